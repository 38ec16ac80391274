"""The cost of energy that is left in carried storage when the next stage is priced from a lower level.

Mostly that energy can be spilt, or does no harm. Where it cannot and may, the price holds only if it pays for
letting it overflow.
"""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.ledger import Entry, Ledger
from gridhedge.tasks.pieces.overflow import keeps_energy
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.time import repeats, step_weights


def leftover_prices(system: System, stage: int) -> Floats:
    """By carried storage, the most that a MWh too many at the end of a stage costs, discounted."""
    if not system.tree.children[stage] or not keeps_energy(system).any():
        return np.zeros(len(system.fleet.carried))
    prices = [
        system.at(year, scenario.name).settings.value_of_lost_load
        * (system.tree.weights[year] * repeats(system.case, scenario))
        * np.max(step_weights(system.case, scenario))
        for year in system.tree.year_of_stage[system.tree.children[stage]]
        for scenario in system.case.scenarios_in(system.tree.years[year])
    ]
    return np.where(keeps_energy(system), max(prices), 0.0)


def with_leftovers(
    system: System, stage: int, leftovers: Floats, cost: Floats, ledger: Floats | None
) -> tuple[Floats, Floats | None]:
    """The costs and ledger rows of a stage's solves, given the MWh by solve and carried storage that go unused."""
    paid = np.maximum(leftovers, 0) * leftover_prices(system, stage)
    if ledger is not None and paid.any():
        entries, ledger = Ledger(system).entries, ledger.copy()
        annual = paid / system.tree.weights[system.tree.stages[stage].year]
        ledger[:, entries.index(Entry("dumped", ""))] += annual.sum(axis=1)
        ledger[
            :, [entries.index(Entry("running", str(i))) for i in system.fleet.power_groups[system.fleet.carried]]
        ] += annual
    return cost + paid.sum(axis=1), ledger
