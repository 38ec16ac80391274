"""The merge of an SDDP iteration: the passes' cuts go into the policy, in a fixed order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.master.cuts import Cuts
from gridhedge.tasks.master.response import Response, response_of_passes
from gridhedge.tasks.sddp.passes import PassResults
from gridhedge.tasks.sddp.policy import Policy
from gridhedge.tasks.sddp.sampling import OutcomeCosts


@dataclass(frozen=True)
class PolicyUpdate:
    """The policy after an iteration, the cuts that it gained, and the ``OutcomeCosts`` of each stage."""

    policy: Policy
    cuts: Cuts
    outcome_costs: list[list[OutcomeCosts]]
    solves: int


def merge_passes(
    system: System, policy: Policy, pass_results: Sequence[PassResults], capacity: Floats, select: slice
) -> Response:
    """Cuts are selected in the stages ``select``."""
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
