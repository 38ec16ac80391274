"""Cells that mean something only together with another cell of their row, or with a rule of the case."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of

_RAMPS = ("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp")
# Without one of these a unit can stay on for nothing, so it never has to start or stop.
_COSTS_OF_RUNNING = ("min_load", "min_output", "standby_cost", "standby_fuel")
_WITHIN_ROW: dict[tuple[str, ...], tuple[str, ...]] = {
    ("ramp_form", "initial_output"): _RAMPS,
    ("min_up_time", "min_down_time"): (*_COSTS_OF_RUNNING, "initial_on", *_RAMPS[2:], "maintenance_hours"),
    ("initial_hours",): ("min_up_time", "min_down_time"),
    ("startup_capture",): ("startup_fuel",),
    ("capture_cost",): ("capture", "startup_capture"),
    ("maintenance_events", "maintenance_share", "maintenance"): ("maintenance_hours",),
    ("regulation_cost",): ("max_regulation",),
    ("spinning_cost",): ("max_spinning",),
    ("catch_up_efficiency", "catch_up_cost"): ("max_delay", "max_advance"),
    ("retrofit_efficiency",): ("retrofit_of",),
    ("spill_cost",): ("inflow", "inflow_per_mw"),
    ("energy_unit_size",): ("energy_max_build",),
    ("delay_wraps", "delay_form"): ("delay",),
}
# The kind of policy that reads a cell, and the quantity by which a constraint can read it too.
_READ_BY_RULES = {
    "derating": ("reserve_margin", None),
    "max_regulation": ("regulation", "regulation"),
    "max_spinning": ("spinning_reserve", "spinning"),
}


def lone_cells(case: Case, rows: Sequence[Any]) -> Iterator[tuple[str, str]]:
    """``rows`` are the states of one asset. Yields each column with what is to be said of the asset."""
    columns = columns_of(type(rows[0]))

    def is_filled(header: str) -> bool:
        # A piece that has taken a header over gives it a meaning of its own.
        known = header in columns and columns[header].attribute == header
        return known and any(getattr(row, header) != columns[header].default for row in rows)

    for headers, companions in _WITHIN_ROW.items():
        for header in filter(is_filled, headers) if not any(map(is_filled, companions)) else ():
            needed = " or ".join([name for name in companions if name in columns][:2])
            yield header, f"has no {needed}, so its {header} has no effect. Fill one in, or clear this."
    for header in filter(is_filled, _READ_BY_RULES):
        kind, quantity = _READ_BY_RULES[header]
        if all(row.kind != kind for row in case.policies) and all(row.quantity != quantity for row in case.constraints):
            yield header, f"has a {header}, which has no effect without a policy of the kind {kind}. Add one."
    if is_filled("length") and not any(limit.kind == "volume" for limit in case.limits):
        yield "length", "has a length, which counts only in a limit on volume. Its costs are for the whole link."
