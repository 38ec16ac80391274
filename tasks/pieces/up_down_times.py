"""Least up and down times of committed plants."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gridhedge.tasks.algebra import among, flags, masked, pick, positions, take
from gridhedge.tasks.model.operation import Missable, OperationModel
from gridhedge.tasks.pieces.commitment import Commitment
from gridhedge.tasks.pieces.plants import PlantPiece, inputs_over

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.system.inputs import Cells, Input

_HEADERS = ("min_up_time", "min_down_time")


class UpDownTimes(PlantPiece):
    """Keeps what has started on for a while, and what has stopped off::

        sum(started within the last min_up_time hours) <= on
        sum(stopped within the last min_down_time hours) <= online - on

    Whatever began before the first step still counts, as far as ``initial_hours`` says.
    """

    needs = (Commitment,)

    def concerns(self, case: Case, row: Any) -> bool:
        return any(getattr(row, header, 0) for header in _HEADERS)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows = cells.plants(self.plants(cells.system))
        return inputs_over("timed", {header: cells.each(rows, header) for header in (*_HEADERS, "initial_hours")})

    def add_to_operation(self, model: OperationModel) -> None:
        data, groups, periods = model.data, self.plants(model.system), model.periods
        unit = positions(among(groups, model.fleet.committed)[0], "timed")
        on, _, stopped, starts, most_on = (pick(term, unit=unit) for term in model.commitment)
        initial_on = take(data.initial_on, unit=unit)
        has_history = (initial_on >= 0) & flags(periods.first == model.block_first, "step")
        hours_in_state = data.initial_hours + data.hours.copy(data=periods.elapsed)
        for header, changes, in_state in (("min_up_time", starts, on), ("min_down_time", stopped, most_on - on)):
            least_hours = data[header]
            recent = periods.window(changes, least_hours.where(~has_history, 0), wrap=model.wraps)
            if has_history.any():
                recent += periods.window(changes, least_hours.where(has_history, 0), wrap=False)
                held = has_history & (hours_in_state < least_hours - 1e-9)
                recent += initial_on.where(held, 0) if changes is starts else masked(most_on, held & (initial_on == 0))
            model.at_most(recent - in_state, header, least_hours > 0, Missable(groups, has_history))
