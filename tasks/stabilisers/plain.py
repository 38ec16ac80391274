"""Proposals that need nothing but the plain master's own solution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

from gridhedge.tasks.master.problem import Master
from gridhedge.tasks.stabilisers.base import Position, Proposal, Stabiliser, Step, parameter


@dataclass(frozen=True)
class Plain(Stabiliser):
    """No stabilisation: Kelley's cutting planes."""

    def propose(self, master: Master, position: Position) -> Proposal:
        return Proposal(position.bound.vertex)


@dataclass(frozen=True)
class InOut(Stabiliser):
    """A point ``separation`` of the way from the centre to the plain master's plan, as in Antares-Xpansion.

    The share grows by the factor ``growth`` after a serious step, and shrinks by it after a null step.
    """

    separation: float = parameter(0.5, below=1.0, or_equal=1.0)
    growth: float = parameter(1.2, above=1.0, or_equal=1.0)
    minimum: float = parameter(0.1, below=1.0)

    def propose(self, master: Master, position: Position) -> Proposal:
        x, centre = position.bound.vertex.copy(), position.centre.x
        x[: len(centre)] = centre + self.separation * (x[: len(centre)] - centre)
        return Proposal(x)

    def after(self, step: Step) -> Self:
        separation = self.separation * self.growth ** (1 if step.serious else -1)
        return replace(self, separation=min(max(separation, min(self.minimum, self.separation)), 1.0))
