"""The optional columns that say how a row behaves in the simulated market. The planner's model ignores them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

from gridhedge.cases.model.columns import (
    ANY_SIGN,
    NOT_NEGATIVE,
    PER_MWH,
    SHARE,
    amount,
    choice,
    column,
    number_or_series,
    or_series,
    positive,
    real,
    share,
)
from gridhedge.cases.model.outages import OutageColumns

SUPPORT = ("none", "feed_in_tariff", "fixed_premium", "variable_premium", "cfd", "capacity_premium", "financial_cfd")


@dataclass(frozen=True, kw_only=True)
class GeneratorConduct:
    agent: str | None = column(
        str,
        None,
        varies="never",
        default_text="`plant`, or `renewable` with support",
        meaning="The kind of agent that sells its output. An `import` offers at its "
        "`variable_cost`, which is then the price abroad.",
    )
    min_efficiency: float | None = column(
        positive,
        None,
        unit=SHARE,
        default_text="`efficiency`",
        meaning="The efficiency of the worst block. Those of the others are spread evenly up to `max_efficiency`.",
    )
    max_efficiency: float | None = column(
        positive, None, unit=SHARE, default_text="`efficiency`", meaning="The efficiency of the best block."
    )
    markup: float = column(
        real, 0.0, unit=PER_MWH, meaning="What the cheapest block adds to its cost when it bids. It may be negative."
    )
    max_markup: float | None = column(
        real,
        None,
        unit=PER_MWH,
        default_text="`markup`",
        meaning="What the most expensive block adds to its cost when it bids.",
    )
    self_schedule: float | str = column(
        or_series(share),
        0.0,
        unit=SHARE,
        series_range=NOT_NEGATIVE,
        meaning="The share of the capacity that bids the price floor. Output under `must_run` "
        "bids minus the value of lost load.",
    )
    support: str = column(
        choice(*SUPPORT),
        "none",
        meaning="The kind of subsidy: `feed_in_tariff`, `fixed_premium`, `variable_premium`, `cfd`, "
        "`capacity_premium` or `financial_cfd`.",
    )
    support_rate: float | str | None = number_or_series(
        None,
        ANY_SIGN,
        unit=PER_MWH,
        default_text="required with support",
        meaning="The rate of the subsidy. Under `capacity_premium` and `financial_cfd` it is for each MW and year.",
    )


@dataclass(frozen=True, kw_only=True)
class StorageConduct:
    agent: str | None = column(
        str,
        None,
        varies="never",
        default_text="the storage trader",
        meaning="The name of a registered agent that trades the storage.",
    )
    strategy: str = column(
        choice("system_cost", "profit", "price_taker"),
        "system_cost",
        meaning="`system_cost` lowers the cost of the whole system, and `profit` holds back where trading more would "
        "spoil its price. `price_taker` ignores its own effect on the price.",
    )
    bidding: str = column(
        choice("firm", "value"),
        "firm",
        meaning="With `firm` it bids to trade as planned. With `value` it gives up a trade once the price passes the "
        "worth of what is stored.",
    )
    rivals: str = column(
        choice("schedules", "multiplier"),
        "schedules",
        meaning="With `schedules` the traders plan in turn, and see one another's plans. With `multiplier` each "
        "expects the others to trade in proportion to itself, as in AMIRIS.",
    )
    planning_hours: float | None = column(
        positive,
        None,
        unit="h",
        default_text="by its size",
        meaning="How far it looks ahead. By default that is the time to fill it ten times, but at "
        "least a week and at most a year.",
    )
    schedule_hours: float | None = column(
        positive,
        None,
        unit="h",
        default_text="a seventh of `planning_hours`",
        meaning="How long it follows a plan before it plans again.",
    )


@dataclass(frozen=True, kw_only=True)
class DemandConduct:
    agent: str | None = column(
        str,
        None,
        varies="never",
        default_text="`consumer`",
        meaning="The kind of agent that buys the load. For an `export`, `value` is the price abroad, and what is not "
        "sold does not count as lost load.",
    )


@dataclass(frozen=True, kw_only=True)
class MarketSettings:
    """Keys of ``case.yaml``."""

    price_floor: float = column(
        real, -500.0, unit=PER_MWH, meaning="The price that is bid for output that does not respond to prices."
    )
    forecast_error: float = column(
        amount,
        0.0,
        unit=SHARE,
        meaning="The standard deviation of the error in the load forecast, as a share of the load. The errors are "
        "drawn from `--seed`.",
    )
    forecast_error_hours: float = column(amount, 12.0, unit="h", meaning="How long such an error lasts.")


_PLAIN = {f.name: f.default for kind in (GeneratorConduct, OutageColumns) for f in fields(kind)}
GENERATOR_COLUMNS = tuple(_PLAIN)
_UNUSED = {"import": GENERATOR_COLUMNS[1:], "plant": ("support",)}


def conduct_of(generator: Any) -> tuple[Any, ...]:
    """A key that is equal for generators whose capacities the market may add up."""
    stands_alone = generator.block_size or generator.outage_rate or generator.agent
    return (*(getattr(generator, name) for name in GENERATOR_COLUMNS), generator.name if stands_alone else "")


def conduct_faults(row: Any) -> Iterator[tuple[str, str]]:
    """Each column that does not fit the others of its row, and the remedy."""
    if isinstance(row, GeneratorConduct):
        yield from _generator_faults(row)
    if isinstance(row, StorageConduct) and (row.schedule_hours or 0) > (row.planning_hours or float("inf")):
        yield (
            "schedule_hours",
            f"a trader cannot schedule more than the {row.planning_hours:g} hours it plans. Lower it.",
        )


def _generator_faults(row: Any) -> Iterator[tuple[str, str]]:
    if (row.min_efficiency is None) != (row.max_efficiency is None):
        missing = "min_efficiency" if row.min_efficiency is None else "max_efficiency"
        yield missing, "a range of efficiencies needs both ends. Fill this in, or clear the other."
    elif row.min_efficiency is not None and row.min_efficiency > row.max_efficiency:
        yield "min_efficiency", f"this is above max_efficiency, {row.max_efficiency:g}. Lower it."
    if row.max_markup is not None and row.max_markup < row.markup:
        yield "max_markup", f"this is below markup, {row.markup:g}, which the cheapest block adds. Raise it."
    if row.block_size is None and (row.min_efficiency is not None or row.max_markup is not None):
        yield "block_size", "a range of efficiencies or mark-ups is spread over blocks. Give their size in MW."
    for name in _UNUSED.get(row.agent, ()):
        if getattr(row, name) != _PLAIN[name]:
            yield name, f"the agent '{row.agent}' makes no use of this. Clear it, or clear the column agent."
    if row.support != "none" and row.support_rate is None:
        yield "support_rate", f"the support '{row.support}' needs a rate. Fill it in."
