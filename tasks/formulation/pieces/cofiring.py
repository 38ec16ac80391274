"""Generators that burn several fuels, from ``cofiring.csv``. Each fuel's share of the heat lies between bounds."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.tasks.formulation.algebra import pick, positions, total
from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece, once_a_system
from gridhedge.tasks.formulation.pieces.plants import among, available_share, burning, inputs_over

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Ints
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System

_SHARES = ("min_share", "max_share", "min_startup_share", "max_startup_share")


@once_a_system
def _groups(system: System) -> Ints:
    return system.groups_named(("generators", own.name) for own in system.case.cofiring)


class Cofiring(ModelPiece):
    """``fired`` is the MW of output that come from a fuel, and ``lit`` the MW that are started with it."""

    def applies_to(self, case: Case) -> bool:
        return bool(case.cofiring)

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        return any(own.name == generator.name for own in case.cofiring) and generator.name

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        mix, rows = cells.system.case.cofiring, cells.plants(_groups(cells.system))
        fuels = [own.fuel for own in mix]
        read = {name: cells.each(mix, name) for name in _SHARES} | {"blend_available": available_share(cells, rows)}
        starting = burning(cells, rows, cells.each(rows, "startup_fuel"), fuels, starting=True)
        return {
            **inputs_over("blend", read),
            **inputs_over("blend", burning(cells, rows, 1 / cells.each(mix, "efficiency"), fuels), "fired"),
            **inputs_over("blend", starting, "lit"),
        }

    def add_to_operation(self, model: OperationModel) -> None:
        data, system = model.data, model.system
        plants = np.unique(_groups(system))
        _blend(model, "fired", model.output(plants, "blending"), data.blend_available, _SHARES[:2])
        if data.lit_burnt.any():
            place, committed = among(plants, system.committed)
            starts = pick(model.expressions["starts"], unit=positions(place, "blending"))
            _blend(model, "lit", starts * model.flags(committed, "blending"), 2.0, _SHARES[2:])


def _blend(model: OperationModel, name: str, whole: Any, most: Any, shares: tuple[str, ...]) -> None:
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
