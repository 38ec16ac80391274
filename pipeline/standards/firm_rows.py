"""Samples plans on fixed draws of outages, and keeps the rows that this teaches."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np

from gridhedge.cases.model.standards import UNSERVED_ENERGY
from gridhedge.pipeline.standards.judging import sampled_years
from gridhedge.pipeline.standards.years import ProbedYear, sizes_by_year
from gridhedge.pipeline.workspace import Resumable, Workspace
from gridhedge.tasks.adequacy import deficits
from gridhedge.tasks.adequacy.deficits import Deficit, Probe
from gridhedge.tasks.adequacy.tally import BUILT, EXISTING
from gridhedge.tasks.adequacy.year import Sizes
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.standards import FirmRow, Requirement

# Added to the run's seed, so that no plan is judged on the draws that chose it.
_PLANNING_SEED = 2**40
_FIRST_DRAWS, _MOST_DRAWS, _GROWTH = 256, 400_000, 16
_FIRST_WORK_EACH = 1e4
# In units of a row's scale: within this it counts as nearly binding, and beyond that as too strict.
_NEARLY_BINDING, _TOO_STRICT = 0.3, 0.01
# Rows that are loosened and tightened in turn could keep a search from ending.
_MOST_LOOSENINGS = 8
_ROWS_RENEWED = 4
_LEAST_CREDIT, _LEAST_SCALE = 1e-7, 1e-3


class Effort(NamedTuple):
    """Draw until a figure's half width is this share of it, unless one sampling would take more than ``work``."""

    precision: float
    work: float


class Draws(NamedTuple):
    """A requirement's draws, with the work of each. ``spread`` is the relative half width that one would have."""

    count: int = _FIRST_DRAWS
    work_each: float = _FIRST_WORK_EACH
    spread: float = 0.0

    def needed(self, effort: Effort) -> int:
        return ceil(min((self.spread / effort.precision) ** 2, effort.work / self.work_each, _MOST_DRAWS))


class FirmRows(Resumable):
    """The rows of all requirements. ``loosenings`` counts the changes that let more plans through."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.is_convex = not deficits.obstacle_to_convexity(workspace.system)
        self.draws = {requirement: Draws() for year in self.years for requirement in year.requirements()}
        self.rows: list[FirmRow] = []
        self.loosenings = 0
        self._loosened = dict.fromkeys(self.draws, 0)
        self._adequate: dict[Requirement, set[bytes]] = {requirement: set() for requirement in self.draws}

    @cached_property
    def years(self) -> list[ProbedYear]:
        return sampled_years(self.workspace, self.workspace.options.seed + _PLANNING_SEED)

    @property
    def tolerance(self) -> float:
        """The share by which a figure may exceed its limit."""
        return min(self.workspace.options.target / 10, 5e-4)

    def of(self, requirement: Requirement) -> list[FirmRow]:
        return [row for row in self.rows if row.requirement == requirement]

    def missed(self, plan: Plan, effort: Effort | None = None) -> list[Requirement]:
        """The requirements that a plan misses. Each gets a row, and with an ``effort`` as many draws as that needs."""
        sizes, missed = sizes_by_year(self.years, plan), []
        for requirement in self.draws:
            meets = self._examine(requirement, sizes[requirement.year])
            while effort and self.draws[requirement].needed(effort) > 2 * self.draws[requirement].count:
                draws = self.draws[requirement]
                self.redraw(requirement, min(draws.needed(effort), _GROWTH * draws.count), sizes[requirement.year])
                meets = self._examine(requirement, sizes[requirement.year])
            missed += [] if meets else [requirement]
        return missed

    def redraw(self, requirement: Requirement, count: int, sizes: Sizes) -> None:
        """Go on with more draws. Rows hold only for their own, so those that matter near some sizes are found anew."""
        here = sizes.stacked
        near = [row for row in self.of(requirement) if row.deficit(here) > -_NEARLY_BINDING * row.scale]
        near = sorted(near, key=lambda row: -row.deficit(here))
        self.rows = [row for row in self.rows if row.requirement != requirement]
        self.draws[requirement] = self.draws[requirement]._replace(count=min(count, _MOST_DRAWS))
        self._adequate[requirement], self._loosened[requirement] = set(), 0
        self.loosenings += 1
        for row in near[:_ROWS_RENEWED]:
            if not np.array_equal(row.origin, here):
                self._examine(requirement, replace(sizes, existing=row.origin[EXISTING], built=row.origin[BUILT]))

    def admitting(self, plan: Plan) -> tuple[FirmRow, ...]:
        """The rows, of which any that this plan misses are loosened to let it through."""
        sizes = [of_year.stacked for of_year in sizes_by_year(self.years, plan)]
        return tuple(
            row._replace(need=row.need - max(row.deficit(sizes[row.requirement.year]) + 1e-8 * row.scale, 0))
            for row in self.rows
        )

    def _examine(self, requirement: Requirement, sizes: Sizes) -> bool:
        """Whether some sizes meet a requirement. Unless they clearly do, it gets a row there."""
        here, year = sizes.stacked, self.years[requirement.year]
        key = (here if sizes.inherited is None else np.append(here, sizes.inherited)).round(7).tobytes()
        if key in self._adequate[requirement]:
            return True
        first = self._probe(requirement, sizes, 0.0)
        if meets := first.figure.mean <= requirement.allowed * (1 + self.tolerance):
            self._adequate[requirement].add(key)
        is_held_back = any(row.deficit(here) > -_TOO_STRICT * row.scale for row in self.of(requirement))
        is_free = requirement.kind == UNSERVED_ENERGY and first.is_near(requirement.allowed, _NEARLY_BINDING)
        if not meets or is_free or (is_held_back and not self.is_convex):
            deficit = deficits.find_deficit(
                requirement, first, lambda firm: self._probe(requirement, sizes, firm), year.mean_load
            )
            if deficit:
                self._learn(requirement, sizes, deficit)
        return meets

    def _probe(self, requirement: Requirement, sizes: Sizes, firm: float) -> Probe:
        draws = self.draws[requirement]
        return self.years[requirement.year].probe(requirement, sizes, firm, draws.count, draws.work_each)

    def _learn(self, requirement: Requirement, sizes: Sizes, deficit: Deficit) -> None:
        probe, here = deficit.probe, sizes.stacked
        scale = max(probe.scale, _LEAST_SCALE * self.years[requirement.year].mean_load)
        if not self.is_convex:
            self._loosen(requirement, here, deficit.likely)
        credits = self._credits(requirement, sizes, probe, scale)
        relief = probe.scale / probe.figure.mean
        self.rows.append(FirmRow(requirement, credits, deficit.least + (credits * here).sum(), scale, relief, here))
        samples = probe.estimate.samples
        spread = probe.figure.half_width / probe.figure.mean * np.sqrt(samples)
        self.draws[requirement] = Draws(self.draws[requirement].count, probe.estimate.work / samples, float(spread))

    def _loosen(self, requirement: Requirement, here: Floats, deficit: float) -> None:
        """Where convexity fails, a row from elsewhere can claim a larger deficit than some sizes really have."""
        excess = [row.deficit(here) - deficit if row.requirement == requirement else 0.0 for row in self.rows]
        too_strict = any(over > _TOO_STRICT * row.scale for row, over in zip(self.rows, excess))
        if too_strict and self._loosened[requirement] < _MOST_LOOSENINGS:
            self.rows = [row._replace(need=row.need - max(over, 0)) for row, over in zip(self.rows, excess)]
            self._loosened[requirement] += 1
            self.loosenings += 1

    def _credits(self, requirement: Requirement, sizes: Sizes, probe: Probe, scale: float) -> Floats:
        """By what exists and what is built, and by part, the firm MW that one more MW or MWh is worth.

        The slope within one unit says little of the next, so what comes in units has the mean credit of a whole one.
        """
        arrays, credits = self.years[requirement.year].years[0], probe.estimate.saved() / probe.slope
        count = len(arrays.assets.key)
        if (partial := deficits.partly_built(arrays, sizes)).any():
            divisible = self._probe(requirement, replace(sizes, continuous=partial), probe.firm)
            if not divisible.slope:
                divisible = self._probe(requirement, replace(sizes, continuous=partial), probe.firm - 2 * scale)
            if divisible.slope:
                credits[:, :count][:, partial] = divisible.estimate.saved()[BUILT, :count][partial] / divisible.slope
        if not self.is_convex:
            credits[:, :count] *= deficits.whole_unit_shares(arrays, scale)
        # An early closure takes what was built first, and then what existed.
        closable = self.workspace.system.capacities.sizing.closer.values[: len(sizes.built)] >= 0
        credits[:, closable] = np.where(sizes.built > 0, credits[BUILT], credits[EXISTING])[closable]
        return np.where(abs(credits) > _LEAST_CREDIT, credits, 0.0)
