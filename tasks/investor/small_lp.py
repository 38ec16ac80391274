"""A dense dual simplex for programs of some tens of rows and columns.

The search solves millions of them, each in less time than a call to HiGHS takes.
"""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import njit
from gridhedge.tasks.highs import SolveError

_PIVOT = 1e-9


@njit(cache=True, nogil=True, error_model="numpy")
def maximise(gain: Floats, rows: Floats, room: Floats, most: Floats, tolerance: float, x: Floats) -> float:
    """The highest ``gain @ x`` with ``rows @ x <= room`` and ``0 <= x <= most``, or minus infinity. Fills ``x``."""
    height, width = rows.shape
    # Each basic variable is its last cell less its row times the nonbasic ones, which all stand at zero: a column
    # at its upper bound is replaced by its distance from there. The last row holds what each would lose.
    table = np.empty((height + 1, width + 1))
    label, mirrored = np.arange(width + height), np.zeros(width, np.bool_)
    for i in range(height + 1):
        table[i, width] = room[i] if i < height else 0.0
        for j in range(width):
            table[i, j] = rows[i, j] if i < height else -gain[j]
    for j in range(width):
        if gain[j] > 0:
            mirrored[j] = True
            for i in range(height + 1):
                table[i, width] -= table[i, j] * most[j]
                table[i, j] = -table[i, j]

    patience = 5 * (width + height)
    for turn in range(100 * patience + 1):
        # Past its patience the search takes the lowest labels, which cannot cycle.
        careful, leaving, worst = turn > patience, -1, 0.0
        for i in range(height):
            variable, value = label[width + i], table[i, width]
            excess = max(-value, value - most[variable]) if variable < width else -value
            if excess > tolerance and (
                leaving < 0 or (variable < label[width + leaving] if careful else excess > worst)
            ):
                leaving, worst = i, excess
        if leaving < 0:
            total = 0.0
            for place in range(width + height):
                variable = label[place]
                if variable < width:
                    value = min(max(table[place - width, width], 0.0), most[variable]) if place >= width else 0.0
                    x[variable] = most[variable] - value if mirrored[variable] else value
                    total += gain[variable] * x[variable]
            return total
        if table[leaving, width] > 0:
            variable = label[width + leaving]
            mirrored[variable] = not mirrored[variable]
            for j in range(width + 1):
                table[leaving, j] = -table[leaving, j]
            table[leaving, width] += most[variable]

        entering, least = -1, np.inf
        for j in range(width):
            if table[leaving, j] < -_PIVOT and (label[j] >= width or most[label[j]] > 0):
                ratio = max(table[height, j], 0.0) / -table[leaving, j]
                if entering >= 0 and abs(ratio - least) <= 1e-12 * (1 + least):
                    if label[j] < label[entering] if careful else table[leaving, j] < table[leaving, entering]:
                        entering = j
                elif ratio < least:
                    entering, least = j, ratio
        if entering < 0:
            return -np.inf
        pivot = table[leaving, entering]
        table[leaving, entering] = 1.0
        for j in range(width + 1):
            table[leaving, j] /= pivot
        for i in range(height + 1):
            times = table[i, entering]
            if i != leaving and times != 0:
                table[i, entering] = 0.0
                for j in range(width + 1):
                    table[i, j] -= times * table[leaving, j]
        label[entering], label[width + leaving] = label[width + leaving], label[entering]
    raise SolveError("A market's best offers could not be found. Look for extreme costs or capacities.")


@njit(cache=True, nogil=True, error_model="numpy")
def maximise_each(
    gains: Floats, rows: Floats, room: Floats, starts: Ints, picks: Ints, most: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Solve a program for each row of ``gains``. The one picked as ``p`` has the rows from ``starts[p]`` on."""
    values, points = np.empty(len(picks)), np.zeros((len(picks), len(most)))
    for i in range(len(picks)):
        first, last = starts[picks[i]], starts[picks[i] + 1]
        values[i] = maximise(gains[i], rows[first:last], room[first:last], most, tolerance, points[i])
    return values, points
