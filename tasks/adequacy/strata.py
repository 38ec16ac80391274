"""A few samples that stand for many: all that lost much load, and ever fewer of those that lost less."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.adequacy.tally import Tally
from gridhedge.tasks.arrays import Ints

# Each stratum lost half as much as the one before, and the last has the rest of those that lost any.
_HALVINGS = 6
# Samples without a loss get this share at least, since they may lose load under another plan.
_FOR_THE_REST = 0.2


class Stratum(NamedTuple):
    """Some ``samples`` that stand for this ``share`` of a scenario's draws."""

    share: float
    samples: Ints


def stratified(tallies: Sequence[Tally], kept: int) -> list[list[Stratum]]:
    """By scenario, about ``kept`` samples in all, each with a chance in proportion to the energy that it lost."""
    threshold = sum(tally.lossy_eue.sum() for tally in tallies) / ((1 - _FOR_THE_REST) * kept) or 1.0
    draws = sum(tally.samples for tally in tallies)
    return [_strata(tally, threshold, ceil(kept * tally.samples / draws)) for tally in tallies]


def _strata(tally: Tally, threshold: float, kept: int) -> list[Stratum]:
    order = np.argsort(-tally.lossy_eue, kind="stable")
    samples, lost = tally.lossy_samples[order], tally.lossy_eue[order] / threshold
    level = np.ceil(-np.log2(lost)).clip(0, _HALVINGS)
    groups = [(samples[level == number], lost[level == number].sum()) for number in np.unique(level)]
    left = kept - sum(min(len(members), count) for members, count in groups)
    groups.append((np.setdiff1d(np.arange(tally.samples), samples), max(left, _FOR_THE_REST * kept)))
    return [Stratum(len(members) / tally.samples, _spaced(members, count)) for members, count in groups if len(members)]


def _spaced(members: Ints, count: float) -> Ints:
    chosen = min(max(ceil(count), 2), len(members))
    return members[((np.arange(chosen) + 0.5) * len(members) / chosen).astype(int)]
