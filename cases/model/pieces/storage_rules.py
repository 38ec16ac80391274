"""The columns that limit what a storage does in one step and price its level and spill, and their check."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import ANY_SIGN, PER_MWH, SHARE, Varying, amount, column, number_or_series, yes_no
from gridhedge.cases.model.pieces.base import CaseView, Checks, Faults


@dataclass(frozen=True, kw_only=True)
class StorageRuleColumns:
    joint_limit: bool = column(
        yes_no, False, varies="never", meaning="With `yes`, charge and discharge together stay within the MW online."
    )
    max_draw: float | None = column(
        amount, None, unit=SHARE, meaning="The most that a step discharges, as a share of the level before it."
    )
    held_cost: float | None = column(
        amount,
        None,
        unit=PER_MWH,
        meaning="With it, a storage may count towards a reserve margin by a virtual discharge, which sets "
        "energy aside without giving it. Each MWh that is set aside or freed costs this.",
    )
    level_cost: Varying = number_or_series(
        0.0, ANY_SIGN, unit_text="money per MWh and hour", meaning="The cost of keeping energy in store."
    )
    spill_cost: Varying = number_or_series(
        0.0, ANY_SIGN, unit=PER_MWH, needs=("inflow", "inflow_per_mw"), meaning="The cost of each MWh that is spilt."
    )


class StorageRuleChecks(Checks):
    columns = StorageRuleColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        if row.held_cost is not None and row.boundary != "cyclic" and row.repeat_limits == "all":
            said = "energy is held in reserve only by cyclic storage, or by seasonal storage with other repeat_limits"
            yield "held_cost", f"{said} than all. Clear this cell or the boundary."
