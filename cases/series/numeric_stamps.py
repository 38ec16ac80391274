"""Time stamps that were read as numbers. Their columns lose their names, and so are left out of the series."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gridhedge.cases.series.day_periods import HOUR_OF_DAY, Numbers, plain_name, spread_over_days
from gridhedge.cases.series.stamps import since_1970
from gridhedge.cases.series.steps import Steps

_DAY = ["year", "month", "day"]
# A spreadsheet's count of days on 1 January 1970.
_EPOCH_DAY = 25569


def take_numeric_stamps(steps: Steps, numbers: Numbers) -> None:
    headers = {plain_name(header): header for header in numbers}
    groups = [[name] for name in headers if re.search("time|date", name)]
    groups += [[*_DAY, hour, "minute"] if "minute" in headers else [*_DAY, hour] for hour in HOUR_OF_DAY]
    for taken in ([headers[name] for name in group] for group in groups if headers.keys() >= set(group)):
        columns = [numbers[header] for header in taken]
        if (times := _from_number(*columns) if len(taken) == 1 else _from_calendar(*columns)) is not None:
            steps.times, steps.time_header, steps.counted = times, taken[0], len(taken) == len(_DAY) + 1
            steps.names = ["" if name in taken else name for name in steps.names]
            return
    _take_days(steps, numbers, headers)


def _take_days(steps: Steps, numbers: Numbers, headers: dict[str, str]) -> None:
    """Dates without a time, as in 20300131 or in three columns."""
    calendars = {
        header: (values // 1e4, values // 100 % 100, values % 100)
        for name, header in headers.items()
        if re.search("dat[eu]|yyyymmdd", name) and (values := numbers[header]).min() > 19e6
    }
    if headers.keys() >= set(_DAY):
        year, month, day = (numbers[headers[name]] for name in _DAY)
        calendars[headers["year"]] = year, month, day
    for header, calendar in calendars.items():
        if (days := _from_calendar(*calendar, np.zeros(1))) is None:
            continue
        steps.time_header = header
        if 2 * len(np.unique(days)) <= len(days):
            spread_over_days(steps, days, numbers)
        elif (np.diff(days) == 24).mean() > 0.75:
            steps.times = days
        # Cases with such columns have run without them, so a gap there must not stop one.
        steps.lenient = steps.times is not None
        return


def _from_number(values: np.ndarray) -> np.ndarray | None:
    """Hours since 1970, from a spreadsheet's days, from digits as in 2030013114, or from Unix time."""
    low, high = values.min(), values.max()
    if low > 1e4 and high < 1e5 and (values % 1).any():
        return np.round((values - _EPOCH_DAY) * 288) / 12
    for extra in (1, 100):
        if low > 19e8 * extra and high < 22e8 * extra:
            hour, minute = np.divmod(values, extra)
            times = _from_calendar(hour // 1e6, hour // 1e4 % 100, hour // 100 % 100, hour % 100, minute)
            if times is not None:
                return times
    for per_second in (1, 1000):
        if low > 1e8 * per_second and high < 1e10 * per_second and not (values % (60 * per_second)).any():
            return values / (3600 * per_second)
    return None


def _from_calendar(
    year: np.ndarray, month: np.ndarray, day: np.ndarray, hour: np.ndarray, minute: np.ndarray | int = 0
) -> np.ndarray | None:
    # Beyond 25, the column counts something else, such as half hours.
    if hour.max() > 25 or year.min() < 1700 or max(year.max(), month.max(), day.max()) > 2200:
        return None
    days = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
    return None if days.isna().any() else since_1970(pd.DatetimeIndex(days)) + hour + minute / 60
