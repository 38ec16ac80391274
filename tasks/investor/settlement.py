"""Turns sales into offers and a full dispatch, and checks them by clearing each market again."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.investor.game import Game
from gridhedge.tasks.investor.market import Market, clear
from gridhedge.tasks.investor.regimes import precision
from gridhedge.tasks.investor.tree import Sale, State, StrategyChoice

TOLERANCE = 1e-6


class Settled(NamedTuple):
    """One market: the rest's columns, the plants' use and offers, and the error that the check found."""

    x: Floats
    use: Floats
    offers: Floats
    prices: Floats
    error: float


def settle_nodes(game: Game, states: Sequence[State], play: StrategyChoice) -> list[list[Settled]]:
    nodes = []
    for state, operating, sales in zip(states, play.plan.operating, play.sales):
        markets = [game.markets[position] for position in game.steps[state.history].markets]
        nodes.append([settle(m, state.factor, m.capacity(operating), sale) for m, sale in zip(markets, sales)])
        for step, settled in enumerate(nodes[-1]):
            if not settled.error <= TOLERANCE:
                raise SolveError(
                    f"Clearing market {step} of the tree node '{state.history or 'root'}' again does not confirm its "
                    f"dispatch and prices: they are off by {settled.error:.1e}. Look for extreme costs or capacities."
                )
    return nodes


def settle(market: Market, factor: float, capacity: Floats, sale: Sale) -> Settled:
    slack = 1e-6 + 10 * precision(market, factor)
    use, price = np.clip(sale.use, 0, capacity), sale.prices[market.site]
    # Of the offers that give this outcome, those nearest to cost: only a plant that is held back asks for more.
    generator = np.equal.outer(market.layout.plants, market.layout.plants)
    spare, working = generator @ (use < capacity - slack), generator @ (use > slack)
    offers = np.clip(market.plant_cost, np.where(spare, price, -np.inf), np.where(working, price, np.inf))
    x = clear(market.program(factor, offers, use, use), primal_feasibility_tolerance=slack).x[: len(market.cost)]
    return Settled(
        x, use, offers, sale.prices, clearing_error(market, factor, capacity, offers, np.append(x, use), sale.prices)
    )


def clearing_error(market: Market, factor: float, capacity: Floats, offers: Floats, x: Floats, prices: Floats) -> float:
    """How far a dispatch and prices are from optimal for the plain LP with these offers, as a share of its size.

    Ties leave both open, so values are compared: the dispatch's cost, the prices' dual bound, and the optimum.
    """
    program = market.program(factor, offers, np.zeros_like(capacity), capacity)
    optimum, reduced = clear(program).cost, program.cost - prices @ program.matrix
    dual = np.minimum(reduced * program.lower, reduced * program.upper).sum()
    megawatts = 10 + factor * market.load.sum()
    turnover = megawatts + abs(program.cost) @ abs(x)
    errors = (
        abs(program.cost @ x - optimum) / turnover,
        abs(dual - optimum) / turnover,
        program.violation(x) / megawatts,
    )
    return float(max(errors))
