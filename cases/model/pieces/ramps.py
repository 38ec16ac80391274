"""The columns of ramp limits, and their checks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import ANY_SIGN, SHARE, Varying, amount, choice, column, or_series, real
from gridhedge.cases.model.pieces.base import CaseView, Checks, Faults
from gridhedge.cases.model.pieces.commitment import is_committed

_LIMITS = ("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp")
_SWITCHING = "By default it is the least output or one step's ramp, whichever is more."


def _limit(**traits: Any) -> Any:
    """A share of the MW. A series may hold negative numbers, which lift the limit in their steps."""
    return column(or_series(amount), None, unit=SHARE, series_range=ANY_SIGN, **traits)


@dataclass(frozen=True, kw_only=True)
class RampColumns:
    ramp_up: Varying = _limit(
        period="h",
        default_text="no limit",
        meaning="The most that output rises in an hour, as a share of the MW. In a series, a "
        "negative step has no limit.",
    )
    ramp_down: Varying = _limit(
        period="h",
        default_text="no limit",
        meaning="The most that output falls in an hour, as a share of the MW. In a series, a "
        "negative step has no limit.",
    )
    startup_ramp: Varying = _limit(
        meaning=f"The most that a committed unit gives in the step in which it starts. {_SWITCHING}"
    )
    shutdown_ramp: Varying = _limit(
        meaning=f"The most that a committed unit gives in the step before it stops. {_SWITCHING}"
    )
    ramp_form: str = column(
        choice("starts", "status", "tightened"),
        "starts",
        varies="never",
        needs=_LIMITS,
        meaning="The form of a committed plant's ramp limits. `starts` is GenX's, `status` is PyPSA's, and "
        "`tightened` adds the rows with which PyPSA tightens its relaxation.",
    )
    initial_output: float | None = column(
        real,
        None,
        unit="MW",
        needs=_LIMITS,
        meaning="The output before a year's first step, from which that step ramps.",
    )


class RampChecks(Checks):
    columns = RampColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        for header in ("startup_ramp", "shutdown_ramp"):
            if getattr(row, header) is not None and not is_committed(row):
                yield header, "this needs a committed generator or link. Fill in commitment, or clear this cell."
