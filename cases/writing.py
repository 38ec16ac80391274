"""Write tables that are safe to open in a spreadsheet, and a case as a folder that reads back the same."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from ruamel.yaml import YAML

from gridhedge.cases.columns import columns_of, format_cell
from gridhedge.cases.formulas import as_text
from gridhedge.cases.model import Case
from gridhedge.cases.problems import InputError
from gridhedge.cases.rows import TABLES, Row
from gridhedge.cases.series import HOURS, time_stamps
from gridhedge.cases.settings import FILE, Settings
from gridhedge.cases.stamps import since_1970


def require_vacant(folder: Path, remedy: str = "Name a new folder") -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is not an empty folder. {remedy}.")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Every CSV file is written here, without its index, so that no name or header can act as a formula."""
    table = table.rename(columns=lambda header: as_text(str(header)))
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = table.iloc[:, position].astype(object)
            texts = (cell for cell in cells.astype(str).unique() if isinstance(cell, str))
            if marked := {text: as_text(text) for text in texts if as_text(text) != text}:
                table.isetitem(position, cells.replace(marked))
    table.to_csv(path, index=False, lineterminator="\n")


def write_case(case: Case, folder: Path) -> None:
    require_vacant(folder)
    (folder / "series").mkdir(parents=True)
    case = _as_plain_csv(case)
    keys = columns_of(Settings)
    settings = {k: v for k, v in asdict(case.settings).items() if v != keys[k].default or k == "format"}
    yaml = YAML(typ="safe", pure=True)
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.dump(settings, folder / FILE)
    for table in TABLES:
        if rows := getattr(case, table):
            _write_table(rows, folder / f"{table}.csv")
    for name, series in case.series.items():
        (folder / "series" / name).parent.mkdir(parents=True, exist_ok=True)
        write_csv(series_table(series), folder / "series" / name)


def series_table(series: xr.DataArray) -> pd.DataFrame:
    """A series with its time stamps. Those that would not pass as the times of its steps are marked as labels."""
    table = pd.DataFrame(series.values, columns=series.get_index("column"))
    if (times := time_stamps(series)) is not None:
        hours = table[HOURS].to_numpy() if HOURS in table else np.ones(len(table))
        regular = np.allclose(np.diff(since_1970(times)), hours[:-1]) and "time" not in table
        stamps = [time.isoformat(" ", "minutes") for time in times]
        table.insert(0, "time" if regular else "#time", stamps, allow_duplicates=True)
    return table


def _as_plain_csv(case: Case) -> Case:
    """Whatever a case was read from, it is written as UTF-8 with commas."""
    files = {name: name if name.lower().endswith((".csv", ".csv.gz")) else f"{name}.csv" for name in case.series}
    return replace(
        case,
        settings=replace(case.settings, encoding=None, decimal=None),
        scenarios=tuple(replace(row, series=files.get(row.series, row.series)) for row in case.scenarios),
        series={files[name]: series for name, series in case.series.items()},
    )


def _write_table(rows: tuple[Row, ...], path: Path) -> None:
    cells = {}
    for header, column in columns_of(type(rows[0])).items():
        values = [getattr(row, column.attribute) for row in rows]
        if any(value != column.default for value in values):
            cells[header] = ["" if value == column.default else format_cell(value) for value in values]
    write_csv(pd.DataFrame(cells), path)
