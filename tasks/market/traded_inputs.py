"""The inputs of blocks as a market trades with them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.pieces.shifting import LoadShifting
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

# A storage trader takes one number for each of these in a stage.
_OF_STORAGE = (
    *("discharge_share", "charge_ratio", "charge_efficiency", "discharge_efficiency"),
    *("discharge_cost", "charge_cost", "max_level"),
)


def traded_inputs(system: System, keys: Sequence[Key]) -> Iterator[Inputs]:
    """The inputs of some blocks, with means in place of the series that a storage trader cannot follow."""
    shifters = LoadShifting().plants(system)
    for inputs in stage_inputs(system, keys):
        arrays = {
            name: np.average(values, axis=0, weights=inputs.annual_hours, keepdims=True)
            for name in _OF_STORAGE
            if len(values := inputs.arrays[name]) > 1
        }
        if len(shifters):
            # Load that was put off and never caught up would be energy for nothing.
            arrays["available"] = inputs.available.copy()
            arrays["available"][:, shifters] = 0
        yield inputs.updated(arrays)
