"""A block with demand curves, solved as a series of linear programs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridhedge.tasks.arrays import Sparse
from gridhedge.tasks.blocks.block import EXACT, Block, Solution
from gridhedge.tasks.blocks.tangents import Segments, Tangents, shortfall

_MOST_ROUNDS = 40
_PATIENCE = 4
_FIRST_ERROR = 1e-3


def linearised(block: Block, segments: Segments | None = None) -> Block:
    """The block with tangents in place of its curves, by default the first ones."""
    if block.curves is None:
        return block
    segments = segments or Tangents.first(block.curves).segments()
    rows, (count, width) = block.curve_rows, segments.cost.shape
    matrix, slope, added = block.matrix, block.upper_slope, np.arange(1, count * width + 1, dtype=np.uint32)
    return replace(
        block,
        curves=None,
        matrix=Sparse(
            np.concatenate([matrix.starts, matrix.starts[-1] + added]),
            np.concatenate([matrix.indices, rows.astype(np.uint32).repeat(width)]),
            np.concatenate([matrix.values, np.tile(segments.sign, count)]),
        ),
        cost=np.concatenate([block.cost, segments.cost.ravel()]),
        offset=block.offset + segments.offset,
        rhs=block.rhs + np.bincount(rows, segments.shift, len(block.rhs)),
        upper=np.concatenate([block.upper, segments.upper.ravel()]),
        upper_slope=slope._replace(starts=np.concatenate([slope.starts, slope.starts[-1] + 0 * added])),
    )


def overestimate(solve: Callable[[Block, float], Solution], block: Block, tolerance: float) -> Solution:
    """Add tangents where the solution lands, until they miss no more than ``tolerance``.

    The dispatch is then costed, and the prices make their cut, on the curves themselves. So stopping
    early widens the gap, but cannot make a bound false.
    """
    curves = block.curves
    assert curves is not None
    tangents, scale = Tangents.first(curves), curves.expenditure.sum()
    best, least, waited, slow = None, np.inf, 0, False
    slack = max(tolerance, _FIRST_ERROR * scale / 30)
    for _ in range(_MOST_ROUNDS):
        segments = tangents.segments()
        x, y, onward_y = solve(linearised(block, segments), slack)
        x, forgone = x[: len(block.cost)], np.minimum(segments.forgone(x[len(block.cost) :]), curves.load)
        x[block.curve_columns] = forgone
        share, price = 1 - forgone / curves.load, y[block.curve_rows] / (curves.weight * curves.reference_price)
        missed = shortfall(curves, share, price)
        slow |= missed > least / 4
        waited = 0 if max(missed, slack) < 0.7 * least else waited + 1
        if max(missed, slack) < least:
            best, least = Solution(x, y, onward_y), max(missed, slack)
        if least <= max(tolerance, EXACT * scale) or waited > _PATIENCE:
            break
        tangents, slack = tangents.refined(share, price, keep_all=slow), max(tolerance, min(missed / 300, slack))
    assert best is not None
    return best
