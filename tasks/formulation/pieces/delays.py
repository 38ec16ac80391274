"""Links whose output arrives later than it was sent. It is converted as it arrives."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from gridhedge.tasks.formulation.algebra import pick, positions
from gridhedge.tasks.formulation.pieces.base import once_a_system
from gridhedge.tasks.formulation.pieces.plants import PlantPiece
from gridhedge.tasks.formulation.steps import Periods, stack_sources

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Floats, Ints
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
    form: str


@once_a_system
def _outlets(system: System) -> list[_Outlet]:
    def of_link(number: int, row: Any) -> Iterator[_Outlet]:
        ports = np.flatnonzero(system.ports[0] == number)
        columns = [number, *(len(system.case.links) + ports)]
        nodes = [system.link_nodes[1][number], *system.ports[1][ports]]
        for column, node, delay, wraps in zip(columns, nodes, row.delay, row.delay_wraps or [True] * len(nodes)):
            if delay:
                yield _Outlet(number, column, node, delay, wraps, row.delay_form)

    return [outlet for number, row in enumerate(system.case.links) for outlet in of_link(number, row)]


def _sources(system: System, periods: Periods) -> tuple[Ints, Floats]:
    """By step, outlet and source: an earlier step, and the share of its MW that arrives."""
    found = []
    for outlet in _outlets(system):
        if outlet.form == "energy":
            found.append(periods.overlaps(outlet.delay, wrap=outlet.wraps))
        else:
            step, valid = periods.source(outlet.delay, wrap=outlet.wraps)
            found.append((step[:, None], 1.0 * valid[:, None]))
    return stack_sources(found)


class Delays(PlantPiece):
    """``Links`` delivers at once. This takes that back, and delivers what was sent earlier."""

    def concerns(self, case: Case, row: Any) -> bool:
        return any(getattr(row, "delay", ()))

    def add_to_operation(self, model: OperationModel) -> None:
        data, (links, columns, nodes, *_) = model.data, map(list, zip(*_outlets(model.system)))
        steps, shares = _sources(model.system, model.periods)
        coords = {"step": data.step, "outlet": np.arange(len(links))}
        step = xr.DataArray(steps, coords | {"source": np.arange(steps.shape[2])})
        efficiency = np.hstack([data.link_efficiency.values, data.port_efficiency.values])[:, columns]
        flow, link = model.expressions["flow"], positions(links, "outlet")
        arriving = (pick(flow, step=step, link=link) * step.copy(data=shares)).sum("source")
        model.supply((arriving - pick(flow, link=link)) * xr.DataArray(efficiency, coords), "outlet", np.array(nodes))

    def deliveries(self, system: System) -> tuple[Ints, Ints]:
        outlets = _outlets(system)
        return system.link_groups[[own.link for own in outlets]], np.array([own.node for own in outlets])

    def delivered(self, dispatch: Dispatch) -> Floats:
        inputs, (links, columns, *_) = dispatch.inputs, map(list, zip(*_outlets(dispatch.system)))
        steps, shares = _sources(dispatch.system, Periods(inputs.hours, inputs.opens))
        tables = (
            np.broadcast_to(own, (len(steps), own.shape[1])) for own in (inputs.link_efficiency, inputs.port_efficiency)
        )
        flow = dispatch["forward"] - dispatch["backward"]
        arriving = (flow[:, steps, np.array(links)[:, None]] * shares).sum(axis=3)
        return (arriving - flow[:, :, links]) * np.hstack(list(tables))[:, columns]
