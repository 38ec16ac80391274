"""Dumping what cannot be turned down: output that must run, and negative load."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.blocks.layout import Slack
from gridhedge.tasks.pieces.base import ModelPiece, ResultSeries, group_names
from gridhedge.tasks.pieces.generation import Generation

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.system import System


class Dumping(ModelPiece):
    """Lets a node get rid of energy that it has to take, so that every plan can be operated::

    0 <= dumped <= output that must run + negative load
    cost = dumped * value_of_lost_load
    """

    needs = (Generation,)
    series = (ResultSeries("dumped", "node"),)

    def add_to_operation(self, model: OperationModel) -> None:
        case = model.system.case
        must_run = model.generation.must_run if case.generators else None
        if must_run is None and not len(model.system.injecting):
            return
        injected = model.by_node(model.data.injection.values, model.network.demand_nodes)
        dumped = model.variable("dumped", injected.indexes["node"], injected if must_run is None else np.inf)
        if must_run is not None:
            model.add(dumped - must_run <= injected, "dump_limit")
        model.supply(-dumped, "node", np.arange(len(case.nodes)))
        model.pay((dumped * model.data.value_of_lost_load).sum("node"))
        nodes = [f"node '{node.name}'" for node in case.nodes]
        model.slacks.append(Slack("dumped", nodes, "MW that must be taken have nowhere to go"))

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        return {"dumped": [""], "running": group_names(range(len(system.fleet.group_heads)))}

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        """Whoever must run bears the cost."""
        hours, value = dispatch.inputs.annual_hours, dispatch.inputs.value_of_lost_load
        cost, by_group = dispatch["dumped"].sum(axis=2) @ hours * value, dispatch.dumped_by_group()
        nothing = np.zeros((len(cost), len(dispatch.system.fleet.group_heads)))
        return {"dumped": cost, "running": hours @ by_group * value if by_group.size else nothing}
