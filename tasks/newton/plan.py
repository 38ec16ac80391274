"""The plan's share of a joint interior-point step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import interior_point
from gridhedge.tasks.master.bounds import FIRST_REACH
from gridhedge.tasks.master.plans import PlanSpace

# Builds without a limit get a distant one, since a barrier would push free ones on for ever.
_REACH = 16 * FIRST_REACH


class Move(NamedTuple):
    x: Floats
    slack: Floats
    dual: Floats


class PlanBarrier:
    """Minimises the plan's cost plus that of operation, subject to E x = e and G x + slack = g.

    Gradients and Hessians of operation come by year, in money and MW.
    """

    def __init__(self, space: PlanSpace) -> None:
        self.space = space
        program = space.boxed(space.program, _REACH).relaxed()
        # The decisions' own bounds keep capacities from being negative.
        program.lower[space.capacity] = -np.inf
        self.equal, self.equal_rhs, self.less, self.less_rhs = program.split()
        self.cost = program.cost * space.scales.money
        inside = interior_point(space.boxed(space.program, FIRST_REACH / 4))
        self.x = np.zeros(len(self.cost)) if inside is None else inside
        self.slack = np.maximum(self.less_rhs - self.less @ self.x, 1e-2)
        self.dual = np.ones(len(self.slack))

    def capacity(self, x: Floats) -> Floats:
        return x[self.space.capacity] * self.space.capacity_unit

    @property
    def investment(self) -> float:
        return float(self.cost @ self.x) + self.space.program.offset * self.space.scales.money

    def factorise(self, hessians: Floats) -> bool:
        """Whether the system could be factorised."""
        space, count = self.space, len(self.x)
        rows, columns = np.broadcast_arrays(space.capacity[:, :, None], space.capacity[:, None, :])
        values = hessians * np.outer(space.capacity_unit, space.capacity_unit)
        curvature = sp.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=(count, count))
        curvature += self.less.T @ sp.diags_array(self.dual / self.slack) @ self.less
        # The small diagonal lets equations that repeat each other through.
        loose = -1e-12 * sp.eye_array(len(self.equal_rhs))
        whole = sp.block_array([[curvature / space.scales.money, self.equal.T], [self.equal, loose]], format="csc")
        try:
            # All workers wait for this. The default ordering fills in three times as much.
            self._factor = splu(whole, permc_spec="MMD_ATA")
        except RuntimeError:
            return False
        return True

    def direction(self, gradients: Floats, target: Floats | float) -> Move:
        space = self.space
        residual = self.less_rhs - self.less @ self.x - self.slack
        slope = self.cost + self.less.T @ ((target - self.dual * residual) / self.slack)
        slope[space.capacity] += gradients * space.capacity_unit
        rhs = np.concatenate([-slope / space.scales.money, self.equal_rhs - self.equal @ self.x])
        dx = self._factor.solve(rhs)[: len(self.x)]
        slack = residual - self.less @ dx
        return Move(dx, slack, (target - self.dual * slack) / self.slack - self.dual)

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
