"""About how large a time step's part of the model is, before any of it is built."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from gridhedge.tasks.formulation.pieces.plants import PlantPiece
from gridhedge.tasks.formulation.pieces.voltage_law import loop_count

if TYPE_CHECKING:
    from gridhedge.tasks.formulation.system import System

# What a rule typically adds for each plant that it concerns.
_COLUMNS_A_RULE, _ROWS_A_RULE = 4, 2
_COLUMNS_A_CURVE = 13


class StepSize(NamedTuple):
    """It only decides how work is divided, and by which route. The solver counts its own work from the real model."""

    columns: int
    rows: int


def estimate(system: System) -> StepSize:
    case, additions = system.case, [piece.step_size(system) for piece in system.additions]
    rules = sum(len(piece.plants(system)) for piece in system.pieces if isinstance(piece, PlantPiece))
    rules += len(system.committed) + len(system.switched) + len(case.segments) + len(case.cofiring)
    columns = len(system.pool_heads) + 2 * len(case.links) + 4 * len(case.storage)
    columns += len(case.demands) * (_COLUMNS_A_CURVE if system.curved else 1)
    rows = len(case.nodes) + len(case.storage) + loop_count(system)
    return StepSize(
        max(columns + _COLUMNS_A_RULE * rules + sum(added.columns for added in additions), 1),
        rows + _ROWS_A_RULE * rules + sum(added.rows for added in additions),
    )
