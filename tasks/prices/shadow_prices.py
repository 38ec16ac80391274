"""The shadow prices of limits: what loosening each by one unit saves, in the money of its year."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.blocks.layout import Layout
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.formulation.limits import operating_limits, plan_limits
from gridhedge.tasks.model.matrices import Arrays
from gridhedge.tasks.pieces.constraints.sides import hourly_sides, output_weights, side_weights, sides_of, trade_weights
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.named_limits import NamedLimit
from gridhedge.tasks.system.sizing import Plan, added, remaining
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.standards import CONSTRAINT
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.tree import ScenarioTree

_ROUNDING = 1e-9
# An interior-point method stops a little short of a limit that binds.
_REACHED = 0.99


class ShadowPrice(NamedTuple):
    """The shadow price of one limit.

    ``shadow_price`` is NaN where it is not known. Only limits on operation have a scenario.
    """

    kind: str
    table: str
    name: str
    year: int
    scenario: str
    probability: float
    side: str
    limit: float
    shadow_price: float
    branches: tuple[int, ...]
    """The positions of the years that it is about, which tell its futures."""
    credits: tuple[tuple[int, float], ...] = ()
    """What it pays a MW of each group in a year, if it is a rule on capacity such as a reserve margin."""
    payments: tuple[float, ...] = ()
    """What it pays each part in a year, if it is a reliability standard."""


def annual_rows(system: System) -> list[str]:
    """The names of the limits on a year's operation, in the order of the series ``limit_prices``."""
    return [limit.row for limit in operating_limits(system)]


def shared_prices(system: System, block: Block, capacity: Floats, y: Floats) -> Series:
    """From a block's multipliers, the series ``limit_prices``, and any ``rule_prices`` and ``loop_price``."""
    series = {"limit_prices": block_limit_prices(system, block, capacity, y)}
    if block.layout.rules:
        series["rule_prices"] = rule_prices(system, block.inputs, block.layout, y).astype(np.float32)
    return series | ({"loop_price": _loop_prices(block, y)} if "loop" in block.layout.equations else {})


def rule_prices(system: System, inputs: Inputs, layout: Layout, y: Floats) -> Floats:
    """By step and hourly side of a constraint, what a unit of it costs for an hour."""
    by_step = y[: len(inputs.hours) * layout.rows].reshape(-1, layout.rows)
    rows = [layout.rules[side.limit.row] for side in hourly_sides(system)]
    return -by_step[:, rows] / (inputs.weight * inputs.annual_hours)[:, None]


def _loop_prices(block: Block, y: Floats) -> Floats:
    """By step and link, what a MWh of flow pays for the flows that the voltage law forces on other lines."""
    inputs, layout, steps = block.inputs, block.layout, len(block.inputs.hours)
    of_loops, rows = np.zeros(len(y)), np.arange(steps * layout.rows).reshape(steps, -1)[:, layout.equations["loop"]]
    of_loops[rows] = y[rows]
    by_column = of_loops @ sp.csc_array(block.matrix[::-1], shape=(len(y), len(block.cost)))
    forward = by_column[: steps * layout.columns].reshape(steps, -1)[:, layout.variables["forward"]]
    return (-forward / (inputs.weight * inputs.annual_hours)[:, None]).astype(np.float32)


def block_limit_prices(system: System, block: Block, capacity: Floats, y: Floats) -> Floats:
    """From a block's multipliers, a price for each of ``annual_rows``."""
    inputs, layout = block.inputs, block.layout
    first = len(inputs.hours) * layout.rows
    prices = {name: max(-dual * scale, 0.0) / inputs.weight for (name, scale), dual in zip(block.limits, y[first:])}
    by_step = y[:first].reshape(-1, layout.rows)
    prices |= {name: max(-by_step[:, row].sum(), 0.0) / inputs.weight for name, row in layout.rules.items()}
    for number, side in enumerate(sides_of(system)):
        if side.forbids_output and side.limit.row not in prices:
            prices[side.limit.row] = _closing_price(system, block, capacity, y, number)
    return np.array([prices.get(name, np.nan) for name in annual_rows(system)])


def _closing_price(system: System, block: Block, capacity: Floats, y: Floats, side: int) -> float:
    """A cap of zero has no row. Its first unit is worth the most that a generator or a purchase could earn."""
    inputs, pool, price = block.inputs, system.fleet.pool_of_group, block_prices(block, y)
    weights = side_weights(system, inputs)
    rate = output_weights(system, weights, inputs.heat_rate[0], inputs.emission[0])[[side]].toarray()[0]
    online = system.capacities.all_groups(inputs.year, capacity)[: len(pool)]
    margin = price[:, system.network.group_nodes] - inputs.marginal_cost[:, pool]
    # Each has what a MWh counts, its margin, and what is on offer.
    supplies = [(np.where(online > 0, rate, 0.0), margin, inputs.available)]
    if markets := system.case.markets:
        margin = price[:, system.network.nodes_of(markets)] - inputs.purchase_cost - inputs.purchase_co2_cost
        supplies.append((trade_weights(system, weights, inputs.purchase_emission[0])[0][side], margin, inputs.max_buy))
    gains = [
        np.where(offered[:, closed] > 0, margin[:, closed] / rate[closed], 0).max(initial=0)
        for rate, margin, offered in supplies
        if (closed := rate > 0).any()
    ]
    return float(max(gains, default=np.nan))


def block_prices(block: Block, y: Floats) -> Floats:
    """The price of a MWh by step and node, from a block's multipliers."""
    inputs, layout = block.inputs, block.layout
    by_step = y[: len(inputs.hours) * layout.rows].reshape(-1, layout.rows)
    return by_step[:, layout.equations["balance"]] / (inputs.weight * inputs.annual_hours)[:, None]


def of_operation(system: System, series: Mapping[Key, Series]) -> Iterator[ShadowPrice]:
    """The shadow prices of the limits on operation. Each is what a unit saves if its scenario comes true."""
    tree, settings, rules = system.tree, system.case.settings, system.case.rule_kinds.on_dispatch
    for place, limit in sorted(enumerate(operating_limits(system)), key=lambda listed: not listed[1].kind):
        if limit.support:
            continue
        kind = limit.kind or ("constraint_each_step" if limit.hourly else "constraint")
        for key in (key for key in tree.keys if tree.stages[key.stage].year in limit.years):
            position, outcome = tree.stages[key.stage].year, tree.outcome(key)
            year = tree.years[position]
            price = float(series[key]["limit_prices"][place]) if "limit_prices" in series[key] else np.nan
            if limit.number >= 0:
                price *= rules[limit.number].years_per_unit(settings, year)
            where = limit.source, limit.name, year, outcome.name, outcome.probability
            yield ShadowPrice(kind, *where, limit.side, limit.bound, price, (position,))


def of_plan(system: System, solved: tuple[Plan, Arrays, Floats] | None = None) -> Iterator[ShadowPrice]:
    """The shadow prices of the limits on the plan.

    ``solved`` is a plan, the arrays of its investment model, and their multipliers. Without it, the limits are only
    listed.
    """
    sizing, years, weights = system.capacities.sizing, system.tree.years, system.capacities.sizing.weight.values
    plan, arrays, y = solved or (None, None, None)

    def prices(name: str, side: str, *dims: str) -> Floats:
        if arrays is None or y is None or name not in arrays.model.constraints:
            return np.full([sizing.sizes[dim] for dim in dims], np.nan)
        return np.maximum(y[arrays.rows(name, *dims)] * (1 if side == "min" else -1), 0)

    yield from _of_named(system, arrays, y)
    yield from _of_standards(system, solved)
    if not system.capacities.parts:
        return

    cells = {name: prices(name, name[:3], "year", "part") for name in ("max_capacity", "min_duration", "max_duration")}
    cells["max_build"] = np.full(sizing.max_build.shape, np.nan)
    if plan is not None and arrays is not None and y is not None:
        builds = arrays.columns("amount", "year", "part")
        reduced = (arrays.program.cost - y @ arrays.program.matrix)[builds]
        reduced[abs(reduced) < _ROUNDING * abs(arrays.program.cost[builds])] = 0
        # For whole units this is what one more MW would earn, where no further unit fits.
        unit, most = sizing.unit_size.values, sizing.max_build.values
        full = np.where(unit > 0, plan.built + unit * (1 - 1e-6) > most, plan.built >= _REACHED * most)
        cells["max_build"] = np.where(full, np.maximum(-reduced, 0), 0)
    for header, price in cells.items():
        bound = sizing[header].values
        for i, year in zip(*np.nonzero((np.isfinite(bound) & ((bound > 0) | (header == "max_capacity"))).T)):
            part = system.capacities.parts[i]
            kind = f"energy_{header}" if part.energy and "duration" not in header else header
            undiscounted = price[year, i] / weights[year]
            yield ShadowPrice(
                kind,
                part.table,
                part.asset.name,
                years[year],
                "",
                np.nan,
                header[:3],
                bound[year, i],
                undiscounted,
                (int(year),),
            )


def _of_named(system: System, arrays: Arrays | None, y: Floats | None) -> Iterator[ShadowPrice]:
    """The shadow prices of the named constraints on the plan.

    One that holds in every step has a row for each of its hardest steps, and their prices add up. The supports of a
    reserve margin add nothing to its price, but change what it pays each asset.
    """
    rows: dict[NamedLimit, list[int]] = {}
    supports: dict[NamedLimit, list[int]] = {}
    for name, limits in plan_limits(system).items():
        for limit, row in zip(limits, [-1] * len(limits) if arrays is None else arrays.rows(name, "entry")):
            (supports if limit.support else rows).setdefault(limit._replace(support=0), []).append(row)
    for limit, limit_rows in sorted(rows.items(), key=lambda listed: not listed[0].kind):
        last, single = limit.years[-1], len(limit.years) == 1 and not limit.cumulative
        probability = _probability(system.tree, limit.scenario)
        # A sum over years has no year's money of its own, so its price stays discounted to the first.
        weight = system.capacities.sizing.weight.values[last] / (1 if single else system.tree.weights[last])
        weight *= probability if limit.scenario else 1
        price, credits = np.nan, np.zeros(0)
        if arrays is not None and y is not None and weight:
            price = max(y[limit_rows].sum() * (1 if limit.side == "min" else -1), 0) / weight
            if limit.hourly:
                capacity = arrays.columns("capacity", "year", "fleet")[last]
                paying = limit_rows + supports.get(limit, [])
                credits = (y[paying] @ arrays.program.matrix[paying])[capacity] / weight
        kind, year = (limit.kind or "constraint", last) if single else ("constraint_over_years", 0)
        where = limit.source, limit.name, system.tree.years[year], limit.scenario, probability
        paid = tuple((int(group), float(credits[group])) for group in np.flatnonzero(credits))
        yield ShadowPrice(kind, *where, limit.side, limit.bound, price, limit.years, paid)


def _of_standards(system: System, solved: tuple[Plan, Arrays, Floats] | None) -> Iterator[ShadowPrice]:
    """The shadow prices of the reliability standards. Each row pays its own price for a firm MW, at its credits."""
    sizing, (requirements, rows) = system.capacities.sizing, system.standards
    duals, sizes = np.zeros(len(rows)), np.zeros((2, *sizing["capacity"].shape))
    if solved and rows:
        plan, arrays, y = solved
        built, kept = plan.labelled()
        duals = np.maximum(y[arrays.rows(CONSTRAINT, "entry")], 0)
        sizes[:] = [mw.transpose("year", "part").values for mw in (remaining(sizing, kept), added(sizing, built))]
    for requirement in requirements:
        year, price, paid = requirement.year, 0.0 if solved else np.nan, np.zeros(sizes.shape[2])
        for row, dual in zip(rows, duals):
            if row.requirement == requirement and dual and (weight := sizing.weight.values[year]):
                parts = row.credits.shape[1]
                price += dual / weight * row.relief
                paid[:parts] += dual / weight * (row.credits * sizes[:, year, :parts]).sum(axis=0)
        where = "policies", requirement.name, system.tree.years[year], "", np.nan
        yield ShadowPrice(requirement.kind, *where, "max", requirement.allowed, price, (year,), (), tuple(paid))


def _probability(tree: ScenarioTree, scenario: str) -> float:
    """The probability of a scenario that lasts through all years, or NaN if there is none of that name."""
    return next((outcome.probability for outcome in tree.stages[0].outcomes if outcome.name == scenario), np.nan)
