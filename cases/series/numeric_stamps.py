"""Time stamps that were read as numbers. Their columns lose their names, and so are left out of the series."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gridhedge.cases.parsing.sheets import folded
from gridhedge.cases.series.stamps import since_1970
from gridhedge.cases.series.steps import Steps

HOUR_OF_DAY = ("hour", "hour_ending", "hour_of_day", "he", "time", "period")
# A spreadsheet's count of days on 1 January 1970.
_EPOCH_DAY = 25569


def take_numeric_stamps(steps: Steps, needed: set[str]) -> None:
    """Only columns that the case does not name can be stamps."""
    if steps.times is not None or len(steps.rows) < 2:
        return
    spare = {folded(name): place for place, name in enumerate(steps.names) if folded(name) not in needed}
    spare = {name: place for name, place in spare.items() if np.isfinite(steps.values[:, place]).all()}
    groups = [[name] for name in spare if re.search("time|date", name)]
    groups += [["year", "month", "day", hour] + ["minute"] * ("minute" in spare) for hour in HOUR_OF_DAY]
    for places in ([spare[name] for name in group] for group in groups if spare.keys() >= set(group)):
        columns = steps.values[:, places].T
        if (times := _from_number(*columns) if len(places) == 1 else _from_calendar(*columns)) is not None:
            steps.times, steps.time_header = times, steps.names[places[0]]
            steps.names = ["" if place in places else name for place, name in enumerate(steps.names)]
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
