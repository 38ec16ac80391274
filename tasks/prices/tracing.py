"""Flow tracing: take energy that is no longer needed off the supplies that it came from, through links and stores.

The network repeats in every step. An arc takes ``flow`` from its tail and gives ``gain`` times that to its head.
Flows only ever fall, so no bound is broken. The work grows with the number of arcs times the number of steps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import plain_kernel

SUPPLY, SAME_STEP, STEP_BEFORE = range(3)
# Loops of links, and cyclic levels, are gone round at most this often.
_TRACING_ROUNDS, _WITHDRAWAL_ROUNDS, _YEARS = 12, 2000, 60


class Arcs(NamedTuple):
    """The flows of a network that repeats in every step.

    A ``SUPPLY`` has no tail, and the tail of a ``STEP_BEFORE`` lies one step earlier, or last for the first step.

    ``flow`` has a row for each step, and ``gain`` may have a single one.
    """

    kind: Ints
    tail: Ints
    head: Ints
    flow: Floats
    gain: Floats


def withdraw(arcs: Arcs, surplus: Floats, tolerance: float) -> tuple[Floats, Floats] | None:
    """The share of each ``surplus``, by step and node, that can be traced to supplies, and how far each flow falls.

    At a node, supplies fall first and in their order. None if more than ``tolerance`` is left over anywhere.
    """
    order = np.lexsort((arcs.kind, arcs.head))
    edges = np.searchsorted(3 * arcs.head[order] + arcs.kind[order], np.arange(3 * surplus.shape[1] + 1))
    flow, gain = (np.ascontiguousarray(by_arc[:, order], float) for by_arc in (arcs.flow, arcs.gain))
    tail, kind = arcs.tail[order].astype(np.int64), arcs.kind[order].astype(np.int64)
    share = _trace(kind, tail, edges, flow, gain, surplus)
    before, excess = flow.copy(), share * surplus
    if not _push(tail, edges, flow, gain, excess, tolerance):
        return None
    before -= flow
    return share, before[:, np.argsort(order)]


@plain_kernel
def _trace(kind: Ints, tail: Ints, edges: Ints, flow: Floats, gain: Floats, surplus: Floats) -> Floats:
    """Cut each flow down to the part that is known to come from supplies. Returns that share of each surplus.

    The shares rise from zero, so that at any stage no node passes on more of that energy than it gets.
    """
    steps, nodes = surplus.shape
    leaving, passed, met = np.zeros((steps, nodes)), np.zeros((steps, nodes)), np.zeros((steps, nodes))
    for t in range(steps):
        for arc in range(len(kind)):
            if kind[arc] != SUPPLY:
                leaving[t - (kind[arc] == STEP_BEFORE), tail[arc]] += flow[t, arc]
    for _year in range(2):
        for t in range(steps):
            g = t % len(gain)
            for _round in range(_TRACING_ROUNDS):
                rise = 0.0
                for node in range(nodes):
                    got = 0.0
                    for arc in range(edges[3 * node], edges[3 * node + 3]):
                        known = 1.0 if kind[arc] == SUPPLY else passed[t - (kind[arc] == STEP_BEFORE), tail[arc]]
                        got += known * flow[t, arc] * gain[g, arc]
                    if surplus[t, node] > 0:
                        met[t, node] = min(got / surplus[t, node], 1.0)
                    if leaving[t, node] > 0:
                        share = min(max(got - surplus[t, node], 0.0) / leaving[t, node], 1.0)
                        rise, passed[t, node] = max(rise, share - passed[t, node]), share
                if rise < 1e-9:
                    break
    for t in range(steps):
        for arc in range(len(kind)):
            if kind[arc] != SUPPLY:
                flow[t, arc] *= passed[t - (kind[arc] == STEP_BEFORE), tail[arc]]
    return met


@plain_kernel
def _push(tail: Ints, edges: Ints, flow: Floats, gain: Floats, excess: Floats, tolerance: float) -> bool:
    """Move each excess upstream and back in time until supplies have taken it. Returns whether they all did."""
    steps, nodes = excess.shape
    least = 1e-3 * tolerance
    for _year in range(_YEARS):
        for t in range(steps - 1, -1, -1):
            g = t % len(gain)
            for _round in range(_WITHDRAWAL_ROUNDS):
                moved = False
                for node in range(nodes):
                    if excess[t, node] <= least:
                        continue
                    for arc in range(edges[3 * node], edges[3 * node + 1]):
                        less = min(flow[t, arc], excess[t, node])
                        flow[t, arc] -= less
                        excess[t, node] -= less
                    for kind in range(SAME_STEP, STEP_BEFORE + 1):
                        first, last, arriving = edges[3 * node + kind], edges[3 * node + kind + 1], 0.0
                        for arc in range(first, last):
                            arriving += flow[t, arc] * gain[g, arc]
                        if arriving <= 0 or excess[t, node] <= least:
                            continue
                        share, moved = min(excess[t, node] / arriving, 1.0), True
                        excess[t, node] -= share * arriving
                        for arc in range(first, last):
                            excess[t - (kind == STEP_BEFORE), tail[arc]] += share * flow[t, arc]
                            flow[t, arc] *= 1 - share
                if not moved:
                    break
        if excess[-1].max() <= least:
            break
    return excess.max() <= tolerance
