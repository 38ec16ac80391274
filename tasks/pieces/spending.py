"""Under risk, what a future spends on its plan is uncertain too, so it counts with that future's operation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.algebra import by_position, flags
from gridhedge.tasks.pieces.base import ModelPiece
from gridhedge.tasks.pieces.plants import all_rows
from gridhedge.tasks.system.linking import LinkingVariable

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.model.investment import InvestmentModel
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.capacities import Capacities
    from gridhedge.tasks.system.inputs import Inputs
    from gridhedge.tasks.system.sizing import Plan
    from gridhedge.tasks.system.system import System

_COSTS = ("investment_cost", "annual_cost", "fixed_cost")


class Spending(ModelPiece):
    """Moves each year's investment and fixed cost from the plan into the first stage of that year.

    A linking variable holds the amount. The plan is credited with it, and operation pays it::

        spending - earning = the year's investment and fixed cost
    """

    def applies_to(self, case: Case) -> bool:
        return case.settings.averse and len(case.tree.branches) > len(case.settings.years)

    def linking_variables(self, case: Case) -> Iterator[LinkingVariable]:
        headers = [prefix + header for header in _COSTS for prefix in ("", "energy_")]
        costs = np.array([getattr(row, header, 0.0) for row in all_rows(case) for header in headers])
        # So large a unit keeps the variable below the load in size, as builds are.
        unit = 10 * abs(costs).max(initial=0) or 1.0
        yield LinkingVariable("spending", "spending", -unit)
        if (costs < 0).any():
            yield LinkingVariable("earning", "spending", unit)

    def add_to_plan(self, model: InvestmentModel) -> None:
        unit = abs(_variables(model.system.capacities)[0].annual_cost)
        model.linopy.add_constraints(model.annual_cost.sum("part") * (1 / unit) == 0, name="spending")

    def add_to_operation(self, model: OperationModel) -> None:
        data, variables = model.data, _variables(model.system.capacities)
        amounts = model.linking([[variable.name for variable in variables]] * len(model.blocks), "spent")
        money = (amounts * by_position([-variable.annual_cost for variable in variables], "spent")).sum("spent")
        opens_year = flags(np.array([not block.season for block in model.blocks])[data.block.values], "step")
        model.pay(money * (1 / data.annual_hours).where(opens_year & model.first, 0))


def spending_slope(system: System, inputs: Inputs) -> Floats:
    """What a block pays for a unit of each movable capacity, discounted. It is zero in a case without this piece."""
    slope = np.zeros(system.fleet.group_count)
    for variable in () if inputs.season else _variables(system.capacities):
        slope[system.capacities.linking_group(variable.name)] = -variable.annual_cost * inputs.weight
    return slope[system.capacities.movable]


def expected_spending(system: System, plan: Plan) -> float:
    """The discounted cost of a plan that this piece has moved into operation."""
    capacities = system.capacities
    moved = (-v.annual_cost * plan.built[:, capacities.linking_parts[v.name]] for v in _variables(capacities))
    return float(sum(capacities.sizing.weight.values @ annual for annual in moved))


def _variables(capacities: Capacities) -> list[LinkingVariable]:
    return [variable for variable in capacities.linking if variable.role == "spending"]
