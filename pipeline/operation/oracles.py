"""Oracles tell the Benders loop what a trial plan costs to operate. This one solves stages apart."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Protocol

from gridhedge.pipeline.graphs import Graph
from gridhedge.pipeline.newton import chunked_dispatch
from gridhedge.pipeline.route.route import WITHOUT_STARTUPS
from gridhedge.pipeline.workspace import Resumable, Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.blocks.policy import Policy
from gridhedge.tasks.blocks.solves import Request, Series, Solves, merge
from gridhedge.tasks.master.response import Response, response_of_stages
from gridhedge.tasks.sddp.water import WaterValue, values_when_empty
from gridhedge.tasks.system.stages import Key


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
class PricingRequest:
    """What an oracle may want to know before it spends effort on a price.

    A plan's operating cost closes the gap if it is at most ``enough``. ``settled`` says that the search
    has nothing better to offer, and ``last`` that it has ended.
    """

    enough: float
    settled: bool
    last: bool = False


class Oracle(Protocol):
    """Operates the trial plans of a search, on one model of operation."""

    name: str
    apart: bool
    """Whether it keeps carried storage empty between stages."""
    estimates: bool
    """Whether its costs are estimates from below, which rise as it learns."""

    def evaluate(self, graph: Graph, capacity: Any, iteration: int, tolerance: float) -> tuple[Any, Any]:
        """Nodes for the ``Response``, and for any detail that should stay on the workers."""

    def learn(self, response: Response, detail: Any, iteration: int) -> Priced | None:
        """Take in a response, and return the trial plan's price if that came with it."""

    def price(self, capacity: Floats, pricing: PricingRequest) -> Priced | None:
        """Price the best plan, if that is separate work and worth doing now."""

    def operation(self, capacity: Floats, priced: Priced, *, polish: bool) -> Operated: ...


_LEAST_PRECISION = 2e-5


@dataclass(frozen=True)
class _Solved:
    """How a plan was solved. ``handle`` holds its details on a worker, if they were worked out."""

    tolerance: float
    starts: Any
    handle: Any = None

    def __reduce__(self) -> Any:
        return _Solved, (self.tolerance, self.starts)


class SeparateStages(Resumable):
    """The oracle that solves every block alone, all in parallel, with steps merged to ``coarse`` hours if set.

    At the case's own resolution each response is a proven price.
    """

    estimates = False

    def __init__(self, workspace: Workspace, coarse: float | None = None) -> None:
        self.workspace, self.coarse = workspace, coarse
        self.name = {None: "all steps", WITHOUT_STARTUPS: "no start-ups"}.get(coarse) or f"{coarse:g}-hour steps"
        self.apart = workspace.system.multistage
        self._starts: Any = {}
        self._tolerance = 0.0
        self._offered: list[Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_offered": None}

    def offer(self, solutions: list[Any] | None) -> None:
        """Hand over solutions for each batch, which the next solve accepts if they are feasible."""
        self._offered = solutions

    def evaluate(self, graph: Graph, capacity: Any, iteration: int, tolerance: float) -> tuple[Any, Any]:
        self._tolerance = tolerance
        detailed = self.coarse is None and not self.workspace.workload.tasks.quick
        solves = graph.call(merge, self._parts(graph, capacity, _Solved(tolerance, self._starts), detailed=detailed))
        return graph.call(response_of_stages, self.workspace.shared, solves), solves if detailed else None

    def _parts(self, graph: Graph, capacity: Any, how: _Solved, *, detailed: bool) -> list[Any]:
        workspace = self.workspace
        precision = min(workspace.options.target / 5, _LEAST_PRECISION)
        request = Request(
            workspace.route.operator, how.tolerance, True, ledger=detailed, series=detailed, precision=precision
        )
        batches, (starts, self._offered) = workspace.blocks.batches(self.coarse), (self._offered, None)
        if starts is None and self.coarse is None and workspace.workload.solves_in_chunks:
            (known,) = workspace.runner.compute(graph, [capacity])
            starts = chunked_dispatch.from_cold(workspace, known, precision, how.tolerance)
        starts = starts or [{key: how.starts[key] for key in batch.keys if key in how.starts} for batch in batches]
        return [
            graph.call(workspace.workload.tasks.solve_apart, workspace.shared, batch.handle, capacity, request, start)
            for batch, start in zip(batches, starts)
        ]

    def learn(self, response: Response, detail: Any, iteration: int) -> Priced | None:
        how, self._starts = _Solved(self._tolerance, self._starts, detail), response.memory
        return Priced(response.price, how) if response.price and response.feasible and self.coarse is None else None

    def price(self, capacity: Floats, pricing: PricingRequest) -> Priced | None:
        return None

    def solve(self, capacity: Floats, how: _Solved | None = None) -> tuple[Response, Solves]:
        """Operate one plan in detail, by default exactly."""
        graph = self.workspace.runner.graph()
        parts = self._parts(graph, capacity, how or _Solved(0.0, self._starts), detailed=True)
        solves = merge(self.workspace.runner.compute(graph, parts))
        return response_of_stages(self.workspace.system, solves), solves

    def operation(self, capacity: Floats, priced: Priced, *, polish: bool) -> Operated:
        workspace, how, price = self.workspace, priced.detail, priced.price
        if polish and how.tolerance > 0 and (workspace.route.operator == "banded" or workspace.system.curved):
            how = _Solved(0.0, how.starts)
        if how.handle is None:
            response, solves = self.solve(capacity, how)
            price = response.price or price
        else:
            (solves,) = workspace.runner.gather([how.handle])
        assert solves.stage_cuts is not None
        water = values_when_empty(workspace.system, solves.stage_cuts) if self.apart else []
        return Operated(price, solves.series, water)
