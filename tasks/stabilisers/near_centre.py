"""What the six stabilisers of Göke et al. share: their plan is moved off the edges before it is operated."""

from __future__ import annotations

from dataclasses import dataclass

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.master.problem import Master
from gridhedge.tasks.stabilisers.base import Position, Stabiliser, parameter
from gridhedge.tasks.stabilisers.close_up import deep_point


@dataclass(frozen=True)
class NearCentre(Stabiliser):
    """A stabiliser that solves a master for a plan near the centre.

    Such a plan builds none of most assets, and just enough of others to avoid the lost load that the cuts know of. The
    subproblems' duals are far from unique there, so their cuts are steep and say little about other plans. The plan is
    therefore moved the share ``inward`` of the way to a point deep among those that the cuts have not ruled out. By
    convexity, that gives up at most the same share of the saving that it promises.
    """

    inward: float = parameter(0.2, below=1.0, or_equal=0.0)

    def point_to_operate(self, master: Master, position: Position, proposed: Floats) -> Floats:
        inside = deep_point(master, position, position.upper) if self.inward else None
        return proposed if inside is None else proposed + self.inward * (inside - proposed)
