"""What an interior-point step costs in time and memory, estimated from a case's shape before anything is compiled.

Seconds are those of a nominal core. They never depend on the machine, so neither does any choice made by them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gridhedge.tasks.formulation.system import System

_DENSE_RATE, _SPARSE_RATE = 45e9, 8e9
_SECONDS_A_COLUMN = 2.5e-7
# A shorter chunk is not worth its border, and the loop's own process adds up all borders.
_LEAST_CHUNK, _MOST_CHUNKS = 0.08, 64


class Shape(NamedTuple):
    """The size of a step. ``linking`` rows hold columns of earlier steps, and ``local`` ones do not."""

    columns: int
    local: int
    linking: int
    reach: int
    capacities: int

    @classmethod
    def of(cls, system: System) -> Shape:
        return cls(*system.step_size, len(system.movable))

    @property
    def rows(self) -> int:
        return self.local + self.linking

    @property
    def border(self) -> int:
        """A chunk shares the linking rows at both of its ends, and the capacities."""
        return 2 * (self.linking + self.reach) + self.capacities

    @property
    def later(self) -> int:
        """The rows of later steps that the front holds."""
        return self.linking + self.reach if self.reach else 0

    @property
    def factor_bytes(self) -> int:
        """A step keeps a triangle over its linking rows, and a few entries for each row and capacity."""
        return 4 * self.linking**2 + 8 * self.linking * self.later + 8 * (6 * self.rows + 2 * self.capacities)

    def seconds(self, steps: int) -> float:
        """For one factorisation and its solves."""
        linking, border = self.linking, self.border
        dense = (
            linking**3
            + 2 * linking**2 * border
            + linking * border**2
            + linking * self.later * (self.later + 2 * border)
        )
        sparse = (12 * self.local + 3 * (linking + self.capacities)) * (linking + self.capacities)
        return steps * (dense / _DENSE_RATE + sparse / _SPARSE_RATE + self.columns * _SECONDS_A_COLUMN)

    def chunks(self, steps: Sequence[int]) -> list[int]:
        """How many chunks each block is cut into: a power of two, so that they divide evenly among workers."""
        most = (min(self.seconds(own) / _LEAST_CHUNK, (own / 8) ** 0.5, _MOST_CHUNKS / len(steps)) for own in steps)
        return [1 << max(int(own).bit_length() - 1, 0) for own in most]
