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
from gridhedge.cases.model.operating_columns import (
    GeneratorOperation,
    LinkOperation,
    ResolutionColumns,
    StorageOperation,
)

ELECTRICITY = "electricity"


@dataclass(frozen=True, kw_only=True)
class Row:
    row: int = field(default=0, compare=False)


@dataclass(frozen=True, kw_only=True)
class Named(Row):
    name: str = column(str, varies="never")


@dataclass(frozen=True, kw_only=True)
class Node(ResolutionColumns, Named):
    carrier: str = column(str, "electricity", varies="never")
    longitude: float | None = column(real, None, varies="never", label=True, aliases=("x", "lon", "long", "lng"))
    latitude: float | None = column(real, None, varies="never", label=True, aliases=("y", "lat"))

    @property
    def commodity(self) -> str:
        """Its carrier, in one spelling."""
        spelt = " ".join(self.carrier.casefold().split())
        return ELECTRICITY if spelt in ("ac", "power") else spelt


@dataclass(frozen=True, kw_only=True)
class Fuel(Named):
    price: float | str = column(or_series(real), 0.0)
    co2: float = column(real, 0.0)


@dataclass(frozen=True, kw_only=True)
class Asset(Named):
    technology: str = column(str, "", varies="never")
    capacity: float = column(amount, 0.0, varies="by year")
    closing_year: int | None = column(whole(), None, varies="never")
    retire: str = column(choice("no", "any", "whole", "early"), "no", varies="by year")
    max_build: float = column(ceiling, 0.0, varies="by year")
    max_capacity: float = column(ceiling, inf, varies="by year")
    unit_size: float | None = column(positive, None, varies="by year")
    lifetime: float = column(number(0, above=True, endless=True), inf, varies="by year")
    investment_cost: float = column(real, 0.0, varies="by year")
    annual_cost: float = column(real, 0.0, varies="by year")
    fixed_cost: float = column(real, 0.0, varies="by year")
    lead_time: float = column(amount, 0.0, varies="by year")

    def __post_init__(self) -> None:
        if not self.technology:
            object.__setattr__(self, "technology", self.name)


@dataclass(frozen=True, kw_only=True)
class Generator(GeneratorOperation, GeneratorConduct, Asset):
    node: str = column(str, varies="never")
    profile: str | None = column(str, None)
    availability: float = column(amount, 1.0)
    variable_cost: float | str = column(or_series(real), 0.0)
    fuel: str | None = column(str, None)
    efficiency: Varying = column(or_series(positive), 1.0)
    must_run: Varying = column(or_series(share), 0.0)
    startup_cost: Varying = column(or_series(amount), 0.0, series_range=(0, inf))
    min_load: float = column(share, 0.0)
    owner: str | None = column(str, None, varies="never")

    @property
    def shifts_load(self) -> bool:
        """Whether its output is load that is put off, and not energy that is produced."""
        return bool(self.max_delay or self.max_advance)


@dataclass(frozen=True, kw_only=True)
class Storage(StorageOperation, StorageConduct, Asset):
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
    energy_unit_size: float | None = column(positive, None, varies="by year")
    min_duration: float = column(amount, 0.0, varies="by year")
    max_duration: float = column(ceiling, inf, varies="by year")
    charge_efficiency: Varying = column(or_series(number(0, 1, above=True)), 1.0, series_range=(0, 1))
    discharge_efficiency: Varying = column(or_series(number(0, 1, above=True)), 1.0, series_range=(0, 1))
    standing_loss: Varying = column(or_series(share), 0.0, series_range=(0, 1))
    variable_cost: Varying = column(or_series(real), 0.0)
    charge_cost: float | str = column(or_series(real), 0.0)
    inflow: str | None = column(str, None)
    inflow_scale: float = column(amount, 1.0)
    boundary: str = column(
        choice("cyclic", "carry", "reset", "seasonal", "planned", "planned_cycle"), "cyclic", varies="never"
    )
    initial_level: float = column(amount, 0.0)
    power_limit: bool = column(yes_no, True, varies="never")
    spill: str = column(choice("any", "inflow"), "any", varies="never")
    min_level: float | str = column(or_series(share), 0.0)
    max_level: float | str = column(or_series(amount), 1.0)
    fixed_level: str | None = column(str, None)


@dataclass(frozen=True, kw_only=True)
class Link(LinkOperation, Asset):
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
    startup_cost: Varying = column(or_series(amount), 0.0, series_range=(0, inf))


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
    future: str | None = column(str, None)
    value: str = column(str, "")

    def holds_in(self, year: int | None) -> bool:
        return self.year in (None, year) and (self.from_year is None or (year is not None and year >= self.from_year))

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Of the changes of one future that hold for a cell, the one of highest rank decides."""
        return self.scenario is not None, self.year is not None, -inf if self.from_year is None else self.from_year


@dataclass(frozen=True, kw_only=True)
class Limit(Row):
    kind: str = column(choice("build", "retire", "capacity", "volume", "co2", "energy"))
    technology: tuple[str, ...] = column(joined, ())
    year: int | None = column(whole(), None)
    from_year: int | None = column(whole(), None)
    min: float = column(real, -inf)
    max: float = column(number(endless=True), inf)

    @property
    def operating(self) -> bool:
        """Whether it bounds the dispatch, and not the plan."""
        return self.kind in ("co2", "energy")

    def applies(self, year: int) -> bool:
        return self.year in (None, year) and (self.from_year is None or year >= self.from_year)

    def covers(self, technology: str) -> bool:
        return not self.technology or technology in self.technology


LIMIT_UNITS = {"build": "MW", "retire": "MW", "capacity": "MW", "volume": "MW km", "co2": "t of CO2", "energy": "MWh"}
ON_PLAN = ("built", "retired", "online", "energy_built", "energy_retired", "energy_online")
IN_OPERATION = {
    "generators": ("energy", "fuel", "emissions", "available", "regulation", "spinning", "firm"),
    "storage": ("energy", "charged", "intake", "level", "regulation", "spinning", "firm"),
    "links": ("energy", "flow", "delivered", "lost"),
    "demands": ("energy", "load", "unserved"),
}


@dataclass(frozen=True, kw_only=True)
class Term(Row):
    """One term of the constraint ``name``. An empty selection selects everything.

    The terms that other tables imply have more fields. Terms of one ``rule`` make one constraint. A ``cumulative`` one
    adds up calendar years. In a ``dependable`` one a storage counts only the MW that it can give, and for so many
    ``hours``. ``kind`` is that of a row of ``limits.csv``.
    """

    file: str = field(default="constraints.csv", compare=False)
    rule: str = field(default="", compare=False)
    cumulative: bool = field(default=False, compare=False)
    dependable: bool = field(default=False, compare=False)
    hours: float = field(default=0.0, compare=False)
    kind: str = field(default="", compare=False)
    name: str = column(str)
    quantity: str = column(choice(*ON_PLAN, *dict.fromkeys(name for own in IN_OPERATION.values() for name in own)))
    table: str = column(choice("generators", "storage", "links", "demands"), "generators")
    asset: tuple[str, ...] = column(joined, ())
    technology: tuple[str, ...] = column(joined, ())
    node: tuple[str, ...] = column(joined, ())
    fuel: tuple[str, ...] = column(joined, ())
    year: int | None = column(whole(), None)
    coefficient: float = column(real, 1.0)
    min: float = column(real, -inf)
    max: float = column(number(endless=True), inf)
    per: str | None = column(choice("year", "step"), None)
    price: float | None = column(amount, None)

    @property
    def operating(self) -> bool:
        return self.quantity not in ON_PLAN

    def covers(self, table: str, row: Any) -> bool:
        """A link is at both of its nodes. Shifted load counts as energy only where it is named."""
        nodes = (row.source, row.target) if table == "links" else (row.node,)
        if self.quantity == "delivered" and table == "links":
            nodes += row.also_to
        named = bool(self.asset or self.technology)
        return (
            table == self.table
            and (named or (table, self.quantity) != ("generators", "energy") or not row.shifts_load)
            and (not self.asset or row.name in self.asset)
            and (not self.technology or row.technology in self.technology)
            and (not self.node or any(node in self.node for node in nodes))
            and (not self.fuel or row.fuel in self.fuel)
        )


@dataclass(frozen=True, kw_only=True)
class Policy(Row):
    name: str = column(str)
    kind: str = column(
        choice(
            *("reserve_margin", "regulation", "spinning_reserve", "energy_share"),
            *("co2", "co2_per_demand", "co2_per_output", "co2_budget"),
        )
    )
    node: tuple[str, ...] = column(joined, ())
    technology: tuple[str, ...] = column(joined, ())
    year: int | None = column(whole(), None)
    from_year: int | None = column(whole(), None)
    target: float = column(real)
    fixed: float = column(real, 0.0)
    price: float | None = column(amount, None)
    hours: float = column(amount, 0.0)
    losses: str = column(choice("ignored", "demand", "deducted"), "ignored")


@dataclass(frozen=True, kw_only=True)
class Segment(Row):
    """Each MWh of an asset's output ``above`` a share of its MW brings ``extra`` more of a quantity."""

    table: str = column(choice("generators", "storage", "links"), "generators")
    name: str = column(str)
    quantity: str = column(choice("cost", "fuel", "delivery"))
    node: str | None = column(str, None)
    above: float = column(amount)
    extra: float = column(real)
    exact: bool = column(yes_no, False)

    @property
    def is_exact(self) -> bool:
        """Whether a cheapest dispatch might fill it out of turn, unless a whole-number choice forbids that."""
        return self.exact or (self.extra > 0 if self.quantity == "delivery" else self.extra < 0)


@dataclass(frozen=True, kw_only=True)
class Cofiring(Row):
    """One of the fuels of the generator ``name``."""

    name: str = column(str)
    fuel: str = column(str)
    efficiency: float = column(positive, 1.0)
    min_share: float = column(share, 0.0)
    max_share: float = column(share, 1.0)
    min_startup_share: float = column(share, 0.0)
    max_startup_share: float = column(share, 1.0)


@dataclass(frozen=True, kw_only=True)
class Future(Named):
    probability: float = column(amount, 1.0)
    parent: str | None = column(str, None)
    from_year: int | None = column(whole(), None)


@dataclass(frozen=True, kw_only=True)
class Transition(Row):
    source: str = column(str, header="from")
    target: str = column(str, header="to")
    probability: float = column(amount)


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
    "policies": Policy,
    "segments": Segment,
    "cofiring": Cofiring,
    "futures": Future,
    "transitions": Transition,
}
LATER_TABLES = {
    "constraints": ("quantity", "coefficient"),
    "policies": ("kind", "target"),
    "segments": ("quantity", "above", "extra"),
    "cofiring": ("fuel",),
    "futures": ("name", "parent", "from_year", "probability"),
    "transitions": ("from", "to", "probability"),
}
"""The tables that came after the format, with the headers that tell each from a user's own file of its name."""
ASSET_TABLES = ("generators", "storage", "links")
