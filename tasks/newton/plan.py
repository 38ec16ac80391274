"""The plan's share of a joint interior-point step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import interior_point
from gridhedge.tasks.master.bounds import FIRST_REACH
from gridhedge.tasks.master.crumbs import CRUMB
from gridhedge.tasks.master.plans import PlanSpace
from gridhedge.tasks.newton.reward import Reward

# Builds without a limit get a distant one, since a barrier would push free ones on for ever.
_REACH = 16 * FIRST_REACH
# A dense factor is quicker than a sparse one unless it has this many times the entries of the Hessians.
_SPARSE_FROM = 40
# This small diagonal lets equations that repeat each other through.
_LOOSE = 1e-12
# A decision is heading for its bound if the affine step takes it this share of the way.
_VANISHING = 0.5
_PINNED = 1e4


class Move(NamedTuple):
    x: Floats
    slack: Floats
    dual: Floats


class _Neutral:
    """What a plan's share of a step does where risk does not count."""

    slack: Floats
    dual: Floats

    def row_weights(self, each: float, blocks: float) -> Floats:
        """Each row's barrier parameter for a unit of the common one, given the usual one and the blocks' sum."""
        return np.full(len(self.slack), each)

    def begin(self, products: Floats) -> None:
        self.dual = products / self.slack

    def weigh(
        self, probability: Floats, costs: Floats, gradients: Sequence[Floats], years: Ints
    ) -> tuple[Floats, float]:
        """Take in the blocks' costs and gradients. Returns what each block counts, and the cost of operation."""
        return probability, float(probability @ costs)


class PlanBarrier(_Neutral):
    """Minimises the plan's cost plus that of operation, subject to E x = e and G x + slack = g.

    Gradients and Hessians of operation come by year, in money and MW.
    """

    centring = (0.3, 0.5)
    """The least and the most that a step aims to keep of the complementarity. Capacities need a well centred path."""

    def __init__(self, space: PlanSpace) -> None:
        self.space = space
        program = space.boxed(space.program, _REACH).relaxed()
        # The decisions' own bounds keep capacities from being negative.
        program.lower[space.capacity] = -np.inf
        self.equal, self.equal_rhs, self.less, self.less_rhs = program.split()
        self.cost = program.cost * space.scales.money
        inside = interior_point(space.boxed(space.program, FIRST_REACH / 4))
        self.x = np.zeros(len(self.cost)) if inside is None else inside
        columns, count = space.capacity.ravel(), len(self.cost)
        self.x[columns] = space.grouping @ self.x + space.grouped
        eye = sp.eye_array(count, format="csc")
        self._follow = (eye + eye[:, columns] @ space.grouping).tocsc()[:, space.decisions].tocsr()
        other = np.flatnonzero(abs(self.equal @ self._follow).sum(axis=1) > 1e-12)
        self._other_equal, self._other_rhs = self.equal[other], self.equal_rhs[other]
        self.slack = np.maximum(self.less_rhs - self.less @ self.x, 1e-2)
        self.dual, self.pinned = np.ones(len(self.slack)), np.zeros(len(self.slack))
        self.reward: Reward | None = None

    def widen(self, cost: Floats) -> None:
        """Add free variables at these costs. The caller adds their rows."""
        count = len(cost)
        self.x, self.cost = np.append(self.x, np.zeros(count)), np.append(self.cost, cost)
        self._follow = sp.block_diag([self._follow, sp.eye_array(count)], format="csr")
        self.equal, self._other_equal = (
            sp.hstack([own, sp.csr_array((own.shape[0], count))], format="csr")
            for own in (self.equal, self._other_equal)
        )

    def capacity(self, x: Floats) -> Floats:
        return x[self.space.capacity] * self.space.capacity_unit

    @property
    def investment(self) -> float:
        program = self.space.program
        return (float(program.cost @ self.x[: len(program.cost)]) + program.offset) * self.space.scales.money

    def factorise(self, hessians: Floats) -> bool:
        """Whether the system could be factorised."""
        space = self.space
        hessians = hessians * (np.outer(space.capacity_unit, space.capacity_unit) / space.scales.money)
        stiffness = (self.dual + self._pull) / self.slack
        barrier = self.less.T @ sp.diags_array(stiffness / space.scales.money) @ self.less
        dense = len(space.decisions) ** 2 < _SPARSE_FROM * hessians.size
        solve = self._dense(hessians, barrier) if dense else self._sparse(hessians, barrier)
        if solve is not None:
            self._solve = solve
        return solve is not None

    def pin_crumbs(self, gradients: Floats, hessians: Floats, complementarity: float) -> bool:
        """From now on, steps aim at the bound of each decision that is close to it and heading there.

        An interior point builds a little of everything. That cannot simply be dropped, since even a crumb helps in
        the hours of shortage. Returns whether there are any.
        """
        if self.factorise(hessians):
            less, length = sp.csr_array(self.less), np.zeros(len(self.x))
            length[self.space.decisions] = self.space.length
            size, fall = self.slack * (abs(less) @ length), -self.direction(gradients, 0.0).slack / self.slack
            crumbs = (np.diff(less.indptr) == 1) & (size > 0) & (size < CRUMB) & (fall > _VANISHING)
            self.pinned = crumbs * _PINNED * complementarity
        return bool(self.pinned.any())

    @property
    def _pull(self) -> Floats:
        return self.pinned / self.slack

    def without_crumbs(self, hessians: Floats) -> Floats:
        """The plan with the pinned decisions on their bounds. The others make up for them as the Hessians advise."""
        if not self.factorise(hessians):
            return self.x
        x, rows = self.x + self._solve(-(self.less.T @ self._pull) / self.space.scales.money), self.pinned.nonzero()[0]
        bounds = sp.csr_array(self.less)[rows]
        x[bounds.indices] = self.less_rhs[rows] / bounds.data
        return x

    def _sparse(self, hessians: Floats, barrier: Any) -> Callable[[Floats], Floats] | None:
        capacity, count = self.space.capacity, len(self.x)
        rows, columns = np.broadcast_arrays(capacity[:, :, None], capacity[:, None, :])
        curvature = sp.csr_array((hessians.ravel(), (rows.ravel(), columns.ravel())), shape=(count, count)) + barrier
        loose = -_LOOSE * sp.eye_array(len(self.equal_rhs))
        whole = sp.block_array([[curvature, self.equal.T], [self.equal, loose]], format="csc")
        try:
            # All workers wait for this. The default ordering fills in three times as much.
            factor = splu(whole, permc_spec="MMD_ATA")
        except RuntimeError:
            return None
        return lambda slope: factor.solve(np.concatenate([-slope, self.equal_rhs - self.equal @ self.x]))[:count]

    def _dense(self, hessians: Floats, barrier: Any) -> Callable[[Floats], Floats] | None:
        """In the decisions alone, from which the capacities follow."""
        follow, equal = self._follow, self._other_equal @ self._follow
        curvature = (follow.T @ barrier @ follow).toarray()
        for hessian, columns in zip(hessians, self.space.capacity):
            curvature += follow[columns].T @ (follow[columns].T @ hessian).T
        loose = -_LOOSE * np.eye(equal.shape[0])
        whole = np.block([[curvature, equal.toarray().T], [equal.toarray(), loose]])
        scale = np.ones(len(whole))
        scale[: len(curvature)] = 1 / np.sqrt(np.maximum(abs(curvature.diagonal()), _LOOSE))
        factor, pivots, failed = dgetrf(whole * np.outer(scale, scale))

        def solve(slope: Floats) -> Floats:
            rhs = np.concatenate([-slope @ follow, self._other_rhs - self._other_equal @ self.x])
            return follow @ (scale * dgetrs(factor, pivots, scale * rhs)[0])[: len(curvature)]

        return None if failed else solve

    def direction(self, gradients: Floats, target: Floats | float) -> Move:
        space = self.space
        residual = self.less_rhs - self.less @ self.x - self.slack
        slope = self.cost + self.less.T @ ((target - self.dual * residual) / self.slack - self._pull)
        slope[space.capacity] += gradients * space.capacity_unit
        dx = self._solve(slope / space.scales.money)
        if self.reward:
            response = self._solve(-self.reward.slope / space.scales.money) - self._solve(0 * slope)
            rewarded = self._solve((slope - self.reward.size * self.reward.slope) / space.scales.money)
            dx = self.reward.steered(rewarded, response)
        slack = residual - self.less @ dx
        return Move(dx, slack, np.where(self.pinned, 0.0, (target - self.dual * slack) / self.slack - self.dual))

    def fall(self, move: Move) -> tuple[float, float]:
        return (-move.slack / self.slack).max(initial=0), (-move.dual / self.dual).max(initial=0)

    def products(self, move: Move) -> Floats:
        """The coefficients of 1, a, b and ab in the complementarity after step lengths a and b."""
        return np.array(
            [self.slack @ self.dual, move.slack @ self.dual, self.slack @ move.dual, move.slack @ move.dual]
        )

    def advance(self, move: Move, lengths: tuple[float, float]) -> None:
        self.x = self.x + lengths[0] * move.x
        self.slack = self.slack + lengths[0] * move.slack
        self.dual = self.dual + lengths[1] * move.dual
        if self.reward:
            self.reward.advance(lengths[1])


class FixedPlan(_Neutral):
    """Stands in for ``PlanBarrier`` where only operation is sought."""

    centring = (0.05, 0.5)
    investment = 0.0

    def __init__(self, years: int) -> None:
        self._years = years
        self.x = self.slack = self.dual = np.zeros(0)

    def capacity(self, x: Floats) -> Floats:
        return np.zeros((self._years, 0))

    def factorise(self, hessians: Floats) -> bool:
        return True

    def direction(self, gradients: Floats, target: Floats | float) -> Move:
        return Move(self.x, self.slack, self.dual)

    def fall(self, move: Move) -> tuple[float, float]:
        return 0.0, 0.0

    def products(self, move: Move) -> Floats:
        return np.zeros(4)

    def advance(self, move: Move, lengths: tuple[float, float]) -> None:
        pass
