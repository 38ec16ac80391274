"""Rows of totals that have every required cell, and so would pass for a future, an asset or a demand."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import fsum, isclose
from typing import Any

from gridhedge.cases.model.rows import ASSET_TABLES, Future
from gridhedge.cases.parsing.sheets import says_total
from gridhedge.cases.problems import Findings

_SUMMED = {
    **dict.fromkeys(ASSET_TABLES, ("capacity", "max_build")),
    "demands": ("scale",),
    "scenarios": ("probability",),
}


def futures_without_total(tables: Mapping[str, Any], findings: Findings) -> tuple[Future, ...]:
    """The futures, less a row of totals.

    Such a row has no changes and no children, and its probability is that of the others together.
    """
    futures = tables["futures"]
    named = {row.future for row in (*tables["changes"], *tables["forecasts"])} | {row.parent for row in futures}
    for row in (row for row in futures if says_total(row.name) and row.name not in named and row.parent is None):
        if _adds_up(row, futures, "probability"):
            findings.note("futures.csv", f"'{row.name}' is taken as a row of totals, and is not read.", row.row, "name")
            return tuple(future for future in futures if future is not row)
        if len(futures) > 1:
            message = f"'{row.name}' is read as a future. If it is a row of totals, delete it."
            findings.note("futures.csv", message, row.row, "name")
    return tuple(futures)


def note_totals(tables: Mapping[str, Any], findings: Findings) -> None:
    for table, headers in _SUMMED.items():
        for row in (row for row in tables[table] if says_total(row.name)):
            if any(_adds_up(row, tables[table], header) for header in headers):
                message = f"'{row.name}' adds up the other rows, and counts beside them. If it is a total, delete it."
                findings.note(f"{table}.csv", message, row.row, "name")


def _adds_up(row: Any, rows: Sequence[Any], header: str) -> bool:
    total = fsum(getattr(other, header) for other in rows if other is not row)
    # Shares that are shown rounded, such as three of 33%, miss their total a little.
    return total > 0 and isclose(getattr(row, header), total, rel_tol=0.021)
