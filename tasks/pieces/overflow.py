"""How storage without inflow can still lose energy between two stages."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.outages import planned_share
from gridhedge.tasks.algebra import flags, total
from gridhedge.tasks.pieces.planned_levels import PlannedLevels
from gridhedge.tasks.pieces.plants import PlantPiece
from gridhedge.tasks.pieces.storage import Storage, without_spill
from gridhedge.tasks.pieces.storage_balance import StorageBalance
from gridhedge.tasks.system.shortcuts import Shortcut
from gridhedge.tasks.system.system import System, once_a_system

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.inputs import Inputs


class Overflow(PlantPiece):
    """Lets a storage without a spillway be operated from any level that it starts a stage with::

        gains = -overflow * hours, in a period's first step
        cost = overflow * value_of_lost_load

    What its own shrinking forces out goes for nothing, as the input ``forced_out``.
    """

    needs, feeds = (Storage, PlannedLevels), (StorageBalance,)

    def applies_to(self, case: Case) -> bool:
        return any(row.boundary != "cyclic" for row in case.storage)

    def plants(self, system: System) -> Ints:
        return system.fleet.power_groups[may_overflow(system)]

    def spoils(self, case: Case) -> Shortcut:
        return Shortcut.NONE

    def held_plants(self, system: System, inputs: Inputs) -> Ints:
        return np.zeros(0, int)

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        return {"forced_out": _forced_out(system, stage, inputs.initial_level[0])[None]}

    def add_to_operation(self, model: OperationModel) -> None:
        if not len(storages := may_overflow(model.system)):
            return
        # Without inflow, only what a storage holds as the stage begins can be too much.
        has_inflow = flags(~np.isin(storages, without_spill(model.system)), "entry")
        most = xr.where(flags(model.periods.opens, "step") | has_inflow, np.inf, 0.0)
        overflow = model.slack("overflow", self.plants(model.system), "MWh do not fit in", most, in_mwh=True)
        count = model.data.sizes["storage"]
        model.storage.gains.append(total(overflow * model.data.hours, "entry", "storage", count, storages, sign=-1.0))


@once_a_system
def keeps_energy(system: System) -> Flags:
    """By carried storage, whether more energy in it can cost more, since it has no way to lose any.

    For the others, a dispatch from a lower level proves a cost that holds for any higher level too.
    """
    no_spill = np.isin(system.fleet.carried, without_spill(system)) & system.multistage
    return no_spill & (bool(no_spill.any()) and system.may_have_surplus)


@once_a_system
def may_overflow(system: System) -> Ints:
    """The positions of the storages that start a stage with energy and cannot spill it."""

    def starts_with_energy(row: Any) -> bool:
        if row.boundary.startswith("planned") or (row.boundary == "carry" and system.multistage):
            return True
        return row.boundary != "cyclic" and bool(row.initial_level or row.base_level)

    unspilt = np.union1d(without_spill(system), system.fleet.rows_where("storage", lambda row: row.spill != "any"))
    return np.intersect1d(system.fleet.rows_where("storage", starts_with_energy), unspilt)


def _forced_out(system: System, stage: int, initial_level: Floats) -> Floats:
    """By storage, the MWh that may be lost for nothing as a stage begins. ``initial_level`` is that of the stage."""
    year, carried = system.tree.stages[stage].year, system.fleet.carried
    if not len(np.intersect1d(without_spill(system), may_overflow(system))):
        return np.zeros(len(initial_level))
    retirable = system.capacities.sizing.may_fall.values[year]
    lost = np.maximum(initial_level - _room(system, year, ~retirable).min(axis=0), 0)
    if (parent := system.tree.stages[stage].parent) >= 0:
        before = system.tree.stages[parent].year
        closed = np.maximum(_room(system, before).max(axis=0) - _room(system, year).min(axis=0), 0)
        if not system.may_have_surplus:
            # Nothing is gained by losing energy, so no bound is needed, and the plan may close any of it.
            closed = np.where((closed > 0) | _may_shrink(system, before, year), np.inf, 0)
        lost[carried] = closed[carried]
    return np.where(np.isin(np.arange(len(lost)), without_spill(system)), lost, 0.0)


def _room(system: System, year: int, counted: Flags | bool = True) -> Floats:
    """By scenario and storage, the MWh of the existing capacity of the parts that are ``counted``."""
    capacities, fleet = system.capacities, system.fleet
    groups = capacities.by_group(np.where(counted, capacities.sizing["capacity"].values[[year]], 0))[0]
    return groups[fleet.power_groups] * _durations(system, year) + groups[fleet.energy_groups]


def _durations(system: System, year: int) -> Floats:
    states = (system.at(year, scenario.name) for scenario in system.case.scenarios_in(system.tree.years[year]))
    return np.array(
        [[(row.duration or 0.0) * planned_share(system.case, row) for row in tables.storage] for tables in states]
    )


def _may_shrink(system: System, before: int, year: int) -> Flags:
    """By storage, whether some plan leaves it less room in one year than in the other."""
    sizing, fleet = system.capacities.sizing, system.fleet
    expires = (sizing.alive.values[before] > sizing.alive.values[year]) & (sizing.max_build.values > 0)
    parts = ((sizing.retirable.values[year] | (sizing.closer.values >= 0)) & (before < year)) | expires.any(axis=0)
    groups = system.capacities.by_group(parts[None].astype(float))[0] > 0
    shorter = _durations(system, year).min(axis=0) < _durations(system, before).max(axis=0)
    return groups[fleet.power_groups] | groups[fleet.energy_groups] | shorter
