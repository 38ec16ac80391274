"""Dense kernels for a *front*: a symmetric matrix whose first rows, the pivots, are eliminated from the others.

A front is a span of a flat array that begins at ``base``. It holds its upper triangle by rows, which lie
``stride_of(size)`` apart. Its share of the Cholesky factor is kept as a *panel*: the triangle over the pivots, with the
inverse of its diagonal, and then a full row for each pivot.
"""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import bare_kernel, shared_kernel
from gridhedge.tasks.solver.lanes import PADDING, WIDTH, less_product, load, repeat, store, sum_of, times

# A pivot below this share of its row's first diagonal is rounding error: the row depends on earlier ones.
_NOISE = 1e-15
# Rows are updated four at a time. These many pivots and columns of them stay in the cache meanwhile.
_ROWS, _PIVOT_BLOCK, _COLUMN_BLOCK = 4, 128, 384
# A child's rows are added run by run if its runs of neighbouring columns are this long on average.
_LONG_RUN = 12
_index = np.uint64


@bare_kernel
def stride_of(size: int) -> int:
    """The distance between the rows of a front.

    Long rows are an odd number of cache lines apart, which spreads a column over the cache.
    """
    lines = (size + PADDING - 1) // PADDING
    return PADDING * (lines | 1 if lines >= 8 else lines)


@bare_kernel
def front_length(size: int) -> int:
    return stride_of(size) * ((size + _ROWS - 1) // _ROWS * _ROWS)


@bare_kernel
def panel_length(pivots: int, size: int) -> int:
    return pivots * (pivots + 1) // 2 + pivots * (size - pivots)


@shared_kernel
def clear(front: Floats, base: int, size: int) -> None:
    stride, zero = stride_of(size), repeat(0.0)
    for row in range((size + _ROWS - 1) // _ROWS * _ROWS):
        for column in range(row // PADDING * PADDING, stride, WIDTH):
            store(front, base + row * stride + column, zero)


@shared_kernel
def add_child(
    front: Floats, base: int, size: int, child: Floats, start: int, pitch: int, shrink: int, places: Ints, runs: Ints
) -> None:
    """Add an upper triangle whose rows and columns have rising ``places`` in the front. ``runs`` is work space.

    Its diagonal begins at ``start``. The next entry lies ``pitch`` further on, and each pitch is ``shrink`` shorter.
    """
    count, stride, run_count = len(places), stride_of(size), 0
    for i in range(1, count):
        runs[_index(run_count)] = i
        run_count += places[_index(i)] != places[_index(i - 1)] + 1
    runs[_index(run_count)] = count
    by_runs, first_run = count >= _LONG_RUN * (run_count + 1), 0
    for i in range(count):
        target, source = base + np.int64(places[_index(i)]) * stride, start - i
        if by_runs:
            first_run += runs[_index(first_run)] == i
            column = i
            for run in range(first_run, run_count + 1):
                into, origin = _index(target + np.int64(places[_index(column)])), _index(source + column)
                for j in range(_index(runs[_index(run)] - column)):
                    front[into + j] += child[origin + j]
                column = runs[_index(run)]
        else:
            column = i
            while column < count:
                front[_index(target + np.int64(places[_index(column)]))] += child[_index(source + column)]
                column += 1
        start += pitch
        pitch -= shrink


@shared_kernel
def eliminate(front: Floats, base: int, size: int, diagonal: Floats, panel: Floats, at: int) -> None:
    """Eliminate as many pivots as ``diagonal`` has entries, and write their panel from ``at`` on.

    The Schur complement is left in the other rows.
    """
    stride, pivots = stride_of(size), len(diagonal)
    for first in range(0, pivots, _PIVOT_BLOCK):
        last = min(first + _PIVOT_BLOCK, pivots)
        for row in range(first, last, _ROWS):
            _update(front, base, stride, row, first, row, row // WIDTH * WIDTH, size)
            for pivot in range(row, min(row + _ROWS, last)):
                _pivot(front, base, stride, size, pivot, row + _ROWS, diagonal[_index(pivot)])
        rest = (last + _ROWS - 1) // _ROWS * _ROWS
        for start in range(rest // WIDTH * WIDTH, size, _COLUMN_BLOCK):
            stop = min(start + _COLUMN_BLOCK, size)
            for row in range(rest, stop, _ROWS):
                _update(front, base, stride, row, first, last, max(row // WIDTH * WIDTH, start), stop)
    for pivot in range(pivots):
        at = _copy(panel, at, front, base + pivot * (stride + 1), pivots - pivot)
    for pivot in range(pivots):
        at = _copy(panel, at, front, base + pivot * stride + pivots, size - pivots)


@shared_kernel
def pack(front: Floats, base: int, size: int, pivots: int, packed: Floats) -> None:
    """Copy the Schur complement's upper triangle, row after row."""
    at = 0
    for row in range(pivots, size):
        at = _copy(packed, at, front, base + row * (stride_of(size) + 1), size - row)


@bare_kernel
def _copy(target: Floats, at: int, source: Floats, origin: int, length: int) -> int:
    for j in range(0, length, WIDTH):
        store(target, at + j, load(source, origin + j))
    return at + length


@bare_kernel
def _pivot(front: Floats, base: int, stride: int, size: int, pivot: int, end: int, diagonal: float) -> None:
    """Scale a pivot's row, and eliminate it from the rows up to ``end``."""
    row, start = base + pivot * stride, pivot // WIDTH * WIDTH
    square = front[_index(row + pivot)] + 10 * _NOISE * diagonal
    inverse = 1 / np.sqrt(square) if square > _NOISE * diagonal else 0.0
    for j in range(start, size, WIDTH):
        store(front, row + j, times(load(front, row + j), repeat(inverse)))
    for other in range(pivot + 1, min(end, size)):
        target, factor = base + other * stride, repeat(front[_index(row + other)])
        for j in range(start, size, WIDTH):
            store(front, target + j, less_product(load(front, target + j), factor, load(front, row + j)))
    front[_index(row + pivot)] = inverse


@bare_kernel
def _update(front: Floats, base: int, stride: int, row: int, first: int, last: int, start: int, stop: int) -> None:
    """Eliminate the pivots from ``first`` to ``last`` from some columns of four rows. Twelve registers hold a tile."""
    if first == last:
        return
    column = start
    while column + 2 * WIDTH < stop:
        a = base + row * stride + column
        b, c, d = a + stride, a + 2 * stride, a + 3 * stride
        a0, a1, a2 = load(front, a), load(front, a + WIDTH), load(front, a + 2 * WIDTH)
        b0, b1, b2 = load(front, b), load(front, b + WIDTH), load(front, b + 2 * WIDTH)
        c0, c1, c2 = load(front, c), load(front, c + WIDTH), load(front, c + 2 * WIDTH)
        d0, d1, d2 = load(front, d), load(front, d + WIDTH), load(front, d + 2 * WIDTH)
        source, beside = base + first * stride + column, base + first * stride + row
        for _ in range(first, last):
            v0, v1, v2 = load(front, source), load(front, source + WIDTH), load(front, source + 2 * WIDTH)
            factor = repeat(front[_index(beside)])
            a0, a1, a2 = less_product(a0, factor, v0), less_product(a1, factor, v1), less_product(a2, factor, v2)
            factor = repeat(front[_index(beside + 1)])
            b0, b1, b2 = less_product(b0, factor, v0), less_product(b1, factor, v1), less_product(b2, factor, v2)
            factor = repeat(front[_index(beside + 2)])
            c0, c1, c2 = less_product(c0, factor, v0), less_product(c1, factor, v1), less_product(c2, factor, v2)
            factor = repeat(front[_index(beside + 3)])
            d0, d1, d2 = less_product(d0, factor, v0), less_product(d1, factor, v1), less_product(d2, factor, v2)
            source += stride
            beside += stride
        for at, v0, v1, v2 in ((a, a0, a1, a2), (b, b0, b1, b2), (c, c0, c1, c2), (d, d0, d1, d2)):
            store(front, at, v0)
            store(front, at + WIDTH, v1)
            store(front, at + 2 * WIDTH, v2)
        column += 3 * WIDTH
    while column < stop:
        a = base + row * stride + column
        a0, b0 = load(front, a), load(front, a + stride)
        c0, d0 = load(front, a + 2 * stride), load(front, a + 3 * stride)
        source, beside = base + first * stride + column, base + first * stride + row
        for _ in range(first, last):
            v0 = load(front, source)
            a0 = less_product(a0, repeat(front[_index(beside)]), v0)
            b0 = less_product(b0, repeat(front[_index(beside + 1)]), v0)
            c0 = less_product(c0, repeat(front[_index(beside + 2)]), v0)
            d0 = less_product(d0, repeat(front[_index(beside + 3)]), v0)
            source += stride
            beside += stride
        store(front, a, a0)
        store(front, a + stride, b0)
        store(front, a + 2 * stride, c0)
        store(front, a + 3 * stride, d0)
        column += WIDTH


@bare_kernel
def forward(panel: Floats, at: int, x: Floats, first: int, pivots: int, rest: Floats, count: int) -> None:
    """Solve for the pivots' entries of x, from ``first`` on. ``rest`` is set to what that adds to the other rows."""
    for i in range(pivots):
        value = x[_index(first + i)] * panel[_index(at)]
        x[_index(first + i)] = value
        for j in range(_index(1), _index(pivots - i)):
            x[_index(first + i) + j] -= value * panel[_index(at) + j]
        at += pivots - i
    for j in range(0, count, WIDTH):
        store(rest, j, repeat(0.0))
    i = first
    while i + 3 < first + pivots:
        a, b = repeat(x[_index(i)]), repeat(x[_index(i + 1)])
        c, d = repeat(x[_index(i + 2)]), repeat(x[_index(i + 3)])
        for j in range(0, count, WIDTH):
            total = less_product(less_product(load(rest, j), a, load(panel, at + j)), b, load(panel, at + count + j))
            total = less_product(total, c, load(panel, at + 2 * count + j))
            store(rest, j, less_product(total, d, load(panel, at + 3 * count + j)))
        i += 4
        at += 4 * count
    while i < first + pivots:
        a = repeat(x[_index(i)])
        for j in range(0, count, WIDTH):
            store(rest, j, less_product(load(rest, j), a, load(panel, at + j)))
        i += 1
        at += count


@bare_kernel
def backward(panel: Floats, at: int, x: Floats, first: int, pivots: int, rest: Floats, count: int) -> None:
    """Finish the pivots' entries of x, given the solution in the other rows as the first ``count`` of ``rest``."""
    store(rest, count, repeat(0.0))
    row = end = at + pivots * (pivots + 1) // 2
    i = first
    while i + 3 < first + pivots:
        a = b = c = d = repeat(0.0)
        for j in range(0, count, WIDTH):
            known = load(rest, j)
            a, b = less_product(a, known, load(panel, row + j)), less_product(b, known, load(panel, row + count + j))
            c = less_product(c, known, load(panel, row + 2 * count + j))
            d = less_product(d, known, load(panel, row + 3 * count + j))
        x[_index(i)] += sum_of(a)
        x[_index(i + 1)] += sum_of(b)
        x[_index(i + 2)] += sum_of(c)
        x[_index(i + 3)] += sum_of(d)
        i += 4
        row += 4 * count
    while i < first + pivots:
        a = repeat(0.0)
        for j in range(0, count, WIDTH):
            a = less_product(a, load(rest, j), load(panel, row + j))
        x[_index(i)] += sum_of(a)
        i += 1
        row += count
    for i in range(pivots - 1, -1, -1):
        end -= pivots - i
        value = x[_index(first + i)]
        for j in range(_index(1), _index(pivots - i)):
            value -= panel[_index(end) + j] * x[_index(first + i) + j]
        x[_index(first + i)] = value * panel[_index(end)]
