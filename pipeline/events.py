"""What the loops report as they go."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridhedge.tasks.blocks.cuts import Cuts


@dataclass(frozen=True)
class Progress:
    """The bounds after an iteration or a Newton step.

    ``lower`` is proven. ``upper`` is as ``bound`` says, and infinite until a plan has been priced in
    full. ``estimate`` is the best cost on the model that ``phase`` names, and proves nothing. Nor do ``error``,
    a Newton step's own measure of its gap, and ``remaining``, a guess at the seconds to go. Both may be NaN.
    """

    iteration: int
    phase: str
    lower: float
    upper: float
    gap: float
    bound: str
    estimate: float
    seconds: float
    error: float = math.nan
    remaining: float = math.nan


@dataclass(frozen=True)
class Phase:
    """Long work begins that has no bounds to report."""

    text: str


@dataclass(frozen=True)
class Notice:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class NewCuts:
    iteration: int
    cuts: Cuts
    future: Cuts | None = None


@dataclass(frozen=True)
class Settled:
    """The loop stands between two iterations, where it could be resumed."""

    iteration: int


Event = Progress | Phase | Notice | NewCuts | Settled
Listener = Callable[[Event], None]
