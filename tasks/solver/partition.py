"""Cutting a program in time. Its chunks share only the capacities, and the rows that reach from one into another."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints, Weighed
from gridhedge.tasks.compiled import plain_kernel
from gridhedge.tasks.solver.standard_form import StandardForm, Units

# A row with more entries than this and than a step has columns, such as an annual one, would hinder the ordering.
_LONG_ROW = 200
# A chunk of about this many columns stays in the cache. A shorter one than this many steps is not worth its border.
_CHUNK_COLUMNS, _LEAST_STEPS, _MOST_CHUNKS = 30_000, 20, 128


@dataclass(frozen=True)
class Piece(Weighed):
    """Some steps of a ``StandardForm``. ``columns``, ``rows`` and ``capacities`` give the place of each in the whole.

    The first columns have both bounds, one for each entry of ``upper``, and the last ``free`` have none. The last rows
    are shared with other chunks: ``shared`` numbers them in the order in which they are eliminated. The first piece has
    the cost that no column causes. ``weight`` is the barrier parameter of its block for each unit of the common one.
    """

    matrix: Any
    cost: Floats
    rhs: Floats
    rhs_slope: Any
    upper: Floats
    upper_slope: Any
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


def chunk_count(columns: int, steps: int, blocks: int = 1) -> int:
    """The number of chunks for one of ``blocks`` blocks: a power of two, so that they divide evenly among workers."""
    most = min(columns / _CHUNK_COLUMNS * 2, steps / _LEAST_STEPS, _MOST_CHUNKS / blocks)
    return 1 << max(int(most).bit_length() - 1, 0)


class Partition(Weighed):
    """A form's ``columns`` in ``count`` chunks of consecutive steps, which are the leaves of a binary tree.

    A shared row is eliminated at the lowest node that has all its chunks beneath it. Leaves are at level 0.
    """

    def __init__(
        self, form: StandardForm, count: int, units: Units, weight: float = 1.0, columns: Ints | None = None
    ) -> None:
        self.form, self.count, self.units, self.weight = form, count, units, weight
        columns = np.arange(len(form.cost)) if columns is None else columns
        used = np.bincount(form.steps[columns]) > 0
        rank, steps = np.cumsum(used) - 1, max(int(used.sum()), 1)
        owner = (rank[form.steps[columns]] * count // steps).astype(np.int32)
        kind = np.isinf(form.upper[columns]).astype(np.int32) + form.free[columns]
        order = np.argsort((3 * owner + kind).astype(np.uint16), kind="stable")
        self._columns = columns[order]
        self._edges = np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=count))])
        first, last, entries = _reach(form.matrix.indptr, form.matrix.indices, columns, owner, len(form.rhs))
        levels = np.maximum(np.frexp(first ^ last)[1], entries > max(_LONG_ROW, len(columns) // steps))
        shared = np.flatnonzero(levels)
        self._shared = shared[np.lexsort([first[shared], levels[shared]])]
        self._number = np.full(len(form.rhs), -1, np.int32)
        self._number[self._shared] = np.arange(len(shared))
        self._home, self._steps = first, np.bincount(np.arange(steps) * count // steps, minlength=count)

    def __sizeof__(self) -> int:
        return 12 * self.form.matrix.nnz + 48 * len(self.form.cost)

    def piece(self, number: int) -> Piece:
        """The arrays of one chunk. A shared row's right-hand side counts in its first chunk alone."""
        form, columns = self.form, self._columns[self._edges[number] : self._edges[number + 1]]
        matrix, at_home = form.matrix[:, columns], np.flatnonzero(self._home == number)
        numbers = self._number[matrix.indices]
        shared = np.unique(numbers[numbers >= 0])
        rows = np.concatenate([at_home[self._number[at_home] < 0], self._shared[shared]])
        place = np.empty(len(form.rhs), np.int32)
        place[rows] = np.arange(len(rows))
        matrix = sp.csc_array((matrix.data, place[matrix.indices], matrix.indptr), shape=(len(rows), len(columns)))
        counted, bounded = self._home[rows] == number, columns[np.isfinite(form.upper[columns])]
        rhs_slope = sp.csr_array(sp.diags_array(counted.astype(float)) @ form.rhs_slope[rows])
        upper_slope = form.upper_slope[bounded]
        touched = np.bincount(np.concatenate([rhs_slope.indices, upper_slope.indices]), minlength=rhs_slope.shape[1])
        offset_slope = form.offset_slope if number == 0 else np.zeros(len(touched))
        capacities = np.flatnonzero((touched > 0) | (offset_slope != 0))
        return Piece(
            matrix,
            form.cost[columns],
            np.where(counted, form.rhs[rows], 0.0),
            rhs_slope[:, capacities],
            form.upper[bounded],
            upper_slope[:, capacities],
            int(form.free[columns].sum()),
            columns.astype(np.uint32),
            rows.astype(np.uint32),
            shared,
            capacities,
            int(self._steps[number]),
            form.offset if number == 0 else 0.0,
            offset_slope[capacities],
            self.units,
            self.weight,
        )


@plain_kernel
def _reach(starts: Ints, rows: Ints, columns: Ints, owner: Ints, count: int) -> tuple[Ints, Ints, Ints]:
    """Each row's first and last chunk, and how many entries it has."""
    first, last, entries = np.zeros(count, np.int32), np.zeros(count, np.int32), np.zeros(count, np.int32)
    for place, column in enumerate(columns):
        for row in rows[starts[column] : starts[column + 1]]:
            first[row] = min(first[row], owner[place]) if entries[row] else owner[place]
            last[row] = max(last[row], owner[place])
            entries[row] += 1
    return first, last, entries
