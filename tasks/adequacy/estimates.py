"""Means over scenarios and draws, with the half widths of their 95% intervals.

The scenarios are strata: each has its own samples, and counts with its probability.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridhedge.tasks.adequacy.counting import EUE, LOLH
from gridhedge.tasks.adequacy.tally import Tally, asset_ends
from gridhedge.tasks.adequacy.year import Sizes, Year
from gridhedge.tasks.arrays import Floats, Ints

CONFIDENCE = 0.95
_Z = 1.959964
# A skewed mean lies about 1.5 of its ``skew`` to one side of a normal one. An even interval allows for twice that.
_SKEW_ALLOWANCE = 3.0
# A few losses understate their own skew, so the allowance grows by this over the root of their effective number.
_FEW_LOSSES_ALLOWANCE = 4.0
# A worse year than those seen is taken to lose at most so many times what they did.
_MOST_WORSENING = 10.0


class Interval(NamedTuple):
    mean: Any
    half_width: Any


class Exposure(NamedTuple):
    """What the estimates need of a year and scenario beside its samples.

    ``worst`` has, by metric and node, the figures if all load were lost. Without a unit that fails it is ``certain``.
    ``largest_unit`` is the MW of the largest that can.
    """

    demand: Floats
    worst: Floats
    ends: Ints
    certain: bool
    largest_unit: float

    @classmethod
    def of(cls, year: Year, sizes: Sizes) -> Exposure:
        steps, assets = year.steps, year.assets
        load = year.load + (0 if sizes.extra_load is None else sizes.extra_load)
        load = np.column_stack([load, load.sum(axis=1)]).clip(0)
        days = steps.last_day - steps.first_day + 1.0
        days[1:] -= (steps.first_day[1:] == steps.last_day[:-1]) & (steps.opens[1:] == 0)
        lost, each = load.any(axis=0), np.array([steps.hours, days, np.full(len(days), 0.5)]) @ steps.repeats
        worst = np.vstack([np.outer(each, lost), steps.hours * steps.repeats @ load])
        failing = np.where(assets.outage_rate > 0, sizes.in_units(year), 0.0)
        largest = float(np.where(assets.unit_size > 0, np.minimum(assets.unit_size, failing), failing).max(initial=0))
        return cls(np.append(year.demand, year.demand.sum()), worst, asset_ends(year), not largest, largest)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A year's samples, with a tally, an exposure and a probability for each scenario."""

    tallies: tuple[Tally, ...]
    exposures: tuple[Exposure, ...]
    chances: Floats

    @property
    def samples(self) -> int:
        return sum(tally.samples for tally in self.tallies)

    @property
    def lossy_samples(self) -> int:
        return sum(len(tally.lossy_samples) for tally in self.tallies)

    @property
    def work(self) -> float:
        return sum(tally.work for tally in self.tallies)

    @property
    def certain(self) -> bool:
        """Whether no unit can fail, so that the figures are exact."""
        return all(exposure.certain for exposure in self.exposures)

    @property
    def demand(self) -> Floats:
        """MWh a year by node, with the system last."""
        return self.chances @ np.array([exposure.demand for exposure in self.exposures])

    @property
    def unseen_chance(self) -> float:
        """The upper limit on the chance of a year with a kind of loss that no sample has shown."""
        shares = (
            chance / t.samples for chance, t, e in zip(self.chances, self.tallies, self.exposures) if not e.certain
        )
        return min(-np.log(1 - CONFIDENCE) * max(shares, default=0.0), 1.0)

    def of_scenario(self, scenario: int) -> Estimate:
        return Estimate((self.tallies[scenario],), (self.exposures[scenario],), np.ones(1))

    def figures(self) -> Interval:
        """By metric and node, with the system last. Where nothing was lost, the half width is an upper limit."""
        first, second, third = np.swapaxes([tally.figures / tally.samples for tally in self.tallies], 0, 1)
        spread = second - first**2
        spread[spread <= 1e-12 * second] = 0
        third_central = np.where(spread > 0, third - 3 * first * spread - first**3, 0)
        mean, variance = np.tensordot(self.chances, first, 1), self._variance(spread)
        skew = np.tensordot(self.chances**3 / self._counts**2, third_central, 1) / np.maximum(variance, 1e-300)
        # Kish's effective number: so many equal losses would make the mean as uncertain.
        squares = np.tensordot(self.chances**2 / self._counts, second, 1)
        losses = np.maximum(mean**2 / np.maximum(squares, 1e-300), 1)
        allowance = _SKEW_ALLOWANCE + _FEW_LOSSES_ALLOWANCE / np.sqrt(losses)
        half_width = np.hypot(_Z * np.sqrt(variance), allowance * skew)
        half_width[EUE] = np.hypot(half_width[EUE], self._unseen_energy(mean))
        unseen = self.unseen_chance * np.max([exposure.worst for exposure in self.exposures], axis=0)
        if mean[EUE, -1]:
            unseen = np.minimum(unseen, (mean + half_width)[:, -1:])
        return Interval(mean, np.where(mean > 0, half_width, unseen))

    def eue(self) -> Interval:
        """The system's."""
        return Interval(*(float(figures[EUE, -1]) for figures in self.figures()))

    def saved(self) -> Floats:
        """By ``EXISTING`` or ``BUILT`` and part, the MWh a year that one more MW or MWh would save."""
        return np.tensordot(self.chances, [tally.saved[0] / tally.samples for tally in self.tallies], 1)

    def firm(self) -> Floats:
        """By node, the MWh a year that one more MW which never fails would save."""
        return self.chances @ np.array([tally.firm[0] / tally.samples for tally in self.tallies])

    def credit_nodes(self) -> tuple[Ints, Ints]:
        """For each asset, the end at which a firm MW saves more, and its node."""
        ends = self.exposures[0].ends
        end = self.firm()[ends].argmax(axis=0)
        return end, ends[end, np.arange(len(end))]

    def credits(self, kinds: Ints) -> Interval:
        """Each asset's marginal credit, for a MW of the kind ``EXISTING`` or ``BUILT``. NaN if nothing is saved."""
        (end, node), assets = self.credit_nodes(), np.arange(len(kinds))
        saved, saved_squares = np.swapaxes([t.saved[:, kinds, assets] / t.samples for t in self.tallies], 0, 1)
        firm, firm_squares = np.swapaxes([t.firm[:, node] / t.samples for t in self.tallies], 0, 1)
        products = np.array([tally.products[end, kinds, assets] / tally.samples for tally in self.tallies])
        mean_firm = np.where(self.chances @ firm > 0, self.chances @ firm, np.nan)
        credit = self.chances @ saved / mean_firm
        spread = saved_squares - 2 * credit * products + credit**2 * firm_squares - (saved - credit * firm) ** 2
        spread[spread <= 1e-12 * firm_squares] = 0
        return Interval(credit, _Z * np.sqrt(self._variance(spread)) / mean_firm)

    def difference(self, other: Estimate) -> Interval:
        """This ``eue`` less that of the same draws under other sizes."""
        differences = []
        for ours, theirs in zip(self.tallies, other.tallies):
            difference = np.zeros(max(ours.samples, theirs.samples))
            np.add.at(difference, ours.lossy_samples % len(difference), ours.lossy_eue)
            np.subtract.at(difference, theirs.lossy_samples % len(difference), theirs.lossy_eue)
            differences.append((difference.mean(), difference.var()))
        means, spreads = np.transpose(differences)
        return Interval(float(self.chances @ means), float(_Z * np.sqrt(self._variance(spreads))))

    def _unseen_energy(self, mean: Floats) -> Floats:
        """By node, the MWh a year that may lie in years with one more unit down than any that were drawn.

        The spread of a few losses says nothing of those. This fades faster than the standard error as losses grow.
        """
        largest_unit = max(exposure.largest_unit for exposure in self.exposures)
        worsening = np.minimum(largest_unit * mean[LOLH], _MOST_WORSENING * mean[EUE])
        lossy_share = self.chances @ ([len(tally.lossy_samples) for tally in self.tallies] / self._counts)
        return self.unseen_chance * worsening / max(lossy_share, 1e-300)

    @property
    def _counts(self) -> Floats:
        return np.array([tally.samples for tally in self.tallies], float)

    def _variance(self, spreads: Floats) -> Floats:
        """Of the mean over scenarios, from each one's mean squared deviation."""
        return np.tensordot(self.chances**2 / np.maximum(self._counts - 1, 1), spreads, 1)
