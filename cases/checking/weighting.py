"""Notes on how long a step lasts and how often it counts, where a case may not say what its author meant."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from math import inf

import numpy as np
import xarray as xr

from gridhedge.cases.checking.consistency import series_uses
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import TABLES, Storage
from gridhedge.cases.model.settings import FILE, Settings
from gridhedge.cases.model.step_times import StepTimes
from gridhedge.cases.parsing.sheets import folded
from gridhedge.cases.problems import Findings, listed
from gridhedge.cases.series.day_periods import PERIODS_A_DAY, names_hours
from gridhedge.cases.series.reading import time_stamps
from gridhedge.cases.series.stamps import since_1970
from gridhedge.cases.series.steps import HOURS

Notes = Iterator[tuple[str, str, str]]
"""Each has a file, a column and a message."""

_YEAR = 8760
# Leap years and years of 52 weeks are within this share of it.
_NEAR = 0.005
# A year in hours, half and quarter hours, minutes, seconds, days, weeks and months.
_YEAR_IN_UNITS = _YEAR * np.array([1, 2, 4, 60, 3600, 1 / 24, 1 / 168, 1 / 730])
_LENGTH_WORDS = re.compile(
    r"(?<![a-z])(h|hrs?|(half|quarter)?hours?|mins?|minutes|seconds|days|weeks|durations?|len|lengths?|dt|delta_?t"
    r"|timestep|span|width|w|wt|weigh[a-z]*|n|count|repeats?|repetitions?|occurr?ences?|freq|frequency|multiplicity"
    r"|probability|year_?(split|share|fraction)|objective|stunden|dauer|gewicht[a-z]*|anzahl|heures|dur[eé]e|poids"
    r"|horas|duraci[oó]n|pesos?|ore|uren)(?![a-z])"
)
_SHORT_PERIODS = re.compile(
    r"settlement|half_?h|quarter_?h|viertel|trading_?(period|interval)|^(sp|hh|qh|isp|ptu|mtu)$"
)
_FEW_STEPS = 100


def note_weighting(case: Case, findings: Findings) -> None:
    """Note doubtful lengths and weights of steps. Series mostly share a layout, so each note names only the first."""
    used = series_uses(case.settings, {table: getattr(case, table) for table in TABLES})
    times = {file: StepTimes.of(series, case.settings) for file, series in case.series.items()}
    said = set()
    for file, series in case.series.items():
        notes = [
            *_weight_counted_twice(case.settings, file, times[file]),
            *_hours_as_weights(case, file, times[file]),
            *_unused_lengths(file, series, times[file], used),
            *_short_periods(file, series, used),
        ]
        for place, column, message in notes:
            if column not in said:
                findings.note(place, message, column=column)
        said |= {column for _, column, _ in notes}
    _note_multiplied_levels(case, times, findings)


def _is_near(value: float, target: float) -> bool:
    return abs(value / target - 1) < _NEAR


def _weight_counted_twice(settings: Settings, file: str, time: StepTimes) -> Notes:
    counted = time.weighted * time.repeats
    if _is_near(counted, _YEAR) or (counted < _YEAR and not settings.annualise):
        return
    said = f"each year counts as {counted:,.0f} hours, not {_YEAR}"
    if settings.step_weight == 1:
        yield FILE, "annualise", f"{said}, since series/{file} is that long. Set annualise to true to count one year."
        return
    if settings.step_weight == HOURS or (_is_near(time.hours.sum(), _YEAR) and _is_near(time.weights.sum(), _YEAR)):
        remedy = f"The column '{HOURS}' already weighs the steps, so remove it or step_weight."
    elif not settings.annualise:
        remedy = f"It multiplies the {HOURS} of each step of series/{file}, so give only how often the step occurs."
    elif _is_near(time.weighted, _YEAR):
        remedy = f"It makes a year of series/{file}, which annualise multiplies again. Set annualise to false."
    else:
        remedy = f"It comes on top of annualise. Divide the weights by their mean, {counted / _YEAR:.6g}."
    yield FILE, "step_weight", f"with this step_weight, {said}. {remedy}"


def _hours_as_weights(case: Case, file: str, time: StepTimes) -> Notes:
    """Note hours that seem to be weights. Storage and start-ups would take them as time that passes."""
    if (length := time.usual_length) <= 1:
        return
    stamps = time_stamps(case.series[file])
    apart = float(np.median(np.diff(since_1970(stamps)))) if stamps is not None and len(stamps) > 1 else inf
    states = dict.fromkeys(tables for _, scenario, tables in case.states() if scenario.series == file)
    surely = 0 < 1.5 * apart < length
    names = [row.name for tables in states for row in tables.storage if surely or _is_too_short(row, length)]
    names += [
        row.name for tables in states for row in tables.generators if row.startup_cost and (surely or length > 24)
    ]
    if names and len(time.hours) > 1:
        message = (
            f"steps last {length:g} hours, so {listed(names)} can cycle at most once in that time. If these {HOURS} "
            "say how often a step occurs, rename the column, name it as step_weight, and set annualise to false."
        )
        yield f"series/{file}", HOURS, message


def _is_too_short(row: Storage, length: float) -> bool:
    if row.duration is not None:
        lasts = row.duration
    elif row.energy_max_build:
        # The plan decides how long it lasts, and most storage without inflow is built for a day or less.
        lasts = min(row.max_duration, inf if row.inflow else 12)
    else:
        lasts = row.energy_capacity / row.capacity if row.capacity else 12
    return lasts > 0 and length > max(2 * lasts, 4)


def _unused_lengths(file: str, series: xr.DataArray, time: StepTimes, used: Collection[str]) -> Notes:
    names = series.get_index("column")
    for name, values in zip(names, series.values.T):
        if name in used or name == HOURS or values.min() < 0 or np.isin(values, (0, 1)).all() or _is_counter(values):
            continue
        if _LENGTH_WORDS.search(folded(name)) or (values.all() and _may_weigh(values, series, time)):
            message = (
                f"nothing uses '{name}'. If it says how long each step lasts, give it in hours and head it '{HOURS}'. "
                "If it says how often a step occurs, name it as step_weight. Else start its header with #."
            )
            yield f"series/{file}", name, message


def _short_periods(file: str, series: xr.DataArray, used: Collection[str]) -> Notes:
    """Steps that are taken as hours, though a column or the dates seem to count parts of an hour."""
    names, stamps = series.get_index("column"), time_stamps(series)
    times = np.zeros(1) if stamps is None else since_1970(stamps)
    if HOURS in names or (len(times) > 1 and np.median(np.diff(times)) > 0):
        return
    remedy = f"If they are shorter, give their length in a column '{HOURS}', such as"
    for name, values in zip(names, series.values.T):
        if name in used or names_hours(name) or not _is_counter(values) or (np.diff(values) == 0).mean() > 0.25:
            continue
        count, anew = np.ptp(values) + 1, (np.diff(values) < 0).any()
        daily = [whole for whole in PERIODS_A_DAY if abs(count - whole) <= whole / 24]
        if _SHORT_PERIODS.search(folded(name)) or (daily and (anew or re.search("period|interval", folded(name)))):
            message = f"'{name}' seems to count parts of an hour, but each step is taken as an hour."
            yield f"series/{file}", name, f"{message} {remedy} {24 / daily[0] if daily else 0.5:.6g}."
            return
    if (count := np.median(np.unique(times, return_counts=True)[1])) in PERIODS_A_DAY:
        message = f"each date stands in {count:g} rows, but each step is taken as an hour."
        yield f"series/{file}", HOURS, f"{message} {remedy} {24 / count:.6g}."


def _may_weigh(values: np.ndarray, series: xr.DataArray, time: StepTimes) -> bool:
    """Whether values look like weights: they add up to a year, or differ in a few steps that make no whole days."""
    if np.ptp(time.weights) or _is_near(time.weighted, _YEAR):
        return False
    few = len(values) < _FEW_STEPS
    # A weight in each hour of a sample day may count that day's share of the year.
    totals = np.array([values.sum(), values @ time.hours, values.sum() / 24])
    if (abs(totals[:, None] / _YEAR_IN_UNITS - 1) < _NEAR).any() or (few and any(abs(totals - 1) < _NEAR)):
        return True
    undated = "time" not in series.coords and HOURS not in series.get_index("column")
    return bool(few and undated and len(values) % 24 and np.ptp(values))


def _is_counter(values: np.ndarray) -> bool:
    """Whether it numbers the steps, days or months: it rises by one at a time, and may start anew."""
    rises = np.diff(values)
    anew = (rises < 0) & (values[1:] == values.min()) & (values.min() <= 1)
    return bool((rises == 1).any() and ((rises == 0) | (rises == 1) | anew).all())


def _note_multiplied_levels(case: Case, times: dict[str, StepTimes], findings: Findings) -> None:
    """Note stored energy that counts more than once.

    A level is MWh in one pass through a series, while costs count every pass in every calendar year.
    """
    settings = case.settings
    spans = settings.year_weights or settings.spans.values()
    passes = {file: time.repeats * time.weighted / time.hours.sum() for file, time in times.items()}
    counts = [
        [span * passes[scenario.series] for scenario in case.scenarios_in(year)]
        for year, span in zip(settings.years, spans)
    ]
    remedy = "model each calendar year with a series of a whole year, or make the storage cyclic."
    rises = [i for i in range(1, len(counts)) if max(counts[i]) > 1.01 * min(counts[i - 1])]
    for number, row in enumerate(case.storage):
        years = range({"reset": len(counts), "carry": 1}.get(row.boundary, 0))
        starts = [
            (count, level)
            for i in years
            for count, scenario in zip(counts[i], case.scenarios_in(settings.years[i]))
            if count > 1.01 and (level := case.at(settings.years[i], scenario.name).storage[number].initial_level)
        ]
        if starts:
            count, level = max(starts)
            message = (
                f"the {level:,.10g} MWh with which '{row.name}' starts count {count:,.5g} times, since the series "
                f"stands for that many repeats of itself. To count them once, give {level / count:.6g}. Or {remedy}"
            )
            findings.note("storage.csv", message, row.row, "initial_level")
        if rises and row.boundary == "carry":
            factor = max(counts[rises[0]]) / min(counts[rises[0] - 1])
            message = (
                f"each MWh that '{row.name}' carries into {settings.years[rises[0]]} counts {factor:.3g} times as "
                f"often as when it was stored, since that year stands for more time. To avoid that, {remedy}"
            )
            findings.note("storage.csv", message, row.row, "boundary")
