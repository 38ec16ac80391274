"""The state of a Benders search, and its one iteration: a Dask graph of master, subproblems and merge.

A *trial* is a plan that the master proposes, with its investment and fixed cost. An *oracle* operates it, and responds
with the operating cost and with cuts, which bound that cost from below at every plan. The *bundle* is the set of cuts
that the master holds. A *view* says which variant of the master is meant: with or without integers, and with or without
carried storage kept empty between stages.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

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
from gridhedge.tasks.master.plans import PlanSpace, Trial
from gridhedge.tasks.master.problem import MasterBase
from gridhedge.tasks.master.response import Response
from gridhedge.tasks.master.rounding import Curvature
from gridhedge.tasks.master_steps import View
from gridhedge.tasks.stabilisers.choice import Choice

# A relative difference of the bounds that is no larger than this is a rounding error.
_ROUNDING = 1e-8
_TRIALS_KEPT = 300


@dataclass(frozen=True)
class Incumbent:
    """The best plan that keeps all limits and whole units, and whose expected cost has been worked out (priced)."""

    trial: Trial
    priced: Priced
    oracle: Oracle

    @property
    def upper(self) -> float:
        """The plan's total cost. If that was sampled, this is the top of its 95% interval."""
        return self.trial.cost + self.priced.price.cost + self.priced.price.half_width


@dataclass(frozen=True)
class IterationResult:
    """What one iteration gives: the plan tried, the oracle's response, and the relaxed plain master's bound.

    ``cost`` is the plan's total cost on the oracle's model, and infinite if it broke a limit.
    """

    choice: Choice
    response: Response
    cost: float
    bound: Bound


class Screen(Protocol):
    """A rule on plans whose rows are not known beforehand, and are found from the plans that break it."""

    def restricted(self, space: PlanSpace) -> PlanSpace:
        """The space with the rows that are known so far."""

    def admitted(
        self, search: Search, trial: Trial, x: Floats, integer: bool, curvature: Curvature | None, slack: float
    ) -> Trial:
        """The trial if it keeps the rule, or else a plan near ``x`` that does, with about ``slack`` to spare."""


class Search(Resumable):
    """The cuts, the bounds and the best plans, which all phases of a run share.

    ``lower`` is a proven bound on the optimum, and ``upper`` is the cost of the ``incumbent``. ``centre`` is the most
    promising plan, whether or not it has been priced. ``reach`` is the size of the artificial box that holds builds
    without a limit. A cut is deleted once it has not been binding for ``idle_limit`` iterations.
    """

    def __init__(self, workspace: Workspace, coarse: float | None, *, inequalities: bool) -> None:
        self.workspace, self.options, system = workspace, workspace.options, workspace.system
        runner = workspace.runner
        graph = runner.graph()
        handles = runner.submit(graph, [workspace.blocks.initial_cuts(graph, coarse, inequalities=inequalities)])
        self.screen: Screen | None = None
        """If there is one, no plan is operated unless it has passed. ``lower`` is then only as sure as its rows."""
        (self.initial_cuts,) = runner.gather(handles)
        first_cuts = self.initial_cuts.inequalities(system)
        self.bundle = Bundle.of(system, first_cuts)
        workspace.emit(NewCuts(0, first_cuts))
        self.lower, self.reach, self.iteration = -np.inf, FIRST_REACH, 0
        self._last_counted: int | None = None
        self.idle_limit = self.options.idle_limit
        self.centre: Trial | None = None
        self.incumbent: Incumbent | None = None
        self.trials: list[tuple[Floats, Cuts]] = []
        """The latest capacities that were operated on every step with the stages apart, each with its cuts."""
        self.priced: list[tuple[Trial, float]] = []
        """The allowed plans whose cost has a proven upper bound, each with that bound."""
        self._warm_starts: dict[View, Start | None] = {}
        """For each view, the simplex basis of its last master."""
        self._told: set[str] = set()

    @cached_property
    def space(self) -> PlanSpace:
        return self.screen.restricted(self.workspace.space) if self.screen else self.workspace.space

    def renew_space(self, *, loosened: bool) -> None:
        """Take in the screen's latest rows. If any were ``loosened``, the lower bound is void."""
        for name in ("space", "base", "shared"):
            vars(self).pop(name, None)
        self._warm_starts.clear()
        self.lower = -np.inf if loosened else self.lower

    @cached_property
    def base(self) -> MasterBase:
        """The part of the master problem that no iteration changes."""
        return MasterBase(self.workspace.system, self.space, self.initial_cuts)

    @cached_property
    def shared(self) -> Any:
        """The workers' handle for ``base``."""
        return self.workspace.runner.share(self.base)

    def settle(self) -> None:
        """Announce that the search stands between two iterations, so that a checkpoint can be written."""
        self.workspace.emit(Settled(self.iteration))

    def modelled(self, trial: Trial) -> float:
        """A plan's total cost as the stage cuts estimate it, with carried storage empty."""
        cuts, base, highest = self.bundle.cuts, self.base, np.full(len(self.base.weight), -np.inf)
        cuts = cuts[~cuts.feasibility]
        heights = cuts.constant + (cuts.capacity * trial.capacity[base.system.tree.year_of_stage[cuts.stage]]).sum(
            axis=1
        )
        np.maximum.at(highest, base.estimate_of[cuts.stage, cuts.outcome], heights)
        return trial.cost + (base.system.tree.nest.weigh(highest)[0] if base.averse else float(base.weight @ highest))

    @property
    def upper(self) -> float:
        return self.incumbent.upper if self.incumbent else np.inf

    def gap_between(self, lower: float, upper: float) -> float:
        return relative_gap(lower, upper, self.space.scales.zero)

    @property
    def gap(self) -> float:
        return self.gap_between(self.lower, self.upper)

    def refuted(self, incumbent: Incumbent | None) -> bool:
        """Whether a plan's sampled cost lies below the proven bound, so that the sample missed costly paths."""
        if incumbent is None or incumbent.priced.price.bound != "statistical":
            return False
        return self.gap_between(incumbent.upper, self.lower) > _ROUNDING

    @property
    def crossed(self) -> bool:
        """Whether rounding errors have put a proven cost below the proven bound, which no iteration can mend."""
        proven = self.incumbent is not None and self.incumbent.priced.price.bound == "proven" and not self.screen
        return proven and crossed(self.lower, self.upper, self.options.target, self.space.scales.zero)

    @property
    def converged(self) -> bool:
        return self.gap <= self.options.target and not (self.refuted(self.incumbent) or self.crossed)

    @property
    def finest(self) -> float:
        """The smallest ``steering_gap``: the default gap, divided by ten until it meets the gap asked for."""
        finest = DEFAULT_GAP
        while finest > 1.001 * self.options.target:
            finest /= 10
        return finest

    @property
    def steering_gap(self) -> float:
        """The gap that the stabiliser aims at: the default one until that is proven, then a tenth of it, and so on.

        The gap asked for only says where to stop. A run with a tighter one thus passes through the plans of a run with
        a looser one, and keeps the best.
        """
        steering_gap = DEFAULT_GAP
        while steering_gap > 2 * self.finest and self.gap <= steering_gap:
            steering_gap /= 10
        return steering_gap

    @property
    def aim(self) -> float:
        """``steering_gap``, but no tighter than asked. SDDP and the Newton start price only plans that may meet it."""
        return self.steering_gap if self.steering_gap > 1.001 * self.options.target else self.options.target

    def check_limits(self) -> None:
        """Raise ``Stopped`` after an interruption, or at the limit of time or iterations."""
        self.workspace.clock.check()
        if self.iteration >= (self.options.max_iterations or np.inf):
            raise Stopped("iteration_limit")

    def tell_once(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self.workspace.emit(Notice(text, warning=True))

    @property
    def shown(self) -> tuple[float, float, float]:
        """The lower bound, upper bound and gap to report.

        Where operation needs whole units, the search relaxes them, so it has no upper bound to show.
        """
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
        """Within this, iterations do not advance the count, and their cuts are stored under the last that did."""
        self._last_counted = counted = self.iteration
        try:
            yield
        finally:
            self.iteration, self._last_counted = counted, None

    def add(self, cuts: Cuts, future: Cuts | None = None, iteration: int | None = None) -> None:
        """Add cuts to the bundle, and announce them to the run store. ``future`` holds SDDP's cost-to-go cuts."""
        iteration = self.iteration if iteration is None else iteration
        self.bundle = self.bundle.merged(cuts, future, iteration)
        self.workspace.emit(NewCuts(iteration if self._last_counted is None else self._last_counted, cuts))

    def bound(self, view: View, branching: Branching | None = None) -> Bound:
        """Solve the plain master with the present cuts, raise ``lower`` by it, and return its solution."""
        graph = self.workspace.runner.graph()
        bounds = self._plain_masters(graph, self.bundle, view, branching)
        return self._record_bounds(view, self.workspace.runner.compute(graph, bounds))

    def with_integers_of(self, view: View, bound: Bound) -> Bound | None:
        """Solve the master with its integers fixed as in ``bound``. None if no such plan is feasible."""
        graph = self.workspace.runner.graph()
        node = graph.call(master_steps.continuous_master, self.shared, self.bundle, view, bound)
        return self.workspace.runner.compute(graph, [node])[0]

    def nearest(self, x: Floats, *, integer: bool, curvature: Curvature | None = None, slack: float = 0.0) -> Trial:
        """The allowed plan nearest to a point. ``slack`` is that of ``Screen.admitted``."""
        graph = self.workspace.runner.graph()
        (trial,) = self.workspace.runner.compute(
            graph, [graph.call(master_steps.nearest, self.shared, self.bundle, integer, x, curvature)]
        )
        return self.screen.admitted(self, trial, x, integer, curvature, slack) if self.screen else trial

    def without_negligible_builds(self, trial: Trial, allowance: float, view: View) -> Trial:
        """A nearby plan without negligible builds. Its other decisions make up for them, as the cuts advise."""
        graph = self.workspace.runner.graph()
        node = graph.call(master_steps.rounded, self.shared, self.bundle, view, trial, allowance)
        return self.workspace.runner.compute(graph, [node])[0]

    def _plain_masters(self, graph: Graph, bundle: Any, view: View, branching: Branching | None = None) -> list[Any]:
        """Add the plain master of a view to the graph, and return the nodes.

        Keeping carried storage empty restricts the problem, so that master's optimum is no lower bound. Such a view
        gets a second master without the restriction, whose node comes last.
        """
        # A MILP stops itself just before the time limit would cancel it, so that its bound is not lost.
        branching = replace(branching or Branching(self.steering_gap / 4), seconds=self.workspace.clock.remaining - 0.5)
        return [
            graph.call(
                master_steps.plain_master,
                self.shared,
                bundle,
                master_view,
                self.reach,
                branching,
                self._warm_starts.get(master_view),
            )
            for master_view in view.with_proof()
        ]

    def _record_bounds(self, view: View, bounds: Sequence[Bound]) -> Bound:
        """Keep the lower bound, bases and binding cuts of solved ``_plain_masters``. Returns the view's solution."""
        self._warm_starts |= {master_view: bound.start for master_view, bound in zip(view.with_proof(), bounds)}
        self.lower, self.reach = max(self.lower, bounds[-1].lower), bounds[0].reach
        for bound in bounds:
            self.bundle = self.bundle.touched(bound.binding, self.iteration)
        return bounds[0]

    def iterate(
        self, oracle: Oracle, choice: Any, graph: Graph, tolerance: float, *, beside: bool = False
    ) -> IterationResult:
        """Run one Benders iteration: operate a trial plan, add its cuts, and update both bounds.

        ``choice`` holds the plan. It is a ``Choice``, or the node of ``graph`` that will compute one. ``tolerance`` is
        the error, in money, that each subproblem may have. The relaxed plain master waits for the new cuts, unless it
        is to run ``beside`` the subproblems, which saves time but leaves its bound one iteration behind.
        """
        runner, number = self.workspace.runner, self.iteration + 1
        view = View(oracle.apart, integer=False)

        if self.screen:
            (choice,), graph = runner.compute(graph, [choice]), runner.graph()
            # While the gap is wide, a plan that is well within the rule is as good, and takes fewer tries.
            trial, slack = choice.trial, min(self.gap, 1.0) / 10
            choice = replace(choice, trial=self.screen.admitted(self, trial, trial.x, trial.integral, None, slack))

        # Lay out the graph: the plan's capacities, the subproblems, the merge of their cuts, and the plain master.
        capacity_node = graph.call(master_steps.capacity_of, choice)
        response_node, dispatch_node = oracle.evaluate(graph, capacity_node, number, tolerance)
        merged_node = graph.call(master_steps.merge_cuts, self.bundle, response_node, number)
        bound_nodes = self._plain_masters(graph, self.bundle if beside else merged_node, view)

        # Run it. The dispatch is large, so it stays on the workers.
        dispatch_handle, *handles = runner.submit(graph, [dispatch_node, choice, response_node, *bound_nodes])
        choice, response, *bounds = runner.gather(handles)

        self.iteration = number
        if isinstance(oracle, SeparateStages) and oracle.coarse is None:
            self.trials = [*self.trials, (choice.trial.capacity, response.cuts)][-_TRIALS_KEPT:]

        # The merged bundle would be slow to fetch, so the new cuts are merged again here.
        self.add(response.cuts, response.future)
        # Cuts that bind in either master count as used, and those that have long been idle are deleted.
        self.bundle = self.bundle.touched(choice.binding, number)
        bound = self._record_bounds(view, bounds)
        if self.idle_limit:
            self.bundle = self.bundle.used_since(number - self.idle_limit)

        # If the response gives the plan's true operating cost, and not an estimate, it may improve the upper bound.
        priced = oracle.learn(response, dispatch_handle, number)
        self.offer(choice.trial, priced, oracle)
        if response.retries:
            self.tell_once(
                f"A solve failed with the operator '{self.workspace.route.operator}' and was done another way."
            )
        if choice.fell_back:
            self.tell_once("The stabilised master failed, so the plain master's plan was tried instead.")
        total_cost = choice.trial.cost + response.cost if response.feasible else np.inf
        return IterationResult(choice, response, total_cost, bound)

    def price(self, oracle: Oracle, trial: Trial, *, settled: bool, last: bool = False) -> None:
        """Let the oracle price a plan, where that is separate work as under SDDP, and offer it as the incumbent.

        ``settled`` says that the search has no better plan to propose, and ``last`` that it has ended.
        """
        # An operating cost up to this would close the gap.
        enough = self.lower / (1 - np.sign(self.lower) * self.aim) - trial.cost
        if trial.integral:
            self.offer(trial, oracle.price(trial.capacity, PricingRequest(enough, settled, last)), oracle)

    def offer(self, trial: Trial, priced: Priced | None, oracle: Oracle) -> None:
        """Make a plan the incumbent if it has a price, keeps its whole units, and is the cheapest so far."""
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
