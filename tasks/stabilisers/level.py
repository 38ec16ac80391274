"""Level methods: a plan whose modelled cost is at most a level between the bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridhedge.tasks.master.problem import Master
from gridhedge.tasks.stabilisers.base import Position, Proposal, Stabiliser, Step, parameter
from gridhedge.tasks.stabilisers.close_up import deep_point
from gridhedge.tasks.stabilisers.conic import project
from gridhedge.tasks.stabilisers.near_centre import NearCentre


@dataclass(frozen=True)
class Interior(Stabiliser):
    """A point deep inside the level set, whose level gives the lower bound the weight ``beta``."""

    beta: float = parameter(0.5, below=1.0)

    def propose(self, master: Master, position: Position) -> Proposal | None:
        x = deep_point(master, position, position.level(self.beta))
        return None if x is None else Proposal(x)


@dataclass(frozen=True)
class Level1(NearCentre):
    """The point of the level set nearest to the centre (Göke et al., algorithm 4)."""

    beta: float = parameter(0.25, below=1.0)

    def propose(self, master: Master, position: Position) -> Proposal | None:
        return project(master, position, position.level(self.beta))


@dataclass(frozen=True)
class Level2(NearCentre):
    """As ``Level1``, with a descent below the upper bound that is kept between iterations (algorithm 5).

    A serious step caps it at ``1 - beta`` of the gap. A null step whose level row has a multiplier above ``mu_max - 1``
    multiplies it by ``beta``.
    """

    beta: float = parameter(0.7, below=1.0)
    mu_max: float = parameter(5.0)
    descent: float = np.inf

    def propose(self, master: Master, position: Position) -> Proposal | None:
        return project(master, position, position.upper - self._descent(position.gap))

    def after(self, step: Step) -> Self:
        gap = max(step.upper - step.lower, 0.0)
        if step.serious:
            return replace(self, descent=min(self.descent, (1 - self.beta) * gap))
        return replace(self, descent=self._descent(gap) * (self.beta if 1 + step.multiplier > self.mu_max else 1))

    def _descent(self, gap: float) -> float:
        # A descent beyond the gap would leave the level set empty.
        return self.descent if 0 < self.descent < gap else (1 - self.beta) * gap
