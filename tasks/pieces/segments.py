"""Piecewise linear curves from ``segments.csv``: output above a point costs, burns or delivers more or less."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.pieces.base import swing
from gridhedge.tasks.algebra import by_position
from gridhedge.tasks.pieces.base import Deliveries
from gridhedge.tasks.pieces.commitment import Commitment
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.maintenance import Maintenance
from gridhedge.tasks.pieces.plants import PlantPiece, burning, inputs_over, rates_of
from gridhedge.tasks.pieces.storage import Storage
from gridhedge.tasks.system.shortcuts import BY_ANY_DETAIL, Shortcut
from gridhedge.tasks.system.system import System, once_a_system

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.inputs import Cells, Input


class Segments(PlantPiece):
    """Counts the output ``over`` each segment's point, which brings the segment's ``extra``::

        over >= output - above * running

    A cheapest dispatch keeps ``over`` as low as it can, unless the segment is a gain. Such a segment is *exact*: a
    whole-number ``side`` says whether output is above the point, and holds ``over`` at zero or at the difference.
    """

    needs = (Generation, Storage, Links, Commitment, Maintenance)

    def applies_to(self, case: Case) -> bool:
        return bool(case.segments)

    def plants(self, system: System) -> Ints:
        return np.unique(_groups(system))

    def spoils(self, case: Case) -> Shortcut:
        exact = any(segment.is_exact for segment in case.segments)
        return BY_ANY_DETAIL | Shortcut.LINEAR if exact else BY_ANY_DETAIL

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        curved = any((segment.table, segment.name) == ("generators", generator.name) for segment in case.segments)
        return generator.name if curved else None

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        case, groups = cells.system.case, _groups(cells.system)
        rows, points = cells.plants(groups), cells.each(case.segments, "above")
        reach = cells.table([swing(case, row) for row in rows]) + points
        largest = np.where([segment.is_exact for segment in case.segments], cells.largest(groups), 0)
        rates = burning(cells, rows, _extra(case, "fuel")) | {"variable": _extra(case, "cost")}
        sizes = {"segment_point": points, "segment_reach": reach, "side_grain": reach * largest}
        return inputs_over("segment", sizes) | rates_of("over", "segment", rates)

    def add_to_operation(self, model: OperationModel) -> None:
        data, case, groups = model.data, model.system.case, _groups(model.system)
        over = model.variable("over", "segment")
        model.add(over - model.online(groups, "segment") * data.segment_reach <= 0, "over_limit")
        point = model.running(groups, "segment") * data.segment_point
        under = over + point - model.output(groups, "segment", intake=0)
        model.at_most(-under, "segment")
        model.charge("over", groups)
        if any(segment.is_exact for segment in case.segments):
            side, exact = model.variable("side", "segment", data.side_grain), data.side_grain > 0
            model.at_most(over - side, "over_on_its_side", exact)
            model.at_most(under + side - data.side_grain, "under_on_its_side", exact)
            model.whole.append("side")
        if deliveries := self.deliveries(model.system):
            delivered = over * by_position(_extra(case, "delivery")[0], "segment")
            model.supply(delivered.isel(segment=_delivering(case)), "segment", deliveries.nodes)

    def deliveries(self, system: System) -> Deliveries | None:
        case = system.case
        if not len(segments := _delivering(case)):
            return None
        nodes, extra = system.network.nodes_of(case.segments[i] for i in segments), _extra(case, "delivery")
        return Deliveries(_groups(system)[segments], nodes, lambda dispatch: (dispatch["over"] * extra)[:, :, segments])


@once_a_system
def _groups(system: System) -> Ints:
    """The plant of each segment."""
    return system.fleet.groups_named((segment.table, segment.name) for segment in system.case.segments)


def _extra(case: Case, quantity: str) -> Floats:
    return np.array([[segment.extra if segment.quantity == quantity else 0.0 for segment in case.segments]])


def _delivering(case: Case) -> Ints:
    return np.flatnonzero([segment.quantity == "delivery" for segment in case.segments])
