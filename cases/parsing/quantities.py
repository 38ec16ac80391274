"""From a cell as it was written, with its notation and its unit, to a plain number in the case's units."""

from __future__ import annotations

import re
from dataclasses import dataclass

from gridhedge.cases.model.columns import is_number
from gridhedge.cases.parsing.numerals import Notation, Stored
from gridhedge.cases.parsing.units import Unit, may_be_one_currency, scaled, split_cell, unit_of
from gridhedge.cases.problems import Findings

POINT = Notation(frozenset(), ",")


@dataclass(frozen=True)
class Quantity:
    """What a column holds: its ``name``, the unit that the case ``wants``, and the unit that its header gives."""

    name: str
    wants: str | None
    header: Unit | None = None

    def read(self, cell: str, notation: Notation) -> tuple[str, str | None]:
        """The plain number and its currency. What is no number stays as it is. Raises ``ValueError``."""
        if "|" in cell and self.name == "also_efficiency":
            return "|".join(self.read(part.strip(), notation)[0] for part in cell.split("|")), None
        numeral, beside = split_cell(cell) if self.wants else (cell, None)
        header, unit = self.header, beside or self.header
        if beside and header and beside.currency and header.currency and not beside.below and beside.size == 1:
            if not may_be_one_currency(beside.currency, header.currency):
                raise ValueError(f"'{cell}' is not in the header's {header.text}. Convert it.")
            unit = header
        factor = unit.factor(self.name, self.wants) if unit else None
        text = numeral if isinstance(cell, Stored) else notation.plain(numeral)
        if not is_number(text):
            if header and (factor != 1 or header.inverse) and not beside:
                raise ValueError(
                    f"'{cell}' is not a number of {header.text}. Give one, or for a series remove the unit."
                )
            return cell, None
        if header and header.is_percent and not beside and self._looks_like_share(text):
            raise ValueError(f"the header says percent, but {cell} looks like a share. Write it with a % sign.")
        currency = (beside and beside.currency) or (header and header.currency) or None
        return text if unit is None or factor is None else scaled(text, factor, unit.inverse), currency

    def _looks_like_share(self, percent: str) -> bool:
        if "inf" in percent.lower():
            return False
        if self.name == "target":
            return 0 < float(percent) < 1
        return self.name.endswith(("efficiency", "availability")) and 0 < float(percent) <= 1


def header_unit(text: str) -> Unit | None:
    if not unit_of(text) and re.search(r"\btons?\b", text, re.IGNORECASE):
        raise ValueError(f"'{text}' may be in short tons or in metric ones. Write 'short ton' or 'tonne'.")
    if text and not unit_of(text):
        raise ValueError(f"'{text}' is no unit that is known here. Give the numbers in the case's unit, and remove it.")
    return unit_of(text) if text else None


def check_currencies(declared: str | None, findings: Findings) -> None:
    """A case has one currency, and no rates of exchange."""
    earlier = {declared: "the key currency"} if declared else {}
    for currency, (file, row, column) in findings.currencies.items():
        for other in (other for other in earlier if not may_be_one_currency(currency, other)):
            message = f"this is in {currency}, but {earlier[other]} has {other}. Convert all money to one currency."
            findings.add(file, message, row, column)
        earlier[currency] = f"{column} in {file}"
