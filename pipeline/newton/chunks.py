"""A case's blocks as a team of chunks, and the way back from the chunks to the blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from itertools import accumulate
from typing import Any

import numpy as np

from gridhedge.pipeline.compiled_blocks import BatchRef
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.newton import batches
from gridhedge.tasks.newton.chunks import prepare_split, split
from gridhedge.tasks.solver import shares
from gridhedge.tasks.solver.shares import Outcome
from gridhedge.tasks.solver.team import Share, Spread, Team, share_out
from gridhedge.tasks.system.stages import Key


class BlockTeam(Team):
    """The chunks of a case's blocks, spread over the workers.

    ``numbers`` are those of each block's chunks, and ``years`` gives each block's year.
    """

    def __init__(
        self,
        runner: Runner,
        batch_refs: Sequence[BatchRef],
        numbers: dict[Key, range],
        years: Ints,
        held: Sequence[Share],
        chunks: Spread,
        capacities: int,
    ) -> None:
        super().__init__(runner, held, chunks, [len(chunk_numbers) for chunk_numbers in numbers.values()], capacities)
        self.runner, self.batch_refs, self.numbers, self.years = runner, batch_refs, numbers, years
        self.keys = list(numbers)

    @classmethod
    def of(cls, workspace: Workspace, batch_refs: Sequence[BatchRef], points: Floats, fixed: bool = False) -> BlockTeam:
        """Split the blocks into chunks, and share those among the workers.

        ``points`` are the capacities and incoming levels by year. Columns that they leave no room for are dropped. A
        block is split where it lies, since a chunk is smaller than its block.
        """
        runner, keys = workspace.runner, [key for batch in batch_refs for key in batch.keys]
        whole = any(batch.coarse for batch in batch_refs)
        counts = {key: 1 if whole else workspace.workload.chunks_of(key, len(keys)) for key in keys}
        numbers = {key: range(end - counts[key], end) for key, end in zip(keys, accumulate(counts.values()))}
        placed = sorted(batch_refs, key=lambda batch: batch.worker or "")
        order = np.array([number for batch in placed for key in batch.keys for number in numbers[key]])
        work = np.array([len(workspace.workload.hours[key]) / counts[key] for key in keys for _ in numbers[key]])
        held, graph = share_out(runner.slots(), order, work), runner.graph()
        parts: list[list[Any]] = [[] for _ in held]
        for batch in placed:
            batch_counts = {key: counts[key] for key in batch.keys}
            splitters = graph.call(prepare_split, batch.handle, batch_counts, points, fixed, near=batch.worker)
            for share, part in zip(held, parts):
                taken = set(share.chunks)
                if wanted := [(key, i) for key in batch.keys for i, n in enumerate(numbers[key]) if n in taken]:
                    part.append(graph.call(split, splitters, wanted, near=share.slot))
        nodes = [graph.call(shares.collect, part, near=share.slot) for part, share in zip(parts, held)]
        years = workspace.system.tree.year_of_stage[[key.stage for key in keys]]
        return cls(
            runner, batch_refs, numbers, years, held, runner.submit(graph, nodes), 0 if fixed else points.shape[1]
        )

    def with_chunks(self, fixed: Spread) -> BlockTeam:
        """The same team, holding these chunks, in which a plan has been fixed."""
        return BlockTeam(self.runner, self.batch_refs, self.numbers, self.years, self.shares, fixed, 0)

    def on_present_workers(self, values: Spread) -> tuple[BlockTeam, Spread] | None:
        """The team, and some values of its chunks, shared out anew. None unless workers have come or gone."""
        slots, order = self.runner.slots(), np.array([number for share in self.shares for number in share.chunks])
        held = share_out(slots, order, np.array([outline.steps for outline in self.outlines], float))
        if len(held) <= len(self.shares) and all(share.slot in slots for share in self.shares):
            return None
        chunks, values = self._moved(self.chunks, held), self._moved(values, held)
        return BlockTeam(self.runner, self.batch_refs, self.numbers, self.years, held, chunks, self.capacities), values

    def _moved(self, values: Spread, held: Sequence[Share]) -> Spread:
        """Move the chunks' values to the workers that ``held`` names. Both sharings have the chunks in one order."""
        graph, nodes = self.runner.graph(), []
        for target in held:
            parts, wanted = [], set(target.chunks)
            for source, value in zip(self.shares, values):
                if places := tuple(place for place, number in enumerate(source.chunks) if number in wanted):
                    part = graph.call(hand_over, value, places, near=source.slot)
                    # Arrays that arrive in a message cannot be written, which the kernels mind.
                    parts.append(part if source.slot == target.slot else graph.call(deepcopy, part, near=target.slot))
            nodes.append(graph.call(shares.collect, parts, near=target.slot))
        return self.runner.submit(graph, nodes)

    def with_blocks(self, function: Callable[..., Any], *inputs: Spread, args: Sequence[Any] = ()) -> list[Any]:
        """For each batch, a handle for ``function(blocks, *inputs, *args)``, where each input lists by block."""
        graph, nodes = self.runner.graph(), []
        listed = [
            [graph.call(shares.results, value, near=share.slot) for value, share in zip(spread, self.shares)]
            for spread in inputs
        ]
        for batch in self.batch_refs:
            numbers = {number for key in batch.keys for number in self.numbers[key]}
            holders = [i for i, share in enumerate(self.shares) if numbers.intersection(share.chunks)]
            place = {number: i for i, number in enumerate(n for holder in holders for n in self.shares[holder].chunks)}
            spans = {key: slice(place[self.numbers[key][0]], place[self.numbers[key][-1]] + 1) for key in batch.keys}
            parts = [
                graph.call(batches.by_block, [lists[i] for i in holders], spans, near=batch.worker) for lists in listed
            ]
            nodes.append(graph.call(function, batch.handle, *parts, *args, near=batch.worker))
        return self.runner.submit(graph, nodes)


def hand_over(outcome: Outcome, places: Sequence[int]) -> list[Any]:
    return [outcome.results[place] for place in places]
