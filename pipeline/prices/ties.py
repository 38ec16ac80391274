"""Among the equally cheap dispatches of a plan, choose for the results one that could happen."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.operation.oracles import Operated
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.prices.throughput import untangle
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.tree import ScenarioTree

# In variables. Netting them takes about a second.
_NETTED_AFTER_STOP = 4_000_000
_UNFINISHED = {"unfinished": np.array(True)}


def break_ties(workspace: Workspace, capacity: Floats, operated: Operated) -> Operated:
    """Choose a dispatch in which no storage or link runs both ways at once, unless doing so is cheaper."""
    system = workspace.system
    tied = {key: series for key, series in operated.series.items() if "x" in series}
    if operated.price.bound == "heuristic" or not (tied or operated.policy):
        return operated
    operated = with_series(
        system.tree, operated, dict.fromkeys(tied, _UNFINISHED) | _untangled(workspace, capacity, tied)
    )
    # Netting an inexact solution saves a little, and the cost must stay the sum of the ledger.
    costs = operated.price.ledger[:, Ledger(system).columns(*COSTS)].sum(axis=1)
    cost = min(np.inf if system.tree.measure.weight else system.tree.expected_cost(costs), operated.price.cost)
    return replace(operated, price=replace(operated.price, cost=cost))


def _untangled(workspace: Workspace, capacity: Floats, tied: dict[Key, Series]) -> dict[Key, Series]:
    """The series of the tied blocks, without round trips.

    After a stop there is time only to net a small dispatch, and a stop during the work abandons it.
    """
    runner, graph, thorough = workspace.runner, workspace.runner.graph(), workspace.clock.status is None
    if not thorough and sum(series["x"].size for series in tied.values()) > _NETTED_AFTER_STOP:
        return {}
    nodes = [
        graph.call(untangle, workspace.shared, batch.handle, capacity, dispatches, thorough, near=batch.worker)
        for batch in workspace.blocks.batches()
        if (
            dispatches := {key: {name: tied[key][name] for name in ("x", "price")} for key in batch.keys if key in tied}
        )
    ]
    try:
        with runner.watching(workspace.clock.check if thorough else runner.watch):
            return {key: series for part in runner.compute(graph, nodes) for key, series in part.items()}
    except (Stopped, SolveError):
        return {}


def with_series(tree: ScenarioTree, operated: Operated, changes: dict[Key, Series]) -> Operated:
    """The operation with some series replaced, and with the expected ledger to match.

    Under SDDP the series show only a few of the paths, so the ledger, which covers all, stays.
    """
    ledger = operated.price.ledger.copy()
    for key, changed in changes.items() if operated.policy is None else ():
        if "ledger" in changed:
            ledger[key.stage] += tree.probability[key] * (changed["ledger"] - operated.series[key]["ledger"])
    series = {key: block_series | changes.get(key, {}) for key, block_series in operated.series.items()}
    for changed in series.values():
        changed.pop("x", None)
    return replace(operated, price=replace(operated.price, ledger=ledger), series=series)
