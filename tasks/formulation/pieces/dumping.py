"""Dumping what cannot be turned down, at the value of lost load: output that must run, and negative load."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.formulation.pieces.base import ModelPiece, Shortage, group_names

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Inputs
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


class Dumping(ModelPiece):
    def add_to_operation(self, model: OperationModel) -> None:
        must_run, system = model.expressions.get("must_run"), model.system
        if must_run is None and not len(system.injecting):
            return
        injected = model.by_node(model.data.injection.values, system.demand_nodes)
        dumped = model.variable("dumped", injected.indexes["node"], injected if must_run is None else np.inf)
        if must_run is not None:
            model.add(dumped - must_run <= injected, "dump_limit")
        model.supply(-dumped, "node", np.arange(len(system.case.nodes)))
        model.pay((dumped * model.data.value_of_lost_load).sum("node"))

    def slack_columns(self, inputs: Inputs) -> Mapping[str, bool]:
        return {"dumped": True}

    def shortages(self, dispatch: Dispatch) -> Iterator[Shortage]:
        nodes = [f"node '{node.name}'" for node in dispatch.system.case.nodes]
        yield Shortage(dispatch["dumped"][0], nodes, "MW that must be taken have nowhere to go")

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        return {"dumped": [""], "running": group_names(range(len(system.group_heads)))}

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        """Whoever must run bears the cost."""
        hours, value = dispatch.inputs.annual_hours, dispatch.inputs.value_of_lost_load
        cost, by_group = dispatch["dumped"].sum(axis=2) @ hours * value, dispatch.dumped_by_group()
        borne = hours @ by_group * value if by_group.size else np.zeros((len(cost), len(dispatch.system.group_heads)))
        return {"dumped": cost, "running": borne}
