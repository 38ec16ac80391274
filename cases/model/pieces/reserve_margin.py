"""The reserve margin: the column with which an asset counts towards it. ``cases/model/margins.py`` has its terms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import SHARE, ReadBy, amount, column
from gridhedge.cases.model.pieces.base import OVERLOAD, Checks, Faults, in_percent

RESERVE_MARGIN = "reserve_margin"
"""The kind of policy."""


@dataclass(frozen=True, kw_only=True)
class ReserveMarginColumns:
    derating: float = column(
        amount,
        1.0,
        varies="never",
        unit=SHARE,
        read_by=ReadBy(RESERVE_MARGIN),
        meaning="The share of the asset's MW that counts towards a reserve margin.",
    )


class ReserveMarginChecks(Checks):
    columns = ReserveMarginColumns

    def doubts(self, row: Any) -> Faults:
        if row.derating > OVERLOAD:
            yield "derating", f"each MW of '{row.name}' counts as {row.derating:g}. {in_percent(row.derating)}"
