"""The files in ``series/``: what is checked in them, whichever format they have."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.cases.model.settings import Settings
from gridhedge.cases.parsing.sheets import folded
from gridhedge.cases.parsing.workbooks import WORKBOOKS, Tab
from gridhedge.cases.problems import Findings, listed, nearest
from gridhedge.cases.series.ambiguities import settle_day_and_month, without_counting_hours
from gridhedge.cases.series.array_files import ARRAY_FORMATS, read_arrays
from gridhedge.cases.series.clock_changes import skipped_hours
from gridhedge.cases.series.csv_files import read_csv
from gridhedge.cases.series.spacing import check_count, stamped_lengths
from gridhedge.cases.series.stamps import moment
from gridhedge.cases.series.steps import HOURS, SHOWN, Steps
from gridhedge.cases.series.units import convert_units

__all__ = ["FORMATS", "HOURS", "as_series", "read_series", "series_files", "time_stamps"]

FORMATS = (".csv", ".csv.gz", ".tsv", *WORKBOOKS, *ARRAY_FORMATS)
# In so few steps, a pattern may be chance.
_FEW = 12
_COUNTERS = ("", "unnamed:_0", "t", "step", "time", "time_step", "timestep", "hour", "hour_of_year", "snapshot")


def series_files(folder: Path) -> list[str]:
    """The series in a folder, less the hidden and lock files that editors leave."""
    names = (path.name for path in folder.glob("*"))
    return sorted(name for name in names if name.lower().endswith(FORMATS) and name[0] not in ".~")


def as_series(
    values: np.ndarray, columns: list[str], rows: np.ndarray | None = None, times: pd.DatetimeIndex | None = None
) -> xr.DataArray:
    """A series file as an array. The coordinates ``row`` and ``time`` keep each step's place in it and its stamp."""
    rows = np.arange(2, len(values) + 2) if rows is None else rows
    # Without the fast path, xarray imports dask.array to rule it out, which would double the time of `check`.
    data = xr.Variable(("step", "column"), np.asarray(values), fastpath=True)
    coords = {"column": pd.Index(columns, dtype=object), "row": xr.Variable("step", rows, fastpath=True)}
    if times is None:
        return xr.DataArray(data, coords, data.dims)
    naive = times.tz_convert(None) if times.tz else times
    coords["time"] = xr.Variable("step", naive.values.astype("datetime64[s]"), fastpath=True)
    return xr.DataArray(data, coords, data.dims, attrs={"zone": times.tz})


def time_stamps(series: xr.DataArray) -> pd.DatetimeIndex | None:
    """The stamp of each step, if the file had any: with its offset from UTC if it gave one, or in UTC if several."""
    if "time" not in series.coords:
        return None
    times, zone = pd.DatetimeIndex(series["time"].values, name="time"), series.attrs.get("zone")
    return times if zone is None else times.tz_localize("UTC").tz_convert(zone)


def _dates(steps: Steps) -> pd.DatetimeIndex | None:
    # Times of day without a date are counted from 1970.
    if steps.times is None or np.isnan(steps.times).any() or 0 <= steps.times[0] <= 24:
        return None
    times = pd.DatetimeIndex(moment(steps.times).astype("datetime64[s]"))
    if steps.utc_offset is None:
        return times
    return times.tz_localize("UTC").tz_convert(timezone(timedelta(hours=steps.utc_offset)))


def read_series(
    path: Path | Tab, file: str, used: Mapping[str, str], settings: Settings, findings: Findings
) -> xr.DataArray | None:
    """Read and check a series, or give None after reporting why that fails.

    ``used`` says for what the case names each column. Its names replace headers that differ in spelling or unit.
    """
    if isinstance(path, Path) and path.suffix.lower() in ARRAY_FORMATS:
        steps = read_arrays(path, file, used, findings)
    else:
        steps = read_csv(path, file, used, settings, findings)
    if steps is None:
        return None
    if not len(steps.rows):
        findings.add(file, "has no time steps. Give a header, then one row for each step.")
        return None
    names, per_step = convert_units(steps, _respell(steps.names, used), used, file, findings)
    names = without_counting_hours(steps, names, used, file, findings)
    is_used = [name in used for name in names]
    blank = np.isnan(steps.values)[:, is_used].all(axis=1) & any(is_used)
    settle_day_and_month(steps, blank, file, findings)
    _drop_skipped_hours(steps, blank, file, findings)
    names = _drop_faulty_unused(steps, names, used, file, findings)
    if doubled := [name for name, count in Counter(names).items() if count > 1 and name]:
        for name in doubled:
            findings.add(file, "this column stands twice. Rename one.", steps.header_row, name)
        return None
    columns = dict(zip(names, steps.values.T))
    _check_values(steps, names, file, findings)
    has_hours = HOURS in columns
    if steps.times is not None and (lengths := stamped_lengths(steps, columns.get(HOURS), file, findings)) is not None:
        columns[HOURS] = lengths
    if not has_hours and (steps.times is None or not steps.checked):
        for name in (name for name in names if name not in used and folded(name) in _COUNTERS):
            check_count(columns[name], steps.rows, file, name, findings)
    for name in per_step if HOURS in columns else ():
        columns[name] /= columns[HOURS]
    columns.pop("", None)
    if list(columns) == names:
        return as_series(steps.values, names, steps.rows, _dates(steps))
    values = np.column_stack([np.empty((len(steps.rows), 0)), *columns.values()])
    return as_series(values, list(columns), steps.rows, _dates(steps))


def _respell(names: list[str], used: Collection[str]) -> list[str]:
    present, alike = set(names), Counter(map(folded, names))
    absent = {folded(name): name for name in sorted(used) if name not in present}
    spelt = {key: name for key, name in absent.items() if alike[key] == 1} | {HOURS: HOURS}
    return [name if name in used and folded(name) != HOURS else spelt.get(folded(name), name) for name in names]


def _drop_skipped_hours(steps: Steps, blank: np.ndarray, file: str, findings: Findings) -> None:
    if (skipped := skipped_hours(steps, blank)).any() and not skipped.all():
        message = "the clocks skip this hour, so its empty rows are not read."
        findings.note(file, message, int(steps.rows[skipped.argmax()]), steps.time_header)
        steps.keep_rows(~skipped)


def _drop_faulty_unused(
    steps: Steps, names: list[str], used: Collection[str], file: str, findings: Findings
) -> list[str]:
    """Drop the columns that the case does not name and that have gaps or stand twice. Gives the names left."""
    faulty, first = _are_faulty(steps.values), {name: place for place, name in reversed(list(enumerate(names)))}
    doubtful = sorted({*np.flatnonzero(faulty.any(axis=0)).tolist(), *set(range(len(names))) - {*first.values()}})
    if not doubtful:
        return names
    # A column whose name a table misspells must still be there to be suggested.
    wanted = {*used, HOURS, *(nearest(name, names) for name in used if name not in first)}
    dropped = [place for place in doubtful if names[place] not in wanted and (names[place] or faulty[:, place].any())]
    gaps = [place for place in dropped if faulty[:, place].any()]
    for places, fault in ((gaps, "lacks a number here"), (sorted({*dropped} - {*gaps}), "stands twice")):
        if places:
            row = int(steps.rows[faulty[:, places[0]].argmax()]) if places is gaps else steps.header_row
            others = f" So it is with {listed(names[place] for place in places[1:])}." if places[1:] else ""
            message = f"this column {fault}. Nothing uses it, so it is not read.{others}"
            findings.note(file, message, row, names[places[0]])
    kept = sorted(set(range(len(names))).difference(dropped))
    steps.values, steps.names = steps.values[:, kept], [steps.names[place] for place in kept]
    return [names[place] for place in kept]


def _are_faulty(values: np.ndarray) -> np.ndarray:
    return ~((values >= -1e15) & (values <= 1e15))


def _check_values(steps: Steps, names: list[str], file: str, findings: Findings) -> None:
    """Report what no step may hold, and put 1 in its place so that checking can go on."""
    values = steps.values
    bad = _are_faulty(values)
    if HOURS in names:
        bad[:, names.index(HOURS)] |= values[:, names.index(HOURS)] <= 0
    for place in np.flatnonzero(bad.any(axis=0)):
        faulty = np.flatnonzero(bad[:, place])
        for count, step in enumerate(faulty[:SHOWN], 1):
            message = steps.faults.get((int(steps.rows[step]), steps.names[place])) or _fault(values[step, place])
            more = f" ({len(faulty) - SHOWN} more below in this column.)" if count == SHOWN < len(faulty) else ""
            findings.add(file, message + more, int(steps.rows[step]), names[place])
    values[bad] = 1
    if not bad.any():
        _check_total(steps, file, findings)
    if HOURS in names and len(values) > 3 and (np.diff(values[:, names.index(HOURS)]) == 1).mean() > 0.9:
        said = "this column gives the length of each step"
        if len(values) > _FEW:
            findings.add(file, f"{said}, but these values count the steps. Name it 'step'.", steps.header_row, HOURS)
        elif steps.times is None:
            findings.note(file, f"{said}. If these values count the steps, name it 'step'.", steps.header_row, HOURS)


def _check_total(steps: Steps, file: str, findings: Findings) -> None:
    values, last = steps.values, int(steps.rows[-1])
    sums = values[:-1].sum(axis=0)
    if len(values) <= 3 or not sums.any() or not np.allclose(values[-1], sums, rtol=1e-3):
        return
    if len(values) > _FEW:
        findings.add(file, "this row is the total of those above it. Delete it.", last)
        values[-1] = values[-2]
    else:
        findings.note(file, "this row equals the total of those above it, and is read as a step.", last)


def _fault(value: float) -> str:
    if np.isnan(value):
        return "this is NaN, not a number. A series needs a number in every step."
    if abs(value) > 1e15:
        return f"{value:g} is too large. Give a finite number under 1e+15."
    return f"{value:g} is out of range. Give a number that is above 0."
