"""The years of a case as they are sampled for its standards, and what the standards require of each."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from math import ceil

import numpy as np

from gridhedge.cases.model.policies import years_of
from gridhedge.cases.model.standards import STANDARDS, UNSERVED_ENERGY
from gridhedge.pipeline.adequacy.batches import SampledYear, add_tallies
from gridhedge.tasks.adequacy.counting import METRICS
from gridhedge.tasks.adequacy.deficits import Probe, sample_with_firm
from gridhedge.tasks.adequacy.estimates import Estimate, Interval
from gridhedge.tasks.adequacy.reading import plan_sizes
from gridhedge.tasks.adequacy.year import Sizes
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.standards import Requirement


class ProbedYear(SampledYear):
    """A year that can be sampled with further firm MW, which the nodes share in proportion to their demand."""

    @cached_property
    def demand(self) -> Floats:
        """MWh a year by node."""
        return self.chances @ np.array([year.demand for year in self.years])

    @cached_property
    def mean_load(self) -> float:
        return float(self.chances @ [year.load.sum(axis=1).mean() for year in self.years])

    def with_seed(self, seed: int) -> ProbedYear:
        year = copy(self)
        year.seed = seed
        return year

    def probe(self, requirement: Requirement, sizes: Sizes, firm: float, draws: int, work_each: float) -> Probe:
        exposures, shares = self.exposures(sizes), self.demand / (self.demand.sum() or 1.0)
        counts = [1 if e.certain else max(ceil(draws * chance), 2) for e, chance in zip(exposures, self.chances)]
        graph, batches = self.runner.graph(), self.batches([0] * len(counts), counts, work_each)
        nodes = [
            graph.call(
                add_tallies, [graph.call(sample_with_firm, year, sizes, firm * shares, self.seed, b) for b in row]
            )
            for year, row in zip(self._handles, batches)
        ]
        estimate = Estimate(tuple(self.runner.compute(graph, nodes)), exposures, self.chances)
        figure = figure_of(requirement, estimate)
        return Probe(firm, figure, float(estimate.firm() @ shares) if figure.mean else 0.0, estimate)

    def requirements(self) -> Iterator[Requirement]:
        case, tree = self.system.case, self.system.tree
        for policy in (policy for policy in case.standards if tree.years[self.position] in years_of(case, policy)):
            base = float(self.demand.sum()) if policy.kind == UNSERVED_ENERGY else 1.0
            allowed = policy.target * base + policy.fixed
            label = f"policies.csv, row {policy.row}: '{policy.name}' allows {allowed:,.6g} "
            label += f"{STANDARDS[policy.kind].words} in {tree.describe_year(self.position)}"
            yield Requirement(policy.name, policy.kind, self.position, allowed, label)


def figure_of(requirement: Requirement, estimate: Estimate) -> Interval:
    """The system's figure that a requirement limits."""
    return Interval(*(float(part[METRICS.index(requirement.measure.figure), -1]) for part in estimate.figures()))


def sizes_by_year(years: list[ProbedYear], plan: Plan) -> list[Sizes]:
    """What a plan has online in each branch of the tree, with the levels that carried storage inherits."""
    system, sizes, levels = years[0].system, [], dict[int, Floats | None]({-1: None})
    parents = {branch.parent for branch in system.tree.branches}
    for year, branch in zip(years, system.tree.branches):
        sizes.append(replace(plan_sizes(system, plan, year.position), inherited=levels[branch.parent]))
        levels[year.position] = year.carried_levels(sizes[-1]) if year.position in parents else None
    return sizes
