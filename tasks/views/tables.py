"""What the views of the plan and of operation share: the case's tables, and the wording of a piece's faults."""

from __future__ import annotations

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.problems import InputError, unknown

if TYPE_CHECKING:
    from gridhedge.cases.model.added_columns import Column
    from gridhedge.tasks.system.system import System

DIMENSIONS = {"generators": "generator", "storage": "storage", "links": "link", "demands": "demand"}


class Refusal(Exception):
    """Why something that a piece asked for cannot be done."""


def input_name(column: Column) -> str:
    return f"{column.table}.{column.name}"


class View:
    """What a piece sees of a model. It is given the piece's name and columns."""

    def __init__(self, system: System, name: str, columns: Sequence[Column]) -> None:
        self._system, self._name, self._columns = system, name, columns
        self._names: set[str] = set()

    def table(self, table: str) -> pd.DataFrame:
        """A table of the case as it is written, without its changes, indexed by name.

        The index is named like the dimension of the expressions, so you can select with it and multiply by a column.
        """
        rows = self._rows(table, may_be_empty=True)
        columns = columns_of(self._system.case.row_class(table))
        cells = {header: [getattr(row, column.attribute) for row in rows] for header, column in columns.items()}
        cells |= {column.name: [column.of(row) for row in rows] for column in self._columns if column.table == table}
        return pd.DataFrame(cells, pd.Index(cells.pop("name"), name=DIMENSIONS[table], dtype=object))

    @contextmanager
    def faults_explained(self) -> Iterator[Self]:
        """Whatever goes wrong in a piece becomes one message, which names the piece and its line."""
        try:
            yield self
        except (InputError, MemoryError):
            raise
        except Exception as error:
            # The first two frames are this one and the caller of the piece.
            line = "".join(f", line {frame.lineno}" for frame in traceback.extract_tb(error.__traceback__)[2:3])
            reason = error if isinstance(error, Refusal) else f"{type(error).__name__}: {error}"
            raise InputError(f"The piece {self._name}{line}: {reason}") from error

    def _rows(self, table: str, *, may_be_empty: bool = False) -> tuple[Any, ...]:
        if table not in DIMENSIONS:
            raise Refusal(unknown("table", table, DIMENSIONS))
        rows: tuple[Any, ...] = getattr(self._system.case, table)
        if not rows and not may_be_empty:
            raise Refusal(f'the case has no {table}. Leave this out where table("{table}") is empty.')
        return rows

    def _named(self, array: Any, table: str) -> Any:
        """An array or expression over a whole table, with the names of its rows as coordinates."""
        return array.assign_coords({DIMENSIONS[table]: self._index(table)})

    def _index(self, table: str) -> pd.Index:
        return pd.Index([row.name for row in self._rows(table)], name=DIMENSIONS[table], dtype=object)

    def _column(self, table: str, name: str) -> Column:
        numeric = {column.name: column for column in self._columns if column.table == table}
        numeric = {name: column for name, column in numeric.items() if not isinstance(column.default, str)}
        if name not in numeric:
            raise Refusal(f"it declares no column of numbers '{name}' in {table}. Read any other from table().")
        return numeric[name]

    def _claim(self, name: str) -> str:
        """The name in the model, which no other piece can have."""
        if name in self._names:
            raise Refusal(f"the name '{name}' is used twice. Give each variable and constraint its own.")
        self._names.add(name)
        return f"{self._name}: {name}"
