"""Writes tables as the sheets of an Excel file, with their units and number formats."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import repeat
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

ROWS, COLUMNS = 1_048_576, 16_384
_WIDEST, _ROWS_AT_ONCE = 60, 10_000


class Sheet(NamedTuple):
    """A table with its title. By header, ``formats`` has a number format or a list with one for each row."""

    name: str
    table: pd.DataFrame
    formats: Mapping[str, Any] = MappingProxyType({})
    units: Mapping[str, str] = MappingProxyType({})


def save(sheets: Iterable[Sheet], path: Path) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for sheet in sheets:
        _add(book, sheet)
    draft = path.with_name(f".{path.name}.partial")
    try:
        book.save(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _add(book: Any, sheet: Sheet) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    table, page = sheet.table, book.create_sheet(sheet.name[:31])
    headers = [f"{header} ({sheet.units[header]})" if sheet.units.get(header) else header for header in table.columns]
    page.freeze_panes = "A2"
    for number, (header, (_, column)) in enumerate(zip(headers, table.items()), 1):
        page.column_dimensions[get_column_letter(number)].width = _width(header, column)

    def cell(value: Any, number_format: str | None = None) -> Any:
        if isinstance(value, str) and value:
            # A name that begins with = would otherwise be a formula.
            written = WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub("", value))
            written.data_type = "s"
            return written
        if number_format and isinstance(value, int | float):
            written = WriteOnlyCell(page, value)
            written.number_format = number_format
            return written
        return None if value == "" else value

    titles = [cell(header) for header in headers]
    for title in filter(None, titles):
        title.font = Font(bold=True)
    page.append(titles)
    formats = [sheet.formats.get(header) for header in table.columns]
    by_row = [iter(entry) if isinstance(entry, list) else repeat(entry) for entry in formats]
    for first in range(0, len(table), _ROWS_AT_ONCE):
        columns = [_values(column) for _, column in table[first : first + _ROWS_AT_ONCE].items()]
        for row in zip(*columns):
            page.append([cell(value, next(column_formats)) for value, column_formats in zip(row, by_row)])


def _width(header: str, column: pd.Series) -> int:
    """Room for a column's header and its cells, since a number that does not fit shows as ####."""
    if pd.api.types.is_numeric_dtype(column):
        sizes = column.to_numpy(float, na_value=np.nan)
        longest = len(f"-{np.abs(sizes[np.isfinite(sizes)]).max(initial=0):,.2f}")
    else:
        longest = max((len(str(value)) for value in column[:200]), default=0)
    return min(max(len(header), longest, 9) + 3, _WIDEST)


def _values(column: pd.Series) -> list[Any]:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        # Excel's times have no offset.
        column = column.astype(str).where(column.notna())
    elif column.dtype == np.float32:
        # By way of its shortest digits, so that 0.1 does not become 0.100000001.
        column = pd.Series(column.to_numpy().astype(str).astype(float))
    # Nor has it infinity, and an empty cell would say something else.
    return [{np.inf: "inf", -np.inf: "-inf"}.get(v, v) for v in column.astype(object).where(column.notna(), None)]
