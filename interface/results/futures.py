"""A result with futures, seen one future at a time. Each is then like that of a case without them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridhedge.cases.model.case import Case
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.results.plan_and_costs import plan_table
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System


class Path(NamedTuple):
    """One future as a system and an outcome of its own.

    ``years`` are the positions of its years in the whole system.
    """

    future: str | None
    probability: float
    system: System
    outcome: Outcome
    years: list[int]


def paths_of(system: System, outcome: Outcome) -> Iterator[Path]:
    if not system.case.futures:
        yield Path(None, 1.0, system, outcome, list(range(len(system.tree.years))))
        return
    operated, prices = outcome.operated, outcome.prices
    for name, probability in system.case.tree.probability.items():
        future_system, years, stages = system.in_future(name)
        place = {stage: i for i, stage in enumerate(stages)}
        seen = replace(
            operated,
            price=replace(operated.price, ledger=operated.price.ledger[stages]),
            series={Key(place[key.stage], key.outcome): v for key, v in operated.series.items() if key.stage in place},
            water_values=[v._replace(stage=place[v.stage]) for v in operated.water_values if v.stage in place],
        )
        by_year = {name: getattr(prices, name) for name in ("limit_costs", "risk_costs", "risk_weights")}
        on_path = {name: values[years] for name, values in by_year.items() if values is not None}
        # Each limit's years become positions along this path.
        limits = prices.limits and tuple(
            limit._replace(branches=tuple(map(years.index, limit.branches)))
            for limit in prices.limits
            if set(limit.branches) <= set(years)
        )
        plan = outcome.plan.in_years(years)
        yield Path(
            name,
            probability,
            future_system,
            replace(
                outcome,
                plan=plan,
                operated=seen,
                prices=replace(prices, limits=limits, **on_path),
            ),
            years,
        )


def by_future(
    system: System, outcome: Outcome, tables: Callable[[Path], Mapping[str, pd.DataFrame]]
) -> dict[str, pd.DataFrame]:
    """The tables of all futures, one below the other."""
    made = [
        {name: labelled(table, path.future) for name, table in tables(path).items()}
        for path in paths_of(system, outcome)
    ]
    return {name: pd.concat([future_tables[name] for future_tables in made], ignore_index=True) for name in made[0]}


def labelled(table: pd.DataFrame, future: str | None) -> pd.DataFrame:
    """The table with a column ``future`` after ``year``, if there is a future to name."""
    if future is not None:
        table = table.copy()
        table.insert(list(table.columns).index("year") + 1, "future", np.full(len(table), future, object))
    return table


def plan_by_future(system: System, plan: Plan) -> pd.DataFrame:
    if not system.case.futures:
        return plan_table(system, plan)
    seen = ((name, *system.in_future(name)[:2]) for name in system.case.tree.paths)
    tables = (labelled(plan_table(future_system, plan.in_years(years)), name) for name, future_system, years in seen)
    return pd.concat(tables, ignore_index=True)


def future_table(case: Case) -> pd.DataFrame:
    tree, rows = case.tree, case.futures
    listed = [
        (future.name, future.parent or "", future.from_year, tree.probability.get(future.name, 0.0)) for future in rows
    ]
    return pd.DataFrame(listed, columns=["future", "parent", "from_year", "probability"]).astype({"from_year": "Int64"})
