"""The reference method: the MPEC of Kallabis et al., section 3.3, without the limits on angles.

Each market is replaced by its KKT conditions, and strong duality makes the investor's revenue linear. An offer at
the node's price satisfies the conditions of the investor's own plants for any output, so those are left out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import SolveError, load, new_highs, solve_reliably
from gridhedge.tasks.investor.competition import offer_at_cost
from gridhedge.tasks.investor.game import Game
from gridhedge.tasks.investor.market import Market
from gridhedge.tasks.investor.program import Budget, ProgramBuilder
from gridhedge.tasks.investor.projects import Projects, cheapest_plan
from gridhedge.tasks.investor.tree import Horizon, Sale, Solution, StrategyChoice, occurrences


class BigM(NamedTuple):
    """The most that the multiplier of each movable column's lower and upper bound need be."""

    below: Floats
    above: Floats

    @property
    def complete(self) -> bool:
        """Always true, since running out of time makes the bounds wider but never wrong."""
        return True


class _Conditions(NamedTuple):
    """The columns of one market. ``profit`` is their coefficient in the profit of an hour."""

    x: Ints
    use: Ints
    below: Ints
    above: Ints
    prices: Ints
    profit: Floats


def _movable(market: Market) -> Ints:
    return np.flatnonzero(market.upper(1) > market.lower)


def _add_feasibility(
    builder: ProgramBuilder, market: Market, low: float, high: float, most: Floats, weight: float
) -> _Conditions:
    """Primal and dual feasibility, relaxed to hold for any demand factor from ``low`` to ``high``."""
    free, height = _movable(market), market.matrix.shape[0]
    fixed = market.lower.copy()
    fixed[free] = 0
    # Strong duality: revenue is what the rest's bounds are worth at these prices, less what its dispatch costs.
    gains = (
        -market.cost[free],
        -market.plant_cost * market.share,
        market.lower[free],
        -market.upper(low)[free],
        -(market.matrix @ fixed),
    )
    x = builder.columns(weight * gains[0], market.lower[free], market.upper(high)[free])
    use = builder.columns(weight * gains[1], 0, most)
    below, above = builder.columns(weight * gains[2]), builder.columns(weight * gains[3])
    prices = builder.columns(weight * gains[4], -np.inf)
    balance = builder.rows(height, gains[4], gains[4])
    builder.block(balance, x, market.matrix[:, free])
    builder.block(balance, use, market.injection)
    stationarity = builder.rows(len(free), market.cost[free], market.cost[free])
    builder.block(stationarity, prices, market.matrix[:, free].T)
    builder.pair(stationarity, below)
    builder.pair(stationarity, above, -1)
    return _Conditions(x, use, below, above, prices, np.concatenate(gains))


def derive_big_m(game: Game, position: int, budget: Budget) -> BigM:
    """The range of each reduced cost over all prices at which the investor makes no loss, by one LP for each end.

    The best offers make no loss, since selling nothing is open to them, so these ranges cut off no optimum.
    """
    market, (period, factors) = game.markets[position], occurrences(game, position)
    most, builder = market.usable(game.reach(period), factors[-1]), ProgramBuilder(1.0)
    conditions = _add_feasibility(builder, market, factors[0], factors[-1], most, 0.0)
    builder.block(builder.rows(1, lower=0), np.arange(builder.width), conditions.profit[None])
    # Where nothing ties a price down, it can be moved to the nearest bid or cost without changing any revenue.
    highest, nodes = _highest_price(market, factors[-1], most), conditions.prices[: len(game.layout.nodes)]
    builder.pair(builder.rows(len(nodes), -highest, highest), nodes)

    highs, ends = new_highs(), []
    load(highs, builder.program())
    for pair in np.column_stack([conditions.below, conditions.above]).astype(np.int32):
        for sign in (-1.0, 1.0):
            highs.changeColsCost(2, pair, np.array([sign, -sign]))
            solved = not budget.spent() and highs.run() is not None and highs.getModelStatus().name == "kOptimal"
            ends.append(-highs.getObjectiveValue() if solved else 3 * highest)
        highs.changeColsCost(2, pair, np.zeros(2))
    below, above = 1.001 * np.maximum(np.reshape(ends, (-1, 2)).T, 0) + 1e-3
    return BigM(below, above)


def _highest_price(market: Market, factor: float, most: Floats) -> float:
    """An upper bound on the size of any price in a market.

    A price is a cost or a bid, passed along links. Their congestion rents cannot exceed all welfare.
    """
    layout, upper = market.layout, market.upper(factor)
    size, links = upper[layout.forward], market.matrix[:, layout.forward].toarray()
    if links[len(layout.nodes) :, size == 0].any():
        raise InputError(
            "links.csv, column capacity: the MPEC has no bound on prices if a line in a loop has no capacity. "
            "Remove that line, or use --method regimes."
        )
    welfare = abs(market.cost) @ upper + abs(market.plant_cost * market.share) @ most
    passed = (
        abs(market.cost).max() + abs(market.cost[layout.forward]).sum() + welfare / size[size > 0].min(initial=np.inf)
    )
    efficiency = links[: len(layout.nodes)].max(axis=0)
    lossy = efficiency[efficiency != 1]
    return float(1 + passed * np.maximum(lossy, 1 / lossy).prod() / abs(1 - lossy).min(initial=1))


@dataclass(frozen=True)
class Mpec:
    """The method, with the bounds for each of the game's markets."""

    game: Game
    big_m: Sequence[BigM]
    exact = True

    def solve(
        self, horizon: Horizon, gap: float, budget: Budget, starts: Sequence[StrategyChoice]
    ) -> Iterator[Solution]:
        game, builder, markets, caps = self.game, Projects(self.game, horizon), [], []
        plays = list(starts) or [offer_at_cost(game, horizon, cheapest_plan(game, horizon)[0])]
        for slot in horizon.slots(game):
            market = game.markets[slot.market]
            most = market.usable(horizon.reach(game, horizon.states[slot.node].period), slot.factor)
            markets.append(conditions := _add_feasibility(builder, market, slot.factor, slot.factor, most, slot.weight))
            builder.pair(builder.share_capacity(slot.node), conditions.use[game.layout.new])
            caps += _add_complementarity(builder, market, slot.factor, conditions, self.big_m[slot.market])
        solved = builder.solve(0.9 * gap, budget, mip_feasibility_tolerance=1e-8)
        if solved.status not in ("optimal", "stopped"):
            raise SolveError(f"The MPEC ended as {solved.status}. Use --method regimes, which needs no big-M.")
        upper = builder.profit(solved.bound)
        if solved.x is not None:
            x = _without_big_m(builder, solved.x, caps)
            sales = (Sale(np.maximum(x[conditions.use], 0), x[conditions.prices]) for conditions in markets)
            plays.append(horizon.play(game, builder.read(x), sales))
        best = max(plays, key=builder.worth)
        if (profit := builder.worth(best)) > upper + 1e-6 * (abs(upper) + builder.money):
            raise SolveError("A big-M of the MPEC cut off a better strategy. Use --method regimes, which needs none.")
        yield Solution(best, profit, builder.enclose(profit, upper), stopped=solved.status == "stopped")

    def bound(self, horizon: Horizon, budget: Budget, start: StrategyChoice) -> float:
        return np.inf


def _add_complementarity(
    builder: ProgramBuilder, market: Market, factor: float, conditions: _Conditions, big_m: BigM
) -> list[tuple[Ints, Ints]]:
    """Add the complementarity conditions of a market.

    A multiplier is positive only if its switch holds the column at that bound. Returns big-M rows and switches.
    """
    free, caps = _movable(market), []
    lower, upper = market.lower[free], market.upper(factor)[free]
    for multiplier, most, sign, other in (
        (conditions.below, big_m.below, 1, upper),
        (conditions.above, big_m.above, -1, lower),
    ):
        switch = builder.columns(np.zeros(len(free)), 0, 1, integer=True)
        cap, hold = builder.rows(len(free), upper=0), builder.rows(len(free), upper=sign * other)
        builder.pair(cap, multiplier)
        builder.pair(cap, switch, -most)
        builder.pair(hold, conditions.x, sign)
        builder.pair(hold, switch, upper - lower)
        caps.append((cap, switch))
    return caps


def _without_big_m(builder: ProgramBuilder, x: Floats, caps: Sequence[tuple[Ints, Ints]]) -> Floats:
    """Solve again with the switches fixed and every big-M lifted. Complementarity is then exact."""
    program, (rows, switches) = builder.program(), map(np.concatenate, zip(*caps))
    whole, lifted = np.round(x[program.integer]), program.row_upper.copy()
    lifted[rows[x[switches] > 0.5]] = np.inf
    solved = solve_reliably(replace(program.with_bounds(program.integer, whole, whole).relaxed(), row_upper=lifted))
    if solved.x is None:
        raise SolveError("The MPEC's solution rests on rounding errors in its big-M rows. Use --method regimes.")
    return solved.x
