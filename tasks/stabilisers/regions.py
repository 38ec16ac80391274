"""Trust regions: the best modelled plan within a box or a ball around the centre."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from gridhedge.tasks.highs import solve
from gridhedge.tasks.master.problem import Master
from gridhedge.tasks.stabilisers.base import Position, Proposal, Stabiliser, Step, parameter
from gridhedge.tasks.stabilisers.conic import solve_near


@dataclass(frozen=True)
class Box(Stabiliser):
    """The best modelled plan within a box around the centre.

    Each decision may move by the share ``psi`` of its value at the centre, or, if that is more, by ``minimum`` times
    the mean load. The box follows the centre and keeps its proportions.
    """

    needs_bound: ClassVar[bool] = False

    psi: float = parameter(0.1)
    minimum: float = parameter(0.01)

    def propose(self, master: Master, position: Position) -> Proposal | None:
        space = master.space
        centre = position.centre.x[space.decisions]
        width = np.maximum(self.psi * centre, 50 * self.minimum / space.length)
        x = solve(master.program.with_bounds(space.decisions, centre - width, centre + width)).x
        return None if x is None else Proposal(x)


@dataclass(frozen=True)
class TrustRegion(Stabiliser):
    """A ball whose radius is ``psi`` times the 1-norm of the centre (Göke et al., algorithm 6).

    When it costs the master less than the share ``epsilon``, it is not binding, and ``psi`` shrinks
    by ``kappa``, down to ``psi_min``.
    """

    needs_bound: ClassVar[bool] = False

    psi: float = parameter(0.02)
    psi_min: float = parameter(0.001)
    kappa: float = parameter(0.5, below=1.0 + 1e-9)
    epsilon: float = parameter(5e-4)

    def propose(self, master: Master, position: Position) -> Proposal | None:
        space = master.space
        return solve_near(master.program, space, position.decisions(space), radius=self.psi * position.size(space, 1))

    def after(self, step: Step) -> Self:
        modelled = step.upper + max(step.achieved, 0) - step.predicted
        if modelled - step.lower < self.epsilon * abs(modelled):
            return replace(self, psi=max(self.psi_min, self.psi * self.kappa))
        return self
