"""The time stamps of a series, which show gaps and doubled steps, and how long a step is."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridhedge.cases.problems import Findings

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:[-/.]\d\d?[-/.]|[- ][A-Z]{3}[- ])\d\d(?:\d\d)?"
_TIME = r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([AP]M)? ?(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?(?![-/.\d]))?"
# Whatever follows a blank, such as the end of an interval or the name of a zone, is of no use here.
_STAMP = re.compile(rf"({_DATE})(?:[T ,]+{_TIME})?(?:\s.*)?", re.IGNORECASE)
_CLOCK = re.compile(rf"{_TIME}(?:\s.*)?", re.IGNORECASE)
_ORDERS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%d-%b-%Y", "%d-%b-%y")
_SECOND = 1 / 3600
_SHOWN = 5
_WAY_OUT = "If the steps are meant to be so, start the column's header with #."


def is_date(cell: str) -> bool:
    return _STAMP.fullmatch(cell) is not None


def is_clock(cell: str) -> bool:
    return _CLOCK.fullmatch(cell) is not None


def parse_stamps(cells: Sequence[str]) -> np.ndarray:
    """Hours since 1970, and NaN for what is no stamp. Day and month are taken in the order that jumps least."""
    dates, clock = [], np.zeros(len(cells))
    for step, match in enumerate(map(_STAMP.fullmatch, cells)):
        date, hour, minute, second, half, sign, ahead, minutes_ahead = match.groups() if match else [""] * 8
        dates.append(date)
        if hour:
            hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
            zone = int(sign + "1") * (int(ahead) + int(minutes_ahead or 0) / 60) if sign else 0
            clock[step] = hours + int(minute) / 60 + int(second or 0) * _SECOND - zone
    codes, days = pd.factorize(pd.Series(dates).str.replace(r"[/. ]", "-", regex=True))
    readings = [since_1970(pd.to_datetime(days, format=order, errors="coerce"))[codes] + clock for order in _ORDERS]
    return min(readings, key=lambda times: (np.isnan(times).sum(), np.nansum(np.abs(np.diff(times)))))


def utc_offset(cells: Sequence[str]) -> float | None:
    """The hours by which stamps are ahead of UTC: None if they do not say, and 0 if they differ in it."""
    if not re.search(r":\d\d(\.\d+)? ?([AP]M)? ?(Z|UTC|GMT|[+-]\d\d(?![-/.]|\d\d[-/.]))", cells[0], re.IGNORECASE):
        return None
    offsets = {match.groups()[5:] for match in map(_STAMP.fullmatch, cells) if match}
    sign, hours, minutes = offsets.pop() if len(offsets) == 1 else (None, "", "")
    return int(sign + "1") * (int(hours) + int(minutes or 0) / 60) if sign else 0.0


def since_1970(times: pd.DatetimeIndex) -> np.ndarray:
    naive = times.tz_convert(None) if times.tz else times
    return (naive.values.astype("datetime64[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "h")


def check_stamps(
    times: np.ndarray, hours: np.ndarray | None, rows: np.ndarray, file: str, column: str, findings: Findings
) -> float:
    """Report gaps and doubled steps, and return the usual length of a step."""
    if (bad := np.isnan(times)).any():
        for row in rows[bad][:_SHOWN]:
            findings.add(file, "this is no time stamp. Write it as 2030-01-31 14:00.", int(row), column)
        return 1.0
    spans = np.diff(times)
    if not len(spans):
        return 1.0
    if (spans < 0).mean() > 0.5:
        findings.add(file, "the time stamps run backwards. Sort the rows, earliest first.", int(rows[1]), column)
        return 1.0
    lengths, counts = np.unique(np.round(spans[spans > _SECOND] * 60) / 60, return_counts=True)
    usual = float(lengths[counts.argmax()]) if len(counts) else 1.0
    expected = np.full(len(spans), usual) if hours is None else hours[:-1]
    # Spreadsheets keep times as fractions of a day, which leaves some a second short.
    odd = np.abs(spans - expected) > 30 * _SECOND
    if hours is not None and (odd.mean() > 0.5 or usual >= 28 * 24):
        # The hours are weights of sample steps, or of months, and those need not follow one another.
        odd = np.abs(spans) < _SECOND
    for step in np.flatnonzero(odd & _skips_leap_day(times, expected)):
        odd[step] = False
        findings.note(file, "29 February is left out before this step.", int(rows[step + 1]), column)
    for step in np.flatnonzero(odd)[:_SHOWN]:
        findings.add(file, _fault(times[step], spans[step], expected[step]), int(rows[step + 1]), column)
    return usual


def check_count(count: np.ndarray, rows: np.ndarray, file: str, column: str, findings: Findings) -> None:
    """Report gaps and doubled steps in a column that numbers the steps, unless it starts anew, as hours of a day do."""
    spans = np.diff(count)
    if len(spans) and (spans >= 0).all() and (spans == 1).mean() > 0.75:
        for step in np.flatnonzero(spans != 1)[:_SHOWN]:
            fault = "a gap. Add the missing steps" if spans[step] else "a doubled step. Remove one"
            message = f"{count[step + 1]:g} follows {count[step]:g}: {fault}. {_WAY_OUT}"
            findings.add(file, message, int(rows[step + 1]), column)


def moment(hours: float | np.ndarray) -> np.ndarray:
    return np.round(np.asarray(hours) * 60).astype("int64").astype("datetime64[m]")


def _skips_leap_day(times: np.ndarray, expected: np.ndarray) -> np.ndarray:
    skips = np.abs(np.diff(times) - expected - 24) < _SECOND
    skips[skips] = ["-02-29T" in str(due) for due in moment((times[:-1] + expected)[skips])]
    return skips


def _fault(time: float, span: float, expected: float) -> str:
    before, after = (str(moment(own)).replace("T", " ") for own in (time, time + span))
    if before.startswith("1970-"):
        # Times of day without a date are counted from there.
        before, after = before[11:], after[11:]
    if abs(span) < _SECOND:
        fault = f"{after} stands twice: a doubled step. Remove one."
    elif span < 0:
        fault = f"{after} follows {before}, so steps are doubled or out of order. Sort the rows."
    elif span > expected and expected < 28 * 24:
        fault = f"{after} follows {before}: a gap of {span - expected:g} h. Add the missing steps."
    else:
        fault = f"{after} follows {before}, but steps last {expected:g} h. Give their lengths in a column 'hours'."
    clocks = abs(abs(span - expected) - 1) < _SECOND and before[5:7] in ("03", "04", "10", "11") and before[11:] < "04"
    return f"{fault}{' If the clocks changed, give the stamps in UTC or with their offset.' * bool(clocks)} {_WAY_OUT}"
