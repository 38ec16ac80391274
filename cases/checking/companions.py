"""Cells that mean something only together with another cell of their row, or with a rule of the case."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import ReadBy, columns_of


def lone_cells(case: Case, rows: Sequence[Any]) -> Iterator[tuple[str, str]]:
    """Each filled column of an asset that has no effect, with what to say of it. ``rows`` are the asset's states."""
    columns = columns_of(type(rows[0]))

    def is_filled(header: str) -> bool:
        # A piece that has taken a header over gives it a meaning of its own.
        known = header in columns and columns[header].attribute == header
        return known and any(getattr(row, header) != columns[header].default for row in rows)

    for header, column in columns.items():
        if column.needs and is_filled(header) and not any(map(is_filled, column.needs)):
            needed = " or ".join([name for name in column.needs if name in columns][:2])
            yield header, f"has no {needed}, so its {header} has no effect. Fill one in, or clear this."
        if (rule := column.read_by) and is_filled(header) and not _has_rule(case, rule):
            yield header, f"has a {header}, which has no effect without a policy of the kind {rule.policy}. Add one."
    if is_filled("length") and not any(limit.kind == "volume" for limit in case.limits):
        yield "length", "has a length, which counts only in a limit on volume. Its costs are for the whole link."


def _has_rule(case: Case, rule: ReadBy) -> bool:
    has_policy = any(policy.kind == rule.policy for policy in case.policies)
    return has_policy or any(term.quantity == rule.quantity for term in case.constraints)
