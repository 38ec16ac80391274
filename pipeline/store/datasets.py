"""Series, cuts and operation as labelled xarray datasets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.connections import host_positions
from gridhedge.cases.model.step_times import file_hours
from gridhedge.cases.model.vintages import by_asset
from gridhedge.cases.series.reading import time_stamps
from gridhedge.cases.series.stamps import since_1970
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.cuts import EXPECTED, Cuts
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.pieces.base import ResultSeries
from gridhedge.tasks.pieces.registry import pieces_of
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.time import step_starts

_PRICES = (
    ResultSeries("price", "node", "per MWh"),
    ResultSeries("short_run_price", "node", "per MWh"),
)


def _names(rows: Sequence[Any]) -> np.ndarray:
    return np.array([getattr(row, "name", row) for row in rows], dtype=object)


def series(case: Case) -> xr.Dataset:
    """The case's input series. Files that are shorter than the longest, or lack a column, are padded with NaN."""
    columns = {
        name: i for i, name in enumerate(dict.fromkeys(c for s in case.series.values() for c in s.column.values))
    }
    values = np.full((len(case.series), max(map(len, case.series.values())), len(columns)), np.nan)
    for padded, file_series in zip(values, case.series.values()):
        padded[: len(file_series), [columns[name] for name in file_series.column.values]] = file_series.values
    coords = {"file": _names(list(case.series)), "column": _names(list(map(str, columns)))}
    return xr.Dataset({"value": (("file", "step", "column"), values)}, coords)


def part_names(system: System) -> np.ndarray:
    return _names(
        [f"{part.table}.{part.asset.name}{'.energy' if part.energy else ''}" for part in system.capacities.parts]
    )


def plan(system: System, decided: Plan) -> xr.Dataset:
    variables = {"built": (("year", "part"), decided.built), "kept": (("year", "part"), decided.kept)}
    futures = (
        {"future": ("year", _names([branch.future for branch in system.case.tree.branches]))}
        if system.case.futures
        else {}
    )
    return xr.Dataset(variables, {"year": list(system.tree.years), "part": part_names(system), **futures})


def _fleets(system: System) -> np.ndarray:
    """A name for each movable group: those of its members."""
    members: dict[int, list[str]] = {}
    for name, group in zip(part_names(system), system.fleet.group_of_part):
        members.setdefault(group, []).append(name)
    return _names(["+".join(members[group]) for group in system.capacities.movable])


def _common(system: System, table: Cuts, iteration: Ints) -> xr.Dataset:
    scenarios = [
        "" if s <= EXPECTED else system.tree.outcome(Key(t, s)).name for t, s in zip(table.stage, table.outcome)
    ]
    return xr.Dataset(
        {
            "constant": ("cut", table.constant),
            "iteration": ("cut", iteration),
            "stage": ("cut", table.stage),
            "outcome": ("cut", table.outcome),
            "scenario": ("cut", _names(scenarios)),
            "level_in": (("cut", "storage"), table.level_in),
        },
        {"fleet": _fleets(system), "storage": _names([system.case.storage[i] for i in system.fleet.carried])},
    )


def cuts(system: System, table: Cuts, iteration: Ints) -> xr.Dataset:
    return _common(system, table, iteration).assign(
        year=("cut", np.array(system.tree.years)[system.tree.year_of_stage[table.stage]]),
        feasibility=("cut", table.feasibility),
        capacity=(("cut", "fleet"), table.capacity),
        level_out=(("cut", "storage"), table.level_out),
    )


def read_cuts(arrays: Any) -> Cuts:
    return Cuts(*(np.asarray(arrays[field.name]) for field in fields(Cuts)))


def future_cuts(system: System, table: Cuts, iteration: Ints) -> xr.Dataset:
    slopes = table.capacity.reshape(len(table), len(system.tree.years), len(system.capacities.movable))
    data = _common(system, table, iteration).assign(capacity=(("cut", "year", "fleet"), slopes))
    return data.assign_coords(year=list(system.tree.years))


def read_future_cuts(data: xr.Dataset) -> Cuts:
    count, levels = data.sizes["cut"], data.level_in.values
    slopes = data["capacity"].values.reshape(count, data.sizes["year"] * data.sizes["fleet"])
    return Cuts(
        data.stage.values,
        data.outcome.values,
        np.zeros(count, bool),
        data.constant.values,
        slopes,
        levels,
        0 * levels,
    )


def operation(system: System, plan: Plan, blocks: Mapping[Key, Series]) -> xr.Dataset:
    """The dispatch and prices by year, scenario and step. A year's stages lie end to end, padded with NaN."""
    case = system.case
    scenarios = list(dict.fromkeys(system.tree.outcome(key).name for key in system.tree.keys))
    places, filled = {}, np.zeros((len(system.tree.years), len(scenarios)), int)
    probability = np.zeros(filled.shape)
    for key in system.tree.keys:
        at = system.tree.stages[key.stage].year, scenarios.index(system.tree.outcome(key).name)
        places[key] = (*at, slice(filled[at], filled[at] + len(blocks[key]["hours"])))
        filled[at], probability[at] = places[key][2].stop, system.tree.probability[key]

    online = system.capacities.online(plan)

    def gathered(name: str, width: int, members: _Members | None = None, kind: type = np.float32) -> np.ndarray:
        values = np.full((*filled.shape, filled.max(), width), np.nan, kind)
        for key, place in places.items():
            by_step = blocks[key].get(name, np.zeros(0))
            if by_step.size and members:
                by_step = by_step[:, members.column] * members.share[place[0]].astype(np.float32)
            values[place] = by_step if by_step.size else 0
        return values

    dims = ("year", "scenario", "step")
    tables: dict[str, Sequence[Any]] = {
        "node": case.nodes,
        "demand": case.demands,
        "link": case.links,
        "storage": case.storage,
        "market": case.markets,
    }
    pooled = {"generator": np.arange(len(system.fleet.group_heads)), "unit": system.fleet.units}
    data = xr.Dataset(coords={"year": list(system.tree.years), "scenario": _names(scenarios)})
    for piece, declared in _stored_series(system, blocks):
        name, dim, members = declared.stored_as or declared.name, declared.over, None
        if dim in tables:
            rows = tables[dim]
        else:
            groups, dim = (piece.plants(system), f"{name}_asset") if dim == "plant" else (pooled[dim], dim)
            members = _members(system, online, groups)
            rows = members.rows
        unit = f"{case.settings.currency or ''} {declared.unit}".strip() if piece is None else declared.unit
        names, values = by_asset(rows, gathered(declared.name, len(rows), members))
        if dim == "node":
            names, values = _at_user_nodes(system, values, summed=declared not in _PRICES)
        data[name] = xr.DataArray(values, {dim: _names(names)}, (*dims, dim), attrs={"units": unit})
    return data.assign(
        hours=(dims, gathered("hours", 1)[..., 0]),
        annual_hours=(dims, gathered("annual_hours", 1, kind=float)[..., 0]),
        probability=(dims[:2], probability),
        **_times(system, places, (*filled.shape, filled.max())),
    )


def _at_user_nodes(system: System, values: np.ndarray, *, summed: bool) -> tuple[list[str], np.ndarray]:
    """Names and values without the nodes behind connections. What is ``summed`` is added to their hosts."""
    hosts = host_positions(system.case)
    count = max(hosts) + 1
    for inner in range(count, len(hosts)) if summed else ():
        values[..., hosts[inner]] += values[..., inner]
    return [node.name for node in system.case.nodes[:count]], values[..., :count]


def _stored_series(system: System, blocks: Mapping[Key, Series]) -> Iterator[tuple[Any, ResultSeries]]:
    """The prices that there are, and then each series of a piece that goes into the store, with that piece."""
    yield from ((None, prices) for prices in _PRICES if any(prices.name in block for block in blocks.values()))
    for piece in pieces_of(system):
        for declared in (declared for declared in piece.series if declared.stored != "never"):
            if declared.stored == "always" or any(block[declared.name].any() for block in blocks.values()):
                yield piece, declared


class _Members(NamedTuple):
    """The assets in some groups, the place of each one's group, and by year its share of that."""

    rows: Sequence[Any]
    column: Ints
    share: Floats


def _members(system: System, online: Floats, groups: Ints) -> _Members:
    """The assets behind some groups. Generators that are dispatched as one share its series by their MW online."""
    parts = np.flatnonzero(np.isin(system.fleet.group_of_part, groups))
    group = system.fleet.group_of_part[parts]
    together = system.capacities.by_group(online)[:, group]
    share = np.divide(online[:, parts], together, out=np.zeros_like(together), where=together > 0)
    share[:, group >= len(system.fleet.group_heads)] = 1
    return _Members([system.capacities.parts[i].asset for i in parts], np.searchsorted(groups, group), share)


def _times(system: System, places: Mapping[Key, tuple[int, int, slice]], shape: tuple[int, ...]) -> dict[str, Any]:
    """The input's stamp at which each step begins, if it has any. Stamps with an offset are held in UTC."""
    settings = system.case.settings
    stamps = {file: time_stamps(file_series) for file, file_series in system.case.series.items()}
    time, offset = np.full(shape, np.nan), np.full(shape[:2], np.nan)
    for key, place in places.items():
        file = system.tree.outcome(key).sources[0].series
        if (file_stamps := stamps[file]) is None:
            continue
        hours, season = file_hours(system.case.series[file]), system.tree.stages[key.stage].season
        rows = np.arange(*(len(file_stamps) * edge // settings.stages_per_year for edge in (season, season + 1)))
        rows = rows[step_starts(hours[rows], settings.resolution)] if settings.resolution else rows
        time[place] = since_1970(file_stamps[rows])
        offset[place[:2]] = file_stamps[0].utcoffset().total_seconds() / 3600 if file_stamps.tz else np.nan
    if np.isnan(time).all():
        return {}
    dims = ("year", "scenario", "step")
    return {"time": (dims, time, {"units": "hours since 1970-01-01"}), "utc_offset": (dims[:2], offset)}
