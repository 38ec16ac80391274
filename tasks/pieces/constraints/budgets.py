"""A *budget* is a constraint that adds up several stages of operation. The plan divides it among them.

Each stage keeps to its share. If the budget has a price, a stage pays that for what it takes beyond its share.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

from gridhedge.cases.model.burning import emitted_share
from gridhedge.tasks.system.linking import LinkingVariable, lasting_scenarios, stage_length

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.constraints import Constraint

_SIGNED = ("flow", "firm", "load", "delivered", "lost")


def unit_of(case: Case, constraint: Constraint) -> float:
    """What a unit of its linking variables stands for, such that they are about as large as MW."""
    largest = max(abs(term.coefficient) for term in constraint.terms) or 1.0
    return largest * (stage_length(case) if constraint.operating else 1.0)


def shares_of(case: Case, constraint: Constraint, side: str) -> Iterator[LinkingVariable]:
    """The linking variables that divide one side of a budget."""
    unit = unit_of(case, constraint)
    for season, scenario in product(range(case.settings.stages_per_year), lasting_scenarios(case)):
        yield from (LinkingVariable(name, unit=unit) for name in share_of(case, constraint, side, season, scenario))


def share_of(case: Case, constraint: Constraint, side: str, season: int, scenario: str) -> dict[str, float]:
    """A stage's share, as coefficients of linking variables. It is the difference of two where it may be negative."""
    unit, kinds = (
        unit_of(case, constraint),
        {"share": 1, "credit": -1} if _may_be_negative(case, constraint) else {"share": 1},
    )
    return {
        f"{constraint.label} {side}, {kind} of stage {season + 1} {scenario}".strip(): sign * unit
        for kind, sign in kinds.items()
    }


def _may_be_negative(case: Case, constraint: Constraint) -> bool:
    terms, states = constraint.terms, case.distinct_tables()
    if any(term.coefficient < 0 or term.quantity in _SIGNED or term.table == "demands" for term in terms):
        return True
    if constraint.price is not None and any(bound < 0 for _, bound in constraint.bounds()):
        return True
    removes = any(fuel.co2 < 0 for tables in states for fuel in tables.fuels)
    generators = (row for tables in states for row in tables.generators if row.biogenic)
    removes |= any(min(emitted_share(row), emitted_share(row, starting=True)) < 0 for row in generators)
    return removes and any(term.quantity == "emissions" for term in terms)
