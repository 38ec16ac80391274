"""The factor of the normal equations, with the steps eliminated and the border left to the caller.

With F for the steps' entries in the border, the system is [[M, F], [F', C]]. For the rows of the program M is A D A'.
A capacity k in a bound x + s = f + Uk adds the column G = A D W U - B, where W = w/s and B is the slope of the
right-hand side, and the corner -U' diag(W D z/x) U. So its Schur complement is minus the Hessian of the cost in k.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Sparse
from gridhedge.tasks.compiled import bare_kernel, kernel
from gridhedge.tasks.interior.pattern import Pattern
from gridhedge.tasks.interior.sweep import sweep


@dataclass(frozen=True)
class Factor:
    pattern: Pattern
    values: Floats
    roots: Floats
    couplings: Floats

    def reduce(self, rhs: Floats) -> Floats:
        """What eliminating the steps' right-hand side adds to the border's: -F' M^-1 rhs."""
        if not len(self.pattern.place):
            return np.zeros(0)
        solution, reduced = self._solve(rhs, np.zeros(0)), np.zeros(len(self.pattern.place))
        _from_steps(self.pattern, self.values, solution, reduced)
        return reduced[self.pattern.place]

    def expand(self, rhs: Floats, border: Floats) -> Floats:
        """The steps' part of the solution, given the border's: M^-1 (rhs - F border)."""
        placed = np.empty(len(border))
        placed[self.pattern.place] = border
        return self._solve(rhs, placed)[: self.pattern.steps * self.pattern.size]

    def _solve(self, rhs: Floats, border: Floats) -> Floats:
        inner = self.pattern.steps * self.pattern.size
        # The pattern of the last steps reaches past the end.
        solution = np.zeros(inner + self.pattern.span)
        solution[:inner] = rhs[:inner]
        _solve(self.pattern, self.values, self.roots, self.couplings, solution, border)
        return solution


@dataclass(frozen=True)
class Schur:
    """The Schur complement on the border, and the ``diagonal`` that it had before, which measures its rounding."""

    matrix: Floats
    diagonal: Floats


def factorise(
    pattern: Pattern, matrix: Sparse, upper: Sparse, rhs: Sparse, scaling: Floats, primal: Floats, dual: Floats
) -> tuple[Factor, Schur]:
    """``upper`` and ``rhs`` are the slopes U and B, by rows. ``primal`` is x then s, and ``dual`` z then w."""
    place, inner = pattern.place, pattern.steps * pattern.size
    values, corner = np.zeros((pattern.steps, len(pattern.target))), np.zeros((len(place), len(place)))
    _assemble(pattern, place.astype(np.uint64), *matrix, *upper, *rhs, scaling, primal, dual, values, corner)
    diagonal = corner.diagonal()[place[: len(rhs.starts) - 1 - inner]]
    factor = Factor(pattern, values, *sweep(pattern, values, corner))
    return factor, Schur(_symmetric(corner, place), diagonal)


@kernel
def _symmetric(upper: Floats, place: Ints) -> Floats:
    out = np.empty_like(upper)
    for i in range(len(place)):
        for j in range(len(place)):
            out[i, j] = upper[min(place[i], place[j]), max(place[i], place[j])]
    return out


@bare_kernel
def _assemble(
    pattern: Pattern,
    place: Ints,
    starts: Ints,
    rows: Ints,
    values: Floats,
    upper_starts: Ints,
    upper_points: Ints,
    upper_values: Floats,
    rhs_starts: Ints,
    rhs_points: Ints,
    rhs_values: Floats,
    scaling: Floats,
    primal: Floats,
    dual: Floats,
    steps: Floats,
    corner: Floats,
) -> None:
    """The rows of each column must be in rising order."""
    size, inner = np.uint32(max(pattern.size, 1)), np.uint32(pattern.steps * pattern.size)
    slot, span, count = pattern.slot, np.uint64(pattern.span), len(scaling)
    capacity = place[len(rhs_starts) - 1 - pattern.steps * pattern.size :]
    b: Any
    step, base, one = np.uint32(0), np.uint32(0), np.uint32(1)
    for j in range(count):
        first, last, follows = np.uint32(0), np.uint32(0), 0.0
        if j < len(upper_starts) - 1 and upper_starts[j] < upper_starts[j + 1]:
            first, last = upper_starts[j], upper_starts[j + 1]
            follows = scaling[j] * dual[count + j] / primal[count + j]
            stiffness = follows * dual[j] / primal[j]
            for a in range(first, last):
                for b in range(a, last):
                    p, q = capacity[upper_points[a]], capacity[upper_points[b]]
                    corner[min(p, q), max(p, q)] -= stiffness * upper_values[a] * upper_values[b]
        for a in range(starts[j], starts[j + 1]):
            term, following = scaling[j] * values[a], follows * values[a]
            if rows[a] < inner:
                # Neighbours mostly share their step, and dividing is slow.
                if np.uint32(rows[a] - base) >= size:
                    step = np.uint32(rows[a] // size)
                    base = np.uint32(step * size)
                row = np.uint32(rows[a] - base)
                # These loops have one or two turns, for which a vectorised range costs more than it saves.
                b = a
                while b < starts[j + 1]:
                    target = np.uint64(rows[b] - base) if rows[b] < inner else span + place[rows[b] - inner]
                    steps[step, slot[row, target]] += term * values[b]
                    b += one
                b = first
                while b < last:
                    steps[step, slot[row, span + capacity[upper_points[b]]]] += following * upper_values[b]
                    b += one
            else:
                p = place[rows[a] - inner]
                for b in range(a, starts[j + 1]):
                    q = place[rows[b] - inner]
                    corner[min(p, q), max(p, q)] += term * values[b]
                for b in range(first, last):
                    q = capacity[upper_points[b]]
                    corner[min(p, q), max(p, q)] += following * upper_values[b]
    for i in range((len(rhs_starts) - 1) * (len(rhs_values) > 0)):
        for b in range(rhs_starts[i], rhs_starts[i + 1]):
            q = capacity[rhs_points[b]]
            if i < inner:
                steps[i // size, slot[i % size, span + q]] -= rhs_values[b]
            else:
                corner[min(place[i - inner], q), max(place[i - inner], q)] -= rhs_values[b]


@bare_kernel
def _from_steps(pattern: Pattern, values: Floats, solution: Floats, reduced: Floats) -> None:
    starts, bordering, target = pattern.starts, pattern.bordering, pattern.target
    for t in range(pattern.steps * (len(reduced) > 0)):
        for a in range(pattern.size):
            own = solution[t * pattern.size + a]
            for e in range(bordering[a], starts[a + 1]):
                reduced[target[e]] -= values[t, e] * own


@kernel
def _solve(pattern: Pattern, values: Floats, roots: Floats, couplings: Floats, x: Floats, border: Floats) -> None:
    """Overwrite x with M^-1 (x - F border)."""
    starts, linking, bordering, target = pattern.starts, pattern.linking, pattern.bordering, pattern.target
    size, local, later = np.uint64(pattern.size), np.uint64(pattern.local), pattern.later.astype(np.uint64)
    linked, ahead = size - local, np.uint64(len(later))
    near, given, found = np.empty(pattern.local), np.empty(linked), np.empty(linked)
    for t in range(np.uint64(pattern.steps)):
        base = t * size
        for a in range(size if len(border) else np.uint64(0)):
            total = x[base + a]
            for e in range(bordering[a], starts[a + np.uint64(1)]):
                total -= values[t, e] * border[target[e]]
            x[base + a] = total
        if not linked:
            continue
        for a in range(local):
            near[a] = x[base + a]
        _solve_local(starts, linking, target, values, t, near)
        for a in range(local):
            for e in range(linking[a], bordering[a]):
                x[base + target[e]] -= values[t, e] * near[a]
        for i in range(linked):
            given[i] = x[base + local + i]
        _solve_linking(roots, t, given, found)
        for i in range(linked):
            x[base + local + i] = found[i]
            for k in range(ahead):
                x[base + later[k]] -= couplings[t, i * ahead + k] * found[i]
            if not ahead:
                x[base + size + local + i] -= couplings[t, i] * found[i]

    for back in range(pattern.steps):
        t = np.uint64(pattern.steps - 1 - back)  # type: ignore[assignment]
        base = t * size
        for i in range(linked):
            total = 0.0 if ahead else couplings[t, i] * x[base + size + local + i]
            for k in range(ahead):
                total += couplings[t, i * ahead + k] * x[base + later[k]]
            given[i] = total
        _solve_linking(roots, t, given, found)
        for i in range(linked):
            x[base + local + i] -= found[i]
        for a in range(local):
            total = x[base + a]
            for e in range(linking[a], bordering[a]):
                total -= values[t, e] * x[base + target[e]]
            near[a] = total
        _solve_local(starts, linking, target, values, t, near)
        for a in range(local):
            x[base + a] = near[a]


@bare_kernel
def _solve_local(starts: Ints, ends: Ints, target: Ints, values: Floats, t: int, x: Floats) -> None:
    one = np.uint64(1)
    for a in range(np.uint64(len(x))):
        own = x[a]
        for e in range(starts[a] + one, np.uint64(ends[a])):
            x[target[e]] -= values[t, e] * own
    for back in range(len(x)):
        a = np.uint64(len(x) - 1 - back)  # type: ignore[assignment]
        total = x[a] * values[t, starts[a]]
        for e in range(starts[a] + one, np.uint64(ends[a])):
            total -= values[t, e] * x[target[e]]
        x[a] = total


@bare_kernel
def _solve_linking(roots: Floats, t: int, given: Floats, found: Floats) -> None:
    """Both triangular products in one pass over the factor, since reading it is what takes the time."""
    row, one = np.uint64(0), np.uint64(1)
    for i in range(np.uint64(len(given))):
        total, found[i] = 0.0, 0.0
        for j in range(i + one):
            total += roots[t, row + j] * given[j]
        for j in range(i + one):
            found[j] += roots[t, row + j] * total
        row += i + one
