"""The years of a case as they are sampled for its standards, and what the standards require of each."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np

from gridhedge.cases.model.policies import years_of
from gridhedge.cases.model.standards import STANDARDS, UNSERVED_ENERGY
from gridhedge.pipeline.adequacy.batches import SampledYear, add_tallies
from gridhedge.tasks.adequacy.counting import METRICS
from gridhedge.tasks.adequacy.deficits import Probe, sample_with_firm
from gridhedge.tasks.adequacy.estimates import Estimate, Interval
from gridhedge.tasks.adequacy.reading import plan_sizes
from gridhedge.tasks.adequacy.strata import Stratum
from gridhedge.tasks.adequacy.year import Sizes
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.standards import Requirement

MOST_DRAWS = 200_000
# The work of a sample that its count of operations leaves out.
_OVERHEAD = 200


class Draws(NamedTuple):
    """A number of draws with the work of each. ``spread`` is the relative half width that a single one would have.

    If there are ``strata``, which are by scenario, only their samples are dispatched.
    """

    number: int = 64
    work_each: float = 1e4
    spread: float = 0.0
    strata: list[list[Stratum]] | None = None

    def needed(self, precision: float, work: float) -> int:
        """The draws that give a figure to this share of it, or as many as take this work."""
        return ceil(min((self.spread / precision) ** 2, work / self.work_each, MOST_DRAWS))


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

    def probe(self, requirement: Requirement, sizes: Sizes, firm: float, draws: Draws) -> Probe:
        shares = self.demand / (self.demand.sum() or 1.0)
        if draws.strata:
            estimate = self._by_strata(sizes, firm * shares, draws.strata)
        else:
            estimate = self._by_batches(sizes, firm * shares, draws)
        figure = figure_of(requirement, estimate)
        return Probe(firm, figure, float(estimate.firm() @ shares) if figure.mean else 0.0, estimate)

    def _by_batches(self, sizes: Sizes, firm: Floats, draws: Draws) -> Estimate:
        exposures = self.exposures(sizes)
        counts = [1 if e.certain else max(ceil(draws.number * chance), 2) for e, chance in zip(exposures, self.chances)]
        graph, batches = self.runner.graph(), self.batches([0] * len(counts), counts, draws.work_each)
        nodes = [
            [graph.call(sample_with_firm, year, sizes, firm, self.seed, (np.array(batch),)) for batch in of_year]
            for year, of_year in zip(self._handles, batches)
        ]
        results = iter(self.runner.compute(graph, [node for of_year in nodes for node in of_year]))
        tallies = (add_tallies([next(results)[0] for _ in of_year]) for of_year in nodes)
        return Estimate(tuple(tallies), exposures, self.chances)

    def _by_strata(self, sizes: Sizes, firm: Floats, strata: list[list[Stratum]]) -> Estimate:
        """Each stratum counts as a scenario of its own."""
        graph, exposures = self.runner.graph(), self.exposures(sizes)
        nodes = [
            graph.call(sample_with_firm, year, sizes, firm, self.seed, tuple(stratum.samples for stratum in of_year))
            for year, of_year in zip(self._handles, strata)
        ]
        tallies = tuple(tally for of_year in self.runner.compute(graph, nodes) for tally in of_year)
        scenario = np.repeat(np.arange(len(strata)), list(map(len, strata)))
        shares = [stratum.share for of_year in strata for stratum in of_year]
        return Estimate(tallies, tuple(exposures[i] for i in scenario), self.chances[scenario] * shares)

    def requirements(self) -> Iterator[Requirement]:
        case, tree = self.system.case, self.system.tree
        for policy in (policy for policy in case.standards if tree.years[self.position] in years_of(case, policy)):
            base = float(self.demand.sum()) if policy.kind == UNSERVED_ENERGY else 1.0
            allowed = policy.target * base + policy.fixed
            label = f"policies.csv, row {policy.row}: '{policy.name}' allows {allowed:,.6g} "
            label += f"{STANDARDS[policy.kind].words} in {tree.describe_year(self.position)}"
            yield Requirement(policy.name, policy.kind, self.position, allowed, label)


def work_each(estimate: Estimate) -> float:
    return estimate.work / estimate.samples + _OVERHEAD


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
