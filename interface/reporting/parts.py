"""What a report is made of, and how it writes numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

Chart = dict[str, Any]

POWER = ((1e3, "GW"), (1, "MW"))
ENERGY = ((1e6, "TWh"), (1e3, "GWh"), (1, "MWh"))
MASS = ((1e6, "Mt"), (1e3, "kt"), (1, "t"))
_MONEY = ((1e9, "billion"), (1e6, "million"), (1, ""))
Units = Sequence[tuple[float, str]]


@dataclass
class Figure:
    """One chart, or several ``views`` to choose from.

    ``finding`` says in a sentence what the first view shows, and ``basis`` names figures that are not exact.
    """

    title: str
    views: Mapping[str, Chart | None]
    caption: str = ""
    basis: str = ""
    wide: bool = False
    first: str | None = None
    finding: str = ""
    tall: bool = False
    is_map: bool = False
    scope: str = ""
    """The plan and the future that it shows, where there are several. Its caption begins with this."""


class Swatch(NamedTuple):
    """A name in a table, beside its colour."""

    text: str
    colour: str


Cells = list[str | Swatch]


@dataclass
class Table:
    """A table of a report.

    The first ``labels`` columns are text, and the others numbers. A ``folded`` table opens on a click.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Swatch]]
    caption: str = ""
    basis: str = ""
    labels: int = 1
    wide: bool = True
    folded: bool = False
    finding: str = ""


@dataclass
class Card:
    title: str
    value: str
    text: str
    basis: str = ""


@dataclass
class Answer:
    """What a report leads with. An ``alert`` goes before the ``warnings``, and the ``notes`` follow the cards."""

    kind: str
    headline: str
    cards: list[Card]
    warnings: list[str] = field(default_factory=list)
    alert: str = ""
    notes: list[str] = field(default_factory=list)


Exhibit = Figure | Table


@dataclass
class Section:
    title: str
    exhibits: list[Exhibit]
    failures: list[str]


@dataclass
class Report:
    case: str
    answer: Answer
    sections: list[Section]
    footer: str


def unit(values: Iterable[Any], units: Units) -> tuple[float, str]:
    """The largest unit in which the largest of some numbers or arrays is at least 1."""
    sizes = (np.abs(np.asarray(array, float)) for array in values)
    most = max((size[np.isfinite(size)].max(initial=0) for size in sizes), default=0)
    return next((candidate for candidate in units if most >= 0.9995 * candidate[0]), units[-1])


def digits(value: float | None, significant: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return "not known"
    if abs(value) < 5e-7:
        return "0"
    text = f"{value:,.{max(significant - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return (text.rstrip("0").rstrip(".") if "." in text else text).replace("-", "\u2212")


def aligned(values: Iterable[float], significant: int = 4) -> Callable[[float], str]:
    """Writes numbers with the decimals that the largest of some values needs, so that a column lines up."""
    most = max(map(abs, values), default=0) or 1
    decimals = max(significant - 1 - math.floor(math.log10(most)), 0)

    def write(value: float) -> str:
        # What would round to nothing is still something.
        small = 0 < abs(value) < 0.5 / 10**decimals
        return digits(value, 1) if small else f"{value:,.{decimals}f}".replace("-", "\u2212")

    return write


def amount(value: float | None, units: Units, significant: int = 3) -> str:
    scale, name = unit([value or 0], units)
    if value is None or not math.isfinite(value):
        return digits(None)
    return f"{digits(value / scale, significant)}\xa0{name}".strip()


def interval(mean: float, half_width: float) -> str:
    """A figure with the digits that its half width leaves meaningful. Where none was seen, that is an upper limit."""
    if not half_width > 0:
        return f"{mean:,.6g}" if mean < 1e6 else f"{mean:,.0f}"
    decimals = max(1 - math.floor(math.log10(half_width)), 0)
    return (
        f"{mean:,.{decimals}f} ± {half_width:,.{decimals}f}" if mean else f"none seen, below {half_width:,.{decimals}f}"
    )


def percent(share: float | None) -> str:
    if share is None or not math.isfinite(share):
        return digits(None)
    return "under 0.001%" if 0 < share < 0.9999e-5 else f"{digits(100 * share, 2)}%"


def outward(value: float | None, significant: int, way: Callable[[float], int]) -> float | None:
    """Round a bound down or up, so that it is still true as it is printed."""
    if not value or not math.isfinite(value):
        return value
    last_digit = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - significant)
    return way(round(value / last_digit, 6)) * last_digit


def at_least(value: float | None, units: Units = _MONEY) -> str:
    return amount(outward(value, 4, math.floor), units, 4)


def at_most(value: float | None, units: Units = _MONEY) -> str:
    return amount(outward(value, 4, math.ceil), units, 4)


@dataclass(frozen=True)
class Money:
    """Writes sums and prices, with the case's currency if it names one."""

    currency: str = ""

    @property
    def units(self) -> Units:
        return [(scale, f"{name} {self.currency}".strip()) for scale, name in _MONEY]

    def __call__(self, value: float | None, half_width: float | None = None) -> str:
        if value is None or not half_width:
            return amount(value, self.units, 4)
        scale, name = unit([value, half_width], self.units)
        return f"{digits(value / scale, 4)} ± {digits(half_width / scale, 2)} {name}".strip()

    def per(self, quantity: str) -> str:
        return f"{self.currency}/{quantity}" if self.currency else f"per {quantity}"

    def suffix(self, quantity: str) -> str:
        """What follows a price in a sentence that reads well without it."""
        return f" {self.per(quantity)}" if self.currency else ""

    def price(self, value: float, quantity: str = "MWh", significant: int = 3) -> str:
        return f"{digits(value, significant)} {self.per(quantity)}" if math.isfinite(value) else digits(None)


def within(gap: float) -> str:
    return f"Within {percent(outward(max(gap, 1e-5), 2, math.ceil))}" if math.isfinite(gap) else "No bound yet"


def trend(subject: str, years: Sequence[str], values: Any, write: Callable[[float], str]) -> str:
    """A sentence on how a figure moves from the first year to the last."""
    first, last = write(values[0]), write(values[-1])
    if len(years) == 1 or first == last:
        return f"{subject} is {last} in {listing(list(dict.fromkeys([years[0], years[-1]])))}."
    verb = "rises" if values[-1] > values[0] else "falls"
    return f"{subject} {verb} from {first} in {years[0]} to {last} in {years[-1]}."


def largest_shares(sizes: Mapping[str, float]) -> str:
    """The three largest of some parts, as in "gas (40%) and wind (35%)"."""
    total = sum(size for size in sizes.values() if size > 0)
    ranked = sorted((name for name in sizes if sizes[name] > 0.005 * total), key=lambda name: -sizes[name])
    return listing([f"{name} ({sizes[name] / total:.0%})" for name in ranked[:3]])


def plan_name(label: str) -> str:
    """The name of a plan in the report. The plan of a run goes by the run's folder."""
    return re.sub(r"(?<=.)[/\\]plan\.csv$", "", label)


def spoken(name: str) -> str:
    """One of our own keys, in words."""
    return name.replace("_", " ").replace("co2", "CO₂")


def listing(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
