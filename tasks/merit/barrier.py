"""An interior-point method for a small quadratic program whose rows are in the order of time.

    minimise    cost @ x + curvature @ x**2 / 2
    subject to  matrix @ x = rhs,  0 <= x <= upper

It takes Mehrotra's predictor and corrector steps. The program changes with every call and has few rows in a step, so
unlike ``tasks/solver`` it analyses nothing beforehand, and begins from a guess of the multipliers.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import njit
from gridhedge.tasks.merit.envelope import NormalEquations

_MOST_STEPS = 120
_TO_BOUNDARY = 0.995
# A predicted move that can go less far than this says little about what it would miss by.
_SHORT_STEP = 0.1

_vectorised = njit(cache=True, nogil=True, error_model="numpy", fastmath=True)


class Columns(NamedTuple):
    """Variables of the program. ``rows`` and ``values`` hold the matrix, by entry and column.

    On the central path, each bound's distance times its multiplier is in proportion to the column's ``weight``.
    """

    rows: Ints
    values: Floats
    cost: Floats
    curvature: Floats
    upper: Floats
    weight: Floats


def minimise(
    parts: Sequence[Columns], rhs: Floats, guess: Floats, barrier: float, gap: float, imbalance: float
) -> tuple[list[Floats], Floats] | None:
    """The variables of each part and the rows' multipliers, or None if the method does not converge.

    They are within ``gap`` of the optimum, and no row is off by more than ``imbalance``. The method begins at the
    multipliers ``guess``, on the central path for ``barrier``.
    """
    equations = NormalEquations([(part.rows, part.values) for part in parts], len(rhs))
    cost, curvature, upper, weight = (np.concatenate(arrays) for arrays in list(zip(*parts))[2:])
    y, total_weight = guess.copy(), 2 * weight.sum()
    # By bound, lower and then upper: the distance from it, its multiplier, and the product that a step aims at.
    distance, dual, target, dual_move = np.empty((4, 2, len(cost)))
    # A column's worth is what its entries earn at the multipliers.
    scaling, push, move, worth, worth_move = np.empty((5, len(cost)))
    equations.worth(y, worth)
    _centre(cost - worth, curvature, upper, barrier * weight, distance, dual)
    for _ in range(_MOST_STEPS):
        residual = rhs - equations.times(distance[0])
        products = _linearise(cost, curvature, worth, distance, dual, scaling, push)
        # Huge numbers would soon overflow.
        if not products < 1e100:
            return None
        if products <= gap and abs(residual).max() <= imbalance:
            return equations.by_part(np.minimum(distance[0], upper)), y
        equations.factorise(scaling)
        equations.solve(push, residual, move, worth_move)
        predicted, reach = _predicted(distance, dual, move)
        shrinking = min(predicted / products, 1) ** 3
        # Going far below the gap would only spoil the equations for the steps that balance the rows.
        aim = max(shrinking * products, min(gap / 4, products)) / total_weight
        _correct(distance, dual, move, min(reach / _SHORT_STEP, 1.0), aim, weight, target, push)
        dy = equations.solve(push, residual, move, worth_move)
        primal_step, dual_step = _step_lengths(distance, dual, move, target, dual_move)
        _advance(distance, dual, worth, move, dual_move, worth_move, primal_step, dual_step)
        y += dual_step * dy
    return None


@_vectorised
def _centre(reduced: Floats, curvature: Floats, upper: Floats, product: Floats, distance: Floats, dual: Floats) -> None:
    """Put each variable about where its reduced cost and its barrier balance."""
    for j in range(len(upper)):
        bend, m = curvature[j] * upper[j] ** 2, product[j]
        if bend > 40 * m:
            # The curvature decides, and the barrier only rounds off the two ends.
            free, rounding = -reduced[j] * upper[j] / bend, m / bend
            low = _above_zero(free, rounding) - _above_zero(free - 1, rounding)
            high = _above_zero(1 - free, rounding) - _above_zero(-free, rounding)
        else:
            slope, softness = reduced[j] * upper[j] + bend / 2, 2 * m + bend / 4
            near = softness / (abs(slope) + softness + sqrt(slope**2 + softness**2))
            low, high = (near, 1 - near) if slope > 0 else (1 - near, near)
        for side, share in enumerate((low, high)):
            distance[side, j] = max(share, 1e-14) * upper[j]
            dual[side, j] = m / distance[side, j]


@_vectorised
def _above_zero(value: float, rounding: float) -> float:
    root = sqrt(value**2 + 4 * rounding)
    return (value + root) / 2 if value > 0 else 2 * rounding / (root - value)


@_vectorised
def _linearise(
    cost: Floats, curvature: Floats, worth: Floats, distance: Floats, dual: Floats, scaling: Floats, push: Floats
) -> float:
    """Fill in how readily each variable moves, and what pushes it. Returns the sum of the products."""
    x, s, z, w, products = distance[0], distance[1], dual[0], dual[1], 0.0
    for j in range(len(cost)):
        scaling[j] = x[j] * s[j] / (curvature[j] * x[j] * s[j] + z[j] * s[j] + w[j] * x[j])
        push[j] = worth[j] - cost[j] - curvature[j] * x[j]
        products += x[j] * z[j] + s[j] * w[j]
    return products


@_vectorised
def _predicted(distance: Floats, dual: Floats, move: Floats) -> tuple[float, float]:
    """The sum of the products after the longest steps along a move that aims at zero, and the shorter step."""
    x, s, z, w = distance[0], distance[1], dual[0], dual[1]
    primal_rate, dual_rate, products, first, second = 1.0, 1.0, 0.0, 0.0, 0.0
    for j in range(len(move)):
        up, down, low, high = move[j] / x[j], -move[j] / s[j], x[j] * z[j], s[j] * w[j]
        least, most = (up, down) if up < down else (down, up)
        primal_rate = -least if -least > primal_rate else primal_rate
        dual_rate = 1 + most if 1 + most > dual_rate else dual_rate
        products += low + high
        first += low * up + high * down
        second += low * up * (1 + up) + high * down * (1 + down)
    after = products + first / primal_rate - (products + first) / dual_rate - second / (primal_rate * dual_rate)
    return after, 1 / max(primal_rate, dual_rate)


@_vectorised
def _correct(
    distance: Floats, dual: Floats, move: Floats, trust: float, aim: float, weight: Floats, target: Floats, push: Floats
) -> None:
    """Aim at the central path, less the share ``trust`` of what the predicted move would miss by."""
    x, s, z, w, low, high = distance[0], distance[1], dual[0], dual[1], target[0], target[1]
    for j in range(len(move)):
        inverse_x, inverse_s = 1 / x[j], 1 / s[j]
        # The targets are kept divided by the distances.
        low[j] = (aim * weight[j] + trust * move[j] * z[j] * (1 + move[j] * inverse_x)) * inverse_x
        high[j] = (aim * weight[j] - trust * move[j] * w[j] * (1 - move[j] * inverse_s)) * inverse_s
        push[j] += low[j] - high[j]


@_vectorised
def _step_lengths(
    distance: Floats, dual: Floats, move: Floats, target: Floats, dual_move: Floats
) -> tuple[float, float]:
    """Fill in the moves of the bounds' multipliers, and find how far the variables and the multipliers may go."""
    primal_rate, dual_rate = _TO_BOUNDARY, _TO_BOUNDARY
    for side, sign in enumerate((1.0, -1.0)):
        x, z, aimed, dz = distance[side], dual[side], target[side], dual_move[side]
        for j in range(len(move)):
            dz[j] = aimed[j] - z[j] * (1 + sign * move[j] / x[j])
        # A variable that shortens the step is rare, so testing for it is quicker than dividing.
        for j in range(len(move)):
            if -sign * move[j] > primal_rate * x[j] or -dz[j] > dual_rate * z[j]:
                primal_rate, dual_rate = max(primal_rate, -sign * move[j] / x[j]), max(dual_rate, -dz[j] / z[j])
    return _TO_BOUNDARY / primal_rate, _TO_BOUNDARY / dual_rate


@_vectorised
def _advance(
    distance: Floats,
    dual: Floats,
    worth: Floats,
    move: Floats,
    dual_move: Floats,
    worth_move: Floats,
    primal_step: float,
    dual_step: float,
) -> None:
    for side, step in enumerate((primal_step, -primal_step)):
        x, z, dz = distance[side], dual[side], dual_move[side]
        for j in range(len(move)):
            x[j] += step * move[j]
            z[j] += dual_step * dz[j]
    for j in range(len(move)):
        worth[j] += dual_step * worth_move[j]
