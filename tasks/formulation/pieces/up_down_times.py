"""Least up and down times: what has started stays on for a while, and what has stopped stays off."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gridhedge.tasks.formulation.algebra import pick, positions
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.plants import PlantPiece, among, inputs_over

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel

_HEADERS = ("min_up_time", "min_down_time")


class UpDownTimes(PlantPiece):
    def concerns(self, case: Case, row: Any) -> bool:
        return any(getattr(row, header, 0) for header in _HEADERS)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows = cells.plants(self.plants(cells.system))
        return inputs_over("timed", {header: cells.each(rows, header) for header in (*_HEADERS, "initial_hours")})

    def add_to_operation(self, model: OperationModel) -> None:
        """Whatever began before the first step still counts, as far as ``initial_hours`` says."""
        data, groups, periods = model.data, self.plants(model.system), model.periods
        unit = positions(among(groups, model.system.committed)[0], "timed")
        on, stopped = (pick(model.variables[name], unit=unit) for name in ("on", "stopped"))
        starts, most = (pick(model.expressions[name], unit=unit) for name in ("starts", "most_on"))
        initial = data.initial_on.isel(unit=unit).drop_vars("unit")
        known = (initial >= 0) & (model.flags(periods.first == model.block_first, "step"))
        since = data.initial_hours + data.hours.copy(data=periods.elapsed)
        for name, changes, side in (("min_up_time", starts, on), ("min_down_time", stopped, most - on)):
            recent = periods.window(changes, data[name] * ~known, wrap=model.wraps)
            if known.any():
                recent += periods.window(changes, data[name] * known, wrap=False)
                held = known & (since < data[name] - 1e-9)
                recent += initial * held if name == "min_up_time" else most * (held & (initial == 0))
            model.at_most(recent - side, name, data[name] > 0, (groups, known))
