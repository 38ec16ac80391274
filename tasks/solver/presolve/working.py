"""The program while it is being reduced, and the solution while it is being restored."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import plain_kernel
from gridhedge.tasks.highs import Program

TOLERANCE = 1e-9
"""Numbers that differ by this share are equal but for rounding."""


class Contradiction(Exception):
    """These rows and the bounds of these columns cannot all hold."""

    def __init__(self, rows: Iterable[int], columns: Iterable[int]) -> None:
        super().__init__()
        self.rows, self.columns = tuple(map(int, rows)), tuple(map(int, columns))


@dataclass
class Restored:
    """Values for all rows and columns of the original program. Those that are still removed have zeros."""

    x: Floats
    duals: Floats
    reduced_costs: Floats


class Working:
    """What is left of a program. ``rows`` and ``columns`` give the original place of each.

    A reduction changes it, and appends to ``undo`` how to get back to a solution of the program as it was before.
    """

    def __init__(self, program: Program, steps: Ints) -> None:
        self.matrix = sp.csr_array(program.matrix, dtype=float, copy=True)
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        self.shape = self.matrix.shape
        self.row_lower, self.row_upper = np.array(program.row_lower, float), np.array(program.row_upper, float)
        self.lower, self.upper = np.array(program.lower, float), np.array(program.upper, float)
        self.cost, self.offset, self.steps = np.array(program.cost, float), program.offset, steps
        self.rows, self.columns = (np.arange(count, dtype=np.int32) for count in self.shape)
        self.bound_rows = np.full((2, self.shape[1]), -1, np.int32)
        """By original column, the rows that have become its lower and its upper bound."""
        self.undo: list[Callable[[Restored], None]] = []

    def program(self) -> Program:
        bounds = self.row_lower, self.row_upper, self.cost, self.lower, self.upper
        return Program(self.matrix, *bounds, np.zeros(len(self.cost), bool), self.offset)

    def drop_rows(self, dropped: Flags) -> None:
        kept = np.flatnonzero(~dropped)
        self.matrix, self.rows = self.matrix[kept], self.rows[kept]
        self.row_lower, self.row_upper = self.row_lower[kept], self.row_upper[kept]

    def drop_columns(self, dropped: Flags) -> None:
        kept = np.flatnonzero(~dropped)
        self.matrix, self.columns, self.steps = columns_of(self.matrix, ~dropped), self.columns[kept], self.steps[kept]
        self.cost, self.lower, self.upper = self.cost[kept], self.lower[kept], self.upper[kept]

    def shift_rows(self, amounts: Floats) -> None:
        self.row_lower, self.row_upper = self.row_lower - amounts, self.row_upper - amounts

    def original_rows(self, rows: Ints) -> Any:
        """Some rows, with their entries in the original columns."""
        part = self.matrix[rows]
        return sp.csr_array((part.data, self.columns[part.indices], part.indptr), shape=(len(rows), self.shape[1]))

    def original_columns(self, chosen: Flags) -> Any:
        """Some columns, each as a row with its entries in the original rows."""
        part = columns_of(self.matrix, chosen).tocsc()
        return sp.csr_array((part.data, self.rows[part.indices], part.indptr), shape=(part.shape[1], self.shape[0]))

    def contradiction(self, rows: Ints, columns: Ints) -> Contradiction:
        """The error for some rows and columns. It also names the rows that the columns' bounds came from."""
        sources = self.bound_rows[:, self.columns[columns]].T.ravel()
        return Contradiction(dict.fromkeys([*self.rows[rows], *sources[sources >= 0]]), self.columns[columns])


def exceeds(high: Floats, low: Floats) -> Flags:
    """Whether ``high`` is more than rounding above ``low``."""
    with np.errstate(invalid="ignore"):
        return high - low > TOLERANCE * (1 + np.minimum(abs(high), abs(low)))


def row_of_entries(matrix: Any) -> Ints:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def columns_of(matrix: Any, chosen: Flags) -> Any:
    """Some columns of a matrix by rows, in one pass."""
    place = np.where(chosen, np.cumsum(chosen) - 1, -1).astype(np.int32)
    arrays = _renumber(matrix.indptr, matrix.indices, matrix.data, place)
    return sp.csr_array(arrays, shape=(matrix.shape[0], int(chosen.sum())))


@plain_kernel
def _renumber(starts: Ints, columns: Ints, values: Floats, place: Ints) -> tuple[Floats, Ints, Ints]:
    new_starts, new_columns, new_values, count = np.zeros_like(starts), np.empty_like(columns), np.empty_like(values), 0
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            if place[columns[entry]] >= 0:
                new_columns[count], new_values[count] = place[columns[entry]], values[entry]
                count += 1
        new_starts[row + 1] = count
    return new_values[:count], new_columns[:count], new_starts
