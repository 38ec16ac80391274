"""Operates the plans that are evaluated, at least cost or in a simulated market."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.evaluation.fixed_plan import Trained, operate_plan
from gridhedge.pipeline.evaluation.missed_rules import shortfalls_of, without_missed_margins
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.market.unread_columns import note_market_columns
from gridhedge.pipeline.workspace import Workspace
from gridhedge.results.candidates import Candidate
from gridhedge.results.notes import Caveat
from gridhedge.tasks.system.stages import Key

_SHORTFALLS_SHOWN = 6


class OperatedPlan(NamedTuple):
    candidate: Candidate
    with_closures: Workspace
    """That of the case with the plan's closures."""
    workspace: Workspace
    """That in which it was operated, which lacks any reserve margin that no dispatch of the plan keeps."""
    trained: Trained


def operate_plans(workspace: Workspace, candidates: Sequence[Candidate], *, in_market: bool) -> list[OperatedPlan]:
    # Plans with the same closures share a workspace, and with it the compiled blocks.
    shared = {id(candidate.system): candidate.workspace(workspace) for candidate in candidates}
    workspaces = [shared[id(candidate.system)] for candidate in candidates]
    candidates = [candidate.completed(used) for used, candidate in zip(workspaces, candidates)]
    if in_market:
        return list(map(OperatedPlan, candidates, workspaces, workspaces, _simulate(workspaces, candidates)))
    note_market_columns(workspace)
    return [
        OperatedPlan(candidate, used, *operate_at_least_cost(used, candidate))
        for used, candidate in zip(workspaces, candidates)
    ]


def _simulate(workspaces: Sequence[Workspace], candidates: Sequence[Candidate]) -> list[Trained]:
    from gridhedge.pipeline.market.evaluation import operate_in_market
    from gridhedge.pipeline.market.market import Market

    markets: dict[int, Market] = {}
    results, clock = [], workspaces[0].clock
    workspaces[0].runner.watch = lambda: clock.check() if clock.interrupted else None
    for workspace, candidate in zip(workspaces, candidates):
        if id(workspace) not in markets:
            markets[id(workspace)] = Market(workspace)
        workspace.emit(Notice(f"Simulating the market under {candidate.label}."))
        capacity = workspace.system.capacities.of_plan(candidate.plan)
        results.append(operate_in_market(markets[id(workspace)], capacity, series=candidate is candidates[0]))
    return results


def operate_at_least_cost(workspace: Workspace, candidate: Candidate) -> tuple[Workspace, Trained]:
    """Operate a plan at least cost, or say which limits it cannot keep.

    A reserve margin that no dispatch of the plan keeps is left out of the workspace that is returned.
    """
    system, label, policy = workspace.system, candidate.label, candidate.policy
    workspace.emit(Notice(f"Operating {label}, by its run's operating strategy." if policy else f"Operating {label}."))
    capacity = system.capacities.of_plan(candidate.plan)
    trained = operate_plan(workspace, capacity, policy, system.capacities.plan_cost(candidate.plan))
    if not len(trained.violated):
        return workspace, candidate.under_any_division(trained)
    shortfalls = shortfalls_of(workspace, capacity)
    if lenient := without_missed_margins(workspace, shortfalls):
        for shortfall in lenient[1]:
            said = f"{label}: the plan misses a target ({shortfall}), so it is operated without that margin."
            workspace.emit(Caveat(f"Note: {said} Its cost includes nothing for that."))
        return operate_at_least_cost(lenient[0], replace(candidate, policy=None))
    where = system.tree.describe(Key(trained.violated.stage[0], trained.violated.outcome[0]))
    if system.case.settings.strict:
        kept, remedy = "meets all loads and limits", "Change the plan, or price what is missed with --set strict=false"
    else:
        kept, remedy = "keeps all limits", "Change the plan or the limit. A policy or constraint may be given a price"
    lines = "".join(f"\n  - {shortfall}" for shortfall in shortfalls[:_SHORTFALLS_SHOWN])
    raise InputError(f"{label}: no dispatch {kept} in {where}.{lines}\n{remedy}.")
