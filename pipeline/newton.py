"""The Newton start: one interior-point method over the plan and all blocks, whose states stay on the workers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from gridhedge.pipeline.workspace import Parcel, Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.master.cuts import Cuts
from gridhedge.tasks.master.plans import PlanSpace
from gridhedge.tasks.newton import batches, subproblem
from gridhedge.tasks.newton.plan import PlanBarrier
from gridhedge.tasks.operators.barrier import step_lengths

_MOST_STEPS = 300
_PATIENCE = 15
_REACH = 0.9
# A few variables must not set the step: this share is ignored, and clipped at _FLOOR of its value.
_IGNORED = 0.005
_FLOOR, _LEAST_FLOOR = 0.4, 0.03
# Below this relative complementarity both fade out, or the bound would stay short.
_FADE = 0.005
_CENTRING = (0.3, 0.5)
# The plan's barrier weighs as much as this share of a block's steps.
_PLAN_WEIGHT = 500 / 8760
_FIRST_PRODUCT = 0.003
_LEAST_PROBABILITY = 1e-6
# Once complementarity is this share of the gap sought, steps only centre, which repairs the residuals.
_HOLD = 0.6
_SLACK = 0.35


@dataclass(frozen=True)
class NewtonPoint:
    """An iterate. Its figures are estimates: only its cuts prove anything. Ask for those before the next step."""

    x: Floats
    cost: float
    complementarity: float
    infeasibility: float
    hessians: Floats
    gradients: Callable[[], Floats]
    cuts: Callable[[], Cuts]

    @property
    def error(self) -> float:
        return self.complementarity + self.infeasibility

    @property
    def expected_price(self) -> float:
        """The iterate's dispatch keeps off its bounds, so the plan itself will prove cheaper."""
        return self.cost - _SLACK * self.complementarity + self.infeasibility


class Newton:
    """Iterate over it for one point a step. It ends when it stops making progress."""

    def __init__(self, workspace: Workspace, space: PlanSpace, own: Sequence[Parcel], probability: Floats) -> None:
        self.workspace = workspace
        self.gap = workspace.options.target
        """The gap sought. It may be lowered between steps."""
        self.system: System = workspace.system
        self.plan = PlanBarrier(space)
        self.keys = [key for batch in own for key in batch.keys]
        self.probability = np.maximum(probability[tuple(np.array(self.keys).T)], _LEAST_PROBABILITY)
        self.year = self.system.year_of_stage[[key.stage for key in self.keys]]
        # A round is too short for a task a block, so each thread has one share of the blocks throughout.
        self._slots = workspace.runner.slots()[: len(own)]
        placed = sorted(own, key=lambda parcel: parcel.worker or "")
        self._shares = [[placed[i] for i in share] for share in np.array_split(range(len(own)), len(self._slots))]

    def _round(
        self, function: Any, *inputs: Sequence[Any], args: Callable[[int], tuple[Any, ...]]
    ) -> tuple[list[Any], list[Any]]:
        """Apply a function to every block. The results stay on the workers, and their briefs come back."""
        runner, nodes, keys = self.workspace.runner, [], []
        graph = runner.graph()
        for slot, share, *own in zip(self._slots, self._shares, *inputs):
            held = [key for batch in share for key in batch.keys]
            by_block = [args(self.system.year_of_stage[key.stage]) for key in held]
            node = graph.call(batches.task(function), by_block, *own, near=slot)
            nodes += [node, graph.call(batches.briefs, node, near=slot)]
            keys += held
        handles = runner.submit(graph, nodes)
        briefs = dict(zip(keys, chain.from_iterable(runner.gather(handles[1::2]))))
        return handles[::2], [briefs[key] for key in self.keys]

    def _points(self, x: Floats) -> Floats:
        """Capacities by year, then empty incoming levels."""
        capacity = self.plan.capacity(x)
        return np.hstack([capacity, np.zeros((len(capacity), len(self.system.carried)))])

    def _by_year(self, values: Sequence[Floats]) -> Floats:
        """Expected gradients or Hessians, without the levels."""
        own = (slice(len(self.system.movable)),) * values[0].ndim
        total = np.zeros((len(self.system.years), *values[0][own].shape))
        for year, probability, value in zip(self.year, self.probability, values):
            total[year] += probability * value[own]
        return total

    def __iter__(self) -> Iterator[NewtonPoint]:
        plan, p = self.plan, self.probability
        first = self._points(plan.x)
        first[:, : len(self.system.movable)] += 0.01 * plan.space.capacity_unit * (self.system.ceiling > 0)
        blocks = [[batch.handle for batch in share] for share in self._shares]
        problems, briefs = self._round(subproblem.Subproblem.of, blocks, args=lambda year: (first[year],))
        weight, pairs, steps, product = np.array(briefs).T
        plan_weight = float(np.average(weight * np.maximum(_PLAN_WEIGHT * steps, 1), weights=p))
        mass = p @ (weight * pairs) + plan_weight * len(plan.slack)
        mu = _FIRST_PRODUCT * float(np.median(product / weight))
        plan.dual = mu * plan_weight / plan.slack
        point = self._points(plan.x)
        self._standings, briefs = self._round(subproblem.begin, problems, args=lambda y: (first[y], point[y], mu))

        least, waited = np.inf, 0.0
        for _ in range(_MOST_STEPS):
            hessians, gradients, figures = zip(*briefs)
            cost, infeasibility, complementarity = p @ np.array(figures)
            cost += plan.investment
            complementarity += plan.slack @ plan.dual
            error = complementarity + infeasibility
            # While it only centres, the error is not meant to fall.
            holding = complementarity < 2 * _HOLD * self.gap * abs(cost)
            waited = 0 if error < 0.9 * least else waited + (0.4 if holding else 1)
            least = error if not waited else least
            if not np.isfinite(error) or waited > _PATIENCE or error < 1e-10 * abs(cost):
                return
            gradient, hessian = self._by_year(gradients), self._by_year(hessians)
            yield NewtonPoint(
                plan.x,
                cost,
                complementarity,
                infeasibility,
                hessian,
                partial(self._slopes, problems),
                partial(self._cuts, problems),
            )

            self._least = _HOLD * self.gap * abs(cost) / mass
            fade = min(complementarity / max(abs(cost), 1e-300) / _FADE, 1.0)
            if not plan.factorise(hessian):
                return
            headings, lengths = self._head(problems, gradient, complementarity / mass, plan_weight, fade)
            briefs = self._move(problems, headings, lengths, fade)
            del headings

    def _move(self, problems: list[Any], headings: list[Any], lengths: tuple[float, float], fade: float) -> list[Any]:
        floor, point = max(_FLOOR * fade, _LEAST_FLOOR), self._points(self.plan.x)
        # The factors are most of the memory, so the old ones go before the new ones come.
        self._standings = []
        self._standings, briefs = self._round(
            subproblem.move, problems, headings, args=lambda y: (lengths, floor, point[y])
        )
        return briefs

    def _head(
        self, problems: list[Any], gradients: Floats, mu: float, plan_weight: float, fade: float
    ) -> tuple[list[Any], tuple[float, float]]:
        """Mehrotra's predictor and corrector. It moves the plan, and returns the blocks' directions."""
        plan, standings, ignored = self.plan, self._standings, _IGNORED * fade**2
        affine = plan.direction(gradients, 0.0)
        shift = self._points(affine.x)
        predictions, briefs = self._round(subproblem.predict, problems, standings, args=lambda y: (shift[y], ignored))
        predicted, terms = zip(*briefs)
        a, b = step_lengths([*predicted, plan.fall(affine)], 1.0)
        total = self.probability @ np.array(terms) + plan.products(affine)
        centre = mu * float(np.clip(max(total @ (1, a, b, a * b) / total[0], 0) ** 3, *_CENTRING))

        centre = max(centre, min(self._least, mu))
        state = (problems, standings, predictions)
        _, slopes = self._round(subproblem.correct, *state, args=lambda _: (centre, a))
        move = plan.direction(self._by_year(slopes), centre * plan_weight - a * affine.slack * affine.dual)
        shift = self._points(move.x)
        headings, falls = self._round(subproblem.head, *state, args=lambda y: (centre, a, shift[y], ignored))
        lengths = step_lengths([*falls, plan.fall(move)], _REACH)
        plan.advance(move, lengths)
        return headings, lengths

    def _cuts(self, problems: list[Any]) -> Cuts:
        _, cuts = self._round(subproblem.cut, problems, self._standings, args=lambda _: ())
        return Cuts.of(self.system, self.keys, cuts)

    def _slopes(self, problems: list[Any]) -> Floats:
        return self._by_year(self._round(subproblem.slope, problems, self._standings, args=lambda _: ())[1])
