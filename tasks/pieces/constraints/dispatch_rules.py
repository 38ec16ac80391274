"""The rows that constraints add to operation: an equation in each step, or a limit on a block's sum."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.tasks.blocks.layout import Slack
from gridhedge.tasks.model.sums import Sums, batches
from gridhedge.tasks.pieces.constraints.budgets import share_of
from gridhedge.tasks.pieces.constraints.deductions import add_step_deductions
from gridhedge.tasks.pieces.constraints.quantities import add_lasting, expressions
from gridhedge.tasks.pieces.constraints.sides import (
    Side,
    hourly_sides,
    side_weights,
    sides_of,
    step_factors,
)
from gridhedge.tasks.pieces.constraints.step_limits import step_limits
from gridhedge.tasks.pieces.constraints.weights import LEVEL
from gridhedge.tasks.system.linking import lasting_scenarios

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.inputs import Cells

MISSED = "rule missed"
"""The variable for what a side is missed by at its price."""
_OF_LOAD = ("demands", "load"), ("demands", "energy")


def add_dispatch_rules(model: OperationModel) -> None:
    sides = sides_of(model.system)
    for hours in dict.fromkeys(term.hours for side in sides for term in side.rule.terms if term.quantity == "lasting"):
        add_lasting(model, hours)
    applies = np.array([np.isin(model.years, side.limit.years) for side in sides]).T
    missed, count = _missed(model, sides, applies), len(hourly_sides(model.system))
    hourly, annual = slice(count), slice(count, None)
    if sides[hourly]:
        _in_each_step(
            model, sides[hourly], _counted(model, hourly, by_step=True), applies[:, hourly], missed[:, hourly]
        )
    if sides[annual]:
        _in_each_block(
            model, sides[annual], _counted(model, annual, by_step=False), applies[:, annual], missed[:, annual]
        )


def counted_loads(cells: Cells) -> Floats:
    """By step and hourly side, what it counts of the loads."""
    count, loads = len(hourly_sides(cells.system)), cells.loads()
    weights = [
        matrix[:count] for quantity, matrix in side_weights(cells.system, cells).items() if quantity[:2] in _OF_LOAD
    ]
    return sum((loads @ matrix.T for matrix in weights), np.zeros((len(loads), count)))


def _missed(model: OperationModel, sides: Sequence[Side], applies: Flags) -> Ints:
    """By step and side, the label of the amount an hour by which it may be missed at its price, or -1."""
    data, block = model.data, model.data.block.values
    labels, priced = np.full((len(block), len(sides)), -1), np.array([side.rule.price is not None for side in sides])
    if priced.any():
        coords = [data.get_index("step"), pd.RangeIndex(priced.sum(), name="entry")]
        missed = model.variable(MISSED, coords[1], xr.DataArray(np.where(applies[block][:, priced], np.inf, 0), coords))
        model.pay((missed * xr.DataArray(data.miss_price.values, coords)).sum("entry"))
        labels[:, priced] = missed.labels.values
    return labels


def _counted(model: OperationModel, chosen: slice, *, by_step: bool) -> Sums:
    """What some sides count, in each step or in each block."""
    system = model.system
    sums = Sums(model.ends[-1] if by_step else len(model.blocks), len(sides_of(system)[chosen]))
    by_block = [
        {quantity: part for quantity, matrix in side_weights(system, inputs).items() if (part := matrix[chosen]).nnz}
        for inputs in model.blocks
    ]
    for quantity in dict.fromkeys(quantity for weights in by_block for quantity in weights):
        wanted = np.unique(np.concatenate([weights[quantity].indices for weights in by_block if quantity in weights]))
        counted = quantity._replace(name="last_level") if quantity == LEVEL and not by_step else quantity
        for expression, entries in expressions(model, counted, wanted):
            dim = next(str(dim) for dim in expression.indexes if dim != "step")
            for block, (inputs, weights) in enumerate(zip(model.blocks, by_block)):
                if quantity in weights:
                    factors = np.ones(len(inputs.hours)) if by_step else step_factors(system.case, inputs, quantity)
                    used, picked = np.flatnonzero(factors)[:, None], weights[quantity][:, entries].tocoo()
                    steps = model.ends[block] - len(factors) + used
                    at = {"step": steps, dim: picked.col}
                    sums.add_picked(
                        steps if by_step else block, picked.row, expression, at, factors[used] * picked.data
                    )
    return sums


def _in_each_step(model: OperationModel, sides: Sequence[Side], sums: Sums, applies: Flags, missed: Ints) -> None:
    """A hard rule can be broken too, by an excess that makes a feasibility cut."""
    data, numbers, steps = model.data, np.arange(len(sides)), model.data.step.values[:, None]
    # A support can always be kept.
    hard = np.array([side.rule.price is None and not side.limit.support for side in sides])
    for source, what in (("policies", "MW are missing"), ("constraints", "beyond its bound")):
        if len(broken := np.flatnonzero(hard & [side.rule.source == source for side in sides])):
            excess = model.variable(f"excess of {source}", pd.RangeIndex(len(broken), name="entry"))
            model.slacks.append(
                Slack(excess.name, [sides[side].rule.label for side in broken.tolist()], what, hard=True)
            )
            missed[:, broken] = excess.labels.values
    if "peak_loads" in data:
        # Where steps have been merged, a hard rule must still cover the greatest load that each of them holds.
        sums.constants[:, hard] += (data.peak_loads - data.mean_loads).values[:, hard]
    add_step_deductions(model, sides, sums)
    by_block = [step_limits(model.system, inputs, [side.rule for side in sides]) for inputs in model.blocks]
    holds, room = map(np.vstack, zip(*by_block))
    holds &= applies[data.block.values]
    sums.clear(~holds)
    sums.add(steps, numbers, model.variable("rule spare", pd.RangeIndex(len(sides), name="entry")).labels.values, 1.0)
    sums.add(steps, numbers, missed, -1.0)
    # An interior-point method needs room in a row that says nothing.
    stated = room + [side.sign * side.bound for side in sides]
    bounds = np.where(holds, stated, 1.0) - sums.constants
    for number, chosen in enumerate(batches([side.length for side in sides])):
        rows = sums.expression(model.linopy, ["step", "entry"], chosen)
        model.add(rows == rows.const.copy(data=bounds[:, chosen]), name := f"rules {number}")
        for entry, side in enumerate(chosen):
            model.hourly_limits[sides[side].limit.row] = name, entry
    model.named_limits |= {side.limit.row: side.limit for side in sides}


def _in_each_block(model: OperationModel, sides: Sequence[Side], sums: Sums, applies: Flags, missed: Ints) -> None:
    """A budget keeps to the share that the plan gives its stage."""
    system, case, data = model.system, model.system.case, model.data
    sums.add(data.block.values[:, None], np.arange(len(sides)), missed, -data.annual_hours.values[:, None])
    capacity, by_scenario = model.variables["capacity"].labels.values, lasting_scenarios(case) != [""]
    for number, side in enumerate(sides):
        for block in np.flatnonzero(applies[:, number]).tolist() if side.rule.is_budget(case.settings) else ():
            inputs = model.blocks[block]
            scenario = inputs.scenario if by_scenario else ""
            for name, unit in share_of(case, side.rule, side.limit.side, inputs.season, scenario).items():
                share = capacity[inputs.year, system.capacities.linking_group(name)]
                sums.add(np.array([block]), number, share, -side.sign * unit)
    bounds = np.array([side.sign * side.bound for side in sides]) - sums.constants
    for number, chosen in enumerate(batches([side.length for side in sides])):
        rows, limits = sums.expression(model.linopy, ["block", "entry"], chosen), [sides[n].limit for n in chosen]
        model.named_caps(f"annual rules {number}", limits, rows, bounds[:, chosen], applies[:, chosen])
