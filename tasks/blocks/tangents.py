"""Dynamic overestimation: tangents to the utility of each demand curve, as columns of a linear program."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.curves import LINEAR, Curves, loss_at, price_at
from gridhedge.tasks.compiled import njit

# The first tangents touch at these prices, as far as the cap allows, and at the cap.
_FIRST_PRICES = np.array([30, 8, 3.5, 2, 1.4, 1, 0.72, 0.5, 0.3, 0.1, 1e-4])
# New ones touch at these places on the way from what the price asks for to what was consumed.
_NEW_PLACES = np.array([1, 0.45, 0.1, -0.1, -0.45])
_TOUCHING = 1e-7
_MOST = 62


class Segments(NamedTuple):
    """By curve and tangent, a column for the balance row, whose right-hand side grows by ``shift``.

    The last column is MW consumed beyond that, and the others MW forgone.
    """

    sign: Floats
    cost: Floats
    upper: Floats
    shift: Floats
    offset: float

    def forgone(self, x: Floats) -> Floats:
        """Against the reference load, from the columns' values."""
        return x.reshape(self.cost.shape) @ self.sign - self.shift


@dataclass(frozen=True)
class Tangents:
    """``shares`` holds, for each curve, the rising shares at which they touch."""

    curves: Curves
    shares: Floats

    @classmethod
    def first(cls, curves: Curves) -> Tangents:
        shares = [np.minimum(curves.wanted(np.minimum(price, curves.cap)), 1e3) for price in (np.inf, *_FIRST_PRICES)]
        return cls(curves, np.column_stack(shares))

    def segments(self) -> Segments:
        curves = self.curves
        price, kinks, last = _envelope(curves.shape, curves.elasticity, curves.cap, curves.capped, self.shares)
        most = np.where(curves.shape == LINEAR, 1 + curves.elasticity, np.inf)
        widths = np.maximum(np.diff(kinks, prepend=0, append=most[:, None]), 0)
        sign = np.append(np.ones(kinks.shape[1]), -1.0)
        cost = price * sign * (curves.weight * curves.reference_price)[:, None]
        load = curves.load
        return Segments(sign, cost, widths * load[:, None], (kinks[:, -1] - 1) * load, float(curves.expenditure @ last))

    def refined(self, share: Floats, price: Floats, *, keep_all: bool) -> Tangents:
        """With tangents where a solution landed.

        Dropping as many keeps the program's shape and so its basis, but only keeping all is sure to converge.
        """
        curves = self.curves
        most = np.minimum(curves.wanted(np.zeros(len(curves))), 10 * np.maximum(self.shares[:, -1], share))
        wanted = np.clip(curves.wanted(price), curves.capped, most)
        new = wanted[:, None] + (share - wanted)[:, None] * _NEW_PLACES
        new = np.clip(new, curves.capped[:, None], most[:, None])
        width = min(self.shares.shape[1] + (len(_NEW_PLACES) if keep_all else 0), _MOST)
        return Tangents(curves, _merged(self.shares, np.sort(new), wanted, width))


def shortfall(curves: Curves, share: Floats, price: Floats) -> float:
    """How much dearer this consumption is than the best at these prices. It bounds what the tangents still miss."""
    price = np.maximum(price, curves.least_price)
    return float(curves.expenditure @ (curves.loss(share) + price * (share - 1) - curves.dual(price)))


@njit(cache=True, nogil=True, error_model="numpy")
def _envelope(
    shape: Ints, elasticity: Floats, cap: Floats, capped: Floats, shares: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each tangent's price, the shares at which neighbours cross, and the modelled loss at the last crossing."""
    count, width = shares.shape
    price, kinks, last = np.empty((count, width)), np.empty((count, width - 1)), np.empty(count)
    for i in range(count):
        before = 0.0
        for k in range(width):
            share = shares[i, k]
            price[i, k] = price_at(shape[i], elasticity[i], cap[i], share)
            loss = loss_at(shape[i], elasticity[i], cap[i], capped[i], share)
            if k:
                span, fall = share - shares[i, k - 1], price[i, k - 1] - price[i, k]
                way = (before - loss - price[i, k] * span) / fall if fall > 0 else 0.0
                kinks[i, k - 1] = shares[i, k - 1] + min(max(way, 0.0), span)
            before = loss
        last[i] = before + price[i, -1] * (shares[i, -1] - kinks[i, -1])
    return price, kinks, last


@njit(cache=True, nogil=True, error_model="numpy")
def _merged(old: Floats, new: Floats, wanted: Floats, keep: int) -> Floats:
    """Old tangents go, so that the spacing of the rest grows with their distance from the solution."""
    merged = np.empty((len(old), keep))
    shares, fresh = np.empty(old.shape[1] + new.shape[1]), np.empty(old.shape[1] + new.shape[1], np.bool_)
    for i in range(len(old)):
        a, b, span = 0, 0, new[i, -1] - new[i, 0]
        for k in range(len(shares)):
            taken = a == old.shape[1] or (b < new.shape[1] and new[i, b] < old[i, a])
            # Where the solution already touches its curve, the new tangents are worth no more than the old.
            shares[k], fresh[k] = new[i, b] if taken else old[i, a], taken and span > _TOUCHING
            a, b = a + (not taken), b + taken
        for count in range(len(shares), keep, -1):
            worst, least = 1, np.inf
            for k in range(1, count - 1):
                need = (
                    (shares[k + 1] - shares[k])
                    * (shares[k] - shares[k - 1])
                    / (abs(shares[k] - wanted[i]) + span + _TOUCHING) ** 2
                )
                if need < least and not fresh[k]:
                    worst, least = k, need
            for k in range(worst, count - 1):
                shares[k], fresh[k] = shares[k + 1], fresh[k + 1]
        for k in range(keep):
            merged[i, k] = shares[k]
    return merged
