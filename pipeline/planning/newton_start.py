"""The Newton start: follow the interior-point method, prove a bound by its cuts, and price its plan."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.compiled_blocks import BatchRef
from gridhedge.pipeline.events import Notice, Progress
from gridhedge.pipeline.newton import chunked_dispatch
from gridhedge.pipeline.newton.chunks import BlockTeam
from gridhedge.pipeline.newton.steps import Newton, points_of
from gridhedge.pipeline.operation.oracles import Oracle, SeparateStages
from gridhedge.pipeline.planning.search import Incumbent, Search
from gridhedge.pipeline.workspace import Resumable, Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.master.plans import PlanSpace, Trial
from gridhedge.tasks.master.response import master_cuts
from gridhedge.tasks.master.rounding import Curvature
from gridhedge.tasks.master.spare import free_builds, without_spare
from gridhedge.tasks.master_steps import View
from gridhedge.tasks.newton.free_builds import free_capacities
from gridhedge.tasks.newton.plan import CasePlan
from gridhedge.tasks.newton.risk import AversePlan
from gridhedge.tasks.solver.method import Point, State
from gridhedge.tasks.solver.team import Spread
from gridhedge.tasks.stabilisers.choice import Choice
from gridhedge.tasks.system.stages import Key

_CUTS_FROM = 0.01
# A proof of a large case is dear, so it waits until the residuals are below this share of the gap.
_NEARLY_CENTRED = 0.1
# Centring gains no more below this share. If the goal is still missed, the gap is halved, but only so far.
_CENTRED, _LEAST_GAP = 1e-4, 0.02
# An iterate's dispatch keeps off its bounds, so an exact one is cheaper by this share of the complementarity.
_SLACK = 0.35
# With Newton steps of this many nominal seconds, an exact price takes longer than the steps that it would save.
_LONG_STEP = 0.05
# With Newton steps of this many, a time limit leaves no time for a price, so one is worked out on the way.
_VERY_LONG_STEP = 5.0
_INTERIM = 0.003
PRICE_GAP = 1e-4
"""At this gap the multipliers are within a few percent of the exact prices."""
_SETTLING_STEPS = 12
# Each Newton step takes nine tenths off the negligible builds.
_PINNED_STEPS = 2
_CHECKPOINT_SECONDS = 60.0
# Sharing the chunks out anew costs a factorisation, and workers often come one by one.
_SHARING_SECONDS = 10.0
# A price takes about as long as this many Newton steps.
_PRICING_STEPS = 4


class JointMultipliers(NamedTuple):
    """Each block's multipliers in a joint solve, and the plan, if any, whose operation shows them as its prices."""

    by_block: dict[Key, Floats]
    shown_by: Incumbent | None = None
    exact: bool = False


def joint_method(
    workspace: Workspace, space: PlanSpace, batch_refs: list[BatchRef], probability: Floats, state: State | None = None
) -> Newton:
    """The interior-point method on plan and operation together, at its start or at a saved ``state``."""
    system, keys = workspace.system, [key for batch in batch_refs for key in batch.keys]
    uncertain = system.tree.branched or len(system.tree.keys) > len(system.tree.stages)
    averse = system.tree.measure.weight and uncertain and len(keys) == len(system.tree.keys)
    leaf = {key: number for number, key in enumerate(system.tree.keys)}
    leaves = np.array([leaf[key] for key in keys])
    levels = len(system.fleet.carried)
    plan = AversePlan(space, levels, system.tree.nest, leaves) if averse else CasePlan(space, levels)
    # Whatever could be built keeps its columns.
    room = np.where(system.capacities.ceiling > 0, 0.01 * space.capacity_unit, 0.0)
    first = points_of(workspace.system, plan.capacity(plan.x) + room)
    newton = Newton(workspace, plan, BlockTeam.of(workspace, batch_refs, first), probability)
    if state:
        newton.restore(state)
    else:
        newton.start(first)
    # The size of the factor may have called for more workers.
    newton.follow_workers()
    return newton


class NewtonStart(Resumable):
    """Starts a search by solving plan and operation together, and hands it the cuts and the plan of that solve.

    It relaxes integers and keeps stages apart, so whole units and carried storage may leave a gap for the phases.
    """

    def __init__(self, search: Search) -> None:
        self.search, self.workspace, system = search, search.workspace, search.workspace.system
        self.integer = bool(search.space.program.integer.any())
        self.exact = not (self.integer or system.multistage or system.case.standards)
        """Whether the method solves the problem itself, and not a relaxation of it."""
        self.goal = self._promised = np.inf
        self._saved: State | None = None
        self._rows = 0
        self.last_plan: Trial | None = None
        """The plan of the last iterate that was priced, before any rounding."""
        self._newton: Newton | None = None
        self.finished: Newton | None = None
        """The method where it ended, if that solved the problem itself and is small enough to keep."""
        self.multipliers: JointMultipliers | None = None
        """The multipliers behind the best plan that it priced. They are dropped unless it closes the gap."""

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_newton": None, "finished": None}

    def run(self, oracle: Oracle) -> bool:
        """Price a plan whenever the cuts promise to close the gap. Returns whether it came close."""
        search, workspace = self.search, self.workspace
        workspace.announce("Splitting the hours into chunks")
        blocks, chance = workspace.blocks.linear(), workspace.system.tree.chance
        # A saved iterate does not fit a plan that has gained rows since.
        rows = len(search.space.program.row_lower)
        saved = self._saved if rows == self._rows else None
        self._newton = newton = joint_method(workspace, search.space, blocks, chance, saved)
        self._saved, self._rows = None, rows
        close = self._follow(newton, oracle)
        self._newton, self.goal = None, np.inf
        newton.drop_factors()
        self.finished = newton if self.exact and not workspace.workload.large else None
        if not search.converged:
            self.multipliers = None
        if close or search.converged:
            return True
        workspace.emit(Notice("The Newton start stalled, so a slower method takes over.", warning=True))
        return self._promised <= _CUTS_FROM

    def _follow(self, newton: Newton, oracle: Oracle) -> bool:
        search = self.search
        self.goal = min(self.goal, search.aim * (0.9 if self.exact else 0.7))
        while True:
            newton.aim_at(self.goal)
            aim, points = search.aim, iter(newton)
            if (reached := self._approach(newton, points, oracle)) is None:
                return False
            self.price(newton, points, self._settle_prices(newton, points, reached[0]), oracle)
            if search.converged or not self.exact:
                return True
            self.goal = 0.9 * search.aim if search.aim < aim else 0.6 * reached[1]

    def _approach(self, newton: Newton, points: Iterator[Point], oracle: Oracle) -> tuple[Point, float] | None:
        """Step until the cuts promise the goal. Returns the point and that gap, or None if the method stalls."""
        search, clock, warm = self.search, self.workspace.clock, self._prices_warm(newton, oracle)
        interim = warm and newton.step_seconds > _VERY_LONG_STEP and np.isfinite(clock.remaining)
        saved, shared, stepped = clock.seconds, clock.seconds, np.inf
        for point in points:
            search.centre, gap, tolerance = search.space.trial(point.x), np.inf, newton.tolerance(point)
            search.check_limits()
            if self._is_worth_a_proof(newton, point):
                saving = 0.0 if warm else _SLACK * point.complementarity
                expected = point.cost + point.infeasibility - saving
                gap = max(search.gap_between(self.prove(newton), expected), 2 * point.infeasibility / abs(point.cost))
                self._promised = gap
            self.report(point)
            if gap <= self.goal:
                return point, gap
            if newton.holding and point.complementarity <= tolerance and point.residual <= _CENTRED * tolerance:
                if newton.gap <= _LEAST_GAP * self.goal:
                    return None
                newton.aim_at(newton.gap / 2)
            if warm and clock.remaining < _PRICING_STEPS * (clock.counted - stepped):
                raise Stopped("time_limit")
            if interim and point.error <= _INTERIM * abs(point.cost) and search.incumbent is None:
                interim = False
                self.operate(newton, point.x, oracle)
            if clock.seconds > saved + _CHECKPOINT_SECONDS:
                self._save(newton)
                saved = clock.seconds
            if clock.seconds > shared + _SHARING_SECONDS:
                newton.follow_workers()
                shared = clock.seconds
            stepped = clock.counted
        return None

    def _settle_prices(self, newton: Newton, points: Iterator[Point], point: Point) -> Point:
        """Take a few more Newton steps if the multipliers need them, and return the last point."""
        if not (self.exact and self.workspace.route.pricing.refined) or self.goal <= PRICE_GAP:
            return point
        newton.aim_at(PRICE_GAP)
        for point in islice(points, _SETTLING_STEPS):
            self.report(point)
            self.workspace.clock.check()
            if point.complementarity + point.residual <= newton.tolerance(point):
                break
        self.prove(newton)
        return point

    def _is_worth_a_proof(self, newton: Newton, point: Point) -> bool:
        """Whether to make cuts from this iterate and solve the master for a lower bound.

        Where the search goes on afterwards, or the cuts cost little, they are also gathered on the way.
        """
        if self.exact and self.workspace.workload.large:
            return newton.holding and point.residual <= _NEARLY_CENTRED * newton.tolerance(point)
        return point.error <= max(_CUTS_FROM, 4 * self.search.aim) * abs(point.cost)

    def wind_up(self, oracle: Oracle) -> None:
        """After a stop: keep the iterate for a resume, and prove and price what it has reached."""
        newton, self._newton = self._newton, None
        if newton is None:
            return
        self.search.centre = self.search.space.trial(newton.plan.x)
        self._save(newton)
        self.prove(newton)
        if self._prices_warm(newton, oracle):
            self.operate(newton, newton.plan.x, oracle)

    def _prices_warm(self, newton: Newton, oracle: Oracle) -> bool:
        """Whether a plan is priced by repairing the iterate's dispatch, rather than by solving for the best one."""
        suits = isinstance(oracle, SeparateStages) and self.workspace.workload.takes_solutions
        return suits and newton.step_seconds > _LONG_STEP

    def _save(self, newton: Newton) -> None:
        self._saved = newton.state()
        self.search.settle()
        self._saved = None

    def prove(self, newton: Newton) -> float:
        """Give the master the cuts of the current iterate, and return its lower bound."""
        system = self.workspace.system
        self.search.add(master_cuts(system, newton.cuts()))
        if (free := free_capacities(self.search.space)).any():
            self.search.add(master_cuts(system, newton.cuts(free)))
        return self.search.bound(View(system.multistage, integer=False)).lower

    def price(self, newton: Newton, points: Iterator[Point], point: Point, oracle: Oracle) -> None:
        """Price the iterate's plan without its negligible builds, or with them if the gap is missed otherwise."""
        search, aim, central = self.search, self.search.aim, newton.iterates
        movable, self.last_plan = len(self.workspace.system.capacities.movable), search.space.trial(point.x)
        curvature = Curvature(newton.gradients(), point.hessians[:, :movable, :movable], aim * abs(point.cost) / 2)
        before, multipliers, priced = search.incumbent, newton.multipliers(), False
        warm = self._prices_warm(newton, oracle)
        with newton.detour():
            plan = newton.plan
            assert isinstance(plan, CasePlan)
            if pinned := plan.pin_negligible_builds(point.gradients, point.hessians, point.complementarity):
                # A repair cannot make up for much, and a strict case has no lost load to fall back on.
                gently = warm or self.workspace.system.case.settings.strict
                last = point
                for last in islice(points, _PINNED_STEPS if gently else 0):
                    self.report(last)
                priced = self.operate(newton, plan.without_negligible_builds(last.hessians), oracle, curvature, central)
        if not pinned or (self.exact and search.gap > aim):
            priced = self.operate(newton, point.x, oracle, curvature)
        repaired = search.incumbent if priced and warm else None
        # Rounding can take a plan so far from the iterate that its repaired dispatch is a poor one.
        if search.centre and (not priced or (warm and not self.exact and search.gap > aim)):
            self._try(search.centre, oracle)
        if search.incumbent is not before:
            self.multipliers = JointMultipliers(multipliers, repaired)

    def operate(
        self, newton: Newton, x: Floats, oracle: Oracle, curvature: Curvature | None = None, shown: Spread | None = None
    ) -> bool:
        """Price the allowed plan nearest to x. False if the iterate's dispatch could not be repaired for it."""
        search, workspace = self.search, self.workspace
        workspace.announce("Pricing the plan")
        trial = search.nearest(x, integer=self.integer, curvature=curvature)
        if free_builds(search.space).size:
            trial = without_spare(search.space, trial, newton.needed())
        search.centre = trial
        if self._prices_warm(newton, oracle):
            assert isinstance(oracle, SeparateStages)
            solutions = chunked_dispatch.from_iterate(workspace, newton, trial.capacity, shown or newton.iterates)
            if solutions is None:
                return False
            oracle.offer(solutions)
        self._try(trial, oracle)
        return True

    def _try(self, trial: Trial, oracle: Oracle) -> None:
        tried = self.search.iterate(oracle, Choice(trial), self.workspace.runner.graph(), 0.0)
        self.search.report(oracle.name, tried.cost)

    def report(self, point: Point) -> None:
        search, error = self.search, point.error / max(abs(point.cost), self.search.space.scales.zero)
        kind = search.incumbent.priced.price.bound if search.incumbent else "proven"
        figures = *search.shown, kind, point.cost, self.workspace.clock.seconds
        self.workspace.emit(Progress(search.iteration, "newton", *figures, error))
