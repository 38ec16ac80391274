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
from gridhedge.tasks.newton.batches import Entries
from gridhedge.tasks.newton.chunks import BlockChunk, carry_over
from gridhedge.tasks.solver.chunk import Chunk
from gridhedge.tasks.solver.factor import Factor, Schur, Weights, factorise
from gridhedge.tasks.solver.newton import Iterate, follow_prices, scatter

_FLOOR = 0.02
# In typical powers. Without it, large stores drown the other columns in rounding errors.
_FARTHEST = 1.0


class Residual(NamedTuple):
    """How far a chunk's dispatch is from meeting its rows.

    The ``worst`` residual of a chunk's own rows, their sum ``priced`` by the multipliers, and the chunk's cost. The
    rows that it shares count only in sum, so it gives its part of those, and their ``prices``.
    """

    worst: float
    priced: float
    cost: float
    shared: Floats
    prices: Floats


@dataclass(frozen=True)
class Dispatch(Weighed):
    """Columns within their bounds, what they leave of the rows, and the magnitudes of the rows' ``prices``."""

    x: Floats
    rows: Floats
    prices: Floats
    residual: Residual

    @classmethod
    def of(cls, chunk: Chunk, x: Floats, prices: Floats) -> Dispatch:
        rows, inner = chunk.rhs.copy(), chunk.inner
        scatter(chunk.matrix, x, -1.0, rows)
        missed = abs(rows[:inner])
        figures = float(missed.max(initial=0)), float(missed @ prices[:inner]), float(chunk.cost @ x)
        return cls(x, rows, prices, Residual(*figures, rows[inner:], prices[inner:]))

    def brief(self) -> Residual:
        return self.residual


@dataclass(frozen=True)
class Projection(Weighed):
    scaling: Floats
    factor: Factor
    reduced: Floats

    def brief(self) -> None:
        return None


def begin(fixed: BlockChunk, chunk: Chunk, at: Iterate) -> Dispatch:
    """The dispatch to repair, from a chunk's iterate, for that chunk under a plan. Its excess columns are zero."""
    x, prices = carry_over(fixed, chunk, at)
    return Dispatch.of(fixed, np.where(fixed.excess, 0.0, x), abs(prices))


def project(chunk: Chunk, dispatch: Dispatch) -> tuple[Projection, Schur, Floats]:
    scaling, unused = _scaling(dispatch.x, chunk.upper, _FARTHEST * chunk.units.power), np.zeros(0)
    (factor, schur), reduced = factorise(chunk, Weights(scaling, unused, unused), 0.0), dispatch.rows.copy()
    factor.reduce(reduced)
    return Projection(scaling, factor, reduced), schur, reduced[chunk.inner :]


def move(chunk: Chunk, dispatch: Dispatch, projection: Projection, border: Floats) -> Dispatch:
    x = np.empty_like(dispatch.x)
    follow_prices(chunk.matrix, projection.factor.expand(projection.reduced, border), projection.scaling, dispatch.x, x)
    _keep_inside(x, dispatch.x, chunk.upper, _FLOOR)
    return Dispatch.of(chunk, x, dispatch.prices)


def columns(chunk: Chunk, dispatch: Dispatch) -> Entries:
    return chunk.columns, dispatch.x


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
