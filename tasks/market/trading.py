"""The built-in market in one period: agents bid, storage plans on the forecast, and the exchange clears."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.market.exchange import Exchange, Forecaster, Order
from gridhedge.tasks.market.participants import Awards, Participants
from gridhedge.tasks.market.rivals import blurred, running_mean, shared
from gridhedge.tasks.market.stacks import Curve
from gridhedge.tasks.market.storage import Schedule, StorageTrader

# How often agents that use the forecast bid again.
_REBIDS = 2
# For each round in which several storage traders plan, how blurred their forecast is, as a share of their MW.
_FEW_ROUNDS, _MANY_ROUNDS = (0.2, 0.0), (0.5, 0.25, 0.1, 0.04, 0.01, 0.0)
# In steps of a trader. Up to here a round costs next to nothing.
_SMALL = 5000
# A trade tells of the multiplier if it is at least this share of the trader's MW.
_TELLING = 0.001
# No trader expects all storage to trade more than this many times its MW.
_MOST_FLEETS = 3.0


def clear(participants: Participants) -> Awards:
    trading = Trading(participants)
    trading.plan_storage()
    return trading.close()


class Trading:
    """The trading of one period, which begins by collecting the bids.

    ``load`` is what storage has scheduled, by step and node.
    """

    def __init__(self, participants: Participants) -> None:
        self.participants, period, settings = participants, participants.period, participants.period.tables.settings
        self.forecaster = Forecaster(
            participants.demand, period.hours, settings.forecast_error, settings.forecast_error_hours, period.seed
        )
        self.load = np.zeros(participants.demand.shape)
        self.schedules: dict[int, Schedule] = {}
        # The same, as the last round left them.
        self._learnt, self._load = dict(self.schedules), self.load
        self._without_storage: dict[int, Curve] = {}
        # Places for quotes: two for each storage, and two for each node that links could leave without a price.
        nodes = [trader.node for trader in participants.traders]
        if period.tables.links:
            nodes += period.nodes.values()
        self._quotes = [Order(node, buys, *np.zeros((2, 1, 1))) for node in nodes for buys in (False, True)]
        self.bids = [agent.bid(None) for agent in participants.bidders]
        self.exchange = self._open()
        learners = {i: agent for i, agent in enumerate(participants.bidders) if agent.uses_forecast}
        for _ in range(_REBIDS if learners else 0):
            forecast = self.forecaster.prices(self.exchange)
            counts = [len(bids.price) for bids in self.bids]
            for i, agent in learners.items():
                self.bids[i] = agent.bid(forecast[:, agent.node])
            if counts == [len(bids.price) for bids in self.bids]:
                self.exchange.amend({i: participants.order(agent, self.bids[i]) for i, agent in learners.items()})
            else:
                self.exchange = self._open()

    def _open(self) -> Exchange:
        participants = self.participants
        orders = [*map(participants.order, participants.bidders, self.bids), *self._quotes, *participants.injections()]
        orders += participants.outside_orders()
        scale = max(participants.demand.sum(axis=1).max(), 1.0)
        return Exchange(
            orders, participants.arcs(), participants.demand.shape, scale, participants.period.highest_value
        )

    def plan_storage(self) -> None:
        """Traders plan in turn, each with the others' latest schedules in its forecast.

        On sharp step curves they would soon block one another at the edges. So all rounds but the last blur those.
        """
        traders = self.participants.traders
        active = [trader for trader in traders if trader.device.discharge > 0]
        for trader in traders:
            if len(active) < 2 or trader not in active:
                self._plan(trader, 0.0)
        power = sum(trader.device.discharge for trader in active)
        rounds = _MANY_ROUNDS if len(active) * len(self.load) <= _SMALL else _FEW_ROUNDS
        for blur in rounds if len(active) > 1 else ():
            self._learnt, self._load = dict(self.schedules), self.load
            for trader in active:
                self._plan(trader, blur * min(trader.device.discharge, power - trader.device.discharge))

    def _plan(self, trader: StorageTrader, blur: float) -> None:
        exchange, node, sale, purchase = self.exchange, trader.node, trader.device.discharge, trader.device.charge
        load, before, limit = self.load.copy(), self.schedules.get(trader.position), exchange.beyond / 10
        load[:, node] -= before.bought if before else 0
        forecast = actual = exchange.curve(load, node, sale, purchase)
        if trader.row.rivals == "multiplier":
            forecast = self._by_multiplier(trader)
        elif blur or not self.forecaster.exact:
            forecast = self.forecaster.curve(exchange, load, node, sale + blur, purchase + blur)
            forecast = blurred(forecast, blur, sale + purchase, limit) if blur else forecast
        schedule = trader.plan(forecast, actual, float(self.participants.levels[trader.position]))
        load[:, node] += schedule.bought
        # Another trader may have come to rely on a trade that the new plan drops.
        if before is None or abs(actual.price).max() < limit or exchange.can_serve(load):
            self.load, self.schedules[trader.position] = load, schedule

    def _by_multiplier(self, trader: StorageTrader) -> Curve:
        """The forecast of a trader who expects all storage at its node to trade a multiple of its own volume.

        The multiple is the one seen lately, and at first the ratio of their MW.
        """
        node, device = trader.node, trader.device
        power = max(device.discharge, device.charge) or 1.0
        fleet = sum(
            max(peer.device.discharge, peer.device.charge) for peer in self.participants.traders if peer.node == node
        )
        reach, multiplier = _MOST_FLEETS * max(fleet, 1.0), np.full(len(self.load), max(fleet / power, 1.0))
        if node not in self._without_storage:
            self._without_storage[node] = self.forecaster.curve(self.exchange, 0 * self.load, node, reach, reach)
        if update := self._learnt.get(trader.position):
            multiplier = running_mean(self._load[:, node].copy(), update.bought, _TELLING * power, multiplier[0])
        multiplier, seeks_profit = np.minimum(multiplier, reach / power), trader.row.strategy == "profit"
        return shared(self._without_storage[node], reach, multiplier, device.discharge, device.charge, seeks_profit)

    def close(self) -> Awards:
        participants, exchange, inputs = self.participants, self.exchange, self.participants.period.inputs
        schedules, limit = (
            [self.schedules[i] for i in range(len(participants.traders))],
            participants.period.highest_value,
        )
        prices = [
            price for trader, schedule in zip(participants.traders, schedules) for price in trader.quotes(schedule)
        ]
        quotes = [
            (np.nan_to_num(price, posinf=limit, neginf=-limit), np.where(np.isnan(price), 0.0, exchange.quote))
            for price in prices
        ]
        # A node where nothing trades is held between zero and the value of load, unless its links say otherwise.
        quotes += [(np.array(price), np.array(exchange.quote / 8)) for price in (limit, 0.0)] * len(
            participants.period.nodes
        )
        if self._quotes:
            places = enumerate(zip(self._quotes, quotes), len(self.bids))
            exchange.amend({i: Order(order.node, order.buys, *quote) for i, (order, quote) in places})
        clearing = exchange.clear(self.load)
        forward, backward = np.split(clearing.flow, 2, axis=1)
        # Sending both ways at once achieves nothing where it neither loses nor costs anything.
        cancels = (inputs.both_ways == 0) | ((inputs.link_efficiency == 1) & (inputs.link_cost == 0))
        idle = np.where(cancels, np.minimum(forward, backward), 0.0)
        accepted = clearing.accepted[: len(self.bids)]
        rejected = np.zeros(clearing.price.shape)
        for order, share in zip(participants.injections(), clearing.accepted[len(self.bids) + len(self._quotes) :]):
            rejected[:, order.node] += (order.volume * (1 - share))[0]
        outside = _outside_trades(participants.outside_orders(), clearing.accepted)
        flows = forward - idle, backward - idle
        return Awards(clearing.price, self.bids, accepted, schedules, *flows, rejected, outside=outside)


def _outside_trades(orders: Sequence[Order], accepted: Sequence[Floats]) -> tuple[Floats, Floats] | None:
    """The MW bought and sold, by step and market. Their ``orders`` are the last of those that were ``accepted``."""
    if not orders:
        return None
    traded = np.vstack([order.volume * share for order, share in zip(orders, accepted[-len(orders) :])]).T
    price = np.vstack(np.broadcast_arrays(*(order.price for order in orders))).T
    bought, sold = traded[:, ::2], traded[:, 1::2]
    # Where a market's two prices tie, the exchange may accept some of both.
    both = np.where(price[:, 1::2] <= price[:, ::2], np.minimum(bought, sold), 0.0)
    return bought - both, sold - both
