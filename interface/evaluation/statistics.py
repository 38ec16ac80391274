"""The tables and figures of an evaluation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.model.connections import user_nodes
from gridhedge.cases.model.vintages import by_asset
from gridhedge.pipeline.evaluation.fixed_plan import Trained
from gridhedge.results.plan_and_costs import by_year, cost_table
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.sddp.sampling import half_width
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_RELIABILITY = {
    "unserved_energy": "unserved_energy",
    "loss_of_load_hours": "loss_of_load",
    "emissions": "emissions",
}


class View:
    """The statistics of one plan over the paths of scenarios.

    Each table says in ``basis`` whether its figures are exact, sampled or simulated.
    """

    def __init__(self, system: System, label: str, plan: Plan, trained: Trained) -> None:
        self.system, self.label, self.plan, self.trained, self.operated_paths = (
            system,
            label,
            plan,
            trained,
            trained.operated_paths,
        )
        self.price, self.ledger = trained.operated_paths.price, Ledger(system)
        self.fixed = system.capacities.plan_cost(plan)
        self.lower = self.fixed + trained.lower
        self.annual = by_year(system.tree, self.price.ledger)
        self.mean_basis = self._basis(exact=not self.price.samples)
        self.spread_basis = self._basis(exact=self.operated_paths.complete)

    @cached_property
    def by_future(self) -> dict[str | None, View]:
        """A view of the plan in each of the case's futures, given that it comes true."""
        views: dict[str | None, View] = {}
        for number, name in enumerate(self.system.case.tree.paths) if self.system.case.futures else ():
            system, years, stages = self.system.in_future(name)
            trained = replace(self.trained, operated_paths=self.operated_paths.within(number, stages))
            views[name] = View(system, self.label, self.plan.in_years(years), trained)
        return views or {None: self}

    def table(self, name: str) -> pd.DataFrame:
        tables = []
        for future, view in self.by_future.items():
            table = getattr(view, name)()
            if name == "paths":
                table["probability"] *= self.system.case.tree.probability[future]
            if future is not None:
                table.insert(1, "future", future)
            tables.append(table)
        return pd.concat(tables, ignore_index=True)

    def _basis(self, *, exact: bool) -> str:
        if self.price.bound == "heuristic":
            return "simulated" if exact else "simulated, sampled"
        return "exact" if exact else "sampled"

    def summary(self, first: View) -> dict[str, Any]:
        views, chances = self.by_future.values(), list(self.system.case.tree.probability.values())
        settings, mean = self.system.case.settings, self.fixed + self.price.cost
        spans = np.diff([*settings.years, settings.last_year + 1])
        operated_paths = replace(
            self.operated_paths,
            cost=self.operated_paths.cost + np.array([view.fixed for view in views])[self.operated_paths.future],
        )
        reliability = {
            name: float(np.dot(chances, [np.average(view._annual(kind)[:, 0], weights=spans) for view in views]))
            for name, kind in _RELIABILITY.items()
        }
        averse = {}
        if risk := settings.risk:
            averse = {
                "expected_cost": float(operated_paths.probability @ operated_paths.cost),
                "worst_paths": operated_paths.worst(risk.tail),
            }
        return {
            "plan": self.label,
            "objective": mean,
            "half_width": self.price.half_width,
            "lower_bound": min(self.lower, mean) if self.mean_basis == "exact" else self.lower,
            "bound": self.price.bound,
            "difference": mean - first.fixed - first.price.cost,
            "difference_half_width": operated_paths.half_width_against(first.operated_paths),
            "distribution": "exact" if operated_paths.complete else "sampled",
            "paths": len(operated_paths.cost),
            "quantiles": dict(
                zip(map(str, QUANTILES), operated_paths.quantiles(operated_paths.cost, QUANTILES).tolist())
            ),
            "worst_5_percent": operated_paths.worst(0.05),
            **averse,
            **reliability,
        }

    def mean_cost(self) -> float:
        """The expected cost without any weight for risk. If it is sampled, it is the plain mean of the paths."""
        if self.price.samples:
            return float(self.fixed + self.operated_paths.probability @ self.operated_paths.cost)
        return float(cost_table(self.system, self.plan, self.price.ledger).discounted.sum())

    def _annual(self, kind: str) -> np.ndarray:
        return self.annual[:, self.ledger.columns(kind)]

    def years(self) -> pd.DataFrame:
        figures = {name: self._annual(kind)[:, 0] for name, kind in _RELIABILITY.items()}
        return pd.DataFrame({"plan": self.label, "year": self.system.tree.years, **figures, "basis": self.mean_basis})

    def mean_prices(self) -> pd.DataFrame:
        prices, nodes = self._annual("price_hours") / self._annual("hours"), user_nodes(self.system.case)
        rows = [
            (self.label, self.system.tree.years[y], nodes[n].name, p, self.mean_basis)
            for (y, n), p in np.ndenumerate(prices[:, : len(nodes)])
        ]
        return pd.DataFrame(rows, columns=["plan", "year", "node", "price", "basis"])

    def levels(self) -> pd.DataFrame:
        rows = []
        for t, stage in enumerate(self.system.tree.stages):
            by_row = np.array([self.operated_paths.entry(t, column) for column in self.ledger.columns("level")])
            names, by_storage = by_asset(self.system.case.storage, by_row.T)
            for name, levels in zip(names, by_storage.T):
                figures = (
                    self.operated_paths.probability @ levels,
                    *self.operated_paths.quantiles(levels, (0.05, 0.5, 0.95)),
                )
                rows.append(
                    (
                        self.label,
                        self.system.tree.years[stage.year],
                        stage.season + 1,
                        name,
                        *figures,
                        self.spread_basis,
                    )
                )
        return pd.DataFrame(rows, columns=["plan", "year", "stage", "storage", "mean", "q05", "q50", "q95", "basis"])

    def paths(self) -> pd.DataFrame:
        operated_paths = self.operated_paths
        names = [
            np.array([o.name for o in stage.outcomes])[draws]
            for stage, draws in zip(self.system.tree.stages, operated_paths.paths.T)
        ]
        scenarios = ["|".join(path) for path in zip(*names)]
        figures = {
            "probability": operated_paths.probability,
            "cost": self.fixed + operated_paths.cost,
            "basis": self.spread_basis,
        }
        return pd.DataFrame({"plan": self.label, "scenarios": scenarios, **figures})


def regret(views: Sequence[View]) -> pd.DataFrame:
    """What each plan costs if a future comes true, and how much more that is than the cheapest of these plans there.

    Where the costs are sampled, all plans have met the same paths, so a regret's interval is that of paired costs.
    """
    rows = []
    for future, probability in views[0].system.case.tree.probability.items():
        in_future = [view.by_future[future] for view in views]
        costs = [seen.mean_cost() for seen in in_future]
        cheapest = in_future[int(np.argmin(costs))].operated_paths.cost
        for seen, cost in zip(in_future, costs):
            by_path = seen.operated_paths.cost
            widths = (half_width(by_path), half_width(by_path - cheapest)) if seen.price.samples else (0.0, 0.0)
            rows.append((seen.label, future, probability, cost, cost - min(costs), *widths, seen.mean_basis))
    columns = ["plan", "future", "probability", "cost", "regret", "half_width", "regret_half_width", "basis"]
    by_plan = [row for number in range(len(views)) for row in rows[number :: len(views)]]
    return pd.DataFrame(by_plan, columns=columns)


def comparison(plans: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(
        [{**plan, **{f"q{100 * float(q):02.0f}": v for q, v in plan["quantiles"].items()}} for plan in plans]
    )
    return table.drop(columns="quantiles")
