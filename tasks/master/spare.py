"""Trims capacity that costs nothing to what is used. An interior point would build any amount of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import solve
from gridhedge.tasks.master.plans import PlanSpace, Trial

# The dispatch is not yet final, and may need a little more.
_MARGIN = 1.05


def costless_builds(space: PlanSpace) -> Ints:
    """The builds without a limit or a cost, of their own or through the capacity that they add."""
    program, decisions = space.program, np.setdiff1d(space.decisions, space.deductions)
    cost = program.cost[decisions] + (program.cost[space.capacity.ravel()] @ space.grouping)[decisions]
    return decisions[(cost == 0) & (program.upper[decisions] == np.inf)]


def free_builds(space: PlanSpace) -> Ints:
    """The costless builds that may have any size."""
    builds = costless_builds(space)
    return builds[~space.program.integer[builds]]


def without_spare(space: PlanSpace, trial: Trial, needed: Floats) -> Trial:
    """The plan with the least free builds that leave it the ``needed`` capacities, in MW by year."""
    free, columns = free_builds(space), space.capacity.ravel()
    others, cost = np.setdiff1d(space.decisions, [*free, *space.deductions]), np.zeros(len(trial.x))
    cost[free] = 1
    least = np.minimum((_MARGIN * needed / space.capacity_unit).ravel(), trial.x[columns])
    program = space.program.relaxed().with_bounds(others, trial.x[others], trial.x[others])
    x = solve(replace(program.with_bounds(columns, least, np.inf), cost=cost)).x
    return trial if x is None else space.trial(x)
