"""Turning a run that found no plan into a message that says where the case falls short, and by how much."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.formulation.limits import has_hard_rules
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.master.conflicts import InfeasibleError
from gridhedge.tasks.master.shortfalls import Missed, closest_plan, least_missed

_MOST_PLANS = 30
_SHOWN = 6


@contextmanager
def shortfalls_named(workspace: Workspace) -> Iterator[None]:
    """Add the shortfalls to a conflict of limits, and look whether a solver failed because no plan is feasible."""
    try:
        yield
    except (InfeasibleError, SolveError) as error:
        shortfalls = _shortfalls(workspace)
        if not shortfalls:
            raise
        rest = "Let more be built there, or relax the limit or the key strict that forbids this."
        raise InfeasibleError(f"{shortfalls}\n{error if isinstance(error, InfeasibleError) else rest}") from None


def _shortfalls(workspace: Workspace) -> str | None:
    """The message that lists what the closest plan misses. None unless every plan is proven to miss something."""
    system, runner = workspace.system, workspace.runner
    if not has_hard_rules(system.case) or workspace.clock.status:
        return None
    try:
        with runner.watching(workspace.clock.check):
            closest = _closest(workspace)
    except (SolveError, Stopped):
        return None
    if closest is None or not closest.shortfalls:
        return None
    worst = sorted(closest.shortfalls, key=lambda shortfall: -float(f"{shortfall.size:.4g}"))
    lines = [f"  - {shortfall.text}" for shortfall in worst[:_SHOWN]]
    if len(worst) > _SHOWN:
        lines.append(f"  - and {len(worst) - _SHOWN:,} more, none of them larger")
    return "\n".join(["The case is infeasible. The closest plan that was found still falls short:", *lines])


def _closest(workspace: Workspace) -> Missed | None:
    """The shortfalls of the plan that misses least, found by cutting planes on their sum in place of the cost."""
    system, space, runner = workspace.system, workspace.space, workspace.runner
    batches = workspace.blocks.linear()
    how = workspace.route.linear_operator, 50 * space.scales.power
    cuts, best, least = Cuts.of(system, [], []), None, 0.0
    for _ in range(_MOST_PLANS):
        if (proposal := closest_plan(system.tree, space, cuts)) is None:
            return None
        trial, least = proposal
        if best and best.excess <= least * (1 + 1e-4):
            break
        graph = runner.graph()
        parts = [graph.call(least_missed, workspace.shared, batch.handle, trial.capacity, *how) for batch in batches]
        missed = Missed.join(runner.compute(graph, parts))
        if not missed.shortfalls:
            return None
        cuts, best = Cuts.join([cuts, missed.cuts]), min(best or missed, missed, key=lambda miss: miss.excess)
    return best if best and least > 0.1 * best.allowance / len(system.tree.keys) else None
