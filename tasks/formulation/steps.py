"""How the steps of a model follow each other, within periods that may wrap on themselves."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.formulation.algebra import pick, positions

_ROUNDING = 1e-9


class Periods:
    """``opens`` marks each period's first step. By step, ``first`` and ``last`` are those of its period."""

    def __init__(self, hours: Floats, opens: Flags) -> None:
        self.hours, self.opens, self.steps = hours, opens, np.arange(len(hours))
        starts, self.number = np.flatnonzero(opens), np.cumsum(opens) - 1
        self.first, self.last = starts[self.number], np.append(starts[1:], len(hours))[self.number] - 1
        before = np.cumsum(hours) - hours
        self.elapsed: Floats = before - before[self.first]
        """The hours of its period that lie before each step."""

    def back(self, lag: int) -> Ints:
        """The step so many before each, counted round the end of its period."""
        return self.first + (self.steps - self.first - lag) % (self.last - self.first + 1)

    def previous(self, expression: Any, *, wrap: bool) -> Any:
        """Without ``wrap`` it is zero in a period's first step."""
        earlier = pick(expression, step=positions(self.back(1), "step"))
        return earlier if wrap else earlier * positions(~self.opens, "step")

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
        length = self.elapsed[self.last] + self.hours[self.last]
        then = self.elapsed - delay + _ROUNDING
        starts = np.cumsum(self.hours) - self.hours
        found = np.searchsorted(starts, starts[self.first] + then % length, side="right") - 1
        return found, np.array(wrap) | (then >= 0)
