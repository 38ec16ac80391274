"""Reductions that solve an equation for one of its columns, and put the result into the other rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import plain_kernel
from gridhedge.tasks.solver.presolve.working import Restored, Working, columns_of

# A row is added to another with a factor of at most this, or at least its inverse.
_GREATEST_FACTOR = 1e4
_CANCELLED = 1e-14


def join_equations(working: Working) -> bool:
    """A free column that lies in two equations joins them into one, and one that lies in a single equation removes it.

    Such columns are edges between rows, so each tree of them is summed at once. A store's flow joins its level to its
    bus, and the levels of a store without limits join all steps into one annual row.
    """
    free = (working.lower == -np.inf) & (working.upper == np.inf) & (working.steps >= 0)
    part = columns_of(working.matrix, free).tocsc()
    entries, inequalities = np.diff(part.indptr), (working.row_lower != working.row_upper) @ abs(part)
    usable = (entries >= 1) & (entries <= 2) & (inequalities == 0)
    if not usable.any():
        return False
    edges, part = np.flatnonzero(free)[usable], part[:, usable]
    by_row = part.tocsr()
    rows, edge, root, factor, price, above, pivot_entry, other_entry = _spanning_forest(
        part.indptr, part.indices, part.data, by_row.indptr, by_row.indices, working.cost[edges]
    )
    if not len(rows):
        return False
    count, columns = len(root), edges[edge]
    pivot_rows, rhs = working.original_rows(rows), working.row_upper[rows]
    place = np.full(count + 1, -1)
    place[rows] = np.arange(len(rows))
    original_rows, original_columns = working.rows[rows], working.columns[columns]
    roots, factors, prices, parents = working.rows[root[rows]], factor[rows], price[rows], place[above]

    def undo(restored: Restored) -> None:
        restored.duals[original_rows] = prices + factors * restored.duals[roots]
        restored.x[original_columns] = _from_the_leaves(
            rhs - pivot_rows @ restored.x, parents, pivot_entry, other_entry
        )

    working.undo.append(undo)
    working.offset += float(prices @ rhs)
    priced = price @ working.matrix
    working.cost = np.where(abs(working.cost - priced) > _CANCELLED * abs(priced), working.cost - priced, 0.0)
    working.shift_rows(-np.bincount(root[rows], factors * rhs, count))
    working.drop_columns(_marked(columns, len(free)))
    summing = sp.csr_array((factor, (root, np.arange(count))), shape=(count, count))
    working.matrix = _product(summing, working.matrix)
    working.drop_rows(_marked(rows, count))
    return True


def merge_tied_capacities(working: Working) -> bool:
    """Of two columns of the plan that an equation ties, one stands for both. The row keeps the other's bounds."""
    matrix, count = working.matrix, len(working.cost)
    rows = np.flatnonzero((np.diff(matrix.indptr) == 2) & (working.row_lower == working.row_upper))
    entries = matrix.indptr[rows, None] + np.arange(2)
    in_plan = (working.steps[matrix.indices[entries]] < 0).all(axis=1)
    ties: list[tuple[int, int, int]] = []
    leaving, staying = set(), set()
    for row, pair in zip(rows[in_plan], entries[in_plan]):
        for pivot, other in (pair, pair[::-1]):
            goes, stays = matrix.indices[[pivot, other]]
            moderate = 1 / _GREATEST_FACTOR <= abs(matrix.data[other] / matrix.data[pivot]) <= _GREATEST_FACTOR
            if moderate and goes not in leaving and goes not in staying and stays not in leaving:
                ties.append((row, pivot, other))
                leaving.add(goes)
                staying.add(stays)
                break
    if not ties:
        return False
    rows, pivots, others = np.array(ties).T
    by_column = np.argsort(matrix.indices[pivots])
    rows, pivots, others = rows[by_column], pivots[by_column], others[by_column]
    gone, kept, pivot_values = matrix.indices[pivots], matrix.indices[others], matrix.data[pivots]
    slopes, constants = -matrix.data[others] / pivot_values, working.row_upper[rows] / pivot_values
    ends = [working.row_upper[rows] - pivot_values * bound[gone] for bound in (working.lower, working.upper)]
    matrix.data[pivots] = 0.0
    original_rows, original_gone, original_kept = working.rows[rows], working.columns[gone], working.columns[kept]
    gone_entries, gone_costs = working.original_columns(_marked(gone, count)), working.cost[gone]

    def undo(restored: Restored) -> None:
        restored.x[original_gone] = constants + slopes * restored.x[original_kept]
        restored.reduced_costs[original_gone] = -pivot_values * restored.duals[original_rows]
        restored.duals[original_rows] += (gone_costs - gone_entries @ restored.duals) / pivot_values

    working.undo.append(undo)
    shift, target, scale = np.zeros(count), np.arange(count), np.ones(count)
    shift[gone], target[gone], scale[gone] = constants, kept, slopes
    working.shift_rows(matrix @ shift)
    working.row_lower[rows], working.row_upper[rows] = np.minimum(*ends), np.maximum(*ends)
    working.offset += float(working.cost @ shift)
    replacing = sp.csr_array((scale, target, np.arange(count + 1)), shape=(count, count))
    working.matrix, working.cost = _product(matrix, replacing), working.cost @ replacing
    working.drop_columns(_marked(gone, count))
    return True


def _marked(places: Ints, count: int) -> Flags:
    marks = np.zeros(count, bool)
    marks[places] = True
    return marks


def _product(left: Any, right: Any) -> Any:
    """The product of two sparse matrices, without the entries that cancel but for rounding."""
    left, right = sp.csr_array(left), sp.csr_array(right)
    operands = left.indptr, left.indices, left.data, right.indptr, right.indices, right.data
    values, columns, starts = _multiply(*operands, right.shape[1])
    return sp.csr_array((values, columns, starts.astype(np.int32)), shape=(left.shape[0], right.shape[1]))


@plain_kernel
def _multiply(
    starts: Ints, inner: Ints, values: Floats, right_starts: Ints, columns: Ints, right_values: Floats, width: int
) -> tuple[Floats, Ints, Ints]:
    most = (right_starts[inner + 1] - right_starts[inner]).sum()
    new_starts, new_columns, new_values = np.zeros(len(starts), np.int64), np.empty(most, np.int32), np.empty(most)
    total, size, count = np.zeros(width), np.zeros(width), 0
    for row in range(len(starts) - 1):
        end = count
        for entry in range(starts[row], starts[row + 1]):
            for other in range(right_starts[inner[entry]], right_starts[inner[entry] + 1]):
                column, term = columns[other], values[entry] * right_values[other]
                if size[column] == 0 and term != 0:
                    new_columns[end] = column
                    end += 1
                total[column] += term
                size[column] += abs(term)
        for column in new_columns[count:end]:
            if abs(total[column]) > _CANCELLED * size[column]:
                new_columns[count], new_values[count] = column, total[column]
                count += 1
            total[column] = size[column] = 0.0
        new_starts[row + 1] = count
    return new_values[:count], new_columns[:count], new_starts


@plain_kernel
def _spanning_forest(
    starts: Ints, ends: Ints, values: Floats, row_starts: Ints, row_edges: Ints, costs: Floats
) -> tuple[Ints, Ints, Ints, Floats, Floats, Ints, Floats, Floats]:
    """The rows that go, parents first, with the edge that each is solved for.

    Then, for all rows, the root of their tree, and the factor and price for which their dual is price + factor times
    the root's. Last, for the rows that go, their parent or -1, and their edge's entries in the row and in that parent.
    """
    count = len(row_starts) - 1
    root, factor, price, seen = np.arange(count), np.ones(count), np.zeros(count), np.zeros(count, np.bool_)
    rows, edges, above = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    pivots, other, joined, done = np.empty(count), np.zeros(count), 0, 0
    for edge in range(len(costs)):
        row = ends[starts[edge]]
        if starts[edge + 1] - starts[edge] == 1 and not seen[row]:
            seen[row], factor[row], price[row] = True, 0.0, costs[edge] / values[starts[edge]]
            rows[joined], edges[joined], above[joined], pivots[joined] = row, edge, -1, values[starts[edge]]
            joined += 1
    unseen = 0
    while done < joined or unseen < count:
        if done < joined:
            parent, done = rows[done], done + 1
        else:
            parent, unseen = unseen, unseen + 1
            if seen[parent]:
                continue
            seen[parent] = True
        for edge in row_edges[row_starts[parent] : row_starts[parent + 1]]:
            near, far = starts[edge], starts[edge + 1] - 1
            near, far = (near, far) if ends[near] == parent else (far, near)
            row, ratio = ends[far], -values[near] / values[far]
            size = abs(ratio * (factor[parent] or 1.0))
            if seen[row] or not 1 / _GREATEST_FACTOR <= size <= _GREATEST_FACTOR:
                continue
            seen[row], root[row], factor[row] = True, root[parent], ratio * factor[parent]
            price[row] = costs[edge] / values[far] + ratio * price[parent]
            rows[joined], edges[joined], above[joined] = row, edge, parent
            pivots[joined], other[joined] = values[far], values[near]
            joined += 1
    return rows[:joined], edges[:joined], root, factor, price, above[:joined], pivots[:joined], other[:joined]


@plain_kernel
def _from_the_leaves(missing: Floats, parents: Ints, pivots: Floats, other: Floats) -> Floats:
    x = np.empty(len(missing))
    for row in range(len(missing) - 1, -1, -1):
        x[row] = missing[row] / pivots[row]
        if parents[row] >= 0:
            missing[parents[row]] -= other[row] * x[row]
    return x
