"""Trust regions: the best modelled plan within a box or a ball around the centre."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from gridhedge.tasks.highs import solve_reliably
from gridhedge.tasks.master.problem import Master
from gridhedge.tasks.stabilisers.base import Position, Proposal, Step, parameter
from gridhedge.tasks.stabilisers.conic import confine
from gridhedge.tasks.stabilisers.near_centre import NearCentre


@dataclass(frozen=True)
class Box(NearCentre):
    """The best modelled plan within a box around the centre.

    At first each decision may move by the share ``psi`` of its value at the centre, or, if that is more, by ``minimum``
    times the mean load. The box follows the centre and keeps its proportions. Its ``scale`` is multiplied by ``kappa``
    after a step that was too long, and divided by it when the box proves too small.
    """

    needs_bound: ClassVar[bool] = False

    psi: float = parameter(0.1)
    minimum: float = parameter(0.01)
    kappa: float = parameter(0.5, below=1.0, or_equal=1.0)
    scale: float = 1.0

    def propose(self, master: Master, position: Position) -> Proposal | None:
        space = master.space
        centre = position.centre.x[space.decisions]
        width = self.scale * np.maximum(self.psi * abs(centre), 50 * self.minimum / space.length)
        x = solve_reliably(master.program.with_bounds(space.decisions, centre - width, centre + width)).x
        return None if x is None else Proposal(x)

    def after(self, step: Step) -> Self:
        if _region_too_small(step):
            return replace(self, scale=self.scale / self.kappa)
        return replace(self, scale=self.scale * self.kappa) if step.too_long else self


@dataclass(frozen=True)
class TrustRegion(NearCentre):
    """A ball whose radius is ``psi`` times the 1-norm of the centre (Göke et al., algorithm 6).

    When it costs the master less than the share ``epsilon``, it is not binding, and ``psi`` shrinks by ``kappa``, down
    to ``psi_min``. Unlike the paper's, it also shrinks after a step that was too long, and grows if it is too small.
    """

    needs_bound: ClassVar[bool] = False

    psi: float = parameter(0.02)
    psi_min: float = parameter(1e-6)
    kappa: float = parameter(0.5, below=1.0, or_equal=1.0)
    epsilon: float = parameter(5e-4)

    def propose(self, master: Master, position: Position) -> Proposal | None:
        return confine(master, position, self.psi * position.size(master.space, 1))

    def after(self, step: Step) -> Self:
        if _region_too_small(step):
            return replace(self, psi=self.psi / self.kappa)
        modelled = step.upper + max(step.achieved, 0) - step.predicted
        # Once the gap itself is below epsilon, every ball would pass the paper's test.
        idle = modelled - step.lower < self.epsilon * abs(modelled) and not step.held_back
        return replace(self, psi=max(self.psi_min, self.psi * self.kappa)) if idle or step.too_long else self


def _region_too_small(step: Step) -> bool:
    """Whether the step was too short, or the region held it back although half of its promise came true."""
    return step.too_short or (step.held_back and step.achieved > step.predicted / 2)
