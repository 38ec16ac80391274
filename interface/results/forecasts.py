"""Gathers the changes and policies that forecasts were turned into, so that a result shows them as forecasts again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import format_cell
from gridhedge.cases.model.rows import Policy
from gridhedge.reporting.kept_inputs import Cells

_OF_POLICIES = ("target", "fixed", "price")


def forecast_rows(case: Case) -> list[Cells]:
    """A row for each cell, scenario and future that is forecast, with the value of each modelled year."""
    values = [
        ((change.table, change.name, change.header, change.scenario, change.future), change.year, change.value)
        for change in case.changes
        if change.forecast_column
    ]
    values += [
        (("policies", policy.name, header, None, None), policy.year, format_cell(getattr(policy, header)))
        for yearly in _by_row(case)
        for header in _OF_POLICIES
        if len({getattr(policy, header) for policy in yearly}) > 1
        for policy in yearly
    ]
    rows: dict[tuple[str | None, ...], Cells] = {}
    for cell, year, value in values:
        labels = {key: text for key, text in zip(("table", "name", "column", "scenario", "future"), cell) if text}
        rows.setdefault(cell, labels)[str(year)] = value
    return list(rows.values())


def stated_policies(case: Case) -> Iterator[Policy]:
    """One policy for each row of ``policies.csv``. One that is forecast has the values of its first year."""
    for first, *later in _by_row(case):
        from_year = None if first.year == case.settings.years[0] else first.year
        yield replace(first, year=None, from_year=from_year) if later else first


def _by_row(case: Case) -> list[list[Policy]]:
    """A forecast makes a policy for each year out of one row, and all of those keep its number."""
    by_row: dict[tuple[str, int], list[Policy]] = {}
    for place, policy in enumerate(case.policies):
        by_row.setdefault((policy.name, policy.row or -place), []).append(policy)
    return list(by_row.values())
