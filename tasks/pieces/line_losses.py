"""Losses that are drawn half at each end of a link: in proportion to its flow, or rising with the square of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.cases.model.pieces.line_losses import LossColumns
from gridhedge.tasks.algebra import pick, positions
from gridhedge.tasks.pieces.base import Deliveries, ResultSeries
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.plants import PlantPiece, available_share, inputs_over
from gridhedge.tasks.system.shortcuts import BY_ANY_DETAIL, Shortcut
from gridhedge.tasks.system.system import System, once_a_system

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.inputs import Cells, Input

_CHORDS = 4
# Below the first of equal secants come shorter ones, until a flow loses at most this share. None is longer than this
# times the one before.
_LEAST_LOSS, _GROWTH = 0.01, 2**0.5


class LineLosses(PlantPiece):
    """Takes a line's losses from its two nodes. ``loss`` stands for ``resistance * sent ** 2``::

        sent = forward + backward
        loss >= slope * sent - offset, for each of some straight lines
        sent + loss <= availability * online
        each end gives (loss_rate * sent + loss) / 2

    Each straight line meets the parabola at two flows, or touches it at one.
    """

    columns, needs = LossColumns, (Links,)
    series = (ResultSeries("loss", "plant", stored="unless zero", stored_as="line_loss"),)

    def spoils(self, case: Case) -> Shortcut:
        return BY_ANY_DETAIL | Shortcut.CANCELLING

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        system, groups = cells.system, self.plants(cells.system)
        rows, (plant_of_line, number_of_line) = cells.plants(groups), _straight_lines(system)
        resistance = cells.each(rows, "resistance")
        greatest = np.where(resistance > 0, cells.largest(groups), 0) * available_share(cells, rows)
        points = [_breakpoints(system, cells.year, group, row) for group, row in zip(groups, rows)]
        low, high = np.zeros((2, len(greatest), len(plant_of_line)))
        for line, (plant, number) in enumerate(zip(plant_of_line, number_of_line)):
            if number + 1 < len(points[plant]):
                ends = points[plant][number : number + 2, None] * (
                    1.0 if rows[plant].loss_points else greatest[:, plant]
                )
                low[:, line], high[:, line] = ends[1] if rows[plant].loss_tangents else ends[0], ends[1]
        of_line = resistance[:, plant_of_line]
        return {
            **inputs_over("lossy", {"loss_rate": cells.each(rows, "loss_rate"), "max_loss": resistance * greatest**2}),
            **inputs_over("loss_line", {"loss_slope": of_line * (low + high), "loss_offset": of_line * low * high}),
        }

    def add_to_operation(self, model: OperationModel) -> None:
        data, groups = model.data, self.plants(model.system)
        sent, loss = model.output(groups, "lossy", intake=1), model.variable("loss", "lossy", data.max_loss)
        link = positions(groups - model.fleet.link_groups[0], "lossy")
        room = pick(model.links.capacity * np.maximum(data.forward_share, data.backward_share), link=link)
        model.at_most(sent + loss - room, "lossy_limit")
        if len(plant_of_line := _straight_lines(model.system)[0]):
            plant = positions(plant_of_line, "loss_line")
            caused = pick(sent, lossy=plant) * data.loss_slope - data.loss_offset
            model.at_most(caused - pick(loss, lossy=plant), "least_loss", data.loss_slope > 0)
        lost = sent * data.loss_rate + loss
        model.links.losses = lost, groups
        for nodes in model.network.link_nodes:
            model.supply(lost * -0.5, "lossy", nodes[link.values])

    def lost(self, dispatch: Dispatch) -> Floats:
        """MW by solution, step and plant."""
        return self._sent(dispatch) * dispatch.inputs.loss_rate + dispatch["loss"]

    def deliveries(self, system: System) -> Deliveries:
        groups = self.plants(system)
        ends = np.concatenate([nodes[groups - system.fleet.link_groups[0]] for nodes in system.network.link_nodes])
        return Deliveries(np.tile(groups, 2), ends, lambda dispatch: np.tile(self.lost(dispatch) / -2, 2))

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        return {"wasted": [row.name for row in system.fleet.plants(self.plants(system))]}

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        """The MWh that each line loses beyond what its flow causes."""
        inputs, sent, plant_of_line = dispatch.inputs, self._sent(dispatch), _straight_lines(dispatch.system)[0]
        caused = np.zeros_like(sent)
        np.maximum.at(caused.T, plant_of_line, (sent[:, :, plant_of_line] * inputs.loss_slope - inputs.loss_offset).T)
        return {"wasted": inputs.annual_hours @ (dispatch["loss"] - caused)}

    def _sent(self, dispatch: Dispatch) -> Floats:
        links = self.plants(dispatch.system) - dispatch.system.fleet.link_groups[0]
        return (dispatch["forward"] + dispatch["backward"])[:, :, links]


@once_a_system
def _straight_lines(system: System) -> tuple[Ints, Ints]:
    """For each straight line, its place among the piece's plants and its number there."""
    groups = LineLosses().plants(system)
    counts = np.zeros(len(groups), int)
    for year, tables in product(range(len(system.tree.years)), system.states):
        rows = system.fleet.plants(groups, tables)
        counts = np.maximum(counts, [len(_breakpoints(system, year, *plant)) - 1 for plant in zip(groups, rows)])
    return np.arange(len(groups)).repeat(counts), np.concatenate([np.arange(count) for count in counts])


def _breakpoints(system: System, year: int, group: int, row: Any) -> Floats:
    """As shares of the line's greatest MW, unless it gives its own."""
    if not row.resistance:
        return np.zeros(1)
    if row.loss_points or row.loss_tangents:
        return np.array([0, *row.loss_points]) if row.loss_points else np.linspace(0, 1, row.loss_tangents + 1)
    greatest = system.capacities.largest[year, group] * system.case.extremes(row.availability)[1]
    full_loss = row.resistance * greatest if np.isfinite(greatest) else 0.0
    # Beyond this, sending more delivers less.
    useful = min(1.0, 1 / full_loss) if full_loss else 1.0
    points = list(np.linspace(0, useful, _CHORDS + 1)[1:])
    while points[0] * full_loss > _LEAST_LOSS:
        points.insert(0, points[0] / _GROWTH)
    return np.array([0, *points])
