"""The regimes of one market, packed so that the investor's best response takes one call."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Weighed
from gridhedge.tasks.investor.game import Game
from gridhedge.tasks.investor.program import Budget
from gridhedge.tasks.investor.regimes import Domain, find_regimes, precision
from gridhedge.tasks.investor.small_lp import maximise_each
from gridhedge.tasks.investor.tree import occurrences


@dataclass(frozen=True, eq=False)
class Catalogue(Weighed):
    """All regimes of a market, in stacked arrays.

    Regime ``j`` owns the rows from ``starts[j]`` on, the limits on capacity among them.

    ``menus`` lists the regimes that can be the best at each demand factor.
    """

    prices: Floats
    margins: Floats
    rows: Floats
    growth: Floats
    room: Floats
    starts: Ints
    most: Floats
    tolerance: float
    menus: dict[float, Ints]
    complete: bool

    def polytope(self, regime: int, factor: float) -> tuple[Floats, Floats]:
        span = slice(*self.starts[regime : regime + 2])
        return self.rows[span], self.room[span] - factor * self.growth[span]

    def best_uses(
        self, regimes: Ints, factor: float, capacity: Floats, rent: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """In each regime, the highest profit an hour after a rent on each MW at work, and the use that earns it."""
        room, most = self.room - factor * self.growth, np.minimum(capacity, self.most)
        return maximise_each(self.margins[regimes] - rent, self.rows, room, self.starts, regimes, most, self.tolerance)

    def shortlist(self, regimes: Ints, factor: float, least: Floats, most: Floats) -> Ints:
        """The best regime at the least capacity, and then those that can beat it with more, best first."""
        floor, ceiling = self.best_uses(regimes, factor, least)[0], self.best_uses(regimes, factor, most)[0]
        order, first = np.argsort(-ceiling, kind="stable"), floor.argmax()
        better = ceiling[order] > floor[first] + 1e-12 * abs(floor[first])
        return regimes[np.append(first, order[better & (order != first)])]


def list_regimes(game: Game, position: int, budget: Budget) -> Catalogue:
    """Find the regimes of a market. One search serves every tree node at which the market occurs."""
    market, layout = game.markets[position], game.layout
    period, factors = occurrences(game, position)
    # Limits and reach only widen with time.
    most, (quota, room) = market.usable(game.reach(period), factors[-1]), game.quota(period)
    quota = np.pad(quota, ((0, 0), (len(layout.existing), 0)))
    regimes, complete = find_regimes(market, Domain(most, quota, room, np.array(factors)), budget)

    prices = np.array([regime.prices for regime in regimes])
    catalogue = Catalogue(
        prices=prices,
        margins=market.margins(prices),
        rows=np.vstack([block for regime in regimes for block in (regime.rows, quota)]),
        growth=np.concatenate([block for regime in regimes for block in (regime.growth, 0 * room)]),
        room=np.concatenate([block for regime in regimes for block in (regime.room, room)]),
        starts=np.cumsum([0, *(len(regime.room) + len(room) for regime in regimes)]),
        most=most,
        tolerance=2 * precision(market, factors[-1]),
        menus={},
        complete=complete,
    )
    every, least = np.arange(len(regimes)), market.capacity(np.zeros(len(layout.options)))
    return replace(catalogue, menus={factor: catalogue.shortlist(every, factor, least, most) for factor in factors})
