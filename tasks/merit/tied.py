"""The merit order where storage or caps tie the steps together.

The condensed program gives a schedule and prices. The schedule is costed on the true offers and curves, and the prices
make a calculated cut, so both are true however coarse the program was. While they lie too far apart, the program is
condensed anew around its last solution.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.cut import Cut
from gridhedge.tasks.merit.auction import Auction
from gridhedge.tasks.merit.book import Book
from gridhedge.tasks.merit.condensed import Condensed, Prices, Solved
from gridhedge.tasks.merit.ladders import in_merit_order, in_proportion
from gridhedge.tasks.merit.rents import cut_at
from gridhedge.tasks.merit.water import Stores
from gridhedge.tasks.system.system import System

_MOST_ROUNDS, _PATIENCE = 25, 4
# Cuts from looser solves would say too little about what a small storage earns.
_LOOSEST = 1e-4
# The first barrier of a first round and of a later one, as shares of the typical price.
_FIRST_BARRIER, _LATER_BARRIER = 1.0, 0.01


class WarmStart(NamedTuple):
    """What a solve leaves for the next: the MW that storage fed in by step and node, and the caps' prices."""

    fed_in: Floats
    cap_price: Floats


class Operation(NamedTuple):
    """A feasible dispatch and its discounted ``cost``.

    ``variables`` are named as in the linear program, but ``output`` is by group, and ``missed`` is by cap.
    """

    variables: dict[str, Floats]
    cost: float


class Bracket(NamedTuple):
    """The cheapest operation that was found, and the prices with the highest cut.

    ``height`` is that of the cut at this plan. ``turnover`` is the cost, or a typical one if that is nearly zero.
    """

    operation: Operation
    prices: Prices
    cut: Cut
    height: float
    turnover: float
    start: WarmStart

    @property
    def gap(self) -> float:
        return self.operation.cost - self.height

    def is_within(self, tolerance: float, precision: float) -> bool:
        return self.gap <= max(tolerance, precision * self.turnover)

    def narrowed(self, other: Bracket) -> Bracket:
        """With the cheaper operation and the higher cut of the two."""
        cheaper = self if self.operation.cost < other.operation.cost else other
        higher = self if self.height > other.height else other
        return cheaper._replace(prices=higher.prices, cut=higher.cut, height=higher.height)


def operate_tied(
    program: Condensed, capacity: Floats, start: WarmStart | None, tolerance: float, precision: float
) -> Bracket | None:
    """Refine until cost and cut are within ``tolerance``, or within ``precision`` of the cost, or come no closer.

    None if no feasible dispatch was found.
    """
    system, book = program.system, program.book
    guess = _first_prices(program, capacity, start)
    marginal = guess.energy[:, program.ladder_node]
    typical = _typical_price(program, guess)
    turnover = book.inputs.weight * program.hours.sum() * program.load * typical / 2
    least_turnover, best, waited, barrier = turnover / 100, None, 0, _FIRST_BARRIER
    for _ in range(_MOST_ROUNDS):
        allowed = min(max(tolerance, precision * turnover), _LOOSEST * turnover)
        solved = program.solve(guess, marginal, barrier * typical, allowed / book.inputs.weight / 4)
        if solved is None:
            if barrier > _FIRST_BARRIER:
                break
            # From further inside, a poor guess does less harm.
            barrier *= 300
            continue
        operation, marginal_offer = _operation(program, solved)
        prices = solved.prices._replace(caps=with_closing_prices(program, solved.prices))
        cut = cut_with_ties(system, book, program.stores, prices)
        height = float(cut.constant + cut.slope[: len(capacity)] @ capacity)
        turnover = max(abs(operation.cost), least_turnover)
        latest = Bracket(operation, prices, cut, height, turnover, _warm_start(program, solved))
        before, best = best, latest if best is None else best.narrowed(latest)
        waited = 0 if before is None or best.gap < 0.7 * before.gap else waited + 1
        if best.is_within(tolerance, precision) or waited >= _PATIENCE:
            break
        guess, barrier = solved.prices, _LATER_BARRIER
        marginal = np.take_along_axis(program.offered_at(guess.caps), marginal_offer, axis=1)
    return best


def cut_with_ties(system: System, book: Book, stores: Stores, prices: Prices) -> Cut:
    """The cut that any prices give. Generators pay the caps' prices, and the block is credited with what they allow."""
    curves, caps, energy = book.curves, book.caps, prices.energy.copy()
    # Storage must see the very prices that the curves are given.
    np.maximum.at(energy, (curves.step, curves.node), curves.least_price * curves.reference_price)
    plants, storage = cut_at(system, book.at_cap_prices(system, prices.caps), energy), stores.cut(energy, prices.water)
    credit, movable = book.inputs.weight * prices.caps, system.capacities.movable
    slope = storage.slope.copy()
    slope[: len(movable)] += plants.slope - credit @ caps.share[:, movable]
    return Cut(plants.constant + storage.constant - float(credit @ caps.bound), slope, storage.exit_slope)


def _first_prices(program: Condensed, capacity: Floats, start: WarmStart | None) -> Prices:
    """The prices of the plain merit order, with the storage and the caps' prices of the last solve."""
    system, book, inputs = program.system, program.book, program.book.inputs
    cap_price = np.zeros(len(book.caps.side))
    if start is not None:
        cap_price[program.binding] = start.cap_price[program.binding]
    auction = Auction(system, book.at_cap_prices(system, cap_price), capacity)
    demand = auction.demand
    if start is not None:
        at_node = system.network.storage_nodes[:, None] == np.arange(auction.nodes)
        power = program.groups[system.fleet.power_groups] @ at_node
        demand = demand._replace(fixed=demand.fixed - start.fed_in.clip(-power, power))
    price = auction.clear(demand).price.clip(auction.cost.min(initial=0), inputs.value.max(initial=0))
    return Prices(price, program.stores.even_value(np.median(price, axis=0)), cap_price)


def _typical_price(program: Condensed, prices: Prices) -> float:
    mean_cost = abs(program.cost).mean() if program.cost.size else 0.0
    return float(max(np.median(abs(prices.energy)), abs(prices.energy).mean() / 2, mean_cost / 2, 1))


def _warm_start(program: Condensed, solved: Solved) -> WarmStart:
    at_node = program.system.network.storage_nodes[:, None] == np.arange(len(program.system.case.nodes))
    fed_in = (solved.variables["discharge"] - solved.variables["charge"]) @ at_node
    return WarmStart(fed_in.astype(np.float32), solved.prices.caps)


def _operation(program: Condensed, solved: Solved) -> tuple[Operation, Ints]:
    """The true dispatch behind a solution, and the marginal offer of each step and ladder."""
    inputs, curves, caps, runs = program.book.inputs, program.book.curves, program.book.caps, solved.runs
    hours, variables, shape = inputs.annual_hours, dict(solved.variables), (len(inputs.hours), len(program.ladder_node))
    total = np.bincount(runs.step * shape[1] + runs.ladder, solved.taken, shape[0] * shape[1]).reshape(shape)
    output, marginal_offer = in_merit_order(solved.ladders, total)
    hard = np.isinf(caps.penalty)
    if solved.prices.caps.any() or (caps.rate @ (hours @ output) > program.room.clip(0))[hard].any():
        # The program meets a cap by mixing runs that tie at its price, each at its mean rate. That mix must stay.
        output = in_proportion(solved.ladders, runs.step, runs.first, runs.last, solved.taken / runs.amount, shape[0])
    energy = hours @ output
    missed = np.where(hard, 0.0, np.maximum(caps.rate @ energy - program.room, 0))
    running = energy @ program.cost[0] if len(program.cost) == 1 else hours @ (output * program.cost).sum(axis=1)

    hourly = (program.must_run * program.cost[:, program.forced]).sum(axis=1) + np.zeros(shape[0])
    costs = {
        "unserved": inputs.value,
        "dumped": inputs.value_of_lost_load,
        "forward": inputs.link_cost,
        "backward": inputs.link_cost,
        "charge": inputs.charge_cost,
        "discharge": inputs.discharge_cost,
    }
    for name, cost in costs.items():
        hourly += (variables[name] * cost).sum(axis=1)
    bought = variables.pop("bought").sum(axis=0)
    variables["unserved"][curves.step, curves.demand] = curves.load - bought
    total_cost = inputs.weight * (running + hours @ hourly + missed[~hard] @ caps.penalty[~hard])
    total_cost += curves.expenditure @ curves.loss(bought / curves.load)
    return Operation(variables | {"output": output, "missed": missed}, float(total_cost)), marginal_offer


def with_closing_prices(program: Condensed, prices: Prices, *, online_only: bool = False) -> Floats:
    """The caps' prices, where one that leaves no room has the least at which nothing that it counts would run."""
    inputs, rate, cap_price = program.book.inputs, program.book.caps.rate, prices.caps.copy()
    cap_price[program.closed] = 0
    for cap in np.flatnonzero(program.closed):
        groups = np.flatnonzero((rate[cap] > 0) & ((program.groups[: rate.shape[1]] > 0) | (not online_only)))
        paid = prices.energy[:, program.system.network.group_nodes[groups]]
        margin = np.where(inputs.available[:, groups] > 0, paid - program.offered_at(cap_price)[:, groups], 0)
        cap_price[cap] = (margin / rate[cap, groups]).max(initial=0)
    return cap_price
