"""The merge of an SDDP iteration: the passes' cuts go into the operating strategy, in a fixed order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.demand_inequalities import by_outcome
from gridhedge.tasks.blocks.policy import Policy
from gridhedge.tasks.master.response import Response
from gridhedge.tasks.sddp.passes import BackwardStep, PassResults
from gridhedge.tasks.sddp.sampling import OutcomeCosts
from gridhedge.tasks.system.system import System

# The master sees the cuts of this many states in each stage. The operating strategy keeps all.
_STATES_SHOWN = 2


@dataclass(frozen=True)
class PolicyUpdate:
    """The operating strategy after an iteration, the cuts that it gained, and the ``OutcomeCosts`` of each stage."""

    policy: Policy
    cuts: Cuts
    outcome_costs: list[list[OutcomeCosts]]
    solves: int


def merge_passes(
    system: System, policy: Policy, pass_results: Sequence[PassResults], capacity: Floats, select: slice
) -> Response:
    """Add the passes' cuts to the operating strategy. Cut selection runs in the stages ``select``."""
    pools, gained, outcome_costs = [], [], []
    for t, pool in enumerate(policy):
        gained.append(Cuts.join([passed.cuts[t] for passed in pass_results]))
        pools.append(pool.learn(gained[-1], np.concatenate([passed.states[t] for passed in pass_results]), capacity))
        outcome_costs.append(
            [known for passed in pass_results for known in OutcomeCosts.of(system, passed.last[t], capacity)]
        )
    pools[select] = [pool.selected() for pool in pools[select]]
    update = PolicyUpdate(tuple(pools), Cuts.join(gained), outcome_costs, sum(passed.solves for passed in pass_results))
    return replace(response_of_passes(system, [passed.last for passed in pass_results], capacity), memory=update)


def response_of_passes(system: System, passes: Sequence[Sequence[BackwardStep]], capacity: Floats) -> Response:
    """The cuts and the estimate of cost that some passes give the master.

    The estimate is the first stage's cost with its cost-to-go, which is never above the plan's true cost.
    """
    first = Cuts.join([backward_steps[0].single for backward_steps in passes])
    heights = first.constant + first.capacity @ capacity.ravel()
    best = first[[heights.argmax()]]
    latest = passes[-1]
    cuts, onward = [step.solves.violated for step in latest], [best]
    if by_outcome(system):
        for step in latest:
            assert step.solves.stage_cuts is not None
            cuts.append(step.solves.stage_cuts[step.solves.state < _STATES_SHOWN])
        onward += [step.single[:_STATES_SHOWN] for step in latest[1:] if not system.tree.hedged]
    retries = sum(step.solves.retries for backward_steps in passes for step in backward_steps)
    return Response(float(np.max(heights)), best.capacity[0], Cuts.join(cuts), Cuts.join(onward), retries=retries)
