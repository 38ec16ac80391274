"""A proven price for a plan: operate every outcome from a few levels in each stage.

If all levels that occur are kept, this enumerates the tree. Otherwise a level that is not kept counts as
a mixture of kept ones that holds no more energy. Operation is convex and the rest can be let go, so the same
mixture of their dispatches is feasible, and the price is that of a real operating strategy: an inner approximation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import getitem
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.hedged import weights_of
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.blocks.solves import Request, Solves
from gridhedge.tasks.formulation.leftovers import leftover_prices, with_leftovers
from gridhedge.tasks.highs import Program, load, new_highs
from gridhedge.tasks.sddp.passes import Stages, distinct, empty_levels
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.tree import ScenarioTree


@dataclass(frozen=True)
class Layer:
    """The levels kept after a stage, and for each of its solves the one that it ends at, or -1."""

    states: Floats
    place: Ints


def spread(stages: Stages, ahead: Any, width: int | None, request: Request) -> tuple[list[Any], list[Any], list[Any]]:
    """Operate every outcome of every stage from the levels that the stage before has kept.

    For each stage its incoming states and its ``Solves``, and for all but the last its ``Layer``.
    """
    left, states, solves = {-1: stages.call(empty_levels, stages.system, 1)}, [], []
    layers: list[Any] = []
    for t, stage in enumerate(stages.shape.tree.stages):
        states.append(left[stage.parent])
        solves.append(stages.solve(t, states[-1], stages.call(getitem, ahead, t), request))
        if t < stages.count - 1:
            layers.append(stages.call(thin, solves[-1], width))
            left[t] = stages.call(getattr, layers[-1], "states")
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
    """The proven price of a plan, from the solves of a lattice.

    The risk measure is monotone and convex, so a mixture's value bounds it as it does a mean.
    """
    costs, ledgers = [stage_solves.cost for stage_solves in solves], [stage_solves.ledger for stage_solves in solves]
    totals, moves = list(costs), {}
    for t in (t for t in reversed(range(len(solves))) if system.tree.children[t]):
        exits, (states, place) = solves[t].exits, (layers[t].states, layers[t].place)
        context, onward = system.tree.context[t][solves[t].outcome], np.zeros(len(exits))
        moves[t] = sp.csr_array((len(exits), len(states)))
        for drawn in np.unique(context):
            value, rows = _values(system.tree, t, drawn, totals, len(states)), np.flatnonzero(context == drawn)
            mixtures = _mixtures(exits[rows], Layer(states, place[rows]), value - states @ leftover_prices(system, t))
            moves[t] += sp.eye_array(len(exits), format="csc")[:, rows] @ mixtures
            onward[rows] = mixtures @ value
        leftovers = np.where((place < 0)[:, None], exits - moves[t] @ states, 0.0)
        costs[t], ledgers[t] = with_leftovers(system, t, leftovers, costs[t], ledgers[t])
        totals[t] = costs[t] + onward

    weights: list[Floats] = []
    for stage, stage_solves, chances in zip(system.tree.stages, solves, system.tree.conditional):
        reached = np.eye(len(chances), 1)
        if stage.parent >= 0:
            context = system.tree.context[stage.parent][solves[stage.parent].outcome]
            by_context = np.where(context == np.arange(len(chances))[:, None], weights[stage.parent], 0.0)
            reached = by_context @ moves[stage.parent]
        weights.append((reached.T @ chances)[stage_solves.state, stage_solves.outcome])
    return replace(Price.of(weights, costs, ledgers), cost=float(_values(system.tree, -1, 0, totals, 1)[0]))


def _values(tree: ScenarioTree, stage: int, context: int, totals: Sequence[Floats], count: int) -> Floats:
    """The cost after a stage, from each of its ``count`` states."""
    children = tree.children[stage]
    by_state = zip(*(totals[child].reshape(count, -1) for child in children))
    return np.array(
        [np.concatenate(weights_of(tree, children, context, costs)) @ np.concatenate(costs) for costs in by_state]
    )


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
