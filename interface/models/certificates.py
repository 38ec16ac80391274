"""Checks of a solution and its duals that do not take the solver's word."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import Program

# A reduced cost below this share of its terms is what rounding leaves of zero.
_ROUNDING = 1e-12


def relative_violation(program: Program, x: Floats) -> float:
    """The most by which a row or a bound is broken, as a share of the size of its terms, or of 1 if that is more."""
    activity, size = program.matrix @ x, abs(program.matrix) @ abs(x)
    rows = np.maximum(program.row_lower - activity, activity - program.row_upper) / np.maximum(size, 1)
    columns = np.maximum(program.lower - x, x - program.upper) / np.maximum(abs(x), 1)
    return float(max(rows.max(initial=0.0), columns.max(initial=0.0))) + 0.0


def lagrangian_bound(program: Program, duals: Floats) -> float:
    """The lower bound by weak duality. It is minus infinity if some reduced cost points where a column has no end."""
    side = np.where(duals > 0, program.row_lower, program.row_upper)
    duals, side = np.where(np.isfinite(side), duals, 0), np.where(np.isfinite(side), side, 0)
    reduced = program.cost - duals @ program.matrix
    end = np.where(reduced > 0, program.lower, program.upper)
    endless = ~np.isfinite(end)
    if (abs(reduced) > _ROUNDING * (abs(program.cost) + abs(duals) @ abs(program.matrix)))[endless].any():
        return -np.inf
    return float(duals @ side + reduced[~endless] @ end[~endless]) + program.offset
