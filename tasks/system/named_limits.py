"""How a constraint that a user wrote is known in messages and in the table of shadow prices."""

from __future__ import annotations

from typing import NamedTuple

from gridhedge.cases.model.constraints import Constraint
from gridhedge.cases.model.rule_rows import LIMIT_UNITS

SIGNS = {"max": "<=", "min": ">="}


class NamedLimit(NamedTuple):
    """One side of one constraint. ``source`` is its table or its piece, and ``label`` says where to find it."""

    source: str
    name: str
    side: str
    bound: float
    """NaN for a constraint in Python, which has no one number on its right, and for the share of a budget."""
    years: tuple[int, ...]
    """Positions in the tree. A limit on operation holds in each of them, and one on the plan for their sum."""
    label: str
    number: int = -1
    """The place of its constraint among those of the tables that bound operation."""
    hourly: bool = False
    cumulative: bool = False
    """Whether it adds up calendar years."""
    scenario: str = ""
    """For a budget that each lasting scenario divides for itself."""
    kind: str = ""
    """For a row of ``limits.csv``, whose kind also gives its ``unit``."""
    support: int = 0
    """For a row that only bounds a deduction of its reserve margin, its number from 1."""

    @classmethod
    def of(cls, rule: Constraint, side: str, bound: float, years: tuple[int, ...]) -> NamedLimit:
        cumulative = rule.terms[0].cumulative
        return cls(rule.source, rule.name, side, bound, years, rule.label, -1, rule.hourly, cumulative, "", rule.kind)

    @property
    def unit(self) -> str:
        """What follows an amount in a message, with its space."""
        return f" {LIMIT_UNITS[self.kind]}" if self.kind else ""

    @property
    def row(self) -> str:
        """The name of its constraint in a model of operation."""
        name = f"{self.source}: {self.name} {SIGNS[self.side]}" + (f" support {self.support}" if self.support else "")
        return f"{name} ({self.number})" if self.number >= 0 else name
