"""A master in the coordinates that suit its solvers: from the centre, and in units of the gap."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import Program, interior_point
from gridhedge.tasks.master.problem import Master
from gridhedge.tasks.stabilisers.base import Position


@dataclass(frozen=True)
class CloseUp:
    """A program in the variables ``(x - origin) / unit``, with each row divided by its ``row_size``.

    An interior-point solver's tolerances are relative to the largest numbers that it sees. In the master as it stands,
    those are the total cost and the constants of the steepest cuts, beside which a narrow gap is lost.
    """

    program: Program
    origin: Floats
    unit: float
    row_size: Floats

    @classmethod
    def of(cls, program: Program, master: Master, position: Position) -> CloseUp:
        """The close-up of a program that has the master's columns."""
        # The centre is only a plan, so the estimates of cost start from those of the plain master.
        origin = np.concatenate([position.centre.x, position.bound.vertex[len(position.centre.x) :]])
        unit = max(position.gap, position.noise, master.space.scales.zero) / master.money
        at_origin = program.matrix @ origin
        row_lower, row_upper = (program.row_lower - at_origin) / unit, (program.row_upper - at_origin) / unit
        # A row that is far from binding is scaled down by its slack.
        slack = np.minimum(-row_lower, row_upper)
        row_size = np.maximum(abs(program.matrix).max(axis=1).toarray(), np.where(slack < np.inf, slack, 0)).clip(1)
        moved = replace(
            program,
            matrix=sp.diags_array(1 / row_size) @ program.matrix,
            row_lower=row_lower / row_size,
            row_upper=row_upper / row_size,
            lower=(program.lower - origin) / unit,
            upper=(program.upper - origin) / unit,
        )
        return cls(moved, origin, unit, row_size)

    def point(self, move: Floats) -> Floats:
        """The master's point that a solution of ``program`` stands for."""
        return self.origin + self.unit * move


def deep_point(master: Master, position: Position, level: float) -> Floats | None:
    """A point deep among those whose modelled cost is at most ``level``, or None if none was found.

    Where steep cuts defeat the solver, it tries again on the close-up.
    """
    level_set = master.level_set(level)
    if (x := interior_point(level_set)) is not None:
        return x
    close_up = CloseUp.of(level_set, master, position)
    move = interior_point(close_up.program)
    return None if move is None else close_up.point(move)
