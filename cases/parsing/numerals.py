"""Numbers as spreadsheets write them: with a decimal comma, or with marks between thousands."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from gridhedge.cases.parsing.units import split_cell

_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} '])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?([eE][+-]?\d{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}
_NUMERAL = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?%?")
_LOOKALIKES = str.maketrans("\u2212\u2019", "-'")
_MARKS = {"point": ".", "comma": ","}


class Stored(str):
    """A number that a workbook held as one. Its point is a decimal point, whatever the text around it has."""


@dataclass(frozen=True)
class Notation:
    """What decides whether the mark in ``1.234`` or ``1,234`` stands before decimals or between thousands."""

    shown: frozenset[str]
    separator: str = ","
    declared: str | None = None

    @classmethod
    def of(cls, cells: Iterable[str], separator: str, declared: str | None) -> Notation:
        """Gather the decimal marks of the cells that can be read in only one way."""
        shown = set()
        for cell in cells:
            if ("." in cell or "," in cell) and not isinstance(cell, Stored):
                numeral = _bare(cell if cell[0].isdigit() and cell[-1].isdigit() else split_cell(cell)[0])
                fitting = [mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(numeral)]
                shown |= set(fitting) if len(fitting) == 1 else set()
        return cls(frozenset(shown), separator, declared)

    def plain(self, cell: str) -> str:
        """The number with a decimal point alone. What is no number stays as it is."""
        if isinstance(cell, Stored):
            return str(cell)
        text = _bare(cell)
        marks = [mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(text)]
        if not marks:
            return cell
        mark = self._decimal_mark(text) if _AMBIGUOUS.fullmatch(text) else marks[0]
        return re.sub("[, ']" if mark == "." else "[. ']", "", text).replace(",", ".")

    def _decimal_mark(self, text: str) -> str:
        if len(self.shown) == 1:
            return next(iter(self.shown))
        if self.separator == "," and "." in text and not self.shown:
            return "."
        if self.declared:
            return _MARKS[self.declared]
        if self.separator == ";" and "," in text and not self.shown:
            return ","
        raise ValueError(
            f"'{text}' is ambiguous: its {'point' if '.' in text else 'comma'} may mark decimals or thousands. "
            "Add 'decimal: point' or 'decimal: comma' to case.yaml."
        )


def looks_like_number(cell: str) -> bool:
    """Whether the cell is a number in any notation."""
    return _NUMERAL.fullmatch(cell) is not None


def _bare(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
