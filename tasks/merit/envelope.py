"""The equations of a Newton step, factorised within their envelope: from each row's first entry to its diagonal.

Rows in the order of time give a narrow band. Only the few that close a cycle or sum over a year reach far back.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import sqrt

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import plain_kernel


class NormalEquations:
    """Solves with A D A', where D is diagonal and A has ``count`` rows.

    The columns of A come in ``parts``. Each has the rows and the values of its entries, by entry and column.
    """

    def __init__(self, parts: Sequence[tuple[Ints, Floats]], count: int) -> None:
        ends = np.cumsum([rows.shape[1] for rows, _ in parts]).tolist()
        self._spans = [slice(start, end) for start, end in zip([0, *ends], ends)]
        self._parts = [
            (span, np.ascontiguousarray(rows, np.uint32), np.ascontiguousarray(values, float))
            for span, (rows, values) in zip(self._spans, parts)
            if rows.size
        ]
        self._first, self._scaling = np.arange(count), np.zeros(0)
        for _, rows, _ in self._parts:
            _reach_back(rows, self._first)
        # Entry (i, j) of the factor lies at origin[i] + j.
        lengths = np.arange(count) - self._first + 1
        self._origin = np.cumsum(lengths) - lengths - self._first
        self._factor = np.empty(lengths.sum())

    def by_part(self, x: Floats) -> list[Floats]:
        return [x[span] for span in self._spans]

    def times(self, x: Floats) -> Floats:
        """A x."""
        product = np.zeros(len(self._first))
        for span, rows, values in self._parts:
            _add_product(rows, values, x[span], product)
        return product

    def worth(self, y: Floats, out: Floats) -> None:
        """Fill in A'y."""
        for span, rows, values in self._parts:
            _transposed_product(rows, values, y, out[span])

    def factorise(self, scaling: Floats) -> None:
        """``scaling`` is the diagonal of D."""
        self._scaling, self._factor[:] = scaling, 0
        for span, rows, values in self._parts:
            _assemble(rows, values, scaling[span], self._origin, self._factor)
        _factorise(self._first, self._origin, self._factor)

    def solve(self, push: Floats, residual: Floats, move: Floats, worth: Floats) -> Floats:
        """The y at which ``move`` = D (push + A'y) has A ``move`` = residual. It also fills in ``worth`` = A'y."""
        y = residual - self.times(np.multiply(self._scaling, push, out=move))
        _substitute(self._first, self._origin, self._factor, y)
        self.worth(y, worth)
        _add_scaled(self._scaling, worth, move)
        return y


@plain_kernel
def _reach_back(rows: Ints, first: Ints) -> None:
    for one in range(len(rows)):
        for other in range(len(rows)):
            for j in range(rows.shape[1] if one != other else 0):
                first[rows[one, j]] = min(first[rows[one, j]], rows[other, j])


@plain_kernel
def _add_product(rows: Ints, values: Floats, x: Floats, product: Floats) -> None:
    for entry in range(len(rows)):
        row, value = rows[entry], values[entry]
        for j in range(len(x)):
            product[row[j]] += value[j] * x[j]


@plain_kernel
def _transposed_product(rows: Ints, values: Floats, y: Floats, out: Floats) -> None:
    for entry in range(len(rows)):
        row, value = rows[entry], values[entry]
        for j in range(len(out)):
            out[j] = value[j] * y[row[j]] + (out[j] if entry else 0.0)


@plain_kernel
def _add_scaled(scaling: Floats, worth: Floats, move: Floats) -> None:
    for j in range(len(move)):
        move[j] += scaling[j] * worth[j]


@plain_kernel
def _assemble(rows: Ints, values: Floats, scaling: Floats, origin: Ints, lower: Floats) -> None:
    for one in range(len(rows)):
        row, value = rows[one], values[one]
        for j in range(len(scaling)):
            lower[np.uint64(origin[row[j]] + row[j])] += value[j] ** 2 * scaling[j]
        for other in range(one):
            other_row, other_value = rows[other], values[other]
            for j in range(len(scaling)):
                # A cycle of one step has both entries of its level in one row.
                term = value[j] * other_value[j] * scaling[j] * (2 if row[j] == other_row[j] else 1)
                lower[np.uint64(origin[max(row[j], other_row[j])] + min(row[j], other_row[j]))] += term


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
