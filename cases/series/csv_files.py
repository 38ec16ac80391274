"""A series in a CSV file or a worksheet."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridhedge.cases.ceilings import SERIES_BYTES
from gridhedge.cases.model.columns import real
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.parsing.numerals import Notation, looks_like_number
from gridhedge.cases.parsing.quantities import Quantity
from gridhedge.cases.parsing.sheets import Sheet, folded, header_names, is_remark, read_sheet
from gridhedge.cases.parsing.units import split_cell
from gridhedge.cases.parsing.workbooks import Tab
from gridhedge.cases.problems import Findings
from gridhedge.cases.series.legends import without_legend
from gridhedge.cases.series.stamps import is_date
from gridhedge.cases.series.steps import HOURS, SHOWN, Steps
from gridhedge.cases.series.time_columns import is_time_column, take_time_columns
from gridhedge.cases.series.units import series_unit

Texts = Mapping[int, Sequence[str]]

# More than are shown, since those in an hour that the clocks skip are no faults.
_FAULTS_KEPT = 200


def read_csv(
    path: Path | Tab, file: str, used: Mapping[str, str], settings: Settings, findings: Findings
) -> Steps | None:
    sheet = read_sheet(path, file, findings, [*used, HOURS], SERIES_BYTES, settings.encoding)
    if sheet is None:
        return None
    needed = {folded(name) for name in (*used, HOURS)}
    needed |= {folded(header) for header in sheet.header if needed.intersection(header_names(header))}
    sheet = without_legend(sheet, needed, findings)
    if len(sheet.header) == 1 and sheet.lines and (settings.decimal == "comma" or _has_decimal_commas(sheet.lines)):
        sheet = replace(sheet, separator="\t")
    _check_title(sheet, findings)
    if not (read := _read_plain(sheet, needed) or _read_cells(sheet, needed, used, settings.decimal, findings)):
        return None
    steps, texts = read
    take_time_columns(steps, _by_header(sheet, texts, findings), needed)
    if steps.times is None or not steps.checked:
        _check_empty_rows(sheet, steps.rows, findings)
    return steps


def _has_decimal_commas(lines: Sequence[str]) -> bool:
    """Whether the commas under a single header are part of the numbers. One that follows a row number is not."""
    starts = [line.partition(",")[0].strip('" ') for line in lines[:24] if line.strip()]
    numbered = len(starts) > 1 and any(starts == [str(n + first) for n in range(len(starts))] for first in (0, 1))
    return not numbered and any("," in line.rstrip(", ") for line in lines)


def _numeric(sheet: Sheet, needed: set[str], sample: Sequence[Sequence[str]]) -> list[int]:
    """The columns to read as numbers: those that the case needs, and any other that starts with some."""

    def holds_numbers(place: int) -> bool:
        cells = (row[place].strip() for row in sample)
        return any(looks_like_number(cell) and not is_date(cell) for cell in cells)

    names = list(enumerate(sheet.header[: sheet.width]))
    return [p for p, name in names if folded(name) in needed or (not is_remark(name) and holds_numbers(p))]


def _read_plain(sheet: Sheet, needed: set[str]) -> tuple[Steps, Texts] | None:
    """Read full rows of plain numbers with NumPy, in a tenth of the time and memory. None for any other file."""
    lines, separator = sheet.lines[:], sheet.separator
    while lines and not lines[-1].strip(separator + " "):
        lines.pop()
    marks = len(sheet.header) - 1
    if not lines or any(line.count(separator) != marks or '"' in line or not line.strip() for line in lines):
        return None
    sample = [line.split(separator) for line in lines[:3]]
    numeric = _numeric(sheet, needed, sample)
    others = sorted(set(range(len(sheet.header))).difference(numeric))
    if not numeric:
        return None
    texts = {place: [line.split(separator, place + 1)[place].strip() for line in lines] for place in others}
    if any(any(texts[place]) for place in others if place >= sheet.width):
        return None
    if separator != ",":
        shown = Notation.of([row[place].strip() for row in sample for place in numeric], separator, None).shown
        if shown == {","}:
            # A point among decimal commas marks thousands. It is made to fail here.
            lines = [line.replace(".", "?").replace(",", ".") for line in lines]
        elif shown != {"."}:
            return None
    try:
        values = np.loadtxt(lines, delimiter=separator, usecols=numeric, comments=None, ndmin=2)
    except ValueError:
        return None
    rows = np.arange(len(lines)) + sheet.header_row + 1
    return Steps([sheet.header[place] for place in numeric], values, rows, sheet.header_row), texts


def _read_cells(
    sheet: Sheet, needed: set[str], used: Mapping[str, str], decimal: str | None, findings: Findings
) -> tuple[Steps, Texts] | None:
    if (rows := sheet.rows(findings, needed)) is None:
        return None
    sample = list(rows.values())[:3]
    if (
        sample
        and sheet.width > 1
        and not any(re.match(r"[-+.,]?\d|nan|inf|=", split_cell(cell)[0].lower()) for cell in sample[0])
    ):
        message = "this row holds no number. If it gives units, check that they are MW and shares of 1, and delete it."
        findings.add(sheet.file, message, next(iter(rows)))
        return None
    columns = list(zip(*rows.values())) or [()] * sheet.width
    numeric = _numeric(sheet, needed, sample)
    notation = Notation.of(set().union(*(columns[place] for place in numeric)), sheet.separator, decimal)
    names = [sheet.header[place] for place in numeric]
    steps = Steps(names, np.empty((len(rows), len(numeric))), np.array(list(rows)), sheet.header_row)
    known: dict[str | None, dict[str, float]] = {}
    uses = {folded(name): use for name, use in used.items()} | {HOURS: HOURS}
    for place, name in enumerate(names):
        cells, faults = columns[numeric[place]], {}
        use = next(filter(None, map(uses.get, (folded(name), *header_names(name)))), "")
        read = known.setdefault(use, {})
        for cell in set(cells).difference(read):
            try:
                if not cell:
                    raise ValueError("the cell is empty: a gap. A series needs a number in every step.")
                unit = None if cell[-1].isdigit() and cell[0].isdigit() else split_cell(cell)[1]
                if unit:
                    numeral, currency = Quantity(name, series_unit(use, unit)).read(cell, notation)
                    findings.saw_currency(currency if use else None, sheet.file, None, name)
                read[cell] = real(numeral if unit else notation.plain(cell))
            except ValueError as error:
                faults[cell] = str(error)
        if (unit := next(filter(None, (split_cell(cell)[1] for cell in cells[:3])), None)) and unit.size != 1:
            steps.converted.add(place)
        blank = 1.0 if folded(name) == HOURS else np.nan
        steps.values[:, place] = [read.get(cell, np.nan) if cell else blank for cell in cells]
        for step in np.flatnonzero(np.isnan(steps.values[:, place]))[:_FAULTS_KEPT]:
            steps.faults[int(steps.rows[step]), name] = faults[cells[step]]
    return steps, {place: columns[place] for place in set(range(sheet.width)).difference(numeric)}


def _by_header(sheet: Sheet, texts: Texts, findings: Findings) -> dict[str, Sequence[str]]:
    """The columns that may say when the steps are. One without a header of its own goes by its number."""
    columns: dict[str, Sequence[str]] = {}
    for place, cells in sorted(texts.items()):
        header = sheet.header[place] or str(place + 1)
        if any(cells) and (header.startswith("#") or is_time_column(cells)):
            columns[f"{header} {place + 1}" if header in columns else header] = cells
        elif any(cells):
            message = "this column holds neither numbers nor time stamps such as 2030-01-31 14:00, and is not read."
            findings.note(sheet.file, message, sheet.header_row, header)
    return columns


def _check_title(sheet: Sheet, findings: Findings) -> None:
    for number, cells in enumerate(sheet.above, 1):
        with suppress(ValueError):
            if len(cells) >= sheet.width > 1 and [real(cell) for cell in cells[: sheet.width]]:
                findings.add(sheet.file, "these numbers stand above the header. Move them below it.", number)
    sheet.note_title(findings)


def _check_empty_rows(sheet: Sheet, rows: np.ndarray, findings: Findings) -> None:
    """Report an empty row that may be a lost step, to judge by the count of whole days. Note any other."""
    empty = rows[:-1][np.diff(rows) > 1] + 1
    if not len(empty):
        return
    if len(rows) % 24 and (sheet.width == 1 or (rows[-1] - rows[0] + 1) % 24 == 0):
        for row in empty[:SHOWN]:
            findings.add(sheet.file, "this empty row may be a gap in the steps. Fill it in or delete it.", int(row))
    else:
        findings.note(sheet.file, f"empty rows are skipped, which leaves {len(rows):,} steps.", int(empty[0]))
