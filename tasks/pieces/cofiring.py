"""Generators that burn several fuels, from ``cofiring.csv``."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.tasks.algebra import among, flags, masked, pick, positions, total
from gridhedge.tasks.pieces.commitment import Commitment
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.plants import PlantPiece, available_share, burning, inputs_over, rates_of
from gridhedge.tasks.system.system import System, once_a_system

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Ints
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.inputs import Cells, Input

_RUNNING_SHARES, _STARTING_SHARES = ("min_share", "max_share"), ("min_startup_share", "max_startup_share")
# The MW that start and those that restart can each be all of a plant.
_MOST_STARTS = 2.0


class Cofiring(PlantPiece):
    """Divides a generator's output among its fuels. ``fired`` is the MW that come from one of them::

        sum(fired) = output
        heat = fired / efficiency
        min_share * sum(heat) <= heat <= max_share * sum(heat)

    The MW that are started are divided in the same way, as ``lit``.
    """

    needs = (Generation, Commitment)

    def applies_to(self, case: Case) -> bool:
        return bool(case.cofiring)

    def plants(self, system: System) -> Ints:
        return np.unique(_groups(system))

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        return generator.name if any(row.name == generator.name for row in case.cofiring) else None

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        blends, generators = cells.system.case.cofiring, cells.plants(_groups(cells.system))
        fuels = [blend.fuel for blend in blends]
        shares = {header: cells.each(blends, header) for header in (*_RUNNING_SHARES, *_STARTING_SHARES)}
        running = burning(cells, generators, 1 / cells.each(blends, "efficiency"), fuels)
        starting = burning(cells, generators, cells.each(generators, "startup_fuel"), fuels, starting=True)
        return {
            **inputs_over("blend", shares | {"blend_available": available_share(cells, generators)}),
            **rates_of("fired", "blend", running),
            **rates_of("lit", "blend", starting),
        }

    def add_to_operation(self, model: OperationModel) -> None:
        data, plants = model.data, self.plants(model.system)
        _divide(model, "fired", model.output(plants, "blending"), data.blend_available, _RUNNING_SHARES)
        if data.lit_burnt.any():
            place, committed = among(plants, model.fleet.committed)
            starts = pick(model.commitment.starts, unit=positions(place, "blending"))
            _divide(model, "lit", masked(starts, flags(committed, "blending")), _MOST_STARTS, _STARTING_SHARES)


def _divide(model: OperationModel, name: str, whole: Any, most: Any, shares: tuple[str, str]) -> None:
    data, groups = model.data, _groups(model.system)
    plants, plant = np.unique(groups, return_inverse=True)
    part = model.variable(name, "blend")
    model.add(part - model.online(groups, "blend") * most <= 0, f"{name}_limit")
    model.add(total(part, "blend", "blending", len(plants), plant) - whole == 0, f"{name}_sum")
    heat = part * data[f"{name}_burnt"]
    all_heat = pick(total(heat, "blend", "blending", len(plants), plant), blending=positions(plant, "blend"))
    low, high = (data[share] for share in shares)
    model.at_most(all_heat * low - heat, f"{name}_least", low > 0)
    model.at_most(heat - all_heat * high, f"{name}_most", high < 1)
    model.charge(name, groups, once=name == "lit")


@once_a_system
def _groups(system: System) -> Ints:
    """The generator of each row of the table."""
    return system.fleet.groups_named(("generators", blend.name) for blend in system.case.cofiring)
