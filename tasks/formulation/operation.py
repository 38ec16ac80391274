"""The equations of operation, over the steps of any number of blocks laid end to end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import linopy
import numpy as np
import xarray as xr

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.formulation.algebra import pick, positions, total
from gridhedge.tasks.formulation.inputs import Inputs, stack
from gridhedge.tasks.formulation.network import loops
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.operators.block import Layout

# The variables and equations that every step has, in the order of a compiled block.
VARIABLES = (
    *("output", "dumped", "unserved", "forward", "backward", "charge", "discharge", "spill", "level"),
    *("on", "started", "stopped", "above_minimum", "spare"),
    *("overflow", "level_above", "level_missed", "flow_above", "flow_missed"),
    *("bypass_forward", "bypass_backward"),
)
EQUATIONS = ("loop", "least_flow", "balance", "continuity", "least_level", "minimum", "maximum", "commitment")
# With unserved firm load these are the slack, in MW. It costs the value of lost load, or a strict case forbids it.
SLACK = ("dumped", "overflow", "level_missed", "flow_missed")


def step_width(system: System) -> int:
    """About how many variables a step has."""
    case = system.case
    others = 2 * len(case.links) + 4 * len(case.storage) + 5 * len(system.units)
    others += 2 * len(system.held) + len(system.filled) + 2 * len(system.obliged) + 2 * len(system.switched)
    return max(len(system.pool_heads) + len(case.demands) * (13 if system.curved else 1) + others, 1)


def slack_columns(layout: Layout, inputs: Inputs) -> Flags:
    """By step and column of a block."""
    slack = np.zeros((len(inputs.hours), layout.columns), bool)
    slack[:, layout.variables.get("unserved", slice(0))] = inputs.firm > 0
    for name in SLACK:
        slack[:, layout.variables.get(name, slice(0))] = True
    return slack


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
        self._dumping(self._generators() if system.case.generators else None)
        if system.case.storage:
            self._storage(parents)
        if system.case.links:
            self._links()
        model.add_constraints(linopy.merge(self._supply) == demand, name="balance")
        self.cost = linopy.merge(self._cost_an_hour) * (data.annual_hours * data.weight)

    def _variable(self, name: str, dim: str, upper: Any = np.inf) -> Any:
        coords = [self.data.get_index("step"), self.data.get_index(dim)]
        return self.model.add_variables(0, upper, coords, name=name)

    def _slack(self, name: str, like: Any, upper: Any = np.inf) -> Any:
        slack = self.model.add_variables(0, upper, [self.data.get_index("step"), like.indexes["own"]], name=name)
        self._cost_an_hour.append((slack * self.data.value_of_lost_load).sum("own"))
        return slack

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
        return self._by_node(data["load"].values - data.injection.values)

    def _by_node(self, by_demand: Floats) -> xr.DataArray:
        power = np.zeros((self.data.sizes["step"], len(self._node)))
        for node, own in zip(self.system.demand_nodes, by_demand.T):
            power[:, node] += own
        return xr.DataArray(power, {"step": self.data.step, "node": np.arange(len(self._node))})

    def _dumping(self, must_run: Any) -> None:
        """What cannot be turned down can be dumped: the output that must run at each node, and negative load."""
        if must_run is None and not len(self.system.injecting):
            return
        injected = self._by_node(self.data.injection.values)
        coords = [injected.indexes["step"], injected.indexes["node"]]
        dumped = self.model.add_variables(0, injected if must_run is None else np.inf, coords, name="dumped")
        if must_run is not None:
            self.model.add_constraints(dumped - must_run <= injected, name="dump_limit")
        self._supply.append(-dumped)
        self._cost_an_hour.append((dumped * self.data.value_of_lost_load).sum("node"))

    def _generators(self) -> Any:
        """``output`` is what a pool produces above the share that must run. Returns that share by node, if any."""
        data, system = self.data, self.system
        generators = system.case.generators
        available = self._online(data.group.values, "group") * data.available
        pools = data.sizes["pool"]
        output = self._variable("output", "pool")
        headroom = total(available * (1 - data.must_run), "group", "pool", pools, system.pool_of_group)
        self.model.add_constraints(output - headroom <= 0, name="output_limit")

        produced, must_run = output.to_linexpr(), None
        forced = np.flatnonzero(data.must_run.values.any(axis=0))
        if len(forced):
            floor = available * data.must_run
            produced += total(floor, "group", "pool", pools, system.pool_of_group[forced], forced)
            where = [self._node[generators[i].node] for i in system.group_heads[forced]]
            must_run = total(floor, "group", "node", len(self._node), where, forced)

        self._at_nodes(produced, "pool", [generators[i].node for i in system.pool_heads])
        self._cost_an_hour.append((produced * (data.variable_cost + data.fuel_cost + data.co2_cost)).sum("pool"))
        self._co2_limits(produced)
        if len(system.units):
            self._commitment(pick(produced, pool=positions(system.pool_of_group[system.units], "unit")))
        return must_run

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
            rate = data.emission if limit.kind == "co2" else 1
            tonnes = produced * (rate * data.annual_hours * positions(covered, "pool"))
            emitted = total(tonnes.sum("pool"), "step", "block", len(self.blocks), data.block.values)
            for sign, bound in (("<=", limit.max), (">=", limit.min)):
                if np.isfinite(bound):
                    name, mask = f"co2_{number}{sign}", positions(applies, "block") > 0
                    self.model.add_constraints(emitted, sign, bound, name=name, mask=mask)
                    self.limits[name] = sign

    def _storage(self, parents: Ints | None) -> None:
        data, system, add = self.data, self.system, self.model.add_constraints
        charge, discharge = self._variable("charge", "storage"), self._variable("discharge", "storage")
        first = positions(np.diff(data.block.values, prepend=-1), "step")
        spillable = data.inflow * data.hours + data.forced_out.where(first > 0, 0)
        spill = self._variable("spill", "storage", spillable.where(data.spills_freely == 0, np.inf))
        level = self._variable("level", "storage")
        power, energy = (self._online(groups, "storage") for groups in (system.power_groups, system.energy_groups))
        room = power * data.duration + energy
        if data.turnover.any():
            power += (energy + data.initial_level) * data.turnover
        add(charge - power * data.charge_ratio <= 0, name="charge_limit")
        add(discharge - power * data.discharge_share <= 0, name="discharge_limit")
        add(level - room * data.max_level <= 0, name="level_limit")
        if len(system.held):
            self._least_levels(level, room)

        retained = (1 - data.standing_loss) ** data.hours
        stored = charge * (data.charge_efficiency * data.hours) - discharge * (data.hours / data.discharge_efficiency)
        if len(system.filled):
            # Without inflow, only what a storage holds as the stage begins can be too much.
            most = xr.where((first > 0) | (positions(~np.isin(system.filled, system.sealed), "own") > 0), np.inf, 0.0)
            overflow = self._slack("overflow", positions(system.filled, "own"), most) * data.hours
            stored -= total(overflow, "own", "storage", data.sizes["storage"], system.filled)
        given = data.inflow * data.hours + retained * data.initial_level * first
        add(
            level - self._level_before(level, first, parents) * retained - stored + spill == given,
            name="continuity",
        )

        self._at_nodes(discharge - charge, "storage", [storage.node for storage in system.case.storage])
        self._cost_an_hour.append((discharge * data.discharge_cost).sum("storage"))
        if data.charge_cost.any():
            self._cost_an_hour.append((charge * data.charge_cost).sum("storage"))

    def _least_levels(self, level: Any, room: Any) -> None:
        """A fixed level is a least one with nothing above it."""
        data, held = self.data, positions(self.system.held, "own")
        fixed = data.fixed_level.isel(storage=held).drop_vars("storage")
        least = room * data.min_level.where(data.fixed_level < 0, 0)
        most = xr.where(fixed < 0, np.inf, 0.0)
        above = self.model.add_variables(0, most, [data.get_index("step"), held.indexes["own"]], name="level_above")
        missed = self._slack("level_missed", held) * data.hours
        self.model.add_constraints(
            pick(level - least, storage=held) - above + missed == fixed.clip(min=0), name="least_level"
        )

    def _level_before(self, level: Any, first: xr.DataArray, parents: Ints | None) -> Any:
        data = self.data
        carried = np.isin(data.storage, self.system.carried)
        cyclic = np.array([storage.boundary == "cyclic" for storage in self.system.case.storage])
        last = self.ends - 1
        source = np.full(len(last), -1) if parents is None else np.where(parents < 0, -1, last[parents])
        previous = np.repeat(data.step.values[:, None] - 1, len(carried), axis=1)
        previous[first.values > 0] = np.where(carried, source[:, None], np.where(cyclic, last[:, None], -1))
        step = xr.DataArray(previous, {"step": data.step, "storage": data.storage})
        before = pick(level, step=step, storage=positions(data.storage, "storage")) * (step >= 0).astype(float)
        if parents is None and carried.any():
            incoming = self.model.add_variables(0, coords=[data.get_index("storage")], name="incoming")
            before += incoming * (first * positions(carried, "storage"))
        return before

    def _links(self) -> None:
        """A two-way link loses what it sends either way. On a one-way link, ``backward`` is negative flow."""
        data, system, add, links = self.data, self.system, self.model.add_constraints, self.system.case.links
        forward, backward = self._variable("forward", "link"), self._variable("backward", "link")
        online = self._online(system.link_groups, "link")
        add(forward - online * data.forward_share <= 0, name="forward_limit")
        add(backward - online * data.backward_share <= 0, name="backward_limit")
        efficiency, both_ways = data.link_efficiency, data.both_ways > 0
        returned, taken = efficiency.where(both_ways, 1), efficiency.where(~both_ways, 1)
        self._at_nodes(backward * returned - forward, "link", [link.source for link in links])
        self._at_nodes(forward * efficiency - backward * taken, "link", [link.target for link in links])
        self._cost_an_hour.append((forward * data.link_cost + backward * data.backward_cost).sum("link"))

        flow = forward - backward
        if data.sizes["port"]:
            given = pick(flow, link=positions(system.ports[0], "port")) * data.port_efficiency
            self._at_nodes(given, "port", [node for link in links for node in link.also_to])
        if len(system.obliged):
            obliged = positions(system.obliged, "own")
            coords = [data.get_index("step"), obliged.indexes["own"]]
            above = self.model.add_variables(0, coords=coords, name="flow_above")
            beyond = pick(forward - online * data.least_flow, link=obliged)
            add(beyond - above + self._slack("flow_missed", obliged) == 0, name="least_flow")
        if basis := loops(links):
            self._loops(flow + self._bypasses(online) if len(system.switched) else flow, len(basis))

    def _bypasses(self, online: Any) -> Any:
        """By link, a flow that counts only in the loops. It frees the angles of a line while that has no MW."""
        data, switched = self.data, positions(self.system.switched, "own")
        reach = data.line_reach.isel(link=switched).drop_vars("link")
        taken = pick(online * data.reach_per_mw, link=switched)
        ways = []
        for name in ("bypass_forward", "bypass_backward"):
            ways.append(self.model.add_variables(0, coords=[data.get_index("step"), reach.indexes["own"]], name=name))
            self.model.add_constraints(ways[-1] + taken <= reach, name=f"{name}_limit")
        return total(ways[0] - ways[1], "own", "link", data.sizes["link"], self.system.switched)

    def _loops(self, flow: Any, count: int) -> None:
        """Angles exist exactly when their differences cancel around every loop, so they need no variables.

        Where lines are switched off there are fewer loops, and the last rows stay empty.
        """
        data, links = self.data, self.system.case.links
        closed, pattern = np.unique([block.reactance[0] > 0 for block in self.blocks], axis=0, return_inverse=True)
        sums = []
        for number, own in enumerate(closed):
            steps = positions(pattern[data.block.values] == number, "step")
            entries = [(i, link, way) for i, loop in enumerate(loops(links, own)) for link, way in loop.items()]
            loop, link, way = np.array(entries, dtype=int).reshape(-1, 3).T
            largest: Floats = np.zeros(count)
            np.maximum.at(largest, loop, data.reactance.values.max(axis=0)[link])
            sums.append(total(flow * (data.reactance * steps), "link", "loop", count, loop, link, way / largest[loop]))
        self.model.add_constraints(sum(sums[1:], sums[0]) == 0, name="loop")
