"""How long each step of a series lasts, and how often it counts in a year."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

    from gridhedge.cases.model.settings import Settings

HOURS_A_YEAR = 8760
ROUNDING = 1e-6
"""The relative error up to which two durations count as equal."""


def file_hours(series: xr.DataArray) -> np.ndarray:
    """The length of each step of a series file."""
    columns = series.get_index("column")
    return series.values[:, columns.get_loc("hours")] if "hours" in columns else np.ones(len(series))


def period_openings(series: xr.DataArray, settings: Settings) -> np.ndarray:
    """Whether each step of a series file is the first of a representative period."""
    hours, length = file_hours(series), settings.period_length
    if isinstance(length, str):
        labels = series.sel(column=length).values
    else:
        labels = np.floor((np.cumsum(hours) - hours) / (length or np.inf) + 1e-9)
    return np.diff(labels, prepend=np.nan) != 0


def annual_repeats(hours: np.ndarray, settings: Settings) -> float:
    """How often steps of these lengths occur in a year."""
    return HOURS_A_YEAR / hours.sum() if settings.annualise else 1.0


class StepTimes(NamedTuple):
    """The length and the weight of each step of a series, and how often ``annualise`` repeats them all."""

    hours: np.ndarray
    weights: np.ndarray
    repeats: float

    @classmethod
    def of(cls, series: xr.DataArray, settings: Settings) -> StepTimes:
        columns, weight = dict(zip(series.get_index("column"), series.values.T)), settings.step_weight
        hours = file_hours(series)
        weights = columns[weight] if isinstance(weight, str) else np.full(len(hours), weight)
        return cls(hours, weights, annual_repeats(hours, settings))

    @property
    def annual_hours(self) -> np.ndarray:
        return self.hours * self.weights * self.repeats

    def merged_hours(self, resolution: float | None) -> np.ndarray:
        """The length of each step, or of the span that a resolution merges it into."""
        return np.maximum(self.hours, resolution or 0)

    @property
    def weighted(self) -> float:
        return float(self.hours @ self.weights)

    @property
    def usual_length(self) -> float:
        """The median length of a step: half of the time passes in steps that are at least this long."""
        lengths = np.sort(self.hours)
        return float(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])


def is_stretched(hours: float, steps: Any) -> bool:
    """Whether a duration is no whole number of steps, for any of these lengths of a step."""
    return bool(np.any(abs(hours / steps - np.round(hours / steps)) > ROUNDING * hours / steps))
