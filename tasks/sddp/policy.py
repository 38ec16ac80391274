"""The operating policy: for each stage, cuts on the cost from there on, in levels and in capacities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats, Weighed
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.master.cuts import EXPECTED, Cuts
from gridhedge.tasks.operators.block import Future

# Cuts are judged at this many of the latest visits.
_VISITS = 1500


@dataclass(frozen=True)
class Outlook(Weighed):
    """A stage's cuts, and the future that they make for the stage before under one plan."""

    cuts: Cuts
    future: Future

    @classmethod
    def of(cls, system: System, cuts: Cuts, capacity: Floats) -> Outlook:
        single = cuts.outcome[0] == EXPECTED
        weights = np.ones(1) if single else system.stages[cuts.stage[0]].probabilities
        constant = cuts.constant + cuts.capacity @ capacity.ravel()
        return cls(cuts, Future(constant, cuts.level_in, np.maximum(cuts.outcome, 0), weights))

    def mixtures(self, multipliers: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of multipliers, the constant and the slopes of the cut that it mixes.

        Each group's multipliers are first made to sum to its weight, so the cut holds whatever they were.
        """
        future = self.future
        shares = np.maximum(multipliers, 0)
        shares[:, future.highest(future.constant)] += 1e-100
        used = np.flatnonzero(shares.any(axis=0))
        shares, cuts, group = shares[:, used], self.cuts[used], future.group[used]
        totals = shares @ (group[:, None] == np.arange(len(future.weights)))
        shares *= (future.weights / totals)[:, group]
        return shares @ cuts.constant, shares @ cuts.capacity, shares @ cuts.level_in

    def at(self, levels: Floats) -> tuple[float, Floats]:
        """The future cost at some levels, and its slope in them."""
        future = self.future
        heights = future.constant + future.slope @ levels
        highest = future.highest(heights)
        return float(future.weights @ heights[highest]), future.weights @ future.slope[highest]


@dataclass(frozen=True)
class Pool(Weighed):
    """One stage's cuts, and the levels and capacities at which it was visited."""

    cuts: Cuts
    levels: Floats
    capacity: Floats

    def learn(self, cuts: Cuts, levels: Floats, capacity: Floats) -> Pool:
        plan = np.tile(capacity.ravel(), (len(levels), 1))
        return Pool(
            Cuts.join([self.cuts, cuts]),
            np.concatenate([self.levels, levels])[-_VISITS:],
            np.concatenate([self.capacity, plan])[-_VISITS:],
        )

    def selected(self) -> Pool:
        """Only the cuts that are highest at some visited levels, under their own plan or the latest."""
        cuts = self.cuts
        by_level = cuts.constant + self.levels @ cuts.level_in.T
        keep = np.zeros(len(cuts), bool)
        for heights in (
            by_level + self.capacity @ cuts.capacity.T,
            by_level + cuts.capacity @ self.capacity[-1],
        ):
            if cuts.outcome[0] == EXPECTED:
                keep[heights.argmax(axis=1)] = True
                continue
            for outcome in np.unique(cuts.outcome):
                members = np.flatnonzero(cuts.outcome == outcome)
                keep[members[heights[:, members].argmax(axis=1)]] = True
        return replace(self, cuts=cuts[keep])


Policy = tuple[Pool, ...]


def first_policy(system: System, floors: Cuts, *, multicut: bool) -> Policy:
    """The policy that knows only a floor under each block's cost."""
    floors = floors.over_all_years(system)
    pools: list[Pool] = []
    constant, capacity = np.zeros(1), np.zeros((1, floors.capacity.shape[1]))
    for stage in reversed(range(len(system.stages))):
        own = floors[floors.stage == stage]
        own = replace(own, constant=own.constant + constant, capacity=own.capacity + capacity)
        mean = own.expected(system, np.zeros(len(own), int))
        constant, capacity = mean.constant, mean.capacity
        pools.append(Pool(own if multicut else mean, own.level_in[:0], own.capacity[:0]))
    return tuple(reversed(pools))


def outlooks(system: System, policy: Policy, capacity: Floats) -> Sequence[Outlook | None]:
    """For each stage, what lies after it."""
    return [*(Outlook.of(system, pool.cuts, capacity) for pool in policy[1:]), None]
