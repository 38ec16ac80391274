"""DC power flow: Kirchhoff's voltage law on the links that have a susceptance.

Angles exist exactly when their differences cancel around every loop, so they need no variables.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.tasks.formulation.algebra import pick, positions, total
from gridhedge.tasks.formulation.network import loops
from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece, once_a_system

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


@once_a_system
def loop_count(system: System) -> int:
    return len(loops(system.case.links))


class VoltageLaw(ModelPiece):
    """A line that is switched off can be bypassed by ``line_reach`` MW in its loops.

    Each MW online takes ``reach_per_mw`` off that.
    """

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        system, each = cells.system, cells.each
        lines = system.lines[cells.year, cells.scenario.name]
        susceptance = each(cells.tables.links, "susceptance", np.inf)
        return {
            "reactance": Input(1 / np.where(each(lines, "closed") > 0, susceptance, np.inf), "link"),
            "line_reach": Input(each(lines, "reach"), "link"),
            "reach_per_mw": Input(cells.table([line.reach / line.size if line.size else 0 for line in lines]), "link"),
        }

    def add_to_operation(self, model: OperationModel) -> None:
        """Where lines are switched off there are fewer loops, and the last rows stay empty."""
        data, links, count = model.data, model.system.case.links, loop_count(model.system)
        if not count:
            return
        flow = model.expressions["flow"]
        if len(model.system.switched):
            flow = flow + _bypasses(model)
        if shifted := "phase_shift" in model.expressions:
            flow = flow + model.expressions["phase_shift"]
        closed, pattern = np.unique([block.reactance[0] > 0 for block in model.blocks], axis=0, return_inverse=True)
        sums = []
        for number, own in enumerate(closed):
            steps = positions(pattern[data.block.values] == number, "step")
            entries = [(i, link, way) for i, loop in enumerate(loops(links, own)) for link, way in loop.items()]
            loop, link, way = np.array(entries, dtype=int).reshape(-1, 3).T
            largest: Floats = np.zeros(count)
            np.maximum.at(largest, loop, data.reactance.values.max(axis=0)[link])
            sums.append(total(flow * (data.reactance * steps), "link", "loop", count, loop, link, way / largest[loop]))
        # A shift drives a flow round its loop, for which a plan may leave no room.
        model.equal(sum(sums[1:], sums[0]), "loop", (np.full(count, -1), shifted))


def _bypasses(model: OperationModel) -> Any:
    """By link, a flow that counts only in the loops. It frees the angles of a line while that has no MW."""
    data, switched = model.data, positions(model.system.switched, "own")
    reach = data.line_reach.isel(link=switched).drop_vars("link")
    taken = pick(model.expressions["link_capacity"] * data.reach_per_mw, link=switched)
    ways = []
    for name in ("bypass_forward", "bypass_backward"):
        ways.append(model.variable(name, reach.indexes["own"]))
        model.add(ways[-1] + taken <= reach, f"{name}_limit")
    return total(ways[0] - ways[1], "own", "link", data.sizes["link"], model.system.switched)
