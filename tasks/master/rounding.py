"""The allowed plan that lies nearest to a given point."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import solve_reliably
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.master.problem import Master

# Operation depends on capacities. How they are reached matters less.
_DECISION_WEIGHT = 0.2


def nearest_trial(master: Master, x: Floats) -> Trial | None:
    """Nearest by absolute differences, under the limits, the feasibility cuts and any integers."""
    space, whole = master.space, master.program
    trial = space.trial(x)
    program = space.program if whole.integer.any() else space.program.relaxed()
    if len(rows := master.first_cut + np.flatnonzero(master.target < 0)):
        # With unlimited room for levels, a cut that has a slope in them does not bind the plan alone.
        rows = rows[abs(whole.matrix[rows][:, len(trial.x) :]).sum(axis=1) == 0]
        program = program.with_rows(whole.matrix[rows][:, : len(trial.x)], lower=whole.row_lower[rows])
    if program.violation(trial.x) <= 1e-7 and (trial.integral or not program.integer.any()):
        return trial

    columns = np.concatenate([space.capacity.ravel(), space.decisions])
    weights = np.concatenate([np.ones(space.capacity.size), _DECISION_WEIGHT * space.length])
    picked, eye = sp.eye_array(len(trial.x), format="csr")[columns], sp.eye_array(len(columns))
    program = program.without_cost().with_columns(np.tile(weights, 2), lower=0)
    program = program.with_rows(sp.hstack([picked, eye, -eye]), trial.x[columns], trial.x[columns])
    solved = solve_reliably(program, mip_rel_gap=0.3, mip_max_nodes=200)
    if solved.x is None and solved.status == "stopped":
        solved = solve_reliably(program, mip_max_improving_sols=1)
    return None if solved.x is None else space.trial(solved.x)
