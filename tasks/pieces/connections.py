"""The accounts of hybrid plants. Their equations are those of the node and the link that each connection has become."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.connections import host_positions
from gridhedge.tasks.pieces.base import ModelPiece, group_names
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.storage import Storage

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.system.system import System

TOLL = "toll"
"""The kind of annual figure."""


class Connections(ModelPiece):
    """Books the *toll* that each plant pays for its connection, and that the connection gets::

        toll = revenue at the prices of the user's nodes - revenue at the prices behind the connections

    Results add it to a plant's revenue and to its costs, so that they show the plant as selling at its node.
    """

    def applies_to(self, case: Case) -> bool:
        return any(node.host for node in case.nodes)

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        return {TOLL: group_names(range(system.fleet.plant_count))}

    def earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        markup = price[:, :, host_positions(dispatch.system.case)] - price
        return {
            TOLL: np.hstack([piece().earnings(dispatch, markup)["revenue"] for piece in (Generation, Storage, Links)])
        }
