"""The allowed plan that lies nearest to a given point."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import Program, solve_reliably
from gridhedge.tasks.master.plans import PlanSpace, Trial
from gridhedge.tasks.master.problem import Master

# Operation depends on capacities. How they are reached matters less.
_DECISION_WEIGHT = 0.2
# Limits on nodes rather than on time give the same plan on any machine.
_MOST_NODES = 50
_MANY = 500
# A smaller share of a unit is not worth completing.
_LEFT_PARTIAL = 0.05
_SHORT_WEIGHT = 10.0
# Of the allowance. Closing the rest takes HiGHS ten times as long, and the price of the plan tests it anyway.
_GAP_SHARE = 0.7
# Where a parabola is broken into segments, as shares of the move that uses up the allowance.
_BREAKS = np.array([0, 0.03, 0.1, 0.3, 1.0])


class Curvature(NamedTuple):
    """The slope and the Hessian of operating cost in each year's capacities, and the loss that matters."""

    gradients: Floats
    hessians: Floats
    allowance: float


def nearest_trial(master: Master, x: Floats, curvature: Curvature | None = None) -> Trial | None:
    """The plan nearest to ``x`` that keeps the limits, the feasibility cuts and any integers.

    With a curvature, nearest means cheapest to second order, so that what rounding takes from one plant is made up by
    others. Without, it means least in absolute differences.
    """
    space, trial = master.space, master.space.trial(x)
    program = allowed(master)
    if program.violation(trial.x) <= 1e-7 and (trial.integral or not program.integer.any()):
        return trial
    if curvature is not None:
        limits: dict[str, Any] = {"mip_rel_gap": 0.0, "mip_abs_gap": _GAP_SHARE * curvature.allowance / master.money}
        solved = solve_reliably(_second_order(program, space, trial, curvature), mip_max_nodes=_MOST_NODES, **limits)
        if solved.x is not None:
            return space.trial(solved.x)
    program = nearest_in_sum(program, space, trial)
    whole = np.flatnonzero(program.integer[: len(trial.x)] & (trial.x == trial.x.round()))
    # Where most integers are whole already, rounding only the others is much quicker, and as a rule possible.
    partly_fixed = [program.with_bounds(whole, trial.x[whole], trial.x[whole])] if len(whole) > _MANY else []
    for attempt in [*partly_fixed, program]:
        if (solved := solve_reliably(attempt, mip_rel_gap=0.1, mip_max_nodes=_MOST_NODES)).x is not None:
            break
    if solved.x is None and solved.status == "stopped":
        solved = solve_reliably(program, mip_max_improving_sols=1)
    return None if solved.x is None else space.trial(solved.x)


def in_whole_units(space: PlanSpace, trial: Trial, sizes: Floats) -> Trial:
    """The nearest plan that completes its partial units, as far as the limits allow. Part of a unit cannot run."""
    size = np.broadcast_to(sizes, trial.capacity.shape)
    wanted = np.ceil(trial.capacity / np.where(size > 0, size, 1) - _LEFT_PARTIAL) * size
    if (wanted <= trial.capacity * (1 + 1e-12)).all():
        return trial
    program, columns = nearest_in_sum(space.program, space, trial), space.capacity[size > 0]
    picked = sp.eye_array(len(program.cost), format="csr")[columns]
    program = program.with_columns(np.full(len(columns), _SHORT_WEIGHT * len(size)), lower=0)
    program = program.with_rows(
        sp.hstack([picked, sp.eye_array(len(columns))]), (wanted / space.capacity_unit)[size > 0]
    )
    solved = solve_reliably(program, mip_max_nodes=_MOST_NODES)
    return trial if solved.x is None else space.trial(solved.x)


def allowed(master: Master) -> Program:
    """The program of all allowed plans: the master's limits and feasibility cuts, without its estimates of cost."""
    whole, plan_columns = master.program, slice(len(master.space.program.cost))
    program = replace(
        master.space.program,
        lower=whole.lower[plan_columns],
        upper=whole.upper[plan_columns],
        integer=whole.integer[plan_columns],
    )
    rows = master.first_cut + np.flatnonzero(master.target < 0)
    # A cut with a slope in carried levels does not bind the plan alone.
    rows = rows[abs(whole.matrix[rows][:, plan_columns.stop :]).sum(axis=1) == 0]
    return program.with_rows(whole.matrix[rows][:, plan_columns], lower=whole.row_lower[rows])


def nearest_in_sum(program: Program, space: PlanSpace, trial: Trial) -> Program:
    """The program with the sum of absolute differences from a plan as its objective."""
    columns = np.concatenate([space.capacity.ravel(), space.decisions])
    weights = np.concatenate([np.ones(space.capacity.size), _DECISION_WEIGHT * space.length])
    picked, eye = sp.eye_array(len(trial.x), format="csr")[columns], sp.eye_array(len(columns))
    program = program.without_cost().with_columns(np.tile(weights, 2), lower=0)
    return program.with_rows(sp.hstack([picked, eye, -eye]), trial.x[columns], trial.x[columns])


def _second_order(program: Program, space: PlanSpace, trial: Trial, curvature: Curvature) -> Program:
    """Along each eigenvector of a Hessian the loss is a parabola, which segments of rising cost replace."""
    unit, money = space.capacity_unit, space.scales.money
    cost = program.cost.copy()
    cost[space.capacity] += curvature.gradients * unit / money
    values, vectors = np.linalg.eigh(curvature.hessians * np.outer(unit, unit) / money)
    roots = sp.block_diag(list(np.sqrt(np.maximum(values, 0))[:, :, None] * vectors.transpose(0, 2, 1)))
    along = roots @ sp.eye_array(len(cost), format="csr")[space.capacity.ravel()]
    breaks = _BREAKS * np.sqrt(2 * curvature.allowance / money)
    slopes, lengths = (breaks[1:] + breaks[:-1]) / 2, np.append(np.diff(breaks)[:-1], np.inf)
    count = along.shape[0]
    segments = sp.kron(sp.eye_array(count), np.repeat([[1.0, -1.0]], len(slopes), axis=1))
    program = replace(program, cost=cost).with_columns(np.tile(slopes, 2 * count), 0, np.tile(lengths, 2 * count))
    return program.with_rows(sp.hstack([along, segments]), along @ trial.x, along @ trial.x)
