"""All reductions in turn, until none applies."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import Program
from gridhedge.tasks.solver.presolve.columns import drop_free_builds, fix_columns, free_cyclic_levels
from gridhedge.tasks.solver.presolve.rows import rows_to_bounds, settle_rows
from gridhedge.tasks.solver.presolve.substitution import join_equations, merge_tied_capacities
from gridhedge.tasks.solver.presolve.working import Contradiction, Restored, Working

_REDUCTIONS = (
    rows_to_bounds,
    fix_columns,
    merge_tied_capacities,
    drop_free_builds,
    free_cyclic_levels,
    join_equations,
    settle_rows,
)
# A chain in time can give up one step in each round, which is not worth a pass over the matrix.
_MOST_ROUNDS = 8


class Presolved:
    """A smaller ``program`` with the same optimum. It raises ``Contradiction`` if it sees that there is none."""

    def __init__(self, program: Program, steps: Ints) -> None:
        working = Working(program, steps)
        for _ in range(_MOST_ROUNDS):
            changes = 0
            for reduction in _REDUCTIONS:
                halting.check()
                changes += reduction(working)
            if not changes:
                break
        # The last round may have left bounds that meet or cross.
        fix_columns(working)
        self.program, self.steps = working.program(), working.steps
        self._working = working

    def contradiction(self, rows: Ints, columns: Ints) -> Contradiction:
        """The contradiction between some rows and bounds of the smaller program, in terms of the original one."""
        return self._working.contradiction(rows, columns)

    def restore(self, x: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """The original program's solution and row duals, from those of the smaller one."""
        working, (rows, columns) = self._working, self._working.shape
        restored = Restored(np.zeros(columns), np.zeros(rows), np.zeros(columns))
        restored.x[working.columns], restored.duals[working.rows] = x, duals
        restored.reduced_costs[working.columns] = working.cost - duals @ working.matrix
        for undo in reversed(working.undo):
            undo(restored)
        return restored.x, restored.duals
