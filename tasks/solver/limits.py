"""What a program asks of the method, counted from its chunks: whether it suits, and how much memory it takes."""

from __future__ import annotations

from collections.abc import Sequence

from gridhedge.tasks.solver.chunk import Outline
from gridhedge.tasks.solver.partition import Piece
from gridhedge.tasks.solver.team import Team

# The dense top of the factor may always take this many operations, and beyond that this many for each column.
_FREE_FLOPS, _FLOPS_A_COLUMN = 2e10, 1e5
# The places in a front are counted in 16 bits.
_LARGEST_FRONT = 2**16 - 1
# The chunk's arrays, two iterates, a direction, and the Newton system's vectors.
_BYTES_A_PAIR = 125
_SECONDS_A_PAIR = 6e-8


def objection(pieces: Sequence[Piece], plan_size: int) -> str:
    """Why the method does not suit, or nothing. ``plan_size`` counts the plan's columns and equations."""
    shared, columns = max(len(piece.shared) for piece in pieces), sum(len(piece.cost) for piece in pieces)
    if (shared + plan_size) ** 3 / 3 <= max(_FREE_FLOPS, _FLOPS_A_COLUMN * columns):
        return ""
    return (
        f"its {plan_size:,} variables and equations without a time step, and {shared:,} constraints that reach over "
        "many steps, are too many to be solved for together"
    )


def is_too_dense(outlines: Sequence[Outline]) -> bool:
    return any(outline.work_length >= _LARGEST_FRONT**2 for outline in outlines)


def seconds_of(outlines: Sequence[Outline]) -> float:
    """The seconds that a Newton step takes on one nominal core."""
    return sum(outline.effort.seconds + _SECONDS_A_PAIR * outline.pairs for outline in outlines)


def memory_of(team: Team) -> int:
    """The bytes that a Newton step takes on all workers together."""
    outlines, nodes = team.outlines, [node for merging in team.mergings for node in merging.nodes]
    chunks = sum(outline.effort.size + _BYTES_A_PAIR * outline.pairs for outline in outlines)
    panels, widest = sum(8 * node.pivots * node.size for node in nodes), max(node.size for node in nodes)
    # Each thread holds its stacks of fronts, and a Schur complement for each level of the tree.
    passing = 8 * max(outline.work_length for outline in outlines) + 4 * widest**2 * (len(outlines).bit_length() + 2)
    return chunks + panels + len(team.shares) * passing
