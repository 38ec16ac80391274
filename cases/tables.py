"""CSV files: from bytes to cells, and from cells to typed rows."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from gridhedge.cases.columns import columns_of
from gridhedge.cases.formulas import as_typed
from gridhedge.cases.problems import Findings, nearest, unknown
from gridhedge.cases.rows import Row

R = TypeVar("R", bound=Row)


@dataclass
class Sheet:
    """The cells of a file. ``rows`` maps a row number to as many cells as the header has."""

    file: str
    header: list[str]
    header_row: int
    rows: dict[int, list[str]]


def read_text(path: Path, file: str, findings: Findings) -> str | None:
    try:
        data = path.read_bytes()
        if path.suffix.lower() == ".gz":
            data = gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        findings.add(file, f"cannot be read: {getattr(error, 'strerror', None) or error}. Save it again.")
        return None
    try:
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        findings.add(file, "this is not UTF-8 text. Save the file as 'CSV UTF-8'.", row)
        return None
    if "\0" in text:
        findings.add(file, "this is not UTF-8 text. Save the file as 'CSV UTF-8'.")
        return None
    return text


def read_sheet(path: Path, file: str, findings: Findings) -> Sheet | None:
    """Split a file into trimmed cells, leaving out empty rows. None if it cannot be read at all."""
    text = read_text(path, file, findings)
    if text is None:
        return None
    rows: dict[int, list[str]] = {}
    number = 0
    try:
        for number, line in enumerate(csv.reader(io.StringIO(text, newline=""), skipinitialspace=True), 1):
            cells = [as_typed(cell.strip()) for cell in line]
            if any(cells):
                rows[number] = cells
    except csv.Error as error:
        findings.add(file, f"not valid CSV: {error}. Look for an unclosed quote.", number + 1)
        return None
    if not rows:
        return Sheet(file, [], 1, {})
    header_row = next(iter(rows))
    header = rows.pop(header_row)
    if len(header) == 1 and (";" in header[0] or "\t" in header[0]):
        message = "columns are separated by semicolons or tabs. Save with commas, and a decimal point."
        findings.add(file, message, header_row)
        return None
    while not header[-1]:
        header.pop()
    width = len(header)
    unnamed = [i for i, name in enumerate(header) if not name]
    for number, cells in rows.items():
        if len(cells) != width or unnamed:
            cells += [""] * (width - len(cells))
            if stray := next((cell for cell in cells[width:] + [cells[i] for i in unnamed] if cell), None):
                message = f"'{stray}' stands under no header. Name the column, or quote a cell with a comma."
                findings.add(file, message, number)
            rows[number] = [cell for cell, name in zip(cells, header) if name]
    return Sheet(file, [name for name in header if name], header_row, rows)


def parse_rows(sheet: Sheet, kind: type[R], findings: Findings) -> tuple[R, ...]:
    """Typed rows. A bad cell is reported and takes its default, so that checking can go on."""
    columns = columns_of(kind)
    header = [name.lower() for name in sheet.header]
    for position, name in enumerate(header):
        if name not in columns:
            findings.add(sheet.file, unknown("column", name, columns), sheet.header_row, name)
        elif name in header[:position]:
            findings.add(sheet.file, "this column stands twice. Remove one.", sheet.header_row, name)
    misspelt = {nearest(name, columns) for name in header if name not in columns}
    for name, column in columns.items():
        if column.required and sheet.rows and name not in header and name not in misspelt:
            findings.add(sheet.file, "this column is required. Add it.", sheet.header_row, name)

    rows = []
    for number, cells in sheet.rows.items():
        values: dict[str, Any] = {column.attribute: "" for column in columns.values() if column.required}
        for name, cell in zip(header, cells):
            if name not in columns:
                continue
            try:
                if cell:
                    values[columns[name].attribute] = columns[name].parse(cell)
                elif columns[name].required:
                    raise ValueError("this cell is required. Fill it in.")
            except ValueError as error:
                findings.add(sheet.file, str(error), number, name)
        rows.append(kind(row=number, **values))
    return tuple(rows)
