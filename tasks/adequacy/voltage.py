"""Shows for most steps that the voltage law costs no load, which is far quicker than solving them."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridhedge.tasks.arrays import Flags, Floats, Ints

_ROUNDS = 40
# Overloads are pushed this far inside the limit, so that a few rounds are enough.
_AIM = 0.95


def can_be_served(supply: Floats, load: Floats, ends: Ints, reactance: Floats, limits: Floats, closed: Flags) -> Flags:
    """By step, whether a dispatch was found that serves all load over the lines alone, under DC power flow.

    ``supply`` and ``load`` are by step and node, ``limits`` and ``closed`` by step and line, and ``ends`` has the
    lines' sources and targets.
    """
    served, patterns = np.zeros(len(load), bool), dict[bytes, list[int]]()
    for step, pattern in enumerate(np.packbits(closed, axis=1)):
        patterns.setdefault(pattern.tobytes(), []).append(step)
    for steps in patterns.values():
        lines = closed[steps[0]]
        served[steps] = _redispatch(
            supply[steps], load[steps], ends[:, lines], reactance[lines], limits[steps][:, lines]
        )
    return served


def _redispatch(supply: Floats, load: Floats, ends: Ints, reactance: Floats, limits: Floats) -> Flags:
    """Let all plants give the same share, and then move output against the overloads."""
    nodes = np.eye(load.shape[1])
    incidence = nodes[ends[0]] - nodes[ends[1]]
    laplacian = incidence.T @ (incidence / reactance[:, None])
    count, island = connected_components(sp.csr_array(laplacian), directed=False)
    members = np.eye(count)[island]
    same_island = members @ members.T
    # The flow on each line for a MW that a node feeds in.
    factors = np.linalg.solve(laplacian + same_island, incidence.T / reactance)

    def by_island(power: Floats) -> Floats:
        return (power @ members)[:, island]

    served, steps = np.zeros(len(load), bool), np.flatnonzero((supply @ members >= load @ members).all(axis=1))
    output = np.zeros((len(steps), load.shape[1]))
    for _ in range(_ROUNDS):
        most, wanted, limit = supply[steps], load[steps], limits[steps]
        missing = by_island(wanted - output)
        leeway = np.where(missing > 0, most - output, output)
        output = output + leeway * missing / np.maximum(by_island(leeway), 1e-12)
        flow = (output - wanted) @ factors
        served[steps] = within = (abs(flow) <= limit).all(axis=1)
        if within.all():
            break
        steps, output, most, flow, limit = (array[~within] for array in (steps, output, most, flow, limit))
        overload = flow - flow.clip(-_AIM * limit, _AIM * limit)
        slope = overload @ factors.T
        movable = np.where(slope > 0, output, most - output) > 1e-6
        slope = np.where(movable, slope - by_island(slope * movable) / np.maximum(by_island(movable), 1), 0.0)
        length = (overload**2).sum(axis=1) / np.maximum((slope**2).sum(axis=1), 1e-12)
        output = (output - length[:, None] * slope).clip(0, most)
    return served
