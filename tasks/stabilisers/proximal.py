"""Proximal bundle methods: leaving the centre is penalised (Göke et al., algorithm 3)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from gridhedge.tasks.master.problem import Master
from gridhedge.tasks.stabilisers.base import Position, Proposal, Stabiliser, Step, parameter
from gridhedge.tasks.stabilisers.conic import solve_near


@dataclass(frozen=True)
class Proximal(Stabiliser):
    """Minimises the modelled cost plus a quadratic penalty on the distance from the centre.

    A move as long as the centre itself costs ``1 / (2 tau)`` times the centre's cost.
    """

    needs_bound: ClassVar[bool] = False

    tau: float = parameter(1.0)
    tau_min: float = parameter(0.1)
    factor: float = parameter(2.0, above=1.0)
    streak: int = 0
    last: Step | None = None

    def propose(self, master: Master, position: Position) -> Proposal | None:
        space = master.space
        penalty = abs(position.upper) / master.money / (self.tau * position.size(space) ** 2)
        return solve_near(master.program, space, position.decisions(space), penalty=penalty)

    def after(self, step: Step) -> Self:
        guess = self.auxiliary(step)
        if not step.serious:
            tau = min(self.tau, max(guess, self.tau / self.factor, self.tau_min))
            return replace(self, tau=tau, streak=0, last=step)
        guess *= self.factor if self.streak >= 5 else 1
        return replace(self, tau=min(guess, 10 * self.tau, 1e9), streak=self.streak + 1, last=step)

    def auxiliary(self, step: Step) -> float:
        raise NotImplementedError


class Proximal1(Proximal):
    """Tunes ``tau`` by the share of the predicted descent that was achieved."""

    def auxiliary(self, step: Step) -> float:
        return 2 * self.tau * (1 + step.achieved / step.predicted) if step.predicted > 0 else self.tau


class Proximal2(Proximal):
    """Tunes ``tau`` by a quasi-Newton estimate of the curvature between the last two plans."""

    def auxiliary(self, step: Step) -> float:
        if self.last is None:
            return self.tau
        turn, move = step.gradient - self.last.gradient, step.capacity - self.last.capacity
        return self.tau * (1 + max(float(turn @ move), 0) / float(turn @ turn)) if turn.any() else self.tau
