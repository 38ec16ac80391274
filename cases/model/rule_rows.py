"""The rows of the tables that set rules: limits, the terms of constraints, and policies."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from gridhedge.cases.model.columns import (
    OF_TERMS,
    PER_MWH,
    SHARE,
    Row,
    amount,
    choice,
    column,
    joined,
    number,
    real,
    whole,
)
from gridhedge.cases.model.pieces.reserve_margin import RESERVE_MARGIN

_LIMIT_KINDS = {"build": "MW", "retire": "MW", "capacity": "MW", "volume": "MW km", "co2": "t", "energy": "MWh"}
LIMIT_UNITS = _LIMIT_KINDS | {"co2": "t of CO2"}
"""By kind of limit, its unit as messages name it."""


@dataclass(frozen=True, kw_only=True)
class Limit(Row):
    stated_name: str = column(
        str,
        "",
        header="name",
        label=True,
        default_text="its `technology`, or else its `kind`",
        meaning="The name by which `forecasts.csv` and `--set` refer to the limit.",
    )
    kind: str = column(
        choice(*_LIMIT_KINDS),
        meaning="What is summed in a year: the MW under `build`, `retire` or `capacity`, MW times `length` under "
        "`volume`, the tonnes emitted under `co2`, or the MWh generated under `energy`.",
    )
    technology: tuple[str, ...] = column(
        joined, (), default_text="all", meaning="The technologies that count, joined by `|`."
    )
    year: int | None = column(
        whole(), None, unit="year", default_text="every year", meaning="The one modelled year in which the limit holds."
    )
    from_year: int | None = column(
        whole(),
        None,
        unit="year",
        meaning="In place of `year`, the limit holds in every modelled year from this one on.",
    )
    min: float = column(real, -inf, unit_by_kind=_LIMIT_KINDS, period="year", meaning="The minimum of the sum.")
    max: float = column(
        number(endless=True), inf, unit_by_kind=_LIMIT_KINDS, period="year", meaning="The maximum of the sum."
    )

    @property
    def name(self) -> str:
        return self.stated_name or "|".join(self.technology) or self.kind

    @property
    def is_bounded(self) -> bool:
        return (self.min, self.max) != (-inf, inf)

    @property
    def operating(self) -> bool:
        """Whether it bounds the dispatch, and not the plan."""
        return self.kind in ("co2", "energy")

    def applies(self, year: int) -> bool:
        return self.year in (None, year) and (self.from_year is None or year >= self.from_year)

    def covers(self, technology: str) -> bool:
        return not self.technology or technology in self.technology


ON_PLAN = ("built", "retired", "online", "energy_built", "energy_retired", "energy_online")
IN_OPERATION = {
    "generators": ("energy", "fuel", "emissions", "available", "regulation", "spinning", "firm"),
    "storage": ("energy", "charged", "intake", "level", "regulation", "spinning", "firm"),
    "links": ("energy", "flow", "delivered", "lost"),
    "demands": ("energy", "load", "unserved"),
    "markets": ("bought", "sold", "emissions"),
}


@dataclass(frozen=True, kw_only=True)
class Term(Row):
    """One term of the constraint ``name``. An empty selection selects everything.

    The terms that other tables imply have more fields. Terms of one ``rule`` make one constraint. A ``cumulative`` one
    adds up calendar years. In a ``dependable`` one a storage counts only the MW that it can give, and for so many
    ``hours``. ``kind`` is that of a row of ``limits.csv``, and ``policy`` is the row of ``policies.csv``.
    """

    file: str = field(default="constraints.csv", compare=False)
    rule: str = field(default="", compare=False)
    cumulative: bool = field(default=False, compare=False)
    dependable: bool = field(default=False, compare=False)
    hours: float = field(default=0.0, compare=False)
    kind: str = field(default="", compare=False)
    policy: Policy | None = field(default=None, compare=False, repr=False)
    name: str = column(str, meaning="The constraint that the term belongs to. The rows of one name are added up.")
    quantity: str = column(
        choice(*ON_PLAN, *dict.fromkeys(name for names in IN_OPERATION.values() for name in names)),
        meaning="What the term counts, such as the MW `online` or the `energy` of a year.",
    )
    table: str = column(
        choice(*IN_OPERATION),
        "generators",
        meaning="The table whose rows it counts: `generators`, `storage`, `links`, `demands` or `markets`.",
    )
    asset: tuple[str, ...] = column(
        joined,
        (),
        default_text="all",
        meaning="Only the rows with these names count. Join several by `|`, as in the next three columns.",
    )
    technology: tuple[str, ...] = column(joined, (), default_text="all", meaning="Only these technologies count.")
    node: tuple[str, ...] = column(
        joined, (), default_text="all", meaning="Only the rows at these nodes count. A link is at both of its nodes."
    )
    fuel: tuple[str, ...] = column(
        joined, (), default_text="all", meaning="Only the generators that burn these fuels count."
    )
    year: int | None = column(
        whole(),
        None,
        unit="year",
        default_text="each year",
        meaning="If no term names a year, the constraint holds in each modelled year by itself. If all do, there is "
        "one constraint over those years.",
    )
    coefficient: float = column(real, 1.0, meaning="It multiplies the term.")
    min: float = column(
        real,
        -inf,
        unit=OF_TERMS,
        period="year",
        meaning="The minimum of the sum. Give it in any one row of the constraint.",
    )
    max: float = column(
        number(endless=True),
        inf,
        unit=OF_TERMS,
        period="year",
        meaning="The maximum of the sum. Give it in any one row of the constraint.",
    )
    per: str | None = column(
        choice("year", "step"),
        None,
        default_text="`year`",
        meaning="With `step`, the constraint holds in every step, and counts MW in place of MWh.",
    )
    price: float | None = column(
        amount,
        None,
        unit=OF_TERMS,
        unit_text="money per unit",
        meaning="The constraint may be missed at this price for each unit. Without a price it is hard.",
    )

    @property
    def operating(self) -> bool:
        return self.quantity not in ON_PLAN

    def covers(self, table: str, row: Any) -> bool:
        """Whether the term counts a row of a table.

        A link is at both of its nodes. Shifted load counts as energy only where it is named.
        """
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


class _PolicyUnits(NamedTuple):
    target: str
    fixed: str
    price: str


_POLICY_KINDS = {
    **dict.fromkeys((RESERVE_MARGIN, "regulation", "spinning_reserve"), _PolicyUnits(SHARE, "MW", PER_MWH)),
    "energy_share": _PolicyUnits(SHARE, "MWh/year", PER_MWH),
    "co2": _PolicyUnits("t/year", "t/year", "money/t"),
    **dict.fromkeys(("co2_per_demand", "co2_per_output"), _PolicyUnits("t/MWh", "t/year", "money/t")),
    "co2_budget": _PolicyUnits("t", "t", "money/t"),
    "unserved_energy": _PolicyUnits(SHARE, "MWh/year", PER_MWH),
    "loss_of_load_hours": _PolicyUnits("h/year", "h/year", PER_MWH),
    "loss_of_load_days": _PolicyUnits("days/year", "days/year", PER_MWH),
}


@dataclass(frozen=True, kw_only=True)
class Policy(Row):
    name: str = column(
        str, meaning="The name of the rule. Rows may share one if each has its own `year` or `from_year`."
    )
    kind: str = column(
        choice(*_POLICY_KINDS),
        meaning="One of `reserve_margin`, `regulation`, `spinning_reserve`, `energy_share`, `co2`, `co2_per_demand`, "
        "`co2_per_output`, `co2_budget`, `unserved_energy`, `loss_of_load_hours` and `loss_of_load_days`.",
    )
    node: tuple[str, ...] = column(
        joined,
        (),
        default_text="by kind",
        meaning="The nodes that the rule covers together, joined by `|`. By default `co2` and `co2_budget` cover all "
        "nodes, and the other kinds those for electricity. A reliability standard always covers all nodes.",
    )
    technology: tuple[str, ...] = column(
        joined,
        (),
        default_text="all",
        meaning="Only these technologies count, joined by `|`. An energy share must name some.",
    )
    year: int | None = column(
        whole(), None, unit="year", default_text="every year", meaning="The one modelled year in which the rule holds."
    )
    from_year: int | None = column(
        whole(),
        None,
        unit="year",
        meaning="The rule holds from this year on, until another row of its name takes over.",
    )
    target: float = column(
        real,
        unit_by_kind={kind: units.target for kind, units in _POLICY_KINDS.items()},
        meaning="The share of the load that is required, or the tonnes that are allowed in all or for each MWh. A "
        "reserve margin requires the load and this share on top. A reliability standard allows this share of demand "
        "to be lost, or so many hours or days a year with lost load.",
    )
    fixed: float = column(
        real,
        0.0,
        unit_by_kind={kind: units.fixed for kind, units in _POLICY_KINDS.items()},
        meaning="An amount that is added to what is required or allowed.",
    )
    price: float | None = column(
        amount,
        None,
        unit_by_kind={kind: units.price for kind, units in _POLICY_KINDS.items()},
        meaning="The rule may be missed at this price, whose cost has the kind `shortfall`. "
        "Without a price it is hard.",
    )
    hours: float = column(
        amount,
        0.0,
        unit="h",
        meaning="In a reserve margin, a storage counts only with the MW that it could deliver for this long.",
    )
    season: str | None = column(
        str,
        None,
        default_text="the whole year",
        meaning="A reserve holds only in these months, such as `jun-sep`, or in the steps in which the series column "
        "of this name is above 0.",
    )
    losses: str = column(
        choice("ignored", "demand", "deducted"),
        "ignored",
        meaning="In an energy share, the losses of links and storage are `ignored`, count as `demand`, or are "
        "`deducted` from the output that counts.",
    )
