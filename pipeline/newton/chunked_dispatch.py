"""The dispatch of a fixed plan, found by all workers together. The banded operator checks it, and else starts anew."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridhedge.pipeline.newton.chunks import Chunks, Spread
from gridhedge.pipeline.newton.steps import Borders, Newton, points_of
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.newton import batches, repair, subproblem
from gridhedge.tasks.newton.plan import FixedPlan
from gridhedge.tasks.operators.banded import is_feasible

# A round takes a quarter of a Newton step, and starting anew takes dozens of those.
_MOST_REPAIRS = 24
# A dispatch is repaired to this share of what the operator lets pass.
_MARGIN = 0.5


def from_iterate(workspace: Workspace, newton: Newton, capacity: Floats, shown: Spread) -> list[Any] | None:
    """For each batch, a handle for its solutions under a plan near the method's current one. None if that fails.

    They get the multipliers of the iterates ``shown``.
    """
    chunks, points = newton.chunks, points_of(workspace, capacity)
    iterates = chunks.map(subproblem.rescale, newton.iterates, args=lambda n: (points[chunks.year[n]],))
    return _repaired(chunks.fixed(points), iterates, shown)


def from_cold(workspace: Workspace, capacity: Floats, precision: float, tolerance: float) -> list[Any] | None:
    """The same for any plan, to a share ``precision`` of its cost or ``tolerance`` in money."""
    points, plan = points_of(workspace, capacity), FixedPlan(len(capacity))
    chunks = Chunks(workspace, workspace.batches(), points).fixed(points)
    newton = Newton(workspace, plan, chunks, np.ones_like(workspace.system.probability))
    newton.begin(points[:, :0])
    newton.gap = precision / 2
    for point in newton:
        if point.error <= max(precision * abs(point.cost), tolerance):
            return _repaired(chunks, newton.iterates, newton.iterates)
    return None


def _repaired(chunks: Chunks, iterates: Spread, shown: Spread) -> list[Any] | None:
    dispatches, residuals = chunks.ask(repair.begin, iterates)
    for _ in range(_MOST_REPAIRS):
        dispatches, residuals = _projected(chunks, iterates, dispatches)
        if all(_meets_rows(chunks, own, residuals[own]) for own in chunks.of_block):
            found = chunks.map(repair.columns, dispatches), chunks.map(subproblem.multipliers, shown)
            return chunks.with_blocks(batches.solutions, *found)
    return None


def _projected(chunks: Chunks, iterates: Spread, dispatches: Spread) -> tuple[Spread, list[repair.Residual]]:
    projections, briefs = chunks.ask(repair.project, dispatches)
    schurs, parts = zip(*briefs)
    with np.errstate(all="ignore"):
        borders = Borders(chunks, schurs)
        borders.reduce(parts)
        steps = borders.expand(np.zeros((chunks.year.max() + 1, 0)))
    return chunks.ask(repair.move, iterates, dispatches, projections, args=lambda n: (steps[n],))


def _meets_rows(chunks: Chunks, block: slice, residuals: Sequence[repair.Residual]) -> bool:
    worst, priced, cost, shared, prices = zip(*residuals)
    outlines = chunks.outlines[block]
    _, first, row = np.unique(np.concatenate([own.shared for own in outlines]), return_index=True, return_inverse=True)
    left = abs(np.bincount(row, np.concatenate(shared)))
    figures = max(*worst, left.max(initial=0)), sum(priced) + left @ np.concatenate(prices)[first]
    return is_feasible(figures[0] / _MARGIN, figures[1] / _MARGIN, outlines[0].units.power, abs(sum(cost)))
