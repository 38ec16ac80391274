"""The tables of a simulation. Money is per year, undiscounted, and expected over the simulated paths."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridhedge.pipeline.market.market import Simulated
from gridhedge.results.plan_and_costs import by_year
from gridhedge.results.welfare import asset_table
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.system.sizing import Plan, annual_costs
from gridhedge.tasks.system.system import System

# An asset that misses its costs by no more than this share of them still earns them.
_ROUNDING = 1e-6


def _annual(system: System, simulated: Simulated, *kinds: str) -> Floats:
    return by_year(system.tree, simulated.price.ledger)[:, Ledger(system).columns(*kinds)]


def _paid(system: System, simulated: Simulated, name: str) -> Floats:
    by_stage = simulated.draw.mean(system, simulated.settled, name)
    return np.sum(np.split(by_stage, len(system.tree.years)), axis=1)


def _ratio(amount: Floats, base: Floats) -> Floats:
    return np.divide(amount, base, out=np.full(np.shape(amount), np.nan), where=base != 0)


def prices(system: System, simulated: Simulated) -> pd.DataFrame:
    """The price at each node in each step.

    A year's stages stand end to end, and steps count from 0, as in ``run.zarr``.
    """
    stages: dict[tuple[int, str], list[Floats]] = {}
    for key in system.tree.keys:
        place = system.tree.years[system.tree.stages[key.stage].year], system.tree.outcome(key).name
        stages.setdefault(place, []).append(simulated.operated.series[key]["price"])
    nodes, parts = [node.name for node in system.case.nodes], []
    for (year, scenario), stage_prices in stages.items():
        price = np.concatenate(stage_prices)
        where = {"step": np.arange(len(price)).repeat(len(nodes)), "node": nodes * len(price)}
        parts.append(pd.DataFrame({"year": year, "scenario": scenario, **where, "price": price.ravel().round(6) + 0.0}))
    return pd.concat(parts, ignore_index=True)


def assets(system: System, plan: Plan, simulated: Simulated) -> pd.DataFrame:
    """A run's table, with the support that each asset gets added to its profit."""
    table, online = asset_table(system, plan, simulated.price.ledger), system.capacities.online(plan)
    count, generators = len(table) // len(system.tree.years), len(system.case.generators)
    group, support = system.fleet.group_of_part[:count], np.zeros((len(online), count))
    share = np.nan_to_num(_ratio(online[:, :generators], system.capacities.by_group(online)[:, group[:generators]]))
    support[:, :generators] = _paid(system, simulated, "support")[:, group[:generators]] * share
    nodes = np.concatenate([system.network.group_nodes, system.network.storage_nodes, system.network.link_nodes[1]])[
        group
    ]
    mean_price = _annual(system, simulated, "price_hours") / _annual(system, simulated, "hours")
    profit = table.pop("profit") + support.T.ravel()
    return table.assign(
        support=support.T.ravel(),
        profit=profit,
        earns_costs=profit >= -_ROUNDING * (abs(table.revenue) + 1),
        market_value=_ratio(table.revenue.to_numpy(float), table.energy.to_numpy(float)),
        mean_price=mean_price[:, nodes].T.ravel(),
    )


def market_values(assets: pd.DataFrame) -> pd.DataFrame:
    """The market value of each generating technology, and its value factor, which is that over the mean price."""
    generators = assets[assets.table == "generators"].assign(at_mean=assets.energy * assets.mean_price)
    sums = generators.groupby(["year", "technology"], as_index=False)[["energy", "revenue", "support", "at_mean"]].sum()
    ratios = {"market_value": sums.energy, "value_factor": sums.pop("at_mean")}
    return sums.assign(
        **{name: _ratio(sums.revenue.to_numpy(float), base.to_numpy(float)) for name, base in ratios.items()}
    )


def years(system: System, plan: Plan, simulated: Simulated) -> pd.DataFrame:
    def total(*kinds: str) -> Floats:
        return _annual(system, simulated, *kinds).sum(axis=1)

    def paid(name: str) -> Floats:
        return _paid(system, simulated, name).sum(axis=1)

    fixed = sum(cost.sum("part").values for cost in annual_costs(system.capacities.sizing, *plan.labelled()).values())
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
            "mean_price": _annual(system, simulated, "price_hours")[:, nodes].mean(axis=1) / total("hours"),
            "basis": "simulated" if simulated.draw.exact else "simulated, sampled",
        }
    )
