"""The columns whose unit depends on what their row says: bounds, targets and their prices."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from gridhedge.cases.model.policies import HOURLY
from gridhedge.cases.model.rows import ON_PLAN, Limit, Policy, Row, Term
from gridhedge.cases.parsing.units import SHARE, UNCLEAR

Cells = Mapping[str, str]
Units = Mapping[str, str]

PER_MWH = "money/MWh"
_COLUMNS = {Limit: ("min", "max"), Policy: ("target", "fixed", "price"), Term: ("min", "max", "price")}
_LIMITS = {"build": "MW", "retire": "MW", "capacity": "MW", "co2": "t", "energy": "MWh", "volume": "MW km"}
_POLICIES = {
    **dict.fromkeys(HOURLY, (SHARE, "MW", PER_MWH)),
    "energy_share": (SHARE, "MWh/year", PER_MWH),
    "co2": ("t/year", "t/year", "money/t"),
    **dict.fromkeys(("co2_per_demand", "co2_per_output"), ("t/MWh", "t/year", "money/t")),
    "co2_budget": ("t", "t", "money/t"),
}
_PRICES = {"t": "money/t", "t/h": "money/t", "MW": "money/MW/year"}


def row_dependent(kind: type[Row]) -> tuple[str, ...]:
    return next((columns for base, columns in _COLUMNS.items() if issubclass(kind, base)), ())


def units_by_row(kind: type[Row], rows: Mapping[int, Cells]) -> dict[int, Units]:
    """By row and column, the case's unit. A row of an unknown kind has none."""
    if issubclass(kind, Term):
        terms: dict[str, list[Cells]] = {}
        for row in rows.values():
            terms.setdefault(row.get("name", ""), []).append(row)
        units = {name: _of_constraint(members) for name, members in terms.items()}
        return {number: units[row.get("name", "")] for number, row in rows.items()}
    table = _POLICIES if issubclass(kind, Policy) else {name: (unit, unit) for name, unit in _LIMITS.items()}
    kinds = {number: row.get("kind", "").lower() for number, row in rows.items()}
    return {number: dict(zip(row_dependent(kind), table.get(name, ()))) for number, name in kinds.items()}


def _of_constraint(terms: Sequence[Cells]) -> Units:
    """Coefficients may turn a quantity into anything, so one term at least must count as it is."""
    hourly = any(term.get("per", "").lower() == "step" for term in terms)
    units = {_of_quantity(term.get("quantity", "").lower(), hourly) for term in terms}
    as_it_is = any(re.fullmatch(r"|[-+]?1([.,]0*)?", term.get("coefficient", "")) for term in terms)
    unit = units.pop() if len(units) == 1 and as_it_is else UNCLEAR
    return {"min": unit, "max": unit, "price": PER_MWH if hourly and unit == "MW" else _PRICES.get(unit, PER_MWH)}


def _of_quantity(quantity: str, hourly: bool) -> str:
    if quantity in ON_PLAN:
        return "MWh" if quantity.startswith("energy_") else "MW"
    if quantity == "emissions":
        return "t/h" if hourly else "t"
    return "MW" if hourly and quantity != "level" else "MWh"
