"""From time stamps and intervals, as they are written, to hours since 1970."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridhedge.cases.series.steps import Steps

SECOND = 1 / 3600
# Spreadsheets keep times as fractions of a day, which leaves some a second short.
SLACK = 30 * SECOND

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:[-/.]\d\d?[-/.]|[- ][A-Z]{3}[- ])\d\d(?:\d\d)?"
_TIME = r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([AP]M)? ?(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?(?![-/.\d]))?"
# After a blank may follow the end of an interval, or the name of a zone.
_STAMP = re.compile(rf"({_DATE})(?:[T ,]+{_TIME})?(?:\s.*)?", re.IGNORECASE)
_CLOCK = re.compile(rf"{_TIME}(?:\s.*)?", re.IGNORECASE)
_COMPACT = re.compile(r"\b((?:19|20|21)\d\d)([01]\d)([0-3]\d)[:T _-]([0-2]\d):?([0-5]\d)(?::?\d\d)?(?!\d)")
_TIGHT_INTERVAL = re.compile(rf"(:\d\d(?:\.\d+)?Z?)(?:[/\u2013]|-(?=(?:{_DATE})[T ]))", re.IGNORECASE)
_OFFSET_OR_END = re.compile(r"(?<=\d:\d\d)-(\d\d?:\d\d(?::\d\d)?)$")
_UNTIL = re.compile(r"\s(?:[-\u2013/]|to|bis)\s+")
# Dates with points nearly always have the day first.
_DOTTED = re.compile(r"\d\d?\.")
_ORDERS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%d-%b-%Y", "%d-%b-%y")


def is_date(cell: str) -> bool:
    return _STAMP.fullmatch(_spelt_out(cell)) is not None


def is_clock(cell: str) -> bool:
    return _CLOCK.fullmatch(_spelt_out(cell)) is not None


def take_stamps(steps: Steps, header: str, cells: Sequence[str]) -> None:
    """Give the steps their times, and their ends if the cells are intervals."""
    # Cases with stamps in a compact form have run without them, so a gap there must not stop one.
    steps.lenient = is_date(cells[0]) and not _STAMP.fullmatch(cells[0])
    cells = list(map(_spelt_out, cells)) if steps.lenient else cells
    # In 00:15-00:30 the end looks like an offset from UTC, but no file has more than two of those.
    if len({match[1] for match in map(_OFFSET_OR_END.search, cells[:50]) if match}) > 2:
        cells = [_OFFSET_OR_END.sub(r" - \1", cell) for cell in cells]
    steps.time_header, steps.utc_offset = header, _utc_offset(cells)
    are_intervals = _end_of(cells[0]) != cells[0]
    times, other = _readings([stamp for cell in cells for stamp in (cell, _end_of(cell))] if are_intervals else cells)
    steps.times, steps.swapped, steps.doubt = times[::2] if are_intervals else times, 0.0, ""
    if are_intervals:
        take_ends(steps, times[1::2])
    if other is None or _DOTTED.match(cells[0]):
        return
    if np.ptp(other - times) < SLACK:
        steps.swapped = float(other[0] - times[0])
    elif _are_evenly_apart(other) and np.ptp(other) < np.ptp(times) and months_apart(times):
        steps.doubt = "months, though they could be days"
    elif _are_evenly_apart(times) and months_apart(other):
        steps.doubt = "days, though they could be months"


def take_ends(steps: Steps, ends: np.ndarray) -> None:
    """Take these as the ends of the steps, if most steps begin where the one before ends and none earlier."""
    assert steps.times is not None
    starts, following = steps.times[:-1], steps.times[1:]
    # An end at midnight may carry the date of the day that it closes.
    ends = np.where((ends % 24 == 0) & (ends < steps.times), ends + 24, ends)
    # An interval may name its last minute or its last day.
    for rest in (0, 1 / 60, 24):
        closing = ends[:-1] + rest
        joined = np.abs(closing - following) < SLACK
        if 2 * joined.sum() >= len(joined) and not ((starts < following) & (following < closing - SLACK)).any():
            steps.ends = ends + rest
            return


def parse_stamps(cells: Sequence[str]) -> np.ndarray:
    """Hours since 1970, and NaN for what is no stamp."""
    return _readings(cells)[0]


def _readings(cells: Sequence[str]) -> tuple[np.ndarray, np.ndarray | None]:
    """The likelier reading of some stamps, and that with day and month swapped if they can all be read so too.

    The likelier one jumps least, unless the other shows calendar months.
    """
    dates, clock = [], np.zeros(len(cells))
    for step, match in enumerate(map(_STAMP.fullmatch, cells)):
        date, hour, minute, second, half, sign, ahead, minutes_ahead = match.groups() if match else [""] * 8
        dates.append(date)
        if hour:
            hours = int(hour) % 12 + (12 if half.upper() == "PM" else 0) if half else int(hour)
            zone = int(sign + "1") * (int(ahead) + int(minutes_ahead or 0) / 60) if sign else 0
            clock[step] = hours + int(minute) / 60 + int(second or 0) * SECOND - zone
    codes, days = pd.factorize(pd.Series(dates).str.replace(r"[/. ]", "-", regex=True))
    readings = [since_1970(pd.to_datetime(days, format=order, errors="coerce"))[codes] + clock for order in _ORDERS]
    times, other, *_ = sorted(readings, key=lambda times: (np.isnan(times).sum(), np.nansum(np.abs(np.diff(times)))))
    if np.isnan(other).any() or (other == times).all():
        return times, None
    if not (months := months_apart(other)):
        return times, other
    if _DOTTED.match(cells[0]):
        are_months = any(other is readings[_ORDERS.index(order)] for order in ("%d-%m-%Y", "%d-%m-%y"))
    else:
        # A whole year of months is likelier than the first twelve days of January.
        are_months = months * len(other) >= 12 and not (moment(other).astype("datetime64[M]") != moment(other)).any()
    return (other, times) if are_months or not _are_evenly_apart(times) else (times, other)


def _are_evenly_apart(times: np.ndarray) -> bool:
    return len(times) > 1 and bool(np.ptp(np.diff(times)) < SLACK)


def months_apart(times: np.ndarray) -> int:
    """The calendar months from each stamp to the next, or 0 unless all are equally many months apart."""
    if len(times) < 2 or not (np.diff(times) >= 27 * 24).all():
        return 0
    # The last days of months are a day before their first ones.
    for stamps in (moment(times), moment(times + 24)):
        months = stamps.astype("datetime64[M]")
        apart = np.unique(np.diff(months)).astype(int)
        if len(apart) == 1 and len(np.unique(stamps - months)) == 1:
            return int(apart[0])
    return 0


def since_1970(times: pd.DatetimeIndex) -> np.ndarray:
    naive = times.tz_convert(None) if times.tz else times
    return (naive.values.astype("datetime64[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "h")


def moment(hours: float | np.ndarray) -> np.ndarray:
    return np.round(np.asarray(hours) * 60).astype("int64").astype("datetime64[m]")


def _spelt_out(cell: str) -> str:
    """``20300131:1400`` with its separators, and an interval with blanks between its stamps."""
    return _TIGHT_INTERVAL.sub(r"\1 - ", _COMPACT.sub(r"\1-\2-\3 \4:\5", cell))


def _end_of(cell: str) -> str:
    """The stamp at which an interval ends. Any other cell stays as it is."""
    start, *rest = _UNTIL.split(cell, maxsplit=1)
    if rest and _CLOCK.fullmatch(rest[0]) and (match := _STAMP.fullmatch(start)):
        return f"{match[1]} {rest[0]}"
    return rest[0] if rest and _STAMP.fullmatch(rest[0]) else cell


def _utc_offset(cells: Sequence[str]) -> float | None:
    """The hours by which stamps are ahead of UTC: None if they do not say, and 0 if they differ in it."""
    if not re.search(r":\d\d(\.\d+)? ?([AP]M)? ?(Z|UTC|GMT|[+-]\d\d(?![-/.]|\d\d[-/.]))", cells[0], re.IGNORECASE):
        return None
    offsets = {match.groups()[5:] for match in map(_STAMP.fullmatch, cells) if match}
    sign, hours, minutes = offsets.pop() if len(offsets) == 1 else (None, "", "")
    return int(sign + "1") * (int(hours) + int(minutes or 0) / 60) if sign else 0.0
