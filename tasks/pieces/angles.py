"""Phase shifts, fixed or chosen in each step, and limits on the angle across a line."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.pieces.angles import AngleColumns
from gridhedge.tasks.algebra import total
from gridhedge.tasks.model.operation import Missable, OperationModel
from gridhedge.tasks.pieces.base import ResultSeries
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.plants import PlantPiece, inputs_over
from gridhedge.tasks.pieces.voltage_law import VoltageLaw

if TYPE_CHECKING:
    from gridhedge.tasks.system.inputs import Cells, Input


class Angles(PlantPiece):
    """Shifts and limits the angle across a line. An angle counts as the MW that it would drive through the line::

    phase_shift <= shift <= max_phase_shift
    -max_angle <= flow + shift <= max_angle
    """

    columns, needs, feeds = AngleColumns, (Links,), (VoltageLaw,)
    series = (ResultSeries("shift", "plant", stored="unless zero", stored_as="phase_shift"),)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        """A negative ``widest_angle`` stands for no limit."""
        rows = cells.plants(self.plants(cells.system))
        per_degree = np.radians(cells.each(rows, "susceptance"))
        free = [0 if row.max_phase_shift is None else row.max_phase_shift - row.phase_shift for row in rows]
        angles = {
            "least_shift": cells.each(rows, "phase_shift") * per_degree,
            "shift_range": cells.table(free) * per_degree,
            "widest_angle": np.where(per_degree > 0, cells.each(rows, "max_angle", -1) * per_degree, -1),
        }
        return inputs_over("angled", angles)

    def add_to_operation(self, model: OperationModel) -> None:
        data, groups = model.data, self.plants(model.system)
        shift = model.variable("shift", "angled", data.shift_range) + data.least_shift
        angle, shifted = model.output(groups, "angled") + shift, (data.least_shift != 0) | (data.shift_range > 0)
        for name, sign in (("max_angle", 1), ("min_angle", -1)):
            model.at_most(angle * sign - data.widest_angle, name, data.widest_angle >= 0, Missable(groups, shifted))
        if shifted.any():
            links = groups - model.fleet.link_groups[0]
            model.links.phase_shift = total(shift, "angled", "link", data.sizes["link"], links)
