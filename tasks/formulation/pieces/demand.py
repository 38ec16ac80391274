"""Demand: load that is served, or else goes unserved at its value.

A demand with a curve is served in full here. ``Tangents`` add the columns that let it differ.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece, Shortage, once_a_system

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Flags, Floats
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


CURVES = ("fixed", "linear", "log", "isoelastic")
# Load counts as lost in a step when more than this share of it is unserved.
_LOST = 1e-5
_TOTALS = ("unserved_energy", "loss_of_load", "hours", "consumption", "consumer_surplus")
_BY_NODE = ("price_hours", "wanted", "consumed", "paid", "shed", "shed_hours")


class Demand(ModelPiece):
    """``load`` is never negative: what a demand feeds in is its ``injection``.

    ``curve`` is a position in ``CURVES``, and a ``firm`` demand has no value of its own.
    """

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        demands, each = cells.tables.demands, cells.each
        signed = _signed(each(demands, "profile", 1) * each(demands, "scale"))
        return {
            **{name: Input(values, "demand") for name, values in signed.items()},
            "value": Input(each(demands, "value", cells.tables.settings.value_of_lost_load), "demand", "cost"),
            "firm": Input(cells.table([own.value is None and own.curve == "fixed" for own in demands]), "demand"),
            "curve": Input(cells.table([CURVES.index(own.curve) for own in demands]), "demand", "code"),
            "reference_price": Input(each(demands, "reference_price", 1), "demand"),
            "elasticity": Input(each(demands, "elasticity", 1), "demand"),
        }

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        """A mean over steps or scenarios may hold both a load and an injection.

        A relaxation keeps the two apart, so that as much can be shed and dumped as before.
        """
        return _signed(inputs.load - inputs.injection) if len(system.injecting) else {}

    def add_to_operation(self, model: OperationModel) -> None:
        data, nodes = model.data, model.system.demand_nodes
        model.load = model.by_node(data["load"].values - data.injection.values, nodes)
        if len(nodes):
            unserved = model.variable("unserved", "demand", data["load"] * (data.curve == 0))
            model.supply(unserved, "demand", nodes)
            model.pay((unserved * (data.value * (data.curve == 0))).sum("demand"))

    def slack_columns(self, inputs: Inputs) -> Mapping[str, Flags]:
        return {"unserved": inputs.firm > 0}

    def shortages(self, dispatch: Dispatch) -> Iterator[Shortage]:
        unserved = (dispatch["unserved"][0] * (dispatch.inputs.firm > 0)) @ _at_nodes(dispatch.system)
        nodes = [f"node '{node.name}'" for node in dispatch.system.case.nodes]
        yield Shortage(unserved, nodes, "MW of load cannot be served")

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        demands, nodes = ([row.name for row in table] for table in (system.case.demands, system.case.nodes))
        return {
            **dict.fromkeys(("unserved", "demand_response"), demands),
            **{kind: [""] for kind in _TOTALS},
            **dict.fromkeys(_BY_NODE, nodes),
        }

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        """The ledger takes what consumers pay off ``consumer_surplus``."""
        inputs, curves, at_nodes = dispatch.inputs, dispatch.curves, _at_nodes(dispatch.system)
        hours, consumption, unserved = inputs.annual_hours, dispatch.consumption(), dispatch.unserved()
        loss, utility = unserved * inputs.value, (consumption + inputs.injection) * inputs.value
        if curves:
            bill, nothing = curves.load * curves.reference_price, curves.loss(np.zeros(len(curves)))
            at = curves.step, curves.demand
            for own, enjoyed, consumed in zip(loss, utility, consumption):
                lost = curves.loss(consumed[at] / curves.load)
                own[at], enjoyed[at] = bill * lost, bill * (nothing - lost)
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

    def ledger_earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        inputs, at_nodes = dispatch.inputs, _at_nodes(dispatch.system)
        paid = dispatch.consumption() @ at_nodes * price
        if len(dispatch.system.injecting) and dispatch["dumped"].any():
            # A demand whose negative load is dumped is not paid for it, and bears the cost.
            paid += inputs.injection @ at_nodes * dispatch.dumped_share() * (price + inputs.value_of_lost_load)
        return {"price_hours": inputs.annual_hours @ price, "paid": inputs.annual_hours @ paid}


@once_a_system
def _at_nodes(system: System) -> Floats:
    return 1.0 * (system.demand_nodes[:, None] == np.arange(len(system.case.nodes)))


def _signed(load: Floats) -> dict[str, Floats]:
    if load.min(initial=0) < 0:
        return {"load": np.maximum(load, 0), "injection": np.maximum(-load, 0)}
    return {"load": load, "injection": np.zeros((1, load.shape[1]))}
