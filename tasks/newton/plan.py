"""A case's plan in the interior-point method: capacities by year, builds without a limit, and negligible builds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import Program, interior_point
from gridhedge.tasks.master.bounds import FIRST_REACH
from gridhedge.tasks.master.negligible_builds import NEGLIGIBLE_SIZE
from gridhedge.tasks.master.plans import PlanSpace
from gridhedge.tasks.newton.reward import Reward
from gridhedge.tasks.solver.plan import LOOSE, Move, PlanBarrier, dense_solver

# Builds without a limit get a distant one, since a barrier would push free ones on for ever.
_REACH = 16 * FIRST_REACH
# A dense factor is quicker than a sparse one unless it has this many times the entries of the Hessians.
_SPARSE_FROM = 40
_LEAST_SLACK = 1e-2
# A decision is heading for its bound if the affine step takes it this share of the way.
_VANISHING = 0.25
_PINNED = 1e4


def _with_equations(program: Program) -> Program:
    """The program with an equation for each pair of rows that bound one sum from both sides, and so leave no interior.

    A rule whose ``min`` is its ``max`` makes such a pair.
    """
    matrix, lower, upper = sp.csr_array(program.matrix), program.row_lower.copy(), program.row_upper.copy()
    fingerprints = matrix @ np.random.default_rng(0).random(matrix.shape[1])
    ceilings = {(fingerprints[row], upper[row]): row for row in np.flatnonzero(np.isinf(lower) & np.isfinite(upper))}
    for row in np.flatnonzero(np.isfinite(lower) & np.isinf(upper)):
        if (twin := ceilings.pop((fingerprints[row], lower[row]), None)) is not None:
            upper[row], upper[twin] = lower[row], np.inf
    return replace(program, row_lower=lower, row_upper=upper)


class CasePlan(PlanBarrier):
    """A case's plan, whose periods are its years. Gradients and Hessians of operation are in money and MW.

    The solver's capacities are those of the plan, and then as many incoming ``levels``, which stay empty.
    """

    def __init__(self, space: PlanSpace, levels: int) -> None:
        self.space, self._levels = space, levels
        stated = _with_equations(space.program)
        program = space.boxed(stated, _REACH).relaxed()
        # The decisions' own bounds keep capacities from being negative.
        program.lower[space.capacity] = -np.inf
        inside = interior_point(space.boxed(stated, FIRST_REACH / 4))
        columns, count, money = space.capacity.ravel(), len(program.cost), space.scales.money
        x = np.zeros(count) if inside is None else inside
        x[columns] = space.grouping @ x + space.grouped
        super().__init__(replace(program, cost=program.cost * money, offset=program.offset * money), x, _LEAST_SLACK)
        eye = sp.eye_array(count, format="csc")
        self._follow = (eye + eye[:, columns] @ space.grouping).tocsc()[:, space.decisions].tocsr()
        other = np.flatnonzero(abs(self.equal @ self._follow).sum(axis=1) > 1e-12)
        self._other_equal, self._other_rhs = self.equal[other], self.equal_rhs[other]
        self.slack = np.maximum(self.less_rhs - self.less @ self.x, _LEAST_SLACK)
        self.pinned, self._repricing = np.zeros(len(self.slack)), self.prices
        self.reward: Reward | None = None

    def widen(self, cost: Floats) -> None:
        """Add free variables at these costs. The caller adds their rows."""
        count = len(cost)
        self.x, self.cost = np.append(self.x, np.zeros(count)), np.append(self.cost, cost)
        self._follow = sp.block_diag([self._follow, sp.eye_array(count)], format="csr")
        self.equal, self._other_equal = (
            sp.hstack([equations, sp.csr_array((equations.shape[0], count))], format="csr")
            for equations in (self.equal, self._other_equal)
        )

    def capacity(self, x: Floats) -> Floats:
        return x[self.space.capacity] * self.space.capacity_unit

    def capacities(self, x: Floats) -> Floats:
        return np.pad(self.capacity(x), ((0, 0), (0, self._levels)))

    @property
    def investment(self) -> float:
        program = self.space.program
        return (float(program.cost @ self.x[: len(program.cost)]) + program.offset) * self.space.scales.money

    def factorise(self, hessians: Floats) -> bool:
        space, count = self.space, len(self.space.capacity_unit)
        hessians = hessians[:, :count, :count] * (
            np.outer(space.capacity_unit, space.capacity_unit) / space.scales.money
        )
        stiffness = (self.dual + self._pull) / self.slack
        barrier = self.less.T @ sp.diags_array(stiffness / space.scales.money) @ self.less
        dense = len(space.decisions) ** 2 < _SPARSE_FROM * hessians.size
        solve = self._dense(hessians, barrier) if dense else self._sparse(hessians, barrier)
        if solve is not None:
            self._descend = solve
        return solve is not None

    def pin_negligible_builds(self, gradients: Floats, hessians: Floats, complementarity: float) -> bool:
        """Make the next Newton steps aim at the bound of each decision that is close to it and heading there.

        An interior point builds a little of everything. That cannot simply be dropped, since even a tiny build helps in
        the hours of shortage. Returns whether there are any.
        """
        if self.factorise(hessians):
            less, length = sp.csr_array(self.less), np.zeros(len(self.x))
            length[self.space.decisions] = self.space.length
            size, fall = self.slack * (abs(less) @ length), -self.direction(gradients, 0.0).slack / self.slack
            negligible = (np.diff(less.indptr) == 1) & (size > 0) & (size < NEGLIGIBLE_SIZE) & (fall > _VANISHING)
            self.pinned = np.where(negligible, _PINNED * complementarity, 0.0)
        return bool(self.pinned.any())

    @property
    def _pull(self) -> Floats:
        return self.pinned / self.slack

    def without_negligible_builds(self, hessians: Floats) -> Floats:
        """The plan with the pinned decisions on their bounds. The others make up for them as the Hessians advise."""
        if not self.factorise(hessians):
            return self.x
        x, rows = (
            self.x + self._descend(-(self.less.T @ self._pull) / self.space.scales.money),
            self.pinned.nonzero()[0],
        )
        bounds = sp.csr_array(self.less)[rows]
        x[bounds.indices] = self.less_rhs[rows] / bounds.data
        return x

    def _sparse(self, hessians: Floats, barrier: Any) -> Callable[[Floats], Floats] | None:
        capacity, count = self.space.capacity, len(self.x)
        rows, columns = np.broadcast_arrays(capacity[:, :, None], capacity[:, None, :])
        curvature = sp.csr_array((hessians.ravel(), (rows.ravel(), columns.ravel())), shape=(count, count)) + barrier
        loose = -LOOSE * sp.eye_array(len(self.equal_rhs))
        whole = sp.block_array([[curvature, self.equal.T], [self.equal, loose]], format="csc")
        try:
            # All workers wait for this. The default ordering fills in three times as much.
            factor = splu(whole, permc_spec="MMD_ATA")
        except RuntimeError:
            return None
        return lambda slope: factor.solve(np.concatenate([-slope, self.equal_rhs - self.equal @ self.x]))[:count]

    def _dense(self, hessians: Floats, barrier: Any) -> Callable[[Floats], Floats] | None:
        """Factorise the Newton system as a dense one in the decisions alone, from which the capacities follow."""
        follow, equal = self._follow, self._other_equal @ self._follow
        curvature = (follow.T @ barrier @ follow).toarray()
        for hessian, columns in zip(hessians, self.space.capacity):
            curvature += follow[columns].T @ (follow[columns].T @ hessian).T
        solve = dense_solver(curvature, equal)
        if solve is None:
            return None
        return lambda slope: follow @ solve(slope @ follow, self._other_rhs - self._other_equal @ self.x)[0]

    def direction(self, gradients: Floats, target: Floats | float) -> Move:
        space = self.space
        residual = self.less_rhs - self.less @ self.x - self.slack
        slope = self.cost + self.less.T @ ((target - self.dual * residual) / self.slack - self._pull)
        slope[space.capacity] += gradients[:, : len(space.capacity_unit)] * space.capacity_unit
        dx = self._descend(slope / space.scales.money)
        if self.reward:
            response = self._descend(-self.reward.slope / space.scales.money) - self._descend(0 * slope)
            rewarded = self._descend((slope - self.reward.size * self.reward.slope) / space.scales.money)
            dx = self.reward.steered(rewarded, response)
        slack = residual - self.less @ dx
        return Move(dx, slack, np.where(self.pinned, 0.0, (target - self.dual * slack) / self.slack - self.dual))

    def advance(self, move: Move, lengths: tuple[float, float]) -> None:
        super().advance(move, lengths)
        if self.reward:
            self.reward.advance(lengths[1])
