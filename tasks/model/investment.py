"""The equations of the plan: builds, retirements and their limits."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import linopy
import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr

from gridhedge.tasks.algebra import pick, positions, total
from gridhedge.tasks.arrays import Ints
from gridhedge.tasks.model.matrices import Arrays
from gridhedge.tasks.system import sizing as terms
from gridhedge.tasks.system.capacities import Capacities
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.named_limits import SIGNS, NamedLimit
from gridhedge.tasks.system.system import System

# What is built is ``amount + unit_size * units``, and the share kept is ``share + whole``.
DECISIONS = ("amount", "units", "share", "whole")


def add_capacity(model: linopy.Model, system: System) -> Any:
    coords = [pd.RangeIndex(len(system.tree.years), name="year"), pd.RangeIndex(system.fleet.group_count, name="fleet")]
    return model.add_variables(0, coords=coords, name="capacity")


def cell_label(system: System, year: int, part: int, header: str) -> str:
    """How the user knows an investment cell."""
    table, asset, energy = (
        system.capacities.parts[part].table,
        system.capacities.parts[part].asset,
        system.capacities.parts[part].energy,
    )
    column = header if "duration" in header or not energy else f"energy_{header}"
    value = system.capacities.sizing[header].values[year, part]
    cell = f"{table}.csv, row {asset.row}: {column} of '{asset.asset_name}'"
    return f"{cell} is {value:g} in {system.tree.describe_year(year)}"


def ordered_with(system: System) -> Ints:
    """By year and part, the first branch that could not be told from this one when its build had to be ordered."""
    tree, leads = system.case.tree, system.capacities.sizing.lead_time.values
    twin, first = np.indices(leads.shape)[0], dict[tuple[int, int, str | None], int]()
    for (position, part), lead in np.ndenumerate(leads) if system.tree.branched else ():
        year, future, *_ = tree.branches[position]
        twin[position, part] = first.setdefault((part, year, tree.known_as(future, year - lead)), position)
    return twin


class InvestmentModel:
    """Adds the plan to a model. ``cost`` is its discounted investment and fixed cost.

    ``labels`` words each constraint that the user set, given the position of one of its entries.
    ``original_inputs`` reads every block on the steps of its series, for a rule that must see each of them.
    """

    def __init__(self, model: linopy.Model, system: System, original_inputs: Callable[[], Iterator[Inputs]]) -> None:
        self.linopy, self.system, self.original_inputs = model, system, original_inputs
        self.labels: dict[str, Callable[..., str]] = {}
        self.named_limits: dict[str, list[NamedLimit]] = {}
        capacity = add_capacity(model, system)
        if not system.capacities.parts:
            self.cost = capacity.sum()
            return
        sizing = system.capacities.sizing
        built, kept = self._builds(), self._retirements()
        self.built, self.kept, self.online = built, kept, terms.online(sizing, built, kept)
        # Summed apart, since linopy pads every group to the most members and every member to the most terms.
        new, into = (
            np.flatnonzero(sizing.max_build.any("year") | (sizing.closer >= 0)),
            ("part", "fleet", system.fleet.group_count),
        )
        grouped = total(terms.remaining(sizing, kept), *into, system.fleet.group_of_part)
        grouped += total(terms.added(sizing, built), *into, system.fleet.group_of_part[new], new)
        model.add_constraints(capacity - grouped == 0, name="grouping")
        most = sizing.max_capacity
        self.limit_cells("max_capacity", self._online_by_asset(), "<=", most, np.isfinite(most))
        if (early := sizing.closer >= 0).any():
            # Only what was there before can be closed.
            model.add_constraints(self.online - built >= 0, name="closures", mask=early & (sizing.year >= 0))
        self._lead_times()
        self.annual_cost = linopy.merge(list(terms.annual_costs(sizing, built, kept).values()))
        self.cost = (self.annual_cost * sizing.weight).sum()

    @cached_property
    def retired(self) -> Any:
        return terms.retired(self.system.capacities.sizing, self.kept, self.built)

    def _online_by_asset(self) -> Any:
        """With all vintages of an asset counted in its first part."""
        first = self.system.capacities.sizing.first_part.values
        if (first == np.arange(len(first))).all():
            return self.online
        return total(self.online, "part", "asset", len(first), first).rename(asset="part")

    def _lead_times(self) -> None:
        sizing = self.system.capacities.sizing
        year = sizing.lead_time.copy(data=ordered_with(self.system))
        if (tied := year != sizing.year).any():
            other = pick(self.built, year=year, part=positions(sizing.part, "part"))
            self.linopy.add_constraints(self.built - other == 0, name="lead_time", mask=tied)

    def _builds(self) -> Any:
        sizing, add = self.system.capacities.sizing, self.linopy.add_variables
        lumpy = sizing.unit_size > 0
        most = np.floor(sizing.max_build / sizing.unit_size.where(lumpy, 1) + 1e-9)
        amount = add(0, sizing.max_build.where(~lumpy, 0), name="amount")
        units = add(0, most.where(lumpy, 0), name="units", integer=True)
        return amount + units * sizing.unit_size if lumpy.any() else amount.to_linexpr()

    def _retirements(self) -> Any:
        sizing, add = self.system.capacities.sizing, self.linopy.add_variables
        # The MW and the MWh of a storage retire in one share, so either gives both a choice.
        exists = (sizing["capacity"] > 0).any("year")
        exists = exists | exists.values[self.twins()]
        free = sizing.may_retire & exists
        ones, whole = xr.ones_like(sizing["capacity"]), sizing.whole & exists
        share = add(ones.where(~free & ~whole, 0.0), ones.where(~whole, 0.0), name="share")
        entire = add(ones.where(~free & whole, 0.0), ones.where(whole, 0.0), name="whole", integer=True)
        kept = share + entire if whole.any() else share.to_linexpr()
        if not free.any():
            return kept

        before = pick(kept, year=positions(np.maximum(sizing.parent, 0), "year"))
        later = free & (sizing.parent >= 0)
        self.linopy.add_constraints(kept - before <= 0, name="no_return", mask=later & sizing.retirable)
        self.linopy.add_constraints(kept - before == 0, name="no_retirement", mask=later & ~sizing.retirable)
        energy = positions([part.energy for part in self.system.capacities.parts], "part") > 0
        twin = pick(kept, part=positions(self.twins(), "part"))
        self.linopy.add_constraints(kept - twin == 0, name="one_share", mask=free & energy)
        return kept

    def twins(self) -> list[int]:
        """For the MW of a storage its MWh, and the reverse. Any other part is its own twin."""
        parts = self.system.capacities.parts
        place = {(part.table, part.position, part.energy): i for i, part in enumerate(parts)}
        return [place.get((part.table, part.position, not part.energy), i) for i, part in enumerate(parts)]

    def limit_cells(self, header: str, side: Any, sign: str, bound: Any, limited: Any) -> None:
        if limited.any():
            self.linopy.add_constraints(side, sign, bound.where(limited, 0), name=header, mask=limited)
            self.labels[header] = lambda year, part: cell_label(self.system, year, part, header)

    def limit(self, name: str, amounts: Any, bound: Any, limits: list[NamedLimit]) -> None:
        """Bound an expression over ``entry``, which has one of ``limits`` for each."""
        self.linopy.add_constraints(amounts, SIGNS[limits[0].side], bound, name=name)
        self.named_limits[name] = limits

        def label(entry: int) -> str:
            limit = limits[entry]
            way = "most" if limit.side == "max" else "least"
            size = "" if np.isnan(limit.bound) else f" is at {way} {limit.bound:g}{limit.unit}"
            if limit.source == "policies" and limit.hourly:
                size = " requires enough firm MW"
            when = f" in {self.system.tree.describe_year(limit.years[0])}" if len(limit.years) == 1 else ""
            return limit.label + size + when

        self.labels[name] = label

    def labelled_rows(self, arrays: Arrays) -> Iterator[tuple[int, Callable[[], str]]]:
        """The row of each constraint that the user set, and how to word it."""
        for name, label in self.labels.items():
            for where, row in np.ndenumerate(arrays.rows(name, "entry" if name in self.named_limits else "year", ...)):
                if row >= 0:
                    yield row, partial(label, *where)


def plan_reader(capacities: Capacities, arrays: Arrays) -> sp.csr_array:
    """The matrix that takes a model's columns to what is built and then what is kept, by year and part."""
    columns = len(arrays.program.cost)
    if not capacities.parts:
        return sp.csr_array((0, columns))
    amount, units, share, whole = (arrays.columns(name, "year", "part").ravel() for name in DECISIONS)
    cells, ones = np.arange(len(amount)), np.ones(len(amount))
    values = np.concatenate([ones, capacities.sizing.unit_size.values.ravel(), ones, ones])
    rows = np.concatenate([cells, cells, cells + len(cells), cells + len(cells)])
    return sp.csr_array((values, (rows, np.concatenate([amount, units, share, whole]))), (2 * len(cells), columns))
