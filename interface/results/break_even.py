"""The table of ``break_even.csv``: what each candidate would have to cost, and what existing plant is worth."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.results.futures import labelled
from gridhedge.results.plan_and_costs import with_currency
from gridhedge.tasks.system.system import System
from gridhedge.tasks.valuation.candidates import Worth, is_existing
from gridhedge.tasks.valuation.parts import PARTS

_COLUMNS = [
    *("table", "name", "technology", "year", "status", "size", "unit", "break_even_annual_cost", "annual_cost"),
    *("net_value", "value", *(f"{part}_value" for part in PARTS), "other_cost", "keeping_value", "unit_size"),
    *("duration", "basis", "prices"),
]


def break_even_table(system: System, outcome: Outcome) -> pd.DataFrame:
    """A row for each of the user's assets and year. Where it both exists and can be built, the row is the build's."""
    rows: dict[tuple[str, str, int], dict[str, Any]] = {}
    for worth in sorted(outcome.worth or (), key=lambda worth: is_existing(worth.choice)):
        row = _row(system, worth) | {"prices": outcome.prices.label}
        shown = rows.setdefault((row["table"], row["name"], worth.choice.year), row)
        if is_existing(worth.choice):
            shown["keeping_value"] = worth.break_even
    order = {(table, asset.name): place for place, (table, asset) in enumerate(system.case.assets())}
    places = sorted(rows, key=lambda place: (order[place[:2]], place[2]))

    def table(future: str | None, years: list[int]) -> pd.DataFrame:
        return labelled(pd.DataFrame([rows[at] for at in places if at[2] in years], columns=_COLUMNS), future)

    tables = [table(future if system.case.futures else None, years) for future, years in system.case.tree.paths.items()]
    return with_currency(pd.concat(tables, ignore_index=True), system.case.settings.currency)


def _row(system: System, worth: Worth) -> dict[str, Any]:
    year, place, status, size = worth.choice
    part, sizing, is_build = system.capacities.parts[place], system.capacities.sizing, not is_existing(worth.choice)
    annual_cost = sizing.variables["annual_cost"].values[year, place] if is_build else 0.0
    unit_size = sizing.variables["unit_size"].values[year, place] if is_build else 0.0
    money = {
        "break_even_annual_cost": worth.break_even,
        "annual_cost": annual_cost,
        "net_value": worth.break_even - annual_cost,
        "value": worth.value.sum(),
        **{f"{name}_value": value for name, value in zip(PARTS, worth.value)},
        "other_cost": worth.other_cost,
    }
    # What is left of a difference between large sums would read as a gain or a loss.
    noise = 1e-10 * max(map(abs, money.values()))
    return {
        "table": part.table,
        "name": part.asset.asset_name,
        "technology": part.asset.technology,
        "year": system.tree.years[year],
        "status": status,
        "size": round(size, 8),
        "unit": "MWh" if part.energy else "MW",
        **{name: 0.0 if abs(amount) <= noise else float(amount) for name, amount in money.items()},
        "keeping_value": np.nan,
        "unit_size": unit_size or np.nan,
        "duration": worth.duration,
        "basis": "exact" if worth.exact else "unknown" if np.isnan(worth.break_even) else "at prices",
    }
