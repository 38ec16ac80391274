"""A chunk: some steps of a program, with its rows and columns in the order of its factor."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints, Sparse, Weighed
from gridhedge.tasks.compiled import kernel
from gridhedge.tasks.solver.ordering import dissect
from gridhedge.tasks.solver.partition import Piece
from gridhedge.tasks.solver.standard_form import Units
from gridhedge.tasks.solver.symbolic import Effort, Tree, build_tree, count_rows, effort_of, group_fronts


class Assembly(NamedTuple):
    """The columns that each front adds up.

    Front f takes the columns ``columns[starts[f]:starts[f + 1]]``, since it has their first row.
    """

    starts: Ints
    columns: Ints


class Outline(NamedTuple):
    """What the method knows of a chunk that lies on a worker."""

    weight: float
    pairs: int
    steps: int
    units: Units
    shared: Ints
    capacities: Ints
    effort: Effort
    work_length: int


@dataclass(frozen=True)
class Chunk(Weighed):
    """The arrays of a ``Piece``, with the fronts of its factor. Its *border* is its shared rows and its capacities."""

    matrix: Sparse
    cost: Floats
    rhs: Floats
    rhs_slope: Sparse
    upper: Floats
    upper_slope: Sparse
    free: int
    columns: Ints
    rows: Ints
    shared: Ints
    capacities: Ints
    steps: int
    offset: float
    offset_slope: Floats
    units: Units
    weight: float
    tree: Tree
    assembly: Assembly

    @property
    def inner(self) -> int:
        return len(self.rows) - len(self.shared)

    @property
    def pairs(self) -> int:
        """The number of bounds on its columns, each of which is paired with a multiplier."""
        return len(self.upper) + len(self.cost) - self.free

    def rhs_at(self, capacities: Floats) -> Floats:
        return _affine(self.rhs, self.rhs_slope, capacities[self.capacities])

    def upper_at(self, capacities: Floats) -> Floats:
        return _affine(self.upper, self.upper_slope, capacities[self.capacities])

    def brief(self) -> Outline:
        tree = self.tree
        effort = effort_of(np.diff(tree.first)[:-1], np.diff(tree.starts)[:-1])
        border = self.shared, self.capacities
        return Outline(self.weight, self.pairs, self.steps, self.units, *border, effort, tree.work_length)


def analyse(piece: Piece, *, ordered: bool = False) -> Chunk:
    """Order a piece's rows, unless they are ``ordered`` already, and find the fronts of its factor."""
    count, inner = len(piece.rows), len(piece.rows) - len(piece.shared)
    by_row, elements = piece.matrix.tocsr(), _elements(piece)
    border = np.arange(inner, elements.shape[0])
    order = np.arange(inner) if ordered else dissect(by_row[:inner])
    elements = elements[np.concatenate([order, border])]
    leader = _leaders(elements, inner)
    front_of, parent, others = group_fronts(*count_rows(elements.indptr, elements.indices, leader, inner))
    root, others[-1] = len(parent) - 1, len(border)
    regrouped, home = np.argsort(front_of, kind="stable"), np.append(front_of, root)[leader]
    elements = elements[np.concatenate([regrouped, border])]
    first = np.concatenate([[0], np.cumsum(np.bincount(front_of, minlength=root + 1))])
    tree = build_tree(elements.indptr, elements.indices, home, first, parent, others)

    # Neighbouring columns then share rows, which keeps all passes over the matrix within the cache.
    rows, bounded, width = (
        np.concatenate([order[regrouped], np.arange(inner, count)]),
        len(piece.upper),
        len(piece.cost),
    )
    kind = np.searchsorted([bounded, width - piece.free], np.arange(width), side="right")
    columns = np.argsort(kind * (root + 1) + home[:width], kind="stable")
    home = home[columns]
    assembly_starts = np.concatenate([[0], np.cumsum(np.bincount(home, minlength=root + 1))])
    return Chunk(
        Sparse.of(by_row[rows].tocsc()[:, columns].sorted_indices()),
        piece.cost[columns],
        piece.rhs[rows],
        Sparse.of(piece.rhs_slope[rows].sorted_indices()),
        piece.upper[columns[:bounded]],
        Sparse.of(piece.upper_slope[columns[:bounded]].sorted_indices()),
        piece.free,
        piece.columns[columns],
        piece.rows[rows],
        piece.shared,
        piece.capacities,
        piece.steps,
        piece.offset,
        piece.offset_slope,
        piece.units,
        piece.weight,
        tree,
        Assembly(assembly_starts, np.argsort(home, kind="stable").astype(np.uint32)),
    )


def _elements(piece: Piece) -> Any:
    """The elements of each row and capacity: one for each column, and one for each row whose right side has a slope."""
    sloped = np.flatnonzero(np.diff(piece.rhs_slope.indptr))
    themselves = sp.csc_array(
        (np.ones(len(sloped)), sloped, np.arange(len(sloped) + 1)), shape=(len(piece.rows), len(sloped))
    )
    unbounded = sp.csr_array((len(piece.cost) - len(piece.upper), len(piece.capacities)))
    capacities = sp.vstack([piece.upper_slope, unbounded, piece.rhs_slope[sloped]], format="csr").T
    elements = sp.vstack([sp.hstack([piece.matrix, themselves], format="csc").tocsr(), capacities.tocsr()], "csr")
    arrays = np.ones(elements.nnz, np.int8), elements.indices.astype(np.int32), elements.indptr.astype(np.int32)
    return sp.csr_array(arrays, shape=elements.shape)


def _leaders(elements: Any, inner: int) -> Ints:
    """Each element's first inner row, or ``inner`` if it has none."""
    leader = np.full(elements.shape[1], inner, np.int32)
    rows = np.repeat(np.arange(inner, dtype=np.int32), np.diff(elements.indptr[: inner + 1]))
    np.minimum.at(leader, elements.indices[: len(rows)], rows)
    return leader


@kernel
def _affine(constant: Floats, slope: Sparse, capacities: Floats) -> Floats:
    starts, places, values = slope
    total, entry = constant.copy(), starts[0]
    for line in range(len(total) if len(values) else 0):
        while entry < starts[line + 1]:
            total[line] += values[entry] * capacities[places[entry]]
            entry += np.uint32(1)
    return total
