"""Water values: what a trader expects a level to be worth when a stage ends, over the outcomes that may follow."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.market.agents import Kinds
from gridhedge.tasks.market.awarded import market_ledger
from gridhedge.tasks.market.bids import Period
from gridhedge.tasks.market.equilibrium import equilibrium
from gridhedge.tasks.market.participants import Participants
from gridhedge.tasks.market.planning import value_before
from gridhedge.tasks.market.storage import StorageTrader
from gridhedge.tasks.market.traded_inputs import traded_inputs
from gridhedge.tasks.market.trading import clear
from gridhedge.tasks.system.stages import Key, Stage
from gridhedge.tasks.system.system import System

WaterValues = dict[tuple[int, int, int], tuple[Floats, Floats]]
"""By stage, context of its outcome, and storage: falling values per MWh, and the MWh that have them."""

_OUTCOMES = 6
_LEVELS = 64
# A trader whose horizon is a smaller share of a stage than this has little to gain from them.
_FARSIGHTED = 0.2


def foresee(system: System, kinds: Kinds, seed: int, capacity: Floats) -> WaterValues:
    """Work out the water values of the storage traders that look far ahead.

    Traders first rehearse a few outcomes of each stage together. Each then works backwards on its own.
    """
    tree, ledger = system.tree, market_ledger(system)
    firsts = [Key(t, 0) for t, stage in enumerate(tree.stages) if stage.season == 0]
    levels = {-1: np.array([row.initial_level for row in system.case.storage])}

    def periods(keys: list[Key]) -> Iterator[Period]:
        for key, inputs in zip(keys, traded_inputs(system, keys)):
            yield Period(system, key, inputs, capacity[inputs.year], seed)

    traders = (trader for period in periods(firsts) for trader in Participants(period, kinds, levels[-1]).traders)
    chosen = {trader.position for trader in traders if _looks_far(trader)}
    if not chosen:
        return {}
    rehearsed = []
    for t, stage in enumerate(tree.stages):
        outcomes, weights = _rehearsed_outcomes(stage, np.random.default_rng([t, seed]).random())
        gather = partial(Participants, kinds=kinds, levels=levels[stage.parent])
        markets = [equilibrium(p, gather, clear, ledger) for p in periods([Key(t, s) for s in outcomes.tolist()])]
        levels[t] = weights @ [[schedule.level[-1] for schedule in market.awards.schedules] for market in markets]
        rehearsed.append((outcomes, weights, [market.participants.traders for market in markets]))

    water: WaterValues = {}

    def worth_of_entering(t: int, i: int, grid: Floats) -> Floats:
        """By context of the stage before, the expected value of beginning a stage with each level of the grid."""
        outcomes, weights, traders = rehearsed[t]
        worthless = np.zeros(1), np.array([traders[0][i].device.energy])
        worth = [
            _worth(of_outcome[i], grid, *water.get((t, context, i), worthless))
            for of_outcome, context in zip(traders, tree.context[t][outcomes].tolist())
        ]
        odds = tree.conditional[t][:, outcomes] / np.maximum(tree.stages[t].probabilities[outcomes], 1e-300)
        # A context after which none of the rehearsed outcomes can follow gets their plain weights.
        chances = np.where((odds @ weights > 0)[:, None], odds * weights, weights)
        return chances / chances.sum(axis=1, keepdims=True) @ worth

    for i in chosen:
        for t in (t for t in reversed(range(len(tree.stages))) if tree.children[t]):
            trader = rehearsed[t][2][0][i]
            grid = np.linspace(0, max(trader.device.energy, 1e-9), _LEVELS + 1)
            worth = np.tensordot(tree.branching(t), [worth_of_entering(c, i, grid) for c in tree.children[t]], 1)
            for context in set(tree.context[t].tolist()):
                values = np.minimum.accumulate(np.diff(worth[context]) / np.diff(grid) / _weight(trader))
                water[t, context, i] = values, np.full(_LEVELS, trader.device.energy / _LEVELS)
    return water


def _rehearsed_outcomes(stage: Stage, offset: float) -> tuple[Ints, Floats]:
    """All of a stage's outcomes, or a few that are evenly spread, with their weights."""
    if len(stage.outcomes) <= _OUTCOMES:
        return np.arange(len(stage.outcomes)), stage.probabilities
    places = (np.arange(_OUTCOMES) + offset) / _OUTCOMES
    return np.searchsorted(np.cumsum(stage.probabilities)[:-1], places), np.full(_OUTCOMES, 1 / _OUTCOMES)


def _looks_far(trader: StorageTrader) -> bool:
    """Whether a trader needs water values. One whose ``planning_hours`` the case sets keeps to that horizon."""
    far = trader.horizon()[0] > _FARSIGHTED * trader.hours.sum()
    return far and trader.carried and trader.row.planning_hours is None


def _weight(trader: StorageTrader) -> float:
    inputs = trader.period.inputs
    return float(inputs.weight * inputs.repeats * inputs.step_weight.mean())


def _worth(trader: StorageTrader, grid: Floats, values: Floats, sizes: Floats) -> Floats:
    """The discounted value of beginning a stage with each level of the grid."""
    if trader.ahead is None or not sizes.sum():
        return np.zeros(len(grid))
    values, sizes = value_before(trader.ahead, trader.device, values, sizes * trader.device.energy / sizes.sum())
    return np.interp(grid, np.cumsum([0, *sizes]), np.cumsum([0, *(values * sizes)])) * _weight(trader)
