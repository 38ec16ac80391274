"""The interior-point method, over the plan and all blocks at once.

It is Mehrotra's predictor and corrector, with two changes. A few columns out of a million must not set the length of a
step, so the steepest are ignored, and stop short of their bounds. That leaves small residuals. So once complementarity
is as low as the gap needs, the method *holds* it there and only centres, which removes them in a few whole steps.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.solver import newton
from gridhedge.tasks.solver.chunk import Chunk
from gridhedge.tasks.solver.lengths import RatioTest, step_lengths
from gridhedge.tasks.solver.newton import Iterate
from gridhedge.tasks.solver.plan import Move, PlanBarrier
from gridhedge.tasks.solver.team import Ascent, Spread, Team

_MOST_STEPS, _PATIENCE = 300, 20
# A step aims to keep between these shares of the complementarity, and goes this share of the way to the boundary.
_CENTRING, _REACH = (0.1, 0.5), 0.9
# This share of a block's bounds is ignored. The plan's never are, since each of those holds thousands of columns.
_IGNORED = 0.005
# What would cross its bound keeps this share of its distance: on the way, and while the method holds.
_FLOOR, _HOLDING_FLOOR = 0.4, 0.25
# After each run of this many steps without headway, the method is a quarter as bold.
_WARY = 4
# Once the error is below the first share of the cost, a step that multiplies it by the second is taken back.
_CLOSE, _SETBACK = 0.1, 1.3
# Complementarity is held at this share of the gap, once it is within this factor of that.
_HOLD, _NEAR = 0.75, 2.0
# A capacity meets a barrier term in each step, which would drown its own. So that weighs as much as this share of them.
_PLAN_WEIGHT = 0.1
# The pull towards the current point: at first, at least and at most.
_PROXIMITY, _PROXIMITY_RANGE = 1e-12, (1e-14, 1e-3)


@dataclass(frozen=True)
class Point:
    """An iterate's figures, as in ``newton.Figures``. They are estimates, and prove nothing.

    ``gradients`` and ``hessians`` are those of the cost of operation in each period's capacities.
    """

    x: Floats
    cost: float
    complementarity: float
    infeasibility: float
    mispricing: float
    violation: float
    gradients: Floats
    hessians: Floats

    @property
    def residual(self) -> float:
        return self.infeasibility + self.mispricing

    @property
    def error(self) -> float:
        return self.complementarity + self.infeasibility


class Headway(NamedTuple):
    """The method's progress, by which it knows when to give up.

    The steps taken, the least error so far, the steps since that fell, and how often the method has grown wary.
    """

    steps: int = 0
    least: float = np.inf
    waited: int = 0
    wariness: int = 0

    def after(self, error: float) -> Headway:
        """The progress after a Newton step with this error. It may grow at first, if the start was too low."""
        if error < 0.9 * self.least or (error > 1.5 * self.least and self.steps < _PATIENCE):
            return Headway(self.steps + 1, error, 0, self.wariness)
        return Headway(self.steps + 1, self.least, self.waited + 1, self.wariness + ((self.waited + 1) % _WARY == 0))

    def warier(self) -> Headway:
        return self._replace(wariness=self.wariness + 1)

    def afresh(self) -> Headway:
        """Forget the least error, since a new gap changes how it is measured."""
        return self._replace(least=np.inf, waited=0)

    @property
    def spent(self) -> bool:
        return self.waited > _PATIENCE or self.steps > _MOST_STEPS


class Pull(NamedTuple):
    """The proximal term that pulls each Newton step towards the current point.

    The ``proximity`` of ``newton.linearise``, and the residuals that the last step should have left at most.

    Too weak a pull leaves large columns so loose that rounding hides the prices' step, and the rows stay broken. Too
    strong a one holds the columns back, and they stay mispriced. So it follows whichever residual lags.
    """

    proximity: float = _PROXIMITY
    infeasibility: float = np.inf
    mispricing: float = np.inf

    def after(self, point: Point, lengths: tuple[float, float]) -> Pull:
        """The pull for the next Newton step, after one of these lengths from a point."""
        proximity, notable = self.proximity, 2 * point.complementarity
        if point.infeasibility > max(self.infeasibility, notable, 10 * point.mispricing):
            proximity *= 10
        elif point.mispricing > max(self.mispricing, notable, 10 * point.infeasibility):
            proximity /= 10
        residuals = zip((point.infeasibility, point.mispricing), lengths)
        expected = (0.7 * residual if length > 0.5 else np.inf for residual, length in residuals)
        return Pull(float(np.clip(proximity, *_PROXIMITY_RANGE)), *expected)


@dataclass(frozen=True)
class State:
    """All that the method needs to go on."""

    plan: Move
    prices: Floats
    iterates: list[Iterate]
    barrier: float
    kept: float
    headway: Headway
    pull: Pull


class Method:
    """The interior-point method, as an iterator that yields a point for each Newton step.

    Iterate over it after ``begin`` or ``restore``. It ends when it stops making headway.

    Block b counts ``weights[b]`` times in the cost, and has the capacities of ``periods[b]``. ``gap`` is the share of
    the cost that is sought, where a cost below ``least_cost`` counts as that.
    """

    def __init__(
        self, team: Team, plan: PlanBarrier, weights: Floats, periods: Ints, gap: float, least_cost: float = 0.0
    ) -> None:
        self.team, self.plan, self.periods, self.gap, self.least_cost = team, plan, periods, gap, least_cost
        self.weights = self._first_weights = weights
        self.pull = Pull()
        self._starts = [block.start for block in team.of_block]
        share, pairs, steps = np.array([outline[:3] for outline in team.outlines]).T
        mass = float(weights[team.block] @ (share * pairs))
        each = share[self._starts] * np.maximum(_PLAN_WEIGHT * np.add.reduceat(steps, self._starts), 1)
        self._plan_weights = plan.row_weights(float(np.average(each, weights=weights)), mass)
        self._mass = mass + self._plan_weights.sum() or 1.0
        self.iterates: Spread = []
        self._factored: Ascent | None = None
        self._barrier, self._kept, self._headway = 0.0, 0.0, Headway()
        self._on_detour = False

    @property
    def holding(self) -> bool:
        """Whether the next step keeps a share of each product of partners, rather than lowering them all."""
        return self._kept > 0

    def begin(self, capacities: Floats, reach: float, barrier: float) -> None:
        """Start from the middle of the bounds that the chunks have at some capacities by period."""
        self._barrier, period = barrier, self.periods[self.team.block]
        self.plan.begin(barrier * self._plan_weights)
        self.iterates = self.team.map(newton.begin, args=lambda n: (capacities[period[n]], reach, barrier))

    def aim_at(self, gap: float) -> None:
        """Seek another gap from the next step on."""
        if gap != self.gap:
            self.gap, self._headway = gap, self._headway.afresh()

    def state(self) -> State:
        plan, iterates = self.plan, self.team.gather(self.iterates)
        move = Move(plan.x, plan.slack, plan.dual)
        return State(move, plan.prices, iterates, self._barrier, self._kept, self._headway, self.pull)

    def restore(self, state: State) -> None:
        (self.plan.x, self.plan.slack, self.plan.dual), self.plan.prices = state.plan, state.prices
        self._barrier, self._kept, self._headway, self.pull = state.barrier, state.kept, state.headway, state.pull
        self.iterates = self.team.map(_restored, args=lambda n: (state.iterates[n],))

    @contextmanager
    def detour(self) -> Iterator[None]:
        """Steps taken within this are undone. Iterate anew afterwards."""
        go_back, was_on_detour = self._way_back(), self._on_detour
        self._on_detour = True
        try:
            yield
        finally:
            go_back()
            self._on_detour = was_on_detour

    def _way_back(self) -> Callable[[], None]:
        """A function that puts the method where it is now."""
        now = copy(self.plan), self.iterates, self.gap, self._barrier, self._kept, self._headway, self.pull

        def go_back() -> None:
            self.plan, self.iterates, self.gap, self._barrier, self._kept, self._headway, self.pull = now

        return go_back

    def tolerance(self, point: Point) -> float:
        """The gap in money."""
        return self.gap * max(abs(point.cost), self.least_cost)

    def by_period(self, values: Floats) -> Floats:
        """The weighted sum of the blocks' gradients."""
        total = np.zeros((len(self.plan.capacities(self.plan.x)), self.team.capacities))
        np.add.at(total, self.periods, self.weights[:, None] * values)
        return total

    def __iter__(self) -> Iterator[Point]:
        point = self._factor_anew()
        while True:
            held = _NEAR * _HOLD * self.tolerance(point)
            error = max(point.complementarity - held, 0) + point.residual + point.violation * held
            if not np.isfinite(error + point.cost) or self._headway.after(error).spent:
                return
            gap = self.gap
            yield point
            self._headway = self._headway.after(error if gap == self.gap else np.inf)
            if not self.plan.factorise(point.hessians):
                return
            point = self._after_step(point)

    def _after_step(self, point: Point) -> Point:
        """Take a Newton step from a point. If a bold one throws away what has been gained, return there instead."""
        go_back = self._way_back()
        with np.errstate(all="ignore"):
            was_bold = self._step(self._factored or self._linearise()[0], point)
        reached = self._factor_anew()
        is_setback = point.error < _CLOSE * abs(point.cost) and not reached.error < _SETBACK * point.error
        # A detour changes the problem, so its error may rightly grow.
        if was_bold and is_setback and not self._on_detour:
            go_back()
            self._headway = self._headway.warier()
            return self._factor_anew()
        return reached

    def _factor_anew(self) -> Point:
        """Linearise where the method now is. The old factors go first, so that two sets are never in memory."""
        self.drop_factors()
        self._factored, point = self._linearise()
        return point

    def drop_factors(self) -> None:
        """Free the factors, which take most of the memory. A Newton step that needs them makes them anew."""
        self._factored = None

    def _linearise(self) -> tuple[Ascent, Point]:
        team, plan, capacities = self.team, self.plan, self.plan.capacities(self.plan.x)
        period, settings = self.periods[team.block], (self._barrier, self._kept, self.pull.proximity)
        factored = team.ascend(newton.linearise, self.iterates, args=lambda n: (capacities[period[n]], *settings))
        by_block = np.add.reduceat(np.array(factored.briefs), self._starts)
        costs, infeasibility, complementarity, mispricing, _ = by_block.T
        with np.errstate(all="ignore"):
            self.weights, cost = plan.weigh(self._first_weights, costs, factored.gradients, self.periods)
            hessians = np.zeros((len(capacities), team.capacities, team.capacities))
            team.add_hessians(factored, [hessians[period] for period in self.periods], self.weights)
            return factored, Point(
                plan.x,
                cost + plan.investment,
                float(self.weights @ complementarity + plan.slack @ plan.dual),
                float(self.weights @ abs(infeasibility)) + plan.infeasibility(),
                float(self.weights @ mispricing),
                max(figures.violation for figures in factored.briefs),
                self.by_period(factored.gradients),
                hessians,
            )

    def _step(self, factored: Ascent, point: Point) -> bool:
        """Returns whether it ignored some bounds on its way to a lower complementarity."""
        team, plan = self.team, self.plan
        # Where columns can drift at no cost, the residuals fall only with the complementarity.
        level = _HOLD * self.tolerance(point) / self._mass / 2 ** (self._headway.waited // _WARY)
        if self.holding:
            centres = self._barrier * self._plan_weights
            reduced, target = factored, newton.held_products(plan.slack, plan.dual, centres, self._kept).astype(float)
        else:
            reduced, target = self._correct(factored, point, level)
        move = plan.direction(self.by_period(reduced.gradients), target)
        directions, falls = team.descend(
            newton.direct,
            *(self.iterates, factored.outcomes, reduced.outcomes),
            factored=factored,
            reduced=reduced,
            shifts=plan.capacities(move.x)[self.periods],
        )
        lengths = step_lengths(self._steepest(falls, move), _REACH)
        was_bold = not self.holding and self._boldness(falls) > 0
        floor = 0.0 if self._boldness(falls) == 0 else _HOLDING_FLOOR if self.holding else _FLOOR
        self.iterates = team.map(newton.advance, self.iterates, directions, args=lambda _: (lengths, floor))
        plan.advance(move, lengths)
        self.pull = self.pull.after(point, lengths)
        mean, length = point.complementarity / self._mass, min(lengths)
        reached = mean * (1 - length) + max(self._barrier, self._kept * mean) * length
        self._kept = min(level / reached, 1.0) if reached <= _NEAR * level else 0.0
        self._barrier = min(level, reached) if self.holding else reached
        return was_bold

    def _correct(self, factored: Ascent, point: Point, level: float) -> tuple[Ascent, Floats]:
        """Predict, and reduce the corrected step. Returns that with the target for the plan's products."""
        team, plan, state = self.team, self.plan, (self.iterates, factored.outcomes)
        affine = plan.direction(point.gradients, 0.0)
        shifts = plan.capacities(affine.x)[self.periods]
        predictions, briefs = team.descend(newton.predict, *state, factored=factored, reduced=factored, shifts=shifts)
        falls, terms = zip(*briefs)
        a, b = step_lengths(self._steepest(falls, affine), 1.0)
        total, mean = (
            self.weights[team.block] @ np.array(terms) + plan.products(affine),
            point.complementarity / self._mass,
        )
        centring = float(np.clip(max(total @ (1, a, b, a * b) / (total[0] or 1.0), 0) ** 3, *_CENTRING))
        self._barrier, damping = max(centring * mean, min(level, mean)), min(1.0, 3 * min(a, b))
        aim = self._barrier, damping
        reduced = team.ascend(newton.correct, *state, predictions, args=lambda _: aim, factored=factored)
        return reduced, self._barrier * self._plan_weights - damping * affine.slack * affine.dual

    def _boldness(self, falls: Sequence[RatioTest]) -> float:
        """The factor on the share of columns that the ratio test ignores.

        It is one at first. It is zero, as in the textbook's method, once no block is large enough to ignore a column.
        """
        boldness = 0.25**self._headway.wariness
        largest = max(sum(part.entries for part in falls[block]) for block in self.team.of_block)
        return boldness if boldness * _IGNORED * largest >= 1 else 0.0

    def _steepest(self, falls: Sequence[RatioTest], move: Move) -> list[tuple[float, float]]:
        """The primal and the dual fall that limit the step, for each block and for the plan."""
        ignored = self._boldness(falls) * _IGNORED
        return [*(RatioTest.join(falls[block]).steepest(ignored) for block in self.team.of_block), self.plan.fall(move)]


def _restored(chunk: Chunk, at: Iterate) -> Iterate:
    """A copy of an iterate, since arrays that arrive in a message are read-only and the kernels need to write."""
    return Iterate(*map(np.array, at))
