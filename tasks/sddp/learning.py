"""The merge of an SDDP iteration: the passes' cuts go into the policy, in a fixed order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.master.cuts import EXPECTED, Cuts
from gridhedge.tasks.master.verdict import Verdict, judge_passes
from gridhedge.tasks.sddp.passes import Lesson
from gridhedge.tasks.sddp.policy import Policy
from gridhedge.tasks.sddp.sampling import Odds


@dataclass(frozen=True)
class Learnt:
    """The policy after an iteration, the cuts that it gained, and the ``Odds`` of each stage."""

    policy: Policy
    cuts: Cuts
    odds: list[list[Odds]]
    solves: int


def merge_passes(
    system: System,
    policy: Policy,
    lanes: Sequence[Sequence[Sequence[Lesson]]],
    capacity: Floats,
    select: bool,
) -> Verdict:
    passes = [lessons for lane in lanes for lessons in lane]
    pools, gained, odds = [], [], []
    for pool, lessons in zip(policy, zip(*passes)):
        multicut = pool.cuts.outcome[0] != EXPECTED
        gained.append(Cuts.join([lesson.cuts(system, multicut=multicut) for lesson in lessons]))
        pool = pool.learn(gained[-1], np.concatenate([lesson.states for lesson in lessons]), capacity)
        pools.append(pool.selected() if select else pool)
        odds.append([known for lesson in lessons for known in Odds.of(system, lesson, capacity)])
    solves = sum(len(lesson.solves.cost) for lessons in passes for lesson in lessons)
    return replace(judge_passes(system, passes, capacity), memory=Learnt(tuple(pools), Cuts.join(gained), odds, solves))
