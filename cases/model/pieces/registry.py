"""Which tables of assets take which pieces' columns, and the checks of all pieces."""

from __future__ import annotations

from dataclasses import dataclass

from gridhedge.cases.model.pieces.angles import AngleChecks, AngleColumns
from gridhedge.cases.model.pieces.base import Checks
from gridhedge.cases.model.pieces.base_level import BaseLevelChecks, BaseLevelColumns
from gridhedge.cases.model.pieces.capture import CaptureChecks, CaptureColumns
from gridhedge.cases.model.pieces.coarse_balance import ResolutionChecks
from gridhedge.cases.model.pieces.cofiring import CofiringChecks
from gridhedge.cases.model.pieces.commitment import (
    CommitmentChecks,
    CommitmentColumns,
    RunningFuelChecks,
    RunningFuelColumns,
)
from gridhedge.cases.model.pieces.credits import CreditChecks
from gridhedge.cases.model.pieces.delays import DelayChecks, DelayColumns
from gridhedge.cases.model.pieces.line_losses import LossChecks, LossColumns
from gridhedge.cases.model.pieces.maintenance import MaintenanceChecks, MaintenanceColumns
from gridhedge.cases.model.pieces.quadratic import QuadraticColumns
from gridhedge.cases.model.pieces.ramps import RampChecks, RampColumns
from gridhedge.cases.model.pieces.reserve_margin import ReserveMarginChecks, ReserveMarginColumns
from gridhedge.cases.model.pieces.reserves import ReserveChecks, ReserveColumns
from gridhedge.cases.model.pieces.reservoirs import ReservoirColumns
from gridhedge.cases.model.pieces.retrofits import RetrofitChecks, RetrofitColumns
from gridhedge.cases.model.pieces.seasonal import SeasonalChecks, SeasonalColumns
from gridhedge.cases.model.pieces.segments import SegmentChecks
from gridhedge.cases.model.pieces.set_points import SetPointChecks, SetPointColumns
from gridhedge.cases.model.pieces.shifting import ShiftingChecks, ShiftingColumns
from gridhedge.cases.model.pieces.storage_rules import StorageRuleChecks, StorageRuleColumns
from gridhedge.cases.model.pieces.vintages import VintageChecks


@dataclass(frozen=True, kw_only=True)
class AssetOperation(ReserveMarginColumns, RampColumns, SetPointColumns, QuadraticColumns):
    pass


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
class StorageOperation(
    SeasonalColumns, BaseLevelColumns, ReserveColumns, ReservoirColumns, StorageRuleColumns, AssetOperation
):
    pass


@dataclass(frozen=True, kw_only=True)
class LinkOperation(DelayColumns, AngleColumns, LossColumns, MaintenanceColumns, CommitmentColumns, AssetOperation):
    pass


OPERATION = {"generators": GeneratorOperation, "storage": StorageOperation, "links": LinkOperation}


CHECKS: tuple[Checks, ...] = (
    RampChecks(),
    CommitmentChecks(),
    MaintenanceChecks(),
    SetPointChecks(),
    RunningFuelChecks(),
    CaptureChecks(),
    ShiftingChecks(),
    BaseLevelChecks(),
    StorageRuleChecks(),
    SeasonalChecks(),
    DelayChecks(),
    AngleChecks(),
    LossChecks(),
    ResolutionChecks(),
    SegmentChecks(),
    CofiringChecks(),
    ReserveChecks(),
    RetrofitChecks(),
    ReserveMarginChecks(),
    VintageChecks(),
    CreditChecks(),
)


def checks_of(row: object) -> list[Checks]:
    """The checks of the pieces whose columns a row has."""
    return [checks for checks in CHECKS if isinstance(row, checks.columns)]
