"""Samples plans on fixed draws of outages, and keeps the rows that this teaches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import ceil

import numpy as np

from gridhedge.cases.model.standards import UNSERVED_ENERGY
from gridhedge.pipeline.standards.judging import sampled_years
from gridhedge.pipeline.standards.years import MOST_DRAWS, Draws, ProbedYear, sizes_by_year, work_each
from gridhedge.pipeline.workspace import Resumable, Workspace
from gridhedge.tasks.adequacy import deficits
from gridhedge.tasks.adequacy.deficits import Probe
from gridhedge.tasks.adequacy.strata import stratified
from gridhedge.tasks.adequacy.tally import BUILT, EXISTING
from gridhedge.tasks.adequacy.year import Sizes
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.standards import FirmRow, Requirement

# Added to the run's seed, so that no plan is judged on the draws that chose it.
_PLANNING_SEED = 2**40
# Work is about a hundred million a second. One sampling of all years may take this, whatever precision it needs.
_CHEAP_WORK, _LEAST_CHEAP_WORK = 1e7, 5e6
_ROUGH_PRECISION, _GROWTH = 0.1, 32
# The relative half width of a single sample, among those that lost about as much under a nearby plan.
_SPREAD_IN_A_STRATUM = 0.8
# In units of a row's scale: within this it counts as nearly binding, and beyond that as too strict.
_NEARLY_BINDING, _TOO_STRICT = 0.3, 0.01
# Rows that are loosened and tightened in turn could keep a search from ending.
_MOST_LOOSENINGS = 8
_STALE_SCALE = 0.5
_ROWS_RENEWED, _CLEARLY_SHORT = 6, 2.0
_LEAST_CREDIT, _LEAST_SCALE, _ROUNDING = 1e-7, 1e-3, 1e-8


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

    def missed(self, plan: Plan, *, may_draw: bool = False) -> list[Requirement]:
        """The requirements that a plan misses, each of which gets a row. It ``may_draw`` enough for rough figures."""
        sizes, missed = sizes_by_year(self.years, plan), []
        for requirement in self.draws:
            meets = self._examine(requirement, sizes[requirement.year])
            while may_draw:
                draws = self.draws[requirement]
                count = min(draws.needed(_ROUGH_PRECISION, self._cheap_work), _GROWTH * draws.number)
                # A plan with more storage can make each draw many times dearer.
                affordable = max(ceil(self._cheap_work / draws.work_each), Draws().number)
                if draws.strata or (count <= 2 * draws.number and draws.number <= 3 * affordable):
                    break
                count = max(count, Draws().number)
                if self.is_convex or len(self.of(requirement)) <= 1:
                    meets = self._renew(requirement, draws._replace(number=count), sizes[requirement.year])
                else:
                    # Rows that prove nothing may stay until the last draws, since finding them anew is slow.
                    self.draws[requirement] = draws._replace(number=count)
            missed += [] if meets else [requirement]
        return missed

    def redraw(self, requirement: Requirement, count: int, precision: float, sizes: Sizes) -> None:
        """Go on with more draws. If they are dear, they are dispatched once at these sizes, and then by strata."""
        draws = self.draws[requirement]._replace(number=min(count, MOST_DRAWS), strata=None)
        kept = ceil(max((_SPREAD_IN_A_STRATUM / precision) ** 2, self._cheap_work / draws.work_each))
        if 2 * kept < draws.number:
            firm = _deficit(self.of(requirement), sizes)
            estimate = self.years[requirement.year].probe(requirement, sizes, firm, draws).estimate
            draws = draws if estimate.certain else draws._replace(strata=stratified(estimate.tallies, kept))
        self._renew(requirement, draws, sizes)

    @property
    def _cheap_work(self) -> float:
        return max(_CHEAP_WORK / len(self.draws), _LEAST_CHEAP_WORK)

    def _renew(self, requirement: Requirement, draws: Draws, sizes: Sizes) -> bool:
        """Take other draws, and return whether some sizes meet the requirement on them.

        Rows hold only for their own draws, so those that matter most at these sizes are found anew.
        """
        here, before = sizes.stacked, self.of(requirement)
        self.rows = [row for row in self.rows if row.requirement != requirement]
        self.draws[requirement], self._adequate[requirement], self._loosened[requirement] = draws, set(), 0
        self.loosenings += 1
        for row in sorted(before, key=lambda row: row.deficit(here))[-_ROWS_RENEWED:]:
            if not np.array_equal(row.origin, here):
                origin = replace(sizes, existing=row.origin[EXISTING], built=row.origin[BUILT])
                self._add_row(requirement, origin, self._probe(requirement, origin, _deficit(before, origin)))
        # A plan that lacks much is slow to sample as it is.
        if any(row.deficit(here) > _CLEARLY_SHORT * row.scale for row in before):
            self._add_row(requirement, sizes, self._probe(requirement, sizes, _deficit(before, sizes)))
            return False
        return self._examine(requirement, sizes)

    def through(self, plan: Plan, nearness: float) -> tuple[FirmRow, ...]:
        """The rows, moved to pass through a plan if it misses them, or keeps them by less than ``nearness`` scales."""
        sizes = sizes_by_year(self.years, plan)
        spare = [-row.deficit(sizes[row.requirement.year].stacked) / row.scale - _ROUNDING for row in self.rows]
        return tuple(
            row._replace(need=row.need + scales * row.scale) if scales < nearness else row
            for row, scales in zip(self.rows, spare)
        )

    def add_first_rows(self, plan: Plan) -> None:
        """Give each requirement that has no row one at this plan, however amply that meets it."""
        sizes = sizes_by_year(self.years, plan)
        for requirement in [requirement for requirement in self.draws if not self.of(requirement)]:
            self._add_row(requirement, sizes[requirement.year], self._probe(requirement, sizes[requirement.year], 0.0))

    def let_through(self, plan: Plan) -> None:
        """Loosen the rows that cut off a plan although it meets their requirement."""
        # A plan that is known to be adequate would not be examined again.
        self._adequate = {requirement: set() for requirement in self.draws}
        missed, sizes = self.missed(plan), sizes_by_year(self.years, plan)
        for number, row in enumerate(self.rows):
            excess = row.deficit(sizes[row.requirement.year].stacked)
            if row.requirement not in missed and excess > 0:
                self.rows[number] = row._replace(need=row.need - excess - _ROUNDING * row.scale)
                self.loosenings += 1

    def _examine(self, requirement: Requirement, sizes: Sizes) -> bool:
        """Whether some sizes meet a requirement. Unless they clearly do, it gets a row there."""
        here = sizes.stacked
        key = (here if sizes.inherited is None else np.append(here, sizes.inherited)).round(7).tobytes()
        if key in self._adequate[requirement]:
            return True
        first = self._probe(requirement, sizes, 0.0)
        if meets := first.figure.mean <= requirement.allowed * (1 + self.tolerance):
            self._adequate[requirement].add(key)
        is_held_back = any(row.deficit(here) > -_TOO_STRICT * row.scale for row in self.of(requirement))
        is_free = requirement.kind == UNSERVED_ENERGY and first.is_near(requirement.allowed, _NEARLY_BINDING)
        if not meets or is_free or (is_held_back and not self.is_convex):
            self._add_row(requirement, sizes, first)
        return meets

    def _probe(self, requirement: Requirement, sizes: Sizes, firm: float) -> Probe:
        return self.years[requirement.year].probe(requirement, sizes, firm, self.draws[requirement])

    def _add_row(self, requirement: Requirement, sizes: Sizes, first: Probe) -> None:
        mean_load, here = self.years[requirement.year].mean_load, sizes.stacked
        deficit = deficits.find_deficit(requirement, first, partial(self._probe, requirement, sizes), mean_load)
        if deficit is None:
            return
        probe, scale = deficit.probe, max(deficit.probe.scale, _LEAST_SCALE * mean_load)
        if not self.is_convex:
            self._loosen(requirement, here, deficit.likely, scale)
        credits = self._credits(requirement, sizes, probe, scale)
        need, relief = deficit.least + float((credits * here).sum()), probe.scale / probe.figure.mean
        self.rows.append(FirmRow(requirement, credits, need, scale, relief, here))
        if not (draws := self.draws[requirement]).strata:
            samples = probe.estimate.samples
            spread = probe.figure.half_width / probe.figure.mean * samples**0.5
            self.draws[requirement] = Draws(draws.number, work_each(probe.estimate), spread)

    def _loosen(self, requirement: Requirement, here: Floats, deficit: float, scale: float) -> None:
        """Where convexity fails, a row from elsewhere can claim a larger deficit than some sizes really have.

        If its scale is far below the present one, it gives whole units too little credit wherever it lies, so it goes.
        """
        excess = [row.deficit(here) - deficit if row.requirement == requirement else 0.0 for row in self.rows]
        too_strict = any(over > _TOO_STRICT * row.scale for row, over in zip(self.rows, excess))
        if too_strict and self._loosened[requirement] < _MOST_LOOSENINGS:
            self.rows = [
                row._replace(need=row.need - max(over, 0))
                for row, over in zip(self.rows, excess)
                if over <= 0 or row.scale >= _STALE_SCALE * scale
            ]
            self._loosened[requirement] += 1
            self.loosenings += 1

    def _credits(self, requirement: Requirement, sizes: Sizes, probe: Probe, scale: float) -> Floats:
        """By what exists and what is built, and by part, the firm MW that one more MW or MWh is worth.

        The slope within one unit says little of the next, so what comes in units has the mean credit of a whole one.
        """
        arrays, credits = self.years[requirement.year].years[0], probe.estimate.saved() / probe.slope
        count, sizing = len(arrays.assets.key), self.workspace.system.capacities.sizing
        if (partly := deficits.with_partial_unit(arrays, sizes, sizing.may_fall.values.any(axis=0))).any():
            divisible = self._probe(requirement, replace(sizes, continuous=partly), probe.firm)
            if not divisible.slope:
                divisible = self._probe(requirement, replace(sizes, continuous=partly), probe.firm - 2 * scale)
            if divisible.slope:
                credits[:, :count][:, partly] = divisible.estimate.saved()[BUILT, :count][partly] / divisible.slope
        if not self.is_convex:
            credits[:, :count] *= deficits.whole_unit_shares(arrays, scale)
        # An early closure takes what was built first, and then what existed.
        closable = sizing.closer.values[: len(sizes.built)] >= 0
        credits[:, closable] = np.where(sizes.built > 0, credits[BUILT], credits[EXISTING])[closable]
        return np.where(abs(credits) > _LEAST_CREDIT, credits, 0.0)


def _deficit(rows: Sequence[FirmRow], sizes: Sizes) -> float:
    """The firm MW that some sizes lack, as far as these rows know."""
    return max((row.deficit(sizes.stacked) for row in rows), default=0.0)
