"""The least flow that a link must carry."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gridhedge.tasks.algebra import pick, positions
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.plants import PlantPiece
from gridhedge.tasks.system.shortcuts import Shortcut

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.model.operation import OperationModel


class LeastFlow(PlantPiece):
    """Keeps a link with a positive ``min_flow`` running. What is missed costs the value of lost load::

    forward + missed >= min_flow * online
    """

    needs = (Links,)

    def concerns(self, case: Case, row: Any) -> bool:
        return case.extremes(getattr(row, "min_flow", 0.0))[1] > 0

    def spoils(self, case: Case) -> Shortcut:
        return Shortcut.MERIT_ORDER

    def add_to_operation(self, model: OperationModel) -> None:
        plants = self.plants(model.system)
        link = positions(plants - model.fleet.link_groups[0], "entry")
        above = model.variable("flow_above", link.indexes["entry"])
        missed = model.slack("flow_missed", plants, "MW of its least flow are missing")
        beyond = pick(model.links.forward - model.links.capacity * model.data.least_flow, link=link)
        model.add(beyond - above + missed == 0, "least_flow")
