"""The columns that bound an asset's output in MW, whatever its size, and their check."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import ANY_SIGN, Varying, number_or_series
from gridhedge.cases.model.pieces.base import CaseView, Checks, Faults

NO_BOUND = 1e12
"""In a series of ``min_power`` or ``max_power``, so many MW either way stand for no bound."""


@dataclass(frozen=True, kw_only=True)
class SetPointColumns:
    min_power: Varying = number_or_series(
        None,
        ANY_SIGN,
        unit="MW",
        meaning="The least output, whatever the asset's size. It may be missed at the value of lost "
        "load, unless the case is `strict`.",
    )
    max_power: Varying = number_or_series(
        None,
        ANY_SIGN,
        unit="MW",
        meaning="The greatest output, which is fixed where the two bounds are equal. In a series of either, 1e12 or "
        "-1e12 stands for no bound.",
    )


class SetPointChecks(Checks):
    columns = SetPointColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        if isinstance(row.min_power, float) and isinstance(row.max_power, float) and row.min_power > row.max_power:
            yield "min_power", f"this is above max_power, {row.max_power:g}. Lower it."
