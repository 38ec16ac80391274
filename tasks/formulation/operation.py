"""The equations of operation, over the steps of any number of blocks laid end to end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import linopy
import numpy as np
import xarray as xr

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.algebra import pick, positions, total
from gridhedge.tasks.formulation.inputs import Inputs, stack
from gridhedge.tasks.formulation.network import loops
from gridhedge.tasks.formulation.system import System

# The variables and equations that every step has, in the order of a compiled block.
VARIABLES = (
    *("output", "dumped", "unserved", "forward", "backward", "charge", "discharge", "spill", "level"),
    *("on", "started", "stopped", "above_minimum", "spare"),
)
EQUATIONS = ("loop", "balance", "continuity", "minimum", "maximum", "commitment")


def step_width(system: System) -> int:
    """About how many variables a step has."""
    case = system.case
    others = 2 * len(case.links) + 4 * len(case.storage) + 5 * len(system.units)
    return max(len(system.pool_heads) + len(case.demands) * (13 if system.curved else 1) + others, 1)


class Operation:
    """Adds operation to a model that has a variable ``capacity`` over ``year`` and ``fleet``.

    ``parents`` gives, for each block, the one whose carried levels it starts from, or -1. Without it
    those levels are the variable ``incoming``. ``cost`` is the discounted cost of each step.

    A demand with a curve is served in full here. ``Tangents`` add the columns that let it differ.
    """

    def __init__(
        self, model: linopy.Model, system: System, blocks: Sequence[Inputs], parents: Ints | None = None
    ) -> None:
        self.model, self.system, self.blocks = model, system, blocks
        self.data = data = stack(blocks)
        self.ends: Ints = np.cumsum([len(block.hours) for block in blocks])
        self.years = np.array([block.year for block in blocks])
        self._node = {node.name: i for i, node in enumerate(system.case.nodes)}
        self._supply: list[Any] = []
        self._cost_an_hour: list[Any] = []
        self.limits: dict[str, str] = {}

        demand = self._demands()
        if system.case.generators:
            self._generators()
        if system.case.storage:
            self._storage(parents)
        if system.case.links:
            self._links()
        model.add_constraints(linopy.merge(self._supply) == demand, name="balance")
        self.cost = linopy.merge(self._cost_an_hour) * (data.annual_hours * data.weight)

    def _variable(self, name: str, dim: str, upper: Any = np.inf) -> Any:
        coords = [self.data.get_index("step"), self.data.get_index(dim)]
        return self.model.add_variables(0, upper, coords, name=name)

    def _online(self, groups: Ints, dim: str) -> Any:
        year = positions(self.years[self.data.block.values], "step")
        return pick(self.model.variables["capacity"], year=year, fleet=positions(groups, dim))

    def _at_nodes(self, power: Any, dim: str, nodes: Sequence[str], members: Any = None) -> None:
        where = [self._node[name] for name in nodes]
        self._supply.append(total(power, dim, "node", len(self._node), where, members))

    def _demands(self) -> xr.DataArray:
        data, nodes = self.data, [demand.node for demand in self.system.case.demands]
        if nodes:
            unserved = self._variable("unserved", "demand", data["load"] * (data.curve == 0))
            self._at_nodes(unserved, "demand", nodes)
            self._cost_an_hour.append((unserved * (data.value * (data.curve == 0))).sum("demand"))
        demand = np.zeros((data.sizes["step"], len(self._node)))
        for node, load in zip(nodes, data["load"].values.T):
            demand[:, self._node[node]] += load
        return xr.DataArray(demand, {"step": data.step, "node": np.arange(len(self._node))})

    def _generators(self) -> None:
        """``output`` is what a pool produces above the share that must run."""
        data, system = self.data, self.system
        generators = system.case.generators
        available = self._online(data.group.values, "group") * data.available
        pools = data.sizes["pool"]
        output = self._variable("output", "pool")
        headroom = total(available * (1 - data.must_run), "group", "pool", pools, system.pool_of_group)
        self.model.add_constraints(output - headroom <= 0, name="output_limit")

        produced = output.to_linexpr()
        forced = np.flatnonzero(data.must_run.values.any(axis=0))
        if len(forced):
            floor = available * data.must_run
            produced += total(floor, "group", "pool", pools, system.pool_of_group[forced], forced)
            where = [self._node[generators[i].node] for i in system.group_heads[forced]]
            floor = total(floor, "group", "node", len(self._node), where, forced)
            dumped = self.model.add_variables(0, coords=[data.get_index("step"), floor.indexes["node"]], name="dumped")
            self.model.add_constraints(dumped - floor <= 0, name="dump_limit")
            self._supply.append(-dumped)
            self._cost_an_hour.append((dumped * data.value_of_lost_load).sum("node"))

        self._at_nodes(produced, "pool", [generators[i].node for i in system.pool_heads])
        self._cost_an_hour.append((produced * (data.variable_cost + data.fuel_cost + data.co2_cost)).sum("pool"))
        self._co2_limits(produced)
        if len(system.units):
            self._commitment(pick(produced, pool=positions(system.pool_of_group[system.units], "unit")))

    def _commitment(self, produced: Any) -> None:
        """``on`` is the MW that are running. Equations with slack, since operators take no other rows."""
        data, units, add = self.data, self.system.units, self.model.add_constraints
        on, started, stopped, above, spare = (
            self._variable(name, "unit") for name in ("on", "started", "stopped", "above_minimum", "spare")
        )
        available = data.min_load.copy(data=data.available.values[:, units])
        add(on - self._online(units, "unit") <= 0, name="on_limit")
        add(produced - on * (available * data.min_load) - above == 0, name="minimum")
        add(produced - on * available + spare == 0, name="maximum")
        later = 1 - positions(np.diff(data.block.values, prepend=-1), "step")
        before = pick(on, step=positions(np.maximum(data.step - 1, 0), "step"))
        add(on - before * later - started + stopped == 0, name="commitment")
        self._cost_an_hour.append((started * (data.startup_cost * later / data.hours)).sum("unit"))

    def _co2_limits(self, produced: Any) -> None:
        data, system = self.data, self.system
        for number, limit in enumerate(system.co2_limits):
            applies = np.array([limit.applies(system.years[year]) for year in self.years])
            if not applies.any():
                continue
            covered = [limit.covers(system.case.generators[i].technology) for i in system.pool_heads]
            tonnes = produced * (data.emission * data.annual_hours * positions(covered, "pool"))
            emitted = total(tonnes.sum("pool"), "step", "block", len(self.blocks), data.block.values)
            for sign, bound in (("<=", limit.max), (">=", limit.min)):
                if np.isfinite(bound):
                    name, mask = f"co2_{number}{sign}", positions(applies, "block") > 0
                    self.model.add_constraints(emitted, sign, bound, name=name, mask=mask)
                    self.limits[name] = sign

    def _storage(self, parents: Ints | None) -> None:
        data, system, add = self.data, self.system, self.model.add_constraints
        charge, discharge, spill, level = (
            self._variable(name, "storage") for name in ("charge", "discharge", "spill", "level")
        )
        power, energy = (self._online(groups, "storage") for groups in (system.power_groups, system.energy_groups))
        add(charge - power * data.charge_ratio <= 0, name="charge_limit")
        add(discharge - power <= 0, name="discharge_limit")
        add(level - power * data.duration - energy <= 0, name="level_limit")

        first = positions(np.diff(data.block.values, prepend=-1), "step")
        retained = (1 - data.standing_loss) ** data.hours
        stored = charge * (data.charge_efficiency * data.hours) - discharge * (data.hours / data.discharge_efficiency)
        given = data.inflow * data.hours + retained * data.initial_level * first
        add(
            level - self._level_before(level, first, parents) * retained - stored + spill == given,
            name="continuity",
        )

        self._at_nodes(discharge - charge, "storage", [storage.node for storage in system.case.storage])
        self._cost_an_hour.append((discharge * data.discharge_cost).sum("storage"))

    def _level_before(self, level: Any, first: xr.DataArray, parents: Ints | None) -> Any:
        data = self.data
        carried = np.isin(data.storage, self.system.carried)
        last = self.ends - 1
        source = np.full(len(last), -1) if parents is None else np.where(parents < 0, -1, last[parents])
        previous = np.repeat(data.step.values[:, None] - 1, len(carried), axis=1)
        previous[first.values > 0] = np.where(carried, source[:, None], last[:, None])
        step = xr.DataArray(previous, {"step": data.step, "storage": data.storage})
        before = pick(level, step=step, storage=positions(data.storage, "storage")) * (step >= 0).astype(float)
        if parents is None and carried.any():
            incoming = self.model.add_variables(0, coords=[data.get_index("storage")], name="incoming")
            before += incoming * (first * positions(carried, "storage"))
        return before

    def _links(self) -> None:
        data, add, links = self.data, self.model.add_constraints, self.system.case.links
        forward, backward = self._variable("forward", "link"), self._variable("backward", "link")
        online = self._online(self.system.link_groups, "link")
        add(forward - online <= 0, name="forward_limit")
        add(backward - online * data.both_ways <= 0, name="backward_limit")
        self._at_nodes(backward * data.link_efficiency - forward, "link", [link.source for link in links])
        self._at_nodes(forward * data.link_efficiency - backward, "link", [link.target for link in links])
        self._cost_an_hour.append(((forward + backward) * data.link_cost).sum("link"))

        # Angles exist exactly when their differences cancel around every loop, so they need no variables.
        if basis := loops(links):
            entries = [(number, link, way) for number, loop in enumerate(basis) for link, way in loop.items()]
            number, link, way = map(np.array, zip(*entries))
            largest: Floats = np.zeros(len(basis))
            np.maximum.at(largest, number, data.reactance.values.max(axis=0)[link])
            angle = (forward - backward) * data.reactance
            add(
                total(angle, "link", "loop", len(basis), number, link, way / largest[number]) == 0,
                name="loop",
            )
