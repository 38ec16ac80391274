"""Forward and backward passes, written once for running within one task and as a graph of many."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from operator import getitem
from typing import Any, Protocol

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Weighed
from gridhedge.tasks.blocks.block import Batch, Block
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.hedged import mixed
from gridhedge.tasks.blocks.policy import Ahead, Policy, costs_to_go
from gridhedge.tasks.blocks.solves import Request, Solves, merge
from gridhedge.tasks.subproblems.stage import StageSolver
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.tree import ScenarioTree


class Stages(Protocol):
    """Runs the steps of a pass. Arguments and results are values, or placeholders for them."""

    system: Any
    capacity: Any
    count: int
    shape: System
    """The system itself, where ``system`` is a placeholder."""

    def call(self, function: Callable[..., Any], *args: Any) -> Any: ...

    def solve(self, stage: int, states: Any, cost_to_go: Any, request: Request, draws: Ints | None = None) -> Any:
        """The ``Solves`` of a stage from each state, under all outcomes or under those drawn."""


class InOneTask:
    """Stages solved one after another, with one solver model kept for each."""

    def __init__(self, system: System, batches: Sequence[Batch[Block]], capacity: Floats, operator: str) -> None:
        self.system, self.capacity, self.count = system, capacity, len(system.tree.stages)
        self.shape = system
        blocks = Batch({key: block for batch in batches for key, block in batch.blocks.items()})
        self._solvers = [StageSolver(system, blocks, t, operator) for t in range(self.count)]

    def call(self, function: Callable[..., Any], *args: Any) -> Any:
        return function(*args)

    def solve(self, stage: int, states: Any, cost_to_go: Any, request: Request, draws: Ints | None = None) -> Solves:
        return merge([self._solvers[stage].solve(self.capacity, states, cost_to_go, request, draws)])


@dataclass(frozen=True)
class BackwardStep(Weighed):
    """What a backward pass learnt of one stage: ``solves`` has every outcome from each of ``states``.

    ``single`` holds their onward cuts averaged over the outcomes, one for each state. In a hedged case it
    holds those of ``hedged.mixed``, which only the first of some sibling stages has.
    """

    states: Floats
    solves: Solves
    single: Cuts

    @classmethod
    def of(cls, system: System, states: Floats, solves: Solves) -> BackwardStep:
        assert solves.onward_cuts is not None
        return cls(states, solves, solves.onward_cuts.expected(system, solves.state))

    @classmethod
    def hedged(
        cls, system: System, states: Floats, solves: Solves, siblings: Sequence[Any], capacity: Floats
    ) -> BackwardStep:
        assert solves.onward_cuts is not None
        cuts = [sibling.onward_cuts for sibling in siblings]
        return cls(states, solves, mixed(system.tree, cuts, states, capacity) if cuts else solves.onward_cuts[:0])

    def cuts(self, *, multicut: bool) -> Cuts:
        assert self.solves.onward_cuts is not None
        return self.solves.onward_cuts if multicut else self.single


@dataclass(frozen=True)
class PassResults(Weighed):
    """What some passes learnt: for each stage all their cuts and states, and the last pass in full."""

    cuts: list[Cuts]
    states: list[Floats]
    last: Sequence[BackwardStep]
    solves: int

    @classmethod
    def of(cls, policy: Policy, passes: Sequence[Sequence[BackwardStep]]) -> PassResults:
        stages = list(zip(*passes))
        return cls(
            [
                Cuts.join([step.cuts(multicut=pool.multicut) for step in stage_steps])
                for pool, stage_steps in zip(policy, stages)
            ],
            [np.concatenate([step.states for step in stage_steps]) for stage_steps in stages],
            passes[-1],
            sum(len(step.solves.cost) for stage_steps in stages for step in stage_steps),
        )


class Purpose(IntEnum):
    """What paths are drawn for. It is part of every seed, so that no path both trains and judges a strategy."""

    TRAINING = 0
    PRICING = 1
    EVALUATION = 2
    FORESIGHT = 3


def draw_paths(tree: ScenarioTree, count: int, *seed: int) -> Ints:
    """Outcomes by path and stage. The same seed gives the same paths wherever it is used."""
    columns: list[Ints] = []
    for t, stage in enumerate(tree.stages):
        random = np.random.default_rng([t + 1, *seed])
        if tree.markov:
            columns.append(_drawn(chances_after(tree, t, columns, count), random.random(count)))
        else:
            columns.append(random.choice(len(stage.outcomes), count, p=stage.probabilities))
    return np.column_stack(columns)


def chances_after(tree: ScenarioTree, stage: int, draws: Any, count: int) -> Floats:
    """The probability of each outcome of a stage on each path, given ``draws`` by earlier stage and path."""
    parent = tree.stages[stage].parent
    return tree.conditional[stage][tree.context[parent][draws[parent]] if parent >= 0 else np.zeros(count, int)]


def _drawn(chances: Floats, shares: Floats) -> Ints:
    edges = np.cumsum(chances / chances.sum(axis=1, keepdims=True), axis=1)[:, :-1]
    return (edges <= shares[:, None]).sum(axis=1)


def training_paths(tree: ScenarioTree, first: int, count: int, seed: int) -> Ints:
    """Paths number ``first`` onwards of a sequence in which each stage deals out its outcomes in rounds.

    Independent draws would take several times as long to meet every outcome. A rare outcome is dealt more often
    than it occurs, or the strategy would never learn the levels that it leaves. Cuts hold wherever they are made.
    """
    numbers, columns = first + np.arange(count), list[Ints]()
    for t, stage in enumerate(tree.stages):
        size = max(len(stage.outcomes), 8)
        rounds, place = np.divmod(numbers, size)
        shares = np.empty(count)
        for round_number in np.unique(rounds):
            random = np.random.default_rng([t + 1, seed, Purpose.TRAINING, round_number])
            shares[rounds == round_number] = ((random.permutation(size) + random.random(size)) / size)[
                place[rounds == round_number]
            ]
        chances = chances_after(tree, t, columns, count)
        columns.append(_drawn(np.where(chances > 0, np.maximum(chances, 0.4 / len(stage.outcomes)), 0), shares))
    return np.column_stack(columns)


def follow(stages: Stages, ahead: Any, paths: Ints, request: Request, until: int | None = None) -> list[Any]:
    """Operate each path under the operating strategy. The ``Solves`` of each stage have a row for each path."""
    states, results = {-1: stages.call(empty_levels, stages.system, len(paths))}, []
    for t, stage in enumerate(stages.shape.tree.stages[:until]):
        results.append(stages.solve(t, states[stage.parent], stages.call(getitem, ahead, t), request, paths[:, t]))
        states[t] = stages.call(getattr, results[-1], "exits")
    return results


def train(stages: Stages, ahead: Any, paths: Ints, request: Request) -> list[Any]:
    """A forward pass along some paths, and a backward pass over the levels that it reached."""
    forward = follow(stages, ahead, paths, replace(request, stage_cuts=False), stages.count - 1)
    left = [*(stages.call(distinct_exits, solves) for solves in forward), stages.call(empty_levels, stages.system, 1)]
    return backward(stages, ahead, [left[stage.parent] for stage in stages.shape.tree.stages], request)


def backward(stages: Stages, ahead: Any, states: Sequence[Any], request: Request, last: Any = None) -> list[Any]:
    """A ``BackwardStep`` for each stage. Each stage already uses the cuts that the next has just gained.

    The last stage has no cost-to-go, so its solves from a forward pass may be given as ``last``.
    """
    system, solves, steps = stages.shape, dict[int, Any](), dict[int, Any]()
    for t in reversed(range(stages.count)):
        cost_to_go = None
        for child in system.tree.children[t][:1]:
            cost_to_go = stages.call(improved, stages.call(getitem, ahead, t), steps[child], stages.capacity)
        already_solved = last is not None and t == stages.count - 1
        solves[t] = (
            last if already_solved else stages.solve(t, states[t], cost_to_go, replace(request, onward_cuts=True))
        )
        if system.tree.hedged:
            siblings = system.tree.children[system.tree.stages[t].parent]
            sibling_solves = [solves[sibling] for sibling in siblings if t == siblings[0]]
            steps[t] = stages.call(
                BackwardStep.hedged, stages.system, states[t], solves[t], sibling_solves, stages.capacity
            )
        else:
            steps[t] = stages.call(BackwardStep.of, stages.system, states[t], solves[t])
    return [steps[t] for t in range(stages.count)]


def show(stages: Stages, tree: ScenarioTree, ahead: Any, operator: str) -> list[Any]:
    """Operate each block once, from the levels that its predecessor left, for its time series."""
    results: list[Any] = []
    for t, stage in enumerate(tree.stages):
        outcomes = np.arange(len(stage.outcomes))
        if stage.parent >= 0:
            before = np.array([tree.predecessor(Key(t, s)).outcome for s in outcomes.tolist()])
            states = stages.call(getitem, stages.call(getattr, results[stage.parent], "exits"), before)
        else:
            states = stages.call(empty_levels, stages.system, len(outcomes))
        results.append(
            stages.solve(t, states, stages.call(getitem, ahead, t), Request(operator, series=True), outcomes)
        )
    return results


def train_in_one_task(
    system: System, batches: Sequence[Batch[Block]], policy: Policy, capacity: Floats, paths: Ints, request: Request
) -> PassResults:
    """A pass for each path in turn, for stages too small to be tasks of their own."""
    stages = InOneTask(system, batches, capacity, request.operator)
    ahead = list(costs_to_go(system, policy, capacity))
    passes = []
    for path in paths:
        passes.append(train(stages, ahead, path[None, :], request))
        ahead = [
            cost_to_go and improved(cost_to_go, passes[-1][system.tree.children[t][0]], capacity)
            for t, cost_to_go in enumerate(ahead)
        ]
    return PassResults.of(policy, passes)


def improved(cost_to_go: Ahead, step: BackwardStep, capacity: Floats) -> Ahead:
    return cost_to_go.extended(step.cuts(multicut=cost_to_go.multicut), capacity)


def empty_levels(system: System, count: int) -> Floats:
    """The state before the first stage. Initial levels are part of that stage's data."""
    return np.zeros((count, len(system.fleet.carried)))


def distinct_exits(solves: Solves) -> Floats:
    return distinct(solves.exits)[0]


def distinct(levels: Floats) -> tuple[Floats, Ints]:
    """Merge levels that differ by solver noise into their least, and say where each went."""
    if len(levels) == 1:
        return levels, np.zeros(1, int)
    grid = 1e-8 * np.maximum(levels.max(axis=0), min(levels.max(initial=0), 100.0) or 1.0)
    _, first, place = np.unique((levels / grid).round(), axis=0, return_index=True, return_inverse=True)
    least = levels[first]
    np.minimum.at(least, place, levels)
    return least, place
