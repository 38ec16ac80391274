"""The pieces that make up the model, and which of them a case needs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gridhedge.tasks.pieces.added import AddedPiece
from gridhedge.tasks.pieces.angles import Angles
from gridhedge.tasks.pieces.base_level import BaseLevel
from gridhedge.tasks.pieces.coarse_balance import CoarseBalance
from gridhedge.tasks.pieces.cofiring import Cofiring
from gridhedge.tasks.pieces.commitment import Commitment
from gridhedge.tasks.pieces.connections import Connections
from gridhedge.tasks.pieces.constraints.piece import Constraints
from gridhedge.tasks.pieces.delays import Delays
from gridhedge.tasks.pieces.demand import Demand
from gridhedge.tasks.pieces.dumping import Dumping
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.least_flow import LeastFlow
from gridhedge.tasks.pieces.least_level import LeastLevel
from gridhedge.tasks.pieces.line_losses import LineLosses
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.maintenance import Maintenance
from gridhedge.tasks.pieces.output_range import OutputRange
from gridhedge.tasks.pieces.outside_markets import OutsideMarkets
from gridhedge.tasks.pieces.overflow import Overflow
from gridhedge.tasks.pieces.planned_levels import PlannedLevels
from gridhedge.tasks.pieces.quadratic import QuadraticCosts
from gridhedge.tasks.pieces.ramps import Ramps
from gridhedge.tasks.pieces.reserves import Reserves
from gridhedge.tasks.pieces.reservoirs import Reservoirs
from gridhedge.tasks.pieces.seasonal import SeasonalStorage
from gridhedge.tasks.pieces.segments import Segments
from gridhedge.tasks.pieces.set_points import SetPoints
from gridhedge.tasks.pieces.shifting import LoadShifting
from gridhedge.tasks.pieces.spending import Spending
from gridhedge.tasks.pieces.storage import Storage
from gridhedge.tasks.pieces.storage_balance import StorageBalance
from gridhedge.tasks.pieces.storage_rules import StorageRules
from gridhedge.tasks.pieces.up_down_times import UpDownTimes
from gridhedge.tasks.pieces.voltage_law import VoltageLaw

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.pieces.base import ModelPiece
    from gridhedge.tasks.system.system import System

PIECES: tuple[ModelPiece, ...] = (
    Generation(),
    Dumping(),
    Demand(),
    Storage(),
    Overflow(),
    Reservoirs(),
    SeasonalStorage(),
    PlannedLevels(),
    BaseLevel(),
    StorageBalance(),
    LeastLevel(),
    StorageRules(),
    Links(),
    Connections(),
    LeastFlow(),
    LineLosses(),
    Delays(),
    Angles(),
    VoltageLaw(),
    Commitment(),
    Maintenance(),
    OutputRange(),
    UpDownTimes(),
    Reserves(),
    Ramps(),
    SetPoints(),
    Segments(),
    QuadraticCosts(),
    Cofiring(),
    LoadShifting(),
    OutsideMarkets(),
    CoarseBalance(),
    Constraints(),
    Spending(),
)


def registered_for(case: Case) -> list[ModelPiece]:
    """Those that apply to a case, each after all that it needs and all that feed it."""
    ordered: list[ModelPiece] = []

    def place(piece: ModelPiece) -> None:
        if piece not in ordered:
            for other in PIECES:
                if isinstance(other, piece.needs) or isinstance(piece, other.feeds):
                    place(other)
            ordered.append(piece)

    for piece in PIECES:
        place(piece)
    return [piece for piece in ordered if piece.applies_to(case)]


def pieces_of(system: System) -> list[ModelPiece]:
    """The registered pieces, and then the user's own."""
    return [*system.pieces, *map(AddedPiece, system.case.pieces)]
