"""The equations of the plan: builds, retirements and their limits."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.tasks.formulation import sizing as terms
from gridhedge.tasks.formulation.algebra import pick, positions, total
from gridhedge.tasks.formulation.system import System

# What is built is ``amount + unit_size * units``, and the share kept is ``share + whole``.
DECISIONS = ("amount", "units", "share", "whole")


def add_capacity(model: linopy.Model, system: System) -> Any:
    coords = [pd.RangeIndex(len(system.years), name="year"), pd.RangeIndex(system.group_count, name="fleet")]
    return model.add_variables(0, coords=coords, name="capacity")


def cell_label(system: System, year: int, part: int, header: str) -> str:
    """How the user knows an investment cell."""
    table, asset, energy = system.parts[part].table, system.parts[part].asset, system.parts[part].energy
    column = header if "duration" in header else "energy_" * energy + header
    value = system.sizing[header].values[year, part]
    return f"{table}.csv, row {asset.row}: {column} of '{asset.name}' is {value:g} in {system.years[year]}"


class Investment:
    """Adds the plan to a model. ``cost`` is its discounted investment and fixed cost.

    ``labels`` words each constraint that the user set, given the position of one of its entries.
    """

    def __init__(self, model: linopy.Model, system: System) -> None:
        self.model, self.system = model, system
        self.labels: dict[str, Callable[..., str]] = {}
        capacity = add_capacity(model, system)
        if not system.parts:
            self.cost = capacity.sum()
            return
        sizing = system.sizing
        built, kept = self._builds(), self._retirements()
        online = terms.online(sizing, built, kept)
        # Summed apart, since linopy pads every group to the most members and every member to the most terms.
        new, into = np.flatnonzero(sizing.max_build.any("year")), ("part", "fleet", system.group_count)
        grouped = total(terms.remaining(sizing, kept), *into, system.group_of_part)
        grouped += total(terms.added(sizing, built), *into, system.group_of_part[new], new)
        model.add_constraints(capacity - grouped == 0, name="grouping")
        self._cell_limit("max_capacity", online, "<=", sizing.max_capacity, np.isfinite(sizing.max_capacity))
        self._durations(online)
        if system.case.limits:
            quantities = {"build": built, "retire": terms.retired(sizing, kept), "capacity": online}
            if any(limit.kind == "volume" for limit in system.case.limits):
                lengths = [getattr(part.asset, "length", 0.0) for part in system.parts]
                quantities["volume"] = online * xr.DataArray(lengths, {"part": sizing.part})
            self._limits(quantities)
        self.cost = (linopy.merge(list(terms.annual_costs(sizing, built, kept).values())) * sizing.weight).sum()

    def _builds(self) -> Any:
        sizing, add = self.system.sizing, self.model.add_variables
        lumpy = sizing.unit_size > 0
        most = np.floor(sizing.max_build / sizing.unit_size.where(lumpy, 1) + 1e-9)
        amount = add(0, sizing.max_build.where(~lumpy, 0), name="amount")
        units = add(0, most.where(lumpy, 0), name="units", integer=True)
        return amount + units * sizing.unit_size if lumpy.any() else amount.to_linexpr()

    def _retirements(self) -> Any:
        sizing, add = self.system.sizing, self.model.add_variables
        # The MW and the MWh of a storage retire in one share, so either gives both a choice.
        exists = (sizing["capacity"] > 0).any("year")
        exists = exists | exists.values[self._twin()]
        free = (sizing.retirable.cumsum("year") > 0).assign_coords(year=sizing.year) & exists
        ones, whole = xr.ones_like(sizing["capacity"]), sizing.whole & exists
        share = add(ones * (~free & ~whole), ones * ~whole, name="share")
        entire = add(ones * (~free & whole), ones * whole, name="whole", integer=True)
        kept = share + entire if whole.any() else share.to_linexpr()
        if not free.any():
            return kept

        before = pick(kept, year=positions(np.maximum(sizing.year - 1, 0), "year"))
        later = free & (sizing.year > 0)
        self.model.add_constraints(kept - before <= 0, name="no_return", mask=later & sizing.retirable)
        self.model.add_constraints(kept - before == 0, name="no_retirement", mask=later & ~sizing.retirable)
        energy = positions([part.energy for part in self.system.parts], "part") > 0
        twin = pick(kept, part=positions(self._twin(), "part"))
        self.model.add_constraints(kept - twin == 0, name="one_share", mask=free & energy)
        return kept

    def _twin(self) -> list[int]:
        """For the MW of a storage its MWh, and the reverse. Any other part is its own twin."""
        parts = self.system.parts
        place = {(part.table, part.position, part.energy): i for i, part in enumerate(parts)}
        return [place.get((part.table, part.position, not part.energy), i) for i, part in enumerate(parts)]

    def _durations(self, online: Any) -> None:
        sizing = self.system.sizing
        for header, sign in (("min_duration", ">="), ("max_duration", "<=")):
            given = np.isfinite(sizing[header]) & ((sizing[header] > 0) | (header == "max_duration"))
            if given.any():
                power = pick(online, part=positions(self._twin(), "part"))
                self._cell_limit(header, online - power * sizing[header].where(given, 0), sign, 0 * given, given)

    def _cell_limit(self, header: str, side: Any, sign: str, bound: Any, given: Any) -> None:
        if given.any():
            self.model.add_constraints(side, sign, bound.where(given, 0), name=header, mask=given)
            self.labels[header] = lambda year, part: cell_label(self.system, year, part, header)

    def _limits(self, quantities: dict[str, Any]) -> None:
        system = self.system
        for number, limit in enumerate(system.case.limits):
            applies = positions([limit.applies(year) for year in system.years], "year") > 0
            if limit.operating or not applies.any():
                continue
            covered = [i for i, p in enumerate(system.parts) if limit.covers(p.asset.technology) and not p.energy]
            megawatts = quantities[limit.kind].isel(part=covered).sum("part")
            for sign, word, bound in (("<=", "at most", limit.max), (">=", "at least", limit.min)):
                if np.isfinite(bound):
                    name = f"limit_{number}{sign}"
                    self.model.add_constraints(megawatts, sign, bound, name=name, mask=applies)
                    what = f"{limit.kind} of {'|'.join(limit.technology) or 'all technologies'}"
                    unit = "MW km" if limit.kind == "volume" else "MW"
                    text = f"limits.csv, row {limit.row}: {what} is {word} {bound:g} {unit} in "
                    self.labels[name] = lambda year, text=text: text + str(system.years[year])
