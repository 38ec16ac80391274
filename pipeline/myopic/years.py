"""A year that has been planned by itself, and the one outcome that all such years make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridhedge.pipeline.events import Listener
from gridhedge.pipeline.operation.oracles import Operated
from gridhedge.pipeline.planning.outcome import Outcome, Prices
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.formulation.one_year import chained, year_alone
from gridhedge.tasks.formulation.scales import Scales
from gridhedge.tasks.master.bounds import relative_gap
from gridhedge.tasks.prices.payments import limit_costs
from gridhedge.tasks.prices.shadow_prices import of_plan
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

BY_YEAR = "by year"
"""The kind of bound that holds for each year given the years before it, and says nothing of the whole."""
# Of these, the first that any year has stands for all years.
_STATUSES = ("interrupted", "time_limit", "iteration_limit", "stalled", "converged")
_PRICE_METHODS = ("cuts", "multipliers", "extensive form", "dispatch")


def year_workspace(whole: Workspace, year: int, earlier: Sequence[Plan], listener: Listener) -> Workspace:
    """The workspace of one position in the tree, after the plans of the positions before it."""
    system = year_alone(whole.system, year, chained(whole.system, earlier))
    workspace = Workspace(system, whole.options, whole.runner, whole.clock, listener)
    workspace.require_memory = whole.require_memory
    return workspace


def solved_at_once(workspace: Workspace) -> Workspace:
    """The most that a run solves at once, by which its needs are judged: all years, or if it is myopic the largest."""
    if not workspace.system.case.settings.myopic:
        return workspace
    return year_workspace(workspace, largest_year(workspace.system), [], lambda event: None)


def largest_year(system: System) -> int:
    """The position of the year with the most time steps, over all its scenarios."""
    case = system.case
    steps = [sum(len(case.outlines[row.series].hours) for row in case.scenarios_in(year)) for year in system.tree.years]
    return int(np.argmax(steps))


@dataclass(frozen=True)
class PlannedYear:
    """A year's outcome with its discounted ``cost``, which includes the payments for earlier builds."""

    outcome: Outcome
    cost: float
    gap: float

    @classmethod
    def of(cls, system: System, outcome: Outcome) -> PlannedYear:
        """Complete the prices, so that the year's own system is not needed again, and drop what served the search."""
        prices, cost = outcome.prices, system.capacities.plan_cost(outcome.plan) + outcome.operated.price.cost
        if prices.limits is None:
            prices = replace(prices, limits=tuple(of_plan(system)))
        if prices.limit_costs is None:
            capacity = system.capacities.of_plan(outcome.plan)
            prices = replace(prices, limit_costs=limit_costs(system, capacity, outcome.operated.series))
        # Rounding can put a proven bound a hair above a proven cost.
        lower, prices = min(outcome.lower, cost), replace(prices, plan_duals=None)
        outcome = replace(outcome, lower=lower, prices=prices, multipliers=None, trials=())
        return cls(outcome, cost, float(relative_gap(lower, cost, Scales.of(system).zero)))


def joined(system: System, years: Sequence[PlannedYear]) -> Outcome:
    """The outcome over all years. It has no lower bound, since foresight can cost less than the years' bounds."""
    outcomes, tree = [year.outcome for year in years], system.tree
    price = Price(
        sum(branch.probability * outcome.operated.price.cost for branch, outcome in zip(tree.branches, outcomes)),
        np.vstack([outcome.operated.price.ledger for outcome in outcomes]),
    )
    figures: dict[str, object] = {
        "bound": BY_YEAR,
        "gap": max(year.gap for year in years),
        "myopic": [_figures(system, position, year) for position, year in enumerate(years)],
    }
    if advice := next((outcome.figures["advice"] for outcome in outcomes if "advice" in outcome.figures), None):
        figures["advice"] = advice
    return Outcome(
        min((outcome.status for outcome in outcomes), key=_STATUSES.index),
        chained(system, [outcome.plan for outcome in outcomes]),
        Operated(price, _series(system, outcomes)),
        lower=-np.inf,
        iterations=sum(outcome.iterations for outcome in outcomes),
        chosen=outcomes[0].chosen,
        failure=next((outcome.failure for outcome in outcomes if outcome.failure), None),
        figures=figures,
        prices=_prices([outcome.prices for outcome in outcomes]),
        worth=tuple(
            worth._replace(choice=worth.choice._replace(year=position))
            for position, outcome in enumerate(outcomes)
            for worth in outcome.worth or ()
        ),
    )


def _figures(system: System, position: int, year: PlannedYear) -> dict[str, Any]:
    branch, outcome = system.tree.branches[position], year.outcome
    future = {"future": branch.future, "probability": branch.probability} if system.case.futures else {}
    return {
        "year": branch.year,
        **future,
        "status": outcome.status,
        "cost": year.cost,
        "lower_bound": float(outcome.lower),
        "gap": year.gap,
        "iterations": outcome.iterations,
        "prices": outcome.prices.label,
    }


def _series(system: System, outcomes: Sequence[Outcome]) -> dict[Key, Series]:
    """The series of all blocks. Short-run prices stand beside the others only if every year has them."""
    stages_per_year, joined_series = system.case.settings.stages_per_year, dict[Key, Series]()
    has_planning_prices = any(outcome.prices.kind == "planning" for outcome in outcomes)
    for position, outcome in enumerate(outcomes):
        is_short_run = has_planning_prices and outcome.prices.method == "dispatch"
        for key, series in outcome.operated.series.items():
            short_run = {"short_run_price": series["price"]} if is_short_run else {}
            joined_series[Key(position * stages_per_year + key.stage, key.outcome)] = short_run | series
    if not all("short_run_price" in series for series in joined_series.values()):
        for series in joined_series.values():
            series.pop("short_run_price", None)
    return joined_series


def _prices(by_year: Sequence[Prices]) -> Prices:
    """They are exact planning prices only if those of every year are."""
    kinds = {prices.kind for prices in by_year}

    def stacked(name: str) -> Any:
        rows = [getattr(prices, name) for prices in by_year]
        return None if any(row is None for row in rows) else np.concatenate(rows)

    return Prices(
        kind="planning" if "planning" in kinds else "short-run",
        method=min((prices.method for prices in by_year), key=_PRICE_METHODS.index),
        exact=len(kinds) == 1 and all(prices.exact for prices in by_year),
        limits=tuple(
            limit._replace(branches=(position,))
            for position, prices in enumerate(by_year)
            for limit in prices.limits or ()
        ),
        limit_costs=stacked("limit_costs"),
        risk_costs=stacked("risk_costs"),
        risk_weights=stacked("risk_weights"),
    )
