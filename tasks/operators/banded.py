"""The banded operator: Mehrotra's interior-point method, for long stages of narrow networks."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Flags, Floats, Sparse
from gridhedge.tasks.operators.barrier import Aim, Barrier, Falls, Iterate, Linearised, advance, step_lengths
from gridhedge.tasks.operators.block import EXACT, Block, Future, Solution
from gridhedge.tasks.operators.skyline import kernel

_MOST_STEPS = 200
_PATIENCE = 8
# When rounding stops progress, a large block is accepted this close to its optimum, since another
# solver would take minutes. Both bounds hold all the same.
_STALLED = 1e-4
_COSTLY = 50_000
_FEASIBLE = 1e-8
_STEEPEST = 50.0


class Banded:
    """Without some ``proximity``, large stores drown the other columns in rounding errors."""

    name = "banded"

    def __init__(self, proximity: float = 1e-9) -> None:
        self.proximity = proximity

    def solve(self, block: Block, point: Floats, future: Future | None, tolerance: float) -> Solution | None:
        rhs, upper = block.at(point)
        program = block.matrix, block.cost, rhs, upper, block.border
        if future is not None:
            program = _with_future(*program, block, future)
        with np.errstate(all="ignore"):
            found = _mehrotra(*program, tolerance, self.proximity)
        if found is None:
            return None
        x, y = found
        # Where nothing is built, multipliers drift off without changing the bound, and make cuts too steep
        # for the master. Any multipliers give a valid cut, so they can be clipped.
        price = max(abs(block.cost).max(initial=0), 0 if future is None else abs(future.slope).max(initial=0))
        most = _STEEPEST * price / min(block.inputs.hours.min(), 1) or np.inf
        return Solution(x[: len(upper)], y[: len(rhs)].clip(-most, most), y[len(rhs) :])

    def start_from(self, start: object) -> None:
        pass

    def start(self) -> None:
        return None


def _with_future(
    matrix: Sparse, cost: Floats, rhs: Floats, upper: Floats, border: Flags, block: Block, future: Future
) -> tuple[Sparse, Floats, Floats, Floats, Flags]:
    """Append the future's cuts as rows of the last step, and a column for each group and each slack."""
    cuts, groups = len(future.constant), len(future.weights)
    room = upper[block.exits]
    lowest = np.full(groups, -np.inf)
    np.maximum.at(lowest, future.group, future.constant + np.minimum(future.slope, 0) @ room)
    # The rows are in MWh at the steepest water value. Each group's column starts below its lowest cost.
    unit = abs(future.slope).max(initial=0) or 1.0
    lowest -= unit * (room.sum() + 1)
    rows, places = np.indices(future.slope.shape)
    below, extra = len(rhs) + np.arange(cuts), len(cost) + groups + np.arange(cuts)
    columns = [np.repeat(np.arange(len(cost)), np.diff(matrix.starts)), block.exits[places.ravel()]]
    columns += [len(cost) + future.group, extra]
    values = np.concatenate([matrix.values, -future.slope.ravel() / unit, np.ones(cuts), -np.ones(cuts)])
    where = np.concatenate([matrix.indices, below[rows.ravel()], below, below]), np.concatenate(columns)
    return (
        Sparse.of(sp.csc_array((values, where))),
        np.concatenate([cost, future.weights * unit, np.zeros(cuts)]),
        np.concatenate([rhs, (future.constant - lowest[future.group]) / unit]),
        np.concatenate([upper, np.full(groups + cuts, np.inf)]),
        np.concatenate([border, np.zeros(cuts, bool)]),
    )


def _mehrotra(
    matrix: Sparse, cost: Floats, rhs: Floats, upper: Floats, border: Flags, tolerance: float, proximity: float
) -> tuple[Floats, Floats] | None:
    """The cheapest feasible x that was met, and the y that proves it closest to the optimum."""
    barrier = Barrier.of(matrix, cost, rhs, upper, border)
    rhs, upper = rhs[barrier.rows], upper[barrier.columns[: barrier.bounded]]
    at = best = barrier.first_iterate(upper)
    falls = Falls.like(at)
    # A cost of zero still needs a yardstick.
    least_scale = 1e-4 * barrier.power * barrier.price * len(rhs)
    accepted = _STALLED if len(cost) > _COSTLY else _STALLED / 1000
    low, high, waited = -np.inf, np.inf, 0
    for _ in range(_MOST_STEPS):
        state = barrier.linearise(at, rhs, upper, proximity)
        objective, bound = float(barrier.cost @ at.primal[: len(barrier.cost)]), _dual_bound(at, state, rhs, upper)
        if not np.isfinite(objective - bound):
            break
        scale, before = max(abs(objective), least_scale), high - low
        error, products = abs(state.row_residual), at.primal @ at.dual
        feasible = error.max() <= 100 * _FEASIBLE * barrier.power and error @ abs(at.y) <= _FEASIBLE * scale
        if feasible and objective < high:
            best, high = best._replace(primal=at.primal), objective
        if bound > low and (state.reduced_cost[len(upper) :] >= -1e-9 * barrier.price).all():
            best, low = best._replace(y=at.y), bound
        waited = 0 if high - low < 0.9 * before else waited + bool(products <= accepted * scale)
        if high - low <= max(tolerance, EXACT * scale) or waited > _PATIENCE or not len(at.primal):
            break
        # The pull that keeps the dispatch feasible holds the prices back, so it follows whichever lags.
        if feasible and objective - bound > products:
            proximity = max(proximity / 10, 1e-14)
        elif not feasible and products <= _STALLED * scale:
            proximity = min(proximity * 10, 1e-7)
        at = _step(barrier, at, state, falls)
    if high == np.inf or high - low > max(tolerance, accepted * max(abs(high), least_scale)):
        return None
    return barrier.restore(best, len(cost))


def _dual_bound(at: Iterate, state: Linearised, rhs: Floats, upper: Floats) -> float:
    return rhs @ at.y + _losses(state.reduced_cost, upper, at.primal)


@kernel
def _losses(reduced: Floats, upper: Floats, x: Floats) -> float:
    """What negative reduced costs take from the bound. A column without a bound counts at its value."""
    total = 0.0
    for j in range(len(upper)):
        total += min(reduced[j], 0.0) * upper[j]
    for j in range(len(upper), len(reduced)):
        total += min(reduced[j], 0.0) * x[j]
    return total


def _step(barrier: Barrier, at: Iterate, state: Linearised, falls: Falls) -> Iterate:
    second_order, terms = barrier.predict(at, state, falls)
    a, b = step_lengths([falls.steepest()], 1.0)
    centring = max(terms @ (1, a, b, a * b) / terms[0], 0) ** 2
    step = barrier.direction(
        at, state, Aim(centring * terms[0] / len(at.primal), min(1.0, 3 * min(a, b)), second_order), falls
    )
    a, b = step_lengths([falls.steepest()], 0.995)
    primal, dual = (
        advance(at.primal, step.primal, a, 0.0, step.primal),
        advance(at.dual, step.dual, b, 0.0, step.dual),
    )
    return Iterate(primal, dual, at.y + b * step.y)
