"""What the spacing of time stamps shows: how long each step is, and which steps are missing or doubled."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gridhedge.cases.problems import Findings
from gridhedge.cases.series.clock_changes import clock_shifts
from gridhedge.cases.series.stamps import SECOND, SLACK, moment, months_apart
from gridhedge.cases.series.steps import HOURS, SHOWN, Steps

_MONTH = 28 * 24
# So many equal spans in a row are steps of that length, and not gaps.
_STEADY = 3
_ENDING = re.compile(r"(?<![a-z])(end(e|ing)?|bis)(?![a-z])", re.IGNORECASE)
_WAY_OUT = "If the steps need not follow one another, start the column's header with #"


def stamped_lengths(steps: Steps, hours: np.ndarray | None, file: str, findings: Findings) -> np.ndarray | None:
    """Report gaps and doubled steps. Gives the length of each step, unless that is an hour or ``hours`` give it."""
    assert steps.times is not None
    if (hours is not None and not steps.checked) or not _are_in_order(steps, file, findings):
        return None
    if hours is None and steps.checked and steps.ends is None and (months := months_apart(steps.times)):
        each = "a calendar month" if months == 1 else f"{months} calendar months"
        findings.note(file, f"each step lasts {each}, by the time stamps. A column '{HOURS}' overrides that.")
        return _month_lengths(steps, months)
    shifts = clock_shifts(steps, hours)
    spans = np.diff(steps.times) - shifts
    if shifts.any():
        first, *later = np.flatnonzero(shifts)
        way = "forward" if shifts[first] > 0 else "back"
        more = ", and change again below" if later else ""
        message = f"the stamps are read as local time, whose clocks go {way} an hour before this step{more}."
        findings.note(file, message, *_place(steps, first + 1))
    lengths = _lengths(steps, spans, shifts) if hours is None else hours
    if steps.checked:
        _check_spans(steps, spans, lengths[:-1], hours is not None, file, findings)
    elif not _tell_lengths(steps, spans, lengths):
        if (spans > SECOND).mean() > 0.5:
            message = f"each step is taken as an hour, whatever these stamps say. A column '{HOURS}' overrides that."
            findings.note(file, message, steps.header_row, steps.time_header)
        return None
    if hours is not None or (lengths == 1).all():
        return None
    if steps.ends is None and _ENDING.search(steps.time_header):
        lengths = np.append(lengths[0], lengths[:-1])
    _note_lengths(steps, lengths, file, findings)
    return lengths


def check_count(count: np.ndarray, rows: np.ndarray, file: str, column: str, findings: Findings) -> None:
    """Report gaps and doubled steps in a column that numbers the steps, unless it starts anew, as hours of a day do."""
    spans = np.diff(count)
    if len(spans) and (spans >= 0).all() and (spans == 1).mean() > 0.75:
        for step in np.flatnonzero(spans != 1)[:SHOWN]:
            fault = "a gap. Add the missing steps" if spans[step] else "a doubled step. Remove one"
            message = f"{count[step + 1]:g} follows {count[step]:g}: {fault}. {_WAY_OUT}."
            findings.add(file, message, int(rows[step + 1]), column)


def _place(steps: Steps, step: int | np.integer) -> tuple[int, str]:
    return int(steps.rows[step]), steps.time_header


def _are_in_order(steps: Steps, file: str, findings: Findings) -> bool:
    assert steps.times is not None
    strict = steps.checked and not steps.lenient
    report = findings.add if strict else findings.note
    meanwhile = "" if strict else f" Until then, a step lasts an hour unless a column '{HOURS}' says otherwise."
    if len(unread := np.flatnonzero(np.isnan(steps.times))):
        for step in unread[: SHOWN if strict else 1]:
            report(file, f"this is no time stamp. Write it as 2030-01-31 14:00.{meanwhile}", *_place(steps, step))
        return False
    if len(steps.times) > 1 and (np.diff(steps.times) < 0).mean() > 0.5:
        report(file, f"the time stamps run backwards. Sort the rows, earliest first.{meanwhile}", *_place(steps, 1))
        return False
    return len(steps.times) > 1 or steps.ends is not None


def _lengths(steps: Steps, spans: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The length of each step, as its interval gives it, or else as the steps around it show."""
    lengths = _steady_spans(_in_minutes(spans)) if len(spans) else np.ones(0)
    even = len(spans) and (np.abs(spans - lengths[0]) < SLACK).all()
    lengths = np.append(lengths, lengths[-1] if len(lengths) else 1.0)
    if steps.ends is None or steps.times is None:
        return lengths
    stated = _in_minutes(steps.ends - steps.times)
    # An interval across a change of the clocks may give its end by either of them.
    stated[:-1] = np.where((shifts != 0) | even, _in_minutes(spans), stated[:-1])
    return np.where(stated > 0, stated, lengths)


def _month_lengths(steps: Steps, months: int) -> np.ndarray:
    """The hours of steps that last so many calendar months. A stamp on a month's last day closes its step."""
    assert steps.times is not None
    stamped, next_day = (moment(steps.times + hours).astype("datetime64[M]") for hours in (0, 24))
    closing = (stamped != next_day).all() or _ENDING.search(steps.time_header)
    length = np.timedelta64(months, "M")
    first = next_day - length if closing else stamped
    return ((first + length).astype("datetime64[h]") - first.astype("datetime64[h]")).astype(float)


def _in_minutes(hours: np.ndarray) -> np.ndarray:
    """Rounded to whole minutes, or to seconds if they are shorter."""
    return np.where(np.abs(hours) < 59 * SECOND, np.round(hours * 3600) / 3600, np.round(hours * 60) / 60)


def _steady_spans(spans: np.ndarray) -> np.ndarray:
    """Each span that is part of a steady run. Any other is a fault, and takes the length of the run before it."""
    starts = np.flatnonzero(np.diff(spans, prepend=np.nan) != 0)
    lengths, counts = spans[starts], np.diff(starts, append=len(spans))
    around = np.maximum(np.append(np.inf, lengths[:-1]), np.append(lengths[1:], np.inf))
    # A few long spans amid short ones are more likely steps that are missing.
    steady = (counts >= _STEADY) & (lengths > SECOND) & ((lengths < around) | (counts * lengths >= 24))
    if steady.any():
        return np.repeat(pd.Series(np.where(steady, lengths, np.nan)).ffill().bfill().to_numpy(), counts)
    lengths, counts = np.unique(spans[spans > SECOND], return_counts=True)
    return np.full(len(spans), lengths[counts.argmax()] if len(counts) else 1.0)


def _tell_lengths(steps: Steps, spans: np.ndarray, lengths: np.ndarray) -> bool:
    """Whether unchecked stamps give the lengths. Those that are days or unevenly apart may mark sample hours."""
    regular = 2 * (np.abs(spans - lengths[:-1]) < SLACK).sum() > len(spans)
    return steps.ends is not None or bool(regular and lengths.max() < 24)


def _note_lengths(steps: Steps, lengths: np.ndarray, file: str, findings: Findings) -> None:
    changes, remedy = np.flatnonzero(np.diff(lengths)) + 1, f"A column '{HOURS}' overrides that."
    if len(changes):
        first, more = changes[0], ", and change again below" if len(changes) > 1 else ""
        message = f"by the time stamps, steps last {lengths[0]:g} h, then {lengths[first]:g} h from this row on{more}."
        findings.note(file, f"{message} {remedy}", *_place(steps, first))
    else:
        source = f"the dates and '{steps.time_header}'" if steps.counted and steps.lenient else "the time stamps"
        findings.note(file, f"each step lasts {lengths[0]:g} h, by {source}. {remedy}")


def _check_spans(
    steps: Steps, spans: np.ndarray, expected: np.ndarray, has_hours: bool, file: str, findings: Findings
) -> None:
    assert steps.times is not None
    odd = np.abs(spans - expected) > SLACK
    if has_hours and len(spans) and (odd.mean() > 0.5 or np.median(spans) >= _MONTH):
        # The hours are weights of sample steps, or of months, and those need not follow one another.
        odd = np.abs(spans) < SECOND
    for step in np.flatnonzero(odd & (np.abs(spans - expected - 24) < SECOND)):
        if "-02-29T" in str(moment(steps.times[step] + expected[step])):
            odd[step] = False
            findings.note(file, "29 February is left out before this step.", *_place(steps, step + 1))
    report = findings.note if steps.lenient else findings.add
    for step in np.flatnonzero(odd)[:SHOWN]:
        keeps_length = has_hours or steps.ends is not None or bool(expected.max() < 24)
        way_out = _WAY_OUT if keeps_length else f"{_WAY_OUT} and give their lengths in a column '{HOURS}'"
        fault = _fault(steps.times[step], steps.times[step + 1], spans[step], expected[step])
        report(file, f"{fault} {way_out}.", *_place(steps, step + 1))


def _fault(time: float, next_time: float, span: float, expected: float) -> str:
    before, after = (str(moment(hours)).replace("T", " ") for hours in (time, next_time))
    if before.startswith("1970-"):
        # Times of day without a date are counted from there.
        before, after = before[11:], after[11:]
    if abs(span) < SECOND:
        fault = f"{after} stands twice: a doubled step. Remove one."
    elif span < 0:
        fault = f"{after} follows {before}, so steps are doubled or out of order. Sort the rows."
    elif span > expected and expected < _MONTH:
        fault = f"{after} follows {before}: a gap of {span - expected:g} h. Add the missing steps."
    else:
        fault = f"{after} follows {before}, but steps last {expected:g} h. Give their lengths in a column '{HOURS}'."
    at_night = before[5:7] in ("03", "04", "09", "10", "11") and before[11:] < "04"
    if at_night and (abs(abs(span - expected) - 1) < SECOND or abs(span) < SECOND):
        fault += (
            " If the clocks changed, each spring must lack an hour and each autumn repeat one, in the order in which "
            "they passed. Or give the stamps in UTC or with their offset."
        )
    return fault
