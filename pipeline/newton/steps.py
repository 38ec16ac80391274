"""One interior-point method over the plan and all blocks, whose iterates stay on the workers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridhedge.pipeline.newton.chunks import Chunks, Spread
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.system import Key
from gridhedge.tasks.interior.barrier import Iterate
from gridhedge.tasks.interior.factor import Schur
from gridhedge.tasks.interior.lengths import RatioTest, step_lengths
from gridhedge.tasks.master.cuts import Cuts
from gridhedge.tasks.newton import batches, subproblem
from gridhedge.tasks.newton.border import Border
from gridhedge.tasks.newton.plan import FixedPlan, Move, PlanBarrier

_MOST_STEPS = 300
_PATIENCE = 15
_REACH = 0.9
# A few variables must not set the step: this share is ignored, and clipped at _FLOOR of its value.
_IGNORED = 0.005
_FLOOR, _LEAST_FLOOR = 0.4, 0.03
# Below this relative complementarity both fade out, or the bound would stay short.
_FADE = 0.005
# The plan's barrier weighs as much as this share of a block's steps.
_PLAN_WEIGHT = 500 / 8760
_FIRST_PRODUCT = 0.003
_LEAST_PROBABILITY = 1e-6
# Once complementarity is this share of the gap sought, steps only centre, which repairs the residuals.
_HOLD = 0.6
_REPAIR_FLOOR = 0.05


@dataclass(frozen=True)
class NewtonPoint:
    """An iterate's figures. They are estimates: only cuts and a feasible dispatch prove anything."""

    x: Floats
    cost: float
    complementarity: float
    infeasibility: float
    gradients: Floats
    hessians: Floats

    @property
    def error(self) -> float:
        return self.complementarity + self.infeasibility


class StallCounter(NamedTuple):
    """The steps taken, the least error so far, and how long it has been since that fell."""

    steps: int = 0
    least: float = np.inf
    waited: float = 0.0

    def after(self, error: float, *, holding: bool) -> StallCounter:
        """While the method only centres, the error is not meant to fall. It first grows if the start was too low."""
        if error < 0.9 * self.least or (error > 1.5 * self.least and self.steps < 2 * _PATIENCE):
            return StallCounter(self.steps + 1, error, 0.0)
        return StallCounter(self.steps + 1, self.least, self.waited + (0.4 if holding else 1))

    @property
    def spent(self) -> bool:
        return self.waited > _PATIENCE or self.steps > _MOST_STEPS


@dataclass(frozen=True)
class NewtonState:
    """All that the method needs to go on."""

    plan: Move
    iterates: list[Iterate]
    patience: StallCounter


class Borders:
    """Each block's system on the rows that its chunks share."""

    def __init__(self, chunks: Chunks, schurs: Sequence[Schur]) -> None:
        self._chunks, shared = chunks, [outline.shared for outline in chunks.outlines]
        self.blocks = [Border(shared[own], schurs[own]) for own in chunks.of_block]
        self._reduced: Sequence[Floats] = ()

    def reduce(self, parts: Sequence[Floats]) -> Sequence[Floats]:
        """Take in the chunks' right-hand sides, and return each block's gradient."""
        found = (border.reduce(parts[own]) for border, own in zip(self.blocks, self._chunks.of_block))
        gradients, self._reduced = zip(*found)
        return gradients

    def expand(self, shifts: Floats) -> list[Floats]:
        """Each chunk's step on its border, given that of the capacities by year."""
        years = [self._chunks.year[own.start] for own in self._chunks.of_block]
        solved = zip(self.blocks, self._reduced, years)
        return [step for border, reduced, year in solved for step in border.expand(reduced, shifts[year])]


def points_of(workspace: Workspace, capacity: Floats) -> Floats:
    """Capacities by year, then empty incoming levels."""
    return np.hstack([capacity, np.zeros((len(capacity), len(workspace.system.carried)))])


class Newton:
    """Iterate over it for one point a step, once it has ``iterates``. It ends when it stops making progress."""

    def __init__(self, workspace: Workspace, plan: PlanBarrier | FixedPlan, chunks: Chunks, probability: Floats):
        self.system, self.plan, self.chunks = workspace.system, plan, chunks
        self.gap = workspace.options.target
        """The gap sought. It may be lowered between steps."""
        self._probability = np.maximum(probability[tuple(np.array(chunks.keys).T)], _LEAST_PROBABILITY)
        self._chances, self._years = self._probability, chunks.year[[own.start for own in chunks.of_block]]
        weight, pairs = np.array([outline[:2] for outline in chunks.outlines]).T
        by_block = weight[[own.start for own in chunks.of_block]] * np.maximum(_PLAN_WEIGHT * chunks.steps, 1)
        mass = float(self._probability[chunks.block] @ (weight * pairs))
        self._plan_weight = plan.row_weights(float(np.average(by_block, weights=self._probability)), mass)
        self._mass = mass + self._plan_weight.sum()
        self._patience = StallCounter()
        self.iterates: Spread = []
        self.repairing = False
        """Set it between steps to remove only residuals. Once it is cleared, those steps are undone."""
        self._before_repairs: tuple[PlanBarrier | FixedPlan, Spread] | None = None

    def begin(self, points: Floats) -> None:
        """From the middle of the bounds that the chunks have at some points."""
        chunks, plan = self.chunks, self.plan
        mu = _FIRST_PRODUCT * float(np.median([np.prod(own.units) / own.weight for own in chunks.outlines]))
        plan.begin(mu * self._plan_weight)
        self.iterates = chunks.map(subproblem.begin, args=lambda n: (points[chunks.year[n]], mu))

    def restore(self, state: NewtonState) -> None:
        (self.plan.x, self.plan.slack, self.plan.dual), self._patience = state.plan, state.patience
        self.iterates = self.chunks.map(subproblem.given, args=lambda n: (state.iterates[n],))

    @contextmanager
    def detour(self) -> Iterator[None]:
        """Steps taken within this are undone. Iterate anew afterwards."""
        before = copy(self.plan), self.iterates, self._patience
        try:
            yield
        finally:
            self.plan, self.iterates, self._patience = before

    def state(self) -> NewtonState:
        plan, iterates = self._before_repairs or (self.plan, self.iterates)
        return NewtonState(Move(plan.x, plan.slack, plan.dual), self.chunks.gather(iterates), self._patience)

    def keep_repairs(self) -> None:
        """Go on with ordinary steps, from the repaired iterate."""
        self.repairing, self._before_repairs = False, None

    def is_holding(self, point: NewtonPoint) -> bool:
        """Whether complementarity is as low as the gap needs, so that only the residuals are left."""
        return point.complementarity < 2 * _HOLD * self.gap * abs(point.cost)

    def _points(self, x: Floats) -> Floats:
        capacity = self.plan.capacity(x)
        return np.hstack([capacity, np.zeros((len(capacity), self.chunks.parameters - capacity.shape[1]))])

    def _by_year(self, values: Sequence[Floats]) -> Floats:
        """The blocks' expected gradients or Hessians, without the levels."""
        own = (slice(len(self.system.movable)),) * values[0].ndim
        total = np.zeros((len(self.system.years), *values[0][own].shape))
        for block, probability, value in zip(self.chunks.of_block, self._probability, values):
            total[self.chunks.year[block.start]] += probability * value[own]
        return total

    def __iter__(self) -> Iterator[NewtonPoint]:
        while True:
            systems, borders, point = self._linearise()
            patience = self._patience.after(point.error, holding=self.is_holding(point))
            if not np.isfinite(point.error) or patience.spent or point.error < 1e-10 * abs(point.cost):
                return
            yield point
            if not self.plan.factorise(point.hessians):
                return
            if self.repairing:
                first = self._before_repairs is None
                self._before_repairs = self._before_repairs or (copy(self.plan), self.iterates)
                self._repair_step(systems, borders, primal=first)
            elif self._before_repairs:
                (self.plan, self.iterates), self._before_repairs = self._before_repairs, None
            else:
                self._step(systems, borders, point)
                self._patience = patience
            # The factors are most of the memory, so the old ones go before the new ones come.
            del systems, borders

    def _linearise(self) -> tuple[Spread, Borders, NewtonPoint]:
        chunks, plan, at = self.chunks, self.plan, self._points(self.plan.x)
        systems, briefs = chunks.ask(subproblem.factorise, self.iterates, args=lambda n: (at[chunks.year[n]],))
        schurs, parts, figures = zip(*briefs)
        by_block = np.add.reduceat(np.array(figures), [own.start for own in chunks.of_block])
        with np.errstate(all="ignore"):
            borders = Borders(chunks, schurs)
            slopes = borders.reduce(parts)
            self._probability, cost = plan.weigh(self._chances, by_block[:, 0], slopes, self._years)
            gradients, complementarity = self._by_year(slopes), self._probability @ by_block[:, 2]
            hessians = self._by_year([border.hessian for border in borders.blocks])
        totals = cost + plan.investment, complementarity + plan.slack @ plan.dual
        infeasibility = float(self._probability @ abs(by_block[:, 1]))
        return systems, borders, NewtonPoint(plan.x, *totals, infeasibility, gradients, hessians)

    def _step(self, systems: Spread, borders: Borders, point: NewtonPoint) -> None:
        """Mehrotra's predictor and corrector."""
        chunks, plan, mu = self.chunks, self.plan, point.complementarity / self._mass
        fade = min(point.complementarity / max(abs(point.cost), 1e-300) / _FADE, 1.0)
        state: tuple[Spread, ...] = (self.iterates, systems)

        affine = plan.direction(point.gradients, 0.0)
        steps = borders.expand(self._points(affine.x))
        predictions, briefs = chunks.ask(subproblem.predict, *state, args=lambda n: (steps[n],))
        falls, terms = zip(*briefs)
        a, b = step_lengths([*self._steepest(falls, fade), plan.fall(affine)], 1.0)
        total = self._probability[chunks.block] @ np.array(terms) + plan.products(affine)
        centre = mu * float(np.clip(max(total @ (1, a, b, a * b) / total[0], 0) ** 3, *plan.centring))
        centre = max(centre, min(_HOLD * self.gap * abs(point.cost) / self._mass, mu))

        corrections, parts = chunks.ask(subproblem.correct, *state, predictions, args=lambda _: (centre, a))
        target = centre * self._plan_weight - a * affine.slack * affine.dual
        move = plan.direction(self._by_year(borders.reduce(parts)), target)
        steps = borders.expand(self._points(move.x))
        directions, briefs = chunks.ask(subproblem.direct, *state, corrections, args=lambda n: (steps[n],))
        lengths = step_lengths([*self._steepest(briefs, fade), plan.fall(move)], _REACH)
        floor = max(_FLOOR * fade, _LEAST_FLOOR)
        self.iterates = chunks.map(subproblem.advance, self.iterates, directions, args=lambda _: (lengths, floor))
        plan.advance(move, lengths)

    def _repair_step(self, systems: Spread, borders: Borders, *, primal: bool) -> None:
        """A whole step that removes the residuals without centring: those of the multipliers, and the ``primal`` ones.

        Late in a long stage, ordinary steps are short and the residuals fall slowly. Times the range of a build
        without a limit, even a small dual one spoils the bound. Each side moves for its own residuals alone, since
        what the other's would add is clipped, and so makes new ones. A second primal step does not help.
        """
        chunks, plan = self.chunks, self.plan
        directions, move = self._without_centring(chunks.map(subproblem.without_primal_residuals, systems), borders)
        if primal:
            joint, both = self._without_centring(systems, borders)
            directions = chunks.map(subproblem.apart, joint, directions)
            move = Move(both.x - move.x, both.slack - move.slack, move.dual)
        a, b = step_lengths([plan.fall(move)], _REACH)
        lengths = a * primal, 1.0
        self.iterates = chunks.map(
            subproblem.advance, self.iterates, directions, args=lambda _: (lengths, _REPAIR_FLOOR)
        )
        plan.advance(move, (lengths[0], b))

    def _without_centring(self, systems: Spread, borders: Borders) -> tuple[Spread, Move]:
        chunks, plan, state = self.chunks, self.plan, (self.iterates, systems)
        corrections, parts = chunks.ask(subproblem.keep_products, *state)
        move = plan.direction(self._by_year(borders.reduce(parts)), plan.slack * plan.dual)
        steps = borders.expand(self._points(move.x))
        return chunks.map(subproblem.direct, *state, corrections, args=lambda n: (steps[n],)), move

    def _steepest(self, falls: Sequence[RatioTest], fade: float) -> list[tuple[float, float]]:
        return [RatioTest.join(falls[own]).steepest(_IGNORED * fade**2) for own in self.chunks.of_block]

    def _with_multipliers(self, function: Any) -> dict[Key, Any]:
        handles = self.chunks.with_blocks(function, self.chunks.map(subproblem.multipliers, self.iterates))
        return {key: own for part in self.chunks.runner.gather(handles) for key, own in part.items()}

    def cuts(self) -> Cuts:
        """A cut for each block, from the current multipliers."""
        found = self._with_multipliers(batches.cuts)
        return Cuts.of(self.system, list(found), list(found.values()))

    def multipliers(self) -> dict[Key, Floats]:
        return self._with_multipliers(batches.multipliers)

    def needed(self) -> Floats:
        """How much of each year's capacities the dispatch uses at most."""
        most = np.zeros((len(self.system.years), self.chunks.parameters))
        np.maximum.at(most, self.chunks.year, np.array(self.chunks.ask(subproblem.needed, self.iterates)[1]))
        return most[:, : len(self.system.movable)]

    def gradients(self) -> Floats:
        """The slope of the operating cost in each year's capacities, at the current multipliers."""
        slopes = self.chunks.ask(subproblem.slope, self.iterates)[1]
        return self._by_year([np.sum(slopes[own], axis=0) for own in self.chunks.of_block])
