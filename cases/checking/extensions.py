"""The fields that only the linear program of operation honours, so that other models can tell where they are used."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of, filled
from gridhedge.cases.model.fuel_contracts import fuel_terms
from gridhedge.cases.model.limits import is_divided
from gridhedge.cases.model.pieces.registry import OPERATION
from gridhedge.cases.model.pieces.reserve_margin import ReserveMarginColumns
from gridhedge.cases.model.pieces.vintages import VintageColumns
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.problems import Findings

_KEYS = ("strict", "step_weight", "year_weights", "outages")
_COLUMNS = {
    "generators": (),
    "storage": ("availability", "charge_cost", "power_limit", "spill", "min_level", "max_level", "fixed_level"),
    "links": ("availability", "min_flow", "also_to"),
}
_AS_SERIES = {
    "generators": ("must_run",),
    "storage": ("charge_ratio", "variable_cost"),
    "links": ("efficiency", "variable_cost"),
}
_DETAILED_KEYS = ("commitment", "period_length", "wrap")
_DETAILED_SERIES = {
    "generators": ("efficiency", "startup_cost"),
    "storage": ("charge_efficiency", "discharge_efficiency", "standing_loss"),
    "links": (),
}
_VALUES = {"boundary": "reset", "susceptance": 0, "efficiency": 0}


class Use(NamedTuple):
    file: str
    row: int | None
    column: str
    what: str


def extensions(case: Case) -> Iterator[Use]:
    """Each use of a field beyond the core of the model, which is all that the investor's model honours."""
    yield from details(case)
    yield from (Use("markets.csv", row.row, "name", "markets") for row in case.markets[:1])
    for key in _KEYS:
        if getattr(case.settings, key) != columns_of(type(case.settings))[key].default:
            yield Use(FILE, None, key, key)
    for limit in case.limits:
        if limit.kind in ("volume", "energy"):
            yield Use("limits.csv", limit.row, "kind", limit.kind)
    seen = set()
    for tables in case.distinct_tables():
        for table, row in tables.assets():
            if id(row) not in seen:
                seen.add(id(row))
                yield from (Use(f"{table}.csv", row.row, *use) for use in _in_row(table, row))


def details(case: Case) -> Iterator[Use]:
    """Each use of a field that describes operation in more detail than the core of the model has."""
    for key in _DETAILED_KEYS:
        if getattr(case.settings, key) != columns_of(type(case.settings))[key].default:
            yield Use(FILE, None, key, key)
    for table in ("policies", "segments", "cofiring"):
        yield from (Use(f"{table}.csv", row.row, "name", table) for row in getattr(case, table)[:1])
    contracts = ((term.row, "max_use" if term.price is None else "take_or_pay") for term in fuel_terms(case))
    yield from (Use("fuels.csv", number, header, header) for number, header in dict.fromkeys(contracts))
    yield from (Use("nodes.csv", row.row, "resolution", "a node's resolution") for row in case.nodes if row.resolution)
    yield from (
        Use("limits.csv", limit.row, "kind", "a limit over stages") for limit in case.limits if is_divided(case, limit)
    )
    for table, row in {
        id(row): (table, row) for tables in case.distinct_tables() for table, row in tables.assets()
    }.values():
        yield from (Use(f"{table}.csv", row.row, *use) for use in details_in(table, row))


def details_in(table: str, row: Any) -> Iterator[tuple[str, str]]:
    # These change nothing without a policy, which is itself a detail.
    of_margins = columns_of(ReserveMarginColumns)
    yield from ((header, header) for header in filled(row, OPERATION[table]) if header not in of_margins)
    for header in _DETAILED_SERIES[table]:
        if isinstance(getattr(row, header), str):
            yield header, f"a series as {header}"
    if table == "links" and row.startup_cost:
        yield "startup_cost", "a link's startup_cost"
    if getattr(row, "energy_unit_size", None):
        yield "energy_unit_size", "energy_unit_size"
    for header, values in (("retire", ("early",)), ("boundary", ("seasonal", "planned", "planned_cycle"))):
        if getattr(row, header, None) in values:
            yield header, f"the {header} {getattr(row, header)}"


def vintage_uses(case: Case) -> Iterator[Use]:
    """Each use of a field that divides an asset into vintages, for work that sees every asset as one plant."""
    for table, row in case.assets():
        yield from (Use(f"{table}.csv", row.row, header, header) for header in filled(row, VintageColumns))
    credited = ((table, row) for tables in case.distinct_tables() for table, row in tables.assets())
    for table, number in dict.fromkeys((table, row.row) for table, row in credited if row.production_credit):
        yield Use(f"{table}.csv", number, "production_credit", "production_credit")


def connection_uses(case: Case) -> Iterator[Use]:
    """Each asset behind a connection, for work that takes every asset to stand at its node."""
    return (
        Use(f"{table}.csv", row.row, "connection", "a connection") for table, row in case.assets() if row.connection
    )


def hedges(case: Case) -> Iterator[Use]:
    """Each use of a field that makes a plan adapt, or weighs outcomes other than by independent draws."""
    if case.settings.averse:
        yield Use(FILE, None, "risk", "risk")
    for table, column in (("futures", "name"), ("transitions", "from")):
        yield from (Use(f"{table}.csv", row.row, column, table) for row in getattr(case, table)[:1])


def _in_row(table: str, row: Any) -> Iterator[tuple[str, str]]:
    for header in _COLUMNS[table]:
        if getattr(row, header) != columns_of(type(row))[header].default:
            yield header, header
    for header in _AS_SERIES[table]:
        if isinstance(getattr(row, header), str):
            yield header, f"a series as {header}"
    for header, value in _VALUES.items():
        if getattr(row, header, None) == value:
            yield header, f"the {header} {value}"


def refuse_extensions(case: Case, model: str, findings: Findings) -> None:
    refuse((*extensions(case), *hedges(case)), model, findings)


def refuse(uses: Iterable[Use], model: str, findings: Findings) -> None:
    for use in uses:
        remedy = "Remove this limit" if use.column == "kind" else "Clear it here and in any change"
        if use.column == "connection":
            remedy = "Give the plant a node and a link of its own"
        elif use.file == FILE:
            remedy = f"Remove it, or add --set {use.column}=null"
        elif use.file == f"{use.what}.csv":
            remedy = "Remove this table"
        findings.add(use.file, f"{model} does not honour {use.what}. {remedy}.", use.row, use.column)
