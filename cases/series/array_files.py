"""A series in a Parquet file, a NetCDF file or a Zarr store."""

from __future__ import annotations

from collections.abc import Collection
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.cases import ceilings
from gridhedge.cases.parsing.sheets import folded, is_remark
from gridhedge.cases.parsing.text import as_seen
from gridhedge.cases.problems import Findings, InputError
from gridhedge.cases.series.day_periods import spread_over_days
from gridhedge.cases.series.stamps import is_date, since_1970, take_ends
from gridhedge.cases.series.steps import HOURS, Steps
from gridhedge.cases.series.stores import refuse_pickles
from gridhedge.cases.series.time_columns import spare_numbers, take_time_columns

ARRAY_FORMATS = {".parquet": "Parquet", ".nc": "NetCDF", ".zarr": "Zarr"}
_TIME = ("time", "step", "snapshot", "snapshots", "timestamp", "datetime", "hour", "index")


def read_arrays(path: Path, file: str, used: Collection[str], findings: Findings) -> Steps | None:
    kind = ARRAY_FORMATS[path.suffix.lower()]
    try:
        table = _read_parquet(path) if kind == "Parquet" else _read_dataset(path, kind, file, findings)
    except InputError as error:
        findings.add(file, str(error))
    except MemoryError:
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        reason = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        findings.add(file, f"cannot be read as {kind}: {reason}. Write it again.")
    else:
        return _steps(table, file, {folded(name) for name in (*used, HOURS)}, findings)
    return None


def _require(module: str, kind: str) -> None:
    if not find_spec(module):
        raise InputError(f"reading {kind} needs {module}. In gridhedge's clone, run: pip install '.[{kind.lower()}]'")


def _check_size(steps: int, columns: int) -> None:
    remedy = "Keep the columns that the case uses, and give each scenario a file"
    for size, ceiling, what in (
        (steps, ceilings.ROWS, "steps"),
        (columns, ceilings.COLUMNS, "columns"),
        (8 * steps * columns, ceilings.SERIES_BYTES, "bytes, once unpacked"),
    ):
        if size > ceiling:
            raise InputError(ceilings.beyond(ceiling, what, remedy))


def _read_parquet(path: Path) -> pd.DataFrame:
    _require("pyarrow", "Parquet")
    from pyarrow.parquet import ParquetFile  # type: ignore[import-untyped, import-not-found, unused-ignore]

    with ParquetFile(path) as source:
        _check_size(source.metadata.num_rows, source.metadata.num_columns)
        return source.read().to_pandas()


def _read_dataset(path: Path, kind: str, file: str, findings: Findings) -> pd.DataFrame:
    """A dataset as a table. A variable over time is a column, and one with labels is a column for each label."""
    if kind == "NetCDF":
        _require("netCDF4", kind)
    else:
        refuse_pickles(path)
    engine = {"engine": "netcdf4"} if kind == "NetCDF" else {"engine": "zarr", "consolidated": False}
    with xr.open_dataset(path.resolve(), create_default_indexes=False, decode_timedelta=False, **engine) as data:
        dated = [dim for dim in data.dims if dim in data.coords and data[dim].dtype.kind == "M"]
        named = [dim for dim in data.dims if folded(str(dim)) in _TIME or len(data.dims) == 1]
        if not dated + named:
            raise InputError(f"none of its dimensions ({', '.join(map(str, data.dims))}) is time. Name one 'time'.")
        time = (dated + named)[0]
        for name in (name for name, variable in data.items() if time not in variable.dims):
            findings.note(file, "this variable does not vary in time, and is not read.", column=str(name))
        variables = {str(name): variable for name, variable in data.items() if time in variable.dims}
        _check_size(data.sizes[time], sum(variable.size for variable in variables.values()) // max(data.sizes[time], 1))
        wide = sum(variable.ndim == 2 for variable in variables.values())
        parts = [pd.DataFrame(index=range(data.sizes[time]))]
        for name, variable in variables.items():
            if variable.ndim > 2:
                raise InputError(
                    f"'{name}' has {variable.ndim} dimensions. Keep time and one more, in a file a scenario."
                )
            variable = variable.transpose(time, ...)
            labels = list(map(str, variable[variable.dims[1]].values)) if variable.ndim == 2 else [name]
            names = [f"{name}_{label}" for label in labels] if wide > 1 and variable.ndim == 2 else labels
            parts.append(pd.DataFrame(variable.values, columns=names))
        if HOURS in data.coords and data[HOURS].dims == (time,) and time != HOURS:
            parts.append(pd.DataFrame({HOURS: data[HOURS].values}))
        table = pd.concat(parts, axis=1)
        return table.set_axis(pd.Index(data[time].values, name=time)) if time in dated else table


def _steps(table: pd.DataFrame, file: str, needed: set[str], findings: Findings) -> Steps:
    if not isinstance(table.index, pd.RangeIndex):
        table = table.reset_index(allow_duplicates=True)
    steps = Steps([], np.empty((len(table), 0)), np.arange(1, len(table) + 1))
    columns, stamps, texts = [], {}, {}
    for header, cells in table.items():
        name = as_seen(str(header)).strip()
        if folded(name) in needed or (cells.dtype.kind in "fiub" and not is_remark(name)):
            if cells.dtype.kind == "m":
                cells = cells / pd.Timedelta(hours=1)
            elif cells.dtype.kind not in "fiub":
                cells = pd.to_numeric(cells.astype(str), errors="coerce")
            steps.names.append(name)
            columns.append(cells.to_numpy(float, na_value=np.nan))
        elif not len(cells):
            continue
        elif cells.dtype.kind == "M":
            stamps[name] = pd.DatetimeIndex(cells)
        elif name.startswith("#") or is_date(str(cells.iloc[0])):
            texts[name] = list(map(str, cells))
        else:
            findings.note(file, "this column holds no numbers, and is not read.", column=name)
    steps.values = np.column_stack([steps.values, *columns])
    unmarked = [name for name in stamps if not name.startswith("#")]
    if not unmarked:
        take_time_columns(steps, texts, needed)
    if stamps and steps.times is None:
        _take_datetimes(steps, {name: stamps[name] for name in unmarked or stamps}, needed)
    return steps


def _take_datetimes(steps: Steps, columns: dict[str, pd.DatetimeIndex], needed: set[str]) -> None:
    """Take the times of the steps from the first column, and their ends from a second if it gives them."""
    (name, stamps), *others = columns.items()
    times = since_1970(stamps)
    steps.times, steps.time_header, steps.checked = times, name, not name.startswith("#")
    if stamps.tz:
        offsets = np.unique(since_1970(stamps.tz_localize(None)) - times)
        steps.utc_offset = float(offsets[0]) if len(offsets) == 1 else 0.0
    if not (times % 24).any() and 2 * len(np.unique(times)) <= len(times):
        spread_over_days(steps, times, spare_numbers(steps, needed))
        steps.times = times if steps.times is None else steps.times
    elif others and len(times) > 1:
        take_ends(steps, since_1970(others[0][1]))
