"""One block's share of a joint interior-point step. Only gradients and Hessians in capacity leave it.

With slack s = f + Uk - x, W = w/s, D = 1/(z/x + W) and G = ADWU - B, where B is the slope of the
right-hand side, the block's Hessian in its capacities k is U' diag(W D z/x) U + G'(ADA')^-1 G.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Sparse, Weighed
from gridhedge.tasks.operators.barrier import (
    Barrier,
    Iterate,
    Linearised,
    advance,
    corrected,
    products,
    scatter,
    take,
)
from gridhedge.tasks.operators.block import Block, Solution, affine
from gridhedge.tasks.operators.certificate import Cut
from gridhedge.tasks.operators.skyline import kernel
from gridhedge.tasks.operators.solving import cut_of


@dataclass(frozen=True)
class Subproblem(Weighed):
    """A block in the order of its ``Barrier``. Carried storage starts empty, so a point ends in zeros.

    ``weight`` is the block's barrier parameter for each unit of the common one.
    """

    barrier: Barrier
    rhs: Floats
    rhs_slope: Sparse
    upper: Floats
    upper_slope: Sparse
    offset: float
    offset_slope: Floats
    weight: float
    steps: int

    @classmethod
    def of(cls, block: Block, point: Floats) -> Subproblem:
        """``point`` must be positive in every capacity that any plan makes positive."""
        rhs, upper = block.at(point)
        barrier = Barrier.of(block.matrix, block.cost, rhs, upper, block.border)
        bounded = barrier.columns[: barrier.bounded]
        return cls(
            *(barrier, block.rhs[barrier.rows], Sparse(*take(*block.rhs_slope, barrier.rows.astype(np.uint32)))),
            *(block.upper[bounded], Sparse(*take(*block.upper_slope, bounded))),
            *(block.offset, block.offset_slope, block.inputs.weight * float(block.inputs.annual_hours.mean())),
            len(block.inputs.hours),
        )

    def brief(self) -> tuple[float, int, int, float]:
        """Its weight, its complementary pairs, its steps, and the product of a typical power and its top price."""
        barrier = self.barrier
        return self.weight, len(barrier.cost) + barrier.bounded, self.steps, barrier.power * barrier.price

    def linearise(self, at: Iterate, point: Floats) -> Linearised:
        rhs, upper = affine(self.rhs, *self.rhs_slope, point), affine(self.upper, *self.upper_slope, point)
        return self.barrier.linearise(at, rhs, upper)

    def hessian(self, at: Iterate, state: Linearised) -> Floats:
        size = len(self.offset_slope)
        hessian, coupling = np.zeros((size, size)), np.zeros((len(self.rhs), size))
        _curvature(*self.barrier.matrix, *self.upper_slope, *self.rhs_slope, *at[:2], state.scaling, hessian, coupling)
        return hessian + state.factor.gram(coupling)

    def gradient(self, at: Iterate, state: Linearised, target: Floats) -> Floats:
        """The slope of the block's cost in the point, after a step that leaves the point as it is."""
        step = self.barrier.direction(at, state, target)
        gradient, count = self.offset_slope.copy(), len(self.barrier.cost)
        scatter(*self.rhs_slope, at.y + step.y, 1.0, gradient)
        scatter(*self.upper_slope, at.dual[count:] + step.dual[count:], -1.0, gradient)
        return gradient

    def direction(self, at: Iterate, state: Linearised, target: Floats, move: Floats) -> Iterate:
        moved = replace(
            state,
            row_residual=affine(state.row_residual, *self.rhs_slope, move),
            bound_residual=affine(state.bound_residual, *self.upper_slope, move),
        )
        return self.barrier.direction(at, moved, target)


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

    second_order: Floats
    fall: tuple[float, float]
    products: Floats

    def brief(self) -> tuple[tuple[float, float], Floats]:
        return self.fall, self.products

    def target(self, problem: Subproblem, centre: float, damping: float) -> Floats:
        return corrected(centre * problem.weight, damping, self.second_order)


def begin(problem: Subproblem, first: Floats, point: Floats, barrier_parameter: float) -> Standing:
    at = problem.barrier.first_iterate(affine(problem.upper, *problem.upper_slope, first))
    return _stand(problem, at._replace(dual=barrier_parameter * problem.weight / at.primal), point)


def move(problem: Subproblem, heading: Heading, lengths: tuple[float, float], floor: float, point: Floats) -> Standing:
    (at, step), (a, b) = (heading.at, heading.step), lengths
    moved = Iterate(advance(at.primal, step.primal, a, floor), advance(at.dual, step.dual, b, floor), at.y + b * step.y)
    return _stand(problem, moved, point)


def _stand(problem: Subproblem, at: Iterate, point: Floats) -> Standing:
    state, count = problem.linearise(at, point), len(problem.barrier.cost)
    infeasibility = float(at.y @ state.row_residual - at.dual[count:] @ state.bound_residual)
    cost = problem.barrier.cost @ at.primal[:count] + problem.offset_slope @ point + problem.offset
    gradient = problem.gradient(at, state, np.zeros(len(at.primal)))
    figures = float(cost) + infeasibility, abs(infeasibility), float(at.primal @ at.dual)
    return Standing(at, state, problem.hessian(at, state), gradient, *figures)


def predict(problem: Subproblem, standing: Standing, shift: Floats, ignored: float) -> Prediction:
    at = standing.at
    step = problem.direction(at, standing.state, np.zeros(len(at.primal)), shift)
    terms = products(at.primal, at.dual, step.primal, step.dual)
    return Prediction(step.primal * step.dual, _falls(at, step, ignored), terms)


def correct(problem: Subproblem, standing: Standing, prediction: Prediction, centre: float, damping: float) -> Floats:
    return problem.gradient(standing.at, standing.state, prediction.target(problem, centre, damping))


def head(
    problem: Subproblem,
    standing: Standing,
    prediction: Prediction,
    centre: float,
    damping: float,
    shift: Floats,
    ignored: float,
) -> Heading:
    step = problem.direction(standing.at, standing.state, prediction.target(problem, centre, damping), shift)
    return Heading(standing.at, step, _falls(standing.at, step, ignored))


def cut(problem: Subproblem, standing: Standing, block: Block) -> Cut:
    return cut_of(block, Solution(*problem.barrier.restore(standing.at, len(block.cost)), np.zeros(0)))


def _falls(at: Iterate, step: Iterate, ignored: float) -> tuple[float, float]:
    def fall(values: Floats, steps: Floats) -> float:
        steep, skipped = _steep(values, steps), int(ignored * len(values))
        return float(-np.partition(-steep, skipped)[skipped]) if len(steep) > skipped else 0.0

    return fall(at.primal, step.primal), fall(at.dual, step.dual)


@kernel
def _steep(values: Floats, steps: Floats) -> Floats:
    """The shares lost in a full step, of the entries that could shorten it."""
    found, count = np.empty(len(values) + 1), 0
    for j in range(len(values)):
        found[count] = -steps[j] / values[j]
        count += found[count] > 0.9
    return found[:count]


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
    count = len(scaling)
    for j in range(len(upper_starts) - 1):
        follows = scaling[j] * dual[count + j] / primal[count + j]
        stiffness = dual[count + j] / primal[count + j] * scaling[j] * dual[j] / primal[j]
        for a in range(upper_starts[j], upper_starts[j + 1]):
            for b in range(upper_starts[j], upper_starts[j + 1]):
                hessian[upper_points[a], upper_points[b]] += stiffness * upper_values[a] * upper_values[b]
            for k in range(starts[j], starts[j + 1]):
                coupling[rows[k], upper_points[a]] += values[k] * follows * upper_values[a]
    for i in range(len(coupling)):
        for k in range(rhs_starts[i], rhs_starts[i + 1]):
            coupling[i, rhs_points[k]] -= rhs_values[k]
