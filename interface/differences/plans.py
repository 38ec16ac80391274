"""What differs between two plans, and between their costs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from gridhedge.cases.problems import listed

_SIZES = ["built", "retired", "capacity", "energy_built", "energy_capacity"]
# MW or MWh. Solvers leave traces below this, and a plan that was rounded to two decimals is the same plan.
_LEAST = 0.02


class Decided(NamedTuple):
    """A result's plan, and the probability of each of its futures."""

    plan: pd.DataFrame
    chances: Mapping[str, float]


def plan_changes(a: Decided, b: Decided, notes: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sizes that differ, by asset and by technology. An asset that one case lacks counts as nothing there."""
    plans = _in_shared_futures(a, b, notes)
    keys = ["table", "name", "year", *(["future"] if "future" in plans[0] else [])]
    years = sorted(set(plans[0].year) & set(plans[1].year))
    if years != sorted({*plans[0].year, *plans[1].year}):
        shared = f"Assets are compared in {', '.join(map(str, years))}" if years else "No asset can be compared"
        notes.append(f"The results model different years. {shared}. Technologies are summed over the years of each.")
    sizes_a, sizes_b = (
        plan[plan.year.isin(years)].melt(keys, _SIZES, "quantity").set_index([*keys, "quantity"]) for plan in plans
    )
    by_asset = _side_by_side(sizes_a.value, sizes_b.value, _LEAST)
    technology = {(row.table, row.name): row.technology for plan in plans for row in plan.itertuples()}
    by_asset.insert(2, "technology", [technology[asset] for asset in zip(by_asset["table"], by_asset["name"])])
    by_asset = by_asset.sort_values("year", kind="stable", ignore_index=True)
    by_technology = _side_by_side(_totals(a), _totals(b), _LEAST)
    if a.chances or b.chances:
        notes.append("The MW by technology are means over the futures.")
    return by_asset, by_technology


def cost_changes(a: pd.DataFrame, b: pd.DataFrame) -> pd.DataFrame:
    """The discounted costs by kind and technology, with the largest change first. The changes sum to the whole."""
    sums_a, sums_b = (costs.groupby(["kind", "technology"], sort=False).discounted.sum() for costs in (a, b))
    table = _side_by_side(sums_a, sums_b)
    return table.sort_values("change", key=abs, ascending=False, kind="stable", ignore_index=True)


def _side_by_side(a: pd.Series, b: pd.Series, least: float | None = None) -> pd.DataFrame:
    table = pd.concat({"a": a, "b": b}, axis=1, sort=False).astype(float).fillna(0.0)
    table["change"] = table.b - table.a
    return (table if least is None else table[table.change.abs() > least]).reset_index()


def _in_shared_futures(a: Decided, b: Decided, notes: list[str]) -> list[pd.DataFrame]:
    """The two plans in the futures that both have. A plan without futures holds in each of the other's."""
    futures = [list(dict.fromkeys(side.plan.future)) for side in (a, b) if "future" in side.plan]
    if not futures:
        return [a.plan, b.plan]
    shared = [name for name in futures[0] if name in futures[-1]]
    if others := [name for names in futures for name in names if name not in shared]:
        notes.append(f"Assets are not compared in futures that only one result has: {listed(others)}.")
    return [
        side.plan[side.plan.future.isin(shared)]
        if "future" in side.plan
        else side.plan.merge(pd.DataFrame({"future": shared}), how="cross")
        for side in (a, b)
    ]


def _totals(side: Decided) -> pd.Series:
    """By technology, what is built and retired in all years, and what is online in the last."""
    plan = side.plan
    sizes = plan[_SIZES].mul(plan.future.map(side.chances) if "future" in plan else 1.0, axis=0)
    sizes.loc[plan.year < plan.year.max(), ["capacity", "energy_capacity"]] = 0
    return sizes.groupby(plan.technology, sort=False).sum().rename_axis(columns="quantity").stack()
