"""The paths along which a market is simulated, and the task that simulates some of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import stdtrit

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.market.agents import Kinds
from gridhedge.tasks.market.awarded import market_ledger
from gridhedge.tasks.market.bids import Period
from gridhedge.tasks.market.equilibrium import equilibrium
from gridhedge.tasks.market.participants import Awards, Participants
from gridhedge.tasks.market.settlement import Settled, settle
from gridhedge.tasks.market.traded_inputs import traded_inputs
from gridhedge.tasks.market.water import WaterValues
from gridhedge.tasks.sddp.passes import chances_after
from gridhedge.tasks.sddp.sampling import CONFIDENCE
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

History = tuple[Key, ...]
"""A block, after the blocks whose storage levels it inherits."""


@dataclass(frozen=True)
class Rules:
    """Who trades, what clears their bids, and the seed of outages and forecast errors."""

    kinds: Kinds
    clear: Callable[[Participants], Awards]
    seed: int


@dataclass(frozen=True)
class Draw:
    """The histories that are simulated, each with its probability given its future. That is ``exact`` or sampled.

    Sampled ``paths`` draw an outcome for every stage of every future.
    """

    paths: Ints
    weights: dict[History, float]
    exact: bool

    @classmethod
    def whole(cls, system: System) -> Draw:
        tree, paths = system.tree, np.zeros((0, len(system.tree.stages)), int)
        if not system.multistage:
            return cls(paths, {(key,): tree.probability[key] for key in tree.keys}, True)
        by_stage: dict[int, dict[History, float]] = {-1: {(): 1.0}}
        for t, stage in enumerate(tree.stages):
            by_stage[t] = {
                (*before, Key(t, outcome)): weight * chance
                for before, weight in by_stage[stage.parent].items()
                for outcome, chance in enumerate(stage.conditional[tree.context_of(before[-1]) if before else 0])
            }
        return cls(paths, {history: w for t in range(len(tree.stages)) for history, w in by_stage[t].items()}, True)

    @classmethod
    def of(cls, system: System, paths: Ints) -> Draw:
        """Weigh some sampled paths.

        If all of a stage's outcomes were drawn, each keeps its probability, and the paths that drew it share that.
        """
        shares, covered = np.full(paths.shape, 1 / len(paths)), True
        for t, stage in enumerate(system.tree.stages):
            counts = np.bincount(paths[:, t], minlength=len(stage.outcomes))
            if counts[stage.probabilities > 0].all():
                shares[:, t] = stage.probabilities[paths[:, t]] / counts[paths[:, t]]
            else:
                covered = False
        weights = Counter[History]()
        for path, path_shares in zip(paths, shares):
            weights.update(dict(zip(histories(system, path), path_shares)))
        return cls(paths, dict(weights), covered and not system.multistage)

    @classmethod
    def stratified(cls, system: System, count: int, seed: int) -> Draw:
        """Draw a stratified sample of paths.

        Each stage deals out its outcomes in proportion, and each at least once if there are paths enough. With
        transitions, it deals them out in proportion among the paths that have the same chances.
        """
        columns: list[Ints] = []
        for t, stage in enumerate(system.tree.stages):
            random, probabilities = np.random.default_rng([t + 1, seed]), stage.probabilities
            if system.tree.markov:
                columns.append(_dealt(chances_after(system.tree, t, columns, count), random))
                continue
            sure = np.arange(len(probabilities) if count >= len(probabilities) else 0)
            rest = np.cumsum(np.maximum(probabilities * count - bool(len(sure)), 1e-12))
            places = (np.arange(count - len(sure)) + random.random()) / max(count - len(sure), 1)
            columns.append(random.permutation(np.append(sure, np.searchsorted(rest / rest[-1], places))))
        return cls.of(system, np.column_stack(columns))

    def mean(self, system: System, settled: Mapping[History, Settled], name: str) -> Floats:
        """A field of ``Settled``, as expected in each stage if its future comes true."""
        total = np.zeros((len(system.tree.stages), *np.shape(getattr(next(iter(settled.values())), name))))
        for history, weight in self.weights.items():
            total[history[-1].stage] += weight * getattr(settled[history], name)
        return total

    def objective_weights(self, system: System, settled: Mapping[History, Settled]) -> dict[History, float]:
        """The weight of each history's cost in the objective. Under risk, dear ones weigh more than their chance."""
        tree = system.tree
        if not tree.measure.weight:
            return {history: w * tree.stage_probability[history[-1].stage] for history, w in self.weights.items()}
        if not (self.exact and system.multistage):
            return self._weighed_by_block(system, settled)
        places = {history: i for i, history in enumerate(self.weights)}
        parents = np.array([places.get(history[:-1], -1) for history in places])
        nest = tree.nest_of_nodes([history[-1] for history in places], parents)
        return dict(zip(places, nest.weigh(np.array([settled[history].cost for history in places]))[1].tolist()))

    def _weighed_by_block(self, system: System, settled: Mapping[History, Settled]) -> dict[History, float]:
        """Measure risk on each block's mean cost. A block that no path drew takes the mean of its stage."""
        keys, weights = np.array(system.tree.keys), np.maximum(list(self.weights.values()), 1e-100)
        drawn = np.array([history[-1] for history in self.weights])
        same_stage, same_outcome = (keys[:, None, i] == drawn[:, i] for i in range(2))
        same_block = same_stage & same_outcome
        shares = np.where(same_block.any(axis=1, keepdims=True), same_block, same_stage) * weights
        shares /= shares.sum(axis=1, keepdims=True)
        by_block = system.tree.nest.weigh(shares @ [settled[history].cost for history in self.weights])[1]
        return dict(zip(self.weights, (by_block @ shares).tolist()))

    def cost(self, system: System, settled: Mapping[History, Settled]) -> float:
        """The discounted cost of operation: expected, or adjusted for risk."""
        return float(sum(w * settled[history].cost for history, w in self.objective_weights(system, settled).items()))

    def steadied(self, system: System, settled: Mapping[History, Settled]) -> tuple[Floats, float]:
        """Each path's cost less what the weights take out, and the half-width of the mean's interval."""
        costs = np.array([[settled[history].cost for history in histories(system, path)] for path in self.paths])
        means, used = self.mean(system, settled, "cost"), 1
        for t, (stage, drawn) in enumerate(zip(system.tree.stages, self.paths.T)):
            counts = np.bincount(drawn, minlength=len(stage.outcomes))
            if counts[stage.probabilities > 0].all() and len(drawn) > np.count_nonzero(counts):
                costs[:, t] += means[t] - np.bincount(drawn, costs[:, t])[drawn] / counts[drawn]
                used = max(used, int(np.count_nonzero(counts)))
        totals, freedom = costs @ system.tree.stage_probability, len(costs) - used
        if freedom < 1:
            return totals, np.inf
        variance = ((totals - totals.mean()) ** 2).sum() / freedom
        return totals, float(stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance / len(totals)))


def _dealt(chances: Floats, random: np.random.Generator) -> Ints:
    """An outcome for each row of chances. Equal rows share theirs out in proportion."""
    drawn, (distinct, kind) = np.zeros(len(chances), int), np.unique(chances, axis=0, return_inverse=True)
    for number, row in enumerate(distinct):
        alike = random.permutation(np.flatnonzero(kind == number))
        places = (np.arange(len(alike)) + random.random()) / len(alike)
        drawn[alike] = np.searchsorted(np.cumsum(row)[:-1] / row.sum(), places, side="right")
    return drawn


def histories(system: System, path: Ints) -> list[History]:
    """The history with which a path meets each stage."""
    met: list[History] = []
    for t, (stage, outcome) in enumerate(zip(system.tree.stages, path.tolist())):
        before = met[stage.parent] if system.multistage and stage.parent >= 0 else ()
        met.append((*before, Key(t, outcome)))
    return met


def shown_histories(system: System) -> dict[Key, History]:
    """For each block, the history with which it appears in the results."""
    shown: dict[Key, History] = {}
    for key in system.tree.keys:
        inherits = system.multistage and system.tree.stages[key.stage].parent >= 0
        shown[key] = (*shown[system.tree.predecessor(key)], key) if inherits else (key,)
    return shown


def simulate(
    system: System,
    rules: Rules,
    wanted: Sequence[History],
    capacity: Floats,
    water: WaterValues,
    shown: Collection[History],
) -> dict[History, Settled]:
    """Simulate these histories and all that lead to them, under the movable capacities of each year."""
    keys = sorted({key for history in wanted for key in history})
    inputs, ledger = dict(zip(keys, traded_inputs(system, keys))), market_ledger(system)
    settled: dict[History, Settled] = {}
    known: dict[tuple[Key, bytes, bool], Settled] = {}
    for history in (whole[: t + 1] for whole in wanted for t in range(len(whole))):
        key, block_inputs = history[-1], inputs[history[-1]]
        levels = settled[history[:-1]].levels if len(history) > 1 else block_inputs.initial_level[0]
        state = (key, levels[system.fleet.carried].tobytes(), history in shown)
        if state not in known:
            period = Period(system, key, block_inputs, capacity[block_inputs.year], rules.seed)
            gather = partial(_gather, rules.kinds, levels, water)
            known[state] = settle(equilibrium(period, gather, rules.clear, ledger), ledger, series=history in shown)
        settled[history] = known[state]
    return settled


def _gather(kinds: Kinds, levels: Floats, water: WaterValues, period: Period) -> Participants:
    participants, context = Participants(period, kinds, levels), period.system.tree.context_of(period.key)
    for trader in participants.traders:
        trader.water = water.get((period.key.stage, context, trader.position))
    return participants
