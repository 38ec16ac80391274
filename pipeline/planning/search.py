"""The state of a Benders search, and its one step: a graph of master, subproblems and merge."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.events import NewCuts, Notice, Progress, Settled
from gridhedge.pipeline.graphs import Graph
from gridhedge.pipeline.operation.oracles import Apart, Oracle, Priced, Standing
from gridhedge.pipeline.options import DEFAULT_GAP
from gridhedge.pipeline.workspace import Resumable, Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.master import steps
from gridhedge.tasks.master.bounds import FIRST_REACH, Bound, Branching, Start, crossed, relative_gap
from gridhedge.tasks.master.bundle import Bundle
from gridhedge.tasks.master.cuts import Cuts
from gridhedge.tasks.master.merge import Verdict
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.master.problem import Frame
from gridhedge.tasks.master.rounding import Curvature
from gridhedge.tasks.master.steps import View
from gridhedge.tasks.stabilisers.choice import Choice

_ROUNDING = 1e-8
_TRIALS_KEPT = 300


@dataclass(frozen=True)
class Incumbent:
    """The best plan that is allowed and has been priced in full."""

    trial: Trial
    priced: Priced
    oracle: Oracle

    @property
    def upper(self) -> float:
        return self.trial.cost + self.priced.price.cost + self.priced.price.half_width


@dataclass(frozen=True)
class Tried:
    """``cost`` is the plan's total on the oracle's model, and infinite if it broke a limit."""

    choice: Choice
    verdict: Verdict
    cost: float
    bound: Bound


class Search(Resumable):
    """``lower`` is proven. ``centre`` is the most promising plan, whether or not it has been priced."""

    def __init__(self, workspace: Workspace, coarse: float | None, *, inequalities: bool) -> None:
        self.workspace, self.options, system = workspace, workspace.options, workspace.system
        runner = workspace.runner
        graph = runner.graph()
        handles = runner.submit(graph, [workspace.survey(graph, coarse, inequalities)])
        self.space = workspace.space
        (self.survey,) = runner.gather(handles)
        first = self.survey.inequalities(system)
        self.bundle = Bundle.of(system, first)
        workspace.emit(NewCuts(0, first))
        self.lower, self.reach, self.iteration = -np.inf, FIRST_REACH, 0
        self._last_counted: int | None = None
        self.idle_limit = self.options.idle_limit
        self.centre: Trial | None = None
        self.incumbent: Incumbent | None = None
        self.trials: list[tuple[Floats, Cuts]] = []
        """The latest capacities that were operated on every step with the stages apart, each with its cuts."""
        self._starts: dict[View, Start | None] = {}
        self._told: set[str] = set()

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.workspace.system, self.space, self.survey)

    @cached_property
    def shared(self) -> Any:
        return self.workspace.runner.share(self.frame)

    def settle(self) -> None:
        self.workspace.emit(Settled(self.iteration))

    def modelled(self, trial: Trial) -> float:
        """A plan's total cost by the stage cuts, with carried storage empty."""
        cuts, frame, highest = self.bundle.cuts, self.frame, np.full(len(self.frame.weight), -np.inf)
        cuts = cuts[~cuts.feasibility]
        heights = cuts.constant + (cuts.capacity * trial.capacity[frame.system.year_of_stage[cuts.stage]]).sum(axis=1)
        np.maximum.at(highest, frame.estimate_of[cuts.stage, cuts.outcome], heights)
        return trial.cost + float(frame.weight @ highest)

    @property
    def upper(self) -> float:
        return self.incumbent.upper if self.incumbent else np.inf

    def gap_between(self, lower: float, upper: float) -> float:
        return relative_gap(lower, upper, self.space.scales.zero)

    @property
    def gap(self) -> float:
        return self.gap_between(self.lower, self.upper)

    def refuted(self, incumbent: Incumbent | None) -> bool:
        """Whether it was priced by a sample that lies below the proven bound, and so missed something dear."""
        if incumbent is None or incumbent.priced.price.bound != "statistical":
            return False
        return self.gap_between(incumbent.upper, self.lower) > _ROUNDING

    @property
    def crossed(self) -> bool:
        """Whether rounding errors have put a proven cost below the proven bound, which no iteration can mend."""
        proven = self.incumbent is not None and self.incumbent.priced.price.bound == "proven"
        return proven and crossed(self.lower, self.upper, self.options.target, self.space.scales.zero)

    @property
    def converged(self) -> bool:
        return self.gap <= self.options.target and not (self.refuted(self.incumbent) or self.crossed)

    @property
    def finest(self) -> float:
        """The last value that ``course`` can take: the first that meets the gap asked for."""
        finest = DEFAULT_GAP
        while finest > 1.001 * self.options.target:
            finest /= 10
        return finest

    @property
    def course(self) -> float:
        """The gap that cuts steer by: the default one until that is proven, then a tenth of it, and so on.

        The gap asked for only says where to stop. A run with a tighter one thus passes through the plans of a run
        with a looser one, and keeps the best.
        """
        course = DEFAULT_GAP
        while course > 2 * self.finest and self.gap <= course:
            course /= 10
        return course

    @property
    def aim(self) -> float:
        """``course``, but no tighter than asked. For methods that price a plan only when it should be good enough."""
        return self.course if self.course > 1.001 * self.options.target else self.options.target

    def check_limits(self) -> None:
        self.workspace.clock.check()
        if self.iteration >= (self.options.max_iterations or np.inf):
            raise Stopped("iteration_limit")

    def tell_once(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self.workspace.emit(Notice(text, warning=True))

    def report(self, phase: str, estimate: float) -> None:
        kind = self.incumbent.priced.price.bound if self.incumbent else "proven"
        seconds = self.workspace.clock.seconds
        self.workspace.emit(Progress(self.iteration, phase, self.lower, self.upper, self.gap, kind, estimate, seconds))

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """Plans that are priced after the last iteration are no iterations, and their cuts are stored with its own."""
        self._last_counted = counted = self.iteration
        try:
            yield
        finally:
            self.iteration, self._last_counted = counted, None

    def _emit_cuts(self, cuts: Cuts) -> None:
        self.workspace.emit(NewCuts(self.iteration if self._last_counted is None else self._last_counted, cuts))

    def add(self, cuts: Cuts) -> None:
        self.bundle = self.bundle.merged(cuts, None, self.iteration)
        self._emit_cuts(cuts)

    def bound(self, view: View, branching: Branching | None = None) -> Bound:
        graph = self.workspace.runner.graph()
        bounds = self._bounds(graph, self.bundle, view, branching)
        return self._take_bounds(view, self.workspace.runner.compute(graph, bounds))

    def with_integers_of(self, view: View, bound: Bound) -> Bound | None:
        graph = self.workspace.runner.graph()
        node = graph.call(steps.continuous_master, self.shared, self.bundle, view, bound)
        return self.workspace.runner.compute(graph, [node])[0]

    def nearest(self, x: Floats, *, integer: bool, curvature: Curvature | None = None) -> Trial:
        """The allowed plan nearest to a point."""
        graph = self.workspace.runner.graph()
        (trial,) = self.workspace.runner.compute(
            graph, [graph.call(steps.nearest, self.shared, self.bundle, integer, x, curvature)]
        )
        return trial

    def without_crumbs(self, trial: Trial, allowance: float, view: View) -> Trial:
        """A plan near this one without its crumbs, for which the rest of it makes up as the cuts advise."""
        graph = self.workspace.runner.graph()
        node = graph.call(steps.rounded, self.shared, self.bundle, view, trial, allowance)
        return self.workspace.runner.compute(graph, [node])[0]

    def _bounds(self, graph: Graph, bundle: Any, view: View, branching: Branching | None = None) -> list[Any]:
        # A MILP ends just before the clock abandons it, so that its bound is not lost.
        branching = replace(branching or Branching(self.course / 4), seconds=self.workspace.clock.remaining - 0.5)
        return [
            graph.call(steps.plain_master, self.shared, bundle, own, self.reach, branching, self._starts.get(own))
            for own in view.with_proof()
        ]

    def _take_bounds(self, view: View, bounds: Sequence[Bound]) -> Bound:
        self._starts |= {own: bound.start for own, bound in zip(view.with_proof(), bounds)}
        self.lower, self.reach = max(self.lower, bounds[-1].lower), bounds[0].reach
        for bound in bounds:
            self.bundle = self.bundle.touched(bound.binding, self.iteration)
        return bounds[0]

    def iterate(self, oracle: Oracle, choice: Any, graph: Graph, tolerance: float, *, beside: bool = False) -> Tried:
        """Operate the plan of ``choice``, a value or a node of ``graph``, and merge its cuts.

        The relaxed plain master follows the merge, or else runs ``beside`` the subproblems, a cut behind.
        """
        runner, number = self.workspace.runner, self.iteration + 1
        verdict, detail = oracle.evaluate(graph, graph.call(steps.capacity_of, choice), number, tolerance)
        merged = graph.call(steps.merge_cuts, self.bundle, verdict, number)
        view = View(oracle.apart, integer=False)
        bounds = self._bounds(graph, self.bundle if beside else merged, view)
        detail, *handles = runner.submit(graph, [detail, choice, verdict, *bounds])
        choice, verdict, *bounds = runner.gather(handles)

        self.iteration = number
        if isinstance(oracle, Apart) and oracle.coarse is None:
            self.trials = [*self.trials, (choice.trial.capacity, verdict.cuts)][-_TRIALS_KEPT:]
        self.bundle = steps.merge_cuts(self.bundle, verdict, number).touched(choice.binding, number)
        bound = self._take_bounds(view, bounds)
        if self.idle_limit:
            self.bundle = self.bundle.used_since(number - self.idle_limit)
        self._emit_cuts(verdict.cuts)
        self.offer(choice.trial, oracle.learn(verdict, detail, number), oracle)
        if verdict.retries:
            self.tell_once(f"A solve failed with the operator '{self.workspace.operator}' and was done another way.")
        if choice.fell_back:
            self.tell_once("The stabilised master failed, so the plain master's plan was tried instead.")
        return Tried(choice, verdict, choice.trial.cost + verdict.cost if verdict.feasible else np.inf, bound)

    def price(self, oracle: Oracle, trial: Trial, *, settled: bool, last: bool = False) -> None:
        enough = self.lower / (1 - np.sign(self.lower) * self.aim) - trial.cost
        if trial.integral:
            self.offer(trial, oracle.price(trial.capacity, Standing(enough, settled, last)), oracle)

    def offer(self, trial: Trial, priced: Priced | None, oracle: Oracle) -> None:
        if priced is None or not trial.integral:
            return
        candidate = Incumbent(trial, priced, oracle)
        if self.refuted(candidate):
            self.tell_once("A sample's 95% interval lay below the proven lower bound, so it does not count.")
            if self.incumbent and not self.refuted(self.incumbent):
                return
        # The best of several samples would be biased, so a new sample always replaces an old one.
        resampled = self.incumbent and self.incumbent.priced.price.bound == priced.price.bound == "statistical"
        if candidate.upper < self.upper or resampled or self.refuted(self.incumbent):
            self.incumbent = candidate
