"""Array types, and the sparse matrix that numba kernels share."""

from __future__ import annotations

import pickle
import zlib
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple, SupportsIndex
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

# Products and sums of these are arrays or scalars by their shapes, which a type cannot tell.
Floats = NDArray[Any]
Singles = NDArray[np.float32]
Ints = NDArray[Any]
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

    def by_rows(self, columns: int) -> Any:
        """As a SciPy matrix whose rows are these lines."""
        import scipy.sparse as sp

        arrays = self.values, self.indices.view(np.int32), self.starts.view(np.int32)
        return sp.csr_array(arrays, shape=(len(self.starts) - 1, columns))

    def by_columns(self, rows: int) -> Any:
        return self.by_rows(rows).T

    def interned(self) -> Sparse:
        return Sparse(interned(self.starts), interned(self.indices), interned(self.values))

    def equals(self, other: Sparse) -> bool:
        pairs: Any = zip(self, other)
        return all(a is b or np.array_equal(a, b) for a, b in pairs)


_KNOWN: WeakValueDictionary[tuple[Any, ...], NDArray[Any]] = WeakValueDictionary()


def interned(array: NDArray[Any]) -> NDArray[Any]:
    """An equal array that this process already holds, if any. Neither may be changed afterwards.

    Most of a block is the same in all scenarios. Sharing it saves memory, and shows a warm solver at a
    glance that its matrix still fits.
    """
    array = array if array.base is None else array.copy()
    known = _KNOWN.setdefault((array.dtype, array.shape, zlib.crc32(array.data)), array)
    return known if known is array or np.array_equal(known, array) else array


class Weighed:
    """Data that travels between workers.

    It reports its arrays' size, so that a scheduler moves tasks to it and not the reverse. And it is
    pickled as one piece: protocol 5 would make a network frame of each of thousands of tiny arrays.
    """

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if int(protocol) < 5:
            return super().__reduce_ex__(protocol)
        return pickle.loads, (pickle.dumps(self, protocol=4),)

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
