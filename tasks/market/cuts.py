"""A model of the market's cost, from the cuts that its prices give.

The market's cost is not convex, and rents are not quite its slopes. So a cut can *overshoot*: lie above a cost
that was simulated at another plan. It is then tilted and lowered, by as little as puts it under all of them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from gridhedge.tasks.arrays import Floats, Ints, Weighed
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.market.futures import Draw, History
from gridhedge.tasks.market.settlement import Settled
from gridhedge.tasks.master.cuts import EXPECTED, Cuts
from gridhedge.tasks.master.survey import MOST_ESTIMATES

# In the master's units of capacity. A cut is tilted to pass under plans further away, and lowered for nearer ones.
_TILT_BEYOND = 1.0
_ROUNDING = 1e-9


@dataclass(frozen=True)
class MarketModel(Weighed):
    """A *cell* is a simulated block, or a whole stage if blocks are many. Its costs include its ``weight``.

    Arrays run over the plans that were simulated, then cells, then the movable capacities of the cell's year,
    in ``unit``. ``cost`` and ``slope`` are as simulated. The cuts in use are ``constant + tilted @ capacity``.
    """

    stage: Ints
    outcome: Ints
    year: Ints
    weight: Floats
    unit: Floats
    capacity: Floats
    cost: Floats
    slope: Floats
    constant: Floats
    tilted: Floats

    @classmethod
    def empty(cls, system: System, draw: Draw, unit: Floats) -> MarketModel:
        weights: dict[tuple[int, int], float] = {}
        apart = len({history[-1] for history in draw.weights}) <= MOST_ESTIMATES
        for history, weight in sorted(draw.weights.items()):
            cell = history[-1] if apart else (history[-1].stage, EXPECTED)
            weights[cell] = weights.get(cell, 0.0) + weight
        stage, outcome = np.array(list(weights)).T
        flat, full = np.zeros((0, len(stage))), np.zeros((0, len(stage), len(unit)))
        shares = np.array(list(weights.values()))
        return cls(stage, outcome, system.year_of_stage[stage], shares, unit, full, flat, full, flat, full)

    def __len__(self) -> int:
        return len(self.cost)

    def at(self, capacity: Floats) -> float:
        """The modelled cost of a plan with these movable capacities by year."""
        heights = self.constant + (self.tilted * (capacity / self.unit)[self.year]).sum(axis=2)
        return float(heights.max(axis=0, initial=-np.inf).sum())

    def learn(self, draw: Draw, settled: Mapping[History, Settled], capacity: Floats) -> tuple[MarketModel, float]:
        """With the cuts of one more plan. Also returns by how much, in all, cuts were found to overshoot."""
        cells = {cell: i for i, cell in enumerate(zip(self.stage.tolist(), self.outcome.tolist()))}
        cost, slope = np.zeros(len(cells)), np.zeros(self.slope.shape[1:])
        for history, weight in draw.weights.items():
            cell = cells[history[-1] if history[-1] in cells else (history[-1].stage, EXPECTED)]
            cost[cell] += weight * settled[history].cost
            slope[cell] += weight * settled[history].slope * self.unit
        point = (capacity / self.unit)[self.year]
        new = {"capacity": point, "cost": cost, "slope": slope, "tilted": slope}
        new["constant"] = cost - (slope * point).sum(axis=1)
        model = replace(self, **{name: np.concatenate([getattr(self, name), [own]]) for name, own in new.items()})

        excess = model.constant + (model.tilted * point).sum(axis=2) - cost
        excess[-1] = (new["constant"] + (slope * model.capacity).sum(axis=2) - model.cost).max(axis=0)
        size = abs(model.constant) + abs(model.cost)
        for plan, cell in zip(*np.nonzero(excess > _ROUNDING * size)):
            model._mend(plan, cell)
        return model, float(np.maximum(excess, 0).max(axis=0).sum())

    def _mend(self, plan: int, cell: int) -> None:
        """A least-distance problem in the tilt and the drop, solved as Lawson and Hanson do."""
        here, slope, cost = self.capacity[plan, cell], self.slope[plan, cell], self.cost[:, cell]
        away = self.capacity[:, cell] - here
        excess = cost[plan] + away @ slope - cost
        if (scale := excess.max()) > 0:
            system = np.vstack([-away.T / _TILT_BEYOND, np.ones(len(away)), excess / scale])
            goal = np.eye(len(system))[-1]
            residual = system @ nnls(system, goal, maxiter=50 * sum(system.shape))[0] - goal
            slope = slope - residual[:-2] / residual[-1] * scale / _TILT_BEYOND
        self.tilted[plan, cell] = slope
        self.constant[plan, cell] = (cost - self.capacity[:, cell] @ slope).min()

    def latest(self, system: System) -> Cuts:
        """The last plan's cuts as its prices gave them, for the run's store."""
        weight, levels = np.maximum(self.weight, 1e-300), np.zeros((len(self.stage), len(system.carried)))
        constant = (self.cost[-1] - (self.slope[-1] * self.capacity[-1]).sum(axis=1)) / weight
        slope = self.slope[-1] / self.unit / weight[:, None]
        return Cuts(self.stage, self.outcome, np.zeros(len(weight), bool), constant, slope, levels, levels)
