"""Two programs that tell why another has no optimum. Each has one itself, and as much structure as the other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import Program
from gridhedge.tasks.solver.presolve.working import columns_of, row_of_entries

# An interior point leaves a trace everywhere, so only what reaches this share of the largest amount is named.
_NOTABLE = 1e-2


class Elastic:
    """The ``program`` of the least total amount by which another's rows must be broken. It is zero if they can hold.

    If it ``keeps_bounds``, rows that only bound one operating column by capacities stay as they are. That is much
    quicker, but leaves no solution where those rows contradict each other.
    """

    def __init__(self, program: Program, steps: Ints, *, keeps_bounds: bool) -> None:
        operation = columns_of(program.matrix, steps >= 0)
        loosened = (np.diff(operation.indptr) != 1) | (program.row_lower == program.row_upper) | (not keeps_bounds)
        below, above = (np.flatnonzero(loosened & np.isfinite(side)) for side in (program.row_lower, program.row_upper))
        self._original = program
        self._rows = rows = np.concatenate([below, above])
        signs, count = np.repeat([1.0, -1.0], [len(below), len(above)]), len(program.row_lower)
        breaches = sp.csc_array((signs, rows, np.arange(len(rows) + 1)), shape=(count, len(rows)))
        widened = program.without_cost().with_columns(np.ones(len(rows)), lower=0.0)
        self.program = replace(widened, matrix=sp.hstack([program.matrix, breaches.tocsr()], format="csr"))
        last_step = np.zeros(count, steps.dtype)
        np.maximum.at(last_step, row_of_entries(program.matrix), steps[program.matrix.indices])
        self.steps = np.concatenate([steps, last_step[rows]])

    def conflict(self, x: Floats, duals: Floats) -> tuple[Ints, Ints]:
        """The rows, and the columns with their bounds, that the duals of a solution combine into a contradiction.

        The rows that are broken most come first. Bounds of zero add nothing to the contradiction, and are left out.
        """
        original = self._original
        breaches = np.bincount(self._rows, x[len(original.cost) :], len(duals))
        rows = _largest(abs(duals) * (1 + breaches / breaches.max()))
        reduced = -(duals @ original.matrix)
        bounds = np.where(reduced > 0, original.lower, original.upper)
        limiting = np.isfinite(bounds) & (bounds != 0) & (abs(reduced) > _NOTABLE * abs(duals).max())
        return rows, _largest(np.where(limiting, abs(reduced), 0.0))


def directions(program: Program) -> Program:
    """The steepest direction of at most unit steps in which a solution can move without end. Its cost is zero unless
    the program is unbounded or infeasible."""
    row_lower, row_upper = (np.where(np.isinf(side), side, 0.0) for side in (program.row_lower, program.row_upper))
    lower, upper = (np.where(np.isinf(side), np.sign(side), 0.0) for side in (program.lower, program.upper))
    return replace(program, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper, offset=0.0)


def gaining(program: Program, direction: Floats) -> Ints:
    """The columns that lower the cost along a direction, the steepest first."""
    return _largest(-program.cost * direction)


def _largest(amounts: Floats) -> Ints:
    notable = np.flatnonzero(amounts > _NOTABLE * amounts.max(initial=0))
    return notable[np.argsort(-amounts[notable], kind="stable")]
