"""The optional columns of detailed operation, a class for each piece of the model that reads them.

``docs/operation.md`` says what they mean. Only the linear program honours them.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import Any

from gridhedge.cases.model.columns import (
    Varying,
    amount,
    choice,
    column,
    columns_of,
    joined,
    number,
    or_series,
    positive,
    real,
    several,
    share,
    whole,
    yes_no,
)

NO_BOUND = 1e12
"""In a series of ``min_power`` or ``max_power``, so many MW either way stand for no bound."""


def _varying(default: float | None, low: float = 0.0, high: float = inf) -> Any:
    return column(or_series(number(low, high)), default, series_range=(low, high))


def _ramp() -> Any:
    """In a series, a negative step has no limit."""
    return column(or_series(amount), None, series_range=(-inf, inf))


@dataclass(frozen=True, kw_only=True)
class RampColumns:
    ramp_up: Varying = _ramp()
    ramp_down: Varying = _ramp()
    startup_ramp: Varying = _ramp()
    shutdown_ramp: Varying = _ramp()
    ramp_form: str = column(choice("starts", "status", "tightened"), "starts", varies="never")
    initial_output: float | None = column(real, None)


@dataclass(frozen=True, kw_only=True)
class CommitmentColumns:
    commitment: str | None = column(choice("linear", "whole"), None, varies="never")
    commitment_size: float | None = column(positive, None)
    single_unit: bool = column(yes_no, False, varies="never")
    min_output: Varying = _varying(0.0, -inf)
    shutdown_cost: Varying = _varying(0.0)
    standby_cost: Varying = _varying(0.0, -inf)
    min_up_time: Varying = _varying(0.0)
    min_down_time: Varying = _varying(0.0)
    initial_on: float | None = column(amount, None)
    initial_hours: float = column(number(0, endless=True), inf)


@dataclass(frozen=True, kw_only=True)
class RunningFuelColumns:
    startup_fuel: float = column(amount, 0.0)
    standby_fuel: float = column(amount, 0.0)


@dataclass(frozen=True, kw_only=True)
class CaptureColumns:
    capture: float = column(share, 0.0)
    startup_capture: float | None = column(share, None)
    capture_cost: float = column(real, 0.0)
    biogenic: float = column(share, 0.0)


@dataclass(frozen=True, kw_only=True)
class QuadraticColumns:
    quadratic_cost: Varying = _varying(0.0)


@dataclass(frozen=True, kw_only=True)
class MaintenanceColumns:
    maintenance_hours: float = column(amount, 0.0)
    maintenance_events: int = column(whole(0), 1)
    maintenance_share: float = column(share, 1.0)
    maintenance: str = column(choice("linear", "whole"), "linear", varies="never")


@dataclass(frozen=True, kw_only=True)
class SetPointColumns:
    min_power: Varying = _varying(None, -inf)
    max_power: Varying = _varying(None, -inf)


@dataclass(frozen=True, kw_only=True)
class ReserveColumns:
    max_regulation: float = column(share, 0.0)
    max_spinning: float = column(share, 0.0)
    regulation_cost: Varying = _varying(0.0)
    spinning_cost: Varying = _varying(0.0)


@dataclass(frozen=True, kw_only=True)
class ShiftingColumns:
    max_delay: float = column(amount, 0.0)
    max_advance: float = column(amount, 0.0)
    catch_up_efficiency: float = column(positive, 1.0)
    catch_up_cost: float = column(real, 0.0)


@dataclass(frozen=True, kw_only=True)
class RetrofitColumns:
    retrofit_of: tuple[str, ...] = column(joined, (), varies="never")
    retrofit_efficiency: float = column(positive, 1.0, varies="never")


@dataclass(frozen=True, kw_only=True)
class StorageRuleColumns:
    joint_limit: bool = column(yes_no, False, varies="never")
    max_draw: float | None = column(amount, None)
    held_cost: float | None = column(amount, None)
    level_cost: Varying = _varying(0.0, -inf)
    spill_cost: Varying = _varying(0.0, -inf)


@dataclass(frozen=True, kw_only=True)
class ReservoirColumns:
    inflow_per_mw: Varying = _varying(0.0)
    min_release: Varying = _varying(0.0)


@dataclass(frozen=True, kw_only=True)
class BaseLevelColumns:
    base_level: float = column(amount, 0.0, varies="never")


@dataclass(frozen=True, kw_only=True)
class LossColumns:
    loss_rate: Varying = _varying(0.0, 0.0, 1.0)
    resistance: float = column(amount, 0.0)
    loss_points: tuple[float, ...] = column(several(positive), ())
    loss_tangents: int = column(whole(0, 100), 0)


@dataclass(frozen=True, kw_only=True)
class AngleColumns:
    max_angle: float | None = column(amount, None)
    phase_shift: Varying = _varying(0.0, -inf)
    max_phase_shift: float | None = column(real, None)


@dataclass(frozen=True, kw_only=True)
class DelayColumns:
    delay: tuple[float, ...] = column(several(amount), (), varies="never")
    delay_wraps: tuple[bool, ...] = column(several(yes_no), (), varies="never")
    delay_form: str = column(choice("energy", "power"), "energy", varies="never")


@dataclass(frozen=True, kw_only=True)
class ResolutionColumns:
    resolution: float | None = column(positive, None, varies="never")


@dataclass(frozen=True, kw_only=True)
class AssetOperation(RampColumns, SetPointColumns, QuadraticColumns):
    derating: float = column(amount, 1.0, varies="never")


@dataclass(frozen=True, kw_only=True)
class GeneratorOperation(
    RetrofitColumns,
    ShiftingColumns,
    ReserveColumns,
    MaintenanceColumns,
    CaptureColumns,
    RunningFuelColumns,
    CommitmentColumns,
    AssetOperation,
):
    pass


@dataclass(frozen=True, kw_only=True)
class StorageOperation(BaseLevelColumns, ReserveColumns, ReservoirColumns, StorageRuleColumns, AssetOperation):
    pass


@dataclass(frozen=True, kw_only=True)
class LinkOperation(DelayColumns, AngleColumns, LossColumns, MaintenanceColumns, CommitmentColumns, AssetOperation):
    pass


OPERATION = {"generators": GeneratorOperation, "storage": StorageOperation, "links": LinkOperation}


def filled(row: Any, kind: type) -> list[str]:
    """Those of a class's columns that a row fills."""
    if not isinstance(row, kind):
        return []
    return [header for header, own in columns_of(kind).items() if getattr(row, header) != own.default]


def is_committed(row: Any) -> bool:
    """Whether the MW that are running are told from those that are online."""
    if not isinstance(row, CommitmentColumns):
        return False
    return bool(row.startup_cost or filled(row, CommitmentColumns) or filled(row, RunningFuelColumns))  # type: ignore[attr-defined]
