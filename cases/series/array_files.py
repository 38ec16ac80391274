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
from gridhedge.cases.series.numeric_stamps import take_numeric_stamps
from gridhedge.cases.series.stamps import is_date, parse_stamps, since_1970, utc_offset
from gridhedge.cases.series.steps import HOURS, Steps
from gridhedge.cases.series.stores import refuse_pickles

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
        needed = {folded(name) for name in (*used, HOURS)}
        take_numeric_stamps(steps := _steps(table, file, needed, findings), needed)
        return steps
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
    """A variable over time is a column. One over time and labels is a column for each label."""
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
        for name in (name for name, own in data.items() if time not in own.dims):
            findings.note(file, "this variable does not vary in time, and is not read.", column=str(name))
        variables = {str(name): own for name, own in data.items() if time in own.dims}
        _check_size(data.sizes[time], sum(own.size for own in variables.values()) // max(data.sizes[time], 1))
        wide = sum(own.ndim == 2 for own in variables.values())
        parts = [pd.DataFrame(index=range(data.sizes[time]))]
        for name, own in variables.items():
            if own.ndim > 2:
                raise InputError(f"'{name}' has {own.ndim} dimensions. Keep time and one more, in a file a scenario.")
            own = own.transpose(time, ...)
            labels = list(map(str, own[own.dims[1]].values)) if own.ndim == 2 else [name]
            names = [f"{name}_{label}" for label in labels] if wide > 1 and own.ndim == 2 else labels
            parts.append(pd.DataFrame(own.values, columns=names))
        if HOURS in data.coords and data[HOURS].dims == (time,) and time != HOURS:
            parts.append(pd.DataFrame({HOURS: data[HOURS].values}))
        table = pd.concat(parts, axis=1)
        return table.set_axis(pd.Index(data[time].values, name=time)) if time in dated else table


def _steps(table: pd.DataFrame, file: str, needed: set[str], findings: Findings) -> Steps:
    if not isinstance(table.index, pd.RangeIndex):
        table = table.reset_index(allow_duplicates=True)
    steps = Steps([], np.empty((len(table), 0)), np.arange(1, len(table) + 1))
    columns = []
    for header, cells in table.items():
        name = as_seen(str(header)).strip()
        if folded(name) in needed or (cells.dtype.kind in "fiub" and not is_remark(name)):
            if cells.dtype.kind == "m":
                cells = cells / pd.Timedelta(hours=1)
            elif cells.dtype.kind not in "fiub":
                cells = pd.to_numeric(cells.astype(str), errors="coerce")
            steps.names.append(name)
            columns.append(cells.to_numpy(float, na_value=np.nan))
        elif name.startswith("#") or not len(cells):
            continue
        elif steps.times is None and cells.dtype.kind == "M":
            steps.times, steps.time_header = since_1970(stamps := pd.DatetimeIndex(cells)), name
            if stamps.tz:
                offsets = np.unique(since_1970(stamps.tz_localize(None)) - steps.times)
                steps.utc_offset = float(offsets[0]) if len(offsets) == 1 else 0.0
        elif steps.times is None and is_date(str(cells.iloc[0])):
            steps.times, steps.time_header = parse_stamps(texts := list(map(str, cells))), name
            steps.utc_offset = utc_offset(texts)
        else:
            findings.note(file, "this column holds no numbers, and is not read.", column=name)
    steps.values = np.column_stack([steps.values, *columns])
    return steps
