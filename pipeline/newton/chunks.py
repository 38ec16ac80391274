"""Blocks cut into chunks of time, which stay on the workers while functions are applied to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from itertools import accumulate, chain
from typing import Any

import numpy as np

from gridhedge.pipeline.graphs import Graph
from gridhedge.pipeline.workspace import BatchRef, Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.newton import batches, subproblem
from gridhedge.tasks.newton.chunks import Outline, prepare_split, split

Spread = list[Any]
"""A value for each chunk, as one handle for each thread's share of them."""

Arguments = Callable[[int], tuple[Any, ...]]
"""A function's further arguments, by the number of a chunk."""


class Chunks:
    """The chunks are numbered block by block, whichever worker holds them, so every sum has one order.

    A round is too short for a task a chunk, so each thread has one share of them throughout. ``points`` are the
    capacities and incoming levels by year; columns that these leave no room for are dropped.
    """

    def __init__(self, workspace: Workspace, batch_refs: Sequence[BatchRef], points: Floats) -> None:
        self.runner, self.batch_refs = workspace.runner, batch_refs
        self.keys = [key for batch in batch_refs for key in batch.keys]
        self.steps = np.array([len(workspace.hours[key]) for key in self.keys])
        whole = any(batch.coarse for batch in batch_refs)
        counts = [1] * len(self.keys) if whole else workspace.shape.chunks(self.steps.tolist())
        self.of_block = [slice(end - count, end) for count, end in zip(counts, accumulate(counts))]
        self.block = np.repeat(np.arange(len(counts)), counts)
        self.year = workspace.system.year_of_stage[[key.stage for key in self.keys]][self.block]
        self.parameters = points.shape[1]

        self._numbers = {key: range(own.start, own.stop) for key, own in zip(self.keys, self.of_block)}
        placed = sorted(batch_refs, key=lambda batch: batch.worker or "")
        order = np.array([number for batch in placed for key in batch.keys for number in self._numbers[key]])
        slots, work = self.runner.slots()[: len(order)], (self.steps / counts)[self.block][order]
        share = ((np.cumsum(work) - work / 2) * len(slots) / work.sum()).astype(int)
        self._slots = [slots[own] for own in np.unique(share)]
        self._shares = [order[share == own].tolist() for own in np.unique(share)]
        self._chunks = self._split(placed, dict(zip(self.keys, counts)), points)
        self.outlines: list[Outline] = self.briefs(self._chunks)

    def _split(self, batch_refs: Sequence[BatchRef], counts: dict[Any, int], points: Floats) -> Spread:
        """Where the blocks lie, since a chunk is smaller than its block."""
        graph = self.runner.graph()
        parts: list[list[Any]] = [[] for _ in self._shares]
        for batch in batch_refs:
            own = {key: counts[key] for key in batch.keys}
            splitters = graph.call(prepare_split, batch.handle, own, points, near=batch.worker)
            for share, part in zip(map(set, self._shares), parts):
                if wanted := [(key, i) for key in own for i, n in enumerate(self._numbers[key]) if n in share]:
                    part.append(graph.call(split, splitters, wanted, near=batch.worker))
        nodes = [graph.call(batches.concatenate, part, near=slot) for part, slot in zip(parts, self._slots)]
        return self.runner.submit(graph, nodes)

    def fixed(self, points: Floats) -> Chunks:
        """The same chunks under a plan, which leaves them no parameters."""
        other = copy(self)
        other._chunks, other.outlines = self.ask(subproblem.fix, args=lambda n: (points[self.year[n]],))
        other.parameters = 0
        return other

    def map(self, function: Callable[..., Any], *inputs: Spread, args: Arguments = lambda _: ()) -> Spread:
        """Call ``function(chunk, *inputs, *args)`` for every chunk. The results stay on the workers."""
        graph = self.runner.graph()
        return self.runner.submit(graph, self._calls(graph, function, inputs, args))

    def ask(
        self, function: Callable[..., Any], *inputs: Spread, args: Arguments = lambda _: ()
    ) -> tuple[Spread, list[Any]]:
        """Like ``map``, but it waits, and also returns the brief of each result."""
        graph = self.runner.graph()
        nodes = self._calls(graph, function, inputs, args)
        briefs = [graph.call(batches.briefs, node, near=slot) for node, slot in zip(nodes, self._slots)]
        handles = self.runner.submit(graph, nodes + briefs)
        return handles[: len(nodes)], self.gather(handles[len(nodes) :])

    def briefs(self, values: Spread) -> list[Any]:
        graph = self.runner.graph()
        nodes = [graph.call(batches.briefs, own, near=slot) for own, slot in zip(values, self._slots)]
        return self.gather(self.runner.submit(graph, nodes))

    def gather(self, values: Spread) -> list[Any]:
        found = dict(zip(chain.from_iterable(self._shares), chain.from_iterable(self.runner.gather(values))))
        return [found[number] for number in range(len(self.block))]

    def with_blocks(self, function: Callable[..., Any], *inputs: Spread) -> list[Any]:
        """For each batch, a handle for ``function(blocks, *inputs)``, where each input lists by block."""
        graph, nodes = self.runner.graph(), []
        for batch in self.batch_refs:
            numbers = {number for key in batch.keys for number in self._numbers[key]}
            holders = [i for i, share in enumerate(self._shares) if numbers.intersection(share)]
            place = {number: i for i, number in enumerate(n for holder in holders for n in self._shares[holder])}
            spans = {key: slice(place[self._numbers[key][0]], place[self._numbers[key][-1]] + 1) for key in batch.keys}
            parts = [
                graph.call(batches.by_block, [own[i] for i in holders], spans, near=batch.worker) for own in inputs
            ]
            nodes.append(graph.call(function, batch.handle, *parts, near=batch.worker))
        return self.runner.submit(graph, nodes)

    def _calls(self, graph: Graph, function: Callable[..., Any], inputs: Sequence[Spread], args: Arguments) -> Spread:
        return [
            graph.call(batches.task(function), [args(number) for number in share], *own, near=slot)
            for slot, share, *own in zip(self._slots, self._shares, self._chunks, *inputs)
        ]
