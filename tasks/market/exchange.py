"""The day-ahead exchange, and the forecaster who tells traders what their trades would do to its prices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.market.stacks import Book, Curve, award, curve_apart, prices_apart, stack
from gridhedge.tasks.market.zones import Basis, Network, clear_coupled, curve_coupled, new_basis

# Shares of the greatest load: a quote's volume, which only settles a price, and what counts as no volume.
_QUOTE = 1e-8
_NOTHING = 1e-11


class Order(NamedTuple):
    """The bids of one agent at one node.

    Prices and MW by bid and step. Either may have a single step, which stands for all.
    """

    node: int
    buys: bool
    price: Floats
    volume: Floats


class Arcs(NamedTuple):
    """The directions in which links can send.

    A MW on an arc puts ``gain[step, arc, k]`` into each ``node[arc, k]``: its source, its target, and any further
    ports. ``cost`` and ``capacity`` are by step and arc. A single step stands for all.
    """

    node: Ints
    gain: Floats
    cost: Floats
    capacity: Floats

    def margin(self, price: Floats) -> Floats:
        """By step and arc, what a MWh earns at these prices by step and node."""
        return (self.gain * price[:, self.node]).sum(axis=2) - self.cost


@dataclass(frozen=True)
class Clearing:
    """Prices by step and node, MW sent by step and arc, and the accepted share of each order's bids."""

    price: Floats
    flow: Floats
    accepted: list[Floats]


class Exchange:
    """Uniform prices for each step and node. A ``load`` is what is bought at any price, by step and node."""

    def __init__(
        self, orders: Sequence[Order], arcs: Arcs, shape: tuple[int, int], scale: float, highest: float
    ) -> None:
        steps, nodes = shape
        self.quote, self._tolerance = _QUOTE * scale, _NOTHING * scale
        counts = [len(order.price) for order in orders]
        self._splits = np.cumsum([0, *counts])
        price, volume = np.empty((sum(counts), steps)), np.empty((sum(counts), steps))
        for order, first, last in zip(orders, self._splits, self._splits[1:]):
            price[first:last], volume[first:last] = order.price, order.volume
        node = np.repeat([order.node for order in orders], counts).astype(int)
        buys, rows = np.repeat([order.buys for order in orders], counts).astype(bool), np.argsort(node, kind="stable")
        self._book = Book(price, volume, buys, rows, np.searchsorted(node[rows], np.arange(nodes + 1)))
        self.beyond: float = 100 * float(max(highest, price.max(initial=1.0), -price.min(initial=0.0)))

        self._open: Flags = arcs.capacity.max(axis=0) > 0
        self._arc_count = int(self._open.sum())
        self._network = _network(arcs, self._open, nodes) if self._arc_count else None
        self._stack()

    def _stack(self) -> None:
        self._stacks = stack(self._book, self._book.rows.copy(), self.beyond, 2 * self._arc_count)
        self._stacks.edge[self._stacks.starts[-1] :] = 0

    def amend(self, orders: dict[int, Order]) -> None:
        """Replace some orders, by their positions, with others of as many bids."""
        for position, order in orders.items():
            rows = slice(*self._splits[position : position + 2])
            self._book.price[rows] = np.clip(order.price, -0.99 * self.beyond, 0.99 * self.beyond)
            self._book.volume[rows] = order.volume
        self._stack()

    def _basis(self, load: Floats) -> Basis:
        return new_basis(load.shape[1], self._arc_count, self._stacks.starts[-1])

    def _solve(self, load: Floats) -> tuple[Floats, Floats, Floats]:
        """Prices, each node's net supply, and flows."""
        flow = np.zeros((len(load), len(self._open)))
        if self._network is None:
            return prices_apart(self._stacks, load.ravel(), self._tolerance).reshape(load.shape), load, flow
        price, values = clear_coupled(self._network, self._stacks, self._basis(load), load, self._tolerance)
        flow[:, self._open] = np.maximum(values[:, load.shape[1] :], 0)
        return price, np.ascontiguousarray(values[:, : load.shape[1]]), flow

    def prices(self, load: Floats) -> Floats:
        return self._solve(load)[0]

    def clear(self, load: Floats) -> Clearing:
        price, supply, flow = self._solve(load)
        return Clearing(price, flow, np.split(award(self._book, self._stacks, supply), self._splits[1:-1]))

    def can_serve(self, load: Floats) -> bool:
        supply, (starts, _, edge) = self._solve(load)[1].ravel(), self._stacks
        return bool(
            ((supply >= edge[starts[:-1] + 1] - self.quote) & (supply <= edge[starts[1:] - 2] + self.quote)).all()
        )

    def curve(self, load: Floats, node: int, sale: float, purchase: float) -> Curve:
        """The node's price in each step, as a trader goes from selling ``sale`` MW to buying ``purchase``."""
        if self._network is None:
            return curve_apart(self._stacks, load, node, sale, purchase)
        return curve_coupled(
            self._network, self._stacks, self._basis(load), load, node, sale, purchase, self._tolerance
        )


def _network(arcs: Arcs, chosen: Flags, nodes: int) -> Network:
    """The chosen arcs, after a variable for each node's net supply."""
    width = arcs.node.shape[1]
    supply = np.broadcast_to(np.eye(width)[0], (len(arcs.gain), nodes, width))
    node = np.concatenate([np.arange(nodes)[:, None].repeat(width, axis=1), arcs.node[chosen]])
    gain = np.concatenate([supply, arcs.gain[:, chosen]], axis=1)
    return Network(*map(np.ascontiguousarray, (node, gain, arcs.cost[:, chosen], arcs.capacity[:, chosen])))


class Forecaster:
    """Clears the steps ahead with the bids as they stand. It may be wrong about the load, and about nothing else."""

    def __init__(self, demand: Floats, hours: Floats, error: float, memory: float, seed: Sequence[int]) -> None:
        """``error`` is a standard deviation, as a share of ``demand``. It fades by 1/e in ``memory`` hours."""
        self.exact = not error
        self.error = np.zeros(demand.shape)
        if error:
            from scipy.signal import lfilter  # Half a second to import, and rarely needed.

            kept = np.exp(-hours.mean() / memory) if memory else 0.0
            noise = np.random.default_rng(seed).standard_normal(demand.shape)
            noise[1:] *= np.sqrt(1 - kept**2)
            self.error = np.ascontiguousarray(error * demand * lfilter([1.0], [1.0, -kept], noise, axis=0))

    def prices(self, exchange: Exchange) -> Floats:
        """The prices that are expected if no storage trades."""
        return exchange.prices(self.error)

    def curve(self, exchange: Exchange, load: Floats, node: int, sale: float, purchase: float) -> Curve:
        return exchange.curve(load + self.error, node, sale, purchase)
