"""Cuts that stay finite where a capacity can be built without cost or limit.

An interior point leaves a trace of rent on every bound. Times an endless capacity, that would spoil the lower bound.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.blocks.cut import Cut
from gridhedge.tasks.master.plans import PlanSpace
from gridhedge.tasks.master.spare import costless_builds
from gridhedge.tasks.newton.batches import Entries, cut_at, multipliers
from gridhedge.tasks.system.stages import Key

_MOST_SWEEPS = 2000
# A rent below this share of its terms is rounding, to which ``certify`` gives no slope.
_ROUNDING = 2e-15
# A build and its capacity cancel in the row that defines that capacity, up to this.
_NO_MOVE = 1e-12


def free_capacities(space: PlanSpace) -> Flags:
    """By year and movable group, whether the plan can raise it without end and at no cost."""
    free = np.zeros(len(space.program.cost))
    builds = costless_builds(space)
    free[builds[~_is_held(space, builds)]] = 1
    return (space.grouping @ free > 0).reshape(space.capacity.shape)


def _is_held(space: PlanSpace, builds: Ints) -> Flags:
    """For each of the costless builds, whether a row of the plan stops it that none of the others can loosen."""
    program, matrix = space.program, sp.csc_array(space.program.matrix)
    moved = sp.csr_array(
        matrix[:, builds] + matrix[:, space.capacity.ravel()] @ sp.csc_array(space.grouping)[:, builds]
    )
    is_held = np.zeros(len(builds), bool)
    for towards, bound in ((moved, program.row_upper), (-moved, program.row_lower)):
        stops = np.isfinite(bound) & ((towards < -_NO_MOVE).sum(axis=1) == 0)
        is_held |= (towards[np.flatnonzero(stops)] > _NO_MOVE).sum(axis=0) > 0
    return is_held


def cuts_without_rent(
    blocks: Mapping[Key, Block], parts: Mapping[Key, Sequence[Entries]], free: Flags
) -> dict[Key, Cut]:
    return {
        key: cut_at(blocks[key], _without_rent(blocks[key], y, free[blocks[key].inputs.year]))
        for key, y in multipliers(blocks, parts).items()
    }


def _without_rent(block: Block, y: Floats, free: Flags) -> Floats:
    """Nearby multipliers, at which no column or row that a ``free`` capacity bounds would gain from more of it."""
    widening = block.rhs_slope.by_rows(len(block.offset_slope))[:, : len(free)] @ free.astype(float)
    y, is_movable = np.where(widening * y < 0, 0.0, y), widening == 0
    slopes = block.upper_slope.by_rows(len(block.offset_slope))[:, : len(free)]
    columns = np.flatnonzero(slopes @ free.astype(float) > 0)
    entries, cost = block.matrix.by_rows(len(block.rhs))[columns], block.cost[columns]
    moves = entries.multiply(is_movable).tocsr()
    magnitudes, squares = abs(entries), np.maximum(moves.power(2).sum(axis=1), 1e-300)
    # Each column asks for the least move that ends its rent, and a row takes the mean of what it is asked.
    for _ in range(_MOST_SWEEPS):
        rent = entries @ y - cost
        earning = rent > _ROUNDING * (abs(cost) + magnitudes @ abs(y))
        if not earning.any():
            break
        y = y - np.where(earning, rent / squares, 0.0) @ moves / np.maximum(earning @ (magnitudes > 0).astype(float), 1)
    return y
