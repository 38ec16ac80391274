"""The pieces that make up the model, in the order in which they are added. One may use what an earlier one made."""

from __future__ import annotations

from gridhedge.tasks.formulation.pieces.base import ModelPiece
from gridhedge.tasks.formulation.pieces.commitment import Commitment
from gridhedge.tasks.formulation.pieces.constraints import Constraints
from gridhedge.tasks.formulation.pieces.demand import Demand
from gridhedge.tasks.formulation.pieces.dumping import Dumping
from gridhedge.tasks.formulation.pieces.generation import Generation
from gridhedge.tasks.formulation.pieces.least_flow import LeastFlow
from gridhedge.tasks.formulation.pieces.least_level import LeastLevel
from gridhedge.tasks.formulation.pieces.limits import Limits
from gridhedge.tasks.formulation.pieces.links import Links
from gridhedge.tasks.formulation.pieces.storage import Storage
from gridhedge.tasks.formulation.pieces.voltage_law import VoltageLaw

PIECES: tuple[ModelPiece, ...] = (
    Generation(),
    Dumping(),
    Demand(),
    Commitment(),
    Storage(),
    LeastLevel(),
    Links(),
    LeastFlow(),
    VoltageLaw(),
    Limits(),
    Constraints(),
)
