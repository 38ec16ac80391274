"""What is known of each range's ends: the furthest plans that were priced, and the bounds beyond them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.exploration.ranges import End, Range
from gridhedge.pipeline.planning.benders import Benders
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.master.directions import Budget, best_mix, furthest


class Frontier:
    """The ends of the ranges, over the search for the best plan. ``keep`` is called when there is more to save."""

    def __init__(self, workspace: Workspace, ranges: Sequence[Range], slack: float, tolerance: float) -> None:
        self.workspace, self.ranges, self.slack, self.tolerance = workspace, ranges, slack, tolerance
        self.benders = Benders(workspace)
        self.search, self.keep = self.benders.search, _nothing
        self.load = self.search.space.scales.power

    @property
    def budget(self) -> Budget:
        return Budget.of(self.search.lower, self.search.upper, self.slack)

    def open_ends(self) -> Iterator[tuple[Range, End]]:
        return (
            (explored, end)
            for explored in self.ranges
            for end in explored.ends
            if explored.is_open(end, self.tolerance, self.load)
        )

    def mix(self) -> None:
        for end in (end for explored in self.ranges for end in explored.ends):
            end.offer(best_mix(self.search.space, self.search.priced, end.direction, self.budget))

    def bound(self, ends: Sequence[End]) -> None:
        search, graph = self.search, self.workspace.runner.graph()
        moving = [end for end in ends if not end.endless and search.space.linear(end.direction.weights)[0].any()]
        how = self.budget, search.reach
        nodes = [graph.call(furthest, search.shared, search.bundle, end.direction, *how) for end in moving]
        bound_of = dict(zip(moving, self.workspace.runner.compute(graph, nodes)))
        for end in (end for end in ends if not end.endless):
            end.bound = max(min(end.bound, bound_of.get(end, end.value)), end.value)

    def report(self) -> None:
        self.keep()
        ends, tried = 2 * len(self.ranges), len(self.search.priced)
        self.workspace.emit(
            Notice(f"{ends - len(list(self.open_ends()))} of {ends} ends are found, from {tried} plans.")
        )


def _nothing() -> None:
    pass
