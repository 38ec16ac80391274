"""Demand: load that is served, or else goes unserved at its value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.blocks.layout import Slack
from gridhedge.tasks.pieces.base import ModelPiece, ResultSeries
from gridhedge.tasks.pieces.plants import inputs_over
from gridhedge.tasks.system.inputs import CURVES, Cells, Input, Inputs
from gridhedge.tasks.system.system import System, once_a_system

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.operation import OperationModel

# Load counts as lost in a step when more than this share of it is unserved.
_LOST = 1e-5
_TOTALS = ("unserved_energy", "loss_of_load", "hours", "consumption", "consumer_surplus")
_BY_NODE = ("price_hours", "wanted", "consumed", "paid", "shed", "shed_hours")


class Demand(ModelPiece):
    """Gives each node's balance its load, and lets that be shed::

        supply + unserved = load - injection
        0 <= unserved <= load
        cost = unserved * value

    ``load`` is never negative, and what a demand feeds in is its ``injection``. A ``firm`` demand has no value of its
    own. A demand with a curve is served in full here, and ``Tangents`` add the columns that let it differ.
    """

    series = (
        ResultSeries("unserved", "demand", values=lambda dispatch: dispatch.unserved()),
        ResultSeries("consumption", "demand", values=lambda dispatch: dispatch.consumption()),
    )

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        demands, each = cells.tables.demands, cells.each
        return {
            **inputs_over("demand", _signed(cells.loads())),
            "value": Input(each(demands, "value", cells.tables.settings.value_of_lost_load), "demand", "cost"),
            "firm": Input(cells.table([row.value is None and row.curve == "fixed" for row in demands]), "demand"),
            "curve": Input(cells.table([CURVES.index(row.curve) for row in demands]), "demand", "code"),
            "reference_price": Input(each(demands, "reference_price", 1), "demand"),
            "elasticity": Input(each(demands, "elasticity", 1), "demand"),
        }

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        """A mean over steps or scenarios may hold both a load and an injection, and only their difference counts.

        A relaxation is made later and keeps the two apart, so that as much can be shed and dumped as before.
        """
        return _signed(inputs.load - inputs.injection) if len(system.injecting) else {}

    def add_to_operation(self, model: OperationModel) -> None:
        data, nodes = model.data, model.network.demand_nodes
        model.load = model.by_node(data["load"].values - data.injection.values, nodes)
        if not len(nodes):
            return
        fixed = data.curve == CURVES.index("fixed")
        unserved = model.variable("unserved", "demand", data["load"].where(fixed, 0))
        model.supply(unserved, "demand", nodes)
        model.pay((unserved * data.value.where(fixed, 0)).sum("demand"))
        places = [f"node '{demand.node}'" for demand in model.system.case.demands]
        model.slacks.append(Slack("unserved", places, "MW of load cannot be served", only_where="firm"))

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        demands, nodes = ([row.name for row in table] for table in (system.case.demands, system.case.nodes))
        return {
            **dict.fromkeys(("unserved", "demand_response"), demands),
            **{kind: [""] for kind in _TOTALS},
            **dict.fromkeys(_BY_NODE, nodes),
        }

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        """The ledger takes what consumers pay off ``consumer_surplus``."""
        inputs, curves, at_nodes = dispatch.inputs, dispatch.curves, _at_nodes(dispatch.system)
        hours, consumption, unserved = inputs.annual_hours, dispatch.consumption(), dispatch.unserved()
        loss, utility = unserved * inputs.value, (consumption + inputs.injection) * inputs.value
        if curves:
            bill, loss_of_all = curves.load * curves.reference_price, curves.loss(np.zeros(len(curves)))
            at = curves.step, curves.demand
            for solution, consumed in enumerate(consumption):
                forgone = curves.loss(consumed[at] / curves.load)
                loss[solution][at], utility[solution][at] = bill * forgone, bill * (loss_of_all - forgone)
        shed, lost = hours @ (unserved * inputs.value), unserved.sum(axis=2)
        load, by_node = inputs.load, unserved @ at_nodes
        return {
            "unserved": shed,
            "demand_response": hours @ loss - shed,
            "unserved_energy": lost @ hours,
            "loss_of_load": (lost > _LOST * load.sum(axis=1)) @ hours,
            "hours": np.full(len(shed), hours.sum()),
            "consumption": consumption.sum(axis=2) @ hours,
            "consumer_surplus": utility.sum(axis=2) @ hours,
            "consumed": hours @ consumption @ at_nodes,
            "wanted": hours @ (consumption + inputs.injection + unserved) @ at_nodes,
            "shed": hours @ by_node,
            "shed_hours": hours @ (by_node > _LOST * load @ at_nodes),
        }

    def earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        inputs, at_nodes = dispatch.inputs, _at_nodes(dispatch.system)
        paid = dispatch.consumption() @ at_nodes * price
        if len(dispatch.system.injecting) and dispatch["dumped"].any():
            # A demand whose negative load is dumped is not paid for it, and bears the cost.
            paid += inputs.injection @ at_nodes * dispatch.dumped_share() * (price + inputs.value_of_lost_load)
        return {"price_hours": inputs.annual_hours @ price, "paid": inputs.annual_hours @ paid}


@once_a_system
def _at_nodes(system: System) -> Floats:
    """The matrix that sums demands into their nodes."""
    return np.eye(len(system.case.nodes))[system.network.demand_nodes]


def _signed(load: Floats) -> dict[str, Floats]:
    if load.min(initial=0) < 0:
        return {"load": np.maximum(load, 0), "injection": np.maximum(-load, 0)}
    return {"load": load, "injection": np.zeros((1, load.shape[1]))}
