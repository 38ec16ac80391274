"""Links: lines, pipes and converters that move energy between nodes, with losses and further outputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.algebra import pick, positions
from gridhedge.tasks.model.terms import LinkTerms
from gridhedge.tasks.pieces.base import ModelPiece, ResultSeries, group_names
from gridhedge.tasks.pieces.plants import all_rows, available_share, credit_accounts, credit_amounts
from gridhedge.tasks.system.inputs import Cells, Input
from gridhedge.tasks.system.shortcuts import Shortcut

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.system import System


def _flow(dispatch: Dispatch) -> Floats:
    return dispatch["forward"] - dispatch["backward"]


def _counterflow(dispatch: Dispatch) -> Floats:
    return dispatch.overlap()[:, :, len(dispatch.system.case.storage) :]


class Links(ModelPiece):
    """Moves energy from a link's source to its target, and to each *port* that ``also_to`` names::

        0 <= forward <= availability * online
        0 <= backward <= availability * online, or -min_flow * online on a one-way link
        the source gives forward, and the target gets forward * efficiency
        a port gets (forward - backward) * also_efficiency

    A two-way link loses what it sends either way. On a one-way link, ``backward`` is negative flow. A production
    credit is earned on what the target gets, and the inputs ``link_cost`` and ``backward_cost`` are after it.
    """

    series = (
        ResultSeries("flow", "link", "MW sent from 'from' to 'to', less those sent back", _flow),
        ResultSeries("counterflow", "link", "MW sent each way at once, beside the flow", _counterflow, "unless zero"),
    )

    def spoils(self, case: Case) -> Shortcut:
        """Steps that convert differently cannot be merged."""
        cells = (cell for link in all_rows(case, "links") for cell in (link.efficiency, *link.also_efficiency))
        return Shortcut.COARSE_STEPS if any(isinstance(cell, str) for cell in cells) else Shortcut.NONE

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        links, each = cells.tables.links, cells.each
        both_ways, min_flow, cost = (each(links, header) for header in ("both_ways", "min_flow", "variable_cost"))
        credit = each(links, "production_credit")
        if credit.any():
            credit = credit * each(links, "efficiency")
            cost = cost - credit
        forward_share = np.where(each(links, "susceptance", np.inf) > 0, available_share(cells, links), 0.0)
        min_flow = min_flow * cells.in_service(links)
        # Maintenance lowers the least flow, and so keeps that rule itself.
        least_flow = np.where([link.maintenance_hours > 0 for link in links], 0.0, np.maximum(min_flow, 0))
        return {
            "both_ways": Input(both_ways, "link"),
            "forward_share": Input(forward_share, "link"),
            "backward_share": Input(np.where(both_ways, forward_share, np.maximum(-min_flow, 0)), "link"),
            "least_flow": Input(least_flow, "link"),
            "link_efficiency": Input(each(links, "efficiency"), "link"),
            "link_cost": Input(cost, "link", "cost"),
            "link_credit": Input(credit, "link"),
            "backward_cost": Input(np.where(both_ways, cost, -cost), "link", "cost"),
            "port_efficiency": Input(cells.table([cell for link in links for cell in link.also_efficiency]), "port"),
        }

    def add_to_operation(self, model: OperationModel) -> None:
        data, network = model.data, model.network
        if not model.system.case.links:
            return
        forward, backward = model.variable("forward", "link"), model.variable("backward", "link")
        online, flow = model.online(model.fleet.link_groups, "link"), forward - backward
        model.add(forward - online * data.forward_share <= 0, "forward_limit")
        model.add(backward - online * data.backward_share <= 0, "backward_limit")

        efficiency, both_ways = data.link_efficiency, data.both_ways > 0
        at_source = backward * efficiency.where(both_ways, 1) - forward
        at_target = forward * efficiency - backward * efficiency.where(~both_ways, 1)
        model.links = LinkTerms(forward, backward, online, flow, at_source, at_target)
        for power, nodes in zip((at_source, at_target), network.link_nodes):
            model.supply(power, "link", nodes)
        model.pay((forward * data.link_cost + backward * data.backward_cost).sum("link"))
        if data.sizes["port"]:
            links, nodes = network.ports
            model.supply(pick(flow, link=positions(links, "port")) * data.port_efficiency, "port", nodes)

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        accounts = dict.fromkeys(("energy", "running", "revenue"), group_names(system.fleet.link_groups))
        accounts |= {"variable": [link.technology for link in system.case.links]}
        return accounts | credit_accounts(system, system.fleet.link_groups)

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        inputs, forward, backward = dispatch.inputs, dispatch["forward"], dispatch["backward"]
        hours, credit = inputs.annual_hours, inputs.link_credit
        cost = hours @ (forward * (inputs.link_cost + credit) + backward * (inputs.backward_cost - credit))
        credited = hours @ ((forward - backward) * credit)
        amounts = {"variable": cost, "running": cost - credited, "energy": hours @ (forward + backward)}
        return amounts | credit_amounts(credited)

    def earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        inputs, network = dispatch.inputs, dispatch.system.network
        at_source, at_target = (price[:, :, nodes] for nodes in network.link_nodes)
        onward = at_target * inputs.link_efficiency - at_source
        links, nodes = network.ports
        if len(links):
            np.add.at(onward.T, links, (price[:, :, nodes] * inputs.port_efficiency).T)
        back = np.where(inputs.both_ways, at_source * inputs.link_efficiency - at_target, -onward)
        return {"revenue": inputs.annual_hours @ (dispatch["forward"] * onward + dispatch["backward"] * back)}
