"""The symbolic analysis of a chunk: which fronts its factor has, and what they cost.

The unknowns are the chunk's inner rows, which are eliminated, and then its border, which is not. The matrix is a sum
of *elements*. Each is a set of unknowns that all meet, as the rows of one column do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Ints
from gridhedge.tasks.compiled import bare_kernel, plain_kernel
from gridhedge.tasks.solver.fronts import front_length, panel_length

# Nanoseconds of a nominal core. They never depend on the machine, so neither does any choice made by them.
_A_FRONT, _A_FLOP, _AN_ENTRY_PASSED_ON, _AN_ENTRY_KEPT = 250.0, 0.02, 0.8, 3.0


class Tree(NamedTuple):
    """The fronts, with children before their parents. The last has no pivots, and holds the whole border.

    Front f eliminates the unknowns from ``first[f]`` on. Its other rows are ``rows[starts[f]:starts[f + 1]]``, and
    ``places`` gives the same rows in its parent. Its first child is ``child[f]`` and that one's next is in ``sibling``,
    or -1. It lies at ``base[f]`` in the work space, and its panel at ``panel[f]`` in the factor.
    """

    first: Ints
    starts: Ints
    rows: Ints
    places: Ints
    child: Ints
    sibling: Ints
    base: Ints
    panel: Ints
    work_length: int
    largest: int


class Effort(NamedTuple):
    """What one factor takes: its floating-point operations, its bytes, and nominal seconds with its solves."""

    flops: float
    size: int
    seconds: float


def effort_of(pivots: Ints, others: Ints) -> Effort:
    """The effort of a factor whose fronts have these numbers of pivots and of other rows."""
    pivots, others = pivots.astype(float), others.astype(float)
    flops, entries = pivots**3 / 3 + pivots * others * (pivots + others), pivots * ((pivots + 1) / 2 + others)
    return Effort(float(flops.sum()), int(8 * entries.sum()), 1e-9 * float(_nanoseconds.py_func(pivots, others).sum()))


@bare_kernel
def _nanoseconds(pivots: float, others: float) -> float:
    flops = pivots**3 / 3 + pivots * others * (pivots + others)
    kept = pivots * (pivots / 2 + others)
    return _A_FRONT + _A_FLOP * flops + _AN_ENTRY_PASSED_ON * others * others / 2 + _AN_ENTRY_KEPT * kept


@plain_kernel
def count_rows(starts: Ints, elements: Ints, leader: Ints, inner: int) -> tuple[Ints, Ints]:
    """Each inner unknown's parent in the elimination tree, and the entries below it in the factor.

    ``starts`` and ``elements`` list the elements of each unknown, and ``leader`` is an element's first unknown.
    The parent ``inner`` stands for the border.
    """
    parent, counts, seen = np.full(inner, inner, np.int32), np.zeros(inner, np.int32), np.full(inner, -1, np.int32)
    for row in range(len(starts) - 1):
        end = min(row, inner)
        for entry in range(starts[row], starts[row + 1]):
            node = leader[elements[entry]]
            while node < end and seen[node] != row:
                seen[node] = row
                counts[node] += 1
                parent[node] = min(parent[node], row)
                node = parent[node]
    return parent, counts


@plain_kernel
def group_fronts(parent: Ints, counts: Ints) -> tuple[Ints, Ints, Ints]:
    """Merge unknowns into fronts wherever that saves time.

    Returns each unknown's front, and each front's parent and count of other rows. Fronts are in postorder.
    """
    inner = len(parent)
    pivots, head = np.ones(inner, np.int64), np.arange(inner + 1)
    child, sibling = np.full(inner + 1, -1), np.full(inner, -1)
    for node in range(inner):
        below = child[node]
        while below >= 0:
            apart = _nanoseconds(1.0 * pivots[below], 1.0 * counts[below])
            apart += _nanoseconds(1.0 * pivots[node], 1.0 * counts[node])
            if _nanoseconds(1.0 * (pivots[below] + pivots[node]), 1.0 * counts[node]) < apart:
                pivots[node] += pivots[below]
                head[below] = node
            below = sibling[below]
        # The child with most rows fits its parent best, so it is tried first.
        eldest = child[parent[node]]
        if eldest >= 0 and counts[eldest] > counts[node]:
            sibling[node], sibling[eldest] = sibling[eldest], node
        else:
            sibling[node], child[parent[node]] = eldest, node
    for node in range(inner - 1, -1, -1):
        head[node] = head[head[node]]

    below_or_at = np.ones(inner + 1, np.int64)
    for node in range(inner):
        if head[node] == node:
            below_or_at[head[parent[node]]] += below_or_at[node]
    fronts = below_or_at[inner]
    number, unused = np.full(inner + 1, fronts - 1), np.full(inner + 1, fronts - 2)
    front_of, above, others = np.empty(inner, np.int64), np.full(fronts, -1), np.zeros(fronts, np.int64)
    for node in range(inner - 1, -1, -1):
        if head[node] == node:
            upper = head[parent[node]]
            number[node], unused[node] = unused[upper], unused[upper] - 1
            unused[upper] -= below_or_at[node]
            above[number[node]], others[number[node]] = number[upper], counts[node]
        front_of[node] = number[head[node]]
    return front_of, above, others


def build_tree(starts: Ints, elements: Ints, home: Ints, first: Ints, parent: Ints, others: Ints) -> Tree:
    """Lay out the fronts of a factor.

    ``home`` is the front of each element's first unknown. The unknowns are in the order of their fronts.
    """
    row_starts = np.concatenate([[0], np.cumsum(others)])
    rows = _list_rows(starts, elements, home, first, parent, row_starts)
    places, child, sibling, base, panel, work_length = _lay_out(first, parent, row_starts, rows, len(starts) - 1)
    largest = int((np.diff(first) + others).max())
    return Tree(first, row_starts, rows, places, child, sibling, base, panel, int(work_length), largest)


@plain_kernel
def _list_rows(starts: Ints, elements: Ints, home: Ints, first: Ints, parent: Ints, row_starts: Ints) -> Ints:
    rows, filled, seen = np.empty(row_starts[-1], np.uint32), row_starts[:-1].copy(), np.full(len(parent), -1)
    root = len(parent) - 1
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            front = home[elements[entry]]
            while front < root and first[front + 1] <= row and seen[front] != row:
                seen[front], rows[filled[front]] = row, row
                filled[front] += 1
                front = parent[front]
    for row in range(first[root], len(starts) - 1):
        rows[row_starts[root] + row - first[root]] = row
    return rows


@plain_kernel
def _lay_out(
    first: Ints, parent: Ints, starts: Ints, rows: Ints, unknowns: int
) -> tuple[Ints, Ints, Ints, Ints, Ints, int]:
    """Give each front its place in its parent, in the work space and in the factor.

    The work space is two stacks. A front lies on the one that its children are not on, so it need not be moved.
    """
    count = len(parent)
    child, sibling, stack = np.full(count, -1), np.full(count, -1), np.zeros(count, np.int64)
    for front in range(count - 2, -1, -1):
        sibling[front], child[parent[front]] = child[parent[front]], front
        stack[front] = 1 - stack[parent[front]]
    places, place_of = np.zeros(len(rows), np.uint16), np.empty(unknowns, np.int64)
    base, panel = np.zeros(count, np.int64), np.zeros(count + 1, np.int64)
    top, peak = np.zeros(2, np.int64), np.zeros(2, np.int64)
    for front in range(count):
        pivots = first[front + 1] - first[front]
        size = pivots + starts[front + 1] - starts[front]
        number_front(first, starts, rows, front, place_of)
        below = child[front]
        if below >= 0:
            top[stack[below]] = base[below]
        while below >= 0:
            for entry in range(starts[below], starts[below + 1]):
                places[entry] = place_of[rows[entry]]
            below = sibling[below]
        base[front] = top[stack[front]]
        top[stack[front]] += front_length(size)
        peak[stack[front]] = max(peak[stack[front]], top[stack[front]])
        panel[front + 1] = panel[front] + panel_length(pivots, size)
    for front in range(count):
        base[front] += stack[front] * peak[0]
    return places, child, sibling, base, panel, peak[0] + peak[1]


@bare_kernel
def number_front(first: Ints, starts: Ints, rows: Ints, front: int, place_of: Ints) -> None:
    """Write the place in a front of each of its unknowns."""
    pivots = first[front + 1] - first[front]
    for place in range(pivots):
        place_of[first[front] + place] = place
    for entry in range(starts[front], starts[front + 1]):
        place_of[rows[entry]] = pivots + entry - starts[front]
