"""A result as one Excel workbook: ``tables.xlsx`` to be read, or ``results.xlsx`` with every step."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from gridhedge.cases.problems import InputError
from gridhedge.output import folders
from gridhedge.output.destination import destination, expanded, readable
from gridhedge.output.remote import is_url
from gridhedge.reporting import kept_inputs
from gridhedge.reporting.source import Source
from gridhedge.results.inputs import input_tables
from gridhedge.results.spreadsheets import ROWS, Sheet, save
from gridhedge.results.stored_tables import read_table, table_names
from gridhedge.results.units import number_format, unit_of

NAME = "tables.xlsx"
# These come first, and any other tables in the order in which they were written.
_ORDER = ("comparison", "regret", "tornado", "sweep", "ranges", "plan", "costs", "annual", "annual_assets")
# They have a row for each step or each path.
_LONG = ("prices", "dispatch", "tree_prices", "paths")


def workbook(folder: str | PathLike[str], *, out: str | PathLike[str] | None = None) -> Any:
    """Write a result's summary, tables and inputs as one Excel workbook, and return its path or URL.

    Each header names its unit, and numbers have formats. Tables with a row for each step or path are left out.

    Parameters
    ----------
    folder
        The result folder of any command that computes, or its fsspec URL.
    out
        A new ``.xlsx`` file to write. By default ``tables.xlsx`` in the folder is written, or replaced.
    """
    if out is not None:
        if is_url(out) or (path := expanded(out)).suffix.lower() != ".xlsx" or not path.parent.is_dir():
            raise InputError(f"{out} cannot be written. Name a local file that ends in .xlsx, in a folder that exists.")
        if path.exists():
            raise InputError(f"{path} already exists. Name a new file with --out.")
        with readable(folder) as local:
            save(_for_reading(Source(local, folder)), path)
        return path
    if not is_url(folder):
        Source(expanded(folder), folder)
    with destination(folder, "", overwrite=False, keep=True, writes=[NAME]) as place:
        sheets = list(_for_reading(Source(place.folder, place.shown)))
        save(sheets, folders.claim(place.folder, NAME))
        return (place / NAME).shown


def write(path: Path, folder: Path, summary: Mapping[str, Any], hourly: Iterable[tuple[str, pd.DataFrame]]) -> None:
    """Write the workbook with every step. Programs read it, so its headers are those of the CSV files."""
    entries = pd.DataFrame(list(_entries(summary)), columns=["entry", "value"], dtype=object)
    steps = (Sheet(f"hourly {name}", table) for name, table in hourly)
    save(chain([Sheet("summary", entries)], _tables(folder), steps), path)


def _for_reading(source: Source) -> Iterator[Sheet]:
    currency = source.summary.get("currency")

    def spoken(unit: str) -> str:
        return "" if unit == "share" else unit.replace("money", currency or "money")

    entries = list(_entries(source.summary))
    if left_out := [f"{name}.csv" for name in table_names(source.folder) if name in _LONG]:
        entries.append(("left out", f"{', '.join(left_out)}, with a row for each step or path"))
    rows = [(name, value, spoken(unit_of("summary", name))) for name, value in entries]
    formats = [None if isinstance(value, str) else number_format("summary", name) for name, value in entries]
    yield Sheet("summary", pd.DataFrame(rows, columns=["entry", "value", "unit"], dtype=object), {"value": formats})
    for sheet in _tables(source.folder):
        units = {header: spoken(unit_of(sheet.name, header)) for header in sheet.table}
        yield sheet._replace(table=sheet.table.drop(columns="currency", errors="ignore"), units=units)
    for name, table in input_tables(source.inputs).items() if source.inputs else ():
        units = {header: kept_inputs.unit_of(name, header, currency) for header in table}
        large = {header: "#,##0" for header, cells in table.items() if units[header] and _are_large(cells)}
        yield Sheet(f"input {name}", table[: ROWS - 1], large, units)


def _are_large(cells: pd.Series) -> bool:
    """Whether a column has thousands to separate, and no fractions to lose by it."""
    numbers = cells.dropna()
    return pd.api.types.is_numeric_dtype(cells) and numbers.abs().max() >= 1000 and (numbers == numbers.round()).all()


def _entries(summary: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The rows of the summary's sheet: the notes first, then the plain figures."""
    yield from (("note", note) for note in summary.get("notes") or ())
    yield from ((name, value) for name, value in summary.items() if isinstance(value, str | int | float))
    if summary.get("prices"):
        yield "prices", summary["prices"]["text"]


def _tables(folder: Path) -> Iterator[Sheet]:
    names = [name for name in table_names(folder) if name not in _LONG]
    for name in sorted(names, key=lambda name: _ORDER.index(name) if name in _ORDER else len(_ORDER)):
        if len(table := read_table(folder, name)) >= ROWS:
            raise InputError(f"{name}.csv has {len(table):,} rows, and a sheet holds {ROWS - 1:,}. Use the CSV files.")
        yield Sheet(name, table, {header: number_format(name, header) for header in table})
