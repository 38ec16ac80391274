"""The supply curve in few pieces.

A *ladder* is the offers of one node in merit order. Under a cap, each fuel has a ladder of its own. In each step, the
offers next to the marginal one stay as they are, and those further off are merged into ever longer *runs*.
"""

from __future__ import annotations

from math import sqrt
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import plain_kernel

# Each run reaches this many times as far from the marginal offer as the one before.
_GROWTH = 4


class Ladders(NamedTuple):
    """The offers of generators, which are their groups.

    An offer has ``size`` times its ``available`` share in MW. ``order`` lists the offers, ladder by ladder and from
    the cheapest, and ladder i is its part from ``starts[i]`` up to ``starts[i + 1]``. ``available``, ``cost`` and
    ``order`` have a row for each step, or one for all.
    """

    available: Floats
    size: Floats
    cost: Floats
    order: Ints
    starts: Ints

    @classmethod
    def of(cls, available: Floats, size: Floats, cost: Floats, ladder: Ints, count: int) -> Ladders:
        """``ladder`` is that of each offer, and ``count`` their number."""
        offers = np.flatnonzero(size > 0)
        ranks = np.lexsort([cost[:, offers], np.broadcast_to(ladder[offers], (len(cost), len(offers)))])
        starts = np.searchsorted(np.sort(ladder[offers]), np.arange(count + 1))
        return cls(available, size, np.ascontiguousarray(cost), np.ascontiguousarray(offers[ranks]), starts)


class Runs(NamedTuple):
    """Each run has the offers from ``first`` up to ``last`` in the order of its ``step``, with ``amount`` MW in all.

    Its price rises evenly from ``spread`` below their mean ``cost`` to as much above. ``rate`` is by cap and run.
    """

    step: Ints
    ladder: Ints
    first: Ints
    last: Ints
    amount: Floats
    cost: Floats
    spread: Floats
    rate: Floats


def runs_around(ladders: Ladders, rate: Floats, price: Floats) -> Runs:
    """The runs around a ``price`` by step and ladder. ``rate`` is what each cap counts of a MWh of each offer."""
    distance = np.arange(ladders.order.shape[1] + 1)
    run_at = np.searchsorted(np.append(0, _GROWTH ** np.arange(20)), distance)
    most = len(price) * int(np.minimum(np.diff(ladders.starts), 2 * run_at[-1] + 1).sum())
    places, numbers = np.empty((4, most), np.int64), np.empty((3 + len(rate), most))
    count = _merge(ladders, np.ascontiguousarray(rate), np.ascontiguousarray(price), run_at, places, numbers)
    step, ladder, first, last = places[:, :count]
    amount, cost, spread = numbers[:3, :count]
    return Runs(step, ladder, first, last, amount, cost, spread, numbers[3:, :count])


@plain_kernel
def _merge(ladders: Ladders, rate: Floats, price: Floats, run_at: Ints, places: Ints, numbers: Floats) -> int:
    """Fill in the fields of ``Runs``, and count them. Offers of equal cost are one rung of their ladder."""
    available, size, cost, order, starts = ladders
    rung_start, count = np.empty(order.shape[1] + 1, np.int64), 0
    for t in range(len(price)):
        share, costs = available[min(t, len(available) - 1)], cost[min(t, len(cost) - 1)]
        offers = order[min(t, len(order) - 1)]
        for ladder in range(len(starts) - 1):
            rungs, marginal, below = 0, 0, -np.inf
            for i in range(starts[ladder], starts[ladder + 1]):
                if share[offers[i]] > 0 and costs[offers[i]] > below:
                    rung_start[rungs], below = i, costs[offers[i]]
                    rungs += 1
                    marginal += below < price[t, ladder]
            rung_start[rungs], marginal, rung = starts[ladder + 1], min(marginal, rungs - 1), 0
            while rung < rungs:
                first, run = rung_start[rung], run_at[abs(rung - marginal)]
                rung += 1
                while rung < rungs and run_at[abs(rung - marginal)] == run:
                    rung += 1
                least, most = costs[offers[first]], costs[offers[rung_start[rung - 1]]]
                amount, above, squares = 0.0, 0.0, 0.0
                for i in range(first, rung_start[rung]):
                    offered, extra = share[offers[i]] * size[offers[i]], costs[offers[i]] - least
                    amount, above, squares = amount + offered, above + offered * extra, squares + offered * extra**2
                for cap in range(len(rate)):
                    counted = 0.0
                    for i in range(first, rung_start[rung]):
                        counted += share[offers[i]] * size[offers[i]] * rate[cap, offers[i]]
                    numbers[3 + cap, count] = counted / amount
                above /= amount
                # The ramp has the variance of its offers' costs, unless it would then reach beyond them.
                spread = min(sqrt(3 * max(squares / amount - above**2, 0.0)), above, max(most - least - above, 0.0))
                places[0, count], places[1, count] = t, ladder
                places[2, count], places[3, count] = first, rung_start[rung]
                numbers[0, count], numbers[1, count], numbers[2, count] = amount, least + above, spread
                count += 1
    return count


@plain_kernel
def in_merit_order(ladders: Ladders, total: Floats) -> tuple[Floats, Ints]:
    """Share out a ``total`` by step and ladder. Returns the MW by step and offer, and each ladder's marginal offer."""
    available, size, _, order, starts = ladders
    output, marginal = np.zeros((len(total), len(size))), np.zeros(total.shape, np.int64)
    for t in range(len(total)):
        share, offers = available[min(t, len(available) - 1)], order[min(t, len(order) - 1)]
        for ladder in range(len(starts) - 1):
            left = total[t, ladder]
            for offer in offers[starts[ladder] : starts[ladder + 1]]:
                output[t, offer], marginal[t, ladder] = min(share[offer] * size[offer], left), offer
                left -= output[t, offer]
                if left <= 0:
                    break
    return output, marginal


@plain_kernel
def in_proportion(ladders: Ladders, step: Ints, first: Ints, last: Ints, taken: Floats, steps: int) -> Floats:
    """The MW by step and offer, if all offers of a run give the same share, which is ``taken``."""
    available, size, _, order, _ = ladders
    output = np.zeros((steps, len(size)))
    for run, t in enumerate(step):
        for offer in order[min(t, len(order) - 1), first[run] : last[run]]:
            output[t, offer] = taken[run] * available[min(t, len(available) - 1), offer] * size[offer]
    return output
