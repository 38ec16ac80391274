"""The plan's share of a Newton step under risk, which also carries the thresholds of the risk measure."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.master.plans import PlanSpace
from gridhedge.tasks.newton.plan import CasePlan
from gridhedge.tasks.system.risk import Nest

# The measure's rows get this share of the blocks' complementarity, which keeps them clear of the noise in block costs.
_SHARE = 0.1


class AversePlan(CasePlan):
    """A case's plan together with the variables and rows of its risk measure.

    The measure's variables follow the plan's in ``x``, and its rows follow the plan's in ``less``.

    Those rows hold the blocks' costs, to first order in the capacities. Their multipliers give the blocks' weights.
    """

    def __init__(self, space: PlanSpace, levels: int, nest: Nest, leaves: Ints) -> None:
        """``leaves`` gives the leaf of each block, in the order in which the method has them."""
        super().__init__(space, levels)
        rows, self._nest, self._leaves = nest.rows(), nest, leaves
        count, floored = len(rows.cost), np.flatnonzero(rows.lower == 0)
        self._leaf_cost, self._neutral = rows.leaf_cost[leaves], nest.neutral_duals() * space.scales.money
        self._on_leaves = sp.vstack([rows.on_leaves[:, leaves], sp.csr_array((len(floored), len(leaves)))]).tocsr()
        self._on_thresholds = sp.vstack([rows.matrix, -sp.eye_array(count, format="csr")[floored]]).tocsr()
        self._plan_rows, self._plan_rhs = sp.hstack([self.less, sp.csr_array((len(self.slack), count))]), self.less_rhs
        self.widen(rows.cost * space.scales.money)
        self._first = len(self.slack)
        self.slack, self.dual = (
            np.append(plan_part, np.ones(len(self._neutral))) for plan_part in (self.slack, self.dual)
        )
        self.pinned, self._cost = np.zeros(len(self.slack)), self.cost

    def row_weights(self, each: float, blocks: float) -> Floats:
        risk_rows = len(self._neutral)
        return np.append(np.full(self._first, each), np.full(risk_rows, _SHARE * blocks / max(risk_rows, 1)))

    def begin(self, products: Floats) -> None:
        """Start the multipliers at the weights of the plain mean."""
        self.dual = np.append(products[: self._first] / self.slack[: self._first], self._neutral)
        self.slack = np.append(self.slack[: self._first], products[self._first :] / self._neutral)

    def weigh(self, weights: Floats, costs: Floats, gradients: Floats, periods: Ints) -> tuple[Floats, float]:
        space, money, risk_duals = self.space, self.space.scales.money, self.dual[self._first :]
        values = gradients[:, : len(space.capacity_unit)] * space.capacity_unit / money
        where = np.arange(len(periods)).repeat(values.shape[1]), space.capacity[periods].ravel()
        slopes = self._on_leaves @ sp.csr_array((values.ravel(), where), shape=(len(periods), len(self.x)))
        thresholds = sp.hstack([sp.csr_array((len(risk_duals), len(space.program.cost))), self._on_thresholds])
        self.less = sp.vstack([self._plan_rows, slopes + thresholds], format="csr")
        self.less_rhs = np.append(self._plan_rhs, slopes @ self.x - self._on_leaves @ costs / money)
        # The gradients will come weighted already, so the rows' part of that must not count twice.
        self.cost = self._cost - risk_duals @ slopes
        by_leaf = np.zeros(self._nest.leaves)
        by_leaf[self._leaves] = costs
        return self._leaf_cost + risk_duals / money @ self._on_leaves, self._nest.weigh(by_leaf)[0]
