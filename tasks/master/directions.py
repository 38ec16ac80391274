"""The master with a budget, and with a sum of MW as its objective: how far a near-optimal plan can go."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import SolveError, interior_point
from gridhedge.tasks.master.bounds import Bound, Branching, bound_master
from gridhedge.tasks.master.bundle import Bundle
from gridhedge.tasks.master.plans import PlanSpace, Trial
from gridhedge.tasks.master.problem import Master, MasterBase
from gridhedge.tasks.system.sizing import Plan

_MILP_GAP = 1e-4
# A trial plan gains at least this share of what the cuts still allow.
_AMBITION = 0.6


@dataclass(frozen=True, eq=False)
class Direction:
    """A sum to be made as large as possible. ``weights`` are over what is built and then what is kept."""

    weights: Floats

    def of(self, plan: Plan) -> float:
        return float(self.weights @ np.append(plan.built, plan.kept))


class Budget(NamedTuple):
    """The cost limit of a near-optimal plan, which is a range since the optimum is known only within bounds.

    A plan that costs at most ``sure`` is within the slack, and one that costs more than ``possible`` is not.
    """

    sure: float
    possible: float

    @classmethod
    def of(cls, lower: float, upper: float, slack: float) -> Budget:
        lower = min(lower, upper)
        return cls(lower + slack * abs(lower), upper + slack * abs(upper))


class Reached(NamedTuple):
    """A plan within the slack, its value in a direction, and a proven upper bound on its cost."""

    value: float
    plan: Plan
    cost: float


class Proposal(NamedTuple):
    """The next plan to try in a direction, and a proven bound on how far any plan can go.

    No plan within the slack goes beyond ``bound``. There is no ``trial`` if none promises enough.
    """

    bound: float
    trial: Trial | None


def _furthest(master: Master, direction: Direction, budget: float, reach: float) -> tuple[Master, Bound | None, float]:
    """The program, its solution, and the MW that a unit of its objective stands for."""
    slope, constant = master.space.linear(direction.weights)
    unit, program = abs(slope).max(), master.level_set(budget)
    cost = np.append(-slope / unit, np.zeros(len(program.cost) - len(slope)))
    # The budget is one more row below the cuts.
    directed = replace(
        master,
        program=replace(program, cost=cost, offset=-constant / unit),
        target=np.append(master.target, -1),
        serials=np.append(master.serials, master.serials.max(initial=0) + 1),
    )
    return directed, bound_master(directed, reach, Branching(_MILP_GAP)), unit / master.money


def furthest(base: MasterBase, bundle: Bundle, direction: Direction, budget: Budget, reach: float) -> float:
    """A proven bound on how far a plan within the budget can go in a direction."""
    return _limit(base.master(bundle), direction, budget, reach)


def _limit(master: Master, direction: Direction, budget: Budget, reach: float) -> float:
    _, bound, unit = _furthest(master, direction, budget.possible, reach)
    if bound is None:
        raise SolveError("The cuts rule out even the best plan. Look for extreme costs or capacities.")
    return -bound.lower * unit


def propose(
    base: MasterBase, bundle: Bundle, direction: Direction, budget: Budget, reach: float, best: float, enough: float
) -> Proposal:
    """Choose the next plan to try in a direction.

    The trial lies well inside the plans that might beat ``best``, since one on their edge is seldom affordable.
    """
    master = base.master(bundle)
    limit = _limit(master, direction, budget, reach)
    if limit - best <= enough:
        return Proposal(limit, None)
    directed, bound, unit = _furthest(master, direction, budget.sure, reach)
    if bound is None or (gain := -bound.modelled * unit - best) <= enough / 10:
        return Proposal(limit, None)
    ahead = directed.boxed(bound.reach).with_integers_of(bound.vertex).level_set(-(best + _AMBITION * gain) / unit)
    inside = interior_point(ahead.relaxed())
    return Proposal(limit, base.space.trial(bound.vertex if inside is None else inside))


def best_mix(
    space: PlanSpace, priced: Sequence[tuple[Trial, float]], direction: Direction, budget: Budget
) -> Reached | None:
    """The mix of two priced plans that goes furthest in a direction within the budget, if there is one.

    Cost is convex, so a mix of two plans with the same whole units costs no more than the mix of their costs.
    """
    points, costs = np.array([trial.x for trial, _ in priced]), np.array([cost for _, cost in priced])
    slope, constant = space.linear(direction.weights)
    values, within = points @ slope + constant, np.flatnonzero(costs <= budget.sure)
    if not len(within):
        return None
    kinds = np.unique(points[:, space.program.integer].round(), axis=0, return_inverse=True)[1].ravel()
    extra = costs - costs[within, None]
    share = np.where(extra > 0, np.minimum((budget.sure - costs[within, None]) / np.where(extra > 0, extra, 1), 1), 1)
    share = np.where(kinds == kinds[within, None], share, 0.0)
    mixed = values[within, None] + share * (values - values[within, None])
    # Of equally good mixes, the cheapest.
    spent = np.where(mixed >= mixed.max() - 1e-9 * abs(values).max(), costs[within, None] + share * extra, np.inf)
    row, other = np.unravel_index(spent.argmin(), spent.shape)
    x = points[within[row]] + share[row, other] * (points[other] - points[within[row]])
    plan = space.plan(space.trial(x))
    return Reached(direction.of(plan), plan, float(spent[row, other]))
