"""About how large a time step's part of the model is, before any of it is built."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from gridhedge.tasks.pieces.commitment import Commitment
from gridhedge.tasks.pieces.constraints.sides import hourly_sides
from gridhedge.tasks.pieces.plants import PlantPiece
from gridhedge.tasks.pieces.registry import pieces_of
from gridhedge.tasks.pieces.voltage_law import loop_count
from gridhedge.tasks.system.shortcuts import Shortcut
from gridhedge.tasks.system.system import once_a_system

if TYPE_CHECKING:
    from gridhedge.tasks.system.system import System

# What a rule typically adds for each plant that it concerns.
_COLUMNS_A_RULE, _ROWS_A_RULE = 4, 2
_COLUMNS_A_CURVE = 13


class StepSize(NamedTuple):
    """The columns and rows of a step.

    They only decide how work is divided, and by which route. The solver counts its own work from the real model.
    """

    columns: int
    rows: int


@once_a_system
def step_size(system: System) -> StepSize:
    case = system.case
    details = (
        piece
        for piece in pieces_of(system)
        if isinstance(piece, PlantPiece) and piece.name in system.spoilers(Shortcut.STANDSTILL)
    )
    rules = sum(len(piece.plants(system)) for piece in details if not isinstance(piece, Commitment))
    rules += len(system.fleet.committed) + len(system.network.switched)
    columns = len(system.fleet.pool_heads) + 2 * len(case.links) + 4 * len(case.storage) + _COLUMNS_A_RULE * rules
    columns += len(case.demands) * (_COLUMNS_A_CURVE if system.curved else 1)
    columns += 2 * len(case.markets)
    rows = len(case.nodes) + len(case.storage) + loop_count(system) + _ROWS_A_RULE * rules
    # A row of a constraint has a column for what it leaves, and one for what it is missed by.
    constraint_rows = sum(side.rule.price is None for side in hourly_sides(system))
    for added in system.declared.by_piece.values():
        constraint_rows += len(added.costs) + sum(map(len, added.excess.values()))
        columns += sum(map(len, added.variables.values()))
    return StepSize(max(columns + 2 * constraint_rows, 1), rows + constraint_rows)
