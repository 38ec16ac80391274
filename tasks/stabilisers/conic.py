"""Masters with a distance to the centre in their objective or in a constraint, solved by Clarabel."""

from __future__ import annotations

import clarabel
import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.halting import Poll
from gridhedge.tasks.highs import Program
from gridhedge.tasks.master.plans import PlanSpace
from gridhedge.tasks.stabilisers.base import Proposal


def solve_near(
    program: Program, space: PlanSpace, centre: Floats, *, penalty: float = 0.0, radius: float = np.inf
) -> Proposal | None:
    """Add ``penalty / 2`` times the squared distance from ``centre``, and keep within ``radius`` of it.

    The multiplier returned is that of the last row.
    """
    count = len(program.cost)
    rows = np.arange(len(centre))
    distance = sp.csr_array((space.length, (rows, space.decisions)), shape=(len(centre), count))
    equal, equal_rhs, less, less_rhs = program.split()
    # Rows of unit size: Clarabel's own scaling does not cope with the range of the cuts.
    size = np.maximum(abs(less).max(axis=1).toarray(), 1.0)
    matrix, rhs = [equal, sp.diags_array(1 / size) @ less], [equal_rhs, less_rhs / size]
    cones = [clarabel.ZeroConeT(len(equal_rhs)), clarabel.NonnegativeConeT(len(less_rhs))]
    if radius < np.inf:
        matrix += [sp.csr_array((1, count)), -distance]
        rhs += [np.array([radius]), -centre]
        cones.append(clarabel.SecondOrderConeT(len(centre) + 1))

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    quadratic = sp.csc_matrix(penalty * distance.T @ distance)
    linear = program.cost - penalty * centre @ distance
    stacked = sp.csc_matrix(sp.vstack(matrix))
    solver, poll = clarabel.DefaultSolver(quadratic, linear, stacked, np.concatenate(rhs), cones, settings), Poll()
    solver.set_termination_callback(lambda info: poll())
    solution = solver.solve()
    poll.reraise()
    if str(solution.status) not in ("Solved", "AlmostSolved"):
        return None
    return Proposal(np.array(solution.x), solution.z[len(equal_rhs) + len(less_rhs) - 1] / size[-1])
