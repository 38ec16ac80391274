"""Linear unit commitment: the MW that are running, their minimum load, and the cost of starting them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.formulation.algebra import pick, positions
from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece, StepSize, group_names

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Flags, Floats
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


class Commitment(ModelPiece):
    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        units = [cells.tables.generators[i] for i in cells.system.group_heads[cells.system.units]]
        cost = cells.each(units, "startup_cost")
        return {
            "startup_cost": Input(cost, "unit"),
            "min_load": Input(cells.each(units, "min_load") * (cost > 0), "unit"),
        }

    def coarse_inputs(self, inputs: Inputs) -> Mapping[str, Floats]:
        return {"startup_cost": 0 * inputs.startup_cost, "min_load": 0 * inputs.min_load}

    def step_size(self, system: System) -> StepSize:
        return StepSize(5 * len(system.units), 2 * len(system.units), len(system.units))

    def add_to_operation(self, model: OperationModel) -> None:
        """``on`` is the MW that are running. The rows are equations with slack, since operators take no others."""
        data, units, add = model.data, model.system.units, model.add
        if not len(units):
            return
        produced = pick(model.expressions["produced"], pool=positions(model.system.pool_of_group[units], "unit"))
        on, started, stopped, above, spare = (
            model.variable(name, "unit") for name in ("on", "started", "stopped", "above_minimum", "spare")
        )
        available, later = data.min_load.copy(data=data.available.values[:, units]), 1 - model.first
        add(on - model.online(units, "unit") <= 0, "on_limit")
        add(produced - on * (available * data.min_load) - above == 0, "minimum")
        add(produced - on * available + spare == 0, "maximum")
        add(on - model.previous(on) - started + stopped == 0, "commitment")
        model.pay((started * (data.startup_cost * later / data.hours)).sum("unit"))

    def needed_output(self, system: System, inputs: Inputs) -> Flags:
        return np.isin(np.arange(len(system.pool_heads)), system.pool_of_group[system.units])

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        units = [system.case.generators[i] for i in system.group_heads[system.units]]
        return {
            "startup": [unit.technology for unit in units],
            "started": [unit.name for unit in units],
            "running": group_names(system.units),
        }

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        inputs = dispatch.inputs
        started = (dispatch.started() * inputs.step_weight).sum(axis=1) * inputs.repeats
        return {"started": started} | dict.fromkeys(("startup", "running"), started * inputs.startup_cost)
