"""What ``--set`` does to the cells of a case's tables, and to the changes that would replace them again."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from gridhedge.cases.model.columns import Named, columns_of
from gridhedge.cases.model.rows import TABLES
from gridhedge.cases.model.settings import MAPPINGS
from gridhedge.cases.parsing.quantities import POINT, Quantity
from gridhedge.cases.parsing.settings_file import is_null
from gridhedge.cases.parsing.units import UNITS
from gridhedge.cases.problems import Findings, unknown

EVERYWHERE = "@all"
"""After a key, this makes its value hold in every year, scenario and future."""


def is_setting(key: str) -> bool:
    """Whether it is a key of ``case.yaml``, and not a cell."""
    return "." not in key or key.partition(".")[0] in MAPPINGS


def override(tables: dict[str, Any], key: str, value: Any, findings: Findings) -> None:
    """Apply one ``--set`` to the tables, and remove or note the changes that would replace its value.

    A key of ``case.yaml`` has been set by now, so only its changes are left to see to.
    """
    target = key.removesuffix(EVERYWHERE)
    table, _, rest = target.partition(".")
    name, _, header = rest.rpartition(".")
    try:
        if not is_setting(target):
            _override_cell(tables, table, name, header, value, f"--set {key}", findings)
    except ValueError as error:
        findings.add(f"--set {key}", str(error))
        return
    cell = ("case", "", target) if is_setting(target) else (table, name, header)
    masking = [change for change in tables["changes"] if (change.table, change.name, change.header) == cell]
    if key != target:
        tables["changes"] = tuple(c for c in tables["changes"] if (c.table, c.name, c.header) != cell)
    elif masking:
        rows = ", ".join(str(change.row) for change in masking[:5]) + (", ..." if len(masking) > 5 else "")
        message = (
            f"changes.csv still replaces this value where its rows apply ({rows}). "
            f"To set it in all years, scenarios and futures, write {key}{EVERYWHERE}."
        )
        findings.note(f"--set {key}", message)


def _override_cell(
    tables: dict[str, Any], table: str, name: str, header: str, value: Any, place: str, findings: Findings
) -> None:
    named = [table for table, kind in TABLES.items() if issubclass(kind, Named)]
    if not name:
        raise ValueError("expected a key of case.yaml, or table.name.column.")
    if table not in named:
        raise ValueError(unknown("table", table, named))
    names = [row.name for row in tables[table]]
    if name not in names:
        raise ValueError(unknown(f"name in {table}.csv", name, names))
    columns = columns_of(type(tables[table][0]))
    if header not in columns:
        raise ValueError(unknown("column", header, columns))
    if isinstance(value, list | dict) or (is_null(value) and columns[header].required):
        raise ValueError("needs a single value.")
    if header in UNITS and not is_null(value):
        value, currency = Quantity(header, UNITS[header]).read(value, POINT)
        findings.saw_currency(currency, place, None, header)
    cell = {columns[header].attribute: columns[header].default if is_null(value) else columns[header].parse(value)}
    tables[table] = tuple(replace(row, **cell) if row.name == name else row for row in tables[table])
