"""The same markets without market power: the benchmark for welfare, and a bound on any profit."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.investor.game import Game
from gridhedge.tasks.investor.market import clear
from gridhedge.tasks.investor.program import Budget
from gridhedge.tasks.investor.projects import Projects, cheapest_plan
from gridhedge.tasks.investor.tree import Horizon, Plan, Sale, StrategyChoice


class Competition(NamedTuple):
    """Expected welfare, and the expected MW of each option in the last period."""

    welfare: float
    operating: Floats


def take_prices(game: Game, horizon: Horizon, budget: Budget) -> Competition | None:
    """Solve the competitive benchmark, or return None if time runs out.

    A firm that takes prices as given builds and offers as a planner who maximises welfare would.
    """
    builder = Projects(game, horizon)
    for slot in horizon.slots(game):
        market = game.markets[slot.market]
        most = market.capacity(np.full(len(game.layout.options), np.inf))
        program = market.program(slot.factor, market.plant_cost, np.zeros_like(most), most)
        columns = builder.columns(-slot.weight * program.cost, program.lower, program.upper)
        builder.block(builder.rows(len(program.row_lower), 0, 0), columns, program.matrix)
        builder.pair(builder.share_capacity(slot.node), columns[len(market.cost) :][game.layout.new])
    solved = builder.solve(1e-7, budget, mip_max_nodes=1000)
    if budget.spent():
        return None
    if solved.x is None:
        raise SolveError(f"The price-taking benchmark ended as {solved.status}. Look for extreme costs or capacities.")
    last = horizon.last
    chance = np.array([state.probability if state.period == last else 0.0 for state in horizon.states])
    return Competition(builder.profit(solved.objective), chance @ builder.read(solved.x).operating)


def offer_at_cost(game: Game, horizon: Horizon, plan: Plan) -> StrategyChoice:
    """The strategy of offering every plant at its cost under a plan. It takes no search."""
    sales = []
    for slot in horizon.slots(game):
        market = game.markets[slot.market]
        most = market.capacity(plan.operating[slot.node])
        cleared = clear(market.program(slot.factor, market.plant_cost, 0 * most, most))
        sales.append(Sale(cleared.x[len(market.cost) :], cleared.prices))
    return horizon.play(game, plan, sales)


def profit_ceiling(game: Game, horizon: Horizon) -> float:
    """An upper bound on the investor's profit.

    Nobody can be paid more than the welfare that they add, here with every option built to its limit.
    """

    @cache
    def added(position: int, factor: float, period: int) -> float:
        market = game.markets[position]
        most = market.usable(game.reach(period), factor)
        without, within = (clear(market.program(factor, market.plant_cost, 0 * most, m)) for m in (0 * most, most))
        return without.cost - within.cost

    slots = horizon.slots(game)
    earned = sum(slot.weight * added(slot.market, slot.factor, horizon.states[slot.node].period) for slot in slots)
    return float(earned) - cheapest_plan(game, horizon)[1]
