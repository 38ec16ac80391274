"""A statistical price for a plan: the mean over fresh paths, with the luck of the draw taken out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.pricing import Price
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.operators.stage import Solves
from gridhedge.tasks.sddp.passes import Lesson
from gridhedge.tasks.sddp.policy import Outlook, Policy

CONFIDENCE = 0.95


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
        cls, system: System, solves: Sequence[Solves], policy: Policy, odds: Sequence[Sequence[Odds]], capacity: Floats
    ) -> Sample:
        states = np.zeros_like(solves[0].exits)
        total = np.zeros(len(states))
        for stage, own, pool, known in zip(system.stages, solves, policy, odds):
            total += luck(known, Outlook.of(system, pool.cuts, capacity), stage.probabilities, states, own.outcome)
            states = own.exits
        return cls(np.array([own.cost for own in solves]), np.array([own.ledger for own in solves]), total)

    def price(self) -> Price:
        weights, total = path_weights(self.luck), self.costs.sum(axis=0)
        return Price(float(weights @ total), weights @ self.ledgers, "statistical", half_width(total, self.luck), len(total))


def luck(odds: Sequence[Odds], outlook: Outlook, probability: Floats, states: Floats, draws: Ints) -> Floats:
    """A guess at how much each path's draw in a stage added to its cost.

    It is a function of state and outcome less its mean over outcomes. Outcomes are independent of the
    state, so its expectation is exactly zero however poor the guess.
    """
    guess = np.full((len(states), len(probability)), -np.inf)
    for known in odds:
        np.maximum(guess, outlook.at(known.state)[0] + known.excess + (states - known.state) @ known.slope.T, out=guess)
    return guess[np.arange(len(states)), draws] - guess @ probability if odds else np.zeros(len(states))


def path_weights(control: Floats) -> Floats:
    """Weights that sum to one and under which the control has its true mean of zero.

    A weighted mean is then the regression estimate, for the cost and for each part of it alike.
    """
    centred = control - control.mean()
    spread = centred @ centred
    even = np.full(len(control), 1 / len(control))
    return even - control.mean() * centred / spread if spread > 0 and len(control) >= 30 else even


def half_width(values: Floats, controls: Floats) -> float:
    """Of the confidence interval of a mean that is adjusted by some controls, one in each column."""
    terms = np.column_stack([np.ones(len(values)), controls])[:, : None if len(values) >= 30 else 1]
    terms = terms / np.maximum(abs(terms).max(axis=0), 1e-300)
    fit, _, rank, _ = np.linalg.lstsq(terms, values)
    residual, freedom = values - terms @ fit, len(values) - rank
    if freedom < 1:
        return np.inf
    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(residual @ residual / freedom / len(values)))
