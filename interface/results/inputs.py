"""Writes ``inputs.json``, in which a result keeps the case as it was solved, and gives it back as tables."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of, format_cell, is_number
from gridhedge.cases.model.forecast_rows import RULE_TABLES
from gridhedge.cases.model.manifest import column_digests
from gridhedge.cases.model.step_times import file_hours
from gridhedge.cases.model.tables import Tables
from gridhedge.cases.series.reading import time_stamps
from gridhedge.output import folders
from gridhedge.output.result_files import INPUTS
from gridhedge.pipeline.store.reading import FORMAT
from gridhedge.reporting.kept_inputs import FORECASTS, SETTINGS, Cells, KeptInputs, as_cells, column_of, headers_of
from gridhedge.results.forecasts import forecast_rows, stated_rules


def write_inputs(folder: Path, case: Case) -> None:
    """``case`` is as it was read, with the user's own rows."""
    rows = {table: getattr(case, table) for table in case.listed_tables()}
    rows["changes"] = [row for row in case.changes if not row.forecast_column]
    rows |= {table: stated_rules(case, table) for table in RULE_TABLES}
    tables = {table: list(map(_filled, rows[table])) for table in rows} | {FORECASTS: forecast_rows(case)}
    record = {
        "format": FORMAT,
        "settings": _filled(case.settings),
        "tables": {table: cells for table, cells in tables.items() if cells},
        "series": {name: _described(series) for name, series in case.series.items()},
        "pieces": dict(case.piece_digests),
        "by_year": [*_by_year(case), *_rules_by_year(case, tables[FORECASTS])],
    }
    # Indenting would take ten times as long for a large case.
    folders.claim(folder, INPUTS).write_text(json.dumps(record) + "\n", encoding="utf-8")


def _filled(row: Any) -> Cells:
    values = {}
    for header, column in columns_of(type(row)).items():
        if (value := getattr(row, column.attribute)) != column.default:
            values[header] = asdict(value) if is_dataclass(value) and not isinstance(value, type) else value
    return as_cells(values)


def _described(series: xr.DataArray) -> dict[str, Any]:
    hours, values, stamps = file_hours(series), series.values, time_stamps(series)
    figures = zip((hours @ values / hours.sum()).tolist(), values.min(axis=0).tolist(), values.max(axis=0).tolist())
    columns = {
        name: {"digest": digest, "mean": mean, "min": least, "max": most}
        for (name, digest), (mean, least, most) in zip(column_digests(series).items(), figures)
        if not _is_scaled_copy(series, name)
    }
    dates = {} if stamps is None else {"first": f"{stamps[0]:%Y-%m-%d %H:%M}", "last": f"{stamps[-1]:%Y-%m-%d %H:%M}"}
    return {"steps": len(hours), "hours": float(hours.sum()), **dates, "columns": columns}


def _is_scaled_copy(series: xr.DataArray, name: str) -> bool:
    """Whether a column only serves a cell that was scaled, such as ``1.2 x price``, whose text says all about it."""
    factor, _, original = name.partition(" x ")
    if not is_number(factor) or original not in series.get_index("column"):
        return False
    return bool((series.sel(column=name).values == float(factor) * series.sel(column=original).values).all())


def _rules_by_year(case: Case, forecasts: list[Cells]) -> Iterator[dict[str, Any]]:
    kinds = {(table, rule.name): rule.kind for table in RULE_TABLES for rule in getattr(case, table)}
    for row in (row for row in forecasts if row["table"] in RULE_TABLES):
        cell = {key: row[key] for key in ("table", "name", "column")} | {"kind": kinds[row["table"], row["name"]]}
        yield cell | {"future": "", "values": [row.get(str(year), "") for year in case.settings.years]}


def _by_year(case: Case) -> Iterator[dict[str, Any]]:
    """The course of each changed cell over the years: in the first future, and in those in which it is another."""
    states = {path.future: [path.at(year) for year in case.settings.years] for path in case.paths()}
    changed = dict.fromkeys((row.table, row.name, row.header) for row in case.changes if row.scenario is None)
    positions = {
        (table, row.name): position
        for table in {table for table, _, _ in changed} - {SETTINGS}
        for position, row in enumerate(getattr(case, table))
    }

    def row_in(tables: Tables, table: str, name: str) -> Any:
        return tables.settings if table == SETTINGS else getattr(tables, table)[positions[table, name]]

    for table, name, header in changed:
        attribute = columns_of(type(row_in(case, table, name)))[header].attribute
        courses = {
            future: [format_cell(getattr(row_in(tables, table, name), attribute)) for tables in years]
            for future, years in states.items()
        }
        (first, usual), *others = courses.items()
        differing = [(future, values) for future, values in others if values != usual]
        for future, values in [(first if differing else None, usual), *differing]:
            yield {"table": table, "name": name, "column": header, "future": future or "", "values": values}


def input_tables(inputs: KeptInputs) -> dict[str, pd.DataFrame]:
    """The kept inputs by table. ``case`` has the keys of ``case.yaml``, and ``series`` a row for each column."""
    tables = {SETTINGS: pd.DataFrame(inputs.settings.items(), columns=["key", "value"])}
    for name, rows in inputs.tables.items():
        table = pd.DataFrame(rows, columns=headers_of(rows))
        tables[name] = table.assign(**{header: _typed(name, cells) for header, cells in table.items()})
    columns = [
        {"file": file, "column": column, **{key: extent[key] for key in extent if key != "columns"}, **figures}
        for file, extent in inputs.series.items()
        for column, figures in extent["columns"].items()
    ]
    return tables | {"series": pd.DataFrame(columns)}


def _typed(table: str, cells: pd.Series) -> pd.Series:
    """A column as numbers if it holds nothing else. Names that look like numbers stay text.

    The years of the forecasts hold cells of many columns, so each of those is a number by itself.
    """
    if table == FORECASTS and str(cells.name).isdecimal():
        return cells.map(lambda cell: float(cell) if is_number(cell) else cell, na_action="ignore")
    column = column_of(table, str(cells.name))
    holds_names = column is not None and column.parse is str and column.unit_text == ""
    return pd.to_numeric(cells) if not holds_names and all(map(is_number, cells.dropna())) else cells
