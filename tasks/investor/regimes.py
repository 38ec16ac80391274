"""Every price vector that the investor can bring about in a market, and the outputs that go with it.

The investor may offer at any price, so in effect it chooses its output, and the rest of the market clears around
that. A *regime* is an optimal basis of that rest. It fixes all prices, and holds for a polytope of outputs and
demand factors. The search walks from polytope to polytope, crossing each face by one pivot of the dual simplex.
"""

from __future__ import annotations

import heapq
from collections import Counter
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.investor.basis import Basis, RestOfMarket
from gridhedge.tasks.investor.market import Market
from gridhedge.tasks.investor.program import Budget
from gridhedge.tasks.investor.small_lp import maximise_each

# So many bases take a moment, and are searched whatever the time: without them no strategy is any good.
_ALWAYS = 300


class Regime(NamedTuple):
    """A market's ``prices``, and the outputs for which they hold: ``rows @ use + growth * factor <= room``."""

    prices: Floats
    rows: Floats
    growth: Floats
    room: Floats


@dataclass(frozen=True)
class Domain:
    """What is searched: ``use <= most`` and ``quota @ use <= room``, at these demand factors, which rise."""

    most: Floats
    quota: Floats
    room: Floats
    factors: Floats


def precision(market: Market, factor: float) -> float:
    """The MW by which rounding may break a bound."""
    return 1e-9 + 1e-11 * factor * float(market.load.sum())


def find_regimes(market: Market, domain: Domain, budget: Budget) -> tuple[list[Regime], bool]:
    """The regimes that can be best, and whether the search was complete.

    A search that is cut short still has the regimes in which the investor sells nothing.
    """
    enumeration = _Enumeration(market, domain)
    basis, seeds = RestOfMarket(market).start(), {}
    for factor in domain.factors:
        basis = basis.without_investor(factor, enumeration.precision)
        seeds[basis.sides.tobytes()] = basis.sides
    # The most profitable come first: they rule out the most, and matter most when time runs out. But ties can split
    # one price vector into thousands of regimes, so those of prices that were seen less often go before them.
    met: Counter[bytes] = Counter()
    order, seen, regimes = count(), set(seeds), []
    queue = [(0, -np.inf, next(order), sides) for sides in seeds.values()]
    while queue and (queue[0][0] == 0 or len(seen) < _ALWAYS or not budget.spent()):
        basis = Basis(basis.rest, heapq.heappop(queue)[-1])
        if (inspected := enumeration.inspect(basis)) is None:
            continue
        faces, profit = inspected
        regimes.append(_regime(basis, faces))
        met[prices := (basis.prices.round(6) + 0.0).tobytes()] += 1
        for face in faces[basis.faces[faces, :-1].any(axis=1)]:
            if (sides := basis.across(face)) is not None and sides.tobytes() not in seen:
                seen.add(sides.tobytes())
                heapq.heappush(queue, (met[prices], -profit, next(order), sides))
    return regimes, not queue


def _regime(basis: Basis, faces: Ints) -> Regime:
    rows = basis.faces[faces]
    # The solver would take a row of tiny numbers for met.
    size = abs(rows[:, :-1]).max(axis=1, initial=0)
    size[(size == 0) | (size > 1e-3)] = 1
    return Regime(basis.prices, rows[:, :-1] / size[:, None], rows[:, -1] / size, basis.room[faces] / size)


class _Enumeration:
    """Measures polytopes over the plants' use and the demand factor's rise above its lowest value.

    Scaling an output down only raises what it would fetch at the resulting prices. So the straight way from
    nothing to the best output leads only through regimes whose prices would make that output at least as
    profitable. No regime need be entered that makes a loss, or whose prices cannot match the profit that is
    ``assured`` without building.
    """

    def __init__(self, market: Market, domain: Domain) -> None:
        self.market, self.domain, self.rises = market, domain, domain.factors - domain.factors[0]
        self.precision = precision(market, domain.factors[-1])
        self.most, self.quota = np.append(domain.most, self.rises[-1]), np.pad(domain.quota, ((0, 0), (0, 1)))
        self.pricing = np.minimum(market.capacity(np.zeros(len(market.layout.options))), domain.most)
        self.assured = np.zeros(len(self.rises))
        # Faces depend on the plants only through what each node injects.
        nodes, self.heads = _strongest_by_node(market)
        self.axes = np.zeros((len(self.heads) + 1, len(self.most)))
        self.axes[:-1, :-1], self.axes[-1, -1] = nodes, 1

    def inspect(self, basis: Basis) -> tuple[Ints, float] | None:
        """The faces that touch the polytope and the highest profit in it, if it is worth entering."""
        loose, gain = 100 * self.precision, np.append(self.market.margins(basis.prices), 0)
        room, doubt = basis.room - basis.faces[:, -1] * self.domain.factors[0], loose * (1 + abs(gain).sum())
        near = np.flatnonzero(np.maximum(basis.faces, 0) @ self.most > room + self.precision)

        def highest(gains: Floats, faces: Ints) -> Floats:
            rows, limits = np.vstack([basis.faces[faces], self.quota]), np.append(room[faces], self.domain.room)
            return _maxima(gains, rows, limits, self.most, loose)

        profit, rise, fall = highest(np.array([gain, self.axes[-1], -self.axes[-1]]), near)
        met = np.flatnonzero((self.rises >= -fall - 1e-7) & (self.rises <= rise + 1e-7))
        if profit < -doubt or highest(gain[None], near[:0])[0] + doubt < self.assured[met].min(initial=np.inf):
            return None
        # Most faces miss even the box around the polytope.
        top, bottom = highest(np.vstack([self.axes[:-1], -self.axes[:-1]]), near).reshape(2, -1)
        slopes = basis.faces[near][:, [*self.heads, -1]]
        reach = np.maximum(slopes * np.append(top, rise), -slopes * np.append(bottom, fall)).sum(axis=1)
        near = near[reach >= room[near] - 10 * loose]
        near = near[highest(basis.faces[near], near) >= room[near] - 10 * loose]

        rows, growth = np.ascontiguousarray(basis.faces[near, :-1]), basis.faces[near, -1]
        for level in met:
            limits = room[near] - growth * self.rises[level]
            earned = _maxima(gain[None, :-1], rows, limits, self.pricing, self.precision)[0]
            self.assured[level] = max(self.assured[level], earned)
        return near, float(profit)


def _strongest_by_node(market: Market) -> tuple[Floats, list[int]]:
    """For each of the investor's nodes, its injection in units of one plant's use, and that plant."""
    nodes = np.unique(market.site[market.share > 0])
    heads = [int(np.argmax(np.where(market.site == node, market.share, 0.0))) for node in nodes]
    return np.where(market.site == market.site[heads, None], market.share, 0.0) / market.share[heads, None], heads


def _maxima(gains: Floats, rows: Floats, room: Floats, most: Floats, tolerance: float) -> Floats:
    whole, picks = np.array([0, len(rows)]), np.zeros(len(gains), np.int64)
    return maximise_each(np.ascontiguousarray(gains), rows, room, whole, picks, most, tolerance)[0]
