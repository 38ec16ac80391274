"""A small model, built before any work begins. It shows what the added pieces declare, and lets them be refused."""

from __future__ import annotations

import linopy

from gridhedge.tasks.formulation.declarations import Added, Declared
from gridhedge.tasks.formulation.inputs import at_steps, stage_inputs
from gridhedge.tasks.formulation.investment import InvestmentModel
from gridhedge.tasks.formulation.operation import OperationModel
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.formulation.views.additions import MOST_STEPS_BACK


def declare(system: System) -> Declared:
    """From the plan, and the first steps of every block."""
    model, nothing = linopy.Model(), {piece.name: Added() for piece in system.additions}
    on_plan = InvestmentModel(model, system).named_limits
    if not system.operating_additions:
        return Declared(nothing, on_plan)
    keys = [key for key in system.keys if not system.stages[key.stage].season]
    blocks = [at_steps(own, slice(2 * MOST_STEPS_BACK)).copied() for own in stage_inputs(system, keys)]
    operation = OperationModel(model, system, blocks, declaring=True)
    return Declared(nothing | operation.added, on_plan, tuple(operation.named_limits.values()))
