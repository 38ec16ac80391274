"""What a case would cost if its future and all its scenarios were known from the start."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhedge.pipeline.evaluation.fixed_plan import operate_plan
from gridhedge.pipeline.evaluation.optima import Value, study_options
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.operation.oracles import SeparateStages
from gridhedge.pipeline.operation.sddp import Sddp
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.pipeline.planning.search import Incumbent
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.solves import by_stage
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.sddp.operated_paths import OperatedPaths
from gridhedge.tasks.sddp.passes import Purpose, draw_paths
from gridhedge.tasks.sddp.sampling import half_width
from gridhedge.tasks.system.paths import PossiblePaths


def over_all_paths(workspace: Workspace, paths: PossiblePaths) -> Value:
    """The cost with foresight. The risk measure is monotone, so bounds on each path's optimum give bounds on it."""
    least, most = map(paths.measure, _optima(workspace, paths.outcomes))
    return Value(most, least, most)


def over_sampled_paths(workspace: Workspace, best: Incumbent, count: int) -> tuple[Value, float]:
    """The expected cost with foresight, and the top of the interval of what foresight saves against the best plan.

    It is that plan's expected cost less its mean regret, since most of a path's luck cancels in the regret.
    """
    draws = draw_paths(workspace.system.tree, count, workspace.options.seed, Purpose.FORESIGHT)
    operated = _operated(workspace, best, draws)
    least, most = _optima(workspace, operated.paths)

    def by_draw(amounts: Floats) -> Floats:
        """Each draw is followed through every future, so only the scenarios are sampled."""
        return count * (operated.probability * amounts).reshape(-1, count).sum(axis=0)

    plan_costs = np.array(_plan_cost_by_future(workspace, best))
    regret = by_draw(plan_costs[operated.future] + operated.cost - most)
    gain, noise, unsure = float(regret.mean()), half_width(regret), float(by_draw(most - least).mean())
    cost, spread = best.trial.cost + operated.price.cost - gain, noise + operated.price.half_width
    return Value(cost, cost - spread - unsure, cost + spread, "statistical"), gain + noise + unsure


def _plan_cost_by_future(workspace: Workspace, best: Incumbent) -> list[float]:
    system, plan = workspace.system, workspace.space.plan(best.trial)
    return [
        system.capacities.in_years(years).plan_cost(plan.in_years(years)) for years in system.case.tree.paths.values()
    ]


def _operated(workspace: Workspace, best: Incumbent, draws: Ints) -> OperatedPaths:
    """The best plan on these draws, with the price of the same operating strategy over all paths or many more."""
    system, capacity = workspace.system, best.trial.capacity
    if not system.multistage:
        response, solves = SeparateStages(workspace).solve(capacity)
        assert response.price is not None
        return OperatedPaths.through(system, response.price, by_stage(solves), [], draws)
    policy = best.priced.detail if isinstance(best.oracle, Sddp) else None
    trained = operate_plan(workspace.variant(system, workspace.options), capacity, policy, best.trial.cost)
    oracle = trained.oracle
    assert oracle is not None
    sample = oracle.simulator.sample(oracle.policy, oracle.outcome_costs, capacity, draws)
    return replace(OperatedPaths.sampled(system, sample, draws), price=trained.operated_paths.price)


def _optima(workspace: Workspace, paths: Ints) -> tuple[Floats, Floats]:
    """For each path, a lower and an upper bound on its least cost if it is known in advance."""
    tree, (distinct, place) = workspace.system.tree, np.unique(paths, axis=0, return_inverse=True)
    certain: dict[str | None, Workspace] = {}
    bounds = []
    for number, path in enumerate(distinct, 1):
        workspace.emit(Notice(f"Planning with foresight: path {number} of {len(distinct)}."))
        stages = np.flatnonzero(path >= 0)
        future = tree.branches[tree.year_of_stage[stages[-1]]].future
        if future not in certain:
            certain[future] = _in_certain_future(workspace, future)
        system = certain[future].system.along(path[stages].tolist())
        options = replace(study_options(system, workspace.options), upper_bound="proven")
        bounds.append(best_plan(certain[future].variant(system, options))[1:])
    least, most = np.array(bounds)[place.ravel()].T
    return least, most


def _in_certain_future(workspace: Workspace, future: str | None) -> Workspace:
    """The case with one future alone, whose plan owes nothing to the limits and lead times of the others."""
    if not workspace.system.tree.branched:
        return workspace
    case = workspace.system.case
    futures = tuple(replace(row, probability=1.0 if row.name == future else 0.0) for row in case.futures)
    system = build_system(replace(case, futures=futures))
    certain = Workspace(system, workspace.options, workspace.runner, workspace.clock, workspace.emit)
    certain.require_memory = workspace.require_memory
    return certain
