"""How long each step of a series lasts, and how often it counts in a year."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

    from gridhedge.cases.model.settings import Settings

HOURS_A_YEAR = 8760


class StepTimes(NamedTuple):
    """The length and the weight of each step of a series, and how often ``annualise`` repeats them all."""

    hours: np.ndarray
    weights: np.ndarray
    repeats: float

    @classmethod
    def of(cls, series: xr.DataArray, settings: Settings) -> StepTimes:
        columns, weight = dict(zip(series.get_index("column"), series.values.T)), settings.step_weight
        hours = columns.get("hours", np.ones(len(series)))
        weights = columns[weight] if isinstance(weight, str) else np.full(len(hours), weight)
        return cls(hours, weights, HOURS_A_YEAR / hours.sum() if settings.annualise else 1.0)

    @property
    def annual_hours(self) -> np.ndarray:
        return self.hours * self.weights * self.repeats

    @property
    def weighted(self) -> float:
        return float(self.hours @ self.weights)

    @property
    def usual_length(self) -> float:
        """Half of the time passes in steps that are at least this long."""
        lengths = np.sort(self.hours)
        return float(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])
