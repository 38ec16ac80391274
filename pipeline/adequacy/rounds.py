"""Draws a year's samples in rounds until there are enough.

Each round's size and batches follow from the sums of the rounds before it, and never from the workers or the clock. So
a seed gives the same figures on any cluster, and after a resume.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import ceil

import numpy as np

from gridhedge.pipeline.adequacy.batches import BATCH_WORK, SampledYear
from gridhedge.pipeline.adequacy.options import DEFAULT_PRECISION, AdequacyOptions
from gridhedge.pipeline.options import MOST_SAMPLES
from gridhedge.tasks.adequacy.estimates import Estimate
from gridhedge.tasks.adequacy.year import Sizes
from gridhedge.tasks.arrays import Ints

FEW_LOSSY = 100
"""With fewer samples that lost load, the intervals are called rough."""
# So many must have lost load before drawing stops, since a few of them may hold much of the lost energy.
_LEAST_LOSSY = 1000
_FIRST_ROUND, _FIRST_OPTIMAL_ROUND, _FIRST_BATCHES = 64, 8, 2
_MOST_BATCHES, _GROWTH = 128, 8
# While no load is lost, drawing ends at so many samples, or after the work of about two minutes on one core.
_SAMPLES_WITHOUT_LOSS, _WORK_WITHOUT_LOSS = 100_000, 1e10
# While few samples lose any, it ends after ten times that work.
_WORK_WITH_FEW_LOSSES = 1e11


def reason_to_stop(estimate: Estimate, options: AdequacyOptions) -> str | None:
    """One of ``exact``, ``samples``, ``precision``, ``no_loss`` and ``sample_limit``, or None to go on."""
    if estimate.certain:
        return "exact"
    if options.samples is not None:
        return "samples" if estimate.samples >= options.samples else None
    eue, lossy = estimate.eue(), estimate.lossy_samples
    is_trusted = lossy >= (FEW_LOSSY if estimate.samples >= MOST_SAMPLES else _LEAST_LOSSY)
    if is_trusted and eue.half_width <= (options.precision or DEFAULT_PRECISION) * eue.mean:
        return "precision"
    if not lossy and (estimate.samples >= _SAMPLES_WITHOUT_LOSS or estimate.work >= _WORK_WITHOUT_LOSS):
        return "no_loss"
    too_rare = lossy < FEW_LOSSY and estimate.work >= _WORK_WITH_FEW_LOSSES
    return "sample_limit" if too_rare or estimate.samples >= MOST_SAMPLES else None


def draw_rounds(
    year: SampledYear, sizes: Sizes, options: AdequacyOptions, estimate: Estimate | None = None
) -> Iterator[Estimate]:
    """Yields the estimate after each round. With an earlier ``estimate``, it goes on from there."""
    exposures = year.exposures(sizes)
    certain = np.array([exposure.certain for exposure in exposures])
    while estimate is None or not reason_to_stop(estimate, options):
        if estimate is None:
            total = min(_FIRST_OPTIMAL_ROUND if year.is_optimal else _FIRST_ROUND, options.samples or MOST_SAMPLES)
            drawn, work_each = np.zeros(len(certain), int), BATCH_WORK * _FIRST_BATCHES / total
        else:
            drawn, work_each = np.array([tally.samples for tally in estimate.tallies]), estimate.work / estimate.samples
            total = min(next_total(estimate, options), estimate.samples + ceil(_MOST_BATCHES * BATCH_WORK / work_each))
        new = year.tallies(
            sizes, year.batches(drawn.tolist(), _allotted(total, drawn, year, certain).tolist(), work_each)
        )
        earlier = estimate.tallies if estimate else [None] * len(new)
        tallies = (old + more if old and more else old or more for old, more in zip(earlier, new))
        estimate = Estimate(tuple(tally for tally in tallies if tally), exposures, year.chances)
        yield estimate


def next_total(estimate: Estimate, options: AdequacyOptions) -> int:
    if options.samples is not None:
        return options.samples
    eue, lossy = estimate.eue(), estimate.lossy_samples
    if not lossy:
        affordable = ceil(estimate.samples * _WORK_WITHOUT_LOSS / estimate.work * 1.01)
        return min(_GROWTH * estimate.samples, _SAMPLES_WITHOUT_LOSS, affordable)
    needed = max((eue.half_width / eue.mean / (options.precision or DEFAULT_PRECISION)) ** 2, _LEAST_LOSSY / lossy)
    return min(ceil(estimate.samples * np.clip(1.05 * needed, 1.1, _GROWTH)), MOST_SAMPLES)


def _allotted(total: int, drawn: Ints, year: SampledYear, certain: Ints) -> Ints:
    """Each scenario's samples, in proportion to its probability. It has two at least, or one if nothing can fail."""
    counts = np.maximum(drawn, np.where(certain, 1, 2))
    chances = np.where(certain, 0.0, year.chances)
    if chances.any() and (left := total - counts.sum()) > 0:
        owed = np.maximum(total * chances / chances.sum() - counts, 0)
        counts += np.diff(np.round(np.cumsum(owed) * left / owed.sum()), prepend=0).astype(int)
    return counts
