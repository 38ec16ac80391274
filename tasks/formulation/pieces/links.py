"""Links: lines, pipes and converters that move energy between nodes, with losses and further outputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.formulation.algebra import pick, positions
from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece, group_names

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


class Links(ModelPiece):
    """``forward_share`` and ``backward_share`` are shares of a link's MW. A *port* is an entry of ``also_to``."""

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        links, each = cells.tables.links, cells.each
        both_ways, min_flow, cost = (each(links, name) for name in ("both_ways", "min_flow", "variable_cost"))
        forward_share = each(links, "availability") * (each(links, "susceptance", np.inf) > 0)
        return {
            "both_ways": Input(both_ways, "link"),
            "forward_share": Input(forward_share, "link"),
            "backward_share": Input(np.where(both_ways, forward_share, np.maximum(-min_flow, 0)), "link"),
            "link_efficiency": Input(each(links, "efficiency"), "link"),
            "link_cost": Input(cost, "link", "cost"),
            "backward_cost": Input(np.where(both_ways, cost, -cost), "link", "cost"),
            "port_efficiency": Input(cells.table([cell for link in links for cell in link.also_efficiency]), "port"),
        }

    def can_be_averaged(self, system: System) -> bool:
        """Not if steps convert differently."""
        links = (link for tables in system.states for link in tables.links)
        return not any(isinstance(cell, str) for link in links for cell in (link.efficiency, *link.also_efficiency))

    def add_to_operation(self, model: OperationModel) -> None:
        """A two-way link loses what it sends either way. On a one-way link, ``backward`` is negative flow."""
        data, system = model.data, model.system
        if not system.case.links:
            return
        forward, backward = model.variable("forward", "link"), model.variable("backward", "link")
        online, flow = model.online(system.link_groups, "link"), forward - backward
        model.expressions |= {"link_capacity": online, "flow": flow}
        model.add(forward - online * data.forward_share <= 0, "forward_limit")
        model.add(backward - online * data.backward_share <= 0, "backward_limit")
        efficiency, both_ways = data.link_efficiency, data.both_ways > 0
        returned, taken = efficiency.where(both_ways, 1), efficiency.where(~both_ways, 1)
        sources, targets = system.link_nodes
        at_source, at_target = backward * returned - forward, forward * efficiency - backward * taken
        model.expressions |= {"at_source": at_source, "at_target": at_target}
        model.supply(at_source, "link", sources)
        model.supply(at_target, "link", targets)
        model.pay((forward * data.link_cost + backward * data.backward_cost).sum("link"))
        if data.sizes["port"]:
            links, nodes = system.ports
            model.supply(pick(flow, link=positions(links, "port")) * data.port_efficiency, "port", nodes)

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        accounts = dict.fromkeys(("energy", "running", "revenue"), group_names(system.link_groups))
        return accounts | {"variable": [link.technology for link in system.case.links]}

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        inputs, forward, backward = dispatch.inputs, dispatch["forward"], dispatch["backward"]
        cost = inputs.annual_hours @ (forward * inputs.link_cost + backward * inputs.backward_cost)
        return {"variable": cost, "running": cost, "energy": inputs.annual_hours @ (forward + backward)}

    def ledger_earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        inputs, (links, nodes) = dispatch.inputs, dispatch.system.ports
        here, there = (price[:, :, own] for own in dispatch.system.link_nodes)
        onward = there * inputs.link_efficiency - here
        if len(links):
            np.add.at(onward.T, links, (price[:, :, nodes] * inputs.port_efficiency).T)
        back = np.where(inputs.both_ways, here * inputs.link_efficiency - there, -onward)
        return {"revenue": inputs.annual_hours @ (dispatch["forward"] * onward + dispatch["backward"] * back)}
