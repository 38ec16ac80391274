"""The cost after a stage where futures branch, scenarios come in runs, or risk counts.

One cut covers all outcomes of all stages that may follow. It mixes their cuts with the weights that the risk measure
gives them at the trial levels, and holds at any levels since the measure is the greatest such mean. There is a cut
for each context, and the same solves serve them all. It is kept with the first of those stages, under the outcome
``EXPECTED - context``.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.cuts import EXPECTED, Cuts
from gridhedge.tasks.system.tree import ScenarioTree


def contexts_before(tree: ScenarioTree, stage: int) -> Ints:
    parent = tree.stages[stage].parent
    return np.unique(tree.context[parent]) if parent >= 0 else np.zeros(1, int)


def weights_of(tree: ScenarioTree, stages: Sequence[int], context: int, costs: Sequence[Floats]) -> list[Floats]:
    """For each of some sibling stages, the weights of its outcomes in the measure of these costs."""
    measure, parent = tree.measure, tree.stages[stages[0]].parent
    drawn = [measure.weights(tree.conditional[t][context], stage_costs) for t, stage_costs in zip(stages, costs)]
    if len(stages) == 1:
        return drawn
    branches = measure.weights(
        tree.branching(parent), np.array([weights @ cost for weights, cost in zip(drawn, costs)])
    )
    return [share * weights for share, weights in zip(branches, drawn)]


def mixed(tree: ScenarioTree, cuts: Sequence[Cuts], states: Floats, capacity: Floats) -> Cuts:
    """The risk-weighted cuts for each state and context, from each sibling's cuts in the order of state and outcome."""
    stages, count = [int(stage_cuts.stage[0]) for stage_cuts in cuts], len(states)
    contexts, whole = contexts_before(tree, stages[0]), Cuts.join(cuts)
    state = np.concatenate([np.arange(count).repeat(len(stage_cuts) // count) for stage_cuts in cuts])
    heights = whole.constant + whole.capacity @ capacity.ravel() + (whole.level_in * states[state]).sum(axis=1)
    edges = np.cumsum([len(stage_cuts) // count for stage_cuts in cuts])[:-1]
    by_state = np.zeros((count, len(contexts), len(whole)))
    for number, by_context in enumerate(by_state):
        costs = np.split(heights[state == number], edges)
        for row, context in zip(by_context, contexts):
            row[state == number] = np.concatenate(weights_of(tree, stages, context, costs))
    weights = by_state.reshape(-1, len(whole))
    levels = weights @ whole.level_in
    return Cuts(
        *(np.full(len(weights), stages[0]), np.tile(EXPECTED - contexts, count), np.zeros(len(weights), bool)),
        *(weights @ whole.constant, weights @ whole.capacity, levels, 0 * levels),
    )
