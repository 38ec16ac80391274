"""Inexact oracles: how accurately subproblems are solved while the gap is still wide.

Each schedule maps the current and the target gap to a tolerance, relative to the total cost.
"""

from __future__ import annotations

from collections.abc import Callable
from math import log

LOOSEST, TIGHTEST = 1e-2, 1e-8


def _remaining(gap: float, target: float) -> float:
    return (gap - target) / (1 - target)


SCHEDULES: dict[str, Callable[[float, float], float]] = {
    "adaptive": lambda gap, target: 0.01 * gap if gap > 4 * target else 0.0,
    "exact": lambda gap, target: 0.0,
    "linear": lambda gap, target: TIGHTEST + (LOOSEST - TIGHTEST) * _remaining(gap, target),
    "exponential": lambda gap, target: TIGHTEST * (LOOSEST / TIGHTEST) ** _remaining(gap, target),
    "logarithmic": lambda gap, target: LOOSEST + (TIGHTEST - LOOSEST) * log(gap) / log(target),
}


def tolerance(schedule: str, gap: float, target: float) -> float:
    target = min(max(target, 1e-12), 0.5)
    gap = min(max(gap, target), 1.0)
    # An error as large as the gap could hide all progress.
    return min(SCHEDULES[schedule](gap, target), 0.25 * gap)
