"""Nodes whose supply and use need to agree only over spans of several steps, such as hydrogen over a day."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.tasks.formulation.algebra import by_position, pick, positions, total
from gridhedge.tasks.formulation.pieces.base import ModelPiece

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Ints
    from gridhedge.tasks.formulation.operation import OperationModel


def _nodes(case: Case) -> Ints:
    return np.flatnonzero([bool(node.resolution) for node in case.nodes])


class CoarseBalance(ModelPiece):
    """Within a span, energy is ``early`` or ``late`` for nothing. So its steps share one price."""

    def applies_to(self, case: Case) -> bool:
        return bool(len(_nodes(case)))

    def add_to_operation(self, model: OperationModel) -> None:
        data, periods, case = model.data, model.periods, model.system.case
        nodes = _nodes(case)
        lengths = np.array([case.nodes[i].resolution for i in nodes])
        span = np.floor(periods.elapsed[:, None] / lengths + 1e-9)
        goes_on = (np.roll(span, -1, axis=0) == span) & (periods.last != periods.steps)[:, None]
        hours = xr.DataArray(
            goes_on * (lengths + periods.hours.max()), {"step": data.step, "coarse": np.arange(len(nodes))}
        )
        most = pick(_most_used(model), node=positions(nodes, "coarse")) * hours
        early, late = (model.variable(name, hours.indexes["coarse"]) for name in ("early", "late"))
        model.add(early - most <= 0, "early_limit")
        model.add(late - most <= 0, "late_limit")
        model.supply((model.previous(early - late) - early + late) * (1 / data.hours), "coarse", nodes)


def _most_used(model: OperationModel) -> Any:
    """By node, MW that its use can never exceed. A cut needs such a bound, though no optimum meets it."""
    data, system, count = model.data, model.system, len(model.system.case.nodes)
    most = model.online(np.zeros(count, int), "node") * 0 + model.by_node(data["load"].values, system.demand_nodes).max(
        "step"
    )
    if system.case.generators:
        shifting = system.rows_where("generators", lambda row: row.shifts_load)
        shifts = model.flags(np.isin(np.arange(len(system.case.generators)), shifting), "group")
        efficiency = min(row.catch_up_efficiency for tables in system.states for row in tables.generators)
        drawn = model.online(data.group.values, "group") * by_position(
            shifts.values[system.group_heads] / efficiency, "group"
        )
        most += total(drawn, "group", "node", count, system.group_nodes)
    if system.case.storage:
        power = model.online(system.power_groups, "storage") * data.charge_ratio.max("step")
        energy = (model.online(system.energy_groups, "storage") + data.initial_level) * data.turnover.max("step")
        most += total(power + energy * data.charge_ratio.max("step"), "storage", "node", count, system.storage_nodes)
    if system.case.links:
        share = np.maximum(data.forward_share, data.backward_share).max("step")
        flow = model.expressions["link_capacity"] * (2 * share * np.maximum(data.link_efficiency.max("step"), 1))
        for nodes in system.link_nodes:
            most += total(flow, "link", "node", count, nodes)
        if data.sizes["port"]:
            ports = pick(flow, link=positions(system.ports[0], "port")) * abs(data.port_efficiency).max("step")
            most += total(ports, "port", "node", count, system.ports[1])
    return most
