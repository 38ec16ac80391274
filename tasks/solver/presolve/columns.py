"""Reductions that remove columns whose best value is known, or that can be as large as is needed at no cost."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import plain_kernel
from gridhedge.tasks.solver.presolve.working import Restored, Working, columns_of, exceeds, row_of_entries

# A range below this share of its ends is rounding.
_NO_ROOM = 1e-13


def fix_columns(working: Working) -> bool:
    """Remove the columns that have no room, and those that both their cost and their rows push against a bound."""
    lower, upper, cost = working.lower, working.upper, working.cost
    if len(crossed := np.flatnonzero(exceeds(lower, upper))):
        raise working.contradiction(crossed[:0], crossed[:1])
    may_fall, may_rise = _unhindered(working)
    tight = np.isfinite(lower) & (upper - lower <= _NO_ROOM * (1 + abs(lower)))
    at_lower = tight | (may_fall & (cost >= 0) & np.isfinite(lower))
    at_upper = may_rise & (cost <= 0) & np.isfinite(upper)
    fixed = at_lower | at_upper | (may_fall & may_rise & (cost == 0))
    if not fixed.any():
        return False
    values = np.where(at_lower, lower, np.where(at_upper, upper, 0.0))
    entries, original, costs = working.original_columns(fixed), working.columns[fixed], cost[fixed]
    working.shift_rows(working.matrix @ values)
    working.offset += float(cost @ values)
    values = values[fixed]

    def undo(restored: Restored) -> None:
        restored.x[original], restored.reduced_costs[original] = values, costs - entries @ restored.duals

    working.undo.append(undo)
    working.drop_columns(fixed)
    return True


def drop_free_builds(working: Working) -> bool:
    """Remove a column without cost or limit that eases all its rows, with those rows. It is set to what they need.

    Left in, it would make the optimal set unbounded, and an interior point would drift away along it.
    """
    may_fall, may_rise = _unhindered(working)
    rising = may_rise & (working.cost == 0) & (working.upper == np.inf)
    dropped = rising | (may_fall & (working.cost == 0) & (working.lower == -np.inf))
    if not dropped.any():
        return False
    part = columns_of(working.matrix, dropped)
    eased = np.diff(part.indptr) > 0
    rows = np.flatnonzero(eased)
    entries, limits = working.original_rows(rows), (working.row_lower[rows], working.row_upper[rows])
    part, original, signs = part[rows], working.columns[dropped], np.where(rising[dropped], 1.0, -1.0)
    start = np.clip(0.0, working.lower[dropped], working.upper[dropped])

    def undo(restored: Restored) -> None:
        restored.x[original] = start
        activity, moves = entries @ restored.x, np.zeros(len(original))
        missing = np.maximum(limits[0] - activity, activity - limits[1])
        np.maximum.at(moves, part.indices, missing[row_of_entries(part)] / abs(part.data))
        restored.x[original] += signs * moves

    working.undo.append(undo)
    working.drop_rows(eased)
    working.drop_columns(dropped)
    return True


def free_cyclic_levels(working: Working) -> bool:
    """Drop the floor of levels that can all rise together at no cost, as those of a cyclic store without a limit can.

    They are then set as low as their floor allows. Left as they are, an interior point would drift upwards.
    """
    floored = (working.cost == 0) & np.isfinite(working.lower) & (working.upper == np.inf) & (working.steps >= 0)
    if not floored.any():
        return False
    part = abs(signed := columns_of(working.matrix, floored))
    # Such a row says how much a level exceeds the one before it.
    balanced = (np.diff(part.indptr) == 2) & (signed.sum(axis=1) == 0)
    if not (chained := (~balanced @ part == 0) & (np.bincount(part.indices, minlength=part.shape[1]) > 0)).any():
        return False
    pairs = part[balanced]
    count, cycle = connected_components(pairs.T @ pairs, directed=False)
    if not (freed := np.bincount(cycle, ~chained, count)[cycle] == 0).any():
        return False
    columns, cycle = np.flatnonzero(floored)[freed], cycle[freed]
    original, floors = working.columns[columns], working.lower[columns]

    def undo(restored: Restored) -> None:
        lift = np.full(count, -np.inf)
        np.maximum.at(lift, cycle, floors - restored.x[original])
        restored.x[original] += lift[cycle]

    working.undo.append(undo)
    working.lower[columns] = -np.inf
    return True


def _unhindered(working: Working) -> tuple[Flags, Flags]:
    """Whether each column can fall, and whether it can rise, without ever breaking a row."""
    matrix = working.matrix
    return _scan(matrix.indptr, matrix.indices, matrix.data, working.row_lower, working.row_upper, matrix.shape[1])


@plain_kernel
def _scan(
    starts: Ints, columns: Ints, values: Floats, row_lower: Floats, row_upper: Floats, count: int
) -> tuple[Flags, Flags]:
    may_fall, may_rise = np.ones(count, np.bool_), np.ones(count, np.bool_)
    for row in range(len(row_lower)):
        open_below, open_above = row_lower[row] == -np.inf, row_upper[row] == np.inf
        for entry in range(starts[row], starts[row + 1]):
            may_fall[columns[entry]] &= open_below if values[entry] > 0 else open_above
            may_rise[columns[entry]] &= open_above if values[entry] > 0 else open_below
    return may_fall, may_rise
