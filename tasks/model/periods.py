"""How the steps of a model follow each other, within periods that may wrap on themselves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.tasks.algebra import pick, positions
from gridhedge.tasks.arrays import Flags, Floats, Ints

_ROUNDING = 1e-9


class Periods:
    """``opens`` marks each period's first step. By step, ``first`` and ``last`` are those of its period."""

    def __init__(self, hours: Floats, opens: Flags) -> None:
        self.hours, self.opens, self.steps = hours, opens, np.arange(len(hours))
        starts, self.number = np.flatnonzero(opens), np.cumsum(opens) - 1
        self.first, self.last = starts[self.number], np.append(starts[1:], len(hours))[self.number] - 1
        self._starts = np.cumsum(hours) - hours
        self.elapsed: Floats = self._starts - self._starts[self.first]
        """The hours of its period that lie before each step."""
        self._length = self.elapsed[self.last] + hours[self.last]

    def back(self, lag: int) -> Ints:
        """The step so many before each, counted round the end of its period."""
        return self.first + (self.steps - self.first - lag) % (self.last - self.first + 1)

    def previous(self, expression: Any, *, wrap: bool) -> Any:
        """Without ``wrap`` it is zero in a period's first step."""
        earlier = pick(expression, step=positions(self.back(1), "step"))
        return earlier if wrap else earlier * positions(~self.opens, "step")

    def product(self, factors: Floats) -> Floats:
        """For each step, the product of some factors over all steps of its period."""
        return np.multiply.reduceat(factors, np.flatnonzero(self.opens))[self.number]

    def window(self, expression: Any, length: xr.DataArray, *, wrap: bool) -> Any:
        """The sum over the steps that began less than ``length`` hours before each began, itself included."""
        lags: list[Ints] = []
        inside, since = [], np.zeros(len(self.steps))
        while (counted := since[:, None] < length.values - _ROUNDING).any():
            lags.append(self.back(len(lags)))
            inside.append(counted)
            ended = ~np.array(wrap) & (self.steps - self.first < len(lags))
            since = np.where(ended, np.inf, since + self.hours[self.back(len(lags))])
        if not lags:
            return expression * 0
        coords: dict[Any, Any] = {"lag": np.arange(len(lags)), "step": self.steps}
        picked = pick(expression, step=xr.DataArray(np.array(lags), coords))
        coords[length.dims[1]] = length.indexes[length.dims[1]]
        return (picked * xr.DataArray(np.array(inside, float), coords)).sum("lag")

    def source(self, delay: float, *, wrap: bool) -> tuple[Ints, Flags]:
        """For each step, the one that was under way ``delay`` hours before it began, and whether there was one."""
        then = self.elapsed - delay + _ROUNDING
        sources = np.searchsorted(self._starts, self._starts[self.first] + then % self._length, side="right") - 1
        return sources, np.array(wrap) | (then >= 0)

    def overlaps(self, delay: Any, *, wrap: bool) -> tuple[Ints, Floats]:
        """For each step, those that were under way ``delay`` hours before it, and the share of it that each fills."""
        then, left, steps, shares = self.elapsed - delay, self.hours.astype(float), [], []
        tiny = _ROUNDING * self._length
        while (left > tiny).any():
            within = (then + tiny) % self._length
            step = np.searchsorted(self._starts, self._starts[self.first] + within, side="right") - 1
            step = step.clip(self.first, self.last)
            taken = np.where(left > tiny, np.minimum(self.elapsed[step] + self.hours[step] - within + tiny, left), 0.0)
            steps.append(step)
            shares.append(np.where(np.array(wrap) | (then + tiny >= 0), taken / self.hours, 0.0))
            then, left = then + taken, left - taken
        return np.column_stack(steps), np.column_stack(shares)


def stack_sources(overlaps: Sequence[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    """Several results of ``overlaps``, by step, result and source."""
    width = max(steps.shape[1] for steps, _ in overlaps)
    steps, shares = np.zeros((2, len(overlaps[0][0]), len(overlaps), width))
    for number, (sources, filled) in enumerate(overlaps):
        steps[:, number, : sources.shape[1]], shares[:, number, : sources.shape[1]] = sources, filled
    return steps.astype(int), shares
