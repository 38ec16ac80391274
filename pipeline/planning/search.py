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
from gridhedge.pipeline.operation.oracles import Oracle, Priced, PricingRequest, SeparateStages
from gridhedge.pipeline.options import DEFAULT_GAP
from gridhedge.pipeline.workspace import Resumable, Workspace
from gridhedge.tasks import master_steps
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.master.bounds import FIRST_REACH, Bound, Branching, Start, crossed, relative_gap
from gridhedge.tasks.master.bundle import Bundle
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.master.problem import MasterBase
from gridhedge.tasks.master.response import Response
from gridhedge.tasks.master.rounding import Curvature
from gridhedge.tasks.master_steps import View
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
class IterationResult:
    """``cost`` is the plan's total on the oracle's model, and infinite if it broke a limit."""

    choice: Choice
    response: Response
    cost: float
    bound: Bound


class Search(Resumable):
    """``lower`` is proven. ``centre`` is the most promising plan, whether or not it has been priced."""

    def __init__(self, workspace: Workspace, coarse: float | None, *, inequalities: bool) -> None:
        self.workspace, self.options, system = workspace, workspace.options, workspace.system
        runner = workspace.runner
        graph = runner.graph()
        handles = runner.submit(graph, [workspace.blocks.initial_cuts(graph, coarse, inequalities=inequalities)])
        self.space = workspace.space
        (self.initial_cuts,) = runner.gather(handles)
        first = self.initial_cuts.inequalities(system)
        self.bundle = Bundle.of(system, first)
        workspace.emit(NewCuts(0, first))
        self.lower, self.reach, self.iteration = -np.inf, FIRST_REACH, 0
        self._last_counted: int | None = None
        self.idle_limit = self.options.idle_limit
        self.centre: Trial | None = None
        self.incumbent: Incumbent | None = None
        self.trials: list[tuple[Floats, Cuts]] = []
        """The latest capacities that were operated on every step with the stages apart, each with its cuts."""
        self.priced: list[tuple[Trial, float]] = []
        """The allowed plans whose cost has a proven upper bound, each with that bound."""
        self._starts: dict[View, Start | None] = {}
        self._told: set[str] = set()

    @cached_property
    def base(self) -> MasterBase:
        return MasterBase(self.workspace.system, self.space, self.initial_cuts)

    @cached_property
    def shared(self) -> Any:
        return self.workspace.runner.share(self.base)

    def settle(self) -> None:
        self.workspace.emit(Settled(self.iteration))

    def modelled(self, trial: Trial) -> float:
        """A plan's total cost by the stage cuts, with carried storage empty."""
        cuts, base, highest = self.bundle.cuts, self.base, np.full(len(self.base.weight), -np.inf)
        cuts = cuts[~cuts.feasibility]
        heights = cuts.constant + (cuts.capacity * trial.capacity[base.system.tree.year_of_stage[cuts.stage]]).sum(
            axis=1
        )
        np.maximum.at(highest, base.estimate_of[cuts.stage, cuts.outcome], heights)
        return trial.cost + float(base.weight @ highest)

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
        """The last value that ``steering_gap`` can take: the first that meets the gap asked for."""
        finest = DEFAULT_GAP
        while finest > 1.001 * self.options.target:
            finest /= 10
        return finest

    @property
    def steering_gap(self) -> float:
        """The gap that cuts steer by: the default one until that is proven, then a tenth of it, and so on.

        The gap asked for only says where to stop. A run with a tighter one thus passes through the plans of a run
        with a looser one, and keeps the best.
        """
        steering_gap = DEFAULT_GAP
        while steering_gap > 2 * self.finest and self.gap <= steering_gap:
            steering_gap /= 10
        return steering_gap

    @property
    def aim(self) -> float:
        """``steering_gap``, but no tighter than asked, for methods that price only plans that may be good enough."""
        return self.steering_gap if self.steering_gap > 1.001 * self.options.target else self.options.target

    def check_limits(self) -> None:
        self.workspace.clock.check()
        if self.iteration >= (self.options.max_iterations or np.inf):
            raise Stopped("iteration_limit")

    def tell_once(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self.workspace.emit(Notice(text, warning=True))

    @property
    def shown(self) -> tuple[float, float, float]:
        """The bounds and the gap. What a relaxed dispatch costs is no upper bound where units are whole."""
        return (
            (self.lower, np.inf, np.inf)
            if self.workspace.system.whole_operation
            else (self.lower, self.upper, self.gap)
        )

    def report(self, phase: str, estimate: float) -> None:
        kind = self.incumbent.priced.price.bound if self.incumbent else "proven"
        seconds = self.workspace.clock.seconds
        self.workspace.emit(Progress(self.iteration, phase, *self.shown, kind, estimate, seconds))

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """Plans that are priced after the last iteration are no iterations, and their cuts are stored with its own."""
        self._last_counted = counted = self.iteration
        try:
            yield
        finally:
            self.iteration, self._last_counted = counted, None

    def add(self, cuts: Cuts, future: Cuts | None = None, iteration: int | None = None) -> None:
        """Give the master some cuts, and the store too."""
        iteration = self.iteration if iteration is None else iteration
        self.bundle = self.bundle.merged(cuts, future, iteration)
        self.workspace.emit(NewCuts(iteration if self._last_counted is None else self._last_counted, cuts))

    def bound(self, view: View, branching: Branching | None = None) -> Bound:
        graph = self.workspace.runner.graph()
        bounds = self._bounds(graph, self.bundle, view, branching)
        return self._take_bounds(view, self.workspace.runner.compute(graph, bounds))

    def with_integers_of(self, view: View, bound: Bound) -> Bound | None:
        graph = self.workspace.runner.graph()
        node = graph.call(master_steps.continuous_master, self.shared, self.bundle, view, bound)
        return self.workspace.runner.compute(graph, [node])[0]

    def nearest(self, x: Floats, *, integer: bool, curvature: Curvature | None = None) -> Trial:
        """The allowed plan nearest to a point."""
        graph = self.workspace.runner.graph()
        (trial,) = self.workspace.runner.compute(
            graph, [graph.call(master_steps.nearest, self.shared, self.bundle, integer, x, curvature)]
        )
        return trial

    def without_crumbs(self, trial: Trial, allowance: float, view: View) -> Trial:
        """A plan near this one without its crumbs, for which the rest of it makes up as the cuts advise."""
        graph = self.workspace.runner.graph()
        node = graph.call(master_steps.rounded, self.shared, self.bundle, view, trial, allowance)
        return self.workspace.runner.compute(graph, [node])[0]

    def _bounds(self, graph: Graph, bundle: Any, view: View, branching: Branching | None = None) -> list[Any]:
        # A MILP ends just before the clock abandons it, so that its bound is not lost.
        branching = replace(branching or Branching(self.steering_gap / 4), seconds=self.workspace.clock.remaining - 0.5)
        return [
            graph.call(
                master_steps.plain_master, self.shared, bundle, own, self.reach, branching, self._starts.get(own)
            )
            for own in view.with_proof()
        ]

    def _take_bounds(self, view: View, bounds: Sequence[Bound]) -> Bound:
        self._starts |= {own: bound.start for own, bound in zip(view.with_proof(), bounds)}
        self.lower, self.reach = max(self.lower, bounds[-1].lower), bounds[0].reach
        for bound in bounds:
            self.bundle = self.bundle.touched(bound.binding, self.iteration)
        return bounds[0]

    def iterate(
        self, oracle: Oracle, choice: Any, graph: Graph, tolerance: float, *, beside: bool = False
    ) -> IterationResult:
        """Operate the plan of ``choice``, a value or a node of ``graph``, and merge its cuts.

        The relaxed plain master follows the merge, or else runs ``beside`` the subproblems, a cut behind.
        """
        runner, number = self.workspace.runner, self.iteration + 1
        response, detail = oracle.evaluate(graph, graph.call(master_steps.capacity_of, choice), number, tolerance)
        merged = graph.call(master_steps.merge_cuts, self.bundle, response, number)
        view = View(oracle.apart, integer=False)
        bounds = self._bounds(graph, self.bundle if beside else merged, view)
        detail, *handles = runner.submit(graph, [detail, choice, response, *bounds])
        choice, response, *bounds = runner.gather(handles)

        self.iteration = number
        if isinstance(oracle, SeparateStages) and oracle.coarse is None:
            self.trials = [*self.trials, (choice.trial.capacity, response.cuts)][-_TRIALS_KEPT:]
        # Only the new cuts came back from the workers, since the whole bundle would be slow to fetch.
        self.add(response.cuts, response.future)
        self.bundle = self.bundle.touched(choice.binding, number)
        bound = self._take_bounds(view, bounds)
        if self.idle_limit:
            self.bundle = self.bundle.used_since(number - self.idle_limit)
        self.offer(choice.trial, oracle.learn(response, detail, number), oracle)
        if response.retries:
            self.tell_once(
                f"A solve failed with the operator '{self.workspace.route.operator}' and was done another way."
            )
        if choice.fell_back:
            self.tell_once("The stabilised master failed, so the plain master's plan was tried instead.")
        return IterationResult(
            choice, response, choice.trial.cost + response.cost if response.feasible else np.inf, bound
        )

    def price(self, oracle: Oracle, trial: Trial, *, settled: bool, last: bool = False) -> None:
        enough = self.lower / (1 - np.sign(self.lower) * self.aim) - trial.cost
        if trial.integral:
            self.offer(trial, oracle.price(trial.capacity, PricingRequest(enough, settled, last)), oracle)

    def offer(self, trial: Trial, priced: Priced | None, oracle: Oracle) -> None:
        if priced is None or not trial.integral:
            return
        candidate = Incumbent(trial, priced, oracle)
        if priced.price.bound == "proven":
            self.priced.append((trial, candidate.upper))
        if self.refuted(candidate):
            self.tell_once("A sample's 95% interval lay below the proven lower bound, so it does not count.")
            if self.incumbent and not self.refuted(self.incumbent):
                return
        # The best of several samples would be biased, so a new sample always replaces an old one.
        resampled = self.incumbent and self.incumbent.priced.price.bound == priced.price.bound == "statistical"
        if candidate.upper < self.upper or resampled or self.refuted(self.incumbent):
            self.incumbent = candidate
