"""CSV files and worksheets as people save them: finds the separator and the header, and gives the cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from gridhedge.cases import ceilings
from gridhedge.cases.parsing.formulas import as_typed
from gridhedge.cases.parsing.text import read_text
from gridhedge.cases.parsing.units import header_parts
from gridhedge.cases.parsing.workbooks import OTHER_WORKBOOKS, WORKBOOKS, Cells, Tab, Workbook
from gridhedge.cases.problems import Findings, InputError

_TITLE_ROWS = 30
_REMARKS = re.compile(r"#.*|(note|comment|remark|source|reference|description)s?")
_TOTAL = re.compile(
    r"(grand_|sub_?)?(totals?|totale?|sum|summe|somme|suma|gesamt|gesamtsumme|insgesamt|totaal|\u03c3):?"
)


def folded(header: str) -> str:
    """A header in lower case with underscores, so that its different spellings compare equal."""
    return re.sub(r"[\s_-]+", "_", header.strip().casefold())


def is_remark(header: str) -> bool:
    """Whether this heads a column of the user's own."""
    return _REMARKS.fullmatch(folded(header)) is not None


def says_total(cell: str) -> bool:
    return _TOTAL.fullmatch(folded(cell)) is not None


def header_names(header: str) -> list[str]:
    """How a header with a unit may be named, folded: without the unit, and then by what stands before that."""
    before, unit, after = header_parts(header)
    if not unit:
        return []
    whole = folded(f"{before} {after}")
    return [whole, folded(before)] if before and after else [whole]


@dataclass(frozen=True)
class Sheet:
    """A file's header, the cells ``above`` it and the ``lines`` below it."""

    file: str
    separator: str
    above: list[list[str]]
    header: list[str]
    lines: list[str]

    @property
    def header_row(self) -> int:
        return len(self.above) + 1

    @cached_property
    def width(self) -> int:
        """The columns up to the last that has a header."""
        return max((place for place, name in enumerate(self.header, 1) if name), default=0)

    @property
    def length(self) -> int:
        return len(self.lines)

    def cells_of(self, index: int) -> list[str]:
        """The cells of one line below the header, split without regard to quotes that span lines."""
        try:
            return next(_split([self.lines[index]], self.separator), [])
        except csv.Error:
            return [self.lines[index]]

    def up_to(self, index: int) -> Sheet:
        return replace(self, lines=self.lines[:index])

    def rows(self, findings: Findings, needed: Collection[str] | None = None) -> dict[int, list[str]] | None:
        """By row number, the ``width`` cells of each row that is not empty. None if the quotes do not pair up.

        A worksheet may show errors in columns whose folded header is not ``needed``.
        """
        rows, number = {}, self.header_row
        try:
            for number, cells in enumerate(self._cells(), self.header_row + 1):
                if any("\n" in cell and self._holds_row(cell) for cell in cells):
                    findings.add(self.file, "a quote opens here and takes in the rows below. Close it.", number)
                    return None
                if stray := next(filter(None, cells[self.width :]), None):
                    message = f"'{stray}' stands under no header. Name the column, or quote a cell with a separator."
                    findings.add(self.file, message, number)
                if any(cells):
                    rows[number] = cells[: self.width] + [""] * (self.width - len(cells))
        except csv.Error as error:
            findings.add(self.file, f"not valid CSV: {error}. Look for an unclosed quote.", number + 1)
            return None
        return rows

    def _cells(self) -> Iterable[list[str]]:
        return _split(self.lines, self.separator)

    def _holds_row(self, cell: str) -> bool:
        return any(line.count(self.separator) >= max(self.width - 1, 1) for line in cell.split("\n")[1:])

    def note_title(self, findings: Findings) -> None:
        if any(cell and not cell.startswith("sep=") for cells in self.above for cell in cells):
            findings.note(self.file, "this is taken as the header. The rows above it are not read.", self.header_row)


@dataclass(frozen=True)
class _Worksheet(Sheet):
    """A sheet of a workbook, which has ``cells`` in place of lines."""

    cells: Cells

    @property
    def length(self) -> int:
        return len(self.cells.rows) - self.header_row

    def cells_of(self, index: int) -> list[str]:
        return self.cells.rows[self.header_row + index]

    def up_to(self, index: int) -> Sheet:
        last = self.header_row + index
        faults = {place: fault for place, fault in self.cells.faults.items() if place[0] <= last}
        return replace(self, cells=replace(self.cells, rows=self.cells.rows[:last], faults=faults))

    def rows(self, findings: Findings, needed: Collection[str] | None = None) -> dict[int, list[str]] | None:
        for (number, place), fault in self.cells.faults.items():
            name = self.header[place] if place < self.width else ""
            is_read = not is_remark(name) if needed is None else folded(name) in needed
            if number == self.header_row or (number > self.header_row and is_read):
                findings.add(self.file, fault, number, name or None)
        return super().rows(findings)

    def _cells(self) -> Iterable[list[str]]:
        return self.cells.rows[self.header_row :]

    def _holds_row(self, cell: str) -> bool:
        return False


def read_sheet(
    path: Path | Tab, file: str, findings: Findings, known: Collection[str], most: int, encoding: str | None
) -> Sheet | None:
    """Read a file as a sheet, with the header row and the separator that give the most of the ``known`` headers."""
    wanted = {folded(name) for name in known}
    if isinstance(path, Tab) or path.suffix.lower() in (*WORKBOOKS, *OTHER_WORKBOOKS):
        try:
            return _read_tab(path if isinstance(path, Tab) else _only_tab(path, file, wanted, findings), file, wanted)
        except InputError as error:
            findings.add(file, str(error))
            return None
    text = read_text(path, file, findings, most, encoding)
    if text is None:
        return None
    if text.count("\n") > ceilings.ROWS + _TITLE_ROWS:
        findings.add(file, ceilings.beyond(ceilings.ROWS, "rows", "Check that this is the right file"))
        return None
    lines = text.split("\n")
    if any(line.count(mark) >= ceilings.COLUMNS for line in lines if len(line) >= ceilings.COLUMNS for mark in ",;\t"):
        findings.add(file, ceilings.beyond(ceilings.COLUMNS, "columns", "Give each time step or asset a row"))
        return None
    first = next((number for number, line in enumerate(lines) if line.strip(',;\t "')), len(lines))
    best, sheet = (-1, 0), Sheet(file, ",", [], [], [])
    for separator in ",;\t":
        reader = csv.reader((line + "\n" for line in islice(lines, first, None)), **_dialect(separator))
        above: list[list[str]] = [[]] * first
        try:
            for cells in map(_trimmed, islice(reader, _TITLE_ROWS)):
                recognised, _ = score = _as_header(cells, wanted, len(above) == first)
                if score > best:
                    best, sheet = score, Sheet(file, separator, list(above), cells, lines[first + reader.line_num :])
                if recognised and 2 * recognised > len(cells) > 2:
                    break
                above.append(cells)
                if best[0] > 0 and sheet.separator == separator and _has_steps(above[sheet.header_row :]):
                    break
        except csv.Error as error:
            if best[0] < 0 and separator == "\t":
                findings.add(file, f"not valid CSV: {error}. Look for an unclosed quote.", first + 1)
                return None
    return sheet


def _has_steps(rows: list[list[str]]) -> bool:
    """Whether the rows below a header start as steps do. A legend further down may name the columns again."""
    return len(rows) == 2 and all(cells and cells[0][:1].isdigit() for cells in rows)


def _as_header(cells: list[str], wanted: set[str], first: bool) -> tuple[int, int]:
    """How well a row would do as the header: by its known names, and then by its words."""
    # Numbers are not folded: that would take long, and a header that is one has no other spelling.
    words = [cell for cell in cells if cell[:1].isalpha()]
    names = [name for word in words for name in ([folded(word)] if folded(word) in wanted else header_names(word))]
    recognised = len(wanted.intersection([*cells, *names]))
    return recognised, len(words) if recognised or first else -1


def _only_tab(path: Path, file: str, wanted: set[str], findings: Findings) -> Tab:
    """Of several sheets, the one that is named as the file is, or else the only one with a known header."""
    workbook = Workbook(path)
    filled = [title for title in workbook.titles if not is_remark(title) and not workbook.is_empty(title)]
    named = [title for title in filled if folded(title) == folded(path.stem)]
    if len(filled) > 1 and not named:
        headers = {title: _read_tab(Tab(workbook, title), file, wanted).header for title in filled}
        named = [title for title in filled if _as_header(headers[title], wanted, True)[0]]
    if len(filled) > 1 and len(named) != 1:
        raise InputError(f"has the sheets {', '.join(filled)}. Name the one to read '{path.stem}'.")
    if len(filled) > 1:
        findings.note(file, f"only the sheet '{named[0]}' is read.")
    if not workbook.titles:
        raise InputError("has no sheet of cells. Add one.")
    return Tab(workbook, (named or filled or workbook.titles)[0])


def _read_tab(tab: Tab, file: str, wanted: set[str]) -> Sheet:
    cells = tab.workbook.cells(tab.title)
    rows = cells.rows
    if (first := next((number for number, row in enumerate(rows) if any(row)), None)) is None:
        return Sheet(file, ",", [], [], [])
    candidates = range(first, min(first + _TITLE_ROWS, len(rows)))
    header = max(candidates, key=lambda number: _as_header(rows[number], wanted, number == first))
    return _Worksheet(file, ",", rows[:header], list(map(str, rows[header])), [], cells)


def _dialect(separator: str) -> dict[str, Any]:
    return {"delimiter": separator, "skipinitialspace": True}


def _split(lines: list[str], separator: str) -> Iterator[list[str]]:
    return map(_trimmed, csv.reader((line + "\n" for line in lines), **_dialect(separator)))


def _trimmed(cells: list[str]) -> list[str]:
    return [as_typed(cell.strip()) for cell in cells]
