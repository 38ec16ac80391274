"""Netting a dispatch in which storage charges and discharges at once, or a link sends both ways.

Where energy is free such a dispatch costs no more than a sensible one, and an interior-point method always returns
one. Netting frees the energy that was lost, and the generators that supplied it produce less. No step here raises
the cost or breaks an equation, so what cannot be netted stays as it was. The work grows with the number of values.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import plain_kernel
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.pieces.base import ModelPiece
from gridhedge.tasks.pieces.least_level import LeastLevel
from gridhedge.tasks.pieces.registry import pieces_of
from gridhedge.tasks.prices.tracing import SAME_STEP, STEP_BEFORE, SUPPLY, Arcs, withdraw
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.shortcuts import Shortcut

# As a share of the load: by how much a balance may be left off.
_TOLERANCE = 1e-9
_VARIABLES = ("output", "unserved", "forward", "backward", "charge", "discharge", "spill", "level", "level_above")


def net(dispatch: Dispatch, heeded: Sequence[ModelPiece] | None = None) -> None:
    """Net each of its solutions in place, as far as that cannot break a rule of the ``heeded`` pieces, or of any."""
    overlapping = np.flatnonzero(dispatch.overlap().any(axis=(1, 2)))
    if not len(overlapping):
        return
    system = dispatch.system
    if not system.allows(Shortcut.NETTING):
        if system.allows(Shortcut.CANCELLING):
            _cancel(dispatch["forward"], dispatch["backward"], _lossless(dispatch.inputs))
            dispatch.changed()
        return
    held = np.concatenate([piece.held_plants(system, dispatch.inputs) for piece in heeded or pieces_of(system)])
    for solution in overlapping:
        netting = _Netting(dispatch, int(solution), held)
        netting.cancel_lossless()
        netting.trace_losses()
        for storage in np.flatnonzero(dispatch.overlap()[solution, :, : len(dispatch.system.case.storage)].any(axis=0)):
            netting.keep_losses(int(storage))
        dispatch.changed()


def _lossless(inputs: Inputs) -> Flags:
    """The links on which flow both ways does nothing."""
    lossless = (inputs.both_ways == 0) | (inputs.link_efficiency == 1)
    return lossless & (inputs.link_cost + inputs.backward_cost >= 0) & (inputs.least_flow == 0)


def _cancel(one: Floats, other: Floats, where: Flags) -> None:
    both = np.where(where, np.minimum(one, other).clip(0), 0.0)
    one -= both
    other -= both


class _Netting:
    """Nets one solution. Its arrays are views of the dispatch, by step and asset."""

    def __init__(self, dispatch: Dispatch, solution: int, held: Ints) -> None:
        self.system, self.inputs, self.groups = system, inputs, _ = dispatch.system, dispatch.inputs, dispatch.groups
        self.x = {name: dispatch[name][solution] for name in _VARIABLES}
        self.steps, self.nodes = len(inputs.hours), len(system.case.nodes)
        self.trip = inputs.charge_efficiency[0] * inputs.discharge_efficiency[0]
        # Where less of a flow costs no more, and moves no other flow.
        self.loose_storage, self.loose_link = (
            ~np.isin(system.fleet.power_groups, held),
            ~np.isin(system.fleet.link_groups, held),
        )
        self.free_storage = (inputs.charge_cost >= 0) & (inputs.discharge_cost >= 0) & self.loose_storage
        self.free_link = (inputs.link_cost >= 0) & (inputs.reactance == 0) & (inputs.least_flow == 0) & self.loose_link
        self.free_link[:, system.network.ports[0]] = False
        self.free_return = self.free_link & (inputs.both_ways > 0) & (inputs.backward_cost >= 0)
        # The pools whose output no limit and no commitment needs, the dearest first.
        by_cost = np.argsort(-inputs.marginal_cost.mean(axis=0), kind="stable")
        needed = system.fleet.pool_of_group[held[held < len(system.fleet.group_heads)]]
        self.pools, self.floored = by_cost[~np.isin(by_cost, needed)], LeastLevel().storages(system)
        self.pool_nodes = system.network.nodes_of(system.case.generators[i] for i in system.fleet.pool_heads)[
            self.pools
        ]

    def cancel_lossless(self) -> None:
        inputs, x = self.inputs, self.x
        cancelling = self.system.allows(Shortcut.CANCELLING)
        _cancel(x["forward"], x["backward"], _lossless(inputs) & (self.loose_link | cancelling))
        lossless = (self.trip == 1) & (inputs.charge_cost + inputs.discharge_cost >= 0)
        _cancel(x["charge"], x["discharge"], lossless & self.loose_storage)

    def trace_losses(self) -> None:
        """Take out every round trip, and put back those whose losses cannot be taken off any supply."""
        system, x, efficiency = self.system, self.x, self.inputs.link_efficiency
        onward, lossy = x["forward"] >= x["backward"], self.free_return & (efficiency > 0) & (efficiency < 1)
        # Each sends some MW away from a node, and gets a share of them back.
        trips = [
            (x["charge"], x["discharge"], self.free_storage & (self.trip < 1), self.trip, system.network.storage_nodes),
            (x["forward"], x["backward"], lossy & onward, efficiency, system.network.link_nodes[0]),
            (x["backward"], x["forward"], lossy & ~onward, efficiency, system.network.link_nodes[1]),
        ]
        surplus, taken = np.zeros((self.steps, self.nodes + len(self.trip))), []
        for (out, back, where, share, nodes), legs in zip(trips, (1, 2, 2)):
            taken.append(sent := np.where(where, np.minimum(out, back / np.where(share > 0, share, 1)).clip(0), 0.0))
            out -= sent
            back -= sent * share
            np.add.at(surplus.T, nodes, (sent * (1 - share**legs)).T)
        tolerance = _TOLERANCE * max(abs(self.inputs.load).sum(axis=1).mean(), surplus.max())
        withdrawn = withdraw(self._arcs(), surplus, tolerance) if surplus.any() else None
        if withdrawn is not None:
            self._lower(withdrawn[1])
        for (out, back, _, share, nodes), sent in zip(trips, taken):
            kept = sent if withdrawn is None else sent * (1 - withdrawn[0][:, nodes])
            out[:], back[:] = (out + kept).clip(0), (back + kept * share).clip(0)

    def _supplies(self) -> tuple[Floats, Floats]:
        """The unserved load, and the output of the free pools, that may fall."""
        inputs = self.inputs
        unserved = np.where((inputs.curve == 0) & (inputs.value >= 0), self.x["unserved"], 0.0)
        return unserved.clip(0), np.where(inputs.marginal_cost >= 0, self.x["output"], 0.0)[:, self.pools].clip(0)

    def _spillable(self) -> Floats:
        unspilt = (self.inputs.inflow * self.inputs.hours[:, None] - self.x["spill"]).clip(0)
        return np.where(self.loose_storage, unspilt, 0.0)

    def _arcs(self) -> Arcs:
        """The flows that may fall, in the order that ``_lower`` reads. Stores follow the nodes, and count in MWh."""
        system, inputs, x = self.system, self.inputs, self.x
        hours = inputs.hours[: 1 if (inputs.hours == inputs.hours[0]).all() else None, None]
        (source, target), at, stores = (
            system.network.link_nodes,
            system.network.storage_nodes,
            self.nodes + np.arange(len(self.trip)),
        )
        spare = np.where(self.loose_storage, x["level"], 0.0)
        spare[:, self.floored] = np.minimum(x["level_above"], spare[:, self.floored])
        spare[-1] = np.where([row.boundary == "cyclic" for row in system.case.storage], spare[-1], 0.0)
        unserved, output = self._supplies()
        drawn = hours / inputs.discharge_efficiency
        parts: list[tuple[Any, ...]] = [
            (SUPPLY, 0, system.network.demand_nodes, unserved, 1.0),
            (SUPPLY, 0, self.pool_nodes, output, 1.0),
            (SUPPLY, 0, stores, self._spillable(), 1.0),
            (SAME_STEP, source, target, np.where(self.free_link, x["forward"], 0.0), inputs.link_efficiency),
            (SAME_STEP, target, source, np.where(self.free_return, x["backward"], 0.0), inputs.link_efficiency),
            (SAME_STEP, at, stores, np.where(self.free_storage, x["charge"], 0.0), inputs.charge_efficiency * hours),
            (SAME_STEP, stores, at, np.where(self.free_storage, x["discharge"], 0.0) * drawn, 1 / drawn),
            (STEP_BEFORE, stores, stores, np.roll(spare, 1, axis=0), (1 - inputs.standing_loss) ** hours),
        ]
        kind, tail, head = (
            np.concatenate([np.broadcast_to(arcs[i], len(arcs[2])) for arcs in parts]) for i in range(3)
        )
        rows = max(len(np.atleast_2d(arcs[4])) for arcs in parts)
        gain = np.hstack([np.broadcast_to(arcs[4], (rows, len(arcs[2]))) for arcs in parts])
        flow = np.where(gain > 0, np.hstack([arcs[3] for arcs in parts]).clip(0), 0.0)
        return Arcs(kind, tail, head.astype(int), flow, gain)

    def _lower(self, less: Floats) -> None:
        x, links, stores = self.x, self.x["forward"].shape[1], len(self.trip)
        widths = np.cumsum([x["unserved"].shape[1], len(self.pools), stores, links, links, stores, stores])
        unserved, output, inflow, forward, backward, charge, drawn, level = np.split(less, widths, axis=1)
        x["unserved"] -= unserved
        x["output"][:, self.pools] -= output
        x["spill"] += inflow
        x["forward"] -= forward
        x["backward"] -= backward
        x["charge"] -= charge
        x["discharge"] -= drawn * self.inputs.discharge_efficiency / self.inputs.hours[:, None]
        level = np.roll(level, -1, axis=0)
        x["level"] -= level
        x["level_above"] -= level[:, self.floored]

    def keep_losses(self, storage: int) -> None:
        """Where no earlier supply can fall, hold the losses in the store, and later charge less or spill an inflow."""
        system, inputs, hours = self.system, self.inputs, self.inputs.hours

        def each(table: Floats) -> Floats:
            return np.broadcast_to(table[:, storage], self.steps)

        charge, discharge, spill, level = (
            self.x[name][:, storage] for name in ("charge", "discharge", "spill", "level")
        )
        into, out_of = inputs.charge_efficiency[0, storage], inputs.discharge_efficiency[0, storage]
        gain, free = hours * (1 / out_of - into), each(self.free_storage)
        room = self.groups[system.fleet.power_groups[storage]] * inputs.duration[0, storage]
        room = (room + self.groups[system.fleet.energy_groups[storage]]) * each(inputs.max_level)
        retained = (1 - inputs.standing_loss[0, storage]) ** hours
        pools = self.pools[self.pool_nodes == system.network.storage_nodes[storage]]
        boundary = system.case.storage[storage].boundary
        # A sweep must end with nothing left over, so a cycle gets a second one that ends half way round.
        for shift in (0, self.steps // 2) if boundary == "cyclic" else (0,):
            both = np.where(free, np.minimum(charge, discharge).clip(0), 0.0)
            if into * out_of == 1 or both.max() <= 1e-12 * charge.max():
                return
            output = np.where(inputs.marginal_cost[:, pools] >= 0, self.x["output"][:, pools].clip(0), 0.0)
            spared = np.minimum(np.where(free, (charge - discharge).clip(0), 0.0), output.sum(axis=1)) * into * hours
            spillable = (each(inputs.inflow) * hours - spill).clip(0)
            headroom = np.where(each(inputs.fixed_level) < 0, (room - level).clip(0), 0.0)
            shifted = (np.roll(by_step, shift) for by_step in (both * gain, spared + spillable, headroom, retained))
            kept, released, extra = (np.roll(by_step, -shift) for by_step in sweep_store(*shifted, boundary == "reset"))
            less = np.minimum(released, spared) / (into * hours)
            self.x["output"][:, pools] -= np.clip(less[:, None] - (output.cumsum(axis=1) - output), 0, output)
            charge[:], discharge[:] = (charge - kept / gain - less).clip(0), (discharge - kept / gain).clip(0)
            spill += (released - spared).clip(0)
            level += extra
            if storage in self.floored:
                self.x["level_above"][:, np.searchsorted(self.floored, storage)] += extra


@plain_kernel
def sweep_store(
    gained: Floats, releasable: Floats, headroom: Floats, retained: Floats, open_ended: bool
) -> tuple[Floats, Floats, Floats]:
    """How many of the MWh on offer a store keeps in each step, how many it lets go, and how many more it holds.

    It never holds more than it has room for and, unless it is ``open_ended``, than it can let go before the end.
    """
    steps = len(gained)
    most, kept, released, extra = np.zeros(steps), np.zeros(steps), np.zeros(steps), np.zeros(steps)
    most[-1] = headroom[-1] if open_ended else 0.0
    for t in range(steps - 2, -1, -1):
        most[t] = min(headroom[t], most[t + 1] + releasable[t + 1])
    held = 0.0
    for t in range(steps):
        held *= retained[t]
        kept[t] = max(min(gained[t], most[t] + releasable[t] - held), 0.0)
        released[t] = min(held + kept[t], releasable[t])
        extra[t] = held = held + kept[t] - released[t]
    return kept, released, extra
