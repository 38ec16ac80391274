"""The stages of operation as a tree, and the chances of each stage's outcomes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import Scenario
from gridhedge.tasks.arrays import Floats


class Key(NamedTuple):
    """Names a block: the operation of one stage under one outcome."""

    stage: int
    outcome: int


@dataclass(frozen=True)
class Outcome:
    """What a stage can draw: a scenario, or the weighted mean of several.

    Outcomes of one ``context`` give the next stage the same chances. Context 0 leaves them as in ``scenarios.csv``.
    A mean over futures has ``years``: for each source, the branch whose tables it is read with.
    """

    name: str
    probability: float
    sources: tuple[Scenario, ...]
    context: int = 0
    years: tuple[int, ...] = ()


@dataclass(frozen=True)
class Stage:
    """``year`` is the position of a branch of the tree of futures, and ``season`` one within its year.

    ``conditional`` holds the chances of its outcomes after each context of the ``parent`` stage.
    """

    year: int
    season: int
    outcomes: tuple[Outcome, ...]
    parent: int
    conditional: tuple[tuple[float, ...], ...]

    @property
    def probabilities(self) -> Floats:
        """Given the future, but nothing that was drawn before."""
        return np.array([outcome.probability for outcome in self.outcomes])


def list_stages(case: Case) -> Iterator[Stage]:
    """A stage comes after its parent."""
    seasons, (contexts, chances) = case.settings.stages_per_year, _contexts(case)
    stages: list[Stage] = []
    for position, branch in enumerate(case.tree.branches):
        scenarios = case.scenarios_in(branch.year)
        conditional = np.array([[s.probability for s in scenarios]] * (len(chances) + 1))
        for row, successors in zip(conditional[1:], chances):
            if total := sum(successors.get(s.name, 0.0) for s in scenarios):
                row[:] = [successors.get(s.name, 0.0) / total for s in scenarios]
        for season in range(seasons):
            parent = len(stages) - 1 if season else (branch.parent + 1) * seasons - 1
            probability = conditional[0]
            if parent >= 0 and chances:
                before = stages[parent]
                probability = before.probabilities @ conditional[[outcome.context for outcome in before.outcomes]]
            outcomes = (
                Outcome(s.name, float(p), (s,), contexts.get(s.name, 0)) for s, p in zip(scenarios, probability)
            )
            stages.append(Stage(position, season, tuple(outcomes), parent, tuple(map(tuple, conditional))))
    return iter(stages)


def _contexts(case: Case) -> tuple[dict[str, int], list[dict[str, float]]]:
    """The context of each scenario that has transitions, and the chances that follow contexts 1 and up."""
    following: dict[str, dict[str, float]] = {}
    for transition in (transition for transition in case.transitions if transition.probability):
        following.setdefault(transition.source, {})[transition.target] = transition.probability
    numbers: dict[tuple[tuple[str, float], ...], int] = {}
    contexts = {
        name: numbers.setdefault(tuple(sorted(successors.items())), len(numbers) + 1)
        for name, successors in following.items()
    }
    return contexts, list(map(dict, numbers))
