"""Planning again with part of the plan fixed: to fill in its linking variables, or to forbid it to adapt."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Flags
from gridhedge.tasks.highs import Program, solve_reliably
from gridhedge.tasks.master.conflicts import InfeasibleError
from gridhedge.tasks.master.plans import PlanSpace
from gridhedge.tasks.system.capacities import Capacities
from gridhedge.tasks.system.sizing import Plan

# Where solves are quick, the division of a budget is found to this gap.
_EXACT_GAP = 1e-7


def chosen_parts(capacities: Capacities) -> Flags:
    """By part, whether a plan's rows decide it. The others follow from those builds and retirements."""
    closures = [variable.role == "closure" for variable in capacities.linking]
    return np.append(np.ones(len(capacities.parts) - len(closures), bool), np.array(closures, bool))


def restricted(workspace: Workspace, program: Program) -> Workspace:
    """A silent workspace whose plans are the points of a narrower program, and whose bounds are proven."""
    options = replace(workspace.options, max_iterations=None, upper_bound="proven")
    if options.gap is None and workspace.route.operator == "highs" and not workspace.system.multistage:
        options = replace(options, gap=_EXACT_GAP)
    other = workspace.variant(workspace.system, options)
    other.space = replace(workspace.space, program=program)
    return other


def fixed_program(space: PlanSpace, plan: Plan, free_parts: Flags) -> Program:
    """The program whose points are one plan, apart from the parts that are left free."""
    program, free = space.program, space.columns_of(free_parts)
    fixed, x = np.setdiff1d(space.decisions, free), space.point(plan)
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[fixed] = upper[fixed] = x[fixed]
    # The plan's own limits have been checked, with room for its rounding, and it may miss a target.
    defining = abs(program.matrix[:, space.capacity.ravel()]).sum(axis=1) > 0
    defining[[row for rule in space.rules for row in rule.rows]] = False
    kept = defining | (abs(program.matrix[:, free]).sum(axis=1) > 0)
    rows = np.where(kept, program.row_lower, -np.inf), np.where(kept, program.row_upper, np.inf)
    return replace(program.relaxed(), lower=lower, upper=upper, row_lower=rows[0], row_upper=rows[1])


def with_linking_variables(workspace: Workspace, plan: Plan, label: str) -> tuple[Plan, float]:
    """The plan with the cheapest shares of budgets, planned levels and shortfalls that go with it.

    Shares are only found to within a gap. If there are any, the number is a proven bound on the plan's total cost
    under any shares. Otherwise it is infinite.
    """
    system, follows = workspace.system, ~chosen_parts(workspace.system.capacities)
    if not follows.any():
        return plan, np.inf
    space, program = workspace.space, fixed_program(workspace.space, plan, follows)
    if not any(variable.role == "share" for variable in system.capacities.linking):
        completed = solve_reliably(program).x
        assert completed is not None
        return space.plan(space.trial(completed)), np.inf
    workspace.emit(Notice(f"Dividing the budgets and planned levels under {label}."))
    try:
        trial, lower, _ = best_plan(restricted(workspace, program))
    except InfeasibleError:
        raise InputError(
            f"{label}: no dispatch keeps the budgets and planned levels. Change the plan or those."
        ) from None
    return space.plan(trial), lower


def best_fixed_plan(workspace: Workspace) -> tuple[float, float]:
    """Bounds on the cost of the best plan that is the same in all futures. They are infinite if there is none."""
    system, space = workspace.system, workspace.space
    first = [system.tree.years.index(year) for year in system.tree.years]
    rows, constant = space.differences(first, chosen_parts(system.capacities))
    workspace.emit(Notice("Planning once more, with one fixed plan for all futures."))
    try:
        return best_plan(restricted(workspace, space.program.with_rows(rows, -constant, -constant)))[1:]
    except InfeasibleError:
        return np.inf, np.inf
