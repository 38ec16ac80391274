"""The operating strategy: for each stage, cuts on the cost from there on, in levels and in capacities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints, Weighed
from gridhedge.tasks.blocks.block import OnwardCost
from gridhedge.tasks.blocks.cuts import EXPECTED, Cuts
from gridhedge.tasks.blocks.hedged import contexts_before, mixed
from gridhedge.tasks.compiled import njit
from gridhedge.tasks.system.system import System

# Cuts are judged at this many of the latest visits.
_VISITS = 3000


@dataclass(frozen=True)
class CostToGo(Weighed):
    """A stage's cuts, and the onward cost that they make for the stage before under one plan."""

    cuts: Cuts
    onward: OnwardCost

    @classmethod
    def of(cls, system: System, cuts: Cuts, capacity: Floats) -> CostToGo:
        single = cuts.outcome[0] <= EXPECTED
        weights = np.ones(1) if single else system.tree.stages[cuts.stage[0]].probabilities
        constant = cuts.constant + cuts.capacity @ capacity.ravel()
        return cls(cuts, OnwardCost(constant, cuts.level_in, np.maximum(cuts.outcome, 0), weights))

    @property
    def multicut(self) -> bool:
        return bool(self.cuts.outcome[0] > EXPECTED)

    def in_context(self, context: int) -> CostToGo:
        return self

    def extended(self, new: Cuts, capacity: Floats) -> CostToGo:
        cuts, onward = Cuts.join([self.cuts, new]), self.onward
        constant = np.concatenate([onward.constant, new.constant + new.capacity @ capacity.ravel()])
        return CostToGo(cuts, OnwardCost(constant, cuts.level_in, np.maximum(cuts.outcome, 0), onward.weights))

    def mixtures(self, multipliers: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of multipliers, the constant and the slopes of the cut that it mixes.

        Each group's multipliers are first made to sum to its weight, so the cut holds whatever they were.
        """
        onward = self.onward
        shares = np.maximum(multipliers, 0)
        shares[:, onward.highest(onward.constant)] += 1e-100
        used = np.flatnonzero(shares.any(axis=0))
        shares, cuts, group = shares[:, used], self.cuts[used], onward.group[used]
        totals = shares @ (group[:, None] == np.arange(len(onward.weights)))
        shares *= (onward.weights / totals)[:, group]
        return shares @ cuts.constant, shares @ cuts.capacity, shares @ cuts.level_in

    def at(self, levels: Floats) -> tuple[float, Floats]:
        """The onward cost at some levels, and its slope in them."""
        onward = self.onward
        heights = onward.constant + onward.slope @ levels
        highest = onward.highest(heights)
        return float(onward.weights @ heights[highest]), onward.weights @ onward.slope[highest]


@dataclass(frozen=True)
class ByContext(Weighed):
    """With transitions, what lies after a stage depends on the context that it drew. Each has its ``chance``."""

    costs: dict[int, CostToGo]
    chance: Floats
    multicut = False

    @classmethod
    def of(cls, system: System, cuts: Cuts, capacity: Floats) -> ByContext:
        parent, contexts = system.tree.stages[cuts.stage[0]].parent, np.unique(EXPECTED - cuts.outcome).tolist()
        costs = {
            context: CostToGo.of(system, cuts[cuts.outcome == EXPECTED - context], capacity) for context in contexts
        }
        return cls(costs, np.bincount(system.tree.context[parent], system.tree.stages[parent].probabilities))

    def in_context(self, context: int) -> CostToGo:
        return self.costs[context]

    def extended(self, new: Cuts, capacity: Floats) -> ByContext:
        costs = {
            c: cost_to_go.extended(new[new.outcome == EXPECTED - c], capacity) for c, cost_to_go in self.costs.items()
        }
        return ByContext(costs, self.chance)

    def at(self, levels: Floats) -> tuple[float, Floats]:
        """On average over the contexts."""
        chances, (costs, slopes) = (
            self.chance[list(self.costs)],
            zip(*(cost_to_go.at(levels) for cost_to_go in self.costs.values())),
        )
        return float(chances @ costs), chances @ slopes


Ahead = CostToGo | ByContext


@dataclass(frozen=True)
class Pool(Weighed):
    """One stage's cuts, and for its latest iterations the capacities and the levels at which it was visited."""

    cuts: Cuts
    visits: tuple[tuple[Floats, Floats], ...] = ()

    @property
    def multicut(self) -> bool:
        return bool((self.cuts.outcome[:1] > EXPECTED).any())

    def learn(self, cuts: Cuts, levels: Floats, capacity: Floats) -> Pool:
        visits = (*self.visits, (capacity.ravel(), levels))
        kept = np.searchsorted(np.cumsum([len(visited) for _, visited in reversed(visits)]), _VISITS) + 1
        return Pool(Cuts.join([self.cuts, cuts]), visits[-kept:])

    def selected(self) -> Pool:
        """Only the cuts that are highest at some visited levels, under their own plan or the latest."""
        if not len(cuts := self.cuts):
            return self
        group = np.unique(cuts.outcome, return_inverse=True)[1]
        keep, slope = np.zeros(len(cuts), bool), np.ascontiguousarray(cuts.level_in.T)
        constants = cuts.constant + np.array([capacity for capacity, _ in self.visits]) @ cuts.capacity.T
        for constant, (_, levels) in zip(constants, self.visits):
            _mark_highest(constant, constants[-1], slope, group, levels, keep)
        return replace(self, cuts=cuts[keep])


@njit(cache=True, nogil=True)
def _mark_highest(then: Floats, now: Floats, slope: Floats, group: Ints, visits: Floats, keep: Flags) -> None:
    rise, groups = np.empty(len(keep)), group.max() + 1
    best, height = np.empty(groups, np.int64), np.empty(groups)
    for levels in visits:
        rise[:] = 0.0
        for e in range(len(levels)):
            level, level_slope = levels[e], slope[e]
            for cut in range(len(rise)):
                rise[cut] += level_slope[cut] * level
        for constant in (then, now):
            height[:] = -np.inf
            for cut in range(len(rise)):
                if constant[cut] + rise[cut] > height[group[cut]]:
                    best[group[cut]], height[group[cut]] = cut, constant[cut] + rise[cut]
            for cut in best:
                keep[cut] = True


Policy = tuple[Pool, ...]


def first_policy(system: System, floors: Cuts, *, multicut: bool) -> Policy:
    """The operating strategy that knows only a floor under each block's cost."""
    floors = floors.over_all_years(system)
    if system.tree.hedged:
        return _first_hedged(system, floors)
    pools: list[Pool] = []
    constant, capacity = np.zeros(1), np.zeros((1, floors.capacity.shape[1]))
    for stage in reversed(range(len(system.tree.stages))):
        stage_floors = floors[floors.stage == stage]
        stage_floors = replace(
            stage_floors, constant=stage_floors.constant + constant, capacity=stage_floors.capacity + capacity
        )
        mean = stage_floors.expected(system, np.zeros(len(stage_floors), int))
        constant, capacity = mean.constant, mean.capacity
        pools.append(Pool(stage_floors if multicut else mean))
    return tuple(reversed(pools))


def _first_hedged(system: System, floors: Cuts) -> Policy:
    floors, empty = floors[np.lexsort([floors.outcome, floors.stage])], np.zeros((1, len(system.fleet.carried)))
    pools, onward = [Pool(floors[:0])] * len(system.tree.stages), {}
    for t in reversed(range(len(system.tree.stages))):
        onward[t] = stage_floors = floors[floors.stage == t]
        for child in system.tree.children[t][:1]:
            after = pools[child].cuts[np.searchsorted(contexts_before(system.tree, child), system.tree.context[t])]
            onward[t] = replace(
                stage_floors,
                constant=stage_floors.constant + after.constant,
                capacity=stage_floors.capacity + after.capacity,
            )
        if (siblings := system.tree.children[system.tree.stages[t].parent])[0] == t:
            pools[t] = Pool(
                mixed(system.tree, [onward[s] for s in siblings], empty, np.zeros(floors.capacity.shape[1]))
            )
    return tuple(pools)


def costs_to_go(system: System, policy: Policy, capacity: Floats) -> Sequence[Ahead | None]:
    """For each stage, what lies after it."""
    kind = ByContext if system.tree.markov else CostToGo
    following = (system.tree.children[t] for t in range(len(policy)))
    return [kind.of(system, policy[children[0]].cuts, capacity) if children else None for children in following]
