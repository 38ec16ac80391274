"""Calculated cuts: at any prices, a block costs at least what demand pays less what each capacity could earn."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.curves import FIXED
from gridhedge.tasks.blocks.cut import Cut
from gridhedge.tasks.compiled import njit
from gridhedge.tasks.merit.book import Book
from gridhedge.tasks.system.system import System


def cut_at(system: System, book: Book, price: Floats, counted: Floats | float = 1.0) -> Cut:
    """The cut that some prices give.

    ``price`` is by step and node. Without start-ups, the cut can be for some ``counted`` steps alone.
    """
    inputs, curves, node = book.inputs, book.curves, system.network.group_nodes
    price = price.copy()
    np.maximum.at(price, (curves.step, curves.node), curves.least_price * curves.reference_price)
    weight = inputs.weight * inputs.annual_hours * counted

    paid = price[:, system.network.demand_nodes]
    hourly = (inputs.load * np.where(inputs.curve == FIXED, np.minimum(paid, inputs.value), paid)).sum(axis=1)
    if len(system.injecting):
        hourly -= (inputs.injection * np.maximum(paid, -inputs.value_of_lost_load)).sum(axis=1)
    relative = price[curves.step, curves.node] / curves.reference_price
    hourly += np.bincount(curves.step, curves.load * curves.reference_price * curves.dual(relative), len(price))

    rent, cost = np.zeros(system.fleet.group_count), inputs.marginal_cost[:, system.fleet.pool_of_group]
    steady, varying = np.flatnonzero(book.steady), book.varying
    hours, paid = sums_by_price(price, [weight[:, None], weight[:, None] * price], cost[0, steady], node[steady])[0]
    rent[steady] = inputs.available[0, steady] * np.maximum(paid - cost[0, steady] * hours, 0)
    rent[varying] = _rents(book.available, book.cost, node[varying], price, weight)
    rent[: len(node)] *= 1 - inputs.must_run[0]
    forced = np.flatnonzero(inputs.must_run[0])
    margin = np.maximum(price[:, node[forced]], -inputs.value_of_lost_load) - cost[:, forced]
    rent[forced] += weight @ (inputs.available[:, forced] * margin) * inputs.must_run[0, forced]
    if (costly := inputs.startup_cost[0] > 0).any():
        units = system.fleet.units[costly]
        available = np.ascontiguousarray(inputs.available[:, units])
        earned = margins(
            available, np.ascontiguousarray(cost[:, units]), inputs.min_load[0, costly], node[units], price
        )
        rent[units] = _best_schedules(earned * weight, inputs.startup_cost[0, costly] * inputs.weight * inputs.repeats)
    here, there = (price[:, nodes] for nodes in system.network.link_nodes)
    onward = np.maximum(there * inputs.link_efficiency - here - inputs.link_cost, 0)
    back = np.maximum(here * inputs.link_efficiency - there - inputs.link_cost, 0)
    rent[system.fleet.link_groups] = weight @ (onward + back * inputs.both_ways)

    settled = system.capacities.settled(inputs.year)
    return Cut(float(weight @ hourly - rent @ settled), -rent[system.capacities.movable], np.zeros(0))


def sums_by_price(price: Floats, terms: Sequence[Floats], cost: Floats, node: Ints) -> Floats:
    """Sums over the steps whose price is above an offer's cost, and then at or above it, by term and offer.

    Terms are by step and node. Sorting the prices once spares a pass over all steps for each offer.
    """
    sums = np.zeros((2, len(terms), len(cost)))
    for n in np.unique(node):
        order, here = np.argsort(-price[:, n]), node == n
        falling = -price[order, n]
        counts = np.array([np.searchsorted(falling, -cost[here], side) for side in ("left", "right")])
        for number, term in enumerate(terms):
            sums[:, number, here] = np.append(0, np.broadcast_to(term, price.shape)[order, n].cumsum())[counts]
    return sums


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def _rents(available: Floats, cost: Floats, node: Ints, price: Floats, weight: Floats) -> Floats:
    rent = np.zeros(len(node))
    for t in range(len(price)):
        share, step_cost, prices = available[min(t, len(available) - 1)], cost[min(t, len(cost) - 1)], price[t]
        # Looking up each group's node would keep the loop from being vectorised.
        for n in range(len(prices)):
            p, w = prices[n], weight[t]
            for g in range(len(node)):
                rent[g] += (node[g] == n) * w * share[g] * max(p - step_cost[g], 0.0)
    return rent


@njit(cache=True, nogil=True)
def margins(available: Floats, cost: Floats, min_load: Floats, node: Ints, price: Floats) -> Floats:
    """By unit and step, what a running MW earns an hour: flat out above its cost, at minimum load below."""
    earned = np.empty((len(node), len(price)))
    for u in range(len(node)):
        for t in range(len(price)):
            margin = price[t, node[u]] - cost[min(t, len(cost) - 1), u]
            earned[u, t] = available[min(t, len(available) - 1), u] * max(margin, margin * min_load[u])
    return earned


@njit(cache=True, nogil=True)
def _best_schedules(earned: Floats, startup_cost: Floats) -> Floats:
    """The most that a MW of each unit can earn, by dynamic programming over on and off."""
    best = np.empty(len(earned))
    for u in range(len(earned)):
        on = off = 0.0
        for t in range(earned.shape[1]):
            on, off = max(on, off - startup_cost[u]) + earned[u, t], max(on, off)
        best[u] = max(on, off)
    return best
