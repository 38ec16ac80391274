"""Proximal bundle methods: leaving the centre is penalised (Göke et al., algorithm 3)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from gridhedge.tasks.master.problem import Master
from gridhedge.tasks.stabilisers.base import Position, Proposal, Step, parameter
from gridhedge.tasks.stabilisers.conic import penalise
from gridhedge.tasks.stabilisers.near_centre import NearCentre

_MOST_TAU = 1e9


@dataclass(frozen=True)
class Proximal(NearCentre):
    """Minimises the modelled cost plus a quadratic penalty on the distance from the centre.

    A move as long as the centre itself costs ``1 / (2 tau)`` times the centre's cost. ``tau`` follows the paper's rule,
    except that it also rises after a step that was too short, falls after one that was too long, and does not rise
    while the penalty holds nothing back.
    """

    needs_bound: ClassVar[bool] = False

    tau: float = parameter(1.0)
    tau_min: float = parameter(0.001)
    factor: float = parameter(2.0, above=1.0)
    streak: int = 0
    last: Step | None = None

    def propose(self, master: Master, position: Position) -> Proposal | None:
        return penalise(master, position, self.tau)

    def after(self, step: Step) -> Self:
        tau = self._tau_after_serious(step) if step.serious else self._tau_after_null(step)
        if step.too_short:
            tau = max(tau, self.factor * self.tau)
        return replace(self, tau=min(tau, _MOST_TAU), streak=self.streak + 1 if step.serious else 0, last=step)

    def _tau_after_serious(self, step: Step) -> float:
        guess = self.auxiliary(step) * (self.factor if self.streak >= 5 else 1)
        return min(guess, 10 * self.tau if step.held_back else self.tau)

    def _tau_after_null(self, step: Step) -> float:
        guess = 0.0 if step.too_long else self.auxiliary(step)
        return min(self.tau, max(guess, self.tau / self.factor, self.tau_min))

    def auxiliary(self, step: Step) -> float:
        """The ``tau`` that the last step suggests, before any safeguard."""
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
