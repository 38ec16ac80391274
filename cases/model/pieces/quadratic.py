"""The column of costs that grow with the square of the output."""

from __future__ import annotations

from dataclasses import dataclass

from gridhedge.cases.model.columns import Varying, number_or_series


@dataclass(frozen=True, kw_only=True)
class QuadraticColumns:
    quadratic_cost: Varying = number_or_series(
        0.0,
        unit_text="money per MW² and hour",
        meaning="An hour costs this times the square of the output. The parabola is replaced by chords, whose number "
        "is the key `quadratic_segments`.",
    )
