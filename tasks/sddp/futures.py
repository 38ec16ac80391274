"""The futures in which a plan was operated, and statistics over them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.operating_cost import Price
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.operators.solves import Solves
from gridhedge.tasks.sddp.lattice import Layer
from gridhedge.tasks.sddp.sampling import Sample, half_width


@dataclass(frozen=True)
class Futures:
    """Paths with their probabilities, and for each path and stage its row among that stage's ``ledgers``.

    ``cost`` is each path's operating cost, and ``steadied`` the same less its luck, if the mean was sampled.
    """

    price: Price
    paths: Ints
    probability: Floats
    complete: bool
    rows: Ints
    ledgers: Sequence[Floats]
    cost: Floats
    steadied: Floats | None = None

    @classmethod
    def sampled(cls, sample: Sample, paths: Ints) -> Futures:
        count, stages = paths.shape
        rows = np.arange(count)[:, None].repeat(stages, axis=1)
        even = np.full(count, 1 / count)
        return cls(
            sample.price(),
            paths,
            even,
            False,
            rows,
            list(sample.ledgers),
            sample.costs.sum(axis=0),
            sample.steadied(),
        )

    @classmethod
    def through(
        cls,
        system: System,
        price: Price,
        solves: Sequence[Solves],
        layers: Sequence[Layer],
        paths: Ints | None,
    ) -> Futures:
        """Follow some paths, or all, through stages that were solved for every outcome from every state."""
        complete = paths is None
        paths = all_paths(system) if paths is None else paths
        rows, state = np.zeros_like(paths), np.zeros(len(paths), int)
        for t, stage in enumerate(system.stages):
            rows[:, t] = state * len(stage.outcomes) + paths[:, t]
            state = layers[t].place[rows[:, t]] if t < len(layers) else 0 * state
        probability = path_probabilities(system, paths) if complete else np.full(len(paths), 1 / len(paths))
        cost = np.sum([own.cost[row] for own, row in zip(solves, rows.T)], axis=0)
        return cls(
            price,
            paths,
            probability,
            complete,
            rows,
            [own.ledger for own in solves if own.ledger is not None],
            cost,
        )

    def entry(self, stage: int, column: int) -> Floats:
        return self.ledgers[stage][self.rows[:, stage], column]

    def quantiles(self, values: Floats, levels: Sequence[float]) -> Floats:
        return np.quantile(values, levels, weights=self.probability, method="inverted_cdf")

    def worst(self, share: float) -> float:
        """The mean operating cost over the dearest futures that make up this share of probability."""
        order = np.argsort(-self.cost)
        weights = np.diff(np.minimum(np.cumsum(self.probability[order]), share), prepend=0)
        return float(weights @ self.cost[order] / share)

    def half_width_against(self, other: Futures) -> float:
        """Of the difference between two means over the same paths."""
        return 0.0 if self.steadied is None or other.steadied is None else half_width(self.steadied - other.steadied)


def all_paths(system: System) -> Ints:
    paths = np.zeros((1, 0), int)
    for count in (len(stage.outcomes) for stage in system.stages):
        paths = np.column_stack([paths.repeat(count, axis=0), np.tile(np.arange(count), len(paths))])
    return paths


def path_probabilities(system: System, paths: Ints) -> Floats:
    return system.probability[np.arange(paths.shape[1]), paths].prod(axis=1)
