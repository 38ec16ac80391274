"""The files in ``series/``."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import xarray as xr

from gridhedge.cases.columns import positive, real
from gridhedge.cases.problems import Findings
from gridhedge.cases.tables import Sheet, read_sheet

HOURS = "hours"
_SHOWN = 5


def series_files(folder: Path) -> list[str]:
    """The series in a case folder, less the hidden and lock files that editors leave."""
    names = (path.name for path in (folder / "series").glob("*"))
    return sorted(n for n in names if n.lower().endswith((".csv", ".csv.gz")) and n[0] not in ".~")


def as_series(values: np.ndarray, columns: list[str], rows: np.ndarray | None = None) -> xr.DataArray:
    """A series file as an array. The coordinate ``row`` keeps each step's place in its file."""
    rows = np.arange(2, len(values) + 2) if rows is None else rows
    return xr.DataArray(values, dims=("step", "column"), coords={"column": columns, "row": ("step", rows)})


def read_series(folder: Path, name: str, findings: Findings) -> xr.DataArray | None:
    sheet = read_sheet(folder / "series" / name, f"series/{name}", findings)
    if sheet is None:
        return None
    if not sheet.rows:
        findings.add(sheet.file, "has no time steps. Give a header, then one row for each step.")
        return None
    header = [HOURS if column.lower() == HOURS else column for column in sheet.header]
    if len(set(header)) < len(header):
        for twice in (column for i, column in enumerate(header) if column in header[:i]):
            findings.add(sheet.file, "this column stands twice. Rename one.", sheet.header_row, twice)
        return None
    rows = np.array(list(sheet.rows))
    for gap in rows[:-1][np.diff(rows) > 1][:_SHOWN]:
        findings.add(sheet.file, "an empty row among the time steps. Fill it in or delete it.", int(gap) + 1)
    columns = zip(header, zip(*sheet.rows.values()))
    return as_series(np.column_stack([_numbers(sheet, *c, findings) for c in columns]), header, rows)


def _numbers(sheet: Sheet, column: str, cells: tuple[str, ...], findings: Findings) -> np.ndarray:
    try:
        values = np.array(cells, dtype=float)
        if (np.abs(values) <= 1e15).all() and (column != HOURS or (values > 0).all()):
            return values
    except ValueError:
        pass
    values = np.ones(len(cells))
    bad = []
    for step, (row, cell) in enumerate(zip(sheet.rows, cells)):
        try:
            if not cell and column != HOURS:
                raise ValueError("the cell is empty. A series needs a number in every step.")
            values[step] = (positive if column == HOURS else real)(cell or "1")
        except ValueError as error:
            bad.append((row, str(error)))
    for count, (row, message) in enumerate(bad[:_SHOWN], 1):
        more = f" ({len(bad) - _SHOWN} more below in this column.)" if count == _SHOWN < len(bad) else ""
        findings.add(sheet.file, message + more, row, column)
    return values
