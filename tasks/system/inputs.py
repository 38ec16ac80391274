"""The numbers that one stage is operated with, at any time resolution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from gridhedge.cases.model.rows import Scenario
from gridhedge.cases.model.step_times import file_hours
from gridhedge.cases.model.tables import Tables
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.time import step_starts

CURVES = ("fixed", "linear", "log", "isoelastic")
"""The input ``curve`` holds positions in this."""


class Input(NamedTuple):
    """An array that a piece reads, with a column for each entry of ``over``, and a row for each step or one for all.

    ``merge`` says what becomes of it where steps are merged. It is the ``mean``, with the input ``weights`` as
    weights if that is named. A ``cost`` is the mean too, but in a relaxation the lowest. What holds at the end of
    a step takes the ``last``, and a ``peak`` the greatest. A ``code`` stands for a choice, and is never averaged.
    If merged steps are a relaxation only with other values, those are ``relaxed``, and the same in all years.
    """

    values: Floats
    over: str
    merge: Literal["mean", "cost", "last", "peak", "code"] = "mean"
    weights: str | None = None
    relaxed: Floats | float | None = None


class Kind(NamedTuple):
    """An ``Input`` without its values."""

    over: str
    merge: str
    weights: str | None
    relaxed: Floats | float | None


@dataclass(frozen=True)
class Inputs:
    """The arrays that the pieces have read for one block, each also an attribute. One that never varies has one row.

    ``repeats`` is how often the series occurs in a year, and ``weight`` is the year's weight.
    """

    year: int
    weight: float
    repeats: float
    value_of_lost_load: float
    hours: Floats
    arrays: dict[str, Floats]
    kinds: dict[str, Kind]
    scenario: str = ""
    season: int = 0

    def __getattr__(self, name: str) -> Floats:
        try:
            return self.__dict__["arrays"][name]
        except KeyError:
            raise AttributeError(name) from None

    def updated(self, arrays: Mapping[str, Floats], **fields: Any) -> Inputs:
        return replace(self, arrays={**self.arrays, **arrays}, **fields) if arrays or fields else self

    def copied(self) -> Inputs:
        """With arrays of its own, since a view of a few steps would keep the whole year in memory."""
        return self.updated({name: array.copy() for name, array in self.arrays.items()})

    @property
    def annual_hours(self) -> Floats:
        """The hours of a year that each step stands for."""
        return self.hours * (self.repeats * self.step_weight[:, 0])

    @property
    def opens(self) -> Flags:
        """Whether each step is the first of a period."""
        return np.diff(np.broadcast_to(self.period[:, 0], len(self.hours)), prepend=np.nan) != 0

    @property
    def marginal_cost(self) -> Floats:
        """Per MWh, by pool. With a credit it may be negative."""
        return self.variable_cost + self.fuel_cost + self.co2_cost - self.production_credit


def mean_load(inputs: Inputs) -> float:
    """In MW. A negative load counts by its size."""
    return float(abs(inputs.load).sum(axis=1).mean())


class Cells:
    """The tables in one year and scenario, for the pieces to read. ``shared`` keeps arrays for other years."""

    def __init__(self, system: System, year: int, scenario: Scenario, shared: dict[Any, Any]) -> None:
        self.system, self.year, self.scenario, self.shared = system, year, scenario, shared
        self.tables: Tables = system.at(year, scenario.name)
        series = system.case.series[scenario.series]
        self.hours = file_hours(series)
        self._profiles = dict(zip(series.get_index("column"), series.values.T))

    def table(self, cells: Sequence[Any]) -> Floats:
        """A column for each cell: its number, or the series that it names."""
        named = [i for i, cell in enumerate(cells) if isinstance(cell, str)]
        values = np.array([[0 if isinstance(cell, str) else cell for cell in cells]], dtype=float)
        values = values.repeat(len(self.hours) if named else 1, axis=0)
        for i in named:
            values[:, i] = self._profiles[cells[i]]
        return values

    def each(self, rows: Sequence[Any], header: str, default: float = 0.0) -> Floats:
        """One column of some rows. ``default`` stands for an empty cell, and for a row whose table lacks it."""
        return self.table([default if (cell := getattr(row, header, None)) is None else cell for row in rows])

    def in_service(self, rows: Sequence[Any]) -> Floats:
        """The share of some assets' MW that forced outages leave to the dispatch."""
        return 1 - self.each(rows, "outage_rate") if self.tables.settings.derates else np.ones((1, len(rows)))

    def plants(self, groups: Ints) -> list[Any]:
        return self.system.fleet.plants(groups, self.tables)

    def largest(self, groups: Ints) -> Floats:
        """The most MW that any plan can give some plants in this year."""
        return self.system.capacities.largest[self.year, groups]

    def loads(self) -> Floats:
        """In MW, by step and demand."""
        return self.each(self.tables.demands, "profile", 1) * self.each(self.tables.demands, "scale")


def stack(blocks: Sequence[Inputs]) -> xr.Dataset:
    """The inputs of several blocks, end to end along ``step``."""
    steps = [len(block.hours) for block in blocks]
    data: dict[str, Any] = {}
    for name, kind in blocks[0].kinds.items():
        arrays = [block.arrays[name] for block in blocks]
        rows = [array if len(array) == count else array.repeat(count, axis=0) for array, count in zip(arrays, steps)]
        data[name] = ("step", kind.over), np.concatenate(rows)
    data["block"] = "step", np.repeat(np.arange(len(blocks)), steps)
    data["hours"] = "step", np.concatenate([block.hours for block in blocks])
    data["annual_hours"] = "step", np.concatenate([block.annual_hours for block in blocks])
    for name in ("weight", "value_of_lost_load"):
        data[name] = "step", np.repeat([getattr(block, name) for block in blocks], steps)
    sizes = {kind.over: data[name][1].shape[1] for name, kind in blocks[0].kinds.items()} | {"step": sum(steps)}
    return xr.Dataset(data, {dim: np.arange(size) for dim, size in sizes.items()})


def at_steps(inputs: Inputs, steps: slice | Ints) -> Inputs:
    return inputs.updated({name: array[steps] for name, array in _varying(inputs).items()}, hours=inputs.hours[steps])


def mean_inputs(blocks: Sequence[Inputs], weights: Sequence[float]) -> Inputs:
    def mean(name: str) -> Any:
        return sum(weight * getattr(block, name) for weight, block in zip(weights, blocks))

    arrays = {name: mean(name) for name, kind in blocks[0].kinds.items() if kind.merge != "code"}
    return blocks[0].updated(arrays, value_of_lost_load=mean("value_of_lost_load"))


def relaxation(inputs: Inputs, length: float) -> Inputs:
    """On steps of ``length`` hours, where the mean of any feasible dispatch is feasible and costs no more."""
    loosened = {
        name: np.full((1, inputs.arrays[name].shape[1]), kind.relaxed, float)
        for name, kind in inputs.kinds.items()
        if kind.relaxed is not None
    }
    return merge_steps(inputs.updated(loosened), length, lowest_costs=True)


def merge_steps(inputs: Inputs, length: float, *, lowest_costs: bool = False) -> Inputs:
    """Average over spans of ``length`` hours."""
    starts = step_starts(inputs.hours, length)
    if len(starts) == len(inputs.hours):
        return inputs
    hours, arrays = np.add.reduceat(inputs.hours, starts), {}

    def mean(array: Floats) -> Floats:
        return np.add.reduceat(array * inputs.hours[:, None], starts) / hours[:, None]

    for name, array in _varying(inputs).items():
        kind = inputs.kinds[name]
        if lowest_costs and kind.merge == "cost":
            arrays[name] = np.minimum.reduceat(array, starts)
        elif kind.merge == "peak":
            arrays[name] = np.maximum.reduceat(array, starts)
        elif kind.merge == "last":
            arrays[name] = array[np.append(starts[1:], len(array)) - 1]
        elif kind.weights:
            weights = mean(inputs.arrays[kind.weights])
            weighted = mean(array * inputs.arrays[kind.weights]) / np.where(weights > 0, weights, 1)
            arrays[name] = np.minimum(weighted, array.max(axis=0))
        else:
            arrays[name] = mean(array)
    return inputs.updated(arrays, hours=hours)


def _varying(inputs: Inputs) -> dict[str, Floats]:
    return {name: array for name, array in inputs.arrays.items() if len(array) > 1}
