"""Nodes whose supply and use need to agree only over spans of several steps, such as hydrogen over a day."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.tasks.algebra import by_position, pick, positions, total
from gridhedge.tasks.pieces.base import ModelPiece
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.plants import all_rows
from gridhedge.tasks.system.shortcuts import BY_ANY_DETAIL, Shortcut

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.model.operation import OperationModel


class CoarseBalance(ModelPiece):
    """Lets energy be ``early`` or ``late`` for nothing within each span of a node, so that its steps share one price::

    the node gets ((early - late) before - (early - late)) / hours
    early = late = 0, in a span's last step
    """

    needs = (Links,)

    def applies_to(self, case: Case) -> bool:
        return any(node.resolution for node in case.nodes)

    def spoils(self, case: Case) -> Shortcut:
        return BY_ANY_DETAIL

    def add_to_operation(self, model: OperationModel) -> None:
        data, periods, case = model.data, model.periods, model.system.case
        nodes = np.flatnonzero([bool(node.resolution) for node in case.nodes])
        lengths = np.array([case.nodes[i].resolution for i in nodes])
        span = np.floor(periods.elapsed[:, None] / lengths + 1e-9)
        goes_on = (np.roll(span, -1, axis=0) == span) & (periods.last != periods.steps)[:, None]
        coords = {"step": data.step, "coarse": np.arange(len(nodes))}
        hours = xr.DataArray(np.where(goes_on, lengths + periods.hours.max(), 0.0), coords)
        most = pick(_most_used(model), node=positions(nodes, "coarse")) * hours
        early, late = (model.variable(name, hours.indexes["coarse"]) for name in ("early", "late"))
        model.add(early - most <= 0, "early_limit")
        model.add(late - most <= 0, "late_limit")
        model.supply((model.previous(early - late) - early + late) * (1 / data.hours), "coarse", nodes)


def _most_used(model: OperationModel) -> Any:
    """By node, MW that its use can never exceed. A cut needs such a bound, though no optimum meets it."""
    data, case, fleet, network = model.data, model.system.case, model.fleet, model.network
    count, peak = len(case.nodes), model.by_node(data["load"].values, network.demand_nodes).max("step")
    most = model.online(np.zeros(count, int), "node") * 0 + peak
    if case.markets:
        most += model.by_node(data.max_sell.values, network.nodes_of(case.markets)).max("step")
    if case.generators:
        shifts = np.isin(fleet.group_heads, fleet.rows_where("generators", lambda row: row.shifts_load))
        efficiency = min(row.catch_up_efficiency for row in all_rows(case, "generators"))
        drawn = model.online(data.group.values, "group") * by_position(np.where(shifts, 1 / efficiency, 0), "group")
        most += total(drawn, "group", "node", count, network.group_nodes)
    if case.storage:
        unrated = (model.online(fleet.energy_groups, "storage") + data.initial_level) * data.turnover.max("step")
        charged = (model.online(fleet.power_groups, "storage") + unrated) * data.charge_ratio.max("step")
        most += total(charged, "storage", "node", count, network.storage_nodes)
    if case.links:
        share = np.maximum(data.forward_share, data.backward_share).max("step")
        flow = model.links.capacity * (2 * share * np.maximum(data.link_efficiency.max("step"), 1))
        for nodes in network.link_nodes:
            most += total(flow, "link", "node", count, nodes)
        if data.sizes["port"]:
            ports = pick(flow, link=positions(network.ports[0], "port")) * abs(data.port_efficiency).max("step")
            most += total(ports, "port", "node", count, network.ports[1])
    return most
