"""The columns of planned maintenance, and their checks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import SHARE, amount, choice, column, share, whole
from gridhedge.cases.model.pieces.base import NEEDS_SIZE, CaseView, Checks, Faults, has_no_greatest_size
from gridhedge.cases.model.step_times import ROUNDING, StepTimes

_HOURS = ("maintenance_hours",)


@dataclass(frozen=True, kw_only=True)
class MaintenanceColumns:
    maintenance_hours: float = column(
        amount,
        0.0,
        unit="h",
        meaning="How long each MW is out of service at a stretch. The dispatch places the "
        "outages where they cost least.",
    )
    maintenance_events: int = column(whole(0), 1, needs=_HOURS, meaning="How many such outages each MW has in a year.")
    maintenance_share: float = column(
        share, 1.0, unit=SHARE, needs=_HOURS, meaning="The share of a MW that is lost while it is in maintenance."
    )
    maintenance: str = column(
        choice("linear", "whole"),
        "linear",
        varies="never",
        needs=_HOURS,
        meaning="With `linear`, any share of the plant may be out. With `whole`, all of it goes out at once, which "
        "needs integer variables.",
    )


class MaintenanceChecks(Checks):
    columns = MaintenanceColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        if not row.maintenance_hours:
            return
        if case.settings.stages_per_year > 1 or case.settings.period_length:
            message = "maintenance is planned over a whole year. Give one stage a year, and no periods."
            yield "maintenance_hours", message
        if row.maintenance == "whole" and has_no_greatest_size(row):
            yield "maintenance", NEEDS_SIZE
        for series in case.series.values():
            hours = float(StepTimes.of(series, case.settings).annual_hours.sum())
            if row.maintenance_hours * row.maintenance_events > hours * (1 + ROUNDING):
                message = f"these events do not fit into the {hours:g} hours of the year. Shorten them."
                yield "maintenance_hours", message

    def whole_annual_steps(self, row: Any) -> tuple[str, ...]:
        return _HOURS if row.maintenance == "whole" else ()
