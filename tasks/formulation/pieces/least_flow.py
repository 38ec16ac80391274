"""The least flow that a link must carry, as a share of its MW: a positive ``min_flow``."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.formulation.algebra import pick, positions
from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece, Shortage, group_names, once_a_system
from gridhedge.tasks.formulation.pieces.maintenance import is_maintained

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


@once_a_system
def with_least_flow(system: System) -> Ints:
    """The positions of the links that have one."""
    return system.rows_where("links", lambda row: system.is_ever_positive(row.min_flow))


class LeastFlow(ModelPiece):
    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        links = cells.tables.links
        least = np.maximum(cells.each(links, "min_flow"), 0) * [not is_maintained(row) for row in links]
        return {"least_flow": Input(least, "link")}

    def add_to_operation(self, model: OperationModel) -> None:
        own = positions(with_least_flow(model.system), "own")
        if not len(own):
            return
        above = model.variable("flow_above", own.indexes["own"])
        least = model.expressions["link_capacity"] * model.data.least_flow
        beyond = pick(model.variables["forward"] - least, link=own)
        model.add(beyond - above + model.slack("flow_missed", own.indexes["own"]) == 0, "least_flow")

    def slack_columns(self, inputs: Inputs) -> Mapping[str, bool]:
        return {"flow_missed": True}

    def shortages(self, dispatch: Dispatch) -> Iterator[Shortage]:
        links = (dispatch.system.case.links[i] for i in with_least_flow(dispatch.system))
        places = [f"link '{row.name}' from node '{row.source}'" for row in links]
        yield Shortage(dispatch["flow_missed"][0], places, "MW of its least flow are missing")

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        groups = system.link_groups[with_least_flow(system)]
        return {"dumped": [""], "running": group_names(groups)} if len(groups) else {}

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        cost = dispatch.inputs.annual_hours @ dispatch["flow_missed"] * dispatch.inputs.value_of_lost_load
        return {"dumped": cost.sum(axis=1), "running": cost}
