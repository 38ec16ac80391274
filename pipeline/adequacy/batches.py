"""One year's scenarios on the workers, which sample them in batches at any sizes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from math import ceil
from operator import add
from typing import Any

import numpy as np

from gridhedge.pipeline.graphs import Graph, Runner
from gridhedge.tasks.adequacy.estimates import Estimate, Exposure
from gridhedge.tasks.adequacy.optimal import sample_optimally
from gridhedge.tasks.adequacy.physics import compile_physics
from gridhedge.tasks.adequacy.reading import read_year, scenario_chances
from gridhedge.tasks.adequacy.sampling import final_levels, sample_by_rule, stressed_stretches, units_down
from gridhedge.tasks.adequacy.tally import Tally
from gridhedge.tasks.adequacy.year import Sizes
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.system.system import System

BATCH_WORK = 4e7
"""The work of a batch, which takes about half a second."""
# The most numbers that the samples of one batch may hold.
_BATCH_NUMBERS = 4_000_000

Batches = list[list[range]]
"""By scenario, the numbers of the samples of each batch."""


class SampledYear:
    """A branch of the tree of futures. Only its ``scenarios`` that have a chance are sampled.

    With the handle of a ``physical_system`` it is dispatched optimally, and otherwise by rule. ``shared`` is the
    handle of the system, if it has one already. Workers make their arrays of that, and fetch only the series they need.
    """

    def __init__(
        self, system: System, position: int, runner: Runner, seed: int, physical: Any = None, *, shared: Any = None
    ) -> None:
        self.system, self.position, self.runner, self.seed = system, position, runner, seed
        chances = scenario_chances(system, position)
        self.scenarios: list[int] = np.flatnonzero(chances).tolist()
        self.chances: Floats = chances[self.scenarios]
        self.years = [read_year(system, position, scenario) for scenario in self.scenarios]
        self._handles: list[Any] = self.years
        if runner.client is not None:
            graph, shared = runner.graph(), runner.share(system) if shared is None else shared
            reading = [graph.call(read_year, shared, position, scenario) for scenario in self.scenarios]
            self._handles = runner.submit(graph, reading)
        self._physics = None
        if physical is not None:
            graph, pairs = runner.graph(), zip(self.scenarios, self._handles)
            self._physics = runner.submit(
                graph, [graph.call(compile_physics, physical, position, *pair) for pair in pairs]
            )

    @property
    def is_optimal(self) -> bool:
        return self._physics is not None

    def exposures(self, sizes: Sizes) -> tuple[Exposure, ...]:
        return tuple(Exposure.of(year, sizes) for year in self.years)

    def batches(self, first: Sequence[int], last: Sequence[int], work_each: float) -> Batches:
        """Cut each scenario's samples from ``first`` up to ``last`` into batches, whatever the workers."""
        year = self.years[0]
        numbers = 4 * len(year.assets.key) + 6 * len(year.demand) + len(year.steps.hours) // 256
        size = max(min(BATCH_WORK / max(work_each, 1), _BATCH_NUMBERS / numbers), 1)
        edges = (np.linspace(a, b, ceil((b - a) / size) + 1).round().astype(int).tolist() for a, b in zip(first, last))
        return [[range(start, end) for start, end in pairwise(cuts)] for cuts in edges]

    def tallies(self, sizes: Sizes, batches: Batches, stretches: list[list[Any]] | None = None) -> list[Tally | None]:
        """For each scenario, the sum over its batches. ``stretches`` are those of the same batches."""
        graph = self.runner.graph()

        def tally(scenario: int, number: int, samples: range) -> Any:
            task = self._handles[scenario], sizes, self.seed, samples
            if self._physics:
                return graph.call(sample_optimally, *task, self._physics[scenario])
            return graph.call(sample_by_rule, *task, stretches[scenario][number] if stretches else None)

        nodes = [[tally(scenario, *batch) for batch in enumerate(row)] for scenario, row in enumerate(batches)]
        return self.runner.compute(graph, [_added(graph, row) for row in nodes])

    def estimate(self, sizes: Sizes, batches: Batches, stretches: list[list[Any]] | None = None) -> Estimate:
        """From batches that give each scenario some samples."""
        tallies = tuple(tally for tally in self.tallies(sizes, batches, stretches) if tally)
        return Estimate(tallies, self.exposures(sizes), self.chances)

    def stretches(self, least: Sizes, batches: Batches) -> list[list[Any]]:
        """Handles for the stressed stretches, which speed up ``tallies`` at any sizes that are at least these."""
        graph, pairs = self.runner.graph(), zip(self._handles, batches)
        nodes = [
            [graph.call(stressed_stretches, year, least, self.seed, samples) for samples in row] for year, row in pairs
        ]
        handles = iter(self.runner.submit(graph, [node for row in nodes for node in row]))
        return [[next(handles) for _ in row] for row in nodes]

    def units_down(self, sizes: Sizes, moments: Sequence[tuple[int, int, int]]) -> list[list[tuple[int, float]]]:
        """For each scenario, sample and step, the asset and the MW of the units that are down."""
        graph = self.runner.graph()
        nodes = [
            graph.call(units_down, self._handles[scenario], sizes, self.seed, *moment) for scenario, *moment in moments
        ]
        return self.runner.compute(graph, nodes)

    def carried_levels(self, sizes: Sizes) -> Floats | None:
        """By storage, the mean MWh that a carried one hands to the next year, and NaN for the others."""
        carried = [row.boundary in ("carry", "planned") for row in self.system.case.storage]
        if not any(carried):
            return None
        graph = self.runner.graph()
        levels = self.runner.compute(graph, [graph.call(final_levels, year, sizes) for year in self._handles])
        return np.where(carried, self.chances @ np.array([level[: len(carried)] for level in levels]), np.nan)


def _added(graph: Graph, nodes: list[Any]) -> Any:
    return graph.call(add_tallies, nodes) if len(nodes) > 1 else next(iter(nodes), None)


def add_tallies(tallies: Sequence[Tally]) -> Tally:
    return reduce(add, tallies)
