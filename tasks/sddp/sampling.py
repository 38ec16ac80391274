"""A statistical price for a plan: the mean over fresh paths, with a control variate to narrow it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.blocks.policy import CostToGo, Policy
from gridhedge.tasks.blocks.solves import Solves
from gridhedge.tasks.sddp.passes import BackwardStep, chances_after
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.tree import ScenarioTree

CONFIDENCE = 0.95
_LEAST_FOR_REGRESSION = 30
# An outcome is rare if it has less than this share of the probability that it would have among equals.
_RARE = 0.2


@dataclass(frozen=True)
class OutcomeCosts:
    """How much dearer than the mean each outcome of a stage was, from one state, and its slopes there."""

    state: Floats
    excess: Floats
    slope: Floats
    mean: float

    @classmethod
    def of(cls, system: System, step: BackwardStep, capacity: Floats) -> list[OutcomeCosts]:
        cuts, solves = step.solves.onward_cuts, step.solves
        assert cuts is not None
        cost = cuts.constant + cuts.capacity @ capacity.ravel() + (cuts.level_in * step.states[solves.state]).sum(1)
        probability = system.tree.stages[solves.stage[0]].probabilities
        from_state = [solves.state == i for i in range(len(step.states))]
        return [
            cls(s, cost[i] - probability @ cost[i], cuts.level_in[i], probability @ cost[i])
            for s, i in zip(step.states, from_state)
        ]


@dataclass(frozen=True)
class Sample:
    """Operated paths: their costs and ledgers by stage, and each path's control variate.

    A path draws for the stages of all futures, and its ``costs`` are weighted by their probabilities.
    """

    costs: Floats
    ledgers: Floats
    control_variate: Floats

    @classmethod
    def of(
        cls,
        system: System,
        solves: Sequence[Solves],
        policy: Policy,
        outcome_costs: Sequence[Sequence[OutcomeCosts]],
        capacity: Floats,
    ) -> Sample:
        draws, total = [stage_solves.outcome for stage_solves in solves], np.zeros(len(solves[0].cost))
        for t, (stage, pool, known) in enumerate(zip(system.tree.stages, policy, outcome_costs)):
            states = solves[stage.parent].exits if stage.parent >= 0 else np.zeros_like(solves[-1].exits)
            ahead = None if system.tree.hedged else CostToGo.of(system, pool.cuts, capacity)
            luck = control_variate(known, ahead, chances_after(system.tree, t, draws, len(total)), states, draws[t])
            total += system.tree.stage_probability[t] * luck
        costs = np.array([stage_solves.cost for stage_solves in solves]) * system.tree.stage_probability[:, None]
        return cls(costs, np.array([stage_solves.ledger for stage_solves in solves]), total)

    def steadied(self) -> Floats:
        """Each path's cost less what its control variate explains. Their mean is the price."""
        total, centred = self.costs.sum(axis=0), self.control_variate - self.control_variate.mean()
        return total - self.control_variate * (
            total @ centred / (centred @ centred) if _usable(self.control_variate) else 0
        )

    @classmethod
    def join(cls, parts: Sequence[Sample]) -> Sample:
        costs, ledgers = (np.concatenate([getattr(part, name) for part in parts], 1) for name in ("costs", "ledgers"))
        return cls(costs, ledgers, np.concatenate([part.control_variate for part in parts]))

    def weighted_price(self, likelihood: Floats) -> Price:
        """The statistical price from paths that were drawn ``1 / likelihood`` times as often as they occur."""
        weights, total = likelihood / likelihood.sum(), self.costs.sum(axis=0)
        mean_control, rest = weights @ self.control_variate, total - weights @ total
        final = weights
        if _usable(self.control_variate):
            centred = self.control_variate - mean_control
            control = weights * centred / (weights @ centred**2)
            final, rest = weights - mean_control * control, rest - centred * (control @ total)
        width = half_width(len(weights) * weights * rest)
        return Price(float(final @ total), final @ self.ledgers, "statistical", width, len(weights))

    def price(self) -> Price:
        steadied = self.steadied()
        ledger = path_weights(self.control_variate) @ self.ledgers
        return Price(float(steadied.mean()), ledger, "statistical", half_width(steadied), len(steadied))


def with_rare_outcomes(tree: ScenarioTree, paths: Ints, *seed: int) -> tuple[Ints, Floats | None]:
    """Give half of the paths a rare outcome, and say how much likelier each path is than its draw now was.

    A plain sample may meet no drought at all, and then claims a narrow interval around the wrong mean. The
    weights undo the favour, and none is above 2. They are None if no outcome is rare.
    """
    probability, counts = tree.probability, np.array([len(stage.outcomes) for stage in tree.stages])
    rare = (probability > 0) & (probability < _RARE / counts[:, None])
    if not rare.any() or tree.markov:
        return paths, None
    stage, outcome = rare.nonzero()
    forced = np.arange(1, len(paths), 2)
    # In turn, so that each is met as often as the others.
    chosen = np.resize(np.random.default_rng([0, *seed]).permutation(len(stage)), len(forced))
    paths = paths.copy()
    paths[forced, stage[chosen]] = outcome[chosen]
    favour = np.divide(1 / len(stage), probability, out=np.zeros(rare.shape), where=rare)
    share = len(forced) / len(paths)
    return paths, 1 / (1 - share + share * favour[np.arange(len(counts)), paths].sum(axis=1))


def control_variate(
    outcome_costs: Sequence[OutcomeCosts], cost_to_go: CostToGo | None, probability: Floats, states: Floats, draws: Ints
) -> Floats:
    """A guess at how much each path's draw in a stage added to its cost.

    It is a function of state and outcome less its mean over outcomes. ``probability`` is by path and outcome,
    given all that came before, so its expectation is exactly zero however poor the guess.
    """
    guess = np.full(probability.shape, -np.inf)
    for known in outcome_costs:
        np.maximum(
            guess,
            (cost_to_go.at(known.state)[0] if cost_to_go else known.mean)
            + known.excess
            + (states - known.state) @ known.slope.T,
            out=guess,
        )
    return (
        guess[np.arange(len(states)), draws] - (guess * probability).sum(axis=1)
        if outcome_costs
        else np.zeros(len(states))
    )


def path_weights(control: Floats) -> Floats:
    """Weights that sum to one and under which the control has its true mean of zero.

    A weighted mean is then the regression estimate, for the cost and for each part of it alike.
    """
    centred, even = control - control.mean(), np.full(len(control), 1 / len(control))
    return even - control.mean() * centred / (centred @ centred) if _usable(control) else even


def _usable(control: Floats) -> bool:
    return len(control) >= _LEAST_FOR_REGRESSION and np.ptp(control) > 1e-9 * abs(control).max()


def half_width(values: Floats) -> float:
    """The half-width of the confidence interval of their mean. One degree of freedom is left for the regression."""
    freedom = len(values) - 1 - (len(values) >= _LEAST_FOR_REGRESSION)
    variance = ((values - values.mean()) ** 2).sum() / freedom
    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance / len(values)))
