"""The columns of a line's losses, and their checks."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from gridhedge.cases.model.columns import (
    SHARE,
    ZERO_TO_ONE,
    Varying,
    amount,
    column,
    number_or_series,
    positive,
    several,
    whole,
)
from gridhedge.cases.model.pieces.base import NEEDS_SIZE, CaseView, Checks, Faults, has_no_greatest_size


@dataclass(frozen=True, kw_only=True)
class LossColumns:
    loss_rate: Varying = number_or_series(
        0.0, ZERO_TO_ONE, unit=SHARE, meaning="The share of the flow that is lost, half at each end."
    )
    resistance: float = column(
        amount,
        0.0,
        unit_text="1 / MW",
        meaning="The loss is this times the square of the flow, half at each end. It counts towards the link's MW, "
        "which need a maximum size.",
    )
    loss_points: tuple[float, ...] = column(
        several(positive),
        (),
        unit_text="MW",
        meaning="The parabola of that loss becomes secants up to each of these flows, joined by `|`. By default it "
        "becomes four equal secants, and shorter ones below those until a flow loses at most 1%.",
    )
    loss_tangents: int = column(
        whole(0, 100), 0, meaning="In place of secants, the parabola becomes this many tangents."
    )


class LossChecks(Checks):
    columns = LossColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        if row.resistance and has_no_greatest_size(row):
            yield "resistance", NEEDS_SIZE
        if (row.loss_points or row.loss_tangents) and not row.resistance:
            yield "resistance", "loss_points and loss_tangents describe the losses of a resistance. Give one."
        if row.loss_points and (row.loss_tangents or any(high <= low for low, high in pairwise(row.loss_points))):
            yield "loss_points", "give MW that rise, and leave loss_tangents empty."
