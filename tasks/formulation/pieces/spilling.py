"""How storage without inflow can still lose energy between two stages.

It has no spillway. Yet it must be operable from any level that it inherits, so as a stage begins it may overflow
at the value of lost load. What its own shrinking forces out goes for nothing.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.formulation.pieces.base import once_a_system

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.formulation.system import System


@once_a_system
def without_spill(system: System) -> Ints:
    """The positions of the storages that cannot spill, since nothing flows into them."""
    wet = system.rows_where(
        "storage", lambda row: row.spill != "any" or (row.inflow_scale and system.is_ever_positive(row.inflow or 0))
    )
    return np.setdiff1d(np.arange(len(system.case.storage)), wet)


@once_a_system
def may_overflow(system: System) -> Ints:
    """The positions of the storages that start a stage with energy and cannot spill it."""
    starting = system.rows_where(
        "storage", lambda row: row.boundary != "cyclic" and (row.initial_level or row.base_level)
    )
    planned = system.rows_where("storage", lambda row: row.boundary.startswith("planned"))
    inheriting = system.carried if system.multistage else system.carried[:0]
    unspilt = np.union1d(without_spill(system), system.rows_where("storage", lambda row: row.spill != "any"))
    return np.intersect1d(np.union1d(np.union1d(starting, planned), inheriting), unspilt)


def forced_out(system: System, stage: int, initial_level: Floats) -> Floats:
    """By storage, the MWh that may be lost for nothing as a stage begins. ``initial_level`` is that of the stage."""
    lost, year = np.zeros(len(system.case.storage)), system.stages[stage].year
    if not len(np.intersect1d(without_spill(system), may_overflow(system))):
        return lost
    sizing = system.sizing
    retirable = sizing.may_fall.values[year]
    lost = np.maximum(initial_level - _room(system, year, ~retirable).min(axis=0), 0)
    if (parent := system.stages[stage].parent) >= 0:
        before = system.stages[parent].year
        closed = np.maximum(_room(system, before).max(axis=0) - _room(system, year).min(axis=0), 0)
        if not system.may_have_surplus:
            # Nothing is gained by losing energy, so no bound is needed, and the plan may close any of it.
            closed = np.where((closed > 0) | _may_shrink(system, before, year), np.inf, 0)
        lost[system.carried] = closed[system.carried]
    return np.where(np.isin(np.arange(len(lost)), without_spill(system)), lost, 0.0)


def _room(system: System, year: int, counted: Flags | bool = True) -> Floats:
    """By scenario and storage, the MWh of the existing capacity of the parts that are ``counted``."""
    groups = system.by_group(system.sizing["capacity"].values[[year]] * counted)[0]
    return groups[system.power_groups] * _durations(system, year) + groups[system.energy_groups]


def _durations(system: System, year: int) -> Floats:
    scenarios = system.case.scenarios_in(system.years[year])
    return np.array([[row.duration or 0.0 for row in system.at(year, own.name).storage] for own in scenarios])


def _may_shrink(system: System, before: int, year: int) -> Flags:
    """By storage, whether some plan leaves it less room in one year than in the other."""
    sizing = system.sizing
    expires = (sizing.alive.values[before] > sizing.alive.values[year]) & (sizing.max_build.values > 0)
    parts = ((sizing.retirable.values[year] | (sizing.closer.values >= 0)) & (before < year)) | expires.any(axis=0)
    groups = system.by_group(parts[None] * 1.0)[0] > 0
    shorter = _durations(system, year).min(axis=0) < _durations(system, before).max(axis=0)
    return groups[system.power_groups] | groups[system.energy_groups] | shorter
