"""The cost of energy that is left in carried storage when the next stage is priced from a lower level.

Mostly that energy can be spilt, or does no harm. Where it cannot and may, the price holds only if it pays for
letting it overflow.
"""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.inputs import repeats, step_weights
from gridhedge.tasks.formulation.ledger import Entry, Ledger
from gridhedge.tasks.formulation.system import System


def leftover_prices(system: System, stage: int) -> Floats:
    """By carried storage, the most that a MWh too many at the end of a stage costs, discounted."""
    if not system.children[stage] or not system.keeps_energy.any():
        return np.zeros(len(system.carried))
    prices = [
        system.at(year, own.name).settings.value_of_lost_load
        * (system.weights[year] * repeats(system, own))
        * np.max(step_weights(system, own))
        for year in system.year_of_stage[system.children[stage]]
        for own in system.case.scenarios_in(system.years[year])
    ]
    return system.keeps_energy * max(prices)


def with_leftovers(
    system: System, stage: int, leftovers: Floats, cost: Floats, ledger: Floats | None
) -> tuple[Floats, Floats | None]:
    """The costs and ledger rows of a stage's solves, given the MWh by solve and carried storage that go unused."""
    paid = np.maximum(leftovers, 0) * leftover_prices(system, stage)
    if ledger is not None and paid.any():
        entries, ledger = Ledger(system).entries, ledger.copy()
        annual = paid / system.weights[system.stages[stage].year]
        ledger[:, entries.index(Entry("dumped", ""))] += annual.sum(axis=1)
        ledger[:, [entries.index(Entry("running", str(i))) for i in system.power_groups[system.carried]]] += annual
    return cost + paid.sum(axis=1), ledger
