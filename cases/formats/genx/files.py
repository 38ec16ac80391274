"""GenX's settings and CSV files. Their headers vary in case, and their columns in length."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import NoReturn

import numpy as np
from ruamel.yaml import YAMLError

from gridhedge.cases import ceilings
from gridhedge.cases.parsing.text import read_text
from gridhedge.cases.parsing.yamls import load_yaml
from gridhedge.cases.problems import CaseError, Findings, Problem


def _text(root: Path, file: str) -> str:
    if not (root / file).is_file():
        raise CaseError([Problem(file, "this file is missing, and GenX needs it with these settings. Add it.")])
    text = read_text(root / file, file, findings := Findings(), ceilings.SERIES_BYTES)
    findings.raise_any()
    return (text or "").lstrip("\ufeff")


def _number(text: object, place: Problem) -> float:
    try:
        if isfinite(value := float({"true": "1", "false": "0"}.get(str(text).lower(), str(text)))):
            return value
    except ValueError:
        pass
    raise CaseError([Problem(place.file, f"'{text}' is not a number. Give one.", place.row, place.column)])


class SettingsFile:
    def __init__(self, root: Path, file: str) -> None:
        try:
            self.file, self.values = file, load_yaml(_text(root, file)) or {}
        except YAMLError as error:
            raise CaseError([Problem(file, f"this is not YAML ({str(error).splitlines()[0]}). Correct it.")]) from None
        if not isinstance(self.values, dict):
            raise CaseError([Problem(file, "this needs lines such as 'UCommit: 2'. Correct it.")])

    def __call__(self, key: str, default: float = 0.0) -> float:
        return _number(self.values.get(key, default), Problem(self.file, "", None, key))

    def numbers(self, key: str) -> list[float]:
        given = self.values.get(key, [])
        return [
            _number(own, Problem(self.file, "", None, key)) for own in (given if isinstance(given, list) else [given])
        ]


@dataclass(frozen=True)
class Record:
    """A row, by its headers in lower case. Calling it gives a cell as a number."""

    file: str
    row: int
    cells: dict[str, str]

    def __call__(self, header: str, default: float = 0.0) -> float:
        return _number(self.text(header) or default, Problem(self.file, "", self.row, header))

    def text(self, header: str) -> str:
        return self.cells.get(header.lower(), "")

    def stop(self, header: str, message: str) -> NoReturn:
        raise CaseError([Problem(self.file, message, self.row, header)])


class Table:
    def __init__(self, root: Path, file: str) -> None:
        lines = _text(root, file).splitlines() or [""]
        header, *rows = csv.reader(lines, delimiter=max(",\t;", key=lines[0].count))
        self.file, self.headers = file, [own.strip() for own in header]
        self._places = {own.lower(): place for place, own in enumerate(self.headers)}
        self._rows = [(number, row) for number, row in enumerate(rows, 2) if any(map(str.strip, row))]

    def __contains__(self, header: str) -> bool:
        return header.lower() in self._places

    def records(self, key: str) -> Iterator[Record]:
        """The rows that fill the column ``key``."""
        self._require(key)
        for number, row in self._rows:
            own = Record(self.file, number, dict(zip(map(str.lower, self.headers), map(str.strip, row))))
            if own.text(key):
                yield own

    def column(self, header: str) -> np.ndarray:
        """Down to its last filled cell."""
        place = self._require(header)
        cells = [row[place].strip() if place < len(row) else "" for _, row in self._rows]
        while cells and not cells[-1]:
            cells.pop()
        try:
            if np.isfinite(values := np.array(cells, dtype=float)).all():
                return values
        except ValueError:
            pass
        return np.array([_number(own, Problem(self.file, "", row, header)) for own, (row, _) in zip(cells, self._rows)])

    def numbers_of(self, stem: str) -> list[int]:
        """The n of the columns that are named ``stem`` and n."""
        return sorted(int(found[1]) for own in self._places if (found := re.fullmatch(rf"{stem.lower()}(\d+)", own)))

    def _require(self, header: str) -> int:
        if header not in self:
            raise CaseError([Problem(self.file, f"the column {header} is missing. Add it.", 1)])
        return self._places[header.lower()]
