"""What planning under uncertainty is worth, and what knowing the future would be.

Both are differences from the case's optimum, in its own objective, which is weighted by risk if the case is.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.evaluation.fixed_plan import operate_plan
from gridhedge.pipeline.evaluation.foresight import over_all_paths, over_sampled_paths
from gridhedge.pipeline.evaluation.mean_plan import plan_for_the_mean, require_mean
from gridhedge.pipeline.evaluation.optima import Value, study_options
from gridhedge.pipeline.evaluation.restrictions import chosen_parts, restricted, with_linking_variables
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.planning.benders import best_plan, finished_search
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.master.conflicts import InfeasibleError
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.system.paths import PossiblePaths
from gridhedge.tasks.system.system import System

# Each path is a planning problem of its own.
_MOST_PATHS = 40
_UNBOUNDED = Value(np.inf, np.inf, np.inf)


def check_information(system: System) -> None:
    """Refuse a case for which the values cannot be worked out, before anything is computed."""
    if system.whole_operation:
        raise InputError(
            "The value of information is not worked out with whole units in operation. "
            "Use linear commitment, or leave it out."
        )
    require_mean(system)


def value_of_information(workspace: Workspace) -> dict[str, Value]:
    """The two values and the three costs behind them. Those of foresight are missing if they cannot be estimated."""
    system, options = workspace.system, workspace.options
    quiet = workspace.variant(system, study_options(system, options))
    workspace.emit(Notice("Planning under uncertainty."))
    search = finished_search(quiet)
    best = search.incumbent
    assert best is not None
    optimum = Value.of_plan(best.trial.cost, best.priced.price, search.lower)

    naive = plan_for_the_mean(workspace)
    workspace.emit(Notice("Operating the plan for the mean."))
    mean = _UNBOUNDED if naive is None else _cost_of(quiet, naive)
    values = {"stochastic_optimum": optimum, "plan_for_the_mean": mean}
    values["stochastic_solution"] = mean.excess_over(optimum)

    most = max(options.samples or 0, _MOST_PATHS)
    if paths := PossiblePaths.of(system.tree, most):
        foresight = over_all_paths(workspace, paths)
        saved = optimum.excess_over(foresight)
    elif system.tree.measure.weight:
        text = (
            f"The value of perfect information is left out: the case has more than {most:,} paths, and a sample of "
            "them does not estimate a cost that is weighted by risk. Raise --samples to the number of paths to plan "
            "for them all, or use fewer stages or scenarios."
        )
        workspace.emit(Notice(f"Note: {text}", warning=True))
        return values
    else:
        foresight, regret = over_sampled_paths(workspace, best, options.samples or _MOST_PATHS)
        saved = optimum.excess_over(foresight)
        # Foresight saves no more against the optimum than against any one plan and strategy.
        value, lower, upper = (min(end, max(regret, 0.0)) for end in (saved.value, saved.lower, saved.upper))
        saved = replace(saved, value=value, lower=lower, upper=upper)
    return values | {"with_foresight": foresight, "perfect_information": saved}


def _cost_of(workspace: Workspace, trial: Trial) -> Value:
    """What a plan's builds and retirements cost under the case's real uncertainty, if they are operated well."""
    capacities = workspace.system.capacities
    if any(variable.role == "share" for variable in capacities.linking):
        return _searched_cost_of(workspace, trial)
    plan, _ = with_linking_variables(workspace, workspace.space.plan(trial), "the plan for the mean")
    plan_cost = capacities.plan_cost(plan)
    try:
        trained = operate_plan(workspace, capacities.of_plan(plan), offset=plan_cost)
    except SolveError:
        # A strategy for carried storage has broken a limit. Only a search can prove that the plan is to blame.
        return _searched_cost_of(workspace, trial)
    if len(trained.violated):
        return _UNBOUNDED
    return Value.of_plan(plan_cost, trained.operated_paths.price, plan_cost + trained.lower)


def _searched_cost_of(workspace: Workspace, trial: Trial) -> Value:
    """The same by a planning run that may only divide budgets and planned levels, whose bounds cover any division."""
    space = workspace.space
    fixed = space.columns_of(chosen_parts(workspace.system.capacities))
    program = space.program.with_bounds(fixed, trial.x[fixed], trial.x[fixed])
    try:
        _, lower, upper = best_plan(restricted(workspace, program))
    except InfeasibleError:
        return _UNBOUNDED
    return Value(upper, lower, upper)
