"""Oracles tell the Benders loop what a trial plan costs to operate. This one solves stages apart."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Protocol

from gridhedge.pipeline.graphs import Graph
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.pricing import Price
from gridhedge.tasks.formulation.system import Key
from gridhedge.tasks.master.verdict import Verdict, judge_apart
from gridhedge.tasks.operators.stage import Request, Series, Solves, merge, solve_apart
from gridhedge.tasks.sddp.policy import Policy
from gridhedge.tasks.sddp.water import WaterValue, values_when_empty


@dataclass(frozen=True)
class Operated:
    """The operation of a plan, as it goes into the results."""

    price: Price
    series: dict[Key, Series]
    water_values: list[WaterValue] = field(default_factory=list)
    policy: Policy | None = None


@dataclass(frozen=True)
class Priced:
    """A price, and what its oracle needs to show the operation behind it."""

    price: Price
    detail: Any


@dataclass(frozen=True)
class Standing:
    """What an oracle may want to know before it spends effort on a price.

    A plan's operating cost closes the gap if it is at most ``enough``. ``settled`` says that the search
    has nothing better to offer, and ``last`` that it has ended.
    """

    enough: float
    settled: bool
    last: bool = False


class Oracle(Protocol):
    name: str
    apart: bool
    """Whether it keeps carried storage empty between stages."""
    estimates: bool
    """Whether its costs are estimates from below, which rise as it learns."""

    def evaluate(self, graph: Graph, capacity: Any, iteration: int, tolerance: float) -> tuple[Any, Any]:
        """Nodes for the ``Verdict``, and for any detail that should stay on the workers."""

    def learn(self, verdict: Verdict, detail: Any, iteration: int) -> Priced | None:
        """Take in a verdict, and return the trial plan's price if that came with it."""

    def price(self, capacity: Floats, standing: Standing) -> Priced | None:
        """Price the best plan, if that is separate work and worth doing now."""

    def operation(self, capacity: Floats, priced: Priced, *, polish: bool) -> Operated: ...


class Apart:
    """Every block on its own, all at once. At the case's own resolution each verdict is a proven price."""

    estimates = False

    def __init__(self, workspace: Workspace, coarse: float | None = None) -> None:
        self.workspace, self.coarse = workspace, coarse
        self.name = f"{coarse:g}-hour steps" if coarse else "all steps"
        self.apart = workspace.system.multistage
        self._starts: Any = {}
        self._tolerance = 0.0

    def evaluate(self, graph: Graph, capacity: Any, iteration: int, tolerance: float) -> tuple[Any, Any]:
        workspace, full = self.workspace, self.coarse is None
        self._tolerance = tolerance if workspace.operator == "banded" else 0.0
        request = Request(workspace.operator, tolerance, stage_cuts=True, ledger=full, series=full)
        parts = []
        for batch in workspace.batches(self.coarse):
            starts = {key: self._starts[key] for key in batch.keys if key in self._starts}
            parts.append(graph.call(solve_apart, workspace.shared, batch.handle, capacity, request, starts))
        solves = graph.call(merge, parts)
        return graph.call(judge_apart, workspace.shared, solves), solves if full else None

    def learn(self, verdict: Verdict, detail: Any, iteration: int) -> Priced | None:
        self._starts = verdict.memory
        return Priced(verdict.price, (detail, self._tolerance)) if verdict.price and verdict.feasible else None

    def price(self, capacity: Floats, standing: Standing) -> Priced | None:
        return None

    def solve(self, capacity: Floats) -> tuple[Verdict, Solves]:
        """Operate one plan exactly."""
        graph = self.workspace.runner.graph()
        verdict, solves = self.workspace.runner.compute(graph, self.evaluate(graph, capacity, 0, 0.0))
        return verdict, solves

    def operation(self, capacity: Floats, priced: Priced, *, polish: bool) -> Operated:
        handle, tolerance = priced.detail
        price = priced.price
        if polish and tolerance > 0:
            verdict, solves = self.solve(capacity)
            price = verdict.price or price
        else:
            (solves,) = self.workspace.runner.gather([handle])
        assert solves.stage_cuts is not None
        water = values_when_empty(self.workspace.system, solves.stage_cuts) if self.apart else []
        return Operated(price, solves.series, water)
