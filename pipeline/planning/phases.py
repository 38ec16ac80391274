"""One phase of a Benders search: stabilised iterations on one model of operation, until its own gap closes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.graphs import Graph
from gridhedge.pipeline.operation.oracles import Oracle, SeparateStages
from gridhedge.pipeline.planning.search import IterationResult, Search
from gridhedge.pipeline.workspace import Resumable
from gridhedge.tasks import master_steps
from gridhedge.tasks.master.bounds import MOST_REACH, Bound, Branching, relative_gap
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.master.tolerance import tolerance
from gridhedge.tasks.master_steps import View
from gridhedge.tasks.stabilisers.base import Position, Stabiliser, Step
from gridhedge.tasks.stabilisers.choice import Choice
from gridhedge.tasks.stabilisers.level import Interior

# A phase has stalled after at least this many iterations without progress.
_PATIENCE = 40
# Under SDDP, the centre is operated again once in this many iterations.
_REVISIT = 3
_MANY_INTEGERS = 500
# Limits on the branch-and-bound nodes of a master: the first, that at which the user is warned, and the last.
_FIRST_NODES, _SLOW_NODES, _MOST_NODES = 50, 5000, 10**9
# While no plan has been feasible, the stabiliser's upper bound is put at least this share above the master's optimum.
_ROOM = 0.1


@dataclass(frozen=True)
class SearchPhase:
    """What a phase uses: its oracle, its stabiliser, and whether the master keeps whole units.

    ``gap`` says when it ends. A phase on coarse steps ends once its own model is within ``gap``. One on all steps ends
    at ``Search.steering_gap``, whatever the number. The last phase has None, and goes on until the true bounds meet.
    """

    oracle: Oracle
    stabiliser: Stabiliser
    integer: bool
    gap: float | None

    @property
    def name(self) -> str:
        return f"{self.oracle.name}, integer" if self.integer else self.oracle.name


class PhaseLoop(Resumable):
    """The iterations of one phase. It chooses each trial plan, and has ``Search.iterate`` operate it.

    ``centre`` is the best plan in this phase, near which the stabiliser looks for the next. ``upper`` is its cost on
    this phase's model, which may be coarse and so need not bound the true cost.

    ``bound`` is the latest solution of the plain master, which is the master without a stabiliser. Its ``vertex`` is
    the master's plan, and ``modelled`` is that plan's cost as the cuts estimate it. Builds that have no limit are kept
    inside an artificial box: ``within`` is a lower bound for the plans in the box, and ``lower`` for all plans.
    """

    bound: Bound

    def __init__(self, search: Search, phase: SearchPhase) -> None:
        self.search, self.phase, self.oracle = search, phase, phase.oracle
        self.view, self.stabiliser = View(phase.oracle.apart, phase.integer), phase.stabiliser
        self.begun = False
        self.centre: Trial | None = None
        self.upper = np.inf
        self._last_milp: Bound | None = None
        self._hard, self._nodes = False, _FIRST_NODES
        """Whether a MILP has been cut short, and the branch-and-bound nodes that the next may take."""
        self._best_infeasible: tuple[float, Trial] | None = None
        """The least cost, penalty included, of a plan that broke a limit, and that plan."""
        self._history: list[float] = []
        """For each iteration, a figure that rises as the phase's bounds close."""

    def run(self) -> None:
        """Iterate until the search converges, or this phase reaches its goal or stalls."""
        search = self.search
        if not self.begun:
            search.settle()
            search.check_limits()
            self._begin()
            self.begun = True
        while not (search.converged or search.crossed):
            search.settle()
            self._widen_box()
            if self._reached_goal() or (self._stalled() and not self._keep_all_cuts()):
                return
            search.check_limits()
            if self.phase.integer and not self._revisiting:
                self._choose_integers()
                if search.converged or self._reached_goal():
                    search.report(self.phase.name, self.upper)
                    return
            self._iterate()

    def _begin(self) -> None:
        """Try the plan that the last phase left, unless it has just been priced on this very model."""
        search, incumbent = self.search, self.search.incumbent
        self.bound = search.bound(self.view._replace(integer=False))
        if (
            incumbent
            and incumbent.oracle is self.oracle
            and incumbent.trial is search.centre
            and not self.oracle.estimates
        ):
            self.centre, self.upper = incumbent.trial, incumbent.upper
            return
        if self.phase.integer and self._many_integers:
            # Rounding the last plan would take as long as solving the MILP, which also proves a bound.
            self._choose_integers()
            self._operate(Choice(search.space.trial(self.bound.vertex)), search.workspace.runner.graph())
            return
        x = self.bound.vertex if search.centre is None else search.centre.x
        self._operate(Choice(search.nearest(x, integer=self.phase.integer)), search.workspace.runner.graph())

    @property
    def target(self) -> float:
        """The relative gap that this phase works towards."""
        return self.search.aim if self.oracle.estimates else self.search.steering_gap

    @property
    def _many_integers(self) -> bool:
        return self.search.space.program.integer.sum() > _MANY_INTEGERS

    def _choose_integers(self) -> None:
        """Solve the master as a MILP, whose whole units the next trial plan takes.

        Where that is slow, the last MILP's units are kept while the cuts say that they could close enough of the gap.
        """
        search, slow = self.search, self._many_integers or self._hard
        if slow and self._last_milp and (same_units := search.with_integers_of(self.view, self._last_milp)):
            promise = relative_gap(same_units.modelled, self.upper)
            if promise > max(self.target, min(self.gap, 100 * self.target)) / 2:
                self.bound = replace(self.bound, vertex=same_units.vertex, modelled=same_units.modelled)
                return
        while True:
            before, bound = self.bound, search.bound(self.view, self._branching())
            self._hard |= bound.cut_short
            if self._hard and bound.reach == before.reach:
                bound = replace(bound, within=max(bound.within, before.within))
            self.bound = self._last_milp = bound
            promising = relative_gap(bound.modelled, self.upper) > self.target / 10
            if promising or not bound.cut_short or search.converged or self._reached_goal():
                return
            search.report(self.phase.name, self.upper)
            search.check_limits()
            self._nodes = min(self._nodes * 5, _MOST_NODES)
            if self._nodes >= _SLOW_NODES:
                search.tell_once(
                    "Proving the choice of whole units is slow. Ctrl-C keeps the best plan. For a quicker end, widen "
                    "--gap, or clear unit_size and retire in any share for plants that are small beside the load."
                )

    def _branching(self) -> Branching:
        """How far to take the next MILP.

        Solving a master exactly is wasted while its cuts are still poor, and can take hours. So a MILP gets few
        branch-and-bound nodes, and more only once those no longer find a better plan. After a MILP has run out of
        nodes, the later ones start from the best plan, and stop at a looser gap.
        """
        if not self._hard or self.centre is None:
            return Branching(self.target / 4, nodes=self._nodes)
        return Branching(max(0.8 * self.target, min(self.gap, 1) / 4), nodes=self._nodes, guess=self.centre.x)

    @property
    def gap(self) -> float:
        """The relative gap on this phase's own model, within the box."""
        return self.search.gap_between(self.bound.within, self.upper)

    @property
    def _settled(self) -> bool:
        """Whether the master expects no plan to be much cheaper than the centre."""
        return self.gap <= self.target / 2

    @property
    def _credible(self) -> bool:
        """Whether the centre's cost is not clearly below the master's bound, as SDDP's early estimates can be."""
        return self.search.gap_between(self.upper, self.bound.within) <= self.target

    @property
    def _revisiting(self) -> bool:
        """Whether this iteration operates the centre again.

        SDDP's estimates rise as its operating strategy improves, so the centre's must be renewed to stay comparable.
        """
        due = self._settled or len(self._history) % _REVISIT == 0
        return self.oracle.estimates and self.centre is not None and due

    def _iterate(self) -> None:
        """Choose the next trial plan and operate it. As a rule, the stabilised master proposes one near the centre."""
        search, graph = self.search, self.search.workspace.runner.graph()
        if self.centre is not None and self._revisiting:
            self.upper = np.inf
            self._operate(Choice(self.centre), graph)
        elif self.centre is None:
            # No plan has kept the limits yet, so there is no centre to stay near.
            self._operate(self._towards_feasibility(graph), graph)
        else:
            position = Position(self.centre, self.upper, self.bound)
            choice = graph.call(
                master_steps.stabilised_master, search.shared, search.bundle, self.view, self.stabiliser, position
            )
            tried = self._operate(choice, graph, beside=not self.stabiliser.needs_bound)
            if tried.response.feasible:
                self.stabiliser = self.stabiliser.after(self._stabiliser_feedback(position, tried))

    def _towards_feasibility(self, graph: Graph) -> object:
        """The next plan while none has kept the limits, as a ``Choice`` or a node of the graph.

        The plain master's plan lies on the boundary of its feasibility cuts, and so is seldom feasible. Once a plan has
        failed, an interior point is taken instead.
        """
        search, modelled = self.search, self.bound.modelled
        if self._best_infeasible is None:
            return Choice(search.space.trial(self.bound.vertex))
        cost, trial = self._best_infeasible
        position = Position(trial, max(cost, modelled + _ROOM * abs(modelled)), self.bound)
        return graph.call(master_steps.stabilised_master, search.shared, search.bundle, self.view, Interior(), position)

    def _operate(self, choice: object, graph: Graph, *, beside: bool = False) -> IterationResult:
        """Run one iteration on the plan of ``choice``, make it the centre if it is cheaper, and report the bounds."""
        search = self.search
        tried = search.iterate(self.oracle, choice, graph, self._tolerance(), beside=beside)
        # An iteration solves only the relaxed master, so keep the last MILP's bound if that is higher.
        if not self.phase.integer or tried.bound.within >= self.bound.within:
            self.bound = tried.bound
        first_feasible = self.centre is None and self._best_infeasible is not None and tried.response.feasible
        if tried.cost < self.upper:
            self.upper = tried.cost
            search.centre = self.centre = tried.choice.trial
        penalised = tried.choice.trial.cost + tried.response.cost
        if not tried.response.feasible and (self._best_infeasible is None or penalised < self._best_infeasible[0]):
            self._best_infeasible = penalised, tried.choice.trial
        if self.centre is not None and not search.converged:
            search.price(self.oracle, self.centre, settled=self._settled and self._credible)
        search.report(self.phase.name, self.upper)
        upper = self._best_infeasible[0] if self.centre is None and self._best_infeasible else self.upper
        if first_feasible:
            # Progress in penalised costs cannot be compared with what follows.
            self._history = []
        self._history.append(self.bound.within - (0 if self.oracle.estimates else upper))
        return tried

    def _tolerance(self) -> float:
        """The error, in money, that each subproblem may have in the next iteration."""
        search = self.search
        if self.centre is None or not np.isfinite(self.gap):
            return 0.0
        relative = tolerance(search.options.tolerance_schedule, self.gap, self.target)
        return relative * abs(self.upper) / len(search.workspace.system.tree.stages)

    def _stabiliser_feedback(self, before: Position, tried: IterationResult) -> Step:
        """How the trial plan fared against the master's prediction, by which the stabiliser adapts."""
        space, choice = self.search.space, tried.choice
        unit = np.tile(space.capacity_unit, len(space.capacity)) * before.size(space)
        return Step(
            achieved=before.upper - tried.cost,
            predicted=before.upper - choice.modelled,
            multiplier=choice.multiplier,
            capacity=choice.trial.capacity.ravel() / unit,
            gradient=tried.response.gradient * unit / (abs(before.upper) or 1.0),
            upper=self.upper,
            lower=self.bound.modelled,
        )

    def _widen_box(self) -> None:
        """Widen the artificial box on unlimited builds once it, and not a lack of cuts, keeps the gap open."""
        bound = self.bound
        if self.centre is None or bound.within <= bound.lower + 1e-9 * abs(bound.within):
            return
        if self.upper - bound.within <= min(0.1 * abs(self.upper), bound.within - bound.lower):
            if self.search.reach * 4 <= MOST_REACH:
                self.search.reach *= 4
                self.bound = self.search.bound(self.view)
            elif self.search.lower == -np.inf:
                raise InputError(
                    "The cost falls without end as more is built. Look for an asset with max_build inf "
                    "that earns more than it costs, and give it a limit."
                )

    def _reached_goal(self) -> bool:
        """Whether this phase's own gap is small enough to hand over to the next phase."""
        if self.phase.gap is None:
            return False
        if isinstance(self.oracle, SeparateStages) and self.oracle.coarse:
            goal = max(self.phase.gap, self.target)
        else:
            # The relaxed phase aims at half of the gap, since enforcing whole units will add to the cost.
            relaxed = not self.phase.integer and self.search.space.program.integer.any()
            goal = self.target / 2 if relaxed else self.target
        if self.oracle.apart and np.isfinite(self.upper):
            # This oracle leaves carried storage empty between stages, which may cost up to the share ``loss``. If that
            # is small, tighten the goal so that the run can converge here. Otherwise hand over to SDDP early.
            loss = (self.bound.within - self.search.lower) / (abs(self.upper) or 1.0)
            goal = (
                min(goal, self.target - loss) if loss < self.target / 2 and goal <= self.target else max(goal, loss / 4)
            )
        return self.gap <= goal

    def _stalled(self) -> bool:
        """Whether the latest iterations together have closed next to nothing of the gap."""
        # Cuts may need an iteration for each capacity before either bound moves.
        window = max(_PATIENCE, self.search.space.capacity.size, len(self._history) // 3)
        if len(self._history) <= window:
            return False
        with np.errstate(invalid="ignore"):
            progress = np.max(self._history[-window:]) - np.max(self._history[:-window])
        return not progress > 0.02 * self.target * abs(self.bound.within)

    def _keep_all_cuts(self) -> bool:
        """Stop deleting idle cuts, which can make the search go round in circles. Returns whether that is a change."""
        if not self.search.idle_limit or self.oracle.estimates:
            return False
        self.search.idle_limit = 0
        self._history.clear()
        return True
