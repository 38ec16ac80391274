"""The linear program of some steps of a sample, which loses as little load as it can."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.adequacy.physics import Physics
from gridhedge.tasks.adequacy.sized import SizedYear
from gridhedge.tasks.adequacy.year import per_step
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import Program, Solved, SolveError, solve

# Of dispatches that lose equally much, these shares choose one that sheds late, and one that shares its shortfall.
_SOONER, _UNSHARED = 2e-5, 1e-3
_OF_POWER = ("charge", "discharge")


class Window:
    """The equations of some ``steps``, with the MW that are ``in_service`` by step and asset.

    Where a step follows one that is left out, the storages start from the ``levels`` that the rule gave them, and any
    other equation that reaches out of the window is dropped.
    """

    def __init__(self, physics: Physics, sized: SizedYear, steps: Ints, in_service: Floats, levels: Floats) -> None:
        self.physics, self.sized, self.steps = physics, sized, steps
        block, layout, (matrix, rhs_slope, upper_slope) = physics.block, physics.block.layout, physics.by_rows
        self._storages = np.arange(len(physics.columns("level")))
        rows, columns = (
            self._picked(*sizes) for sizes in ((layout.rows, len(block.rhs)), (layout.columns, len(block.cost)))
        )
        capacity = self._capacities(in_service)
        self._rhs_terms = self._terms(rhs_slope[rows], layout.rows, np.zeros(0, int))
        self._upper_terms = self._terms(
            upper_slope[columns], layout.columns, np.concatenate(list(map(physics.columns, _OF_POWER)))
        )
        rhs, upper = (
            base + np.bincount(line, slope * capacity.ravel()[place], len(base))
            for base, (line, slope, place) in (
                (block.rhs[rows], self._rhs_terms),
                (block.upper[columns], self._upper_terms),
            )
        )

        entries = matrix[rows].tocoo()
        place = np.searchsorted(columns, entries.col).clip(max=len(columns) - 1)
        inside = columns[place] == entries.col
        row, value, (step, variable) = (
            entries.row[~inside],
            entries.data[~inside],
            np.divmod(entries.col[~inside], layout.columns),
        )
        is_level = np.isin(variable, physics.columns("level"))
        storage = variable[is_level] - physics.columns("level")[:1]
        start = levels[step[is_level], storage]
        rhs -= np.bincount(row[is_level], value[is_level] * start, len(rhs))
        # A level that starts full grows with the room.
        room = sized.service.room[storage]
        share = per_step(sized.year.stores.max_level, len(levels))[step[is_level], storage]
        self._starts = row[is_level], storage, np.where(start >= room * share, -value[is_level] * share, 0.0)
        freed = np.isin(np.arange(len(rows)), row[~is_level])

        cut = sp.csc_array((entries.data[inside], (entries.row[inside], place[inside])), (len(rows), len(columns)))
        self._unit = physics.cost[columns[self.places("unserved")]].max(initial=0) or 1.0
        cost = physics.cost[columns] / self._unit
        cost[self.places("unserved")] *= (
            1 + min(_SOONER / 20, _SOONER * 10 / len(steps)) * np.arange(len(steps))[::-1, None]
        )
        bounds = np.where(freed, -np.inf, rhs), np.where(freed, np.inf, rhs)
        program = Program(cut, *bounds, cost, np.zeros(len(cost)), np.maximum(upper, 0), np.zeros(len(cost), bool))
        self.program, self._width = self._with_open_lines(self._with_extra_load(program), in_service), len(cost)

    def places(self, variable: str) -> Ints:
        """By step and entry, the program's columns of a variable."""
        return np.arange(len(self.steps))[:, None] * self.physics.block.layout.columns + self.physics.columns(variable)

    def solve(self) -> Solved:
        return _solved(self.program)

    def shortfall(self, x: Floats) -> Floats:
        """By step and node."""
        return x[self.places("unserved")].clip(0) @ np.eye(len(self.sized.year.demand))[self.physics.demand_nodes]

    def nearest(self, shortfall: Floats) -> Floats:
        """Of the dispatches that lose least, the shortfall of the one that exceeds ``shortfall`` least."""
        places, program, nodes = self.places("unserved"), self.program, self.physics.demand_nodes
        load = program.upper[places]
        wanted = load * (shortfall / np.maximum(self.sized.service.load[self.steps], 1e-12))[:, nodes].clip(max=1)
        beyond = program.matrix[:, places.ravel()], program.cost[places.ravel()] * (1 + _UNSHARED)
        x = _solved(_with_columns(program.with_bounds(places, 0, wanted), *beyond, 0, (load - wanted).ravel())).x
        assert x is not None
        x[places] += x[len(program.cost) :].reshape(places.shape)
        return self.shortfall(x)

    def values(self, solved: Solved) -> tuple[Floats, Floats, Floats]:
        """The MWh saved by one more: MW at each node, MW in service by step and asset, and MW or MWh held by part."""
        assert solved.row_dual is not None
        physics, duals, assets = self.physics, solved.row_dual, len(self.sized.is_whole)
        reduced = np.minimum(self.program.cost - self.program.matrix.T @ duals, 0)[: self._width]
        shape = len(self.steps) + 1, len(physics.block.offset_slope)
        saved: Any = -self._unit * sum(
            np.bincount(place, slope * prices[line], shape[0] * shape[1]).reshape(shape)
            for prices, (line, slope, place) in ((duals, self._rhs_terms), (reduced, self._upper_terms))
        )
        in_service, held = saved[:-1, physics.group_of_part[:assets]], saved[-1, physics.group_of_part]
        row, storage, slope = self._starts
        room = -self._unit * np.bincount(storage, duals[row] * slope, len(self._storages))
        held[self.sized.year.stores.asset[self._storages]] += room * self.sized.year.stores.duration[self._storages]
        held[assets:] += room
        return self._unit * duals[self._rows("balance")].sum(axis=0), in_service, held

    def _rows(self, equation: str) -> Ints:
        return np.arange(len(self.steps))[:, None] * self.physics.block.layout.rows + self.physics.rows(equation)

    def _picked(self, width: int, count: int) -> Ints:
        """The rows or columns of the steps. Those that follow the steps belong to the whole year."""
        if len(self.steps) == len(self.physics.opens):
            return np.arange(count)
        return (self.steps[:, None] * width + np.arange(width)).ravel()

    def _capacities(self, in_service: Floats) -> Floats:
        """The block's point in each step, and in a last row the one that no outage changes."""
        physics, sized = self.physics, self.sized
        capacity = np.zeros((len(self.steps) + 1, len(physics.block.offset_slope)))
        np.add.at(capacity[:-1].T, physics.group_of_part[: in_service.shape[1]], in_service.T)
        np.add.at(capacity[-1], physics.group_of_part, sized.holding)
        level = physics.block.exits - len(physics.opens) * physics.block.layout.columns + physics.block.layout.columns
        carried = level - physics.columns("level")[:1]
        capacity[-1, capacity.shape[1] - len(carried) :] = np.minimum(sized.service.starts, sized.service.room)[carried]
        return capacity

    def _terms(self, slopes: Any, width: int, of_power: Ints) -> tuple[Ints, Floats, Ints]:
        """For each term in a capacity: its row or column, its slope, and its place in ``_capacities``.

        An outage takes a storage's MW only from the variables ``of_power``, and leaves it its MWh.
        """
        terms, groups, assets = slopes.tocoo(), self.physics.group_of_part, len(self.sized.is_whole)
        of_storage = np.isin(terms.col, groups[self.sized.year.stores.asset[self._storages]])
        fails = np.isin(terms.col, groups[:assets]) & (~of_storage | np.isin(terms.row % width, of_power))
        step = np.where(fails, np.minimum(terms.row // width, len(self.steps)), len(self.steps))
        return terms.row, terms.data, step * slopes.shape[1] + terms.col

    def _with_extra_load(self, program: Program) -> Program:
        """Load that was added to a node goes to its first demand."""
        if self.sized.service.load is self.sized.year.load:
            return program
        extra = (self.sized.service.load - self.sized.year.load)[self.steps]
        nodes, demands = np.unique(self.physics.demand_nodes, return_index=True)
        for bound in (program.row_lower, program.row_upper):
            bound[self._rows("balance")] += extra
        places = self.places("unserved")[:, demands]
        program.upper[places] = np.maximum(program.upper[places] + extra[:, nodes], 0)
        return program

    def _with_open_lines(self, program: Program, in_service: Floats) -> Program:
        """A line that is down ties no angles, so its loops get a free flow in its place."""
        links = len(self.physics.reactance)
        step, link = np.nonzero(open_lines(self.physics, self.sized, in_service[:, in_service.shape[1] - links :]))
        if not len(step):
            return program
        in_loops = np.zeros(len(program.row_lower))
        in_loops[self._rows("loop")] = 1
        gaps = sp.diags_array(in_loops) @ program.matrix[:, self.places("forward")[step, link]]
        return _with_columns(program, gaps, np.zeros(len(step)), -np.inf, np.inf)


def open_lines(physics: Physics, sized: SizedYear, in_service: Floats) -> Any:
    """By step and link, whether it is a line that is out of its loops. ``in_service`` is by step and link too."""
    is_built = (sized.service.whole + sized.service.divisible)[len(sized.is_whole) - len(physics.tied) :] > 1e-3
    return (physics.reactance > 0) & (in_service <= 1e-3) & (is_built | ~physics.tied)


def _with_columns(program: Program, matrix: Any, cost: Floats, lower: Any, upper: Any) -> Program:
    wider = program.with_columns(cost, lower, upper)
    return replace(wider, matrix=sp.hstack([program.matrix, matrix], format="csc"))


def _solved(program: Program) -> Solved:
    for options in ({"dual_feasibility_tolerance": 1e-9}, {"presolve": "off"}):
        if (solved := solve(program, **options)).status == "optimal":
            return solved
    raise SolveError(f"The dispatch of a sample could not be solved: it is {solved.status}. Use --dispatch rule.")
