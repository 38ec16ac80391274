"""Stamps in local time, which jump by an hour where the clocks change."""

from __future__ import annotations

import re
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from gridhedge.cases.series.stamps import SLACK, moment, since_1970
from gridhedge.cases.series.steps import Steps

# Each stands for all zones whose clocks change on the same days and at the same local hour.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Mexico_City"),
    *("America/Santiago", "America/Sao_Paulo", "Australia/Sydney", "Pacific/Auckland", "Asia/Jerusalem"),
    "Africa/Cairo",
)
_YEARS = range(1950, 2201)


def clock_shifts(steps: Steps, hours: np.ndarray | None) -> np.ndarray:
    """The hours by which the clocks are put forward after each step but the last.

    An hour that is missing or doubled is a change only if some zone has one just then, and its others show too.
    """
    assert steps.times is not None
    times, spans = steps.times[:-1], np.diff(steps.times)
    best = np.zeros(len(spans))
    if not _may_be_local(steps):
        return best
    neighbours = np.array([np.append(np.nan, spans[:-1]), np.append(spans[1:], np.nan)])
    odd = ~(np.abs(neighbours - spans) < SLACK).any(axis=0)
    if hours is not None:
        odd &= np.abs(hours[:-1] - spans) > SLACK
        neighbours = np.vstack([neighbours, hours[:-1]])
    jumps = {
        shift: np.flatnonzero(odd & (spans > shift) & (np.abs(neighbours + shift - spans) < SLACK).any(axis=0))
        for shift in (1, -1)
    }
    for zone in _ZONES if any(map(len, jumps.values())) else ():
        shifts = np.zeros(len(spans))
        for due, shift in _changes_during(zone, steps.times):
            places = jumps[shift]
            fits = (times[places] > due - (spans[places] - shift) - SLACK) & (times[places] < due + SLACK)
            if steps.counted:
                # Steps that are numbered through the day show the change only when that day ends.
                fits |= np.abs(times[places] - due // 24 * 24 - 23.5) < 1.5 + SLACK
            shifts[places[fits][:1]] = shift
            if not fits.any() and steps.checked and _passes(steps, due):
                break
        else:
            best = max(best, shifts, key=np.count_nonzero)
    return best


def skipped_hours(steps: Steps, blank: np.ndarray) -> np.ndarray:
    """Which of the ``blank`` steps fill an hour that the clocks skip. Some downloads keep such rows."""
    skipped = np.zeros(len(blank), bool)
    if steps.times is None or not blank.any() or np.isnan(steps.times).any() or not _may_be_local(steps):
        return skipped
    for zone in _ZONES:
        springs = (due for due, shift in _changes_during(zone, steps.times[blank]) if shift > 0)
        hours = ((steps.times > due - SLACK) & (steps.times < due + 1 - SLACK) for due in springs)
        in_zone = np.any([np.zeros_like(blank), *(hour for hour in hours if blank[hour].all())], axis=0)
        skipped = max(skipped, in_zone, key=np.count_nonzero)
    return skipped


def _may_be_local(steps: Steps) -> bool:
    header = steps.time_header.lower()
    fixed = re.search("utc|gmt", header) and not re.search("bst|dst|cest|local", header)
    return steps.utc_offset is None and not fixed


def _passes(steps: Steps, due: float) -> bool:
    """Whether the steps begin before a change and go on for long enough to show it."""
    assert steps.times is not None
    return bool(steps.times[0] < due - 1 and steps.times[-1] > due + (24 if steps.counted else 1))


def _changes_during(zone: str, times: np.ndarray) -> list[tuple[float, int]]:
    years = np.unique(moment(times).astype("datetime64[Y]")).astype(int) + 1970
    return [change for year in years.tolist() if year in _YEARS for change in _changes(zone, year)]


@cache
def _changes(zone: str, year: int) -> list[tuple[float, int]]:
    """What the clocks show when they are changed, in hours since 1970, and the hours by which they are put forward."""
    hours = pd.date_range(f"{year}-01-01", periods=8760, freq="h", tz="UTC")
    try:
        shown = since_1970(hours.tz_convert(ZoneInfo(zone)).tz_localize(None))
    except ZoneInfoNotFoundError:
        return []
    shifts = np.diff(shown) - 1
    return [(shown[hour] + 1, int(shifts[hour])) for hour in np.flatnonzero(np.abs(shifts) == 1)]
