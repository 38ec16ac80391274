"""One chunk's share of an interior-point step. Only its system on the border leaves the worker."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Singles, Weighed
from gridhedge.tasks.interior import barrier
from gridhedge.tasks.interior.barrier import AFFINE, CentringTarget, Iterate, Linearised, NormalRhs
from gridhedge.tasks.interior.factor import Schur
from gridhedge.tasks.interior.lengths import RatioTest
from gridhedge.tasks.newton.batches import Entries
from gridhedge.tasks.newton.chunks import Chunk

# Slighter than for a single solve: here the multipliers must be accurate, and the dispatch need not be.
_PROXIMITY = 1e-12
_SHRUNK = 0.1


class Figures(NamedTuple):
    """``infeasibility`` is the residuals priced by the multipliers, with its sign. ``cost`` includes it."""

    cost: float
    infeasibility: float
    complementarity: float


@dataclass(frozen=True)
class Factorised(Weighed):
    """A chunk's Newton system at an iterate, and the first half of its affine step."""

    state: Linearised
    schur: Schur
    pull: NormalRhs
    figures: Figures

    def brief(self) -> tuple[Schur, Floats, Figures]:
        return self.schur, self.pull.border, self.figures


@dataclass(frozen=True)
class Prediction(Weighed):
    """What the corrector needs of the affine direction."""

    second_order: Singles
    falls: RatioTest
    products: Floats

    def brief(self) -> tuple[RatioTest, Floats]:
        return self.falls, self.products


@dataclass(frozen=True)
class Correction(Weighed):
    """The first half of the corrected step."""

    aim: CentringTarget
    pull: NormalRhs

    def brief(self) -> Floats:
        return self.pull.border


@dataclass(frozen=True)
class Direction(Weighed):
    step: Iterate
    falls: RatioTest

    def brief(self) -> RatioTest:
        return self.falls


def begin(chunk: Chunk, point: Floats, barrier_parameter: float) -> Iterate:
    at = chunk.barrier.first_iterate(point)
    return at._replace(dual=barrier_parameter * chunk.weight / at.primal)


def given(chunk: Chunk, at: Iterate) -> Iterate:
    """An iterate from a checkpoint. Arrays that arrive in a message cannot be written, which the kernels mind."""
    return Iterate(*map(np.array, at))


def factorise(chunk: Chunk, at: Iterate, point: Floats) -> Factorised:
    (state, schur), count = chunk.barrier.linearise(at, point, _PROXIMITY), len(chunk.barrier.cost)
    infeasibility = float(at.y @ state.row_residual - at.dual[count:] @ state.bound_residual)
    cost = float(chunk.barrier.cost @ at.primal[:count] + chunk.offset_slope @ point + chunk.offset)
    figures = Figures(cost + infeasibility, infeasibility, float(at.primal @ at.dual))
    return Factorised(state, schur, _pull(chunk, at, state, AFFINE), figures)


def _pull(chunk: Chunk, at: Iterate, state: Linearised, aim: CentringTarget) -> NormalRhs:
    pull = chunk.barrier.pull(at, state, aim)
    pull.border[len(chunk.barrier.shared) :] += chunk.offset_slope
    return pull


def predict(chunk: Chunk, at: Iterate, system: Factorised, border: Floats) -> Prediction:
    second_order, falls, products = chunk.barrier.predict(at, system.state, system.pull, border)
    return Prediction(second_order, RatioTest.of(falls), products)


def correct(
    chunk: Chunk, at: Iterate, system: Factorised, prediction: Prediction, centre: float, damping: float
) -> Correction:
    aim = CentringTarget(centre * chunk.weight, damping, prediction.second_order)
    return Correction(aim, _pull(chunk, at, system.state, aim))


def without_primal_residuals(chunk: Chunk, system: Factorised) -> Factorised:
    rows, bounds = (np.zeros_like(own) for own in (system.state.row_residual, system.state.bound_residual))
    return replace(system, state=replace(system.state, row_residual=rows, bound_residual=bounds))


def keep_products(chunk: Chunk, at: Iterate, system: Factorised) -> Correction:
    """The first half of a step that only removes residuals, and leaves every product of partners as it is."""
    aim = CentringTarget(0.0, -1.0, (at.primal * at.dual).astype(np.float32))
    return Correction(aim, _pull(chunk, at, system.state, aim))


def direct(chunk: Chunk, at: Iterate, system: Factorised, correction: Correction, border: Floats) -> Direction:
    step, falls = chunk.barrier.direction(at, system.state, correction.aim, correction.pull, border)
    return Direction(step, RatioTest.of(falls))


def apart(chunk: Chunk, joint: Direction, dual: Direction) -> Direction:
    """What the primal residuals alone ask of the dispatch, and what the dual ones alone ask of the multipliers."""
    return replace(dual, step=dual.step._replace(primal=joint.step.primal - dual.step.primal))


def advance(chunk: Chunk, at: Iterate, direction: Direction, lengths: tuple[float, float], floor: float) -> Iterate:
    step, (a, b) = direction.step, lengths
    primal = barrier.advance(at.primal, step.primal, a, floor, np.empty_like(at.primal))
    dual = barrier.advance(at.dual, step.dual, b, floor, np.empty_like(at.dual))
    return Iterate(primal, dual, at.y + b * step.y)


def slope(chunk: Chunk, at: Iterate) -> Floats:
    return chunk.barrier.slope(at.y, at.dual[len(chunk.barrier.cost) :]) + chunk.offset_slope


def needed(chunk: Chunk, at: Iterate) -> Floats:
    """How much of each capacity the dispatch uses. Infinite for one that is more than a bound on single columns."""
    barrier, (starts, points, slopes) = chunk.barrier, chunk.barrier.upper_slope
    entries, need = np.diff(starts), np.where(chunk.offset_slope == 0, 0.0, np.inf)
    used = np.repeat(at.primal[: len(entries)] - barrier.upper, entries)
    np.maximum.at(need, points, np.where((slopes >= 0) & (np.repeat(entries, entries) == 1), used / slopes, np.inf))
    need[barrier.rhs_slope.indices] = np.inf
    return np.nan_to_num(need, nan=np.inf, posinf=np.inf)


def multipliers(chunk: Chunk, at: Iterate) -> Entries:
    return chunk.barrier.rows, at.y


def fix(chunk: Chunk, point: Floats) -> Chunk:
    """The chunk under a plan."""
    excess, offset = chunk.excess[chunk.barrier.remaining(point)[0]], chunk.offset + chunk.offset_slope @ point
    return Chunk(chunk.barrier.at(point), chunk.weight, excess, float(offset), point[:0])


def rescale(chunk: Chunk, at: Iterate, point: Floats) -> Iterate:
    """An iterate for the chunk under a plan, with each bounded column at the same share of its range.

    Where the plan only drops capacity that was far from being used, the column keeps its value.
    """
    kept, upper = chunk.barrier.remaining(point)
    kept = np.concatenate([kept, len(chunk.barrier.cost) + kept[: len(upper)]])
    primal = at.primal[kept]
    x, slack = primal[: len(upper)], primal[len(primal) - len(upper) :]
    ratio = upper / (x + slack)
    spare = (ratio < _SHRUNK) & (x < upper)
    x *= np.where(spare, 1.0, ratio)
    slack[:] = np.where(spare, upper - x, slack * ratio)
    return Iterate(primal, at.dual[kept], at.y)
