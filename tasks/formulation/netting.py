"""Netting a dispatch in which storage charges and discharges at once, or a link sends both ways.

Where energy is free such a dispatch costs no more than a sensible one, and an interior-point method always returns
one. Netting frees the energy that was lost, and the generators that supplied it produce less. No step here raises
the cost or breaks an equation, so what cannot be netted stays as it was. The work grows with the number of values.
"""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import plain_kernel
from gridhedge.tasks.formulation.accounts import Dispatch

# Surplus is traced back over at most this many links.
_HOPS = 2


def net(dispatch: Dispatch) -> None:
    """Net each of its solutions in place."""
    for solution in np.flatnonzero(dispatch.overlap().any(axis=(1, 2))):
        _Netting(dispatch, solution).run()
        dispatch.changed()


class _Netting:
    """One solution. Its arrays are by asset and step, so that each asset's steps lie together."""

    _VARIABLES = ("output", "unserved", "forward", "backward", "charge", "discharge", "spill", "level", "level_above")

    def __init__(self, dispatch: Dispatch, solution: int) -> None:
        self.system, self.inputs, self.groups = system, inputs, _ = dispatch.system, dispatch.inputs, dispatch.groups
        self._original = {name: dispatch[name][solution] for name in self._VARIABLES}
        self.x = {name: values.T.copy() for name, values in self._original.items()}
        self.steps = len(inputs.hours)
        self._local = self._suppliers()
        self._incoming: list[list[tuple[str, int, int]]] = [[] for _ in system.case.nodes]
        self._free = (
            ~inputs.reactance.any(axis=0) & ~inputs.least_flow.any(axis=0) & (inputs.link_cost >= 0).all(axis=0)
        )
        self._free[system.ports[0]] = False
        for link in np.flatnonzero(self._free):
            source, target = (nodes[link] for nodes in system.link_nodes)
            self._incoming[target].append(("forward", link, source))
            if inputs.both_ways[0, link]:
                self._incoming[source].append(("backward", link, target))

    def _each(self, table: Floats, column: int) -> Floats:
        return np.broadcast_to(table[:, column], self.steps)

    def _suppliers(self) -> list[list[tuple[Floats, Flags]]]:
        """For each node, the supplies that may fall and the steps in which that costs nothing, the dearest first."""
        system, inputs = self.system, self.inputs
        local: list[list[tuple[Floats, Flags]]] = [[] for _ in system.case.nodes]
        for demand in np.flatnonzero(inputs.curve[0] == 0):
            local[system.demand_nodes[demand]].append(
                (self.x["unserved"][demand], self._each(inputs.value, demand) >= 0)
            )
        cost, committed = inputs.marginal_cost, system.pool_of_group[system.units]
        nodes = system.nodes_of(system.case.generators[i] for i in system.pool_heads)
        for pool in np.argsort(-cost.mean(axis=0), kind="stable"):
            technology, emission = system.case.generators[system.pool_heads[pool]].technology, inputs.emission[0, pool]
            needed = any(
                limit.covers(technology)
                and (limit.min > 0 if limit.kind != "co2" else emission < 0 or (emission > 0 and limit.min > -np.inf))
                for limit in system.co2_limits
            )
            if not needed and pool not in committed:
                local[nodes[pool]].append((self.x["output"][pool], self._each(cost, pool) >= 0))
        return local

    def run(self) -> None:
        for link in range(len(self.x["forward"])):
            self._net_link(link)
        for storage in range(len(self.x["charge"])):
            self._net_within_steps(storage)
            self._net_over_time(storage)
        for name, values in self._original.items():
            values[:] = self.x[name].T

    def _withdraw(self, node: int, steps: Ints, wanted: Floats, path: tuple[int, ...] = ()) -> Floats:
        """Lower the supply to a node by up to ``wanted`` MW, there or upstream, and return by how much."""
        left = wanted.copy()
        for supply, allowed in self._local[node]:
            less = np.clip(supply[steps] * allowed[steps], 0, left)
            supply[steps] -= less
            left -= less
        for way, link, upstream in self._incoming[node] if len(path) < _HOPS else ():
            flow, efficiency = self.x[way][link], self._each(self.inputs.link_efficiency, link)
            still = np.flatnonzero((left > 0) & (flow[steps] > 0) & (efficiency[steps] > 0))
            if len(still) and upstream not in path:
                at = steps[still]
                less = self._withdraw(upstream, at, np.minimum(flow[at], left[still] / efficiency[at]), (*path, node))
                flow[at] -= less
                left[still] = np.maximum(left[still] - less * efficiency[at], 0)
        return wanted - left

    def _could_withdraw(self, node: int, steps: Ints, wanted: Floats) -> Floats:
        """What ``_withdraw`` would return. Only the supplies that it can reach are saved and put back."""
        nodes = {node}
        for _ in range(_HOPS):
            nodes |= {upstream for own in nodes for _, _, upstream in self._incoming[own]}
        supplies = [supply for own in nodes for supply, _ in self._local[own]]
        supplies += [self.x[way][link] for own in nodes for way, link, _ in self._incoming[own]]
        before = [supply.copy() for supply in supplies]
        possible = self._withdraw(node, steps, wanted)
        for supply, values in zip(supplies, before):
            supply[:] = values
        return possible

    def _net_link(self, link: int) -> None:
        inputs, forward, backward = self.inputs, self.x["forward"][link], self.x["backward"][link]
        efficiency = self._each(inputs.link_efficiency, link) if inputs.both_ways[0, link] else np.ones(self.steps)
        costly = self._each(inputs.link_cost, link) + self._each(inputs.backward_cost, link) >= 0
        lossless = costly & (efficiency == 1) & (self._each(inputs.least_flow, link) == 0)
        both = np.minimum(forward, backward).clip(0) * lossless
        forward -= both
        backward -= both
        if not self._free[link]:
            return
        source, target = (nodes[link] for nodes in self.system.link_nodes)
        for out, back, sender, receiver in ((forward, backward, source, target), (backward, forward, target, source)):
            # The receiver returns less and gets as much less, which leaves the sender with the losses of both ways.
            steps = np.flatnonzero((out > 0) & (back > 0) & (efficiency < 1) & (efficiency > 0))
            share = efficiency[steps]
            freed = np.minimum(out[steps], back[steps] / share) * (1 - share**2)
            less = self._withdraw(sender, steps, freed, (receiver,)) / (1 - share**2)
            out[steps], back[steps] = (out[steps] - less).clip(0), (back[steps] - less * share).clip(0)

    def _costly(self, storage: int) -> Flags:
        """The steps in which less cycling costs no more."""
        return (self._each(self.inputs.charge_cost, storage) >= 0) & (
            self._each(self.inputs.discharge_cost, storage) >= 0
        )

    def _net_within_steps(self, storage: int) -> None:
        """Keep the levels, and take the losses of the round trip off the node's supply."""
        inputs, charge, discharge = self.inputs, self.x["charge"][storage], self.x["discharge"][storage]
        steps = np.flatnonzero((charge > 0) & (discharge > 0) & self._costly(storage))
        trip = inputs.charge_efficiency[0, storage] * inputs.discharge_efficiency[0, storage]
        less = np.minimum(charge[steps], discharge[steps] / trip)
        if trip < 1:
            less = self._withdraw(self.system.storage_nodes[storage], steps, less * (1 - trip)) / (1 - trip)
        charge[steps], discharge[steps] = (charge[steps] - less).clip(0), (discharge[steps] - less * trip).clip(0)

    def _net_over_time(self, storage: int) -> None:
        """Keep the losses in the store, and charge that much less later, or spill that much more of an inflow."""
        system, inputs, hours = self.system, self.inputs, self.inputs.hours
        charge, discharge, spill, level = (self.x[name][storage] for name in ("charge", "discharge", "spill", "level"))
        into, out_of = inputs.charge_efficiency[0, storage], inputs.discharge_efficiency[0, storage]
        gain, costly, node = hours * (1 / out_of - into), self._costly(storage), system.storage_nodes[storage]
        room = self.groups[system.power_groups[storage]] * inputs.duration[0, storage]
        room = (room + self.groups[system.energy_groups[storage]]) * self._each(inputs.max_level, storage)
        retained = (1 - inputs.standing_loss[0, storage]) ** hours
        # A sweep must end with nothing left over, so a cycle gets a second one that ends half way round.
        for shift in (0, self.steps // 2)[: 1 + (system.case.storage[storage].boundary == "cyclic")]:
            both = np.minimum(charge, discharge).clip(0) * costly
            if into * out_of == 1 or both.max() <= 1e-12 * charge.max():
                return
            charging, spared = np.flatnonzero((charge > discharge) & costly), np.zeros(self.steps)
            spared[charging] = (
                self._could_withdraw(node, charging, (charge - discharge)[charging]) * into * hours[charging]
            )
            spillable = (self._each(inputs.inflow, storage) * hours - spill).clip(0)
            headroom = (room - level).clip(0) * (self._each(inputs.fixed_level, storage) < 0)
            given = (np.roll(own, shift) for own in (both * gain, spared + spillable, headroom, retained))
            kept, released, extra = (np.roll(own, -shift) for own in _sweep(*given))
            less = np.minimum(released, spared) / (into * hours)
            self._withdraw(node, charging, less[charging])
            charge[:], discharge[:] = (charge - kept / gain - less).clip(0), (discharge - kept / gain).clip(0)
            spill += (released - spared).clip(0)
            level += extra
            if storage in system.held:
                self.x["level_above"][np.searchsorted(system.held, storage)] += extra


@plain_kernel
def _sweep(gained: Floats, releasable: Floats, headroom: Floats, retained: Floats) -> tuple[Floats, Floats, Floats]:
    """How many of the MWh on offer a store keeps in each step, how many it lets go, and how many more it holds.

    It never holds more than it has room for and can let go before the end.
    """
    steps = len(gained)
    most, kept, released, extra = np.zeros(steps), np.zeros(steps), np.zeros(steps), np.zeros(steps)
    for t in range(steps - 2, -1, -1):
        most[t] = min(headroom[t], most[t + 1] + releasable[t + 1])
    held = 0.0
    for t in range(steps):
        held *= retained[t]
        kept[t] = max(min(gained[t], most[t] + releasable[t] - held), 0.0)
        released[t] = min(held + kept[t], releasable[t])
        extra[t] = held = held + kept[t] - released[t]
    return kept, released, extra
