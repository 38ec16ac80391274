"""The rows of ``limits.csv``, written as the terms of constraints."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gridhedge.cases.model.rows import ASSET_TABLES, Limit, Term
from gridhedge.cases.model.tables import CaseTables

_QUANTITIES = {"build": "built", "retire": "retired", "capacity": "online", "co2": "emissions", "energy": "energy"}


def limit_terms(case: CaseTables, limit: Limit) -> Iterator[Term]:
    """The terms of one limit. One that holds from a year on makes a constraint for each year."""
    if not limit.is_bounded:
        return
    shared: dict[str, Any] = {"file": "limits.csv", "row": limit.row, "min": limit.min, "max": limit.max}
    if is_divided(case, limit):
        # Results list it with the budgets, under this name.
        shared |= {"name": f"{limit.kind} limit {limit.row}"}
    else:
        shared |= {"name": "|".join(limit.technology), "kind": limit.kind}
    for year in [limit.year] if limit.from_year is None else filter(limit.applies, case.settings.years):
        for cells in _counted(case, limit):
            yield Term(**shared | cells, rule=f"{limit.row} {year}", year=year)


def is_divided(case: CaseTables, limit: Limit) -> bool:
    """Whether it bounds the operation of several stages together."""
    return limit.operating and case.settings.stages_per_year > 1


def emissions_bought(
    case: CaseTables, technology: tuple[str, ...], nodes: tuple[str, ...] = ()
) -> Iterator[dict[str, Any]]:
    """The cells of the term with which a cap on CO2 counts purchases, if any of those emit."""
    if case.markets and any(market.co2 for tables in case.distinct_tables() for market in tables.markets):
        yield {"table": "markets", "quantity": "emissions", "technology": technology, "node": nodes}


def _counted(case: CaseTables, limit: Limit) -> list[dict[str, Any]]:
    if limit.kind != "volume":
        tables = ["generators"] if limit.operating else ASSET_TABLES
        of_assets = {"quantity": _QUANTITIES[limit.kind], "technology": limit.technology}
        bought = emissions_bought(case, limit.technology) if limit.kind == "co2" else ()
        return [*(of_assets | {"table": table} for table in tables), *bought]
    links = [link for link in case.links if limit.covers(link.technology)]
    lengths = [{"asset": (link.name,), "coefficient": link.length} for link in links] or [{"coefficient": 0.0}]
    return [{"table": "links", "quantity": "online"} | cells for cells in lengths]
