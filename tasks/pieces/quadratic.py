"""A cost that grows with the square of output."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.pieces.base import highest_share
from gridhedge.cases.model.pieces.quadratic import QuadraticColumns
from gridhedge.tasks.algebra import total
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.plants import PlantPiece, inputs_over, rates_of
from gridhedge.tasks.pieces.storage import Storage

if TYPE_CHECKING:
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.inputs import Cells, Input


class QuadraticCosts(PlantPiece):
    """Charges ``quadratic_cost * output ** 2`` along chords, which are shortest where output is small::

        output = sum(along)
        0 <= along <= the chord's width
        cost = sum(along * the chord's slope)

    The chords reach to the plant's greatest output or to twice the peak load. The last one goes on from there.
    """

    columns, needs = QuadraticColumns, (Generation, Storage, Links)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        case, groups = cells.system.case, self.plants(cells.system)
        rows, count = cells.plants(groups), case.settings.quadratic_segments
        peak = 2 * abs(cells.loads()).sum(axis=1).max(initial=0)
        greatest = cells.largest(groups) * [highest_share(case, row) or 1 for row in rows]
        reach = np.where((greatest > 0) & (greatest < (peak or np.inf)), greatest, peak or 1)
        points = reach[:, None] * (np.arange(count + 1) / count) ** 2
        widths, slopes = np.diff(points), points[:, 1:] + points[:, :-1]
        widths[:, -1] = np.inf
        cost = cells.each(rows, "quadratic_cost").repeat(count, axis=1) * slopes.ravel()
        return inputs_over("chord", {"chord_width": widths.reshape(1, -1)}) | rates_of(
            "along", "chord", {"variable": cost}
        )

    def add_to_operation(self, model: OperationModel) -> None:
        """A link pays for its flow either way, and so does a storage without a power limit."""
        groups = self.plants(model.system)
        plant_of_chord = np.arange(len(groups)).repeat(model.system.case.settings.quadratic_segments)
        along = model.variable("along", "chord", model.data.chord_width)
        either_way = model.fleet.ever(groups, lambda row: not getattr(row, "power_limit", False))
        output = model.output(groups, "squared", intake=either_way.astype(float))
        model.add(output - total(along, "chord", "squared", len(groups), plant_of_chord) == 0, "chords")
        model.charge("along", groups[plant_of_chord])
