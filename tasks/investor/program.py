"""Builds a profit-maximising program from groups of rows and columns, and keeps its time limit."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import Program, Solved, solve_reliably


@dataclass
class Budget:
    """A time limit. It starts when it is first read, which happens on the worker."""

    seconds: float = np.inf
    interrupted: Callable[[], bool] | None = None
    _began: float | None = field(default=None, init=False)

    def remaining(self) -> float:
        if self._began is None:
            self._began = time.monotonic()
        if self.interrupted and self.interrupted():
            return 0.0
        return max(self.seconds - (time.monotonic() - self._began), 0.0)

    def spent(self) -> bool:
        return self.remaining() == 0


class ProgramBuilder:
    """Collects the columns, rows and entries of a program that maximises profit.

    ``money`` is the unit in which the solver sees profit, and ``start`` holds columns of a known solution.
    """

    def __init__(self, money: float) -> None:
        self.money, self.width, self.height = money, 0, 0
        self.start: dict[int, float] = {}
        self._columns: list[Floats] = [np.zeros((4, 0))]
        self._rows: list[Floats] = [np.zeros((2, 0))]
        self._entries: list[tuple[Ints, Ints, Floats]] = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]

    def columns(self, profit: Floats, lower: Any = 0.0, upper: Any = np.inf, integer: bool = False) -> Ints:
        block = np.empty((4, len(profit)))
        block[0], block[1], block[2], block[3] = profit, lower, upper, integer
        self._columns.append(block)
        self.width += len(profit)
        return np.arange(self.width - len(profit), self.width)

    def rows(self, count: int, lower: Any = -np.inf, upper: Any = np.inf) -> Ints:
        block = np.empty((2, count))
        block[0], block[1] = lower, upper
        self._rows.append(block)
        self.height += count
        return np.arange(self.height - count, self.height)

    def pair(self, rows: Ints, columns: Ints, values: Any = 1.0) -> None:
        """Put one value in each row, at the column beside it."""
        self._entries.append((rows, columns, np.full(len(rows), values, dtype=float)))

    def block(self, rows: Ints, columns: Ints, matrix: Any) -> None:
        if sp.issparse(matrix):
            entries = matrix.tocoo()
            self._entries.append((rows[entries.row], columns[entries.col], entries.data))
        else:
            down, across = np.nonzero(matrix)
            self._entries.append((rows[down], columns[across], matrix[down, across]))

    def program(self) -> Program:
        profit, lower, upper, integer = np.hstack(self._columns)
        rows, columns, values = map(np.concatenate, zip(*self._entries))
        matrix = sp.csc_array((values, (rows, columns)), shape=(self.height, self.width))
        least, most = np.hstack(self._rows)
        return Program(matrix, least, most, -profit / self.money, lower, upper, integer > 0, start=self.start)

    def solve(self, gap: float, budget: Budget | None = None, **options: object) -> Solved:
        program, budget = self.program(), budget or Budget()
        options = {"mip_rel_gap": gap, "mip_abs_gap": 0.0, "time_limit": budget.remaining(), **options}
        return solve_reliably(program, budget.interrupted, **options)

    def profit(self, objective: float) -> float:
        return -objective * self.money
