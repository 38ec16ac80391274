"""Dense kernels of the factor: its own for small matrices, and SciPy's BLAS for large ones.

A matrix is a span of a flat array, stored by rows: it begins at an offset, and its rows lie ``stride`` apart.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address, intrinsic

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import bare_kernel

REGULARISATION = 1e-14
# Below this many rows, calling BLAS costs more than it saves.
_BLAS_FROM = 20
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)
_N, _T, _L, _U, _R = map(ord, "NTLUR")


def _blas(name: str, arguments: int) -> Any:
    """Kernels call it by a symbol, since numba caches none that holds an address."""
    add_symbol(f"gridhedge_{name}", get_cython_function_address("scipy.linalg.cython_blas", name))
    return types.ExternalFunction(f"gridhedge_{name}", types.void(*[types.voidptr] * arguments))


_dgemm, _dsyrk, _dtrmm = _blas("dgemm", 13), _blas("dsyrk", 10), _blas("dtrmm", 11)


@intrinsic
def _ref(typing: Any, value: Any) -> Any:
    """The address of a copy of a number, as Fortran takes its arguments."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            slot = builder.alloca(arguments[0].type)
        builder.store(arguments[0], slot)
        return builder.bitcast(slot, context.get_value_type(types.voidptr))

    return types.voidptr(value), generate


@bare_kernel
def subtract_rows(
    out: Floats, at: int, length: int, source: Floats, offsets: Ints, factors: Floats, count: int
) -> None:
    """From ``out[at:at + length]`` subtract ``count`` multiples of spans of ``source``, four in each pass."""
    start, size, last, k = np.uint64(at), np.uint64(length), np.uint64(count), np.uint64(0)
    while k + _THREE < last:
        a, b, c, d = offsets[k], offsets[k + _ONE], offsets[k + _TWO], offsets[k + _THREE]
        p, q, r, s = factors[k], factors[k + _ONE], factors[k + _TWO], factors[k + _THREE]
        for j in range(size):
            out[start + j] -= p * source[a + j] + q * source[b + j] + r * source[c + j] + s * source[d + j]
        k += _TWO + _TWO
    if k + _ONE < last:
        a, b, p, q = offsets[k], offsets[k + _ONE], factors[k], factors[k + _ONE]
        for j in range(size):
            out[start + j] -= p * source[a + j] + q * source[b + j]
        k += _TWO
    if k < last:
        a, p = offsets[k], factors[k]
        for j in range(size):
            out[start + j] -= p * source[a + j]


@bare_kernel
def scale(values: Floats, at: int, length: int, factor: float) -> None:
    start = np.uint64(at)
    for j in range(np.uint64(length)):
        values[start + j] *= factor


@bare_kernel
def clear(values: Floats, at: int, length: int) -> None:
    start = np.uint64(at)
    for j in range(np.uint64(length)):
        values[start + j] = 0.0


@bare_kernel
def copy(out: Floats, at: int, source: Floats, origin: int, length: int) -> None:
    start, other = np.uint64(at), np.uint64(origin)
    for j in range(np.uint64(length)):
        out[start + j] = source[other + j]


@bare_kernel
def invert_root(
    matrix: Floats, stride: int, size: int, diagonal: Floats, work: Floats, offsets: Ints, factors: Floats
) -> None:
    """Invert the Cholesky factor L of a matrix, of which the upper triangle is read.

    ``work`` is ``size`` by ``2 * size``, zero where this has never written, and ends as [L', inverse of L].
    A row whose pivot is lost in the rounding of its ``diagonal`` depends on earlier ones, and is left out.
    """
    for i in range(size):
        row = 2 * size * i
        copy(work, row + i, matrix, stride * i + i, size - i)
        clear(work, row + size, i)
        work[row + size + i] = 1.0
        for p in range(i):
            offsets[p], factors[p] = 2 * size * p + i, work[2 * size * p + i]
        subtract_rows(work, row + i, size, work, offsets, factors, i)
        scale(work, row + i, size + 1, np.sqrt(inverse_pivot(work[row + i], diagonal[i])))


@bare_kernel
def inverse_pivot(pivot: float, diagonal: float) -> float:
    pivot += REGULARISATION * diagonal
    return 1 / pivot if pivot > 0.1 * REGULARISATION * diagonal else 0.0


def inverse_root(matrix: Floats, diagonal: Floats) -> Floats:
    """The inverse of a matrix's Cholesky factor, with rows of zeros for those that depend on earlier ones."""
    size = len(diagonal)
    work = np.zeros((size, 2 * size))
    flat = np.ascontiguousarray(matrix).ravel()
    invert_root(flat, size, size, diagonal, work.ravel(), np.empty(size, np.uint64), np.empty(size))
    return work[:, size:].copy()


@bare_kernel
def multiply_by_root(
    work: Floats,
    size: int,
    transposed: bool,
    rows: Floats,
    at: int,
    stride: int,
    length: int,
    offsets: Ints,
    factors: Floats,
) -> None:
    """Multiply ``size`` rows in place by the inverse factor that ``invert_root`` left in ``work``."""
    if size >= _BLAS_FROM and length:
        _dtrmm(
            _ref(np.uint8(_R)),
            _ref(np.uint8(_U)),
            _ref(np.uint8(_T if transposed else _N)),
            _ref(np.uint8(_N)),
            _ref(np.int32(length)),
            _ref(np.int32(size)),
            _ref(1.0),
            work[size:].ctypes,
            _ref(np.int32(2 * size)),
            rows[at:].ctypes,
            _ref(np.int32(stride)),
        )
        return
    for turn in range(size):
        i = turn if transposed else size - 1 - turn
        count = size - 1 - turn
        for k in range(count):
            other = i + 1 + k if transposed else k
            offsets[k] = at + stride * other
            factors[k] = -work[2 * size * max(i, other) + size + min(i, other)]
        scale(rows, at + stride * i, length, work[2 * size * i + size + i])
        subtract_rows(rows, at + stride * i, length, rows, offsets, factors, count)


@bare_kernel
def subtract_gram(out: Floats, out_stride: int, rows: Floats, count: int, stride: int, length: int) -> None:
    """Subtract V'V from the upper triangle of ``out``, for the first ``count`` rows V."""
    if count * length * length > 200:
        _dsyrk(
            _ref(np.uint8(_L)),
            _ref(np.uint8(_N)),
            _ref(np.int32(length)),
            _ref(np.int32(count)),
            _ref(-1.0),
            rows.ctypes,
            _ref(np.int32(stride)),
            _ref(1.0),
            out.ctypes,
            _ref(np.int32(out_stride)),
        )
        return
    for k in range(count):
        for i in range(length):
            for j in range(i, length):
                out[out_stride * i + j] -= rows[stride * k + i] * rows[stride * k + j]


@bare_kernel
def product(out: Floats, left: Floats, width: int, rows: Floats, at: int, count: int, stride: int, length: int) -> None:
    """Set ``out`` to C'V, for ``count`` rows of each. ``out`` has V's stride, and C is ``width`` wide."""
    if count * width * length:
        _dgemm(
            _ref(np.uint8(_N)),
            _ref(np.uint8(_T)),
            _ref(np.int32(length)),
            _ref(np.int32(width)),
            _ref(np.int32(count)),
            _ref(1.0),
            rows[at:].ctypes,
            _ref(np.int32(stride)),
            left.ctypes,
            _ref(np.int32(width)),
            _ref(0.0),
            out.ctypes,
            _ref(np.int32(stride)),
        )
