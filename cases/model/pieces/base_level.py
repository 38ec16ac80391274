"""The column that lets a storage be drawn below its starting point, and its check."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import SHARE, amount, column
from gridhedge.cases.model.pieces.base import CaseView, Checks, Faults


@dataclass(frozen=True, kw_only=True)
class BaseLevelColumns:
    base_level: float = column(
        amount,
        0.0,
        varies="never",
        unit=SHARE,
        meaning="The share of the MWh online that counts as the storage's zero, so that it can be drawn below that. "
        "`initial_level`, `fixed_level` and the standing loss count from this base, but `min_level`, "
        "`max_level`, `level_cost` and the results count from empty.",
    )


class BaseLevelChecks(Checks):
    columns = BaseLevelColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        if row.base_level and row.boundary in ("carry", "seasonal"):
            yield "base_level", f"a base level does not go with the boundary {row.boundary}. Write planned or cyclic."
