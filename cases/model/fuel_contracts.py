"""The limits and take-or-pay amounts of ``fuels.csv``, written as the terms of constraints."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import Any

from gridhedge.cases.model.rows import Term
from gridhedge.cases.model.tables import CaseTables

FILE = "fuels.csv"
AMOUNTS = ("max_use", "take_or_pay")


def fuel_terms(case: CaseTables) -> Iterator[Term]:
    """An amount that is the same in all years makes one constraint, and any other one for each year.

    A take-or-pay amount is a minimum that may be missed at a price. That price can differ by scenario and future, so
    each block reads it from its own state of the tables, and the term only says that there is one.
    """
    for position, fuel in enumerate(case.fuels):
        shared: dict[str, Any] = {"file": FILE, "row": fuel.row, "name": fuel.name, "fuel": (fuel.name,)}
        for year, most in _by_year(case, position, "max_use"):
            if most < inf and _is_burnt(case, fuel.name):
                yield Term(**shared, quantity="fuel", rule=f"max_use {year}", year=year, max=most)
        for year, least in _by_year(case, position, "take_or_pay"):
            if least > 0:
                yield Term(**shared, quantity="fuel", rule=f"take_or_pay {year}", year=year, min=least, price=0.0)


def _by_year(case: CaseTables, position: int, header: str) -> list[tuple[int | None, float]]:
    amounts = {year: getattr(case.at(year).fuels[position], header) for year in case.settings.years}
    distinct = set(amounts.values())
    return [(None, distinct.pop())] if len(distinct) == 1 else [*amounts.items()]


def _is_burnt(case: CaseTables, fuel: str) -> bool:
    return any(row.fuel == fuel for tables in case.distinct_tables() for row in tables.generators)
