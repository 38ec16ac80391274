"""The HiGHS operator: dual simplex on one model, in which only bounds and costs change."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints, Sparse
from gridhedge.tasks.blocks.block import Block, OnwardCost, Solution
from gridhedge.tasks.highs import Basis, Program, SolveError, load, new_highs, set_options
from gridhedge.tasks.operators.scaling import Scaling

_MOST_HELD = 80
# From so many rows on, presolve pays for a solve from cold. HiGHS skips it once there is a basis.
_LARGE = 5000
_OPTIMAL = highspy.HighsModelStatus.kOptimal


class Simplex:
    """Solves blocks with HiGHS's dual simplex, each from the basis of the last.

    It holds only those cost-to-go cuts that a solution has violated: a few dozen out of thousands.
    """

    name = "highs"

    def __init__(self, **options: object) -> None:
        self.highs = new_highs(**{"solver": "simplex", "presolve": "off", **options})
        self._options = options
        self._matrix: Sparse | None = None
        self._cost: Floats | None = None
        self._onward: OnwardCost | None = None
        self._start: Any = None
        self._held: Ints = np.zeros(0, int)

    def solve(self, block: Block, point: Floats, onward: OnwardCost | None, tolerance: float) -> Solution | None:
        try:
            self._prepare(block, onward)
        except SolveError:
            return None
        highs = self.highs
        rhs, upper = block.at(point)
        rhs *= self._row_scale
        upper /= self._column_unit
        highs.changeColsBounds(len(upper), self._columns, self._zeros, upper)
        highs.changeRowsBounds(len(rhs), self._rows, rhs, rhs)
        if self._start is not None:
            self._start.offer(highs)
            self._start = None
        while True:
            highs.run()
            if highs.getModelStatus() != _OPTIMAL:
                self._matrix = None
                highs.clearSolver()
                return None
            solution = highs.getSolution()
            values = np.array(solution.col_value)
            x = values[: len(upper)] * self._column_unit
            if onward is None or not self._add_violated(block, onward, x[block.exits], values[len(upper) :]):
                break
        y = np.array(solution.row_dual)
        onward_y = np.zeros(0 if onward is None else len(onward.constant))
        onward_y[self._held] = y[len(rhs) :]
        return Solution(x, y[: len(rhs)] * self._dual_unit, onward_y)

    def start_from(self, start: object) -> None:
        self._start = start

    def start(self) -> object:
        return Basis.of(self.highs)

    def _prepare(self, block: Block, onward: OnwardCost | None) -> None:
        fresh = self._matrix is None or not (block.matrix is self._matrix or block.matrix.equals(self._matrix))
        crowded = onward is not None and len(self._held) > _MOST_HELD + 4 * len(onward.weights)
        if fresh or crowded or (onward is not self._onward and not (onward and onward.extends(self._onward))):
            self._load(block, onward)
        self._matrix, self._onward = block.matrix, onward
        if block.cost is not self._cost:
            self._cost = block.cost
            self.highs.changeColsCost(len(block.cost), self._columns, block.cost * self._column_unit / self._money)

    def _load(self, block: Block, onward: OnwardCost | None) -> None:
        if self._matrix is not None and self._start is None:
            self._start = self.start()
        self._scaling = Scaling.of(block)
        (starts, indices, values), self._row_scale, self._column_unit, self._money = self._scaling
        rows, columns, self._dual_unit = len(block.rhs), len(block.cost), self._scaling.dual
        self._rows, self._columns = np.arange(rows, dtype=np.int32), np.arange(columns, dtype=np.int32)
        self._zeros, self._cost = np.zeros(columns), None
        self._held = np.zeros(0, int)

        set_options(self.highs, presolve=self._options.get("presolve", "on" if rows >= _LARGE else "off"))
        matrix = sp.csc_array((values, indices, starts), shape=(rows, columns))
        zeros = self._zeros
        load(self.highs, Program(matrix, block.rhs, block.rhs, zeros, zeros, zeros, zeros > 0))
        if onward is not None:
            # Measured from its value at empty storage, the cost-to-go stays near the stage's in size.
            first = onward.highest(onward.constant)
            self._origin = onward.constant[first]
            free, none = np.full(len(onward.weights), np.inf), np.zeros(0, np.int32)
            self.highs.addCols(
                len(free), onward.weights * self._scaling.onward / self._money, -free, free, 0, none, none, np.zeros(0)
            )
            self._add_cuts(block, onward, first)

    def _add_violated(self, block: Block, onward: OnwardCost, levels: Floats, costs: Floats) -> bool:
        heights = onward.constant + onward.slope @ levels
        heights[self._held] = -np.inf
        highest = onward.highest(heights)
        violated = highest[(heights[highest] - self._origin) / self._scaling.onward > costs + 1e-7]
        if len(violated):
            self._add_cuts(block, onward, violated)
        return len(violated) > 0

    def _add_cuts(self, block: Block, onward: OnwardCost, cuts: Ints) -> None:
        self._held = np.concatenate([self._held, cuts])
        group, unit = onward.group[cuts], self._scaling.onward
        count, width = len(group), len(block.exits) + 1
        indices, values = np.empty((count, width), np.int32), np.ones((count, width))
        indices[:, :-1], indices[:, -1] = block.exits, len(block.cost) + group
        values[:, :-1] = onward.slope[cuts] * (self._column_unit[block.exits] / -unit)
        lower = (onward.constant[cuts] - self._origin[group]) / unit
        starts = np.arange(count, dtype=np.int32) * np.int32(width)
        self.highs.addRows(count, lower, np.full(count, np.inf), values.size, starts, indices.ravel(), values.ravel())
