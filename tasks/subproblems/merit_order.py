"""The task that operates blocks by merit order, and hands any that this cannot settle to the linear program."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.cut import Cut
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.layout import Layout
from gridhedge.tasks.blocks.solves import Request, Series, Solves, merge
from gridhedge.tasks.formulation.compiling import compile_blocks
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.formulation.step_size import step_size
from gridhedge.tasks.merit.book import Book, is_tied
from gridhedge.tasks.merit.condensed import Condensed
from gridhedge.tasks.merit.solving import clear_apart, with_spending
from gridhedge.tasks.merit.tied import Bracket, WarmStart, operate_tied, with_closing_prices
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.operators.solving import solver_for
from gridhedge.tasks.pieces.constraints.dispatch_rules import MISSED
from gridhedge.tasks.pieces.constraints.sides import sides_of
from gridhedge.tasks.pieces.spending import spending_slope
from gridhedge.tasks.prices.netting import net
from gridhedge.tasks.prices.throughput import untangle, waste_pays
from gridhedge.tasks.subproblems.stage import solve_apart
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

# The precision of a dispatch that goes into the results, and the finest that is asked of any.
_FINEST = 1e-8
# A block goes to the linear program if its gap stays this many times as wide as was asked for.
_TOO_WIDE = 2


def solve_by_merit(
    system: System, books: Mapping[Key, Book], capacity: Floats, request: Request, starts: Mapping[Key, Any]
) -> Solves:
    """Operate each block on its own. Carried storage starts empty, and what is left in it is worth nothing."""
    if not is_tied(system):
        return clear_apart(system, books, capacity, request, starts)
    ledger = Ledger(system) if request.ledger or request.series else None
    return merge([_solve(system, key, book, capacity, request, starts.get(key), ledger) for key, book in books.items()])


def _solve(
    system: System,
    key: Key,
    book: Book,
    capacity: Floats,
    request: Request,
    start: WarmStart | None,
    ledger: Ledger | None,
) -> Solves:
    year_capacity = capacity[book.inputs.year]
    program = Condensed(system, book, year_capacity)
    tolerance, precision = request.tolerance, max(request.precision, _FINEST)
    bracket = operate_tied(
        program, year_capacity, start, *((0.0, _FINEST) if request.ledger else (tolerance, precision))
    )
    if bracket is None or not bracket.is_within(_TOO_WIDE * tolerance, _TOO_WIDE * precision):
        return _by_linear_program(system, key, book, capacity, request)

    broken, penalty = _broken_caps(program)
    cost = bracket.operation.cost + penalty + spending_slope(system, book.inputs) @ year_capacity
    exits = bracket.operation.variables["level"][-1:, system.fleet.carried]
    solves = Solves(
        *(np.array([key.stage]), np.array([key.outcome]), np.zeros(1, int), np.array([cost]), exits),
        violated=Cuts.of(system, [key] * len(broken), broken, feasibility=True),
        stage_cuts=Cuts.of(system, [key], [with_spending(system, book, bracket.cut)]),
        starts={key: bracket.start},
    )
    if ledger is None:
        return solves
    dispatch = _dispatch(program, year_capacity, bracket)
    rows = ledger.rows(dispatch) if request.ledger else None
    return replace(
        solves, ledger=rows, series={key: _series(ledger, program, bracket, dispatch)} if request.series else {}
    )


def _by_linear_program(system: System, key: Key, book: Book, capacity: Floats, request: Request) -> Solves:
    operator = solver_for(len(book.inputs.hours), step_size(system).rows)
    request = replace(request, operator=operator, stage_cuts=True)
    solves = solve_apart(system, blocks := compile_blocks(system, [key]), capacity, request, {})
    # No later task has this block, so its ties are broken here.
    tied = {key: series for key, series in solves.series.items() if "x" in series}
    for untangled in untangle(system, blocks, capacity, tied, True).values():
        solves.series[key].pop("x")
        solves.series[key] |= untangled
    return replace(solves, retries=solves.retries + 1, starts={})


def _broken_caps(program: Condensed) -> tuple[list[Cut], float]:
    """A feasibility cut for each hard cap that what must run breaks by itself, and a penalty for that."""
    system, inputs, caps = program.system, program.book.inputs, program.book.caps
    # Cuts count the MW of one step, as the rows of the linear program do.
    unit = (caps.rate.max(axis=1, initial=0) + 1e-9) * inputs.annual_hours.max()
    excess = np.where(program.closed, -program.room / unit, 0.0)
    settled = system.capacities.settled(inputs.year)
    carried, constant = np.zeros(len(system.fleet.carried)), -caps.room(settled) / unit
    slope = (caps.forced - caps.share)[:, system.capacities.movable] / unit[:, None]
    broken = np.flatnonzero(excess > 1e-6 * len(inputs.hours) * min(program.load / 64, 1))
    penalty = 10 * inputs.weight * inputs.annual_hours.max() * inputs.value_of_lost_load * excess[broken].sum()
    return [Cut(constant[cap], np.append(slope[cap], carried), carried) for cap in broken], penalty


def _dispatch(program: Condensed, capacity: Floats, bracket: Bracket) -> Dispatch:
    """The operation in the form that a linear program's solution has, without round trips that waste free energy."""
    system, inputs, variables = program.system, program.book.inputs, dict(bracket.operation.variables)
    pool, priced = system.fleet.pool_of_group, [side.rule.price is not None for side in sides_of(system)]
    variables["output"] = variables["output"] @ sp.csr_array(pool[:, None] == np.arange(len(system.fleet.pool_heads)))
    missed = np.zeros((len(inputs.hours), len(priced)))
    missed[:, program.book.caps.side] = variables.pop("missed") / inputs.annual_hours.sum()
    variables[MISSED] = missed[:, np.flatnonzero(priced)]
    if not (inputs.must_run.any() or len(system.injecting)):
        del variables["dumped"]
    # A storage that is not there has been given a trace of a size.
    absent = program.groups[system.fleet.power_groups] == 0
    variables |= {name: np.where(absent, 0.0, variables[name]) for name in ("charge", "discharge")}
    widths = {name: values.shape[1] for name, values in variables.items()}
    x, y = np.hstack(list(variables.values())), bracket.prices.energy * inputs.weight * program.hours
    layout = Layout.of(widths, {"balance": len(system.case.nodes)})
    dispatch = Dispatch(system, inputs, layout, capacity, x.reshape(1, -1), y.reshape(1, -1))
    net(dispatch)
    return dispatch


def _series(ledger: Ledger, program: Condensed, bracket: Bracket, dispatch: Dispatch) -> Series:
    series, limit_prices = ledger.series(dispatch), np.full(len(sides_of(program.system)), np.nan)
    limit_prices[program.book.caps.side] = with_closing_prices(program, bracket.prices, online_only=True)
    if series.pop("x", None) is not None:
        series["unfinished"] = np.array(not waste_pays(dispatch))
    return series | {"limit_prices": limit_prices}
