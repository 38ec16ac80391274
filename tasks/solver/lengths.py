"""How far a Newton step can go before its entries reach zero."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Singles
from gridhedge.tasks.compiled import kernel

# The leading bits of a float make bins of about 2% from one half upwards.
_SHIFT, _BINS = 18, 384
_FIRST = int(np.float32(0.5).view(np.int32)) >> _SHIFT
_EDGES = ((_FIRST + 1 + np.arange(_BINS, dtype=np.int32)) << _SHIFT).view(np.float32)


class RatioTest(NamedTuple):
    """The share of its value that each primal and each dual entry loses in a full step: the most, and a histogram.

    Unlike quantiles, histograms of a block's chunks add up to the block's.
    """

    most: Floats
    counts: Ints
    entries: int

    @classmethod
    def of(cls, falls: Singles) -> RatioTest:
        return cls(falls.max(axis=1, initial=0).astype(float), _histogram(falls.view(np.int32)), falls.shape[1])

    @classmethod
    def join(cls, parts: Sequence[RatioTest]) -> RatioTest:
        most, counts, entries = zip(*parts)
        return cls(np.max(most, axis=0), np.sum(counts, axis=0), sum(entries))

    def steepest(self, ignored: float = 0.0) -> tuple[float, float]:
        """The greatest falls, but for a share of the entries."""
        beyond = self.counts[:, ::-1].cumsum(axis=1)[:, ::-1] > int(ignored * self.entries)
        edge = np.where(beyond[:, -1], np.inf, _EDGES[np.maximum(beyond.sum(axis=1) - 1, 0)])
        primal, dual = np.minimum(self.most, edge)
        return float(primal), float(dual)


def step_lengths(falls: Sequence[tuple[float, float]], reach: float) -> tuple[float, float]:
    """The primal and the dual length, at most 1, that go ``reach`` of the way to the nearest boundary."""
    a, b = reach / np.maximum(np.max(falls, axis=0), reach)
    return float(a), float(b)


@kernel
def _histogram(bits: Ints) -> Ints:
    # Four rows of bins, so that neighbours in one bin need not wait for each other.
    counts = np.zeros((len(bits), 4, _BINS + 1), np.int32)
    for side in range(len(bits)):
        for j in range(bits.shape[1]):
            counts[side, j & 3, np.uint32(min(max((bits[side, j] >> _SHIFT) - _FIRST + 1, 0), _BINS))] += 1
    total = np.empty((len(bits), _BINS), np.int32)
    for side in range(len(bits)):
        for k in range(_BINS):
            total[side, k] = (
                counts[side, 0, k + 1] + counts[side, 1, k + 1] + counts[side, 2, k + 1] + counts[side, 3, k + 1]
            )
    return total
