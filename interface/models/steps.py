"""The time step of each column of a linopy model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.problems import InputError, unknown
from gridhedge.tasks.arrays import Ints

# Names count in any case, and also in the plural.
_TIME = ("snapshot", "time", "timestep", "time_step", "timestamp", "datetime", "timeslice", "step", "hour", "t")
_SCENARIOS = ("scenario", "weather_year", "sample", "realisation", "realization")
_PERIODS = ("investment_period", "year", "period", "stage", "season", "month", "week", "day")
# A shorter dimension is more likely to list plants or places.
_FEWEST_GUESSED_STEPS = 24


@dataclass(frozen=True)
class TimeAxes:
    """The dimensions that number the steps, the slowest first. ``guessed`` means chosen by length alone."""

    names: tuple[str, ...]
    guessed: bool = False


def find_time(model: Any, time: str | Sequence[str] | None) -> TimeAxes | None:
    """Find the dimensions of time, or None if there seem to be none. A dimension may be a level of a multi-index."""
    labels = [variable.labels for _, variable in model.variables.items()]
    if time is not None:
        names = (time,) if isinstance(time, str) else tuple(time) if isinstance(time, Sequence) else ()
        if not names:
            raise InputError(f"time is {time!r}. Give the name of a dimension, or a list such as ['day', 'hour'].")
        known = [str(axis) for array in labels for axis in _axes(array)]
        for name in (name for name in names if name not in known):
            remedy = unknown("dimension", str(name), known) if known else "no variable has a dimension. Leave it out."
            raise InputError(f"time: {remedy}")
        if not any(set(names) <= set(_axes(array)) for array in labels):
            raise InputError(f"time: no variable has all of the dimensions {list(names)}. Name fewer.")
        return TimeAxes(_with_outer_axes(labels, names))

    columns, lengths, dated = Counter[str](), Counter[str](), set[str]()
    for array in labels:
        for axis in _axes(array):
            columns[axis] += array.size
            lengths[axis] = max(lengths[axis], array[axis].size)
            if array[axis].dtype.kind in "Mm" or isinstance(array.indexes.get(axis), pd.PeriodIndex):
                dated.add(axis)
    if evident := [axis for axis in columns if _is_one_of(axis, _TIME)] or sorted(dated):
        return TimeAxes(_with_outer_axes(labels, (max(evident, key=columns.__getitem__),)))
    half = sum(array.size for array in labels) / 2
    widespread = [axis for axis in columns if columns[axis] >= half and not _is_one_of(axis, _SCENARIOS)]
    if widespread and lengths[longest := max(widespread, key=lengths.__getitem__)] >= _FEWEST_GUESSED_STEPS:
        return TimeAxes(_with_outer_axes(labels, (longest,)), guessed=True)
    return None


def column_steps(model: Any, axes: TimeAxes) -> Ints:
    """The time step of each column, in the order of linopy's matrices.

    Steps are numbered from 0 without holes. A column that belongs to no step gets -1.
    """
    labels = [variable.labels for _, variable in model.variables.items()]
    timed = [set(axes.names) <= set(_axes(array)) for array in labels]
    orders = {
        axis: _order([array[axis].to_index() for array, has_time in zip(labels, timed) if has_time])
        for axis in axes.names
    }
    grids = [_step_grid(array, orders) if has_time else np.array(-1) for array, has_time in zip(labels, timed)]
    steps = np.concatenate(
        [np.broadcast_to(grid, array.shape)[array.values != -1] for array, grid in zip(labels, grids)]
    )
    # Masks, and levels of one multi-index, leave combinations that no column has.
    in_time = steps >= 0
    steps[in_time] = pd.factorize(steps[in_time], sort=True)[0]
    return steps


def _axes(array: Any) -> list[str]:
    """The names of an array's dimensions, followed by the levels of their multi-indexes."""
    return list(dict.fromkeys([*array.dims, *array.xindexes]))


def _is_one_of(axis: str, names: Sequence[str]) -> bool:
    return str(axis).lower().removesuffix("s") in names


def _with_outer_axes(labels: Sequence[Any], inner: tuple[str, ...]) -> tuple[str, ...]:
    """Put the dimensions of scenarios and periods before those of time, if every variable in time has them."""
    timed = [_axes(array) for array in labels if set(inner) <= set(_axes(array))]
    common = [axis for axis in timed[0] if axis not in inner and all(axis in axes for axes in timed)]
    return (*(axis for name in (*_SCENARIOS, *_PERIODS) for axis in common if _is_one_of(axis, [name])), *inner)


def _order(indexes: Sequence[pd.Index]) -> pd.Index:
    """The labels of an axis as the model has them. They are sorted only if no variable has them all."""
    order = max(indexes, key=len).unique()
    for index in indexes:
        if not index.equals(order) and (order.get_indexer(index) < 0).any():
            order = order.union(index.unique())
    return order


def _step_grid(array: Any, orders: dict[str, pd.Index]) -> Ints:
    """The step numbers of a variable, in a shape that broadcasts against its labels."""
    grid = np.zeros([1] * array.ndim, np.int64)
    for axis, order in orders.items():
        shape = [-1 if dimension in array[axis].dims else 1 for dimension in array.dims]
        grid = grid * len(order) + order.get_indexer(array[axis].to_index()).reshape(shape)
    return grid
