"""What the columns and rows of one step of a block stand for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from gridhedge.tasks.arrays import Ints

MONEY = ("variable", "fuel", "co2", "startup", "reserve")
AMOUNTS = ("burnt", "emitted")
"""MWh of fuel, and tonnes."""


class Charge(NamedTuple):
    """What a variable costs, burns and emits. The objective, the rules and the ledger all read this.

    For each of its ``kinds``, the input ``variable_kind`` holds the rates. They are by the hour, or ``once`` a step.
    ``groups`` are the plants that the variable's entries belong to.
    """

    variable: str
    groups: Ints
    kinds: tuple[str, ...]
    once: bool


class Slack(NamedTuple):
    """A variable by which a rule is missed. A strict case forbids it, and every case forbids a ``hard`` one.

    A message names each entry by one of ``places``, and lets ``what`` follow the amount.
    """

    variable: str
    places: Sequence[str]
    what: str
    payers: Ints | None = None
    """The plant, or -1, that pays the value of lost load for each entry. None if its piece books the cost itself."""
    in_mwh: bool = False
    hard: bool = False
    only_where: str | None = None
    """An input that is 0 for the entries that miss no rule."""


@dataclass(frozen=True)
class Layout:
    """Where each variable and equation lies among the columns and rows of a step."""

    variables: dict[str, slice]
    equations: dict[str, slice]
    columns: int
    rows: int
    prices: dict[str, float] = field(default_factory=dict)
    """The money that a unit is worth, of each variable that holds a cost added by a user's piece."""
    charges: tuple[Charge, ...] = ()
    slacks: tuple[Slack, ...] = ()
    whole: tuple[str, ...] = ()
    """The variables whose entries are multiples of the input ``name_grain``, where that is not zero."""
    rules: dict[str, int] = field(default_factory=dict)
    """The row of each named limit that holds in each step."""

    @classmethod
    def of(cls, variables: Mapping[str, int], equations: Mapping[str, int]) -> Layout:
        """From the width of each, in order."""

        def slices(widths: Mapping[str, int]) -> dict[str, slice]:
            return {name: slice(end - widths[name], end) for name, end in zip(widths, accumulate(widths.values()))}

        return cls(slices(variables), slices(equations), sum(variables.values()), sum(equations.values()))
