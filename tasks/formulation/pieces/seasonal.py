"""Seasonal storage, chained through representative periods in their order.

A period occurs several times in a row, with the same dispatch. ``level`` is that of its first occurrence, and
``last_level`` that of its last, from which the next period starts. The others lie between the two.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.tasks.formulation.algebra import pick, positions, total
from gridhedge.tasks.formulation.pieces.plants import PlantPiece

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


def in_last_repeat(model: OperationModel) -> tuple[Any, xr.DataArray]:
    """By storage, the level in a period's last repeat, and whether that is another than in its first."""
    level, seasonal = model.variables["level"], [row.boundary == "seasonal" for row in model.system.case.storage]
    differs = model.flags(seasonal, "storage")
    if not differs.any():
        return level, differs
    last_level = total(model.variables["last_level"], "seasonal", "storage", len(seasonal), np.flatnonzero(seasonal))
    return level * ~differs + last_level, differs


class SeasonalStorage(PlantPiece):
    def concerns(self, case: Case, row: Any) -> bool:
        return getattr(row, "boundary", None) == "seasonal"

    def add_to_operation(self, model: OperationModel) -> None:
        own = self._positions(model.system)
        last_level = model.variable("last_level", own.indexes["seasonal"])
        steps, opens = model.periods.steps, model.flags(model.periods.opens, "step")
        earlier = np.where(steps == model.block_first, model.ends[model.data.block.values], steps) - 1
        model.expressions["period_start"] = start = pick(last_level, step=positions(earlier, "step")) * opens
        model.starts.append(total(start, "seasonal", "storage", model.data.sizes["storage"], own.values))

    def complete_operation(self, model: OperationModel) -> None:
        data, periods, own = model.data, model.periods, self._positions(model.system)
        last_level, start = model.variables["last_level"], model.expressions["period_start"]
        model.add(last_level - pick(model.expressions["room"] * data.max_level, storage=own) <= 0, "last_level_limit")
        level = pick(model.variables["level"], storage=own)
        retained = ((1 - data.standing_loss) ** data.hours).isel(storage=own).drop_vars("storage")
        retained = retained.transpose("step", ...)
        kept = np.multiply.reduceat(retained.values, np.flatnonzero(periods.opens))[periods.number]
        again = (data.annual_hours / data.hours).values[:, None] - 1
        # Each occurrence adds the same gain to what the one before it left.
        gains = np.divide(1 - kept**again, 1 - kept, out=again + 0 * kept, where=kept < 1)
        end = pick(level, step=positions(periods.last, "step")) * model.flags(periods.opens, "step")
        opening = (end - start) * retained.copy(data=gains)
        lead = last_level - level
        model.add(lead - (periods.previous(lead, wrap=False) + opening) * retained == 0, "last_occurrence")
        self._bound_last_level(model, own)

    def _bound_last_level(self, model: OperationModel, own: xr.DataArray) -> None:
        data, groups, last_level = model.data, self.plants(model.system), model.variables["last_level"]
        fixed, share = (part.isel(storage=own).drop_vars("storage") for part in (data.fixed_level, data.min_level))
        least = pick(model.expressions["room"], storage=own) * share.where(fixed < 0, 0) + fixed.clip(min=0)
        short = (least - last_level) * (1 / data.hours)
        model.at_most(short, "last_least_level", (share > 0) | (fixed > 0), (groups, True))
        model.at_most(-short, "last_fixed_level", fixed >= 0, (groups, True))

    def _positions(self, system: System) -> xr.DataArray:
        return positions(self.plants(system) - system.power_groups[0], "seasonal")
