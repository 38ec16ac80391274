"""The class for a row of each table. Those of assets, of rules and of pieces are declared in modules of their own."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf
from typing import Any

from gridhedge.cases.model.asset_rows import Generator, Link, Storage
from gridhedge.cases.model.calendars import CalendarEntries, calendar_entries
from gridhedge.cases.model.columns import (
    ANY_SIGN,
    PER_MWH,
    SHARE,
    Column,
    Named,
    Row,
    amount,
    ceiling,
    choice,
    column,
    number_or_series,
    positive,
    real,
    several,
    whole,
)
from gridhedge.cases.model.forecast_rows import FILE as FORECASTS
from gridhedge.cases.model.forecast_rows import Forecast
from gridhedge.cases.model.market_columns import DemandConduct
from gridhedge.cases.model.pieces.accreditation import Tranche
from gridhedge.cases.model.pieces.coarse_balance import ResolutionColumns
from gridhedge.cases.model.pieces.cofiring import Cofiring
from gridhedge.cases.model.pieces.outside_markets import OutsideMarket
from gridhedge.cases.model.pieces.segments import Segment
from gridhedge.cases.model.rule_rows import Limit, Policy, Term

ELECTRICITY = "electricity"


@dataclass(frozen=True, kw_only=True)
class Node(ResolutionColumns, Named):
    carrier: str = column(
        str,
        "electricity",
        varies="never",
        meaning="What the node balances, such as hydrogen. Most policies cover by default the nodes whose carrier is "
        "`electricity`, `AC` or `power`.",
    )
    longitude: float | None = column(
        real,
        None,
        varies="never",
        label=True,
        aliases=("x", "lon", "long", "lng"),
        unit="degree",
        meaning="Where the report draws the node on a map. The headers `x` and `lon` are read too.",
    )
    latitude: float | None = column(
        real,
        None,
        varies="never",
        label=True,
        aliases=("y", "lat"),
        unit="degree",
        meaning="It goes with `longitude`. The headers `y` and `lat` are read too.",
    )
    host: str = ""
    """For the node behind a connection, which ``with_connections`` adds, the user's node as which it counts."""

    @property
    def commodity(self) -> str:
        """Its carrier in a spelling that can be compared, with the usual names of electricity made one."""
        spelt = " ".join(self.carrier.casefold().split())
        return ELECTRICITY if spelt in ("ac", "power") else spelt


@dataclass(frozen=True, kw_only=True)
class Fuel(Named):
    price: float | str = number_or_series(0.0, ANY_SIGN, unit=PER_MWH, meaning="The price of a MWh of the fuel.")
    co2: float = column(real, 0.0, unit="t/MWh", meaning="The CO2 that burning a MWh of the fuel releases.")
    max_use: float = column(
        ceiling,
        inf,
        varies="by year",
        unit="MWh",
        period="year",
        meaning="The most of the fuel that all generators together may burn in a year.",
    )
    take_or_pay: float = column(
        amount,
        0.0,
        varies="by year",
        unit="MWh",
        period="year",
        meaning="So much of the fuel is paid for in a year, even if less is burnt.",
    )
    take_or_pay_price: float | None = column(
        amount,
        None,
        unit=PER_MWH,
        default_text="`price`",
        meaning="The cost of each MWh of `take_or_pay` that is not burnt. It is required if `price` is a series.",
    )

    @property
    def price_of_untaken(self) -> float | str:
        return self.price if self.take_or_pay_price is None else self.take_or_pay_price


@dataclass(frozen=True, kw_only=True)
class Demand(DemandConduct, Named):
    node: str = column(str, varies="never", meaning="The node that the demand draws from.")
    profile: str | None = column(
        str,
        None,
        unit_text="MW",
        series_range=ANY_SIGN,
        meaning="The series column that gives the load in each step. A negative load feeds in, and what nothing can "
        "take is dumped at the value of lost load.",
    )
    scale: float = column(
        real,
        1.0,
        unit="MW",
        unit_text="factor or MW",
        meaning="It multiplies the profile. Without a profile, or with one of shares, it is the load in MW.",
    )
    value: float | str | None = number_or_series(
        None,
        ANY_SIGN,
        unit=PER_MWH,
        default_text="the value of lost load",
        meaning="The cost of a MWh that is not served. For a curve, it is the highest price that "
        "anyone pays, and cannot be a series.",
    )
    curve: str = column(
        choice("fixed", "linear", "log", "isoelastic"),
        "fixed",
        meaning="With `linear`, `log` or `isoelastic`, the demand responds to the price.",
    )
    reference_price: float | None = column(
        positive,
        None,
        unit=PER_MWH,
        default_text="required for a curve",
        meaning="The price at which the demand wants exactly its load.",
    )
    elasticity: float | None = column(
        positive,
        None,
        unit=SHARE,
        unit_text="ratio",
        default_text="required for a curve",
        meaning="The percentage by which it wants less when the price rises by 1% from the "
        "reference price. It is positive.",
    )


def _tree_pattern(text: str) -> str:
    if not text or (text != "root" and text.strip("ud?*")):
        raise ValueError(f"'{text}' names no tree node. Write root, or moves such as ud, with ? for one and * for any.")
    return text


@dataclass(frozen=True, kw_only=True)
class Scenario(Named):
    series: str = column(str, meaning="The file in `series/` that holds the scenario's steps.")
    probability: float = column(
        amount,
        1.0,
        unit=SHARE,
        meaning="The probability of the scenario. Those of each year are scaled to sum to one.",
    )
    year: int | None = column(
        whole(),
        None,
        unit="year",
        default_text="every year",
        meaning="The one modelled year in which the scenario applies.",
    )
    calendar: CalendarEntries = column(
        lambda cell: calendar_entries(cell.split("|")),
        (),
        default_text="that of `case.yaml`",
        meaning="The scenario's own [calendar](../model/time.md#the-calendar) of representative periods, with its "
        "entries joined by `|`.",
    )
    tree_nodes: tuple[str, ...] = column(
        several(_tree_pattern),
        (),
        default_text="all",
        meaning="For the strategic investor only, the nodes of its tree of demand at which the scenario can occur, "
        "such as `u*`. Several are joined by `|`.",
    )


@dataclass(frozen=True, kw_only=True)
class Change(Row):
    """A row of ``changes.csv``, or one year of a forecast. That has the forecast's ``row`` and ``forecast_column``."""

    forecast_column: str = field(default="", compare=False)
    table: str = column(
        choice("generators", "storage", "links", "demands", "fuels", "markets", "case"),
        meaning="The table of the cell: `generators`, `storage`, `links`, `demands`, `fuels` or `markets`. With "
        "`case`, the change reaches a key such as `co2_price` or `value_of_lost_load`.",
    )
    name: str = column(str, "", meaning="The row of the cell. It stays empty for the table `case`.")
    header: str = column(str.lower, header="column", meaning="The column of the cell, or the key.")
    year: int | None = column(
        whole(),
        None,
        unit="year",
        default_text="every year",
        meaning="The one modelled year in which the change holds.",
    )
    from_year: int | None = column(
        whole(),
        None,
        unit="year",
        meaning="In place of `year`, the change holds in every modelled year from this one on.",
    )
    scenario: str | None = column(
        str,
        None,
        default_text="all",
        meaning="The one scenario in which it holds. Investment columns cannot differ by scenario, except the "
        "`capacity` of a strategic investor's rival.",
    )
    future: str | None = column(
        str, None, default_text="all", meaning="The one future in which it holds, together with that future's children."
    )
    value: str = column(
        str,
        "",
        unit_text="that of the column",
        default_text="the column's default",
        meaning="What the cell then holds.",
    )

    @property
    def file(self) -> str:
        return FORECASTS if self.forecast_column else "changes.csv"

    def header_for(self, column: str) -> str:
        """The header in its ``file`` that stands for a column of ``changes.csv``."""
        return self.forecast_column if self.forecast_column and column in ("value", "year") else column

    def parsed(self, changed: Column) -> Any:
        """What the cell then holds. Raises ``ValueError`` if the column does not take it."""
        return changed.parse(self.value) if self.value else changed.default

    def holds_in(self, year: int | None) -> bool:
        return self.year in (None, year) and (self.from_year is None or (year is not None and year >= self.from_year))

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Of the changes of one future that hold for a cell, the one of highest rank decides."""
        return self.scenario is not None, self.year is not None, -inf if self.from_year is None else self.from_year


@dataclass(frozen=True, kw_only=True)
class Future(Named):
    probability: float = column(
        amount,
        1.0,
        unit=SHARE,
        meaning="The probability that this future holds to the end of the horizon, with no child branching off. "
        "The probabilities are scaled to sum to one.",
    )
    parent: str | None = column(
        str, None, meaning="The future from which this one branches off. One without a parent is known from the start."
    )
    from_year: int | None = column(
        whole(),
        None,
        unit="year",
        default_text="required with a parent",
        meaning="The first year in which it differs from its parent, and in which that is known. It "
        "may not lie before the parent's.",
    )


@dataclass(frozen=True, kw_only=True)
class Transition(Row):
    source: str = column(str, header="from", meaning="The scenario of one stage.")
    target: str = column(str, header="to", meaning="The scenario of the next stage.")
    probability: float = column(
        amount,
        unit=SHARE,
        meaning="The probability that `to` follows `from`. Those from one scenario are scaled to sum to one.",
    )


TABLES: dict[str, type[Row]] = {
    "nodes": Node,
    "fuels": Fuel,
    "generators": Generator,
    "storage": Storage,
    "links": Link,
    "demands": Demand,
    "markets": OutsideMarket,
    "scenarios": Scenario,
    "changes": Change,
    "limits": Limit,
    "constraints": Term,
    "policies": Policy,
    "segments": Segment,
    "cofiring": Cofiring,
    "accreditation": Tranche,
    "futures": Future,
    "transitions": Transition,
    "forecasts": Forecast,
}
LATER_TABLES = {
    "constraints": ("quantity", "coefficient"),
    "policies": ("kind", "target"),
    "segments": ("quantity", "above", "extra"),
    "cofiring": ("fuel",),
    "accreditation": ("credit", "from_capacity"),
    "futures": ("name", "parent", "from_year", "probability"),
    "transitions": ("from", "to", "probability"),
    "forecasts": ("column", "table"),
    "markets": ("max_buy", "max_sell"),
}
"""The tables that came after the format, with the headers that tell each from a user's own file of its name."""
ASSET_TABLES = ("generators", "storage", "links")
CHANGING_TABLES = ("fuels", "demands", *ASSET_TABLES, "markets")
"""Those that the rows of ``changes.csv`` can reach."""
