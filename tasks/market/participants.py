"""The agents of one period, and what a market awards them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.market.agents import Kinds, kind_of
from gridhedge.tasks.market.bids import Bids, Period
from gridhedge.tasks.market.buyers import Consumer
from gridhedge.tasks.market.exchange import Arcs, Order
from gridhedge.tasks.market.link_ends import arc_ends
from gridhedge.tasks.market.sellers import Seller
from gridhedge.tasks.market.storage import Schedule, StorageTrader


@dataclass(frozen=True)
class Awards:
    """What a market decided. ``accepted`` is the share of each of the ``bids``, the sellers' and then the buyers'.

    ``rejected`` is the negative load that found no buyer, by step and node. ``outside`` has the MW that were bought
    from the outside markets, and those sold to them, by step and market.
    """

    price: Floats
    bids: Sequence[Bids]
    accepted: Sequence[Floats]
    schedules: Sequence[Schedule]
    forward: Floats
    backward: Floats
    rejected: Floats | float = 0.0
    outside: tuple[Floats, Floats] | None = field(default=None, kw_only=True)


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

    def outside_orders(self) -> list[Order]:
        """For each outside market, its offer to supply its node, and then its bid to take from there."""
        period, inputs, levies, orders = self.period, self.period.inputs, self.period.levies, []
        for i, market in enumerate(period.tables.markets):
            node, offered_at = period.nodes[market.node], inputs.purchase_cost[:, i] + inputs.purchase_co2_cost[:, i]
            orders.append(Order(node, False, offered_at[None] + levies.bought[i], inputs.max_buy.T[[i]]))
            orders.append(Order(node, True, -inputs.sale_cost.T[[i]] - levies.sold[i], inputs.max_sell.T[[i]]))
        return orders

    def arcs(self) -> Arcs:
        """The directions in which links can send: each link forwards, then each backwards."""
        period, inputs, levies = self.period, self.period.inputs, self.period.levies
        cost = _side_by_side(inputs.link_cost + levies.forward, inputs.backward_cost + levies.backward)
        capacity = np.tile(period.groups[period.system.fleet.link_groups], 2) * self.arc_shares()
        return Arcs(*arc_ends(period.system, inputs), cost, capacity)

    def arc_shares(self) -> Floats:
        """By step and arc, the MW that it can carry for each MW of its link."""
        return _side_by_side(self.period.inputs.forward_share, self.period.inputs.backward_share)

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


def _side_by_side(forward: Floats, backward: Floats) -> Floats:
    return np.hstack(np.broadcast_arrays(forward, backward))
