"""What a dispatch costs and yields, by kind and technology, and its time series."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.curves import Curves
from gridhedge.tasks.formulation.inputs import Inputs
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.operators.block import Layout

# Load counts as lost in a step when more than this share of it is unserved.
_LOST = 1e-5


class Entry(NamedTuple):
    kind: str
    name: str


COSTS = ("variable", "fuel", "co2", "startup", "unserved", "demand_response", "dumped")
_TOTALS = ("unserved_energy", "loss_of_load", "emissions", "hours", "consumption", "consumer_surplus")


class Ledger:
    """Turns dispatches into rows of annual figures, one for each of ``entries``.

    The kinds in ``COSTS`` are money. The others are ``unserved_energy`` and ``consumption`` (MWh),
    ``loss_of_load`` (hours), ``emissions`` (tonnes), ``hours``, ``consumer_surplus``, ``price_hours`` by node,
    ``level`` at the end of the stage, and MW ``started`` by unit. ``energy``, ``revenue`` and ``running`` cost
    are for each group of generators, then each storage, then each link.
    """

    def __init__(self, system: System) -> None:
        case = system.case
        self.system = system
        groups = [case.generators[i] for i in system.group_heads]
        generators, demands = [group.technology for group in groups], [demand.name for demand in case.demands]
        traders = list(map(str, range(len(groups) + len(case.storage) + len(case.links))))
        self._terms = {
            "variable": generators + [asset.technology for asset in (*case.storage, *case.links)],
            "fuel": generators,
            "co2": generators,
            "startup": [generators[i] for i in system.units],
            "unserved": demands,
            "demand_response": demands,
            **{kind: [""] for kind in ("dumped", *_TOTALS)},
            "price_hours": [node.name for node in case.nodes],
            "level": [storage.name for storage in case.storage],
            "started": [groups[i].name for i in system.units],
            **dict.fromkeys(("energy", "revenue", "running"), traders),
        }
        obligations = {
            "overflow": system.power_groups[system.filled],
            "level_missed": system.power_groups[system.held],
            "flow_missed": system.link_groups[system.obliged],
        }
        self._obligations = [(name, groups) for name, groups in obligations.items() if len(groups)]
        listed = [Entry(kind, name) for kind, names in self._terms.items() for name in names]
        places = {entry: i for i, entry in enumerate(dict.fromkeys(listed))}
        self.entries = list(places)
        where = np.array([places[entry] for entry in listed])
        self._order = np.argsort(where, kind="stable")
        self._starts = np.searchsorted(where[self._order], np.arange(len(places)))

    def columns(self, *kinds: str) -> list[int]:
        return [i for i, entry in enumerate(self.entries) if entry.kind in kinds]

    def rows(self, dispatch: Dispatch) -> Floats:
        terms = self._supply(dispatch) | self._demand(dispatch)
        return np.add.reduceat(np.column_stack([terms[kind] for kind in self._terms])[:, self._order], self._starts, 1)

    def _supply(self, dispatch: Dispatch) -> dict[str, Floats]:
        system, inputs, price = self.system, dispatch.inputs, dispatch.prices()
        hours, pool, generation = inputs.annual_hours, system.pool_of_group, dispatch.generation()
        forward, backward, discharge = dispatch["forward"], dispatch["backward"], dispatch["discharge"]
        energy, started = hours @ generation, (dispatch.started() * inputs.step_weight).sum(axis=1) * inputs.repeats

        def generating(rate: Floats) -> Floats:
            return energy * rate[:, pool] if len(rate) == 1 else hours @ (generation * rate[:, pool])

        moving = [
            hours @ (discharge * inputs.discharge_cost + dispatch["charge"] * inputs.charge_cost),
            hours @ (forward * inputs.link_cost + backward * inputs.backward_cost),
        ]
        variable = np.hstack([generating(inputs.variable_cost), *moving])
        fuel, co2, startup = generating(inputs.fuel_cost), generating(inputs.co2_cost), started * inputs.startup_cost
        running = variable.copy()
        running[:, : len(pool)] += fuel + co2
        running[:, system.units] += startup
        dumped = dispatch.dumped_by_group()
        if dumped.size:
            # Whoever must run bears the cost of what is dumped, and does not sell it.
            running[:, : len(pool)] += hours @ dumped * inputs.value_of_lost_load
        slack = dispatch["dumped"].sum(axis=2) @ hours * inputs.value_of_lost_load
        for name, groups in self._obligations:
            missed = hours @ dispatch[name] * inputs.value_of_lost_load
            running[:, groups] += missed
            slack += missed.sum(axis=1)
        earned = [
            (generation - dumped if dumped.size else generation) * price[:, :, system.group_nodes],
            (discharge - dispatch["charge"]) * price[:, :, system.storage_nodes],
            self._link_earnings(dispatch, price),
        ]
        return {
            "variable": variable,
            "fuel": fuel,
            "co2": co2,
            "startup": startup,
            "started": started,
            "dumped": slack,
            "emissions": generating(inputs.emission).sum(axis=1),
            "hours": np.full(len(price), hours.sum()),
            "price_hours": hours @ price,
            "level": dispatch["level"][:, -1],
            "energy": np.hstack([energy, hours @ discharge, hours @ (forward + backward)]),
            "revenue": np.hstack([hours @ own for own in earned]),
            "running": running,
        }

    def _link_earnings(self, dispatch: Dispatch, price: Floats) -> Floats:
        inputs, (links, nodes) = dispatch.inputs, self.system.ports
        here, there = (price[:, :, own] for own in self.system.link_nodes)
        onward = there * inputs.link_efficiency - here
        if len(links):
            np.add.at(onward.T, links, (price[:, :, nodes] * inputs.port_efficiency).T)
        back = np.where(inputs.both_ways, here * inputs.link_efficiency - there, -onward)
        return dispatch["forward"] * onward + dispatch["backward"] * back

    def _demand(self, dispatch: Dispatch) -> dict[str, Floats]:
        inputs, curves = dispatch.inputs, dispatch.curves
        hours, consumption, unserved = inputs.annual_hours, dispatch.consumption(), dispatch.unserved()
        loss, utility = unserved * inputs.value, consumption * inputs.value
        if curves:
            bill, nothing = curves.load * curves.reference_price, curves.loss(np.zeros(len(curves)))
            for own, enjoyed, consumed in zip(loss, utility, consumption):
                lost = curves.loss(consumed[curves.step, curves.demand] / curves.load)
                own[curves.step, curves.demand], enjoyed[curves.step, curves.demand] = (
                    bill * lost,
                    bill * (nothing - lost),
                )
        shed, lost = hours @ (unserved * inputs.value), unserved.sum(axis=2)
        paid = consumption * dispatch.prices()[:, :, self.system.demand_nodes]
        return {
            "unserved": shed,
            "demand_response": hours @ loss - shed,
            "unserved_energy": lost @ hours,
            "loss_of_load": (lost > _LOST * inputs.load.sum(axis=1)) @ hours,
            "consumption": consumption.sum(axis=2) @ hours,
            "consumer_surplus": (utility - paid).sum(axis=2) @ hours,
        }


class Dispatch:
    """Several solutions of one block, as arrays over solution, step and asset."""

    def __init__(self, system: System, inputs: Inputs, layout: Layout, capacity: Floats, x: Floats, y: Floats) -> None:
        self.system, self.inputs, self.layout = system, inputs, layout
        self.groups = system.all_groups(inputs.year, capacity)
        steps = len(inputs.hours)
        self._x = x[:, : steps * layout.columns].reshape(len(x), steps, layout.columns)
        self._y = y[:, : steps * layout.rows].reshape(len(y), steps, layout.rows)

    def __getitem__(self, variable: str) -> Floats:
        return self._x[:, :, self.layout.variables.get(variable, slice(0))]

    def overlay(self, steps: Ints, other: Dispatch) -> None:
        """Take some steps from another dispatch, which has only those."""
        for name in self.layout.variables:
            self[name][:, steps] = other[name]
        self._y[:, steps, self.layout.equations["balance"]] = other._y[:, :, other.layout.equations["balance"]]

    @cached_property
    def curves(self) -> Curves | None:
        return Curves.of(self.system, self.inputs) if self.system.curved else None

    def generation(self) -> Floats:
        """By group. Within a pool, output above the must-run share follows the room that each has left."""
        inputs, pool = self.inputs, self.system.pool_of_group
        available = inputs.available * self.groups[: len(pool)]
        generation = self["output"][:, :, pool]
        shared = np.flatnonzero(np.bincount(pool)[pool] > 1)
        room = available[:, shared] * (1 - inputs.must_run[:, shared])
        pooled = room @ (pool[shared, None] == pool[shared])
        generation[:, :, shared] *= np.divide(room, pooled, out=np.zeros_like(room), where=room > 0)
        return generation + available * inputs.must_run if inputs.must_run.any() else generation

    def dumped_by_group(self) -> Floats:
        """In proportion to what each must run. It is empty if nothing is dumped."""
        inputs, node, dumped = self.inputs, self.system.group_nodes, self["dumped"]
        if not dumped.any():
            return np.zeros(0)
        forced = inputs.available * inputs.must_run * self.groups[: len(node)]
        at_node = forced @ (node[:, None] == node)
        return dumped[:, :, node] * np.divide(forced, at_node, out=np.zeros_like(forced), where=forced > 0)

    def consumption(self) -> Floats:
        return self.inputs.load - self["unserved"]

    def unserved(self) -> Floats:
        """On a curve, only what would be bought even at the highest price counts."""
        unserved = self["unserved"].copy()
        if curves := self.curves:
            at = (slice(None), curves.step, curves.demand)
            unserved[at] = np.maximum(unserved[at] - curves.load * (1 - curves.capped), 0)
        return unserved

    def started(self) -> Floats:
        """MW by unit. The first step is free, so nothing starts in it, and nothing counts where starts are free."""
        on = self["on"]
        return np.maximum(np.diff(on, axis=1, prepend=on[:, :1]), 0) * (self.inputs.startup_cost > 0)

    def prices(self) -> Floats:
        weight = self.inputs.weight * self.inputs.annual_hours
        return self._y[:, :, self.layout.equations["balance"]] / weight[:, None]

    def series(self) -> dict[str, np.ndarray]:
        """The first solution's time series, in single precision."""
        series = {
            "hours": self.inputs.hours[None, :, None],
            "price": self.prices(),
            "dispatch": self.generation(),
            "flow": self["forward"] - self["backward"],
            "unserved": self.unserved(),
            "consumption": self.consumption(),
            "started": self.started(),
            **{name: self[name] for name in ("dumped", "charge", "discharge", "spill", "level")},
        }
        return {name: values[0].astype(np.float32) for name, values in series.items()}
