"""GenX's CSV files. A table remembers which columns were asked for, so that it can name those without effect."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection
from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import NoReturn

import numpy as np

from gridhedge.cases import ceilings
from gridhedge.cases.parsing.text import read_text
from gridhedge.cases.problems import CaseError, Findings, Problem, listed, nearest

# They only label rows and results. Under linear commitment the size of a unit mostly cancels out.
_LABELS = re.compile(
    r"time_index|\$/mwh|region|cluster|technology|mga|cap_size|distance_mile|network_zones|constraintdescription"
    r"|\w+constraint",
    re.IGNORECASE,
)
_TYPING_SLIP = 0.85


def text_of(root: Path, file: str) -> str:
    if not (root / file).is_file():
        raise CaseError([Problem(file, "this file is missing, and GenX needs it with these settings. Add it.")])
    text = read_text(root / file, file, findings := Findings(), ceilings.SERIES_BYTES)
    findings.raise_any()
    return (text or "").lstrip("\ufeff")


def as_number(text: object, file: str, row: int | None, column: str) -> float:
    try:
        if isfinite(value := float({"true": "1", "false": "0"}.get(str(text).lower(), str(text)))):
            return value
    except ValueError:
        pass
    fault = f"'{text}' is not a number. Give one." if text != "" else "this is empty. Give a number."
    raise CaseError([Problem(file, fault, row, column)])


@dataclass(frozen=True)
class Record:
    """A row of a table. Calling it gives a cell as a number."""

    table: Table
    row: int
    cells: list[str]

    def __call__(self, header: str, default: float = 0.0) -> float:
        if self.text(header):
            return self.required(header)
        if self.table.has(header):
            self.table.note(f"GenX has no default for an empty cell. Here it counts as {default:g}.", header)
        return default

    def required(self, header: str) -> float:
        self.table.require(header)
        return as_number(self.text(header), self.table.file, self.row, self.table.spelling(header))

    def expected(self, header: str, default: float = 0.0) -> float:
        """A cell that GenX would stop without, but whose absence has a plain meaning."""
        if not self.table.has(header):
            self.table.require_spelling(header)
            self.table.note(f"GenX needs the column {header}, which is missing. Here it counts as {default:g}.")
        return self(header, default)

    def text(self, header: str) -> str:
        return self.cells[self.table.require(header)] if self.table.has(header) else ""

    def note(self, header: str, message: str) -> None:
        self.table.note(message, header, self.row)

    def stop(self, header: str, message: str) -> NoReturn:
        raise CaseError([Problem(self.table.file, message, self.row, self.table.spelling(header))])

    def refuse(self, header: str, what: str) -> None:
        message = f"gridhedge does not import {what}. Change that, or remove the row."
        self.table.findings.add(self.table.file, message, self.row, self.table.spelling(header))


class Table:
    """One CSV file. GenX reads the headers of resources in ``any_case``, and all others as they are spelt."""

    def __init__(self, root: Path, file: str, findings: Findings, any_case: bool = False) -> None:
        self.file, self.findings, self._any_case = file, findings, any_case
        self.headers, *rows = _split(file, text_of(root, file))
        self._places: dict[str, int] = {}
        self._asked: dict[str, str] = {}
        for place, header in enumerate(self.headers):
            if header and self._places.setdefault(self._key(header), place) != place:
                self.note("an earlier column has this name too, and only that one is read.", header)
        self.rows, width = list[Record](), len(self.headers)
        for number, cells in enumerate(rows, 2):
            if any(cells[width:]):
                raise CaseError([Problem(file, f"this has more cells than the {width} headers. Remove some.", number)])
            if any(cells):
                self.rows.append(Record(self, number, cells + [""] * (width - len(cells))))

    def has(self, header: str) -> bool:
        self._asked[key := self._key(header)] = header
        return key in self._places

    def require(self, header: str) -> int:
        if not self.has(header):
            self.require_spelling(header)
            raise CaseError([Problem(self.file, f"the column {header} is missing. Add it.", 1)])
        return self._places[self._key(header)]

    def require_spelling(self, header: str) -> None:
        for spelt in (spelt for spelt in self.headers if spelt.lower() == header.lower()):
            raise CaseError([Problem(self.file, f"GenX tells capitals from small letters. Write {header}.", 1, spelt)])

    def spelling(self, header: str) -> str:
        """The header as the file has it."""
        return self.headers[self._places[key]] if (key := self._key(header)) in self._places else header

    def read_as(self, header: str, other: str) -> None:
        """Let the column ``other`` stand for ``header``, if only that one is there."""
        if self._key(other) in self._places and self._key(header) not in self._places:
            self._places[self._key(header)] = self._places.pop(self._key(other))

    def records(self, key: str) -> list[Record]:
        """The rows that fill the column ``key``."""
        place = self.require(key)
        return [record for record in self.rows if record.cells[place]]

    def first(self, key: str) -> Record:
        if not (records := self.records(key)):
            raise CaseError([Problem(self.file, "this is empty. Give a number.", 2, self.spelling(key))])
        return records[0]

    def column(self, header: str) -> np.ndarray:
        """A column's numbers, down to its last filled cell."""
        place = self.require(header)
        cells = [record.cells[place] for record in self.rows]
        while cells and not cells[-1]:
            cells.pop()
        try:
            if np.isfinite(values := np.array(cells, dtype=float)).all():
                return values
        except ValueError:
            pass
        return np.array([record.required(header) for record in self.rows[: len(cells)]])

    def numbers_of(self, stem: str) -> list[int]:
        """The n of the columns that are named ``stem`` and n."""
        matches = (re.fullmatch(rf"{stem}(\d{{1,6}})", key, re.IGNORECASE) for key in self._places)
        return sorted({int(match[1]) for match in matches if match})

    def numbered(self, stem: str) -> range:
        """The numbers of the columns named ``stem`` and a number, which must count from 1 without a gap."""
        numbers = range(1, max([1, *self.numbers_of(stem)]) + 1)
        for number in numbers:
            self.require(f"{stem}{number}")
        return numbers

    def note(self, message: str, header: str | None = None, row: int | None = None) -> None:
        self.findings.note(self.file, message, row, header and self.spelling(header))

    def note_unread(self, neutral: Collection[str] = ("0", "0.0", "None")) -> None:
        """Name the columns that nothing asked for, unless all their cells are ``neutral``."""
        absent = [header for key, header in self._asked.items() if key not in self._places]
        idle = []
        for key, place in self._places.items():
            if key in self._asked or _LABELS.fullmatch(key):
                continue
            if all(record.cells[place] in ("", *neutral) for record in self.rows):
                continue
            if meant := nearest(key, absent, _TYPING_SLIP):
                self.note(f"as in GenX, this column has no effect. Did you mean '{meant}'?", key)
            else:
                idle.append(self.headers[place])
        if idle:
            verb = "has" if len(idle) == 1 else "have"
            self.note(f"as in GenX, {listed(idle, 20)} {verb} no effect in this case.")

    def _key(self, header: str) -> str:
        return header.lower() if self._any_case else header


def _split(file: str, text: str) -> list[list[str]]:
    lines = text.splitlines() or [""]
    reader = csv.reader(lines, delimiter=max(",\t;", key=lines[0].count))
    try:
        return [[cell.strip() for cell in cells] for cells in reader]
    except csv.Error as error:
        raise CaseError([Problem(file, f"this is not CSV ({error}). Check its quotes.", reader.line_num)]) from None
