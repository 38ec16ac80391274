"""The symbolic analysis of A D A': one sparsity pattern that serves every step.

The rows of a step are *local* (balances, loops) or *linking*: these also hold columns of earlier steps, as storage
levels, ramps and least up times do. Local rows of different steps never meet. The *border* holds all rows that do not
fit this scheme, and then the capacities.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Flags, Ints, Sparse
from gridhedge.tasks.compiled import kernel

# A step of so few rows is quicker as one dense front, since BLAS then takes all of its work on the border.
_ALL_DENSE = 4


class Pattern(NamedTuple):
    """The upper triangle, fill included, of the ``size`` rows of a step. The first ``local`` of them are local.

    Row a has the entries from ``starts[a]``: its diagonal and other local rows, from ``linking[a]`` the linking rows,
    and from ``bordering[a]`` the border. ``target`` counts rows from the step's first one, or is a place in the border.
    ``slot[a, target]`` finds an entry, with the border's places counted from ``span``.

    The *front* of a step is dense: its own linking rows, and later ones that they touch. If each touches only its own
    successor, the front holds no later ones, and ``successor`` gives the entry between the two. ``front`` is an
    entry's column there, with the border after it. ``later`` lists the later rows like ``target``, and ``shifted``
    gives their places in the next front.

    ``above`` and ``beside`` list the local rows' entries by column: for each local row, and for each column of the
    front and the border. Their values are the rows. By step, ``width`` places of the border have been touched so far,
    and ``local_width`` are touched by its local rows. ``place`` is that of each border row and then each capacity.
    """

    steps: int
    size: int
    local: int
    span: int
    slot: Ints
    starts: Ints
    linking: Ints
    bordering: Ints
    target: Ints
    front: Ints
    successor: Ints
    later: Ints
    shifted: Ints
    above: Listing
    beside: Listing
    width: Ints
    local_width: Ints
    place: Ints


class Listing(NamedTuple):
    starts: Ints
    entries: Ints
    rows: Ints

    @classmethod
    def of(cls, count: int, columns: Ints, entries: Ints, rows: Ints) -> Listing:
        order = np.argsort(columns, kind="stable")
        return cls(np.searchsorted(columns[order], np.arange(count + 1)), entries[order], rows[order])


def analyse(
    matrix: Sparse, steps: int, size: int, border: int, upper: Sparse, rhs: Sparse, capacities: int
) -> tuple[Pattern, Ints]:
    """The pattern, and the order that it gives a step's rows.

    ``matrix`` has ``steps`` times ``size`` rows and then the ``border`` rows. ``upper`` holds the capacities in the
    bounds of its first columns, and ``rhs`` those in each row.
    """
    reach = _reach(matrix.starts, matrix.indices, steps, size)
    if size <= _ALL_DENSE and reach.max(initial=0) == 1:
        reach[:] = 1
    span, outer = size * (int(reach.max(initial=0)) + 1), border + capacities
    met, touched = np.zeros((size, span + outer), bool), np.zeros((steps, outer), np.uint8)
    _meet(*matrix[:2], *upper[:2], *rhs[:2], border, reach > 0, met, touched)

    own = met[:, :size] | met[:, :size].T | np.eye(size, dtype=bool)
    local = np.flatnonzero(reach == 0)
    graph = own[np.ix_(local, local)].copy()
    eliminated = _minimum_degree(graph)
    own[np.ix_(local, local)] = graph
    order = np.concatenate([local[eliminated], np.flatnonzero(reach)])

    # Places that few steps touch come last, so that most steps work on a shorter border.
    first = np.where(touched.any(axis=0), (touched > 0).argmax(axis=0), steps)
    steady = (touched > 1).sum(axis=0) > span // max(size, 1) * 2
    by_place = np.lexsort([first, ~steady])
    counted = np.arange(1, outer + 1, dtype=np.int32)
    width = np.maximum.accumulate(((touched[:, by_place] > 0) * counted).max(axis=1, initial=0))
    local_width = ((touched[:, by_place] > 1) * counted).max(axis=1, initial=0)

    lags = (size * np.arange(1, span // size)[:, None] + order).ravel() if size else order
    met = np.hstack([np.triu(own[np.ix_(order, order)]), met[order][:, np.concatenate([lags, span + by_place])]])
    widths = width.astype(np.int64), local_width.astype(np.int64)
    return _pattern(met, steps, len(local), span, reach[order], *widths, np.argsort(by_place)), order


def _pattern(
    met: Flags, steps: int, local: int, span: int, reach: Ints, width: Ints, local_width: Ints, place: Ints
) -> Pattern:
    size = len(met)
    linked, ahead = np.arange(local, size), np.arange(size, span)
    diagonal = span == 2 * size and met[:, size:span].sum() == met[linked, size + linked].sum()
    if diagonal:
        met[linked, size + linked] = True
    later = ahead[:0] if diagonal else ahead[reach[ahead % size] >= ahead // size]
    in_front = np.full(met.shape[1], -1)
    outer = np.concatenate([linked, later, np.arange(span, met.shape[1])])
    in_front[outer] = np.arange(len(outer))

    rows, columns = np.nonzero(met)
    slot = np.zeros(met.shape, np.uint32)
    slot[rows, columns] = entries = np.arange(len(rows))
    starts = np.searchsorted(rows, np.arange(size + 1))
    inner, mixed = (rows < columns) & (columns < local), (rows < local) & (columns >= local)
    return Pattern(
        *(steps, size, local, span, slot),
        starts=starts.astype(np.uint32),
        linking=(starts[:-1] + met[:, :local].sum(axis=1)).astype(np.uint32),
        bordering=(starts[:-1] + met[:, :span].sum(axis=1)).astype(np.uint32),
        target=np.where(columns < span, columns, columns - span).astype(np.uint32),
        front=in_front[columns],
        successor=slot[linked, size + linked] if diagonal else np.zeros(0, np.uint32),
        later=later,
        shifted=in_front[later - size],
        above=Listing.of(local, columns[inner], entries[inner], rows[inner]),
        beside=Listing.of(len(outer), in_front[columns[mixed]], entries[mixed], rows[mixed]),
        width=width,
        local_width=local_width,
        place=place,
    )


@kernel
def _reach(starts: Ints, rows: Ints, steps: int, size: int) -> Ints:
    """For each row of a step, how many steps back its columns lie."""
    reach, inner = np.zeros(size, np.int64), steps * size
    for j in range(len(starts) - 1):
        top, bottom = inner, 0
        for k in range(starts[j], starts[j + 1]):
            if rows[k] < inner:
                top, bottom = min(top, int(rows[k])), max(bottom, int(rows[k]))
        if top < bottom and bottom >= (top // size + 1) * size:
            for k in range(starts[j], starts[j + 1]):
                if rows[k] < inner:
                    reach[rows[k] % size] = max(reach[rows[k] % size], rows[k] // size - top // size)
    return reach


@kernel
def _meet(
    starts: Ints,
    rows: Ints,
    upper_starts: Ints,
    upper_points: Ints,
    rhs_starts: Ints,
    rhs_points: Ints,
    border: int,
    linking: Flags,
    met: Flags,
    touched: Ints,
) -> None:
    """Mark what each row meets. ``touched`` gets, by step and border, bit 1 for a linking row and bit 2 for a local."""
    size = len(met)
    inner, span = len(touched) * size, met.shape[1] - touched.shape[1]
    for j in range(len(starts) - 1):
        for a in range(starts[j], starts[j + 1]):
            if rows[a] >= inner:
                continue
            step, row = divmod(np.int64(rows[a]), size)
            mark = 1 if linking[row] else 2
            for b in range(starts[j], starts[j + 1]):
                if rows[b] >= inner:
                    met[row, span + rows[b] - inner] = True
                    touched[step, rows[b] - inner] |= mark
                elif rows[b] >= rows[a]:
                    met[row, rows[b] - step * size] = True
            if j < len(upper_starts) - 1:
                for b in range(upper_starts[j], upper_starts[j + 1]):
                    met[row, span + border + upper_points[b]] = True
                    touched[step, border + upper_points[b]] |= mark
    for i in range(min(inner, len(rhs_starts) - 1)):
        for b in range(rhs_starts[i], rhs_starts[i + 1]):
            met[i % size, span + border + rhs_points[b]] = True
            touched[i // size, border + rhs_points[b]] |= 1 if linking[i % size] else 2


@kernel
def _minimum_degree(graph: Flags) -> Ints:
    """An order of elimination that makes little fill, which is added to ``graph``."""
    count = len(graph)
    order, degree, near = np.empty(count, np.int64), np.zeros(count, np.int64), np.empty(count, np.int64)
    for i in range(count):
        for j in range(count):
            degree[i] += graph[i, j]
    for turn in range(count):
        best, found = 0, 0
        for i in range(count):
            best = i if degree[i] < degree[best] else best
        order[turn], degree[best] = best, count + 2
        for i in range(count):
            if graph[best, i] and degree[i] <= count:
                near[found], degree[i] = i, degree[i] - 1
                found += 1
        for a in range(found):
            for b in range(found):
                degree[near[a]] += not graph[near[a], near[b]]
                graph[near[a], near[b]] = True
    return order
