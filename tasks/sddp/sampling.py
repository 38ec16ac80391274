"""A statistical price for a plan: the mean over fresh paths, with the luck of the draw taken out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.pricing import Price
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.operators.solves import Solves
from gridhedge.tasks.sddp.passes import Lesson
from gridhedge.tasks.sddp.policy import Outlook, Policy

CONFIDENCE = 0.95
_LEAST_FOR_REGRESSION = 30


@dataclass(frozen=True)
class Odds:
    """How much dearer than the mean each outcome of a stage was, from one state, and its slopes there."""

    state: Floats
    excess: Floats
    slope: Floats

    @classmethod
    def of(cls, system: System, lesson: Lesson, capacity: Floats) -> list[Odds]:
        cuts, solves = lesson.solves.future_cuts, lesson.solves
        assert cuts is not None
        cost = cuts.constant + cuts.capacity @ capacity.ravel() + (cuts.level_in * lesson.states[solves.state]).sum(1)
        probability = system.stages[solves.stage[0]].probabilities
        own = [solves.state == i for i in range(len(lesson.states))]
        return [cls(s, cost[i] - probability @ cost[i], cuts.level_in[i]) for s, i in zip(lesson.states, own)]


@dataclass(frozen=True)
class Sample:
    """Operated paths: their costs and ledgers by stage, and each path's ``luck`` in all."""

    costs: Floats
    ledgers: Floats
    luck: Floats

    @classmethod
    def of(
        cls,
        system: System,
        solves: Sequence[Solves],
        policy: Policy,
        odds: Sequence[Sequence[Odds]],
        capacity: Floats,
    ) -> Sample:
        states = np.zeros_like(solves[0].exits)
        total = np.zeros(len(states))
        for stage, own, pool, known in zip(system.stages, solves, policy, odds):
            total += luck(known, Outlook.of(system, pool.cuts, capacity), stage.probabilities, states, own.outcome)
            states = own.exits
        return cls(np.array([own.cost for own in solves]), np.array([own.ledger for own in solves]), total)

    def steadied(self) -> Floats:
        """Each path's cost less what its luck explains. Their mean is the price."""
        total, centred = self.costs.sum(axis=0), self.luck - self.luck.mean()
        return total - self.luck * (total @ centred / (centred @ centred) if _usable(self.luck) else 0)

    def price(self) -> Price:
        steadied = self.steadied()
        ledger = path_weights(self.luck) @ self.ledgers
        return Price(float(steadied.mean()), ledger, "statistical", half_width(steadied), len(steadied))


def luck(odds: Sequence[Odds], outlook: Outlook, probability: Floats, states: Floats, draws: Ints) -> Floats:
    """A guess at how much each path's draw in a stage added to its cost.

    It is a function of state and outcome less its mean over outcomes. Outcomes are independent of the
    state, so its expectation is exactly zero however poor the guess.
    """
    guess = np.full((len(states), len(probability)), -np.inf)
    for known in odds:
        np.maximum(
            guess,
            outlook.at(known.state)[0] + known.excess + (states - known.state) @ known.slope.T,
            out=guess,
        )
    return guess[np.arange(len(states)), draws] - guess @ probability if odds else np.zeros(len(states))


def path_weights(control: Floats) -> Floats:
    """Weights that sum to one and under which the control has its true mean of zero.

    A weighted mean is then the regression estimate, for the cost and for each part of it alike.
    """
    centred, even = control - control.mean(), np.full(len(control), 1 / len(control))
    return even - control.mean() * centred / (centred @ centred) if _usable(control) else even


def _usable(control: Floats) -> bool:
    return len(control) >= _LEAST_FOR_REGRESSION and np.ptp(control) > 1e-9 * abs(control).max()


def half_width(values: Floats) -> float:
    """Of the confidence interval of their mean. One degree of freedom is left for the regression."""
    freedom = len(values) - 1 - (len(values) >= _LEAST_FOR_REGRESSION)
    variance = ((values - values.mean()) ** 2).sum() / freedom
    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance / len(values)))
