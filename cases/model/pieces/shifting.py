"""The columns that make a generator stand for load that can be moved, and their checks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.cases.model.columns import PER_MWH, SHARE, amount, column, positive, real
from gridhedge.cases.model.pieces.base import CaseView, Checks, Faults
from gridhedge.cases.model.pieces.commitment import is_committed
from gridhedge.cases.model.step_times import ROUNDING, StepTimes
from gridhedge.cases.problems import Problem

if TYPE_CHECKING:
    import xarray as xr


_WINDOWS = ("max_delay", "max_advance")


@dataclass(frozen=True, kw_only=True)
class ShiftingColumns:
    max_delay: float = column(
        amount,
        0.0,
        unit="h",
        whole_steps=True,
        meaning="It turns the generator into shiftable load, whose output is the load that is postponed. Each MWh "
        "is caught up within this many hours.",
    )
    max_advance: float = column(
        amount, 0.0, unit="h", whole_steps=True, meaning="The load may also be drawn up to this many hours early."
    )
    catch_up_efficiency: float = column(
        positive, 1.0, unit=SHARE, needs=_WINDOWS, meaning="Catching up a MWh draws 1 / `catch_up_efficiency` MWh."
    )
    catch_up_cost: float = column(
        real, 0.0, unit=PER_MWH, needs=_WINDOWS, meaning="The cost of each MWh that is drawn to catch up."
    )


class ShiftingChecks(Checks):
    columns = ShiftingColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        if row.shifts_load and (is_committed(row) or row.must_run):
            yield "max_delay", "load that is shifted is neither committed nor forced to run. Clear one or the other."

    def step_notes(self, case: CaseView, tables: Any, series: xr.DataArray, times: StepTimes) -> Iterator[Problem]:
        """Note a generator that can put off more than the load, since it can then put off what it is catching up."""

        def in_mw(profile: str | None, size: float) -> Any:
            return size * (series.sel(column=profile).values if profile else np.ones(len(series)))

        for row in (row for row in tables.generators if row.shifts_load):
            load = sum(in_mw(demand.profile, demand.scale) for demand in tables.demands if demand.node == row.node)
            most = min(row.capacity + row.max_build, row.max_capacity, 1e30) * row.availability
            if steps := int((in_mw(row.profile, most) > (1 + ROUNDING) * np.maximum(load, 0)).sum()):
                message = (
                    f"'{row.name}' can put off more than the load at '{row.node}' in {steps:,} steps, so shifts can "
                    "chain and outlast its max_delay or max_advance. Give it a profile that follows the load that can "
                    "move."
                )
                yield Problem("generators.csv", message, row.row, "max_delay" if row.max_delay else "max_advance")
