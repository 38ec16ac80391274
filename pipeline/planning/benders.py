"""The Benders run: a start, phases on ever finer time steps, and the plan that comes of them.

The master problem chooses a plan: what to build and retire. It sees the cost of operation only through cuts, which are
linear bounds from below in the plan's capacities. One iteration goes as follows.

1. The stabilised master proposes a trial plan near the centre, which is the best plan so far.
2. An oracle operates that plan. It solves the subproblems, and returns the operating cost and new cuts.
3. The cuts join those that the master holds. The plain master, without a stabiliser, then gives a lower bound.
4. If the plan keeps all limits and whole units, has been priced and is the cheapest yet, it becomes the incumbent. Its
   cost is the upper bound. To *price* a plan is to work out its expected operating cost on the case's own time steps.
   That has nothing to do with the price of energy.

The run has converged once the two bounds are within the gap. ``PhaseLoop`` chooses each trial plan and decides when a
phase ends. ``Search`` holds the cuts and bounds, and ``Search.iterate`` does the four things. This module chooses the
start and the phases, and makes an ``Outcome`` of the search however it ended.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.clock import Stopped, Unpriced
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.operation.oracles import Operated, Oracle, SeparateStages
from gridhedge.pipeline.operation.sddp import MULTISTAGE, require_walkable
from gridhedge.pipeline.operation.whole_units import require_windows
from gridhedge.pipeline.planning.endings import closing_figures, drop_negligible_builds
from gridhedge.pipeline.planning.grace import grace
from gridhedge.pipeline.planning.newton_start import JointMultipliers, NewtonStart
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.planning.phases import PhaseLoop, SearchPhase
from gridhedge.pipeline.planning.search import Incumbent, Search
from gridhedge.pipeline.planning.sharpening import sharpen
from gridhedge.pipeline.planning.starts import start_extensive, start_reduced, start_warm
from gridhedge.pipeline.route.route import Route
from gridhedge.pipeline.workspace import Resumable, Workspace
from gridhedge.tasks import halting
from gridhedge.tasks.formulation.compiling import require_decomposable
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.master_steps import View
from gridhedge.tasks.stabilisers.choice import Choice, make_stabiliser

# A last plan that breaks a limit yields a feasibility cut, and is rounded anew up to this many times.
_LAST_TRIES = 20


def check_request(workspace: Workspace) -> None:
    """Refuse options that cannot be met, before anything is computed."""
    options = workspace.options
    make_stabiliser(workspace.route.stabiliser, options.stabiliser_parameters)
    if options.start == "extensive" and (workspace.system.multistage or workspace.system.curved):
        raise InputError("The extensive start takes neither carried storage nor demand curves. Leave out --start.")
    require_decomposable(workspace.system)
    if workspace.route.method == "benders":
        require_windows(workspace.system)
    if options.upper_bound == "statistical" and workspace.system.tree.measure.weight:
        raise InputError(
            "A mean of sampled paths does not bound a cost that is weighted by risk. Leave out --upper-bound."
        )
    if options.multistage == "nested":
        require_walkable(workspace)


def _new_search(workspace: Workspace, coarse: float | None, *, inequalities: bool) -> Search:
    """Build the model and an empty search over it. There is no plan yet, so a stop here leaves nothing to show."""
    runner, outer_watch = workspace.runner, workspace.runner.watch
    short_grace, long_grace = grace(workspace), grace(workspace, patient=True)

    def watch() -> None:
        outer_watch()
        try:
            (short_grace if workspace.workload.large or workspace.clock.status == "interrupted" else long_grace)()
        except Stopped as stop:
            if stop.status == "interrupted":
                raise
            raise SolveError("The time limit passed while the model was being built. Give the run more time.") from None

    def watch_all() -> bool:
        halting.check()
        watch()
        return False

    with runner.watching(watch):
        # linopy cannot be interrupted, so what it builds in this process is abandoned if the run stops.
        halting.unless(watch_all, lambda: (workspace.blocks.batches(coarse), workspace.space))
        return Search(workspace, coarse, inequalities=inequalities)


class Benders(Resumable):
    """One run of Benders decomposition: the start, then the phases in order, then the outcome.

    ``apart`` is the oracle that operates each stage alone. ``oracle`` is the one for the last phases: ``apart``, or
    SDDP or nested Benders where storage is carried between stages. ``inherited`` is an earlier run's operating strategy
    for that storage, if there is one.
    """

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.options, self.system = workspace, workspace.options, workspace.system
        route = workspace.route
        self.stabiliser = make_stabiliser(route.stabiliser, self.options.stabiliser_parameters)
        self.apart, self.inherited = SeparateStages(workspace), workspace.inheritance.policy
        self.oracle: Oracle = self.apart
        # A joint start solves plan and operation together, on all steps.
        joint_start = route.start in ("newton", "extensive")
        first_step_hours = route.coarsest if route.stages_apart and not joint_start else None
        # The demand inequalities add nothing to the cuts of a joint start or of an earlier run.
        inherits_cuts = workspace.inheritance.cuts is not None
        inequalities = self.options.valid_inequalities and not joint_start and not inherits_cuts
        workspace.announce("Building the model")
        self.search = _new_search(workspace, None if inherits_cuts else first_step_hours, inequalities=inequalities)
        self.newton = NewtonStart(self.search)
        self.extensive: JointMultipliers | None = None
        """The multipliers of the extensive start, if that closed the gap by itself."""
        self.integer = bool(self.search.space.program.integer.any())
        if not self.route.stages_apart:
            self.oracle = self._multistage_oracle()
        self.phases: list[PhaseLoop] | None = None
        """The phases still to run, or None until the start has been made."""

    @property
    def route(self) -> Route:
        return self.workspace.route

    def _multistage_oracle(self) -> Oracle:
        kind = MULTISTAGE[self.options.multistage]
        return kind(self.workspace, self.search.initial_cuts.floors, self.inherited)

    def proving_oracle(self) -> Oracle:
        """An oracle whose cuts can close the gap at any plan. With carried storage, ``apart`` is not one."""
        return self._multistage_oracle() if self.system.multistage and self.oracle is self.apart else self.oracle

    def resume(self, gap: float) -> None:
        """Prepare to go on from a checkpoint of a run that aimed at ``gap``.

        If the gap asked for has changed, the phases are chosen anew. The cuts and the best plan stay.
        """
        if gap != self.options.target:
            restart_newton = self.route.start == "newton" and self.oracle is self.apart and not self.search.converged
            self.phases = None if restart_newton or self.phases is None else self._phases_to_run(close=True)

    def run_phases(self) -> None:
        """Make the start, and then run phase after phase until the bounds meet or no phase is left."""
        search = self.search
        if self.phases is None:
            search.bound(View(apart=False, integer=False))
            self.phases = self._phases_to_run(close=self._start())
        while self.phases and not search.converged:
            self.phases[0].run()
            oracle = self.phases.pop(0).oracle
            if isinstance(oracle, SeparateStages) and oracle.coarse:
                self.workspace.blocks.release(oracle.coarse)
            # Operating each stage alone has left a gap, so go on with the storage carried between stages.
            if not self.phases and self.system.multistage and self.oracle is self.apart and not search.converged:
                self.oracle = self._multistage_oracle()
                self.phases = self._phases(self.oracle, None)
        search.settle()

    def run(self) -> Outcome:
        """Search until the run converges, stalls or is stopped, and return the best plan with its operation."""
        runner, search = self.workspace.runner, self.search
        check_grace = grace(self.workspace)
        runner.watch = lambda: self._watch(check_grace)
        status, failure = "stalled", None
        try:
            self.run_phases()
            if search.converged and not self.newton.multipliers:
                drop_negligible_builds(search)
            if search.converged and self.route.pricing.sharpened:
                sharpen(self.newton, self.oracle)
        except Stopped as stop:
            status = stop.status
        except SolveError as error:
            if search.incumbent is None:
                raise
            failure = error
        finally:
            runner.watch = lambda: None
        if not search.converged and failure is None:
            self._wind_up(status, check_grace)
        return self._outcome("converged" if search.converged and status != "interrupted" else status, failure)

    def _watch(self, check_grace: Callable[[], None]) -> None:
        """Raise ``Stopped`` to abandon the iteration in flight, once the time is up or the user interrupts.

        A small case that has no plan yet may overrun its time limit by a short grace, so that it gets one.
        """
        if self.search.incumbent or self.workspace.clock.interrupted or self.workspace.workload.large:
            self.workspace.clock.check()
        check_grace()

    def _wind_up(self, status: str, check_grace: Callable[[], None]) -> None:
        """Price what the search has reached. A run that was stopped has only a few seconds for that."""
        workspace, search = self.workspace, self.search
        try:
            with workspace.runner.watching(check_grace):
                check_grace()
                self.newton.wind_up(self._start_oracle)
                self.price_last_plan(status)
        except Stopped as stop:
            status = stop.status
        except SolveError as error:
            # A plan from the middle of a search often breaks a limit, and is still worth keeping.
            if status not in ("interrupted", "time_limit"):
                raise
            workspace.emit(Notice(f"Note: {error}", warning=True))
        if search.incumbent is None:
            raise self._unpriced(status, search.centre or search.space.trial(np.zeros(len(search.space.program.cost))))

    def _unpriced(self, status: str, trial: Trial) -> Unpriced:
        """The exception that ends a run with a plan and a lower bound, but without the plan's cost."""
        return Unpriced(status, self.search.space.plan(trial), self.search.lower, self.search.iteration)

    @property
    def _start_oracle(self) -> Oracle:
        """The oracle that prices the start's plan. SDDP would only estimate its cost, so ``apart`` does it."""
        return self.apart if self.oracle.estimates else self.oracle

    def _start(self) -> bool:
        """Find a first plan and first cuts. Returns whether they are so good that coarse steps have nothing to add."""
        search, oracle = self.search, self._start_oracle
        warm = start_warm(search, oracle if self.route.stages_apart else None)
        if self.route.start == "newton" and not search.converged:
            close = self.newton.run(oracle)
            if close or not self.route.falls_back_to_extensive:
                return close
        if self.route.start in ("newton", "extensive") and not search.converged:
            multipliers = start_extensive(search, oracle)
            self.extensive = multipliers if search.converged else None
            return multipliers is not None
        if self.route.start == "reduced" and search.centre is None:
            start_reduced(search)
        return warm

    def _phases_to_run(self, *, close: bool) -> list[PhaseLoop]:
        """The phases after the start: those on coarse steps, unless the start came ``close``, and then all steps.

        Where storage is carried, ``run_phases`` adds SDDP if these phases leave a gap.
        """
        target = self.options.target
        if self.oracle is not self.apart:
            return self._phases(self.oracle, None)
        coarse = [
            SearchPhase(SeparateStages(self.workspace, hours), self.stabiliser, integer=False, gap=max(gap, target))
            for hours, gap in (() if close else self.route.coarse_phases)
        ]
        return [PhaseLoop(self.search, phase) for phase in coarse] + self._phases(
            self.apart, target if self.system.multistage else None
        )

    def _phases(self, oracle: Oracle, gap: float | None) -> list[PhaseLoop]:
        """The phases on one oracle. A plan with whole units takes two: its relaxation, and then the MILP."""
        if not self.integer:
            return [PhaseLoop(self.search, SearchPhase(oracle, self.stabiliser, integer=False, gap=gap))]
        integer_stabiliser = make_stabiliser(self.route.integer_stabiliser, {})
        phases = (
            SearchPhase(oracle, self.stabiliser, integer=False, gap=self.options.target / 2),
            SearchPhase(oracle, integer_stabiliser, integer=True, gap=gap),
        )
        return [PhaseLoop(self.search, phase) for phase in phases]

    def price_last_plan(self, status: str) -> None:
        """Make an incumbent of the plan on which the search ended, by rounding it and pricing it in full.

        That plan may be fractional, or known only on coarse steps or by SDDP's estimate.
        """
        search, oracle = self.search, self.oracle
        if search.incumbent and not (oracle.estimates and status != "interrupted"):
            return
        self.workspace.emit(Notice("Pricing the best plan so far."))
        x = search.bound(View(oracle.apart, integer=False)).vertex if search.centre is None else search.centre.x
        with search.uncounted():
            for _ in range(_LAST_TRIES):
                trial = search.nearest(x, integer=True)
                tried = search.iterate(oracle, Choice(trial), self.workspace.runner.graph(), 0.0)
                if np.isfinite(tried.cost):
                    search.price(oracle, trial, settled=True, last=True)
                    break
        if search.incumbent is None:
            raise SolveError("The run stopped before any plan kept all limits. Give it more time or iterations.")
        search.report("last plan", search.upper)

    def _operated(self, best: Incumbent, *, polish: bool) -> Operated:
        """The dispatch of the best plan, for the results. To ``polish`` is to solve once more, exactly.

        A stop during that solve falls back on the dispatch by which the plan was priced.
        """
        workspace = self.workspace
        if polish:
            with workspace.runner.watching(grace(workspace)), suppress(Stopped):
                return best.oracle.operation(best.trial.capacity, best.priced, polish=True)
        try:
            with workspace.runner.watching(grace(workspace, patient=True)):
                return best.oracle.operation(best.trial.capacity, best.priced, polish=False)
        except Stopped as stop:
            raise self._unpriced(stop.status, best.trial) from None

    def _outcome(self, status: str, failure: SolveError | None) -> Outcome:
        search, incumbent = self.search, self.search.incumbent
        assert incumbent is not None
        operated = self._operated(incumbent, polish=status == "converged" and failure is None)
        chosen = {
            "operator": self.route.operator,
            "start": self.route.start,
            "stabiliser": self.route.stabiliser,
        }
        plan = search.space.plan(incumbent.trial)
        outcome = Outcome(status, plan, operated, search.lower, search.iteration, chosen, failure)
        if joint := self.newton.multipliers or self.extensive:
            outcome = replace(
                outcome,
                multipliers=joint.by_block,
                exact_multipliers=joint.exact,
                at_multipliers=joint.shown_by is incumbent,
            )
        return replace(outcome, figures=closing_figures(search, status), trials=search.trials)


def finished_search(workspace: Workspace) -> Search:
    """A search that has ended with an incumbent, which is not dispatched. An interruption raises ``Stopped``."""
    benders = Benders(workspace)
    benders.run_phases()
    if benders.search.incumbent is None:
        benders.price_last_plan("stalled")
    return benders.search


def best_plan(workspace: Workspace) -> tuple[Trial, float, float]:
    """The best plan with a lower and an upper bound on the optimum, for studies that need many and no dispatch.

    An interruption raises ``Stopped``.
    """
    search = finished_search(workspace)
    assert search.incumbent is not None
    return search.incumbent.trial, min(search.lower, search.upper), search.upper
