"""From the cells of a table to typed rows."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from gridhedge.cases.ceilings import TABLE_BYTES
from gridhedge.cases.columns import Column, columns_of, is_number, joined
from gridhedge.cases.numerals import Notation
from gridhedge.cases.problems import Findings, nearest, unknown
from gridhedge.cases.rows import Row
from gridhedge.cases.settings import Settings
from gridhedge.cases.sheets import Sheet, folded, is_remark, read_sheet

R = TypeVar("R", bound=Row)

# Only these may be in percent. Elsewhere, as in initial_level, 50% would not mean 0.5.
_RATIO = re.compile(
    "efficiency|availability|probability|_ratio|_loss|must_run|min_load|min_flow|m.._level|share|outage"
)


def read_table(path: Path, file: str, kind: type[R], settings: Settings, findings: Findings) -> tuple[R, ...] | None:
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
    places = _places(sheet, cells, columns, findings)
    numeric = {name for name in places if columns[name].parse not in (str, str.lower, joined) or name == "value"}
    _check_title(sheet, places, numeric, columns, findings)
    notation = Notation.of({row[places[name]] for row in cells.values() for name in numeric}, sheet.separator, decimal)
    blank = {column.attribute: "" for column in columns.values() if column.required}
    ends = (min(cells), max(cells)) if len(cells) > 1 else ()

    rows = []
    for number, row in cells.items():
        values: dict[str, Any] = dict(blank)
        if number in ends and (what := _not_data(row, places, numeric, columns)):
            findings.add(sheet.file, f"this looks like a row of {what}. Delete it.", number)
            continue
        for name, place in places.items():
            try:
                if cell := row[place]:
                    if name in numeric and not cell.isdecimal():
                        meant = row[places["column"]] if name == "value" and "column" in places else name
                        cell = notation.plain(cell, ratio=_RATIO.search(folded(meant)) is not None)
                    values[columns[name].attribute] = columns[name].parse(folded(cell) if name == "column" else cell)
                elif columns[name].required:
                    raise ValueError("this cell is required. Fill it in.")
            except ValueError as error:
                findings.add(sheet.file, str(error), number, name)
        rows.append(kind(row=number, **values))
    return tuple(rows)


def _places(
    sheet: Sheet, cells: Mapping[int, list[str]], columns: Mapping[str, Column], findings: Findings
) -> dict[str, int]:
    """Where each known column stands."""
    places: dict[str, int] = {}
    misspelt = set()
    aliases = {alias: name for name, column in columns.items() for alias in column.aliases}
    for place, name in enumerate(map(folded, sheet.header[: sheet.width])):
        name = aliases.get(name, name)
        if name in places:
            findings.add(sheet.file, "this column stands twice. Remove one.", sheet.header_row, name)
        elif name in columns:
            places[name] = place
        elif not name or name.startswith("unnamed:"):
            _check_unnamed(sheet.file, {number: row[place] for number, row in cells.items()}, place, findings)
        elif is_remark(name):
            if not name.startswith("#"):
                findings.note(sheet.file, "this column is taken as remarks, and not read.", sheet.header_row, name)
        else:
            misspelt.add(meant := nearest(name, columns))
            hint = " To keep a column of your own, start its header with #." * (not meant)
            findings.add(sheet.file, unknown("column", name, columns) + hint, sheet.header_row, name)
    for name, column in columns.items():
        if column.required and cells and name not in places and name not in misspelt:
            findings.add(sheet.file, "this column is required. Add it.", sheet.header_row, name)
    return places


def _not_data(row: list[str], places: Mapping[str, int], numeric: set[str], columns: Mapping[str, Column]) -> str:
    """What a first or last row holds, if it lacks a required cell and is plainly something else."""
    filled = {name: row[place] for name, place in places.items() if row[place]}
    if all(name in filled for name in places if columns[name].required):
        return ""
    if row[0].casefold() in ("total", "sum"):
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
    """Sorting a sheet together with its header leaves data above it, which must not pass for a title."""
    for number, row in enumerate(sheet.above, 1):
        filled = {name: row[place] for name, place in places.items() if place < len(row) and row[place]}
        whole = all(name in filled for name in places if columns[name].required)
        if whole and len(row) >= sheet.width and any(is_number(filled.get(name, "")) for name in numeric):
            message = f"this looks like data above the header in row {sheet.header_row}. Move it below, or delete it."
            findings.add(sheet.file, message, number)
    sheet.note_title(findings)
