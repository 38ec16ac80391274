"""A block whose steps are tied by storage or caps, as a small quadratic program.

Each step has a row for every node and then for every storage, and the caps come last. Money is that of one year.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.blocks.curves import FIXED, ISOELASTIC, LINEAR
from gridhedge.tasks.merit.barrier import Columns, minimise
from gridhedge.tasks.merit.book import Book
from gridhedge.tasks.merit.ladders import Ladders, Runs, runs_around
from gridhedge.tasks.merit.water import Stores
from gridhedge.tasks.system.inputs import mean_load
from gridhedge.tasks.system.system import System

# As shares of the load: by how much a balance may be off, and the size that an unbuilt storage is given, so that its
# energy has the values at which a first MW would be operated.
_IMBALANCE, _TRACE = 1e-9, 1e-11
# A storage's barrier is at most this many times its MW, or a small one would be lost in it.
_SOFTEST = 200
# Where a bent demand curve is cut into ramps: as shares of the logarithmic way from the expected price up to its
# highest one, and as multiples of the expected price below it.
_ABOVE, _BELOW = np.array([1, 0.45, 0.15, 0.03, 0]), np.array([0.87, 0.4, 0.03])


class Prices(NamedTuple):
    """Of energy by step and node, of stored energy by step and storage, and of a unit of each cap."""

    energy: Floats
    water: Floats
    caps: Floats


class Solved(NamedTuple):
    """The MW ``taken`` of each of the ``runs`` of the ``ladders``, and the other ``variables`` by their names."""

    ladders: Ladders
    runs: Runs
    taken: Floats
    variables: dict[str, Floats]
    prices: Prices


class _Family(NamedTuple):
    """The columns of one variable. Only the entries that ``may_rise`` above zero have one."""

    columns: Columns
    may_rise: Flags

    @classmethod
    def of(
        cls, entries: Sequence[tuple[Ints, Any]], cost: Any, upper: Floats, weight: Any, curvature: Any = 0.0
    ) -> _Family:
        shape = np.broadcast_shapes(upper.shape, entries[0][0].shape)
        may_rise = np.broadcast_to(upper > 0, shape)

        def flat(array: Any) -> Any:
            return np.broadcast_to(array, shape)[may_rise]

        rows, values = (np.array([flat(array) for array in arrays]) for arrays in zip(*entries))
        return cls(Columns(rows, values, *map(flat, (cost, curvature, upper, weight))), may_rise)

    def values(self, x: Floats) -> Floats:
        values = np.zeros(self.may_rise.shape)
        values[self.may_rise] = x
        return values


class Condensed:
    """A book under one plan, with its supply and demand curves in few pieces, which are exact near given prices."""

    def __init__(self, system: System, book: Book, capacity: Floats) -> None:
        self.system, self.book, self.stores = system, book, Stores(system, book.inputs)
        inputs, caps, nodes = book.inputs, book.caps, len(system.case.nodes)
        self.groups = system.capacities.all_groups(inputs.year, capacity)
        self.hours, self.load = inputs.annual_hours[:, None], mean_load(inputs) or self.groups.max(initial=0) or 1.0
        self.cost = inputs.marginal_cost[:, system.fleet.pool_of_group]
        online = self.groups[: len(system.fleet.group_heads)]
        self.forced = np.flatnonzero(inputs.must_run[0])
        self.must_run = inputs.available[:, self.forced] * (inputs.must_run * online)[:, self.forced]
        self.size = online * (1 - inputs.must_run[0])
        """By group of generators, the MW that are free to be dispatched."""

        self.room = caps.room(self.groups)
        most_counted = caps.rate @ (self.size * inputs.available.max(axis=0)) * self.hours.sum()
        self.closed = np.isinf(caps.penalty) & (self.room <= _IMBALANCE * most_counted)
        """The hard caps that leave no room, so that what they count stands still."""
        self.size[(caps.rate[self.closed] > 0).any(axis=0)] = 0
        self.binding = np.flatnonzero(~self.closed & (self.room < most_counted))
        """The caps that may bind. Each has a row, in units of a mean MW."""
        self._cap_unit = (caps.rate[self.binding].max(axis=1, initial=0) + 1e-9) * self.hours.sum()
        self.ladder, self.ladder_node = self._ladders()

        rows = np.arange(len(self.hours) * (nodes + len(system.case.storage))).reshape(len(self.hours), -1)
        self._balance, self._continuity = np.hsplit(rows, [nodes])
        self._cap_rows = rows.size + np.arange(len(self.binding))
        self._weight = self.hours * self.load / 10
        self._add_balances()
        self._families |= self._link_columns() | self._storage_columns() | self._cap_columns(most_counted)

    def _add_balances(self) -> None:
        """Set the right-hand sides, and the columns by which any node can balance: shedding and dumping."""
        inputs, network, nodes = self.book.inputs, self.system.network, np.arange(len(self.system.case.nodes))
        at_node = network.demand_nodes[:, None] == nodes
        unstoppable = self.must_run @ (network.group_nodes[self.forced, None] == nodes) + inputs.injection @ at_node
        fixed_load = np.where(inputs.curve == FIXED, inputs.load, 0.0)
        net_load = np.broadcast_to(fixed_load @ at_node - unstoppable, self._balance.shape)
        self._rhs = np.append(np.hstack([net_load, self.stores.inflow]), self.room[self.binding] / self._cap_unit)
        self._most_supply = self.groups[: self.system.fleet.plant_count].sum() + unstoppable.sum(axis=1).max()
        demand_rows, lost_load = self._balance[:, network.demand_nodes], self.hours * inputs.value_of_lost_load
        self._families = {
            "unserved": _Family.of([(demand_rows, 1.0)], self.hours * inputs.value, fixed_load, self._weight),
            "dumped": _Family.of([(self._balance, -1.0)], lost_load, unstoppable, self._weight),
        }

    def _ladders(self) -> tuple[Ints, Ints]:
        """The ladder of each group, and the node of each ladder. A cap's price hardly reorders the plants of a fuel."""
        inputs, pool, counted = self.book.inputs, self.system.fleet.pool_of_group, self.book.caps.rate[self.binding] > 0
        co2 = (inputs.emission[0] / np.where(inputs.heat_rate[0] > 0, inputs.heat_rate[0], 1))[pool].round(9)
        kinds = np.column_stack([self.system.network.group_nodes, counted.T, np.where(counted.any(axis=0), co2, 0)])
        distinct, ladder = np.unique(kinds, axis=0, return_inverse=True)
        return ladder.ravel(), distinct[:, 0].astype(int)

    def _link_columns(self) -> dict[str, _Family]:
        inputs, size = self.book.inputs, self.groups[self.system.fleet.link_groups]
        source, target = (self._balance[:, nodes] for nodes in self.system.network.link_nodes)
        cost, share = self.hours * inputs.link_cost, inputs.link_efficiency
        return {
            "forward": _Family.of([(source, -1.0), (target, share)], cost, size, self._weight),
            "backward": _Family.of([(target, -1.0), (source, share)], cost, size * inputs.both_ways, self._weight),
        }

    def _storage_columns(self) -> dict[str, _Family]:
        inputs, fleet, stores, rows = self.book.inputs, self.system.fleet, self.stores, self._continuity
        power = np.maximum(self.groups[fleet.power_groups], _TRACE * self.load)
        room = np.maximum(power * inputs.duration[0] + self.groups[fleet.energy_groups], 4 * _TRACE * self.load)
        charge, discharge = power * inputs.charge_ratio, power * inputs.discharge_share
        # Far more room than can be filled would have the method start far from any schedule.
        room = np.minimum(room, 2 * (stores.inflow + stores.stored * charge).sum(axis=0) + _TRACE * self.load)
        # No step can spill as much as this, so the bound changes nothing.
        spill = np.minimum(stores.spillable, 2 * (room + stores.inflow + stores.stored * charge))
        at_node, hours = self._balance[:, self.system.network.storage_nodes], self.hours
        size = np.where(stores.inflow.any(axis=0), np.inf, np.maximum(_SOFTEST * power, room))
        weight = np.minimum(self._weight, hours * size)
        return {
            "charge": _Family.of([(at_node, -1.0), (rows, -stores.stored)], hours * inputs.charge_cost, charge, weight),
            "discharge": _Family.of(
                [(at_node, 1.0), (rows, stores.drawn)], hours * inputs.discharge_cost, discharge, weight
            ),
            "level": _Family.of([(rows, 1.0), (np.roll(rows, -1, axis=0), -stores.passed_on)], 0.0, room, weight),
            "spill": _Family.of([(rows, 1.0)], 0.0, spill, weight),
        }

    def _cap_columns(self, most_counted: Floats) -> dict[str, _Family]:
        unit, penalty, weight = self._cap_unit, self.book.caps.penalty[self.binding], self._weight.sum() / 10
        ample = 2 * (most_counted + abs(self.room))[self.binding] / unit
        missable = np.where(np.isfinite(penalty), ample, 0.0)
        return {
            "spare": _Family.of([(self._cap_rows, 1.0)], 0.0, ample, weight),
            "missed": _Family.of([(self._cap_rows, -1.0)], penalty * unit, missable, weight),
        }

    def _curve_columns(self, price: Floats) -> _Family:
        """What each curve buys: at its cap, along each ramp, and without end below those."""
        curves = self.book.curves
        linear, inverse = curves.shape == LINEAR, 1 / curves.elasticity
        choke = np.where(linear, 1 + inverse, np.where(curves.shape == ISOELASTIC, np.inf, np.exp(inverse.clip(0, 99))))
        top = np.minimum(curves.cap, choke)
        edges = np.array([top, 0 * top])
        if not linear.all():
            least = np.where(linear, top, np.minimum(curves.least_price, top)).clip(1e-12)
            near = np.clip(price[curves.step, curves.node] / curves.reference_price, least, top.clip(1e-12))
            edges = np.vstack([near * (top / near) ** _ABOVE[:, None], np.maximum(near * _BELOW[:, None], least)])
            edges[0], edges[1:, linear] = top, 0
        wanted = curves.load * np.array([curves.wanted(np.minimum(edge, top)) for edge in edges])
        amount = np.vstack([wanted[0], np.diff(wanted, axis=0), np.where(linear, 0, self._most_supply)])
        amount[amount < _TRACE * self.load] = 0
        money = self.hours[curves.step, 0] * curves.reference_price
        first, last = money * np.vstack([top, edges]), money * np.vstack([edges, edges[-1]])
        curvature = (first - last) / np.where(amount > 0, amount, 1)
        rows = self._balance[curves.step, curves.node]
        return _Family.of([(rows, -1.0)], -first, amount, self._weight[curves.step, 0], curvature)

    def _run_columns(self, runs: Runs, cap_price: Floats) -> Columns:
        hours, count = self.hours[runs.step, 0], len(runs.step)
        rows = [self._balance[runs.step, self.ladder_node[runs.ladder]], *(np.full(count, i) for i in self._cap_rows)]
        values = np.vstack([np.ones(count), runs.rate * hours / self._cap_unit[:, None]])
        # The offers are ranked with the caps' prices, but the caps' rows charge those.
        cost = hours * (runs.cost - runs.spread - cap_price @ runs.rate)
        curvature = 2 * hours * runs.spread / runs.amount
        return Columns(np.array(rows), values, cost, curvature, runs.amount, self._weight[runs.step, 0])

    def offered_at(self, cap_price: Floats) -> Floats:
        """The cost of each group with the caps at these prices, by step or for all steps."""
        return self.cost + cap_price @ self.book.caps.rate

    def solve(self, guess: Prices, marginal: Floats, barrier: float, gap: float) -> Solved | None:
        """Solve it to within ``gap``, with runs around the ``marginal`` cost of each step and ladder."""
        caps, inputs, cap_price = self.book.caps, self.book.inputs, guess.caps[self.binding]
        ladders = Ladders.of(inputs.available, self.size, self.offered_at(guess.caps), self.ladder, marginal.shape[1])
        runs = runs_around(ladders, caps.rate[self.binding], marginal)
        families = self._families | {"bought": self._curve_columns(guess.energy)}
        parts = [self._run_columns(runs, cap_price), *(family.columns for family in families.values())]
        y = np.append(np.hstack([guess.energy * self.hours, -guess.water]), -cap_price * self._cap_unit)
        solution = minimise(parts, self._rhs, y, barrier, gap, _IMBALANCE * self.load)
        if solution is None:
            return None
        (taken, *others), y = solution
        variables = {name: family.values(part) for (name, family), part in zip(families.items(), others)}
        spare, dual = variables.pop("spare") * self._cap_unit, -y[self._cap_rows] / self._cap_unit
        # The barrier leaves a trace of a price on a cap that does not bind.
        room = self.room[self.binding]
        dual[(room > 0) & (spare > 1e-3 * room) & (dual * room <= gap)] = 0
        cap_price = np.zeros(len(caps.side))
        cap_price[self.binding] = dual.clip(0, caps.penalty[self.binding])
        prices = Prices(y[self._balance] / self.hours, -y[self._continuity], cap_price)
        return Solved(ladders, runs, taken, variables, prices)
