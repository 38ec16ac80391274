"""The numbers that one stage is operated with, at any time resolution."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.case import Tables
from gridhedge.cases.model.rows import Scenario
from gridhedge.cases.series.reading import HOURS
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.spilling import forced_out
from gridhedge.tasks.formulation.system import Key, System

HOURS_A_YEAR = 8760
CURVES = ("fixed", "linear", "log", "isoelastic")


def _over(dim: str, *, cost: bool = False, last: bool = False) -> Any:
    """``last`` is for what holds at the end of a step, and so at the end of a span of steps."""
    return field(metadata={"dim": dim, "cost": cost, "last": last})


@dataclass(frozen=True)
class Inputs:
    """Each array has a row for each step, or a single row if it is the same in all of them.

    ``repeats`` is how often the series occurs in a year, and ``weight`` is the year's weight. ``curve`` is a
    position in ``CURVES``. A ``firm`` demand has no value of its own, and a negative ``fixed_level`` fixes nothing.
    ``forward_share``, ``backward_share`` and ``least_flow`` are shares of a link's MW. ``turnover`` is the MW that
    each MWh gives a storage without a power limit.

    ``load`` is never negative: what a demand feeds in is its ``injection``. ``forced_out`` is the MWh that a storage
    may lose as the stage begins. A line that is switched off can be bypassed by ``line_reach`` MW in its loops, and
    each MW online takes ``reach_per_mw`` off that.
    """

    year: int
    weight: float
    repeats: float
    value_of_lost_load: float
    hours: Floats
    step_weight: Floats = _over("one")
    available: Floats = _over("group")
    must_run: Floats = _over("group")
    variable_cost: Floats = _over("pool", cost=True)
    fuel_cost: Floats = _over("pool", cost=True)
    co2_cost: Floats = _over("pool")
    emission: Floats = _over("pool")
    load: Floats = _over("demand")
    injection: Floats = _over("demand")
    value: Floats = _over("demand", cost=True)
    firm: Floats = _over("demand")
    curve: Floats = _over("demand")
    reference_price: Floats = _over("demand")
    elasticity: Floats = _over("demand")
    startup_cost: Floats = _over("unit")
    min_load: Floats = _over("unit")
    turnover: Floats = _over("storage")
    discharge_share: Floats = _over("storage")
    charge_ratio: Floats = _over("storage")
    duration: Floats = _over("storage")
    charge_efficiency: Floats = _over("storage")
    discharge_efficiency: Floats = _over("storage")
    standing_loss: Floats = _over("storage")
    discharge_cost: Floats = _over("storage", cost=True)
    charge_cost: Floats = _over("storage", cost=True)
    inflow: Floats = _over("storage")
    initial_level: Floats = _over("storage")
    spills_freely: Floats = _over("storage")
    forced_out: Floats = _over("storage")
    min_level: Floats = _over("storage", last=True)
    max_level: Floats = _over("storage", last=True)
    fixed_level: Floats = _over("storage", last=True)
    both_ways: Floats = _over("link")
    forward_share: Floats = _over("link")
    backward_share: Floats = _over("link")
    least_flow: Floats = _over("link")
    link_efficiency: Floats = _over("link")
    link_cost: Floats = _over("link", cost=True)
    backward_cost: Floats = _over("link", cost=True)
    reactance: Floats = _over("link")
    line_reach: Floats = _over("link")
    reach_per_mw: Floats = _over("link")
    port_efficiency: Floats = _over("port")

    @property
    def annual_hours(self) -> Floats:
        """The hours of a year that each step stands for."""
        return self.hours * (self.repeats * self.step_weight[:, 0])

    @property
    def marginal_cost(self) -> Floats:
        """Per MWh, by pool."""
        return self.variable_cost + self.fuel_cost + self.co2_cost


_ARRAYS = {f.name: f.metadata for f in fields(Inputs) if f.metadata}
_LEFT_OUT = ("standing_loss", "startup_cost", "min_load")


def stage_inputs(system: System, keys: Sequence[Key], coarse: float | None = None) -> Iterator[Inputs]:
    """The inputs of some blocks. With ``coarse``, those of a relaxation with steps of that many hours."""
    settings = system.case.settings
    years: dict[tuple[int, Scenario], Inputs] = {}
    known: dict[Any, Floats] = {}
    afresh = np.array([storage.boundary == "reset" for storage in system.case.storage], dtype=bool)
    for key in keys:
        stage = system.stages[key.stage]
        sources = system.outcome(key).sources
        cuts = []
        for scenario in sources:
            if (stage.year, scenario) not in years:
                years[stage.year, scenario] = _year_inputs(system, stage.year, scenario, known)
            cuts.append(_season(years[stage.year, scenario], stage.season, settings.stages_per_year))
        inputs = cuts[0] if len(cuts) == 1 else _mean(cuts, [scenario.probability for scenario in sources])
        if key.stage > 0:
            inputs = replace(inputs, initial_level=inputs.initial_level * afresh)
        inputs = replace(inputs, forced_out=forced_out(system, key.stage, inputs.initial_level[0])[None])
        if settings.resolution:
            inputs = _merge_steps(inputs, settings.resolution, relax=False)
        if len(system.injecting):
            # A mean over steps or scenarios may hold both a load and an injection.
            inputs = replace(inputs, **_signed(inputs.load - inputs.injection))
        yield _merge_steps(inputs, coarse, relax=True) if coarse and system.averageable else inputs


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
    for name, meta in _ARRAYS.items():
        arrays = [getattr(block, name) for block in blocks]
        rows = [a if len(a) == count else a.repeat(count, axis=0) for a, count in zip(arrays, steps)]
        data[name] = ("step", meta["dim"]), np.concatenate(rows)
    data["block"] = "step", np.repeat(np.arange(len(blocks)), steps)
    data["hours"] = "step", np.concatenate([block.hours for block in blocks])
    data["annual_hours"] = "step", np.concatenate([block.annual_hours for block in blocks])
    for name in ("weight", "value_of_lost_load"):
        data[name] = "step", np.repeat([getattr(block, name) for block in blocks], steps)
    sizes = {meta["dim"]: data[name][1].shape[1] for name, meta in _ARRAYS.items()} | {"step": sum(steps)}
    return xr.Dataset(data, {dim: np.arange(size) for dim, size in sizes.items()})


def _year_inputs(system: System, year: int, scenario: Scenario, known: dict[Any, Floats]) -> Inputs:
    """``known`` keeps the availabilities, the largest array, which most years share."""
    tables: Tables = system.case.at(system.years[year], scenario.name)
    settings = tables.settings
    series = system.case.series[scenario.series]
    profiles = dict(zip(series.get_index("column"), series.values.T))
    hours = file_hours(series)

    def table(cells: Sequence[Any]) -> Floats:
        """A column for each cell: its number, or the series that it names."""
        named = [i for i, cell in enumerate(cells) if isinstance(cell, str)]
        values = np.array([[0 if isinstance(cell, str) else cell for cell in cells]], dtype=float)
        values = values.repeat(len(hours) if named else 1, axis=0)
        for i in named:
            values[:, i] = profiles[cells[i]]
        return values

    def each(rows: Sequence[Any], name: str, default: float = 0.0) -> Floats:
        return table([default if (cell := getattr(row, name)) is None else cell for row in rows])

    groups = [tables.generators[i] for i in system.group_heads]
    pools = [tables.generators[i] for i in system.pool_heads]
    units = [groups[i] for i in system.units]
    fuels = {fuel.name: fuel for fuel in tables.fuels}
    efficiency = each(pools, "efficiency")
    emission = table([fuels[g.fuel].co2 if g.fuel else 0 for g in pools]) / efficiency
    storage, links, demands = tables.storage, tables.links, tables.demands
    shares = (scenario.series, *((g.profile, g.availability) for g in groups))
    if shares not in known:
        known[shares] = each(groups, "profile", 1) * each(groups, "availability")
    both_ways, min_flow, link_cost = (each(links, name) for name in ("both_ways", "min_flow", "variable_cost"))
    unrated = 1 - each(storage, "power_limit")
    susceptance = each(links, "susceptance", np.inf)
    lines = system.lines[system.years[year], scenario.name]
    forward_share = each(links, "availability") * (susceptance > 0)
    return Inputs(
        year=year,
        weight=system.weights[year],
        repeats=repeats(system, scenario),
        value_of_lost_load=settings.value_of_lost_load,
        hours=hours,
        step_weight=table([settings.step_weight]),
        available=known[shares],
        must_run=each(groups, "must_run"),
        variable_cost=each(pools, "variable_cost"),
        fuel_cost=table([fuels[g.fuel].price if g.fuel else 0 for g in pools]) / efficiency,
        co2_cost=settings.co2_price * emission,
        emission=emission,
        **_signed(each(demands, "profile", 1) * each(demands, "scale")),
        value=each(demands, "value", settings.value_of_lost_load),
        firm=table([demand.value is None and demand.curve == "fixed" for demand in demands]),
        curve=table([CURVES.index(demand.curve) for demand in demands]),
        reference_price=each(demands, "reference_price", 1),
        elasticity=each(demands, "elasticity", 1),
        startup_cost=each(units, "startup_cost"),
        min_load=each(units, "min_load") * (each(units, "startup_cost") > 0),
        turnover=unrated / hours[:, None] if unrated.any() else unrated,
        discharge_share=each(storage, "availability"),
        charge_ratio=each(storage, "charge_ratio"),
        duration=each(storage, "duration"),
        charge_efficiency=each(storage, "charge_efficiency"),
        discharge_efficiency=each(storage, "discharge_efficiency"),
        standing_loss=each(storage, "standing_loss"),
        discharge_cost=each(storage, "variable_cost"),
        charge_cost=each(storage, "charge_cost"),
        inflow=each(storage, "inflow") * each(storage, "inflow_scale"),
        initial_level=table([s.initial_level * (s.boundary != "cyclic") for s in storage]),
        spills_freely=table([s.spill == "any" and i not in system.sealed for i, s in enumerate(storage)]),
        forced_out=np.zeros((1, len(storage))),
        min_level=each(storage, "min_level"),
        max_level=each(storage, "max_level"),
        fixed_level=each(storage, "fixed_level", -1),
        both_ways=both_ways,
        forward_share=forward_share,
        backward_share=np.where(both_ways, forward_share, np.maximum(-min_flow, 0)),
        least_flow=np.maximum(min_flow, 0),
        link_efficiency=each(links, "efficiency"),
        link_cost=link_cost,
        backward_cost=np.where(both_ways, link_cost, -link_cost),
        reactance=1 / np.where(each(lines, "closed") > 0, susceptance, np.inf),
        line_reach=each(lines, "reach"),
        reach_per_mw=table([line.reach / line.size if line.size else 0 for line in lines]),
        port_efficiency=table([cell for link in links for cell in link.also_efficiency]),
    )


def _signed(load: Floats) -> dict[str, Any]:
    if load.min(initial=0) < 0:
        return {"load": np.maximum(load, 0), "injection": np.maximum(-load, 0)}
    return {"load": load, "injection": np.zeros((1, load.shape[1]))}


def _rows(count: int, season: int, seasons: int) -> slice:
    return slice(season * count // seasons, (season + 1) * count // seasons)


def _varying(inputs: Inputs) -> dict[str, Floats]:
    return {name: array for name in _ARRAYS if len(array := getattr(inputs, name)) > 1}


def _season(year: Inputs, season: int, seasons: int) -> Inputs:
    if seasons == 1:
        return year
    return at_steps(year, _rows(len(year.hours), season, seasons))


def at_steps(inputs: Inputs, steps: slice | Ints) -> Inputs:
    arrays: dict[str, Any] = {name: array[steps] for name, array in _varying(inputs).items()}
    return replace(inputs, hours=inputs.hours[steps], **arrays)


def _mean(blocks: Sequence[Inputs], weights: Sequence[float]) -> Inputs:
    names = [*(name for name in _ARRAYS if name != "curve"), "value_of_lost_load"]
    mean: dict[str, Any] = {n: sum(w * getattr(b, n) for w, b in zip(weights, blocks)) for n in names}
    return replace(blocks[0], **mean)


def _merge_steps(inputs: Inputs, length: float, *, relax: bool) -> Inputs:
    """Average over spans of ``length`` hours.

    The average of any feasible dispatch is feasible for the result. For it to cost no more, too, a
    relaxation takes each span's lowest costs, and leaves out start-up costs, and standing losses, which
    spilling can mimic. A load and an injection are averaged apart, so that as much can be shed and dumped.
    """
    starts = step_starts(inputs.hours, length)
    hours = np.add.reduceat(inputs.hours, starts)
    arrays: dict[str, Any] = {name: 0 * getattr(inputs, name) for name in _LEFT_OUT if relax}
    if relax:
        arrays["spills_freely"] = np.maximum(inputs.spills_freely, inputs.standing_loss > 0)

    def mean(array: Floats) -> Floats:
        return np.add.reduceat(array * inputs.hours[:, None], starts) / hours[:, None]

    for name, array in _varying(inputs).items() if len(starts) < len(inputs.hours) else ():
        if relax and _ARRAYS[name]["cost"]:
            arrays[name] = np.minimum.reduceat(array, starts)
        elif _ARRAYS[name]["last"]:
            arrays[name] = array[np.append(starts[1:], len(array)) - 1]
        elif name == "must_run":
            available = mean(inputs.available)
            arrays[name] = np.minimum(mean(array * inputs.available) / np.where(available > 0, available, 1), 1)
        else:
            arrays[name] = mean(array)
    return replace(inputs, hours=hours, **arrays)
