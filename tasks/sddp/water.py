"""Water values: what one more MWh in a carried storage saves later on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.policy import Policy, costs_to_go
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.time import repeats, step_weights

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
    expected = ledger[:, Ledger(system).columns("level")][:, system.fleet.carried]
    found = []
    for t, cost_to_go in enumerate(costs_to_go(system, policy, capacity)):
        year = system.tree.stages[t].year
        room = _storage_room(system, year, capacity[year])
        for place, storage in enumerate(system.fleet.carried):
            for level in np.unique(np.linspace(0, room[storage], _LEVELS)):
                levels = expected[t].copy()
                levels[place] = level
                saving = -cost_to_go.at(levels)[1][place] if cost_to_go else 0.0
                found.append(_value(system, t, storage, level, saving))
    return found


def values_when_empty(system: System, cuts: Cuts) -> list[WaterValue]:
    """For a plan that was priced with empty storage between stages, from one cut for each block."""
    savings = -cuts.expected(system, cuts.stage).level_in
    savings = np.array([system.tree.branching(t) @ savings[system.tree.children[t]] for t in range(len(savings))])
    return [_value(system, t, s, 0.0, v) for t, row in enumerate(savings) for s, v in zip(system.fleet.carried, row)]


def _value(system: System, stage: int, storage: int, level: float, saving: float) -> WaterValue:
    own = system.tree.stages[stage]
    counts = [
        repeats(system.case, o.sources[0]) * np.mean(step_weights(system.case, o.sources[0])) for o in own.outcomes
    ]
    weight = system.tree.weights[own.year] * float(own.probabilities @ counts)
    return WaterValue(stage, int(storage), float(level), saving + 0.0, saving / weight + 0.0)


def _storage_room(system: System, year: int, capacity: Floats) -> Floats:
    """The MWh of each storage, given the movable capacities."""
    groups = system.capacities.all_groups(year, capacity)
    duration = [storage.duration or 0.0 for storage in system.at(year).storage]
    return groups[system.fleet.power_groups] * duration + groups[system.fleet.energy_groups]
