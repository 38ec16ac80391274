"""The columns whose unit depends on what their row says: bounds, targets and their prices."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from gridhedge.cases.model.columns import OF_TERMS, PER_MWH, Row, columns_of
from gridhedge.cases.model.rows import Term
from gridhedge.cases.model.rule_rows import ON_PLAN
from gridhedge.cases.parsing.units import UNCLEAR

Cells = Mapping[str, str]
Units = Mapping[str, str]

_PRICES = {"t": "money/t", "t/h": "money/t", "MW": "money/MW/year"}


def row_dependent(kind: type[Row]) -> tuple[str, ...]:
    """The headers whose unit follows from other cells of the table."""
    return tuple(
        header for header, column in columns_of(kind).items() if column.unit_by_kind or column.unit == OF_TERMS
    )


def units_by_row(kind: type[Row], rows: Mapping[int, Cells]) -> dict[int, Units]:
    """The unit that the case wants, by row and column. A row of an unknown kind has none."""
    if issubclass(kind, Term):
        terms: dict[str, list[Cells]] = {}
        for row in rows.values():
            terms.setdefault(row.get("name", ""), []).append(row)
        units = {name: _of_constraint(members) for name, members in terms.items()}
        return {number: units[row.get("name", "")] for number, row in rows.items()}
    by_kind: dict[str, dict[str, str]] = {}
    for header, column in columns_of(kind).items():
        for name, unit in (column.unit_by_kind or {}).items():
            by_kind.setdefault(name, {})[header] = unit
    return {number: by_kind.get(row.get("kind", "").lower(), {}) for number, row in rows.items()}


def _of_constraint(terms: Sequence[Cells]) -> Units:
    """The units of a constraint's bounds and price.

    Coefficients may turn a quantity into anything, so the unit is clear only if some term has a coefficient of 1 or -1.
    """
    hourly = any(term.get("per", "").lower() == "step" for term in terms)
    units = {_of_quantity(term.get("quantity", "").lower(), hourly) for term in terms}
    unscaled = any(re.fullmatch(r"|[-+]?1([.,]0*)?", term.get("coefficient", "")) for term in terms)
    unit = units.pop() if len(units) == 1 and unscaled else UNCLEAR
    return {"min": unit, "max": unit, "price": PER_MWH if hourly and unit == "MW" else _PRICES.get(unit, PER_MWH)}


def _of_quantity(quantity: str, hourly: bool) -> str:
    if quantity in ON_PLAN:
        return "MWh" if quantity.startswith("energy_") else "MW"
    if quantity == "emissions":
        return "t/h" if hourly else "t"
    return "MW" if hourly and quantity != "level" else "MWh"
