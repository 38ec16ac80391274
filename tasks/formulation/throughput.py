"""Among equally cheap dispatches, the one that moves the least energy through storage and links."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.accounts import Dispatch
from gridhedge.tasks.formulation.netting import net
from gridhedge.tasks.formulation.system import Key, System
from gridhedge.tasks.highs import Program, solve
from gridhedge.tasks.operators.block import Block, Layout
from gridhedge.tasks.operators.solves import SMALL_BLOCK, Series

# What is charged is discharged later, so it counts once. Spilling is a last resort.
_WEIGHTS = {"charge": 1.0, "forward": 1.0, "backward": 1.0, "spill": 1e-3}
# Of a large block, the linear program takes this share of the steps, and these many on either side of each.
_SHARE, _AROUND = 0.03, 2


def least_throughput(
    program: Program, x: Floats, layout: Layout, columns: Ints, hours: Floats, stop: Callable[[], bool] | None = None
) -> Floats:
    """``x`` with new values in ``columns``, which are by step. None of them moves in a way that raises the cost."""
    weight = np.zeros(columns.shape)
    for name, own in _WEIGHTS.items():
        weight[:, layout.variables.get(name, slice(0))] = own * hours[:, None] / hours.max()
    free, weight = columns.ravel(), weight.ravel()
    at, cost = x[free], program.cost[free]
    closed = program.lower[free] == program.upper[free]
    down = np.where(closed | (cost < 0), 0, np.minimum(program.lower[free] - at, 0))
    up = np.where(closed | (cost > 0), 0, np.maximum(program.upper[free] - at, 0))
    if not (weight * down).any():
        return x
    free, weight, down, up = (own[down < up] for own in (free, weight, down, up))

    # The unknowns are the changes, so that no change at all is feasible however inexact x is.
    matrix = sp.csc_array(program.matrix)[:, free].tocsr()
    rows = np.flatnonzero(np.diff(matrix.indptr))
    level, equal = (program.matrix @ x)[rows], (program.row_lower == program.row_upper)[rows]
    below = np.where(equal, 0, np.minimum(program.row_lower[rows] - level, 0))
    above = np.where(equal, 0, np.maximum(program.row_upper[rows] - level, 0))
    unit = 2 ** np.round(np.log2((-weight * down).max() / 100))
    changes = Program(
        matrix[rows], below / unit, above / unit, weight, down / unit, up / unit, np.zeros(len(free), bool)
    )
    solved = solve(changes, stop)
    if solved.x is None or solved.status != "optimal":
        return x
    x = x.copy()
    x[free] += np.clip(solved.x * unit, down, up)
    return x


def untangle(
    system: System, blocks: Mapping[Key, Any], capacity: Floats, solved: Mapping[Key, Series], thorough: bool
) -> dict[Key, Series]:
    """The series of some blocks, made anew from the solutions that they carry.

    Netting comes first. If ``thorough``, a linear program then takes a small block whole, and of a large one
    the steps in which most is left.
    """
    made = {}
    for key, series in solved.items():
        # The merit order keeps a block for the steps that it cannot clear.
        block: Block | None = getattr(blocks[key], "block", blocks[key])
        if block is None:
            continue
        inputs, layout, own, x = block.inputs, block.layout, capacity[block.inputs.year], series["x"].copy()
        y = np.zeros((len(inputs.hours), layout.rows))
        y[:, layout.equations["balance"]] = series["price"] * (inputs.weight * inputs.annual_hours)[:, None]
        dispatch = Dispatch(system, inputs, layout, own, x[None], y.reshape(1, -1))
        net(dispatch)
        steps, complete = _steps_to_solve(dispatch, len(x))
        if thorough and len(steps):
            columns = steps[:, None] * layout.columns + np.arange(layout.columns)
            x[:] = least_throughput(_program(block, own, x), x, layout, columns, inputs.hours[steps])
        made[key] = dispatch.series() | {"unfinished": np.array(not (thorough and complete))}
        made[key].pop("x", None)
    return made


def _steps_to_solve(dispatch: Dispatch, size: int) -> tuple[Ints, bool]:
    """The steps, and whether they include all that have any overlap."""
    left = dispatch.overlap()[0].sum(axis=1)
    if size <= SMALL_BLOCK:
        return np.arange(len(left)), True
    most = int(max(_SHARE * size, SMALL_BLOCK) / dispatch.layout.columns / (2 * _AROUND + 1)) + 1
    worst = np.argsort(-left, kind="stable")[: min(most, np.count_nonzero(left))]
    steps = np.unique((worst[:, None] + np.arange(-_AROUND, _AROUND + 1)) % len(left))
    return steps, not np.delete(left, steps).any()


def _program(block: Block, capacity: Floats, x: Floats) -> Program:
    """The block at a plan. The levels that it hands to the next stage stay as they are in ``x``."""
    rhs, upper = block.at(np.concatenate([capacity, np.zeros(len(block.exits))]))
    lower = np.zeros(len(upper))
    lower[block.exits] = upper[block.exits] = x[block.exits]
    matrix = sp.csc_array(block.matrix[::-1], shape=(len(rhs), len(upper)))
    return Program(matrix, rhs, rhs, block.cost, lower, upper, np.zeros(len(upper), bool))
