"""Benders under reliability standards: rows before the start, more draws after the search, and then the prices."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridhedge.pipeline.clock import Unpriced
from gridhedge.pipeline.events import Notice, Phase
from gridhedge.pipeline.planning.benders import Benders
from gridhedge.pipeline.planning.newton_start import joint_method
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.prices.planning_prices import as_planned
from gridhedge.pipeline.standards.firm_rows import FirmRows
from gridhedge.pipeline.standards.judging import JudgedYear, judge, most_work
from gridhedge.pipeline.standards.screen import StandardScreen
from gridhedge.pipeline.standards.years import sizes_by_year
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.adequacy.reading import plan_sizes
from gridhedge.tasks.formulation.whole_model import WholeModel
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.master.conflicts import InfeasibleError
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.master.rounding import Curvature
from gridhedge.tasks.master_steps import View
from gridhedge.tasks.prices.shadow_prices import of_plan
from gridhedge.tasks.stabilisers.choice import Choice
from gridhedge.tasks.subproblems.registry import LINEAR
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.standards import Requirement, Standards

# The half width, as a share, to which the last draws give a figure. In a large case, it matters less to the cost.
_PRECISION, _LARGE_PRECISION = 0.02, 0.05
_MOST_SKETCHES, _SKETCH_GAP = 3, 0.005
# A joint solve is repeated if its plan lacked more firm MW than this many scales of a row.
_FAR = 0.5
_BINDING = 0.15
_MOST_JUDGEMENTS, _MORE = 4, 3
_MOST_POLISHES, _POLISHED = 8, 0.1


class BendersToStandards(Benders):
    """A run in which every plan that is operated meets the standards on fixed draws of outages.

    ``seeds`` has, by year, the seed of the fresh draws if an earlier plan has failed on others.
    """

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.firm_rows = FirmRows(workspace)
        self.search.screen = self.screen = StandardScreen(self.firm_rows)
        self.seeds: dict[int, int] = {}
        self._sketched, self._refined, self._judgements = False, False, 0
        self._earlier_lower = -np.inf
        """The lower bound before the latest change of draws."""

    @cached_property
    def _judged(self) -> dict[bytes, list[JudgedYear]]:
        return {}

    def judged(self, plan: Plan) -> list[JudgedYear]:
        """How a plan does on fresh draws."""
        key = np.round([plan.built, plan.kept], 7).tobytes() + repr(self.seeds).encode()
        if key not in self._judged:
            self._judged[key] = judge(self.workspace, self.firm_rows.years, plan, self.seeds)
        return self._judged[key]

    def run_phases(self) -> None:
        """Search until the plan is known on enough draws, and meets the standards on fresh ones too."""
        while True:
            try:
                super().run_phases()
                if self.search.incumbent is None:
                    return
                if not (counts := self._for_precision()):
                    self._polish()
                    if not (counts := self._for_misses()):
                        return
                self._go_on(counts)
            except InfeasibleError:
                if not self.screen.reopened(self.search):
                    raise

    def _outcome(self, status: str, failure: SolveError | None) -> Outcome:
        outcome = super()._outcome(status, failure)
        return replace(outcome, lower=self._last_lower())

    def _unpriced(self, status: str, trial: Trial) -> Unpriced:
        return Unpriced(status, self.search.space.plan(trial), self._last_lower(), self.search.iteration)

    def _last_lower(self) -> float:
        """The lower bound to report. A run that stops while it takes more draws has only that of the earlier ones."""
        if np.isfinite(self.search.lower) or not np.isfinite(self._earlier_lower):
            return self.search.lower
        text = "Note: The run stopped while it took more draws of outages, so its lower bound is for the earlier ones."
        self.workspace.emit(Notice(text, warning=True))
        return self._earlier_lower

    def priced(self, outcome: Outcome) -> Outcome:
        """The outcome at planning prices, which come from a model of the plan that has the standards' rows."""
        workspace, system = copy(self.workspace), copy(self.system)
        # An estimate of the prices looks only close to the plan, which its repair has left a little inside the rows.
        rows = self.firm_rows.through(outcome.plan, 0.0 if self.route.pricing.extensive else _BINDING)
        system.standards = Standards(tuple(self.firm_rows.draws), rows)
        workspace.system, workspace.model, workspace.space = system, WholeModel(system), self.search.space
        outcome = as_planned(workspace, outcome)
        return replace(outcome, prices=replace(outcome.prices, limits=outcome.prices.limits or tuple(of_plan(system))))

    def _start(self) -> bool:
        """A joint solve sees only the rows that it begins with, so they are first sought near its optimum."""
        search = self.search
        self.workspace.emit(Phase("Sampling outages for the standard"))
        if self.route.start != "newton":
            if not self.firm_rows.rows:
                self._sample_first_plan()
            return super()._start()
        if self.workspace.inheritance.cuts is None and not self._sketched:
            self._sketch()
            self._sketched = True
        if self.workspace.workload.large and search.centre and (counts := self._for_precision()):
            self._redraw(counts, search.centre)
        close = super()._start()
        if not search.converged and self.newton.last_plan is not None and self._is_far(self.newton.last_plan):
            close = self.newton.run(self._start_oracle)
        return close

    def _sample_first_plan(self) -> None:
        """Sample the smallest plan. But units that fail seem worth little in an empty fleet, so those are all kept."""
        search, space = self.search, self.search.space
        trial = space.trial(space.program.lower.clip(0))
        smallest = space.plan(trial)
        if self.firm_rows.is_convex or (smallest.kept == 1).all():
            self.screen.missed(search, trial)
            return
        trial = space.trial(space.point(Plan(smallest.built, np.ones_like(smallest.kept))))
        self.screen.missed(search, trial)
        self.firm_rows.add_first_rows(space.plan(trial))
        search.renew_space(loosened=False)

    def _sketch(self) -> None:
        """Solve roughly, on merged steps if that is allowed, and repair that plan by the curvature of its cost."""
        search, workspace, tree = self.search, self.workspace, self.system.tree
        hours = self.route.coarse_phases[-1].hours if self.route.coarse_phases else None
        blocks = workspace.blocks.compile(tree.keys, hours, LINEAR) if hours else workspace.blocks.linear()
        movable = len(self.system.capacities.movable)
        for _ in range(_MOST_SKETCHES if hours else 1):
            workspace.announce("Sketching a plan, to sample its outages")
            newton = joint_method(workspace, search.space, blocks, tree.chance)
            newton.aim_at(_SKETCH_GAP)
            for point in newton:
                search.check_limits()
                if point.error <= 2 * _SKETCH_GAP * abs(point.cost):
                    break
            else:
                return
            hessians, allowance = point.hessians[:, :movable, :movable], _SKETCH_GAP * abs(point.cost)
            curvature = Curvature(newton.gradients(), hessians, allowance)
            search.centre = search.space.trial(point.x)
            search.centre = search.nearest(point.x, integer=False, curvature=curvature, slack=0.05)
            if not self._is_far(search.space.trial(point.x)):
                return

    def _is_far(self, trial: Trial) -> bool:
        """Whether a plan misses some row by much."""
        plan = self.search.space.plan(trial)
        sizes = [plan_sizes(self.system, plan, year).stacked for year in range(len(self.system.tree.years))]
        return any(row.deficit(sizes[row.requirement.year]) > _FAR * row.scale for row in self.firm_rows.rows)

    @property
    def _plan(self) -> Plan:
        assert self.search.incumbent is not None
        return self.search.space.plan(self.search.incumbent.trial)

    @property
    def _precision(self) -> float:
        """It tightens with each miss on fresh draws."""
        return (_LARGE_PRECISION if self.workspace.workload.large else _PRECISION) / _MORE ** (self._judgements / 2)

    def _for_precision(self) -> dict[Requirement, int]:
        """Once, the requirements whose rough draws are too few, each with the number that it needs."""
        if self._refined:
            return {}
        self._refined, draws, work = True, self.firm_rows.draws, most_work(self.system)
        needed = {requirement: of_it.needed(self._precision, work) for requirement, of_it in draws.items()}
        return {requirement: count for requirement, count in needed.items() if count > 1.5 * draws[requirement].number}

    def _for_misses(self) -> dict[Requirement, int]:
        """The requirements that the plan misses on fresh draws, each with a larger number of draws."""
        years = self.judged(self._plan)
        self.workspace.clock.check()
        missed = [v.requirement for year in years for v in year.verdicts if not v.met and not year.estimate.certain]
        if not missed or self._judgements + 1 >= _MOST_JUDGEMENTS:
            return {}
        self._judgements += 1
        self.seeds |= {requirement.year: self.options.seed + self._judgements for requirement in missed}
        self.workspace.emit(Notice("The plan misses a standard on fresh draws, so the search draws more."))
        draws = self.firm_rows.draws
        return {missing: max(_MORE * draws[missing].number, years[missing.year].estimate.samples) for missing in missed}

    def _go_on(self, counts: dict[Requirement, int]) -> None:
        """Take more draws. The cuts on operating cost stay, and so does the best plan if it still meets them."""
        search, best = self.search, self.search.incumbent
        assert best is not None
        search.centre = best.trial
        if not self._redraw(counts, best.trial):
            search.incumbent = None
        self.phases = self._phases_to_run(close=True)[-1:]
        search.bound(View(apart=False, integer=False))

    def _redraw(self, counts: dict[Requirement, int], trial: Trial) -> bool:
        """Take these numbers of draws, and return whether a plan meets the standards on them."""
        self.workspace.emit(Phase("Going on with more draws of outages"))
        sizes = sizes_by_year(self.firm_rows.years, self.search.space.plan(trial))
        self._earlier_lower, self.search.lower = self.search.lower, -np.inf
        for requirement, count in counts.items():
            self.firm_rows.redraw(requirement, count, self._precision, sizes[requirement.year])
        return not self.screen.missed(self.search, trial)

    def _polish(self) -> None:
        """Try the master's plans, since the cost is so flat that credits settle only well within the gap."""
        search, oracle = self.search, self.oracle
        if self.workspace.workload.large or oracle.estimates or self.integer or not search.converged:
            return
        with search.uncounted():
            for _ in range(_MOST_POLISHES):
                vertex = search.bound(View(oracle.apart, integer=False)).vertex
                if search.gap <= _POLISHED * self.options.target:
                    return
                search.iterate(oracle, Choice(search.space.trial(vertex)), self.workspace.runner.graph(), 0.0)
