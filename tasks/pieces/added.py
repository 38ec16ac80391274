"""A user's own piece, as a piece of the model."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from gridhedge.cases.problems import InputError
from gridhedge.tasks.pieces.base import Deliveries, ModelPiece
from gridhedge.tasks.system.inputs import Cells, Input, Inputs
from gridhedge.tasks.system.shortcuts import Shortcut
from gridhedge.tasks.views.piece import Piece

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.investment import InvestmentModel
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.linking import LinkingVariable
    from gridhedge.tasks.system.system import System


class AddedPiece(ModelPiece):
    """Lets a ``Piece`` write its equations against the public views.

    The rest of gridhedge knows nothing of what those say, and so takes no short cut that they could spoil.
    """

    def __init__(self, piece: Piece) -> None:
        self.piece = piece

    @property
    def name(self) -> str:
        return f"the piece {self.piece.name}"

    @property
    def restricts_plan(self) -> bool:
        return any(getattr(type(self.piece), name) is not getattr(Piece, name) for name in ("plan", "add_to_plan"))

    def spoils(self, case: Case) -> Shortcut:
        return ~Shortcut.LINEAR if self.piece.restricts_operation(case) else Shortcut.NONE

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        return self.piece.pool_key(case, generator) or None

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        return self.piece.read_inputs(cells)

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        if self.piece.has_integers(system) or self.piece.slack_columns(inputs):
            raise InputError(
                f"The piece {self.piece.name} has integer or slack columns of its own, which a piece cannot have. "
                "Write its variables and constraints in operate()."
            )
        return self.piece.stage_inputs(system, stage, inputs)

    def linking_variables(self, case: Case) -> Iterable[LinkingVariable]:
        return self.piece.allotments(case)

    def add_to_plan(self, model: InvestmentModel) -> None:
        self.piece.add_to_plan(model)

    def add_to_operation(self, model: OperationModel) -> None:
        self.piece.add_to_operation(model)
        self.piece.complete_operation(model)

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        return self.piece.ledger_accounts(system)

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        return self.piece.ledger_amounts(dispatch)

    def earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        return self.piece.ledger_earnings(dispatch, price)

    def deliveries(self, system: System) -> Deliveries | None:
        plants, nodes = self.piece.deliveries(system)
        return Deliveries(plants, nodes, self.piece.delivered) if len(plants) else None
