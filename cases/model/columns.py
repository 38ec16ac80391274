"""How the text of a cell becomes a value. A parser raises ``ValueError`` with the remedy."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any, Literal

from gridhedge.cases.problems import unknown

Parser = Callable[[Any], Any]
Varying = Any
"""A number, or the name of a series column where ``extensions`` does not rule that out."""
Varies = Literal["never", "by year", "by scenario"]

# Stricter than float(), which also takes "nan" and "1_000".
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?|inf|infinity|\.inf)", re.IGNORECASE)
_LARGEST = 1e15
# Spreadsheets write TRUE and FALSE in the language of their menus.
_YES = ("yes", "y", "true", "1", "1.0", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar")
_NO = ("no", "n", "false", "0", "0.0", "falsch", "faux", "falso", "onwaar")


@dataclass(frozen=True)
class Column:
    """A column of a table or a key of ``case.yaml``. ``varies`` says how far changes may reach.

    A ``label`` only shows in results, so it is no part of the problem that is solved. ``aliases`` are other headers.
    """

    attribute: str
    parse: Parser
    default: Any
    varies: Varies
    label: bool = False
    aliases: tuple[str, ...] = ()
    series_range: tuple[float, float] | None = None
    """For an added column that may name a series, what its steps may hold."""

    @property
    def required(self) -> bool:
        return self.default is MISSING


def column(
    parse: Parser, default: Any = MISSING, *, varies: Varies = "by scenario", header: str = "", **traits: Any
) -> Any:
    """Declare a dataclass field as a column. Without a default it is required."""
    return field(default=default, metadata={"parse": parse, "varies": varies, "header": header, "traits": traits})


def columns_of(kind: Any) -> dict[str, Column]:
    """The columns of a row class, by header."""
    return _columns(kind)


def changeable(columns: dict[str, Column]) -> dict[str, Column]:
    return {header: own for header, own in columns.items() if own.varies != "never"}


@cache
def _columns(kind: Any) -> dict[str, Column]:
    return {
        f.metadata["header"] or f.name: Column(
            f.name, f.metadata["parse"], f.default, f.metadata["varies"], **f.metadata["traits"]
        )
        for f in fields(kind)
        if f.metadata
    }


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False, endless: bool = False) -> Parser:
    """A number from ``low`` (or ``above`` it) to ``high``; ``endless`` also allows ``inf``."""
    wanted = [f"{'above' if above else 'at least'} {low:g}"] * (low > -math.inf)
    wanted += [f"at most {high:g}"] * (high < math.inf)

    def parse(cell: str) -> float:
        if not is_number(cell):
            raise ValueError(f"'{cell}' is not a number. Write digits with a decimal point, such as 1250.5.")
        value = float(cell.lower().replace(".inf", "inf"))
        if abs(value) > _LARGEST and not (endless and value == math.inf):
            raise ValueError(f"'{cell}' is too large. Give a finite number under {_LARGEST:g}.")
        if value < low or value > high or (above and value == low):
            hint = f" If it is in percent, write {cell}%." * (high <= 1 < value <= 100)
            raise ValueError(f"{cell} is out of range. Give a number that is {' and '.join(wanted)}.{hint}")
        return value

    return parse


real = number()
amount = number(0)
ceiling = number(0, endless=True)
positive = number(0, above=True)
share = number(0, 1)


def whole(low: float = -math.inf, high: float = math.inf) -> Parser:
    within = number(low, high)

    def parse(cell: str) -> int:
        value = within(cell)
        if value != int(value):
            raise ValueError(f"'{cell}' is not a whole number. Remove the fraction.")
        return int(value)

    return parse


def or_series(parse: Parser) -> Parser:
    """A number, or else the name of a series column."""
    return lambda cell: parse(cell) if is_number(cell) else cell


def choice(*options: str) -> Parser:
    def parse(cell: str) -> str:
        if cell.lower() in _NO and "no" in options:
            return "no"
        if cell.lower() not in options:
            raise ValueError(unknown("value", cell, options))
        return cell.lower()

    return parse


def yes_no(cell: str) -> bool:
    if cell.lower() in _YES:
        return True
    if cell.lower() in _NO:
        return False
    raise ValueError(f"'{cell}' is neither yes nor no. Write one of the two.")


def joined(cell: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in cell.split("|"))


def several(parse: Parser) -> Parser:
    return lambda cell: tuple(map(parse, joined(cell)))


def format_cell(value: object) -> str:
    """The text that parses back to ``value``."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return "|".join(map(format_cell, value))
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
