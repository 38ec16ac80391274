"""Reservoirs whose inflow grows with their MW, and that must let a least flow go down the river."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.pieces.reservoirs import ReservoirColumns
from gridhedge.tasks.algebra import flags, masked
from gridhedge.tasks.model.operation import Missable, OperationModel
from gridhedge.tasks.pieces.plants import PlantPiece, inputs_over
from gridhedge.tasks.pieces.storage import Storage
from gridhedge.tasks.pieces.storage_balance import StorageBalance

if TYPE_CHECKING:
    from gridhedge.tasks.system.inputs import Cells, Input


class Reservoirs(PlantPiece):
    """Fills a reservoir in proportion to its size. ``released`` is the MW that pass its turbines by::

    gains = (inflow_per_mw * online - released) * hours
    discharge + released >= min_release * online
    """

    columns, needs, feeds = ReservoirColumns, (Storage,), (StorageBalance,)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        return inputs_over("storage", {"min_release": cells.each(cells.tables.storage, "min_release")})

    def add_to_operation(self, model: OperationModel) -> None:
        data, storage, groups = model.data, model.storage, model.fleet.power_groups
        online, released = model.online(groups, "storage"), model.variable("released", "storage")
        inflow = online * data.inflow_share
        storage.gains.append((inflow - released) * data.hours)

        is_reservoir = flags(np.isin(groups, self.plants(model.system)), "storage")
        most = inflow + storage.room * (1 / data.hours) + data.inflow
        model.add(released - masked(most, is_reservoir) <= 0, "released_limit")
        missing = online * data.min_release - storage.discharge - released
        model.at_most(missing, "min_release", data.min_release > 0, Missable(groups))
