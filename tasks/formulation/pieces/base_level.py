"""Storage whose level is counted from a share of its size, so that it can be drawn below its own zero."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.operating_columns import BaseLevelColumns
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.planned_levels import begins_chain
from gridhedge.tasks.formulation.pieces.plants import PlantPiece, inputs_over

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


class BaseLevel(PlantPiece):
    """``starting_base`` is the share that a stage begins with. It comes before ``Storage``, which counts the gain."""

    reads = BaseLevelColumns

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        return inputs_over("storage", {"starting_base": cells.each(cells.tables.storage, "base_level")})

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        starts = [
            row.boundary == "reset" or (row.boundary == "planned" and begins_chain(system, stage, group))
            for row, group in zip(system.case.storage, system.power_groups)
        ]
        return {"starting_base": inputs.starting_base * np.array(starts)}

    def can_be_averaged(self, system: System) -> bool:
        """Below the base a standing loss is a gain, which merged steps would leave out."""
        return not len(system.rows_where("storage", lambda row: row.base_level and row.standing_loss))

    def add_to_operation(self, model: OperationModel) -> None:
        data, system = model.data, model.system
        power, energy = (model.online(groups, "storage") for groups in (system.power_groups, system.energy_groups))
        room = power * data.duration + energy
        model.starts.append(room * (data.starting_base * model.flags(model.periods.opens, "step")))
        # ``Storage`` takes the standing loss from the whole level, so the base gets its part back.
        model.gains.append(room * (data.base_level * (1 - (1 - data.standing_loss) ** data.hours)))
