"""What a solution and its duals show about a program. It takes the program as given, and trusts no solver."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import plain_kernel
from gridhedge.tasks.highs import Program

# A reduced cost below this share of its terms is the rounding of their sum.
_ROUNDING = 1e-12
# A range that is found by propagation is widened by this share, against its rounding.
_MARGIN = 1e-9
_SWEEPS = 6


class Lagrangian(NamedTuple):
    """A ``proven`` lower bound, which may be minus infinity, and a ``numerical`` one.

    The second counts a column at its present value wherever its reduced cost points to a bound that it lacks. ``doubt``
    is the sum of the magnitudes of those terms.
    """

    proven: float
    numerical: float
    doubt: float


def largest_violation(program: Program, x: Floats) -> float:
    """The most by which x breaks a row or a bound, as a share of the terms in it, or of one if they are smaller."""
    matrix = program.matrix
    rows = _worst_row(matrix.indptr, matrix.indices, matrix.data, program.row_lower, program.row_upper, x)
    bounds = np.maximum(program.lower - x, x - program.upper) / np.maximum(abs(x), 1)
    return float(max(rows, bounds.max(initial=0.0))) if np.isfinite(x).all() else np.inf


def lagrangian(program: Program, x: Floats, duals: Floats, known_cost: float) -> Lagrangian:
    """The least of the cost less the priced rows, over the columns' ranges.

    A range that is infinite where it matters is narrowed by the rows, and by the ``known_cost`` of a solution.
    """
    side = np.where(duals > 0, program.row_lower, program.row_upper)
    duals, side = np.where(np.isfinite(side), duals, 0.0), np.where(np.isfinite(side), side, 0.0)
    matrix = program.matrix
    reduced = _reduced_costs(matrix.indptr, matrix.indices, matrix.data, program.cost, duals)
    ends = np.where(reduced > 0, program.lower, np.where(reduced < 0, program.upper, 0.0))
    endless = np.isinf(ends)
    certain = float(duals @ side + reduced[~endless] @ ends[~endless]) + program.offset
    if not endless.any():
        return Lagrangian(certain, certain, 0.0)
    lower, upper = _ranges(program, known_cost)
    proven = certain + float(reduced[endless] @ np.where(reduced > 0, lower, upper)[endless])
    terms = reduced[endless] * x[endless]
    # Should the known solution be slightly infeasible, the optimum may lie above its cost, outside those ranges.
    return Lagrangian(min(proven, known_cost), certain + float(terms.sum()), float(abs(terms).sum()))


def _ranges(program: Program, known_cost: float) -> tuple[Floats, Floats]:
    lower, upper, matrix = np.array(program.lower, float), np.array(program.upper, float), program.matrix
    priced = np.flatnonzero(program.cost).astype(matrix.indices.dtype)
    budget: Any = np.array([0, len(priced)], matrix.indptr.dtype), priced, program.cost[priced]
    for sweep in range(_SWEEPS):
        new_bounds = _propagate(
            *budget, np.array([-np.inf]), np.array([known_cost - program.offset]), lower, upper, False
        )
        rows = matrix.indptr, matrix.indices, matrix.data, program.row_lower, program.row_upper
        if not new_bounds + _propagate(*rows, lower, upper, sweep % 2 == 1):
            break
    return lower, upper


@plain_kernel
def _propagate(
    starts: Ints,
    columns: Ints,
    values: Floats,
    row_lower: Floats,
    row_upper: Floats,
    lower: Floats,
    upper: Floats,
    backwards: bool,
) -> int:
    """Narrow the bounds in place, row after row, so that one sweep follows a chain in time. Counts the new bounds."""
    new_bounds = 0
    for turn in range(len(row_lower)):
        row = len(row_lower) - 1 - turn if backwards else turn
        for sign, limit in ((1.0, row_upper[row]), (-1.0, -row_lower[row])):
            if limit == np.inf:
                continue
            least, size, endless = 0.0, abs(limit), 0
            for entry in range(starts[row], starts[row + 1]):
                value = sign * values[entry]
                term = value * (lower if value > 0 else upper)[columns[entry]] if value else 0.0
                endless += term == -np.inf
                least += term if term > -np.inf else 0.0
                size += abs(term) if term > -np.inf else 0.0
            for entry in range(starts[row], starts[row + 1] if endless <= 1 else 0):
                value, column = sign * values[entry], columns[entry]
                term = value * (lower if value > 0 else upper)[column]
                if value == 0 or (endless and term > -np.inf):
                    continue
                bound = (limit - least + (0.0 if endless else term) + _MARGIN * size) / value
                if value > 0 and bound < upper[column]:
                    new_bounds += upper[column] == np.inf
                    upper[column] = max(bound, lower[column])
                elif value < 0 and bound > lower[column]:
                    new_bounds += lower[column] == -np.inf
                    lower[column] = min(bound, upper[column])
    return new_bounds


@plain_kernel
def _reduced_costs(starts: Ints, columns: Ints, values: Floats, cost: Floats, duals: Floats) -> Floats:
    reduced, size = cost.copy(), np.abs(cost)
    for row in range(len(duals)):
        for entry in range(starts[row], starts[row + 1]):
            reduced[columns[entry]] -= values[entry] * duals[row]
            size[columns[entry]] += abs(values[entry] * duals[row])
    return np.where(np.abs(reduced) > _ROUNDING * size, reduced, 0.0)


@plain_kernel
def _worst_row(starts: Ints, columns: Ints, values: Floats, row_lower: Floats, row_upper: Floats, x: Floats) -> float:
    worst = 0.0
    for row in range(len(row_lower)):
        total = size = 0.0
        for entry in range(starts[row], starts[row + 1]):
            total += values[entry] * x[columns[entry]]
            size += abs(values[entry] * x[columns[entry]])
        worst = max(worst, max(row_lower[row] - total, total - row_upper[row]) / max(size, 1.0))
    return worst
