"""DC power flow: Kirchhoff's voltage law on the links that have a susceptance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.tasks.algebra import flags, pick, positions, take, total
from gridhedge.tasks.model.operation import Missable, OperationModel
from gridhedge.tasks.pieces.base import ModelPiece
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.plants import inputs_over
from gridhedge.tasks.system.network import loops
from gridhedge.tasks.system.system import System, once_a_system

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.system.inputs import Cells, Input


@once_a_system
def loop_count(system: System) -> int:
    return len(loops(system.case.links))


class VoltageLaw(ModelPiece):
    """Makes flows follow the lines' reactances. Angles exist if they cancel around every loop, so none is a variable::

    sum((flow + phase_shift + bypass) / susceptance) = 0, around each loop
    |bypass| <= line_reach * (1 - online / size), on a line that the plan may leave out
    """

    needs = (Links,)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        lines = cells.system.network.lines[cells.year, cells.scenario.name]
        susceptance = cells.each(cells.tables.links, "susceptance", np.inf)
        by_line = {
            "reactance": 1 / np.where(cells.each(lines, "closed") > 0, susceptance, np.inf),
            "line_reach": cells.each(lines, "reach"),
            "reach_per_mw": cells.table([line.reach / line.size if line.size else 0 for line in lines]),
        }
        return inputs_over("link", by_line)

    def add_to_operation(self, model: OperationModel) -> None:
        """Where lines are switched off there are fewer loops, and the last rows stay empty."""
        data, links, count = model.data, model.system.case.links, loop_count(model.system)
        if not count:
            return
        flow, shifted = model.links.flow, model.links.phase_shift is not None
        if len(model.network.switched):
            flow = flow + _bypasses(model)
        if shifted:
            flow = flow + model.links.phase_shift
        is_closed = [block.reactance[0] > 0 for block in model.blocks]
        patterns, pattern_of_block = np.unique(is_closed, axis=0, return_inverse=True)
        sums = []
        for number, closed in enumerate(patterns):
            entries = [(i, link, way) for i, loop in enumerate(loops(links, closed)) for link, way in loop.items()]
            loop, link, way = np.array(entries, dtype=int).reshape(-1, 3).T
            largest: Floats = np.zeros(count)
            np.maximum.at(largest, loop, data.reactance.values.max(axis=0)[link])
            reactance = data.reactance.where(flags(pattern_of_block[data.block.values] == number, "step"), 0)
            sums.append(total(flow * reactance, "link", "loop", count, loop, link, way / largest[loop]))
        # A shift drives a flow round its loop, for which a plan may leave no room.
        model.equal(sum(sums[1:], sums[0]), "loop", Missable(np.full(count, -1), shifted))


def _bypasses(model: OperationModel) -> Any:
    """By link, a flow that counts only in the loops. It frees the angles of a line while that has no MW."""
    data, switched = model.data, positions(model.network.switched, "entry")
    reach = take(data.line_reach, link=switched)
    taken = pick(model.links.capacity * data.reach_per_mw, link=switched)
    ways = []
    for name in ("bypass_forward", "bypass_backward"):
        ways.append(model.variable(name, reach.indexes["entry"]))
        model.add(ways[-1] + taken <= reach, f"{name}_limit")
    return total(ways[0] - ways[1], "entry", "link", data.sizes["link"], switched.values)
