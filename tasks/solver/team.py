"""The chunks of all blocks, which stay on the workers while functions are applied to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate, chain
from typing import Any, NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.solver import border, shares
from gridhedge.tasks.solver.border import Key
from gridhedge.tasks.solver.chunk import Outline
from gridhedge.tasks.solver.execution import Executor
from gridhedge.tasks.solver.factor import Schur
from gridhedge.tasks.solver.shares import Group, Outcome

Spread = list[Any]
"""A value for each chunk, as one handle for each thread's share of them."""

Arguments = Callable[[int], tuple[Any, ...]]
"""A function's further arguments, by the number of a chunk."""


class Share(NamedTuple):
    """The chunks of one thread, which is on the worker ``slot``."""

    slot: str | None
    chunks: list[int]


class Ascent(NamedTuple):
    """A round from the chunks up to the blocks. ``outcomes`` are those of the shares, and then of the higher groups.

    ``top`` is that of the nodes that this process merges. By block, ``gradients`` are over all capacities, and
    ``roots`` hold the Hessians if the round was a factorisation.
    """

    outcomes: Spread
    top: Outcome
    briefs: list[Any]
    gradients: Floats
    roots: list[Schur]


def share_out(slots: Sequence[str | None], order: Ints, work: Floats) -> list[Share]:
    """Give each thread about the same ``work``, as chunks that follow each other in some ``order``."""
    slots, work = slots[: len(order)], work[order]
    thread = ((np.cumsum(work) - work / 2) * len(slots) / work.sum()).astype(int)
    return [Share(slots[number], order[thread == number].tolist()) for number in np.unique(thread)]


class Team:
    """Runs rounds of tasks on the chunks that the workers hold.

    Chunks are numbered block by block, and merged in one tree whoever holds them, so every sum has one order.

    A round is too short for a task a chunk, so each thread keeps its share throughout, and merges the nodes within it.
    A node between shares is a task of its own. If it is a block's last, this process takes it, which saves a journey.
    """

    def __init__(
        self, executor: Executor, held: Sequence[Share], chunks: Spread, counts: Sequence[int], capacities: int
    ) -> None:
        """``counts`` gives each block's number of chunks."""
        self.executor, self.shares, self.chunks, self.capacities = executor, held, chunks, capacities
        self.of_block = [slice(end - count, end) for count, end in zip(counts, accumulate(counts))]
        self.block = np.repeat(np.arange(len(counts)), counts)
        self.outlines: list[Outline] = self._collected(shares.briefs, chunks)
        self.mergings = [self._merging(block) for block in self.of_block]

        holder = {number: place for place, share in enumerate(held) for number in share.chunks}
        self._groups, self._top = [Group(share.chunks, []) for share in held], Group([], [])
        self._slots = [share.slot for share in held]
        maker = {(0, number): place for number, place in holder.items()}
        self._taker: dict[Key, int | None] = {}
        for nodes, _ in self.mergings:
            for node in nodes:
                place: int | None = holder[node.key[1]]
                if place != holder[node.last]:
                    place = None if node is nodes[-1] else len(self._groups)
                if place == len(self._groups):
                    self._groups.append(Group([], []))
                    self._slots.append(held[holder[node.key[1]]].slot)
                (self._top if place is None else self._groups[place]).nodes.append(node)
                self._taker |= dict.fromkeys(node.children, place)
                maker |= {} if place is None else {node.key: place}
        self._sent: list[dict[int | None, list[Key]]] = [{} for _ in self._groups]
        for key, source in maker.items():
            if self._taker.get(key) != source:
                self._sent[source].setdefault(self._taker.get(key), []).append(key)
        graph = executor.graph()
        kept = [graph.call(shares.keep, group, near=slot) for group, slot in zip(self._groups, self._slots)]
        self._held_groups = executor.submit(graph, kept)

    def _merging(self, block: slice) -> border.Merging:
        outlines = self.outlines[block]
        return border.plan_merging(block.start, [o.shared for o in outlines], [o.capacities for o in outlines])

    def map(self, function: Callable[..., Any], *inputs: Spread, args: Arguments = lambda _: ()) -> Spread:
        """Call ``function(chunk, *inputs, *args)`` for every chunk. The results stay on the workers."""
        graph, task = self.executor.graph(), shares.Apply(function)
        nodes = [
            graph.call(task, [args(number) for number in share.chunks], *held, near=share.slot)
            for share, *held in zip(self.shares, self.chunks, *inputs)
        ]
        return self.executor.submit(graph, nodes)

    def ask(self, function: Callable[..., Any], *inputs: Spread, args: Arguments = lambda _: ()) -> list[Any]:
        """Like ``map``, but it waits for the results."""
        return self.gather(self.map(function, *inputs, args=args))

    def gather(self, values: Spread) -> list[Any]:
        return self._collected(shares.results, values)

    def ascend(
        self,
        function: Callable[..., Any],
        *inputs: Spread,
        args: Arguments = lambda _: (),
        factored: Ascent | None = None,
    ) -> Ascent:
        """Apply a function as ``shares.Ascend`` describes it, and reduce what it returns to the capacities."""
        graph, task, outcomes, reports = self.executor.graph(), shares.Ascend(function), [], []
        messages: list[list[Any]] = [[] for _ in self._groups]
        for place, (group, slot) in enumerate(zip(self._groups, self._slots)):
            held = [spread[place] for spread in (self.chunks, *inputs)] if group.chunks else []
            arguments, panels = [args(number) for number in group.chunks], factored and factored.outcomes[place]
            outcome = graph.call(task, self._held_groups[place], arguments, messages[place], panels, *held, near=slot)
            outcomes.append(outcome)
            reports.append(graph.call(shares.report, outcome, tuple(self._sent[place].get(None, ())), near=slot))
            for taker, keys in self._sent[place].items():
                if taker is not None:
                    messages[taker].append(graph.call(shares.message, outcome, tuple(keys), near=slot))
        handles = self.executor.submit(graph, outcomes + reports)
        briefs, received = zip(*self.executor.gather(handles[len(outcomes) :]))
        top = task(self._top, [], received, factored and factored.top)
        schurs, sides = (
            {key: value for part in parts for key, value in part.items()} for parts in zip(*received, top.message)
        )
        gradients = np.zeros((len(self.mergings), self.capacities))
        for gradient, (nodes, capacities) in zip(gradients, self.mergings):
            gradient[capacities] = sides[nodes[-1].key]
        roots = [] if factored else [schurs[merging.nodes[-1].key] for merging in self.mergings]
        return Ascent(handles[: len(outcomes)], top, self._in_order(briefs), gradients, roots)

    def descend(
        self, function: Callable[..., Any], *inputs: Spread, factored: Ascent, reduced: Ascent, shifts: Floats
    ) -> tuple[Spread, list[Any]]:
        """Expand each block's ``shifts`` of the capacities to the chunks' borders, and call
        ``function(chunk, *inputs, border)``. Returns the results and their briefs."""
        roots = {nodes[-1].key: shift[capacities] for shift, (nodes, capacities) in zip(shifts, self.mergings)}
        known = shares.descend(self._top, [roots], factored.top, reduced.top)
        graph, task, nodes = self.executor.graph(), shares.Descend(function), dict[int, Any]()
        for place in reversed(range(len(self._groups))):
            sent, slot = self._sent[place], self._slots[place]
            above: list[Any] = [nodes[taker] for taker in sent if taker is not None]
            above.append({key: known[key] for key in sent.get(None, ())})
            state = self._held_groups[place], above, factored.outcomes[place], reduced.outcomes[place]
            if self._groups[place].chunks:
                nodes[place] = graph.call(
                    task, *state, *(spread[place] for spread in (self.chunks, *inputs)), near=slot
                )
            else:
                nodes[place] = graph.call(shares.descend, *state, near=slot)
        outcomes = [nodes[place] for place in range(len(self.shares))]
        briefs = [graph.call(shares.briefs, outcome, near=share.slot) for outcome, share in zip(outcomes, self.shares)]
        handles = self.executor.submit(graph, outcomes + briefs)
        return handles[: len(outcomes)], self._in_order(self.executor.gather(handles[len(outcomes) :]))

    def add_hessians(self, factored: Ascent, totals: Sequence[Floats], factors: Floats) -> None:
        """Add a multiple of each block's Hessian to the matrix that is given for it."""
        for root, merging, total, factor in zip(factored.roots, self.mergings, totals, factors):
            border.add_hessian(total, root, merging.capacities, float(factor))

    def _collected(self, part: Callable[[Outcome], list[Any]], values: Spread) -> list[Any]:
        graph = self.executor.graph()
        nodes = [graph.call(part, value, near=share.slot) for value, share in zip(values, self.shares)]
        return self._in_order(self.executor.gather(self.executor.submit(graph, nodes)))

    def _in_order(self, parts: Sequence[Sequence[Any]]) -> list[Any]:
        numbers = chain.from_iterable(share.chunks for share in self.shares)
        by_number = dict(zip(numbers, chain.from_iterable(parts)))
        return [by_number[number] for number in range(len(self.block))]
