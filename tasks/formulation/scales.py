"""Units in which a case's numbers are of moderate size, so that solver tolerances mean the same everywhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridhedge.cases.model.step_times import HOURS_A_YEAR
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.system.inputs import mean_load
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System


@dataclass(frozen=True)
class Scales:
    """The units in which the master counts.

    ``power`` is a fiftieth of the mean load, ``part`` a like amount of each part, in MW or MWh, ``level`` one of stored
    energy, and ``money`` about a ten-thousandth of the total cost.
    """

    power: float
    part: Floats
    level: float
    money: float

    @classmethod
    def of(cls, system: System) -> Scales:
        stages = list(stage_inputs(system, [Key(t, 0) for t in range(len(system.tree.stages))]))
        sizing = system.capacities.sizing
        load = np.mean([mean_load(stage) for stage in stages])
        power = float(load or sizing["capacity"].values.max(initial=0) or 50) / 50

        first = stages[0]
        annual = abs(sizing.payment.values + sizing.fixed_cost.values).mean(axis=0)
        annual[len(annual) - len(system.capacities.linking) :] = 0
        running, lost = _typical(abs(first.marginal_cost).mean(axis=0)), first.value.max(initial=0) / 1000
        # A value of lost load that is set out of reach, to forbid shedding, says nothing of the total cost.
        supply = max(running, _typical(annual) / HOURS_A_YEAR)
        price = max(running, np.clip(lost, supply / 100, 30 * supply) if supply else lost) or 1.0
        hours = system.tree.stage_probability @ [stage.weight * stage.annual_hours.sum() for stage in stages]

        # A unit of MWh costs about as much as a unit of MW.
        energy = np.array([part.energy for part in system.capacities.parts], dtype=bool)
        ratio = np.divide(_typical(annual[~energy]), annual, out=np.full(len(annual), 10.0), where=annual > 0)
        part = power * np.where(energy, np.clip(ratio, 1, 1000), 1)
        return cls(power, part, power * max(first.hours.sum() / 10, 1), 50 * power * price * hours / 1e4)

    @property
    def zero(self) -> float:
        """The size below which a cost cannot be told from zero."""
        return 1e-5 * self.money


def power_unit(load: float) -> float:
    """The MW in which a simplex method should count, since its tolerances are absolute.

    It is a power of two, which rounds nothing, and 1 for loads from a town's to a continent's.
    """
    return float(2 ** np.round(np.log2(load / np.clip(load, 64, 2**18)))) if load else 1.0


def _typical(values: Floats) -> float:
    return float(np.median(values[values > 0])) if values.any() else 0.0
