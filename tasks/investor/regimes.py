"""Every price vector that the investor can bring about in a market, and the outputs that go with it.

The investor may offer at any price, so in effect it chooses its output, and the rest of the market clears around
that. A *regime* is an optimal basis of that rest. It fixes all prices, and holds for a polytope of outputs and
demand factors. The search walks from polytope to polytope, crossing each face by one pivot of the dual simplex.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.investor.market import Market
from gridhedge.tasks.investor.sheet import Budget
from gridhedge.tasks.investor.small_lp import maximise_each

_AT_LOWER, _BASIC, _AT_UPPER = 1, 0, -1
_ZERO = 1e-9


@dataclass(frozen=True)
class Regime:
    """``prices`` hold while ``rows @ use + growth * factor <= room``."""

    prices: Floats
    rows: Floats
    growth: Floats
    room: Floats


@dataclass(frozen=True)
class Domain:
    """What is searched: ``use <= most`` and ``quota @ use <= room``, at these demand factors."""

    most: Floats
    quota: Floats
    room: Floats
    factors: Sequence[float]


class _Rest:
    """The market without the investor, on the columns that can move and a fixed one for each row to start from."""

    def __init__(self, market: Market) -> None:
        height = market.matrix.shape[0]
        kept = market.upper(1) > market.lower

        def extended(values: Floats) -> Floats:
            return np.concatenate([values[kept], np.zeros(height)])

        self.matrix = np.hstack([market.matrix.toarray()[:, kept], np.eye(height)])
        self.lower, self.limit, self.load = extended(market.lower), extended(market.limit), extended(market.load)
        self.fixed = market.matrix @ (market.lower * ~kept)
        self.injection = market.injection.toarray()
        self.movable = extended(np.ones(len(kept))) > 0
        # A second, infinitely smaller cost settles ties between columns. It leaves the prices exact.
        whim = np.random.default_rng(0).uniform(1, 2, len(kept))
        self.costs = np.column_stack([extended(market.cost), extended(whim)])

    def start(self) -> Basis:
        return Basis(self, (np.where(self.costs[:, 0] < 0, _AT_UPPER, _AT_LOWER) * self.movable).astype(np.int8))


class Basis:
    """``sides`` says where each column stands. The basic ones keep their bounds while ``faces @ (use, factor)``
    is at most ``room``: first the lower bounds, then the upper."""

    def __init__(self, rest: _Rest, sides: Ints) -> None:
        self.rest, self.sides = rest, sides
        self.basic = basic = np.flatnonzero(sides == _BASIC)
        self._lu = lu_factor(rest.matrix[:, basic], check_finite=False)
        duals = lu_solve(self._lu, rest.costs[basic], trans=1, check_finite=False)
        self.prices, self._reduced = duals[:, 0], (rest.costs - rest.matrix.T @ duals) * sides[:, None]
        held = np.where(sides == _AT_UPPER, rest.limit, rest.lower * sides)
        given = [rest.injection, rest.matrix @ (rest.load * (sides == _AT_UPPER)), rest.matrix @ held + rest.fixed]
        taken = lu_solve(self._lu, np.column_stack(given), check_finite=False)
        self.faces = np.vstack([taken[:, :-1], -taken[:, :-1]])
        self.faces[len(basic) :, -1] -= rest.load[basic]
        self.faces[abs(self.faces) < _ZERO] = 0
        self.room = np.concatenate([-rest.lower[basic] - taken[:, -1], rest.limit[basic] + taken[:, -1]])

    def across(self, face: int) -> Ints | None:
        """The sides of the basis beyond a face, or None if the market cannot clear there."""
        height, rest = len(self.basic), self.rest
        side = _AT_LOWER if face < height else _AT_UPPER
        unit = np.zeros(height)
        unit[face % height] = 1
        relief = -side * self.sides * (lu_solve(self._lu, unit, trans=1, check_finite=False) @ rest.matrix)
        able = np.flatnonzero(rest.movable & (relief > _ZERO))
        if not len(able):
            return None
        ratio, whim = (self._reduced[able] / relief[able, None]).T
        tied = ratio <= ratio.min() + _ZERO * (1 + abs(ratio.min()))
        sides = self.sides.copy()
        sides[able[tied][whim[tied].argmin()]] = _BASIC
        sides[self.basic[face % height]] = side if rest.movable[self.basic[face % height]] else _AT_LOWER
        return sides

    def without_investor(self, factor: float, tolerance: float) -> Basis:
        basis = self
        for _ in range(50 * len(self.sides)):
            excess = basis.faces[:, -1] * factor - basis.room
            if excess.max() <= tolerance:
                return basis
            if (sides := basis.across(int(excess.argmax()))) is None:
                break
            basis = Basis(self.rest, sides)
        raise SolveError("A market could not be cleared. Look for extreme costs, capacities or susceptances.")


def precision(market: Market, factor: float) -> float:
    """The MW by which rounding may break a bound."""
    return 1e-9 + 1e-11 * factor * float(market.load.sum())


def find_regimes(market: Market, domain: Domain, budget: Budget) -> tuple[list[Regime], bool]:
    """The regimes, and whether they are all. Even a search that is cut short has those in which nothing is sold."""
    rest, tolerance = _Rest(market), precision(market, max(domain.factors))
    basis, seeds = rest.start(), {}
    for factor in domain.factors:
        basis = basis.without_investor(factor, tolerance)
        seeds[basis.sides.tobytes()] = basis.sides
    # The most profitable come first, which matters only when time runs out.
    order, seen, regimes = count(), set(seeds), []
    queue = [(-np.inf, next(order), sides) for sides in seeds.values()]
    while queue and (queue[0][0] == -np.inf or not budget.spent()):
        basis = Basis(rest, heapq.heappop(queue)[2])
        faces, profit = _survey(basis, market.margins(basis.prices), domain, 100 * tolerance)
        if profit == -np.inf:
            continue
        regimes.append(Regime(basis.prices, *_normalised(basis, faces)))
        for sides in _neighbours(basis, faces):
            if sides.tobytes() not in seen:
                seen.add(sides.tobytes())
                heapq.heappush(queue, (-profit, next(order), sides))
    return regimes, not queue


def _neighbours(basis: Basis, faces: Ints) -> Iterator[Ints]:
    return (sides for face in faces if (sides := basis.across(face)) is not None)


def _normalised(basis: Basis, faces: Ints) -> tuple[Floats, Floats, Floats]:
    rows = basis.faces[faces]
    size = abs(rows[:, :-1]).max(axis=1, initial=0)
    size[(size == 0) | (size > 1e-3)] = 1
    return rows[:, :-1] / size[:, None], rows[:, -1] / size, basis.room[faces] / size


def _survey(basis: Basis, margins: Floats, domain: Domain, tolerance: float) -> tuple[Ints, float]:
    """The faces to cross or to keep, and the highest profit in the polytope."""
    low, high = min(domain.factors), max(domain.factors)
    most, room = np.append(domain.most, high - low), basis.room - basis.faces[:, -1] * low
    near = np.flatnonzero(np.maximum(basis.faces, 0) @ most > room + tolerance / 100)
    rows = np.vstack([basis.faces[near], np.pad(domain.quota, ((0, 0), (0, 1)))])
    limits = np.concatenate([room[near], domain.room])
    gain = np.append(margins, 0)

    def highest(gains: Floats, rows: Floats, limits: Floats) -> Floats:
        whole, picks = np.array([0, len(rows)]), np.zeros(len(gains), np.int64)
        return maximise_each(np.ascontiguousarray(gains), rows, limits, whole, picks, most, tolerance)[0]

    values = highest(np.vstack([gain, basis.faces[near]]), rows, limits)
    # Scaling a profitable output down to nothing only raises its revenue a MW. So the way from nothing to any
    # output worth choosing leads through profitable regimes alone, and no other needs to be entered.
    if values[0] < -tolerance * (1 + abs(gain).sum()):
        return near[:0], -np.inf
    return near[values[1:] >= room[near] - 10 * tolerance], float(values[0])
