"""Series, cuts and operation as labelled xarray datasets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.case import Case
from gridhedge.cases.series.reading import time_stamps
from gridhedge.cases.series.stamps import since_1970
from gridhedge.tasks.arrays import Ints
from gridhedge.tasks.formulation.inputs import file_hours, step_starts
from gridhedge.tasks.formulation.pieces.angles import Angles
from gridhedge.tasks.formulation.pieces.line_losses import LineLosses
from gridhedge.tasks.formulation.pieces.maintenance import Maintenance
from gridhedge.tasks.formulation.pieces.reserves import Reserves
from gridhedge.tasks.formulation.sizing import Plan
from gridhedge.tasks.formulation.system import Key, System
from gridhedge.tasks.master.cuts import EXPECTED, Cuts
from gridhedge.tasks.operators.solves import Series

_OPERATION = {
    "price": ("node", "per MWh"),
    "short_run_price": ("node", "per MWh"),
    "dispatch": ("generator", "MW"),
    "unserved": ("demand", "MW"),
    "consumption": ("demand", "MW"),
    "started": ("unit", "MW"),
    "dumped": ("node", "MW"),
    "flow": ("link", "MW sent from 'from' to 'to', less those sent back"),
    "counterflow": ("link", "MW sent each way at once, beside the flow"),
    "charge": ("storage", "MW"),
    "discharge": ("storage", "MW"),
    "spill": ("storage", "MWh"),
    "level": ("storage", "MWh at the end of the step"),
}


def _names(rows: Sequence[Any]) -> np.ndarray:
    return np.array([getattr(row, "name", row) for row in rows], dtype=object)


def series(case: Case) -> xr.Dataset:
    """Files that are shorter than the longest, or lack a column, are padded with NaN."""
    columns = {
        name: i for i, name in enumerate(dict.fromkeys(c for s in case.series.values() for c in s.column.values))
    }
    values = np.full((len(case.series), max(map(len, case.series.values())), len(columns)), np.nan)
    for padded, own in zip(values, case.series.values()):
        padded[: len(own), [columns[name] for name in own.column.values]] = own.values
    coords = {"file": _names(list(case.series)), "column": _names(list(map(str, columns)))}
    return xr.Dataset({"value": (("file", "step", "column"), values)}, coords)


def part_names(system: System) -> np.ndarray:
    return _names([f"{part.table}.{part.asset.name}" + ".energy" * part.energy for part in system.parts])


def plan(system: System, decided: Plan) -> xr.Dataset:
    variables = {"built": (("year", "part"), decided.built), "kept": (("year", "part"), decided.kept)}
    futures = (
        {"future": ("year", _names([own.future for own in system.case.tree.branches]))} if system.case.futures else {}
    )
    return xr.Dataset(variables, {"year": list(system.years), "part": part_names(system), **futures})


def _fleets(system: System) -> np.ndarray:
    """A name for each movable group: those of its members."""
    members: dict[int, list[str]] = {}
    for name, group in zip(part_names(system), system.group_of_part):
        members.setdefault(group, []).append(name)
    return _names(["+".join(members[group]) for group in system.movable])


def _common(system: System, table: Cuts, iteration: Ints) -> xr.Dataset:
    scenarios = ["" if s <= EXPECTED else system.outcome(Key(t, s)).name for t, s in zip(table.stage, table.outcome)]
    return xr.Dataset(
        {
            "constant": ("cut", table.constant),
            "iteration": ("cut", iteration),
            "stage": ("cut", table.stage),
            "outcome": ("cut", table.outcome),
            "scenario": ("cut", _names(scenarios)),
            "level_in": (("cut", "storage"), table.level_in),
        },
        {"fleet": _fleets(system), "storage": _names([system.case.storage[i] for i in system.carried])},
    )


def cuts(system: System, table: Cuts, iteration: Ints) -> xr.Dataset:
    return _common(system, table, iteration).assign(
        year=("cut", np.array(system.years)[system.year_of_stage[table.stage]]),
        feasibility=("cut", table.feasibility),
        capacity=(("cut", "fleet"), table.capacity),
        level_out=(("cut", "storage"), table.level_out),
    )


def read_cuts(arrays: Any) -> Cuts:
    return Cuts(*(np.asarray(arrays[own.name]) for own in fields(Cuts)))


def future_cuts(system: System, table: Cuts, iteration: Ints) -> xr.Dataset:
    slopes = table.capacity.reshape(len(table), len(system.years), len(system.movable))
    data = _common(system, table, iteration).assign(capacity=(("cut", "year", "fleet"), slopes))
    return data.assign_coords(year=list(system.years))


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
    """Over year, scenario and step, with a year's stages end to end and NaN where there is no such step."""
    case = system.case
    scenarios = list(dict.fromkeys(system.outcome(key).name for key in system.keys))
    places, filled = {}, np.zeros((len(system.years), len(scenarios)), int)
    probability = np.zeros(filled.shape)
    for key in system.keys:
        at = system.stages[key.stage].year, scenarios.index(system.outcome(key).name)
        places[key] = (*at, slice(filled[at], filled[at] + len(blocks[key]["hours"])))
        filled[at], probability[at] = places[key][2].stop, system.probability[key]

    online, count = system.online(plan), len(case.generators)
    group = system.group_of_part[:count]
    total = system.by_group(online)[:, group]
    share = np.divide(online[:, :count], total, out=np.zeros_like(total), where=total > 0)
    committed = np.flatnonzero(np.isin(group, system.units))
    # Groups are shared out among their generators.
    members = {
        "dispatch": (group, share),
        "started": (np.searchsorted(system.units, group[committed]), share[:, committed]),
    }
    rows = {
        "node": case.nodes,
        "generator": case.generators,
        "demand": case.demands,
        "unit": [case.generators[i] for i in committed],
        "link": case.links,
        "storage": case.storage,
    }

    def gathered(name: str, width: int, kind: type = np.float32) -> np.ndarray:
        values = np.full((*filled.shape, filled.max(), width), np.nan, kind)
        for key, place in places.items():
            own = blocks[key].get(name, np.zeros(0))
            if own.size and name in members:
                own = own[:, members[name][0]] * members[name][1][place[0]].astype(np.float32)
            values[place] = own if own.size else 0
        return values

    dims, variables = ("year", "scenario", "step"), dict(_OPERATION)
    if not any("short_run_price" in own for own in blocks.values()):
        del variables["short_run_price"]
    if not any(own["counterflow"].any() for own in blocks.values()):
        del variables["counterflow"]
    money = f"{case.settings.currency} " if case.settings.currency else ""
    data = xr.Dataset(
        {
            name: ((*dims, dim), gathered(name, len(rows[dim])), {"units": money * name.endswith("price") + unit})
            for name, (dim, unit) in variables.items()
        },
        {
            "year": list(system.years),
            "scenario": _names(scenarios),
            **{dim: _names(own) for dim, own in rows.items()},
        },
    )
    for name, (shown, unit, groups) in _details(system).items():
        if any(name in own and own[name].any() for own in blocks.values()):
            plants = np.flatnonzero(np.isin(system.group_of_part, groups))
            own, together = system.group_of_part[plants], system.by_group(online)[:, system.group_of_part[plants]]
            weights = np.divide(online[:, plants], together, out=np.ones_like(together), where=together > 0)
            members[name] = np.searchsorted(groups, own), weights
            names = _names([system.parts[i].asset for i in plants])
            data[shown] = xr.DataArray(
                gathered(name, len(plants)), {f"{shown}_asset": names}, (*dims, f"{shown}_asset")
            )
            data[shown].attrs["units"] = unit
    return data.assign(
        hours=(dims, gathered("hours", 1)[..., 0]),
        annual_hours=(dims, gathered("annual_hours", 1, float)[..., 0]),
        probability=(dims[:2], probability),
        **_times(system, places, (*filled.shape, filled.max())),
    )


def _details(system: System) -> dict[str, tuple[str, str, Ints]]:
    """For each series of detailed operation: its name here, its unit, and the groups of its entries."""
    if not system.detailed:
        return {}
    providers = Reserves().plants(system)
    return {
        "on": ("running", "MW", system.committed),
        "regulation": ("regulation", "MW", providers),
        "spinning": ("spinning_reserve", "MW", providers),
        "out": ("maintenance", "MW", Maintenance().plants(system)),
        "loss": ("line_loss", "MW", LineLosses().plants(system)),
        "shift": ("phase_shift", "MW", Angles().plants(system)),
    }


def _times(system: System, places: Mapping[Key, tuple[int, int, slice]], shape: tuple[int, ...]) -> dict[str, Any]:
    """The input's stamp at which each step begins, if it has any. Stamps with an offset are held in UTC."""
    settings = system.case.settings
    stamps = {file: time_stamps(own) for file, own in system.case.series.items()}
    time, offset = np.full(shape, np.nan), np.full(shape[:2], np.nan)
    for key, place in places.items():
        file = system.outcome(key).sources[0].series
        if (own := stamps[file]) is None:
            continue
        hours, season = file_hours(system.case.series[file]), system.stages[key.stage].season
        rows = np.arange(*(len(own) * edge // settings.stages_per_year for edge in (season, season + 1)))
        rows = rows[step_starts(hours[rows], settings.resolution)] if settings.resolution else rows
        time[place] = since_1970(own[rows])
        offset[place[:2]] = own[0].utcoffset().total_seconds() / 3600 if own.tz else np.nan
    if np.isnan(time).all():
        return {}
    dims = ("year", "scenario", "step")
    return {"time": (dims, time, {"units": "hours since 1970-01-01"}), "utc_offset": (dims[:2], offset)}
