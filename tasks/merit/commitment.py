"""Start-ups by prices: a primal-dual method in which units answer prices, and the merit order answers units.

Each iteration moves every unit's schedule towards what the prices reward, exactly in its start-up cost, and then
clears the market with prices held near their last values. Any schedule can be dispatched, which gives a
true cost, and any prices give a true cut.
"""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.compiled import njit
from gridhedge.tasks.merit.auction import Auction
from gridhedge.tasks.merit.rents import cut_at, margins

_MOST_WORK = 1.5e8
_MOST_STEPS = 20_000
_CHECK = 10
# A margin as large as the typical cost moves a unit by this share of its size in one iteration.
_STRIDE = 10.0


class Schedule(NamedTuple):
    """The share of each unit that runs, by unit and step, and prices by step and node."""

    running: Floats
    price: Floats

    def packed(self) -> tuple[bytes, Floats]:
        """Schedules are mostly flat, so they shrink to little on their way between workers."""
        return zlib.compress(self.running.tobytes(), 1), self.price

    @classmethod
    def unpacked(cls, packed: tuple[bytes, Floats]) -> Schedule:
        return cls(np.frombuffer(zlib.decompress(packed[0])).reshape(-1, len(packed[1])).copy(), packed[1])


def commit(auction: Auction, start: Schedule | None, tolerance: float, precision: float) -> Schedule:
    """The cheapest schedule met and the prices of the highest cut, which leave the auction cleared.

    It stops once they are within ``tolerance``, or within ``precision`` of the cost.
    """
    inputs, units, node = auction.inputs, auction.units, auction.system.network.group_nodes[auction.units]
    available, cost = (np.ascontiguousarray(by_group[:, units]) for by_group in (inputs.available, auction.cost))
    if start is None:
        start = _first(auction)
    running, price = start.running.copy(), start.price
    startup = inputs.startup_cost[inputs.startup_cost > 0]
    typical = max(np.median(abs(price)), np.median(abs(cost)), np.median(startup) / inputs.hours.mean() / 100)
    stride = first_stride = _STRIDE / (typical * inputs.hours.mean())
    # Every node needs some pull, or its price could jump.
    size = (auction.unit_output * available) @ (node[:, None] == np.arange(auction.nodes))
    size = inputs.hours[:, None] * (size + 1e-6 * size.max())

    best, mark, high, low = start, start, np.inf, -np.inf
    before = margins(available, cost, auction.min_load, node, price)
    for step in range(int(min(_MOST_WORK / running.size, _MOST_STEPS)) + _CHECK):
        if step % _CHECK == 0:
            feasible = _dispatched(auction, running)
            if (dispatch_cost := auction.total_cost(feasible)) < high:
                best, high = best._replace(running=feasible), dispatch_cost
            for candidate in (price, auction.cleared.price):
                cut = cut_at(auction.system, auction.book, candidate)
                if (height := cut.constant + cut.slope @ auction.capacity) > low:
                    best, low = best._replace(price=candidate.copy()), height
            if high - low <= max(tolerance, precision * abs(high)):
                break
            if step > _CHECK:
                # Whichever of schedules and prices has further to go gets the longer steps.
                moved = auction.online[units] @ ((running - mark.running) ** 2).sum(axis=1)
                repriced = inputs.hours @ (size * (price - mark.price) ** 2).sum(axis=1)
                stride *= np.clip(((moved + 1e-300) / (repriced * stride**2 + 1e-300)) ** 0.2, 0.4, 2.5)
                stride = np.clip(stride, 1e-7 * first_stride, 1e3 * first_stride)
            mark = Schedule(running.copy(), price)
        earned = margins(available, cost, auction.min_load, node, price)
        _answer(running, earned, before, stride * inputs.hours, stride * startup)
        auction.commit(running)
        # This is the longest step in prices that the stride allows.
        price, before = auction.clear(auction.demand._replace(anchor=price, pull=stride * size)).price.copy(), earned
    return best._replace(running=_dispatched(auction, best.running))


def _first(auction: Auction) -> Schedule:
    """The first schedule: whatever is in the money runs, at the prices that hold if all units run."""
    auction.commit(np.ones((len(auction.units), auction.steps)))
    price = np.maximum(auction.clear().price, min(auction.cost.min(), 0))
    running = auction.taken(auction.cost[:, auction.units], auction.system.network.group_nodes[auction.units])
    return Schedule(np.ascontiguousarray(running.T), price)


def _dispatched(auction: Auction, running: Floats) -> Floats:
    """Clear the market. Where it cannot take the units' minimum load, they run that much less."""
    auction.commit(running)
    auction.clear()
    taken = auction.taken(auction.lowest, auction.system.network.group_nodes[auction.units])
    return running * np.where(auction.min_load > 0, taken, 1).T


@njit(cache=True, nogil=True)
def _answer(running: Floats, earned: Floats, before: Floats, stride: Floats, startup: Floats) -> None:
    """For each unit, the schedule x that minimises half its squared distance from a target, plus start-ups.

    The slope of the best cost so far, in the current x, is piecewise linear. A start-up cost clips it to
    between 0 and that cost, so a queue of its knots is all that a step hands to the next.
    """
    steps = len(stride)
    knot, steeper, higher = np.empty(2 * steps), np.empty(2 * steps), np.empty(2 * steps)
    least, most, target = np.empty(steps), np.empty(steps), np.empty(steps)
    for u in range(len(running)):
        for t in range(steps):
            target[t] = running[u, t] + stride[t] * (2 * earned[u, t] - before[u, t])
        if target.min() >= 1 or target.max() <= 0:
            running[u] = target[0] > 0
            continue
        first, last = steps, steps - 1
        for t in range(steps):
            slope, height = 1.0, -target[t]
            while first <= last and slope * knot[first] + height < 0:
                slope, height, first = slope + steeper[first], height + higher[first], first + 1
            least[t] = -height / slope
            top_slope, top_height = 1.0, startup[u] * (t > 0) - target[t]
            while first <= last and top_slope * knot[last] + top_height > startup[u]:
                top_slope, top_height, last = top_slope - steeper[last], top_height - higher[last], last - 1
            most[t] = (startup[u] - top_height) / top_slope
            first, last = first - 1, last + 1
            knot[first], steeper[first], higher[first] = least[t], slope, height
            knot[last], steeper[last], higher[last] = most[t], -top_slope, startup[u] - top_height
        x = least[steps - 1]
        for t in range(steps - 1, -1, -1):
            x = min(max(x, least[t]), most[t])
            running[u, t] = min(max(x, 0.0), 1.0)
