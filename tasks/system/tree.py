"""The scenario tree: which stage follows which, what each can draw, and what its cost counts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.futures import Branch
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.system.risk import Draw, Measure, Nest
from gridhedge.tasks.system.sizing import year_weights
from gridhedge.tasks.system.stages import Key, Outcome, Stage, list_stages


class ScenarioTree:
    """The stages of operation, with their chances and weights.

    A *year* is a position among the branches of the tree of futures, so ``years`` repeats where that has branched.
    ``weights`` discount each year.
    """

    def __init__(self, branches: Sequence[Branch], weights: Floats, stages: Iterable[Stage], measure: Measure) -> None:
        self.branches, self.weights, self.stages, self.measure = branches, weights, tuple(stages), measure
        self.years = tuple(branch.year for branch in branches)
        self.year_of_stage: Ints = np.array([stage.year for stage in self.stages])
        self.stage_probability: Floats = np.array([branches[stage.year].probability for stage in self.stages])
        self.probability = np.zeros((len(self.stages), max(len(stage.outcomes) for stage in self.stages)))
        """By stage and outcome, the probability of a block given its future."""
        self.children: dict[int, list[int]] = {t: [] for t in range(-1, len(self.stages))}
        """The stages that may follow each. Those after -1 are the first."""
        for t, stage in enumerate(self.stages):
            self.probability[t, : len(stage.outcomes)] = stage.probabilities
            self.children[stage.parent].append(t)
        self.chance: Floats = self.probability * self.stage_probability[:, None]
        """By stage and outcome, the probability of meeting a block at all."""
        self.context = [np.array([outcome.context for outcome in stage.outcomes]) for stage in self.stages]
        self.conditional = [np.array(stage.conditional) for stage in self.stages]
        self.markov = any(contexts.any() for contexts in self.context)
        self.branched = any(len(following) > 1 for following in self.children.values())

    @classmethod
    def of(cls, case: Case) -> ScenarioTree:
        settings, branches = case.settings, case.tree.branches
        weights = year_weights(settings)[[settings.years.index(branch.year) for branch in branches]]
        measure = Measure(settings.risk.weight, settings.risk.tail) if settings.risk and settings.averse else Measure()
        return cls(branches, weights, list_stages(case), measure)

    @property
    def hedged(self) -> bool:
        """Whether what follows a stage is more than a mean over the next one's independent draws."""
        return self.markov or self.branched or bool(self.measure.weight)

    @property
    def keys(self) -> list[Key]:
        return [Key(t, s) for t, stage in enumerate(self.stages) for s in range(len(stage.outcomes))]

    def outcome(self, key: Key) -> Outcome:
        return self.stages[key.stage].outcomes[key.outcome]

    def context_of(self, key: Key) -> int:
        return self.outcome(key).context

    def branching(self, stage: int) -> Floats:
        """The chances of the stages that may follow one."""
        chances = self.stage_probability[self.children[stage]]
        return chances / chances.sum()

    def stages_left(self, stage: int) -> int:
        """How many stages a path has from this one on. That is the same in all futures."""
        count = 1
        while self.children[stage]:
            stage, count = self.children[stage][0], count + 1
        return count

    def expected_cost(self, annual: Floats) -> float:
        """Discounted, of each stage's cost in the money of its year."""
        return float(self.weights[self.year_of_stage] * self.stage_probability @ annual)

    @property
    def paths(self) -> int:
        return sum(count for t, count in enumerate(self.nodes_by_stage()) if not self.children[t])

    def nodes_by_stage(self) -> list[int]:
        """How many nodes the tree has in each stage."""
        return [count * len(stage.outcomes) for count, stage in zip(self.nodes_before(), self.stages)]

    def nodes_before(self) -> list[int]:
        """From how many nodes each stage is entered."""
        counts: list[int] = []
        for parent in (stage.parent for stage in self.stages):
            counts.append(1 if parent < 0 else counts[parent] * len(self.stages[parent].outcomes))
        return counts

    def predecessor(self, key: Key) -> Key:
        """The block whose levels this one is shown with: the same scenario a stage earlier, or the likeliest."""
        parent = self.stages[key.stage].parent
        before = self.stages[parent]
        names, name = [outcome.name for outcome in before.outcomes], self.outcome(key).name
        leads_here = self.conditional[key.stage][self.context[parent], key.outcome] * before.probabilities
        if name in names and (not self.markov or leads_here[names.index(name)] > 0):
            return Key(parent, names.index(name))
        return Key(parent, int((leads_here if self.markov else before.probabilities).argmax()))

    def describe(self, key: Key) -> str:
        stage = self.stages[key.stage]
        season = f", stage {stage.season + 1}" if len(self.stages) > len(self.years) else ""
        return f"year {self.describe_year(stage.year)}{season}, scenario '{self.outcome(key).name}'"

    def describe_year(self, year: int) -> str:
        future = self.branches[year].future
        return f"{self.years[year]}" if future is None else f"{self.years[year]} of the future '{future}'"

    def stages_in(self, years: Sequence[int]) -> list[int]:
        return np.flatnonzero(np.isin(self.year_of_stage, years)).tolist()

    def in_future(self, name: str | None, years: list[int]) -> ScenarioTree:
        """The path of one future, which consists of these years, as if it were certain."""
        branches = [Branch(self.years[year], name, i - 1, 1.0) for i, year in enumerate(years)]
        stages = (self.stages[t] for t in self.stages_in(years))
        renumbered = (replace(stage, year=years.index(stage.year), parent=i - 1) for i, stage in enumerate(stages))
        return ScenarioTree(branches, self.weights[years], renumbered, self.measure)

    def in_year(self, year: int) -> ScenarioTree:
        """One year alone. Its first stage draws each outcome with the chance that all earlier draws give it."""
        path = self.in_future(self.branches[year].future, [year])
        first, *others = path.stages
        first = replace(first, conditional=(tuple(first.probabilities), *first.conditional[1:]))
        return ScenarioTree(path.branches, path.weights, [first, *others], self.measure)

    def with_outcomes(self, outcomes: Iterable[Outcome]) -> ScenarioTree:
        """The same stages, each with one outcome that is known in advance, and with no aversion to risk."""
        stages = (
            replace(stage, outcomes=(replace(outcome, probability=1.0, context=0),), conditional=((1.0,),))
            for stage, outcome in zip(self.stages, outcomes)
        )
        return ScenarioTree(self.branches, self.weights, stages, Measure())

    def mean_outcome(self, stage: int, years: Sequence[int]) -> Outcome:
        """The mean of a stage's scenarios over some branches of its year, which include its own.

        What cannot be averaged is taken from the first source, which is of the stage's own branch.
        """
        here, total = self.stages[stage], sum(self.branches[year].probability for year in years)
        shares = {year: self.branches[year].probability / total for year in (here.year, *years)}
        weighted = [
            (year, replace(outcome.sources[0], probability=share * outcome.probability))
            for year, share in shares.items()
            for outcome in here.outcomes
            if outcome.probability > 0
        ]
        source_years, sources = zip(*weighted)
        return Outcome("mean", 1.0, sources, years=source_years)

    @cached_property
    def nest(self) -> Nest:
        """The risk measure over ``keys``, for costs that do not depend on what was drawn before."""
        draws: list[Draw] = []
        first_leaf = np.cumsum([0, *(len(stage.outcomes) for stage in self.stages)])
        entered: dict[tuple[int, int], int] = {}

        def after(stage: int, context: int) -> int:
            return self._draw_after(stage, draws, [entered[child, context] for child in self.children[stage]])

        for t in reversed(range(len(self.stages))):
            following = {context: after(t, context) for context in np.unique(self.context[t]).tolist()}
            then, parent = np.array([following[context] for context in self.context[t]]), self.stages[t].parent
            for context in np.unique(self.context[parent]).tolist() if parent >= 0 else [0]:
                draws.append(Draw(self.conditional[t][context], first_leaf[t] + np.arange(len(then)), then))
                entered[t, context] = len(draws) - 1
        after(-1, 0)
        return Nest(self.measure, draws, int(first_leaf[-1]))

    def nest_of_nodes(self, keys: Sequence[Key], parents: Ints) -> Nest:
        """The risk measure over the nodes of the tree. Those of one parent and stage follow each other."""
        draws: list[Draw] = []
        below: dict[int, dict[int, list[int]]] = defaultdict(dict)
        for node, (key, parent) in enumerate(zip(keys, parents.tolist())):
            below[parent].setdefault(key.stage, []).append(node)
        then = np.full(len(keys) + 1, -1)
        for node in range(len(keys) - 1, -2, -1):
            stage, context = (keys[node].stage, self.context_of(keys[node])) if node >= 0 else (-1, 0)
            entered = []
            for child, nodes in below[node].items():
                draws.append(Draw(self.conditional[child][context], np.array(nodes), then[nodes]))
                entered.append(len(draws) - 1)
            then[node] = self._draw_after(stage, draws, entered)
        return Nest(self.measure, draws, len(keys))

    def _draw_after(self, stage: int, draws: list[Draw], entered: Sequence[int]) -> int:
        """The draw that follows a stage, given the first of each branch after it. A new one is appended."""
        if len(entered) < 2:
            return entered[0] if entered else -1
        draws.append(Draw(self.branching(stage), np.full(len(entered), -1), np.array(entered)))
        return len(draws) - 1


def count_text(count: int) -> str:
    """A count for a message. The paths of a tree can outgrow a float."""
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.1e}"
