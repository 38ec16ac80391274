"""The linear algebra of a primal-dual interior-point step on a banded program.

The program is: minimise c'x subject to Ax = b and x + s = u, with x, s >= 0 and multipliers y, z, w.
The kernels are bound by memory, so each does all it can in one pass, and what only steers is in single precision.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints, Singles, Sparse, interned
from gridhedge.tasks.operators.skyline import Factor, envelope, factorise, kernel


class Iterate(NamedTuple):
    """A point or a direction. ``primal`` is x then s, and ``dual`` their partners, z then w."""

    primal: Floats
    dual: Floats
    y: Floats


class Aim(NamedTuple):
    """Mehrotra's target for each product of partners: ``centre - damping * second_order``."""

    centre: float
    damping: float
    second_order: Singles


AFFINE = Aim(0.0, 0.0, np.zeros(0, np.float32))


class Falls(NamedTuple):
    """The share of its value that each entry loses in a full step."""

    primal: Singles
    dual: Singles

    @classmethod
    def like(cls, at: Iterate) -> Falls:
        return cls(*np.empty((2, len(at.primal)), np.float32))

    def steepest(self, ignored: float = 0.0) -> tuple[float, float]:
        """The greatest falls, but for a share of the entries."""
        skipped = int(ignored * len(self.primal))
        return _greatest(self.primal, skipped), _greatest(self.dual, skipped)


def _greatest(falls: Singles, skipped: int) -> float:
    if skipped:
        # A sample gives a threshold that leaves few entries to sort.
        sample = falls[::61]
        rank = min(skipped // 20 + 10, len(sample))
        steep = falls[falls >= np.partition(sample, -rank)[-rank]]
        steep = steep if len(steep) > skipped else falls
        return float(np.partition(steep, -skipped - 1)[-skipped - 1])
    return float(falls.max())


def step_lengths(falls: Sequence[tuple[float, float]], reach: float) -> tuple[float, float]:
    """The primal and the dual length, at most 1, that go ``reach`` of the way to the nearest boundary."""
    a, b = reach / np.maximum(np.max(falls, axis=0), reach)
    return float(a), float(b)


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

    def interned(self) -> Barrier:
        arrays: dict[str, Any] = {name: interned(getattr(self, name)) for name in ("cost", "columns", "rows", "ends")}
        return replace(self, matrix=self.matrix.interned(), **arrays)

    def first_iterate(self, upper: Floats) -> Iterate:
        """Every column in the middle of its range, and all equally far from complementarity."""
        x = np.minimum(upper / 2, _FARTHEST * self.power)
        primal = np.concatenate([x, np.full(len(self.cost) - self.bounded, 0.1 * self.power), upper - x])
        return Iterate(primal, _FIRST_PRODUCT * self.power * self.price / primal, np.zeros(len(self.rows)))

    def linearise(self, at: Iterate, rhs: Floats, upper: Floats, proximity: float) -> Linearised:
        """``proximity`` is a slight pull towards the current point, which bounds D."""
        residual = rhs.copy()
        scatter(*self.matrix, at.primal, -1.0, residual)
        scaling, bound_residual = _scaling(at.primal, at.dual, upper, proximity * self.price / self.power)
        reduced = _reduced(*self.matrix, at.y, self.cost)
        factor = factorise(self.matrix, scaling, self.ends, self.border)
        return Linearised(residual, bound_residual, reduced, scaling, factor)

    def primal_step(self, at: Iterate, state: Linearised, aim: Aim) -> tuple[Floats, Floats]:
        """The Newton step towards feasibility and the aim: an array with the step in x at its front, and dy."""
        step = _pull(at.primal, at.dual, *aim, state.reduced_cost, state.bound_residual, state.scaling)
        dy = state.row_residual.copy()
        scatter(*self.matrix, step, -1.0, dy)
        state.factor.solve(dy)
        _follow_prices(*self.matrix, dy, state.scaling, step)
        return step, dy

    def predict(self, at: Iterate, state: Linearised, falls: Falls) -> tuple[Singles, Floats]:
        """The affine step's second-order terms, and the complementarity's coefficients of 1, a, b and ab
        after step lengths a and b. The step's falls are recorded in ``falls``."""
        step, _ = self.primal_step(at, state, AFFINE)
        _slack_step(step, state.bound_residual)
        return _predict(at.primal, at.dual, step, *falls)

    def direction(self, at: Iterate, state: Linearised, aim: Aim, falls: Falls) -> Iterate:
        step, dy = self.primal_step(at, state, aim)
        _slack_step(step, state.bound_residual)
        return Iterate(step, _dual_step(at.primal, at.dual, *aim, step, *falls), dy)

    def restore(self, at: Iterate, columns: int) -> tuple[Floats, Floats]:
        """x and y in their original order."""
        x, y = np.zeros(columns), np.empty(len(self.rows))
        x[self.columns], y[self.rows] = at.primal[: len(self.columns)], at.y
        return x, y


_FIRST_PRODUCT = 0.05
_FARTHEST = 10.0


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
def _reduced(starts: Ints, indices: Ints, values: Floats, y: Floats, cost: Floats) -> Floats:
    out = np.empty(len(cost))
    k = starts[0]
    for j in range(len(out)):
        total = cost[j]
        while k < starts[j + 1]:
            total -= values[k] * y[indices[k]]
            k += np.uint32(1)
        out[j] = total
    return out


@kernel
def _follow_prices(starts: Ints, indices: Ints, values: Floats, dy: Floats, scaling: Floats, step: Floats) -> None:
    k = starts[0]
    for j in range(len(scaling)):
        total = 0.0
        while k < starts[j + 1]:
            total += values[k] * dy[indices[k]]
            k += np.uint32(1)
        step[j] += scaling[j] * total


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
def _pull(
    primal: Floats,
    dual: Floats,
    centre: float,
    damping: float,
    second: Singles,
    reduced: Floats,
    residual: Floats,
    scaling: Floats,
) -> Floats:
    """The step in x if the prices stayed as they are."""
    count, bounded = len(reduced), len(residual)
    s, w, second_s = primal[count:], dual[count:], second[count:]
    step = np.empty(len(primal))
    if len(second):
        for j in range(bounded):
            slack = (centre - damping * second_s[j] - w[j] * residual[j]) / s[j]
            step[j] = scaling[j] * ((centre - damping * second[j]) / primal[j] - slack - reduced[j])
        for j in range(bounded, count):
            step[j] = scaling[j] * ((centre - damping * second[j]) / primal[j] - reduced[j])
    else:
        for j in range(bounded):
            step[j] = scaling[j] * (w[j] * residual[j] / s[j] - reduced[j])
        for j in range(bounded, count):
            step[j] = -scaling[j] * reduced[j]
    return step


@kernel
def _slack_step(step: Floats, residual: Floats) -> None:
    slack = step[len(step) - len(residual) :]
    for j in range(len(residual)):
        slack[j] = residual[j] - step[j]


@kernel
def _predict(primal: Floats, dual: Floats, step: Floats, falls: Singles, dual_falls: Singles) -> tuple[Singles, Floats]:
    second = np.empty(len(primal), np.float32)
    now = by_primal = by_both = 0.0
    for j in range(len(primal)):
        share, product = step[j] / primal[j], primal[j] * dual[j]
        falls[j], dual_falls[j] = -share, 1 + share
        second[j] = term = -product * share * (1 + share)
        now += product
        by_primal += product * share
        by_both += term
    return second, np.array([now, by_primal, -now - by_primal, by_both])


@kernel
def _dual_step(
    primal: Floats,
    dual: Floats,
    centre: float,
    damping: float,
    second: Singles,
    step: Floats,
    falls: Singles,
    dual_falls: Singles,
) -> Floats:
    dual_step = np.empty(len(primal))
    for j in range(len(primal)):
        share = step[j] / primal[j]
        fall = 1 + share - (centre - damping * second[j]) / (primal[j] * dual[j])
        falls[j], dual_falls[j], dual_step[j] = -share, fall, -fall * dual[j]
    return dual_step


@kernel
def advance(values: Floats, steps: Floats, length: float, floor: float, out: Floats) -> Floats:
    """A step in which no entry falls below ``floor`` times its value."""
    for j in range(len(values)):
        out[j] = max(values[j] + length * steps[j], floor * values[j])
    return out
