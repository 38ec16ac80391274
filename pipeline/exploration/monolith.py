"""Exploring in the extensive form: one program for each end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.exploration.ranges import Explored, Range
from gridhedge.pipeline.planning.monolith import require_fit, solve_monolith
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.highs import Solved, SolveError
from gridhedge.tasks.master.directions import Budget, Direction, Reached
from gridhedge.tasks.master.plans import plan_reader

_ROUNDING = 1e-9


def explore_monolith(workspace: Workspace, ranges: Sequence[Range], slack: float) -> Explored:
    system, clock = workspace.system, workspace.clock
    if system.curved:
        raise InputError("The extensive form cannot hold demand curves to a budget. Use --method benders.")
    require_fit(system)
    best = solve_monolith(workspace)
    upper = system.plan_cost(best.plan) + best.operated.price.cost
    budget = Budget.of(best.lower, upper, slack)
    if best.extensive is None or upper > budget.sure + _ROUNDING * abs(upper):
        raise SolveError("No plan is proven to be within the slack yet. Give more time, or a wider --slack.")
    monolith, ends = best.extensive[0], [end for own in ranges for end in own.ends]
    for number, end in enumerate(ends, 1):
        end.offer(Reached(end.direction.of(best.plan), best.plan, upper))
        if clock.status:
            continue
        solved = _furthest(workspace, monolith, end.direction, budget.possible)
        end.bound = -solved.bound
        if budget.possible - budget.sure > _ROUNDING * abs(upper):
            solved = _furthest(workspace, monolith, end.direction, budget.sure)
        if solved.x is not None:
            plan, program = monolith.plan(solved.x), monolith.program
            end.offer(
                Reached(end.direction.of(plan), plan, (program.cost @ solved.x + program.offset) * monolith.money)
            )
        end.bound = max(end.bound, end.value)
        workspace.emit(Notice(f"{number} of {len(ends)} ends are solved."))
    return Explored(clock.status or "converged", min(best.lower, upper), upper, best.plan, len(ends) + 1)


def _furthest(workspace: Workspace, monolith: Monolith, direction: Direction, budget: float) -> Solved:
    program, slope = monolith.program, direction.weights @ plan_reader(monolith.system, monolith.arrays)
    size = abs(program.cost).max()
    bounded = program.with_rows(program.cost[None] / size, upper=(budget / monolith.money - program.offset) / size)
    cost = np.append(-slope, np.zeros(len(program.cost) - len(slope)))
    return monolith.conditioning.solve(
        replace(bounded, cost=cost, offset=0.0), workspace.options.target, lambda: workspace.clock.status is not None
    )
