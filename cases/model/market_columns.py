"""The optional columns that say how a row behaves in the simulated market. The planner's model ignores them.

``docs/agents.md`` says what they mean.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

from gridhedge.cases.model.columns import amount, choice, column, number, or_series, positive, real, share

SUPPORT = ("none", "feed_in_tariff", "fixed_premium", "variable_premium", "cfd", "capacity_premium", "financial_cfd")
SERIES_COLUMNS = ("self_schedule", "support_rate")


@dataclass(frozen=True, kw_only=True)
class GeneratorConduct:
    agent: str | None = column(str, None, varies="never")
    block_size: float | None = column(positive, None)
    min_efficiency: float | None = column(positive, None)
    max_efficiency: float | None = column(positive, None)
    markup: float = column(real, 0.0)
    max_markup: float | None = column(real, None)
    self_schedule: float | str = column(or_series(share), 0.0)
    outage_rate: float = column(number(0, 0.99), 0.0)
    repair_hours: float = column(positive, 48.0)
    support: str = column(choice(*SUPPORT), "none")
    support_rate: float | str | None = column(or_series(real), None)


@dataclass(frozen=True, kw_only=True)
class StorageConduct:
    agent: str | None = column(str, None, varies="never")
    strategy: str = column(choice("system_cost", "profit", "price_taker"), "system_cost")
    bidding: str = column(choice("firm", "value"), "firm")
    rivals: str = column(choice("schedules", "multiplier"), "schedules")
    planning_hours: float | None = column(positive, None)
    schedule_hours: float | None = column(positive, None)


@dataclass(frozen=True, kw_only=True)
class DemandConduct:
    agent: str | None = column(str, None, varies="never")


@dataclass(frozen=True, kw_only=True)
class MarketSettings:
    """Keys of ``case.yaml``."""

    price_floor: float = column(real, -500.0)
    forecast_error: float = column(amount, 0.0)
    forecast_error_hours: float = column(amount, 12.0)


GENERATOR_COLUMNS = tuple(f.name for f in fields(GeneratorConduct))
_PLAIN = GeneratorConduct()
_UNUSED = {"import": GENERATOR_COLUMNS[1:], "plant": ("support",)}


def conduct_of(generator: Any) -> tuple[Any, ...]:
    """Equal for generators whose capacities the market may add up. Blocks belong to one generator alone."""
    own = generator.block_size or generator.outage_rate or generator.agent
    return (*(getattr(generator, name) for name in GENERATOR_COLUMNS), generator.name if own else "")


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
        if getattr(row, name) != getattr(_PLAIN, name):
            yield name, f"the agent '{row.agent}' makes no use of this. Clear it, or clear the column agent."
    if row.support != "none" and row.support_rate is None:
        yield "support_rate", f"the support '{row.support}' needs a rate. Fill it in."
