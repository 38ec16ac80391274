"""A proven price for a plan: operate every outcome from a few levels in each stage.

If all levels that occur are kept, this enumerates the tree. Otherwise a level that is not kept counts as
a mixture of kept ones that holds no more energy. Operation is convex and the rest can be let go, so the same
mixture of their dispatches is feasible, and the price is that of a real policy: an inner approximation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from operator import getitem
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.leftovers import leftover_prices, with_leftovers
from gridhedge.tasks.formulation.operating_cost import Price
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.highs import Program, load, new_highs
from gridhedge.tasks.operators.solves import Request, Solves
from gridhedge.tasks.sddp.passes import Stages, distinct, empty_levels


@dataclass(frozen=True)
class Layer:
    """The levels kept after a stage, and for each of its solves the one that it ends at, or -1."""

    states: Floats
    place: Ints


def spread(stages: Stages, ahead: Any, width: int | None, request: Request) -> tuple[list[Any], list[Any], list[Any]]:
    """For each stage its incoming states and its ``Solves``, and for all but the last its ``Layer``."""
    states, solves = [stages.call(empty_levels, stages.system, 1)], []
    layers: list[Any] = []
    for t in range(stages.count):
        solves.append(stages.solve(t, states[-1], stages.call(getitem, ahead, t), request))
        if t < stages.count - 1:
            layers.append(stages.call(thin, solves[-1], width))
            states.append(stages.call(getattr, layers[-1], "states"))
    return states, solves, layers


def thin(solves: Solves, width: int | None) -> Layer:
    states, place = distinct(solves.exits)
    if width is None or len(states) <= width:
        return Layer(states, place)
    # The least of all levels comes first, so that every exit holds at least some mixture's energy.
    least = states.min(axis=0)
    chosen: list[int] = []
    distance = np.linalg.norm(states - least, axis=1)
    while len(chosen) < width - 1:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(states - states[chosen[-1]], axis=1))
    renumbered = np.full(len(states), -1)
    renumbered[chosen] = np.arange(1, width)
    renumbered[(states == least).all(axis=1)] = 0
    return Layer(np.vstack([least, states[chosen]]), renumbered[place])


def price_lattice(system: System, solves: Sequence[Solves], layers: Sequence[Layer]) -> Price:
    moves: list[Any] = []
    costs, ledgers = [own.cost for own in solves], [own.ledger for own in solves]
    value: Floats = np.zeros(0)
    for t in reversed(range(len(solves))):
        cost = costs[t]
        if t < len(layers):
            exits, states = solves[t].exits, layers[t].states
            moves.insert(0, _mixtures(exits, layers[t], value - states @ leftover_prices(system, t)))
            leftovers = (exits - moves[0] @ states) * (layers[t].place < 0)[:, None]
            costs[t], ledgers[t] = with_leftovers(system, t, leftovers, cost, ledgers[t])
            cost = costs[t] + moves[0] @ value
        value = np.bincount(solves[t].state, system.probability[t, solves[t].outcome] * cost)
    weights, reached = [], np.ones(1)
    for t, own in enumerate(solves):
        weights.append(reached[own.state] * system.probability[t, own.outcome])
        if t < len(moves):
            reached = weights[-1] @ moves[t]
    return Price.of(weights, costs, ledgers)


def _mixtures(exits: Floats, layer: Layer, value: Floats) -> Any:
    """For each exit, the cheapest mixture of the layer's states that it can stand in for."""
    known = np.flatnonzero(layer.place >= 0)
    rows, columns, shares = list(known), list(layer.place[known]), [1.0] * len(known)
    if len(known) < len(exits):
        count, carried = layer.states.shape
        least = layer.states[0]
        unit = np.maximum(exits.max(axis=0) - least, 1e-9)
        matrix = np.vstack([((layer.states - least) / unit).T, np.ones(count)])
        cost = (value - value.min()) / (np.ptp(value) or 1.0) * 1e3
        lower, zeros = np.append(np.full(carried, -np.inf), 1), np.zeros(count)
        highs = new_highs(presolve="off", primal_feasibility_tolerance=1e-9)
        load(highs, Program(matrix, lower, np.ones(carried + 1), cost, zeros, zeros + 1, zeros > 0))
        for row in np.flatnonzero(layer.place < 0):
            room = np.append((exits[row] - least) / unit, 1)
            highs.changeRowsBounds(carried + 1, np.arange(carried + 1, dtype=np.int32), lower, room)
            highs.run()
            solved = highs.getModelStatus().name == "kOptimal"
            mixture = np.maximum(highs.getSolution().col_value, 0) if solved else np.eye(1, count)[0]
            used = np.flatnonzero(mixture)
            rows += [row] * len(used)
            columns += list(used)
            shares += list(mixture[used] / mixture.sum())
    return sp.csr_array((shares, (rows, columns)), shape=(len(exits), len(layer.states)))
