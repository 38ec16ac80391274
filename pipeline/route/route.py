"""The route: every choice of how a case is solved. It is made once, before any work, and the loops only follow it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

WITHOUT_STARTUPS = 1e-6
"""A value of ``CoarsePhase.hours`` too small to merge any steps. Such a phase only leaves out start-up costs."""


class CoarsePhase(NamedTuple):
    """A phase on time steps that are merged into spans of ``hours``. It ends once its own model is within ``gap``."""

    hours: float
    gap: float


@dataclass(frozen=True)
class Pricing:
    """The further solves that may be made for the planning prices. Without any, the prices are estimated."""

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
    """The solver for the operation of one stage in one scenario."""
    linear_operator: str
    """The solver where a stage must be a linear program, as under SDDP. It is ``operator`` unless that is ``merit``."""
    start: str
    """Where the first plan comes from."""
    falls_back_to_extensive: bool
    """Whether the extensive start follows a Newton start that stalls."""
    coarse_phases: tuple[CoarsePhase, ...]
    """The phases on merged time steps. They come first, unless the start has already come close."""
    stages_apart: bool
    """Whether each block is operated alone. With carried storage, SDDP follows if that leaves a gap."""
    stabiliser: str
    """What keeps each trial plan near the best one so far."""
    integer_stabiliser: str
    """The stabiliser that takes over once whole units are enforced."""
    pricing: Pricing
    reasons: Mapping[str, str]

    @property
    def coarsest(self) -> float | None:
        """The length of the steps in the first coarse phase, if there is one."""
        return next((phase.hours for phase in self.coarse_phases), None)
