"""Piecewise linear curves from ``segments.csv``: output above a point costs, burns or delivers more or less."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece, once_a_system
from gridhedge.tasks.formulation.pieces.plants import burning, inputs_over, swing

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


@once_a_system
def _groups(system: System) -> Ints:
    return system.groups_named((own.table, own.name) for own in system.case.segments)


def _extra(case: Case, quantity: str) -> Floats:
    return np.array([[own.extra * (own.quantity == quantity) for own in case.segments]])


def _delivering(case: Case) -> Ints:
    return np.flatnonzero([own.quantity == "delivery" for own in case.segments])


class Segments(ModelPiece):
    """``over`` is the output above a segment's point. An exact one has a ``side``: 0 below it, or its grain above."""

    def applies_to(self, case: Case) -> bool:
        return bool(case.segments)

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        return any((own.table, own.name) == ("generators", generator.name) for own in case.segments) and generator.name

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        case, groups = cells.system.case, _groups(cells.system)
        rows, points = cells.plants(groups), cells.table([own.above for own in case.segments])
        reach = cells.table([swing(case, row) for row in rows]) + points
        largest = np.where([own.is_exact for own in case.segments], cells.system.largest[cells.year, groups], 0)
        charges = burning(cells, rows, _extra(case, "fuel")) | {"variable": _extra(case, "cost")}
        read = {"segment_point": points, "segment_reach": reach, "side_grain": reach * largest}
        return inputs_over("segment", read) | inputs_over("segment", charges, "over")

    def has_integers(self, system: System) -> bool:
        return any(own.is_exact for own in system.case.segments)

    def add_to_operation(self, model: OperationModel) -> None:
        data, case, groups = model.data, model.system.case, _groups(model.system)
        over = model.variable("over", "segment")
        model.add(over - model.online(groups, "segment") * data.segment_reach <= 0, "over_limit")
        point = model.running(groups, "segment") * data.segment_point
        under = over + point - model.output(groups, "segment", intake=0)
        model.at_most(-under, "segment")
        model.charge("over", groups)
        if self.has_integers(model.system):
            side, exact = model.variable("side", "segment", data.side_grain), data.side_grain > 0
            model.at_most(over - side, "over_on_its_side", exact)
            model.at_most(under + side - data.side_grain, "under_on_its_side", exact)
            model.whole.append("side")
        if len(own := _delivering(case)):
            delivered = over * data.segment_point.copy(data=_extra(case, "delivery").repeat(data.sizes["step"], 0))
            model.supply(delivered.isel(segment=own), "segment", self.deliveries(model.system)[1])

    def deliveries(self, system: System) -> tuple[Ints, Ints]:
        own = _delivering(system.case)
        return _groups(system)[own], system.nodes_of(system.case.segments[i] for i in own)

    def delivered(self, dispatch: Dispatch) -> Floats:
        case = dispatch.system.case
        return (dispatch["over"] * _extra(case, "delivery"))[:, :, _delivering(case)]
