"""Directions in which a plan can grow for ever at no cost, so that a range has no upper end."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import Program, solve_reliably

# In units of the largest cost of any column.
_FREE = 1e-12


def free_ray(program: Program, slope: Floats) -> Floats | None:
    """A move along ``slope`` that costs nothing, and that any feasible point can take any number of times."""
    if not (slope[program.upper == np.inf] > 0).any():
        return None

    def receding(bounds: Floats) -> Floats:
        return np.where(np.isfinite(bounds), 0.0, bounds)

    cost = program.cost / (abs(program.cost).max() or 1)
    row_lower, row_upper, lower, upper = map(
        receding, (program.row_lower, program.row_upper, program.lower, program.upper)
    )
    cone = Program(program.matrix, row_lower, row_upper, cost, lower, upper, program.integer)
    # The floor on its cost keeps the program bounded where building earns money.
    ray = solve_reliably(cone.with_rows(np.array([slope / abs(slope).max(), cost]), lower=np.array([1, -1]))).x
    return ray if ray is not None and cost @ ray <= _FREE else None
