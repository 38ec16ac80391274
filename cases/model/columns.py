"""How a column is declared, and the parsers that turn a cell into a value or raise ``ValueError`` with the remedy."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any, Literal, NamedTuple

from gridhedge.cases.problems import unknown

Parser = Callable[[Any], Any]
Varying = Any
"""A number, or the name of a series column."""
Varies = Literal["never", "by year", "by scenario"]

SHARE = "a share"
PER_MWH = "money/MWh"
OF_TERMS = "that of the terms"
"""The unit of a constraint's bounds and price, which follows from what the constraint adds up."""
ANY_SIGN, NOT_NEGATIVE, ZERO_TO_ONE = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)

# Stricter than float(), which also takes "nan" and "1_000".
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?|inf|infinity|\.inf)", re.IGNORECASE)
_LARGEST = 1e15
# Spreadsheets write TRUE and FALSE in the language of their menus.
_YES = ("yes", "y", "true", "1", "1.0", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar")
_NO = ("no", "n", "false", "0", "0.0", "falsch", "faux", "falso", "onwaar")


class ReadBy(NamedTuple):
    """The kind of policy that reads a column, and the quantity by which a constraint can read it too."""

    policy: str
    quantity: str | None = None


@dataclass(frozen=True)
class Column:
    """A column of a table or a key of ``case.yaml``. Reading, checking and the manual all follow what it declares."""

    attribute: str
    parse: Parser
    default: Any
    varies: Varies
    """How far the rows of ``changes.csv`` may reach."""
    meaning: str = ""
    """One or two sentences for the manual, in Markdown."""
    unit: str | None = None
    """The unit of its numbers. Those that are written in another unit are converted to it."""
    unit_by_kind: Mapping[str, str] | None = None
    """The same, where it depends on the ``kind`` of the row."""
    period: str | None = None
    """The time that a number is given for. A unit that is written may name it or leave it out."""
    unit_text: str = ""
    """What the manual shows as its unit, if that is not ``unit``. Nothing is converted to it."""
    default_text: str = ""
    """What the manual shows for an empty cell, if ``default`` does not say it."""
    series_range: tuple[float, float] | None = None
    """If it may name a column of the series, the least and the most that a step may hold."""
    label: bool = False
    """Whether it only shows in results, and so is no part of the problem that is solved."""
    aliases: tuple[str, ...] = ()
    """Other headers under which it is read."""
    needs: tuple[str, ...] = ()
    """It has no effect unless its row fills one of these columns too."""
    read_by: ReadBy | None = None
    """It has no effect unless the case has such a rule."""
    whole_steps: bool = False
    """Whether it is a duration that the model rounds up to whole steps."""

    @property
    def required(self) -> bool:
        return self.default is MISSING


@dataclass(frozen=True, kw_only=True)
class Row:
    """A row of any table. ``row`` is its number in the file."""

    row: int = field(default=0, compare=False)


def column(
    parse: Parser, default: Any = MISSING, *, varies: Varies = "by scenario", header: str = "", **traits: Any
) -> Any:
    """Declare a dataclass field as a column. Without a default it is required. ``Column`` lists the traits."""
    return field(default=default, metadata={"parse": parse, "varies": varies, "header": header, "traits": traits})


@dataclass(frozen=True, kw_only=True)
class Named(Row):
    name: str = column(
        str,
        varies="never",
        meaning="The name by which other tables and the results refer to what this row describes.",
    )


def number_or_series(default: float | None, within: tuple[float, float] = NOT_NEGATIVE, **traits: Any) -> Any:
    """Declare a column that takes a number or the name of a series, with the same range for both."""
    return column(or_series(number(*within)), default, series_range=within, **traits)


def columns_of(kind: Any) -> dict[str, Column]:
    """The columns of a row class, by header."""
    return _columns(kind)


def changeable(columns: dict[str, Column]) -> dict[str, Column]:
    return {header: column for header, column in columns.items() if column.varies != "never"}


def filled(row: Any, kind: type) -> list[str]:
    """Those of a class's columns that a row fills."""
    if not isinstance(row, kind):
        return []
    return [header for header, column in columns_of(kind).items() if getattr(row, column.attribute) != column.default]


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
    wanted = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
    if high < math.inf:
        wanted.append(f"at most {high:g}")

    def parse(cell: str) -> float:
        if not is_number(cell):
            raise ValueError(f"'{cell}' is not a number. Write digits with a decimal point, such as 1250.5.")
        value = float(cell.lower().replace(".inf", "inf"))
        if abs(value) > _LARGEST and not (endless and value == math.inf):
            raise ValueError(f"'{cell}' is too large. Give a finite number under {_LARGEST:g}.")
        if value < low or value > high or (above and value == low):
            hint = f" If it is in percent, write {cell}%." if high <= 1 < value <= 100 else ""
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
