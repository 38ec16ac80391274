"""The Benders run: a start, a ladder of ever more exact models, and the plan that comes of them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.oracles import WITHOUT_STARTUPS, Apart, Oracle
from gridhedge.pipeline.outcome import Outcome
from gridhedge.pipeline.rungs import Climb, Rung
from gridhedge.pipeline.sddp import MULTISTAGE, require_walkable
from gridhedge.pipeline.search import Search
from gridhedge.pipeline.starts import choose_start, start_newton, start_reduced
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.formulation.inputs import step_starts
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.master.steps import View
from gridhedge.tasks.master.survey import by_outcome
from gridhedge.tasks.stabilisers.choice import Choice, make_stabiliser
from gridhedge.tasks.stabilisers.level import Interior
from gridhedge.tasks.stabilisers.plain import Plain

# Hours a step, and the gap on that model at which to move on.
_LADDER = {24.0: 0.01, 4.0: 0.003, WITHOUT_STARTUPS: 0.0001}
_LEAST_STEPS = 50
_LAST_TRIES = 20
_LARGE_MASTER = 500


def coarse_steps(workspace: Workspace) -> list[float]:
    """The resolutions that save most of the work and still leave a stage its shape."""
    if not workspace.options.ladder or not len(workspace.system.movable):
        return []
    if workspace.route.quick:
        return [WITHOUT_STARTUPS] if len(workspace.system.units) else []
    hours = max(workspace.hours.values(), key=len)
    return [length for length in _LADDER if _LEAST_STEPS <= len(step_starts(hours, length)) <= len(hours) / 3]


def choose_stabiliser(workspace: Workspace) -> str:
    """An interior point saves iterations, but for a large master it costs more than quick operation does."""
    system, options = workspace.system, workspace.options
    light = workspace.route.quick and len(system.years) * len(system.movable) > _LARGE_MASTER
    return options.stabiliser or ("in-out" if light and not options.stabiliser_parameters else "interior")


def check_request(workspace: Workspace) -> None:
    """Refuse options that cannot be met, before anything is computed."""
    options = workspace.options
    make_stabiliser(choose_stabiliser(workspace), options.stabiliser_parameters)
    if options.multistage == "nested":
        require_walkable(workspace)


class Benders:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.options, self.system = workspace, workspace.options, workspace.system
        self.stabiliser = make_stabiliser(choose_stabiliser(workspace), self.options.stabiliser_parameters)
        self.start = choose_start(workspace)
        self.coarse = coarse_steps(workspace)
        # Stages apart are the problem itself, or with carried storage a quick approximation of it.
        nested = self.options.multistage == "nested"
        self.with_apart = not self.system.multistage or (
            by_outcome(self.system) and len(self.system.movable) > 0 and not nested
        )
        self.apart = Apart(workspace)
        self.oracle: Oracle = self.apart
        first = self.coarse[0] if self.coarse and self.start != "newton" and self.with_apart else None
        # The Newton start's cuts leave nothing for the inequalities to add.
        inequalities = self.options.valid_inequalities and self.start != "newton"
        self.search = Search(workspace, first, inequalities=inequalities)
        self.integer = bool(self.search.space.program.integer.any())
        if not self.with_apart:
            self.oracle = self._multistage()

    def _multistage(self) -> Oracle:
        return MULTISTAGE[self.options.multistage](self.workspace, self.search.survey.floors)

    def climb(self) -> None:
        self.search.bound(View(apart=False, integer=False))
        for rung in self._ladder():
            if not self.search.converged:
                Climb(self.search, rung).run()

    def run(self) -> Outcome:
        runner, search = self.workspace.runner, self.search
        runner.watch = self._watch
        status, failure = "stalled", None
        try:
            self.climb()
        except Stopped as stop:
            status = stop.status
        except SolveError as error:
            if search.incumbent is None:
                raise
            failure = error
        finally:
            runner.watch = lambda: None
        if not search.converged and failure is None:
            self.price_last_plan(status)
        return self._outcome("converged" if search.converged and status != "interrupted" else status, failure)

    def _watch(self) -> None:
        """An iteration in flight is abandoned for the clock only if there is a plan to fall back on."""
        if self.search.incumbent or self.workspace.clock.interrupted:
            self.workspace.clock.check()

    def _ladder(self) -> Iterator[Rung]:
        search, target = self.search, self.options.target
        close = self.start == "newton" and start_newton(search, self.apart if self.oracle.estimates else self.oracle)
        if self.start == "reduced":
            start_reduced(search, self.coarse[0] if self.coarse else None)
        if self.with_apart:
            for coarse in self.coarse * (not close):
                yield Rung(Apart(self.workspace, coarse), self.stabiliser, False, max(_LADDER[coarse], target))
                self.workspace.release(coarse)
            yield from self._rungs(self.apart, target if self.system.multistage else None)
        if self.system.multistage and not search.converged:
            if self.oracle is self.apart:
                self.oracle = self._multistage()
            yield from self._rungs(self.oracle, None)

    def _rungs(self, oracle: Oracle, gap: float | None) -> Iterator[Rung]:
        """Integers last: the chosen stabiliser steers the relaxation, and the plain MILP follows."""
        if self.integer:
            yield Rung(oracle, self.stabiliser, False, self.options.target / 2)
        rest = Plain() if choose_stabiliser(self.workspace) == "in-out" and self.workspace.route.quick else Interior()
        yield Rung(oracle, rest if self.integer else self.stabiliser, self.integer, gap)

    def price_last_plan(self, status: str) -> None:
        """The search may have ended on a plan that is fractional, or known only on a coarser model."""
        search, oracle = self.search, self.oracle
        if search.incumbent and not (oracle.estimates and status != "interrupted"):
            return
        self.workspace.emit(Notice("Pricing the best plan so far."))
        x = search.bound(View(oracle.apart, integer=False)).vertex if search.centre is None else search.centre.x
        counted = search.iteration
        for _ in range(_LAST_TRIES):
            trial = search.nearest(x, integer=True)
            tried = search.iterate(oracle, Choice(trial), self.workspace.runner.graph(), 0.0)
            if np.isfinite(tried.cost):
                search.price(oracle, trial, settled=True, last=True)
                break
        search.iteration = counted
        if search.incumbent is None:
            raise SolveError("The run stopped before any plan met the CO2 limits. Give it more time or iterations.")
        search.report("last plan", search.upper)

    def _outcome(self, status: str, failure: SolveError | None) -> Outcome:
        search, incumbent = self.search, self.search.incumbent
        assert incumbent is not None
        polish = status == "converged" and failure is None
        operated = incumbent.oracle.operation(incumbent.trial.capacity, incumbent.priced, polish=polish)
        chosen = {
            "operator": self.workspace.operator,
            "start": self.start,
            "stabiliser": choose_stabiliser(self.workspace),
        }
        plan = search.space.plan(incumbent.trial)
        return Outcome(status, plan, operated, search.lower, search.iteration, chosen, failure)


def best_plan(workspace: Workspace) -> tuple[Trial, float, float]:
    """Only the plan and the bounds on its cost, for studies that need many. An interruption raises."""
    benders = Benders(workspace)
    benders.climb()
    if benders.search.incumbent is None:
        benders.price_last_plan("stalled")
    search = benders.search
    assert search.incumbent is not None
    return search.incumbent.trial, min(search.lower, search.upper), search.upper
