"""One market as arrays: the investor's plants, and the rest of the system around them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import xarray as xr

from gridhedge.cases.model.step_times import file_hours
from gridhedge.cases.model.tables import Tables
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import Program, SolveError, solve_reliably
from gridhedge.tasks.system.network import loops
from gridhedge.tasks.system.time import step_starts


@dataclass(frozen=True)
class Layout:
    """What the columns of every market of a case stand for.

    The investor's *plants* are its ``existing`` generators and then its ``options``, so a generator that has
    capacity and can be extended is two plants. The other columns are in the spans ``output`` of ``rivals``,
    ``dumped`` must-run output, ``served`` demand, and flow ``forward`` and ``backward``.
    """

    nodes: tuple[str, ...]
    existing: tuple[int, ...]
    options: tuple[int, ...]
    rivals: tuple[int, ...]
    output: slice
    dumped: slice
    served: slice
    forward: slice
    backward: slice

    @classmethod
    def of(cls, nodes: Sequence[str], years: Sequence[Tables], owner: str) -> Layout:
        histories = list(enumerate(zip(*(tables.generators for tables in years))))
        owned = [(i, rows) for i, rows in histories if rows[0].owner == owner]
        rivals = tuple(i for i, rows in histories if rows[0].owner != owner)
        edges = np.cumsum([0, len(rivals), len(nodes), len(years[0].demands), *[len(years[0].links)] * 2]).tolist()
        return cls(
            tuple(nodes),
            tuple(i for i, rows in owned if any(row.capacity for row in rows)),
            tuple(i for i, rows in owned if any(row.max_build for row in rows)),
            rivals,
            *map(slice, edges, edges[1:]),
        )

    @property
    def plants(self) -> tuple[int, ...]:
        return self.existing + self.options

    @property
    def new(self) -> slice:
        return slice(len(self.existing), None)


@dataclass(frozen=True, eq=False)
class Market:
    """The market of one time step, as a linear program in which the investor's output is a parameter.

    The rest of the system minimises ``cost @ x`` with ``matrix @ x + injection @ use == 0``. The matrix has a row for
    each node, and then one for each loop.

    ``use`` is the MW of each plant's capacity at work, which yield ``share`` MW each. A demand's cost is minus its bid,
    and its upper bound is ``load`` times the tree's demand factor.
    """

    layout: Layout
    matrix: Any
    cost: Floats
    lower: Floats
    limit: Floats
    load: Floats
    site: Ints
    share: Floats
    plant_cost: Floats
    existing: Floats

    @cached_property
    def injection(self) -> Any:
        count = len(self.site)
        return sp.csc_array((self.share, (self.site, np.arange(count))), shape=(self.matrix.shape[0], count))

    @cached_property
    def whole(self) -> Any:
        """The matrix with the plants as its last columns."""
        return sp.hstack([self.matrix, self.injection], format="csc")

    def upper(self, factor: float) -> Floats:
        return self.limit + factor * self.load

    def capacity(self, operating: Floats) -> Floats:
        return np.concatenate([self.existing, operating])

    def usable(self, operating: Floats, factor: float) -> Floats:
        """The capacity that each plant's node could absorb. It is finite even if builds are not."""
        taken = self.matrix.minimum(0) @ self.upper(factor) + self.matrix.maximum(0) @ np.minimum(self.lower, 0)
        most = np.divide(-taken[self.site], self.share, out=np.zeros(len(self.site)), where=self.share > 0)
        return np.minimum(self.capacity(operating), most)

    def margins(self, prices: Floats) -> Floats:
        """What a MW of each plant earns in an hour. ``prices`` may have a row for each of several vectors."""
        return (prices[..., self.site] - self.plant_cost) * self.share

    def program(self, factor: float, offers: Floats, least: Floats, most: Floats) -> Program:
        """The market operator's problem."""
        zero = np.zeros(self.matrix.shape[0])
        cost = np.concatenate([self.cost, offers * self.share])
        bounds = np.concatenate([self.lower, least]), np.concatenate([self.upper(factor), most])
        return Program(self.whole, zero, zero, cost, *bounds, np.zeros(len(cost), bool))

    def contents(self) -> bytes:
        arrays = (self.cost, self.lower, self.limit, self.load, self.share, self.plant_cost, self.existing)
        return np.concatenate([*arrays, self.matrix.data]).tobytes()


class Clearing(NamedTuple):
    x: Floats
    prices: Floats
    cost: float


def clear(program: Program, **options: Any) -> Clearing:
    solved = solve_reliably(program, **options)
    if solved.x is None or solved.row_dual is None:
        raise SolveError(f"Clearing a market ended as {solved.status}. Look for extreme costs or capacities.")
    return Clearing(solved.x, solved.row_dual, solved.objective)


def read_markets(layout: Layout, tables: Tables, series: xr.DataArray) -> tuple[list[Market], Floats]:
    """The market of each step of a year, and its hours."""
    settings, hours = tables.settings, file_hours(series)
    profiles = dict(zip(series.get_index("column"), series.values.T))
    starts = step_starts(hours, settings.resolution) if settings.resolution else np.arange(len(hours))
    spans = np.add.reduceat(hours, starts)

    def steps(cells: Sequence[Any]) -> Floats:
        """A row a step, of each cell's number or of the series that it names."""
        values = np.empty((len(starts), len(cells)))
        for i, cell in enumerate(cells):
            values[:, i] = np.add.reduceat(profiles[cell] * hours, starts) / spans if isinstance(cell, str) else cell
        return values

    generators, demands, links = tables.generators, tables.demands, tables.links
    fuels = {fuel.name: fuel for fuel in tables.fuels}
    burnt = steps([fuels[g.fuel].price if g.fuel else 0 for g in generators])
    burnt += settings.co2_price * steps([fuels[g.fuel].co2 if g.fuel else 0 for g in generators])
    running = steps([g.variable_cost for g in generators]) + burnt / steps([g.efficiency for g in generators])
    share = steps([g.profile or 1 for g in generators]) * steps([g.availability for g in generators])
    capacity = np.array([g.capacity for g in generators])
    site = np.array([layout.nodes.index(g.node) for g in generators])
    rivals, plants = list(layout.rivals), list(layout.plants)

    cost, lower, limit, load = np.zeros((4, len(starts), layout.backward.stop))
    cost[:, layout.output], limit[:, layout.output] = running[:, rivals], (share * capacity)[:, rivals]
    lower[:, layout.output] = limit[:, layout.output] * [generators[i].must_run for i in rivals]
    cost[:, layout.dumped] = settings.value_of_lost_load
    limit[:, layout.dumped] = lower[:, layout.output] @ np.eye(len(layout.nodes))[site[rivals]]
    cost[:, layout.served] = -steps([settings.value_of_lost_load if d.value is None else d.value for d in demands])
    load[:, layout.served] = steps([d.profile or 1 for d in demands]) * steps([d.scale for d in demands])
    # A link that is free and lossless both ways is one column, which spares the search a tie.
    plain = np.array([link.both_ways and link.efficiency == 1 and not link.variable_cost for link in links], bool)
    size = np.array([link.capacity for link in links])
    cost[:, layout.forward] = cost[:, layout.backward] = [link.variable_cost for link in links]
    lower[:, layout.forward], limit[:, layout.forward] = np.where(plain, -size, 0.0), size
    limit[:, layout.backward] = np.where(~plain & np.array([link.both_ways for link in links], bool), size, 0.0)

    matrix, existing = _network(layout, tables), capacity[list(layout.existing)]
    rows = zip(cost, lower, limit, load, share[:, plants], running[:, plants])
    return [Market(layout, matrix, c, a, b, d, site[plants], s, r, existing) for c, a, b, d, s, r in rows], spans


def _network(layout: Layout, tables: Tables) -> Any:
    place = {name: i for i, name in enumerate(layout.nodes)}
    links, tied = tables.links, tables.settings.unbuilt_lines == "tied"
    cycles = loops(links, [tied or link.capacity > 0 for link in links])
    matrix = np.zeros((len(place) + len(cycles), layout.backward.stop))
    output, dumped, served = matrix[:, layout.output], matrix[:, layout.dumped], matrix[:, layout.served]
    forward, backward = matrix[:, layout.forward], matrix[:, layout.backward]
    for column, rival in enumerate(layout.rivals):
        output[place[tables.generators[rival].node], column] = 1
    dumped[: len(place)] = -np.eye(len(place))
    for column, demand in enumerate(tables.demands):
        served[place[demand.node], column] = -1
    for column, link in enumerate(links):
        ends = [place[link.source], place[link.target]]
        forward[ends, column], backward[ends, column] = (-1, link.efficiency), (link.efficiency, -1)
    for row, cycle in enumerate(cycles, len(place)):
        reactance = np.array([direction / (links[i].susceptance or 1) for i, direction in cycle.items()])
        forward[row, list(cycle)] = reactance / abs(reactance).max()
        backward[row] = -forward[row]
    return sp.csc_array(matrix)
