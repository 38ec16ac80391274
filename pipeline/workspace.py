"""What all loops over one case share: the runner, the clock, and the compiled blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np

from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.events import Event, Listener, Phase, Progress
from gridhedge.pipeline.forecast import Forecast
from gridhedge.pipeline.graphs import Graph, Runner
from gridhedge.pipeline.inheritance import Inheritance, operation_digest
from gridhedge.pipeline.options import Options
from gridhedge.tasks.arrays import Ints
from gridhedge.tasks.formulation.blocks import cut_blocks
from gridhedge.tasks.formulation.inputs import stage_hours, step_starts
from gridhedge.tasks.formulation.system import Key, System
from gridhedge.tasks.formulation.whole_model import WholeModel
from gridhedge.tasks.master.cuts import Cuts
from gridhedge.tasks.master.demand_inequalities import InitialCuts
from gridhedge.tasks.master.plans import PlanSpace, plan_space
from gridhedge.tasks.operators.block import Batch
from gridhedge.tasks.operators.registry import LINEAR, OPERATOR_TASKS, OperatorTasks, choose_operator
from gridhedge.tasks.operators.solves import SMALL_BLOCK, Request, merge
from gridhedge.tasks.operators.stage import solve_stage
from gridhedge.tasks.solver import partition

# Sizes are counts of variables. They never depend on the number of workers, so neither do results.
COMPILED_AT_ONCE = 1_000_000
SMALL_MODEL = 50_000
_WORTH_SPLITTING = 100_000
_LEAST_SOLVE = 300
_LARGE = 1_000_000
# In chunks a block.
_FEW_BLOCKS = 4


@dataclass(frozen=True)
class BatchRef:
    """The keys of a batch, which one task solves, a handle for it, and where it was meant to be made.

    ``coarse`` is the length of its steps, if they are merged.
    """

    keys: tuple[Key, ...]
    handle: Any
    worker: str | None
    coarse: float | None = None


class Resumable:
    """A part of a loop, which a checkpoint may hold. Its cached properties are worked out again."""

    def __getstate__(self) -> dict[str, Any]:
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}


class Workspace:
    def __init__(self, system: System, options: Options, runner: Runner, clock: Clock, emit: Listener) -> None:
        self.system, self.options, self.runner, self.clock = system, options, runner, clock
        self.listeners = [emit]
        # Pieces are tried out here, before any work, and what they declare then travels with the system.
        self.declared = system.declared
        self.operator = choose_operator(system, options.operator)
        self.route = OPERATOR_TASKS[self.operator]
        self.hours = {key: stage_hours(system, key) for key in system.keys}
        self.shared = runner.share(system)
        self.inheritance = Inheritance()
        self.require_memory: Callable[[int], None] = lambda size: None
        """Told how many bytes the solver will take on all workers, once it has counted them. It may raise."""
        self._batches: dict[float | None, list[BatchRef]] = {}
        self._forecast = Forecast(options.target)

    def emit(self, event: Event) -> None:
        if isinstance(event, Progress):
            event = replace(event, remaining=self._forecast.remaining(event))
        for listener in self.listeners:
            listener(event)

    def announce(self, work: str) -> None:
        """Name work that reports no bounds, if it will take long enough for anybody to wonder."""
        if self.large:
            self.emit(Phase(work))

    def chunks_of(self, key: Key, blocks: int) -> int:
        """How many chunks a block is cut into, as one of some that are solved together."""
        steps = len(self.hours[key])
        return partition.chunk_count(steps * self.system.step_size.columns, steps, blocks)

    @property
    def solves_in_chunks(self) -> bool:
        """Whether there are so few blocks, and such long ones, that workers must share them."""
        return self.takes_solutions and self.chunk_count >= _FEW_BLOCKS * len(self.hours)

    @cached_property
    def chunk_count(self) -> int:
        return sum(self.chunks_of(key, len(self.hours)) for key in self.hours)

    @property
    def takes_solutions(self) -> bool:
        """Whether the operator can be handed a dispatch that was found in chunks."""
        return self.operator == "banded" and not self.system.curved

    @cached_property
    def large(self) -> bool:
        return self.effort > _LARGE

    @cached_property
    def model(self) -> WholeModel:
        return WholeModel(self.system)

    @cached_property
    def space(self) -> PlanSpace:
        return plan_space(self.model)

    def variant(self, system: System, options: Options) -> Workspace:
        """A silent workspace for the same plans under other outcomes, with no time limit of its own."""
        other = Workspace(system, options, self.runner, Clock(parent=self.clock), lambda event: None)
        other.space, other.require_memory = self.space, self.require_memory
        if system is self.system:
            other._batches = self._batches
        return other

    def size(self, key: Key, coarse: float | None = None) -> int:
        """The effort of solving a block, in variables. Even the tiniest solve has its overhead."""
        hours = self.hours[key]
        steps = len(step_starts(hours, coarse) if coarse else hours)
        return max(int(steps * self.route.effort(self.system)), _LEAST_SOLVE)

    @property
    def effort(self) -> int:
        return sum(map(self.size, self.hours))

    @property
    def small_stages(self) -> bool:
        """Whether a stage is too little work to split among tasks."""
        return self.effort / len(self.system.stages) <= SMALL_BLOCK

    @property
    def width(self) -> int:
        """About how many threads it can keep busy. Passes over small stages run in two tasks."""
        in_two = self.system.multistage and self.small_stages
        tasks = self.chunk_count if self.operator == "banded" else len(self.hours)
        return (
            1
            if self.options.method == "monolith"
            else int(np.clip(self.effort // SMALL_BLOCK, 1, 2 if in_two else tasks))
        )

    def batches(self, coarse: float | None = None) -> list[BatchRef]:
        """All blocks at a resolution. The first call starts compiling them and does not wait."""
        if coarse not in self._batches:
            self._batches[coarse] = self.compile(self.system.keys, coarse)
        return self._batches[coarse]

    def linear_blocks(self) -> list[BatchRef]:
        """A joint start needs linear programs, whatever operates the case afterwards."""
        return self.batches() if self.route is LINEAR else self.compile(self.system.keys, None, LINEAR)

    def share_blocks(self, known: dict[Any, Any]) -> None:
        """Use, and add to, the compiled blocks of other workspaces whose operation is the same."""
        self._batches = known.setdefault((operation_digest(self.system), self.route), self._batches)

    def release(self, coarse: float | None) -> None:
        self._batches.pop(coarse, None)

    def compile(self, keys: Sequence[Key], coarse: float | None, route: OperatorTasks | None = None) -> list[BatchRef]:
        """linopy costs much for each model and little for each step, so batches are cut from larger models."""
        sizes = {key: self.size(key, coarse) for key in keys}
        total = sum(sizes.values())
        count = -(-total // COMPILED_AT_ONCE)
        count += count % 2 * (total > _WORTH_SPLITTING)
        batch_refs = []
        for model, slot in zip(_split(keys, sizes, count), cycle(self.runner.slots())):
            graph = self.runner.graph()
            compiled = self._compiled(graph, model, coarse, route or self.route)
            own = sum(sizes[key] for key in model)
            groups = _split(model, sizes, max(own // SMALL_BLOCK, 2 if count == 1 and own > SMALL_BLOCK // 10 else 1))
            handles = self.runner.submit(graph, [graph.call(Batch.part, compiled, group) for group in groups], slot)
            batch_refs += [BatchRef(group, handle, slot, coarse) for group, handle in zip(groups, handles)]
        return batch_refs

    def _compiled(self, graph: Graph, keys: Sequence[Key], coarse: float | None, route: OperatorTasks) -> Any:
        """A small case in this process takes its blocks from the whole model, which its prices will need too."""
        system, here = self.system, self.runner.client is None and self.effort <= SMALL_MODEL
        alike = route is LINEAR and coarse is None and not (len(system.carried) or system.whole_operation)
        if here and alike and tuple(keys) == tuple(system.keys):
            return graph.call(cut_blocks, self.model.operation, keys)
        return graph.call(route.compile, self.shared, keys, coarse)

    def floors(self) -> Cuts:
        """A bound under the cost of each block."""
        graph = self.runner.graph()
        return self.runner.compute(graph, [self.initial_cuts(graph, None, False)])[0].floors

    def initial_cuts(self, graph: Graph, coarse: float | None, inequalities: bool) -> Any:
        return graph.call(
            InitialCuts.join,
            [graph.call(self.route.initial_cuts, self.shared, b.handle, inequalities) for b in self.batches(coarse)],
        )


def _split(keys: Sequence[Key], sizes: dict[Key, int], count: int) -> list[tuple[Key, ...]]:
    """At most ``count`` runs of about equal size."""
    own = np.array([sizes[key] for key in keys])
    run = ((np.cumsum(own) - own / 2) * count / own.sum()).astype(int)
    return [tuple(keys[i] for i in np.flatnonzero(run == r).tolist()) for r in np.unique(run)]


class AsGraph:
    """The ``Stages`` of a pass as tasks of a graph. ``states`` is about how many each stage will have."""

    def __init__(self, workspace: Workspace, graph: Graph, capacity: Any, states: Sequence[int] | int) -> None:
        self.workspace, self.graph, self.shape = workspace, graph, workspace.system
        self.system, self.capacity, self.count = workspace.shared, capacity, len(workspace.system.stages)
        self.states = [states] * self.count if isinstance(states, int) else states

    def call(self, function: Callable[..., Any], *args: Any) -> Any:
        return self.graph.call(function, *args)

    def solve(self, stage: int, states: Any, cost_to_go: Any, request: Request, draws: Ints | None = None) -> Any:
        parts = []
        for own in self.workspace.batches():
            keys = [key for key in own.keys if key.stage == stage]
            solves = (
                len(keys) * self.states[stage] if draws is None else np.isin(draws, [k.outcome for k in keys]).sum()
            )
            if solves:
                effort = int(solves) * self.workspace.size(keys[0])
                shares = int(min(solves, 2 * (effort // SMALL_BLOCK // 4 + 1) if effort > SMALL_BLOCK else 1, 8))
                place = (self.system, own.handle, stage, self.capacity, states, cost_to_go, request, draws)
                parts += [self.call(solve_stage, *place, (share, shares)) for share in range(shares)]
        return self.call(merge, parts)
