"""From a cell as it was written, with its notation and its unit, to a plain number in the case's units."""

from __future__ import annotations

from dataclasses import dataclass

from gridhedge.cases.model.columns import is_number
from gridhedge.cases.parsing.numerals import Notation, Stored
from gridhedge.cases.parsing.units import SHARE, Unit, may_be_one_currency, scaled, split_cell, unit_of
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
        numeral, own = split_cell(cell) if self.wants else (cell, None)
        header = self.header
        factor = header.factor(self.name, self.wants) if header else None
        if own and header and own.currency and header.currency and not own.below and own.size == 1:
            if not may_be_one_currency(own.currency, header.currency):
                raise ValueError(f"'{cell}' is not in the header's {header.text}. Convert it.")
        elif own:
            factor = own.factor(self.name, self.wants)
        text = numeral if isinstance(cell, Stored) else notation.plain(numeral)
        if not is_number(text):
            if header and factor != 1 and not own:
                raise ValueError(
                    f"'{cell}' is not a number of {header.text}. Give one, or for a series remove the unit."
                )
            return cell, None
        unsure = header and not own and self.wants == SHARE and factor != 1 and 0 < float(text) <= 1
        if unsure and self.name.endswith(("efficiency", "availability")):
            raise ValueError(f"the header says percent, but {cell} looks like a share. Write it with a % sign.")
        currency = (own and own.currency) or (header and header.currency) or None
        return text if factor is None else scaled(text, factor), currency


def header_unit(text: str) -> Unit | None:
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
