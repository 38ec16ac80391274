"""The kernel that clears every step by merit order, over a network of plain transport.

A step is first cleared as one market. If the links cannot carry the result, a minimum cut splits the
nodes into those that export and those that import, the links between them are full, and each side is
cleared again on its own. That is exact (Fujishige's decomposition algorithm).
"""

from __future__ import annotations

from math import exp
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.curves import LINEAR, LOG, share_at
from gridhedge.tasks.compiled import njit


class Supply(NamedTuple):
    """The offers of all nodes.

    Offers that never change are summed: ``below[i, node]`` MW cost less than ``levels[i]``, the last row is all.

    The others have a ``node``, MW by step, and a ``cost`` that is by step or in a single row.
    """

    levels: Floats
    below: Floats
    node: Ints
    amount: Floats
    cost: Floats


class Demand(NamedTuple):
    """The fixed load and the demand curves of all nodes.

    ``fixed`` is by step and node, and ``load`` by step and curve. No curve without an end sees a price under
    ``least_price``: it takes all that is left. ``pull`` adds that many MW for each unit of price under ``anchor``.
    """

    fixed: Floats
    node: Ints
    shape: Ints
    elasticity: Floats
    reference_price: Floats
    value: Floats
    load: Floats
    least_price: float
    anchor: Floats
    pull: Floats


class Network(NamedTuple):
    source: Ints
    target: Ints
    forward: Floats
    backward: Floats


class Cleared(NamedTuple):
    """By step: each node's price and the share taken of its offers at that very price, each link's flow, and
    what each curve bids for. ``level`` is where the search for each price ended, and the next one begins."""

    price: Floats
    tie: Floats
    flow: Floats
    bid: Floats
    level: Ints

    @classmethod
    def blank(cls, demand: Demand, network: Network) -> Cleared:
        shape = demand.fixed.shape
        flow, bid = np.zeros((shape[0], len(network.source))), np.zeros(demand.load.shape)
        return cls(np.zeros(shape), np.zeros(shape), flow, bid, np.full(shape, -1))


@njit(cache=True, nogil=True, error_model="numpy")
def clear(supply: Supply, demand: Demand, network: Network, out: Cleared) -> None:
    levels, below, offer_node, amount, cost = supply
    fixed, curve_node, shape, elasticity, reference, value, load, least_price, anchor, pull = demand
    source, target, forward, backward = network
    price, tie, flow, bid, level = out
    nodes, top = fixed.shape[1], len(levels) - 1
    zone, came = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    export, net, equal = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    lowest, highest = np.zeros(2 * nodes), np.zeros(2 * nodes)

    for t in range(len(fixed)):
        row = min(t, len(cost) - 1)
        for n in range(nodes):
            zone[n], export[n] = 0, 0.0
        lowest[0], highest[0], zones, z = levels[0], levels[top], 1, 0
        while z < zones:
            base, stiffness, first, sink = 0.0, 0.0, -1, -1
            for n in range(nodes):
                if zone[n] == z:
                    base += fixed[t, n] + export[n] + pull[t, n] * anchor[t, n]
                    stiffness += pull[t, n]
                    first = n
            for c in range(len(shape)):
                if zone[curve_node[c]] == z and shape[c] != LINEAR and load[t, c] > 0:
                    sink = c
            least = max(lowest[z], least_price) if sink >= 0 else lowest[z]

            # Narrow down to two neighbouring prices at which offers lie: too little at `low`, enough at `high`.
            # First among the levels, then among the other offers, and last along the curves in between.
            a, b, probes, v = -1, top, 0, 0
            low, high, short, spare, tied = -np.inf, levels[top], 0.0, 0.0, 0.0
            p, i, fall, steps = 0.0, level[t, first], 0.0, 0
            if i < 0:
                i = level[t - 1, first] if t else top // 2
            while True:
                if b - a > 1:
                    i = min(max(i, a + 1), b - 1) if probes < 2 else (a + b) // 2
                    p, at, upto = levels[i], i, i + 1
                else:
                    while v < len(offer_node) and not (low < cost[row, v] < high and zone[offer_node[v]] == z):
                        v += 1
                    if v < len(offer_node):
                        p = cost[row, v]
                    elif (steps == 0 and spare <= tied) or high <= least or steps > 60:
                        p = high
                        break
                    elif steps == 0 and low < least:
                        p, steps = least, 1
                    else:
                        if steps == 0:
                            p, steps = low, 1
                        elif abs(short) <= 1e-13 * abs(base) + 1e-10:
                            break
                        else:
                            # Newton's step, on the logarithm of the price where a curve has no end.
                            p = p * exp(short / (fall * p)) if sink >= 0 else p + short / fall
                            p, steps = (p if low < p < high else (low + high) / 2), steps + 1
                    at = upto = b

                excess, marginal, fall = stiffness * p - base, 0.0, stiffness
                for n in range(nodes):
                    if zone[n] == z:
                        excess += below[upto, n]
                        marginal += below[upto, n] - below[at, n]
                for w in range(len(offer_node)):
                    offered = amount[t, w] * (nodes == 1 or zone[offer_node[w]] == z)
                    excess += offered * (cost[row, w] <= p)
                    marginal += offered * (cost[row, w] == p)
                for c in range(len(shape)):
                    if zone[curve_node[c]] == z and load[t, c] > 0:
                        share = share_at(shape[c], elasticity[c], min(p, value[c]) / reference[c])
                        excess -= load[t, c] * share
                        if 0 <= p < value[c] and share > 0:
                            rate = 1 / reference[c] if shape[c] == LINEAR else (1 if shape[c] == LOG else share) / p
                            fall += load[t, c] * elasticity[c] * rate
                short = -excess
                # Where any price up to zero would do, zero is the natural one.
                enough = p >= least and (excess > 0 or (excess == 0 and p >= 0))
                if b - a > 1:
                    a, b, i = (a, i, i - 1) if enough else (i, b, i + 1)
                    probes += 1
                if enough:
                    high, spare, tied = p, excess, marginal
                else:
                    low = p
            level[t, first] = b
            p = min(max(p, least), highest[z])

            while b > 0 and levels[b - 1] >= p:
                b -= 1
            while levels[b] < p:
                b += 1
            for n in range(nodes):
                if zone[n] == z:
                    net[n] = below[b, n] - fixed[t, n] - export[n] - pull[t, n] * (anchor[t, n] - p)
                    equal[n] = below[b + (levels[b] == p), n] - below[b, n]
            for w in range(len(offer_node)):
                if zone[offer_node[w]] == z:
                    net[offer_node[w]] += amount[t, w] * (cost[row, w] < p)
                    equal[offer_node[w]] += amount[t, w] * (cost[row, w] == p)
            for c in range(len(shape)):
                if zone[curve_node[c]] == z and load[t, c] > 0:
                    bid[t, c] = load[t, c] * share_at(shape[c], elasticity[c], min(p, value[c]) / reference[c])
                    net[curve_node[c]] -= bid[t, c]
            excess, marginal, size = 0.0, 0.0, 0
            for n in range(nodes):
                if zone[n] == z:
                    excess, marginal, size = excess + net[n], marginal + equal[n], size + 1
            taken = min(max(-excess / marginal, 0.0), 1.0) if marginal > 0 else 0.0
            if sink >= 0 and excess > 0:
                bid[t, sink] += excess
                net[curve_node[sink]] -= excess
            for n in range(nodes):
                if zone[n] == z:
                    price[t, n], tie[t, n] = p, taken
                    net[n] += taken * equal[n]

            if size > 1 and _congested(source, target, forward, backward, zone, z, net, flow[t], came):
                for k in range(len(source)):
                    if zone[source[k]] == z == zone[target[k]] and (came[source[k]] == -2) != (came[target[k]] == -2):
                        export[source[k]] += flow[t, k]
                        export[target[k]] -= flow[t, k]
                for n in range(nodes):
                    if zone[n] == z:
                        zone[n] = zones + (came[n] == -2)
                lowest[zones], highest[zones], lowest[zones + 1], highest[zones + 1] = lowest[z], p, p, highest[z]
                zones += 2
            z += 1


@njit(cache=True, nogil=True)
def _congested(
    source: Ints,
    target: Ints,
    forward: Floats,
    backward: Floats,
    zone: Ints,
    z: int,
    net: Floats,
    flow: Floats,
    came: Ints,
) -> bool:
    """Send each node's surplus to those that lack, within a zone, and say whether some of it is stuck.

    ``came`` is then -2 at the nodes that it cannot reach.
    """
    small = 1e-9
    for k in range(len(source)):
        if zone[source[k]] == z and zone[target[k]] == z:
            flow[k] = 0.0
    while True:
        end, stuck, grown = -1, False, True
        for n in range(len(zone)):
            came[n] = -1 if zone[n] == z and net[n] > small else -2
            stuck |= came[n] == -1
        while grown and end < 0:
            grown = False
            for k in range(len(source)):
                a, b = source[k], target[k]
                if zone[a] == z and zone[b] == z and (came[a] == -2) != (came[b] == -2):
                    n, room = (b, forward[k] - flow[k]) if came[b] == -2 else (a, backward[k] + flow[k])
                    if room > 0:
                        came[n], grown = k, True
                        end = n if net[n] < -small else end
        if end < 0:
            lacking = False
            for n in range(len(zone)):
                lacking |= zone[n] == z and net[n] < -small
            return stuck and lacking
        sent, n = -net[end], end
        while came[n] >= 0:
            k = came[n]
            sent = min(sent, forward[k] - flow[k] if n == target[k] else backward[k] + flow[k])
            n = source[k] + target[k] - n
        sent = min(sent, net[n])
        net[n] -= sent
        net[end] += sent
        n = end
        while came[n] >= 0:
            k = came[n]
            # A link that fills is set to its limit, so that rounding leaves no sliver of room.
            if n == target[k]:
                flow[k] = forward[k] if sent >= forward[k] - flow[k] else flow[k] + sent
            else:
                flow[k] = -backward[k] if sent >= backward[k] + flow[k] else flow[k] - sent
            n = source[k] + target[k] - n
