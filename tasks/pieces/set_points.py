"""Bounds in MW on a plant's output, whatever its size."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.pieces.set_points import NO_BOUND, SetPointColumns
from gridhedge.tasks.algebra import flags, masked
from gridhedge.tasks.model.operation import Missable, OperationModel
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.plants import PlantPiece, inputs_over
from gridhedge.tasks.pieces.reserves import Reserves
from gridhedge.tasks.pieces.storage import Storage

if TYPE_CHECKING:
    from gridhedge.tasks.system.inputs import Cells, Input


class SetPoints(PlantPiece):
    """Holds output between two bounds, which are a set point where they meet. Reserves must fit within them too::

        min_power + regulation <= output <= max_power - regulation - spinning

    What is missed costs the value of lost load.
    """

    columns, needs = SetPointColumns, (Generation, Storage, Links, Reserves)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows = cells.plants(self.plants(cells.system))
        low, high = cells.each(rows, "min_power", -NO_BOUND), cells.each(rows, "max_power", NO_BOUND)
        return inputs_over("bounded", {"min_power": low, "max_power": high})

    def add_to_operation(self, model: OperationModel) -> None:
        groups, low, high = self.plants(model.system), model.data.min_power, model.data.max_power
        lowest = highest = output = model.output(groups, "bounded")
        providing = np.isin(groups, model.reserves.plants if model.reserves else [])
        if providing.any():
            regulation, spinning = model.reserves_of(groups, "bounded")
            lowest, highest = output - regulation, output + regulation + spinning
        fixed = (low == high) & flags(~providing, "bounded")
        if fixed.any():
            model.equal(masked(output - low, fixed), "set_point", Missable(groups, fixed))
        model.at_most(-(lowest - low), "min_power", ~fixed & (abs(low) < NO_BOUND), Missable(groups))
        model.at_most(highest - high, "max_power", ~fixed & (abs(high) < NO_BOUND), Missable(groups))
