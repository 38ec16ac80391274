"""The agents of one period, and what a market awards them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.market.agents import Kinds, kind_of
from gridhedge.tasks.market.bids import Bids, Period
from gridhedge.tasks.market.buyers import Consumer
from gridhedge.tasks.market.exchange import Arcs, Order
from gridhedge.tasks.market.sellers import Seller
from gridhedge.tasks.market.storage import Schedule, StorageTrader

# Keeps the gain of an arc finite.
_LEAST_DRAWN = 1e-6


@dataclass(frozen=True)
class Awards:
    """What a market decided. ``accepted`` is the share of each of the ``bids``, the sellers' and then the buyers'.

    ``rejected`` is the negative load that found no buyer, by step and node.
    """

    price: Floats
    bids: Sequence[Bids]
    accepted: Sequence[Floats]
    schedules: Sequence[Schedule]
    forward: Floats
    backward: Floats
    rejected: Floats | float = 0.0


class Participants:
    """The agents of a period. ``levels`` is what each storage holds as it begins."""

    def __init__(self, period: Period, kinds: Kinds, levels: Floats) -> None:
        self.period, self.levels, tables = period, levels, period.tables

        def make_agents(table: str, rows: Sequence[Any]) -> list[Any]:
            return [kinds[kind_of(table, row)](period, i, row) for i, row in enumerate(rows)]

        self.sellers: list[Seller] = make_agents(
            "generators", [tables.generators[i] for i in period.system.fleet.group_heads]
        )
        self.buyers: list[Consumer] = make_agents("demands", tables.demands)
        self.traders: list[StorageTrader] = make_agents("storage", tables.storage)
        self.bidders: list[Seller | Consumer] = [*self.sellers, *self.buyers]
        self.demand = np.zeros((len(period.hours), len(period.nodes)))
        for buyer in self.buyers:
            self.demand[:, buyer.node] += buyer.load

    def injections(self) -> list[Order]:
        """The orders of negative load, which is offered like output that cannot be turned down."""
        inputs, system = self.period.inputs, self.period.system
        price = np.array([[-inputs.value_of_lost_load]])
        return [
            Order(int(system.network.demand_nodes[i]), False, price, inputs.injection.T[[i]]) for i in system.injecting
        ]

    def arcs(self) -> Arcs:
        """The directions in which links can send: each link forwards, then each backwards."""
        period, links = self.period, self.period.tables.links
        source, target = (np.array([period.nodes[getattr(k, end)] for k in links], int) for end in ("source", "target"))
        inputs, levies, capacity = period.inputs, period.levies, period.groups[period.system.fleet.link_groups]
        efficiency, drawn = inputs.link_efficiency[0], self.drawn_backward()
        return Arcs(
            *(np.concatenate([source, target]), np.concatenate([target, source])),
            np.concatenate([efficiency, np.where(inputs.both_ways[0], efficiency, 1 / drawn)]),
            np.concatenate([inputs.link_cost[0] + levies.forward, (inputs.backward_cost[0] + levies.backward) / drawn]),
            np.tile(capacity, 2) * self.arc_shares(),
        )

    def drawn_backward(self) -> Floats:
        """By link, the MW that a MW of backward flow takes from its target. A one-way link undoes its conversion."""
        inputs = self.period.inputs
        return np.where(inputs.both_ways[0], 1.0, np.maximum(inputs.link_efficiency[0], _LEAST_DRAWN))

    def arc_shares(self) -> Floats:
        """By arc, the MW that it can take in for each MW of its link."""
        inputs = self.period.inputs
        return np.concatenate([inputs.forward_share[0], inputs.backward_share[0] * self.drawn_backward()])

    def order(self, agent: Seller | Consumer, bids: Bids) -> Order:
        steps = {1, len(self.period.hours)}
        sound = {bids.price.shape[1], bids.volume.shape[1]} <= steps and (bids.price < np.inf).all()
        if not sound or not 0 <= bids.volume.min(initial=0) <= bids.volume.max(initial=0) < np.inf:
            raise InputError(
                f"The agent of '{agent.row.name}' made bids that the exchange cannot take. Each needs a price "
                "and a finite volume of at least 0, for one step or for all."
            )
        # Output that cannot be turned down is dumped at the value of lost load, so it would pay that much to sell.
        price = bids.price
        if price.min(initial=0) == -np.inf:
            price = np.where(price == -np.inf, -self.period.inputs.value_of_lost_load, price)
        if isinstance(agent, Seller):
            return Order(agent.node, False, price, bids.volume * agent.capacity)
        return Order(agent.node, True, price - self.period.levies.consumption[agent.position], bids.volume)
