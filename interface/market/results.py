"""Carries out ``simulate``, and holds its result."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.checking.standards import named_standards
from gridhedge.cases.files.writing import write_csv
from gridhedge.market import tables as market_tables
from gridhedge.output import folders
from gridhedge.pipeline.evaluation.restrictions import with_linking_variables
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.market.market import Market
from gridhedge.pipeline.options import SIMULATE_OPTIONS
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.prices.planning_prices import as_operated
from gridhedge.pipeline.store.reading import NAME
from gridhedge.pipeline.store.writing import RunStore
from gridhedge.pipeline.workspace import Workspace
from gridhedge.results.candidates import read_plans
from gridhedge.results.futures import Path as FuturePath
from gridhedge.results.futures import by_future
from gridhedge.results.notes import Warnings
from gridhedge.results.plan_and_costs import with_currency
from gridhedge.results.result import Result, check_hourly, store_operation, summarise, write_tables
from gridhedge.results.wording import amount, result_notes
from gridhedge.tasks.pieces.spending import expected_spending
from gridhedge.tasks.system.sizing import Plan

# As in Market.effort.
_EFFORT = 10_000
_MEANS = ("emissions", "support_paid", "storage_shortfall", "unserved_energy", "loss_of_load_hours", "mean_price")


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    """The result of ``simulate``.

    It adds ``prices.csv``, ``market_values.csv``, ``years.csv`` and ``quotas.csv`` to a ``Result``. ``dataset()`` has
    the dispatch.
    """

    prices: pd.DataFrame = field(repr=False)
    market_values: pd.DataFrame = field(repr=False)
    years: pd.DataFrame = field(repr=False)
    quotas: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)


def simulate_plan(workspace: Workspace, source: Any, folder: Path, extra: Mapping[str, Any]) -> Simulation:
    workspace.listeners.append(warned := Warnings())
    check_hourly(workspace)
    if workspace.system.case.standards:
        named = named_standards(workspace.system.case)
        text = f"the market neither keeps nor pays for {named}. gridhedge evaluate checks it."
        workspace.emit(Notice(f"Note: {text}", warning=True))
    shape = (len(workspace.system.tree.years), len(workspace.system.capacities.parts))
    plan = Plan(np.zeros(shape), np.ones(shape))
    if source is not None:
        (candidate,) = read_plans(workspace.system, [source], folder, workspace.emit, overridden=extra["overrides"])
        workspace, plan = candidate.workspace(workspace), candidate.plan
    system, market = workspace.system, Market(workspace)
    plan, _ = with_linking_variables(workspace, plan, "the plan")
    draw = market.draw(_EFFORT, 2)
    workspace.runner.watch = workspace.clock.check
    simulated = market.simulate(draw, system.capacities.of_plan(plan), series=True)
    market.tell_missed(simulated)
    price, figures = simulated.price, {}
    if not draw.exact:
        width = draw.steadied(system, simulated.settled)[1]
        price = replace(price, half_width=width if np.isfinite(width) else 0.0)
        figures = {"half_width": width, "samples": len(draw.paths)}

    fixed = system.capacities.plan_cost(plan)
    operated, lower = replace(simulated.operated, price=price), fixed + price.cost - price.half_width
    outcome = as_operated(workspace, Outcome("converged", plan, operated, lower, 0))
    assets = partial(market_tables.assets, system, simulated)

    def tables_of(path: FuturePath) -> dict[str, pd.DataFrame]:
        return {
            "prices": market_tables.prices(path),
            "market_values": market_tables.market_values(assets(path)),
            "years": market_tables.years(system, simulated, path),
            "quotas": market_tables.quotas(system, simulated, path),
        }

    currency = system.case.settings.currency
    tables = {name: with_currency(table, currency) for name, table in by_future(system, outcome, tables_of).items()}
    weights = np.outer(list(system.case.tree.probability.values()), list(system.case.settings.spans.values())).ravel()
    moved = expected_spending(system, plan)
    figures |= {"system_cost": fixed + price.cost, "operating_cost": price.cost - moved, "plan_cost": fixed + moved}
    figures |= {name: float(np.average(tables["years"][name], weights=weights)) for name in _MEANS}
    outcome = replace(outcome, figures={"command": "simulate", **figures})

    folders.prepare(folder)
    folders.claim(folder, NAME)
    with closing(RunStore(folder, system)) as store:
        store_operation(store, system, outcome)
        for name, table in tables.items():
            if len(table) or name != "quotas":
                write_csv(table, folders.claim(folder, f"{name}.csv"))
    settings = {name: getattr(workspace.options, name) for name in SIMULATE_OPTIONS} | dict(extra)
    summary = summarise(system, outcome, settings, workspace.clock.seconds, warned.texts)
    summary["series"] = workspace.runner.series.account()
    # A simulation searches for nothing. Its notes say what it leaves out, which a reader must know first.
    summary["solver_notes"] = []
    return Simulation(folder, summary, **write_tables(folder, system, outcome, summary, assets), **tables)


def describe_simulation(simulation: Simulation) -> str:
    summary, assets, currency = simulation.summary, simulation.assets, simulation.summary.get("currency")
    how = f"{summary['samples']:,} sampled paths" if "samples" in summary else "every path"
    width = f" +/- {amount(summary['half_width'], currency)} (95%)" if 0 < summary.get("half_width", 0) < np.inf else ""
    who = "AMIRIS" if summary["settings"]["market"] == "amiris" else "the built-in market"
    losing = assets[~assets.earns_costs].name.unique()
    named = ", ".join([*losing[:6], "..."] if len(losing) > 6 else losing)
    lines = [
        *result_notes(summary),
        f"Simulated by {who} over {how}, in {summary['seconds']:.1f} s",
        f"  system cost       {amount(summary['system_cost'], currency)}{width}",
        f"  operation alone   {amount(summary['operating_cost'], currency)}",
        f"  mean price        {amount(summary['mean_price'], currency)} per MWh",
        f"  a year            {summary['emissions']:,.0f} t CO2, {summary['unserved_energy']:,.0f} MWh unserved,"
        f" {amount(summary['support_paid'], currency)} of support paid",
        f"  short of costs    {len(losing)} of {assets.name.nunique()} assets in some year"
        + (f": {named}" if len(losing) else ""),
    ]
    for name, prices in simulation.quotas.groupby("name", sort=False).price:
        span = " to ".join(dict.fromkeys(amount(price, currency) for price in (prices.min(), prices.max())))
        lines.append(f"  {f'price of {name}':<17} {span} a unit")
    return "\n".join([*lines, f"Results are in {simulation.folder}"])
