"""Seasonal storage, chained through representative periods in their order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.tasks.algebra import flags, masked, pick, positions, take, total
from gridhedge.tasks.model.operation import Missable, OperationModel
from gridhedge.tasks.pieces.base import ResultSeries
from gridhedge.tasks.pieces.plants import PlantPiece
from gridhedge.tasks.pieces.storage import Storage
from gridhedge.tasks.pieces.storage_balance import StorageBalance

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case


def is_seasonal(case: Case) -> xr.DataArray:
    """By storage."""
    return flags([row.boundary == "seasonal" for row in case.storage], "storage")


class SeasonalStorage(PlantPiece):
    """Carries energy from period to period, where a period occurs several times in a row with the same dispatch.

    ``level`` is that of a period's first repeat, and ``last_level`` that of its last. The others lie between the two.
    If one repeat gains ``gain`` and keeps the share ``kept`` of what it began with, then::

        start = last_level at the end of the period before
        last_level - level = gain * (1 + kept + ... + kept ** (repeats - 2)), less the standing loss since the start
        min_level * room <= last_level <= max_level * room
    """

    needs, feeds = (Storage,), (StorageBalance,)
    series = (ResultSeries("last_level", "plant", "MWh", stored="never"),)

    def concerns(self, case: Case, row: Any) -> bool:
        return getattr(row, "boundary", None) == "seasonal"

    def add_to_operation(self, model: OperationModel) -> None:
        data, storage, steps, plants = model.data, model.storage, model.periods.steps, self.plants(model.system)
        seasonal, count = positions(plants - model.fleet.power_groups[0], "seasonal"), data.sizes["storage"]
        last_level = model.variable("last_level", seasonal.indexes["seasonal"])
        model.add(last_level - pick(storage.room * data.max_level, storage=seasonal) <= 0, "last_level_limit")
        others = masked(storage.level, ~is_seasonal(model.system.case))
        storage.last_level = others + total(last_level, "seasonal", "storage", count, seasonal.values)

        earlier = np.where(steps == model.block_first, model.ends[data.block.values], steps) - 1
        start = masked(pick(last_level, step=positions(earlier, "step")), flags(model.periods.opens, "step"))
        storage.starts.append(total(start, "seasonal", "storage", count, seasonal.values))
        _tie_repeats(model, seasonal, last_level, start)

        fixed, share = (take(bound, storage=seasonal) for bound in (data.fixed_level, data.min_level))
        least = pick(storage.room, storage=seasonal) * share.where(fixed < 0, 0) + fixed.clip(min=0)
        short = (least - last_level) * (1 / data.hours)
        model.at_most(short, "last_least_level", (share > 0) | (fixed > 0), Missable(plants))
        model.at_most(-short, "last_fixed_level", fixed >= 0, Missable(plants))


def _tie_repeats(model: OperationModel, seasonal: xr.DataArray, last_level: Any, start: Any) -> None:
    data, periods = model.data, model.periods
    level = pick(model.storage.level, storage=seasonal)
    retained = take((1 - data.standing_loss) ** data.hours, storage=seasonal).transpose("step", ...)
    kept = np.multiply.reduceat(retained.values, np.flatnonzero(periods.opens))[periods.number]
    further_repeats = (data.annual_hours / data.hours).values[:, None] - 1
    # Each repeat adds the same gain to what the one before it left.
    gains = np.divide(1 - kept**further_repeats, 1 - kept, out=further_repeats + 0 * kept, where=kept < 1)
    end = masked(pick(level, step=positions(periods.last, "step")), flags(periods.opens, "step"))
    lead, opening_lead = last_level - level, (end - start) * retained.copy(data=gains)
    model.add(lead - (periods.previous(lead, wrap=False) + opening_lead) * retained == 0, "last_occurrence")
