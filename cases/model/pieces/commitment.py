"""The columns of unit commitment, with least up and down times and the fuel of running, and their checks."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import Any

from gridhedge.cases.model.columns import (
    ANY_SIGN,
    PER_MWH,
    SHARE,
    Varying,
    amount,
    choice,
    column,
    filled,
    number,
    number_or_series,
    positive,
    yes_no,
)
from gridhedge.cases.model.pieces.base import (
    NEEDS_SIZE,
    ONE_WAY,
    CaseView,
    Checks,
    Faults,
    FuelChecks,
    has_no_greatest_size,
)

# Without one of these a unit can stay on for nothing, so it never has to start or stop.
_REASONS_TO_SWITCH = (
    "min_load",
    "min_output",
    "standby_cost",
    "standby_fuel",
    "initial_on",
    "startup_ramp",
    "shutdown_ramp",
    "maintenance_hours",
)


@dataclass(frozen=True, kw_only=True)
class CommitmentColumns:
    commitment: str | None = column(
        choice("linear", "whole"),
        None,
        varies="never",
        default_text="as in `case.yaml`",
        meaning="With `linear`, any share of the MW may run. With `whole`, only whole units do.",
    )
    commitment_size: float | None = column(
        positive,
        None,
        unit="MW",
        default_text="`unit_size`, or else `capacity`",
        meaning="The size of a unit under whole commitment. For a `single_unit`, it is the "
        "maximum size that the unit could have.",
    )
    single_unit: bool = column(
        yes_no,
        False,
        varies="never",
        meaning="With `yes`, the plant is one unit of whatever size the plan gives it. Its costs of starting and "
        "standing by are then for each MW of its maximum size.",
    )
    min_output: Varying = number_or_series(
        0.0,
        ANY_SIGN,
        unit=SHARE,
        meaning="The minimum output, as a share of the running MW, whether they are available or not.",
    )
    shutdown_cost: Varying = number_or_series(0.0, unit="money/MW", meaning="The cost of each MW that is stopped.")
    standby_cost: Varying = number_or_series(
        0.0,
        ANY_SIGN,
        unit=PER_MWH,
        unit_text="money per MW and hour",
        meaning="The cost of keeping a MW running, whatever its output.",
    )
    min_up_time: Varying = number_or_series(
        0.0,
        unit="h",
        needs=_REASONS_TO_SWITCH,
        whole_steps=True,
        meaning="The minimum time for which a unit stays on after it starts.",
    )
    min_down_time: Varying = number_or_series(
        0.0,
        unit="h",
        needs=_REASONS_TO_SWITCH,
        whole_steps=True,
        meaning="The minimum time for which a unit stays off after it stops.",
    )
    initial_on: float | None = column(
        amount, None, unit="MW", meaning="The MW that are running as a year begins. Without it, the first step is free."
    )
    initial_hours: float = column(
        number(0, endless=True),
        inf,
        unit="h",
        default_text="endless",
        needs=("min_up_time", "min_down_time"),
        meaning="How long the plant has been on or off as a year begins. It counts towards its minimum up or "
        "down time.",
    )


@dataclass(frozen=True, kw_only=True)
class RunningFuelColumns:
    startup_fuel: float = column(amount, 0.0, unit="MWh/MW", meaning="The fuel that is burnt for each MW started.")
    standby_fuel: float = column(
        amount,
        0.0,
        unit_text="MWh per MW and hour",
        meaning="The fuel that is burnt to keep a MW running, whatever its output.",
    )


def is_committed(row: Any) -> bool:
    """Whether the model follows how many of a plant's MW are running, apart from how many are online."""
    if not isinstance(row, CommitmentColumns):
        return False
    return bool(row.startup_cost or filled(row, CommitmentColumns) or filled(row, RunningFuelColumns))  # type: ignore[attr-defined]


class CommitmentChecks(Checks):
    columns = CommitmentColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        if not is_committed(row):
            return
        if row.single_unit and not row.commitment_size and has_no_greatest_size(row):
            yield "single_unit", NEEDS_SIZE
        in_whole_units = (row.commitment or case.settings.commitment) == "whole"
        if in_whole_units and row.max_build and not (row.commitment_size or row.unit_size or row.single_unit):
            yield "commitment_size", "whole commitment needs the MW of a unit. Fill this in, or set single_unit to yes."
        if getattr(row, "both_ways", False):
            yield from ((header, ONE_WAY) for header in filled(row, CommitmentColumns))
            if row.startup_cost:
                yield "startup_cost", ONE_WAY


class RunningFuelChecks(FuelChecks):
    columns = RunningFuelColumns
