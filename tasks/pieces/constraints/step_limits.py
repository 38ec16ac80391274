"""In which steps an hourly rule holds, and what its bound is there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.pieces.set_points import NO_BOUND
from gridhedge.tasks.pieces.set_points import SetPoints

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.constraints import Constraint
    from gridhedge.tasks.arrays import Flags, Floats
    from gridhedge.tasks.system.inputs import Cells, Inputs
    from gridhedge.tasks.system.system import System

# The mean over merged steps of which one has no bound is above this.
_UNBOUNDED = NO_BOUND / 1e4


def seasons_of(case: Case) -> list[str]:
    """The series columns that mark seasons, in the order of the input ``in_season``."""
    return list(dict.fromkeys(policy.season for policy in case.policies if policy.season))


def season_marks(cells: Cells, rules: Sequence[Constraint]) -> Flags:
    """By step of the series and rule, whether the step lies in the rule's season."""
    return cells.table([rule.season or 1.0 for rule in rules]) > 0


def step_limits(system: System, inputs: Inputs, rules: Sequence[Constraint]) -> tuple[Flags, Floats]:
    """By step and rule, whether it holds, and the MW that an asset's ``max_power`` adds to its bound."""
    holds, room = np.ones((len(inputs.hours), len(rules)), bool), np.zeros((len(inputs.hours), len(rules)))
    seasons = seasons_of(system.case)
    for number, rule in enumerate(rules):
        if rule.season:
            holds[:, number] = inputs.in_season[:, seasons.index(rule.season)] > 0
        if most := rule.max_power:
            (group,) = system.fleet.groups_named([(most.table, most.name)])
            power = inputs.max_power[:, np.searchsorted(SetPoints().plants(system), group)]
            holds[:, number] &= power < _UNBOUNDED
            room[:, number] = most.share * power.clip(0)
    return holds, room
