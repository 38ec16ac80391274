"""Reading ``forecasts.csv``, which has a column for each year beside those that it declares."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import isinf
from pathlib import Path
from typing import Any, NamedTuple

from gridhedge.cases.ceilings import CALENDAR_YEARS, TABLE_BYTES
from gridhedge.cases.model.columns import SHARE, columns_of, is_number, number
from gridhedge.cases.model.forecast_rows import FILE, Forecast
from gridhedge.cases.model.rows import TABLES
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.parsing.factors import factor_of, is_factor, percent_as_factor, share_remark, unsigned_remedy
from gridhedge.cases.parsing.numerals import Notation
from gridhedge.cases.parsing.quantities import Quantity, header_unit
from gridhedge.cases.parsing.sheets import Sheet, folded, read_sheet
from gridhedge.cases.parsing.tables import changed_column, parse_rows
from gridhedge.cases.parsing.units import HEAT_RATE, Unit, split_cell, split_header
from gridhedge.cases.parsing.workbooks import Tab
from gridhedge.cases.problems import Findings

# R puts an X before a header that is a number.
_YEAR = re.compile(r"(?:fy|cy|year|x|y)?_?(\d{1,4})(?:[.,]0+)?")
_any_number = number(endless=True)


class _YearColumn(NamedTuple):
    place: int
    unit: Unit | None


class _Cell(NamedTuple):
    number: float
    relative: bool
    heat_rate: bool


def read_forecasts(
    path: Path | Tab, tables: Mapping[str, Sequence[Any]], settings: Settings, findings: Findings
) -> tuple[Forecast, ...]:
    """The rows whose cells can be read. The others are reported. ``tables`` has the rows of the case's other tables."""
    sheet = read_sheet(path, FILE, findings, columns_of(Forecast), TABLE_BYTES, settings.encoding)
    if sheet is None or (cells := sheet.rows(findings)) is None:
        return ()
    if not sheet.header:
        findings.add(FILE, "is empty. Give it a header with table, name, column and some years, or remove it.")
        return ()
    years = _year_columns(sheet, settings, findings)
    # As remarks, the years are passed over by the reader of the declared columns.
    headers = [f"#{header}" if _year_of(header) is not None else header for header in sheet.header]
    rows = parse_rows(replace(sheet, header=headers), cells, Forecast, findings, settings.decimal)
    if findings.has(FILE, sheet.header_row):
        return ()
    rates = [place for place, header in enumerate(headers) if folded(header).startswith("growth")]
    numerals = {row[place] for row in cells.values() for place in (*rates, *(year.place for year in years.values()))}
    notation = Notation.of(numerals, sheet.separator, settings.decimal)
    forecasts = []
    for row in (row for row in rows if not findings.has(FILE, row.row)):
        written = cells[row.row]
        try:
            row, quantity = _with_quantity(row, written[list(map(folded, headers)).index("column")], tables)
        except ValueError as error:
            findings.add(FILE, str(error), row.row, "unit")
            continue
        if quantity:
            row = _with_points(row, quantity, written, years, notation, findings)
            for header, message in _faults(row) if not findings.has(FILE, row.row) else ():
                findings.add(FILE, message, row.row, header)
        if not findings.has(FILE, row.row):
            forecasts.append(row)
    return tuple(forecasts)


def _year_of(header: str) -> int | None:
    match = _YEAR.fullmatch(folded(split_header(header)[0]))
    return int(match[1]) if match else None


def _year_columns(sheet: Sheet, settings: Settings, findings: Findings) -> dict[int, _YearColumn]:
    """By year, the earliest first."""
    columns: dict[int, _YearColumn] = {}
    for place, header in enumerate(sheet.header):
        if (year := _year_of(header)) is None:
            continue
        try:
            if year in columns:
                raise ValueError("this year stands twice. Remove one.")
            if settings.years and abs(year - settings.years[0]) >= CALENDAR_YEARS:
                raise ValueError(f"this is far from the modelled years. Write it in full, as {settings.years[0]} is.")
            columns[year] = _YearColumn(place, header_unit(split_header(header)[1]))
        except ValueError as error:
            findings.add(FILE, str(error), sheet.header_row, header)
    return dict(sorted(columns.items()))


def _with_quantity(
    row: Forecast, column_cell: str, tables: Mapping[str, Sequence[Any]]
) -> tuple[Forecast, Quantity | None]:
    """The row, and what its numbers measure. The unit may have a cell of its own, or stand beside the column.

    A row that names no cell measures nothing, and is left to the checks.
    """
    beside = changed_column(column_cell)[1]
    if beside and row.unit and beside != row.unit:
        raise ValueError(f"the column is already said to be in {beside}. Give the unit once.")
    unit = header_unit(row.unit or beside)
    chosen = [] if row.table == "case" else row.chosen(tables[row.table])
    columns = columns_of(type(chosen[0]) if chosen else TABLES.get(row.table, Settings))
    if row.header == HEAT_RATE and HEAT_RATE not in columns and "efficiency" in columns:
        if unit and not unit.inverse:
            raise ValueError(f"'{unit.text}' is no unit of a heat rate. Give one such as Btu/kWh.")
        row = replace(row, header="efficiency", in_heat_rates=True)
    if not (declared := columns.get(row.header)) or not (chosen or row.table == "case"):
        return row, None
    wanted, *others = {declared.unit_by_kind.get(p.kind) for p in chosen} if declared.unit_by_kind else [declared.unit]
    if others:
        raise ValueError(f"these rows count their {row.header} in different units. Give each a row.")
    if unit:
        unit.factor(row.header, wanted)
    return row, Quantity(row.header, wanted, unit)


def _with_points(
    row: Forecast,
    quantity: Quantity,
    written: list[str],
    years: Mapping[int, _YearColumn],
    notation: Notation,
    findings: Findings,
) -> Forecast:
    cells: dict[int, _Cell] = {}
    texts = _with_signs({year: written[place] for year, (place, _) in years.items() if written[place]}, quantity)
    for year, text in texts.items():
        try:
            measured = replace(quantity, header=quantity.header or years[year].unit)
            cell, currency = _read(text, measured, notation, as_heat_rate=row.in_heat_rates)
            if any(other.relative != cell.relative for other in cells.values()):
                raise ValueError("this row mixes values with factors such as *1.2. Keep to one of the two.")
        except ValueError as error:
            findings.add(FILE, str(error), row.row, str(year))
            continue
        cells[year] = cell
        findings.saw_currency(currency, FILE, row.row, str(year))
        if quantity.wants == SHARE and not cell.heat_rate and (remark := share_remark(text, row.header)):
            findings.note(FILE, remark, row.row, str(year))
    in_heat_rates = row.in_heat_rates or bool(quantity.header and quantity.header.inverse)
    return replace(
        row,
        points=tuple((year, cell.number) for year, cell in cells.items()),
        relative=any(cell.relative for cell in cells.values()),
        in_heat_rates=all(cell.heat_rate for cell in cells.values()) if cells else in_heat_rates,
    )


def _with_signs(texts: dict[int, str], quantity: Quantity) -> dict[int, str]:
    """A spreadsheet saves +5% as 5%. Beside a percentage that has kept its sign, it can only be a rise."""
    if all(percent_as_factor(text) is None for text in texts.values()):
        return texts
    rises = {year: factor for year, text in texts.items() if (factor := percent_as_factor(f"+{text}"))}
    # For a share, any other than 0% might be its value.
    return texts | {year: f"*{factor!r}" for year, factor in rises.items() if quantity.wants != SHARE or factor == 1}


def _read(text: str, quantity: Quantity, notation: Notation, *, as_heat_rate: bool) -> tuple[_Cell, str | None]:
    """A year's cell and its currency. Raises ``ValueError``."""
    unit = split_cell(text)[1] or quantity.header
    heat_rate = bool(unit and unit.inverse)
    if is_factor(text):
        heat_rate = as_heat_rate or bool(quantity.header and quantity.header.inverse)
        return _Cell(factor_of(text, inverse=heat_rate), True, heat_rate), None
    if (quantity.wants != SHARE or as_heat_rate) and (remedy := unsigned_remedy(text)):
        raise ValueError(remedy)
    if as_heat_rate and not heat_rate:
        raise ValueError("a heat rate needs its unit. Give one in the column unit, such as Btu/kWh.")
    numeral, currency = quantity.read(text, notation)
    if not is_number(numeral):
        raise ValueError(f"'{text}' is not a number. Give one, or a factor such as *1.2, or leave the cell empty.")
    return _Cell(_any_number(numeral), False, heat_rate), currency


def _faults(row: Forecast) -> Iterator[tuple[str, str]]:
    if not row.points and not row.growth:
        yield "growth", "this row has neither a value nor a growth rate. Fill in a year, or give a rate such as 2%."
    for (start, first), (end, second) in pairwise(row.points) if row.interpolation != "step" else ():
        if first != second and (isinf(first) or isinf(second)):
            yield "interpolation", f"no value lies halfway to inf, as between {start} and {end}. Write step."
        elif first != second and row.interpolation == "compound" and first * second <= 0:
            yield "interpolation", f"no constant rate leads from the value of {start} to that of {end}. Write linear."
