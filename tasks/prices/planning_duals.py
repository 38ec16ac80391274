"""The duals of a planning problem that is too large to solve whole, from what its search left behind."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.block import Block, Solution
from gridhedge.tasks.blocks.cut import Cut
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.formulation.whole_model import WholeModel
from gridhedge.tasks.highs import solve_reliably
from gridhedge.tasks.model.matrices import Arrays
from gridhedge.tasks.operators.solving import cut_of
from gridhedge.tasks.prices import shadow_prices
from gridhedge.tasks.system.capacities import Capacities
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System


class Planes(NamedTuple):
    """Cuts on operating cost, which is the sum over groups of the highest of their ``constant + slope @ capacity``.

    ``capacity`` is the movable capacities of all years, end to end.
    """

    constant: Floats
    slope: Floats
    group: Ints


def decided(capacities: Capacities, arrays: Arrays, plan: Plan) -> dict[str, tuple[Ints, Floats]]:
    """For each variable of ``InvestmentModel``, its columns and the values that they have under a plan."""
    if not capacities.parts:
        return {}
    unit, program = capacities.sizing.unit_size.values, arrays.program
    units = np.divide(plan.built, unit, out=np.zeros_like(plan.built), where=unit > 0).round()
    decisions = {}
    for name, values in {"amount": plan.built, "units": units, "share": plan.kept, "whole": plan.kept.round()}.items():
        columns = arrays.columns(name, "year", "part").ravel()
        decisions[name] = columns, np.clip(values.ravel(), program.lower[columns], program.upper[columns])
    return decisions


class WeighedCuts(NamedTuple):
    """The ``weights`` of some cuts, the shadow prices of the plan's ``limits``, and the multipliers behind those."""

    weights: Floats
    limits: tuple[shadow_prices.ShadowPrice, ...]
    plan_duals: Floats


def weigh(model: WholeModel, plan: Plan, planes: Planes, reach: float) -> WeighedCuts | None:
    """The multipliers of the cuts and of the plan's limits, in a master with the plan's integers fixed.

    The other decisions stay within ``reach`` of the plan, as a share of their own size or of a typical one.
    """
    system, arrays = model.system, model.plan
    program, capacity = arrays.program.relaxed(), system.capacities.of_plan(plan).ravel()
    typical = capacity.mean() or 1.0
    for name, (columns, values) in decided(system.capacities, arrays, plan).items():
        room = {"amount": reach * np.maximum(values, typical), "share": reach}.get(name, 0.0)
        program = program.with_bounds(columns, values - room, values + room)

    # Costs count from their value at the plan, in units of what a MW typically costs.
    money = max(abs(program.cost[arrays.columns("amount", "year", "part")]).mean(), abs(planes.slope).mean()) or 1.0
    groups, group = np.unique(planes.group, return_inverse=True)
    highest = np.full(len(groups), -np.inf)
    np.maximum.at(highest, group, planes.constant + planes.slope @ capacity)
    count, width, cuts = len(program.row_lower), len(program.cost), np.arange(len(group))
    movable = arrays.columns("capacity", "year", "fleet")[:, system.capacities.movable].ravel()
    placed = sp.csr_array((np.ones(len(movable)), (np.arange(len(movable)), movable)), shape=(len(movable), width))
    rows = sp.hstack([sp.csr_array(-planes.slope / money) @ placed, sp.csr_array((np.ones(len(cuts)), (cuts, group)))])
    program = replace(program, cost=program.cost / money, offset=0.0).with_columns(np.ones(len(groups)))
    solved = solve_reliably(program.with_rows(rows, lower=(planes.constant - highest[group]) / money))
    if solved.status != "optimal" or solved.row_dual is None:
        return None
    weights = np.where(solved.row_dual[count:] > 1e-7, solved.row_dual[count:], 0)
    duals = solved.row_dual[:count] * money
    limits = tuple(shadow_prices.of_plan(system, (plan, arrays, duals)))
    return WeighedCuts(weights / np.bincount(group, weights)[group], limits, duals)


def read_multipliers(
    system: System, blocks: Mapping[Key, Block], capacity: Floats, multipliers: Mapping[Key, Floats]
) -> dict[Key, tuple[Series, Cut]]:
    """Each block's prices at its multipliers, and its cut, whose slopes are what each MW earns at them."""
    by_block = {}
    for key, y in multipliers.items():
        block, nothing = blocks[key], np.zeros(0)
        prices = shadow_prices.shared_prices(system, block, capacity[block.inputs.year], y)
        prices["price"] = shadow_prices.block_prices(block, y).astype(np.float32)
        by_block[key] = prices, cut_of(block, Solution(nothing, y, nothing))
    return by_block
