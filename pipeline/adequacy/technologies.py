"""The credits of whole technologies: the load that one lets the system carry, and how that falls as more is built.

Each figure compares the same draws under other sizes. The load that is added is the same in all steps, and is shared
among the nodes of the technology's carrier in proportion to their demand.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhedge.cases.model.vintages import newest_vintages
from gridhedge.pipeline.adequacy.batches import SampledYear
from gridhedge.tasks.adequacy.estimates import Estimate, Interval
from gridhedge.tasks.adequacy.sized import TRIAL_HOURS
from gridhedge.tasks.adequacy.tally import BUILT
from gridhedge.tasks.adequacy.year import Sizes
from gridhedge.tasks.arrays import Floats

CURVE_STEPS = 5
_MOST_TRIALS = 25
# The load that is carried is found to this share of the MW that carry it.
_TOLERANCE = 1e-3


class CurvePoint(NamedTuple):
    """With ``added`` MW and the load that they carry: that load, and the credit of one more MW."""

    added: float
    carried: Interval
    marginal: Interval


class TechnologyCredits:
    """Works out one technology's credits in a year, on the draws behind an ``estimate`` of the plan's ``sizes``."""

    def __init__(self, year: SampledYear, sizes: Sizes, estimate: Estimate, technology: str) -> None:
        self.year, self.sizes, self.estimate = year, sizes, estimate
        arrays, parts = year.years[0], year.system.capacities.parts[: len(sizes.built)]
        self._parts = np.array([part.asset.technology == technology for part in parts])
        self._assets = np.flatnonzero(self._parts[: len(arrays.assets.key)])
        self.capacity = float(sizes.online[self._assets].sum())
        demand = estimate.demand[:-1]
        of_carrier = np.where(np.isin(arrays.carriers, arrays.carriers[arrays.assets.node[self._assets]]), demand, 0.0)
        demand = of_carrier if of_carrier.any() else demand
        self._load_shares: Floats = demand / max(demand.sum(), 1e-300)
        counts = [tally.samples for tally in estimate.tallies]
        self._batches = year.batches([0] * len(counts), counts, estimate.work / estimate.samples)

    def carried(self) -> Interval:
        """The MW of load that bring the plan's ``eue`` up to what it would be without the technology."""
        existing, built = (np.where(self._parts, 0.0, amounts) for amounts in (self.sizes.existing, self.sizes.built))
        without = self.year.estimate(replace(self.sizes, existing=existing, built=built), self._batches)
        return self._match_eue(self.sizes, without, self.capacity, 0.0)[0]

    def curve(self, megawatts: float) -> Iterator[CurvePoint]:
        """Build up to ``megawatts`` more in even steps, and each time raise the load to keep the plan's ``eue``."""
        mix, load, estimate = self._mix(), Interval(0.0, 0.0), self.estimate
        for added in np.linspace(0, megawatts, CURVE_STEPS + 1).tolist():
            if added:
                sizes = replace(self.sizes, built=self.sizes.built + added * mix)
                load, estimate = self._match_eue(sizes, self.estimate, added, load.mean)
            yield CurvePoint(added, load, self._marginal(estimate, mix))

    def _mix(self) -> Floats:
        """By part, what comes with a MW: more of what is online, or else the same of each candidate.

        What is added to an asset with vintages is of its newest.
        """
        case, assets = self.year.system.case, len(self.year.years[0].assets.key)
        newest = np.array(newest_vintages(case, self.year.system.tree.years[self.year.position]))
        storages = len(case.generators) + np.arange(len(case.storage))
        if self.capacity:
            newest_parts = np.append(newest, assets + newest[storages] - len(case.generators))
            return (
                np.bincount(newest_parts, np.where(self._parts, self.sizes.online, 0.0), len(self._parts))
                / self.capacity
            )
        mix, candidates = np.zeros(len(self._parts)), np.unique(newest[self._assets])
        mix[candidates] = 1 / len(candidates)
        mix[assets:] = np.where([row.duration is None for row in case.storage], TRIAL_HOURS * mix[storages], 0.0)
        return mix

    def _marginal(self, estimate: Estimate, mix: Floats) -> Interval:
        """The half width is the mean of its assets', which is at least that of their mix."""
        credits = estimate.credits(np.full(len(self.year.years[0].assets.key), BUILT))
        weights = (estimate.firm()[estimate.credit_nodes()[1]] * mix[: len(credits.mean)])[self._assets]
        if not weights.sum():
            return Interval(np.nan, np.nan)
        half_width = weights @ np.nan_to_num(credits.half_width[self._assets])
        return Interval(float(estimate.saved()[BUILT] @ mix / weights.sum()), float(half_width / weights.sum()))

    def _match_eue(self, sizes: Sizes, reference: Estimate, scale: float, least: float) -> tuple[Interval, Estimate]:
        """Find the further load at which ``sizes`` have the eue of ``reference``, and the estimate at that load.

        It is at ``least`` so many MW, and of the order of ``scale``. The search is Newton's method within a bracket.
        """
        if not (target := reference.eue().mean) or not scale:
            return Interval(np.nan, np.nan), reference
        low, high = np.nan_to_num(least), np.inf
        load = (low + scale) / 2
        for _ in range(_MOST_TRIALS):
            estimate = self.year.estimate(replace(sizes, extra_load=load * self._load_shares), self._batches)
            eue, slope = estimate.eue().mean, float(estimate.firm() @ self._load_shares)
            low, high = (load, high) if eue < target else (low, load)
            # Lost energy grows about exponentially with the load.
            step = np.log(target / eue) * eue / slope if slope > 0 and eue > 0 else np.inf
            if min(abs(step), high - low) <= _TOLERANCE * scale:
                half_width = estimate.difference(reference).half_width / slope if slope > 0 else np.nan
                return Interval(float(np.clip(load + step, low, high)), half_width), estimate
            fallback = (low + high) / 2 if high < np.inf else load + scale
            load = load + step if low < load + step < min(high, load + 2 * scale) else fallback
        return Interval(np.nan, np.nan), reference
