"""The sizes that a plan can give the fleet, and the sizes that one plan does give it."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np
import xarray as xr

from gridhedge.cases.model.case import Case
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.system.fleet import Fleet
from gridhedge.tasks.system.linking import LinkingVariable
from gridhedge.tasks.system.sizing import Plan, annual_costs, as_part, list_parts, online, read_sizing, remaining


class Capacities:
    """Takes a plan, which is by part, to the capacities of groups, which is all that operation sees of it.

    Cuts have slopes only in the groups that a plan can move, which ``movable`` lists.
    """

    def __init__(self, case: Case, fleet: Fleet, linking: Sequence[LinkingVariable], line_sizes: Floats) -> None:
        self._fleet, self.linking, assets = fleet, tuple(linking), list_parts(case)
        self.linking_parts = {variable.name: i for i, variable in enumerate(linking, len(assets))}
        self.parts = (*assets, *(as_part(i, variable) for i, variable in enumerate(linking)))
        self.sizing = sizing = read_sizing(case, self.parts, linking)
        # Even with its integers relaxed, a line that is switched must not exceed its one size.
        first_link = len(case.generators) + len(case.storage)
        most = sizing.max_capacity.values[:, first_link : first_link + len(case.links)]
        np.copyto(most, line_sizes, where=line_sizes > 0)

        existing = sizing["capacity"].values
        self.movable: Ints = self._movable(existing)
        self.existing: Floats = self.by_group(existing)
        builds = np.where(sizing.alive.values > 0, sizing.max_build.values, 0).sum(axis=1)
        max_capacity = sizing.max_capacity.values[:, sizing.first_part.values]
        self.largest: Floats = self.by_group(np.minimum(existing + builds, max_capacity))
        """By year and group, the most that any plan can have."""

    def _movable(self, existing: Floats) -> Ints:
        retires = self.sizing.may_fall.values.any(axis=0) & existing.any(axis=0)
        return np.unique(self._fleet.group_of_part[(self.sizing.max_build.values > 0).any(axis=0) | retires])

    @property
    def ceiling(self) -> Floats:
        """By year, the most that each movable group can have."""
        return self.largest[:, self.movable]

    def by_group(self, by_part: Floats) -> Floats:
        total = np.zeros((len(by_part), self._fleet.group_count))
        np.add.at(total.T, self._fleet.group_of_part, by_part.T)
        return total

    def by_asset(self, by_part: Floats) -> Floats:
        """By year and part, with all vintages of an asset counted in its first part."""
        total = np.zeros(by_part.shape)
        np.add.at(total.T, self.sizing.first_part.values, by_part.T)
        return total

    def online(self, plan: Plan) -> Floats:
        """MW or MWh online, by year and part."""
        return online(self.sizing, *plan.labelled()).values

    def of_plan(self, plan: Plan) -> Floats:
        """By year, the capacities of the movable groups."""
        return np.maximum(self.by_group(self.online(plan))[:, self.movable], 0)

    def plan_cost(self, plan: Plan) -> float:
        """Discounted investment and fixed cost."""
        costs = annual_costs(self.sizing, *plan.labelled()).values()
        return sum(float((cost * self.sizing.weight).sum()) for cost in costs)

    def all_groups(self, year: int, capacity: Floats) -> Floats:
        """The capacity of every group in a year, given that of the movable ones."""
        groups = self.existing[year].copy()
        groups[self.movable] = capacity
        return groups

    def settled(self, year: int) -> Floats:
        """The capacity of every group that no plan can move, and zero for the others."""
        return self.all_groups(year, np.zeros(len(self.movable)))

    def linking_group(self, name: str) -> int:
        return int(self._fleet.group_of_part[self.linking_parts[name]])

    def in_years(self, years: list[int]) -> Capacities:
        """Along one future's path, as if that were certain."""
        capacities, line = copy(self), np.arange(len(years))
        sizing = self.sizing.isel(year=years, vintage=years).assign_coords(year=line, vintage=line)
        capacities.sizing = sizing.assign(parent=("year", line - 1), weight=sizing.discount)
        capacities.existing, capacities.largest = self.existing[years], self.largest[years]
        return capacities

    def with_sizing(self, sizing: xr.Dataset) -> Capacities:
        """The same parts after other decisions. ``largest`` stays, since the equations of operation may rest on it."""
        capacities = copy(self)
        capacities.sizing, existing = sizing, remaining(sizing, 1.0).values
        capacities.movable, capacities.existing = capacities._movable(existing), self.by_group(existing)
        return capacities
