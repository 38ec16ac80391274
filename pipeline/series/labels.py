"""A series file without its values, and which files travel together."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

_PARCEL_BYTES = 2**17


def files_per_parcel(steps: int, columns: int) -> int:
    """How many files of this size are stored and sent together. It is one, unless they are tiny."""
    return max(_PARCEL_BYTES // max(8 * steps * columns, 1), 1)


def digest_of(values: np.ndarray) -> str:
    """What tells these values from all others. It covers their order in memory, on which a sum's last bit depends."""
    digest = hashlib.sha256(repr((values.shape, values.dtype.str, _order(values))).encode())
    digest.update(values.tobytes(order="A"))
    return digest.hexdigest()


@dataclass(frozen=True)
class SeriesLabel:
    """All that it takes to recognise the values of a series file, and to make the file from them again."""

    digest: str
    steps: int
    columns: tuple[str, ...]
    dtype: str
    order: Literal["C", "F"]
    step_coordinates: Mapping[Hashable, tuple[str, bytes]]
    """The type and the compressed increments of each, such as the stamps."""
    attributes: Mapping[Any, Any]

    @classmethod
    def of(cls, series: xr.DataArray) -> SeriesLabel:
        values, columns = series.values, tuple(series.get_index("column"))
        coordinates = {name: _packed(along.values) for name, along in series.coords.items() if name != "column"}
        return cls(digest_of(values), len(values), columns, values.dtype.str, _order(values), coordinates, series.attrs)

    @property
    def nbytes(self) -> int:
        return self.steps * len(self.columns) * np.dtype(self.dtype).itemsize

    def series(self, values: np.ndarray) -> xr.DataArray:
        coordinates: dict[Hashable, Any] = {"column": pd.Index(self.columns, dtype=object)}
        for name, (dtype, increments) in self.step_coordinates.items():
            coordinates[name] = "step", np.frombuffer(zlib.decompress(increments), "<i8").cumsum().astype(dtype)
        return xr.DataArray(values, coordinates, ("step", "column"), attrs=self.attributes)


def _order(values: np.ndarray) -> Literal["C", "F"]:
    return "F" if np.isfortran(values) else "C"


def _packed(coordinate: np.ndarray) -> tuple[str, bytes]:
    increments = np.diff(coordinate.astype(np.int64), prepend=0).astype("<i8")
    return coordinate.dtype.str, zlib.compress(increments.tobytes(), 1)
