"""Turning a nearly feasible dispatch into a feasible one, whose cost is then an upper bound.

Each round makes the least change that meets the rows, with every column's change measured against its distance from
its bounds. That is Dikin's projection. What would still cross a bound stops short of it, and the next round makes up.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Weighed
from gridhedge.tasks.compiled import kernel
from gridhedge.tasks.interior.barrier import Iterate, follow_prices, scatter
from gridhedge.tasks.interior.factor import Factor, Schur, factorise
from gridhedge.tasks.newton.batches import Entries
from gridhedge.tasks.newton.chunks import Chunk

_FLOOR = 0.02
# In typical powers. Without it, large stores drown the other columns in rounding errors.
_FARTHEST = 1.0


class Residual(NamedTuple):
    """The ``worst`` residual of a chunk's own rows, their sum ``priced`` by the multipliers, and the chunk's cost.
    The rows that it shares count only in sum, so it gives its part of those, and their ``prices``."""

    worst: float
    priced: float
    cost: float
    shared: Floats
    prices: Floats


@dataclass(frozen=True)
class Dispatch(Weighed):
    """Columns within their bounds, and what they leave of the rows."""

    x: Floats
    rows: Floats
    residual: Residual

    @classmethod
    def of(cls, chunk: Chunk, at: Iterate, x: Floats) -> Dispatch:
        barrier, rows = chunk.barrier, chunk.barrier.rhs.copy()
        scatter(*barrier.matrix, x, -1.0, rows)
        own, prices = abs(rows[: barrier.inner]), abs(at.y)
        figures = float(own.max(initial=0)), float(own @ prices[: barrier.inner]), float(barrier.cost @ x)
        return cls(x, rows, Residual(*figures, rows[barrier.inner :], prices[barrier.inner :]))

    def brief(self) -> Residual:
        return self.residual


@dataclass(frozen=True)
class Projection(Weighed):
    scaling: Floats
    factor: Factor
    schur: Schur
    border: Floats

    def brief(self) -> tuple[Schur, Floats]:
        return self.schur, self.border


def begin(chunk: Chunk, at: Iterate) -> Dispatch:
    """The chunk's capacities must be fixed. Columns at zero stay there, so no limit is broken."""
    upper = chunk.barrier.upper
    x = np.where(chunk.excess, 0.0, at.primal[: len(chunk.excess)])
    x[: len(upper)] *= upper / (at.primal[: len(upper)] + at.primal[len(x) :])
    return Dispatch.of(chunk, at, x)


def project(chunk: Chunk, dispatch: Dispatch) -> Projection:
    barrier, unused = chunk.barrier, np.zeros(0)
    scaling = _scaling(dispatch.x, barrier.upper, _FARTHEST * barrier.units.power)
    factor, schur = factorise(
        barrier.pattern, barrier.matrix, barrier.upper_slope, barrier.rhs_slope, scaling, unused, unused
    )
    return Projection(scaling, factor, schur, dispatch.rows[barrier.inner :] + factor.reduce(dispatch.rows))


def move(chunk: Chunk, at: Iterate, dispatch: Dispatch, projection: Projection, border: Floats) -> Dispatch:
    prices, x = np.concatenate([projection.factor.expand(dispatch.rows, border), border]), np.empty_like(dispatch.x)
    follow_prices(*chunk.barrier.matrix, prices, projection.scaling, dispatch.x, x)
    _keep_inside(x, dispatch.x, chunk.barrier.upper, _FLOOR)
    return Dispatch.of(chunk, at, x)


def columns(chunk: Chunk, dispatch: Dispatch) -> Entries:
    return chunk.barrier.columns, dispatch.x


@kernel
def _scaling(x: Floats, upper: Floats, farthest: float) -> Floats:
    scaling = np.empty(len(x))
    for j in range(len(x)):
        distance = min(x[j], upper[j] - x[j] if j < len(upper) else farthest, farthest)
        scaling[j] = distance * distance
    return scaling


@kernel
def _keep_inside(x: Floats, before: Floats, upper: Floats, floor: float) -> None:
    for j in range(len(x)):
        x[j] = max(x[j], floor * before[j])
    for j in range(len(upper)):
        x[j] = min(x[j], upper[j] - floor * (upper[j] - before[j]))
