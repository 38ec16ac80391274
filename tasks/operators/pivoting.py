"""The dual simplex method with an explicit inverse, for programs of a few dozen rows.

The program is: minimise c'x + w'theta subject to Ax = b and 0 <= x <= u, with each theta above its group's cuts.
Only a few cuts can be binding, so they take turns in a fixed number of *slots*, the rows after those of A.
Columns are x, then theta, then one for each row: held at zero for A's rows, and a slot's slack.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import njit

kernel = njit(cache=True, nogil=True, error_model="numpy")

_PIVOT = 1e-9
_FEASIBLE = 1e-11


class Tiny(NamedTuple):
    """A small program with its cost-to-go cuts, as the kernels take it.

    ``slope`` is by carried level and cut, and ``exits`` are those levels' columns.
    """

    starts: Ints
    rows: Ints
    values: Floats
    cost: Floats
    exits: Ints
    constant: Floats
    slope: Floats
    group: Ints
    weights: Floats


class Vertex(NamedTuple):
    """The column that is basic in each row, the cut in each slot or -1, and which columns are at their upper bound."""

    basic: Ints
    active_cuts: Ints
    raised: Flags


@kernel
def reset(tiny: Tiny, vertex: Vertex) -> None:
    """Go to the starting basis: every theta on the first of its cuts, and otherwise only the rows' own columns."""
    columns, groups, size = len(tiny.cost), len(tiny.weights), len(vertex.basic)
    vertex.active_cuts[:] = -1
    for i in range(size):
        vertex.basic[i] = columns + groups + i
    for cut in range(len(tiny.group) - 1, -1, -1):
        vertex.active_cuts[tiny.group[cut]] = cut
    for g in range(groups):
        vertex.basic[size - len(vertex.active_cuts) + g] = columns + g


@kernel
def _column(tiny: Tiny, active_cuts: Ints, j: int, out: Floats) -> None:
    columns, groups, first = len(tiny.cost), len(tiny.weights), len(out) - len(active_cuts)
    out[:] = 0.0
    if j >= columns + groups:
        out[j - columns - groups] = -1.0
        return
    if j < columns:
        for k in range(tiny.starts[j], tiny.starts[j + 1]):
            out[tiny.rows[k]] = tiny.values[k]
    for slot in range(len(active_cuts)):
        if active_cuts[slot] >= 0:
            out[first + slot] = tiny.group[active_cuts[slot]] == j - columns
            for e in range(len(tiny.exits)):
                if tiny.exits[e] == j:
                    out[first + slot] = -tiny.slope[e, active_cuts[slot]]


@kernel
def _times(tiny: Tiny, active_cuts: Ints, y: Floats, out: Floats) -> None:
    """Write the product of y with every column to ``out``."""
    starts, rows, values = tiny.starts, tiny.rows, tiny.values
    columns, groups, first = len(tiny.cost), len(tiny.weights), len(y) - len(active_cuts)
    for j in range(columns):
        total = 0.0
        for k in range(starts[j], starts[j + 1]):
            total += values[k] * y[rows[k]]
        out[j] = total
    for g in range(groups):
        out[columns + g] = 0.0
    for slot in range(len(active_cuts)):
        if active_cuts[slot] >= 0:
            out[columns + tiny.group[active_cuts[slot]]] += y[first + slot]
            for e in range(len(tiny.exits)):
                out[tiny.exits[e]] -= tiny.slope[e, active_cuts[slot]] * y[first + slot]
    for i in range(len(y)):
        out[columns + groups + i] = -y[i]


@kernel
def _exchange(inverse: Floats, column: Floats, scratch: Floats, row: int, taken: Flags) -> int:
    """Make a column basic in ``row``, or if that is negative in the best row not ``taken``. Returns the row."""
    size, largest, best = len(column), _PIVOT / 100, -1
    for i in range(size):
        scratch[i] = 0.0
    for k in range(size):
        if column[k] != 0:
            for i in range(size):
                scratch[i] += inverse[i, k] * column[k]
    for i in range(size):
        if (i == row or (row < 0 and not taken[i])) and abs(scratch[i]) > largest:
            largest, best = abs(scratch[i]), i
    if best >= 0:
        for k in range(size):
            inverse[best, k] /= scratch[best]
        for i in range(size):
            if i != best and scratch[i] != 0:
                for k in range(size):
                    inverse[i, k] -= scratch[i] * inverse[best, k]
    return best


@kernel
def invert(tiny: Tiny, vertex: Vertex, inverse: Floats) -> bool:
    """Invert the basis from scratch, which reorders it. Returns False if it is singular."""
    basic, size = vertex.basic, len(vertex.basic)
    first_slack, wanted, taken = len(tiny.cost) + len(tiny.weights), basic.copy(), np.zeros(size, np.bool_)
    column, scratch = np.empty(size), np.empty(size)
    inverse[:] = 0.0
    for i in range(size):
        inverse[i, i] = -1.0
        if wanted[i] >= first_slack:
            basic[wanted[i] - first_slack], taken[wanted[i] - first_slack] = wanted[i], True
    for j in wanted:
        if j < first_slack:
            _column(tiny, vertex.active_cuts, j, column)
            row = _exchange(inverse, column, scratch, -1, taken)
            if row < 0:
                return False
            basic[row], taken[row] = j, True
    return True


@kernel
def _most_violated(tiny: Tiny, x: Floats, heights: Floats) -> int:
    columns, constant, group = len(tiny.cost), tiny.constant, tiny.group
    if len(tiny.weights) == 1:
        for cut in range(len(heights)):
            heights[cut] = constant[cut] - x[columns]
    else:
        for cut in range(len(heights)):
            heights[cut] = constant[cut] - x[columns + group[cut]]
    for e in range(len(tiny.exits)):
        level, slope = x[tiny.exits[e]], tiny.slope[e]
        for cut in range(len(heights)):
            heights[cut] += slope[cut] * level
    worst, most = -1, 0.0
    for cut in range(len(heights)):
        if heights[cut] > most:
            worst, most = cut, heights[cut]
    return worst


@kernel
def solve(tiny: Tiny, vertex: Vertex, inverse: Floats, rhs: Floats, upper: Floats, x: Floats, y: Floats) -> bool:
    """Go on from a vertex and its inverse to the optimum, or say that this failed. ``x`` is over all columns."""
    starts, rows, values, cost, exits, constant, slope, _, weights = tiny
    basic, active_cuts, raised = vertex
    size, columns, first, first_slack = len(basic), len(cost), len(rhs), len(cost) + len(weights)
    reduced, along, ratio, top = np.empty(len(x)), np.empty(len(x)), np.empty(len(x)), np.full(len(x), np.inf)
    rest, column, scratch, heights = np.empty(size), np.empty(size), np.empty(size), np.empty(len(constant))
    inside, candidates = np.zeros(len(x), np.bool_), np.empty(len(x), np.int64)
    scale = 1.0
    for i in range(first):
        scale, top[first_slack + i] = max(scale, abs(rhs[i])), 0.0
    # With a bound on every column, any basis is made dual feasible by choosing bounds.
    for j in range(columns):
        top[j] = upper[j] if upper[j] < np.inf else 1e4 * scale
    for i in range(size):
        inside[basic[i]] = True

    for _ in range(30 * size):
        y[:] = 0.0
        for i in range(size):
            price = (
                cost[basic[i]] if basic[i] < columns else weights[basic[i] - columns] if basic[i] < first_slack else 0.0
            )
            if price != 0:
                for k in range(size):
                    y[k] += price * inverse[i, k]
        _times(tiny, active_cuts, y, reduced)
        for i in range(first):
            rest[i] = rhs[i]
        for j in range(columns):
            reduced[j] = cost[j] - reduced[j]
            raised[j] = not inside[j] and reduced[j] < (1e-8 if raised[j] else -1e-8)
            x[j] = top[j] if raised[j] else 0.0
            if raised[j]:
                for k in range(starts[j], starts[j + 1]):
                    rest[rows[k]] -= values[k] * top[j]
        for j in range(columns, len(x)):
            reduced[j], x[j] = -reduced[j], 0.0
        for slot in range(len(active_cuts)):
            rest[first + slot] = 0.0 if active_cuts[slot] < 0 else constant[active_cuts[slot]]
            for e in range(len(exits) * (active_cuts[slot] >= 0)):
                rest[first + slot] += slope[e, active_cuts[slot]] * x[exits[e]]

        leaving, steepest, miss = -1, 0.0, 0.0
        for i in range(size):
            value, norm, j = 0.0, 0.0, basic[i]
            for k in range(size):
                value, norm = value + inverse[i, k] * rest[k], norm + inverse[i, k] ** 2
            x[j] = value
            beyond = 0.0 if columns <= j < first_slack else min(value, 0.0) + max(value - top[j], 0.0)
            if abs(beyond) > _FEASIBLE * scale and beyond**2 > steepest * norm:
                leaving, steepest, miss = i, beyond**2 / norm, beyond

        if leaving < 0:
            cut = _most_violated(tiny, x, heights)
            if cut < 0 or heights[cut] <= 10 * _FEASIBLE * scale:
                endless = False
                for j in range(columns):
                    endless |= raised[j] and upper[j] == np.inf
                return not endless
            # It takes the slot of the cut with the most slack, whose row of the inverse is all that changes.
            slot, widest = -1, -np.inf
            for i in range(size):
                k = basic[i] - first_slack - first
                if k >= 0 and (active_cuts[k] < 0 or x[basic[i]] > widest):
                    leaving, slot, widest = i, k, np.inf if active_cuts[k] < 0 else x[basic[i]]
            if slot < 0:
                return False
            active_cuts[slot] = cut
            inverse[leaving] = 0.0
            inverse[leaving, first + slot] = -1.0
            for i in range(size):
                entry = 1.0 if basic[i] == columns + tiny.group[cut] else 0.0
                for e in range(len(exits)):
                    entry -= slope[e, cut] * (basic[i] == exits[e])
                for k in range(size * (entry != 0)):
                    inverse[leaving, k] += entry * inverse[i, k]
            continue

        # The long-step ratio test: columns go to their other bound for as long as that is not enough.
        _times(tiny, active_cuts, inverse[leaving], along)
        count = 0
        for j in range(len(x)):
            if not inside[j] and top[j] > 0 and along[j] * np.sign(miss) * (-1 if raised[j] else 1) > _PIVOT:
                candidates[count], ratio[count], count = j, (abs(reduced[j]) + 1e-11) / abs(along[j]), count + 1
        entering, left = -1, abs(miss)
        while count and entering < 0:
            k = 0
            for other in range(1, count):
                k = other if ratio[other] < ratio[k] else k
            j, count = candidates[k], count - 1
            left -= abs(along[j]) * top[j]
            if left <= _FEASIBLE * scale / 2:
                entering = j
            raised[j] = left > _FEASIBLE * scale / 2 and not raised[j]
            candidates[k], ratio[k] = candidates[count], ratio[count]
        if entering < 0:
            return False
        _column(tiny, active_cuts, entering, column)
        if _exchange(inverse, column, scratch, leaving, inside) < 0:
            return False
        inside[basic[leaving]], inside[entering], raised[basic[leaving]] = False, True, miss > 0
        basic[leaving] = entering
    return False
