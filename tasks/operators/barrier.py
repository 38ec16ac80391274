"""The linear algebra of a primal-dual interior-point step on a banded program.

The program is: minimise c'x subject to Ax = b and x + s = u, with x, s >= 0 and multipliers y, z, w.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints, Sparse
from gridhedge.tasks.operators.skyline import Factor, envelope, factorise, kernel


class Iterate(NamedTuple):
    """A point or a direction. ``primal`` is x then s, and ``dual`` their partners, z then w."""

    primal: Floats
    dual: Floats
    y: Floats


@dataclass(frozen=True)
class Linearised:
    """The residuals at an iterate, D = 1 / (z/x + w/s), and the factor of A D A'."""

    row_residual: Floats
    bound_residual: Floats
    reduced_cost: Floats
    scaling: Floats
    factor: Factor


@dataclass(frozen=True)
class Barrier:
    """A program without the columns that are fixed at zero. Bounded columns come first, border rows last.

    ``columns`` and ``rows`` give the original position of each. ``power`` is a typical right-hand side
    and ``price`` the highest cost; with them the method does not depend on units.
    """

    matrix: Sparse
    cost: Floats
    columns: Ints
    bounded: int
    rows: Ints
    border: int
    ends: Ints
    power: float
    price: float

    @classmethod
    def of(cls, matrix: Sparse, cost: Floats, rhs: Floats, upper: Floats, border: Flags) -> Barrier:
        bounded = np.flatnonzero((upper > 0) & (upper < np.inf))
        columns = np.concatenate([bounded, np.flatnonzero(upper == np.inf)])
        rows = np.argsort(border, kind="stable")
        starts, indices, values = take(*matrix, columns)
        kept = Sparse(starts, np.argsort(rows).astype(np.uint32)[indices], values)
        width = int(border.sum())
        ends = envelope(kept, len(rows) - width)
        power = float(np.median(abs(rhs[rhs != 0]))) if rhs.any() else 1.0
        price = float(abs(cost[columns]).max(initial=0)) or 1.0
        return cls(kept, cost[columns], columns.astype(np.uint32), len(bounded), rows, width, ends, power, price)

    def first_iterate(self, upper: Floats) -> Iterate:
        """Every column in the middle of its range, and all equally far from complementarity."""
        x = np.minimum(upper / 2, _FARTHEST * self.power)
        primal = np.concatenate([x, np.full(len(self.cost) - self.bounded, 0.1 * self.power), upper - x])
        return Iterate(primal, _FIRST_PRODUCT * self.power * self.price / primal, np.zeros(len(self.rows)))

    def linearise(self, at: Iterate, rhs: Floats, upper: Floats) -> Linearised:
        residual = rhs.copy()
        scatter(*self.matrix, at.primal, -1.0, residual)
        scaling, bound_residual = _scaling(at.primal, at.dual, upper, _PROXIMITY * self.price / self.power)
        reduced = gather(*self.matrix, at.y, -1.0, self.cost)
        factor = factorise(self.matrix, scaling, self.ends, self.border)
        return Linearised(residual, bound_residual, reduced, scaling, factor)

    def direction(self, at: Iterate, state: Linearised, target: Floats) -> Iterate:
        """The Newton step towards feasibility and ``primal * dual == target``."""
        pull = _pull(at.primal, at.dual, target, state.reduced_cost, state.bound_residual, state.scaling)
        dy = state.row_residual.copy()
        scatter(*self.matrix, pull, -1.0, dy)
        state.factor.solve(dy)
        priced = gather(*self.matrix, dy, 1.0, np.zeros(0))
        return Iterate(*_complete(at.primal, at.dual, target, priced, pull, state.bound_residual, state.scaling), dy)

    def restore(self, at: Iterate, columns: int) -> tuple[Floats, Floats]:
        """x and y in their original order."""
        x, y = np.zeros(columns), np.empty(len(self.rows))
        x[self.columns], y[self.rows] = at.primal[: len(self.columns)], at.y
        return x, y


_FIRST_PRODUCT = 0.05
_FARTHEST = 10.0
# A slight pull towards the current point bounds D. Without it, large stores drown the other columns.
_PROXIMITY = 1e-9


@kernel
def take(starts: Ints, indices: Ints, values: Floats, lines: Ints) -> tuple[Ints, Ints, Floats]:
    """Some lines of a compressed matrix."""
    new_starts = np.zeros(len(lines) + 1, np.uint32)
    new_indices, new_values = np.empty(len(indices), np.uint32), np.empty(len(values))
    count = 0
    for place, line in enumerate(lines):
        for k in range(starts[line], starts[line + 1]):
            new_indices[count], new_values[count] = indices[k], values[k]
            count += 1
        new_starts[place + 1] = count
    return new_starts, new_indices[:count], new_values[:count]


@kernel
def scatter(starts: Ints, indices: Ints, values: Floats, x: Floats, sign: float, out: Floats) -> None:
    """Add ``sign * x[j]`` times each line j to ``out``."""
    k = starts[0]
    for j in range(len(starts) - 1):
        amount = sign * x[j]
        while k < starts[j + 1]:
            out[indices[k]] += values[k] * amount
            k += np.uint32(1)


@kernel
def gather(starts: Ints, indices: Ints, values: Floats, y: Floats, sign: float, base: Floats) -> Floats:
    """``sign`` times the product of each line with ``y``, plus ``base`` unless that is empty."""
    out = np.empty(len(starts) - 1)
    k = starts[0]
    for j in range(len(out)):
        total = 0.0
        while k < starts[j + 1]:
            total += values[k] * y[indices[k]]
            k += np.uint32(1)
        out[j] = sign * total + (base[j] if len(base) else 0.0)
    return out


@kernel
def _scaling(primal: Floats, dual: Floats, upper: Floats, proximity: float) -> tuple[Floats, Floats]:
    bounded = len(upper)
    count = len(primal) - bounded
    s, w = primal[count:], dual[count:]
    scaling, residual = np.empty(count), np.empty(bounded)
    for j in range(bounded):
        scaling[j] = primal[j] * s[j] / ((dual[j] + proximity * primal[j]) * s[j] + w[j] * primal[j])
        residual[j] = upper[j] - primal[j] - s[j]
    for j in range(bounded, count):
        scaling[j] = primal[j] / (dual[j] + proximity * primal[j])
    return scaling, residual


@kernel
def _pull(primal: Floats, dual: Floats, target: Floats, reduced: Floats, residual: Floats, scaling: Floats) -> Floats:
    """The step in x if the prices stayed as they are."""
    count, bounded = len(reduced), len(residual)
    s, w, aim = primal[count:], dual[count:], target[count:]
    pull = np.empty(count)
    for j in range(bounded):
        pull[j] = scaling[j] * (target[j] / primal[j] - (aim[j] - w[j] * residual[j]) / s[j] - reduced[j])
    for j in range(bounded, count):
        pull[j] = scaling[j] * (target[j] / primal[j] - reduced[j])
    return pull


@kernel
def _complete(
    primal: Floats, dual: Floats, target: Floats, priced: Floats, pull: Floats, residual: Floats, scaling: Floats
) -> tuple[Floats, Floats]:
    step, dual_step = np.empty(len(primal)), np.empty(len(primal))
    slack_step = step[len(pull) :]
    for j in range(len(pull)):
        step[j] = pull[j] + scaling[j] * priced[j]
    for j in range(len(residual)):
        slack_step[j] = residual[j] - step[j]
    for j in range(len(primal)):
        dual_step[j] = (target[j] - dual[j] * step[j]) / primal[j] - dual[j]
    return step, dual_step


@kernel
def steepest(values: Floats, steps: Floats) -> float:
    """The largest share of its value that any entry loses in a full step."""
    worst = 0.0
    for j in range(len(values)):
        if steps[j] < -worst * values[j]:
            worst = -steps[j] / values[j]
    return worst


@kernel
def corrected(target: float, damping: float, second_order: Floats) -> Floats:
    """The target of Mehrotra's corrector."""
    return target - damping * second_order


@kernel
def advance(values: Floats, steps: Floats, length: float, floor: float) -> Floats:
    """A step in which no entry falls below ``floor`` times its value."""
    moved = np.empty(len(values))
    for j in range(len(values)):
        moved[j] = max(values[j] + length * steps[j], floor * values[j])
    return moved


@kernel
def products(primal: Floats, dual: Floats, primal_step: Floats, dual_step: Floats) -> Floats:
    """The coefficients of 1, a, b and ab in the complementarity after step lengths a and b."""
    now = by_primal = by_dual = by_both = 0.0
    for j in range(len(primal)):
        now += primal[j] * dual[j]
        by_primal += primal_step[j] * dual[j]
        by_dual += primal[j] * dual_step[j]
        by_both += primal_step[j] * dual_step[j]
    return np.array([now, by_primal, by_dual, by_both])
