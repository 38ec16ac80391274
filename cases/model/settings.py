"""The keys of ``case.yaml``."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from gridhedge.cases import ceilings
from gridhedge.cases.model.calendars import CalendarEntries, calendar_entries
from gridhedge.cases.model.columns import (
    PER_MWH,
    SHARE,
    amount,
    choice,
    column,
    number,
    or_series,
    positive,
    real,
    share,
    whole,
    yes_no,
)
from gridhedge.cases.model.market_columns import MarketSettings

FORMAT = 1
FILE = "case.yaml"


@dataclass(frozen=True, kw_only=True)
class Strategic:
    owner: str = column(str)
    demand_step: float = column(share, 0.05, unit=SHARE)
    up_probability: float = column(share, 0.5, unit=SHARE)
    planning_share: float = column(share, 0.2, unit=SHARE)


@dataclass(frozen=True, kw_only=True)
class Risk:
    weight: float = column(share, 0.0, unit=SHARE)
    tail: float = column(number(0, 1, above=True), 0.1, unit=SHARE)


@dataclass(frozen=True, kw_only=True)
class Rates:
    """What the revenue requirement needs beside the plan. None of it changes the plan."""

    rate_of_return: float | None = column(number(-1, 1, above=True), None, unit=SHARE, period="year")
    inflation: float = column(number(-1, 1, above=True), 0.0, unit=SHARE, period="year")
    rate_base: float = column(amount, 0.0, unit="money")
    rate_base_years: float = column(positive, 30.0, unit="year")
    other_cost: float = column(real, 0.0, unit="money/year")
    other_cost_growth: float = column(number(-1, 1, above=True), 0.0, unit=SHARE, period="year")


MAPPINGS: dict[str, tuple[type, str]] = {
    "strategic": (Strategic, "{owner: investor}"),
    "risk": (Risk, "{weight: 0.5, tail: 0.1}"),
    "rates": (Rates, "{rate_of_return: 0.07, inflation: 0.02}"),
}
"""The keys that hold keys of their own, each with an example."""


def _items(value: Any) -> list[str]:
    items = value if isinstance(value, list) else [value]
    if not items or not all(isinstance(item, str) for item in items):
        raise ValueError("needs a plain list with at least one entry, such as [a, b].")
    return items


def _years(value: Any) -> tuple[int, ...]:
    if isinstance(value, str) and re.search(r"\d[\s,;-]+\d", value):
        raise ValueError("needs a list in brackets, such as [2030, 2040].")
    if len(_items(value)) > ceilings.YEARS:
        raise ValueError(ceilings.beyond(ceilings.YEARS, "years", "Let each modelled year stand for several"))
    years = tuple(map(whole(), _items(value)))
    if any(later <= earlier for earlier, later in pairwise(years)):
        raise ValueError("the years must rise. List each once, earliest first.")
    return years


def _currency(name: str) -> str:
    if len(name := name.strip()) > 20 or not name.isprintable():
        raise ValueError("needs a short name or sign, such as EUR or $.")
    return name


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f"unknown encoding '{name}'. Name a code page, such as cp1250.") from None
    return codecs.lookup(name).name


@dataclass(frozen=True, kw_only=True)
class Settings(MarketSettings):
    format: int = column(whole(1), FORMAT, varies="never")
    name: str = column(str, "", varies="never")
    currency: str | None = column(_currency, None, varies="never", label=True)
    years: tuple[int, ...] = column(_years, varies="never")
    end_year: int | None = column(whole(), None, varies="never", unit="year")
    discount_rate: float = column(number(-1, 1, above=True), 0.0, varies="never", unit=SHARE, period="year")
    year_weights: tuple[float, ...] | None = column(
        lambda value: tuple(map(positive, _items(value))), None, varies="never"
    )
    foresight: str = column(choice("perfect", "myopic"), "perfect", varies="never")
    value_of_lost_load: float = column(amount, 10000.0, unit=PER_MWH)
    strict: bool = column(yes_no, False, varies="never")
    co2_price: float = column(real, 0.0, unit="money/t")
    annualise: bool = column(yes_no, True, varies="never")
    step_weight: float | str = column(or_series(positive), 1.0, varies="never")
    stages_per_year: int = column(whole(1, ceilings.STAGES), 1, varies="never")
    scenarios: tuple[str, ...] | None = column(lambda value: tuple(_items(value)), None, varies="never")
    resolution: float | None = column(positive, None, varies="never", unit="h")
    # What this does to a case's lines is in its fingerprint, so the key itself need not be.
    unbuilt_lines: str | None = column(choice("open", "tied"), None, varies="never", label=True)
    intended: tuple[str, ...] = column(lambda value: tuple(_items(value)), (), varies="never", label=True)
    strategic: Strategic | None = column(dict, None, varies="never")
    risk: Risk | None = column(dict, None, varies="never")
    rates: Rates | None = column(dict, None, varies="never", label=True)
    commitment: str = column(choice("linear", "whole"), "linear", varies="never")
    outages: str = column(choice("ignore", "derate"), "ignore", varies="never")
    period_length: float | str | None = column(or_series(positive), None, varies="never", unit="h")
    calendar: CalendarEntries = column(lambda value: calendar_entries(_items(value)), (), varies="never")
    wrap: bool | None = column(yes_no, None, varies="never")
    quadratic_segments: int = column(whole(1, 10_000), 200, varies="never")
    encoding: str | None = column(_encoding, None, varies="never")
    decimal: str | None = column(choice("point", "comma"), None, varies="never")

    @property
    def wraps(self) -> bool:
        """Whether ramps and commitment look back from a period's first step to its last."""
        return self.period_length is not None if self.wrap is None else self.wrap

    @property
    def derates(self) -> bool:
        """Whether the dispatch of a plan has only the share 1 - ``outage_rate`` of each asset."""
        return self.outages == "derate"

    @property
    def myopic(self) -> bool:
        """Whether several modelled years are planned one after the other. For a single year that changes nothing."""
        return self.foresight == "myopic" and len(self.years) > 1

    @property
    def averse(self) -> bool:
        return self.risk is not None and self.risk.weight > 0 and self.risk.tail < 1

    @property
    def last_year(self) -> int:
        """The last calendar year that counts."""
        if self.end_year is not None:
            return self.end_year
        return 2 * self.years[-1] - self.years[-2] - 1 if len(self.years) > 1 else self.years[0]

    @property
    def spans(self) -> dict[int, int]:
        """How many calendar years each modelled year stands for."""
        return {year: end - year for year, end in pairwise([*self.years, self.last_year + 1])}


LISTS = ("years", "year_weights", "scenarios", "intended", "calendar")
