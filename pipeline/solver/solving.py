"""Solving a linear program from its arrays to an answer."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.pipeline.clock import Clock, Stopped
from gridhedge.pipeline.events import Listener, Phase, Progress
from gridhedge.pipeline.forecast import Forecast
from gridhedge.pipeline.graphs import Runner
from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Ints
from gridhedge.tasks.highs import Program
from gridhedge.tasks.solver import diagnosis, limits
from gridhedge.tasks.solver.answer import FEASIBLE, Answer
from gridhedge.tasks.solver.certificate import lagrangian, largest_violation
from gridhedge.tasks.solver.method import Method, Point
from gridhedge.tasks.solver.prepared import Prepared
from gridhedge.tasks.solver.presolve.working import Contradiction

_STALLED = "the interior-point method stalled on it"
# A bound that is only numerical gets this many more steps to become proven.
_STEPS_FOR_A_PROOF = 3
# It takes no more to tell a program's least breach, or its steepest direction, from zero.
_DIAGNOSIS_GAP = 0.01


def solve_program(
    program: Program,
    steps: Ints,
    gap: float,
    runner: Runner,
    clock: Clock,
    show: Listener,
    require_memory: Callable[[int], None] = lambda size: None,
) -> Answer:
    """Minimise a linear program to a relative ``gap``. Its matrix is stored by rows.

    ``steps`` numbers the time step of each column, through all periods and then all scenarios. It is -1 for a column
    of the plan, such as a capacity. ``require_memory`` is told how many bytes the method will take, and may raise.
    """
    solver = _Solver(runner, clock, show, require_memory)
    try:
        with runner.watching(clock.check), halting.watched(clock.check):
            show(Phase("Presolving"))
            prepared = Prepared(program, steps)
            answer = solver.run(program, prepared, gap, "newton")
            if answer.reason != _STALLED:
                return answer
            return replace(solver.diagnose(program, steps, prepared) or answer, steps=answer.steps)
    except Contradiction as contradiction:
        return Answer("infeasible", rows=contradiction.rows, columns=contradiction.columns)
    except Stopped as stop:
        return replace(solver.best, status="interrupted" if stop.status == "interrupted" else "time_limit")


@dataclass
class _Solver:
    """Runs the interior-point method on a program, and on those that diagnose it if the method stalls.

    ``best`` is the last answer with a feasible solution, for a run that is stopped while it seeks a better one.
    """

    runner: Runner
    clock: Clock
    show: Listener
    require_memory: Callable[[int], None]
    best: Answer = Answer("time_limit")

    def run(self, program: Program, prepared: Prepared, gap: float, phase: str) -> Answer:
        pieces = prepared.pieces()
        if reason := limits.objection(pieces, prepared.plan_size):
            return Answer("unsuited", reason=reason)
        team = prepared.team(pieces, self.runner)
        del pieces
        if limits.is_too_dense(team.outlines):
            return Answer("unsuited", reason="the factor of its constraints would be too dense")
        self.require_memory(limits.memory_of(team))
        return self._follow(program, prepared, prepared.method(team, gap), phase)

    def _follow(self, program: Program, prepared: Prepared, method: Method, phase: str) -> Answer:
        answer, unproven, forecast = Answer("unsuited", reason=_STALLED), 0, Forecast(method.gap)
        for step, point in enumerate(method):
            answer, tolerance = replace(answer, steps=step), method.tolerance(point)
            if point.complementarity + point.residual <= tolerance and point.violation <= FEASIBLE:
                answer = _checked(program, prepared, method, step) or answer
                self.best = answer if phase == "newton" else self.best
            progress = self._progress(answer, point, phase, method)
            self.show(replace(progress, remaining=forecast.remaining(progress)))
            unproven += answer.status == "optimal"
            if answer.status == "optimal" and (answer.bound == "proven" or unproven > _STEPS_FOR_A_PROOF):
                break
        return answer

    def _progress(self, answer: Answer, point: Point, phase: str, method: Method) -> Progress:
        scale = max(abs(point.cost), method.least_cost)
        lower = answer.lower if answer.bound == "proven" else -math.inf
        bounds = lower, answer.upper, (answer.upper - lower) / scale
        return Progress(answer.steps, phase, *bounds, "proven", point.cost, self.clock.seconds, point.error / scale)

    def diagnose(self, program: Program, steps: Ints, prepared: Prepared) -> Answer | None:
        """Whether a program on which the method stalled is unbounded. An infeasible one raises ``Contradiction``."""
        self.show(Phase("Looking for constraints that cannot hold"))
        for keeps_bounds in (True, False):
            elastic = diagnosis.Elastic(prepared.reduced, prepared.reduced_steps, keeps_bounds=keeps_bounds)
            least = self._auxiliary(elastic.program, elastic.steps, "feasibility")
            if least.x is not None and least.duals is not None:
                break
        else:
            return None
        if least.lower > FEASIBLE * max(least.upper, 1):
            raise prepared.contradiction(*elastic.conflict(least.x, least.duals))
        self.show(Phase("Looking for a way to gain without end"))
        steepest = self._auxiliary(diagnosis.directions(program), steps, "boundedness")
        if steepest.x is None or steepest.upper >= -1e3 * FEASIBLE * abs(program.cost) @ np.abs(steepest.x):
            return None
        return Answer("unbounded", columns=tuple(diagnosis.gaining(program, steepest.x).tolist()))

    def _auxiliary(self, program: Program, steps: Ints, phase: str) -> Answer:
        try:
            prepared = Prepared(program, steps)
        except Contradiction:
            # Its rows are not those of the user's program.
            return Answer("infeasible")
        return self.run(program, prepared, _DIAGNOSIS_GAP, phase)


def _checked(program: Program, prepared: Prepared, method: Method, step: int) -> Answer | None:
    """The answer at the method's iterate, if that is feasible and within the gap of a bound."""
    x, duals = prepared.solution(method)
    if not (violation := largest_violation(program, x)) <= FEASIBLE:
        return None
    upper = float(program.cost @ x) + program.offset
    bound, tolerance = lagrangian(program, x, duals, upper), method.gap * max(abs(upper), method.least_cost)
    answer = Answer("optimal", x, duals, upper=upper, violation=violation, steps=step, least_cost=method.least_cost)
    if upper - bound.proven <= tolerance:
        return replace(answer, lower=min(bound.proven, upper))
    if abs(upper - bound.numerical) + bound.doubt <= tolerance:
        return replace(answer, lower=min(bound.numerical, upper), bound="numerical")
    return None
