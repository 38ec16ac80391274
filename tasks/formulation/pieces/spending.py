"""Under risk, what a future spends on its plan is uncertain too, so it counts with that future's operation.

An allotment holds each year's investment and fixed cost. The plan is credited with it, and the year's first stage pays.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.tasks.formulation.algebra import by_position, pick, positions
from gridhedge.tasks.formulation.allotments import Allotment
from gridhedge.tasks.formulation.pieces.base import ModelPiece

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.formulation.investment import InvestmentModel
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System

_COSTS = ("investment_cost", "annual_cost", "fixed_cost")


class Spending(ModelPiece):
    def applies_to(self, case: Case) -> bool:
        return case.settings.averse and len(case.tree.branches) > len(case.settings.years)

    def allotments(self, case: Case) -> Iterator[Allotment]:
        rows = [row for tables in case.distinct_tables() for _, row in tables.assets()]
        costs = np.array(
            [getattr(row, prefix + name, 0.0) for row in rows for name in _COSTS for prefix in ("", "energy_")]
        )
        # So large a unit keeps the allotment below the load in size, as builds are.
        unit = 10 * abs(costs).max(initial=0) or 1.0
        yield Allotment("spending", "spending", -unit)
        if (costs < 0).any():
            yield Allotment("earning", "spending", unit)

    def add_to_plan(self, model: InvestmentModel) -> None:
        unit = abs(_of(model.system)[0].annual_cost)
        model.linopy.add_constraints(model.annual_cost.sum("part") * (1 / unit) == 0, name="spending")

    def add_to_operation(self, model: OperationModel) -> None:
        data, own = model.data, _of(model.system)
        amounts: Any = model.allotted([[each.name for each in own]] * len(model.blocks), "spent")
        amounts = (amounts * by_position([-each.annual_cost for each in own], "spent")).sum("spent")
        first = np.array([not inputs.season for inputs in model.blocks])[data.block.values] * model.first
        model.pay(pick(amounts, block=positions(data.block.values, "step")) * (first / data.annual_hours))


def _of(system: System) -> list[Allotment]:
    return [own for own in system.allotments if own.role == "spending"]


def spent(system: System, year: int, capacity: Floats) -> float:
    """The discounted spending that a year's first stage pays, given the movable capacities."""
    groups = system.all_groups(year, capacity)
    amounts = (-own.annual_cost * groups[system.group_of_part[system.allotment_parts[own.name]]] for own in _of(system))
    return float(system.weights[year] * sum(amounts))
