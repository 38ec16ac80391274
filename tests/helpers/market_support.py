"""A market without its result folder."""

import numpy as np
from support import workspace

from gridhedge.pipeline.market.market import Market
from gridhedge.tasks.market.simulated_paths import Draw
from gridhedge.tasks.system.stages import Key


def trade(case, capacity=None, **options):
    """Every future, under movable capacities by year, or else under those that exist."""
    market = Market(workspace(case, **options))
    system = market.workspace.system
    capacity = (
        system.capacities.existing[:, system.capacities.movable] if capacity is None else np.array(capacity, float)
    )
    return market.simulate(Draw.whole(system), capacity, series=True)


def first(simulated, name):
    """A series of the first block, over step and then whatever it is of."""
    return simulated.operated.series[Key(0, 0)][name].astype(float)


def settled(simulated):
    return simulated.settled[Key(0, 0),]
