"""What a series may mean in two ways: the order of day and month in its dates, and a column headed ``hours``."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gridhedge.cases.problems import Findings
from gridhedge.cases.series.clock_changes import clock_shifts, skipped_hours
from gridhedge.cases.series.stamps import SLACK, moment
from gridhedge.cases.series.steps import HOURS, Steps

_REMEDY = "If that is wrong, write the dates as 2030-01-31."


def settle_day_and_month(steps: Steps, blank: np.ndarray, file: str, findings: Findings) -> None:
    """Note how dates such as 11/05/2023 are read. A lone one is taken as the day whose change of the clocks it shows.

    ``blank`` marks the steps without values, which may stand for an hour that the clocks skip.
    """
    if steps.times is None or np.isnan(steps.times).any():
        return
    if steps.doubt:
        findings.note(file, f"these dates are read as {steps.doubt}. {_REMEDY}", steps.header_row, steps.time_header)
    if not steps.swapped or _shows_clock_change(steps, blank):
        return
    if _shows_clock_change(replace(steps, times=steps.times + steps.swapped), blank):
        steps.times = steps.times + steps.swapped
        steps.ends = None if steps.ends is None else steps.ends + steps.swapped
    else:
        message = f"the date is read with its day first, as {str(moment(steps.times[0]))[:10]}. {_REMEDY}"
        findings.note(file, message, steps.header_row, steps.time_header)


def _shows_clock_change(steps: Steps, blank: np.ndarray) -> bool:
    return len(blank) > 1 and bool(clock_shifts(steps, None).any() or skipped_hours(steps, blank).any())


def without_counting_hours(
    steps: Steps, names: list[str], used: Collection[str], file: str, findings: Findings
) -> list[str]:
    """Leave out a column ``hours`` that the stamps show to be the hour of the day. Gives the names that are left."""
    if names.count(HOURS) != 1 or HOURS in used or steps.times is None or steps.ends is not None:
        return names
    place = names.index(HOURS)
    hours, spans = steps.values[:, place], np.diff(steps.times)
    if len(hours) < 3 or not np.isin(hours, np.arange(26)).all() or np.isnan(spans).any():
        return names
    if not (steps.times % 24).any() and _counts_within_days(steps.times, hours):
        # Cases with such a column have run before, so a gap there must not stop one.
        steps.times, steps.counted, steps.lenient = steps.times + hours, True, True
        steps.checked = not steps.time_header.startswith("#")
    elif len(hours) == 3 or not ((np.abs(spans - 1) < SLACK) & (np.diff(hours) % 24 == 1)).all():
        return names
    message = "these values count the hours, so they are not read as the lengths of the steps."
    findings.note(file, message, steps.header_row, steps.names[place])
    steps.values = np.delete(steps.values, place, axis=1)
    del steps.names[place]
    return [name for name in names if name != HOURS]


def _counts_within_days(days: np.ndarray, hours: np.ndarray) -> bool:
    same_day = np.diff(days) == 0
    # Blocks of 7, 8 and 9 hours rise by one too, but they fill their day.
    fill_days = (np.bincount(np.unique(days, return_inverse=True)[1], hours) == 24).all()
    return bool(same_day.mean() >= 0.5 and (np.diff(hours)[same_day] == 1).mean() > 0.7 and not fill_days)
