"""Write rows of values as the sheets of a workbook."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from math import isfinite
from pathlib import Path
from typing import Any

from gridhedge.cases.model.columns import format_cell
from gridhedge.cases.problems import InputError

_ROWS, _COLUMNS = 1_048_576, 16_384


def write_sheets(sheets: Mapping[str, Sequence[Sequence[Any]]], path: Path) -> None:
    """Write a workbook whose sheets each begin with a header. Text stays text, even if it looks like a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any, font: Any = None) -> Any:
        numeric = isinstance(value, int | float) and not isinstance(value, bool) and isfinite(value)
        if value is None or (numeric and float(f"{value:.15g}") == value):
            return value
        # openpyxl would round a number to 16 digits, which is one too few to read it back the same.
        written = WriteOnlyCell(sheet, format_cell(value))
        written.data_type = "n" if numeric else "s"
        if font:
            written.font = font
        return written

    for title, rows in sheets.items():
        if len(rows) > _ROWS or len(rows[0]) > _COLUMNS:
            raise InputError(f"'{title}' is too large for a sheet of {path}. Name a folder instead.")
    workbook, bold = Workbook(write_only=True), Font(bold=True)
    for title, (header, *rows) in sheets.items():
        sheet = workbook.create_sheet(title)
        sheet.freeze_panes = "A2"
        for place, name in enumerate(header):
            texts = [name, *(row[place] for row in rows[:100] if isinstance(row[place], str))]
            sheet.column_dimensions[get_column_letter(place + 1)].width = max(10, *map(len, texts)) + 2
        sheet.append([cell(sheet, name, bold) for name in header])
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    workbook.save(saved := io.BytesIO())
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(saved.getvalue())
