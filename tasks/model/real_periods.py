"""The real periods of a calendar, laid out on the steps of a model so that its blocks can hold a level for each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridhedge.cases.model.calendars import Calendar
from gridhedge.tasks.algebra import masked, pick, positions, take, total
from gridhedge.tasks.arrays import Ints
from gridhedge.tasks.model.steps import StepModel


class Chain(NamedTuple):
    """An amount in store, such as the level, followed through the real periods."""

    closing: Any
    """By step and entry, the amount as a real period ends."""
    offset: Any
    """By step and entry, how much more a real period begins with than the origin of its representative period."""
    start: Any
    """By step and seasonal storage, the amount before the first step of a representative period, and else zero."""


class RealPeriods:
    """Gives each real period of each storage a place among the steps of its representative period.

    A block has variables only by step. So a period's repeats take its steps in turn, and a further *slot* in each of
    them if there are more repeats than steps. An ``entry`` is one slot of one ``seasonal`` storage.
    """

    def __init__(self, model: StepModel, calendars: Sequence[Calendar], storages: int) -> None:
        """``calendars`` has one for each block of the model."""
        self._model, self._storages, periods = model, storages, model.periods
        period, self._before, origin = _end_to_end(calendars)
        firsts, counts = np.flatnonzero(periods.opens), np.bincount(period)
        repeat = np.empty(len(period), int)
        repeat[np.argsort(period, kind="stable")] = np.arange(len(period)) - np.repeat(counts.cumsum() - counts, counts)
        self._slot, within = np.divmod(repeat, (periods.last[firsts] - firsts + 1)[period])
        self._step = firsts[period] + within
        real = np.full((len(periods.steps), self._slot.max() + 1), -1)
        real[self._step, self._slot] = np.arange(len(period))

        self.storage = positions(np.tile(np.arange(storages), real.shape[1]), "entry")
        """By entry, its position among the seasonal storages."""
        coords = {"step": periods.steps, "entry": self.storage.indexes["entry"]}
        self._real = xr.DataArray(real.repeat(storages, axis=1), coords)
        self._origin, self._repeats = (positions(values[periods.number], "step") for values in (origin, counts))
        self._finals = np.cumsum([len(calendar.periods) for calendar in calendars]) - 1
        self.is_repeat = (self._real >= 0) & (self._real != self._origin)
        """By step and entry, whether a real period lies there that is not an origin."""

    def chain(self, name: str, amount: Any, most: Any, kept: xr.DataArray) -> Chain:
        """Follow an amount through the calendar, between 0 and ``most`` at the end of each real period.

        ``kept`` is the share of an offset that is left after a period. All three are by step and seasonal storage.
        """
        model, periods = self._model, self._model.periods
        closing = model.variable(name, self.storage.indexes["entry"])
        # A place without a real period copies its own step, since an interior-point method needs room in every row.
        end = xr.where(self._real >= 0, positions(periods.last, "step"), positions(periods.steps, "step"))
        model.add(closing - pick(most, step=end, seasonal=self.storage) <= 0, f"{name}_limit")

        start = self._closing(closing, self._previous(self._origin), self._seasonal)
        opening = self._closing(closing, self._previous(self._real), self.storage)
        offset = masked(opening - pick(start, seasonal=self.storage), self.is_repeat)
        left = offset * take(kept, seasonal=self.storage)
        model.add(closing - pick(amount, step=end, seasonal=self.storage) - left == 0, f"{name}_chain")
        return Chain(closing, offset, masked(start, positions(periods.opens, "step")))

    def mean_offset(self, chain: Chain) -> Any:
        """By step and seasonal storage, the mean over a period's repeats in its first step, and else zero."""
        first, steps = self._model.periods.first, np.unique(self._step)
        by_step = total(chain.offset * (1 / self._repeats), "entry", "seasonal", self._storages, self.storage.values)
        return total(by_step, "step", "step", len(first), first[steps], steps)

    def at_end_of_year(self, chain: Chain) -> Any:
        """By step and seasonal storage, the amount after the last real period in a block's last step, and else zero."""
        model = self._model
        final = self._closing(chain.closing, positions(self._finals[model.data.block.values], "step"), self._seasonal)
        return masked(final, positions(np.isin(model.periods.steps, model.ends - 1), "step"))

    @property
    def _seasonal(self) -> xr.DataArray:
        return positions(np.arange(self._storages), "seasonal")

    def _previous(self, real: xr.DataArray) -> xr.DataArray:
        return real.copy(data=self._before[real.values])

    def _closing(self, closing: Any, real: xr.DataArray, storage: xr.DataArray) -> Any:
        """The variable of some real periods and storages, from where it lies."""
        step, slot = (real.copy(data=place[real.values]) for place in (self._step, self._slot))
        return pick(closing, step=step, entry=slot * self._storages + storage)


def _end_to_end(calendars: Sequence[Calendar]) -> tuple[Ints, Ints, Ints]:
    """By real period, its representative period and the real one before it, and by representative period its origin.

    Both kinds are numbered through all blocks.
    """
    period: list[int] = []
    before: list[int] = []
    origin: list[int] = []
    for calendar in calendars:
        first_real, first_period, count = len(period), len(origin), len(calendar.periods)
        period += [first_period + number for number in calendar.periods]
        before += [first_real + (real - 1) % count for real in range(count)]
        origin += [first_real + real for _, real in sorted(calendar.origins.items())]
    return np.array(period), np.array(before), np.array(origin)
