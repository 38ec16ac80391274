"""The dense operator: our own simplex for tiny blocks, which solves a whole run of like ones in one call.

For a dozen rows HiGHS spends most of its time on entering and leaving, and so would Python.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Flags, Floats, Ints, Sparse
from gridhedge.tasks.blocks.block import Block, OnwardCost, Solution, affine
from gridhedge.tasks.operators import pivoting
from gridhedge.tasks.operators.pivoting import Tiny, Vertex, kernel
from gridhedge.tasks.operators.scaling import Scaling

MOST_ROWS = 400
_NO_ONWARD_COST = OnwardCost(np.zeros(0), np.zeros((0, 0)), np.zeros(0, int), np.zeros(0))
_FRESH = 8


class Run(NamedTuple):
    """Blocks that differ only in their constant terms, stacked."""

    first: Block
    rhs: Floats
    upper: Floats
    offset: Floats
    offset_slope: Floats

    @classmethod
    def of(cls, blocks: Sequence[Block]) -> Run:
        names = ("rhs", "upper", "offset", "offset_slope")
        return cls(blocks[0], *(np.array([getattr(block, name) for block in blocks]) for name in names))


def alike(a: Block, b: Block) -> bool:
    same = all(
        x.equals(y) for x, y in ((a.matrix, b.matrix), (a.rhs_slope, b.rhs_slope), (a.upper_slope, b.upper_slope))
    )
    return same and (a.cost is b.cost or np.array_equal(a.cost, b.cost))


class Solutions(NamedTuple):
    """The solutions of a run, with a row for each solve.

    ``multipliers`` belong to the cost-to-go cuts ``active_cuts``, where those are not -1.
    """

    solved: Flags
    x: Floats
    y: Floats
    active_cuts: Ints
    multipliers: Floats


class Dense:
    name = "dense"

    def __init__(self) -> None:
        self._block: Block | None = None
        self._onward: OnwardCost | None = None

    def solve(self, block: Block, point: Floats, onward: OnwardCost | None, tolerance: float) -> Solution | None:
        if len(block.rhs) > MOST_ROWS:
            return None
        solutions = self.solve_run(Run.of([block]), np.zeros(1, int), point[None], onward)
        onward_y, used = np.zeros(len((onward or _NO_ONWARD_COST).constant)), solutions.active_cuts[0] >= 0
        np.add.at(onward_y, solutions.active_cuts[0, used], solutions.multipliers[0, used])
        return Solution(solutions.x[0], solutions.y[0], onward_y) if solutions.solved[0] else None

    def solve_run(self, run: Run, blocks: Ints, points: Floats, onward: OnwardCost | None) -> Solutions:
        """Solve each of ``blocks``, a position in the run, at its point, from the basis of the one before."""
        halting.check()
        block, count = run.first, len(blocks)
        self._prepare(block, onward or _NO_ONWARD_COST)
        slots, scaling = len(self._vertex.active_cuts), self._scaling
        x, y = np.empty((count, len(block.cost))), np.empty((count, len(block.rhs)))
        out = Solutions(np.zeros(count, bool), x, y, np.empty((count, slots), int), np.empty((count, slots)))
        sides = (run.rhs, block.rhs_slope, scaling.row, run.upper, block.upper_slope, scaling.column)
        _solve_run(self._tiny, self._vertex, *sides, blocks, points, out)
        y *= scaling.dual
        return out

    def _prepare(self, block: Block, onward: OnwardCost) -> None:
        known = self._block is not None and (block is self._block or alike(block, self._block))
        if known and onward is self._onward:
            return
        if not known:
            self._scaling = Scaling.of(block)
        scaling, first = self._scaling, onward.highest(onward.constant)
        exits = block.exits[: onward.slope.shape[1]]
        self._tiny = Tiny(
            *scaling.matrix,
            block.cost * scaling.column / scaling.money,
            exits,
            (onward.constant - onward.constant[first][onward.group]) / scaling.onward,
            np.ascontiguousarray((onward.slope * (scaling.column[exits] / scaling.onward)).T),
            onward.group,
            onward.weights * (scaling.onward / scaling.money),
        )
        if not (known and onward.extends(self._onward)):
            slots = len(onward.weights) + len(exits) + (2 if len(onward.weights) else 0)
            size = len(block.rhs) + slots
            raised = np.zeros(len(block.cost) + len(onward.weights) + size, bool)
            self._vertex = Vertex(np.empty(size, int), np.empty(slots, int), raised)
            pivoting.reset(self._tiny, self._vertex)
        self._block, self._onward = block, onward

    def start_from(self, start: object) -> None:
        pass

    def start(self) -> None:
        return None


@kernel
def _solve_run(
    tiny: Tiny,
    vertex: Vertex,
    rhs: Floats,
    rhs_slope: Sparse,
    row_scale: Floats,
    upper: Floats,
    upper_slope: Sparse,
    column_unit: Floats,
    blocks: Ints,
    points: Floats,
    out: Solutions,
) -> None:
    # numba unpacks a named tuple into arguments only as a slice.
    size, rows, columns = len(vertex.basic), rhs.shape[1], upper.shape[1]
    inverse, x, y = np.empty((size, size)), np.empty(len(vertex.raised)), np.empty(size)
    for i in range(len(blocks)):
        block_rhs = affine(rhs[blocks[i]], *rhs_slope[:3], points[i]) * row_scale
        block_upper = affine(upper[blocks[i]], *upper_slope[:3], points[i]) / column_unit
        for attempt in range(2):
            if attempt or (i and not out.solved[i - 1]):
                pivoting.reset(tiny, vertex)
            ready = (i % _FRESH and not attempt and out.solved[i - 1]) or pivoting.invert(tiny, vertex, inverse)
            if ready and pivoting.solve(tiny, vertex, inverse, block_rhs, block_upper, x, y):
                out.solved[i] = _feasible(tiny, block_rhs, block_upper, x)
            if out.solved[i]:
                break
        for j in range(columns):
            out.x[i, j] = x[j] * column_unit[j]
        for k in range(rows):
            out.y[i, k] = y[k]
        for slot in range(size - rows):
            out.active_cuts[i, slot], out.multipliers[i, slot] = vertex.active_cuts[slot], y[rows + slot]


@kernel
def _feasible(tiny: Tiny, rhs: Floats, upper: Floats, x: Floats) -> bool:
    """Put x within its bounds, and check its rows afresh: an upper bound rests on them."""
    rest, scale = rhs.copy(), 1.0
    for j in range(len(upper)):
        x[j] = min(max(x[j], 0.0), upper[j])
        for k in range(tiny.starts[j], tiny.starts[j + 1]):
            rest[tiny.rows[k]] -= tiny.values[k] * x[j]
    for value in rhs:
        scale = max(scale, abs(value))
    return bool((np.abs(rest) <= 1e-9 * scale).all())
