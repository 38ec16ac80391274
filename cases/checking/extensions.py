"""The fields that only the linear program of operation honours, so that other models can tell where they are used."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.problems import Findings

_KEYS = ("strict", "step_weight", "year_weights")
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
_VALUES = {"boundary": "reset", "susceptance": 0, "efficiency": 0}


class Use(NamedTuple):
    file: str
    row: int | None
    column: str
    what: str


def extensions(case: Case) -> Iterator[Use]:
    for key in _KEYS:
        if getattr(case.settings, key) != columns_of(type(case.settings))[key].default:
            yield Use(FILE, None, key, key)
    for limit in case.limits:
        if limit.kind in ("volume", "energy"):
            yield Use("limits.csv", limit.row, "kind", limit.kind)
    seen = set()
    for tables in dict.fromkeys(tables for _, _, tables in case.states()):
        for table, row in tables.assets():
            if id(row) not in seen:
                seen.add(id(row))
                yield from (Use(f"{table}.csv", row.row, *use) for use in _in_row(table, row))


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


def refuse_extensions(case: Case, model: str, findings: Findings, but: Collection[str] = ()) -> None:
    for use in extensions(case):
        if use.what not in but:
            remedy = (
                f"Remove it, or add --set {use.column}=null" if use.file == FILE else "Clear it here and in any change"
            )
            remedy = "Remove this limit" if use.column == "kind" else remedy
            findings.add(use.file, f"{model} does not honour {use.what}. {remedy}.", use.row, use.column)
