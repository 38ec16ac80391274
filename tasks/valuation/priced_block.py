"""A block whose shared rows are replaced by their prices, so that it falls apart into a program for each plant."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.blocks.solves import SMALL_BLOCK, Series
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.highs import Program, solve_reliably
from gridhedge.tasks.merit.water import Stores
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.pieces.constraints.sides import hourly_sides
from gridhedge.tasks.prices.shadow_prices import annual_rows
from gridhedge.tasks.system.system import System
from gridhedge.tasks.valuation.arbitrage import arbitrage
from gridhedge.tasks.valuation.parts import CREDITED, ENERGY, PARTS, POLICY, parts_of_operating_limits

_OF_STORAGE = ("charge", "discharge", "level", "spill")
# Rows without a price that tie more sizes together than this make a large block too slow to solve for each.
_MOST_TIED = 4


class Profit(NamedTuple):
    """``at`` takes the movable capacities to the ``PARTS`` of a plant's best profit."""

    at: Callable[[Floats], Floats]
    proportional: bool
    """Whether it depends on the plant's own sizes alone, and doubles with them."""
    quick: bool = False


class PricedBlock:
    """The balances, the loops and the rules of a block are shared. Every other row belongs to a plant."""

    def __init__(self, system: System, block: Block, series: Series) -> None:
        self.system, self.block, self.steps = system, block, len(block.inputs.hours)
        self._ledger = Ledger(system)
        self._credited = self._ledger.columns(CREDITED)
        width, layout = len(block.offset_slope), block.layout
        self._matrix = block.matrix.by_columns(len(block.rhs))
        self._rhs_slope, self._upper_slope = block.rhs_slope.by_rows(width), block.upper_slope.by_rows(width)
        y, shared = self._shared_prices(series)
        self._margins = self._matrix.T @ y
        """By column and part, what a unit of it earns."""
        self._margins[:, ENERGY] -= block.cost
        if "loop_price" in series:
            toll = series["loop_price"] * (block.inputs.weight * block.inputs.annual_hours)[:, None]
            self._margins[self._columns_of("forward"), ENERGY] -= toll
            self._margins[self._columns_of("backward"), ENERGY] += toll
        self._of_size = -(self._rhs_slope.T @ y)
        self._of_size[:, ENERGY] -= block.offset_slope

        # All steps are alike, so the plants are found in a graph of one step.
        row_kind = _folded(len(block.rhs), self.steps, layout.rows)
        column_kind = _folded(len(block.cost), self.steps, layout.columns) + row_kind.max() + 1
        entries, count = self._matrix.tocoo(), column_kind.max() + 1
        of_plants = ~shared[entries.row]
        edges = row_kind[entries.row[of_plants]], column_kind[entries.col[of_plants]]
        label = connected_components(sp.csr_array((np.ones(len(edges[0])), edges), (count, count)), directed=False)[1]
        self._row_label, self._column_label = np.where(shared, -1, label[row_kind]), label[column_kind]
        self._alone: Flags = np.bincount(label)[self._column_label] == 1
        """The columns that lie in no row of a plant."""
        self._sizes = np.zeros((count, width), bool)
        """By label, the sizes on which it depends."""
        for slope, labels, used in (
            (self._rhs_slope.tocoo(), self._row_label, ~shared),
            (self._upper_slope.tocoo(), self._column_label, ~self._alone),
        ):
            tied = used[slope.row] & (slope.data != 0)
            self._sizes[labels[slope.row[tied]], slope.col[tied]] = True

    def _columns_of(self, variable: str) -> Ints:
        layout = self.block.layout
        return np.arange(self.steps)[:, None] * layout.columns + np.arange(layout.columns)[layout.variables[variable]]

    def _shared_prices(self, series: Series) -> tuple[Floats, Flags]:
        """The multipliers by row and part, and which rows are shared."""
        system, block, layout, inputs = self.system, self.block, self.block.layout, self.block.inputs
        y, shared = np.zeros((len(block.rhs), len(PARTS))), np.zeros(len(block.rhs), bool)
        rows = np.arange(self.steps * layout.rows).reshape(self.steps, -1)
        weight, parts = (inputs.weight * inputs.annual_hours)[:, None], parts_of_operating_limits(system)

        def price(priced: Ints | int, part: Ints | int, multipliers: Floats | float) -> None:
            y[priced, part], shared[priced] = np.nan_to_num(multipliers), True

        price(rows[:, layout.equations["balance"]], ENERGY, series["price"] * weight)
        if loops := layout.equations.get("loop"):
            # Their prices come as a toll on each line.
            price(rows[:, loops], ENERGY, 0.0)
        if hourly := [layout.rules[side.limit.row] for side in hourly_sides(system)]:
            price(rows[:, hourly], parts[: len(hourly)], -series.get("rule_prices", 0.0) * weight)
        places = {name: place for place, name in enumerate(annual_rows(system))}
        for row, (name, scale) in enumerate(block.limits, rows.size):
            if name in places:
                limit_price = series["limit_prices"][places[name]] if "limit_prices" in series else 0.0
                price(row, parts[places[name]], -limit_price * inputs.weight / scale)
        return y, shared

    def step_by_step(self, groups: Ints) -> Floats:
        """By group and part, what a MW earns by being there, and with the columns that only its size bounds."""
        places = np.searchsorted(self.system.capacities.movable, groups)
        used = self._alone & (self._margins.sum(axis=1) > 0)
        earned = (self._of_size + self._upper_slope.T @ np.where(used[:, None], self._margins, 0.0))[places]
        if self._credited:
            point = np.isin(np.arange(len(self._of_size)), places).astype(float)
            earned += self._credits(np.where(used, self._upper_slope @ point, 0.0), groups)[groups]
        return earned

    def _credits(self, x: Floats, online: Ints) -> Floats:
        """By group, what moves a dispatch's credits from energy to policy, with a MW of some groups ``online``."""
        system, block = self.system, self.block
        capacity, y = np.zeros(len(system.capacities.movable)), np.zeros((1, len(block.rhs)))
        dispatch = Dispatch(system, block.inputs, block.layout, capacity, x[None], y)
        dispatch.groups = np.isin(np.arange(system.fleet.group_count), online).astype(float)
        moved, plants = np.zeros((system.fleet.group_count, len(PARTS))), credited_plants(self._ledger)
        moved[plants, POLICY] = block.inputs.weight * self._ledger.rows(dispatch)[0, self._credited]
        moved[:, ENERGY] = -moved[:, POLICY]
        return moved

    def plant(self, groups: list[int], capacity: Floats) -> Profit | None:
        """The profit from the columns that these groups' rows tie together, if there are any."""
        places, block = np.searchsorted(self.system.capacities.movable, groups), self.block
        labels = np.asarray(self._sizes[:, places].any(axis=1))
        if not labels.any():
            return None
        rows = np.flatnonzero(np.append(labels, False)[self._row_label])
        columns = np.flatnonzero(labels[self._column_label])
        others = np.setdiff1d(np.flatnonzero(self._sizes[labels, : len(capacity)].any(axis=0)), places)
        if len(others) > _MOST_TIED and len(columns) > SMALL_BLOCK:
            return Profit(lambda _: np.full(len(PARTS), np.nan), proportional=False)
        upper = block.upper[columns]
        without_inflow = not block.rhs[rows].any()
        proportional = without_inflow and not (upper[np.isfinite(upper)].any() or capacity[others].any())
        if without_inflow and (number := self._plain_storage(groups[0], rows, columns)) is not None:
            return Profit(partial(self._trading, Stores(self.system, block.inputs), number), proportional, quick=True)
        return Profit(partial(self._best_dispatch, groups[0], rows, columns), proportional)

    def _point(self, capacity: Floats) -> Floats:
        return np.pad(capacity, (0, len(self._of_size) - len(capacity)))

    def _best_dispatch(self, group: int, rows: Ints, columns: Ints, capacity: Floats) -> Floats:
        rhs, upper = self.block.at(self._point(capacity))
        margins, count, inputs = self._margins[columns], len(columns), self.block.inputs
        cost = -margins.sum(axis=1) / (inputs.weight * inputs.annual_hours.mean())
        bounds = np.zeros(count), np.maximum(upper[columns], 0), np.zeros(count, bool)
        solved = solve_reliably(Program(self._matrix[:, columns][rows], rhs[rows], rhs[rows], cost, *bounds))
        if solved.x is None:
            return np.full(len(PARTS), np.nan)
        earned = solved.x @ margins
        if self._credited:
            earned += self._credits(np.bincount(columns, solved.x, len(upper)), np.array([group]))[group]
        return earned

    def _plain_storage(self, group: int, rows: Ints, columns: Ints) -> int | None:
        """The position of the group's storage, if it has no rule but its balance, and trades in energy alone."""
        system, fleet = self.system, self.system.fleet
        positions = np.flatnonzero((fleet.power_groups == group) | (fleet.energy_groups == group))
        if not len(positions) or len(rows) != self.steps or len(columns) != len(_OF_STORAGE) * self.steps:
            return None
        number = int(positions[0])
        level, spill = (self._columns_of(name)[:, number] for name in _OF_STORAGE[2:])
        details = (
            system.case.settings.period_length,
            system.case.storage[number].boundary.startswith("planned"),
            fleet.power_groups[number] in credited_plants(self._ledger),
            self.block.upper[spill].any(),
            self._margins[level].any(),
            np.delete(self._margins[columns], ENERGY, axis=1).any(),
        )
        return None if any(details) else number

    def _trading(self, stores: Stores, number: int, capacity: Floats) -> Floats:
        charge, discharge, level = (self._columns_of(name)[:, number] for name in _OF_STORAGE[:3])
        point, margins = self._point(capacity), self._margins[:, ENERGY]
        most_in, most_out, room = (
            self.block.upper[at] + self._upper_slope[at] @ point for at in (charge, discharge, level)
        )
        profit = arbitrage(stores, number, (margins[charge], margins[discharge]), (most_in, most_out, room))
        return np.eye(len(PARTS))[ENERGY] * profit


def credited_plants(ledger: Ledger) -> list[int]:
    return [int(ledger.entries[column].name) for column in ledger.columns(CREDITED)]


def _folded(count: int, steps: int, width: int) -> Ints:
    """For each row or column, its place within a step. Those after the steps get places of their own."""
    return np.append(np.tile(np.arange(width), steps), width + np.arange(count - steps * width))
