"""The rules on operation that a fixed plan cannot keep, and operating it without the margins among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from gridhedge.cases.model.pieces.reserve_margin import RESERVE_MARGIN
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.master.shortfalls import Missed, least_missed


def shortfalls_of(workspace: Workspace, capacity: Floats) -> list[str]:
    """What the dispatch that comes closest still misses, the gravest first."""
    runner, batches = workspace.runner, workspace.blocks.linear()
    operator, load, graph = workspace.route.linear_operator, 50 * workspace.space.scales.power, runner.graph()
    parts = [graph.call(least_missed, workspace.shared, batch.handle, capacity, operator, load) for batch in batches]
    shortfalls = Missed.join(runner.compute(graph, parts)).shortfalls
    return [shortfall.text for shortfall in sorted(shortfalls, key=lambda shortfall: -shortfall.size)]


def without_missed_margins(workspace: Workspace, shortfalls: Sequence[str]) -> tuple[Workspace, list[str]] | None:
    """A workspace without the reserve margins that these shortfalls name, and the gravest shortfall of each."""
    case = workspace.system.case
    margins = [policy for policy in case.policies if policy.kind == RESERVE_MARGIN and policy.price is None]
    gravest = {
        policy.row: text
        for text in reversed(shortfalls)
        for policy in margins
        if f"policies.csv, row {policy.row}: '{policy.name}'" in text
    }
    if not gravest:
        return None
    system = build_system(
        replace(case, policies=tuple(policy for policy in case.policies if policy.row not in gravest))
    )
    lenient = Workspace(system, workspace.options, workspace.runner, workspace.clock, workspace.emit)
    return lenient, list(gravest.values())
