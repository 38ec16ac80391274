"""What a variable of detailed operation costs, burns and emits. The objective and the ledger both read this."""

from __future__ import annotations

from typing import NamedTuple

from gridhedge.tasks.arrays import Ints

MONEY = ("variable", "fuel", "co2", "startup", "reserve")
AMOUNTS = ("burnt", "emitted")
"""MWh of fuel, and tonnes."""


class Charge(NamedTuple):
    """For each of its ``kinds``, the input ``variable_kind`` holds the rates. They are by the hour, or ``once`` a step.

    ``groups`` are the plants that the variable's entries belong to.
    """

    variable: str
    groups: Ints
    kinds: tuple[str, ...]
    once: bool
