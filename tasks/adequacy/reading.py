"""Reads a year and scenario of a case into the arrays that are sampled."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridhedge.cases.model.outages import size_of_units
from gridhedge.cases.series.reading import time_stamps
from gridhedge.tasks.adequacy.budgets import Budget, energy_budgets
from gridhedge.tasks.adequacy.year import PERIOD, STAGE, YEAR, Arcs, Assets, Sizes, Steps, Stores, Year, per_step
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.curves import shares_wanted
from gridhedge.tasks.formulation.inputs import period_labels
from gridhedge.tasks.system.inputs import CURVES, Cells
from gridhedge.tasks.system.sizing import Plan, added, remaining
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.time import repeats, season_rows

_STARTS_FULL = ("cyclic", "seasonal", "planned_cycle")
_RESTARTS = {"cyclic": PERIOD, "reset": STAGE}
_ROUNDING = 1e-6


def scenario_cells(system: System, year: int, scenario: int) -> Cells:
    """The tables of a branch of the tree in one of its scenarios, both given by position."""
    return Cells(system, year, system.case.scenarios_in(system.tree.years[year])[scenario], {})


def scenario_chances(system: System, year: int) -> Floats:
    """The probability of each scenario of a year. With transitions, it is the mean over the year's stages."""
    return np.mean([system.tree.stages[stage].probabilities for stage in system.tree.stages_in([year])], axis=0)


def plan_sizes(system: System, plan: Plan, year: int) -> Sizes:
    """What a plan has online in a year."""
    sizing, (built, kept), case = system.capacities.sizing, plan.labelled(), system.case
    parts = len(case.generators) + len(case.links) + 2 * len(case.storage)
    existing, new = (
        amounts.transpose("year", "part").values[year, :parts]
        for amounts in (remaining(sizing, kept), added(sizing, built))
    )
    # An early closure is booked against what is built, even where it takes existing MW.
    return Sizes(np.maximum(existing + np.minimum(new, 0), 0), np.maximum(new, 0))


def read_year(system: System, year: int, scenario: int) -> Year:
    cells = scenario_cells(system, year, scenario)
    steps, budgets = _steps(cells, scenario), energy_budgets(system, year, cells.tables)
    stores, (profiles, assets) = _stores(cells, steps, budgets), _assets(cells)
    assets.supplies[stores.asset] = False
    at_nodes = np.eye(len(system.case.nodes))[system.network.demand_nodes]
    wanted, firm, injection = (per_step(mw, len(steps.hours)) @ at_nodes for mw in demand_tables(cells))
    return Year(
        key=_hashed(system.tree.years[year], cells.scenario.name),
        steps=steps,
        load=firm,
        injection=injection if injection.any() else injection[:1].copy(),
        demand=steps.hours * steps.repeats @ wanted,
        carriers=np.unique([node.commodity for node in system.case.nodes], return_inverse=True)[1],
        profiles=profiles,
        assets=assets,
        stores=stores,
        arcs=_arcs(cells),
    )


def demand_tables(cells: Cells) -> tuple[Floats, Floats, Floats]:
    """By demand: its load, the part of that which counts as lost if it is not served, and what it feeds in.

    A demand with a curve gives way up to the highest price that anyone pays, and an export is no load at all.
    """
    demands, loads = cells.tables.demands, cells.loads()
    wanted = np.maximum(loads, 0) * [row.agent != "export" for row in demands]
    shape = np.array([CURVES.index(row.curve) for row in demands], dtype=int)
    highest_price = cells.each(demands, "value", cells.tables.settings.value_of_lost_load)[0]
    curved, share = np.flatnonzero(shape), np.ones(len(demands))
    elasticity, reference = (cells.each(demands, header, 1)[0] for header in ("elasticity", "reference_price"))
    share[curved] = shares_wanted(shape[curved], elasticity[curved], (highest_price / reference)[curved])
    return wanted, wanted * share.clip(0, 1), np.maximum(-loads, 0)


def step_times(cells: Cells) -> Any:
    """The local time at which each step begins. A series without stamps begins with a year of 365 days."""
    if (stamps := time_stamps(cells.system.case.series[cells.scenario.series])) is not None:
        return stamps.tz_localize(None).values.astype("datetime64[s]")
    seconds = np.round((np.cumsum(cells.hours) - cells.hours) * 3600)
    return np.datetime64("2001-01-01", "s") + seconds.astype("timedelta64[s]")


def _hashed(*names: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(names).encode()).digest()[:8], "little")


def _steps(cells: Cells, scenario: int) -> Steps:
    system, hours = cells.system, np.array(cells.hours, dtype=float)
    weights = per_step(cells.table([system.case.settings.step_weight]), len(hours))[:, 0]
    times, opens = weights * repeats(system.case, cells.scenario), np.zeros(len(hours), np.int64)
    stages, chance = system.tree.stages_in([cells.year]), scenario_chances(system, cells.year)[scenario]
    for season, stage in enumerate(stages):
        rows = season_rows(len(hours), season, len(stages))
        opens[rows.start] = STAGE
        if system.tree.markov and chance:
            times[rows] *= system.tree.probability[stage, scenario] / chance
    opens[1:][np.diff(per_step(period_labels(cells), len(hours))[:, 0]) != 0] = PERIOD
    opens[0] = YEAR
    begins = step_times(cells).astype(np.int64) / 3600
    first, last = (np.floor(time / 24).astype(np.int64) for time in (begins, begins + hours - _ROUNDING))
    return Steps(hours, times, opens, first, np.maximum(last, first))


def _assets(cells: Cells) -> tuple[Floats, Assets]:
    tables, network, columns = cells.tables, cells.system.network, dict[str | float, int]({1.0: 0})

    def split(name: float | str | None, factor: float | str) -> tuple[float, int]:
        """A factor and a column of the profiles. At most one of the two cells names a series."""
        name, factor = (factor, 1.0) if isinstance(factor, str) else (name or 1.0, factor)
        return factor, columns.setdefault(name, len(columns))

    def factors_and_columns(pairs: Sequence[tuple[float, int]]) -> tuple[Floats, Ints]:
        return np.array([pair[0] for pair in pairs], float), np.array([pair[1] for pair in pairs], np.int64)

    rows: list[Any] = [row for _, row in tables.assets()]
    shares = factors_and_columns([split(getattr(row, "profile", None), row.availability) for row in rows])
    rates = factors_and_columns([split(None, row.outage_rate) for row in rows])
    assets = Assets(
        np.array([_hashed(table, row.name) for table, row in tables.assets()], np.uint64),
        np.concatenate([network.nodes_of(tables.generators), network.storage_nodes, network.link_nodes[1]]),
        np.arange(len(rows)) < len(tables.generators),
        *shares,
        *rates,
        np.array([row.repair_hours for row in rows], float),
        np.array(list(map(size_of_units, rows)), float),
    )
    return per_step(cells.table(list(columns)), len(cells.hours)).copy(), assets


def _stores(cells: Cells, steps: Steps, budgets: Sequence[Budget]) -> Stores:
    generators, storage, each = cells.tables.generators, cells.tables.storage, cells.each
    shifting = [i for i, row in enumerate(generators) if row.shifts_load]
    shifted, limited = [generators[i] for i in shifting], [i for budget in budgets for i in budget.draws]
    count, unlimited = len(storage) + len(shifting) + len(limited), len(storage) + len(shifting)
    reservoir, room = np.arange(count), np.zeros(count)
    for budget, first in zip(budgets, np.cumsum([unlimited, *(len(budget.draws) for budget in budgets)])):
        reservoir[first : first + len(budget.draws)], room[first] = first, budget.amount

    def joined(*tables: Any) -> Floats:
        """The tables of the three kinds side by side. Each may be one number."""
        rows = max(len(np.atleast_2d(table)) for table in tables)
        widths = len(storage), len(shifting), len(limited)
        table = np.hstack([np.broadcast_to(table, (rows, width)) for table, width in zip(tables, widths)])
        return np.array(table[:1] if (table == table[0]).all() else table, dtype=float, order="C")

    catch_up, draws = each(shifted, "catch_up_efficiency"), [rate for b in budgets for rate in b.draws.values()]
    starts = [np.inf if row.boundary in _STARTS_FULL else row.initial_level for row in storage]
    return Stores(
        asset=np.array([*range(len(generators), len(generators) + len(storage)), *shifting, *limited], np.int64),
        reservoir=reservoir,
        limited=np.arange(count) >= unlimited,
        restarts=joined([_RESTARTS.get(row.boundary, YEAR) for row in storage], PERIOD, YEAR)[0].astype(np.int64),
        start=joined(starts, np.inf, np.inf)[0],
        budget=room,
        duration=joined(each(storage, "duration"), each(shifted, "max_delay") + each(shifted, "max_advance"), 0)[0],
        turnover=joined((1 - each(storage, "power_limit")) / steps.hours.min(), 0, 0)[0],
        charge_ratio=joined(each(storage, "charge_ratio"), 1 / catch_up, 0),
        charge_efficiency=joined(each(storage, "charge_efficiency"), catch_up, 1),
        discharge_efficiency=joined(
            each(storage, "discharge_efficiency"), 1, 1 / np.outer(np.maximum(steps.repeats, 1e-12), draws)
        ),
        retention=joined((1 - each(storage, "standing_loss")) ** steps.hours[:, None], 1, 1),
        inflow=joined(each(storage, "inflow") * each(storage, "inflow_scale"), 0, 0),
        inflow_per_mw=joined(each(storage, "inflow_per_mw"), 0, 0),
        min_level=joined(each(storage, "min_level"), 0, 0),
        max_level=joined(each(storage, "max_level"), 1, 1),
    )


def _arcs(cells: Cells) -> Arcs:
    links, each, (sources, targets) = cells.tables.links, cells.each, cells.system.network.link_nodes
    first, half_lost = len(cells.tables.generators) + len(cells.tables.storage), each(links, "loss_rate") / 2
    gain = each(links, "efficiency") * (1 - half_lost) / (1 + half_lost)
    share = np.where(each(links, "susceptance", np.inf) > 0, each(links, "availability") * (1 + half_lost), 0.0)
    if not gain.all():
        share, gain = np.where(gain > 0, share, 0.0), np.where(gain > 0, gain, 1.0)
    both_ways = each(links, "both_ways")[0] > 0
    lossy = both_ways & (gain != 1).any(axis=0)
    backward = np.where(both_ways, np.where(lossy, 0.0, share), np.maximum(-each(links, "min_flow"), 0))
    link, of_asset = np.append(np.arange(len(links)), np.flatnonzero(lossy)), np.full((first + len(links), 2), -1)
    of_asset[first:, 0], of_asset[first + link[len(links) :], 1] = link[: len(links)], np.arange(len(links), len(link))
    forward, backward, gain = (np.ascontiguousarray(table[:, link]) for table in (share, backward, gain))
    ends = np.append(sources, targets[lossy]), np.append(targets, sources[lossy])
    return Arcs(first + link, *ends, of_asset, forward, backward, gain)
