"""The balance of each storage from one step to the next."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.tasks.algebra import flags, masked, pick, positions
from gridhedge.tasks.pieces.base import ModelPiece
from gridhedge.tasks.pieces.storage import Storage

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.model.operation import OperationModel


class StorageBalance(ModelPiece):
    """Makes each level follow from the one before it::

        level = level_before * (1 - standing_loss) ** hours - spill + gains
                + hours * (charge * charge_efficiency - discharge / discharge_efficiency + inflow)

    Before a period's first step, a cyclic storage has that period's last level, and a carried one the last level of
    the stage before. Pieces that feed this one add other starts, and the gains.
    """

    needs = (Storage,)

    def applies_to(self, case: Case) -> bool:
        return bool(case.storage)

    def add_to_operation(self, model: OperationModel) -> None:
        data, storage = model.data, model.storage
        initial = data.initial_level.where(flags(model.periods.opens, "step"), 0)
        storage.level_before = sum(storage.starts, _previous_level(model) + initial)
        kept = storage.level_before * (1 - data.standing_loss) ** data.hours
        charged = storage.charge * (data.charge_efficiency * data.hours)
        stored = sum(storage.gains, charged - storage.discharge * (data.hours / data.discharge_efficiency))
        model.add(storage.level - kept - stored + storage.spill == data.inflow * data.hours, "continuity")


def _previous_level(model: OperationModel) -> Any:
    data, periods, parents = model.data, model.periods, model.parents
    carried = np.isin(data.storage, model.fleet.carried)
    cyclic = np.array([row.boundary == "cyclic" for row in model.system.case.storage])
    last_steps = model.ends - 1
    inherited = np.full(len(last_steps), -1) if parents is None else np.where(parents < 0, -1, last_steps[parents])

    # By step and storage, the step whose level comes before, or -1.
    previous = np.repeat(data.step.values[:, None] - 1, len(carried), axis=1)
    previous[periods.opens] = np.where(cyclic, periods.last[periods.opens, None], -1)
    previous[np.ix_(model.first.values, carried)] = inherited[:, None]
    step = xr.DataArray(previous, {"step": data.step, "storage": data.storage})
    level = masked(pick(model.storage.level, step=step, storage=positions(data.storage, "storage")), step >= 0)
    if parents is None and carried.any():
        incoming = model.linopy.add_variables(0, coords=[data.get_index("storage")], name="incoming")
        level += masked(incoming, model.first & flags(carried, "storage"))
    return level
