"""Bases of the market without the investor, whose output and the demand factor are parameters."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.investor.market import Market

_AT_LOWER, _BASIC, _AT_UPPER = 1, 0, -1
_ZERO = 1e-9


class RestOfMarket:
    """The market without the investor, on the columns that can move and a fixed one for each row to start from."""

    def __init__(self, market: Market) -> None:
        height = market.matrix.shape[0]
        kept = market.upper(1) > market.lower

        def extended(values: Floats) -> Floats:
            return np.concatenate([values[kept], np.zeros(height)])

        self.matrix = np.hstack([market.matrix.toarray()[:, kept], np.eye(height)])
        self.lower, self.limit, self.load = extended(market.lower), extended(market.limit), extended(market.load)
        self.fixed = market.matrix @ np.where(kept, 0.0, market.lower)
        self.injection = market.injection.toarray()
        self.movable = extended(np.ones(len(kept))) > 0
        # A second, infinitely smaller cost settles ties between columns. It leaves the prices exact.
        whim = np.random.default_rng(0).uniform(1, 2, len(kept))
        self.costs = np.column_stack([extended(market.cost), extended(whim)])

    def start(self) -> Basis:
        cheaper_side = np.where(self.costs[:, 0] < 0, _AT_UPPER, _AT_LOWER)
        return Basis(self, np.where(self.movable, cheaper_side, _BASIC).astype(np.int8))


class Basis:
    """A simplex basis of the market without the investor.

    ``sides`` says where each column stands. The basic ones keep their bounds while ``faces @ (use, factor)`` is at most
    ``room``: first the lower bounds, then the upper.
    """

    def __init__(self, rest: RestOfMarket, sides: Ints) -> None:
        self.rest, self.sides = rest, sides
        self.basic = basic = np.flatnonzero(sides == _BASIC)
        self._lu = lu_factor(rest.matrix[:, basic], check_finite=False)
        duals = lu_solve(self._lu, rest.costs[basic], trans=1, check_finite=False)
        self.prices, self._reduced = duals[:, 0], (rest.costs - rest.matrix.T @ duals) * sides[:, None]
        held = np.where(sides == _AT_UPPER, rest.limit, rest.lower * sides)
        right_sides = [
            rest.injection,
            rest.matrix @ np.where(sides == _AT_UPPER, rest.load, 0.0),
            rest.matrix @ held + rest.fixed,
        ]
        taken = lu_solve(self._lu, np.column_stack(right_sides), check_finite=False)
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
