"""The numbers that one stage is operated with, at any time resolution."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridhedge.cases.model.case import Tables
from gridhedge.cases.model.rows import Scenario
from gridhedge.cases.series.reading import HOURS
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.system import Key, System

HOURS_A_YEAR = 8760


class Kind(NamedTuple):
    """An ``Input`` without its values."""

    over: str
    merge: str
    weights: str | None


@dataclass(frozen=True)
class Inputs:
    """The arrays that the pieces have read, each also an attribute. One that never varies has a single row.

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
        """A view of a few steps would keep the whole year in memory."""
        return self.updated({name: own.copy() for name, own in self.arrays.items()})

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
        """Per MWh, by pool."""
        return self.variable_cost + self.fuel_cost + self.co2_cost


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

    def plants(self, groups: Ints) -> list[Any]:
        return self.system.plants(groups, self.tables)

    def each(self, rows: Sequence[Any], name: str, default: float = 0.0) -> Floats:
        return self.table([default if (cell := getattr(row, name)) is None else cell for row in rows])


def stage_inputs(
    system: System, keys: Sequence[Key], coarse: float | None = None, *, merged: bool = True
) -> Iterator[Inputs]:
    """The inputs of some blocks. With ``coarse``, those of a relaxation with steps of that many hours.

    Unless ``merged``, they keep the steps of the series whatever the case's resolution.
    """
    settings = system.case.settings
    years: dict[tuple[int, Scenario], Inputs] = {}
    shared: dict[Any, Any] = {}
    for key in keys:
        stage = system.stages[key.stage]
        sources = system.outcome(key).sources
        cuts = []
        for scenario in sources:
            if (stage.year, scenario) not in years:
                years[stage.year, scenario] = _year_inputs(Cells(system, stage.year, scenario, shared))
            cuts.append(_season(years[stage.year, scenario], stage.season, settings.stages_per_year))
        inputs = cuts[0] if len(cuts) == 1 else _mean(cuts, [scenario.probability for scenario in sources])
        inputs = replace(inputs, season=stage.season) if stage.season else inputs
        if settings.resolution and merged:
            inputs = _merge_steps(inputs, settings.resolution, relax=False)
        for piece in system.pieces:
            inputs = inputs.updated(piece.stage_inputs(system, key.stage, inputs))
        if coarse and system.averageable:
            for piece in system.pieces:
                inputs = inputs.updated(piece.coarse_inputs(inputs))
            inputs = _merge_steps(inputs, coarse, relax=True)
        yield inputs


def stage_hours(system: System, key: Key) -> Floats:
    """The length of each step of a block, without the cost of reading its other inputs."""
    settings = system.case.settings
    hours = file_hours(system.case.series[system.outcome(key).sources[0].series])
    hours = hours[_rows(len(hours), system.stages[key.stage].season, settings.stages_per_year)]
    return np.add.reduceat(hours, step_starts(hours, settings.resolution)) if settings.resolution else hours


def file_hours(series: xr.DataArray) -> Floats:
    columns = series.get_index("column")
    return series.values[:, columns.get_loc(HOURS)] if HOURS in columns else np.ones(len(series))


def repeats(system: System, scenario: Scenario) -> float:
    """How often a scenario's series occurs in a year."""
    if not system.case.settings.annualise:
        return 1.0
    return HOURS_A_YEAR / file_hours(system.case.series[scenario.series]).sum()


def step_weights(system: System, scenario: Scenario) -> Floats | float:
    """How often each step of a year counts, beside ``repeats``."""
    settings, series = system.case.settings, system.case.series[scenario.series]
    if not isinstance(settings.step_weight, str):
        return settings.step_weight
    weights, hours = series.sel(column=settings.step_weight).values, file_hours(series)
    if not settings.resolution:
        return weights
    seasons = [_rows(len(hours), k, settings.stages_per_year) for k in range(settings.stages_per_year)]
    starts = np.concatenate([own.start + step_starts(hours[own], settings.resolution) for own in seasons])
    return np.add.reduceat(weights * hours, starts) / np.add.reduceat(hours, starts)


def step_starts(hours: Floats, length: float) -> Ints:
    """The steps that open each span of ``length`` hours. No step is split."""
    span = np.floor((np.cumsum(hours) - hours) / length + 1e-9)
    return np.flatnonzero(np.diff(span, prepend=-1))


def stack(blocks: Sequence[Inputs]) -> xr.Dataset:
    """The inputs of several blocks, end to end along ``step``."""
    steps = [len(block.hours) for block in blocks]
    data: dict[str, Any] = {}
    for name, kind in blocks[0].kinds.items():
        arrays = [block.arrays[name] for block in blocks]
        rows = [a if len(a) == count else a.repeat(count, axis=0) for a, count in zip(arrays, steps)]
        data[name] = ("step", kind.over), np.concatenate(rows)
    data["block"] = "step", np.repeat(np.arange(len(blocks)), steps)
    data["hours"] = "step", np.concatenate([block.hours for block in blocks])
    data["annual_hours"] = "step", np.concatenate([block.annual_hours for block in blocks])
    for name in ("weight", "value_of_lost_load"):
        data[name] = "step", np.repeat([getattr(block, name) for block in blocks], steps)
    sizes = {kind.over: data[name][1].shape[1] for name, kind in blocks[0].kinds.items()} | {"step": sum(steps)}
    return xr.Dataset(data, {dim: np.arange(size) for dim, size in sizes.items()})


def _year_inputs(cells: Cells) -> Inputs:
    system, settings = cells.system, cells.tables.settings
    read = {
        "step_weight": Input(cells.table([settings.step_weight]), "one"),
        "period": Input(_periods(cells), "one", "last"),
    }
    for piece in system.pieces:
        read |= piece.read_inputs(cells)
    return Inputs(
        year=cells.year,
        weight=system.weights[cells.year],
        repeats=repeats(system, cells.scenario),
        value_of_lost_load=settings.value_of_lost_load,
        hours=cells.hours,
        arrays={name: own.values for name, own in read.items()},
        kinds=cells.shared.setdefault("kinds", {name: Kind(*own[1:]) for name, own in read.items()}),
        scenario=cells.scenario.name,
    )


def _periods(cells: Cells) -> Floats:
    """A label that changes where a representative period begins."""
    length = cells.tables.settings.period_length
    if isinstance(length, float):
        return np.floor((np.cumsum(cells.hours) - cells.hours) / length + 1e-9)[:, None]
    return cells.table([length or 0])


def _rows(count: int, season: int, seasons: int) -> slice:
    return slice(season * count // seasons, (season + 1) * count // seasons)


def _varying(inputs: Inputs) -> dict[str, Floats]:
    return {name: array for name, array in inputs.arrays.items() if len(array) > 1}


def _season(year: Inputs, season: int, seasons: int) -> Inputs:
    if seasons == 1:
        return year
    return at_steps(year, _rows(len(year.hours), season, seasons))


def at_steps(inputs: Inputs, steps: slice | Ints) -> Inputs:
    return inputs.updated({name: array[steps] for name, array in _varying(inputs).items()}, hours=inputs.hours[steps])


def _mean(blocks: Sequence[Inputs], weights: Sequence[float]) -> Inputs:
    def mean(name: str) -> Any:
        return sum(weight * getattr(block, name) for weight, block in zip(weights, blocks))

    arrays = {name: mean(name) for name, kind in blocks[0].kinds.items() if kind.merge != "code"}
    return blocks[0].updated(arrays, value_of_lost_load=mean("value_of_lost_load"))


def _merge_steps(inputs: Inputs, length: float, *, relax: bool) -> Inputs:
    """Average over spans of ``length`` hours.

    The average of any feasible dispatch is feasible for the result. For it to cost no more, too, a
    relaxation takes each span's lowest costs.
    """
    starts = step_starts(inputs.hours, length)
    hours, arrays = np.add.reduceat(inputs.hours, starts), {}

    def mean(array: Floats) -> Floats:
        return np.add.reduceat(array * inputs.hours[:, None], starts) / hours[:, None]

    for name, array in _varying(inputs).items() if len(starts) < len(inputs.hours) else ():
        kind = inputs.kinds[name]
        if relax and kind.merge == "cost":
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
