"""Seasonal storage, chained through representative periods in their order, or by a calendar."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.calendars import has_calendar
from gridhedge.cases.model.pieces.seasonal import is_exactly_seasonal
from gridhedge.tasks.algebra import flags, masked, pick, positions, take, total
from gridhedge.tasks.model.operation import Missable, OperationModel
from gridhedge.tasks.model.terms import REPEAT_LEVELS
from gridhedge.tasks.pieces.base import ResultSeries
from gridhedge.tasks.pieces.calendars import CalendarLevels
from gridhedge.tasks.pieces.plants import PlantPiece
from gridhedge.tasks.pieces.storage import Storage
from gridhedge.tasks.pieces.storage_balance import StorageBalance

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Ints


def is_seasonal(case: Case) -> xr.DataArray:
    """By storage."""
    return flags([row.boundary == "seasonal" for row in case.storage], "storage")


def keeps_rules_in_repeats(case: Case) -> xr.DataArray:
    """By storage, whether it is seasonal, and its rules hold in every repeat of a period."""
    return flags(list(map(is_exactly_seasonal, case.storage)), "storage")


class SeasonalStorage(PlantPiece):
    """Carries energy from period to period, where a period occurs several times in a row with the same dispatch.

    ``level`` is that of a period's first repeat, and ``last_level`` that of its last. The others lie between the two.
    If one repeat gains ``gain`` and keeps the share ``kept`` of what it began with, then::

        start = last_level at the end of the period before
        last_level - level = gain * (1 + kept + ... + kept ** (repeats - 2)), less the standing loss since the start
        min_level * room <= last_level <= max_level * room

    In a case with a calendar the periods occur as that lists them, by the equations in ``calendars.py``.
    """

    needs, feeds = (Storage,), (StorageBalance,)
    series = tuple(ResultSeries(name, "plant", "MWh", stored="never") for name in REPEAT_LEVELS)

    def concerns(self, case: Case, row: Any) -> bool:
        return getattr(row, "boundary", None) == "seasonal"

    def add_to_operation(self, model: OperationModel) -> None:
        storage, case, plants = model.storage, model.system.case, self.plants(model.system)
        seasonal = positions(plants - model.fleet.power_groups[0], "seasonal")

        def by_storage(amount: Any) -> Any:
            return total(amount, "seasonal", "storage", len(case.storage), seasonal.values)

        if has_calendar(case):
            levels = CalendarLevels(model, seasonal)
            start, last = levels.start, levels.last()
            lowest, highest = levels.extreme("lowest_level"), levels.extreme("highest_level")
            levels.add_mean()
            storage.start_of_held = lambda held: by_storage(levels.start_of_held(held))
        else:
            start, last = _in_order(model, seasonal)
            lowest = highest = last
        storage.starts.append(by_storage(start))
        others = masked(storage.level, ~is_seasonal(case))
        storage.last_level, storage.lowest_level, storage.highest_level = (
            others + by_storage(level) for level in (last, lowest, highest)
        )
        _keep_least_levels(model, plants, seasonal, lowest, highest)


def _keep_least_levels(model: OperationModel, plants: Ints, seasonal: xr.DataArray, lowest: Any, highest: Any) -> None:
    """What ``LeastLevel`` asks of the level, in the other repeats."""
    data, exact = model.data, take(keeps_rules_in_repeats(model.system.case), storage=seasonal)
    fixed, share = (take(bound, storage=seasonal) for bound in (data.fixed_level, data.min_level))
    least = pick(model.storage.room, storage=seasonal) * share.where(fixed < 0, 0) + fixed.clip(min=0)
    short, above = (least - lowest) * (1 / data.hours), (highest - least) * (1 / data.hours)
    model.at_most(short, "last_least_level", ((share > 0) | (fixed > 0)) & exact, Missable(plants))
    model.at_most(above, "last_fixed_level", (fixed >= 0) & exact, Missable(plants))


def _in_order(model: OperationModel, seasonal: xr.DataArray) -> tuple[Any, Any]:
    """Chain the periods as the series has them. Returns the level before each period, and ``last_level``."""
    data, steps = model.data, model.periods.steps
    last_level = model.variable("last_level", seasonal.indexes["seasonal"])
    model.add(last_level - pick(model.storage.room * data.max_level, storage=seasonal) <= 0, "last_level_limit")
    earlier = np.where(steps == model.block_first, model.ends[data.block.values], steps) - 1
    start = masked(pick(last_level, step=positions(earlier, "step")), flags(model.periods.opens, "step"))
    _tie_repeats(model, seasonal, last_level, start)
    return start, last_level


def _tie_repeats(model: OperationModel, seasonal: xr.DataArray, last_level: Any, start: Any) -> None:
    data, periods = model.data, model.periods
    level = pick(model.storage.level, storage=seasonal)
    retained = take((1 - data.standing_loss) ** data.hours, storage=seasonal).transpose("step", ...)
    kept = periods.product(retained.values)
    further_repeats = (data.annual_hours / data.hours).values[:, None] - 1
    # Each repeat adds the same gain to what the one before it left.
    gains = np.divide(1 - kept**further_repeats, 1 - kept, out=further_repeats + 0 * kept, where=kept < 1)
    end = masked(pick(level, step=positions(periods.last, "step")), flags(periods.opens, "step"))
    lead, opening_lead = last_level - level, (end - start) * retained.copy(data=gains)
    model.add(lead - (periods.previous(lead, wrap=False) + opening_lead) * retained == 0, "last_occurrence")
