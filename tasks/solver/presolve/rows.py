"""Reductions that remove rows: those that are a bound, that never bind, or that leave their columns no choice."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import plain_kernel
from gridhedge.tasks.solver.presolve.working import Restored, Working, exceeds, row_of_entries


def rows_to_bounds(working: Working) -> bool:
    """A row of one entry becomes a bound, and gets that bound's dual back."""
    matrix = working.matrix
    single = np.diff(matrix.indptr) == 1
    if not single.any():
        return False
    rows = np.flatnonzero(single)
    columns, values = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    ends = working.row_lower[rows] / values, working.row_upper[rows] / values
    lows, highs = np.where(values > 0, *ends), np.where(values > 0, *ends[::-1])
    np.maximum.at(working.lower, columns, lows)
    np.minimum.at(working.upper, columns, highs)
    sources = []
    for side, (limits, bounds) in enumerate(((lows, working.lower), (highs, working.upper))):
        tightest = np.flatnonzero(np.isfinite(limits) & (limits == bounds[columns]))[::-1]
        first = np.full(len(bounds), -1)
        first[columns[tightest]] = tightest
        first = first[first >= 0]
        sources.append((working.rows[rows[first]], working.columns[columns[first]], values[first]))
        working.bound_rows[side, sources[-1][1]] = sources[-1][0]

    def undo(restored: Restored) -> None:
        for part, (source_rows, source_columns, coefficients) in zip((np.maximum, np.minimum), sources):
            taken = part(restored.reduced_costs[source_columns], 0.0)
            restored.duals[source_rows] += taken / coefficients
            restored.reduced_costs[source_columns] -= taken

    working.undo.append(undo)
    working.drop_rows(single)
    return True


def settle_rows(working: Working) -> bool:
    """Drop the rows that the bounds alone satisfy. A row that they only just allow fixes its columns."""
    matrix, row_lower, row_upper = working.matrix, working.row_lower, working.row_upper
    least, most = _activities(matrix.indptr, matrix.indices, matrix.data, working.lower, working.upper)
    if (broken := exceeds(least, row_upper) | exceeds(row_lower, most) | exceeds(row_lower, row_upper)).any():
        rows = np.flatnonzero(broken)[:1]
        raise working.contradiction(rows, matrix[rows].indices)
    idle = ((least >= row_lower) & (most <= row_upper)) | (np.diff(matrix.indptr) == 0)
    pressed_down, pressed_up = ~idle & (least >= row_upper), ~idle & (most <= row_lower)
    if (forcing := pressed_down | pressed_up).any():
        _fix_forced(working, np.flatnonzero(forcing), np.where(pressed_up[forcing], 1.0, -1.0))
    if (idle | forcing).any():
        working.drop_rows(idle | forcing)
    return bool((idle | forcing).any())


def _fix_forced(working: Working, rows: Ints, signs: Floats) -> None:
    """Fix the columns of rows that leave them no choice.

    ``signs`` are those of the rows' duals, which must be large enough to hold each column where it is.
    """
    part = working.matrix[rows]
    row = row_of_entries(part)
    rises = signs[row] * part.data > 0
    high, low = part.indices[rises], part.indices[~rises]
    both = np.intersect1d(high, low)
    if len(both := both[exceeds(working.upper[both], working.lower[both])]):
        raise working.contradiction(rows[row[part.indices == both[0]]], both[:1])
    working.lower[high] = working.upper[high]
    working.upper[low] = working.lower[low]
    entries, original = working.original_rows(rows), working.rows[rows]

    def undo(restored: Restored) -> None:
        needed = signs[row] * restored.reduced_costs[entries.indices] / entries.data
        restored.duals[original] = signs * np.maximum(np.maximum.reduceat(needed, entries.indptr[:-1]), 0.0)
        restored.reduced_costs -= restored.duals[original] @ entries

    working.undo.append(undo)


@plain_kernel
def _activities(starts: Ints, columns: Ints, values: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    least, most = np.zeros(len(starts) - 1), np.zeros(len(starts) - 1)
    for row in range(len(least)):
        for entry in range(starts[row], starts[row + 1]):
            ends = values[entry] * lower[columns[entry]], values[entry] * upper[columns[entry]]
            least[row] += min(ends)
            most[row] += max(ends)
    return least, most
