"""Many solves of like, tiny blocks, with no Python between one and the next."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Sparse
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.blocks.cut import lagrangian
from gridhedge.tasks.blocks.policy import CostToGo
from gridhedge.tasks.operators.dense import MOST_ROWS, Run, Solutions, alike
from gridhedge.tasks.operators.pivoting import kernel


def as_run(blocks: Sequence[Block]) -> Run | None:
    """Stack blocks into a run.

    None if the blocks differ in more than constants, or need more than one linear program each.
    """
    first = blocks[0]
    plain = len(first.rhs) <= MOST_ROWS and not any(block.curves or len(block.excess) for block in blocks)
    return Run.of(blocks) if plain and all(alike(block, first) for block in blocks) else None


class Planes(NamedTuple):
    """What ``Cut`` holds, with a row for each solve."""

    constant: Floats
    slope: Floats
    exit_slope: Floats


def certify_run(run: Run, blocks: Ints, y: Floats, exit_price: Floats | None = None) -> Planes:
    block = run.first
    price = np.zeros((len(blocks), len(block.exits))) if exit_price is None else exit_price
    planes = Planes(run.offset[blocks], run.offset_slope[blocks], np.empty_like(price))
    sides = (run.rhs, block.rhs_slope, run.upper, block.upper_slope)
    _certify_run(y.copy(), block.cost, block.matrix, *sides, block.exits, blocks, price, planes)
    return planes


def mixtures(cost_to_go: CostToGo, solutions: Solutions) -> tuple[Floats, Floats, Floats]:
    """``CostToGo.mixtures`` for the few cuts that each solve held."""
    cuts, onward, active_cuts = cost_to_go.cuts, cost_to_go.onward, solutions.active_cuts
    shares = np.where(active_cuts >= 0, np.maximum(solutions.multipliers, 1e-100), 0)
    group = onward.group[active_cuts]
    totals = ((group[:, :, None] == group[:, None, :]) @ shares[:, :, None])[:, :, 0]
    shares = (shares * onward.weights[group] / np.maximum(totals, 1e-300))[:, None, :]
    constant, capacity, level = (
        shares @ coefficients[active_cuts] for coefficients in (cuts.constant[:, None], cuts.capacity, cuts.level_in)
    )
    return constant[:, 0, 0], capacity[:, 0], level[:, 0]


@kernel
def _certify_run(
    y: Floats,
    cost: Floats,
    matrix: Sparse,
    rhs: Floats,
    rhs_slope: Sparse,
    upper: Floats,
    upper_slope: Sparse,
    exits: Ints,
    blocks: Ints,
    price: Floats,
    out: Planes,
) -> None:
    for i, block in enumerate(blocks):
        sides = (rhs[block], *rhs_slope[:3], upper[block], *upper_slope[:3])
        constant, exit_slope = lagrangian(y[i], cost, *matrix[:3], *sides, exits, price[i], out.slope[i])
        out.constant[i] += constant
        for e in range(len(exits)):
            out.exit_slope[i, e] = exit_slope[e]
