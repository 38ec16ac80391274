"""The least level that a storage must hold. A fixed level is a least one with nothing above it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.tasks.algebra import pick, positions, take
from gridhedge.tasks.pieces.plants import PlantPiece
from gridhedge.tasks.pieces.storage_balance import StorageBalance
from gridhedge.tasks.system.shortcuts import Shortcut

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Ints
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.inputs import Inputs
    from gridhedge.tasks.system.system import System


class LeastLevel(PlantPiece):
    """Keeps a storage at or above its ``min_level``, or at its ``fixed_level`` where that is not negative::

        level + missed * hours >= min_level * room
        level + missed * hours = fixed_level + base_level * room

    What is missed costs the value of lost load.
    """

    needs = (StorageBalance,)

    def concerns(self, case: Case, row: Any) -> bool:
        return hasattr(row, "min_level") and bool(row.fixed_level or case.extremes(row.min_level)[1] > 0)

    def spoils(self, case: Case) -> Shortcut:
        return Shortcut.NONE

    def held_plants(self, system: System, inputs: Inputs) -> Ints:
        """Netting knows ``level_above``."""
        return np.zeros(0, int)

    def storages(self, system: System) -> Ints:
        """The positions of its plants among the storages."""
        return self.plants(system) - len(system.fleet.group_heads)

    def add_to_operation(self, model: OperationModel) -> None:
        data, plants = model.data, self.plants(model.system)
        storage = positions(self.storages(model.system), "entry")
        fixed = take(data.fixed_level, storage=storage)
        least = model.storage.room * data.min_level.where(data.fixed_level < 0, data.base_level)
        above = model.variable("level_above", storage.indexes["entry"], xr.where(fixed < 0, np.inf, 0.0))
        missed = model.slack("level_missed", plants, "MWh of its least level are missing", in_mwh=True) * data.hours
        beyond = pick(model.storage.level - least, storage=storage)
        model.add(beyond - above + missed == fixed.clip(min=0), "least_level")
