"""Units in which a case's numbers are of moderate size, so that solver tolerances mean the same everywhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.formulation.system import Key, System


@dataclass(frozen=True)
class Scales:
    """``power`` is a fiftieth of the mean load, ``part`` a like amount of each part, in MW or MWh,
    ``level`` one of stored energy, and ``money`` about a ten-thousandth of the total cost."""

    power: float
    part: Floats
    level: float
    money: float

    @classmethod
    def of(cls, system: System) -> Scales:
        stages = list(stage_inputs(system, [Key(t, 0) for t in range(len(system.stages))]))
        sizing = system.sizing
        load = np.mean([stage.load.sum(axis=1).mean() for stage in stages])
        power = float(load or sizing["capacity"].values.max(initial=0) or 50) / 50

        first = stages[0]
        costs = abs(first.marginal_cost).mean(axis=0)
        price = max(_typical(costs), first.value.max(initial=0) / 1000) or 1.0
        hours = sum(stage.weight * stage.annual_hours.sum() for stage in stages)

        # A unit of MWh costs about as much as a unit of MW.
        annual = abs(sizing.payment.values + sizing.fixed_cost.values).mean(axis=0)
        energy = np.array([part.energy for part in system.parts], dtype=bool)
        ratio = np.divide(_typical(annual[~energy]), annual, out=np.full(len(annual), 10.0), where=annual > 0)
        part = power * np.where(energy, np.clip(ratio, 1, 1000), 1)
        return cls(power, part, power * max(first.hours.sum() / 10, 1), 50 * power * price * hours / 1e4)


def _typical(values: Floats) -> float:
    return float(np.median(values[values > 0])) if values.any() else 0.0
