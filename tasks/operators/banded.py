"""The banded operator: Mehrotra's interior-point method, for long stages of narrow networks."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Flags, Floats, Sparse
from gridhedge.tasks.operators.barrier import Aim, Barrier, Falls, Iterate, Linearised, advance, step_lengths
from gridhedge.tasks.operators.block import EXACT, Block, Future, Solution
from gridhedge.tasks.operators.skyline import kernel

_MOST_STEPS = 200
_PATIENCE = 4
# What is still accepted, relative to the cost, when rounding stops progress short of the tolerance.
_STALLED = 1e-7
_FEASIBLE = 1e-8
# Without it, large stores drown the other columns in rounding, and the dispatch never becomes feasible.
_PROXIMITY = 1e-9


class Banded:
    name = "banded"

    def solve(self, block: Block, point: Floats, future: Future | None, tolerance: float) -> Solution | None:
        rhs, upper = block.at(point)
        program = block.matrix, block.cost, rhs, upper, block.border
        if future is not None:
            program = _with_future(*program, block, future)
        with np.errstate(all="ignore"):
            found = _mehrotra(*program, tolerance)
        if found is None:
            return None
        x, y = found
        return Solution(x[: len(upper)], y[: len(rhs)], y[len(rhs) :])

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
    own = sp.csc_array((matrix.values, matrix.indices, matrix.starts), shape=(len(rhs), len(cost)))
    rows, places = np.indices(future.slope.shape)
    levels = sp.csc_array(
        (-future.slope.ravel() / unit, (rows.ravel(), block.exits[places.ravel()])), (cuts, len(cost))
    )
    members = sp.csc_array((np.ones(cuts), (np.arange(cuts), future.group)), shape=(cuts, groups))
    whole = sp.block_array([[own, None, None], [levels, members, -sp.eye_array(cuts)]], format="csc")
    return (
        Sparse.of(whole),
        np.concatenate([cost, future.weights * unit, np.zeros(cuts)]),
        np.concatenate([rhs, (future.constant - lowest[future.group]) / unit]),
        np.concatenate([upper, np.full(groups + cuts, np.inf)]),
        np.concatenate([border, np.zeros(cuts, bool)]),
    )


def _mehrotra(
    matrix: Sparse, cost: Floats, rhs: Floats, upper: Floats, border: Flags, tolerance: float
) -> tuple[Floats, Floats] | None:
    """A feasible x, and a y that proves it within ``tolerance`` of the optimum."""
    barrier = Barrier.of(matrix, cost, rhs, upper, border)
    rhs, upper = rhs[barrier.rows], upper[barrier.columns[: barrier.bounded]]
    at = barrier.first_iterate(upper)
    falls = Falls.like(at)
    # A cost of zero still needs a yardstick.
    least_scale = 1e-4 * barrier.power * barrier.price * len(rhs)
    best, best_gap, waited = None, np.inf, 0
    for _ in range(_MOST_STEPS):
        state = barrier.linearise(at, rhs, upper, _PROXIMITY)
        objective = barrier.cost @ at.primal[: len(barrier.cost)]
        scale = max(abs(objective), least_scale)
        gap = objective - _dual_bound(at, state, rhs, upper)
        error = abs(state.row_residual)
        feasible = error.max() <= 100 * _FEASIBLE * barrier.power and error @ abs(at.y) <= _FEASIBLE * scale
        if feasible and gap < best_gap:
            best, best_gap, waited = at, gap, 0
            if gap <= max(tolerance, EXACT * scale):
                break
        waited += best is not None and best_gap <= _STALLED * scale
        if waited > _PATIENCE or not np.isfinite(gap) or not len(at.primal):
            break
        at = _step(barrier, at, state, falls)
    if best is None or best_gap > max(tolerance, _STALLED * scale):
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
