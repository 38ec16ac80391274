"""Water values: what one more MWh in a carried storage saves later on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.inputs import repeats, step_weights
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.master.cuts import Cuts
from gridhedge.tasks.sddp.policy import Policy, costs_to_go

_LEVELS = 11


class WaterValue(NamedTuple):
    """For a ``level`` at the end of a stage: the fall in discounted future cost for each further MWh, and
    the same as a price, comparable to those of that stage."""

    stage: int
    storage: int
    level: float
    discounted: float
    value: float


def water_values(system: System, policy: Policy, capacity: Floats, ledger: Floats) -> list[WaterValue]:
    """From empty to full for each storage, with the others at their expected levels."""
    expected = ledger[:, Ledger(system).columns("level")][:, system.carried]
    found = []
    for t, cost_to_go in enumerate(costs_to_go(system, policy, capacity)):
        year = system.stages[t].year
        room = system.storage_room(year, capacity[year])
        for place, storage in enumerate(system.carried):
            for level in np.unique(np.linspace(0, room[storage], _LEVELS)):
                levels = expected[t].copy()
                levels[place] = level
                saving = -cost_to_go.at(levels)[1][place] if cost_to_go else 0.0
                found.append(_value(system, t, storage, level, saving))
    return found


def values_when_empty(system: System, cuts: Cuts) -> list[WaterValue]:
    """For a plan that was priced with empty storage between stages, from one cut for each block."""
    savings = -cuts.expected(system, cuts.stage).level_in
    savings = np.array([system.branching(t) @ savings[system.children[t]] for t in range(len(savings))])
    return [_value(system, t, s, 0.0, v) for t, row in enumerate(savings) for s, v in zip(system.carried, row)]


def _value(system: System, stage: int, storage: int, level: float, saving: float) -> WaterValue:
    own = system.stages[stage]
    counts = [repeats(system, o.sources[0]) * np.mean(step_weights(system, o.sources[0])) for o in own.outcomes]
    weight = system.weights[own.year] * float(own.probabilities @ counts)
    return WaterValue(stage, int(storage), float(level), saving + 0.0, saving / weight + 0.0)
