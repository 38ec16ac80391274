"""A result as one Excel workbook: its summary, its tables, and its steps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.parsing.formulas import as_typed

ROWS, COLUMNS = 1_048_576, 16_384
_TABLES = (
    "plan",
    "costs",
    "annual",
    "annual_assets",
    "annual_nodes",
    "assets",
    "welfare",
    "shadow_prices",
    "water_values",
    "variables",
    "allotments",
    "balance",
    "futures",
    "outcomes",
)
_OF_EVALUATIONS = ("comparison", "years", "mean_prices")
_OF_SIMULATIONS = ("market_values", "years")
_NAMES = (
    "name",
    "technology",
    "node",
    "to_node",
    "scenario",
    "storage",
    "carrier",
    "fuel_name",
    "plan",
    "future",
    "parent",
    "policy",
    "season",
)


def write(path: Path, folder: Path, summary: Mapping[str, Any], hourly: Iterable[tuple[str, pd.DataFrame]]) -> None:
    """Write the workbook. The tables other than the ``hourly`` ones are read from their files in ``folder``."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    sheets = chain(
        [("summary", pd.DataFrame(list(_entries(summary)), columns=["entry", "value"], dtype=object))],
        _files(folder, summary),
        ((f"hourly {name}", table) for name, table in hourly),
    )
    for name, table in sheets:
        _add_sheet(book, name, table)
    draft = path.with_name(f".{path.name}.partial")
    try:
        book.save(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _entries(summary: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The rows of the summary's sheet: the notes first, then the plain figures."""
    yield from (("note", note) for note in summary.get("notes", ()))
    yield from ((name, value) for name, value in summary.items() if isinstance(value, str | int | float))
    if "prices" in summary:
        yield "prices", summary["prices"]["text"]


def _files(folder: Path, summary: Mapping[str, Any]) -> Iterator[tuple[str, pd.DataFrame]]:
    extra = _OF_EVALUATIONS if "plans" in summary else _OF_SIMULATIONS if summary.get("command") == "simulate" else ()
    for name in (*_TABLES, *extra):
        if (path := folder / f"{name}.csv").is_file():
            yield (
                name,
                pd.read_csv(path, converters=dict.fromkeys(_NAMES, as_typed), keep_default_na=False, na_values=""),
            )


def _add_sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for number, header in enumerate(table.columns, 1):
        sheet.column_dimensions[get_column_letter(number)].width = (
            26 if header in ("time", "entry") else max(len(header) + 3, 12)
        )

    def text(value: str, font: Any = None) -> Any:
        """A cell that is marked as text, since a name that begins with = would otherwise be a formula."""
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        cell.data_type = "s"
        if font:
            cell.font = font
        return cell

    sheet.append([text(header, Font(bold=True)) for header in table.columns])
    for first in range(0, len(table), 10_000):
        columns = [_cells(column) for _, column in table[first : first + 10_000].items()]
        for row in zip(*columns):
            sheet.append([(text(cell) if cell else None) if isinstance(cell, str) else cell for cell in row])


def _cells(column: pd.Series) -> list[Any]:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        # Excel's times have no offset.
        column = column.astype(str).where(column.notna())
    elif column.dtype == np.float32:
        # By way of its shortest digits, so that 0.1 does not become 0.100000001.
        column = pd.Series(column.to_numpy().astype(str).astype(float))
    cells = column.astype(object)
    return list(cells.where(cells.notna() & ~cells.isin([np.inf, -np.inf]), None))
