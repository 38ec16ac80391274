"""Columns that a piece of the model adds to the tables. They are read, changed and overridden like all others."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, make_dataclass
from math import inf
from typing import Any, Protocol

from gridhedge.cases.model.columns import column, columns_of, number, or_series, yes_no
from gridhedge.cases.model.rows import ASSET_TABLES, TABLES, Row
from gridhedge.cases.problems import InputError, unknown

_OPEN_TABLES = (*ASSET_TABLES, "demands")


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
        return getattr(row, self.name, self.default)


class Extension(Protocol):
    """What reading a case needs to know of a piece."""

    @property
    def columns(self) -> Iterable[Column]: ...

    def check(self, table: str, row: Any) -> Iterable[tuple[str, str]]: ...


def row_classes(extensions: Iterable[Extension]) -> dict[str, type[Row]]:
    """``TABLES``, with subclasses where columns are added."""
    classes = dict(TABLES)
    for extension in extensions:
        for own in extension.columns:
            if fault := _fault(own, classes):
                raise InputError(f"The piece {type(extension).__name__}: {fault}")
            base = classes[own.table]
            added = [(own.name, Any, _field(own))]
            classes[own.table] = make_dataclass(base.__name__, added, bases=(base,), frozen=True, kw_only=True)
    return classes


def _fault(own: Any, classes: dict[str, type[Row]]) -> str | None:
    if not isinstance(own, Column):
        return "columns must be a list of gridhedge.pieces.Column."
    if own.table not in _OPEN_TABLES:
        return unknown("table", own.table, _OPEN_TABLES)
    if not re.fullmatch(r"[a-z][a-z0-9_]*", own.name):
        return f"'{own.name}' cannot be a column. Use lower-case letters, digits and underscores."
    if own.name in columns_of(classes[own.table]) or own.name in classes[own.table].__dataclass_fields__:
        return f"{own.table}.csv already has a column {own.name}. Choose another name."
    if not isinstance(own.default, int | float | str) or own.default != own.default:
        return f"the default of {own.name} must be a number, True, False or a text."
    return None


def _field(own: Column) -> Any:
    if isinstance(own.default, bool | str):
        return column(str if isinstance(own.default, str) else yes_no, own.default)
    parse = number(own.min, own.max, endless=own.max == inf)
    if own.series:
        return column(or_series(parse), float(own.default), series_range=(own.min, own.max))
    return column(parse, float(own.default))
