"""The table ``balance.csv``: what each reserve margin requires, and what the plan's technologies count for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.tasks.prices.capacity_balance import balances, peak_load, requirement_at
from gridhedge.tasks.prices.shadow_prices import ShadowPrice
from gridhedge.tasks.system.system import System

COLUMNS = [
    *("year", "policy", "season", "scenario", "step", "peak", "load", "requirement", "total_accredited", "margin"),
    *("technology", "accredited"),
]
WHOLE_YEAR = "year"


def balance_table(system: System, outcome: Outcome) -> pd.DataFrame:
    """A row for each year, margin and technology that it counts, about the step that leaves the least to spare."""
    case, rows = system.case, list[tuple[object, ...]]()
    of_plant = np.array([row.technology for row in system.fleet.plants(range(system.fleet.plant_count))], object)
    for balance in balances(system, system.capacities.of_plan(outcome.plan), outcome.operated.series):
        margin, by_plant = balance.margin, balance.accredited[: len(of_plant)]
        total = float(by_plant.sum())
        where = (
            system.tree.years[balance.year],
            margin.name,
            margin.season or WHOLE_YEAR,
            balance.scenario,
            balance.step,
        )
        reached = total / balance.load - 1 if balance.load > 0 else np.nan
        figures = peak_load(system, margin, balance.year), balance.load, balance.requirement, total, reached
        counted = (getattr(case, term.table)[i] for term in margin.terms[:-1] for i in case.selected(term))
        for technology in dict.fromkeys(row.technology for row in counted) or [""]:
            rows.append((*where, *figures, technology, float(by_plant[of_plant == technology].sum())))
    table = pd.DataFrame(rows, columns=COLUMNS)
    floats = table.select_dtypes(float).columns
    return table.assign(**{name: table[name].round(8) + 0.0 for name in floats})


def with_requirements(system: System, limits: Iterable[ShadowPrice]) -> Iterator[ShadowPrice]:
    """The shadow prices, in which the limit of a reserve is the MW that it requires at the peak."""
    reserves = [rule for rule in system.case.rules if rule.policy and rule.hourly]
    rules = {(rule.name, year): rule for rule in reserves for year in rule.years(system.case.settings)}
    for limit in limits:
        if limit.table == "policies" and limit.side == "min" and (rule := rules.get((limit.name, limit.year))):
            yield limit._replace(limit=requirement_at(rule, peak_load(system, rule, limit.branches[0])))
        else:
            yield limit
