"""Gathers the changes and rules that forecasts were turned into, so that a result shows them as forecasts again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import format_cell
from gridhedge.cases.model.forecast_rows import RULE_TABLES
from gridhedge.reporting.kept_inputs import Cells


def forecast_rows(case: Case) -> list[Cells]:
    """A row for each cell, scenario and future that is forecast, with the value of each modelled year."""
    values = [
        ((change.table, change.name, change.header, change.scenario, change.future), change.year, change.value)
        for change in case.changes
        if change.forecast_column
    ]
    values += [
        ((table, rule.name, header, None, None), rule.year, format_cell(getattr(rule, header)))
        for table, headers in RULE_TABLES.items()
        for yearly in _by_row(case, table)
        for header in headers
        if len({getattr(rule, header) for rule in yearly}) > 1
        for rule in yearly
    ]
    rows: dict[tuple[str | None, ...], Cells] = {}
    for cell, year, value in values:
        labels = {key: text for key, text in zip(("table", "name", "column", "scenario", "future"), cell) if text}
        rows.setdefault(cell, labels)[str(year)] = value
    return list(rows.values())


def stated_rules(case: Case, table: str) -> Iterator[Any]:
    """One policy or limit for each row of its file. One that is forecast has the values of its first year."""
    for first, *later in _by_row(case, table):
        from_year = None if first.year == case.settings.years[0] else first.year
        yield replace(first, year=None, from_year=from_year) if later else first


def _by_row(case: Case, table: str) -> list[list[Any]]:
    """A forecast makes a rule for each year out of one row, and all of those keep its number."""
    by_row: dict[int, list[Any]] = {}
    for place, rule in enumerate(getattr(case, table)):
        by_row.setdefault(rule.row or -place, []).append(rule)
    return list(by_row.values())
