"""The least level that a storage must hold. A fixed level is a least one with nothing above it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from gridhedge.tasks.formulation.algebra import pick, positions
from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece, Shortage, group_names, once_a_system
from gridhedge.tasks.formulation.pieces.storage import storage_labels

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


@once_a_system
def with_least_level(system: System) -> Ints:
    """The positions of the storages that have one."""
    return system.rows_where("storage", lambda row: row.fixed_level or system.is_ever_positive(row.min_level))


class LeastLevel(ModelPiece):
    """A ``fixed_level`` counts from the ``base_level``, and a negative one fixes nothing."""

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        storage = cells.tables.storage
        return {
            "min_level": Input(cells.each(storage, "min_level"), "storage", "last"),
            "fixed_level": Input(cells.each(storage, "fixed_level", -1), "storage", "last"),
            "base_level": Input(cells.each(storage, "base_level"), "storage"),
        }

    def add_to_operation(self, model: OperationModel) -> None:
        data, own = model.data, positions(with_least_level(model.system), "own")
        if not len(own):
            return
        fixed = data.fixed_level.isel(storage=own).drop_vars("storage")
        least = model.expressions["room"] * data.min_level.where(data.fixed_level < 0, data.base_level)
        above = model.variable("level_above", own.indexes["own"], xr.where(fixed < 0, np.inf, 0.0))
        missed = model.slack("level_missed", own.indexes["own"]) * data.hours
        beyond = pick(model.variables["level"] - least, storage=own)
        model.add(beyond - above + missed == fixed.clip(min=0), "least_level")

    def slack_columns(self, inputs: Inputs) -> Mapping[str, bool]:
        return {"level_missed": True}

    def shortages(self, dispatch: Dispatch) -> Iterator[Shortage]:
        places = storage_labels(dispatch.system, with_least_level(dispatch.system))
        missed = dispatch["level_missed"][0] * dispatch.inputs.hours[:, None]
        yield Shortage(missed, places, "MWh of its least level are missing")

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        groups = system.power_groups[with_least_level(system)]
        return {"dumped": [""], "running": group_names(groups)} if len(groups) else {}

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        cost = dispatch.inputs.annual_hours @ dispatch["level_missed"] * dispatch.inputs.value_of_lost_load
        return {"dumped": cost.sum(axis=1), "running": cost}
