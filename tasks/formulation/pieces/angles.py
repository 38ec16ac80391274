"""Phase shifts, fixed or chosen in each step, and limits on the angle across a line."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.operating_columns import AngleColumns
from gridhedge.tasks.formulation.algebra import total
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.plants import PlantPiece, inputs_over

if TYPE_CHECKING:
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel


class Angles(PlantPiece):
    """Angles count as the MW that they would drive through their line. A negative ``widest_angle`` is no limit."""

    reads = AngleColumns

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows = cells.plants(self.plants(cells.system))
        per_degree = np.radians(cells.each(rows, "susceptance"))
        free = cells.table(
            [0 if row.max_phase_shift is None else row.max_phase_shift - row.phase_shift for row in rows]
        )
        read = {
            "least_shift": cells.each(rows, "phase_shift") * per_degree,
            "shift_range": free * per_degree,
            "widest_angle": np.where(per_degree > 0, cells.each(rows, "max_angle", -1) * per_degree, -1),
        }
        return inputs_over("angled", read)

    def add_to_operation(self, model: OperationModel) -> None:
        data, system, groups = model.data, model.system, self.plants(model.system)
        shift = model.variable("shift", "angled", data.shift_range) + data.least_shift
        angle, shifted = model.output(groups, "angled") + shift, (data.least_shift != 0) | (data.shift_range > 0)
        for name, sign in (("max_angle", 1), ("min_angle", -1)):
            model.at_most(angle * sign - data.widest_angle, name, data.widest_angle >= 0, (groups, shifted))
        if shifted.any():
            links = groups - system.link_groups[0]
            model.expressions["phase_shift"] = total(shift, "angled", "link", data.sizes["link"], links)
