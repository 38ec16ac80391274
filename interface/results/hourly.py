"""Dispatch, flows, levels and prices step by step, as CSV files, Parquet files or one workbook."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta, timezone
from importlib.util import find_spec
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.cases.files.writing import write_csv
from gridhedge.cases.problems import InputError, unknown
from gridhedge.cases.series.stores import refuse_pickles
from gridhedge.output import folders
from gridhedge.output.destination import destination, expanded
from gridhedge.output.remote import is_url
from gridhedge.pipeline.options import HOURLY_FORMATS
from gridhedge.pipeline.store.damage import require_whole
from gridhedge.pipeline.store.reading import NAME
from gridhedge.results import spreadsheets, workbook
from gridhedge.results.hourly_files import FOLDER, TABLES, WORKBOOK, hourly_files
from gridhedge.results.plan_and_costs import with_currency

_ONLY_IF_ANY = ("spill", "dumped")


def hourly(folder: str | PathLike[str], *, format: str = "csv") -> Any:
    """Write the step-by-step tables of a finished result into its folder, and return where they are.

    Parameters
    ----------
    folder
        The result folder of ``run``, ``evaluate`` or ``simulate``, or its fsspec URL.
    format
        ``"csv"`` or ``"parquet"`` for a file a table in ``hourly``, or ``"xlsx"`` for ``results.xlsx``, a workbook
        that also holds the other tables.
    """
    missing = InputError(f"{folder} holds no finished result. Name the folder of a run, an evaluation or a simulation.")
    if not (is_url(folder) or expanded(folder).is_dir()):
        raise missing
    with destination(folder, "", overwrite=False, keep=True, writes=hourly_files(format)) as place:
        if not ((place.folder / "summary.json").is_file() and (place.folder / NAME / "operation").is_dir()):
            raise missing
        groups = [f"{NAME}/{path.name}" for path in (place.folder / NAME).glob("operation*")]
        remedy = "Restore it, or compute the result again"
        require_whole(place.folder, ["summary.json", f"{NAME}/zarr.json", *groups], place.shown, remedy)
        summary = json.loads((place.folder / "summary.json").read_text(encoding="utf-8"))
        operation = open_operation(place.folder)
        check_format(
            format, int(operation.hours.count()), max(operation.sizes[d] for d in operation.dims if d != "step")
        )
        write_hourly(place.folder, operation, summary, format)
        return (place / (WORKBOOK if format == "xlsx" else FOLDER)).shown


def _joined(by_future: Sequence[Iterator[tuple[str, pd.DataFrame]]]) -> Iterator[tuple[str, pd.DataFrame]]:
    """The tables of several futures. A year that they share stands once, under the likeliest of them."""
    tables: dict[str, list[pd.DataFrame]] = {}
    for name, table in chain(*by_future):
        tables.setdefault(name, []).append(table)
    return ((name, pd.concat(tables.pop(name), ignore_index=True)) for name in list(tables))


def open_operation(folder: Path, group: str = "operation") -> xr.Dataset:
    refuse_pickles(folder / NAME)
    return xr.open_zarr(folder / NAME, group=group, chunks=None, zarr_format=3)


def check_format(format: str | None, steps: int, assets: int) -> None:
    """Refuse tables that could not be written, of so many steps in all years and scenarios."""
    if format is not None and format not in HOURLY_FORMATS:
        raise InputError(unknown("format", format, HOURLY_FORMATS))
    if format == "parquet" and not find_spec("pyarrow"):
        raise InputError("Writing Parquet needs pyarrow. Install it with: pip install 'gridhedge[parquet]'")
    if format == "xlsx" and (steps >= spreadsheets.ROWS or assets + 8 > spreadsheets.COLUMNS):
        raise InputError(
            f"A sheet holds {spreadsheets.ROWS - 1:,} rows and {spreadsheets.COLUMNS:,} columns, and these tables "
            f"have {steps:,} steps and up to {assets:,} assets. Ask for csv or parquet."
        )


def write_hourly(folder: Path, operation: xr.Dataset, summary: Mapping[str, Any], format: str) -> None:
    others = sorted((folder / NAME).glob("operation_*"), key=lambda path: int(path.name.rpartition("_")[2]))
    by_future = [
        _tables(dataset, summary.get("currency"))
        for dataset in (operation, *(open_operation(folder, p.name) for p in others))
    ]
    tables = _joined(by_future) if others else by_future[0]
    if format == "xlsx":
        workbook.write(folders.claim(folder, WORKBOOK), folder, summary, tables)
        return
    for name, table in tables:
        path = folders.claim(folder, f"{FOLDER}/{name}.{format}")
        if format == "csv":
            write_csv(table, path)
        else:
            table.to_parquet(path, index=False)


def _tables(operation: xr.Dataset, currency: str | None) -> Iterator[tuple[str, pd.DataFrame]]:
    """The step-by-step tables, with a column for each asset. They come one at a time, since each may be large."""
    exists = ~np.isnan(operation.hours.values)
    labels = _labels(operation, exists)
    taken = {*labels, "prices", "currency"}
    for name, variable in TABLES.items():
        if variable not in operation or not operation[variable].size:
            continue
        values = operation[variable].values[exists] + np.float32(0)
        if name not in _ONLY_IF_ANY or values.any():
            kind = str(operation[variable].dims[-1])
            headers = [f"{asset} ({kind})" if asset in taken else str(asset) for asset in operation[kind].values]
            table = pd.concat([labels, pd.DataFrame(values, columns=headers)], axis=1)
            yield name, _as_money(table, operation[variable], currency) if variable.endswith("price") else table


def _as_money(table: pd.DataFrame, prices: xr.DataArray, currency: str | None) -> pd.DataFrame:
    """Add the kind of prices and the currency to a table. A store that names no kind has short-run prices."""
    return with_currency(table.assign(prices=prices.attrs.get("prices", "short-run")), currency)


def _labels(operation: xr.Dataset, exists: np.ndarray) -> pd.DataFrame:
    year, scenario, step = np.nonzero(exists)
    future = {"future": operation.attrs["future"]} if "future" in operation.attrs else {}
    labels = {
        "year": operation.year.values[year],
        **future,
        "scenario": operation.scenario.values[scenario],
        "step": step + 1,
    }
    if "time" in operation:
        labels["time"] = _stamps(operation.time.values[exists], operation.utc_offset.values[year, scenario])
    lengths = {name: operation[name].values[exists] for name in ("hours", "annual_hours") if name in operation}
    return pd.DataFrame(labels | lengths).astype({"scenario": str})


def _stamps(times: np.ndarray, offsets: np.ndarray) -> pd.DatetimeIndex:
    """The time stamps of the steps: with their offset from UTC if all have the same one, and in UTC otherwise."""
    dated = np.issubdtype(times.dtype, np.datetime64)
    stamps = pd.DatetimeIndex(times if dated else pd.to_datetime(times, unit="h")).round("s")
    zones = np.unique(offsets[stamps.notna()])
    if np.isnan(zones).any():
        # Stamps without an offset cannot be put into any zone, so the others show their own clock time.
        return stamps + pd.to_timedelta(np.nan_to_num(offsets), unit="h")
    return stamps.tz_localize("UTC").tz_convert(timezone(timedelta(hours=zones[0] if len(zones) == 1 else 0)))
