"""The tables of a simulation. Money is per year, undiscounted, and expected over the paths of one future."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridhedge.cases.model.connections import host_positions, user_nodes
from gridhedge.pipeline.market.market import Simulated
from gridhedge.results.futures import Path
from gridhedge.results.plan_and_costs import by_year
from gridhedge.results.vintages import summed_by_asset
from gridhedge.results.welfare import asset_table, earnings
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.market.quotas import quota_sides
from gridhedge.tasks.pieces.constraints.sides import Side
from gridhedge.tasks.system.sizing import annual_costs
from gridhedge.tasks.system.system import System

# An asset that misses its costs by no more than this share of them still earns them.
_ROUNDING = 1e-6


def _annual(path: Path, *kinds: str) -> Floats:
    return by_year(path.system.tree, path.outcome.operated.price.ledger)[:, Ledger(path.system).columns(*kinds)]


def _by_year(system: System, simulated: Simulated, name: str) -> Floats:
    """A field of the settlements, summed over the stages of each year of each future."""
    return np.sum(np.split(simulated.draw.mean(system, simulated.settled, name), len(system.tree.years)), axis=1)


def _ratio(amount: Floats, base: Floats) -> Floats:
    return np.divide(amount, base, out=np.full(np.shape(amount), np.nan), where=base != 0)


def prices(path: Path) -> pd.DataFrame:
    """The price at each node in each step.

    A year's stages stand end to end, and steps count from 0, as in ``run.zarr``.
    """
    stages: dict[tuple[int, str], list[Floats]] = {}
    system = path.system
    for key in system.tree.keys:
        place = system.tree.years[system.tree.stages[key.stage].year], system.tree.outcome(key).name
        stages.setdefault(place, []).append(path.outcome.operated.series[key]["price"])
    nodes, parts = [node.name for node in user_nodes(system.case)], []
    for (year, scenario), stage_prices in stages.items():
        price = np.concatenate(stage_prices)[:, : len(nodes)]
        where = {"step": np.arange(len(price)).repeat(len(nodes)), "node": nodes * len(price)}
        parts.append(pd.DataFrame({"year": year, "scenario": scenario, **where, "price": price.ravel().round(6) + 0.0}))
    return pd.concat(parts, ignore_index=True)


def assets(whole: System, simulated: Simulated, path: Path) -> pd.DataFrame:
    """A run's table, with the support that each asset gets added to its profit."""
    system, plan, ledger = path.system, path.outcome.plan, path.outcome.operated.price.ledger
    table = earnings(system, path.outcome) if quota_sides(system) else asset_table(system, plan, ledger)
    online = system.capacities.online(plan)
    count, generators = len(table) // len(system.tree.years), len(system.case.generators)
    group, support = system.fleet.group_of_part[:count], np.zeros((len(online), count))
    share = np.nan_to_num(_ratio(online[:, :generators], system.capacities.by_group(online)[:, group[:generators]]))
    support[:, :generators] = _by_year(whole, simulated, "support")[path.years][:, group[:generators]] * share
    nodes = np.concatenate([system.network.group_nodes, system.network.storage_nodes, system.network.link_nodes[1]])[
        group
    ]
    mean_price = _annual(path, "price_hours")[:, host_positions(system.case)] / _annual(path, "hours")
    profit = table.pop("profit") + support.T.ravel()
    table = table.assign(support=support.T.ravel(), profit=profit, mean_price=mean_price[:, nodes].T.ravel())
    table = summed_by_asset(system.case, table, ["mean_price"])
    return table.drop(columns="mean_price").assign(
        earns_costs=table.profit >= -_ROUNDING * (abs(table.revenue) + 1),
        market_value=_ratio(table.revenue.to_numpy(float), table.energy.to_numpy(float)),
        mean_price=table.mean_price,
    )


def market_values(assets: pd.DataFrame) -> pd.DataFrame:
    """The market value of each generating technology, and its value factor, which is that over the mean price."""
    generators = assets[assets.table == "generators"].assign(at_mean=assets.energy * assets.mean_price)
    sums = generators.groupby(["year", "technology"], as_index=False)[["energy", "revenue", "support", "at_mean"]].sum()
    ratios = {"market_value": sums.energy, "value_factor": sums.pop("at_mean")}
    return sums.assign(
        **{name: _ratio(sums.revenue.to_numpy(float), base.to_numpy(float)) for name, base in ratios.items()}
    )


def quotas(whole: System, simulated: Simulated, path: Path) -> pd.DataFrame:
    """The expected price of each quota in each year, and by how much it is missed."""
    settings, sides = whole.case.settings, quota_sides(whole)
    spread = [[side.rule.years_per_unit(settings, year) for side in sides] for year in whole.tree.years]
    price = _by_year(whole, simulated, "quota_prices") * spread / settings.stages_per_year
    missed = _by_year(whole, simulated, "missed")
    rows = [
        (side.limit.source, _quota_name(side), side.limit.side, whole.tree.years[year], *figures)
        for year in path.years
        for side, *figures in zip(sides, price[year], missed[year])
        if year in side.limit.years
    ]
    return pd.DataFrame(rows, columns=["table", "name", "side", "year", "price", "missed"])


def _quota_name(side: Side) -> str:
    """A row of ``limits.csv`` has no name of its own, and goes by its kind and any technologies."""
    return " of ".join(filter(None, (side.limit.kind, side.limit.name)))


def years(whole: System, simulated: Simulated, path: Path) -> pd.DataFrame:
    system = path.system

    def total(*kinds: str) -> Floats:
        return _annual(path, *kinds).sum(axis=1)

    def paid(name: str) -> Floats:
        return _by_year(whole, simulated, name)[path.years].sum(axis=1)

    capacities = system.capacities
    # These only move the plan's cost into operation, for the measure of risk.
    moved = [capacities.linking_parts[variable.name] for variable in capacities.linking if variable.role == "spending"]
    costs = annual_costs(capacities.sizing, *path.outcome.plan.labelled()).values()
    fixed = sum(np.delete(cost.transpose("year", "part").values, moved, axis=1).sum(axis=1) for cost in costs)
    # The nodes of demands count, or all if there are none.
    nodes = np.unique(system.network.demand_nodes) if len(system.network.demand_nodes) else slice(None)
    return pd.DataFrame(
        {
            "year": system.tree.years,
            "system_cost": fixed + total(*COSTS),
            "operating_cost": total(*COSTS),
            "support_paid": paid("support"),
            "storage_shortfall": paid("shortfall"),
            "emissions": total("emissions"),
            "unserved_energy": total("unserved_energy"),
            "loss_of_load_hours": total("loss_of_load"),
            "mean_price": _annual(path, "price_hours")[:, nodes].mean(axis=1) / total("hours"),
            "basis": "simulated" if simulated.draw.exact else "simulated, sampled",
        }
    )
