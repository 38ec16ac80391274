"""How a constraint that a user wrote is known in messages and in the table of shadow prices."""

from __future__ import annotations

from typing import NamedTuple

SIGNS = {"max": "<=", "min": ">="}


class NamedLimit(NamedTuple):
    """One side of one constraint. ``source`` is its table or its piece, and ``label`` says where to find it.

    ``years`` are positions. A limit on operation holds in each of them, and one on the plan for their sum.
    ``bound`` is NaN for a constraint in Python, which has no one number on its right, and for the share of a
    budget. ``number`` is the place of its constraint among those of the tables that bound operation. A ``cumulative``
    one adds up calendar years, and a budget that each lasting scenario divides for itself names that ``scenario``.
    """

    source: str
    name: str
    side: str
    bound: float
    years: tuple[int, ...]
    label: str
    number: int = -1
    hourly: bool = False
    cumulative: bool = False
    scenario: str = ""

    @property
    def row(self) -> str:
        """The name of its constraint in a model of operation."""
        return f"{self.source}: {self.name} {SIGNS[self.side]}" + f" ({self.number})" * (self.number >= 0)
