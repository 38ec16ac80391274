"""Finds and removes negligible builds. Retirements and remnants that are as small count among them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Flags, Floats
from gridhedge.tasks.formulation.scales import Scales
from gridhedge.tasks.highs import Program, solve
from gridhedge.tasks.master.plans import PlanSpace, Trial
from gridhedge.tasks.master.problem import Master
from gridhedge.tasks.master.rounding import allowed, nearest_in_sum
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System

# In units of ``Scales.part``, so a thousandth of the mean load.
NEGLIGIBLE_SIZE = 0.05
_NOTHING = 1e-9
# Keeping a negligible build counts as this many times the move that would remove it, so only a limit keeps one.
_RELUCTANCE = 1e3
# The default tolerance would let the smallest builds stand.
_EXACTLY: dict[str, Any] = {"primal_feasibility_tolerance": 1e-10}


@dataclass(frozen=True)
class _Sizes:
    """What a plan builds, retires and keeps, as ``rows @ x + constant`` in units of ``Scales.part``."""

    rows: Any
    constant: Floats

    @classmethod
    def of(cls, space: PlanSpace) -> _Sizes:
        rows, constant = space.sizes()
        # Whole units are never negligible.
        continuous = np.flatnonzero(abs(rows) @ ~space.program.integer)
        return cls(rows[continuous], constant[continuous])

    def at(self, trial: Trial) -> Floats:
        return self.rows @ trial.x + self.constant

    def unwanted(self, space: PlanSpace, trial: Trial, allowance: float) -> Flags:
        """The sizes that should end at zero: those that are, and the cheapest negligible ones up to ``allowance``."""
        size, cost = self.at(trial), abs(space.program.cost) * space.scales.money
        per_unit = abs(self.rows.sign()) @ cost / abs(self.rows).max(axis=1).toarray()
        small = np.flatnonzero(size < NEGLIGIBLE_SIZE)
        worth = np.maximum(size[small], 0) * per_unit[small]
        order = np.argsort(worth, kind="stable")
        unwanted = size <= _NOTHING
        unwanted[small[order[np.cumsum(worth[order]) <= allowance]]] = True
        return unwanted


def negligible_builds(system: System, plan: Plan) -> Flags:
    """By year and part, whether a plan has a negligible build there."""
    small = plan.built < NEGLIGIBLE_SIZE * Scales.of(system).part
    return small & (plan.built > 0) & (system.capacities.sizing.unit_size.values == 0)


def without_negligible_builds(
    space: PlanSpace, trial: Trial, allowance: float = np.inf, master: Master | None = None
) -> Trial:
    """A plan within the limits that has the same integers and fewer negligible builds, or else ``trial`` itself.

    Only the cheapest of them go, up to ``allowance`` in investment and fixed cost. The other decisions stay as they
    are where they can. With a ``master``, they make up for the loss as its cuts advise. Either way the result is
    another plan, whose cost is unknown until it has been priced.
    """
    if not len(space.decisions):
        return trial
    sizes = _Sizes.of(space)
    if not len(sizes.constant):
        return trial
    unwanted = sizes.unwanted(space, trial, allowance)
    sizes = _Sizes(sizes.rows[np.flatnonzero(unwanted)], sizes.constant[unwanted])
    before = sizes.at(trial)
    if not (before > _NOTHING).any():
        return trial

    # No real decision may be undone for the sake of a negligible build.
    at, reach = trial.x[space.decisions], 10 * before.clip(0).sum() / space.length
    reach = np.where(space.program.integer[space.decisions], 0.0, reach)

    def near(program: Program) -> Program:
        return program.relaxed().with_bounds(space.decisions, at - reach, at + reach)

    program = nearest_in_sum(near(space.program if master is None else allowed(master)), space, trial)
    cost = program.cost.copy()
    cost[: len(trial.x)] += _RELUCTANCE * sizes.rows.sum(axis=0)
    x = solve(replace(program, cost=cost), **_EXACTLY).x
    if x is None:
        return trial
    if master is not None:
        rows = sp.hstack([sizes.rows, sp.csr_array((len(before), len(master.program.cost) - len(trial.x)))])
        advised = solve(near(master.program).with_rows(rows, upper=sizes.rows @ x[: len(trial.x)]), **_EXACTLY).x
        x = x if advised is None else advised
    rounded = space.trial(x)
    return rounded if (sizes.at(rounded) > _NOTHING).sum() < (before > _NOTHING).sum() else trial
