"""The rows of generators, storage and links, with their core columns. The optional ones are in ``pieces``."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from gridhedge.cases.model.columns import (
    ANY_SIGN,
    NOT_NEGATIVE,
    PER_MWH,
    SHARE,
    ZERO_TO_ONE,
    Named,
    Varying,
    amount,
    ceiling,
    choice,
    column,
    joined,
    number,
    number_or_series,
    or_series,
    positive,
    real,
    several,
    share,
    whole,
    yes_no,
)
from gridhedge.cases.model.market_columns import GeneratorConduct, StorageConduct
from gridhedge.cases.model.outages import OutageColumns
from gridhedge.cases.model.pieces.connections import ConnectionColumns
from gridhedge.cases.model.pieces.credits import CreditColumns
from gridhedge.cases.model.pieces.registry import GeneratorOperation, LinkOperation, StorageOperation


@dataclass(frozen=True, kw_only=True)
class Asset(ConnectionColumns, CreditColumns, OutageColumns, Named):
    technology: str = column(
        str, "", varies="never", default_text="the name", meaning="Limits, policies and results group assets by it."
    )
    capacity: float = column(
        amount, 0.0, varies="by year", unit="MW", meaning="The MW that exist already. They have no `lifetime`."
    )
    first_year: int | None = column(
        whole(),
        None,
        varies="never",
        unit="year",
        meaning="Before this year the asset has no MW and cannot be built. With a `capacity`, it is a committed plant.",
    )
    first_build_year: int | None = column(
        whole(),
        None,
        varies="never",
        unit="year",
        meaning="Before this year nothing can be built. What exists is not affected.",
    )
    closing_year: int | None = column(
        whole(),
        None,
        varies="never",
        unit="year",
        meaning="From this year on, the existing MW and MWh are gone. What is built is not affected.",
    )
    retire: str = column(
        choice("no", "any", "whole", "early"),
        "no",
        varies="by year",
        meaning="With `any` the plan may retire any share of the existing MW, and with `whole` only all of them. "
        "With `early` it may also retire MW that it has built.",
    )
    max_build: float = column(
        ceiling,
        0.0,
        varies="by year",
        unit="MW",
        period="year",
        meaning="The most that may be built in a modelled year. It may be `inf`.",
    )
    max_capacity: float = column(
        ceiling, inf, varies="by year", unit="MW", meaning="The most that may be online, existing and new together."
    )
    unit_size: float | None = column(
        positive, None, varies="by year", unit="MW", meaning="MW are built in multiples of this size."
    )
    lifetime: float = column(
        number(0, above=True, endless=True),
        inf,
        varies="by year",
        unit="year",
        unit_text="years",
        default_text="endless",
        meaning="What is built in the year y is online in the modelled years before y + lifetime.",
    )
    investment_cost: float = column(
        real,
        0.0,
        varies="by year",
        unit="money/MW",
        meaning="The cost of building a MW. It is paid as an annuity, so it needs a lifetime or a discount rate.",
    )
    annual_cost: float = column(
        real,
        0.0,
        varies="by year",
        unit="money/MW/year",
        meaning="It is paid each year for each new MW, on top of the annuity.",
    )
    fixed_cost: float = column(
        real,
        0.0,
        varies="by year",
        unit="money/MW/year",
        meaning="It is paid each year for each MW online, old or new.",
    )
    lead_time: float = column(
        amount,
        0.0,
        varies="by year",
        unit="year",
        unit_text="years",
        meaning="A build is ordered this long before it comes online. This matters only with futures.",
    )

    def __post_init__(self) -> None:
        if not self.technology:
            object.__setattr__(self, "technology", self.name)

    @property
    def asset_name(self) -> str:
        """The name that the user gave it, which all its vintages share."""
        return self.vintage_of or self.name


@dataclass(frozen=True, kw_only=True)
class Generator(GeneratorOperation, GeneratorConduct, Asset):
    node: str = column(str, varies="never", meaning="The node that the generator feeds.")
    profile: str | None = column(
        str,
        None,
        unit_text="share",
        series_range=NOT_NEGATIVE,
        meaning="The series column that gives the share of the MW online that is available in each step.",
    )
    availability: float = column(
        amount, 1.0, unit=SHARE, meaning="The share of the MW online that is available. It multiplies the profile."
    )
    variable_cost: float | str = number_or_series(
        0.0, ANY_SIGN, unit=PER_MWH, meaning="The cost of a MWh produced, apart from fuel and CO2. It may be negative."
    )
    fuel: str | None = column(str, None, meaning="The row of `fuels.csv` that it burns.")
    efficiency: Varying = column(
        or_series(positive),
        1.0,
        unit=SHARE,
        series_range=NOT_NEGATIVE,
        meaning="The MWh produced from a MWh of fuel. The fuel's price and CO2 are divided by it.",
    )
    must_run: Varying = number_or_series(
        0.0,
        ZERO_TO_ONE,
        unit=SHARE,
        meaning="The share of the available MW that must run. What nothing can take is dumped "
        "at the value of lost load.",
    )
    startup_cost: Varying = number_or_series(
        0.0, unit="money/MW", meaning="The cost of each MW that is started. It makes the generator committed."
    )
    min_load: float = column(
        share,
        0.0,
        unit=SHARE,
        meaning="The minimum output of a committed generator, as a share of the MW that are running and available.",
    )
    owner: str | None = column(
        str, None, varies="never", meaning="It tells the strategic investor which plants are its own."
    )

    @property
    def shifts_load(self) -> bool:
        """Whether its output is load that is put off, and not energy that is produced."""
        return bool(self.max_delay or self.max_advance)


@dataclass(frozen=True, kw_only=True)
class Storage(StorageOperation, StorageConduct, Asset):
    node: str = column(str, varies="never", meaning="The node at which charge and discharge are measured.")
    availability: float | str = number_or_series(
        1.0, unit=SHARE, meaning="The share of the MW online that it can discharge."
    )
    charge_ratio: Varying = number_or_series(1.0, unit=SHARE, meaning="The MW that it can charge for each MW online.")
    duration: float | None = column(
        amount,
        None,
        unit="h",
        meaning="The MWh that it holds for each MW online. Leave it empty to size the MWh by the `energy_` columns.",
    )
    energy_capacity: float = column(
        amount,
        0.0,
        varies="by year",
        unit="MWh",
        meaning="The MWh that exist already. They retire in step with the MW, unless `retire` is `early`.",
    )
    energy_max_build: float = column(
        ceiling,
        0.0,
        varies="by year",
        unit="MWh",
        meaning="The most MWh that may be built in a modelled year. It may be `inf`.",
    )
    energy_max_capacity: float = column(
        ceiling,
        inf,
        varies="by year",
        unit="MWh",
        meaning="The most MWh that may be online, existing and new together.",
    )
    energy_investment_cost: float = column(
        real, 0.0, varies="by year", unit=PER_MWH, meaning="The cost of building a MWh, which is paid as an annuity."
    )
    energy_annual_cost: float = column(
        real,
        0.0,
        varies="by year",
        unit="money/MWh/year",
        meaning="It is paid each year for each new MWh, on top of the annuity.",
    )
    energy_fixed_cost: float = column(
        real,
        0.0,
        varies="by year",
        unit="money/MWh/year",
        meaning="It is paid each year for each MWh online, old or new.",
    )
    energy_unit_size: float | None = column(
        positive,
        None,
        varies="by year",
        unit="MWh",
        needs=("energy_max_build",),
        meaning="MWh are built in multiples of this size.",
    )
    min_duration: float = column(
        amount,
        0.0,
        varies="by year",
        unit="h",
        meaning="The minimum MWh online for each MW online, where the two are sized separately.",
    )
    max_duration: float = column(
        ceiling,
        inf,
        varies="by year",
        unit="h",
        meaning="The maximum MWh online for each MW online, where the two are sized separately.",
    )
    charge_efficiency: Varying = column(
        or_series(number(0, 1, above=True)),
        1.0,
        series_range=ZERO_TO_ONE,
        unit=SHARE,
        meaning="The share of the energy charged that reaches the store.",
    )
    discharge_efficiency: Varying = column(
        or_series(number(0, 1, above=True)),
        1.0,
        series_range=ZERO_TO_ONE,
        unit=SHARE,
        meaning="The share of the energy taken from the store that reaches the node.",
    )
    standing_loss: Varying = number_or_series(
        0.0, ZERO_TO_ONE, unit=SHARE, period="h", meaning="The share of the level that is lost in each hour."
    )
    variable_cost: Varying = number_or_series(0.0, ANY_SIGN, unit=PER_MWH, meaning="The cost of a MWh discharged.")
    charge_cost: float | str = number_or_series(0.0, ANY_SIGN, unit=PER_MWH, meaning="The cost of a MWh charged.")
    inflow: str | None = column(
        str,
        None,
        unit_text="MW",
        series_range=NOT_NEGATIVE,
        meaning="The series column that gives what flows into the store by itself.",
    )
    inflow_scale: float = column(
        amount,
        1.0,
        unit="MW",
        unit_text="factor or MW",
        meaning="It multiplies the inflow. If that series holds shares, this is in MW.",
    )
    boundary: str = column(
        choice("cyclic", "carry", "reset", "seasonal", "planned", "planned_cycle"),
        "cyclic",
        varies="never",
        meaning="A `cyclic` storage ends a stage where it began, with `carry` the next stage inherits its level, and "
        "with `reset` each stage begins at `initial_level`. `seasonal` chains representative periods, and "
        "with `planned` or `planned_cycle` the plan fixes the level between stages.",
    )
    initial_level: float = column(
        amount,
        0.0,
        unit="MWh",
        meaning="The first level under `carry`, `planned` and `reset`. Energy that is left at "
        "the very end has no value.",
    )
    power_limit: bool = column(
        yes_no,
        True,
        varies="never",
        meaning="With `no`, only the MWh are sized, as for PyPSA's stores. That does not go with `duration`.",
    )
    spill: str = column(
        choice("any", "inflow"),
        "any",
        varies="never",
        meaning="With `any`, a storage that has an inflow may spill freely. With `inflow`, no more may spill in a "
        "step than flows in, which does not go with `carry`.",
    )
    min_level: float | str = number_or_series(
        0.0,
        ZERO_TO_ONE,
        unit=SHARE,
        meaning="The minimum level, as a share of the MWh online. It may be missed at the value of lost load, unless "
        "the case is `strict`.",
    )
    max_level: float | str = number_or_series(
        1.0, unit=SHARE, meaning="The maximum level, as a share of the MWh online."
    )
    fixed_level: str | None = column(
        str,
        None,
        unit="MWh",
        series_range=ANY_SIGN,
        meaning="The series column that sets the level in each step. A negative entry leaves its step free.",
    )


@dataclass(frozen=True, kw_only=True)
class Link(LinkOperation, Asset):
    source: str = column(
        str,
        "",
        varies="never",
        header="from",
        default_text="required, except for a connection",
        meaning="The node at which the link starts. The connection of a hybrid plant leaves it empty.",
    )
    target: str = column(str, varies="never", header="to", meaning="The node at which it ends.")
    both_ways: bool = column(
        yes_no,
        True,
        meaning="With `yes`, each direction may send the MW online. With `no`, energy goes only from `from` to `to`.",
    )
    efficiency: Varying = number_or_series(
        1.0,
        unit=SHARE,
        meaning="The MWh that arrive for each MWh sent. Only a one-way link may take it from a "
        "series, or have more than 1.",
    )
    variable_cost: Varying = number_or_series(0.0, ANY_SIGN, unit=PER_MWH, meaning="The cost of a MWh sent.")
    susceptance: float | None = column(
        amount,
        None,
        unit_text="any, or MW per radian",
        meaning="It makes a lossless two-way link a line with DC power flow. Building more leaves it the same, and 0 "
        "switches the line off.",
    )
    availability: float | str = number_or_series(
        1.0, unit=SHARE, meaning="The maximum flow, as a share of the MW online."
    )
    min_flow: float | str = number_or_series(
        0.0,
        ANY_SIGN,
        unit=SHARE,
        meaning="The minimum flow of a one-way link, as a share of the MW online. It may be negative.",
    )
    also_to: tuple[str, ...] = column(
        joined, (), varies="never", meaning="Further nodes of a one-way link, joined by `|`."
    )
    also_efficiency: tuple[float | str, ...] = column(
        several(or_series(real)),
        (),
        unit=SHARE,
        series_range=ANY_SIGN,
        meaning="What each node of `also_to` gets for a MWh sent, joined by `|`. A negative entry draws energy.",
    )
    length: float = column(
        amount,
        0.0,
        varies="never",
        unit="km",
        meaning="It counts only in limits on `volume`. The link's costs are for its whole length.",
    )
    startup_cost: Varying = number_or_series(
        0.0, unit="money/MW", meaning="The cost of each MW that is started. It makes a one-way link committed."
    )

    @property
    def ends(self) -> tuple[str, ...]:
        """Until a connection has been given a node to start from, both its ends are at the node that it leads to."""
        return self.source or self.target, self.target, *self.also_to

    def crosses(self, nodes: tuple[str, ...]) -> bool:
        """Whether it joins these nodes to others."""
        return len({end in nodes for end in self.ends}) == 2
