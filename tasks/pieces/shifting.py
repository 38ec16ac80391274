"""Flexible demand: a generator whose output is load that is put off, and is caught up within a time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gridhedge.cases.model.pieces.base import highest_share
from gridhedge.tasks.pieces.base import Deliveries, ResultSeries
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.plants import PlantPiece, inputs_over, rates_of

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.inputs import Cells, Input
    from gridhedge.tasks.system.system import System


class LoadShifting(PlantPiece):
    """Makes a node take back the load that it has put off. The MWh ``owed`` end each period as they began it::

        owed = owed before + (output - catch_up_efficiency * caught_up) * hours
        owed <= what was put off within the last max_delay hours
        -owed <= what was caught up within the last max_advance hours

    ``owed`` can have either sign, so it is ``behind`` less ``ahead``.
    """

    needs = (Generation,)
    series = (ResultSeries("caught_up", "plant", stored="never"),)

    def concerns(self, case: Case, row: Any) -> bool:
        return getattr(row, "shifts_load", False)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows = cells.plants(self.plants(cells.system))
        limits = {header: cells.each(rows, header) for header in ("max_delay", "max_advance", "catch_up_efficiency")}
        limits["shifted_share"] = cells.table([highest_share(cells.system.case, row) for row in rows])
        cost = cells.each(rows, "catch_up_cost")
        return inputs_over("shifted", limits) | rates_of("caught_up", "shifted", {"variable": cost})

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
        model.supply(-caught_up, "shifted", model.network.group_nodes[groups])
        model.charge("caught_up", groups)

    def deliveries(self, system: System) -> Deliveries:
        groups = self.plants(system)
        return Deliveries(groups, system.network.group_nodes[groups], lambda dispatch: -dispatch["caught_up"])
