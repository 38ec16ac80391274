"""The columns of ramp limits, and their checks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import ANY_SIGN, SHARE, Varying, amount, choice, column, or_series, real
from gridhedge.cases.model.pieces.base import CaseView, Checks, Faults, swing
from gridhedge.cases.model.pieces.commitment import is_committed

_LIMITS = ("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp")
_SWITCHING = "By default it is the larger of the minimum output and one step's ramp."


def _limit(**traits: Any) -> Any:
    """A column that holds a share of the MW. In a series, a negative number lifts the limit in its step."""
    return column(or_series(amount), None, unit=SHARE, series_range=ANY_SIGN, **traits)


@dataclass(frozen=True, kw_only=True)
class RampColumns:
    ramp_up: Varying = _limit(
        period="h",
        default_text="no limit",
        meaning="The maximum rise of output in an hour, as a share of the MW online. In a series, a negative value "
        "lifts the limit in its step.",
    )
    ramp_down: Varying = _limit(
        period="h",
        default_text="no limit",
        meaning="The maximum fall of output in an hour, as a share of the MW online. In a series, a negative value "
        "lifts the limit in its step.",
    )
    startup_ramp: Varying = _limit(
        meaning=f"The maximum output of a committed unit in the step in which it starts. {_SWITCHING}"
    )
    shutdown_ramp: Varying = _limit(
        meaning=f"The maximum output of a committed unit in the step before it stops. {_SWITCHING}"
    )
    ramp_form: str = column(
        choice("starts", "status", "tightened"),
        "starts",
        varies="never",
        needs=_LIMITS,
        meaning="The form of a committed plant's ramp limits. `starts` is GenX's, `status` is PyPSA's, and "
        "`tightened` adds the inequalities with which PyPSA tightens its relaxation.",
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
        """A ramp that exceeds the asset's whole range in one step never binds, and was probably meant in percent.

        ``states`` holds the asset's row as it stands in each year and scenario.
        """
        if any(map(_may_move_further, states)):
            return
        output_range = max(swing(case, row) for row in states)
        for header in ("ramp_up", "ramp_down"):
            ramps = [case.extremes(getattr(row, header))[0] for row in states if getattr(row, header) is not None]
            if ramps and min(ramps) * case.shortest_step > output_range:
                yield (
                    header,
                    f"could never move as fast as its {header}. That is a share of its MW an hour, such as 20%.",
                )


def _may_move_further(row: Any) -> bool:
    """Whether even a ramp wider than the range of its output could bind, as with reserves or start-ups."""
    shifts_or_reserves = any(
        getattr(row, header, 0) for header in ("max_delay", "max_advance", "max_regulation", "max_spinning")
    )
    unlimited = not getattr(row, "power_limit", True)
    return shifts_or_reserves or unlimited or is_committed(row) or row.initial_output is not None
