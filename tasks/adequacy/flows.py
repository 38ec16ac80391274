"""Moves power from the nodes that have it to those that lack it, within the links' limits and losses.

The flow grows along the paths that lose least, which makes it one that delivers the most. Arc ``a`` is the two *edges*
``2 * a`` forwards and ``2 * a + 1`` backwards. Sending along one of them makes room on the other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.adequacy.kernels import INNER, OUTER, SHORT
from gridhedge.tasks.adequacy.year import Arcs
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import njit

NOTHING = 1e-9
"""The MW that count as none."""
_CLOSE = 1e-10
_ANY_GAIN = 1e-12


class Flows(NamedTuple):
    """A network with its state. The edges that leave node ``n`` are ``leaving[first[n] : first[n + 1]]``.

    By edge: its ``origin``, the MW that can still be sent as its ``room``, and its ``gain``. The rest is for searches.
    """

    first: Ints
    leaving: Ints
    origin: Ints
    room: Floats
    gain: Floats
    reach: Floats
    via: Ints
    queue: Ints
    queued: Flags
    group: Ints
    target: Floats
    transfer: Floats

    @classmethod
    def of(cls, arcs: Arcs, nodes: int) -> Flows:
        origin = np.column_stack([arcs.source, arcs.target]).ravel()
        leaving = np.argsort(origin, kind="stable")
        first = np.searchsorted(origin[leaving], np.arange(nodes + 1))
        (via, queue, group), (reach, target, transfer) = np.zeros((3, nodes), np.int64), np.zeros((3, nodes))
        room, gain, queued = np.zeros(len(origin)), np.ones(len(origin)), np.zeros(nodes, bool)
        return cls(first, leaving, origin, room, gain, reach, via, queue, queued, group, target, transfer)


@njit(**SHORT)
def set_arc(flows: Flows, arc: int, forward: float, backward: float, gain: float, flow: float) -> None:
    """Give an arc its limits, its gain and a flow within those limits."""
    flows.room[2 * arc], flows.room[2 * arc + 1] = forward - flow, (flow + backward) * gain
    flows.gain[2 * arc], flows.gain[2 * arc + 1] = gain, 1 / gain


@njit(**INNER)
def send(flows: Flows, balance: Floats, least_gain: float) -> bool:
    """Send positive balances to negative ones, and say whether none is left negative.

    Paths that deliver less than ``least_gain`` for each MW are not used. On failure, ``flows.reach`` shows which nodes
    the rest can still get to.
    """
    nodes = len(balance)
    for _ in range(50 * (nodes + len(flows.room))):
        if not is_short(balance):
            return True
        _find_paths(flows, balance)
        sent, blocked = False, False
        while not blocked:
            best = 0.0
            for node in range(nodes):
                if balance[node] < -NOTHING:
                    best = max(best, flows.reach[node])
            if best < least_gain:
                break
            sent, least = True, best * (1 - _CLOSE)
            for node in range(nodes):
                if balance[node] < -NOTHING and flows.reach[node] >= least:
                    _deliver(flows, balance, node)
                    blocked = blocked or balance[node] < -NOTHING
        if not sent:
            break
    return False


@njit(**SHORT)
def send_most(flows: Flows, balance: Floats) -> bool:
    """``send``, so that as much arrives as can."""
    return send(flows, balance, _ANY_GAIN)


@njit(**INNER)
def repair(flows: Flows, balance: Floats) -> bool:
    """Let each negative balance draw on the nearest positive ones, and say whether all could be made up.

    This is quicker than ``send``, but may lose more on the way, and gives up at the first node that stays short.
    """
    flows.queued[:] = False
    for node in range(len(balance)):
        while balance[node] < -NOTHING:
            if not _draw_in(flows, balance, node):
                return False
    return True


@njit(**SHORT)
def _draw_in(flows: Flows, balance: Floats, end: int) -> bool:
    """Search outwards from a node, and take what each other can spare and send. Returns whether any arrived."""
    queue, queued, via, before = flows.queue, flows.queued, flows.via, balance[end]
    queue[0], queued[end], front, back = end, True, 0, 1
    while front < back and balance[end] < -NOTHING:
        for place in range(flows.first[queue[front]], flows.first[queue[front] + 1]):
            edge = flows.leaving[place] ^ 1
            other = flows.origin[edge]
            if queued[other] or flows.room[edge] <= NOTHING:
                continue
            queue[back], queued[other], via[other], back = other, True, edge, back + 1
            if balance[other] > NOTHING and balance[end] < -NOTHING:
                _send_inwards(flows, balance, other, end)
        front += 1
    for place in range(back):
        queued[queue[place]] = False
    return balance[end] > before + NOTHING / 2


@njit(**SHORT)
def _send_inwards(flows: Flows, balance: Floats, start: int, end: int) -> None:
    node, amount, gain = start, balance[start], 1.0
    while node != end:
        edge = flows.via[node]
        node, amount, gain = flows.origin[edge ^ 1], min(amount, flows.room[edge] / gain), gain * flows.gain[edge]
    node, amount = start, min(amount, -balance[end] / gain)
    balance[start] -= amount
    while node != end:
        edge = flows.via[node]
        flows.room[edge] -= amount
        amount *= flows.gain[edge]
        flows.room[edge ^ 1] += amount
        node = flows.origin[edge ^ 1]
    balance[end] += amount


@njit(**SHORT)
def is_short(balance: Floats) -> bool:
    for megawatts in balance:  # noqa: SIM110, since a kernel takes no generator
        if megawatts < -NOTHING:
            return True
    return False


@njit(**SHORT)
def _find_paths(flows: Flows, balance: Floats) -> None:
    """For each node, the edge ``via`` which spare power gets there, and as its ``reach`` the share that arrives."""
    nodes, front, back, waiting = len(balance), 0, 0, 0
    reach, via, queue, queued, origin = flows.reach, flows.via, flows.queue, flows.queued, flows.origin
    for node in range(nodes):
        queued[node], via[node], reach[node] = balance[node] > NOTHING, -1, 0.0
        if queued[node]:
            queue[waiting], reach[node] = node, 1.0
            waiting += 1
    back = waiting % nodes
    while waiting:
        node, front, waiting = queue[front], front + 1 if front + 1 < nodes else 0, waiting - 1
        queued[node] = False
        for place in range(flows.first[node], flows.first[node + 1]):
            edge = flows.leaving[place]
            other, arriving = origin[edge ^ 1], reach[node] * flows.gain[edge]
            if arriving <= reach[other] * (1 + _CLOSE) or flows.room[edge] <= NOTHING:
                continue
            # Converters may form a loop that gains, which no path must go round.
            if reach[other] and _lies_on_path(via, origin, other, node):
                continue
            reach[other], via[other] = arriving, edge
            if not queued[other]:
                queue[back], queued[other] = other, True
                back, waiting = back + 1 if back + 1 < nodes else 0, waiting + 1


@njit(**SHORT)
def _lies_on_path(via: Ints, origin: Ints, node: int, end: int) -> bool:
    while end != node and via[end] >= 0:
        end = origin[via[end]]
    return end == node


@njit(**SHORT)
def _deliver(flows: Flows, balance: Floats, end: int) -> None:
    """Send to a node what it lacks, or as much as its path takes."""
    node, gain, amount = end, 1.0, -balance[end]
    while flows.via[node] >= 0:
        edge = flows.via[node]
        gain *= flows.gain[edge]
        node, amount = flows.origin[edge], min(amount, flows.room[edge] * gain)
    amount = min(amount, balance[node] * gain)
    if amount <= 0:
        return
    node = end
    balance[end] += amount
    while flows.via[node] >= 0:
        edge = flows.via[node]
        flows.room[edge ^ 1] += amount
        amount *= flows.gain[edge ^ 1]
        flows.room[edge] -= amount
        node = flows.origin[edge]
    balance[node] -= amount


@njit(**OUTER)
def share_shortfall(flows: Flows, shortfall: Floats, lacking: Floats, load: Floats, carriers: Ints) -> None:
    """Spread a shortfall over the nodes that lack supply, in proportion to their load and without adding to it.

    No node bears more than it is ``lacking``. Nodes that the links keep from an equal share split off as a group of
    their own, and the groups are then evened out in turn.
    """
    nodes, group, transfer = len(load), flows.group, flows.transfer
    groups, current = 0, 0
    for node in range(nodes):
        group[node] = carriers[node] if max(lacking[node], shortfall[node]) > NOTHING else -1
        groups = max(groups, group[node] + 1)
    while current < groups:
        members, total = 0, 0.0
        for node in range(nodes):
            if group[node] == current:
                members, total = members + 1, total + shortfall[node]
        moved = 0
        if members > 1 and total > NOTHING:
            share = _equal_share(group, current, total, lacking, load)
            for node in range(nodes):
                flows.target[node] = min(share * load[node], lacking[node])
                transfer[node] = flows.target[node] - shortfall[node] if group[node] == current else 0.0
            evened = send(flows, transfer, 1 - _CLOSE)
            for node in range(nodes):
                if group[node] == current:
                    shortfall[node] = max(flows.target[node] - transfer[node], 0.0)
                    if not evened and flows.reach[node] >= 1 - _CLOSE:
                        group[node], moved = groups, moved + 1
        if 0 < moved < members:
            groups += 1
        else:
            for node in range(nodes):
                group[node] = -1 if group[node] == groups else group[node]
            current += 1


@njit(**INNER)
def _equal_share(group: Ints, current: int, total: float, lacking: Floats, load: Floats) -> float:
    """The share of their load at which a group's nodes bear ``total``, where none bears more than it lacks."""
    share = 0.0
    for _ in range(len(load)):
        rest, open_load = total, 0.0
        for node in range(len(load)):
            if group[node] == current and lacking[node] <= share * load[node]:
                rest -= lacking[node]
            elif group[node] == current:
                open_load += load[node]
        if open_load == 0 or rest / open_load <= share:
            break
        share = rest / open_load
    return share


@njit(**INNER)
def mark_takers(flows: Flows, takers: Ints, reach: Floats, taker: int, waiting: int) -> None:
    """Give ``taker`` to each node without one from which a MW could get to the first ``waiting`` nodes of the queue.

    ``reach`` gets the share of that MW which would arrive.
    """
    nodes, queue, queued = len(takers), flows.queue, flows.queued
    front, back = 0, waiting % nodes
    queued[:] = False
    for place in range(waiting):
        takers[queue[place]], reach[queue[place]], queued[queue[place]] = taker, 1.0, True
    for _ in range(nodes * nodes):
        if not waiting:
            break
        node, front, waiting = queue[front], (front + 1) % nodes, waiting - 1
        queued[node] = False
        for place in range(flows.first[node], flows.first[node + 1]):
            edge = flows.leaving[place] ^ 1
            other, arriving = flows.origin[edge], reach[node] * flows.gain[edge]
            better = takers[other] == taker and arriving > reach[other] * (1 + _CLOSE)
            if flows.room[edge] > NOTHING and (takers[other] < 0 or better):
                takers[other], reach[other] = taker, arriving
                if not queued[other]:
                    queue[back], queued[other] = other, True
                    back, waiting = (back + 1) % nodes, waiting + 1
