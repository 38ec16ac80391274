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
from gridhedge.tasks.operators.solves import SMALL_BLOCK, Series

# Load counts as lost in a step when more than this share of it is unserved.
_LOST = 1e-5
# Flows below this share of the load are a solver's rounding.
_ROUNDING = 1e-7


class Entry(NamedTuple):
    kind: str
    name: str


COSTS = ("variable", "fuel", "co2", "startup", "unserved", "demand_response", "dumped")
_TOTALS = ("unserved_energy", "loss_of_load", "emissions", "hours", "consumption", "consumer_surplus")
_BY_NODE = ("price_hours", "wanted", "consumed", "paid", "shed", "shed_hours")


class Ledger:
    """Turns dispatches into rows of annual figures, one for each of ``entries``.

    The kinds in ``COSTS`` are money. The others are ``unserved_energy`` and ``consumption`` (MWh),
    ``loss_of_load`` (hours), ``emissions`` (tonnes), ``hours``, ``consumer_surplus``, and MW ``started`` by unit.
    Each node has ``price_hours``, MWh ``wanted``, ``consumed`` and ``shed``, ``shed_hours``, and what was ``paid``.
    Each storage has its ``level`` at the end of the stage and the MWh ``charged``. ``energy``, ``revenue`` and
    ``running`` cost are for each group of generators, then each storage, then each link.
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
            **{kind: [node.name for node in case.nodes] for kind in _BY_NODE},
            **{kind: [storage.name for storage in case.storage] for kind in ("level", "charged")},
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
        self._at_nodes = 1.0 * (system.demand_nodes[:, None] == np.arange(len(case.nodes)))

    def columns(self, *kinds: str) -> list[int]:
        return [i for i, entry in enumerate(self.entries) if entry.kind in kinds]

    def rows(self, dispatch: Dispatch) -> Floats:
        """The dispatch keeps them for its series."""
        terms = self._supply(dispatch) | self._demand(dispatch) | self._at_prices(dispatch)
        terms["consumer_surplus"] = terms["utility"] - terms["paid"].sum(axis=1)
        listed = np.column_stack([terms[kind] for kind in self._terms])
        dispatch.rows = np.add.reduceat(listed[:, self._order], self._starts, 1)
        return dispatch.rows

    def repriced(self, inputs: Inputs, capacity: Floats, series: Series) -> Floats:
        """The row of a block whose series have been given other prices."""
        row = series["ledger"].copy()
        terms = self._at_prices(_Shown(self.system, inputs, capacity, series))
        row[self.columns("consumer_surplus")] += row[self.columns("paid")].sum() - terms["paid"].sum()
        for kind, values in terms.items():
            row[self.columns(kind)] = values[0]
        return row

    def _at_prices(self, dispatch: Dispatch) -> dict[str, Floats]:
        system, hours, price = self.system, dispatch.inputs.annual_hours, dispatch.prices()
        generation, dumped = dispatch.generation(), dispatch.dumped_by_group()
        earned = [
            (generation - dumped if dumped.size else generation) * price[:, :, system.group_nodes],
            (dispatch["discharge"] - dispatch["charge"]) * price[:, :, system.storage_nodes],
            self._link_earnings(dispatch, price),
        ]
        paid = dispatch.consumption() @ self._at_nodes * price
        if len(system.injecting) and dumped.ndim > 1:
            # A demand whose negative load is dumped is not paid for it, and bears the cost.
            lost = dispatch.inputs.injection @ self._at_nodes * dispatch.dumped_share()
            paid += lost * (price + dispatch.inputs.value_of_lost_load)
        return {
            "price_hours": hours @ price,
            "paid": hours @ paid,
            "revenue": np.hstack([hours @ own for own in earned]),
        }

    def _supply(self, dispatch: Dispatch) -> dict[str, Floats]:
        system, inputs = self.system, dispatch.inputs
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
        return {
            "variable": variable,
            "fuel": fuel,
            "co2": co2,
            "startup": startup,
            "started": started,
            "dumped": slack,
            "emissions": generating(inputs.emission).sum(axis=1),
            "hours": np.full(len(energy), hours.sum()),
            "charged": hours @ dispatch["charge"],
            "level": dispatch["level"][:, -1],
            "energy": np.hstack([energy, hours @ discharge, hours @ (forward + backward)]),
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
        loss, utility = unserved * inputs.value, (consumption + inputs.injection) * inputs.value
        if curves:
            bill, nothing = curves.load * curves.reference_price, curves.loss(np.zeros(len(curves)))
            for own, enjoyed, consumed in zip(loss, utility, consumption):
                lost = curves.loss(consumed[curves.step, curves.demand] / curves.load)
                own[curves.step, curves.demand], enjoyed[curves.step, curves.demand] = (
                    bill * lost,
                    bill * (nothing - lost),
                )
        shed, lost = hours @ (unserved * inputs.value), unserved.sum(axis=2)
        load, by_node = inputs.load, unserved @ self._at_nodes
        return {
            "unserved": shed,
            "demand_response": hours @ loss - shed,
            "unserved_energy": lost @ hours,
            "loss_of_load": (lost > _LOST * load.sum(axis=1)) @ hours,
            "consumption": consumption.sum(axis=2) @ hours,
            "utility": utility.sum(axis=2) @ hours,
            "consumed": hours @ consumption @ self._at_nodes,
            "wanted": hours @ (consumption + inputs.injection + unserved) @ self._at_nodes,
            "shed": hours @ by_node,
            "shed_hours": hours @ (by_node > _LOST * load @ self._at_nodes),
        }


class Dispatch:
    """Several solutions of one block, as arrays over solution, step and asset."""

    rows: Floats | None = None
    """Their rows of the ``Ledger``, once it has worked them out."""
    _x: Floats = np.zeros(0)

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
        self.changed()

    @cached_property
    def curves(self) -> Curves | None:
        return Curves.of(self.system, self.inputs) if self.system.curved else None

    def generation(self) -> Floats:
        """By group."""
        return self._generation

    def changed(self) -> None:
        """Forget what was worked out from the solutions, after they were changed in place."""
        self.rows = None
        vars(self).pop("_generation", None)

    @cached_property
    def _generation(self) -> Floats:
        """Within a pool, output above the must-run share follows the room that each has left."""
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
        if not self["dumped"].any():
            return np.zeros(0)
        return self._forced() * self.dumped_share()[:, :, self.system.group_nodes]

    def dumped_share(self) -> Floats:
        """By node, the share of must-run output and negative load that is dumped."""
        system, nodes = self.system, np.arange(len(self.system.case.nodes))
        forced = self._forced() @ (system.group_nodes[:, None] == nodes)
        forced = forced + self.inputs.injection @ (system.demand_nodes[:, None] == nodes)
        return self["dumped"] / np.where(forced > 0, forced, np.inf)

    def _forced(self) -> Floats:
        return self.inputs.available * self.inputs.must_run * self.groups[: len(self.system.group_nodes)]

    def consumption(self) -> Floats:
        """Less than zero where a load is."""
        return self.inputs.load - self.inputs.injection - self["unserved"]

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

    def overlap(self) -> Floats:
        """The MW that each storage charges and discharges at once, and then that each link sends both ways."""
        pairs = (self["charge"], self["discharge"]), (self["forward"], self["backward"])
        both = np.concatenate([np.minimum(*pair) for pair in pairs], axis=2)
        return both * (both > _ROUNDING * (abs(self.inputs.load).sum(axis=1).mean() or both.max(initial=0)))

    def series(self) -> Series:
        """The first solution's time series in single precision, its ``ledger`` row, and the MWh ``available`` per MW.

        If an equally cheap solution might move less energy about, this one comes along as ``x``.
        """
        overlap, storages = self.overlap(), len(self.system.case.storage)
        series = {
            "hours": self.inputs.hours[None, :, None],
            "price": self.prices(),
            "dispatch": self.generation(),
            "flow": self["forward"] - self["backward"],
            "counterflow": overlap[:, :, storages:],
            "cycled": overlap[:, :, :storages],
            "unserved": self.unserved(),
            "consumption": self.consumption(),
            "started": self.started(),
            **{name: self[name] for name in ("dumped", "charge", "discharge", "spill", "level")},
        }
        rows = Ledger(self.system).rows(self) if self.rows is None else self.rows
        made = {name: values[0].astype(np.float32) for name, values in series.items()}
        hours, available = self.inputs.annual_hours, self.inputs.available
        full_load_hours = hours @ available if len(available) > 1 else hours.sum() * available[0]
        made |= {"ledger": rows[0], "annual_hours": hours[:, None], "available": full_load_hours}
        if self._x.size and (overlap[0].any() or self._moves_free_energy(made["price"])):
            made["x"] = self._x[0].ravel()
        return made

    def _moves_free_energy(self, price: Floats) -> bool:
        moves = self._x[0].size <= SMALL_BLOCK and any(
            self[name][0].any() for name in ("charge", "forward", "backward")
        )
        return bool(moves and (abs(price) <= _ROUNDING * abs(price).max()).any())


class _Shown(Dispatch):
    """A block's series as a dispatch, as far as its earnings need one."""

    def __init__(self, system: System, inputs: Inputs, capacity: Floats, series: Series) -> None:
        self.system, self.inputs, self.groups = system, inputs, system.all_groups(inputs.year, capacity)
        flow, both = series["flow"], series["counterflow"]
        self._series = series | {"forward": flow.clip(0) + both, "backward": (-flow).clip(0) + both}

    def __getitem__(self, variable: str) -> Floats:
        return self._series[variable][None]

    def generation(self) -> Floats:
        return self["dispatch"]

    def consumption(self) -> Floats:
        return self["consumption"]

    def prices(self) -> Floats:
        return self["price"].astype(float)
