"""From the cells of a table to typed rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from gridhedge.cases.ceilings import TABLE_BYTES
from gridhedge.cases.model.columns import PER_MWH, Column, Row, columns_of, is_number, joined
from gridhedge.cases.model.rows import TABLES, Change
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.parsing.numerals import Notation
from gridhedge.cases.parsing.quantities import Quantity, header_unit
from gridhedge.cases.parsing.row_units import row_dependent, units_by_row
from gridhedge.cases.parsing.sheets import Sheet, folded, is_remark, read_sheet, says_total
from gridhedge.cases.parsing.units import HEAT_RATE, UNITS, Unit, is_heat_rate, split_cell, split_header, unit_of
from gridhedge.cases.parsing.workbooks import Tab
from gridhedge.cases.problems import Findings, nearest, unknown

R = TypeVar("R", bound=Row)


def read_table(
    path: Path | Tab, file: str, kind: type[R], settings: Settings, findings: Findings
) -> tuple[R, ...] | None:
    """The rows of a file, or None if it cannot be read at all."""
    sheet = read_sheet(path, file, findings, columns_of(kind), TABLE_BYTES, settings.encoding)
    if sheet is None or (cells := sheet.rows(findings)) is None:
        return None
    if not sheet.header:
        required = ", ".join(name for name, column in columns_of(kind).items() if column.required)
        findings.add(file, f"is empty. Give it a header with at least {required}, or remove it.")
        return None
    return parse_rows(sheet, cells, kind, findings, settings.decimal)


def parse_rows(
    sheet: Sheet, cells: Mapping[int, list[str]], kind: type[R], findings: Findings, decimal: str | None = None
) -> tuple[R, ...]:
    """Typed rows. A bad cell is reported and takes its default, so that checking can go on."""
    columns = columns_of(kind)
    dependent = ("value",) if issubclass(kind, Change) else row_dependent(kind)
    places, units = _places(sheet, cells, columns, dependent, findings)
    numeric = {name for name in places if _is_numeric(name, columns)}
    _check_title(sheet, places, numeric, columns, findings)
    notation = Notation.of({row[places[name]] for row in cells.values() for name in numeric}, sheet.separator, decimal)
    blank = {column.attribute: "" for column in columns.values() if column.required}
    ends = (min(cells), max(cells)) if len(cells) > 1 else ()
    by_name = ({name: row[place] for name, place in places.items()} for row in cells.values())
    declared = {name: column.unit for name, column in columns.items() if column.unit}
    wanted = units_by_row(kind, dict(zip(cells, by_name))) if row_dependent(kind) else {}

    rows = []
    for number, row in cells.items():
        values: dict[str, Any] = dict(blank)
        if number in ends and (what := _not_data(row, places, numeric, columns)):
            findings.add(sheet.file, f"this looks like a row of {what}. Delete it.", number)
            continue
        if "value" in places and "column" in places:
            row = _as_efficiency(row, places)
        for name, place in places.items():
            try:
                if cell := row[place]:
                    if name in numeric and (name in units or "column" in places or not cell.isdecimal()):
                        quantity = _quantity(name, row, places, units, wanted.get(number, declared))
                        if _is_mislabelled_price(quantity, cell) and name in dependent:
                            message = f"this price is paid for each {str(quantity.wants).split('/')[1]}, not MWh."
                            findings.note(sheet.file, f"{message} Correct its unit.", number, name)
                            quantity = replace(quantity, wants=PER_MWH)
                        cell, currency = quantity.read(cell, notation)
                        findings.saw_currency(currency, sheet.file, number, name)
                    cell = folded(changed_column(cell)[0]) if name == "column" else str(cell)
                    values[columns[name].attribute] = columns[name].parse(cell)
                elif columns[name].required:
                    raise ValueError("this cell is required. Fill it in.")
            except ValueError as error:
                findings.add(sheet.file, str(error), number, name)
        rows.append(kind(row=number, **values))
    if "value" in dependent and "value" not in places and not findings.has(sheet.file, sheet.header_row):
        _require_values(sheet, rows, findings)
    return tuple(rows)


def _as_efficiency(change: list[str], places: Mapping[str, int]) -> list[str]:
    """The cells of a change. One of a heat rate, with the unit beside its value, is one of the efficiency."""
    if folded(change[places["column"]]) != HEAT_RATE or not is_heat_rate(change[places["value"]]):
        return change
    return ["efficiency" if place == places["column"] else cell for place, cell in enumerate(change)]


def _require_values(sheet: Sheet, changes: list[Any], findings: Findings) -> None:
    """Ask for the column ``value``, unless every change only clears a cell: such a case is written without it."""
    targets = [columns_of(TABLES.get(change.table, Settings)).get(change.header) for change in changes]
    if any(target and target.default not in (None, ()) for target in targets):
        findings.add(sheet.file, "this column is required. Add it, with the new values.", sheet.header_row, "value")


def _is_numeric(name: str, columns: Mapping[str, Column]) -> bool:
    return columns[name].parse not in (str, str.lower, joined) or name == "value"


def _quantity(
    name: str, row: list[str], places: Mapping[str, int], units: Mapping[str, Unit], wanted: Mapping[str, str]
) -> Quantity:
    """What a cell measures. In a change's value, that follows from the column that is changed."""
    if name == "value" and "column" in places:
        changed, unit = changed_column(row[places["column"]])
        return Quantity(folded(changed), UNITS.get(folded(changed)), header_unit(unit) or units.get(name))
    return Quantity(name, wanted.get(name, UNITS.get(name)), units.get(name))


def _is_mislabelled_price(quantity: Quantity, cell: str) -> bool:
    """Whether a price for tonnes or MW is labelled as per MWh, as under one header for all the rules of a table."""
    if quantity.name != "price" or quantity.wants == PER_MWH:
        return False
    written = [unit for unit in (split_cell(cell)[1], quantity.header) if unit and unit.below]
    return bool(written) and written[0].below == ("MWh",)


def changed_column(cell: str) -> tuple[str, str]:
    """The column that a cell names, and the unit beside it."""
    name, unit = _split_heat_rate(cell)
    return (name, unit) if folded(name) in UNITS and folded(cell) not in UNITS else (cell, "")


def _split_heat_rate(header: str) -> tuple[str, str]:
    """A header's name and unit. A heat rate that has its unit is named as the efficiency that it gives."""
    name, text = split_header(header)
    is_heat_rate = folded(name) == HEAT_RATE and (unit := unit_of(text)) and unit.inverse
    return "efficiency" if is_heat_rate else name, text


def _unit(name: str, text: str, columns: Mapping[str, Column]) -> Unit | None:
    unit = header_unit(text)
    if unit:
        unit.factor(name, (columns[name].unit or UNITS.get(name)) if _is_numeric(name, columns) else None)
    return unit


def _places(
    sheet: Sheet,
    cells: Mapping[int, list[str]],
    columns: Mapping[str, Column],
    dependent: Collection[str],
    findings: Findings,
) -> tuple[dict[str, int], dict[str, Unit]]:
    """Where each known column stands, and the unit of those whose header gives one."""
    places: dict[str, int] = {}
    units: dict[str, Unit] = {}
    misspelt = set()
    aliases = {alias: name for name, column in columns.items() for alias in column.aliases}
    for place, header in enumerate(sheet.header[: sheet.width]):
        name, (bare, unit) = folded(header), _split_heat_rate(header)
        if name not in columns and folded(bare) in {*columns, *aliases}:
            name = folded(bare)
        else:
            unit = ""
        if name == HEAT_RATE and name not in columns and "efficiency" in columns:
            name = "efficiency" if all(is_heat_rate(row[place]) for row in cells.values() if row[place]) else name
        name = aliases.get(name, name)
        if name in places:
            findings.add(sheet.file, "this column stands twice. Remove one.", sheet.header_row, name)
        elif name in columns:
            places[name] = place
            try:
                if written := header_unit(unit) if name in dependent else _unit(name, unit, columns):
                    units[name] = written
            except ValueError as error:
                findings.add(sheet.file, str(error), sheet.header_row, header)
        elif not name or name.startswith("unnamed:"):
            _check_unnamed(sheet.file, {number: row[place] for number, row in cells.items()}, place, findings)
        elif is_remark(name):
            if not name.startswith("#"):
                findings.note(sheet.file, "this column is taken as remarks, and not read.", sheet.header_row, name)
        else:
            misspelt.add(meant := nearest(name, columns))
            if name.startswith(HEAT_RATE) and "efficiency" in columns:
                message = "a heat rate needs its unit. Head it as in 'heat_rate (Btu/kWh)' or 'efficiency (Btu/kWh)'."
                findings.add(sheet.file, message, sheet.header_row, name)
            hint = "" if meant else " To keep a column of your own, start its header with #."
            findings.add(sheet.file, unknown("column", name, columns) + hint, sheet.header_row, name)
    for name, column in columns.items():
        if column.required and cells and name not in places and name not in misspelt:
            findings.add(sheet.file, "this column is required. Add it.", sheet.header_row, name)
    return places, units


def _not_data(row: list[str], places: Mapping[str, int], numeric: set[str], columns: Mapping[str, Column]) -> str:
    """What a first or last row holds, if it lacks a required cell and is plainly something else."""
    filled = {name: row[place] for name, place in places.items() if row[place]}
    if all(name in filled for name in places if columns[name].required):
        return ""
    if says_total(next(filter(None, row))):
        return "totals"
    units = [cell for name, cell in filled.items() if name in numeric]
    return "units" if any(re.search(r"\b[kMG]Wh?\b|%", cell) and not cell[0].isdigit() for cell in units) else ""


def _check_unnamed(file: str, cells: Mapping[int, str], place: int, findings: Findings) -> None:
    """A column without a header must be empty, or be the row numbers that pandas and R put first."""
    if place == 0 and all(cell.isdecimal() for cell in cells.values()):
        return
    for number, cell in cells.items():
        if cell:
            findings.add(file, f"'{cell}' stands under no header. Name the column.", number)


def _check_title(
    sheet: Sheet, places: Mapping[str, int], numeric: set[str], columns: Mapping[str, Column], findings: Findings
) -> None:
    """Report data above the header, which sorting a sheet with its header leaves there. Note any other title."""
    for number, row in enumerate(sheet.above, 1):
        filled = {name: row[place] for name, place in places.items() if place < len(row) and row[place]}
        whole = all(name in filled for name in places if columns[name].required)
        if whole and len(row) >= sheet.width and any(is_number(filled.get(name, "")) for name in numeric):
            message = f"this looks like data above the header in row {sheet.header_row}. Move it below, or delete it."
            findings.add(sheet.file, message, number)
    sheet.note_title(findings)
