"""The blocks of a case, compiled once on the workers and kept there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np

from gridhedge.pipeline.graphs import Graph, Runner
from gridhedge.pipeline.inheritance import operation_digest
from gridhedge.pipeline.route.workload import COMPILED_AT_ONCE, SMALL_MODEL, Workload
from gridhedge.tasks.blocks.block import Batch
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.demand_inequalities import InitialCuts
from gridhedge.tasks.blocks.solves import SMALL_BLOCK
from gridhedge.tasks.formulation.compiling import cut_blocks
from gridhedge.tasks.formulation.whole_model import WholeModel
from gridhedge.tasks.subproblems.registry import LINEAR, OperatorTasks
from gridhedge.tasks.system.stages import Key

_WORTH_SPLITTING = 100_000


@dataclass(frozen=True)
class BatchRef:
    """The keys of a batch, which one task solves, a handle for it, and where it was meant to be made.

    ``coarse`` is the length of its steps, if they are merged.
    """

    keys: tuple[Key, ...]
    handle: Any
    worker: str | None
    coarse: float | None = None


class CompiledBlocks:
    """Compiles blocks as they are first asked for."""

    def __init__(self, model: WholeModel, workload: Workload, runner: Runner) -> None:
        self.model, self.workload, self.runner = model, workload, runner
        self._batches: dict[float | None, list[BatchRef]] = {}
        self._linear: list[BatchRef] = []

    @cached_property
    def shared(self) -> Any:
        """The workers' handle for the model's system. It is made on first use, by when a run has its store."""
        return self.runner.share(self.model.system)

    def batches(self, coarse: float | None = None) -> list[BatchRef]:
        """All blocks at a resolution. The first call starts compiling them and does not wait."""
        if coarse not in self._batches:
            self._batches[coarse] = self.compile(self.model.system.tree.keys, coarse)
        return self._batches[coarse]

    def linear(self) -> list[BatchRef]:
        """All blocks as linear programs, whatever operates the case."""
        if self.workload.tasks is LINEAR:
            return self.batches()
        self._linear = self._linear or self.compile(self.model.system.tree.keys, None, LINEAR)
        return self._linear

    def share(self, known: dict[Any, Any]) -> None:
        """Use, and add to, the compiled blocks of other cases whose operation is the same."""
        self._batches = known.setdefault((operation_digest(self.model.system), self.workload.tasks), self._batches)

    def release(self, coarse: float | None) -> None:
        self._batches.pop(coarse, None)

    def compile(self, keys: Sequence[Key], coarse: float | None, tasks: OperatorTasks | None = None) -> list[BatchRef]:
        """Start compiling some blocks on the workers, and return their batches.

        linopy costs much for each model and little for each step, so batches are cut from larger models.
        """
        sizes = {key: self.workload.size(key, coarse, tasks) for key in keys}
        total = sum(sizes.values())
        models = -(-total // COMPILED_AT_ONCE)
        if total > _WORTH_SPLITTING:
            models += models % 2
        batch_refs = []
        for of_model, slot in zip(_split(keys, sizes, models), cycle(self.runner.slots())):
            graph, effort = self.runner.graph(), sum(sizes[key] for key in of_model)
            compiled = self._compiled(graph, of_model, coarse, tasks or self.workload.tasks)
            fewest = 2 if models == 1 and effort > SMALL_BLOCK // 10 else 1
            groups = _split(of_model, sizes, max(effort // SMALL_BLOCK, fewest))
            handles = self.runner.submit(graph, [graph.call(Batch.part, compiled, group) for group in groups], slot)
            batch_refs += [BatchRef(group, handle, slot, coarse) for group, handle in zip(groups, handles)]
        return batch_refs

    def _compiled(self, graph: Graph, keys: Sequence[Key], coarse: float | None, tasks: OperatorTasks) -> Any:
        """The node that compiles these blocks.

        A small case in this process cuts them from the whole model, which its prices will need too.
        """
        system, here = self.model.system, self.runner.client is None and self.workload.effort <= SMALL_MODEL
        alike = tasks is LINEAR and coarse is None and not (len(system.fleet.carried) or system.whole_operation)
        if here and alike and tuple(keys) == tuple(system.tree.keys):
            return graph.call(cut_blocks, self.model.operation, keys)
        return graph.call(tasks.compile, self.shared, keys, coarse)

    def floors(self) -> Cuts:
        """A bound under the cost of each block."""
        graph = self.runner.graph()
        return self.runner.compute(graph, [self.initial_cuts(graph, None, inequalities=False)])[0].floors

    def initial_cuts(self, graph: Graph, coarse: float | None, *, inequalities: bool) -> Any:
        """A node of the graph, for the cuts that need no block to be solved."""
        of_batch = self.workload.tasks.initial_cuts
        parts = [graph.call(of_batch, self.shared, batch.handle, inequalities) for batch in self.batches(coarse)]
        return graph.call(InitialCuts.join, parts)


def _split(keys: Sequence[Key], sizes: dict[Key, int], count: int) -> list[tuple[Key, ...]]:
    """At most ``count`` runs of about equal size."""
    efforts = np.array([sizes[key] for key in keys])
    run = ((np.cumsum(efforts) - efforts / 2) * count / efforts.sum()).astype(int)
    return [tuple(keys[i] for i in np.flatnonzero(run == number).tolist()) for number in np.unique(run)]
