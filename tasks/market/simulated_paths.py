"""The paths along which a market is simulated, and the task that simulates some of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.market.agents import Kinds
from gridhedge.tasks.market.bids import Period
from gridhedge.tasks.market.participants import Awards, Participants
from gridhedge.tasks.market.settlement import Settled, settle
from gridhedge.tasks.market.water import WaterValues
from gridhedge.tasks.sddp.operated_paths import all_paths, path_probabilities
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
    """Paths, and the weight of each of their histories in the expected cost, which is ``exact`` or sampled."""

    paths: Ints
    weights: dict[History, float]
    exact: bool

    @classmethod
    def whole(cls, system: System) -> Draw:
        if not system.multistage:
            return cls(
                np.zeros((0, len(system.tree.stages)), int),
                {(k,): system.tree.probability[k] for k in system.tree.keys},
                True,
            )
        paths, weights = all_paths(system), Counter[History]()
        for path, probability in zip(paths, path_probabilities(system.tree, paths)):
            weights.update(dict.fromkeys(histories(system, path), probability))
        return cls(paths, dict(weights), True)

    @classmethod
    def of(cls, system: System, paths: Ints) -> Draw:
        """Weigh some sampled paths.

        A stage's outcome is independent of the levels it meets. So if all were drawn, each keeps its probability.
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

        Each stage deals out its outcomes in proportion, and each at least once if there are paths enough.
        """
        columns = []
        for t, stage in enumerate(system.tree.stages):
            random, probabilities = np.random.default_rng([t + 1, seed]), stage.probabilities
            sure = np.arange(len(probabilities) if count >= len(probabilities) else 0)
            rest = np.cumsum(np.maximum(probabilities * count - bool(len(sure)), 1e-12))
            places = (np.arange(count - len(sure)) + random.random()) / max(count - len(sure), 1)
            columns.append(random.permutation(np.append(sure, np.searchsorted(rest / rest[-1], places))))
        return cls.of(system, np.column_stack(columns))

    def mean(self, system: System, settled: Mapping[History, Settled], name: str) -> Floats:
        """A field of ``Settled``, as expected in each stage."""
        total = np.zeros((len(system.tree.stages), *np.shape(getattr(next(iter(settled.values())), name))))
        for history, weight in self.weights.items():
            total[history[-1].stage] += weight * getattr(settled[history], name)
        return total

    def steadied(self, system: System, settled: Mapping[History, Settled]) -> tuple[Floats, float]:
        """Each path's cost less what the weights take out, and the half-width of the mean's interval."""
        costs = np.array([[settled[history].cost for history in histories(system, path)] for path in self.paths])
        means, used = self.mean(system, settled, "cost"), 1
        for t, (stage, drawn) in enumerate(zip(system.tree.stages, self.paths.T)):
            counts = np.bincount(drawn, minlength=len(stage.outcomes))
            if counts[stage.probabilities > 0].all() and len(drawn) > np.count_nonzero(counts):
                costs[:, t] += means[t] - np.bincount(drawn, costs[:, t])[drawn] / counts[drawn]
                used = max(used, int(np.count_nonzero(counts)))
        totals, freedom = costs.sum(axis=1), len(costs) - used
        if freedom < 1:
            return totals, np.inf
        variance = ((totals - totals.mean()) ** 2).sum() / freedom
        return totals, float(stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance / len(totals)))


def histories(system: System, path: Ints) -> list[History]:
    keys = tuple(Key(t, outcome) for t, outcome in enumerate(path.tolist()))
    return [keys[: t + 1] if system.multistage else keys[t : t + 1] for t in range(len(keys))]


def shown_histories(system: System) -> dict[Key, History]:
    """For each block, the history with which it appears in the results."""
    shown: dict[Key, History] = {}
    for key in system.tree.keys:
        shown[key] = (*shown[system.tree.predecessor(key)], key) if system.multistage and key.stage else (key,)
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
    inputs, ledger = dict(zip(keys, stage_inputs(system, keys))), Ledger(system)
    settled: dict[History, Settled] = {}
    known: dict[tuple[Key, bytes, bool], Settled] = {}
    for history in (whole[: t + 1] for whole in wanted for t in range(len(whole))):
        key, block_inputs = history[-1], inputs[history[-1]]
        levels = settled[history[:-1]].levels if len(history) > 1 else block_inputs.initial_level[0]
        state = (key, levels[system.fleet.carried].tobytes(), history in shown)
        if state not in known:
            participants = Participants(
                Period(system, key, block_inputs, capacity[block_inputs.year], rules.seed), rules.kinds, levels
            )
            for trader in participants.traders:
                trader.water = water.get((key.stage, trader.position))
            known[state] = settle(participants, rules.clear(participants), ledger, series=history in shown)
        settled[history] = known[state]
    return settled
