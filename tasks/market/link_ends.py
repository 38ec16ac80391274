"""What links take from and give to the nodes at their ends. An *arc* is one direction of a link."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.system import System


def end_gains(inputs: Inputs) -> tuple[Floats, Floats]:
    """By step and entry of ``link_ends``, the MW that arrive for each MW sent forward, and for each sent backward.

    A two-way link loses what it sends either way. Backwards, a one-way link undoes its conversion.
    """
    steps = max(len(inputs.link_efficiency), len(inputs.port_efficiency))
    efficiency, ports = (
        np.broadcast_to(gains, (steps, gains.shape[1])) for gains in (inputs.link_efficiency, inputs.port_efficiency)
    )
    both_ways = inputs.both_ways > 0
    return (
        np.hstack([-np.ones_like(efficiency), efficiency, ports]),
        np.hstack([np.where(both_ways, efficiency, 1.0), -np.where(both_ways, 1.0, efficiency), -ports]),
    )


def arc_ends(system: System, inputs: Inputs) -> tuple[Ints, Floats]:
    """The nodes and gains of ``Arcs``: each link forwards, then each backwards. Spare places have no gain."""
    (links, nodes), count = system.network.link_ends(), len(system.case.links)
    port_links = system.network.ports[0]
    port_places = 2 + np.arange(len(port_links)) - np.searchsorted(port_links, port_links)
    forward, backward = end_gains(inputs)
    width = port_places.max(initial=1) + 1
    node, gain = np.zeros((2 * count, width), int), np.zeros((len(forward), 2 * count, width))
    for arcs, gains, places in ((links, forward, [0, 1]), (count + links, backward, [1, 0])):
        place = np.concatenate([np.repeat(places, count), port_places])
        node[arcs, place], gain[:, arcs, place] = nodes, gains
    return node, gain
