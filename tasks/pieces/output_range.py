"""The least and the greatest output of committed plants."""

from __future__ import annotations

from gridhedge.tasks.algebra import masked
from gridhedge.tasks.model.operation import Missable, OperationModel
from gridhedge.tasks.pieces.base import ModelPiece
from gridhedge.tasks.pieces.commitment import Commitment
from gridhedge.tasks.pieces.maintenance import Maintenance


class OutputRange(ModelPiece):
    """Ties the output of a committed plant to the MW that are on, less those that maintenance takes::

        least share * running <= output <= available share * running

    A single unit runs with all its MW online or with none, so its rows are switched by ``on`` instead::

        least share * online - (single_size - on) <= output <= on
    """

    needs = (Commitment, Maintenance)

    def add_to_operation(self, model: OperationModel) -> None:
        data, groups = model.data, model.fleet.committed
        if not len(groups):
            return
        output, running, single = model.output(groups, "unit"), model.running(groups, "unit"), data.single_size > 0
        least, most = running * data.unit_least, running * data.unit_available.where(~single, 0)
        if single.any():
            least -= masked(model.commitment.most_on - model.commitment.on, single)
            most += masked(model.commitment.on, single)
        model.at_most(least - output, "minimum", missable=Missable(groups, single))
        model.at_most(output - most, "maximum")
