"""Further rules and costs of storage: a joint limit, what may be drawn in a step, and energy held in reserve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.operating_columns import StorageRuleColumns
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.plants import PlantPiece, inputs_over
from gridhedge.tasks.formulation.pieces.seasonal import in_last_repeat

if TYPE_CHECKING:
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel


class StorageRules(PlantPiece):
    """A storage with a ``held_cost`` may pledge MW that it does not give, by setting their energy aside in ``held``.

    ``pledged`` adds to that and ``unpledged`` frees it again. Both count towards what is firm.
    """

    reads = StorageRuleColumns

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows, each = cells.tables.storage, cells.each
        seasonal = np.array([row.boundary == "seasonal" for row in rows])
        # Over a period's repeats, the mean level lies half way between the first and the last.
        level_cost = each(rows, "level_cost") / (1 + seasonal)
        read = {
            "joint_limit": each(rows, "joint_limit"),
            "max_draw": each(rows, "max_draw", -1),
            "holds": cells.table([row.held_cost is not None for row in rows]),
            "level_variable": level_cost,
            "spill_variable": each(rows, "spill_cost"),
            **dict.fromkeys(("pledged_reserve", "unpledged_reserve"), each(rows, "held_cost")),
        }
        last = inputs_over("seasonal", {"last_level_variable": level_cost[:, seasonal]}) if seasonal.any() else {}
        return inputs_over("storage", read) | last

    def add_to_operation(self, model: OperationModel) -> None:
        data, groups, shared = model.data, model.system.power_groups, model.expressions
        given, taken = (model.variables[name].to_linexpr() for name in ("discharge", "charge"))
        if data.holds.any():
            pledged, unpledged, held = (model.variable(name, "storage") for name in ("pledged", "unpledged", "held"))
            model.add(pledged - shared["power"] * (data.discharge_share * data.holds) <= 0, "pledged_limit")
            model.add(unpledged - shared["power"] * (data.charge_ratio * data.holds) <= 0, "unpledged_limit")
            model.add(held - shared["room"] * (data.max_level * data.holds) <= 0, "held_limit")
            kept = model.periods.previous(held, wrap=True) * (1 - data.standing_loss) ** data.hours
            added = (pledged * (1 / data.discharge_efficiency) - unpledged * data.charge_efficiency) * data.hours
            model.add(held - kept - added == 0, "holding")
            model.at_most(held - model.variables["level"], "held_in_store", data.holds > 0)
            given, taken = given + pledged, taken + unpledged
            apart = (data.holds > 0) & (data.joint_limit == 0)
            model.at_most(given - shared["power"] * data.discharge_share, "pledged_and_given", apart)
            model.at_most(taken - shared["power"] * data.charge_ratio, "unpledged_and_taken", apart)
            shared |= {"firm": given - taken, "intake": taken}
            model.charge("pledged", groups)
            model.charge("unpledged", groups)
        model.at_most(given + taken - shared["power"], "joint_limit", data.joint_limit > 0)
        model.at_most(given * data.hours - shared["level_before"] * data.max_draw, "max_draw", data.max_draw >= 0)
        model.charge("level", groups)
        last_level, seasonal = in_last_repeat(model)
        if seasonal.any():
            lead = (last_level - model.variables["level"]) * (1 - data.standing_loss).clip(1e-9) ** -data.hours
            drawn = given * data.hours - (shared["level_before"] + lead) * data.max_draw
            model.at_most(drawn, "last_max_draw", seasonal & (data.max_draw >= 0))
            model.charge("last_level", groups[seasonal.values])
        model.charge("spill", groups, once=True)
