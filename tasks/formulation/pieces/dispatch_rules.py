"""The rows that constraints add to operation: an equation in each step, or a limit on a block's sum.

Each *side* of a constraint is turned so that it bounds from above. What it is missed by at its price is ``MISSED``.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.tasks.formulation.allotments import lasting_scenarios
from gridhedge.tasks.formulation.named_limits import NamedLimit
from gridhedge.tasks.formulation.pieces.base import once_a_system
from gridhedge.tasks.formulation.pieces.budgets import share_of
from gridhedge.tasks.formulation.pieces.quantities import add_lasting, expressions
from gridhedge.tasks.formulation.pieces.terms import ONLINE, Quantity, operating_weights
from gridhedge.tasks.formulation.sums import Sums, batches

if TYPE_CHECKING:
    from gridhedge.cases.model.constraints import Constraint
    from gridhedge.tasks.arrays import Flags, Floats
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System

MISSED, EXCESS = "rule missed", "rule excess"
LEVEL = Quantity("storage", "level")
_OF_LOAD = ("demands", "load"), ("demands", "energy")


class Side(NamedTuple):
    """``sign`` times the rule's sum is at most ``sign`` times the ``bound``. ``length`` is about its terms' count."""

    rule: Constraint
    limit: NamedLimit
    sign: float
    bound: float
    length: int


@once_a_system
def sides_of(system: System) -> list[Side]:
    """Those that hold in each step come first. A budget's bound is zero, since it counts its share too."""
    case, sides = system.case, []
    for number, rule in enumerate(case.rule_kinds.on_dispatch):
        named, budget = rule.years(case.settings), rule.is_budget(case.settings)
        years = tuple(position for position, year in enumerate(system.years) if year in named)
        length = sum(len(case.selected(term)) for term in rule.terms)
        for side, bound in rule.bounds():
            limit = NamedLimit(rule.source, rule.name, side, np.nan if budget else bound, years, rule.label, number)
            limit = limit._replace(hourly=rule.hourly)
            sides.append(Side(rule, limit, 1.0 if side == "max" else -1.0, 0.0 if budget else bound, length))
    return sorted(sides, key=lambda side: not side.rule.hourly)


def hourly_sides(system: System) -> list[Side]:
    return [side for side in sides_of(system) if side.rule.hourly]


def priced_sides(system: System) -> list[Side]:
    return [side for side in sides_of(system) if side.rule.price is not None]


def annual_prices(system: System, year: int) -> Floats:
    """Of the priced sides."""
    return np.array([side.rule.annual_price(system.case.settings, system.years[year]) for side in priced_sides(system)])


def side_weights(system: System, sides: Sequence[Side], year: int, scenario: str) -> dict[Quantity, Any]:
    """``operating_weights`` with the sides' signs."""
    weights = operating_weights(system, [side.rule for side in sides], year, scenario)
    signs = np.array([side.sign for side in sides])[:, None]
    return {quantity: matrix.multiply(signs).tocsr() for quantity, matrix in weights.items()}


def step_factors(system: System, inputs: Inputs, quantity: Quantity) -> Floats:
    """How often a quantity of each step counts in its block's annual sum. MW count once a year, and so does a level."""
    steps = np.arange(len(inputs.hours))
    if quantity == ONLINE:
        return 1.0 * (steps == 0) * (inputs.season == 0)
    if quantity == LEVEL:
        return 1.0 * (steps == steps[-1]) * (inputs.season + 1 == system.case.settings.stages_per_year)
    return inputs.annual_hours


def add_dispatch_rules(model: OperationModel) -> None:
    sides = sides_of(model.system)
    for hours in dict.fromkeys(term.hours for side in sides for term in side.rule.terms if term.quantity == "lasting"):
        add_lasting(model, hours)
    applies = np.array([np.isin(model.years, side.limit.years) for side in sides]).T
    missed, hourly = _missed(model, sides, applies), len(hourly_sides(model.system))
    if hourly:
        _in_each_step(model, sides[:hourly], applies[:, :hourly], missed[:, :hourly])
    if sides[hourly:]:
        _in_each_block(model, sides[hourly:], applies[:, hourly:], missed[:, hourly:])


def _missed(model: OperationModel, sides: Sequence[Side], applies: Flags) -> Any:
    """By step and side, the label of the amount an hour by which it may be missed at its price, or -1."""
    data, block = model.data, model.data.block.values
    labels, priced = np.full((len(block), len(sides)), -1), np.array([side.rule.price is not None for side in sides])
    if priced.any():
        coords = [data.get_index("step"), pd.RangeIndex(priced.sum(), name="own")]
        missed = model.variable(MISSED, coords[1], xr.DataArray(np.where(applies[block][:, priced], np.inf, 0), coords))
        prices = np.array([annual_prices(model.system, year) for year in model.years])
        model.pay((missed * xr.DataArray(prices[block], coords)).sum("own"))
        labels[:, priced] = missed.labels.values
    return labels


def _counted(model: OperationModel, sides: Sequence[Side], *, hourly: bool) -> Sums:
    """By step or block, and by side."""
    system, known = model.system, dict[tuple[int, int], dict[Quantity, Any]]()
    sums, by_block = Sums(model.ends[-1] if hourly else len(model.blocks), len(sides)), []
    for inputs in model.blocks:
        if (state := (inputs.year, id(system.at(inputs.year, inputs.scenario or None)))) not in known:
            known[state] = side_weights(system, sides, inputs.year, inputs.scenario)
        by_block.append(known[state])
    for quantity in dict.fromkeys(quantity for weights in known.values() for quantity in weights):
        wanted = np.unique(np.concatenate([own[quantity].indices for own in known.values() if quantity in own]))
        counted = quantity._replace(name="last_level") if quantity == LEVEL and not hourly else quantity
        for expression, entries in expressions(model, counted, wanted):
            dim = next(str(dim) for dim in expression.indexes if dim != "step")
            for block, (inputs, weights) in enumerate(zip(model.blocks, by_block)):
                if quantity in weights:
                    factors = np.ones(len(inputs.hours)) if hourly else step_factors(system, inputs, quantity)
                    used, picked = np.flatnonzero(factors)[:, None], weights[quantity][:, entries].tocoo()
                    steps = model.ends[block] - len(factors) + used
                    at = {"step": steps, dim: picked.col}
                    sums.add_picked(steps if hourly else block, picked.row, expression, at, factors[used] * picked.data)
    return sums


def _in_each_step(model: OperationModel, sides: Sequence[Side], applies: Flags, missed: Any) -> None:
    data, sums, numbers = model.data, _counted(model, sides, hourly=True), np.arange(len(sides))
    hard = np.array([side.rule.price is None for side in sides])
    if hard.any():
        missed[:, hard] = model.variable(EXCESS, pd.RangeIndex(hard.sum(), name="own")).labels.values
    if "peak_loads" in data:
        # Where steps have been merged, a hard rule must still cover the greatest load that each of them holds.
        sums.constants[:, hard] += (data.peak_loads - data.mean_loads).values[:, hard]
    steps = data.step.values[:, None]
    sums.add(steps, numbers, model.variable("rule spare", pd.RangeIndex(len(sides), name="own")).labels.values, 1.0)
    sums.add(steps, numbers, missed, -1.0)
    # An interior-point method needs room in a row that says nothing.
    bounds = np.where(applies[data.block.values], [side.sign * side.bound for side in sides], 1.0) - sums.constants
    for number, chosen in enumerate(batches([side.length for side in sides])):
        rows = sums.expression(model.linopy, ["step", "own"], chosen)
        model.add(rows == rows.const.copy(data=bounds[:, chosen]), name := f"rules {number}")
        for entry, side in enumerate(chosen):
            model.hourly_limits[sides[side].limit.row] = name, entry
    model.named_limits |= {side.limit.row: side.limit for side in sides}


def counted_loads(cells: Cells) -> Floats:
    """By step and hourly side, what it counts of the loads."""
    sides, demands = hourly_sides(cells.system), cells.tables.demands
    loads = cells.each(demands, "profile", 1) * cells.each(demands, "scale")
    weights = side_weights(cells.system, sides, cells.year, cells.scenario.name)
    counted = [matrix for quantity, matrix in weights.items() if quantity[:2] in _OF_LOAD]
    return sum((loads @ matrix.T for matrix in counted), np.zeros((len(loads), len(sides))))


def _in_each_block(model: OperationModel, sides: Sequence[Side], applies: Flags, missed: Any) -> None:
    system, case, data, sums = model.system, model.system.case, model.data, _counted(model, sides, hourly=False)
    sums.add(data.block.values[:, None], np.arange(len(sides)), missed, -data.annual_hours.values[:, None])
    capacity, lasting = model.variables["capacity"].labels.values, lasting_scenarios(case) != [""]
    for number, side in enumerate(sides):
        for block in np.flatnonzero(applies[:, number]).tolist() if side.rule.is_budget(case.settings) else ():
            inputs = model.blocks[block]
            for name, unit in share_of(
                case, side.rule, side.limit.side, inputs.season, inputs.scenario * lasting
            ).items():
                share = capacity[inputs.year, system.group_of_part[system.allotment_parts[name]]]
                sums.add(np.array([block]), number, share, -side.sign * unit)
    bounds = np.array([side.sign * side.bound for side in sides]) - sums.constants
    for number, chosen in enumerate(batches([side.length for side in sides])):
        rows, limits = sums.expression(model.linopy, ["block", "own"], chosen), [sides[n].limit for n in chosen]
        model.named_caps(f"annual rules {number}", limits, rows, bounds[:, chosen], applies[:, chosen])
