"""The banded operator: the interior-point method on one block, for long stages."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.block import EXACT, Block, OnwardCost, Solution
from gridhedge.tasks.solver import newton
from gridhedge.tasks.solver.chunk import analyse
from gridhedge.tasks.solver.execution import AtOnce
from gridhedge.tasks.solver.method import Method, Pull
from gridhedge.tasks.solver.partition import Partition
from gridhedge.tasks.solver.plan import NoPlan
from gridhedge.tasks.solver.shares import Outcome
from gridhedge.tasks.solver.standard_form import StandardForm
from gridhedge.tasks.solver.team import Share, Team

# When rounding stops progress, a large block is accepted this close to its optimum, since another
# solver would take minutes. Both bounds hold all the same.
_STALLED = 1e-4
_COSTLY = 50_000
_FEASIBLE = 1e-8
# In typical right-hand sides, and in those times the highest cost.
_FIRST_REACH, _FIRST_PRODUCT = 0.1, 0.05
_STEEPEST = 50.0


class Banded:
    """Solves a block by the interior-point method.

    Without some ``proximity``, large stores drown the other columns in rounding errors.
    """

    name = "banded"

    def __init__(self, proximity: float = 1e-9) -> None:
        self.proximity = proximity
        self._offered: Solution | None = None

    def solve(self, block: Block, point: Floats, onward: OnwardCost | None, tolerance: float) -> Solution | None:
        form, offered, self._offered = block.form_at(point), self._offered, None
        solution = _checked(form, offered) if offered and onward is None else None
        solution = solution or _solved(
            form if onward is None else _with_onward_cost(form, block, onward), tolerance, self.proximity
        )
        if solution is None:
            return None
        x, y = solution
        # Where nothing is built, multipliers drift off without changing the bound, and make cuts too steep
        # for the master. Any multipliers give a valid cut, so they can be clipped.
        price = max(abs(block.cost).max(initial=0), 0 if onward is None else abs(onward.slope).max(initial=0))
        most = _STEEPEST * price / min(block.inputs.hours.min(), 1) or np.inf
        return Solution(x[: len(form.cost)], y[: len(form.rhs)].clip(-most, most), y[len(form.rhs) :])

    def start_from(self, start: object) -> None:
        """Offer a ``Solution``, which the next solve returns if it is feasible. Any other start is ignored."""
        self._offered = start if isinstance(start, Solution) else None

    def start(self) -> None:
        return None


def is_feasible(worst: float, priced: float, power: float, cost: float) -> bool:
    """Whether the rows' residuals are rounding errors, by the ``worst`` and by their sum ``priced`` in money."""
    return worst <= 100 * _FEASIBLE * power and priced <= _FEASIBLE * cost


def _checked(form: StandardForm, offered: Solution) -> tuple[Floats, Floats] | None:
    x = offered.x.clip(0, np.maximum(form.upper, 0))
    missed, power = abs(form.rhs - form.matrix @ x), form.units(np.zeros(0, int)).power
    return (x, offered.y) if is_feasible(missed.max(), missed @ abs(offered.y), power, abs(form.cost @ x)) else None


def _with_onward_cost(form: StandardForm, block: Block, onward: OnwardCost) -> StandardForm:
    """Append the cost-to-go cuts as rows, and a column for each group and each slack."""
    matrix, cost, rhs, upper = form.matrix, form.cost, form.rhs, form.upper
    cuts, groups = len(onward.constant), len(onward.weights)
    room = upper[block.exits]
    lowest = np.full(groups, -np.inf)
    np.maximum.at(lowest, onward.group, onward.constant + np.minimum(onward.slope, 0) @ room)
    # The rows are in MWh at the steepest water value. Each group's column starts below its lowest cost.
    unit = abs(onward.slope).max(initial=0) or 1.0
    lowest -= unit * (room.sum() + 1)
    rows, places = np.indices(onward.slope.shape)
    below, extra = len(rhs) + np.arange(cuts), len(cost) + groups + np.arange(cuts)
    columns = [np.repeat(np.arange(len(cost)), np.diff(matrix.indptr)), block.exits[places.ravel()]]
    columns += [len(cost) + onward.group, extra]
    values = np.concatenate([matrix.data, -onward.slope.ravel() / unit, np.ones(cuts), -np.ones(cuts)])
    where = np.concatenate([matrix.indices, below[rows.ravel()], below, below]), np.concatenate(columns)
    return form._replace(
        matrix=sp.csc_array((values, where)),
        cost=np.concatenate([cost, onward.weights * unit, np.zeros(cuts)]),
        rhs=np.concatenate([rhs, (onward.constant - lowest[onward.group]) / unit]),
        rhs_slope=sp.csr_array((len(rhs) + cuts, 0)),
        upper=np.concatenate([upper, np.full(groups + cuts, np.inf)]),
        upper_slope=sp.csr_array((len(cost) + groups + cuts, 0)),
        free=np.zeros(len(cost) + groups + cuts, bool),
        steps=np.pad(form.steps, (0, groups + cuts), constant_values=len(block.inputs.hours) - 1),
    )


def _solved(form: StandardForm, tolerance: float, proximity: float) -> tuple[Floats, Floats] | None:
    """The cheapest feasible x that was met, and the y that proves it closest to the optimum."""
    columns = np.flatnonzero(form.upper > 0)
    power, price = units = form.units(columns)
    chunk = analyse(Partition(form._replace(offset=0.0), 1, units, columns=columns).piece(0))
    team = Team(AtOnce(), [Share(None, [0])], [Outcome([chunk])], [1], 0)
    # A cost of zero still needs a yardstick.
    method = Method(team, NoPlan(), np.ones(1), np.zeros(1, int), EXACT, 1e-4 * power * price * len(form.rhs))
    method.begin(np.zeros((1, 0)), _FIRST_REACH * power, _FIRST_PRODUCT * power * price)
    matrix, bounded = chunk.matrix.by_columns(len(chunk.rows)), len(chunk.upper)
    accepted = _STALLED if len(form.cost) > _COSTLY else _STALLED / 1000
    x, y, low, high = np.zeros(len(form.cost)), np.zeros(len(form.rhs)), -np.inf, np.inf
    method.pull = Pull(proximity)
    for point in method:
        scale = max(abs(point.cost), method.least_cost)
        if tolerance > EXACT * scale and not method.holding:
            method.gap = tolerance / scale
        if point.complementarity > max(2 * tolerance, accepted * scale):
            continue
        (at,) = team.gather(method.iterates)
        dispatch = np.minimum(newton.columns_at(chunk, at), form.upper[chunk.columns])
        missed, reduced, cost = abs(chunk.rhs - matrix @ dispatch), chunk.cost - at.y @ matrix, chunk.cost @ dispatch
        feasible = is_feasible(missed.max(initial=0), missed @ abs(at.y), power, scale)
        if feasible and cost < high:
            x[chunk.columns], high = dispatch, float(cost)
        # A column without a bound counts at its value.
        bound = chunk.rhs @ at.y + np.minimum(reduced, 0) @ np.concatenate([chunk.upper, dispatch[bounded:]])
        if bound > low and (reduced[bounded:] >= -1e-9 * price).all():
            y[chunk.rows], low = at.y, bound
        if high - low <= max(tolerance, EXACT * scale):
            break
        # The pull that keeps the dispatch feasible holds the prices back, so it follows whichever lags.
        if feasible and cost - bound > point.complementarity:
            proximity = max(proximity / 10, 1e-14)
        elif not feasible and point.infeasibility <= _FEASIBLE * scale:
            proximity = min(proximity * 10, 1e-7)
        method.pull = Pull(proximity)
    return (
        (x, y) if high < np.inf and high - low <= max(tolerance, accepted * max(abs(high), method.least_cost)) else None
    )
