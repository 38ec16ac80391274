"""The shadow prices of limits as a table, and what the summary says of how prices were found."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.limits import limit_terms
from gridhedge.cases.model.standards import STANDARDS
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.results.balance import with_requirements
from gridhedge.results.futures import labelled
from gridhedge.results.vintages import with_asset_names
from gridhedge.results.welfare import earnings
from gridhedge.tasks.prices.shadow_prices import ShadowPrice, of_operation, of_plan
from gridhedge.tasks.system.system import System

# A profit error above this gets a note.
_ROUGH = 0.03
_UNITS = {
    "co2": "t",
    "co2_budget": "t, discounted",
    "energy": "MWh",
    "constraint": "unit and year",
    "constraint_each_step": "MW and year",
    "constraint_over_years": "unit, discounted",
    "volume": "MW km and year",
    "energy_max_build": "MWh and year",
    "energy_max_capacity": "MWh and year",
    "min_duration": "MWh and year",
    "max_duration": "MWh and year",
    **{kind: measure.unit for kind, measure in STANDARDS.items()},
}
_CO2_POLICIES = ("co2", "co2_budget", "co2_per_demand", "co2_per_output")
_PLANNING = "Prices are the duals of the planning problem, which pay for capacity as well as for energy."
_HOW = {
    "extensive form": "They come from the extensive form, with whole-unit choices fixed.",
    "multipliers": "They are estimated by the multipliers of the joint solve of plan and operation.",
    "cuts": "They are estimated by the mix of trial plans' prices with which the master proves its bound.",
    "dispatch": "Nothing can be built or retired, so they are the short-run prices too.",
}
_OTHER = {
    "short-run": "Prices are short-run: what one more MWh costs with the plan fixed. They need not pay for capacity.",
    "simulated": "Prices are those of the simulated market.",
}


def shadow_price_table(system: System, outcome: Outcome) -> pd.DataFrame:
    rows = [*of_operation(system, outcome.operated.series), *(outcome.prices.limits or of_plan(system))]
    rows = list(with_requirements(system, rows))
    table, currency = pd.DataFrame(rows, columns=ShadowPrice._fields), system.case.settings.currency
    if system.case.futures:
        paths = system.case.tree.paths.items()
        by_future = (
            labelled(table[[set(years) <= set(path) for years in table.branches]], name) for name, path in paths
        )
        table = pd.concat(by_future, ignore_index=True) if len(table) else labelled(table, "")
    table = with_asset_names(system.case, table.drop(columns=["branches", "credits", "payments"]))
    kinds = table.kind.mask(co2_scopes(table, co2_caps(system.case)).notna(), "co2")
    kinds = kinds.mask(table["table"] == "fuels", "energy")
    of_policy = (
        table["name"].map({row.name: row.kind for row in system.case.policies}).where(table["table"] == "policies")
    )
    kinds = kinds.mask(of_policy.isin(_CO2_POLICIES), "co2").mask(of_policy == "energy_share", "energy")
    kinds = kinds.mask(of_policy == "reserve_margin", "capacity")
    kinds = kinds.mask((table.kind == "constraint_over_years") & (of_policy == "co2_budget"), "co2_budget")
    units = [f"{currency or ''} per {_UNITS.get(kind, 'MW and year')}".strip() for kind in kinds]
    return table.assign(shadow_price=table.shadow_price.astype(float) + 0.0, unit=units, prices=outcome.prices.label)


def co2_caps(case: Case) -> dict[str, dict[str, str]]:
    """By table and name, what each cap on a year's CO2 covers, where its shadow price is listed as a constraint's.

    That is so for a policy, and for a limit over several stages. A cap on everything has an empty text.
    """
    scopes: dict[str, set[str]] = {}
    for row in case.policies:
        at_nodes = f"{'|'.join(row.technology) or 'all'} at {'|'.join(row.node)}"
        scopes.setdefault(row.name, set()).add(at_nodes if row.node else "|".join(row.technology))
    others = {row.name for row in case.policies if row.kind != "co2"}
    policies = {name: name if len(texts) > 1 else texts.pop() for name, texts in scopes.items() if name not in others}
    terms = (term for limit in case.limits if limit.kind == "co2" for term in limit_terms(case, limit))
    limits = {term.name: "|".join(term.technology) for term in terms if not term.kind}
    return {table: caps for table, caps in (("policies", policies), ("limits", limits)) if caps}


def co2_scopes(shadow_prices: pd.DataFrame, caps: Mapping[str, Mapping[str, str]]) -> pd.Series:
    """For each row of the table that is about CO2, what it covers. The other rows have None."""
    rows = zip(shadow_prices["kind"], shadow_prices["table"], shadow_prices["name"])
    scopes = [name if kind == "co2" else caps.get(table, {}).get(name) for kind, table, name in rows]
    return pd.Series(scopes, shadow_prices.index, object)


def describe_prices(system: System, outcome: Outcome) -> dict[str, Any]:
    prices = outcome.prices
    short_run = any("short_run_price" in series for series in outcome.operated.series.values())
    error, sentences = None, [_OTHER.get(prices.kind) or f"{_PLANNING} {_HOW[prices.method]}"]
    if prices.kind == "planning" or prices.limits:
        error = _profit_error(system, outcome)
    if error is not None and not (prices.exact and prices.kind == "planning"):
        sentences.append(
            f"What is built freely should earn nothing at them, and misses that by {error:.2%} of its cost."
        )
    elif prices.kind == "planning" and not prices.exact:
        sentences.append("Their error cannot be measured in this case. --prices exact solves for them.")
    if system.whole_operation and prices.method != "extensive form":
        sentences.append("They are those of the relaxation, in which part of a unit can run.")
    if prices.kind == "planning" and prices.method != "dispatch" and not short_run:
        sentences.append("No short-run prices were worked out; 'gridhedge evaluate' gives them for this plan.")
    description = {"kind": prices.kind, "method": prices.method, "exact": prices.exact, "profit_error": error}
    return description | {"short_run": short_run, "text": " ".join(sentences)}


def rough_prices(described: Mapping[str, Any]) -> list[str]:
    """A note if estimated planning prices are far from paying for what is built."""
    error = described["profit_error"] or 0.0
    if described["kind"] != "planning" or described["exact"] or error <= _ROUGH:
        return []
    return [
        f"The prices are rough estimates: what is built freely misses a profit of zero by {error:.0%} of its cost. "
        "A smaller --gap improves them, and --prices exact solves for them."
    ]


def _profit_error(system: System, outcome: Outcome) -> float | None:
    """The discounted profits and losses of the assets that should have neither, as a share of their capacity costs.

    Those are the assets that are new, of any size, and under no limit that has a price.
    """
    if system.tree.measure.weight or system.whole_operation or system.capacities.linking:
        # Then even what is built freely need not earn its cost on average.
        return None
    if system.case.settings.myopic:
        # A build pays in its own year, and may gain or lose in the later ones.
        return None
    unpaid = (limit for limit in outcome.prices.limits or of_plan(system) if not limit.credits)
    if system.case.pieces or any(limit.kind.startswith("constraint") and limit.shadow_price != 0 for limit in unpaid):
        # A piece, or a constraint on the plan alone, can give any asset a rent.
        return None
    assets, sizing = earnings(system, outcome), system.capacities.sizing
    capital = assets.investment_cost + assets.fixed_cost
    least = 1e-6 * capital.sum() / (assets.capacity.sum() or 1.0)
    existing_or_lumpy = sizing["capacity"].values.any(axis=0) | sizing.unit_size.values.any(axis=0)
    with_rent = {
        (part.table, part.asset.name) for part, has_rent in zip(system.capacities.parts, existing_or_lumpy) if has_rent
    }
    # These earn or owe something that does not grow with their size.
    for row in system.case.storage:
        if row.inflow or row.fixed_level or (row.initial_level and row.boundary != "cyclic"):
            with_rent.add(("storage", row.name))
    if outcome.prices.limit_costs is None and not all(
        "loop_price" in series for series in outcome.operated.series.values()
    ):
        with_rent |= {("links", link.name) for link in system.case.links if link.susceptance}
    for limit in outcome.prices.limits or ():
        if limit.shadow_price > least and limit.table == "limits":
            covered = (
                part
                for part in system.capacities.parts
                if not limit.name or part.asset.technology in limit.name.split("|")
            )
            with_rent |= {(part.table, part.asset.name) for part in covered}
        elif limit.shadow_price > least and "duration" not in limit.kind:
            with_rent.add((limit.table, limit.name))
            if limit.kind.endswith("max_capacity"):
                with_rent |= {(table, row.name) for table, row in system.case.assets() if row.vintage_of == limit.name}
    free = np.array(
        [asset not in with_rent for asset in zip(assets["table"], assets["name"])][:: len(system.tree.years)], bool
    )
    profit, cost = (
        money.to_numpy(float).reshape(-1, len(system.tree.years))[free] @ sizing.weight.values
        for money in (assets.profit, capital)
    )
    return float(abs(profit).sum() / cost.sum()) if cost.sum() > 0 else None
