"""The further methods that ``Piece`` had in gridhedge 0.1.0, so that a subclass which extends them still works.

They are not in the manual, since their arguments are gridhedge's inner records. ``AddedPiece`` reads them.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.tasks.system.inputs import Cells, Input, Inputs
from gridhedge.tasks.views.investment import Investment
from gridhedge.tasks.views.operation import Operation
from gridhedge.tasks.views.tables import DIMENSIONS, input_name

if TYPE_CHECKING:
    from gridhedge.cases.model.added_columns import Column
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.investment import InvestmentModel
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.linking import LinkingVariable
    from gridhedge.tasks.system.system import System


class ReleasedHooks:
    """How a user's ``columns``, ``plan`` and ``operate`` enter the model."""

    columns: Sequence[Column]
    name: Any
    plan: Any
    operate: Any
    restricts_operation: Any

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        return self.restricts_operation(case) and generator.name

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        return {
            input_name(column): Input(
                cells.table([column.of(row) for row in getattr(cells.tables, column.table)]), DIMENSIONS[column.table]
            )
            for column in self.columns
            if not isinstance(column.default, str)
        }

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        return {}

    def allotments(self, case: Case) -> Iterable[LinkingVariable]:
        return ()

    def add_to_plan(self, model: InvestmentModel) -> None:
        with Investment(model, self.name, self.columns).faults_explained() as view:
            self.plan(view)

    def add_to_operation(self, model: OperationModel) -> None:
        with Operation(model, self.name, self.columns).faults_explained() as view:
            self.operate(view)

    def complete_operation(self, model: OperationModel) -> None:
        """Add the rows that follow those of ``operate``."""

    def deliveries(self, system: System) -> tuple[Ints, Ints]:
        return np.zeros(0, int), np.zeros(0, int)

    def delivered(self, dispatch: Dispatch) -> Floats:
        return np.zeros((dispatch.count, len(dispatch.inputs.hours), 0))

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        variables = system.declared.by_piece[self.name].variables
        return {"other": [self.name], "added_variable": [name for names in variables.values() for name in names]}

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        hours, added = dispatch.inputs.annual_hours, dispatch.system.declared.by_piece[self.name]
        nothing = np.zeros((dispatch.count, 1))
        costs = (hours @ dispatch[name] * dispatch.layout.prices[name] for name in added.costs)
        totals = [hours @ dispatch[name] for name in added.variables]
        return {"other": sum(costs, nothing), "added_variable": np.hstack([nothing[:, :0], *totals])}

    def ledger_earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        return {}

    # These could only allow a short cut, size the work or word a message. The optimum is the same without them, so
    # gridhedge takes the safe way whatever they return.

    def applies_to(self, case: Case) -> bool:
        rows = ((c, row) for c in self.columns for t in case.distinct_tables() for row in getattr(t, c.table))
        return any(column.of(row) != column.default for column, row in rows)

    def can_be_averaged(self, system: System) -> bool:
        return not self.restricts_operation(system.case)

    def coarse_inputs(self, inputs: Inputs) -> Mapping[str, Floats]:
        return {}

    def needed_output(self, system: System, inputs: Inputs) -> Flags | None:
        return None if self.restricts_operation(system.case) else np.zeros(len(system.fleet.pool_heads), bool)

    def counts_counterflow(self, system: System) -> bool:
        return bool(self.restricts_operation(system.case))

    def step_size(self, system: System) -> tuple[int, int]:
        """The columns and rows that it adds to a step."""
        added = system.declared.by_piece[self.name]
        return sum(map(len, added.variables.values())), len(added.costs) + sum(map(len, added.excess.values()))

    def shortages(self, dispatch: Dispatch) -> Iterable[Any]:
        return ()

    # The views offer neither integers nor slacks of a piece's own, so a piece that reports any is refused.

    def has_integers(self, system: System) -> bool:
        return False

    def slack_columns(self, inputs: Inputs) -> Mapping[str, Flags | bool]:
        return {}
