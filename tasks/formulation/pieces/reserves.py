"""Regulation and spinning reserve: MW that a plant keeps free. ``policies.csv`` says how many are needed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from gridhedge.cases.model.operating_columns import ReserveColumns
from gridhedge.tasks.formulation.algebra import pick, positions
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.plants import PlantPiece, among, available_share, inputs_over, least_share
from gridhedge.tasks.formulation.pieces.seasonal import in_last_repeat

if TYPE_CHECKING:
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel

_KINDS = ("regulation", "spinning")


class Reserves(PlantPiece):
    """Regulation moves output both ways, and spinning reserve only upwards."""

    reads = ReserveColumns

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows = cells.plants(self.plants(cells.system))
        read = {"provider_available": available_share(cells, rows), "provider_least": least_share(cells, rows)}
        for kind in _KINDS:
            read[f"max_{kind}"] = cells.each(rows, f"max_{kind}") * read["provider_available"]
            read[f"{kind}_reserve"] = cells.each(rows, f"{kind}_cost")
        return inputs_over("provider", read)

    def add_to_operation(self, model: OperationModel) -> None:
        data, system, groups = model.data, model.system, self.plants(model.system)
        output, running = model.output(groups, "provider"), model.running(groups, "provider")
        committed = model.flags(among(groups, system.committed)[1], "provider")
        model.providers = groups
        for kind in _KINDS:
            offer, most = model.variable(kind, "provider"), data[f"max_{kind}"]
            model.add(offer - model.online(groups, "provider") * most <= 0, f"{kind}_limit")
            model.at_most(offer - running * most, f"running_{kind}", committed & (most > 0))
            model.charge(kind, groups)
        regulation, spinning = (model.variables[kind] for kind in _KINDS)
        model.at_most(running * data.provider_least + regulation - output, "footroom", data.max_regulation > 0)
        model.at_most(output + regulation + spinning - running * data.provider_available, "headroom")

        place, stored = among(groups, system.power_groups)
        if stored.any():
            own = positions(place, "provider")
            efficiency = data.discharge_efficiency.isel(storage=own).drop_vars("storage")
            backed = model.flags(stored, "provider") & (data.inflow_share.isel(storage=own).drop_vars("storage") == 0)
            needed = (regulation + spinning) * (data.hours / efficiency)
            model.at_most(needed - pick(model.variables["level"], storage=own), "reserve_energy", backed)
            last_level, seasonal = in_last_repeat(model)
            backed = backed & seasonal.isel(storage=own).drop_vars("storage")
            model.at_most(needed - pick(last_level, storage=own), "last_reserve_energy", backed)
