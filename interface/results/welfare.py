"""Who gains what at the prices of a plan: the tables of welfare and of each asset's earnings."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridhedge.cases.model.connections import Connections
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.results.plan_and_costs import by_year
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.pieces.connections import TOLL
from gridhedge.tasks.prices.payments import capacity_payments, limit_costs, standard_payments
from gridhedge.tasks.system import sizing as terms
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System


def earnings(system: System, outcome: Outcome) -> pd.DataFrame:
    """The table of assets, with what each pays or is paid under the constraints that it shares with others."""
    prices, capacity = outcome.prices, system.capacities.of_plan(outcome.plan)
    costs = limit_costs(system, capacity, outcome.operated.series) if prices.limit_costs is None else prices.limit_costs
    further = {"limit_cost": costs - capacity_payments(system, capacity, prices.limits or ())}
    further |= {} if prices.risk_costs is None else {"risk_cost": prices.risk_costs}
    table = asset_table(system, outcome.plan, outcome.operated.price.ledger, further)
    if system.case.standards:
        paid = standard_payments(system, prices.limits or ()).T.ravel()
        table = table.assign(limit_cost=table.limit_cost - paid, profit=table.profit + paid)
    if prices.risk_weights is not None:
        # What is spent in a costly future counts for more, as does what is earned there.
        weights = np.resize(prices.risk_weights, len(table))
        extra = (weights - 1) * (table.investment_cost + table.fixed_cost)
        table = table.assign(risk_cost=table.risk_cost + extra, profit=table.profit - extra)
    return table


def asset_table(
    system: System, plan: Plan, ledger: Floats, further_costs: Mapping[str, Floats] | None = None
) -> pd.DataFrame:
    """The expected annual output, revenue, costs and profit of each asset.

    Generators that are dispatched as one share their figures by their MW online. The costs are after any tax credits,
    which have columns of their own too.

    ``further_costs`` are by year and group.
    """
    accounts, annual, online = Ledger(system), by_year(system.tree, ledger), system.capacities.online(plan)
    assets = [part for part in system.capacities.parts if part.rated]
    group = system.fleet.group_of_part[: len(assets)]
    together = system.capacities.by_group(online)[:, group]
    share = np.divide(online[:, : len(assets)], together, out=np.zeros_like(together), where=together > 0)
    share[:, len(system.case.generators) :] = 1

    storage = len(system.case.generators) + np.arange(len(system.case.storage))

    def shared(kind: str) -> Floats:
        return annual[:, accounts.columns(kind)][:, group] * share

    started = np.zeros((len(annual), system.fleet.group_count))
    started[:, system.fleet.units] = annual[:, accounts.columns("started")]
    columns = {"capacity": online[:, : len(assets)], "energy": shared("energy"), "started": started[:, group] * share}
    columns |= {"revenue": shared("revenue"), "operating_cost": shared("running")}
    credits = {"production_credit": shared("credited")} if accounts.columns("credited") else {}
    for kind, costs in terms.annual_costs(system.capacities.sizing, *plan.labelled()).items():
        edges = [len(assets), len(assets) + len(system.case.storage)]
        of_power, of_energy, _ = np.split(costs.transpose("year", "part").values.copy(), edges, axis=1)
        of_power[:, storage] += of_energy
        if kind == "investment_credit":
            columns["investment_cost"], credits[kind] = columns["investment_cost"] + of_power, -of_power
        else:
            columns[f"{kind}_cost"] = of_power
    if accounts.columns(TOLL):
        tolls, further_costs = accounts.tolls(annual), dict(further_costs or {})
        columns["revenue"] += tolls[:, group] * share
        further_costs["limit_cost"] = further_costs.get("limit_cost", 0) + tolls
    columns["profit"] = columns["revenue"] - sum(cost for name, cost in columns.items() if name.endswith("_cost"))
    for name, by_group in (further_costs or {}).items():
        columns[name] = by_group[:, group] * share
        columns[name][:, storage] += by_group[:, system.fleet.energy_groups]
        columns["profit"] -= columns[name]
    labels = [
        (part.table, part.asset.name, part.asset.technology, year) for part in assets for year in system.tree.years
    ]
    table = pd.DataFrame(labels, columns=["table", "name", "technology", "year"])
    return table.assign(**{name: values.T.ravel() + 0.0 for name, values in (columns | credits).items()})


def welfare_table(system: System, assets: pd.DataFrame, ledger: Floats) -> pd.DataFrame:
    """The expected annual surpluses, which are before investment and fixed costs, and ``welfare``, which is after."""
    accounts, annual = Ledger(system), by_year(system.tree, ledger)

    def total(kind: str) -> Floats:
        return annual[:, accounts.columns(kind)].sum(axis=1)

    def yearly(values: pd.Series) -> Floats:
        return values.to_numpy(float).reshape(-1, len(system.tree.years)).sum(axis=0)

    margin = assets.revenue - assets.operating_cost
    # A connection is part of its plant, which bears its losses.
    links = (assets.table == "links") & ~assets["name"].isin(list(Connections(system.case).positions))
    shares = {
        "consumer_surplus": total("consumer_surplus"),
        "producer_surplus": yearly(margin[~links]),
        "congestion_rent": yearly(margin[links]),
    }
    if system.case.markets:
        shares["trade_surplus"] = total("trade_revenue") - total("trade_cost")
    untaken = {"take_or_pay_cost": total("take_or_pay")} if accounts.columns("take_or_pay") else {}
    capital = yearly(assets.investment_cost + assets.fixed_cost)
    return pd.DataFrame(
        {
            "year": system.tree.years,
            "weight": system.tree.weights,
            "consumption": total("consumption"),
            "started": total("started"),
            "startup_cost": total("startup"),
            **shares,
            "capacity_cost": capital,
            **untaken,
            "welfare": sum(shares.values()) - capital - total("take_or_pay"),
            "limit_rent": yearly(assets.get("limit_cost", 0 * margin)),
        }
    )
