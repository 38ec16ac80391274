"""The inputs that a result keeps, read from ``inputs.json`` or from what an earlier release kept for resuming."""

from __future__ import annotations

import ast
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from gridhedge.cases.model.columns import Column, columns_of, format_cell
from gridhedge.cases.model.rows import TABLES
from gridhedge.cases.model.settings import FILE, MAPPINGS, Settings
from gridhedge.cases.problems import InputError
from gridhedge.output.result_files import INPUTS, MANIFEST, STORE, SUMMARY, listed

Cells = dict[str, str]

SETTINGS = "case"
"""The name under which the keys of ``case.yaml`` stand among the tables, as in ``changes.csv``."""
FORECASTS = "forecasts"
"""This table has a row for each cell that is forecast, and a column for each modelled year."""
# These hold a manifest of the case, so that a run or a sweep can be resumed.
_FOR_RESUMING = (f"{STORE}/checkpoint/request.json", "sweep.json")
FILES = (INPUTS, MANIFEST, SUMMARY, f"{STORE}/zarr.json", *_FOR_RESUMING)
"""All that ``read_inputs`` reads."""


@dataclass(frozen=True)
class KeptInputs:
    """A case as it was solved. Cells are text in gridhedge's own units, and those at their default are left out."""

    settings: Cells
    tables: dict[str, list[Cells]]
    series: dict[str, dict[str, Any]]
    """By file, its extent and its ``columns``. Each column has a ``digest``, and its ``mean``, ``min`` and ``max``."""
    pieces: dict[str, str] = field(default_factory=dict)
    by_year: list[dict[str, Any]] = field(default_factory=list)
    """Each cell that changes or is forecast, with its ``values`` in the modelled years of a ``future``."""
    complete: bool = True
    """What earlier releases kept lacks ``by_year``, labels such as the currency, and all of a series but digests."""

    @cached_property
    def forecast_ends(self) -> dict[tuple[str, str, str], tuple[str, ...]]:
        """By table, name and column, the first and the last value of each cell that is forecast in every future.

        The table's own cell may then hold in no year. Ends that are equal are given once.
        """
        general = (row for row in self.tables.get(FORECASTS, ()) if not {"scenario", "future"} & row.keys())
        cells = {(row["table"], row.get("name", ""), row["column"]) for row in general}
        return {
            cell: tuple(dict.fromkeys(filter(None, (course["values"][0], course["values"][-1]))))
            for course in reversed(self.by_year)
            if (cell := (course["table"], course["name"], course["column"])) in cells
        }

    def cell_of(self, key: str) -> tuple[str, str, str]:
        """The table, name and column of a key of ``--set``."""
        table, _, rest = key.partition(".")
        name, _, header = rest.rpartition(".")
        return (table, name, header) if table in self.tables else (SETTINGS, "", key)

    def value_of(self, key: str) -> str:
        """What the case has for a key of ``--set``, before any change. It is empty if there is no such cell."""
        table, name, header = self.cell_of(key)
        if table == SETTINGS:
            return self.settings.get(key, default_of(SETTINGS, key))
        rows = (row for row in self.tables[table] if row.get("name") == name)
        return next((row.get(header, default_of(table, header)) for row in rows), "")


def column_of(table: str, header: str) -> Column | None:
    """The declaration of a column or a key, unless it is one of the user's own."""
    if table != SETTINGS:
        return columns_of(TABLES[table]).get(header) if table in TABLES else None
    outer, _, inner = header.partition(".")
    return columns_of(MAPPINGS[outer][0]).get(inner) if outer in MAPPINGS else columns_of(Settings).get(header)


def headers_of(rows: Sequence[Cells]) -> list[str]:
    """The columns that some row fills, with any years last and in their order."""
    headers = dict.fromkeys(header for row in rows for header in row)
    return sorted(headers, key=lambda header: int(header) if header.isdecimal() else 0)


def default_of(table: str, header: str) -> str:
    column = column_of(table, header)
    return "" if column is None or column.required else format_cell(column.default)


def unit_of(table: str, header: str, currency: str | None) -> str:
    """The unit of a column's numbers, where one holds for all rows and says something."""
    column = column_of(table, header)
    unit = (column.unit_text or column.unit or "") if column and column.unit else ""
    return "" if unit == "year" or unit.startswith(("a ", "that of")) else unit.replace("money", currency or "money")


def read_inputs(folder: Path) -> KeptInputs | None:
    """The inputs of the result in a folder, or None if it keeps none."""
    results = listed(folder)
    names = (name for name in (INPUTS, *_FOR_RESUMING) if name.partition("/")[0] in results)
    if (name := next((name for name in names if (folder / name).is_file()), None)) is None:
        return None
    try:
        content = json.loads((folder / name).read_text(encoding="utf-8"))
        if name in _FOR_RESUMING:
            return _from_manifest(content["case"])
        return KeptInputs(*(content[part] for part in ("settings", "tables", "series", "pieces", "by_year")))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{name} is damaged. Restore it, or run the command again.") from None


def as_cells(values: Mapping[str, Any]) -> Cells:
    """Values as text. One that holds keys of its own gives a cell for each, such as ``risk.weight``."""
    cells: Cells = {}
    for header, value in values.items():
        if isinstance(value, Mapping):
            cells |= {f"{header}.{key}": format_cell(inner) for key, inner in value.items()}
        else:
            cells[header] = format_cell(tuple(value) if isinstance(value, list) else value)
    return cells


def _from_manifest(files: Mapping[str, dict[str, Cells]]) -> KeptInputs:
    def cells(row: Cells) -> Cells:
        return as_cells({header: text if header == "name" else _literal(text) for header, text in row.items()})

    tables, series = {}, {}
    for file, rows in files.items():
        if file.startswith("series/"):
            columns = {column: {"digest": digest} for column, digest in rows[""].items()}
            series[file.removeprefix("series/")] = {"columns": columns}
        elif file.endswith(".csv") and rows:
            tables[file.removesuffix(".csv")] = [cells(row) for row in rows.values()]
    pieces = {name: next(iter(row.values())) for name, row in files.get("pieces", {}).items()}
    return KeptInputs(cells(files[FILE][""]), tables, series, pieces, complete=False)


def _literal(text: str) -> Any:
    """A manifest writes lists and mappings as Python does."""
    if text.startswith(("[", "{")):
        with suppress(ValueError, SyntaxError):
            return ast.literal_eval(text)
    return text
