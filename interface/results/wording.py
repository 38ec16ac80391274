"""Words and figures that the closing lines of all commands share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

ENDINGS = {
    "converged": "Converged",
    "time_limit": "Stopped at the time limit",
    "iteration_limit": "Stopped at the iteration limit",
    "stalled": "Stalled short of the gap",
    "interrupted": "Interrupted",
}


def amount(value: float, currency: str | None = None) -> str:
    digits = f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:.3g}" if 1e-4 < abs(value) < 1 else f"{value:,.2f}"
    return f"{digits} {currency}" if currency else digits


def estimate(value: float, half_width: float | None, currency: str | None) -> str:
    return amount(value, currency) + (f" +/- {amount(half_width, currency)} (sampled, 95%)" if half_width else "")


def weaker_bound(*bounds: object) -> str | None:
    """The kind of bound that a difference between results has, or None if one of them has none."""
    kinds = ("heuristic", "statistical", "proven")
    return next(kind for kind in kinds if kind in bounds) if all(bound in kinds for bound in bounds) else None


def outage_lines(summary: Mapping[str, Any]) -> list[str]:
    """Says that no outages were drawn, if the case has outage rates and no standard for which they were."""
    if "outages" not in summary or summary.get("standards"):
        return []
    return [f"Outages were {summary['outages']}, and not drawn. For the lost load with them, use gridhedge adequacy."]


def result_notes(summary: Mapping[str, Any]) -> list[str]:
    """The notes that are about the result, and so open the closing lines. The others were shown as they arose."""
    count = sum(name in summary for name in ("unserved", "both_ways")) + (summary["objective"] is None)
    return [f"Note: {note}" for note in summary.get("notes", [])[:count]]
