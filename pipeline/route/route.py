"""The route: every choice of how a case is solved. It is made once, before any work, and the loops only follow it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

WITHOUT_STARTUPS = 1e-6
"""A length of step that merges no steps, so that its relaxation only leaves out start-up costs."""


class CoarsePhase(NamedTuple):
    """A phase on merged steps of so many ``hours``. The search moves on at this ``gap`` on that model."""

    hours: float
    gap: float


@dataclass(frozen=True)
class Pricing:
    """The further solves that may be made for the planning prices. With none, they are what the search left behind."""

    joint: bool = False
    """The joint solve of plan and operation may be repeated with the plan's whole units fixed."""
    refined: bool = False
    """That solve goes on past the gap, until the prices of shares and margins have settled."""
    sharpened: bool = False
    """It goes on until all prices are exact."""
    extensive: bool = False
    """The extensive form may be solved for them."""


@dataclass(frozen=True)
class Route:
    """How a case is solved. ``reasons`` says, by the subject of each choice, what was chosen and why."""

    method: str
    """``benders``, or ``monolith`` for the extensive form in one solve."""
    operator: str
    """What solves a block."""
    start: str
    """Where the first plan comes from."""
    falls_back_to_extensive: bool
    """Whether the extensive start follows a Newton start that stalls."""
    coarse_phases: tuple[CoarsePhase, ...]
    """They come first, unless the start has already come close."""
    stages_apart: bool
    """Whether each block is operated alone. With carried storage, SDDP follows if that leaves a gap."""
    stabiliser: str
    integer_stabiliser: str
    """It takes over once whole units are enforced."""
    pricing: Pricing
    reasons: Mapping[str, str]

    @property
    def coarsest(self) -> float | None:
        """The length of the steps in the first coarse phase, if there is one."""
        return next((phase.hours for phase in self.coarse_phases), None)
