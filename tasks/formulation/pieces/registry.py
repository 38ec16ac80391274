"""The pieces that make up the model, in the order in which they are added. One may use what an earlier one made."""

from __future__ import annotations

from collections.abc import Sequence

from gridhedge.tasks.formulation.pieces.angles import Angles
from gridhedge.tasks.formulation.pieces.base import ModelPiece
from gridhedge.tasks.formulation.pieces.base_level import BaseLevel
from gridhedge.tasks.formulation.pieces.charges import Charges
from gridhedge.tasks.formulation.pieces.coarse_balance import CoarseBalance
from gridhedge.tasks.formulation.pieces.cofiring import Cofiring
from gridhedge.tasks.formulation.pieces.commitment import Commitment
from gridhedge.tasks.formulation.pieces.constraints import Constraints
from gridhedge.tasks.formulation.pieces.delays import Delays
from gridhedge.tasks.formulation.pieces.demand import Demand
from gridhedge.tasks.formulation.pieces.dumping import Dumping
from gridhedge.tasks.formulation.pieces.generation import Generation
from gridhedge.tasks.formulation.pieces.least_flow import LeastFlow
from gridhedge.tasks.formulation.pieces.least_level import LeastLevel
from gridhedge.tasks.formulation.pieces.limits import Limits
from gridhedge.tasks.formulation.pieces.line_losses import LineLosses
from gridhedge.tasks.formulation.pieces.links import Links
from gridhedge.tasks.formulation.pieces.maintenance import Maintenance
from gridhedge.tasks.formulation.pieces.planned_levels import PlannedLevels
from gridhedge.tasks.formulation.pieces.public import Piece
from gridhedge.tasks.formulation.pieces.quadratic import QuadraticCosts
from gridhedge.tasks.formulation.pieces.ramps import Ramps
from gridhedge.tasks.formulation.pieces.reserves import Reserves
from gridhedge.tasks.formulation.pieces.reservoirs import Reservoirs
from gridhedge.tasks.formulation.pieces.seasonal import SeasonalStorage
from gridhedge.tasks.formulation.pieces.segments import Segments
from gridhedge.tasks.formulation.pieces.set_points import SetPoints
from gridhedge.tasks.formulation.pieces.shifting import LoadShifting
from gridhedge.tasks.formulation.pieces.spending import Spending
from gridhedge.tasks.formulation.pieces.storage import Storage
from gridhedge.tasks.formulation.pieces.storage_rules import StorageRules
from gridhedge.tasks.formulation.pieces.up_down_times import UpDownTimes
from gridhedge.tasks.formulation.pieces.voltage_law import VoltageLaw

PIECES: tuple[ModelPiece, ...] = (
    Generation(),
    Dumping(),
    Demand(),
    Reservoirs(),
    SeasonalStorage(),
    PlannedLevels(),
    BaseLevel(),
    Storage(),
    LeastLevel(),
    StorageRules(),
    Links(),
    LeastFlow(),
    LineLosses(),
    Delays(),
    Angles(),
    VoltageLaw(),
    Maintenance(),
    Commitment(),
    UpDownTimes(),
    Reserves(),
    Ramps(),
    SetPoints(),
    Segments(),
    QuadraticCosts(),
    Cofiring(),
    LoadShifting(),
    CoarseBalance(),
    Charges(),
    Limits(),
    Constraints(),
    Spending(),
)


def registered_beside(own_pieces: Sequence[ModelPiece]) -> list[ModelPiece]:
    """A user's piece replaces a registered one that has its name or one of its columns, since it may be older."""

    def claims(piece: ModelPiece) -> set[object]:
        columns: set[object] = {(column.table, column.name) for column in piece.columns}
        return columns | {piece.name} if isinstance(piece, Piece) else columns

    taken = {claim for piece in own_pieces for claim in claims(piece)}
    return [piece for piece in PIECES if not claims(piece) & taken]
