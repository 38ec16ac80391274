"""Water values: what a trader expects a level to be worth when a stage ends, over the outcomes that may follow."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.market.agents import Kinds
from gridhedge.tasks.market.bids import Period
from gridhedge.tasks.market.participants import Participants
from gridhedge.tasks.market.planning import value_before
from gridhedge.tasks.market.storage import StorageTrader
from gridhedge.tasks.market.trading import Trading
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

WaterValues = dict[tuple[int, int], tuple[Floats, Floats]]
"""By stage and storage: falling values per MWh, and the MWh that have them."""

_OUTCOMES = 6
_LEVELS = 64
# A trader whose horizon is a smaller share of a stage than this has little to gain from them.
_FARSIGHTED = 0.2


def foresee(system: System, kinds: Kinds, seed: int, capacity: Floats) -> WaterValues:
    """Work out the water values of the storage traders that look far ahead.

    Traders first rehearse a few outcomes of each stage together. Each then works backwards on its own.
    """
    firsts = [Key(t, 0) for t, stage in enumerate(system.tree.stages) if stage.season == 0]
    levels = np.array([row.initial_level for row in system.case.storage])

    def sessions(keys: list[Key]) -> list[Participants]:
        periods = (
            Period(system, k, inputs, capacity[inputs.year], seed)
            for k, inputs in zip(keys, stage_inputs(system, keys))
        )
        return [Participants(period, kinds, levels) for period in periods]

    chosen = {
        trader.position for participants in sessions(firsts) for trader in participants.traders if _looks_far(trader)
    }
    if not chosen:
        return {}
    rehearsed = []
    for t, stage in enumerate(system.tree.stages):
        outcomes, weights = np.arange(len(stage.outcomes)), stage.probabilities
        if len(outcomes) > _OUTCOMES:
            places = (np.arange(_OUTCOMES) + np.random.default_rng([t, seed]).random()) / _OUTCOMES
            outcomes, weights = np.searchsorted(np.cumsum(weights)[:-1], places), np.full(_OUTCOMES, 1 / _OUTCOMES)
        tradings = [Trading(participants) for participants in sessions([Key(t, s) for s in outcomes.tolist()])]
        for trading in tradings:
            trading.plan_storage()
        levels = weights @ [[trading.schedules[i].level[-1] for i in range(len(levels))] for trading in tradings]
        rehearsed.append((weights, [trading.participants.traders for trading in tradings]))

    water: WaterValues = {}
    for i in chosen:
        values, sizes = np.zeros(1), np.array([rehearsed[-1][1][0][i].device.energy])
        for t in range(len(system.tree.stages) - 1, 0, -1):
            (weights, later), earlier = rehearsed[t], rehearsed[t - 1][1][0][i]
            grid = np.linspace(0, max(earlier.device.energy, 1e-9), _LEVELS + 1)
            worth = sum(w * _worth(traders[i], values, sizes, grid) for w, traders in zip(weights, later))
            values, sizes = (
                np.diff(worth) / np.diff(grid) / _weight(earlier),
                np.full(_LEVELS, earlier.device.energy / _LEVELS),
            )
            water[t - 1, i] = np.minimum.accumulate(values), sizes
    return water


def _looks_far(trader: StorageTrader) -> bool:
    """Whether a trader needs water values. One whose ``planning_hours`` the case sets keeps to that horizon."""
    far = trader.horizon()[0] > _FARSIGHTED * trader.hours.sum()
    return far and not trader.cyclic and trader.row.planning_hours is None


def _weight(trader: StorageTrader) -> float:
    return trader.period.inputs.weight * trader.period.inputs.repeats


def _worth(trader: StorageTrader, values: Floats, sizes: Floats, grid: Floats) -> Floats:
    """The discounted value of beginning a stage with each level of the grid."""
    if trader.ahead is None or not sizes.sum():
        return np.zeros(len(grid))
    values, sizes = value_before(trader.ahead, trader.device, values, sizes * trader.device.energy / sizes.sum())
    return np.interp(grid, np.cumsum([0, *sizes]), np.cumsum([0, *(values * sizes)])) * _weight(trader)
