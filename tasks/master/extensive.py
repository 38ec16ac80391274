"""The plan and all compiled blocks as one linear program. Its multipliers give a cut for each block."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Sparse
from gridhedge.tasks.blocks.block import Batch, Block, Solution
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.highs import Program, solve
from gridhedge.tasks.master.plans import PlanSpace
from gridhedge.tasks.operators.solving import cut_of
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

_LEAST_PROBABILITY = 1e-9


def solve_extensive(
    system: System, space: PlanSpace, batches: Sequence[Batch[Block]], seconds: float
) -> tuple[Floats, Cuts, dict[Key, Floats]] | None:
    """The best plan without integers, the cuts that prove it so, and each block's multipliers.

    None if HiGHS found no plan in time.
    """
    blocks = dict(sorted(item for batch in batches for item in batch.items()))
    weights = [max(system.tree.chance[key], _LEAST_PROBABILITY) for key in blocks]
    # In MW, and in a unit of money in which a MW in a typical step costs about one.
    money = space.scales.money * 200 / space.scales.power / sum(len(block.inputs.hours) for block in blocks.values())
    plan = space.program
    averse = bool(system.tree.measure.weight)
    to_plan, parts, on_plan = [], [], []
    for block in blocks.values():
        capacity = space.capacity[block.inputs.year]
        shape = (len(block.offset_slope), len(plan.cost))
        point = sp.csr_array((space.capacity_unit, (np.arange(len(capacity)), capacity)), shape=shape)
        part, slope = _with_capacity_rows(block, 1 / money)
        on_plan.append(block.offset_slope @ point / money)
        to_plan.append(-slope @ point)
        parts.append(part)

    def joined(name: str) -> Floats:
        return np.concatenate([getattr(part, name) for part in (plan, *parts)])

    operation = sp.block_diag([part.matrix for part in parts])
    matrix = sp.block_array([[plan.matrix, None], [sp.vstack(to_plan), operation]], format="csc")
    leaves = sp.hstack(
        [sp.csr_array(np.array(on_plan)), sp.block_diag([sp.csr_array(part.cost[None]) for part in parts])]
    )
    costs = np.append(plan.cost * space.scales.money / money, np.zeros(operation.shape[1]))
    integer = np.zeros(len(costs), bool)
    whole = Program(matrix, joined("row_lower"), joined("row_upper"), costs, joined("lower"), joined("upper"), integer)
    if averse:
        risk = system.tree.nest.rows()
        whole = risk.added_to(whole, leaves.tocsr(), np.array([block.offset for block in blocks.values()]) / money)
    else:
        whole = whole.with_costs(np.array(weights) @ leaves)
    solved = solve(whole, solver="ipm", time_limit=max(seconds, 1.0))
    if solved.status != "optimal" or solved.x is None or solved.row_dual is None:
        return None
    weights = list(np.maximum(risk.leaf_weights(solved.row_dual), _LEAST_PROBABILITY)) if averse else weights
    starts = np.cumsum([len(part.row_lower) for part in (plan, *parts)])
    multipliers = {
        key: solved.row_dual[start : start + len(block.rhs)] * money / weight
        for (key, block), weight, start in zip(blocks.items(), weights, starts)
    }
    cuts = [cut_of(blocks[key], Solution(np.zeros(0), y, np.zeros(0))) for key, y in multipliers.items()]
    return solved.x[: len(plan.cost)], Cuts.of(system, list(blocks), cuts), multipliers


def _with_capacity_rows(block: Block, weight: float) -> tuple[Program, Any]:
    """The block with its limits enforced and a row for each bound that moves, and the slopes of all rows."""

    def rows(slope: Sparse) -> Any:
        return sp.csr_array(slope[::-1], shape=(len(slope.starts) - 1, len(block.offset_slope)))

    count, tied = len(block.cost), np.flatnonzero(np.diff(block.upper_slope.starts))
    upper, cost = block.upper.copy(), block.cost * weight
    upper[tied], upper[block.excess], cost[block.excess] = np.inf, 0, 0
    matrix = sp.csc_array(block.matrix[::-1], shape=(len(block.rhs), count))
    program = Program(matrix, block.rhs, block.rhs, cost, np.zeros(count), upper, np.zeros(count, bool))
    program = program.with_rows(sp.eye_array(count, format="csr")[tied], upper=block.upper[tied])
    return program, sp.vstack([rows(block.rhs_slope), rows(block.upper_slope)[tied]])
