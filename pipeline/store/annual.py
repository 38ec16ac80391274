"""The group ``annual`` of ``run.zarr``: expected totals of each year, and what it takes to read ``operation`` alone."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.connections import host_positions, user_nodes
from gridhedge.cases.model.vintages import by_asset, first_rows
from gridhedge.pipeline.store.congestion import congestion
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

_AT_NODES = ("generators", "storage", "demands")
_DIMENSIONS = ("year", "scenario", "generator", "storage", "link", "market")
# Each variable, its kind in the ledger, and its unit.
_OF_MARKETS = (("bought", "bought", "MWh"), ("sold", "sold", "MWh"), ("purchase_emissions", "trade_emitted", "t"))


def annual(
    system: System, plan: Plan, ledger: Floats, operation: xr.Dataset, series: Mapping[Key, Series]
) -> xr.Dataset:
    """The dataset of expected annual totals.

    ``ledger`` has the expected row of each stage, over all paths. ``operation`` follows one path for each scenario.
    """
    case, accounts = system.case, Ledger(system)
    totals = ledger.reshape(len(system.tree.years), -1, ledger.shape[-1]).sum(axis=1)
    online, group = system.capacities.online(plan), system.fleet.group_of_part[: len(case.generators)]
    together = system.capacities.by_group(online)[:, group]
    share = np.divide(online[:, : len(group)], together, out=np.zeros_like(together), where=together > 0)
    energy, first = totals[:, accounts.columns("energy")], len(system.fleet.group_heads)
    generation = by_asset(case.generators, energy[:, group] * share)[1]
    emissions = by_asset(case.generators, totals[:, accounts.columns("emitted")][:, group] * share)[1]
    discharge = by_asset(case.storage, energy[:, first : first + len(case.storage)])[1]
    scenarios, tonnes = list(operation.scenario.values), accounts.columns("emissions")[0]
    by_scenario = np.full((len(system.tree.years), len(scenarios)), np.nan)
    for key, block in series.items():
        at = system.tree.stages[key.stage].year, scenarios.index(system.tree.outcome(key).name)
        by_scenario[at] = np.nan_to_num(by_scenario[at]) + block["ledger"][tonnes]
    nodes, place = user_nodes(case), {node.name: host for node, host in zip(case.nodes, host_positions(case))}
    links = first_rows(case.links)
    variables = {
        "generation": (("year", "generator"), generation, {"units": "MWh"}),
        "discharge": (("year", "storage"), discharge, {"units": "MWh"}),
        "emissions": (("year", "generator"), emissions, {"units": "t"}),
        "scenario_emissions": (("year", "scenario"), by_scenario, {"units": "t"}),
        "unserved_energy": ("year", totals[:, accounts.columns("unserved_energy")[0]], {"units": "MWh"}),
        "loss_of_load": ("year", totals[:, accounts.columns("loss_of_load")[0]], {"units": "h"}),
        "congestion": (("year", "link"), congestion(system, plan, operation), {"units": "share of the time"}),
        "link_efficiency": (("year", "link"), _link_efficiency(system, online)),
    }
    attributes = {
        "carrier": [node.carrier for node in nodes],
        **{f"{table}_node": [place[row.node] for row in first_rows(getattr(case, table))] for table in _AT_NODES},
        "links_from": [place[link.source] for link in links],
        "links_to": [place[link.target] for link in links],
        "links_susceptance": [link.susceptance is not None for link in links],
        "longitude": [node.longitude for node in nodes],
        "latitude": [node.latitude for node in nodes],
        "currency": case.settings.currency,
        "inflow": [storage.inflow is not None for storage in first_rows(case.storage)],
        "carried": bool(len(system.fleet.carried)),
        "ratings": _ratings(case),
        "closed": _closed_by_case(system, plan),
        "end_year": case.settings.last_year,
        "discount_rate": case.settings.discount_rate,
    }
    if case.markets:
        for name, kind, unit in _OF_MARKETS:
            variables[name] = ("year", "market"), totals[:, accounts.columns(kind)], {"units": unit}
        attributes["markets_node"] = [place[market.node] for market in case.markets]
        attributes["markets_technology"] = [market.technology for market in case.markets]
    coords = {dim: operation[dim] for dim in _DIMENSIONS if dim in operation.dims}
    return xr.Dataset(variables, coords, attributes)


def _ratings(case: Case) -> list[str]:
    """The generators that are never available. Such a row holds a size for constraints to use, as of a charger."""
    available = {row.asset_name for tables in case.distinct_tables() for row in tables.generators if row.availability}
    return [row.name for row in first_rows(case.generators) if row.name not in available]


def _closed_by_case(system: System, plan: Plan) -> dict[str, float]:
    """By technology, the existing MW that a ``closing_year`` or a change takes away, and not the plan."""
    existing, closed = system.capacities.sizing["capacity"].values, dict[str, float]()
    for i, part in enumerate(system.capacities.parts):
        closes_at_once = part.asset.closing_year is not None and part.asset.closing_year <= system.tree.years[0]
        fall = np.maximum(-np.diff(existing[:, i]), 0) @ plan.kept[:-1, i]
        if closes_at_once:
            fall += part.asset.capacity
        if part.rated and fall > 1e-6:
            closed[part.asset.technology] = closed.get(part.asset.technology, 0.0) + float(fall)
    return dict(sorted(closed.items(), key=lambda item: -item[1]))


def _link_efficiency(system: System, online: Floats) -> Floats:
    """By year and link. That of a link with vintages is their mean, weighted by the MW online."""
    case, parts = system.case, [part.table == "links" for part in system.capacities.parts]
    by_row = np.array([[_mean(case, y, link.efficiency) for link in case.at(y).links] for y in system.tree.years])
    weighted, megawatts = (by_asset(case.links, online[:, parts] * factor)[1] for factor in (by_row, 1))
    return np.divide(weighted, megawatts, out=by_row[:, : megawatts.shape[1]].copy(), where=megawatts > 0)


def _mean(case: Case, year: int, cell: float | str) -> float:
    """A number, or the mean of the series that it names in the year's first scenario."""
    if not isinstance(cell, str):
        return cell
    return float(case.series[case.scenarios_in(year)[0].series].sel(column=cell).mean())
