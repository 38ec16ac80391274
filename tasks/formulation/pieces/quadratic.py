"""A cost that grows with the square of output, as chords that are shortest where output is small."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.operating_columns import QuadraticColumns
from gridhedge.tasks.formulation.algebra import total
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.plants import PlantPiece, ever, highest_share, inputs_over

if TYPE_CHECKING:
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel


class QuadraticCosts(PlantPiece):
    """The chords reach to the plant's greatest output or to twice the peak load. The last one goes on from there."""

    reads = QuadraticColumns

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        system, demands = cells.system, cells.tables.demands
        groups, count = self.plants(system), system.case.settings.quadratic_segments
        rows, load = cells.plants(groups), cells.each(demands, "profile", 1) * cells.each(demands, "scale")
        peak = 2 * abs(load).sum(axis=1).max(initial=0)
        greatest = system.largest[cells.year, groups] * [highest_share(system.case, row) or 1 for row in rows]
        greatest = np.where(
            (greatest > 0) & ((greatest < peak) | (not peak) & (greatest < np.inf)), greatest, peak or 1
        )
        points = greatest[:, None] * (np.arange(count + 1) / count) ** 2
        widths, slopes = np.diff(points), points[:, 1:] + points[:, :-1]
        widths[:, -1] = np.inf
        cost = cells.each(rows, "quadratic_cost").repeat(count, axis=1) * slopes.ravel()
        return inputs_over("chord", {"chord_width": widths.reshape(1, -1), "along_variable": cost})

    def add_to_operation(self, model: OperationModel) -> None:
        """A link pays for its flow either way, and so does a storage without a power limit."""
        system, groups = model.system, self.plants(model.system)
        plant = np.arange(len(groups)).repeat(system.case.settings.quadratic_segments)
        along = model.variable("along", "chord", model.data.chord_width)
        either_way = ever(system, groups, lambda row: not getattr(row, "power_limit", False))
        output = model.output(groups, "squared", intake=1.0 * either_way)
        model.add(output - total(along, "chord", "squared", len(groups), plant) == 0, "chords")
        model.charge("along", groups[plant])
