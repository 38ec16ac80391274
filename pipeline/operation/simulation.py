"""Operating a fixed plan under a fixed operating strategy: over the tree, over a lattice, or along sampled paths."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gridhedge.pipeline.graphs import Graph
from gridhedge.pipeline.operation.stages_graph import AsGraph
from gridhedge.pipeline.workspace import Resumable, Workspace
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.blocks.policy import Policy, costs_to_go
from gridhedge.tasks.blocks.solves import Request, Series, Solves
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.sddp.lattice import Layer, price_lattice, spread
from gridhedge.tasks.sddp.passes import follow, show
from gridhedge.tasks.sddp.sampling import OutcomeCosts, Sample
from gridhedge.tasks.system.stages import Key

# Efforts are in variables solved, as in Workspace.size.
_ENUMERATION = 2e7
_LATTICE = 8e7


def tree_effort(workspace: Workspace) -> int:
    system = workspace.system
    before = system.tree.nodes_before()
    return sum(before[key.stage] * workspace.workload.size(key) for key in system.tree.keys)


class Simulator(Resumable):
    """Operates a plan under an operating strategy that it does not change.

    ``effort`` counts what it has solved so far. ``first_width`` is None if the tree can be enumerated.
    """

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, system = workspace, workspace.system
        self.pass_effort = sum(map(workspace.workload.size, system.tree.keys))
        self.solve_effort = self.pass_effort // len(system.tree.keys)
        self.effort = 0
        self.default_samples = int(np.clip(_LATTICE / (self.solve_effort * len(system.tree.stages)), 40, 2000))
        self.most_width = int(np.clip(_LATTICE / self.pass_effort, 4, 256))
        self.first_width = None if tree_effort(workspace) <= _ENUMERATION else max(self.most_width // 8, 2)
        # A lattice needs a few points along each storage, unless stages are so long that levels matter little.
        self.provable = (
            self.first_width is None
            or not workspace.workload.small_stages
            or self.most_width >= 3 ** len(system.fleet.carried)
        )

    def _begin(self, policy: Policy, capacity: Floats, states: Any) -> tuple[Graph, AsGraph, Any]:
        graph = self.workspace.runner.graph()
        ahead = graph.call(costs_to_go, self.workspace.shared, policy, capacity)
        return graph, AsGraph(self.workspace, graph, capacity, states), ahead

    def lattice(self, policy: Policy, capacity: Floats, width: int | None) -> tuple[Price, list[Solves], list[Layer]]:
        workspace = self.workspace
        states = [min(nodes, width or nodes) for nodes in workspace.system.tree.nodes_before()]
        graph, stages, ahead = self._begin(policy, capacity, states)
        _, solves, layers = spread(stages, ahead, width, Request(workspace.route.linear_operator, ledger=True))
        price = graph.call(price_lattice, workspace.shared, solves, layers)
        price, *rest = workspace.runner.compute(graph, [price, *solves, *layers])
        self._require_feasible(rest[: len(solves)])
        self.effort += sum(len(stage_solves.cost) for stage_solves in rest[: len(solves)]) * self.solve_effort
        return price, rest[: len(solves)], rest[len(solves) :]

    def sample(
        self, policy: Policy, outcome_costs: Sequence[Iterable[OutcomeCosts]], capacity: Floats, paths: Ints
    ) -> Sample:
        workspace = self.workspace
        graph, stages, ahead = self._begin(policy, capacity, len(paths))
        solves = follow(stages, ahead, paths, Request(workspace.route.linear_operator, ledger=True))
        self.effort += paths.size * self.solve_effort
        stage_solves = workspace.runner.compute(graph, solves)
        self._require_feasible(stage_solves)
        return Sample.of(workspace.system, stage_solves, policy, [list(known) for known in outcome_costs], capacity)

    def _require_feasible(self, solves: Sequence[Solves]) -> None:
        """Raise if a dispatch breaks a limit, since its cost is then no upper bound, whatever penalty it has paid."""
        for broken in (stage_solves.violated for stage_solves in solves if len(stage_solves.violated)):
            block = self.workspace.system.tree.describe(Key(broken.stage[0], broken.outcome[0]))
            raise SolveError(
                f"In {block}, no dispatch keeps the limits from the storage levels that it inherits. "
                "SDDP cannot save water for a hard limit, so price that limit, or use --method monolith."
            )

    def series(self, policy: Policy, capacity: Floats) -> dict[Key, Series]:
        """The series of each block, operated once from the levels that its predecessor left."""
        workspace = self.workspace
        graph, stages, ahead = self._begin(policy, capacity, 1)
        solves = workspace.runner.compute(
            graph, show(stages, workspace.system.tree, ahead, workspace.route.linear_operator)
        )
        return {key: series for stage_solves in solves for key, series in stage_solves.series.items()}
