"""A model of the market's cost, from the cuts that its prices give.

The market's cost is not convex, and rents are not quite its slopes. So a cut can *overshoot*: lie above the cost
of another plan. Two remedies follow one another. First the model turns *wary*, and takes mark-ups and support out
of the prices behind all its cuts. A cut that still lies above a simulated cost is then tilted and lowered, by as
little as puts it under all of them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import nnls

from gridhedge.tasks.arrays import Floats, Ints, Weighed
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.demand_inequalities import MOST_ESTIMATES
from gridhedge.tasks.market.settlement import Settled
from gridhedge.tasks.market.simulated_paths import Draw, History
from gridhedge.tasks.system.system import System

# In the master's units of capacity. A cut is tilted to pass under plans further away, and lowered for nearer ones.
_TILT_BEYOND = 1.0
_ROUNDING = 1e-9


def market_cuts(
    system: System, draw: Draw, settled: Mapping[History, Settled], capacity: Floats, name: str = "slope"
) -> tuple[Cuts, Floats]:
    """A cut for each block that was simulated, and the blocks' weights. One met on several paths gets their mean."""
    places = {key: i for i, key in enumerate(sorted({history[-1] for history in draw.weights}))}
    weight, cost, slope = np.zeros(len(places)), np.zeros(len(places)), np.zeros((len(places), capacity.shape[1]))
    for history, share in draw.objective_weights(system, settled).items():
        i, share = places[history[-1]], max(share, 1e-100)
        weight[i] += share
        cost[i] += share * settled[history].cost
        slope[i] += share * getattr(settled[history], name)
    stage, outcome = np.array(list(places)).T
    constant = (cost - (slope * capacity[system.tree.year_of_stage[stage]]).sum(axis=1)) / weight
    levels = np.zeros((len(places), len(system.fleet.carried)))
    return Cuts(stage, outcome, np.zeros(len(places), bool), constant, slope / weight[:, None], levels, levels), weight


@dataclass(frozen=True)
class MarketModel(Weighed):
    """A piecewise linear model of the market's expected cost, as a sum over cells.

    A *cell* is a part of the expected cost that depends on its own ``columns`` among the capacities of all years.

    Arrays run over the plans that were simulated, then cells, then those capacities, each in its ``unit``. ``cost``,
    ``slope`` and ``cost_slope`` are as simulated. The cuts in use are ``constant + tilted @ capacity``.
    """

    cell_of_block: Ints
    columns: Ints
    unit: Floats
    capacity: Floats
    cost: Floats
    slope: Floats
    cost_slope: Floats
    constant: Floats
    tilted: Floats
    wary: bool = False

    @classmethod
    def empty(cls, system: System, draw: Draw, unit: Floats, *, joint: bool) -> MarketModel:
        """A model without cuts. It has a cell for each block, or for each year if blocks are many.

        If ``joint``, storage or the measure of risk ties them all into one.
        """
        years = system.tree.year_of_stage[[key.stage for key in sorted({history[-1] for history in draw.weights})]]
        grid = np.arange(len(system.tree.years) * len(unit)).reshape(len(system.tree.years), len(unit))
        cell, columns = (np.arange(len(years)), grid[years]) if len(years) <= MOST_ESTIMATES else (years, grid)
        if joint:
            cell, columns = 0 * years, grid.reshape(1, grid.size)
        flat, full = np.zeros((0, len(columns))), np.zeros((0, *columns.shape))
        return cls(cell, columns, np.tile(unit, len(grid)), full, flat, full, full, flat, full)

    def __len__(self) -> int:
        return len(self.cost)

    def at(self, capacity: Floats) -> float:
        """The modelled cost of a plan with these movable capacities by year."""
        heights = self.constant + (self.tilted * (capacity.ravel() / self.unit)[self.columns]).sum(axis=2)
        return float(heights.max(axis=0, initial=-np.inf).sum())

    @property
    def gradient(self) -> Floats:
        """The slope of the modelled cost at the last plan, in the capacities of all years."""
        return np.bincount(self.columns.ravel(), self.tilted[-1].ravel(), len(self.unit)) / self.unit

    @property
    def suspect(self) -> bool:
        """Whether its cuts still count transfers as savings."""
        return not self.wary and not np.array_equal(self.slope, self.cost_slope)

    def learn(self, system: System, draw: Draw, settled: Mapping[History, Settled], capacity: Floats) -> MarketModel:
        """The model with the cuts of one more simulated plan."""
        point = (capacity.ravel() / self.unit)[self.columns]
        new = {"capacity": point}
        for name in ("slope", "cost_slope"):
            cuts, weight = market_cuts(system, draw, settled, capacity, name)
            cuts = cuts.over_all_years(system)
            cells = np.where(self.cell_of_block == np.arange(len(point))[:, None], weight, 0.0)
            new[name] = np.take_along_axis(cells @ cuts.capacity * self.unit, self.columns, axis=1)
        cost = new["cost"] = cells @ (cuts.constant + cuts.capacity @ capacity.ravel())
        slope = new["tilted"] = new["cost_slope" if self.wary else "slope"]
        new["constant"] = cost - (slope * point).sum(axis=1)
        grown: dict[str, Any] = {name: np.concatenate([getattr(self, name), [latest]]) for name, latest in new.items()}
        model = replace(self, **grown)

        excess = model.constant + (model.tilted * point).sum(axis=2) - cost
        excess[-1] = (new["constant"] + (slope * model.capacity).sum(axis=2) - model.cost).max(axis=0)
        overshooting = np.argwhere(excess > _ROUNDING * (abs(model.constant) + abs(model.cost)))
        if len(overshooting) and model.suspect:
            return model.made_wary()
        for plan, cell in overshooting:
            model._mend(plan, cell)
        return model

    def made_wary(self) -> MarketModel:
        model = replace(self, constant=self.constant.copy(), tilted=self.tilted.copy(), wary=True)
        for plan, cell in np.ndindex(self.cost.shape):
            model._mend(plan, cell)
        return model

    def _mend(self, plan: int, cell: int) -> None:
        """Tilt and lower a cut until it lies under all simulated costs.

        A least-distance problem in the tilt and the drop, solved as Lawson and Hanson do.
        """
        slope, cost = (self.cost_slope if self.wary else self.slope)[plan, cell], self.cost[:, cell]
        away = self.capacity[:, cell] - self.capacity[plan, cell]
        excess = cost[plan] + away @ slope - cost
        if (scale := excess.max()) > _ROUNDING * abs(cost[plan]):
            system = np.vstack([-away.T / _TILT_BEYOND, np.ones(len(away)), excess / scale])
            goal = np.eye(len(system))[-1]
            residual = system @ nnls(system, goal, maxiter=50 * sum(system.shape))[0] - goal
            slope = slope - residual[:-2] / residual[-1] * scale / _TILT_BEYOND
        self.tilted[plan, cell] = slope
        self.constant[plan, cell] = (cost - self.capacity[:, cell] @ slope).min()
