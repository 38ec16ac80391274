"""GenX's long-duration storage, which carries energy from one representative period to another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from gridhedge.cases.formats.genx.files import Record
from gridhedge.cases.formats.genx.fleet import Cells, Resource
from gridhedge.cases.formats.genx.stage import Stage
from gridhedge.cases.model.calendars import Calendar, CalendarEntries
from gridhedge.cases.problems import CaseError, Problem

_MAP = "Period_map.csv"
# What LDSAdditionalConstraints adds, by kind of resource. GenX takes a reservoir's greatest rise for its greatest
# fall, so that lower limit never binds. It adds nothing for co-located storage.
_ADDITIONAL_LIMITS = {"Storage": "level", "Hydro": "max_level"}


def boundary_cells(stage: Stage, store: Resource, header: str) -> Cells:
    """How a storage's level passes between periods. ``header`` is the column that makes it long-duration."""
    if not store(header) or stage.periods == 1:
        return {}
    if store.kind in _ADDITIONAL_LIMITS and store(header) != 1:
        store.stop(header, "give 1 for long-duration storage, or else 0.")
    if store.kind == "Hydro" and store("Hydro_Energy_to_Power_Ratio") <= 0:
        message = "without a Hydro_Energy_to_Power_Ratio, GenX lets this reservoir keep nothing from period to period."
        store.stop(header, f"{message} Give a ratio above 0, or give 0 here.")
    stage.calendar = stage.calendar or _read_calendar(stage)
    is_limited = stage.settings("LDSAdditionalConstraints") == 1
    return {
        "boundary": "seasonal",
        "repeat_limits": _ADDITIONAL_LIMITS.get(store.kind, "ends") if is_limited else "ends",
    }


def calendar_settings(stages: Sequence[Stage]) -> dict[str, Any]:
    """The keys of ``case.yaml`` that long-duration storage needs. Each of several stages has its own calendar."""
    return {"calendar": stages[0].calendar} if stages[0].year is None else {}


def _read_calendar(stage: Stage) -> CalendarEntries:
    """GenX goes by the order of the map's rows, and knows a period's origin by a ``Rep_Period`` that is its own row."""
    file = f"{stage.series_folder}/{_MAP}"
    table = stage.folder.table(file if stage.folder.has(file) else f"system/{_MAP}")
    periods, origins = list[int](), dict[int, int]()
    for real, record in enumerate(table.rows):
        periods.append(period := _period(stage, record))
        if record.text("Period_Index") and record("Period_Index") != real + 1:
            table.note("as in GenX, the order of the rows counts, and not these numbers.", "Period_Index")
        if record.required("Rep_Period") == real + 1 and origins.setdefault(period, real) != real:
            message = f"period {period + 1} is already taken from real period {origins[period] + 1}. Give that here."
            record.stop("Rep_Period", message)
    for period in (period for period in range(stage.periods) if period not in origins):
        message = (
            f"no row has the Rep_Period_Index {period + 1} and its own number as Rep_Period, so GenX would not tie "
            "that period's level to the rest of the year. Give the real period that it was taken from."
        )
        raise CaseError([Problem(table.file, message, None, "Rep_Period")])
    return Calendar(tuple(periods), origins).entries()


def _period(stage: Stage, record: Record) -> int:
    if (number := record.required("Rep_Period_Index")) not in range(1, stage.periods + 1):
        message = f"{stage.demand.file} has {stage.periods} periods. Give a whole number from 1 to {stage.periods}."
        record.stop("Rep_Period_Index", message)
    return int(number) - 1
