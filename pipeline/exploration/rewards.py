"""Exploring by the Newton method: each MW in a direction earns a reward, which is steered to use up the budget.

All directions start from one iterate, whose barrier is about as wide as the slack. Each then spreads over all workers.
"""

from __future__ import annotations

from itertools import islice

import numpy as np

from gridhedge.pipeline.exploration.frontier import Frontier
from gridhedge.pipeline.exploration.ranges import End, Range
from gridhedge.pipeline.newton.steps import Newton
from gridhedge.pipeline.planning.newton_start import joint_method
from gridhedge.tasks.master.response import master_cuts
from gridhedge.tasks.newton.plan import CasePlan
from gridhedge.tasks.newton.reward import Reward

# The common iterate's error, in slacks.
_START = 10.0
_MOST_STEPS, _MOST_PRICES = 70, 3
# Complementarity may use up this share of an end's allowance.
_SHARE = 0.7
# An iterate's cost falls by about this share of the complementarity as that goes to zero.
_SURPLUS = 0.5
# While the bound lags, reward and gap are held until the residuals are below this share of the gap.
_CENTRED = 0.01


def follow_rewards(frontier: Frontier) -> None:
    workspace, search = frontier.workspace, frontier.search
    newton = joint_method(workspace, search.space, workspace.blocks.linear(), workspace.system.tree.chance)
    for point in newton:
        search.check_limits()
        if point.error <= _START * (frontier.budget.sure - search.lower):
            break
    else:
        return
    for explored in frontier.ranges:
        # The upper end is mostly the further one, and so tells how exact the lower must be.
        for end in (explored.most, explored.least):
            frontier.bound(explored.ends)
            if explored.is_open(end, frontier.tolerance, frontier.load):
                with newton.detour():
                    _follow(frontier, newton, explored, end)
                frontier.report()


def _follow(frontier: Frontier, newton: Newton, explored: Range, end: End) -> None:
    search = frontier.search
    slope, constant = search.space.linear(end.direction.weights)
    slope = np.append(slope, np.zeros(len(newton.plan.x) - len(slope)))
    other = explored.least if end is explored.most else explored.most
    assert isinstance(newton.plan, CasePlan)
    newton.plan.reward = reward = Reward(slope)
    prices, strictness, spare = 0, _SHARE, frontier.budget.sure - search.lower
    for point in islice(newton, _MOST_STEPS):
        search.check_limits()
        value, left = slope @ point.x + constant, frontier.budget.sure - point.cost - point.infeasibility
        allowance = max(
            frontier.tolerance * (value + other.value), explored.allowance(frontier.tolerance, frontier.load)
        )
        worth, lost = min(strictness * allowance * reward.size, 0.3 * spare), max(-left, 0) / (reward.size or np.inf)
        near = point.error <= 2 * worth and -worth <= left <= worth
        if near:
            search.add(master_cuts(frontier.workspace.system, newton.cuts()))
            frontier.bound([end])
        if end.bound - value + lost <= 0.9 * allowance and (near or left > point.infeasibility):
            frontier.benders.newton.operate(newton, point.x, frontier.benders.apart)
            frontier.mix()
            prices, strictness = prices + 1, strictness / 2
            if not explored.is_open(end, frontier.tolerance, frontier.load) or prices == _MOST_PRICES:
                return
        # The bound lags if it lies further out than complementarity and the rest of the budget explain.
        lags = (end.bound - value) * reward.size > left + point.error + 0.2 * worth
        centres = near and lags and point.residual > _CENTRED * worth
        reward.left = None if centres else left + _SURPLUS * max(point.complementarity - worth, 0)
        if not centres:
            strictness *= 0.8 if near else 1
            newton.aim_at(worth / abs(point.cost))
