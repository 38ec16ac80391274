"""The lines that close ``gridhedge study``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from gridhedge.reporting.study import OPERATION_WORDS, scope_in_words
from gridhedge.results.wording import ENDINGS, amount

if TYPE_CHECKING:
    from gridhedge.studies.results import Study

_MOST_ERRORS = 5


def describe_study(study: Study) -> str:
    summary, comparison = study.summary, study.comparison[study.comparison.seeds > 0]
    lines = [] if study.status == "converged" else [f"{_ending(study.status)}."]
    if len(comparison):
        lines.append(scope_in_words(summary))
    cost = "Cost with risk" if summary["risk_adjusted"] else "Mean cost"
    currency = f" in {summary['currency']}" if summary["currency"] else ""
    for operation, rows in comparison.groupby("operation", sort=False):
        basis = max(rows.basis, key=len)
        lines.append(f"{cost}{currency} {OPERATION_WORDS[str(operation)]} ({basis}), and against no coupling:")
        cells = [_cells(row) for row in rows.itertuples()]
        widths = [max(len(row[column]) for row in cells) for column in (1, 2)]
        lines += [f"  {a:<9}{b:>{widths[0]}}  {c:>{widths[1]}}  {d}".rstrip() for a, b, c, d in cells]
    if comparison.difference_half_width.gt(0).any() or comparison.half_width.gt(0).any():
        lines.append("The intervals are at 95% confidence, and those of differences are paired.")
    if comparison.within_gap[comparison.verdict.isin(["cheaper", "dearer"])].any():
        gap = f"{100 * summary['settings']['gap']:g}%"
        lines.append(f"A difference within the runs' gap of {gap} may come from where each search happened to stop.")
    errors = [f"Failed: {error}" for error in study.runs.error.dropna()]
    errors += [f"{row.status.capitalize()}: {row.error}" for row in study.tests.dropna(subset="error").itertuples()]
    return "\n".join([*lines, *list(dict.fromkeys(errors))[:_MOST_ERRORS], f"Results are in {study.folder}"])


def _ending(status: str) -> str:
    if status == "interrupted":
        return "Interrupted. To go on, repeat the command with the folder below as --out"
    return f"Some runs or tests {ENDINGS.get(status, status).lower()}"


def _cells(row: Any) -> tuple[str, str, str, str]:
    def interval(value: float, half_width: float) -> str:
        return amount(value) + (f" +/- {amount(half_width)}" if half_width else "")

    if pd.isna(row.difference):
        return row.coupling, interval(row.objective, row.half_width), "", ""
    difference = ("+" if row.difference > 0 else "") + interval(row.difference, row.difference_half_width)
    caveat = ", within the gap" if row.within_gap and row.verdict in ("cheaper", "dearer") else ""
    return row.coupling, interval(row.objective, row.half_width), difference, row.verdict + caveat
