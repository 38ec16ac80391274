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
    """The value of one more MWh in a storage, at a ``level`` at the end of a stage.

    A storage with vintages has the position of its first, and all of them are equally full.
    ``discounted`` is the fall in the discounted cost-to-go, and ``value`` the same as a price of that stage.
    """

    stage: int
    storage: int
    level: float
    discounted: float
    value: float


def water_values(system: System, policy: Policy, capacity: Floats, ledger: Floats) -> list[WaterValue]:
    """The water values of each storage from empty to full, with the others at their expected levels."""
    expected = ledger[:, Ledger(system).columns("level")][:, system.fleet.carried]
    values = []
    for t, cost_to_go in enumerate(costs_to_go(system, policy, capacity)):
        year = system.tree.stages[t].year
        room = _storage_room(system, year, capacity[year])[system.fleet.carried]
        for storage, places in _vintages(system).items():
            size = room[places].sum()
            shares = room[places] / size if size > 0 else _equal_shares(system, t, places)
            for level in np.unique(np.linspace(0, size, _LEVELS)):
                levels = expected[t].copy()
                levels[places] = level * shares
                saving = float(-cost_to_go.at(levels)[1][places] @ shares) if cost_to_go else 0.0
                values.append(_value(system, t, storage, level, saving))
    return values


def values_when_empty(system: System, cuts: Cuts) -> list[WaterValue]:
    """The water values of a plan that was priced with empty storage between stages, from one cut for each block."""
    savings = -cuts.expected(system, cuts.stage).level_in
    savings = np.array([system.tree.branching(t) @ savings[system.tree.children[t]] for t in range(len(savings))])
    return [
        _value(system, t, storage, 0.0, row[places] @ _equal_shares(system, t, places))
        for t, row in enumerate(savings)
        for storage, places in _vintages(system).items()
    ]


def _vintages(system: System) -> dict[int, list[int]]:
    """By the position of each carried storage's first row, the places of all its rows among the carried ones."""
    places: dict[str, list[int]] = {}
    for place, position in enumerate(system.fleet.carried):
        places.setdefault(system.case.storage[position].asset_name, []).append(place)
    return {int(system.fleet.carried[members[0]]): members for members in places.values()}


def _equal_shares(system: System, stage: int, places: list[int]) -> Floats:
    """How a MWh is divided among vintages of unknown or no size: among those whose year has come, or else all."""
    year = system.tree.years[system.tree.stages[stage].year]
    rows = (system.case.storage[position] for position in system.fleet.carried[places])
    has_come = np.array([(row.build_year or year) <= year for row in rows], dtype=float)
    return has_come / has_come.sum() if has_come.any() else np.full(len(places), 1 / len(places))


def _value(system: System, stage: int, storage: int, level: float, saving: float) -> WaterValue:
    tree_stage = system.tree.stages[stage]
    counts = [
        repeats(system.case, o.sources[0]) * np.mean(step_weights(system.case, o.sources[0]))
        for o in tree_stage.outcomes
    ]
    weight = system.tree.weights[tree_stage.year] * float(tree_stage.probabilities @ counts)
    return WaterValue(stage, int(storage), float(level), saving + 0.0, saving / weight + 0.0)


def _storage_room(system: System, year: int, capacity: Floats) -> Floats:
    """The MWh of each storage, given the movable capacities."""
    groups = system.capacities.all_groups(year, capacity)
    duration = [storage.duration or 0.0 for storage in system.at(year).storage]
    return groups[system.fleet.power_groups] * duration + groups[system.fleet.energy_groups]
