"""The columns of carbon capture and biogenic fuel, and their checks."""

from __future__ import annotations

from dataclasses import dataclass

from gridhedge.cases.model.columns import SHARE, column, real, share
from gridhedge.cases.model.pieces.base import FuelChecks


@dataclass(frozen=True, kw_only=True)
class CaptureColumns:
    capture: float = column(share, 0.0, unit=SHARE, meaning="The share of the fuel's CO2 that is captured.")
    startup_capture: float | None = column(
        share,
        None,
        unit=SHARE,
        default_text="`capture`",
        needs=("startup_fuel",),
        meaning="The share that is captured of the CO2 of start-up fuel.",
    )
    capture_cost: float = column(
        real,
        0.0,
        unit="money/t",
        needs=("capture", "startup_capture"),
        meaning="The cost of each tonne that is captured.",
    )
    biogenic: float = column(
        share,
        0.0,
        unit=SHARE,
        meaning="The share of the fuel's CO2 that does not count as emitted. The generator emits 1 - `biogenic` - "
        "`capture` of it, which may be negative.",
    )


class CaptureChecks(FuelChecks):
    columns = CaptureColumns
