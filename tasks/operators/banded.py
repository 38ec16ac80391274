"""The banded operator: Mehrotra's interior-point method, for long stages."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Floats, Sparse
from gridhedge.tasks.compiled import kernel
from gridhedge.tasks.interior.barrier import (
    AFFINE,
    Barrier,
    CentringTarget,
    Iterate,
    Linearised,
    StandardForm,
    Units,
    advance,
    free_columns,
    scatter,
)
from gridhedge.tasks.interior.dense import inverse_root
from gridhedge.tasks.interior.factor import Schur
from gridhedge.tasks.interior.lengths import step_lengths
from gridhedge.tasks.operators.block import EXACT, Block, Future, Solution

_MOST_STEPS = 200
_PATIENCE = 8
# When rounding stops progress, a large block is accepted this close to its optimum, since another
# solver would take minutes. Both bounds hold all the same.
_STALLED = 1e-4
_COSTLY = 50_000
_FEASIBLE = 1e-8
_STEEPEST = 50.0
_NO_POINT = np.zeros(0)
_NO_SLOPE = Sparse(np.zeros(1, np.uint32), np.zeros(0, np.uint32), np.zeros(0))


class Banded:
    """Without some ``proximity``, large stores drown the other columns in rounding errors."""

    name = "banded"

    def __init__(self, proximity: float = 1e-9) -> None:
        self.proximity = proximity
        self._offered: Solution | None = None

    def solve(self, block: Block, point: Floats, future: Future | None, tolerance: float) -> Solution | None:
        rhs, upper = block.at(point)
        shape = len(block.inputs.hours), block.layout.rows
        form = StandardForm(block.matrix, block.cost, rhs, _NO_SLOPE, upper, _NO_SLOPE, block.border, *shape)
        offered, self._offered = self._offered, None
        with np.errstate(all="ignore"):
            found = _checked(form, offered) if offered and future is None else None
            whole = form if future is None else _with_future(form, block, future)
            found = found or _mehrotra(whole, tolerance, self.proximity)
        if found is None:
            return None
        x, y = found
        # Where nothing is built, multipliers drift off without changing the bound, and make cuts too steep
        # for the master. Any multipliers give a valid cut, so they can be clipped.
        price = max(abs(block.cost).max(initial=0), 0 if future is None else abs(future.slope).max(initial=0))
        most = _STEEPEST * price / min(block.inputs.hours.min(), 1) or np.inf
        return Solution(x[: len(upper)], y[: len(rhs)].clip(-most, most), y[len(rhs) :])

    def start_from(self, start: object) -> None:
        """An interior point is of no use as a start, but a whole ``Solution`` is accepted if it is feasible."""
        self._offered = start if isinstance(start, Solution) else None

    def start(self) -> None:
        return None


def is_feasible(worst: float, priced: float, power: float, cost: float) -> bool:
    """Whether the rows' residuals are rounding errors, by the ``worst`` and by their sum ``priced`` in money."""
    return worst <= 100 * _FEASIBLE * power and priced <= _FEASIBLE * cost


def _checked(form: StandardForm, offered: Solution) -> tuple[Floats, Floats] | None:
    x, residual = offered.x.clip(0, np.maximum(form.upper, 0)), form.rhs.copy()
    scatter(*form.matrix, x, -1.0, residual)
    figures = float(abs(residual).max()), float(abs(residual) @ abs(offered.y))
    return (x, offered.y) if is_feasible(*figures, Units.of(form.rhs, form.cost).power, abs(form.cost @ x)) else None


def _with_future(form: StandardForm, block: Block, future: Future) -> StandardForm:
    """Append the future's cuts as rows of the border, and a column for each group and each slack."""
    matrix, cost, rhs, upper = form.matrix, form.cost, form.rhs, form.upper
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
    return form._replace(
        matrix=Sparse.of(sp.csc_array((values, where))),
        cost=np.concatenate([cost, future.weights * unit, np.zeros(cuts)]),
        rhs=np.concatenate([rhs, (future.constant - lowest[future.group]) / unit]),
        upper=np.concatenate([upper, np.full(groups + cuts, np.inf)]),
        border=np.concatenate([form.border, np.ones(cuts, bool)]),
    )


def _mehrotra(form: StandardForm, tolerance: float, proximity: float) -> tuple[Floats, Floats] | None:
    """The cheapest feasible x that was met, and the y that proves it closest to the optimum."""
    columns, bounded = free_columns(form.upper)
    power, price = units = Units.of(form.rhs, form.cost[columns])
    barrier = Barrier.of(form, columns, bounded, range(form.steps), units, 0)
    cost, rhs, upper = form.cost, barrier.rhs, barrier.upper
    at = best = barrier.first_iterate(_NO_POINT)
    # A cost of zero still needs a yardstick.
    least_scale = 1e-4 * power * price * len(form.rhs)
    accepted = _STALLED if len(cost) > _COSTLY else _STALLED / 1000
    low, high, waited = -np.inf, np.inf, 0
    for _ in range(_MOST_STEPS):
        halting.check()
        state, schur = barrier.linearise(at, _NO_POINT, proximity)
        objective, bound = float(barrier.cost @ at.primal[: len(barrier.cost)]), _dual_bound(at, state, rhs, upper)
        if not np.isfinite(objective - bound):
            break
        scale, before = max(abs(objective), least_scale), high - low
        error, products = abs(state.row_residual), at.primal @ at.dual
        feasible = is_feasible(error.max(), float(error @ abs(at.y)), power, scale)
        if feasible and objective < high:
            best, high = best._replace(primal=at.primal), objective
        if bound > low and (state.reduced_cost[len(upper) :] >= -1e-9 * price).all():
            best, low = best._replace(y=at.y), bound
        waited = 0 if high - low < 0.9 * before else waited + bool(products <= accepted * scale)
        if high - low <= max(tolerance, EXACT * scale) or waited > _PATIENCE or not len(at.primal):
            break
        # The pull that keeps the dispatch feasible holds the prices back, so it follows whichever lags.
        if feasible and objective - bound > products:
            proximity = max(proximity / 10, 1e-14)
        elif not feasible and products <= _STALLED * scale:
            proximity = min(proximity * 10, 1e-7)
        at = _step(barrier, at, state, schur)
    if high == np.inf or high - low > max(tolerance, accepted * max(abs(high), least_scale)):
        return None
    x, y = np.zeros(len(cost)), np.zeros(len(form.rhs) + 1)
    x[columns], y[barrier.rows] = best.primal[: len(columns)], best.y
    return x, y[:-1]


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


def _step(barrier: Barrier, at: Iterate, state: Linearised, schur: Schur) -> Iterate:
    root = inverse_root(schur.matrix, schur.diagonal)
    pull = barrier.pull(at, state, AFFINE)
    second_order, falls, terms = barrier.predict(at, state, pull, root @ pull.border @ root)
    a, b = step_lengths([falls.max(axis=1, initial=0).astype(float)], 1.0)
    centring = max(terms @ (1, a, b, a * b) / terms[0], 0) ** 2
    aim = CentringTarget(centring * terms[0] / len(at.primal), min(1.0, 3 * min(a, b)), second_order)
    pull = barrier.pull(at, state, aim)
    step, falls = barrier.direction(at, state, aim, pull, root @ pull.border @ root)
    a, b = step_lengths([falls.max(axis=1, initial=0).astype(float)], 0.995)
    primal, dual = (
        advance(at.primal, step.primal, a, 0.0, step.primal),
        advance(at.dual, step.dual, b, 0.0, step.dual),
    )
    return Iterate(primal, dual, at.y + b * step.y)
