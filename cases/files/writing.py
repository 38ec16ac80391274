"""Write tables that are safe to open in a spreadsheet, and a case as a folder or workbook that reads back the same."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from ruamel.yaml import YAML

from gridhedge.cases.files.sources import series_stem
from gridhedge.cases.files.workbook_writing import write_sheets
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import Row, columns_of, format_cell
from gridhedge.cases.model.rows import TABLES
from gridhedge.cases.model.settings import FILE, MAPPINGS, Settings
from gridhedge.cases.parsing.formulas import as_text
from gridhedge.cases.parsing.sheets import folded
from gridhedge.cases.parsing.workbooks import OTHER_WORKBOOKS
from gridhedge.cases.problems import InputError
from gridhedge.cases.series.reading import time_stamps
from gridhedge.cases.series.stamps import since_1970
from gridhedge.cases.series.steps import HOURS


def require_vacant(folder: Path, remedy: str = "Name a new folder") -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is not an empty folder. {remedy}.")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table without its index, so that no name or header can act as a formula. All CSV is written here."""
    table = table.rename(columns=lambda header: as_text(str(header)))
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = table.iloc[:, position].astype(object)
            texts = (cell for cell in cells.astype(str).unique() if isinstance(cell, str))
            if marked := {text: as_text(text) for text in texts if as_text(text) != text}:
                table.isetitem(position, cells.replace(marked))
    table.to_csv(path, index=False, lineterminator="\n")


def write_case(case: Case, out: Path) -> None:
    """Write a case as one workbook if the name ends in ``.xlsx``, and else as a folder."""
    if is_workbook(out):
        _write_workbook(_as_plain_csv(case), out)
    else:
        _write_folder(_as_plain_csv(case), out)


def is_workbook(out: Path) -> bool:
    """Whether a new case's name asks for a workbook. One that cannot be written is refused."""
    if out.suffix.lower() in (".xlsm", *OTHER_WORKBOOKS):
        raise InputError(f"{out} would be a kind of workbook that cannot be written. End its name in .xlsx.")
    if out.suffix.lower() == ".xlsx" and out.exists():
        raise InputError(f"{out} already exists. Name a new workbook.")
    return out.suffix.lower() == ".xlsx"


def key_rows(keys: Mapping[str, Any]) -> list[list[Any]]:
    """The keys of ``case.yaml`` as the rows of a sheet."""
    flat = {key: value for key, value in keys.items() if key not in MAPPINGS}
    flat |= {f"{outer}.{key}": value for outer in MAPPINGS for key, value in keys.get(outer, {}).items()}
    rows = ([key, *(value if isinstance(value, tuple | list) else [value])] for key, value in flat.items())
    return [["key", "value"], *rows]


def _write_folder(case: Case, folder: Path) -> None:
    require_vacant(folder)
    (folder / "series").mkdir(parents=True)
    yaml = YAML(typ="safe", pure=True)
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.dump(_stated_keys(case.settings), folder / FILE)
    for table in TABLES:
        if rows := getattr(case, table):
            write_csv(_table(rows).map(format_cell), folder / f"{table}.csv")
    for name, series in case.series.items():
        (folder / "series" / name).parent.mkdir(parents=True, exist_ok=True)
        write_csv(series_table(series), folder / "series" / name)


def _write_workbook(case: Case, path: Path) -> None:
    names = _sheet_names(case)
    case = replace(case, scenarios=tuple(replace(row, series=names[row.series]) for row in case.scenarios))
    tables = {table: _table(rows) for table in TABLES if (rows := getattr(case, table))}
    tables |= {f"series {names[name]}": series_table(series) for name, series in case.series.items()}
    sheets = {title: [list(table.columns), *table.values.tolist()] for title, table in tables.items()}
    write_sheets({"case": key_rows(_stated_keys(case.settings)), **sheets}, path)


def _sheet_names(case: Case) -> dict[str, str]:
    """The name of each series in a workbook. They are numbered if a name is too long or unfit for a sheet's title."""
    stems = {row.series: series_stem(row.series) for row in case.scenarios}
    usable = all(re.fullmatch(r"(?!series)\w[\w .-]{0,23}", stem, re.IGNORECASE) for stem in stems.values())
    if usable and len(set(map(folded, stems.values()))) == len(stems):
        return stems
    return {name: str(number) for number, name in enumerate(stems, 1)}


def _stated_keys(settings: Settings) -> dict[str, Any]:
    keys = columns_of(Settings)
    return {key: value for key, value in asdict(settings).items() if value != keys[key].default or key == "format"}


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
    """The case as it is to be written: UTF-8 with commas, whatever it was read from."""
    files = {name: name if name.lower().endswith((".csv", ".csv.gz")) else f"{name}.csv" for name in case.series}
    return replace(
        case,
        settings=replace(case.settings, encoding=None, decimal=None),
        scenarios=tuple(replace(row, series=files.get(row.series, row.series)) for row in case.scenarios),
        series={files[name]: series for name, series in case.series.items()},
    )


def _table(rows: tuple[Row, ...]) -> pd.DataFrame:
    """The cells that differ from their default. The others are None."""
    cells = {}
    for header, column in columns_of(type(rows[0])).items():
        values = [getattr(row, column.attribute) for row in rows]
        if any(value != column.default for value in values):
            cells[header] = [None if value == column.default else value for value in values]
    return pd.DataFrame(cells, dtype=object)
