"""Among equally cheap dispatches, the one that moves the least energy through storage and links."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.blocks.layout import Layout
from gridhedge.tasks.blocks.solves import SMALL_BLOCK, Series
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.highs import Program, solve
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.operators.windows import grains
from gridhedge.tasks.pieces.constraints.piece import Constraints
from gridhedge.tasks.pieces.registry import pieces_of
from gridhedge.tasks.prices.netting import net
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

# What is charged is discharged later, so it counts once. Spilling is a last resort.
_WEIGHTS = {"charge": 1.0, "forward": 1.0, "backward": 1.0, "spill": 1e-3}
_ROUNDING, _TRACE = 1e-9, 1e-2


def least_throughput(
    program: Program, x: Floats, layout: Layout, columns: Ints, hours: Floats, stop: Callable[[], bool] | None = None
) -> Floats:
    """``x`` with the least use of storage and links, by changes in ``columns``, which are by step.

    No column moves in a way that raises the cost.
    """
    weight: Floats = np.zeros(columns.shape)
    for name, per_mwh in _WEIGHTS.items():
        weight[:, layout.variables.get(name, slice(0))] = per_mwh * hours[:, None] / hours.max()
    free, weight = columns.ravel(), weight.ravel()
    at, cost = x[free], program.cost[free]
    closed = program.lower[free] == program.upper[free]
    down = np.where(closed | (cost < 0), 0, np.minimum(program.lower[free] - at, 0))
    up = np.where(closed | (cost > 0), 0, np.maximum(program.upper[free] - at, 0))
    if not (weight * down).any():
        return x
    moves = down < up
    free, weight, down, up = free[moves], weight[moves], down[moves], up[moves]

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


def at_prices(program: Program, y: Floats) -> Program:
    """The program for ``least_throughput``: with reduced costs, and with each row that has a multiplier held fixed.

    No move that is then allowed raises the cost, and at an optimum every equally cheap solution can be reached.
    """
    matrix = sp.csr_array(program.matrix)
    y = np.where(abs(y) > 1e-4 * _ROUNDING * abs(y).max(initial=0), y, 0)
    reduced = program.cost - y @ matrix
    reduced[abs(reduced) <= _ROUNDING * (abs(program.cost) + abs(y) @ abs(matrix))] = 0
    lower, upper = (np.where(y == 0, bound, 0) for bound in (program.row_lower, program.row_upper))
    return replace(program, cost=reduced, row_lower=lower, row_upper=upper)


def untangle(
    system: System, blocks: Mapping[Key, Any], capacity: Floats, solved: Mapping[Key, Series], thorough: bool
) -> dict[Key, Series]:
    """The series of some blocks, made anew from the solutions that they carry.

    Netting comes first. If ``thorough``, a linear program then follows on a small block, and on a large one a
    second netting.
    """
    made = {}
    for key, series in solved.items():
        # The merit order keeps a block for the steps that it cannot clear.
        block: Block | None = getattr(blocks[key], "block", blocks[key])
        if block is None:
            continue
        inputs, layout, year_capacity, x = block.inputs, block.layout, capacity[block.inputs.year], series["x"].copy()
        y = np.zeros((len(inputs.hours), layout.rows))
        y[:, layout.equations["balance"]] = series["price"] * (inputs.weight * inputs.annual_hours)[:, None]
        dispatch = Dispatch(system, inputs, layout, year_capacity, x[None], y.reshape(1, -1))
        net(dispatch)
        solved_whole = thorough and len(x) <= SMALL_BLOCK
        if solved_whole:
            columns = np.arange(len(x)).reshape(-1, layout.columns)
            x[:] = least_throughput(_program(block, year_capacity, x), x, layout, columns, inputs.hours)
            dispatch.changed()
        elif thorough and not waste_pays(dispatch):
            _net_if_rules_allow(dispatch, x, block, year_capacity)
        made[key] = Ledger(system).series(dispatch) | {
            "unfinished": np.array(not (solved_whole or waste_pays(dispatch)))
        }
        made[key].pop("x", None)
    return made


def _net_if_rules_allow(dispatch: Dispatch, x: Floats, block: Block, capacity: Floats) -> None:
    """Net the plants that rules count too, and undo that if it breaks a row of the block, or misses a limit by more.

    An energy share that deducts losses counts wind and batteries, and yet gains nothing from their round trips.
    """
    before, system, program = x.copy(), dispatch.system, _program(block, capacity, x)
    limits, _ = block.at(_point(block, capacity))
    net(dispatch, [piece for piece in pieces_of(system) if not isinstance(piece, Constraints)])
    level, slack = program.matrix @ x, _ROUNDING * (abs(program.matrix) @ abs(before) + abs(before).mean())
    most = np.where(np.isinf(program.row_lower), np.maximum(program.row_upper, limits), program.row_upper)
    if (level < program.row_lower - slack).any() or (level > most + slack).any():
        x[:] = before
        dispatch.changed()


def waste_pays(dispatch: Dispatch) -> bool:
    """Whether all but a trace of the overlap is where the price is clearly negative, and so belongs to the optimum."""
    system, price, overlap = dispatch.system, dispatch.prices()[0], dispatch.overlap()[0]
    negative = price < -_TRACE * abs(price).mean()
    source, target = system.network.link_nodes
    pays = np.hstack([negative[:, system.network.storage_nodes], negative[:, source] | negative[:, target]])
    return bool(overlap[~pays].sum() <= _TRACE * overlap.sum())


def _point(block: Block, capacity: Floats) -> Floats:
    return np.concatenate([capacity, np.zeros(len(block.exits))])


def _program(block: Block, capacity: Floats, x: Floats) -> Program:
    """The steps of a block at a plan. The levels that it hands on stay as in ``x``, and no limit comes any nearer."""
    rhs, upper = block.at(_point(block, capacity))
    matrix = sp.csc_array(block.matrix[::-1], shape=(len(rhs), len(upper)))[:, : len(x)]
    lower, upper = np.zeros(len(x)), upper[: len(x)]
    lower[block.exits] = upper[block.exits] = x[block.exits]
    whole = np.flatnonzero(grains(block))
    lower[whole] = upper[whole] = x[whole]
    of_limit = np.arange(len(rhs)) >= len(block.inputs.hours) * block.layout.rows
    level = matrix @ x
    below = np.where(of_limit, -np.inf, level)
    return Program(matrix, below, level, block.cost[: len(x)], lower, upper, np.zeros(len(x), bool))
