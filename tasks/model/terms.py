"""What one piece of the model leaves for the others. Each field is a linopy expression over ``step`` and assets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gridhedge.tasks.arrays import Ints

DEDUCTION = "deduction"
"""The variable of the plan for what reserve margins deduct."""
REPEAT_LEVELS = ("last_level", "lowest_level", "highest_level")
"""The levels of a storage in other repeats of a representative period."""


class GenerationTerms(NamedTuple):
    available: Any
    """The MW that each group could produce."""
    produced: Any
    """The MW that each pool produces."""
    must_run: Any | None
    """By node, the MW that cannot be turned down, if there are any."""


@dataclass
class StorageTerms:
    """By storage. Pieces that feed the storage balance add to ``starts`` and ``gains``."""

    charge: Any
    discharge: Any
    spill: Any
    level: Any
    power: Any
    """The MW online."""
    room: Any
    """The MWh online."""
    offered: Any
    """The MW that it discharges, or stands ready to."""
    intake: Any
    """The MW that it charges, or stands ready to."""
    last_level: Any
    """The level in a period's last repeat, or under a calendar as the year ends."""
    lowest_level: Any
    """No repeat of a period lies below both this and ``level``. They differ only for seasonal storage."""
    highest_level: Any
    """Likewise above."""
    start_of_held: Callable[[Any], Any] | None = None
    """Under a calendar, it gives the MWh that are held in reserve before a period, from those held in each step."""
    starts: list[Any] = field(default_factory=list)
    """The MWh that are there before a step, beside the level of the step before."""
    gains: list[Any] = field(default_factory=list)
    """The MWh that come in during a step, beside what is charged and the inflow."""
    level_before: Any = None
    """The level as a step begins, once the storage balance has been added."""


@dataclass
class LinkTerms:
    """By link."""

    forward: Any
    backward: Any
    capacity: Any
    flow: Any
    """``forward`` less ``backward``."""
    at_source: Any
    """The MW that it adds to the balance of its first node."""
    at_target: Any
    phase_shift: Any | None = None
    """The flow that a shift of its angle stands for, if any link has one."""
    losses: tuple[Any, Ints] | None = None
    """The MW that the lossy lines lose, and the groups of those lines."""


class CommitmentTerms(NamedTuple):
    """MW, by committed plant."""

    on: Any
    started: Any
    stopped: Any
    starts: Any
    """``started``, and what restarts without having stopped."""
    most_on: Any


class MaintenanceTerms(NamedTuple):
    """The MW that maintenance takes from each of ``plants``: of those that are running, and of those available."""

    plants: Ints
    running: Any
    available: Any


class ReserveTerms(NamedTuple):
    """The MW that each of ``plants`` keeps free."""

    plants: Ints
    regulation: Any
    spinning: Any
