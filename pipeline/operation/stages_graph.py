"""The stages of an SDDP pass, as tasks of a Dask graph."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gridhedge.pipeline.graphs import Graph
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Ints
from gridhedge.tasks.blocks.solves import SMALL_BLOCK, Request, merge
from gridhedge.tasks.subproblems.stage import solve_stage


class AsGraph:
    """The ``Stages`` of a pass as tasks of a graph. ``states`` is about how many each stage will have."""

    def __init__(self, workspace: Workspace, graph: Graph, capacity: Any, states: Sequence[int] | int) -> None:
        self.workspace, self.graph, self.shape = workspace, graph, workspace.system
        self.system, self.capacity, self.count = workspace.shared, capacity, len(workspace.system.tree.stages)
        self.states = [states] * self.count if isinstance(states, int) else states

    def call(self, function: Callable[..., Any], *args: Any) -> Any:
        return self.graph.call(function, *args)

    def solve(self, stage: int, states: Any, cost_to_go: Any, request: Request, draws: Ints | None = None) -> Any:
        parts = []
        for batch in self.workspace.blocks.linear():
            keys = [key for key in batch.keys if key.stage == stage]
            solves = (
                len(keys) * self.states[stage] if draws is None else np.isin(draws, [k.outcome for k in keys]).sum()
            )
            if solves:
                effort = int(solves) * self.workspace.workload.size(keys[0])
                shares = int(min(solves, 2 * (effort // SMALL_BLOCK // 4 + 1) if effort > SMALL_BLOCK else 1, 8))
                place = (self.system, batch.handle, stage, self.capacity, states, cost_to_go, request, draws)
                parts += [self.call(solve_stage, *place, (share, shares)) for share in range(shares)]
        return self.call(merge, parts)
