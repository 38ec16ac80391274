"""Array types, and the sparse matrix that numba kernels share."""

from __future__ import annotations

from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


class Sparse(NamedTuple):
    """Compressed rows or columns. Indices are unsigned, which spares numba its wrap-around checks."""

    starts: NDArray[np.uint32]
    indices: NDArray[np.uint32]
    values: Floats

    @classmethod
    def of(cls, matrix: Any, first: int = 0, last: int | None = None, shift: int = 0) -> Sparse:
        """The lines from ``first`` up to ``last`` of a compressed SciPy matrix, with indices lowered."""
        starts = matrix.indptr[first : None if last is None else last + 1]
        span = slice(starts[0], starts[-1])
        return cls(
            (starts - starts[0]).astype(np.uint32),
            (matrix.indices[span] - shift).astype(np.uint32),
            matrix.data[span].astype(np.float64),
        )

    def equals(self, other: Sparse) -> bool:
        return all(a is b or np.array_equal(a, b) for a, b in zip(self, other))


class Weighed:
    """Reports its arrays' size, so that a scheduler moves tasks to the data and not the reverse."""

    def __sizeof__(self) -> int:
        return _bytes(self)


def _bytes(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, dict):
        return sum(map(_bytes, value.values()))
    if isinstance(value, tuple | list):
        return sum(map(_bytes, value))
    return sum(_bytes(getattr(value, f.name)) for f in fields(value)) if is_dataclass(value) else 8
