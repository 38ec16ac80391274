"""Excel workbooks: the cells of a sheet, as the text that a CSV file would hold."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from gridhedge.cases import ceilings
from gridhedge.cases.parsing.numerals import Stored
from gridhedge.cases.parsing.text import as_seen
from gridhedge.cases.problems import InputError

WORKBOOKS = (".xlsx", ".xlsm")
OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NO_RESULT = "the workbook holds no result for this formula. Open it in a spreadsheet, recalculate, and save it."


@dataclass
class Cells:
    """The cells of a sheet. ``faults`` says, by row number and place, why a cell cannot be taken as it is."""

    rows: list[list[str]] = field(default_factory=list)
    faults: dict[tuple[int, int], str] = field(default_factory=dict)


class Workbook:
    """An Excel file, opened for reading. Its methods raise ``InputError`` with the remedy."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() in OTHER_WORKBOOKS:
            raise InputError("this kind of workbook is not read. Save it as an Excel workbook (.xlsx).")
        with _reading():
            self._check_size(path.stat().st_size)
            self._data = path.read_bytes()
            if self._data.startswith(b"\xd0\xcf\x11\xe0"):
                raise InputError("this workbook has a password, or the old format. Save it as a plain .xlsx.")
            with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
                self._check_size(sum(member.file_size for member in archive.infolist()))
            self._typed = self._load(results=False)
        self.titles: list[str] = [sheet.title for sheet in self._typed.worksheets]

    def is_empty(self, title: str) -> bool:
        with _reading():
            return all(cell.value is None for row in _rows(self._typed[title]) for cell in row)

    def cells(self, title: str) -> Cells:
        with _reading():
            cells, formulas, count = Cells(), [], 0
            for number, row in enumerate(_rows(self._typed[title]), 1):
                if (count := count + len(row) + 1) > ceilings.SHEET_CELLS:
                    raise InputError(ceilings.beyond(ceilings.SHEET_CELLS, "cells in a sheet", "Save it as CSV"))
                cells.rows.append([_text(cell, (number, place), cells) for place, cell in enumerate(row)])
                formulas += [(number, place) for place, cell in enumerate(row) if cell.data_type == "f"]
            if formulas:
                self._take_results(title, formulas, cells)
            self._mark_merged(title, cells)
            _drop_midnights(cells.rows)
            return cells

    @staticmethod
    def _check_size(size: int) -> None:
        if size > ceilings.WORKBOOK_BYTES:
            raise InputError(ceilings.beyond(ceilings.WORKBOOK_BYTES, "bytes, once unpacked", "Save the series as CSV"))

    def _load(self, *, results: bool) -> Any:
        from openpyxl import load_workbook

        return load_workbook(io.BytesIO(self._data), read_only=True, data_only=results, keep_links=False)

    @cached_property
    def _results(self) -> Any:
        return self._load(results=True)

    def _take_results(self, title: str, formulas: list[tuple[int, int]], cells: Cells) -> None:
        """Replace each formula by the result that the spreadsheet saved with it. Nothing is calculated here."""
        rows = list(_rows(self._results[title]))
        results = {(number, place): rows[number - 1][place] for number, place in formulas}
        # Some libraries save 0 for every result, and ask the spreadsheet to calculate as it opens the file.
        unworked = all(cell.value == 0 for cell in results.values()) and self._asks_to_calculate()
        for (number, place), cell in results.items():
            cells.rows[number - 1][place] = _text(cell, (number, place), cells)
            if unworked or (cell.value is None and cell.data_type == "n"):
                cells.rows[number - 1][place], cells.faults[number, place] = "=", _NO_RESULT

    def _asks_to_calculate(self) -> bool:
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            return b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")

    def _mark_merged(self, title: str, cells: Cells) -> None:
        """Mark merged cells as faults: only the first holds their value, so the others would take the default."""
        from openpyxl.utils import range_boundaries

        # openpyxl tells of merged cells only if it holds the whole workbook in memory.
        with self._typed[title]._get_source() as source:
            spans = [span.decode() for span in _MERGED.findall(source.read())]
        for span in spans:
            left, top, _, _ = range_boundaries(span)
            if top <= len(cells.rows) and any(cells.rows[top - 1][left - 1 : left]):
                cells.faults[top, left - 1] = f"the cells {span} are merged. Unmerge them, and fill in each."


@dataclass(frozen=True)
class Tab:
    """One sheet of a workbook."""

    workbook: Workbook
    title: str


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which would only be lost if the file were saved.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged file may fail in the archive, in the XML or in openpyxl.
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        raise InputError(f"cannot be read as a workbook: {reason}. Save it again as .xlsx.") from None


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # Some programs record a wrong extent, at which reading would stop.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _text(cell: Any, where: tuple[int, int], cells: Cells) -> str:
    value = cell.value
    if value is None or cell.data_type == "f":
        return ""
    if cell.data_type == "e":
        cells.faults[where] = f"this cell shows the error {value}. Correct it."
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        numeral = repr(value).removesuffix(".0")
        if "%" in (shown := cell.number_format or "") and "%" in re.sub(r'"[^"]*"|\\.', "", shown):
            # A plus that the format shows makes the number a rise, as in a forecast.
            sign = "+" if value >= 0 and "+" in shown.partition("0")[0] else ""
            return Stored(f"{sign}{Decimal(numeral).scaleb(2):f}%")
        return Stored(numeral)
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        return value.isoformat("seconds")
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return as_seen(str(value)).strip()


def _drop_midnights(rows: list[list[str]]) -> None:
    """Turn a column of midnights into plain dates, since that is how a workbook keeps a date without a time."""
    for place in {place for row in rows[:40] for place, cell in enumerate(row) if cell.endswith(" 00:00:00")}:
        stamped = [row for row in rows if place < len(row) and re.search(r"\d \d\d:\d\d:\d\d$", row[place])]
        if all(row[place].endswith(" 00:00:00") for row in stamped):
            for row in stamped:
                row[place] = row[place].removesuffix(" 00:00:00")
