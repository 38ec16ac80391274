"""The shadow prices of limits: what loosening each by one unit saves, in the money of its year."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.inputs import Inputs
from gridhedge.tasks.formulation.matrices import Arrays
from gridhedge.tasks.formulation.named_limits import SIGNS, NamedLimit
from gridhedge.tasks.formulation.pieces.dispatch_rules import hourly_sides
from gridhedge.tasks.formulation.sizing import Plan
from gridhedge.tasks.formulation.system import Key, System
from gridhedge.tasks.operators.block import Block, Layout
from gridhedge.tasks.operators.solves import Series

_ROUNDING = 1e-9
# An interior-point method stops a little short of a limit that binds.
_REACHED = 0.99


class ShadowPrice(NamedTuple):
    """``shadow_price`` is NaN where it is not known. Only limits on operation have a scenario."""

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


def annual_rows(system: System) -> list[str]:
    """The names of the limits on a year's operation, in the order of the series ``limit_prices``."""
    of_table = [f"co2_{number}{sign}" for number in range(len(system.operating_limits)) for sign in SIGNS.values()]
    return of_table + [limit.row for limit in system.declared.annual]


def shared_prices(system: System, block: Block, capacity: Floats, y: Floats) -> Series:
    """From a block's multipliers, the series ``limit_prices``, and any ``rule_prices`` and ``loop_price``."""
    found = {"limit_prices": block_limit_prices(system, block, capacity, y)}
    if block.layout.rules:
        found["rule_prices"] = rule_prices(system, block.inputs, block.layout, y).astype(np.float32)
    return found | ({"loop_price": _loop_prices(block, y)} if "loop" in block.layout.equations else {})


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
    found = {name: max(-own * scale, 0.0) / inputs.weight for (name, scale), own in zip(block.limits, y[first:])}
    by_step = y[:first].reshape(-1, layout.rows)
    found |= {name: max(-by_step[:, row].sum(), 0.0) / inputs.weight for name, row in layout.rules.items()}
    for number, limit in enumerate(system.operating_limits):
        if limit.max == 0 and (name := f"co2_{number}<=") not in found:
            found[name] = _closing_price(system, block, capacity, y, number)
    return np.array([found.get(name, np.nan) for name in annual_rows(system)])


def _closing_price(system: System, block: Block, capacity: Floats, y: Floats, number: int) -> float:
    """A cap of zero has no row. Its first tonne is worth the most that a generator online could earn with it."""
    inputs, limit, pool = block.inputs, system.operating_limits[number], system.pool_of_group
    rate = inputs.emission[0, pool] if limit.kind == "co2" else np.ones(len(pool))
    covered = np.array([limit.counts(system.case.generators[i]) for i in system.group_heads], bool)
    groups = np.flatnonzero(covered & (rate > 0) & (system.all_groups(inputs.year, capacity)[: len(pool)] > 0))
    if not len(groups):
        return np.nan
    margin = block_prices(block, y)[:, system.group_nodes[groups]] - inputs.marginal_cost[:, pool[groups]]
    return float((margin * (inputs.available[:, groups] > 0) / rate[groups]).max(initial=0))


def block_prices(block: Block, y: Floats) -> Floats:
    """Per MWh, by step and node."""
    inputs, layout = block.inputs, block.layout
    by_step = y[: len(inputs.hours) * layout.rows].reshape(-1, layout.rows)
    return by_step[:, layout.equations["balance"]] / (inputs.weight * inputs.annual_hours)[:, None]


def of_operation(system: System, series: Mapping[Key, Series]) -> Iterator[ShadowPrice]:
    """Each is what a unit saves if its scenario comes true."""
    for number, limit in enumerate(system.operating_limits):
        for key in system.keys:
            year, outcome = system.years[system.stages[key.stage].year], system.outcome(key)
            for place, side in enumerate(SIGNS, 2 * number):
                if limit.applies(year) and np.isfinite(bound := getattr(limit, side)):
                    price = float(series[key]["limit_prices"][place]) if "limit_prices" in series[key] else np.nan
                    where = "limits", "|".join(limit.technology), year, outcome.name, outcome.probability
                    yield ShadowPrice(limit.kind, *where, side, bound, price, (system.stages[key.stage].year,))
    settings, rules = system.case.settings, system.case.rule_kinds.on_dispatch
    for place, named in enumerate(system.declared.annual, 2 * len(system.operating_limits)):
        kind = "constraint_each_step" if named.hourly else "constraint"
        for key in (key for key in system.keys if system.stages[key.stage].year in named.years):
            year, outcome = system.years[system.stages[key.stage].year], system.outcome(key)
            price = float(series[key]["limit_prices"][place]) if "limit_prices" in series[key] else np.nan
            if named.number >= 0:
                # A unit of a sum over years is spread over the calendar years that this year stands for.
                price *= settings.spans[year] / rules[named.number].occurrences(settings, year)
            where = named.source, named.name, year, outcome.name, outcome.probability
            yield ShadowPrice(kind, *where, named.side, named.bound, price, (system.stages[key.stage].year,))


def of_plan(system: System, solved: tuple[Plan, Arrays, Floats] | None = None) -> Iterator[ShadowPrice]:
    """From a plan, a model that holds ``Investment``, and its multipliers. Without them, the limits are only listed."""
    sizing, years, weights = system.sizing, system.years, system.sizing.weight.values
    plan, arrays, y = solved or (None, None, None)

    def prices(name: str, side: str, *dims: str) -> Floats:
        if arrays is None or y is None or name not in arrays.model.constraints:
            return np.full([sizing.sizes[dim] for dim in dims], np.nan)
        return np.maximum(y[arrays.rows(name, *dims)] * (1 if side == "min" else -1), 0)

    for number, limit in enumerate(system.case.limits):
        for side, sign in SIGNS.items() if not limit.operating else ():
            for i, (year, price) in enumerate(zip(years, prices(f"limit_{number}{sign}", side, "year") / weights)):
                if limit.applies(year) and np.isfinite(bound := getattr(limit, side)):
                    yield ShadowPrice(
                        limit.kind, "limits", "|".join(limit.technology), year, "", np.nan, side, bound, price, (i,)
                    )
    yield from _of_named(system, arrays, y)
    if not system.parts:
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
            part = system.parts[i]
            kind = header if "duration" in header else "energy_" * part.energy + header
            own = price[year, i] / weights[year]
            yield ShadowPrice(
                kind,
                part.table,
                part.asset.name,
                years[year],
                "",
                np.nan,
                header[:3],
                bound[year, i],
                own,
                (int(year),),
            )


def _of_named(system: System, arrays: Arrays | None, y: Floats | None) -> Iterator[ShadowPrice]:
    """The constraints on the plan. One on every step has a row for each of its hardest, and their prices add up."""
    rows: dict[NamedLimit, list[int]] = {}
    for name, limits in system.declared.on_plan.items():
        for limit, row in zip(limits, [-1] * len(limits) if arrays is None else arrays.rows(name, "entry")):
            rows.setdefault(limit, []).append(row)
    for limit, own_rows in rows.items():
        last, single = limit.years[-1], len(limit.years) == 1 and not limit.cumulative
        probability = _probability(system, limit.scenario)
        # A sum over years has no year's money of its own, so its price stays discounted to the first.
        weight = system.sizing.weight.values[last] / (1 if single else system.weights[last])
        weight *= probability if limit.scenario else 1
        price, credits = np.nan, np.zeros(0)
        if arrays is not None and y is not None and weight:
            price = max(y[own_rows].sum() * (1 if limit.side == "min" else -1), 0) / weight
            if limit.hourly:
                capacity = arrays.columns("capacity", "year", "fleet")[last]
                credits = (y[own_rows] @ arrays.program.matrix[own_rows])[capacity] / weight
        kind, year = ("constraint", last) if single else ("constraint_over_years", 0)
        where = limit.source, limit.name, system.years[year], limit.scenario, probability
        paid = tuple((int(group), float(credits[group])) for group in np.flatnonzero(credits))
        yield ShadowPrice(kind, *where, limit.side, limit.bound, price, limit.years, paid)


def _probability(system: System, scenario: str) -> float:
    """Of a scenario that lasts."""
    return next((outcome.probability for outcome in system.stages[0].outcomes if outcome.name == scenario), np.nan)
