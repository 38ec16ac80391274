"""The equations of seasonal storage in a case with a calendar. ``SeasonalStorage`` adds them.

``level`` is that in the *origin* of each representative period. Every other real period has the same dispatch, so its
level differs only by the ``offset`` with which it began, less the standing loss on that::

    offset = closing of the real period before - closing of the real period before the origin
    closing = level at the end of the period + offset * kept
    lowest_level <= level + offset * kept so far <= highest_level, for the offsets of all of a period's repeats

So the limits of all real periods are those of two more levels, however long the calendar is.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.calendars import calendar_of
from gridhedge.cases.model.pieces.seasonal import is_exactly_seasonal
from gridhedge.tasks.algebra import flags, pick, positions, take
from gridhedge.tasks.model.real_periods import RealPeriods
from gridhedge.tasks.pieces.plants import all_rows

if TYPE_CHECKING:
    from gridhedge.tasks.model.operation import OperationModel

# By name, the side of the level on which it lies, and the repeat_limits that need it.
_EXTREMES = {"lowest_level": (-1, ("all", "level")), "highest_level": (1, ("all", "level", "max_level"))}


class CalendarLevels:
    """The levels of the ``seasonal`` storages in the real periods. Expressions are by step and seasonal storage."""

    def __init__(self, model: OperationModel, seasonal: xr.DataArray) -> None:
        system, data, storage, periods = model.system, model.data, model.storage, model.periods
        self._model, self.seasonal = model, seasonal
        self._limits = [system.case.storage[position].repeat_limits for position in seasonal.values]
        self._level = pick(storage.level, storage=seasonal)
        self._most_level = pick(storage.room * data.max_level, storage=seasonal)
        self._retained = take((1 - data.standing_loss) ** data.hours, storage=seasonal).transpose("step", ...)
        self._exact = flags([limits == "all" for limits in self._limits], "seasonal")
        # The approximations charge every repeat the standing loss of the origin.
        self._offset_retained = self._retained.where(self._exact, 1.0)
        self._offset_kept_so_far = self._retained.copy(data=periods.product(self._offset_retained.values))

        calendars = []
        for block in model.blocks:
            scenarios = system.case.scenarios_in(system.tree.years[block.year])
            calendars += [calendar_of(system.case, row) for row in scenarios if row.name == block.scenario]
        self._real = RealPeriods(model, calendars, len(seasonal))
        self._chain = self._real.chain("closing_level", self._level, self._most_level, self._offset_kept_so_far)
        self.start = self._chain.start

    def extreme(self, name: str) -> Any:
        """Add the lowest or the highest level over a period's repeats, as far as any storage keeps a limit on it."""
        model, (side, needed_by) = self._model, _EXTREMES[name]
        needed = flags([limits in needed_by for limits in self._limits], "seasonal")
        if not needed.any():
            return self._level
        periods, storage, extreme = model.periods, self._real.storage, self._bounded(name)
        distance = (extreme - self._level) * side
        is_free = flags(periods.opens, "step") & needed
        at_first = model.variable(f"{name}_distance", self.seasonal.indexes["seasonal"], xr.where(is_free, np.inf, 0.0))
        earlier = periods.previous(distance, wrap=False) * self._offset_retained
        model.add(distance - earlier - at_first == 0, f"{name}_course")

        in_first_step = self._retained.copy(data=self._retained.values[periods.first])
        offset = self._chain.offset * (side * take(in_first_step, seasonal=storage))
        beyond = offset - pick(distance, step=positions(periods.first, "step"), seasonal=storage)
        model.at_most(beyond, f"{name}_covers", self._real.is_repeat & take(needed, seasonal=storage))
        return extreme

    def add_mean(self) -> None:
        """The mean level over a period's repeats, if a ``level_cost`` is to be paid on it."""
        model = self._model
        if any(row.level_cost and is_exactly_seasonal(row) for row in all_rows(model.system.case, "storage")):
            distance = self._bounded("mean_level") - self._level
            earlier = model.periods.previous(distance, wrap=False) + self._real.mean_offset(self._chain)
            model.add(distance - earlier * self._retained.where(self._exact, 0.0) == 0, "mean_level_course")

    def last(self) -> Any:
        """The level as the year ends, in a block's last step. It is added only if an annual rule counts levels."""
        model, rules = self._model, self._model.system.case.rules
        if not any(term.quantity == "level" and not rule.hourly for rule in rules for term in rule.terms):
            return self._level
        last = model.variable("last_level", self.seasonal.indexes["seasonal"])
        model.add(last - pick(model.storage.room, storage=self.seasonal) <= 0, "last_level_limit")
        model.add(last - self._real.at_end_of_year(self._chain) == 0, "end_of_year")
        return last

    def start_of_held(self, held: Any) -> Any:
        """Follow what is held in reserve through the calendar too. It must be in store as each real period ends."""
        chain = self._real.chain(
            "closing_held", pick(held, storage=self.seasonal), self._most_level, self._offset_kept_so_far
        )
        self._model.at_most(chain.closing - self._chain.closing, "closing_held_in_store", self._real.is_repeat)
        return chain.start

    def _bounded(self, name: str) -> Any:
        level = self._model.variable(name, self.seasonal.indexes["seasonal"])
        self._model.add(level - self._most_level <= 0, f"{name}_limit")
        return level
