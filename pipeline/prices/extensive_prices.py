"""Exact planning prices: the duals of the extensive form with a plan's integers fixed and the rest free."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.operation.oracles import Operated
from gridhedge.pipeline.planning.outcome import Outcome, Prices
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.formulation.scales import Scales
from gridhedge.tasks.highs import Solved
from gridhedge.tasks.master.bounds import relative_gap
from gridhedge.tasks.master.negligible_builds import negligible_builds
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.pieces.constraints.sides import sides_of
from gridhedge.tasks.prices import payments, shadow_prices
from gridhedge.tasks.prices.netting import net
from gridhedge.tasks.prices.planning_duals import decided
from gridhedge.tasks.prices.throughput import at_prices, least_throughput, waste_pays
from gridhedge.tasks.sddp.water import water_values
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.stages import Key

# Demand curves are followed until the cost is this exact.
_GAP = 1e-7
# As a share of the load of one step.
_JUST_ABOVE = 1e-4
_INTEGERS = ("units", "whole")


def after_monolith(workspace: Workspace, outcome: Outcome, *, small: bool) -> Outcome:
    """Add prices to the monolith's outcome. Its multipliers are the planning prices.

    Short-run prices take a second solve, which a ``small`` case gets.
    """
    assert outcome.extensive is not None
    monolith, solved = outcome.extensive
    assert solved.x is not None and solved.row_dual is not None
    stop = _stopper(workspace.clock)
    monolith = _with_fixed(monolith, [(monolith.counts, solved.x[monolith.counts].round())])
    if workspace.options.prices == "short-run":
        fixed = _solve(monolith, decided(workspace.system.capacities, monolith.arrays, outcome.plan).values(), stop)
        if fixed is not None:
            return replace(_report(outcome, monolith, solved.x, fixed, stop, small, short_run=False), prices=Prices())
    return _report(outcome, monolith, solved.x, solved, stop, small)


def after_search(workspace: Workspace, outcome: Outcome) -> Outcome | None:
    """The best plan with the same integers, its dispatch and its prices. None if the solve found no better one."""
    system, stop = workspace.system, _stopper(workspace.clock)
    monolith = halting.unless(stop, lambda: Monolith(system, workspace.model))
    if monolith is None:
        return None
    before = decided(system.capacities, monolith.arrays, outcome.plan)
    integers = [before[name] for name in _INTEGERS if name in before]
    best = _solve(monolith, integers, stop, min(_GAP, workspace.options.target))
    cost = system.capacities.plan_cost(outcome.plan) + outcome.operated.price.cost
    if best is None or best.x is None or best.objective > cost + _GAP * abs(cost):
        return None
    x = best.x
    if system.standards.rows:
        # The rows of a standard only approximate it, so another plan that keeps them need not meet it.
        searched = _solve(monolith, before.values(), stop)
        if searched is None or searched.x is None:
            return None
        x = searched.x
    elif len(tiny := _negligible_columns(monolith, x, outcome.plan)):
        rounded = _solve(monolith, [*integers, (tiny, np.zeros(len(tiny)))], stop)
        if rounded and rounded.x is not None and rounded.objective <= cost + _GAP * abs(cost):
            x = rounded.x
            # The multipliers hold for every optimal plan, and this one may be as cheap.
            best = replace(best, x=x) if rounded.objective <= best.objective + _GAP * abs(cost) else best
    exact = _report(outcome, monolith, x, best, stop, True)

    operated = replace(exact.operated, water_values=outcome.operated.water_values, policy=outcome.operated.policy)
    if operated.policy:
        values = water_values(system, operated.policy, system.capacities.of_plan(exact.plan), operated.price.ledger)
        operated = replace(operated, water_values=values)
    zero = Scales.of(system).zero
    gaps = [
        relative_gap(outcome.lower, upper, zero)
        for upper in (cost, system.capacities.plan_cost(exact.plan) + operated.price.cost)
    ]
    if gaps[1] > max(gaps[0], workspace.options.target):
        return None
    if outcome.status == "stalled" and gaps[1] <= workspace.options.target:
        workspace.emit(Notice("The solve for the prices then found a plan that closes the gap.", warning=True))
        figures = {name: figure for name, figure in outcome.figures.items() if name != "advice"}
        exact = replace(exact, status="converged", figures=figures)
    return replace(exact, operated=operated)


def _stopper(clock: Clock) -> Callable[[], bool]:
    return lambda: clock.status is not None


def _solve(
    monolith: Monolith, fixed: Iterable[tuple[Ints, Floats]], stop: Callable[[], bool], gap: float = _GAP
) -> Solved | None:
    """Solve the extensive form with some columns fixed at these values. None unless it ends optimal, with duals."""
    if stop():
        return None
    solved = _with_fixed(monolith, fixed).solve(gap, stop)
    return solved if solved.status == "optimal" and solved.row_dual is not None else None


def _with_fixed(monolith: Monolith, fixed: Iterable[tuple[Ints, Floats]]) -> Monolith:
    held = copy(monolith)
    for columns, values in fixed:
        integer = held.program.integer.copy()
        integer[columns] = False
        held.program = replace(held.program.with_bounds(columns, values, values), integer=integer)
    return held


def _negligible_columns(monolith: Monolith, x: Floats, searched_plan: Plan) -> Ints:
    """The columns of the tiny builds that the search rounded away and the exact solve brought back."""
    system = monolith.system
    if not system.capacities.parts:
        return np.zeros(0, int)
    columns = monolith.arrays.columns("amount", "year", "part")
    return columns[negligible_builds(system, replace(searched_plan, built=x[columns])) & (searched_plan.built == 0)]


def _report(
    outcome: Outcome,
    monolith: Monolith,
    x: Floats,
    priced: Solved,
    stop: Callable[[], bool],
    small: bool,
    short_run: bool = True,
) -> Outcome:
    """The plan and dispatch ``x`` at the multipliers of ``priced``. Only a ``small`` case gets further solves."""
    system, y, short_run = monolith.system, priced.row_dual, short_run and small
    assert y is not None
    exact = x is priced.x and bool(priced.status == "optimal" or (monolith.arrays.program.integer.any() and y.any()))
    x, explained = _netted(monolith, x, y)
    if small and not stop():
        hours = monolith.operation.data.hours.values
        x = least_throughput(
            at_prices(monolith.program, y / monolith.money), x, monolith.layout, monolith.columns, hours, stop
        )
        explained = explained or not stop()
    plan, price, series = monolith.read(x, y)
    limits = limit_prices(monolith, y)
    zero_caps = [number for number, side in enumerate(sides_of(system)) if side.forbids_output]
    if short_run and zero_caps and not (stop() or system.whole_operation):
        _first_units(monolith, plan, zero_caps, limits, stop)
    for key, block_series in series.items():
        block_series["limit_prices"] = limits[key]
        block_series["unfinished"] = np.array(not explained)
        block_series.pop("x", None)

    fixed = short_run and _solve(monolith, decided(system.capacities, monolith.arrays, plan).values(), stop)
    if fixed and fixed.row_dual is not None:
        for key, block_series in monolith.read(x, fixed.row_dual)[2].items():
            series[key]["short_run_price"] = block_series["price"]
    of_plan = tuple(shadow_prices.of_plan(system, (plan, monolith.arrays, y[: len(monolith.arrays.program.row_lower)])))
    prices = Prices("planning", "extensive form", exact, of_plan, *_asset_costs(monolith, x, y, plan))
    prices = replace(prices, plan_duals=y)
    return replace(outcome, plan=plan, operated=Operated(price, series), prices=prices, extensive=(monolith, priced))


def _netted(monolith: Monolith, x: Floats, y: Floats) -> tuple[Floats, bool]:
    """The dispatch without the round trips that netting removes, and whether the prices show that the others pay."""
    system, x, explained = monolith.system, x.copy(), True
    capacity = x[monolith.arrays.columns("capacity", "year", "fleet")[:, system.capacities.movable]]
    for inputs, end in zip(monolith.operation.blocks, monolith.operation.ends):
        columns, rows = (
            indices[end - len(inputs.hours) : end].ravel() for indices in (monolith.columns, monolith.rows)
        )
        block_x = x[None, columns]
        dispatch = Dispatch(system, inputs, monolith.layout, capacity[inputs.year], block_x, y[None, rows])
        if dispatch.overlap().any():
            net(dispatch)
            x[columns], explained = block_x[0], explained and waste_pays(dispatch)
    return x, explained


def _by_node(monolith: Monolith, y: Floats) -> Floats:
    """The multipliers of the limits on operation at each node of the tree: discounted, and times its probability."""
    names = shadow_prices.annual_rows(monolith.system)
    by_node, limit_rows = (
        np.zeros((len(monolith.nodes.keys), len(names))),
        monolith.operation.limit_rows(monolith.arrays),
    )
    for place, name in enumerate(names):
        if limit := monolith.operation.limits.get(name):
            rows = limit_rows[name]
            by_node[:, place] = np.maximum(np.where(rows >= 0, y[rows], 0.0) * (1 if limit.sign == ">=" else -1), 0)
        elif name in monolith.layout.rules:
            by_step = -y[monolith.rows[:, monolith.layout.rules[name]]]
            by_node[:, place] = np.maximum(np.bincount(monolith.operation.data.block.values, by_step), 0)
    return by_node


def limit_prices(monolith: Monolith, y: Floats) -> dict[Key, Floats]:
    """For each block, the mean over its nodes of the tree of each limit's price."""
    system, by_node = monolith.system, _by_node(monolith, y)
    prices = {key: np.zeros(by_node.shape[1]) for key in system.tree.keys}
    weights = dict.fromkeys(system.tree.keys, 0.0)
    for key, node_prices, weight in zip(monolith.nodes.keys, by_node, monolith.weights(y)):
        prices[key] += node_prices
        weights[key] += weight * system.tree.weights[system.tree.year_of_stage[key.stage]]
    return {key: total / (weights[key] or np.nan) for key, total in prices.items()}


def _first_units(
    monolith: Monolith, plan: Plan, caps: list[int], prices: dict[Key, Floats], stop: Callable[[], bool]
) -> None:
    """Set the price of each cap of zero to that of a cap just above zero.

    Any price that is high enough keeps a cap of zero, and this is the least of them.
    """
    system, data = monolith.system, monolith.operation.data
    little = _JUST_ABOVE * float(abs(data["load"]).sum("demand").mean() * data.annual_hours.min()) or _JUST_ABOVE
    limit_rows, upper = monolith.operation.limit_rows(monolith.arrays), monolith.program.row_upper.copy()
    for rows in (limit_rows[sides_of(system)[cap].limit.row] for cap in caps):
        upper[rows[rows >= 0]] += little
    loosened, columns = copy(monolith), decided(system.capacities, monolith.arrays, plan)
    loosened.program = replace(monolith.program, row_upper=upper)
    solved = _solve(loosened, (columns[name] for name in _INTEGERS if name in columns), stop)
    if solved is not None and solved.row_dual is not None:
        for key, least in limit_prices(loosened, solved.row_dual).items():
            prices[key][caps] = least[caps]


def _asset_costs(monolith: Monolith, x: Floats, y: Floats, plan: Plan) -> tuple[Floats, Floats | None, Floats | None]:
    """``limit_costs``, ``risk_costs`` and ``risk_weights``, over every node of the tree and each at its own prices."""
    system, operation, layout = monolith.system, monolith.operation, monolith.layout
    capacity, ledger = system.capacities.of_plan(plan), Ledger(system)
    limit_costs, risk_costs = np.zeros((2, len(system.tree.years), system.fleet.group_count))
    loop_costs, chances = _loop_costs(monolith, x, y), system.capacities.sizing.weight.values / system.tree.weights
    nodes = operation.blocks, operation.ends, _by_node(monolith, y), monolith.weights(y), monolith.nodes.probability
    for inputs, end, prices, weight, probability in zip(*nodes):
        steps, year = slice(end - len(inputs.hours), end), inputs.year
        if not (weight and probability and (prices.any() or loop_costs.any() or system.tree.measure.weight)):
            continue
        duals = y[monolith.rows[steps]].reshape(1, -1) / weight
        dispatch = Dispatch(system, inputs, layout, capacity[year], x[monolith.columns[steps]].reshape(1, -1), duals)
        row, hourly = ledger.rows(dispatch)[0], shadow_prices.rule_prices(system, inputs, layout, duals[0])
        paid = payments.block_costs(dispatch, ledger, row, prices / (weight * inputs.weight), hourly)
        paid[system.fleet.link_groups] += loop_costs[steps].sum(axis=0) / (weight * inputs.weight)
        limit_costs[year] += paid * probability / chances[year]
        risk_costs[year] += payments.margins(ledger, row, paid) * (probability - weight) / chances[year]
    if not system.tree.measure.weight:
        return limit_costs, None, None
    years = [inputs.year for inputs in operation.blocks]
    weights = np.bincount(years, monolith.weights(y)) / system.case.settings.stages_per_year
    return limit_costs, risk_costs, np.divide(weights, chances, out=np.ones_like(weights), where=chances > 0)


def _loop_costs(monolith: Monolith, x: Floats, y: Floats) -> Floats:
    """By step and link, what it pays for the flows that it forces on other lines, as the multipliers weigh it."""
    ways, loops = monolith.layout.variables, monolith.layout.equations.get("loop")
    if not loops:
        return np.zeros((len(monolith.rows), len(monolith.system.fleet.link_groups)))
    rows = monolith.rows[:, loops].ravel()
    paid = (-(y[rows] @ sp.csr_array(monolith.arrays.program.matrix)[rows]))[monolith.columns] * x[monolith.columns]
    return paid[:, ways["forward"]] + paid[:, ways["backward"]]
