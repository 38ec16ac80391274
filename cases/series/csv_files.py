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
from gridhedge.cases.parsing.numerals import Notation
from gridhedge.cases.parsing.quantities import Quantity
from gridhedge.cases.parsing.sheets import Sheet, folded, is_remark, read_sheet
from gridhedge.cases.parsing.units import split_cell
from gridhedge.cases.parsing.workbooks import Tab
from gridhedge.cases.problems import Findings
from gridhedge.cases.series.numeric_stamps import HOUR_OF_DAY, take_numeric_stamps
from gridhedge.cases.series.stamps import is_clock, is_date, parse_stamps, utc_offset
from gridhedge.cases.series.steps import HOURS, SHOWN, Steps
from gridhedge.cases.series.units import bare_name, series_unit

Texts = Mapping[int, Sequence[str]]

_NUMERAL = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?%?")


def read_csv(
    path: Path | Tab, file: str, used: Mapping[str, str], settings: Settings, findings: Findings
) -> Steps | None:
    sheet = read_sheet(path, file, findings, [*used, HOURS], SERIES_BYTES, settings.encoding)
    if sheet is None:
        return None
    if len(sheet.header) == 1 and sheet.lines and (settings.decimal == "comma" or _has_decimal_commas(sheet.lines)):
        sheet = replace(sheet, separator="\t")
    _check_title(sheet, findings)
    needed = {folded(name) for name in (*used, HOURS)}
    needed |= {folded(header) for header in sheet.header if bare_name(header) in needed}
    if not (read := _read_plain(sheet, needed) or _read_cells(sheet, needed, used, settings.decimal, findings)):
        return None
    steps, texts = read
    _take_stamps(sheet, steps, texts, findings)
    take_numeric_stamps(steps, needed)
    if steps.times is None:
        _check_empty_rows(sheet, steps.rows, findings)
        _take_labels(steps, texts)
    return steps


def _has_decimal_commas(lines: Sequence[str]) -> bool:
    """A lone column shows no separator, so a comma is part of its numbers, unless it follows a row number."""
    starts = [line.partition(",")[0].strip('" ') for line in lines[:24] if line.strip()]
    numbered = len(starts) > 1 and any(starts == [str(n + first) for n in range(len(starts))] for first in (0, 1))
    return not numbered and any("," in line.rstrip(", ") for line in lines)


def _numeric(sheet: Sheet, needed: set[str], sample: Sequence[Sequence[str]]) -> list[int]:
    """The columns to read as numbers: those that the case needs, and any other that starts with some."""

    def holds_numbers(place: int) -> bool:
        cells = (row[place].strip() for row in sample)
        return any(_NUMERAL.fullmatch(cell) and not is_date(cell) for cell in cells)

    names = list(enumerate(sheet.header[: sheet.width]))
    return [p for p, name in names if folded(name) in needed or (not is_remark(name) and holds_numbers(p))]


def _read_plain(sheet: Sheet, needed: set[str]) -> tuple[Steps, Texts] | None:
    """Most files have full rows of plain numbers, which NumPy reads in a tenth of the time and memory."""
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
    if (rows := sheet.rows(findings)) is None:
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
        use = uses.get(folded(name)) or uses.get(bare_name(name), "")
        read = known.setdefault(use, {})
        for cell in set(cells).difference(read):
            try:
                if not cell:
                    raise ValueError("the cell is empty: a gap. A series needs a number in every step.")
                unit = None if cell[-1].isdigit() and cell[0].isdigit() else split_cell(cell)[1]
                if unit:
                    numeral, currency = Quantity(name, series_unit(use, unit)).read(cell, notation)
                    findings.saw_currency(currency, sheet.file, None, name)
                read[cell] = real(numeral if unit else notation.plain(cell))
            except ValueError as error:
                faults[cell] = str(error)
        if (unit := next(filter(None, (split_cell(cell)[1] for cell in cells[:3])), None)) and unit.size != 1:
            steps.converted.add(place)
        blank = 1.0 if folded(name) == HOURS else np.nan
        steps.values[:, place] = [read.get(cell, np.nan) if cell else blank for cell in cells]
        for step in np.flatnonzero(np.isnan(steps.values[:, place]))[:SHOWN]:
            steps.faults[step, place] = faults[cells[step]]
    return steps, {place: columns[place] for place in set(range(sheet.width)).difference(numeric)}


def _take_stamps(sheet: Sheet, steps: Steps, texts: Texts, findings: Findings) -> None:
    """The first column of dates gives the stamps, with the time of day from another column if it has none."""
    texts = {p: cells for p, cells in sorted(texts.items()) if any(cells) and not sheet.header[p].startswith("#")}
    dates = [place for place, cells in texts.items() if any(map(is_date, cells[:3]))]
    clocks = [place for place, cells in texts.items() if is_clock(cells[0])]
    for place in sorted(set(texts).difference(dates, clocks)):
        message = "this column holds neither numbers nor time stamps such as 2030-01-31 14:00, and is not read."
        findings.note(sheet.file, message, sheet.header_row, sheet.header[place] or str(place + 1))
    if clocks and not dates:
        steps.time_header = sheet.header[clocks[0]] or str(clocks[0] + 1)
        times = parse_stamps([f"1970-01-01 {clock}" for clock in texts[clocks[0]]])
        steps.times = times + 24 * np.cumsum(np.diff(times, prepend=0) < 0)
    if dates:
        cells = texts[dates[0]]
        dateless = not any(":" in cell for cell in cells[:3])
        steps.time_header = sheet.header[dates[0]] or str(dates[0] + 1)
        steps.times = parse_stamps(
            [f"{date} {clock}" for date, clock in zip(cells, texts[clocks[0]])] if dateless and clocks else cells
        )
        steps.utc_offset = utc_offset(cells)
        if dateless and not clocks and len(set(cells)) <= len(cells) / 2:
            # Dates alone, each many times, say nothing of a step unless its hour stands beside them.
            hours = [own for name, own in zip(steps.names, steps.values.T) if folded(name) in HOUR_OF_DAY]
            steps.times = steps.times + hours[0] if hours and 23 <= hours[0].max() <= 25 else None


def _take_labels(steps: Steps, texts: Texts) -> None:
    """Stamps that are not to be checked, as those of sample days, still label the steps in the results."""
    for _, cells in sorted(texts.items()):
        if cells and is_date(cells[0]) and not np.isnan(times := parse_stamps(cells)).any():
            steps.times, steps.utc_offset, steps.checked = times, utc_offset(cells), False
            return


def _check_title(sheet: Sheet, findings: Findings) -> None:
    for number, cells in enumerate(sheet.above, 1):
        with suppress(ValueError):
            if len(cells) >= sheet.width > 1 and [real(cell) for cell in cells[: sheet.width]]:
                findings.add(sheet.file, "these numbers stand above the header. Move them below it.", number)
    sheet.note_title(findings)


def _check_empty_rows(sheet: Sheet, rows: np.ndarray, findings: Findings) -> None:
    """An empty row may be spacing or a lost step. The count of whole days tells which, if anything does."""
    empty = rows[:-1][np.diff(rows) > 1] + 1
    if not len(empty):
        return
    if len(rows) % 24 and (sheet.width == 1 or (rows[-1] - rows[0] + 1) % 24 == 0):
        for row in empty[:SHOWN]:
            findings.add(sheet.file, "this empty row may be a gap in the steps. Fill it in or delete it.", int(row))
    else:
        findings.note(sheet.file, f"empty rows are skipped, which leaves {len(rows):,} steps.", int(empty[0]))
