"""Multiplying a cell by a factor, whether it holds a number or names a series."""

from __future__ import annotations

from collections.abc import Mapping
from math import isinf
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.columns import Column


def number_type(column: Column) -> type | None:
    """``float`` or ``int`` for a column that takes numbers, and None for any other."""
    try:
        parsed = column.parse("1")
    except ValueError:
        return None
    kind = type(parsed[0] if isinstance(parsed, tuple) else parsed)
    return kind if kind in (float, int) else None


def rounded(number: float) -> float:
    """Without the last digits' noise, so that 1.1 times 100 is the number that a user would write."""
    return float(f"{number:.15g}")


class Scaler:
    """Scales cells. A series may serve other cells too, so a cell that names one is given a scaled copy of it."""

    def __init__(self, series: Mapping[str, xr.DataArray]) -> None:
        self._series = series
        self._taken = {name for file_series in series.values() for name in file_series.get_index("column")}
        self._copies: dict[str, tuple[str, float]] = {}

    def scaled(self, cell: Any, factor: float) -> Any:
        """The cell times the factor. An empty cell stays empty, and one without a limit stays so."""
        if cell is None or factor == 1:
            return cell
        if isinstance(cell, tuple):
            return tuple(self.scaled(entry, factor) for entry in cell)
        if isinstance(cell, str):
            return self._copy_of(cell, factor)
        return cell if isinf(cell) else rounded(cell * factor)

    def _copy_of(self, column: str, factor: float) -> str:
        if column in self._copies:
            column, earlier = self._copies[column]
            factor *= earlier
        if column not in self._taken:
            # The checks report the missing column under the name that the user gave.
            return column
        factor = rounded(factor)
        # The factor comes first, so that a unit at the end of the name stays there.
        name = f"{factor!r} x {column}"
        while name in self._taken:
            name = f"1 x {name}"
        self._copies[name] = column, factor
        return name

    def series(self) -> dict[str, xr.DataArray]:
        """The series of the case, with the copies that the scaled cells name."""
        return {file: self._with_copies(file_series) for file, file_series in self._series.items()}

    def _with_copies(self, series: xr.DataArray) -> xr.DataArray:
        columns = series.get_index("column")
        copies = {name: copy for name, copy in self._copies.items() if copy[0] in columns}
        if not copies:
            return series
        places = [*range(len(columns)), *(columns.get_loc(column) for column, _ in copies.values())]
        factors = np.array([1.0] * len(columns) + [factor for _, factor in copies.values()])
        widened = series.isel(column=places).assign_coords(column=np.array([*columns, *copies], dtype=object))
        return widened.copy(data=np.ascontiguousarray(widened.values * factors))
