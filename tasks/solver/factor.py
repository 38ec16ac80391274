"""The multifrontal Cholesky factor of a chunk's normal equations, which leaves a Schur complement on its border.

The rows of the program give A D A'. A capacity k in a bound x + s = u + Uk adds the column A F U - R, where R is the
slope of the right-hand side, and the corner -U' S U. So on the capacities the Schur complement is minus the Hessian of
the cost. D, F and S are the diagonal ``Weights``.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Sparse
from gridhedge.tasks.compiled import bare_kernel
from gridhedge.tasks.solver import fronts
from gridhedge.tasks.solver.chunk import Assembly, Chunk
from gridhedge.tasks.solver.lanes import PADDING, aligned
from gridhedge.tasks.solver.symbolic import Tree, number_front

_index = np.uint64


class Weights(NamedTuple):
    """How far each column moves with its reduced cost (``scaling``). A bounded one also moves with its bound
    (``following``), and resists that bound's move (``stiffness``)."""

    scaling: Floats
    following: Floats
    stiffness: Floats


@dataclass(frozen=True)
class Schur:
    """An upper triangle, row after row, and the ``diagonal`` that its shared rows had at first."""

    triangle: Floats
    diagonal: Floats


@dataclass(frozen=True)
class Factor:
    tree: Tree
    panels: Floats

    def reduce(self, rhs: Floats) -> None:
        """Eliminate the inner rows from a right-hand side, in place. Its end is then that of the border."""
        _reduce(self.tree, self.panels, rhs, aligned(self.tree.largest))

    def expand(self, reduced: Floats, border: Floats) -> Floats:
        """The whole solution, from what ``reduce`` left and the solution on the border."""
        solution = np.concatenate([reduced[: len(reduced) - len(border)], border])
        _expand(self.tree, self.panels, solution, aligned(self.tree.largest))
        return solution


def factorise(chunk: Chunk, weights: Weights, regularisation: float) -> tuple[Factor, Schur]:
    """Factorise a chunk's normal equations. ``regularisation`` is added to the diagonal of each row."""
    tree, inner, border = chunk.tree, chunk.inner, len(chunk.shared) + len(chunk.capacities)
    diagonal = np.full(len(chunk.rows), regularisation)
    _add_diagonal(chunk.matrix, weights.scaling, diagonal)
    arrays = chunk.assembly, chunk.matrix, chunk.upper_slope, chunk.rhs_slope
    panels, work = np.empty(tree.panel[-1] + PADDING), aligned(tree.work_length)
    place_of, runs = np.empty(inner + border, np.int64), np.empty(tree.largest + 1, np.int64)
    _factorise(tree, *arrays, weights, regularisation, diagonal, work, place_of, runs, panels)
    # A solve reads a little past a panel, and multiplies that by zero.
    panels[tree.panel[-1] :] = 0.0
    triangle = np.empty(border * (border + 1) // 2 + PADDING)
    fronts.pack(work, tree.base[-1], border, 0, triangle)
    return Factor(tree, panels), Schur(triangle, diagonal[inner:].copy())


@bare_kernel
def _add_diagonal(matrix: Sparse, scaling: Floats, diagonal: Floats) -> None:
    starts, rows, values = matrix
    entry = starts[0]
    for column in range(len(scaling)):
        while entry < starts[column + 1]:
            diagonal[rows[entry]] += scaling[column] * values[entry] * values[entry]
            entry += np.uint32(1)


@bare_kernel
def _factorise(
    tree: Tree,
    assembly: Assembly,
    matrix: Sparse,
    upper: Sparse,
    rhs: Sparse,
    weights: Weights,
    regularisation: float,
    diagonal: Floats,
    work: Floats,
    place_of: Ints,
    runs: Ints,
    panels: Floats,
) -> None:
    first, starts, rows = tree.first, tree.starts, len(diagonal)
    for front in range(len(tree.base)):
        base, size = tree.base[front], first[front + 1] - first[front] + starts[front + 1] - starts[front]
        stride = fronts.stride_of(size)
        fronts.clear(work, base, size)
        number_front(first, starts, tree.rows, front, place_of)
        for entry in range(assembly.starts[front], assembly.starts[front + 1]):
            _add_column(work, base, stride, place_of, rows, matrix, upper, weights, assembly.columns[entry])
        for row in range(first[front], first[front + 1] if front < len(tree.base) - 1 else rows):
            line = base + (row - first[front]) * stride
            work[line + row - first[front]] += regularisation
            for entry in range(rhs.starts[row], rhs.starts[row + 1]):
                work[line + place_of[rows + rhs.indices[entry]]] -= rhs.values[entry]
        child = tree.child[front]
        while child >= 0:
            pivots, places = first[child + 1] - first[child], tree.places[starts[child] : starts[child + 1]]
            pitch = fronts.stride_of(pivots + len(places)) + 1
            fronts.add_child(work, base, size, work, tree.base[child] + pivots * pitch, pitch, 0, places, runs)
            child = tree.sibling[child]
        fronts.eliminate(work, base, size, diagonal[first[front] : first[front + 1]], panels, tree.panel[front])


@bare_kernel
def _add_column(
    work: Floats,
    base: int,
    stride: int,
    place_of: Ints,
    rows: int,
    matrix: Sparse,
    upper: Sparse,
    weights: Weights,
    column: int,
) -> None:
    """Add one column's terms to a front.

    Its rows and its capacities are in rising order. Its loops are too short to gain from being vectorised.
    """
    one, end = np.uint32(1), matrix.starts[column + 1]
    low = high = np.uint32(0)
    if column < len(weights.following):
        low, high = upper.starts[column], upper.starts[column + 1]
    entry = matrix.starts[column]
    while entry < end:
        line, value, other = base + place_of[matrix.indices[entry]] * stride, matrix.values[entry], entry
        while other < end:
            work[_index(line + place_of[matrix.indices[other]])] += (
                weights.scaling[column] * value * matrix.values[other]
            )
            other += one
        other = low
        while other < high:
            place = place_of[_index(rows + upper.indices[other])]
            work[_index(line + place)] += weights.following[column] * value * upper.values[other]
            other += one
        entry += one
    while low < high:
        line, other = base + place_of[_index(rows + upper.indices[low])] * stride, low
        while other < high:
            place = place_of[_index(rows + upper.indices[other])]
            work[_index(line + place)] -= weights.stiffness[column] * upper.values[low] * upper.values[other]
            other += one
        low += one


@bare_kernel
def _reduce(tree: Tree, panels: Floats, x: Floats, rest: Floats) -> None:
    first, starts = tree.first, tree.starts
    for front in range(len(tree.base) - 1):
        start, count = _index(starts[front]), starts[front + 1] - starts[front]
        fronts.forward(panels, tree.panel[front], x, first[front], first[front + 1] - first[front], rest, count)
        j = _index(0)
        while j < _index(count):
            x[tree.rows[start + j]] += rest[j]
            j += _index(1)


@bare_kernel
def _expand(tree: Tree, panels: Floats, x: Floats, rest: Floats) -> None:
    first, starts = tree.first, tree.starts
    for front in range(len(tree.base) - 2, -1, -1):
        start, count = _index(starts[front]), starts[front + 1] - starts[front]
        j = _index(0)
        while j < _index(count):
            rest[j] = x[tree.rows[start + j]]
            j += _index(1)
        fronts.backward(panels, tree.panel[front], x, first[front], first[front + 1] - first[front], rest, count)
