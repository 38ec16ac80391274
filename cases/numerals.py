"""Numbers as spreadsheets write them: with a decimal comma, with marks between thousands, or in percent."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} '])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?([eE][+-]?\d{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}
_LOOKALIKES = str.maketrans("\u2212\u2019", "-'")
_MARKS = {"point": ".", "comma": ","}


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
            if "." in cell or "," in cell:
                fitting = [mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(_bare(cell).rstrip("% "))]
                shown |= set(fitting) if len(fitting) == 1 else set()
        return cls(frozenset(shown), separator, declared)

    def plain(self, cell: str, *, ratio: bool = False) -> str:
        """The number with a decimal point alone. What is no number stays as it is. A ``ratio`` may be in percent."""
        text = _bare(cell)
        if ratio and text.endswith("%"):
            number = self.plain(text[:-1].strip())
            return str(Decimal(number).scaleb(-2)) if _WRITTEN["."].fullmatch(number) else cell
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


def _bare(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
