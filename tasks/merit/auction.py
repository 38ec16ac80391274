"""A book under one plan: its offers and bids, and the dispatch and cost that follow from clearing them."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.curves import FIXED
from gridhedge.tasks.blocks.layout import Layout
from gridhedge.tasks.compiled import njit
from gridhedge.tasks.merit.book import Book
from gridhedge.tasks.merit.clearing import Cleared, Demand, Network, Supply, clear
from gridhedge.tasks.merit.rents import sums_by_price
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.system.system import System


class Auction:
    """Clears a book by merit order under one plan.

    Everything is an offer: output at its cost, unserved load at its value, what must run and negative load at minus the
    cost of dumping them, and a running unit's minimum load at a price below all others.
    """

    def __init__(self, system: System, book: Book, capacity: Floats) -> None:
        self.system, self.book, self.capacity = system, book, capacity
        self.inputs = inputs = book.inputs
        self.steps, self.nodes = len(inputs.hours), len(system.case.nodes)
        groups = system.capacities.all_groups(inputs.year, capacity)
        self.online = groups[: len(system.fleet.group_heads)]
        self.cost = inputs.marginal_cost[:, system.fleet.pool_of_group]
        self.forced = np.flatnonzero(inputs.must_run[0] > 0)
        self.units = system.fleet.units[inputs.startup_cost[0] > 0]
        self.min_load = inputs.min_load[0, inputs.startup_cost[0] > 0]
        self.curved = np.flatnonzero(inputs.curve[0] != FIXED)
        self.load = self._by_step(inputs.load)
        self.unit_output = self._by_step(inputs.available[:, self.units] * self.online[self.units])
        self.must_run = self._by_step(
            inputs.available[:, self.forced] * (inputs.must_run * self.online)[:, self.forced]
        )
        self.injection = self._by_step(inputs.injection[:, system.injecting])
        self.injection_nodes = system.network.demand_nodes[system.injecting]
        self.sheddable = np.where(inputs.curve == FIXED, self.load, 0.0)
        self.sheddable[book.curves.step, book.curves.demand] = book.curves.load * book.curves.capped
        dearest = max(abs(self.cost).max(initial=0), abs(inputs.value).max(initial=0), inputs.value_of_lost_load, 1)
        self.lowest = -2 * dearest

        self.supply, self.demand = self._supply(), self._demand()
        links = groups[system.fleet.link_groups]
        self.network = Network(*system.network.link_nodes, links, links * inputs.both_ways[0])
        self.cleared = Cleared.blank(self.demand, self.network)

    def _by_step(self, values: Floats) -> Floats:
        return np.ascontiguousarray(np.broadcast_to(values, (self.steps, values.shape[1])))

    def _supply(self) -> Supply:
        """All offers. Those of the units come last, and are filled in by ``commit``."""
        system, inputs, node = self.system, self.inputs, self.system.network.group_nodes
        free = self.online * (1 - inputs.must_run[0])
        free[self.units] = 0
        steady, there = self.book.steady, free[self.book.varying] > 0
        varying = self.book.varying[there]
        one = np.ones((1, 1))
        parts = [
            (node[varying], self.book.available[:, there] * free[varying], self.cost[:, varying]),
            (node[self.forced], self.must_run, -inputs.value_of_lost_load * one),
            (self.injection_nodes, self.injection, -inputs.value_of_lost_load * one),
            (system.network.demand_nodes, self.sheddable, inputs.value),
            (node[self.units], one, self.cost[:, self.units]),
            (np.unique(node[self.units]), one, self.lowest * one),
        ]
        rows = max(len(self.cost), len(inputs.value))
        amount = np.hstack([np.broadcast_to(volume, (self.steps, len(at))) for at, volume, _ in parts])
        cost = np.hstack([np.broadcast_to(price, (rows, len(at))) for at, _, price in parts])
        # Each curve's cap and zero are levels, so that no curve bends there between two of them.
        levels = np.unique(np.concatenate([self.cost[0], cost[0], [0, 2 * self.lowest, -self.lowest]]))
        below = np.zeros((len(levels) + 1, self.nodes))
        where = np.searchsorted(levels, self.cost[0, steady]) + 1, node[steady]
        np.add.at(below, where, (inputs.available[0] * free)[steady])
        offer_node = np.concatenate([at for at, _, _ in parts])
        return Supply(levels, below.cumsum(axis=0), offer_node, *map(np.ascontiguousarray, (amount, cost)))

    def _demand(self) -> Demand:
        inputs, curves, node, curved = self.inputs, self.book.curves, self.system.network.demand_nodes, self.curved
        fixed = np.where(inputs.curve == FIXED, self.load, 0.0) @ (node[:, None] == np.arange(self.nodes))
        return Demand(
            fixed=fixed,
            node=node[curved],
            shape=inputs.curve[0, curved].astype(int),
            elasticity=inputs.elasticity[0, curved],
            reference_price=inputs.reference_price[0, curved],
            value=inputs.value[0, curved],
            load=np.ascontiguousarray(self.load[:, curved]),
            least_price=float((curves.least_price * curves.reference_price).max(initial=0)),
            anchor=np.zeros_like(fixed),
            pull=np.zeros_like(fixed),
        )

    def commit(self, running: Floats) -> None:
        """Set the share of each unit that runs, by unit and step."""
        if len(self.units):
            nodes, place = np.unique(self.system.network.group_nodes[self.units], return_inverse=True)
            _commit(running, self.unit_output, self.min_load, place, len(nodes), self.supply.amount)

    def clear(self, demand: Demand | None = None) -> Cleared:
        """Clear every step. The arrays returned are overwritten by the next call."""
        clear(self.supply, demand or self.demand, self.network, self.cleared)
        return self.cleared

    def taken(self, cost: Floats | float, nodes: Ints) -> Floats:
        """By step, the share taken of offers at some nodes."""
        price = self.cleared.price[:, nodes]
        return np.where(cost == price, self.cleared.tie[:, nodes], cost < price)

    def forgone(self) -> Floats:
        """The MW of the reference load that are not served, by step and demand."""
        forgone = self.sheddable * self.taken(self.inputs.value, self.system.network.demand_nodes)
        forgone[:, self.curved] += self.demand.load - self.cleared.bid
        return forgone

    def dumped(self) -> Floats:
        """The must-run output that is dumped, by step and group."""
        return self.must_run * (
            1 - self.taken(-self.inputs.value_of_lost_load, self.system.network.group_nodes[self.forced])
        )

    def rejected(self) -> Floats:
        """The negative load that is dumped, by step and demand that has any."""
        return self.injection * (1 - self.taken(-self.inputs.value_of_lost_load, self.injection_nodes))

    def output(self, running: Floats) -> Floats:
        """The MW that the committed units produce, by step and unit."""
        above = self.taken(self.cost[:, self.units], self.system.network.group_nodes[self.units])
        return self.unit_output * running.T * (self.min_load + (1 - self.min_load) * above)

    def total_cost(self, running: Floats, counted: Floats | float = 1.0) -> float:
        """The discounted cost of the last clearing, over the steps that are ``counted``."""
        inputs, curves, cleared, forgone = self.inputs, self.book.curves, self.cleared, self.forgone()
        free = self.online * (1 - inputs.must_run[0])
        free[self.units] = 0
        book, node, hours = self.book, self.system.network.group_nodes, inputs.annual_hours * counted
        cost = self.cost[0, book.steady]
        tied = hours[:, None] * cleared.tie
        above, from_cost = sums_by_price(cleared.price, [hours[:, None] - tied, tied], cost, node[book.steady])
        ran = above[0] + from_cost[1]
        steady = ran @ (cost * (inputs.available[0] * free)[book.steady])
        varying = book.varying
        hourly = _running_cost(book.available, free[varying], book.cost, node[varying], cleared.price, cleared.tie)
        hourly += (self.must_run * self.cost[:, self.forced] + self.dumped() * inputs.value_of_lost_load).sum(axis=1)
        hourly += self.rejected().sum(axis=1) * inputs.value_of_lost_load
        hourly += (self.output(running) * self.cost[:, self.units]).sum(axis=1)
        hourly += (forgone * np.where(inputs.curve == FIXED, inputs.value, 0.0)).sum(axis=1)
        losses = (
            curves.load * curves.reference_price * curves.loss(1 - forgone[curves.step, curves.demand] / curves.load)
        )
        hourly += np.bincount(curves.step, losses, self.steps)
        startup = inputs.startup_cost[inputs.startup_cost > 0] * self.online[self.units]
        starts = startup @ np.maximum(np.diff(running), 0).sum(axis=1)
        return float(inputs.weight * (steady + hours @ hourly + inputs.repeats * starts))

    def dispatch(self, running: Floats, price: Floats, flow: Floats) -> Dispatch:
        """The dispatch of the last clearing, in the form that a linear program's solution has."""
        system, inputs, pool = self.system, self.inputs, self.system.fleet.pool_of_group
        generation = (
            inputs.available * (self.online * (1 - inputs.must_run)) * self.taken(self.cost, system.network.group_nodes)
        )
        generation[:, self.units] = self.output(running)
        order = np.argsort(pool, kind="stable")
        starts = np.searchsorted(pool[order], np.arange(len(system.fleet.pool_heads)))
        on = np.zeros((self.steps, len(system.fleet.units)))
        on[:, np.isin(system.fleet.units, self.units)] = running.T * self.online[self.units]
        switched = np.diff(on, axis=0, prepend=on[:1])
        nodes = np.arange(self.nodes if len(self.forced) or len(system.injecting) else 0)
        dumped = self.dumped() @ (system.network.group_nodes[self.forced, None] == nodes)
        variables = {
            "output": np.add.reduceat(generation[:, order], starts, axis=1) if len(pool) else generation,
            "dumped": dumped + self.rejected() @ (self.injection_nodes[:, None] == nodes),
            "unserved": self.forgone(),
            "forward": np.maximum(flow, 0),
            "backward": np.maximum(-flow, 0),
            "on": on,
            "started": np.maximum(switched, 0),
            "stopped": np.maximum(-switched, 0),
        }
        layout = Layout.of({name: values.shape[1] for name, values in variables.items()}, {"balance": self.nodes})
        x, y = np.hstack(list(variables.values())), price * (inputs.weight * inputs.annual_hours)[:, None]
        return Dispatch(system, inputs, layout, self.capacity, x.reshape(1, -1), y.reshape(1, -1))


@njit(cache=True, nogil=True)
def _commit(running: Floats, output: Floats, min_load: Floats, place: Ints, places: int, amount: Floats) -> None:
    least = amount.shape[1] - places
    above = least - len(place)
    for t in range(len(amount)):
        for k in range(places):
            amount[t, least + k] = 0.0
        for u in range(len(place)):
            on = running[u, t] * output[t, u]
            amount[t, above + u] = on * (1 - min_load[u])
            amount[t, least + place[u]] += on * min_load[u]


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def _running_cost(available: Floats, online: Floats, cost: Floats, node: Ints, price: Floats, tie: Floats) -> Floats:
    hourly = np.empty(len(price))
    for t in range(len(price)):
        share, step_cost, total = available[min(t, len(available) - 1)], cost[min(t, len(cost) - 1)], 0.0
        for n in range(price.shape[1]):
            p, part = price[t, n], tie[t, n]
            for g in range(len(online)):
                total += (
                    (node[g] == n)
                    * share[g]
                    * online[g]
                    * step_cost[g]
                    * ((step_cost[g] < p) + part * (step_cost[g] == p))
                )
        hourly[t] = total
    return hourly
