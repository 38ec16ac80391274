"""The tables of ``plan.csv``, ``costs.csv``, ``water_values.csv`` and ``variables.csv``."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.connections import host_names
from gridhedge.results.vintages import summed_by_asset
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.sddp.water import WaterValue
from gridhedge.tasks.system import sizing as terms
from gridhedge.tasks.system.linking import TABLE as LINKING_TABLE
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.tree import ScenarioTree

PLAN_COLUMNS = [
    "table",
    "name",
    "technology",
    "year",
    "built",
    "retired",
    "capacity",
    "energy_built",
    "energy_capacity",
]


def plan_table(system: System, plan: Plan) -> pd.DataFrame:
    online, retired = system.capacities.online(plan), terms.retired(system.capacities.sizing, *plan.labelled()[::-1])
    retired = retired.transpose("year", "part").values if system.capacities.parts else online
    energy = {part.position: i for i, part in enumerate(system.capacities.parts) if part.energy}
    rows = []
    for i, part in ((i, part) for i, part in enumerate(system.capacities.parts) if part.rated):
        for y, year in enumerate(system.tree.years):
            stored = (0.0, 0.0)
            if part.table == "storage":
                duration, energy_part = (
                    system.at(y).storage[part.position].duration or 0.0,
                    energy[part.position],
                )
                stored = (
                    plan.built[y, energy_part] + duration * plan.built[y, i],
                    online[y, energy_part] + duration * online[y, i],
                )
            sizes = np.round([plan.built[y, i], retired[y, i], online[y, i], *stored], 8) + 0.0
            rows.append((part.table, part.asset.name, part.asset.technology, year, *sizes))
    by_asset = summed_by_asset(system.case, pd.DataFrame(rows, columns=PLAN_COLUMNS))
    return _with_closing_years(system.case, with_nodes(system.case, by_asset))


def _with_closing_years(case: Case, plan: pd.DataFrame) -> pd.DataFrame:
    """Append the closures that a plan was made for, if there are any, so that a copy of it carries them too."""
    closing = {(table, asset.name): asset.closing_year for table, asset in case.assets()}
    if all(year is None for year in closing.values()):
        return plan
    return plan.assign(closing_year=pd.array([closing[asset] for asset in zip(plan["table"], plan["name"])], "Int64"))


def with_nodes(case: Case, table: pd.DataFrame) -> pd.DataFrame:
    """Append ``node`` and ``to_node`` to a table of assets. A link runs from the one to the other."""
    ends = {(kind, row.name): (row.node, "") for kind in ("generators", "storage") for row in getattr(case, kind)}
    ends |= {("links", link.name): (link.source, link.target) for link in case.links}
    hosts = host_names(case) | {"": ""}
    nodes = [[hosts[end] for end in ends[asset]] for asset in zip(table["table"], table["name"])]
    return table.assign(node=[node for node, _ in nodes], to_node=[node for _, node in nodes])


def with_currency(table: pd.DataFrame, currency: str | None) -> pd.DataFrame:
    """Append the currency as a last column, if the case has one."""
    return table.assign(currency=currency) if currency else table


def by_year(tree: ScenarioTree, ledger: Floats) -> Floats:
    """Ledger rows summed over each year's stages."""
    return ledger.reshape(len(tree.years), -1, *ledger.shape[1:]).sum(axis=1)


def cost_table(system: System, plan: Plan, ledger: Floats) -> pd.DataFrame:
    """The costs by year, kind and technology. ``ledger`` is the expected row of each stage."""
    rows = []
    for kind, costs in terms.annual_costs(system.capacities.sizing, *plan.labelled()).items():
        for (y, i), cost in np.ndenumerate(costs.transpose("year", "part").values):
            part = system.capacities.parts[i]
            if part.table != LINKING_TABLE:
                rows.append((y, kind, part.asset.technology, cost))
            elif system.capacities.linking[part.position].role == "shortfall":
                rows.append((y, "shortfall", part.asset.technology, cost))
    entries = Ledger(system).entries
    for (y, i), cost in np.ndenumerate(by_year(system.tree, ledger)):
        if entries[i].kind in COSTS:
            rows.append((y, *entries[i], cost))
    table = pd.DataFrame(rows, columns=["year", "kind", "technology", "annual"])
    table = table.groupby(["year", "kind", "technology"], sort=False, as_index=False).sum()
    table = table[table.annual != 0].sort_values("year", kind="stable", ignore_index=True)
    table["discounted"] = table.annual * system.tree.weights[table.year]
    table["year"] = np.array(system.tree.years)[table.year]
    return table


def budget_share_table(system: System, plan: Plan) -> pd.DataFrame:
    """How the plan divides each budget, and the levels that it sets between stages."""
    shares = [variable for variable in system.capacities.linking if variable.role == "share"]
    rows = [
        (variable.name, year, plan.built[y, system.capacities.linking_parts[variable.name]] * variable.unit)
        for variable in shares
        for y, year in enumerate(system.tree.years)
    ]
    return pd.DataFrame(rows, columns=["name", "year", "amount"])


def variable_table(system: System, ledger: Floats) -> pd.DataFrame:
    """The expected annual sum of each variable that a piece has added."""
    accounts, annual = Ledger(system), by_year(system.tree, ledger)
    columns = accounts.columns("added_variable")
    rows = [(accounts.entries[i].name, year, annual[y, i]) for i in columns for y, year in enumerate(system.tree.years)]
    return pd.DataFrame(rows, columns=["name", "year", "annual"])


def water_table(system: System, values: Sequence[WaterValue]) -> pd.DataFrame:
    rows = [
        (
            system.tree.years[stage.year],
            stage.season + 1,
            system.case.storage[v.storage].name,
            v.level,
            v.value,
            v.discounted,
        )
        for v in values
        for stage in [system.tree.stages[v.stage]]
    ]
    return pd.DataFrame(rows, columns=["year", "stage", "storage", "level", "water_value", "discounted"])
