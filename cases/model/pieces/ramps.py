"""The columns of ramp limits, and their checks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import ANY_SIGN, SHARE, Varying, amount, choice, column, or_series, real
from gridhedge.cases.model.pieces.base import CaseView, Checks, Faults, swing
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

    def out_of_reach(self, states: Sequence[Any], case: CaseView) -> Faults:
        if any(map(_may_move_further, states)):
            return
        widest = max(swing(case, row) for row in states)
        for header in ("ramp_up", "ramp_down"):
            ramps = [case.extremes(getattr(row, header))[0] for row in states if getattr(row, header) is not None]
            if ramps and min(ramps) * case.shortest_step > widest:
                yield (
                    header,
                    f"could never move as fast as its {header}. That is a share of its MW an hour, such as 2%.",
                )


def _may_move_further(row: Any) -> bool:
    """Whether its ramp limits have more to hold than the swing of its output."""
    further = any(getattr(row, header, 0) for header in ("max_delay", "max_advance", "max_regulation", "max_spinning"))
    unlimited = not getattr(row, "power_limit", True)
    return further or unlimited or is_committed(row) or row.initial_output is not None
