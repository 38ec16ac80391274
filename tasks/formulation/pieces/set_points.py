"""Bounds in MW on a plant's output, whatever its size. Where the two meet they are a set point."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from gridhedge.cases.model.operating_columns import NO_BOUND, SetPointColumns
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.plants import PlantPiece, inputs_over

if TYPE_CHECKING:
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel


class SetPoints(PlantPiece):
    reads = SetPointColumns

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows = cells.plants(self.plants(cells.system))
        low, high = cells.each(rows, "min_power", -NO_BOUND), cells.each(rows, "max_power", NO_BOUND)
        return inputs_over("bounded", {"min_power": low, "max_power": high})

    def add_to_operation(self, model: OperationModel) -> None:
        groups, low, high = self.plants(model.system), model.data.min_power, model.data.max_power
        output, fixed = model.output(groups, "bounded"), low == high
        if fixed.any():
            model.equal(output * fixed - low * fixed, "set_point", (groups, fixed))
        for name, bound, sign in (("min_power", low, -1), ("max_power", high, 1)):
            given = ~fixed & (abs(bound) < NO_BOUND)
            model.at_most((output - bound) * sign, name, given, (groups, given))
