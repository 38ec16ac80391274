"""A piece that is written against the public views of the model, inside gridhedge or outside it.

The rest of gridhedge knows nothing of such a piece, and so takes no short cut that it could spoil: generators are
not pooled, steps are not merged, and the merit order and netting stand aside.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece, Shortage
from gridhedge.tasks.formulation.step_size import StepSize
from gridhedge.tasks.formulation.views.investment import Investment
from gridhedge.tasks.formulation.views.operation import Operation
from gridhedge.tasks.formulation.views.tables import DIMENSIONS, input_name

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Flags, Floats
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.investment import InvestmentModel
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


class Piece(ModelPiece):
    """A part of the model that you write. Subclass it, and define any of ``columns``, ``check``, ``plan``, ``operate``.

    ``plan`` and ``operate`` are called several times and in several processes, so they must not change the piece.
    """

    @property
    def name(self) -> str:
        """What the piece is called in messages and results. By default it is the name of the class."""
        return getattr(self, "_given_name", type(self).__name__)

    @name.setter
    def name(self, name: str) -> None:
        self._given_name = name

    def plan(self, investment: Investment) -> None:
        """Add constraints on what is built and retired."""

    def operate(self, operation: Operation) -> None:
        """Add variables, constraints and costs to operation."""

    def applies_to(self, case: Case) -> bool:
        """A registered piece is left out of a case that fills none of its columns. One that is passed never is."""
        states = case.distinct_tables()
        return any(own.of(row) != own.default for own in self.columns for t in states for row in getattr(t, own.table))

    def restricts_operation(self, case: Case) -> bool:
        return type(self).operate is not Piece.operate

    def hard_rules(self, case: Case, year: int) -> list[str]:
        """How a message names those of its rules on operation that a plan may be unable to keep."""
        return [f"the constraints of {self.name}"]

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        return self.restricts_operation(case) and generator.name

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        return {
            input_name(own): Input(
                cells.table([own.of(row) for row in getattr(cells.tables, own.table)]), DIMENSIONS[own.table]
            )
            for own in self.columns
            if not isinstance(own.default, str)
        }

    def can_be_averaged(self, system: System) -> bool:
        return not self.restricts_operation(system.case)

    def step_size(self, system: System) -> StepSize:
        added = system.declared.by_piece[self.name]
        rows = len(added.costs) + sum(map(len, added.excess.values()))
        return StepSize(sum(map(len, added.variables.values())) + 2 * rows, rows)

    def add_to_plan(self, model: InvestmentModel) -> None:
        with Investment(model, self).faults_explained() as view:
            self.plan(view)

    def add_to_operation(self, model: OperationModel) -> None:
        with Operation(model, self).faults_explained() as view:
            self.operate(view)

    def shortages(self, dispatch: Dispatch) -> Iterator[Shortage]:
        for variable, places in dispatch.system.declared.by_piece[self.name].excess.items():
            yield Shortage(dispatch[variable][0], places, "too much or too little, in units of its largest term")

    def needed_output(self, system: System, inputs: Inputs) -> Flags | None:
        return None if self.restricts_operation(system.case) else super().needed_output(system, inputs)

    def counts_counterflow(self, system: System) -> bool:
        return self.restricts_operation(system.case)

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        variables = system.declared.by_piece[self.name].variables
        return {"other": [self.name], "added_variable": [name for names in variables.values() for name in names]}

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        hours, declared = dispatch.inputs.annual_hours, dispatch.system.declared.by_piece[self.name]
        nothing = np.zeros((dispatch.count, 1))
        costs = (hours @ dispatch[name] * dispatch.layout.prices[name] for name in declared.costs)
        totals = [hours @ dispatch[name] for name in declared.variables]
        return {"other": sum(costs, nothing), "added_variable": np.hstack([nothing[:, :0], *totals])}
