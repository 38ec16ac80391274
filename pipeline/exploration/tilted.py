"""Exploring by the Newton method: each MW in a direction earns a reward, which is steered to use up the budget.

All directions start from one iterate, whose barrier is about as wide as the slack. Each then spreads over all workers.
"""

from __future__ import annotations

from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.pipeline.exploration.ranges import End, Range
from gridhedge.pipeline.newton.steps import Newton, NewtonPoint
from gridhedge.pipeline.planning.newton_start import joint_method
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.master.response import master_cuts
from gridhedge.tasks.newton.plan import PlanBarrier

if TYPE_CHECKING:
    from gridhedge.pipeline.exploration.cuts import Explorer

_START = 1.0
_MOST_STEPS, _MOST_PRICES = 60, 3
# A step changes the reward by at most this factor.
_CHANGE = 2.0
# Complementarity may use up this share of an end's allowance.
_SHARE = 0.5


def follow_tilts(explorer: Explorer) -> None:
    workspace, search = explorer.workspace, explorer.search
    newton = joint_method(workspace, workspace.linear_blocks(), workspace.system.chance)
    for point in newton:
        search.check_limits()
        if point.error <= _START * (explorer.budget.sure - search.lower):
            break
    else:
        return
    for own in explorer.ranges:
        for end in own.ends:
            explorer.bound(own.ends)
            if own.is_open(end, explorer.tolerance, explorer.load):
                with newton.detour():
                    _follow(explorer, newton, own, end)
                explorer.report()


def _follow(explorer: Explorer, newton: Newton, own: Range, end: End) -> None:
    search, plan = explorer.search, newton.plan
    assert isinstance(plan, PlanBarrier)
    slope, constant = search.space.linear(end.direction.weights)
    slope = np.append(slope, np.zeros(len(plan.x) - len(slope)))
    other, reward, prices, strictness = next(each for each in own.ends if each is not end), 0.0, 0, _SHARE
    for point in islice(newton, _MOST_STEPS):
        search.check_limits()
        value, left = slope @ point.x + constant, explorer.budget.sure - point.cost - point.infeasibility
        allowance = max(explorer.tolerance * (value + other.value), own.allowance(explorer.tolerance, explorer.load))
        spare = explorer.budget.sure - search.lower
        worth = min(strictness * allowance * reward, 0.2 * spare)
        at_bound = end.bound - value <= strictness * allowance and left > point.infeasibility
        if at_bound or (point.error <= 1.5 * worth and abs(left) <= worth):
            search.add(master_cuts(explorer.workspace.system, newton.cuts()))
            explorer.bound([end])
            if end.bound - value + max(-left, 0) / (reward or np.inf) <= allowance:
                explorer.benders.newton.operate(newton, point.x, explorer.benders.apart)
                explorer.mix()
                prices += 1
                if not own.is_open(end, explorer.tolerance, explorer.load) or prices == _MOST_PRICES:
                    return
            strictness *= 0.7
        if not plan.factorise(point.hessians):
            return
        reward = _steered(plan, point, slope, reward, left)
        plan.tilt, newton.gap = -reward * slope, worth / abs(point.cost)


def _steered(plan: PlanBarrier, point: NewtonPoint, slope: Floats, reward: float, left: float) -> float:
    """The reward at which the cost, to second order, rises by what is ``left`` of the budget."""
    # How far the plan would still go at the present reward, and how much further for each unit more.
    drift = slope @ plan.direction(point.gradients, plan.slack * plan.dual).x
    give = max(float(slope @ plan.response(-slope)), 1e-300)
    if not reward:
        return float(np.sqrt(2 * max(left, point.complementarity) / give)) / _CHANGE
    rewards = reward * np.geomspace(1 / _CHANGE, _CHANGE, 201)
    rises = (reward + rewards) / 2 * (drift + give * (rewards - reward))
    return float(rewards[np.flatnonzero(rises <= left).max(initial=0)])
