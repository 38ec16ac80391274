"""The market in one period: agents bid, storage plans on the forecast, and the exchange clears."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.market.agents import Kinds, kind_of
from gridhedge.tasks.market.buyers import Consumer
from gridhedge.tasks.market.desk import Bids, Period
from gridhedge.tasks.market.exchange import Arcs, Exchange, Forecaster, Order
from gridhedge.tasks.market.sellers import Seller
from gridhedge.tasks.market.storage import Schedule, StorageTrader

# How often agents that use the forecast bid again, and how often each of several storage traders plans.
_REBIDS = 2
_ROUNDS = 2


@dataclass(frozen=True)
class Awards:
    """What a market decided. ``accepted`` is the share of each of the ``bids``, the sellers' and then the buyers'."""

    price: Floats
    bids: Sequence[Bids]
    accepted: Sequence[Floats]
    schedules: Sequence[Schedule]
    forward: Floats
    backward: Floats


class Session:
    """The agents of a period. ``levels`` is what each storage holds as it begins."""

    def __init__(self, period: Period, kinds: Kinds, levels: Floats) -> None:
        self.period, self.levels, tables = period, levels, period.tables

        def hire(table: str, rows: Sequence[Any]) -> list[Any]:
            return [kinds[kind_of(table, row)](period, i, row) for i, row in enumerate(rows)]

        self.sellers: list[Seller] = hire("generators", [tables.generators[i] for i in period.system.group_heads])
        self.buyers: list[Consumer] = hire("demands", tables.demands)
        self.traders: list[StorageTrader] = hire("storage", tables.storage)
        self.bidders: list[Seller | Consumer] = [*self.sellers, *self.buyers]
        self.demand = np.zeros((len(period.hours), len(period.nodes)))
        for buyer in self.buyers:
            self.demand[:, buyer.node] += buyer.load

    def arcs(self) -> Arcs:
        """Each link forwards, then each backwards."""
        period, links = self.period, self.period.tables.links
        source, target = (np.array([period.nodes[getattr(k, end)] for k in links], int) for end in ("source", "target"))
        inputs, capacity = period.inputs, period.groups[period.system.link_groups]
        return Arcs(
            *(np.concatenate([source, target]), np.concatenate([target, source])),
            *(np.tile(inputs.link_efficiency[0], 2), np.tile(inputs.link_cost[0], 2)),
            np.concatenate([capacity, capacity * inputs.both_ways[0]]),
        )

    def order(self, agent: Seller | Consumer, bids: Bids) -> Order:
        steps = {1, len(self.period.hours)}
        sound = {bids.price.shape[1], bids.volume.shape[1]} <= steps and (bids.price < np.inf).all()
        if not sound or not 0 <= bids.volume.min(initial=0) <= bids.volume.max(initial=0) < np.inf:
            raise InputError(
                f"The agent of '{agent.row.name}' made bids that the exchange cannot take. Each needs a price "
                "and a finite volume of at least 0, for one step or for all."
            )
        # Output that cannot be turned down is dumped at the value of lost load, so it would pay that much to sell.
        price = np.where(bids.price == -np.inf, -self.period.inputs.value_of_lost_load, bids.price)
        if isinstance(agent, Seller):
            return Order(agent.node, False, price, bids.volume * agent.capacity)
        return Order(agent.node, True, price, bids.volume)


def clear(session: Session) -> Awards:
    """The built-in market."""
    period, settings, arcs = session.period, session.period.tables.settings, session.arcs()
    bids = [agent.bid(None) for agent in session.bidders]
    orders = list(map(session.order, session.bidders, bids))
    # Places for quotes: two for each storage, and two for each node that could be left without a price.
    quoting = [trader.node for trader in session.traders] + list(period.nodes.values()) * bool(len(arcs.cost))
    blank = [Order(node, buys, np.zeros((1, 1)), np.zeros((1, 1))) for node in quoting for buys in (False, True)]
    scale = max(session.demand.sum(axis=1).max(), 1.0)
    exchange = Exchange(orders + blank, arcs, session.demand.shape, scale, period.highest_value)
    forecaster = Forecaster(
        session.demand, period.hours, settings.forecast_error, settings.forecast_error_hours, period.seed
    )

    learners = {i: agent for i, agent in enumerate(session.bidders) if agent.uses_forecast}
    for _ in range(_REBIDS * bool(learners)):
        forecast = forecaster.prices(exchange)
        for i, agent in learners.items():
            bids[i] = agent.bid(forecast[:, agent.node])
            orders[i] = session.order(agent, bids[i])
        exchange = Exchange(orders + blank, arcs, session.demand.shape, scale, period.highest_value)

    schedules, load = _plan_storage(session, exchange, forecaster)
    if blank:
        quotes = [price for trader, own in zip(session.traders, schedules) for price in trader.quotes(own)]
        volumes = [exchange.quote * ~np.isnan(price) for price in quotes]
        for _ in quoting[len(schedules) :]:
            quotes += [np.array(period.highest_value), np.array(0.0)]
            volumes += [np.array(exchange.quote / 8)] * 2
        limit = period.highest_value
        exchange.amend(
            {
                i: order._replace(price=np.nan_to_num(price, posinf=limit, neginf=-limit), volume=volume)
                for i, (order, price, volume) in enumerate(zip(blank, quotes, volumes), len(orders))
            }
        )
    clearing = exchange.clear(load)
    forward, backward = np.split(clearing.flow, 2, axis=1)
    # Sending both ways at once achieves nothing where it neither loses nor costs anything.
    idle = np.minimum(forward, backward) * ((period.inputs.link_efficiency == 1) & (period.inputs.link_cost == 0))
    return Awards(clearing.price, bids, clearing.accepted[: len(bids)], schedules, forward - idle, backward - idle)


def _plan_storage(session: Session, exchange: Exchange, forecaster: Forecaster) -> tuple[list[Schedule], Floats]:
    """Traders plan in turn, each with the others' latest schedules in its forecast. Also returns their sum."""
    load, schedules = np.zeros(session.demand.shape), {}
    active = [trader for trader in session.traders if trader.device.discharge > 0]
    rounds = _ROUNDS if len(active) > 1 else 1
    for trader in [trader for trader in session.traders if trader not in active] + active * rounds:
        others, before = load.copy(), schedules.get(trader.position)
        others[:, trader.node] -= before.bought if before else 0
        reach = (trader.node, trader.device.discharge, trader.device.charge)
        actual = exchange.curve(others, *reach)
        forecast = actual if forecaster.exact else forecaster.curve(exchange, others, *reach)
        schedule = trader.plan(forecast, actual, float(session.levels[trader.position]))
        others[:, trader.node] += schedule.bought
        # Another trader may have come to rely on a trade that the new plan drops.
        relied_on = before is not None and abs(actual.price).max() > exchange.beyond / 10
        if not relied_on or exchange.can_serve(others):
            load, schedules[trader.position] = others, schedule
    return [schedules[trader.position] for trader in session.traders], load
