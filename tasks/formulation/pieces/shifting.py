"""Flexible demand: a generator whose output is load that is put off, and is caught up within a time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.plants import PlantPiece, highest_share, inputs_over

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


class LoadShifting(PlantPiece):
    """The MWh that are owed are ``behind`` less ``ahead``, and end each period as they began it."""

    def concerns(self, case: Case, row: Any) -> bool:
        return bool(getattr(row, "max_delay", 0) or getattr(row, "max_advance", 0))

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows = cells.plants(self.plants(cells.system))
        read = {name: cells.each(rows, name) for name in ("max_delay", "max_advance", "catch_up_efficiency")}
        read["caught_up_variable"] = cells.each(rows, "catch_up_cost")
        read["shifted_share"] = cells.table([highest_share(cells.system.case, row) for row in rows])
        return inputs_over("shifted", read)

    def add_to_operation(self, model: OperationModel) -> None:
        data, groups, periods = model.data, self.plants(model.system), model.periods
        online, efficiency, longest = model.online(groups, "shifted"), data.catch_up_efficiency, data.hours.max()
        caught_up, behind, ahead = (model.variable(name, "shifted") for name in ("caught_up", "behind", "ahead"))
        model.add(caught_up - online * (1 / efficiency) <= 0, "caught_up_limit")
        model.add(behind - online * ((data.max_delay + longest) / efficiency) <= 0, "behind_limit")
        model.add(ahead - online * ((data.max_advance + longest) * data.shifted_share) <= 0, "ahead_limit")
        owed, put_off, made_up = behind - ahead, model.output(groups, "shifted") * data.hours, caught_up * data.hours
        model.add(owed - periods.previous(owed, wrap=True) - put_off + made_up * efficiency == 0, "owed")
        # What was owed as a window began is drawn within it, and what was drawn early is put off within it.
        model.at_most(owed - periods.window(put_off + made_up * (1 - efficiency), data.max_delay, wrap=True), "in_time")
        model.at_most(-owed - periods.window(made_up * efficiency, data.max_advance, wrap=True), "not_too_early")
        model.supply(-caught_up, "shifted", self.deliveries(model.system)[1])
        model.charge("caught_up", groups)

    def deliveries(self, system: System) -> tuple[Ints, Ints]:
        return self.plants(system), system.group_nodes[self.plants(system)]

    def delivered(self, dispatch: Dispatch) -> Floats:
        return -dispatch["caught_up"]
