"""The dispatch of a fixed plan, found by all workers together. The banded operator checks it, and else starts anew."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridhedge.pipeline.newton.chunks import BlockTeam
from gridhedge.pipeline.newton.steps import Newton, points_of
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.newton import batches, chunks, repair
from gridhedge.tasks.operators.banded import is_feasible
from gridhedge.tasks.solver.plan import NoPlan
from gridhedge.tasks.solver.team import Spread

# A round takes a quarter of a Newton step, and starting anew takes dozens of those.
_MOST_REPAIRS = 24
# A repair that has not halved its residuals in so many rounds has met a plan that the iterate does not fit.
_PATIENCE = 4
# A dispatch is repaired to this share of what the operator lets pass.
_MARGIN = 0.5


def from_iterate(workspace: Workspace, newton: Newton, capacity: Floats, shown: Spread) -> list[Any] | None:
    """For each batch, a handle for its solutions under a plan near the method's current one. None if that fails.

    They get the multipliers of the iterates ``shown``.
    """
    team, points = newton.team, points_of(workspace.system, capacity)
    newton.drop_factors()
    fixed = team.with_chunks(team.map(chunks.fix, args=lambda n: (points[team.years[team.block[n]]],)))
    return _repaired(fixed, newton, shown)


def from_cold(workspace: Workspace, capacity: Floats, precision: float, tolerance: float) -> list[Any] | None:
    """For each batch, a handle for its solutions under any plan, solved from scratch. None if that fails.

    They are exact to a share ``precision`` of the cost, or to ``tolerance`` in money.
    """
    team = BlockTeam.of(workspace, workspace.blocks.batches(), points_of(workspace.system, capacity), fixed=True)
    newton = Newton(workspace, NoPlan(), team, np.ones_like(workspace.system.tree.probability))
    newton.aim_at(precision / 2)
    newton.start(np.zeros((1, 0)))
    repairable = np.inf
    for point in newton:
        close = point.error + point.mispricing <= max(precision * abs(point.cost), tolerance)
        if close and point.violation <= repairable:
            newton.drop_factors()
            if (solutions := _repaired(team, newton, newton.iterates)) is not None:
                return solutions
            # Further steps leave less to repair, and cost far less than starting anew.
            repairable = point.violation / 10
    return None


def _repaired(fixed: BlockTeam, newton: Newton, shown: Spread) -> list[Any] | None:
    dispatches, shifts = fixed.map(repair.begin, newton.team.chunks, newton.iterates), np.zeros((len(fixed.keys), 0))
    left: list[float] = []
    for _ in range(_MOST_REPAIRS):
        projected = fixed.ascend(repair.project, dispatches)
        dispatches, residuals = fixed.descend(
            repair.move, dispatches, projected.outcomes, factored=projected, reduced=projected, shifts=shifts
        )
        del projected
        if all(_meets_rows(fixed, block, residuals[block]) for block in fixed.of_block):
            parts = fixed.map(repair.columns, dispatches), newton.team.map(batches.prices, shown)
            return fixed.with_blocks(batches.solutions, *parts)
        left.append(sum(residual.priced for residual in residuals))
        if len(left) > _PATIENCE and left[-1] > left[-1 - _PATIENCE] / 2:
            break
    return None


def _meets_rows(team: BlockTeam, block: slice, residuals: Sequence[repair.Residual]) -> bool:
    worst, priced, cost, shared, prices = zip(*residuals)
    outlines = team.outlines[block]
    _, first, row = np.unique(
        np.concatenate([outline.shared for outline in outlines]), return_index=True, return_inverse=True
    )
    left = abs(np.bincount(row, np.concatenate(shared)))
    figures = max(*worst, left.max(initial=0)), sum(priced) + left @ np.concatenate(prices)[first]
    return is_feasible(figures[0] / _MARGIN, figures[1] / _MARGIN, outlines[0].units.power, abs(sum(cost)))
