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
    if _end_of(cells[0]) == cells[0]:
        steps.times = parse_stamps(cells)
    else:
        both = parse_stamps([stamp for cell in cells for stamp in (cell, _end_of(cell))])
        steps.times = both[::2]
        take_ends(steps, both[1::2])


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
    """Hours since 1970, and NaN for what is no stamp. Day and month are taken in the order that jumps least."""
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
    return min(readings, key=lambda times: (np.isnan(times).sum(), np.nansum(np.abs(np.diff(times)))))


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
