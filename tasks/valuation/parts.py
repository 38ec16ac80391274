"""The three parts of an asset's value, and which rules pay into which."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.limits import operating_limits, plan_limits
from gridhedge.tasks.model.matrices import Arrays
from gridhedge.tasks.pieces.constraints.sides import hourly_sides
from gridhedge.tasks.system.system import System

PARTS = ("energy", "capacity", "policy")
ENERGY, CAPACITY, POLICY = range(len(PARTS))
CREDITED = "credited"
"""The kind of annual figure that holds, by plant, the credits that its running cost is net of."""

# A rule on each step that counts any of these asks for MW that stand ready.
_READY = ("available", "online", "energy_online", "firm", "lasting", "regulation", "spinning")
# These rows only tie the plan's variables to each other, or bound one asset's size.
_BOOKKEEPING = (
    *("grouping", "closures", "lead_time", "no_return", "no_retirement", "one_share", "spending", "planned_levels"),
    *("min_duration", "max_duration", "max_capacity"),
)


def parts_of_operating_limits(system: System) -> Ints:
    """The part that each limit on operation pays into, in the order of the series ``limit_prices``.

    The price of a fuel contract is part of what the fuel costs, and so no matter of policy.
    """
    parts = np.array([ENERGY if limit.source == "fuels" else POLICY for limit in operating_limits(system)], int)
    for number, side in enumerate(hourly_sides(system)):
        if any(term.quantity in _READY for term in side.rule.terms):
            parts[number] = CAPACITY
    return parts


class PlanPayments(NamedTuple):
    """What the rules on the plan pay, discounted and weighted. The last axis of each array runs over the ``PARTS``."""

    online: Floats
    """By year and group, for a MW that is online."""
    built: Floats
    """By year and part of the fleet, for a MW that is built, beside that."""
    kept: Floats
    """Likewise, for keeping all the existing MW."""

    @classmethod
    def at(cls, system: System, arrays: Arrays, y: Floats | None, *, own_limits: bool = False) -> PlanPayments:
        """At the multipliers ``y`` of the plan's rows. With ``own_limits``, ``max_capacity`` is charged as a policy.

        A row that a user's rule on a year or more has added is policy. Any other rule asks for firm MW.
        """
        matrix = arrays.program.matrix
        paid = np.zeros((matrix.shape[1], len(PARTS)))
        if y is not None:
            part = np.full(matrix.shape[0], CAPACITY)
            for name in (name for name in _BOOKKEEPING if name in arrays.model.constraints):
                rows = arrays.rows(name, ...)
                part[rows[rows >= 0]] = POLICY if own_limits and name == "max_capacity" else -1
            for name, limits in plan_limits(system).items():
                part[arrays.rows(name, "entry")] = [CAPACITY if limit.hourly else POLICY for limit in limits]
            paid = matrix.T @ np.where(part[:, None] == np.arange(len(PARTS)), y[: len(part), None], 0.0)
        of_parts = (paid[arrays.columns(name, "year", "part")] for name in ("amount", "share"))
        return cls(paid[arrays.columns("capacity", "year", "fleet")], *of_parts)
