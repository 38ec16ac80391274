"""Storage whose level is counted from a share of its size, so that it can be drawn below its own zero."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.pieces.base_level import BaseLevelColumns
from gridhedge.tasks.algebra import flags
from gridhedge.tasks.pieces.planned_levels import begins_chain
from gridhedge.tasks.pieces.plants import PlantPiece, inputs_over
from gridhedge.tasks.pieces.storage import Storage
from gridhedge.tasks.pieces.storage_balance import StorageBalance

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.inputs import Cells, Input, Inputs
    from gridhedge.tasks.system.system import System


class BaseLevel(PlantPiece):
    """Starts a storage at its base, and spares the base the standing loss::

    starts = base_level * room, where a storage is reset or its chain of planned levels begins
    gains = base_level * room * (1 - (1 - standing_loss) ** hours)
    """

    columns, needs, feeds = BaseLevelColumns, (Storage,), (StorageBalance,)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        return inputs_over("storage", {"starting_base": cells.each(cells.tables.storage, "base_level")})

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        starts_at_base = [
            row.boundary == "reset" or (row.boundary == "planned" and begins_chain(system, stage, group))
            for row, group in zip(system.case.storage, system.fleet.power_groups)
        ]
        return {"starting_base": np.where(starts_at_base, inputs.starting_base, 0.0)}

    def add_to_operation(self, model: OperationModel) -> None:
        data, storage = model.data, model.storage
        storage.starts.append(storage.room * data.starting_base.where(flags(model.periods.opens, "step"), 0))
        storage.gains.append(storage.room * (data.base_level * (1 - (1 - data.standing_loss) ** data.hours)))
