"""The paths along which a plan was operated, and statistics over them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.blocks.solves import Solves
from gridhedge.tasks.sddp.lattice import Layer
from gridhedge.tasks.sddp.passes import chances_after
from gridhedge.tasks.sddp.sampling import Sample, half_width
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.tree import ScenarioTree


@dataclass(frozen=True)
class OperatedPaths:
    """Paths with their probabilities, and for each path and stage its row among that stage's ``ledgers``.

    ``cost`` is each path's operating cost, and ``steadied`` the same less its luck, if the mean was sampled. A
    path lies in one ``future`` of the case's tree, given by its position, and draws -1 in the stages of the others.
    """

    price: Price
    paths: Ints
    probability: Floats
    complete: bool
    rows: Ints
    ledgers: Sequence[Floats]
    cost: Floats
    future: Ints
    steadied: Floats | None = None

    @classmethod
    def sampled(cls, system: System, sample: Sample, paths: Ints) -> OperatedPaths:
        future_paths, future, probability = _in_each_future(system, paths)
        number = np.resize(np.arange(len(paths)), len(future_paths))
        cost = np.where(future_paths >= 0, sample.costs.T[number] / system.tree.stage_probability, 0.0).sum(axis=1)
        rows = number[:, None].repeat(future_paths.shape[1], axis=1)
        return cls(
            sample.price(),
            future_paths,
            probability,
            False,
            rows,
            list(sample.ledgers),
            cost,
            future,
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
    ) -> OperatedPaths:
        """Follow some paths, or all, through stages that were solved for every outcome from every state."""
        complete = paths is None
        paths, future, probability = paths_by_future(system, paths)
        rows = np.zeros_like(paths)
        for t, stage in enumerate(system.tree.stages):
            state = layers[stage.parent].place[rows[:, stage.parent]] if layers and stage.parent >= 0 else 0
            rows[:, t] = np.where(paths[:, t] >= 0, state * len(stage.outcomes) + paths[:, t], 0)
        cost = np.sum(
            [np.where(on, stage_solves.cost[row], 0.0) for stage_solves, row, on in zip(solves, rows.T, paths.T >= 0)],
            axis=0,
        )
        ledgers = [stage_solves.ledger for stage_solves in solves if stage_solves.ledger is not None]
        return cls(price, paths, probability, complete, rows, ledgers, cost, future)

    def within(self, future: int, stages: Sequence[int]) -> OperatedPaths:
        """The paths of one future, given that it comes true."""
        in_future = np.flatnonzero(self.future == future)
        paths, rows, probability = (
            self.paths[in_future][:, stages],
            self.rows[in_future][:, stages],
            self.probability[in_future],
        )
        price, ledgers = replace(self.price, ledger=self.price.ledger[stages]), [self.ledgers[t] for t in stages]
        return OperatedPaths(
            price,
            paths,
            probability / probability.sum(),
            self.complete,
            rows,
            ledgers,
            self.cost[in_future],
            np.zeros_like(in_future),
        )

    def entry(self, stage: int, column: int) -> Floats:
        return self.ledgers[stage][self.rows[:, stage], column]

    def quantiles(self, values: Floats, levels: Sequence[float]) -> Floats:
        return np.quantile(values, levels, weights=self.probability, method="inverted_cdf")

    def worst(self, share: float) -> float:
        """The mean operating cost over the dearest paths that make up this share of probability."""
        order = np.argsort(-self.cost)
        weights = np.diff(np.minimum(np.cumsum(self.probability[order]), share), prepend=0)
        return float(weights @ self.cost[order] / share)

    def half_width_against(self, other: OperatedPaths) -> float:
        """The half-width of the confidence interval of the difference between two means over the same paths."""
        return 0.0 if self.steadied is None or other.steadied is None else half_width(self.steadied - other.steadied)


def paths_by_future(system: System, drawn: Ints | None) -> tuple[Ints, Ints, Floats]:
    """All paths, or each future's part of some that were ``drawn``, with their futures and probabilities."""
    if drawn is not None:
        return _in_each_future(system, drawn)
    paths, last = all_paths(system), [system.tree.stages_in(years)[-1] for years in system.case.tree.paths.values()]
    return paths, (paths[:, last] >= 0).argmax(axis=1), path_probabilities(system.tree, paths)


def _in_each_future(system: System, paths: Ints) -> tuple[Ints, Ints, Floats]:
    """From paths that draw for all stages: each future's part of them, its position, and their probabilities."""
    tree, stages = system.case.tree, np.arange(len(system.tree.stages))
    by_future = [
        np.where(np.isin(stages, system.tree.stages_in(system.case.tree.paths[name])), paths, -1) for name in tree.paths
    ]
    probability = np.repeat(list(tree.probability.values()), len(paths)) / len(paths)
    return np.vstack(by_future), np.arange(len(by_future)).repeat(len(paths)), probability


def all_paths(system: System) -> Ints:
    """Every path through the stages. With transitions, only those that can occur."""
    by_future = []
    for name in system.case.tree.paths:
        paths = np.full((1, len(system.tree.stages)), -1)
        for t in system.tree.stages_in(system.case.tree.paths[name]):
            count = len(system.tree.stages[t].outcomes)
            paths = paths.repeat(count, axis=0)
            paths[:, t] = np.resize(np.arange(count), len(paths))
        by_future.append(paths)
    paths = np.vstack(by_future)
    return paths[path_probabilities(system.tree, paths) > 0] if system.tree.markov else paths


def path_probabilities(tree: ScenarioTree, paths: Ints) -> Floats:
    probability = np.ones(len(paths))
    for t, draws in enumerate(paths.T):
        chances = chances_after(tree, t, paths.T, len(paths))[np.arange(len(paths)), draws]
        probability *= np.where(draws >= 0, chances * (1 if tree.children[t] else tree.stage_probability[t]), 1)
    return probability
