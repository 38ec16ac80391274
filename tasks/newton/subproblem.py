"""One block's share of a joint interior-point step. Only gradients and Hessians in capacity leave it.

With slack s = f + Uk - x, W = w/s, D = 1/(z/x + W) and G = ADWU - B, where B is the slope of the
right-hand side, the block's Hessian in its capacities k is U' diag(W D z/x) U + G'(ADA')^-1 G.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Singles, Sparse, Weighed
from gridhedge.tasks.operators.barrier import (
    AFFINE,
    Aim,
    Barrier,
    Falls,
    Iterate,
    Linearised,
    advance,
    scatter,
    take,
)
from gridhedge.tasks.operators.block import Block, Solution, affine
from gridhedge.tasks.operators.certificate import Cut
from gridhedge.tasks.operators.overestimation import linearised
from gridhedge.tasks.operators.skyline import kernel
from gridhedge.tasks.operators.solving import cut_of

# Slighter than for a single solve: here the multipliers must be accurate, and the dispatch need not be.
_PROXIMITY = 1e-12


@dataclass(frozen=True)
class Subproblem(Weighed):
    """A block in the order of its ``Barrier``. Carried storage starts empty, so a point ends in zeros.

    ``weight`` is the block's barrier parameter for each unit of the common one. ``block`` has tangents
    where ``exact`` has demand curves.
    """

    block: Block
    barrier: Barrier
    rhs: Floats
    rhs_slope: Sparse
    upper: Floats
    upper_slope: Sparse
    weight: float
    exact: Block

    @classmethod
    def of(cls, block: Block, point: Floats) -> Subproblem:
        """``point`` must be positive in every capacity that any plan makes positive."""
        exact, block = block, linearised(block)
        rhs, upper = block.at(point)
        barrier = Barrier.of(block.matrix, block.cost, rhs, upper, block.border).interned()
        bounded = barrier.columns[: barrier.bounded]
        return cls(
            *(
                block,
                barrier,
                block.rhs[barrier.rows],
                Sparse(*take(*block.rhs_slope, barrier.rows.astype(np.uint32))).interned(),
            ),
            *(block.upper[bounded], Sparse(*take(*block.upper_slope, bounded)).interned()),
            block.inputs.weight * float(block.inputs.annual_hours.mean()),
            exact,
        )

    def brief(self) -> tuple[float, int, int, float]:
        """Its weight, its complementary pairs, its steps, and the product of a typical power and its top price."""
        barrier = self.barrier
        return (
            self.weight,
            len(barrier.cost) + barrier.bounded,
            len(self.block.inputs.hours),
            barrier.power * barrier.price,
        )

    def linearise(self, at: Iterate, point: Floats) -> Linearised:
        rhs, upper = affine(self.rhs, *self.rhs_slope, point), affine(self.upper, *self.upper_slope, point)
        return self.barrier.linearise(at, rhs, upper, _PROXIMITY)

    def hessian(self, at: Iterate, state: Linearised) -> Floats:
        size = len(self.block.offset_slope)
        hessian, coupling = np.zeros((size, size)), np.zeros((len(self.rhs), size))
        _curvature(
            *self.barrier.matrix,
            *self.upper_slope,
            *self.rhs_slope,
            *at[:2],
            state.scaling,
            hessian,
            coupling,
        )
        return hessian + hessian.T + state.factor.gram(coupling)

    def slope(self, y: Floats, w: Floats) -> Floats:
        """The slope of the block's cost in the point, at some multipliers."""
        slope = self.block.offset_slope.copy()
        scatter(*self.rhs_slope, y, 1.0, slope)
        scatter(*self.upper_slope, w, -1.0, slope)
        return slope

    def gradient(self, at: Iterate, state: Linearised, aim: Aim) -> Floats:
        """The slope after a step that leaves the point as it is."""
        step, dy = self.barrier.primal_step(at, state, aim)
        return self.slope(at.y + dy, _next_rents(at.primal, at.dual, *aim, step, state.bound_residual))

    def shifted(self, state: Linearised, shift: Floats) -> Linearised:
        """The residuals if the point moves by ``shift``."""
        return replace(
            state,
            row_residual=affine(state.row_residual, *self.rhs_slope, shift),
            bound_residual=affine(state.bound_residual, *self.upper_slope, shift),
        )


@dataclass(frozen=True)
class Standing(Weighed):
    """A block at its iterate. ``cost`` includes ``infeasibility``, the residuals priced by the multipliers."""

    at: Iterate
    state: Linearised
    hessian: Floats
    gradient: Floats
    cost: float
    infeasibility: float
    complementarity: float

    def brief(self) -> tuple[Floats, Floats, Floats]:
        return self.hessian, self.gradient, np.array([self.cost, self.infeasibility, self.complementarity])


@dataclass(frozen=True)
class Heading(Weighed):
    """A direction from an iterate, and how fast the primal and the dual entries that count fall along it."""

    at: Iterate
    step: Iterate
    fall: tuple[float, float]

    def brief(self) -> tuple[float, float]:
        return self.fall


@dataclass(frozen=True)
class Prediction(Weighed):
    """What the corrector needs of the affine direction."""

    second_order: Singles
    fall: tuple[float, float]
    products: Floats

    def brief(self) -> tuple[tuple[float, float], Floats]:
        return self.fall, self.products

    def aim(self, problem: Subproblem, centre: float, damping: float) -> Aim:
        return Aim(centre * problem.weight, damping, self.second_order)


def begin(problem: Subproblem, first: Floats, point: Floats, barrier_parameter: float) -> Standing:
    at = problem.barrier.first_iterate(affine(problem.upper, *problem.upper_slope, first))
    return _stand(problem, at._replace(dual=barrier_parameter * problem.weight / at.primal), point)


def move(problem: Subproblem, heading: Heading, lengths: tuple[float, float], floor: float, point: Floats) -> Standing:
    (at, step), (a, b) = (heading.at, heading.step), lengths
    primal = advance(at.primal, step.primal, a, floor, np.empty_like(at.primal))
    dual = advance(at.dual, step.dual, b, floor, np.empty_like(at.dual))
    return _stand(problem, Iterate(primal, dual, at.y + b * step.y), point)


def _stand(problem: Subproblem, at: Iterate, point: Floats) -> Standing:
    state, count = problem.linearise(at, point), len(problem.barrier.cost)
    infeasibility = float(at.y @ state.row_residual - at.dual[count:] @ state.bound_residual)
    cost = problem.barrier.cost @ at.primal[:count] + problem.block.offset_slope @ point + problem.block.offset
    gradient = problem.gradient(at, state, AFFINE)
    figures = float(cost) + infeasibility, abs(infeasibility), float(at.primal @ at.dual)
    return Standing(at, state, problem.hessian(at, state), gradient, *figures)


def predict(problem: Subproblem, standing: Standing, shift: Floats, ignored: float) -> Prediction:
    falls = Falls.like(standing.at)
    second_order, terms = problem.barrier.predict(standing.at, problem.shifted(standing.state, shift), falls)
    return Prediction(second_order, falls.steepest(ignored), terms)


def correct(problem: Subproblem, standing: Standing, prediction: Prediction, centre: float, damping: float) -> Floats:
    return problem.gradient(standing.at, standing.state, prediction.aim(problem, centre, damping))


def head(
    problem: Subproblem,
    standing: Standing,
    prediction: Prediction,
    centre: float,
    damping: float,
    shift: Floats,
    ignored: float,
) -> Heading:
    falls, aim = Falls.like(standing.at), prediction.aim(problem, centre, damping)
    step = problem.barrier.direction(standing.at, problem.shifted(standing.state, shift), aim, falls)
    return Heading(standing.at, step, falls.steepest(ignored))


def cut(problem: Subproblem, standing: Standing) -> Cut:
    block = problem.block
    return cut_of(problem.exact, Solution(*problem.barrier.restore(standing.at, len(block.cost)), np.zeros(0)))


def slope(problem: Subproblem, standing: Standing) -> Floats:
    return problem.slope(standing.at.y, standing.at.dual[len(problem.barrier.cost) :])


@kernel
def _next_rents(
    primal: Floats,
    dual: Floats,
    centre: float,
    damping: float,
    second: Singles,
    step: Floats,
    residual: Floats,
) -> Floats:
    """The multipliers w after a full step. They overwrite the step."""
    count = len(primal) - len(residual)
    s, w, second_s = primal[count:], dual[count:], second[count:]
    for j in range(len(residual)):
        aim = centre - damping * second_s[j] if len(second) else 0.0
        step[j] = (aim - w[j] * (residual[j] - step[j])) / s[j]
    return step


@kernel
def _curvature(
    starts: Ints,
    rows: Ints,
    values: Floats,
    upper_starts: Ints,
    upper_points: Ints,
    upper_values: Floats,
    rhs_starts: Ints,
    rhs_points: Ints,
    rhs_values: Floats,
    primal: Floats,
    dual: Floats,
    scaling: Floats,
    hessian: Floats,
    coupling: Floats,
) -> None:
    """Add one half of the Hessian's first term to ``hessian``, and G to ``coupling``."""
    count = len(scaling)
    for j in range(len(upper_starts) - 1):
        if upper_starts[j] == upper_starts[j + 1]:
            continue
        follows = scaling[j] * dual[count + j] / primal[count + j]
        stiffness = follows * dual[j] / primal[j]
        for a in range(upper_starts[j], upper_starts[j + 1]):
            point, term = upper_points[a], stiffness * upper_values[a]
            for b in range(upper_starts[j], a):
                hessian[point, upper_points[b]] += term * upper_values[b]
            hessian[point, point] += term * upper_values[a] / 2
            for k in range(starts[j], starts[j + 1]):
                coupling[rows[k], point] += values[k] * follows * upper_values[a]
    for i in range(len(coupling)):
        for k in range(rhs_starts[i], rhs_starts[i + 1]):
            coupling[i, rhs_points[k]] -= rhs_values[k]
