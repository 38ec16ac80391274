"""Losses that are drawn half at each end of a link: in proportion to its flow, or rising with the square of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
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
# Below the first of equal secants come shorter ones, until a flow loses at most this share. None is longer than this
# times the one before.
_LEAST_LOSS, _GROWTH = 0.01, 2**0.5


def _breakpoints(row: Any, greatest: float) -> Floats:
    """As shares of the line's ``greatest`` MW, unless it gives its own."""
    if not row.resistance:
        return np.zeros(1)
    if row.loss_points or row.loss_tangents:
        return np.array([0, *row.loss_points]) if row.loss_points else np.linspace(0, 1, row.loss_tangents + 1)
    # Beyond this, sending more delivers less.
    useful = min(1.0, 1 / (row.resistance * greatest)) if greatest else 1.0
    points = list(np.linspace(0, useful, _CHORDS + 1)[1:])
    while points[0] * greatest * row.resistance > _LEAST_LOSS:
        points.insert(0, points[0] / _GROWTH)
    return np.array([0, *points])


class LineLosses(PlantPiece):
    """``loss`` lies above straight lines, each of which meets the parabola at two flows, or touches it at one."""

    reads = LossColumns

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        system, groups = cells.system, self.plants(cells.system)
        rows, (plant, number) = cells.plants(groups), self._lines(system)
        resistance = cells.each(rows, "resistance")
        greatest = np.where(resistance > 0, system.largest[cells.year, groups], 0) * cells.each(rows, "availability")
        points = [_breakpoints(row, _greatest(system, cells.year, group, row)) for group, row in zip(groups, rows)]
        low, high = np.zeros((2, len(greatest), len(plant)))
        for line, (i, k) in enumerate(zip(plant, number)):
            if k + 1 < len(points[i]):
                ends = points[i][k : k + 2, None] * (1.0 if rows[i].loss_points else greatest[:, i])
                low[:, line], high[:, line] = ends[1] if rows[i].loss_tangents else ends[0], ends[1]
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
        model.expressions["line_losses"] = (lost := sent * data.loss_rate + loss), groups
        for nodes in system.link_nodes:
            model.supply(lost * -0.5, "lossy", nodes[links.values])

    def deliveries(self, system: System) -> tuple[Ints, Ints]:
        groups = self.plants(system)
        return np.tile(groups, 2), np.concatenate(
            [nodes[groups - system.link_groups[0]] for nodes in system.link_nodes]
        )

    def delivered(self, dispatch: Dispatch) -> Floats:
        links = self.plants(dispatch.system) - dispatch.system.link_groups[0]
        sent = (dispatch["forward"] + dispatch["backward"])[:, :, links]
        return np.tile((sent * dispatch.inputs.loss_rate + dispatch["loss"]) / -2, 2)

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        return {"wasted": [row.name for row in system.plants(self.plants(system))]}

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        """The MWh that each line loses beyond what its flow causes."""
        system, inputs, plant = dispatch.system, dispatch.inputs, self._lines(dispatch.system)[0]
        sent = (dispatch["forward"] + dispatch["backward"])[:, :, self.plants(system) - system.link_groups[0]]
        caused = np.zeros_like(sent)
        np.maximum.at(caused.T, plant, (sent[:, :, plant] * inputs.loss_slope - inputs.loss_offset).T)
        return {"wasted": inputs.annual_hours @ (dispatch["loss"] - caused)}

    def _lines(self, system: System) -> tuple[Ints, Ints]:
        """For each straight line, its plant and its number there."""
        if "loss lines" not in system.found:
            groups, counts = self.plants(system), np.zeros(len(self.plants(system)), int)
            for year, tables in product(range(len(system.years)), system.states):
                for i, (group, row) in enumerate(zip(groups, system.plants(groups, tables))):
                    counts[i] = max(counts[i], len(_breakpoints(row, _greatest(system, year, group, row))) - 1)
            numbers = np.concatenate([np.arange(count) for count in counts])
            system.found["loss lines"] = np.arange(len(groups)).repeat(counts), numbers
        return system.found["loss lines"]


def _greatest(system: System, year: int, group: int, row: Any) -> float:
    most = system.largest[year, group] * system.case.extremes(row.availability)[1] if row.resistance else 0.0
    return float(most) if np.isfinite(most) else 0.0
