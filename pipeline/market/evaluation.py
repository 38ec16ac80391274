"""Operating a fixed plan in a simulated market, on the paths that optimal operation would meet."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhedge.pipeline.evaluation.fixed_plan import Trained, listed_paths
from gridhedge.pipeline.market.market import Market
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.market.simulated_paths import Draw, histories
from gridhedge.tasks.sddp.operated_paths import OperatedPaths, paths_by_future
from gridhedge.tasks.sddp.passes import Purpose, draw_paths

# As in Market.effort.
_EFFORT = 20_000
_LEAST_SAMPLES, _MOST_SAMPLES = 20, 500


def default_samples(market: Market) -> int:
    return int(np.clip(market.affordable(_EFFORT), _LEAST_SAMPLES, _MOST_SAMPLES))


def operate_in_market(market: Market, capacity: Floats, *, series: bool) -> Trained:
    system, options = market.workspace.system, market.workspace.options
    if market.fits(_EFFORT) or system.tree.paths <= (options.samples or 0):
        draw, sampled = Draw.whole(system), listed_paths(market.workspace)
    else:
        count = options.samples or default_samples(market)
        sampled = draw_paths(system.tree, count, options.seed, Purpose.EVALUATION)
        draw = Draw.of(system, sampled)
    simulated = market.simulate(draw, capacity, series=series)
    market.tell_missed(simulated)
    price, steadied = simulated.price, None
    if not draw.exact:
        steadied, width = draw.steadied(system, simulated.settled)
        price = replace(price, half_width=width, samples=len(draw.paths))

    paths, future, probability = paths_by_future(system, sampled)
    places = {history: i for i, history in enumerate(draw.weights)}
    if system.multistage:
        rows = np.array([[places.get(history, 0) for history in histories(system, path)] for path in paths])
    else:
        rows = paths.clip(0) + np.cumsum([0, *(len(stage.outcomes) for stage in system.tree.stages[:-1])])
    ledgers, costs = (
        np.array([getattr(simulated.settled[history], name) for history in places]) for name in ("ledger", "cost")
    )
    operated_paths = OperatedPaths(
        price,
        paths,
        probability,
        sampled is None,
        rows,
        [ledgers] * len(system.tree.stages),
        np.where(paths >= 0, costs[rows], 0.0).sum(axis=1),
        future,
        steadied,
    )
    operated = replace(simulated.operated, price=price)
    return Trained(operated_paths, price.cost - price.half_width, Cuts.of(system, [], []), operated=operated)
