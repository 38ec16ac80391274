"""The master of a coupling: one plan space under two models of operating cost."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import Program
from gridhedge.tasks.market.cuts import MarketModel
from gridhedge.tasks.master.bounds import Bound, solve_master
from gridhedge.tasks.master.bundle import Bundle
from gridhedge.tasks.master.conflicts import explain_infeasibility
from gridhedge.tasks.master.problem import Master, MasterBase
from gridhedge.tasks.stabilisers.base import Position, Stabiliser
from gridhedge.tasks.stabilisers.choice import Choice, choose


@dataclass(frozen=True)
class Blend:
    """How the two costs combine: the market's has this ``weight``, and that of optimal operation the rest.

    Without a weight, the larger of them counts.
    """

    weight: float | None

    def of(self, optimal: float, market: float) -> float:
        if self.weight is None:
            return max(optimal, market)
        return market if self.weight == 1 else (1 - self.weight) * optimal + self.weight * market

    def adapted(self, optimal_gap: float, market_gap: float, memory: float, favour: str) -> Blend:
        """Move the weight according to the gaps of the two models.

        Equation 74 of Kaya et al. favours the larger gap, and the text beside it the smaller.
        """
        assert self.weight is not None
        share = (market_gap if favour == "larger-gap" else optimal_gap) / (optimal_gap + market_gap)
        return Blend(memory * self.weight + (1 - memory) * share)


@dataclass(frozen=True)
class Models:
    """The two models of operating cost, and how they are blended.

    ``floored`` says that no market can beat optimal operation, whose cuts then lie under its cost too.
    """

    bundle: Bundle
    market: MarketModel
    blend: Blend
    floored: bool

    def master(self, base: MasterBase, *, integer: bool) -> Master:
        space, market = base.space, self.market
        alone = self.blend.weight == 1 and not self.floored
        program = space.program if alone else base.master(self.bundle).program
        plans, width, cells = len(space.program.cost), len(program.cost), len(market.columns)
        # After the optimal model's columns: an estimate for each cell of the market, and one that takes the larger.
        optimal, simulated, larger = np.zeros((3, width + cells + 1))
        optimal[plans:width], simulated[width:-1], larger[-1] = program.cost[plans:], 1, 1
        program = program.with_columns(np.zeros(cells + 1))
        if self.blend.weight is None:
            program, cost = program.with_rows(np.array([larger - optimal, larger - simulated]), lower=0), larger
        else:
            program, cost = program.with_bounds([-1], 0, 0), np.asarray(self.blend.of(optimal, simulated))  # type: ignore[arg-type]
        if self.floored:
            program = program.with_rows([simulated - optimal], lower=0)
        program = _with_cuts(replace(program, cost=np.append(space.program.cost, cost[plans:])), base, market, width)
        master = Master(program, space, len(program.row_lower), np.zeros(0, int), np.zeros(0, int))
        return master if integer else master.relaxed()


def _with_cuts(program: Program, base: MasterBase, market: MarketModel, first: int) -> Program:
    space = base.space
    plans, cells, movable = market.tilted.shape
    slopes: Floats = -market.tilted / space.scales.money
    values = np.concatenate([np.where(abs(slopes) > 2e-9, slopes, 0), np.ones((plans, cells, 1))], axis=2)
    columns = np.tile(
        np.column_stack([space.capacity.ravel()[market.columns], first + np.arange(cells)]).ravel(), plans
    )
    starts = np.arange(plans * cells + 1) * (movable + 1)
    matrix = sp.csr_array((values.ravel(), columns, starts), shape=(plans * cells, len(program.cost)))
    matrix.eliminate_zeros()
    return program.with_rows(matrix, lower=market.constant.ravel() / space.scales.money)


def coupled_bound(base: MasterBase, models: Models, integer: bool, reach: float, gap: float, seconds: float) -> Bound:
    bound = solve_master(models.master(base, integer=integer), reach, gap, seconds)
    if bound is None:
        raise explain_infeasibility(base, models.bundle.cuts)
    return bound


def coupled_choice(
    base: MasterBase, models: Models, integer: bool, stabiliser: Stabiliser, position: Position
) -> Choice:
    return choose(stabiliser, models.master(base, integer=integer), position)
