"""The columns of a reservoir whose inflow and least release grow with its size."""

from __future__ import annotations

from dataclasses import dataclass

from gridhedge.cases.model.columns import SHARE, Varying, number_or_series


@dataclass(frozen=True, kw_only=True)
class ReservoirColumns:
    inflow_per_mw: Varying = number_or_series(
        0.0, unit_text="MW per MW", meaning="An inflow that grows with the MW online. It may be spilt."
    )
    min_release: Varying = number_or_series(
        0.0,
        unit=SHARE,
        meaning="Discharge and the spill of that inflow are together at least this share of the MW online.",
    )
