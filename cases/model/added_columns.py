"""Columns that a piece of the model adds to the tables. They are read, changed and overridden like all others.

A piece may be older than a column of the format that has the same name. Its column then takes that header, under an
attribute of its own, and the format's column keeps its default.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, make_dataclass
from math import inf
from typing import Any, Protocol

from gridhedge.cases.model.columns import Row, column, columns_of, number, or_series, yes_no
from gridhedge.cases.model.rows import ASSET_TABLES, TABLES
from gridhedge.cases.problems import InputError, unknown

_OPEN_TABLES = (*ASSET_TABLES, "demands")
_TAKEN_OVER = "piece_"
# No piece can take these over. The list must never grow, since a released piece may use any other name.
_OF_ASSETS = (
    "name technology capacity retire max_build max_capacity unit_size lifetime investment_cost annual_cost fixed_cost"
)
_RESERVED = {
    "generators": f"{_OF_ASSETS} node profile availability variable_cost fuel efficiency must_run startup_cost",
    "storage": f"{_OF_ASSETS} node availability variable_cost duration energy_capacity inflow boundary charge_cost "
    "power_limit spill min_level max_level fixed_level",
    "links": f"{_OF_ASSETS} from to efficiency variable_cost susceptance availability min_flow also_to",
    "demands": "name node profile scale value",
}


@dataclass(frozen=True)
class Column:
    """A column that a piece adds to ``generators``, ``storage``, ``links`` or ``demands``.

    ``default`` stands for an empty cell, and its type says what the column holds: numbers, yes or no, or text.
    Numbers must lie from ``min`` to ``max``. With ``series``, a cell may instead name a column of the series.
    """

    table: str
    name: str
    default: float | bool | str
    _: KW_ONLY
    min: float = -inf
    max: float = inf
    series: bool = False

    def of(self, row: Row) -> Any:
        """Its cell in a row, which need not have been read with this column."""
        return getattr(row, _TAKEN_OVER + self.name, getattr(row, self.name, self.default))


class _RowOfPiece:
    """A row as a piece's check sees it, with the piece's own cell under each name that it took over."""

    def __init__(self, row: Row) -> None:
        self._row = row

    def __getattr__(self, name: str) -> Any:
        return getattr(self._row, _TAKEN_OVER + name if hasattr(self._row, _TAKEN_OVER + name) else name)


def as_pieces_see(row: Row) -> Any:
    """A row as it is handed to a piece's check. That is the row itself, unless a piece has taken over a header."""
    return _RowOfPiece(row) if any(name.startswith(_TAKEN_OVER) for name in vars(row)) else row


def taken_over(table: str, kind: type[Row]) -> Iterator[str]:
    """The headers of the format that a piece reads instead. ``kind`` is the table's class with the added columns."""
    return (header for header, column in columns_of(TABLES[table]).items() if columns_of(kind)[header] != column)


class Extension(Protocol):
    """What reading a case needs to know of a piece."""

    @property
    def columns(self) -> Iterable[Column]: ...

    def check(self, table: str, row: Any) -> Iterable[tuple[str, str]]: ...


def row_classes(extensions: Iterable[Extension]) -> dict[str, type[Row]]:
    """The class for a row of each table: that of ``TABLES``, or a subclass with the columns that are added."""
    classes = dict(TABLES)
    for extension in extensions:
        for declared in extension.columns:
            if fault := _fault(declared, classes):
                raise InputError(f"The piece {type(extension).__name__}: {fault}")
            base = classes[declared.table]
            # Code for plants of all kinds may look for another table's column in any row.
            known = any(
                declared.name in kind.__dataclass_fields__ or hasattr(kind, declared.name) for kind in TABLES.values()
            )
            added = [(_TAKEN_OVER + declared.name if known else declared.name, Any, _field(declared))]
            classes[declared.table] = make_dataclass(base.__name__, added, bases=(base,), frozen=True, kw_only=True)
    return classes


def _fault(declared: Any, classes: dict[str, type[Row]]) -> str | None:
    if not isinstance(declared, Column):
        return "columns must be a list of gridhedge.pieces.Column."
    if declared.table not in _OPEN_TABLES:
        return unknown("table", declared.table, _OPEN_TABLES)
    if not re.fullmatch(r"[a-z][a-z0-9_]*", declared.name):
        return f"'{declared.name}' cannot be a column. Use lower-case letters, digits and underscores."
    other = columns_of(classes[declared.table]).get(declared.name)
    if declared.name in _RESERVED[declared.table].split() or other not in (
        None,
        columns_of(TABLES[declared.table]).get(declared.name),
    ):
        return f"{declared.table}.csv already has a column {declared.name}. Choose another name."
    if not isinstance(declared.default, int | float | str) or declared.default != declared.default:
        return f"the default of {declared.name} must be a number, True, False or a text."
    return None


def _field(declared: Column) -> Any:
    if isinstance(declared.default, bool | str):
        return column(str if isinstance(declared.default, str) else yes_no, declared.default, header=declared.name)
    parse = number(declared.min, declared.max, endless=declared.max == inf)
    if declared.series:
        return column(
            or_series(parse), float(declared.default), header=declared.name, series_range=(declared.min, declared.max)
        )
    return column(parse, float(declared.default), header=declared.name)
