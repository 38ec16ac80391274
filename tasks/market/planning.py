"""Dynamic programming for one storage.

The value of what is stored is concave and piecewise linear in the level. It is held as segments of falling
marginal value, and a step back in time merges them with that step's trades. So levels need no grid.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.market.stacks import ZERO, Curve, doubled, inner, kernel

SYSTEM_COST, PROFIT, PRICE_TAKER = range(3)
# Beyond this many segments of a value function, neighbours are joined.
_SEGMENTS = 128


class Device(NamedTuple):
    """A storage as the planning kernels take it.

    MW and MWh. By step: its ``hours``, the MWh of ``inflow``, and the share of the level that is ``retained``.
    """

    discharge: float
    charge: float
    energy: float
    charge_efficiency: float
    discharge_efficiency: float
    cost: float
    hours: Floats
    inflow: Floats
    retained: Floats


class Trades(NamedTuple):
    """For each step, ever dearer ways to store more than when all is sold and spilt: cost per MWh, and MWh.

    Keeping the inflow is one of them, and comes after ``spill`` MWh of the others.
    """

    starts: Ints
    cost: Floats
    size: Floats
    spill: Floats


class Windows(NamedTuple):
    """The windows of a rolling horizon.

    Plan w looks from step ``begin[w]`` up to ``horizon[w]``, and is followed up to ``begin[w + 1]``.

    Steps beyond the stage's end repeat it. What is left at a horizon is worth nothing, except at the step ``goal``:
    there each of the ``sizes`` in MWh, which add up to the storage's, has one of the falling ``values``.
    """

    begin: Ints
    horizon: Ints
    goal: int
    values: Floats
    sizes: Floats


@kernel
def trades(curve: Curve, device: Device, strategy: int) -> Trades:
    """The trades that a price curve offers a storage in each step.

    A least-cost trader counts the area under the curve, a profit seeker its volume times the price it causes.
    """
    steps, (offsets, prices, volumes) = len(device.hours), curve
    starts, spill = np.empty(steps + 1, np.int64), np.empty(steps)
    starts[0] = 0
    cost, size, end = np.empty(len(prices) + 2 * steps), np.empty(len(prices) + 2 * steps), 0
    for t in range(steps):
        low, paid, level, spill[t] = -device.discharge, 0.0, 0.0, 0.0
        if strategy == PRICE_TAKER:
            for i in range(offsets[t], offsets[t + 1]):
                level, low = prices[i] if low < 0 or i == offsets[t] else level, low + volumes[i]
            low = -device.discharge
        for i in range(offsets[t], offsets[t + 1]):
            price, high = level if strategy == PRICE_TAKER else prices[i], low + volumes[i]
            for buying in range(2):
                a, b = (max(low, 0.0), max(high, 0.0)) if buying else (min(low, 0.0), min(high, 0.0))
                if b - a <= 0:
                    continue
                rate = price
                if strategy == PROFIT:
                    # The segment's price holds up to its end that lies further from zero.
                    after = b * price if buying else b * prices[min(i + 1, offsets[t + 1] - 1)]
                    rate, paid = (after - (paid if buying else a * price)) / (b - a), after
                factor = device.charge_efficiency if buying else 1 / device.discharge_efficiency
                cost[end], size[end] = (rate - device.cost * (1 - buying)) / factor, (b - a) * factor * device.hours[t]
                end += 1
                # Costs must rise. Where they do not, as at negative prices, their convex hull stands in.
                while end - 1 > starts[t] and cost[end - 1] <= cost[end - 2]:
                    end -= 1
                    joined = size[end - 1] + size[end]
                    cost[end - 1] += (cost[end] - cost[end - 1]) * size[end] / joined
                    size[end - 1] = joined
            low = high
        if device.inflow[t] > 0:
            i = end
            while i > starts[t] and cost[i - 1] > 0:
                cost[i], size[i] = cost[i - 1], size[i - 1]
                i -= 1
            cost[i], size[i] = 0.0, device.inflow[t]
            for k in range(starts[t], i):
                spill[t] += size[k]
            end += 1
        starts[t + 1] = end
    return Trades(starts, cost[:end], size[:end], spill)


@inner
def _beside(
    values: Floats, sizes: Floats, i: int, end: int, place: float, near: float, outer: float
) -> tuple[float, float]:
    """The values to the left and right of a place. Beyond the ends they are ``outer`` and its negative."""
    left = outer
    for k in range(i, end):
        left = values[k] if place > near else left
        place -= sizes[k]
        if place < -near:
            return left, values[k]
    return left, -outer


@kernel
def _look_back(
    ahead: Trades, device: Device, windows: Windows, w: int, value: Floats, size: Floats, span: Ints
) -> tuple[Floats, Floats]:
    """Fill ``span`` with where the value function after each step that is followed lies in ``value`` and ``size``."""
    starts, costs, sizes, _ = ahead
    steps, begin, followed = len(device.hours), windows.begin[w], windows.begin[w + 1]
    value[0], size[0], first, last = 0.0, device.energy, ZERO, ZERO + 1
    if windows.horizon[w] == windows.goal:
        last = len(windows.values)
        for i in range(last):
            value[i], size[i] = windows.values[i], windows.sizes[i]
    for step in range(windows.horizon[w] - 1, begin, -1):
        if step < followed:
            span[step - begin, 0], span[step - begin, 1] = first, last
        t = step % steps
        j, stop, retained = starts[t], starts[t + 1], device.retained[t]
        room = last - first + stop - j
        # Functions that will not be read again are overwritten.
        out = 0 if step >= followed and first >= room else last
        if out + room > len(value):
            value, size = doubled(value, room), doubled(size, room)
        skip, keep = (
            device.charge * device.charge_efficiency * device.hours[t] + device.inflow[t],
            retained * device.energy,
        )
        i, k, first = first, stop - 1, out
        while keep > 0 and (i < last or k >= j):
            if k < j or (i < last and value[i] >= costs[k]):
                worth, length, i = value[i], size[i], i + 1
            else:
                worth, length, k = costs[k], sizes[k], k - 1
            length, skip = min(length - skip, keep), max(skip - length, 0.0)
            if length > 0:
                keep -= length
                if out > first and value[out - 1] == worth * retained:
                    size[out - 1] += length / retained
                else:
                    value[out], size[out] = worth * retained, length / retained
                    out += 1
        last = out if out - first <= _SEGMENTS else _coarsen(value, size, first, out)
    span[0, 0], span[0, 1] = first, last
    return value, size


@inner
def _coarsen(value: Floats, size: Floats, first: int, last: int) -> int:
    """Join the neighbours for which that changes the function less than on average."""
    total = 0.0
    for i in range(first, last - 1):
        total += (value[i] - value[i + 1]) * min(size[i], size[i + 1])
    most, out, i = total / (last - first - 1), first, first
    while i < last:
        pair = i + 1 < last and (value[i] - value[i + 1]) * min(size[i], size[i + 1]) <= most
        length = size[i] + size[i + 1] if pair else size[i]
        value[out] = (value[i] * size[i] + value[i + 1] * size[i + 1]) / length if pair else value[i]
        size[out], out, i = length, out + 1, i + 1 + pair
    return out


@inner
def _take(
    costs: Floats, sizes: Floats, j: int, stop: int, value: Floats, size: Floats, span: Ints, short: float
) -> float:
    """The MWh of the trades that cost less than what they store is worth. ``short`` MWh only make up for sales."""
    first, i, taken = span[0], span[1], 0.0
    wanted = short
    for k in range(first, i):
        wanted += size[k]
    for k in range(j, stop):
        while i > first and value[i - 1] <= costs[k] + 1e-10 * abs(costs[k]):
            i -= 1
            wanted -= size[i]
        if wanted <= taken:
            break
        taken = min(taken + sizes[k], wanted)
    return taken


@kernel
def roll(
    ahead: Trades,
    now: Trades,
    by_value: bool,
    limits: Floats,
    device: Device,
    windows: Windows,
    level: float,
    worth: float,
) -> tuple[Floats, Floats, Floats]:
    """Plan on the trades ``ahead``, and trade within each step's ``limits`` in MW.

    A bid ``by_value`` is also cut where the trades that there are ``now`` no longer pay.

    Returns the MW bought, the level, and the value of a stored MWh. That value is the one nearest to the
    step before's, at first to ``worth``, which makes the values a dual solution of the trader's problem.
    """
    starts, costs, sizes, spill = ahead
    begin, steps = windows.begin, len(device.hours)
    filling, emptying = device.charge_efficiency, device.discharge_efficiency
    count = begin[-1] - begin[0]
    bought, levels, worths = np.empty(count), np.empty(count), np.empty(count)
    value, size, span = np.empty(4 * _SEGMENTS), np.empty(4 * _SEGMENTS), np.empty((count, 2), np.int64)
    near = 1e-9 * (device.energy + device.discharge)
    for w in range(len(windows.horizon)):
        value, size = _look_back(ahead, device, windows, w, value, size, span)
        for step in range(begin[w], begin[w + 1]):
            t, segments = step % steps, span[step - begin[w]]
            hours, inflow, kept = device.hours[t], device.inflow[t], level * device.retained[t]
            sold = device.discharge * hours / emptying
            taken = _take(costs, sizes, starts[t], starts[t + 1], value, size, segments, sold - kept)
            above, below = _beside(value, size, segments[0], segments[1], kept - sold + taken, near, np.inf)
            cheaper, dearer = _beside(costs, sizes, starts[t], starts[t + 1], taken, near, -np.inf)
            worth = min(max(worth / device.retained[t], below, cheaper), above, dearer)

            saved = min(max(taken - spill[t], 0.0), inflow)
            low, high = limits[t, 0] * hours / emptying, limits[t, 1] * hours * filling
            if by_value:
                paying = _take(now.cost, now.size, now.starts[t], now.starts[t + 1], value, size, segments, sold - kept)
                paying -= min(max(paying - now.spill[t], 0.0), inflow) + sold
                low, high = max(low, min(paying, 0.0)), min(high, max(paying, 0.0))
            stored = min(max(taken - saved - sold, low), high)
            level = min(max(kept + stored + saved, 0.0), device.energy)
            bought[step - begin[0]] = stored / hours * (1 / filling if stored > 0 else emptying)
            levels[step - begin[0]], worths[step - begin[0]] = level, worth
    return bought, levels, worths


def value_before(ahead: Trades, device: Device, values: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The value function before the first step, from that after the last."""
    steps, span = len(device.hours), np.empty((1, 2), np.int64)
    whole = Windows(np.array([-1, 0]), np.array([steps]), steps, values, sizes)
    value, size = _look_back(ahead, device, whole, 0, np.empty(_SEGMENTS), np.empty(_SEGMENTS), span)
    return value[span[0, 0] : span[0, 1]], size[span[0, 0] : span[0, 1]]


@kernel
def within_prices(curve: Curve, sale: float, floor: float, cap: float) -> Floats:
    """By step, the greatest sale, as a negative number, and the greatest purchase at prices within limits."""
    limits = np.empty((len(curve.starts) - 1, 2))
    for t in range(len(limits)):
        low, high = -sale, -sale
        for i in range(curve.starts[t], curve.starts[t + 1]):
            low += curve.size[i] if curve.price[i] < floor else 0.0
            high += curve.size[i] if curve.price[i] <= cap else 0.0
        limits[t, 0], limits[t, 1] = min(low, 0.0), max(high, 0.0)
    return limits
