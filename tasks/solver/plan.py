"""The plan's share of a Newton step."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgetrf, dgetrs

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import Program

LOOSE = 1e-12
"""This small diagonal lets equations that repeat each other through."""

Solver = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From a slope and the equations' residuals to the step that minimises, and the equations' multipliers."""


class Move(NamedTuple):
    x: Floats
    slack: Floats
    dual: Floats


class PlanBarrier:
    """Minimises ``cost @ x`` plus the cost of operation, subject to E x = e and G x + slack = g.

    Blocks are operated in *periods*, each with its own capacities. Gradients and Hessians of operation come by period.
    Here there is one, whose capacities are x itself.
    """

    def __init__(self, program: Program, x: Floats, least_slack: float) -> None:
        self.equal, self.equal_rhs, self.less, self.less_rhs = program.split()
        self.cost, self.offset, self.x = program.cost, program.offset, x
        slack = self.less_rhs - self.less @ x
        self.slack, self.dual = np.where(slack > 0, slack, least_slack - slack), np.ones(len(slack))
        self.prices = np.zeros(len(self.equal_rhs))
        """The multipliers of the equations, with the sign of those in ``dual``."""

    @property
    def investment(self) -> float:
        return float(self.cost @ self.x) + self.offset

    def capacities(self, x: Floats) -> Floats:
        """The capacities by period. They are linear in x, so this also converts a Newton step of the plan."""
        return x[None]

    def row_weights(self, each: float, blocks: float) -> Floats:
        """Each row's barrier parameter for a unit of the common one, given the usual one and the blocks' sum."""
        return np.full(len(self.slack), each)

    def begin(self, products: Floats) -> None:
        self.dual = products / self.slack

    def weigh(self, weights: Floats, costs: Floats, gradients: Floats, periods: Ints) -> tuple[Floats, float]:
        """Take in the blocks' costs and gradients. Returns what each block counts, and the cost of operation."""
        return weights, float(weights @ costs)

    def infeasibility(self) -> float:
        """The residuals of the plan's rows, priced by their multipliers."""
        rest = self.less_rhs - self.less @ self.x - self.slack
        return float(abs(rest) @ self.dual + abs(self.equal_rhs - self.equal @ self.x) @ abs(self.prices))

    def factorise(self, hessians: Floats) -> bool:
        """Factorise the plan's Newton system, and return whether that succeeded."""
        barrier = self.less.T @ sp.diags_array(self.dual / self.slack) @ self.less
        solve = dense_solver(hessians[0] + barrier.toarray(), self.equal)
        if solve is not None:
            self._solve = solve
        return solve is not None

    def direction(self, gradients: Floats, target: Floats | float) -> Move:
        """The step towards a ``target`` for each row's product of slack and multiplier."""
        residual = self.less_rhs - self.less @ self.x - self.slack
        dx = self._step(gradients, self.cost + self.less.T @ ((target - self.dual * residual) / self.slack))
        slack = residual - self.less @ dx
        return Move(dx, slack, (target - self.dual * slack) / self.slack - self.dual)

    def _step(self, gradients: Floats, slope: Floats) -> Floats:
        dx, self._repricing = self._solve(
            slope + gradients[0] + self.prices @ self.equal, self.equal_rhs - self.equal @ self.x
        )
        return dx

    def fall(self, move: Move) -> tuple[float, float]:
        return (-move.slack / self.slack).max(initial=0), (-move.dual / self.dual).max(initial=0)

    def products(self, move: Move) -> Floats:
        """The coefficients of 1, a, b and ab in the complementarity after step lengths a and b."""
        return np.array(
            [self.slack @ self.dual, move.slack @ self.dual, self.slack @ move.dual, move.slack @ move.dual]
        )

    def advance(self, move: Move, lengths: tuple[float, float]) -> None:
        """Take a Newton step along the move that ``direction`` gave last."""
        self.x = self.x + lengths[0] * move.x
        self.slack = self.slack + lengths[0] * move.slack
        self.dual = self.dual + lengths[1] * move.dual
        self.prices = self.prices + lengths[1] * self._repricing


class NoPlan(PlanBarrier):
    """For a program that has only operation. It spares each step the overhead of empty sparse matrices."""

    investment = 0.0

    def __init__(self) -> None:
        self.x = self.slack = self.dual = self.prices = self._repricing = np.zeros(0)

    def infeasibility(self) -> float:
        return 0.0

    def factorise(self, hessians: Floats) -> bool:
        return True

    def direction(self, gradients: Floats, target: Floats | float) -> Move:
        return Move(self.x, self.slack, self.dual)


def dense_solver(curvature: Floats, equal: Any) -> Solver | None:
    count, equal = len(curvature), equal.toarray()
    if not count + len(equal):
        return lambda slope, residual: (slope, residual)
    diagonal = abs(curvature.diagonal())
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal[diagonal > 0].min(initial=1.0)))
    lengths = np.linalg.norm(equal * scale, axis=1)
    scale = np.concatenate([scale, 1 / np.where(lengths > 0, lengths, 1.0)])
    whole = np.block([[curvature, equal.T], [equal, np.zeros((len(equal), len(equal)))]])
    whole *= scale
    whole *= scale[:, None]
    whole[np.diag_indices_from(whole)] += np.repeat([1e-2 * LOOSE, -LOOSE], [count, len(equal)])
    factor, pivots, failed = dgetrf(whole.T, overwrite_a=True)

    def solve(slope: Floats, residual: Floats) -> tuple[Floats, Floats]:
        solution = scale * dgetrs(factor, pivots, scale * np.concatenate([-slope, residual]))[0]
        return solution[:count], solution[count:]

    return None if failed else solve


def row_duals(program: Program, plan: PlanBarrier) -> Floats:
    """The slopes of the cost in the bounds of a plan's rows, from the multipliers of its ``Program.split``."""
    lower, upper = (
        np.concatenate([program.lower, program.row_lower]),
        np.concatenate([program.upper, program.row_upper]),
    )
    equal, duals = lower == upper, np.zeros(len(lower))
    above, below = ~equal & (lower > -np.inf), ~equal & (upper < np.inf)
    duals[equal] = -plan.prices
    duals[above] += plan.dual[: above.sum()]
    duals[below] -= plan.dual[above.sum() :]
    return duals[len(program.lower) :]
