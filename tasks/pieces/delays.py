"""Links whose output arrives later than it was sent."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from gridhedge.tasks.algebra import pick, positions
from gridhedge.tasks.model.periods import Periods, stack_sources
from gridhedge.tasks.pieces.base import Deliveries
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.plants import PlantPiece
from gridhedge.tasks.system.system import System, once_a_system

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.operation import OperationModel


class _Outlet(NamedTuple):
    """A delayed end of a link. ``column`` counts through the links' efficiencies, and then those of their ports."""

    link: int
    column: int
    node: int
    delay: float
    wraps: bool
    form: str


class Delays(PlantPiece):
    """Takes back what ``Links`` delivers at once, and delivers what was sent earlier. It is converted as it arrives::

    the outlet gets (sum(share * flow in an earlier step) - flow) * efficiency
    """

    needs = (Links,)

    def concerns(self, case: Case, row: Any) -> bool:
        return any(getattr(row, "delay", ()))

    def add_to_operation(self, model: OperationModel) -> None:
        data, flow, (links, columns, nodes, *_) = model.data, model.links.flow, map(list, zip(*_outlets(model.system)))
        steps, shares = _sources(model.system, model.periods)
        coords = {"step": data.step, "outlet": np.arange(len(links))}
        step, link = xr.DataArray(steps, coords | {"source": np.arange(steps.shape[2])}), positions(links, "outlet")
        efficiency = np.hstack([data.link_efficiency.values, data.port_efficiency.values])[:, columns]
        arriving = (pick(flow, step=step, link=link) * step.copy(data=shares)).sum("source")
        model.supply((arriving - pick(flow, link=link)) * xr.DataArray(efficiency, coords), "outlet", np.array(nodes))

    def deliveries(self, system: System) -> Deliveries:
        links, _, nodes, *_ = map(list, zip(*_outlets(system)))
        return Deliveries(system.fleet.link_groups[links], np.array(nodes), _delivered)


def _delivered(dispatch: Dispatch) -> Floats:
    inputs, (links, columns, *_) = dispatch.inputs, map(list, zip(*_outlets(dispatch.system)))
    steps, shares = _sources(dispatch.system, Periods(inputs.hours, inputs.opens))
    tables = inputs.link_efficiency, inputs.port_efficiency
    efficiency = np.hstack([np.broadcast_to(table, (len(steps), table.shape[1])) for table in tables])
    flow = dispatch["forward"] - dispatch["backward"]
    arriving = (flow[:, steps, np.array(links)[:, None]] * shares).sum(axis=3)
    return (arriving - flow[:, :, links]) * efficiency[:, columns]


@once_a_system
def _outlets(system: System) -> list[_Outlet]:
    links, (port_links, port_nodes), outlets = system.case.links, system.network.ports, []
    for number, link in enumerate(links):
        ports = np.flatnonzero(port_links == number)
        columns, nodes = [number, *(len(links) + ports)], [system.network.link_nodes[1][number], *port_nodes[ports]]
        for column, node, delay, wraps in zip(columns, nodes, link.delay, link.delay_wraps or [True] * len(nodes)):
            if delay:
                outlets.append(_Outlet(number, column, node, delay, wraps, link.delay_form))
    return outlets


def _sources(system: System, periods: Periods) -> tuple[Ints, Floats]:
    """By step, outlet and source: an earlier step, and the share of its MW that arrives."""
    by_outlet = []
    for outlet in _outlets(system):
        if outlet.form == "energy":
            by_outlet.append(periods.overlaps(outlet.delay, wrap=outlet.wraps))
        else:
            step, exists = periods.source(outlet.delay, wrap=outlet.wraps)
            by_outlet.append((step[:, None], exists[:, None].astype(float)))
    return stack_sources(by_outlet)
