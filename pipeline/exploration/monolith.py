"""Exploring in the extensive form: one program for each end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.exploration.ranges import Explored, Range
from gridhedge.pipeline.exploration.rays import free_ray
from gridhedge.pipeline.planning.monolith import require_fit, solve_monolith
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.highs import Solved, SolveError
from gridhedge.tasks.master.directions import Budget, Direction, Reached
from gridhedge.tasks.master.plans import PlanSpace
from gridhedge.tasks.model.investment import plan_reader

_ROUNDING = 1e-9


def explore_monolith(workspace: Workspace, ranges: Sequence[Range], slack: float) -> Explored:
    system, clock = workspace.system, workspace.clock
    if system.curved:
        raise InputError("The extensive form cannot hold demand curves to a budget. Use --method benders.")
    require_fit(system)
    best = solve_monolith(workspace)
    upper = system.capacities.plan_cost(best.plan) + best.operated.price.cost
    budget = Budget.of(best.lower, upper, slack)
    if best.extensive is None or upper > budget.sure + _ROUNDING * abs(upper):
        raise SolveError("No plan is proven to be within the slack yet. Give more time, or a wider --slack.")
    monolith, ends = best.extensive[0], [end for explored in ranges for end in explored.ends]
    for number, end in enumerate(ends, 1):
        end.offer(Reached(end.direction.of(best.plan), best.plan, upper))
        end.endless = not clock.status and _is_endless(workspace.space, monolith, end.direction)
        if clock.status or end.endless:
            continue
        solved = _furthest(workspace, monolith, end.direction, budget.possible)
        end.bound = -solved.bound if np.isfinite(solved.bound) else np.inf
        if budget.possible - budget.sure > _ROUNDING * abs(upper):
            solved = _furthest(workspace, monolith, end.direction, budget.sure)
        if solved.x is not None:
            plan, program = monolith.plan(solved.x), monolith.program
            end.offer(
                Reached(end.direction.of(plan), plan, (program.cost @ solved.x + program.offset) * monolith.money)
            )
        end.bound = max(end.bound, end.value)
        workspace.emit(Notice(f"{number} of {len(ends)} ends are solved."))
    status = clock.status or ("converged" if all(end.endless or end.bound < np.inf for end in ends) else "stalled")
    return Explored(status, min(best.lower, upper), upper, best.plan, len(ends) + 1)


def _slope(monolith: Monolith, direction: Direction) -> Floats:
    slope = direction.weights @ plan_reader(monolith.system.capacities, monolith.arrays)
    return np.append(slope, np.zeros(len(monolith.program.cost) - len(slope)))


def _is_endless(space: PlanSpace, monolith: Monolith, direction: Direction) -> bool:
    """Whether a direction has no limit. The plan alone is tested first, since that is quick and mostly says no."""
    if free_ray(space.program, space.linear(direction.weights)[0]) is None:
        return False
    return free_ray(monolith.program.relaxed(), _slope(monolith, direction)) is not None


def _furthest(workspace: Workspace, monolith: Monolith, direction: Direction, budget: float) -> Solved:
    program = monolith.program
    size = abs(program.cost).max()
    bounded = program.with_rows(program.cost[None] / size, upper=(budget / monolith.money - program.offset) / size)
    cost = -_slope(monolith, direction)
    return monolith.conditioning.solve(
        replace(bounded, cost=cost, offset=0.0), workspace.options.target, lambda: workspace.clock.status is not None
    )
