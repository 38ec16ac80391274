"""What the solver says about a linear program."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from gridhedge.tasks.arrays import Floats

Status = Literal["optimal", "infeasible", "unbounded", "time_limit", "interrupted", "unsuited"]
BoundKind = Literal["proven", "numerical"]

FEASIBLE = 1e-6
"""A solution counts as feasible if it breaks no row or bound by more than this share."""


@dataclass(frozen=True)
class Answer:
    """The outcome of a minimisation.

    ``x`` is given only if it is feasible, which means that ``violation``, the largest relative amount by which it
    breaks a row or a bound, is at most ``FEASIBLE``. ``upper`` is its cost. ``duals`` are the slopes of the cost in
    each row's bound. ``lower`` is ``proven`` if the Lagrangian of these duals gives it, and otherwise ``numerical``.

    ``rows`` and ``columns`` are those to blame for an infeasible or unbounded program, the most important first.
    ``reason`` says why a program is ``unsuited``, so that another solver should take it.
    """

    status: Status
    x: Floats | None = None
    duals: Floats | None = None
    lower: float = -math.inf
    upper: float = math.inf
    bound: BoundKind = "proven"
    violation: float = math.nan
    steps: int = 0
    rows: tuple[int, ...] = ()
    columns: tuple[int, ...] = ()
    reason: str = ""
    least_cost: float = 0.0
    """A cost below this counts as this when the gap is measured."""
