"""The equations of a Newton step, factorised within their envelope: from each row's first entry to its diagonal.

Rows in the order of time give a narrow band. Only the few that close a cycle or sum over a year reach far back.
"""

from __future__ import annotations

from math import sqrt

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import plain_kernel


class NormalEquations:
    """For a matrix A, given by the ``rows`` and ``values`` of each entry and column, solves with A D A'."""

    def __init__(self, rows: Ints, values: Floats, count: int) -> None:
        self._rows, self._values, self._scaling = rows, values, np.zeros(0)
        self._first = _first_entries(rows, count)
        # Entry (i, j) of the factor lies at origin[i] + j.
        lengths = np.arange(count) - self._first + 1
        self._origin = np.cumsum(lengths) - lengths - self._first
        self._factor = np.empty(lengths.sum())

    def times(self, x: Floats) -> Floats:
        return _times(self._rows, self._values, x, len(self._first))

    def factorise(self, scaling: Floats) -> None:
        """``scaling`` is the diagonal D."""
        self._scaling = scaling
        _assemble(self._rows, self._values, scaling, self._origin, self._factor)
        _factorise(self._first, self._origin, self._factor)

    def solve(self, push: Floats, residual: Floats, move: Floats, worth: Floats) -> Floats:
        """The y for which ``move`` = D (push + A'y) has A ``move`` = residual. It fills in that, and ``worth`` = A'y."""
        y = residual - self.times(np.multiply(self._scaling, push, out=move))
        _substitute(self._first, self._origin, self._factor, y)
        _moves(self._rows, self._values, self._scaling, y, move, worth)
        return y


@plain_kernel
def _first_entries(rows: Ints, count: int) -> Ints:
    first = np.arange(count)
    for one in range(len(rows)):
        for other in range(len(rows)):
            for j in range(rows.shape[1] if one != other else 0):
                first[rows[one, j]] = min(first[rows[one, j]], rows[other, j])
    return first


@plain_kernel
def _times(rows: Ints, values: Floats, x: Floats, count: int) -> Floats:
    product = np.zeros(count)
    for entry in range(len(rows)):
        row, value = rows[entry], values[entry]
        for j in range(len(x)):
            product[row[j]] += value[j] * x[j]
    return product


@plain_kernel
def _moves(rows: Ints, values: Floats, scaling: Floats, y: Floats, move: Floats, worth: Floats) -> None:
    worth[:] = 0.0
    for entry in range(len(rows)):
        row, value = rows[entry], values[entry]
        for j in range(len(move)):
            worth[j] += value[j] * y[row[j]]
    for j in range(len(move)):
        move[j] += scaling[j] * worth[j]


@plain_kernel
def _assemble(rows: Ints, values: Floats, scaling: Floats, origin: Ints, lower: Floats) -> None:
    lower[:] = 0.0
    for one in range(len(rows)):
        for other in range(one + 1):
            row, value, other_row, other_value = rows[one], values[one], rows[other], values[other]
            for j in range(len(scaling)):
                term = value[j] * other_value[j]
                if term != 0:
                    if one != other and row[j] == other_row[j]:
                        term *= 2
                    lower[np.uint64(origin[max(row[j], other_row[j])] + min(row[j], other_row[j]))] += term * scaling[j]


@plain_kernel
def _factorise(first: Ints, origin: Ints, factor: Floats) -> None:
    """Cholesky's factor in place, with its diagonal inverted. A row that depends on the others gets zero there."""
    for i in range(len(first)):
        here, squares = origin[i], 0.0
        for j in range(first[i], i):
            entry = factor[here + j]
            for k in range(max(first[i], first[j]), j):
                entry -= factor[here + k] * factor[origin[j] + k]
            entry *= factor[origin[j] + j]
            # A long row fades away, and arithmetic on the smallest numbers is very slow.
            factor[here + j] = entry = entry if abs(entry) > 1e-100 else 0.0
            squares += entry * entry
        pivot = factor[here + i] - squares
        factor[here + i] = 1 / sqrt(pivot) if pivot > 1e-15 * squares else 0.0


@plain_kernel
def _substitute(first: Ints, origin: Ints, factor: Floats, y: Floats) -> None:
    for i in range(len(y)):
        total = y[i]
        for j in range(first[i], i):
            total -= factor[origin[i] + j] * y[j]
        y[i] = total * factor[origin[i] + i]
    for i in range(len(y) - 1, -1, -1):
        y[i] = solved = y[i] * factor[origin[i] + i]
        for j in range(first[i], i):
            y[j] -= factor[origin[i] + j] * solved
