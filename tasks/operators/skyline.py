"""The Cholesky factor of A D A' for a matrix whose rows are banded but for a few at the border."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Sparse
from gridhedge.tasks.compiled import njit

kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp", "nsz"})

_REGULARISATION = 1e-14
# Entries decay along the band, and arithmetic on subnormal numbers is slow.
_NEGLIGIBLE = 1e-100


@dataclass(frozen=True)
class Factor:
    """L = [[band, 0], [fringe', corner]].

    Row i of a triangle lies in ``values[ends[i]:ends[i + 1]]`` and closes with the inverse of its diagonal.
    """

    ends: Ints
    band: Floats
    fringe: Floats
    corner_ends: Ints
    corner: Floats

    def solve(self, rhs: Floats) -> Floats:
        """Overwrite ``rhs`` with the solution of L L' x = rhs."""
        head, tail = rhs[: len(self.fringe)], rhs[len(self.fringe) :]
        _forward(self.ends, self.band, head)
        if len(tail):
            tail -= head @ self.fringe
            _forward(self.corner_ends, self.corner, tail)
            _backward(self.corner_ends, self.corner, tail)
            head -= self.fringe @ tail
        _backward(self.ends, self.band, head)
        return rhs

    def gram(self, columns: Floats) -> Floats:
        """G' (L L')^-1 G. ``columns`` holds G, and is overwritten."""
        head, tail = columns[: len(self.fringe)], columns[len(self.fringe) :]
        _forward_many(self.ends, self.band, head)
        tail -= self.fringe.T @ head
        _forward_many(self.corner_ends, self.corner, tail)
        return columns.T @ columns


def envelope(matrix: Sparse, banded: int) -> Ints:
    """Where each of the first ``banded`` rows of the factor ends."""
    return np.concatenate([[0], np.cumsum(_widths(matrix.starts, matrix.indices, banded))]).astype(np.uint64)


def factorise(matrix: Sparse, scaling: Floats, ends: Ints, border: int) -> Factor:
    band, fringe, square = (
        np.zeros(int(ends[-1])),
        np.zeros((len(ends) - 1, border)),
        np.zeros((border, border)),
    )
    _assemble(*matrix, scaling, ends, band, fringe, square)
    _cholesky(ends, band, band[ends[1:] - 1])
    diagonal = square.diagonal().copy()
    if border:
        _forward_many(ends, band, fringe)
        square -= fringe.T @ fringe
    corner_ends = np.cumsum(np.arange(border + 1)).astype(np.uint64)
    corner = square[np.tril_indices(border)]
    _cholesky(corner_ends, corner, diagonal)
    return Factor(ends, band, fringe, corner_ends, corner)


@kernel
def _widths(starts: Ints, rows: Ints, banded: int) -> Ints:
    widths = np.ones(banded, np.int64)
    for j in range(len(starts) - 1):
        top = banded
        for k in range(starts[j], starts[j + 1]):
            top = min(top, int(rows[k]))
        for k in range(starts[j], starts[j + 1]):
            if rows[k] < banded:
                widths[rows[k]] = max(widths[rows[k]], np.int64(rows[k]) - top + 1)
    return widths


@kernel
def _assemble(
    starts: Ints,
    rows: Ints,
    values: Floats,
    scaling: Floats,
    ends: Ints,
    band: Floats,
    fringe: Floats,
    square: Floats,
) -> None:
    banded, one = np.uint64(len(fringe)), np.uint64(1)
    for j in range(len(scaling)):
        for a in range(starts[j], starts[j + 1]):
            for b in range(starts[j], a + 1):
                low, high = np.uint64(min(rows[a], rows[b])), np.uint64(max(rows[a], rows[b]))
                term = scaling[j] * values[a] * values[b]
                if high < banded:
                    band[ends[high + one] - one - (high - low)] += term
                elif low < banded:
                    fringe[low, high - banded] += term
                else:
                    square[high - banded, low - banded] += term


@kernel
def _cholesky(ends: Ints, values: Floats, diagonal: Floats) -> None:
    one = np.uint64(1)
    for row in range(len(diagonal)):
        i = np.uint64(row)
        start, last = ends[i], ends[i + one] - one
        pivot = values[last] + _REGULARISATION * diagonal[i]
        for place in range(start, last):
            j = i - (last - place)
            other = ends[j + one] - one
            total = values[place]
            shared = min(place - start, other - ends[j])
            for k in range(shared):
                total -= values[place - shared + k] * values[other - shared + k]
            values[place] = total * values[other]
            pivot -= values[place] * values[place]
        # A row that depends on earlier ones is left out of the solve.
        values[last] = 1 / np.sqrt(pivot) if pivot > 0.1 * _REGULARISATION * diagonal[i] else 0.0


@kernel
def _forward(ends: Ints, values: Floats, x: Floats) -> None:
    one = np.uint64(1)
    for row in range(len(x)):
        i = np.uint64(row)
        start, last = ends[i], ends[i + one] - one
        first, total = i - (last - start), x[i]
        for k in range(last - start):
            total -= values[start + k] * x[first + k]
        x[i] = total * values[last]


@kernel
def _backward(ends: Ints, values: Floats, x: Floats) -> None:
    one = np.uint64(1)
    for row in range(len(x) - 1, -1, -1):
        i = np.uint64(row)
        start, last = ends[i], ends[i + one] - one
        first, solved = i - (last - start), x[i] * values[last]
        x[i] = solved
        for k in range(last - start):
            x[first + k] -= values[start + k] * solved


@kernel
def _forward_many(ends: Ints, values: Floats, x: Floats) -> None:
    one = np.uint64(1)
    total = np.empty(x.shape[1])
    for row in range(len(x)):
        i = np.uint64(row)
        start, last = ends[i], ends[i + one] - one
        first = i - (last - start)
        for c in range(len(total)):
            total[c] = x[i, c]
        for k in range(last - start):
            entry = values[start + k]
            if entry != 0:
                for c in range(len(total)):
                    total[c] -= entry * x[first + k, c]
        for c in range(len(total)):
            solved = total[c] * values[last]
            x[i, c] = solved if abs(solved) > _NEGLIGIBLE else 0.0
