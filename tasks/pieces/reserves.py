"""Regulation and spinning reserve: MW that a plant keeps free. ``policies.csv`` says how many are needed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gridhedge.cases.model.pieces.reserves import ReserveColumns
from gridhedge.tasks.algebra import among, flags, pick, positions, take
from gridhedge.tasks.model.operation import Missable, OperationModel
from gridhedge.tasks.model.terms import ReserveTerms
from gridhedge.tasks.pieces.base import ResultSeries
from gridhedge.tasks.pieces.commitment import Commitment
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.maintenance import Maintenance
from gridhedge.tasks.pieces.plants import PlantPiece, available_share, inputs_over, least_share, rates_of
from gridhedge.tasks.pieces.seasonal import keeps_rules_in_repeats
from gridhedge.tasks.pieces.storage_balance import StorageBalance

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Ints
    from gridhedge.tasks.system.inputs import Cells, Input

_KINDS = ("regulation", "spinning")


class Reserves(PlantPiece):
    """Keeps room beside a plant's output. Regulation moves output both ways, and spinning reserve only upwards::

    regulation <= max_regulation * available share * running, and likewise spinning
    least share * running <= output - regulation
    output + regulation + spinning <= available share * running
    (regulation + spinning) * hours / discharge_efficiency <= level - min_level * room, for a storage
    """

    columns, needs = ReserveColumns, (Generation, StorageBalance, Commitment, Maintenance)
    series = (
        ResultSeries("regulation", "plant", stored="unless zero"),
        ResultSeries("spinning", "plant", stored="unless zero", stored_as="spinning_reserve"),
    )

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows = cells.plants(self.plants(cells.system))
        available = available_share(cells, rows)
        read = inputs_over("provider", {"provider_available": available, "provider_least": least_share(cells, rows)})
        for kind in _KINDS:
            read |= inputs_over("provider", {f"max_{kind}": cells.each(rows, f"max_{kind}") * available})
            read |= rates_of(kind, "provider", {"reserve": cells.each(rows, f"{kind}_cost")})
        return read

    def add_to_operation(self, model: OperationModel) -> None:
        data, groups = model.data, self.plants(model.system)
        output, running = model.output(groups, "provider"), model.running(groups, "provider")
        committed = flags(among(groups, model.fleet.committed)[1], "provider")
        regulation, spinning = (model.variable(kind, "provider") for kind in _KINDS)
        for kind, offer in zip(_KINDS, (regulation, spinning)):
            share = data[f"max_{kind}"]
            model.add(offer - model.online(groups, "provider") * share <= 0, f"{kind}_limit")
            model.at_most(offer - running * share, f"running_{kind}", committed & (share > 0))
            model.charge(kind, groups)
        model.reserves = ReserveTerms(groups, regulation, spinning)
        model.at_most(running * data.provider_least + regulation - output, "footroom", data.max_regulation > 0)
        model.at_most(output + regulation + spinning - running * data.provider_available, "headroom")
        _back_with_energy(model, groups, regulation + spinning)


def _back_with_energy(model: OperationModel, groups: Ints, upwards: Any) -> None:
    """A storage must hold what it would have to deliver. A reservoir whose inflow follows its MW is trusted to."""
    place, is_storage = among(groups, model.fleet.power_groups)
    if not is_storage.any():
        return
    data, storage = model.data, positions(place, "provider")
    backed = flags(is_storage, "provider") & (take(data.inflow_share, storage=storage) == 0)
    needed = upwards * (data.hours / take(data.discharge_efficiency, storage=storage))
    floored = take(data.min_level, storage=storage) > 0
    if floored.any():
        needed += pick(model.storage.room * data.min_level, storage=storage)
    # A least level may be missed, and then this row must give way too.
    missable, seasonal = Missable(groups, floored), take(keeps_rules_in_repeats(model.system.case), storage=storage)
    model.at_most(needed - pick(model.storage.level, storage=storage), "reserve_energy", backed, missable)
    if seasonal.any():
        lowest_level = pick(model.storage.lowest_level, storage=storage)
        model.at_most(needed - lowest_level, "last_reserve_energy", backed & seasonal, missable)
