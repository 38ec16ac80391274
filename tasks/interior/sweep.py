"""The numeric factorisation: one sweep through the steps, which leaves the Schur complement on the border.

In each step a sparse factor eliminates the local rows, and a dense one the linking rows. Their rows of the border are
needed by the next step alone, so memory does not grow with the border's width times the steps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import bare_kernel
from gridhedge.tasks.interior.dense import (
    clear,
    copy,
    inverse_pivot,
    invert_root,
    multiply_by_root,
    product,
    scale,
    subtract_gram,
    subtract_rows,
)
from gridhedge.tasks.interior.pattern import Pattern

# Entries decay along the sweep, and arithmetic on subnormal numbers is slow.
_NEGLIGIBLE = 1e-100
# BLAS reaches its full rate only with about this many rows at once.
_BATCH = 128


def sweep(pattern: Pattern, values: Floats, schur: Floats) -> tuple[Floats, Floats]:
    """Eliminate all steps. The local rows of ``values`` become their factor, and ``schur`` its upper triangle.

    Returns for each step the packed inverse of its linking rows' Cholesky factor, and their entries with later rows.
    """
    linked, later = pattern.size - pattern.local, pattern.later
    roots = np.empty((pattern.steps, linked * (linked + 1) // 2))
    couplings = np.empty((pattern.steps, linked * len(later) or len(pattern.successor)))
    _sweep(pattern, values, schur.ravel(), roots, couplings, _Scratch.of(pattern))
    return roots, couplings


class _Scratch(NamedTuple):
    """``fringe`` holds the linking rows' entries in the border: first the steps that wait for BLAS, then the front."""

    stride: int
    batch: int
    columns: int
    front: Floats
    fringe: Floats
    fringe_row: Ints
    solved: Floats
    work: Floats
    diagonal: Floats
    offsets: Ints
    factors: Floats
    spare: Floats
    update: Floats

    @classmethod
    def of(cls, pattern: Pattern) -> _Scratch:
        size, local, later, outer = pattern.size, pattern.local, pattern.later, len(pattern.place)
        linked, lags, wide = size - local, pattern.span // max(size, 1) - 1, size - local + len(later)
        stride, columns = (outer + 7) // 8 * 8, (wide + outer + 7) // 8 * 8
        batch = max(_BATCH // max(linked, 1), 1) * linked
        return cls(
            *(stride, batch, columns),
            front=np.zeros(wide * wide),
            fringe=np.zeros((batch + lags * linked) * stride),
            fringe_row=np.concatenate(
                [np.arange(linked), later // max(size, 1) * linked + later % max(size, 1) - local]
            ),
            solved=np.empty(local * columns),
            work=np.zeros(2 * linked * linked),
            diagonal=np.empty(size),
            offsets=np.empty(size, np.uint64),
            factors=np.empty(size),
            spare=np.empty(wide * wide),
            update=np.empty(len(later) * max(stride, len(later))),
        )


@bare_kernel
def _sweep(
    pattern: Pattern, values: Floats, schur: Floats, roots: Floats, couplings: Floats, scratch: _Scratch
) -> None:
    size, local, later, outer = pattern.size, pattern.local, pattern.later, len(pattern.place)
    linked, lags, wide = size - local, pattern.span // max(size, 1) - 1, size - local + len(later)
    stride, batch, columns, front, fringe, fringe_row, solved, work, diagonal, offsets, factors, spare, update = scratch
    starts, bordering, in_front, successor = pattern.starts, pattern.bordering, pattern.front, pattern.successor
    own = 0
    for t in range(pattern.steps):
        step, width, root, coupling = values[t], pattern.width[t], roots[t], couplings[t]
        for a in range(size):
            diagonal[a] = step[starts[a]]
        for i in range(linked):
            for e in range(starts[local + i], bordering[local + i]):
                if in_front[e] >= 0:
                    front[wide * i + in_front[e]] += step[e]
            for e in range(bordering[local + i], starts[local + i + 1]):
                fringe[stride * (own + i) + in_front[e] - wide] += step[e]

        active = wide + pattern.local_width[t]
        _factorise_local(pattern, step, diagonal)
        _solve_local(pattern, step, solved, columns, active, offsets, factors)
        first, entries, rows = pattern.beside
        for column in range(active):
            count = 0
            for k in range(first[column], first[column + 1]):
                offsets[count], factors[count] = columns * rows[k] + column, step[entries[k]]
                count += step[entries[k]] != 0
            if count and column >= wide:
                subtract_rows(schur, (outer + 1) * (column - wide), active - column, solved, offsets, factors, count)
            elif count:
                subtract_rows(front, (wide + 1) * column, wide - column, solved, offsets, factors, count)
                for k in range(count):
                    offsets[k] += np.uint64(wide - column)
                at = stride * (own + fringe_row[column])
                subtract_rows(fringe, at, active - wide, solved, offsets, factors, count)
        if not linked:
            continue

        invert_root(front, wide, linked, diagonal[local:], work, offsets, factors)
        for i in range(linked):
            copy(root, i * (i + 1) // 2, work, 2 * linked * i + linked, i + 1)
        multiply_by_root(work, linked, False, fringe, stride * own, stride, width, offsets, factors)
        if len(later):
            for i in range(linked):
                copy(coupling, len(later) * i, front, wide * i + linked, len(later))
            copy(spare, 0, coupling, 0, len(coupling))
            multiply_by_root(work, linked, False, spare, 0, len(later), len(later), offsets, factors)
            product(update, spare, len(later), fringe, stride * own, linked, stride, width)
            for i in range(len(later)):
                _subtract_flushed(fringe, stride * (own + fringe_row[linked + i]), update, stride * i, width)
            subtract_gram(front[(wide + 1) * linked :], wide, spare, linked, len(later), len(later))
            _shift_front(front, wide, pattern.shifted, update)

        done = own + linked
        full = done == batch or t == pattern.steps - 1
        if full:
            subtract_gram(schur, outer, fringe, done, stride, width)
        following = 0 if full else done
        if len(later) and full:
            copy(fringe, 0, fringe, stride * done, stride * lags * linked)
            clear(fringe, stride * lags * linked, stride * done)
        elif not len(later):
            # Each row meets only its own successor, so triangular products are enough.
            for i in range(linked):
                coupling[i] = step[successor[i]]
                copy(fringe, stride * (following + i), fringe, stride * (own + i), width * (following != own))
            multiply_by_root(work, linked, True, fringe, stride * following, stride, width, offsets, factors)
            for i in range(linked):
                _scale_flushed(fringe, stride * (following + i), width, -coupling[i])
                for j in range(linked):
                    spare[linked * i + j] = work[2 * linked * i + linked + j] * coupling[j]
            clear(front, 0, wide * wide)
            subtract_gram(front, wide, spare, linked, linked, linked)
        own = following


@bare_kernel
def _factorise_local(pattern: Pattern, step: Floats, diagonal: Floats) -> None:
    """In place as L D L', with the inverse of D on the diagonal."""
    starts, ends, target, slot = pattern.starts, pattern.linking, pattern.target, pattern.slot
    one = np.uint32(1)
    for a in range(pattern.local):
        step[starts[a]] = inverse = inverse_pivot(step[starts[a]], diagonal[a])
        for e in range(starts[a] + one, ends[a]):
            multiple = step[e] * inverse
            for f in range(e, ends[a]):
                step[slot[target[e], target[f]]] -= multiple * step[f]
            step[e] = multiple


@bare_kernel
def _solve_local(
    pattern: Pattern, step: Floats, solved: Floats, stride: int, active: int, offsets: Ints, factors: Floats
) -> None:
    """Solve the local rows for their entries in the first ``active`` columns of the front and the border."""
    starts, ends, target, in_front = pattern.starts, pattern.linking, pattern.target, pattern.front
    first, entries, rows = pattern.above
    for a in range(pattern.local):
        clear(solved, stride * a, active)
        for e in range(ends[a], starts[a + 1]):
            solved[stride * a + in_front[e]] = step[e]
        for k in range(first[a + 1] - first[a]):
            offsets[k], factors[k] = stride * rows[first[a] + k], step[entries[first[a] + k]]
        subtract_rows(solved, stride * a, active, solved, offsets, factors, first[a + 1] - first[a])
    for a in range(pattern.local - 1, -1, -1):
        head = np.int64(starts[a]) + 1
        for k in range(ends[a] - head):
            offsets[k], factors[k] = stride * np.int64(target[head + k]), step[head + k]
        scale(solved, stride * a, active, step[head - 1])
        subtract_rows(solved, stride * a, active, solved, offsets, factors, ends[a] - head)


@bare_kernel
def _shift_front(front: Floats, wide: int, shifted: Ints, spare: Floats) -> None:
    """What is left on the later rows becomes the next step's front."""
    count = len(shifted)
    for i in range(count):
        copy(spare, count * i, front, wide * (wide - count + i) + wide - count, count)
    clear(front, 0, wide * wide)
    for i in range(count):
        for j in range(i, count):
            front[wide * shifted[i] + shifted[j]] = spare[count * i + j]


@bare_kernel
def _scale_flushed(values: Floats, at: int, length: int, factor: float) -> None:
    start = np.uint64(at)
    for j in range(np.uint64(length)):
        value = values[start + j] * factor
        values[start + j] = value if abs(value) > _NEGLIGIBLE else 0.0


@bare_kernel
def _subtract_flushed(out: Floats, at: int, source: Floats, origin: int, length: int) -> None:
    start, other = np.uint64(at), np.uint64(origin)
    for j in range(np.uint64(length)):
        value = out[start + j] - source[other + j]
        out[start + j] = value if abs(value) > _NEGLIGIBLE else 0.0
