"""Reservoirs whose inflow grows with their MW, and that must let a least flow go down the river."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from gridhedge.cases.model.operating_columns import ReservoirColumns
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.plants import PlantPiece, inputs_over

if TYPE_CHECKING:
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel


class Reservoirs(PlantPiece):
    """``released`` is the MW that pass the turbines by. It comes before ``Storage``, which counts the gain."""

    reads = ReservoirColumns

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        return inputs_over("storage", {"min_release": cells.each(cells.tables.storage, "min_release")})

    def add_to_operation(self, model: OperationModel) -> None:
        inflow = model.online(model.system.power_groups, "storage") * model.data.inflow_share
        model.gains.append((inflow - model.variable("released", "storage")) * model.data.hours)

    def complete_operation(self, model: OperationModel) -> None:
        data, groups, released = model.data, model.system.power_groups, model.variables["released"]
        online, least = model.online(groups, "storage"), data.min_release
        own = model.flags([group in self.plants(model.system) for group in groups], "storage")
        most = online * data.inflow_share + model.expressions["room"] * (1 / data.hours) + data.inflow
        model.add(released - most * own <= 0, "released_limit")
        missing = online * least - model.variables["discharge"] - released
        model.at_most(missing, "min_release", least > 0, (groups, least > 0))
