"""The plan's variables for what reserve margins deduct, which follow from its capacities."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import Program, SolveError, solve_reliably
from gridhedge.tasks.model.matrices import Arrays
from gridhedge.tasks.model.terms import DEDUCTION


def deduction_columns(arrays: Arrays) -> Ints:
    return arrays.columns(DEDUCTION, ...) if DEDUCTION in arrays.model.variables else np.zeros(0, int)


def least_deductions(weights: Floats, supports: Floats, excess: Floats) -> Floats:
    """The deductions of least weight for which ``supports @ deductions`` covers the ``excess``."""
    count = len(weights)
    bounds = np.zeros(count), np.full(count, np.inf)
    program = Program(supports, excess, np.full(len(excess), np.inf), weights, *bounds, np.zeros(count, bool))
    if (x := solve_reliably(program).x) is None:
        raise SolveError("The MW that a reserve margin counts could not be worked out.")
    return x


def with_least_deductions(program: Program, x: Floats, columns: Ints) -> Floats:
    """A point of the plan's program, whose ``columns`` of deductions are set to what its capacities call for."""
    if not len(columns):
        return x
    x, matrix = x.copy(), program.matrix[:, columns]
    x[columns] = 0
    # A margin bounds its sum from below, and a support from above.
    is_support = np.isfinite(program.row_upper)
    supports = np.flatnonzero(is_support & (abs(matrix).sum(axis=1) > 0))
    excess = (program.matrix @ x - program.row_upper)[supports]
    x[columns] = least_deductions(-matrix[np.flatnonzero(~is_support)].sum(axis=0), -matrix[supports], excess)
    return x
