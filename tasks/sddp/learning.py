"""The merge of an SDDP iteration: the passes' cuts go into the policy, in a fixed order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.master.cuts import Cuts
from gridhedge.tasks.master.merge import Verdict, judge_passes
from gridhedge.tasks.sddp.passes import Lane
from gridhedge.tasks.sddp.policy import Policy
from gridhedge.tasks.sddp.sampling import Odds


@dataclass(frozen=True)
class Learnt:
    """The policy after an iteration, the cuts that it gained, and the ``Odds`` of each stage."""

    policy: Policy
    cuts: Cuts
    odds: list[list[Odds]]
    solves: int


def merge_passes(system: System, policy: Policy, lanes: Sequence[Lane], capacity: Floats, select: slice) -> Verdict:
    """Cuts are selected in the stages ``select``."""
    pools, gained, odds = [], [], []
    for t, pool in enumerate(policy):
        gained.append(Cuts.join([lane.cuts[t] for lane in lanes]))
        pools.append(pool.learn(gained[-1], np.concatenate([lane.states[t] for lane in lanes]), capacity))
        odds.append([known for lane in lanes for known in Odds.of(system, lane.last[t], capacity)])
    pools[select] = [pool.selected() for pool in pools[select]]
    learnt = Learnt(tuple(pools), Cuts.join(gained), odds, sum(lane.solves for lane in lanes))
    return replace(judge_passes(system, [lane.last for lane in lanes], capacity), memory=learnt)
