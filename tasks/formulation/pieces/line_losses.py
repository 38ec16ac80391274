"""Losses that are drawn half at each end of a link: in proportion to its flow, or rising with the square of it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.cases.model.operating_columns import LossColumns
from gridhedge.tasks.formulation.algebra import pick, positions
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.plants import PlantPiece, inputs_over

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System

_CHORDS = 4


def _count(row: Any) -> int:
    return (row.loss_tangents or len(row.loss_points) or _CHORDS) if row.resistance else 0


class LineLosses(PlantPiece):
    """``loss`` lies above straight lines, each of which meets the parabola at two flows, or touches it at one."""

    reads = LossColumns

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        system, groups = cells.system, self.plants(cells.system)
        rows, (plant, number) = cells.plants(groups), self._lines(system)
        resistance = cells.each(rows, "resistance")
        greatest = np.where(resistance > 0, system.largest[cells.year, groups], 0) * cells.each(rows, "availability")
        low, high = np.zeros((2, len(greatest), len(plant)))
        for line, (i, k) in enumerate(zip(plant, number)):
            if k < (count := _count(row := rows[i])):
                ends: Any = (
                    (0, *row.loss_points)[k : k + 2]
                    if row.loss_points
                    else [greatest[:, i] * own / count for own in (k, k + 1)]
                )
                low[:, line], high[:, line] = ends[1] if row.loss_tangents else ends[0], ends[1]
        lines = {"loss_slope": resistance[:, plant] * (low + high), "loss_offset": resistance[:, plant] * low * high}
        read = {"loss_rate": cells.each(rows, "loss_rate"), "max_loss": resistance * greatest**2}
        return inputs_over("lossy", read) | inputs_over("loss_line", lines)

    def counts_counterflow(self, system: System) -> bool:
        return True

    def add_to_operation(self, model: OperationModel) -> None:
        data, system, groups = model.data, model.system, self.plants(model.system)
        sent, loss = model.output(groups, "lossy", intake=1), model.variable("loss", "lossy", data.max_loss)
        links = positions(groups - system.link_groups[0], "lossy")
        room = pick(
            model.expressions["link_capacity"] * np.maximum(data.forward_share, data.backward_share), link=links
        )
        model.at_most(sent + loss - room, "lossy_limit")
        if len(plant := self._lines(system)[0]):
            own = positions(plant, "loss_line")
            below = pick(sent, lossy=own) * data.loss_slope - data.loss_offset
            model.at_most(below - pick(loss, lossy=own), "least_loss", data.loss_slope > 0)
        for nodes in system.link_nodes:
            model.supply((sent * data.loss_rate + loss) * -0.5, "lossy", nodes[links.values])

    def deliveries(self, system: System) -> tuple[Ints, Ints]:
        groups = self.plants(system)
        return np.tile(groups, 2), np.concatenate(
            [nodes[groups - system.link_groups[0]] for nodes in system.link_nodes]
        )

    def delivered(self, dispatch: Dispatch) -> Floats:
        links = self.plants(dispatch.system) - dispatch.system.link_groups[0]
        sent = (dispatch["forward"] + dispatch["backward"])[:, :, links]
        return np.tile((sent * dispatch.inputs.loss_rate + dispatch["loss"]) / -2, 2)

    def _lines(self, system: System) -> tuple[Ints, Ints]:
        """For each straight line, its plant and its number there."""
        groups = self.plants(system)
        counts = np.max([[_count(row) for row in system.plants(groups, own)] for own in system.states], axis=0)
        return np.arange(len(groups)).repeat(counts), np.concatenate([np.arange(count) for count in counts])
