"""A primal-dual interior-point step on some consecutive steps of a program.

The program is: minimise c'x subject to Ax = b and x + s = u, with x, s >= 0 and multipliers y, z, w. A Newton system
is solved in two halves: ``pull`` reduces it to the border, the caller solves that, and ``primal_step`` expands it.
The kernels are bound by memory, so each does all it can in one pass, and what only steers is in single precision.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints, Singles, Sparse, interned
from gridhedge.tasks.compiled import kernel
from gridhedge.tasks.interior.factor import Factor, Schur, factorise
from gridhedge.tasks.interior.pattern import Pattern, analyse
from gridhedge.tasks.operators.block import affine

_FIRST_PRODUCT = 0.05
_FARTHEST = 10.0
_NEGLIGIBLE = 1e-12


class StandardForm(NamedTuple):
    """A ``Block``'s arrays. It has ``steps`` times ``size`` rows, and any after those are marked in ``border``."""

    matrix: Sparse
    cost: Floats
    rhs: Floats
    rhs_slope: Sparse
    upper: Floats
    upper_slope: Sparse
    border: Flags
    steps: int
    size: int


class Units(NamedTuple):
    """A typical right-hand side and the highest cost. With them the method does not depend on a case's units."""

    power: float
    price: float

    @classmethod
    def of(cls, rhs: Floats, cost: Floats) -> Units:
        return cls(float(np.median(abs(rhs[rhs != 0]))) if rhs.any() else 1.0, float(abs(cost).max(initial=0)) or 1.0)


class Iterate(NamedTuple):
    """A point or a direction. ``primal`` is x then s, and ``dual`` their partners, z then w."""

    primal: Floats
    dual: Floats
    y: Floats


class CentringTarget(NamedTuple):
    """Mehrotra's target for each product of partners: ``centre - damping * second_order``."""

    centre: float
    damping: float
    second_order: Singles


AFFINE = CentringTarget(0.0, 0.0, np.zeros(0, np.float32))


@dataclass(frozen=True)
class Linearised:
    """The residuals at an iterate, D = 1 / (z/x + w/s), and the factor of A D A'."""

    row_residual: Floats
    bound_residual: Floats
    reduced_cost: Floats
    scaling: Floats
    factor: Factor


class NormalRhs(NamedTuple):
    """The step in x if prices and capacities stayed, what it leaves of the rows, and the border's right-hand side."""

    step: Floats
    rhs: Floats
    border: Floats


@dataclass(frozen=True)
class Barrier:
    """Some steps of a program, without the columns that are fixed at zero. Bounded columns come first.

    ``columns`` and ``rows`` give the original position of each. The steps' rows come first, with a blank, at a
    position past the end, wherever one has moved to the border. ``shared`` are the border's rows.
    """

    matrix: Sparse
    cost: Floats
    rhs: Floats
    rhs_slope: Sparse
    upper: Floats
    upper_slope: Sparse
    columns: Ints
    rows: Ints
    pattern: Pattern
    units: Units

    @classmethod
    def of(
        cls, form: StandardForm, columns: Ints, bounded: int, steps: range, units: Units, capacities: int
    ) -> Barrier:
        """A border row's right-hand side counts only with the steps that it lies in, or else with the last."""
        blank, size = len(form.rhs), form.size
        starts, indices, values = take(*form.matrix, columns)
        first, last = steps.start * size, blank if steps.stop == form.steps else steps.stop * size
        inner = np.arange(first, steps.stop * size)
        shared = np.union1d(indices[form.border[indices]], first + np.flatnonzero(form.border[first:last]))
        inner[form.border[inner]] = blank
        upper_slope = Sparse(*take(*form.upper_slope, columns[:bounded]))

        def arranged(order: Ints) -> tuple[Ints, Ints, Sparse, Sparse]:
            rows = np.concatenate([inner.reshape(len(steps), size)[:, order].ravel(), shared]).astype(np.uint32)
            given = np.where((rows >= first) & (rows < last), rows, blank).astype(np.uint32)
            position = np.empty(blank + 1, np.uint32)
            position[rows] = np.arange(len(rows))
            return rows, given, Sparse(starts, position[indices], values), Sparse(*take(*form.rhs_slope, given))

        *_, matrix, rhs_slope = arranged(np.arange(size))
        pattern, order = analyse(matrix, len(steps), size, len(shared), upper_slope, rhs_slope, capacities)
        rows, given, matrix, rhs_slope = arranged(order)
        _sort_lines(*matrix)
        rhs = np.where(given < blank, form.rhs[np.minimum(given, blank - 1)], 0.0)
        upper = form.upper[columns[:bounded]]
        return cls(matrix, form.cost[columns], rhs, rhs_slope, upper, upper_slope, columns, rows, pattern, units)

    @property
    def inner(self) -> int:
        return self.pattern.steps * self.pattern.size

    @property
    def shared(self) -> Ints:
        return self.rows[self.inner :]

    def interned(self) -> Barrier:
        parts: dict[str, Any] = {name: interned(getattr(self, name)) for name in ("cost", "columns", "rows")}
        parts |= {name: getattr(self, name).interned() for name in ("matrix", "rhs_slope", "upper_slope")}
        return replace(self, **parts)

    def remaining(self, point: Floats) -> tuple[Ints, Floats]:
        """The positions of the columns that some capacities leave room for, and the bounds of those that have one."""
        upper = affine(self.upper, *self.upper_slope, point)
        bounded = np.flatnonzero(upper > _NEGLIGIBLE * self.units.power)
        return np.concatenate([bounded, np.arange(len(upper), len(self.cost))]).astype(np.uint32), upper[bounded]

    def at(self, point: Floats) -> Barrier:
        """These steps with the capacities fixed."""
        (kept, upper), none = self.remaining(point), np.zeros(0, np.uint32)
        rhs_slope, upper_slope = (
            Sparse(np.zeros(count + 1, np.uint32), none, np.zeros(0)) for count in (len(self.rhs), len(upper))
        )
        # The rows are in order already, and a pattern of all columns serves any of them.
        pattern, _ = analyse(self.matrix, *self.pattern[:2], len(self.shared), upper_slope, rhs_slope, 0)
        matrix, rhs = Sparse(*take(*self.matrix, kept)), affine(self.rhs, *self.rhs_slope, point)
        arrays = matrix, self.cost[kept], rhs, rhs_slope, upper, upper_slope, self.columns[kept], self.rows
        return Barrier(*arrays, pattern, self.units)

    def first_iterate(self, point: Floats) -> Iterate:
        """Every column in the middle of its range, and all equally far from complementarity."""
        (power, price), upper = self.units, affine(self.upper, *self.upper_slope, point)
        x = np.minimum(upper / 2, _FARTHEST * power)
        primal = np.concatenate([x, np.full(len(self.cost) - len(upper), 0.1 * power), upper - x])
        return Iterate(primal, _FIRST_PRODUCT * power * price / primal, np.zeros(len(self.rows)))

    def residuals(self, primal: Floats, point: Floats) -> tuple[Floats, Floats]:
        """Of the rows and of the bounds."""
        rows, bounds = affine(self.rhs, *self.rhs_slope, point), affine(self.upper, *self.upper_slope, point)
        scatter(*self.matrix, primal, -1.0, rows)
        _less_used(bounds, primal)
        return rows, bounds

    def linearise(self, at: Iterate, point: Floats, proximity: float) -> tuple[Linearised, Schur]:
        """``proximity`` is a slight pull towards the current point, which bounds D."""
        scaling = _scaling(at.primal, at.dual, len(self.upper), proximity * self.units.price / self.units.power)
        factor, schur = factorise(self.pattern, self.matrix, self.upper_slope, self.rhs_slope, scaling, *at[:2])
        reduced = _reduced(*self.matrix, at.y, self.cost)
        return Linearised(*self.residuals(at.primal, point), reduced, scaling, factor), schur

    def slope(self, y: Floats, w: Floats) -> Floats:
        """The slope of the cost in the capacities, at some multipliers."""
        slope = np.zeros(len(self.pattern.place) - len(self.shared))
        if len(self.rhs_slope.values):
            scatter(*self.rhs_slope, y, 1.0, slope)
        if len(self.upper_slope.values):
            scatter(*self.upper_slope, w, -1.0, slope)
        return slope

    def pull(self, at: Iterate, state: Linearised, aim: CentringTarget) -> NormalRhs:
        """The first half of the Newton step towards feasibility and the aim."""
        step, rents = _pull(at.primal, at.dual, *aim, state.reduced_cost, state.bound_residual, state.scaling)
        rhs = state.row_residual.copy()
        scatter(*self.matrix, step, -1.0, rhs)
        border = np.concatenate([rhs[self.inner :], self.slope(at.y, rents)]) + state.factor.reduce(rhs)
        return NormalRhs(step, rhs, border)

    def primal_step(self, at: Iterate, state: Linearised, pull: NormalRhs, border: Floats) -> tuple[Floats, Floats]:
        """The steps in x and s, and in y, given those of the border's multipliers and of the capacities."""
        count = len(self.shared)
        dy = np.concatenate([state.factor.expand(pull.rhs, border), border[:count]])
        step = np.empty(len(at.primal))
        follow_prices(*self.matrix, dy, state.scaling, pull.step, step)
        _follow_bounds(*self.upper_slope, border[count:], *at[:2], state.scaling, state.bound_residual, step)
        return step, dy

    def predict(
        self, at: Iterate, state: Linearised, pull: NormalRhs, border: Floats
    ) -> tuple[Singles, Singles, Floats]:
        """The affine step's second-order terms, its falls, and the complementarity's coefficients of 1, a, b and ab
        after step lengths a and b."""
        step, _ = self.primal_step(at, state, pull, border)
        falls = np.empty((2, len(step)), np.float32)
        second_order, terms = _predict(at.primal, at.dual, step, *falls)
        return second_order, falls, terms

    def direction(
        self, at: Iterate, state: Linearised, aim: CentringTarget, pull: NormalRhs, border: Floats
    ) -> tuple[Iterate, Singles]:
        step, dy = self.primal_step(at, state, pull, border)
        falls = np.empty((2, len(step)), np.float32)
        return Iterate(step, _dual_step(at.primal, at.dual, *aim, step, *falls), dy), falls


def free_columns(upper: Floats) -> tuple[Ints, int]:
    """The columns that are not fixed at zero, and how many of them, which come first, are bounded."""
    bounded = np.flatnonzero((upper > 0) & (upper < np.inf))
    return np.concatenate([bounded, np.flatnonzero(upper == np.inf)]).astype(np.uint32), len(bounded)


@kernel
def take(starts: Ints, indices: Ints, values: Floats, lines: Ints) -> tuple[Ints, Ints, Floats]:
    """Some lines of a compressed matrix. Those past its end are empty."""
    new_starts, count = np.zeros(len(lines) + 1, np.uint32), len(starts) - 1
    for place, line in enumerate(lines):
        new_starts[place + 1] = new_starts[place] + (starts[line + 1] - starts[line] if line < count else np.uint32(0))
    new_indices, new_values = np.empty(new_starts[-1], np.uint32), np.empty(new_starts[-1])
    for place, line in enumerate(lines):
        for k in range(new_starts[place + 1] - new_starts[place]):
            new_indices[new_starts[place] + k] = indices[starts[line] + k]
            new_values[new_starts[place] + k] = values[starts[line] + k]
    return new_starts, new_indices, new_values


@kernel
def _sort_lines(starts: Ints, indices: Ints, values: Floats) -> None:
    for j in range(len(starts) - 1):
        for last in range(np.int64(starts[j]) + 1, starts[j + 1]):
            k = last
            while k > starts[j] and indices[k - 1] > indices[k]:
                indices[k - 1], indices[k] = indices[k], indices[k - 1]
                values[k - 1], values[k] = values[k], values[k - 1]
                k -= 1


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
def follow_prices(
    starts: Ints, indices: Ints, values: Floats, dy: Floats, scaling: Floats, pull: Floats, step: Floats
) -> None:
    k = starts[0]
    for j in range(len(scaling)):
        total = 0.0
        while k < starts[j + 1]:
            total += values[k] * dy[indices[k]]
            k += np.uint32(1)
        step[j] = pull[j] + scaling[j] * total


@kernel
def _follow_bounds(
    starts: Ints,
    points: Ints,
    values: Floats,
    shift: Floats,
    primal: Floats,
    dual: Floats,
    scaling: Floats,
    residual: Floats,
    step: Floats,
) -> None:
    """Add to the step in x its share of what the bounds move, and let the slack take the rest."""
    s, w, slack = primal[len(scaling) :], dual[len(scaling) :], step[len(scaling) :]
    k = starts[0]
    for j in range(len(residual)):
        total = 0.0
        while k < starts[j + 1]:
            total += values[k] * shift[points[k]]
            k += np.uint32(1)
        slack[j] = total
    for j in range(len(residual)):
        step[j] += scaling[j] * w[j] / s[j] * slack[j]
        slack[j] += residual[j] - step[j]


@kernel
def _less_used(upper: Floats, primal: Floats) -> None:
    slack = primal[len(primal) - len(upper) :]
    for j in range(len(upper)):
        upper[j] -= primal[j] + slack[j]


@kernel
def _scaling(primal: Floats, dual: Floats, bounded: int, proximity: float) -> Floats:
    count = len(primal) - bounded
    s, w, scaling = primal[count:], dual[count:], np.empty(count)
    for j in range(bounded):
        scaling[j] = primal[j] * s[j] / ((dual[j] + proximity * primal[j]) * s[j] + w[j] * primal[j])
    for j in range(bounded, count):
        scaling[j] = primal[j] / (dual[j] + proximity * primal[j])
    return scaling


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
) -> tuple[Floats, Floats]:
    """The step in x if the prices stayed as they are, and the multipliers w after it."""
    count, bounded = len(reduced), len(residual)
    s, w, second_s = primal[count:], dual[count:], second[count:]
    step, rents = np.empty(count), np.empty(bounded)
    if len(second):
        for j in range(bounded):
            inverse = 1 / s[j]
            slack = (centre - damping * second_s[j] - w[j] * residual[j]) * inverse
            step[j] = scaling[j] * ((centre - damping * second[j]) / primal[j] - slack - reduced[j])
            rents[j] = slack + w[j] * inverse * step[j]
        for j in range(bounded, count):
            step[j] = scaling[j] * ((centre - damping * second[j]) / primal[j] - reduced[j])
    else:
        for j in range(bounded):
            ratio = w[j] / s[j]
            step[j] = scaling[j] * (ratio * residual[j] - reduced[j])
            rents[j] = ratio * (step[j] - residual[j])
        for j in range(bounded, count):
            step[j] = -scaling[j] * reduced[j]
    return step, rents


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
