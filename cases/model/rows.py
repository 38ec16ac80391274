"""One class for a row of each table. ``docs/case-format.md`` says what the columns mean."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf
from typing import Any

from gridhedge.cases.model.columns import (
    Varying,
    amount,
    ceiling,
    choice,
    column,
    joined,
    number,
    or_series,
    positive,
    real,
    several,
    share,
    whole,
    yes_no,
)
from gridhedge.cases.model.market_columns import DemandConduct, GeneratorConduct, StorageConduct


@dataclass(frozen=True, kw_only=True)
class Row:
    row: int = field(default=0, compare=False)


@dataclass(frozen=True, kw_only=True)
class Named(Row):
    name: str = column(str, varies="never")


@dataclass(frozen=True, kw_only=True)
class Node(Named):
    carrier: str = column(str, "electricity", varies="never")
    longitude: float | None = column(real, None, varies="never", label=True, aliases=("x", "lon", "long", "lng"))
    latitude: float | None = column(real, None, varies="never", label=True, aliases=("y", "lat"))


@dataclass(frozen=True, kw_only=True)
class Fuel(Named):
    price: float | str = column(or_series(real), 0.0)
    co2: float = column(real, 0.0)


@dataclass(frozen=True, kw_only=True)
class Asset(Named):
    technology: str = column(str, "", varies="never")
    capacity: float = column(amount, 0.0, varies="by year")
    closing_year: int | None = column(whole(), None, varies="never")
    retire: str = column(choice("no", "any", "whole"), "no", varies="by year")
    max_build: float = column(ceiling, 0.0, varies="by year")
    max_capacity: float = column(ceiling, inf, varies="by year")
    unit_size: float | None = column(positive, None, varies="by year")
    lifetime: float = column(number(0, above=True, endless=True), inf, varies="by year")
    investment_cost: float = column(real, 0.0, varies="by year")
    annual_cost: float = column(real, 0.0, varies="by year")
    fixed_cost: float = column(real, 0.0, varies="by year")

    def __post_init__(self) -> None:
        if not self.technology:
            object.__setattr__(self, "technology", self.name)


@dataclass(frozen=True, kw_only=True)
class Generator(GeneratorConduct, Asset):
    node: str = column(str, varies="never")
    profile: str | None = column(str, None)
    availability: float = column(amount, 1.0)
    variable_cost: float | str = column(or_series(real), 0.0)
    fuel: str | None = column(str, None)
    efficiency: float = column(positive, 1.0)
    must_run: Varying = column(or_series(share), 0.0)
    startup_cost: float = column(amount, 0.0)
    min_load: float = column(share, 0.0)
    owner: str | None = column(str, None, varies="never")


@dataclass(frozen=True, kw_only=True)
class Storage(StorageConduct, Asset):
    node: str = column(str, varies="never")
    availability: float | str = column(or_series(amount), 1.0)
    charge_ratio: Varying = column(or_series(amount), 1.0)
    duration: float | None = column(amount, None)
    energy_capacity: float = column(amount, 0.0, varies="by year")
    energy_max_build: float = column(ceiling, 0.0, varies="by year")
    energy_max_capacity: float = column(ceiling, inf, varies="by year")
    energy_investment_cost: float = column(real, 0.0, varies="by year")
    energy_annual_cost: float = column(real, 0.0, varies="by year")
    energy_fixed_cost: float = column(real, 0.0, varies="by year")
    min_duration: float = column(amount, 0.0, varies="by year")
    max_duration: float = column(ceiling, inf, varies="by year")
    charge_efficiency: float = column(number(0, 1, above=True), 1.0)
    discharge_efficiency: float = column(number(0, 1, above=True), 1.0)
    standing_loss: float = column(share, 0.0)
    variable_cost: Varying = column(or_series(real), 0.0)
    charge_cost: float | str = column(or_series(real), 0.0)
    inflow: str | None = column(str, None)
    inflow_scale: float = column(amount, 1.0)
    boundary: str = column(choice("cyclic", "carry", "reset"), "cyclic", varies="never")
    initial_level: float = column(amount, 0.0)
    power_limit: bool = column(yes_no, True, varies="never")
    spill: str = column(choice("any", "inflow"), "any", varies="never")
    min_level: float | str = column(or_series(share), 0.0)
    max_level: float | str = column(or_series(amount), 1.0)
    fixed_level: str | None = column(str, None)


@dataclass(frozen=True, kw_only=True)
class Link(Asset):
    source: str = column(str, varies="never", header="from")
    target: str = column(str, varies="never", header="to")
    both_ways: bool = column(yes_no, True)
    efficiency: Varying = column(or_series(amount), 1.0)
    variable_cost: Varying = column(or_series(real), 0.0)
    susceptance: float | None = column(amount, None)
    availability: float | str = column(or_series(amount), 1.0)
    min_flow: float | str = column(or_series(real), 0.0)
    also_to: tuple[str, ...] = column(joined, (), varies="never")
    also_efficiency: tuple[float | str, ...] = column(several(or_series(real)), ())
    length: float = column(amount, 0.0, varies="never")


@dataclass(frozen=True, kw_only=True)
class Demand(DemandConduct, Named):
    node: str = column(str, varies="never")
    profile: str | None = column(str, None)
    scale: float = column(real, 1.0)
    value: float | str | None = column(or_series(real), None)
    curve: str = column(choice("fixed", "linear", "log", "isoelastic"), "fixed")
    reference_price: float | None = column(positive, None)
    elasticity: float | None = column(positive, None)


@dataclass(frozen=True, kw_only=True)
class Scenario(Named):
    series: str = column(str)
    probability: float = column(amount, 1.0)
    year: int | None = column(whole(), None)


@dataclass(frozen=True, kw_only=True)
class Change(Row):
    table: str = column(choice("generators", "storage", "links", "demands", "fuels", "case"))
    name: str = column(str, "")
    header: str = column(str.lower, header="column")
    year: int | None = column(whole(), None)
    from_year: int | None = column(whole(), None)
    scenario: str | None = column(str, None)
    value: str = column(str, "")

    def holds_in(self, year: int | None) -> bool:
        return self.year in (None, year) and (self.from_year is None or (year is not None and year >= self.from_year))

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Of the changes that hold for a cell, the one of highest rank decides."""
        return self.scenario is not None, self.year is not None, -inf if self.from_year is None else self.from_year


@dataclass(frozen=True, kw_only=True)
class Limit(Row):
    kind: str = column(choice("build", "retire", "capacity", "volume", "co2", "energy"))
    technology: tuple[str, ...] = column(joined, ())
    year: int | None = column(whole(), None)
    min: float = column(real, -inf)
    max: float = column(number(endless=True), inf)

    @property
    def operating(self) -> bool:
        """Whether it bounds the dispatch, and not the plan."""
        return self.kind in ("co2", "energy")

    def applies(self, year: int) -> bool:
        return self.year in (None, year)

    def covers(self, technology: str) -> bool:
        return not self.technology or technology in self.technology


@dataclass(frozen=True, kw_only=True)
class Term(Row):
    """One term of the constraint ``name``. An empty selection selects everything."""

    name: str = column(str)
    quantity: str = column(choice("built", "retired", "online", "energy", "fuel", "emissions"))
    table: str = column(choice("generators", "storage", "links", "demands"), "generators")
    asset: tuple[str, ...] = column(joined, ())
    technology: tuple[str, ...] = column(joined, ())
    node: tuple[str, ...] = column(joined, ())
    fuel: tuple[str, ...] = column(joined, ())
    year: int | None = column(whole(), None)
    coefficient: float = column(real, 1.0)
    min: float = column(real, -inf)
    max: float = column(number(endless=True), inf)

    @property
    def operating(self) -> bool:
        return self.quantity in ("energy", "fuel", "emissions")

    def covers(self, table: str, row: Any, *, any_fuel: bool = False) -> bool:
        """A link is at both of its nodes."""
        nodes = (row.source, row.target) if table == "links" else (row.node,)
        return (
            table == self.table
            and (not self.asset or row.name in self.asset)
            and (not self.technology or row.technology in self.technology)
            and (not self.node or any(node in self.node for node in nodes))
            and (not self.fuel or any_fuel or row.fuel in self.fuel)
        )


TABLES: dict[str, type[Row]] = {
    "nodes": Node,
    "fuels": Fuel,
    "generators": Generator,
    "storage": Storage,
    "links": Link,
    "demands": Demand,
    "scenarios": Scenario,
    "changes": Change,
    "limits": Limit,
    "constraints": Term,
}
ASSET_TABLES = ("generators", "storage", "links")
