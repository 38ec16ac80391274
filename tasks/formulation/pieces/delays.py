"""Links whose output arrives later than it was sent. It is converted as it arrives."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from gridhedge.tasks.formulation.algebra import pick, positions
from gridhedge.tasks.formulation.pieces.base import once_a_system
from gridhedge.tasks.formulation.pieces.plants import PlantPiece
from gridhedge.tasks.formulation.steps import Periods

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


class _Outlet(NamedTuple):
    """``column`` counts through the links' own efficiencies, and then through those of their further ports."""

    link: int
    column: int
    node: int
    delay: float
    wraps: bool


@once_a_system
def _outlets(system: System) -> list[_Outlet]:
    def of_link(number: int, row: Any) -> Iterator[_Outlet]:
        ports = np.flatnonzero(system.ports[0] == number)
        columns = [number, *(len(system.case.links) + ports)]
        nodes = [system.link_nodes[1][number], *system.ports[1][ports]]
        for column, node, delay, wraps in zip(columns, nodes, row.delay, row.delay_wraps or [True] * len(nodes)):
            if delay:
                yield _Outlet(number, column, node, delay, wraps)

    return [outlet for number, row in enumerate(system.case.links) for outlet in of_link(number, row)]


def _sources(system: System, periods: Periods) -> tuple[Ints, Flags]:
    steps, valid = zip(*(periods.source(own.delay, wrap=own.wraps) for own in _outlets(system)))
    return np.column_stack(steps), np.column_stack(valid)


class Delays(PlantPiece):
    """``Links`` delivers at once. This takes that back, and delivers what was sent earlier."""

    def concerns(self, case: Case, row: Any) -> bool:
        return any(getattr(row, "delay", ()))

    def add_to_operation(self, model: OperationModel) -> None:
        data, (links, columns, nodes, *_) = model.data, map(list, zip(*_outlets(model.system)))
        steps, valid = _sources(model.system, model.periods)
        step = xr.DataArray(steps, {"step": data.step, "outlet": np.arange(len(links))})
        efficiency = np.hstack([data.link_efficiency.values, data.port_efficiency.values])[:, columns]
        flow, link = model.expressions["flow"], positions(links, "outlet")
        arriving = pick(flow, step=step, link=link) * step.copy(data=efficiency * valid)
        model.supply(arriving - pick(flow, link=link) * step.copy(data=efficiency), "outlet", np.array(nodes))

    def deliveries(self, system: System) -> tuple[Ints, Ints]:
        outlets = _outlets(system)
        return system.link_groups[[own.link for own in outlets]], np.array([own.node for own in outlets])

    def delivered(self, dispatch: Dispatch) -> Floats:
        inputs, (links, columns, *_) = dispatch.inputs, map(list, zip(*_outlets(dispatch.system)))
        steps, valid = _sources(dispatch.system, Periods(inputs.hours, inputs.opens))
        tables = (
            np.broadcast_to(own, (len(steps), own.shape[1])) for own in (inputs.link_efficiency, inputs.port_efficiency)
        )
        flow = dispatch["forward"] - dispatch["backward"]
        return (flow[:, steps, links] * valid - flow[:, :, links]) * np.hstack(list(tables))[:, columns]
