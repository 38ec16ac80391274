"""How a storage trader allows for the others, in the price curve that it plans on."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.market.stacks import Curve, kernel

# Segments on either side of a curve that is shared with rivals.
_SHARES = 8
# The weight of a running mean's first value, and what each new one leaves of the old: as in AMIRIS's examples.
_PRIOR, _KEPT = 6.0, float(np.exp(-1 / 168))
_SHIFTS = (-1.0, -0.6, -0.2, 0.2, 0.6, 1.0)


@kernel
def blurred(curve: Curve, width: float, span: float, limit: float) -> Curve:
    """The mean of copies that are shifted by up to ``width`` MW. The curve must reach that far beyond its ``span``.

    Prices beyond ``limit`` mark what cannot be traded at all, and stay where they are.
    """
    starts, price, size = curve
    offsets, end, most = np.empty(len(starts), np.int64), 0, 0
    for t in range(len(starts) - 1):
        offsets[t], most = 0, max(most, starts[t + 1] - starts[t])
    prices, sizes = np.empty(len(_SHIFTS) * len(price)), np.empty(len(_SHIFTS) * len(price))
    places, jumps = np.empty(len(_SHIFTS) * most), np.empty(len(_SHIFTS) * most)
    for t in range(len(starts) - 1):
        edge, count = -width, 0
        for i in range(starts[t] + 1, starts[t + 1]):
            edge += size[i - 1]
            for shift in _SHIFTS:
                place, k = edge + shift * width * (max(price[i], -price[i - 1]) <= limit), count
                while k > 0 and places[k - 1] > place:
                    places[k], jumps[k], k = places[k - 1], jumps[k - 1], k - 1
                places[k], jumps[k], count = place, (price[i] - price[i - 1]) / len(_SHIFTS), count + 1
        level, reached = price[starts[t]], 0.0
        for k in range(count + 1):
            place = min(places[k], span) if k < count else span
            if place > reached:
                prices[end], sizes[end], reached, end = level, place - reached, place, end + 1
            level += jumps[k] if k < count else 0.0
        offsets[t + 1] = end
    return Curve(offsets, prices[:end], sizes[:end])


@kernel
def shared(curve: Curve, reach: float, multiplier: Floats, sale: float, purchase: float, at_ends: bool) -> Curve:
    """The curve for a trader who expects all storage to trade ``multiplier`` times as much as it does.

    ``curve`` begins at a sale of ``reach`` MW. A segment gets its mean price, or that ``at_ends`` away from zero.
    """
    starts, price, size = curve
    offsets, count = np.empty(len(starts), np.int64), (len(starts) - 1) * 2 * _SHARES
    prices, sizes, offsets[-1] = np.empty(count), np.empty(count), count
    for t in range(len(starts) - 1):
        offsets[t] = 2 * _SHARES * t
        i, edge, low = starts[t], size[starts[t]] - reach, -sale * multiplier[t]
        for k in range(2 * _SHARES):
            width = (sale if k < _SHARES else purchase) / _SHARES
            while edge <= low and i + 1 < starts[t + 1]:
                i += 1
                edge += size[i]
            high, first, area = low + width * multiplier[t], price[i], 0.0
            while edge < high and i + 1 < starts[t + 1]:
                area, low, i = area + price[i] * (edge - low), edge, i + 1
                edge += size[i]
            area, low = area + price[i] * (high - low), high
            mean = area / (width * multiplier[t]) if first != price[i] else first
            prices[2 * _SHARES * t + k] = (first if k < _SHARES else price[i]) if at_ends else mean
            sizes[2 * _SHARES * t + k] = width
    return Curve(offsets, prices, sizes)


@kernel
def running_mean(total: Floats, bought: Floats, least: float, first: float) -> Floats:
    """The running mean of ``total / bought`` over the earlier steps in which at least ``least`` MW were traded.

    It is never below 1.
    """
    means, amount, weight = np.empty(len(bought)), _PRIOR * first, _PRIOR
    for t in range(len(bought)):
        means[t] = max(amount / weight, 1.0)
        if abs(bought[t]) >= least:
            amount, weight = amount * _KEPT + total[t] / bought[t], weight * _KEPT + 1
    return means
