"""The legend, source or footnotes that a download has below its steps."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from gridhedge.cases.parsing.numerals import looks_like_number
from gridhedge.cases.parsing.sheets import Sheet, folded
from gridhedge.cases.parsing.units import split_cell
from gridhedge.cases.problems import Findings
from gridhedge.cases.series.stamps import is_clock, is_date

_MOST_ROWS = 200
_MISSING = re.compile(r"#?n/?[ae]|nan|null|none|[-+]?inf(inity)?|#[\w/]+[!?]|\W*", re.IGNORECASE)
_PROSE = re.compile(r"[#*\xa9].|[^\W\d][\w ()/.-]*(:| =)|(\S*[^\W\d]\S* +){2}\S")


def without_legend(sheet: Sheet, needed: Collection[str], findings: Findings) -> Sheet:
    """The sheet less its legend: last rows that an empty row sets off, or that are plainly prose."""
    first = next(filter(any, map(sheet.cells_of, range(min(sheet.length, _MOST_ROWS)))), [])
    if (anchor := next((place for place, cell in enumerate(first) if _is_datum(cell)), None)) is None:
        return sheet
    stamped = not looks_like_number(split_cell(first[anchor])[0]) and not sheet.header[0].startswith("#")
    wanted = [place for place, header in enumerate(sheet.header) if folded(header) in needed]
    end = sheet.length
    while not any(sheet.cells_of(end - 1)):
        end -= 1
    below = end
    while end - below < _MOST_ROWS and not _is_datum(_cell(sheet.cells_of(below - 1), anchor)):
        below -= 1
    for index in range(below, end):
        cells = sheet.cells_of(index)
        text = next(filter(None, cells), "")
        has_values = bool(wanted) and all(_is_datum(_cell(cells, place)) for place in wanted)
        set_off = not any(sheet.cells_of(index - 1)) and bool(_cell(cells, anchor))
        is_label = anchor > 0 and len(cells) > 1 and ":" not in text
        prose = _PROSE.match(text) and not is_label
        if (set_off or prose) and (stamped or not has_values) and not _MISSING.fullmatch(text):
            message = f"the text from '{text[:40]}' on is taken as a legend, and is not read."
            findings.note(sheet.file, message, sheet.header_row + index + 1)
            return sheet.up_to(index)
    return sheet


def _cell(cells: Sequence[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _is_datum(cell: str) -> bool:
    return looks_like_number(split_cell(cell)[0]) or is_date(cell) or is_clock(cell)
