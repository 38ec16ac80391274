"""The search for the prices at which a market keeps its quotas.

What a market emits falls in jumps as the price rises, since whole bids swap places. At the price of a jump the bids
are tied, so any mix of the dispatches on either side clears the market, and one such mix meets the quota exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import Program, solve_reliably

T = TypeVar("T")

# An excess below this share of the sums behind it is a rounding error, and likewise for costs.
_MET, _TIED = 1e-7, 1e-9
# Prices that differ by less than this share count as one.
_CLOSE = 5e-4
_GROWTH = 6.0
_MOST_CLEARINGS = 40


@dataclass(frozen=True)
class Probe(Generic[T]):
    """The market as it clears at some ``prices``. ``cost`` is as bid, but without what those prices add."""

    prices: Floats
    cost: float
    excess: Floats
    size: Floats
    cleared: T

    def value_at(self, prices: Floats) -> float:
        return self.cost + float(prices @ self.excess)


@dataclass(frozen=True)
class Balance(Generic[T]):
    """The probe whose prices hold, the mix of probes that is dispatched, and what each quota is still missed by."""

    pricing: Probe[T]
    mix: Sequence[tuple[float, Probe[T]]]
    missed: Floats


def balance(probe_at: Callable[[Floats], Probe[T]], usual: Floats, ceiling: Floats) -> Balance[T]:
    """Find each quota's price, between zero and its ``ceiling``. The search begins at the ``usual`` ones."""
    free = probe_at(np.zeros(len(ceiling)))
    tolerance, first = _MET * free.size, np.minimum(usual, ceiling)

    def balanced(pricing: Probe[T], mix: Sequence[tuple[float, Probe[T]]]) -> Balance[T]:
        excess = np.sum([share * probe.excess for share, probe in mix], axis=0)
        return Balance(pricing, mix, np.where(excess > tolerance, excess, 0.0))

    broken = np.flatnonzero(free.excess > tolerance)
    if not len(broken):
        return balanced(free, [(1.0, free)])
    probes = [free]
    if len(broken) == 1:
        quota = int(broken[0])
        alone = balanced(*_one_price(probe_at, free, quota, first[quota], ceiling[quota], tolerance[quota]))
        if not np.delete(alone.missed, quota).any():
            return alone
        probes += [probe for _, probe in alone.mix]
    return balanced(*_several_prices(probe_at, probes, first, ceiling))


def _one_price(
    probe_at: Callable[[Floats], Probe[T]], low: Probe[T], quota: int, first: float, ceiling: float, tolerance: float
) -> tuple[Probe[T], list[tuple[float, Probe[T]]]]:
    """Enclose the price between one that is too low and one that is enough.

    The next try is the price at which those two dispatches cost the same, which hits a jump exactly. Traders who do
    not minimise cost can mislead that, so the interval is halved whenever it shrinks too slowly.
    """
    axis = np.eye(len(low.prices))[quota]
    high = probe_at(first * axis)
    while high.excess[quota] > tolerance:
        if high.prices[quota] >= ceiling:
            return high, [(1.0, high)]
        low, high = high, probe_at(min(_GROWTH * high.prices[quota], ceiling) * axis)
    pricing, widths = high, [np.inf, np.inf]
    for _ in range(_MOST_CLEARINGS):
        least, most = low.prices[quota], high.prices[quota]
        if most - least <= _CLOSE * max(most, _CLOSE * first):
            break
        tie = (high.cost - low.cost) / (low.excess[quota] - high.excess[quota])
        trusted = least - _TIED * most <= tie <= most * (1 + _TIED) and most - least <= widths[-2] / 2
        widths.append(most - least)
        pricing = probe_at((max(tie, 0.0) if trusted else (least + most) / 2) * axis)
        if trusted and abs(pricing.value_at(pricing.prices) - low.value_at(pricing.prices)) <= _TIED * abs(high.cost):
            break
        low, high = (pricing, high) if pricing.excess[quota] > tolerance else (low, pricing)
    share = max(-high.excess[quota], 0.0) / (low.excess[quota] - high.excess[quota])
    return pricing, [(share, low), (1 - share, high)]


def _several_prices(
    probe_at: Callable[[Floats], Probe[T]], probes: list[Probe[T]], limit: Floats, ceiling: Floats
) -> tuple[Probe[T], list[tuple[float, Probe[T]]]]:
    """Dantzig and Wolfe's method: the duals of the cheapest mix that keeps all quotas are the next prices to try.

    Prices stay below a ``limit``, which grows while a quota is missed at it.
    """
    for _ in range(_MOST_CLEARINGS * len(ceiling)):
        shares, prices, missed = _cheapest_mix(probes, limit)
        mix = [(float(share), probe) for share, probe in zip(shares, probes) if share > 0]
        pricing, expected = probe_at(prices), min(probe.value_at(prices) for probe in probes)
        probes.append(pricing)
        if pricing.value_at(prices) >= expected - _TIED * abs(pricing.cost):
            if not (held := (missed > _MET) & (limit < ceiling)).any():
                break
            limit = np.where(held, np.minimum(_GROWTH * limit, ceiling), limit)
    return pricing, mix


def _cheapest_mix(probes: Sequence[Probe[T]], limit: Floats) -> tuple[Floats, Floats, Floats]:
    """The probes' shares, the quotas' prices, and by what share of its size each is missed."""
    costs, count = np.array([probe.cost for probe in probes]), len(limit)
    size = np.max([probe.size for probe in probes], axis=0)
    # So scaled, the solver's tolerances lie well below those of the search.
    unit, money = np.where(size > 0, size, 1.0) / 1e3, (abs(costs).max() or 1.0) / 1e4
    excess = np.array([probe.excess for probe in probes]).T / unit[:, None]
    matrix = np.block([[excess, -np.eye(count)], [np.ones((1, len(probes))), np.zeros((1, count))]])
    program = Program(
        cost=np.append(costs - costs.min(), limit * unit) / money,
        lower=np.zeros(matrix.shape[1]),
        upper=np.full(matrix.shape[1], np.inf),
        integer=np.zeros(matrix.shape[1], bool),
        matrix=sp.csr_array(matrix),
        row_lower=np.append(np.full(count, -np.inf), 1.0),
        row_upper=np.append(np.zeros(count), 1.0),
    )
    solved = solve_reliably(program)
    assert solved.x is not None and solved.row_dual is not None
    shares, missed = np.split(np.maximum(solved.x, 0), [len(probes)])
    return shares / shares.sum(), np.clip(-solved.row_dual[:count] * money / unit, 0, limit), missed / 1e3
