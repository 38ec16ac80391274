"""The column that says how closely a seasonal storage is followed through the calendar, and its check."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.calendars import has_calendar
from gridhedge.cases.model.columns import choice, column
from gridhedge.cases.model.pieces.base import CaseView, Checks, Faults


@dataclass(frozen=True, kw_only=True)
class SeasonalColumns:
    repeat_limits: str = column(
        choice("all", "level", "max_level", "ends"),
        "all",
        varies="never",
        meaning="Which limits a seasonal storage keeps in the real periods of the `calendar` that only repeat a "
        "representative one. With `all` it follows the calendar exactly. `level`, `max_level` and `ends` are GenX's "
        "approximations.",
    )


def is_exactly_seasonal(row: Any) -> bool:
    """Whether a storage is seasonal, and keeps all its rules in every repeat of a period."""
    return bool(row.boundary == "seasonal" and row.repeat_limits == "all")


class SeasonalChecks(Checks):
    columns = SeasonalColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        if row.repeat_limits != "all" and not (row.boundary == "seasonal" and has_calendar(case)):
            yield "repeat_limits", "this needs the boundary seasonal and a calendar. Give both, or clear this cell."
