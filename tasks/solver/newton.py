"""One chunk's share of a Newton step.

The chunk minimises c'x with Ax = b + Rk and x + s = u + Uk, where x, s >= 0 have the multipliers z and w, and the rows
have y. A Newton system is solved in two halves. The first reduces it to the border, and the second expands the border's
solution. The kernels are bound by memory, so each does all it can in one pass, and what only steers is in single
precision.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Singles, Sparse, Weighed
from gridhedge.tasks.compiled import kernel
from gridhedge.tasks.solver.chunk import Chunk
from gridhedge.tasks.solver.factor import Factor, Schur, Weights, factorise
from gridhedge.tasks.solver.lengths import RatioTest

# A column starts no further than this many times the start's reach from its lower bound.
_FARTHEST = 100.0
# A free column moves as if it had a bound this many times its size away.
_FREE_REACH = 30.0
# This much on each row's diagonal keeps the price of a row finite whose columns are all at their bounds.
_REGULARISATION = 1e-12
# While the method holds, a product may stay this many times the barrier parameter.
_HIGHEST_PRODUCT = 30.0
_NO_TERMS = np.zeros(0, np.float32)


class Iterate(NamedTuple):
    """A point or a direction. ``primal`` is s then x, and ``dual`` their partners w and z. Free columns have none."""

    primal: Floats
    dual: Floats
    y: Floats


class Figures(NamedTuple):
    """The cost and the residuals of a chunk's iterate.

    In money: ``infeasibility`` is the primal residuals priced by the multipliers, with its sign, and ``cost`` includes
    it. ``mispricing`` is the dual residuals times the columns. ``violation`` is the largest share by which an inner row
    or a bound is broken.
    """

    cost: float
    infeasibility: float
    complementarity: float
    mispricing: float
    violation: float


class Target(NamedTuple):
    """Mehrotra's target for each product of partners: ``centre - damping * second_order``."""

    centre: float
    damping: float
    second_order: Singles


@dataclass(frozen=True)
class HalfStep(Weighed):
    """The step in x if prices and capacities stayed, and the ``reduced`` right-hand side that it leaves."""

    target: Target
    step: Floats
    reduced: Floats

    def brief(self) -> None:
        return None


@dataclass(frozen=True)
class Linearised(Weighed):
    """The Newton system at an iterate, and the first half of its affine step."""

    row_residual: Floats
    bound_residual: Floats
    reduced_cost: Floats
    weights: Weights
    factor: Factor
    figures: Figures
    affine: HalfStep | None

    def brief(self) -> Figures:
        return self.figures


@dataclass(frozen=True)
class Prediction(Weighed):
    """What the corrector needs of the affine step. ``products`` are the coefficients of 1, a, b and ab in the
    complementarity after step lengths a and b."""

    second_order: Singles
    falls: RatioTest
    products: Floats

    def brief(self) -> tuple[RatioTest, Floats]:
        return self.falls, self.products


@dataclass(frozen=True)
class Direction(Weighed):
    step: Iterate
    falls: RatioTest

    def brief(self) -> RatioTest:
        return self.falls


def columns_at(chunk: Chunk, at: Iterate) -> Floats:
    return at.primal[len(chunk.upper) :]


def rents_at(chunk: Chunk, at: Iterate) -> Floats:
    """The multipliers w of the upper bounds."""
    return at.dual[: len(chunk.upper)]


def first_primal(chunk: Chunk, point: Floats, reach: float) -> Floats:
    """The starting slacks and columns.

    A bounded column starts in the middle of its range, a free one at zero, and any other at ``reach``.
    """
    upper = chunk.upper_at(point)
    upper = np.where(upper > 0, upper, reach)
    x, unbounded = np.minimum(upper / 2, _FARTHEST * reach), len(chunk.cost) - len(upper) - chunk.free
    return np.concatenate([upper - x, x, np.full(unbounded, reach), np.zeros(chunk.free)])


def begin(chunk: Chunk, point: Floats, reach: float, barrier: float) -> Iterate:
    """The first iterate. All products of partners start at the chunk's share of the ``barrier`` parameter."""
    primal = first_primal(chunk, point, reach)
    return Iterate(primal, barrier * chunk.weight / primal[: chunk.pairs], np.zeros(len(chunk.rows)))


def linearise(
    chunk: Chunk, at: Iterate, point: Floats, barrier: float, kept: float, proximity: float
) -> tuple[Linearised, Schur, Floats]:
    """Factorise, and take the first half of the affine step, or of a holding step if products are ``kept``.

    ``proximity`` is a slight pull towards the current point, which keeps the weights of large columns finite.
    """
    bounded, (power, price) = len(chunk.upper), chunk.units
    x, rows, bounds = columns_at(chunk, at), chunk.rhs_at(point), chunk.upper_at(point)
    reduced, sizes = np.empty(len(x)), 1 + abs(rows)
    _residuals(chunk.matrix, chunk.cost, x, at.y, reduced, rows, sizes)
    weights = Weights(np.empty(len(x)), np.empty(bounded), np.empty(bounded))
    pull = proximity * price / power
    products, mispricing, broken = _weigh(at.primal, at.dual, reduced, bounds, pull, weights)
    free = slice(len(x) - chunk.free, None)
    weights.scaling[free] = 1 / (pull + barrier * chunk.weight / (_FREE_REACH * np.maximum(abs(x[free]), power)) ** 2)
    mispricing += abs(reduced[free]) @ np.maximum(abs(x[free]), power)
    factor, schur = factorise(chunk, weights, _REGULARISATION * power / price)

    infeasibility = float(at.y @ rows - rents_at(chunk, at) @ bounds)
    cost = float(chunk.cost @ x + chunk.offset_slope @ point[chunk.capacities] + chunk.offset) + infeasibility
    violation = max(broken, (abs(rows) / sizes)[: chunk.inner].max(initial=0))
    figures = Figures(cost, infeasibility, products, float(mispricing), float(violation))
    system = Linearised(rows, bounds, reduced, weights, factor, figures, None)
    target = Target(0.0, 0.0, _NO_TERMS)
    if kept:
        target = Target(0.0, -1.0, held_products(at.primal, at.dual, np.array([barrier * chunk.weight]), kept))
    half = _first_half(chunk, at, system, target)
    return Linearised(rows, bounds, reduced, weights, factor, figures, half), schur, half.reduced[chunk.inner :]


def predict(chunk: Chunk, at: Iterate, system: Linearised, border: Floats) -> Prediction:
    assert system.affine is not None
    step, _ = _second_half(chunk, system, system.affine, border)
    falls = np.empty((2, chunk.pairs), np.float32)
    second_order, products = _predict(at.primal, at.dual, step, *falls)
    return Prediction(second_order, RatioTest.of(falls), products)


def correct(
    chunk: Chunk, at: Iterate, system: Linearised, prediction: Prediction, centre: float, damping: float
) -> tuple[HalfStep, Floats]:
    half = _first_half(chunk, at, system, Target(centre * chunk.weight, damping, prediction.second_order))
    return half, half.reduced[chunk.inner :]


def direct(chunk: Chunk, at: Iterate, system: Linearised, half: HalfStep | Linearised, border: Floats) -> Direction:
    taken = half.affine if isinstance(half, Linearised) else half
    assert taken is not None
    step, dy = _second_half(chunk, system, taken, border)
    falls = np.empty((2, chunk.pairs), np.float32)
    return Direction(
        Iterate(step, _dual_step(at.primal, at.dual, *taken.target, step, *falls), dy), RatioTest.of(falls)
    )


def advance(chunk: Chunk, at: Iterate, direction: Direction, lengths: tuple[float, float], floor: float) -> Iterate:
    """Take a Newton step. No entry with a bound falls below ``floor`` times its value."""
    step, (primal_length, dual_length) = direction.step, lengths
    primal = _advance(at.primal, step.primal, primal_length, floor, chunk.pairs)
    dual = _advance(at.dual, step.dual, dual_length, floor, chunk.pairs)
    return Iterate(primal, dual, at.y + dual_length * step.y)


def slope(chunk: Chunk, y: Floats, rents: Floats) -> Floats:
    """The slope of the chunk's cost in its capacities, at some multipliers."""
    total = chunk.offset_slope.copy()
    if len(chunk.rhs_slope.values):
        scatter(chunk.rhs_slope, y, 1.0, total)
    if len(chunk.upper_slope.values):
        scatter(chunk.upper_slope, rents, -1.0, total)
    return total


def _first_half(chunk: Chunk, at: Iterate, system: Linearised, target: Target) -> HalfStep:
    step, rents = _pull(at.primal, at.dual, *target, system.reduced_cost, system.bound_residual, system.weights.scaling)
    reduced = np.concatenate([system.row_residual, slope(chunk, at.y, rents)])
    scatter(chunk.matrix, step, -1.0, reduced)
    system.factor.reduce(reduced)
    return HalfStep(target, step, reduced)


def _second_half(chunk: Chunk, system: Linearised, half: HalfStep, border: Floats) -> tuple[Floats, Floats]:
    """The steps in s and x, and in y, given those of the shared rows' multipliers and of the capacities."""
    dy, bounded = system.factor.expand(half.reduced, border)[: len(chunk.rows)], len(chunk.upper)
    step = np.empty(bounded + len(chunk.cost))
    follow_prices(chunk.matrix, dy, system.weights.scaling, half.step, step[bounded:])
    _follow_bounds(
        chunk.upper_slope, border[len(chunk.shared) :], system.weights.following, system.bound_residual, step
    )
    return step, dy


@kernel
def held_products(primal: Floats, dual: Floats, centres: Floats, kept: float) -> Singles:
    """The targets of a holding step, for one centre or one for each pair.

    Low products are lifted to the centre. High ones are mostly left, since pulling them down clips further columns.
    """
    targets = np.empty(len(dual), np.float32)
    for j in range(len(dual)):
        centre = centres[min(j, len(centres) - 1)]
        targets[j] = min(max(kept * primal[j] * dual[j], centre), _HIGHEST_PRODUCT * centre)
    return targets


@kernel
def scatter(lines: Sparse, x: Floats, sign: float, out: Floats) -> None:
    """Add ``sign * x[j]`` times each line j to ``out``."""
    starts, indices, values = lines
    entry = starts[0]
    for j in range(len(starts) - 1):
        amount = sign * x[j]
        while entry < starts[j + 1]:
            out[indices[entry]] += values[entry] * amount
            entry += np.uint32(1)


@kernel
def follow_prices(matrix: Sparse, dy: Floats, scaling: Floats, pull: Floats, step: Floats) -> None:
    starts, rows, values = matrix
    entry = starts[0]
    for j in range(len(scaling)):
        total = 0.0
        while entry < starts[j + 1]:
            total += values[entry] * dy[rows[entry]]
            entry += np.uint32(1)
        step[j] = pull[j] + scaling[j] * total


@kernel
def _residuals(
    matrix: Sparse, cost: Floats, x: Floats, y: Floats, reduced: Floats, rest: Floats, sizes: Floats
) -> None:
    """Write the reduced costs. Take the columns from the rows' ``rest``, and add their magnitudes to its ``sizes``."""
    starts, rows, values = matrix
    entry = starts[0]
    for j in range(len(cost)):
        total, amount = cost[j], x[j]
        while entry < starts[j + 1]:
            total -= values[entry] * y[rows[entry]]
            rest[rows[entry]] -= values[entry] * amount
            sizes[rows[entry]] += abs(values[entry] * amount)
            entry += np.uint32(1)
        reduced[j] = total


@kernel
def _weigh(
    primal: Floats, dual: Floats, reduced: Floats, bounds: Floats, pull: float, weights: Weights
) -> tuple[float, float, float]:
    """Write the weights, and turn ``bounds`` into their residuals.

    Returns the complementarity, the mispricing, and the largest share by which a column exceeds its bound.
    """
    scaling, following, stiffness = weights
    bounded = len(bounds)
    x, z = primal[bounded:], dual[bounded:]
    products = mispricing = broken = 0.0
    for j in range(bounded):
        below, above = z[j] / x[j] + pull, dual[j] / primal[j]
        scaling[j] = 1 / (below + above)
        following[j] = scaling[j] * above
        stiffness[j] = following[j] * below
        products += x[j] * z[j] + primal[j] * dual[j]
        mispricing += abs(reduced[j] + dual[j] - z[j]) * min(x[j], primal[j])
        bounds[j] -= x[j] + primal[j]
    for j in range(bounded):
        if -bounds[j] - primal[j] > broken * (1 + x[j]):
            broken = (-bounds[j] - primal[j]) / (1 + x[j])
    x, z, reduced, scaling = x[bounded:], z[bounded:], reduced[bounded:], scaling[bounded:]
    for j in range(len(z)):
        scaling[j] = x[j] / (z[j] + pull * x[j])
        products += x[j] * z[j]
        mispricing += abs(reduced[j] - z[j]) * x[j]
    return products, mispricing, broken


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
    count, bounded, corrects = len(reduced), len(residual), len(second) > 0
    x, second_x = primal[bounded:], second[bounded:]
    step, rents = np.empty(count), np.empty(bounded)
    for j in range(bounded):
        inverse = 1 / primal[j]
        slack = (centre - (damping * second[j] if corrects else 0.0) - dual[j] * residual[j]) * inverse
        step[j] = scaling[j] * ((centre - (damping * second_x[j] if corrects else 0.0)) / x[j] - slack - reduced[j])
        rents[j] = slack + dual[j] * inverse * step[j]
    for j in range(np.uint64(bounded), np.uint64(len(dual) - bounded)):
        step[j] = scaling[j] * ((centre - (damping * second_x[j] if corrects else 0.0)) / x[j] - reduced[j])
    for j in range(len(dual) - bounded, count):
        step[j] = -scaling[j] * reduced[j]
    return step, rents


@kernel
def _follow_bounds(upper: Sparse, shift: Floats, following: Floats, residual: Floats, step: Floats) -> None:
    """Add to the step in x its share of what the bounds move, and let the slack take the rest."""
    starts, capacities, values = upper
    x, entry = step[len(residual) :], starts[0]
    for j in range(len(residual)):
        total = 0.0
        while entry < starts[j + 1]:
            total += values[entry] * shift[capacities[entry]]
            entry += np.uint32(1)
        x[j] += following[j] * total
        step[j] = total + residual[j] - x[j]


@kernel
def _predict(primal: Floats, dual: Floats, step: Floats, falls: Singles, dual_falls: Singles) -> tuple[Singles, Floats]:
    second = np.empty(len(dual), np.float32)
    now = by_primal = by_both = 0.0
    for j in range(len(dual)):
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
    dual_step, corrects = np.empty(len(dual)), len(second) > 0
    for j in range(len(dual)):
        share = step[j] / primal[j]
        fall = 1 + share - (centre - (damping * second[j] if corrects else 0.0)) / (primal[j] * dual[j])
        falls[j], dual_falls[j], dual_step[j] = -share, fall, -fall * dual[j]
    return dual_step


@kernel
def _advance(values: Floats, steps: Floats, length: float, floor: float, bounded: int) -> Floats:
    moved = np.empty(len(values))
    for j in range(bounded):
        moved[j] = max(values[j] + length * steps[j], floor * values[j])
    for j in range(bounded, len(values)):
        moved[j] = values[j] + length * steps[j]
    return moved
