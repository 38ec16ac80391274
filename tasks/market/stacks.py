"""Order books as merit orders, and the clearing of zones that have no links.

A bid to buy is the same as a fixed load together with an offer to give that load up. So a node has one
rising step curve in each step, which gives the price for any net supply.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import njit

# Kernels keep to loops, since NumPy's conveniences take numba seconds each to compile. Only kernels call an inner one.
kernel = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

# For a literal 0, numba would compile each function that gets it a second time.
ZERO: int = np.int64(0)  # type: ignore[assignment]
# MW of the segments at both ends of a stack, which keep every market solvable.
_ENDLESS = 1e12


class Book(NamedTuple):
    """Prices and MW by bid and step. The bids of node ``n`` are ``rows[bounds[n]:bounds[n + 1]]``."""

    price: Floats
    volume: Floats
    buys: Flags
    rows: Ints
    bounds: Ints


class Stacks(NamedTuple):
    """The merit order of every step and node.

    Stack ``step * nodes + node`` holds the entries from its ``starts`` to the next one's.

    Entry i is a segment from ``edge[i]`` to ``edge[i + 1]``; a stack's last entry only closes it. Its first and last
    segments are nobody's bids, and are priced beyond all of them.
    """

    starts: Ints
    price: Floats
    edge: Floats


class Curve(NamedTuple):
    """For each step, the prices and MW of the segments from a trader's greatest sale to its greatest purchase."""

    starts: Ints
    price: Floats
    size: Floats


@kernel
def stack(book: Book, order: Ints, beyond: float, spare: int) -> Stacks:
    """Build the merit order of every step and node.

    Sorts ``order``, a copy of the rows. Equal prices form one segment. ``spare`` entries stay free at the end.
    """
    price, volume, buys, bounds = book.price, book.volume, book.buys, book.bounds
    steps, nodes = price.shape[1], len(bounds) - 1
    starts = np.empty(steps * nodes + 1, np.int64)
    prices, edges = (
        np.empty(steps * (len(order) + 3 * nodes) + spare),
        np.empty(steps * (len(order) + 3 * nodes) + spare),
    )
    sorted_prices, size = np.empty(len(order)), 0
    for t in range(steps):
        for node in range(nodes):
            first, last, edge = bounds[node], bounds[node + 1], 0.0
            # The last step's order is nearly right, which suits an insertion sort.
            for i in range(first, last):
                row, j = order[i], i
                value = price[row, t]
                edge -= volume[row, t] if buys[row] else 0.0
                while j > first and sorted_prices[j - 1] > value:
                    sorted_prices[j], order[j] = sorted_prices[j - 1], order[j - 1]
                    j -= 1
                sorted_prices[j], order[j] = value, row
            starts[t * nodes + node] = size
            prices[size], edges[size] = -beyond, -_ENDLESS
            size += 1
            for i in range(first, last):
                offered = volume[order[i], t]
                if offered > 0 and sorted_prices[i] != prices[size - 1]:
                    prices[size], edges[size] = sorted_prices[i], edge
                    size += 1
                edge += offered
            prices[size], edges[size], prices[size + 1], edges[size + 1] = beyond, edge, beyond, _ENDLESS
            size += 2
    starts[-1] = size
    return Stacks(starts, prices[: size + spare], edges[: size + spare])


@inner
def doubled(values: Floats, least: int) -> Floats:
    """A copy with more room."""
    more = np.empty(2 * len(values) + least)
    for i in range(len(values)):
        more[i] = values[i]
    return more


@inner
def find(values: Floats, first: int, last: int, value: float) -> int:
    """The last place from ``first`` and before ``last`` that holds at most ``value``, or else ``first``."""
    while last - first > 1:
        middle = (first + last) // 2
        first, last = (middle, last) if values[middle] <= value else (first, middle)
    return first


@kernel
def prices_apart(stacks: Stacks, supply: Floats, tolerance: float) -> Floats:
    """The clearing prices of zones that have no links.

    Where the curves overlap in volume, the price is the midpoint of those that would clear.
    """
    starts, price, edge = stacks
    prices = np.empty(len(supply))
    for k in range(len(supply)):
        first, last, wanted = starts[k], starts[k + 1] - 1, supply[k]
        below, above = find(edge, first, last, wanted - tolerance), find(edge, first, last, wanted + tolerance)
        if below == first and above == last - 1:
            prices[k] = 0.0
        elif below == first or above == last - 1:
            prices[k] = price[above if below == first else below]
        else:
            prices[k] = (price[below] + price[above]) / 2
    return prices


@kernel
def curve_apart(stacks: Stacks, supply: Floats, node: int, sale: float, purchase: float) -> Curve:
    starts, price, edge = stacks
    steps, nodes = supply.shape
    offsets, lowest = np.empty(steps + 1, np.int64), np.empty(steps, np.int64)
    offsets[0] = 0
    for t in range(steps):
        first, last = starts[t * nodes + node], starts[t * nodes + node + 1] - 1
        lowest[t] = find(edge, first, last, supply[t, node] - sale)
        offsets[t + 1] = offsets[t] + find(edge, lowest[t], last, supply[t, node] + purchase) - lowest[t] + 1
    prices, sizes = np.empty(offsets[-1]), np.empty(offsets[-1])
    for t in range(steps):
        for place in range(offsets[t], offsets[t + 1]):
            i = lowest[t] + place - offsets[t]
            prices[place] = price[i]
            sizes[place] = min(edge[i + 1] - supply[t, node], purchase) - max(edge[i] - supply[t, node], -sale)
    return Curve(offsets, prices, sizes)


@kernel
def award(book: Book, stacks: Stacks, supply: Floats) -> Floats:
    """The share of each bid that is accepted. Tied bids share pro rata, and as much as possible is traded."""
    price, volume, buys, rows, bounds = book
    starts, prices, edge = stacks
    steps, nodes = supply.shape
    accepted = np.empty(price.shape)
    cut, taken, sold, bought = np.empty(steps), np.empty(steps), np.empty(steps), np.empty(steps)
    for node in range(nodes):
        for t in range(steps):
            i = find(edge, starts[t * nodes + node], starts[t * nodes + node + 1] - 1, supply[t, node])
            cut[t], taken[t], sold[t], bought[t] = prices[i], supply[t, node] - edge[i], 0.0, 0.0
        for row in rows[bounds[node] : bounds[node + 1]]:
            tied = bought if buys[row] else sold
            for t in range(steps):
                tied[t] += volume[row, t] if price[row, t] == cut[t] else 0.0
        for t in range(steps):
            bought[t] = min(max(1 - (taken[t] - sold[t]) / bought[t], 0.0), 1.0) if bought[t] > 0 else 1.0
            sold[t] = min(taken[t] / sold[t], 1.0) if sold[t] > 0 else 0.0
        for row in rows[bounds[node] : bounds[node + 1]]:
            tied, cheap = (bought, 0.0) if buys[row] else (sold, 1.0)
            for t in range(steps):
                accepted[row, t] = (
                    tied[t] if price[row, t] == cut[t] else cheap if price[row, t] < cut[t] else 1 - cheap
                )
    return accepted
