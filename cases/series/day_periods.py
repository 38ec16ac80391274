"""Steps that have a date, and beside it their hour or their number within that day."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridhedge.cases.series.steps import Steps

Numbers = Mapping[str, np.ndarray]
"""The columns of numbers that the case does not name, by header."""

HOUR_OF_DAY = ("hour", "hour_ending", "hour_of_day", "he", "time", "period")
PERIODS_A_DAY = (48, 96, 144, 288)
_HOUR = re.compile(r"(?<![a-z])(hours?|he|hr|stunde|hora|heure)(?![a-z])")
_PART_OF_HOUR = re.compile("half|quarter|interval|period|viertel")


def plain_name(header: str) -> str:
    """In lower case, with underscores between its words, and without a leading #."""
    return re.sub(r"[\s_-]+", "_", header.lstrip("#").strip().casefold())


def names_hours(header: str) -> bool:
    return bool(_HOUR.search(name := plain_name(header))) and not _PART_OF_HOUR.search(name)


def spread_over_days(steps: Steps, days: np.ndarray, numbers: Numbers) -> None:
    """Give times to steps that share dates, if a column places each in its day. Otherwise they have none."""
    hourly = {header: values for header, values in numbers.items() if 23 <= values.max() <= 25}
    hours = next((values for header, values in hourly.items() if plain_name(header) in HOUR_OF_DAY), None)
    steps.times, steps.ends = None if hours is None else days + hours, None
    if steps.times is None or (np.diff(steps.times) == 0).mean() > 0.4:
        for header, values in numbers.items():
            within = _by_period(days, header, values)
            if (within := _by_part_of_hour(header, values, hourly) if within is None else within) is not None:
                # Cases with such columns have run without them, so a gap there must not stop one.
                steps.times, steps.time_header, steps.lenient = days + within, header, True
                break
    steps.counted = steps.times is not None


def _by_period(days: np.ndarray, header: str, periods: np.ndarray) -> np.ndarray | None:
    """Hours since midnight, if the column numbers the steps of each day, and those are shorter than an hour."""
    same_day, first = np.diff(days) == 0, periods.min()
    if names_hours(header) or first not in (0, 1) or 4 * (np.diff(periods)[same_day] == 1).sum() <= 3 * same_day.sum():
        return None
    starts = np.flatnonzero(np.append(True, ~same_day))
    if len(starts) > 1 and (periods[starts[1:]] == first).mean() < 0.5:
        return None
    highest, whole = np.maximum.reduceat(periods, starts) - first + 1, np.full(len(starts), np.nan)
    for count in (24, *PERIODS_A_DAY):
        # A day on which the clocks change has an hour more or less.
        whole[np.abs(highest - count) <= count / 24] = count
    if len(whole) > 1 and whole[-1] < whole[-2]:
        # The last day may be cut short.
        whole[-1] = np.nan
    if not (whole > 24).any():
        return None
    counts = np.repeat(pd.Series(whole).ffill().bfill().to_numpy(), np.diff(starts, append=len(days)))
    return (periods - first) * 24 / counts


def _by_part_of_hour(header: str, parts: np.ndarray, hourly: Numbers) -> np.ndarray | None:
    """Hours since midnight, if the column gives the minute, or numbers the steps of each hour."""
    hours = next((values for name, values in hourly.items() if names_hours(name)), None)
    if hours is None:
        return None
    if plain_name(header) in ("minute", "min") and np.ptp(parts):
        return hours - hours.min() + parts / 60
    if _PART_OF_HOUR.search(plain_name(header)) and 24 * (count := np.ptp(parts) + 1) in PERIODS_A_DAY:
        return hours - hours.min() + (parts - parts.min()) / count
    return None
