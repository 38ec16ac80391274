"""The merit order's tasks: what the master can know beforehand, and the operation of a plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.cut import Cut, merit_prices
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.demand_inequalities import InitialCuts
from gridhedge.tasks.blocks.solves import Request, Solves, merge
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.merit.auction import Auction
from gridhedge.tasks.merit.book import Book
from gridhedge.tasks.merit.commitment import Schedule, commit
from gridhedge.tasks.merit.condensed import Prices
from gridhedge.tasks.merit.hybrid import physical_flows, some_steps
from gridhedge.tasks.merit.rents import cut_at
from gridhedge.tasks.merit.tied import cut_with_ties
from gridhedge.tasks.merit.water import Stores
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.operators.solving import OPERATORS, cut_of, operate, solver_for
from gridhedge.tasks.pieces.spending import spending_slope
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System


def initial_cuts_of_books(system: System, books: Mapping[Key, Book], inequalities: bool) -> InitialCuts:
    """The first cuts of the master, each from one price that holds throughout a stage."""
    keys, cuts, rank, room = [], [], [], {}
    for key, book in books.items():
        curves, least = book.curves, np.full((len(book.inputs.hours), len(system.case.nodes)), -np.inf)
        np.maximum.at(least, (curves.step, curves.node), curves.modest_price * curves.reference_price)
        stores = Stores(system, book.inputs)
        room[key] = stores.carried_room()
        for number, price in enumerate(merit_prices(book.inputs) if inequalities else [0.0]):
            keys.append(key)
            prices = Prices(np.maximum(price, least), stores.even_value(price), np.zeros(len(book.caps.side)))
            cuts.append(with_spending(system, book, cut_with_ties(system, book, stores, prices)))
            rank.append(number)
    return InitialCuts(Cuts.of(system, keys, cuts), np.array(rank), room)


def clear_apart(
    system: System, books: Mapping[Key, Book], capacity: Floats, request: Request, starts: Mapping[Key, Any]
) -> Solves:
    ledger = Ledger(system) if request.ledger else None
    parts = []
    for key, book in books.items():
        auction = Auction(system, book, capacity[book.inputs.year])
        if len(auction.units):
            start = Schedule.unpacked(starts[key]) if starts.get(key) else None
            schedule = commit(auction, start, request.tolerance, request.precision)
        else:
            schedule = Schedule(np.zeros((0, auction.steps)), auction.clear().price)
        solve = _by_merit if book.block is None else _by_hybrid
        cost, cut, dispatch = solve(auction, schedule, request)
        cost, cut = cost + spending_slope(system, book.inputs) @ auction.capacity, with_spending(system, book, cut)
        solves = Solves(
            *(np.array([key.stage]), np.array([key.outcome]), np.zeros(1, int), np.array([cost]), np.zeros((1, 0))),
            violated=Cuts.of(system, [], [], feasibility=True),
            stage_cuts=Cuts.of(system, [key], [cut]),
            ledger=ledger.rows(dispatch) if ledger and dispatch else None,
            series={key: (ledger or Ledger(system)).series(dispatch)} if request.series and dispatch else {},
            starts={key: schedule.packed()} if len(auction.units) else {},
        )
        parts.append(solves)
    return merge(parts)


def with_spending(system: System, book: Book, cut: Cut) -> Cut:
    spending = np.pad(spending_slope(system, book.inputs), (0, len(system.fleet.carried)))
    return cut._replace(slope=cut.slope + spending)


def _by_merit(auction: Auction, schedule: Schedule, request: Request) -> tuple[float, Cut, Dispatch | None]:
    dispatch = auction.dispatch(*schedule, auction.cleared.flow) if request.ledger or request.series else None
    return auction.total_cost(schedule.running), cut_at(auction.system, auction.book, schedule.price), dispatch


def _by_hybrid(auction: Auction, schedule: Schedule, request: Request) -> tuple[float, Cut, Dispatch | None]:
    system, block, capacity = auction.system, auction.book.block, auction.capacity
    assert block is not None
    flow, binding = physical_flows(auction)
    cost, cut = auction.total_cost(schedule.running, ~binding), cut_at(system, auction.book, schedule.price, ~binding)
    dispatch = auction.dispatch(*schedule, flow) if request.ledger or request.series else None
    if not len(steps := np.flatnonzero(binding)):
        return cost, cut, dispatch

    # What must run costs the same whatever the network does, so the block's offset is shared out by step.
    forced = np.zeros(system.fleet.group_count)
    inputs, groups = auction.inputs, len(system.fleet.group_heads)
    forced[:groups] = (inputs.weight * inputs.annual_hours * binding) @ np.broadcast_to(
        inputs.available * inputs.must_run * auction.cost, (auction.steps, groups)
    )
    offset = float(forced @ system.capacities.all_groups(inputs.year, 0 * capacity))
    block = replace(
        some_steps(block, steps, len(capacity)), offset=offset, offset_slope=forced[system.capacities.movable]
    )
    operated = operate(OPERATORS[solver_for(len(steps), block.layout.rows)](), block, capacity, None, request.tolerance)
    network_cut = cut_of(block, operated.solution)
    if dispatch:
        x, y, _ = operated.solution
        dispatch.overlay(steps, Dispatch(system, block.inputs, block.layout, capacity, x[None], y[None]))
    return (
        cost + operated.cost,
        Cut(cut.constant + network_cut.constant, cut.slope + network_cut.slope, network_cut.exit_slope),
        dispatch,
    )
