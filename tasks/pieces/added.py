"""A user's own piece, as a piece of the model."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.pieces.base import ModelPiece
from gridhedge.tasks.system.inputs import Cells, Input
from gridhedge.tasks.system.shortcuts import Shortcut
from gridhedge.tasks.views.investment import Investment
from gridhedge.tasks.views.operation import Operation
from gridhedge.tasks.views.piece import Piece
from gridhedge.tasks.views.tables import DIMENSIONS, input_name

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.investment import InvestmentModel
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.system import System


class AddedPiece(ModelPiece):
    """Lets a ``Piece`` write its equations against the public views.

    The rest of gridhedge knows nothing of what those say, and so takes no short cut that they could spoil.
    """

    def __init__(self, piece: Piece) -> None:
        self.piece = piece
        self.restricts_operation = type(piece).operate is not Piece.operate

    @property
    def name(self) -> str:
        return f"the piece {self.piece.name}"

    def spoils(self, case: Case) -> Shortcut:
        return ~Shortcut.LINEAR if self.restricts_operation else Shortcut.NONE

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        return generator.name if self.restricts_operation else None

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        return {
            input_name(column): Input(
                cells.table([column.of(row) for row in getattr(cells.tables, column.table)]), DIMENSIONS[column.table]
            )
            for column in self.piece.columns
            if not isinstance(column.default, str)
        }

    def add_to_plan(self, model: InvestmentModel) -> None:
        with Investment(model, self.piece.name, self.piece.columns).faults_explained() as view:
            self.piece.plan(view)

    def add_to_operation(self, model: OperationModel) -> None:
        with Operation(model, self.piece.name, self.piece.columns).faults_explained() as view:
            self.piece.operate(view)

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        variables = system.declared.by_piece[self.piece.name].variables
        return {"other": [self.piece.name], "added_variable": [name for names in variables.values() for name in names]}

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        hours, added = dispatch.inputs.annual_hours, dispatch.system.declared.by_piece[self.piece.name]
        nothing = np.zeros((dispatch.count, 1))
        costs = (hours @ dispatch[name] * dispatch.layout.prices[name] for name in added.costs)
        totals = [hours @ dispatch[name] for name in added.variables]
        return {"other": sum(costs, nothing), "added_variable": np.hstack([nothing[:, :0], *totals])}
