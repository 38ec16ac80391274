"""Planning a large case with whole units: the relaxation gives the plan and the lower bound, a dispatch the upper."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from gridhedge.pipeline.clock import Stopped, Unpriced
from gridhedge.pipeline.events import Notice, Progress
from gridhedge.pipeline.operation.oracles import Operated
from gridhedge.pipeline.operation.whole_units import RELAXED_SHARE, operate_whole
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.master.bounds import relative_gap
from gridhedge.tasks.master.rounding import in_whole_units
from gridhedge.tasks.pieces.commitment import whole_sizes


def with_whole_units(workspace: Workspace, search: Callable[[], Outcome]) -> Outcome:
    """Plan by ``search``, which relaxes the whole-number choices of operation, and then dispatch with them."""
    system, options, runner = workspace.system, workspace.options, workspace.runner
    workspace.options = replace(options, gap=RELAXED_SHARE * options.target)
    try:
        relaxed = search()
    finally:
        workspace.options = options
    space = workspace.space
    plan = space.plan(in_whole_units(space, space.trial(space.point(relaxed.plan)), whole_sizes(system)))
    try:
        with runner.watching(workspace.clock.check):
            workspace.clock.check()
            response, solves, _ = operate_whole(workspace, system.capacities.of_plan(plan))
    except Stopped as stop:
        raise Unpriced(stop.status, plan, relaxed.lower, relaxed.iterations) from None
    assert response.price is not None
    upper = system.capacities.plan_cost(plan) + response.price.cost
    gap = relative_gap(relaxed.lower, upper)
    figures = relaxed.lower, upper, gap, "proven", upper, workspace.clock.seconds
    workspace.emit(Progress(relaxed.iterations, "whole units", *figures))
    status = "converged" if gap <= options.target else "stalled" if relaxed.status == "converged" else relaxed.status
    summary: dict[str, object] = {
        "relaxed_cost": system.capacities.plan_cost(relaxed.plan) + relaxed.operated.price.cost
    }
    if status == "stalled":
        remedy = "" if system.case.standards else " Only --method monolith, on fewer hours, can close it."
        summary["advice"] = advice = (
            f"The gap is {gap:.2%}, since whole units cost more than the relaxation that proves the lower bound. "
            f"The plan and its cost are usable as they are.{remedy}"
        )
        workspace.emit(Notice(advice, warning=True))
    operated = Operated(response.price, solves.series)
    # A standard has no price in the dispatch, so the relaxation's trial plans must give it one.
    trials = relaxed.trials if system.case.standards else ()
    return replace(
        relaxed, status=status, plan=plan, operated=operated, figures=summary, at_multipliers=False, trials=trials
    )
