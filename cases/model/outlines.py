"""The few facts about a series file that work on other scenarios asks for, so that it need not have the file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

    from gridhedge.cases.model.settings import Settings


@dataclass(frozen=True)
class SeriesOutline:
    """A file's number of steps, the least and the greatest value of each column, and the columns that count time."""

    steps: int
    extremes: Mapping[str, tuple[float, float]]
    timing: Mapping[str, np.ndarray]
    """The column ``hours`` and the one that ``step_weight`` names, as far as the file has them."""

    @property
    def hours(self) -> np.ndarray:
        """The length of each step."""
        return self.timing["hours"] if "hours" in self.timing else np.ones(self.steps)


def outlines_of(series: Mapping[str, xr.DataArray], settings: Settings) -> dict[str, SeriesOutline]:
    """The outline of each file. Files with equal hours or weights share one array of them."""
    distinct: dict[bytes, np.ndarray] = {}
    outlines = {}
    for file, steps in series.items():
        columns, values = list(steps.get_index("column")), steps.values
        timing = {}
        for name, column in zip(columns, values.T):
            if name in ("hours", settings.step_weight):
                timing[name] = distinct.setdefault(column.tobytes(), column.copy())
        extremes = zip(map(float, values.min(axis=0)), map(float, values.max(axis=0)))
        outlines[file] = SeriesOutline(len(values), dict(zip(columns, extremes)), timing)
    return outlines
