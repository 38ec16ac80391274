"""Zones coupled over links: a dual simplex whose variables are whole merit orders.

A variable is a node's net supply or the flow on an arc, and its cost is convex and piecewise linear. A basic
one lies within a segment and any other on an edge. All are bounded, so the last step's basis is always a
dual feasible start. An LP solver would take seconds for a year, and could not trace a node's price curve.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.market.stacks import ZERO, Curve, Stacks, doubled, find, inner, kernel

_PIVOT = 1e-9
# Steps between fresh starts, which clear the inverse of its rounding errors.
_FRESH = 48
# Pivots in one step, after which the least index decides, which cannot cycle.
_PATIENCE = 2000


class Network(NamedTuple):
    """The zones and their links, as the columns of the simplex method.

    Variable j puts ``gain[t, j, k]`` into each ``node[j, k]`` in step t. Nodes come first, then arcs, each of which has
    two entries at the end of the stacks. Those take the arc's ``cost`` and ``capacity`` in the step being cleared. An
    array with a single step stands for all.
    """

    node: Ints
    gain: Floats
    cost: Floats
    capacity: Floats


class Basis(NamedTuple):
    """The state of the simplex method.

    ``place`` is a variable's segment or edge among the entries from ``first`` to ``last``.
    """

    member: Ints
    row: Ints
    place: Ints
    first: Ints
    last: Ints
    inverse: Floats
    x: Floats
    y: Floats
    work: Floats


def new_basis(nodes: int, arcs: int, end: int) -> Basis:
    """The starting basis. The arcs' entries begin at ``end``."""
    first = end + 2 * np.arange(-nodes, arcs)
    rows = np.arange(nodes), np.arange(nodes + arcs)
    return Basis(
        *rows, first.copy(), first, first + 1, np.eye(nodes), np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    )


@inner
def _values(node: Ints, gain: Floats, edge: Floats, basis: Basis, load: Floats) -> None:
    _, row, place, _, _, inverse, x, _, rest = basis
    for n in range(len(x)):
        rest[n] = load[n]
    for j in range(len(row)):
        if row[j] < 0:
            for k in range(node.shape[1]):
                rest[node[j, k]] -= gain[j, k] * edge[place[j]]
    for r in range(len(x)):
        x[r] = 0.0
        for n in range(len(x)):
            x[r] += inverse[r, n] * rest[n]


@inner
def _pivot(
    node: Ints, gain: Floats, stacks: Stacks, basis: Basis, load: Floats, r: int, up: bool, careful: bool
) -> None:
    """Put the variable of row ``r`` on the edge that it has reached, and move prices until another can enter."""
    member, row, place, first, last, inverse, _, y, column = basis
    price, leaving, sign = stacks.price, member[r], 1.0 if up else -1.0
    place[leaving], row[leaving] = place[leaving] + up, -1
    entering, least, pull = -1, np.inf, 0.0
    for j in range(len(row)):
        rate, worth = 0.0, 0.0
        for k in range(node.shape[1]):
            rate += sign * inverse[r, node[j, k]] * gain[j, k]
            worth += y[node[j, k]] * gain[j, k]
        if row[j] < 0 and ((rate > _PIVOT and place[j] < last[j]) or (rate < -_PIVOT and place[j] > first[j])):
            move = max((price[place[j] - (rate < 0)] - worth) / rate, 0.0)
            if move < least - 1e-11 or (move <= least + 1e-11 and not careful and abs(rate) > abs(pull)):
                entering, least, pull = j, move, rate
    if entering < 0:
        raise ArithmeticError("The coupled zones could not be cleared.")
    member[r], row[entering], place[entering] = entering, r, place[entering] - (pull < 0)
    for n in range(len(y)):
        y[n] += sign * least * inverse[r, n]
    if entering == leaving:
        return
    for i in range(len(y)):
        column[i] = 0.0
        for k in range(node.shape[1]):
            column[i] += inverse[i, node[entering, k]] * gain[entering, k]
    for n in range(len(y)):
        inverse[r, n] /= column[r]
    for i in range(len(y)):
        if i != r and column[i] != 0:
            for n in range(len(y)):
                inverse[i, n] -= column[i] * inverse[r, n]
    _values(node, gain, stacks.edge, basis, load)


@inner
def _solve(network: Network, stacks: Stacks, basis: Basis, t: int, load: Floats, tolerance: float) -> None:
    node, gain = network.node, network.gain[t % len(network.gain)]
    member, row, place, first, last, inverse, x, y, _ = basis
    starts, price, edge = stacks
    nodes = len(y)
    for arc in range(len(row) - nodes):
        price[first[nodes + arc]] = price[last[nodes + arc]] = network.cost[t % len(network.cost), arc]
        edge[last[nodes + arc]] = network.capacity[t % len(network.capacity), arc]
    # The last step's inverse does not fit other gains.
    if t % _FRESH == 0 or len(network.gain) > 1:
        for j in range(len(row)):
            row[j] = j if j < nodes else -1
        for r in range(nodes):
            member[r] = r
            for n in range(nodes):
                inverse[r, n] = r == n
    for n in range(nodes):
        first[n], last[n] = starts[t * nodes + n], starts[t * nodes + n + 1] - 1
        place[n] = find(price, min(first[n] + 1, last[n] - 1), last[n], y[n])
        y[n] = 0.0
    for r in range(nodes):
        for n in range(nodes):
            y[n] += price[place[member[r]]] * inverse[r, n]
    for j in range(len(row)):
        if row[j] < 0:
            worth = 0.0
            for k in range(node.shape[1]):
                worth += y[node[j, k]] * gain[j, k]
            below = find(price, first[j], last[j], worth)
            place[j] = below + (price[below] < worth)
    _values(node, gain, edge, basis, load)

    for count in range(100 * _PATIENCE):
        careful, worst, chosen = count > _PATIENCE, 0.0, ZERO - 1
        for r in range(nodes):
            excess = max(x[r] - edge[place[member[r]] + 1], edge[place[member[r]]] - x[r])
            if excess > tolerance and (chosen < 0 or (member[r] < member[chosen] if careful else excess > worst)):
                worst, chosen = excess, r
        if chosen < 0:
            return
        _pivot(node, gain, stacks, basis, load, chosen, x[chosen] > edge[place[member[chosen]] + 1], careful)
    raise ArithmeticError("The coupled zones could not be cleared.")


@kernel
def clear_coupled(
    network: Network, stacks: Stacks, basis: Basis, load: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """By step: the nodes' prices, and the values of all variables."""
    prices, values = np.empty(load.shape), np.empty((len(load), len(network.node)))
    for t in range(len(load)):
        _solve(network, stacks, basis, t, load[t], tolerance)
        for n in range(load.shape[1]):
            prices[t, n] = basis.y[n]
        for j in range(len(basis.row)):
            r = basis.row[j]
            values[t, j] = basis.x[r] if r >= 0 else stacks.edge[basis.place[j]]
    return prices, values


@kernel
def curve_coupled(
    network: Network,
    stacks: Stacks,
    basis: Basis,
    load: Floats,
    node: int,
    sale: float,
    purchase: float,
    tolerance: float,
) -> Curve:
    """Raise the node's load from the greatest sale to the greatest purchase, one basis after another."""
    member, _, place, _, _, inverse, x, y, _ = basis
    edge, starts, size = stacks.edge, np.empty(len(load) + 1, np.int64), ZERO
    prices, sizes, step_load = np.empty(8 * len(load)), np.empty(8 * len(load)), np.empty(load.shape[1])
    for t in range(len(load)):
        starts[t] = size
        for n in range(len(step_load)):
            step_load[n] = load[t, n] - sale * (n == node)
        _solve(network, stacks, basis, t, step_load, tolerance)
        left, gain = sale + purchase, network.gain[t % len(network.gain)]
        for count in range(100 * _PATIENCE):
            room, chosen = left, ZERO - 1
            for r in range(len(x)):
                rate = inverse[r, node]
                if abs(rate) > _PIVOT:
                    reach = max((edge[place[member[r]] + (rate > 0)] - x[r]) / rate, 0.0)
                    if reach < room or (reach == room and chosen >= 0 and member[r] < member[chosen]):
                        room, chosen = reach, r
            if size == len(prices):
                prices, sizes = doubled(prices, size), doubled(sizes, size)
            if size > starts[t] and y[node] <= prices[size - 1] + 1e-9:
                sizes[size - 1] += room
            elif room > 0 or chosen < 0:
                prices[size], sizes[size] = y[node], room
                size += 1
            if chosen < 0:
                break
            left, step_load[node] = left - room, step_load[node] + room
            for r in range(len(x)):
                x[r] += room * inverse[r, node]
            _pivot(network.node, gain, stacks, basis, step_load, chosen, inverse[chosen, node] > 0, count > _PATIENCE)
    starts[-1] = size
    return Curve(starts, prices[:size], sizes[:size])
