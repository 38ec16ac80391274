"""Storage: charging and discharging within its MW, and a level within its MWh."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.outages import planned_share
from gridhedge.tasks.algebra import flags, pick, positions
from gridhedge.tasks.model.terms import REPEAT_LEVELS, StorageTerms
from gridhedge.tasks.pieces.base import ModelPiece, ResultSeries, group_names
from gridhedge.tasks.pieces.plants import all_rows, credit_accounts, credit_amounts, inputs_over
from gridhedge.tasks.system.inputs import Cells, Input, Inputs
from gridhedge.tasks.system.shortcuts import Shortcut
from gridhedge.tasks.system.system import System, once_a_system

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.investment import InvestmentModel
    from gridhedge.tasks.model.operation import OperationModel

_CYCLES = ("cyclic", "seasonal", "planned_cycle")
_LOSSES = ("charge_efficiency", "discharge_efficiency", "standing_loss")


@once_a_system
def without_spill(system: System) -> Ints:
    """The positions of the storages that cannot spill, since nothing flows into them."""

    def has_spillway(row: Any) -> bool:
        return row.spill != "any" or (row.inflow_scale > 0 and system.case.extremes(row.inflow or 0)[1] > 0)

    return np.setdiff1d(np.arange(len(system.case.storage)), system.fleet.rows_where("storage", has_spillway))


@once_a_system
def _leaking(system: System) -> Flags:
    """By storage, whether it ever has a standing loss."""
    leaking = system.fleet.rows_where("storage", lambda row: system.case.extremes(row.standing_loss)[1] > 0)
    return np.isin(np.arange(len(system.case.storage)), leaking)


def _has_varying_losses(row: Any) -> bool:
    return any(isinstance(getattr(row, header, None), str) for header in _LOSSES)


class Storage(ModelPiece):
    """Gives each storage its variables and their bounds. ``StorageBalance`` ties them together over time::

        room = duration * MW online + MWh online
        0 <= charge <= charge_ratio * MW online
        0 <= discharge <= availability * MW online
        0 <= level <= max_level * room
        cost = discharge * (variable_cost - production_credit) + charge * charge_cost

    A storage without a power limit gets ``turnover`` MW for each MWh, which is enough to empty it in one step.
    It may spill freely, or at most its inflow and the MWh that are ``forced_out`` as a stage begins.
    """

    series = (
        ResultSeries("charge", "storage"),
        ResultSeries("discharge", "storage"),
        ResultSeries("spill", "storage", "MWh"),
        ResultSeries("level", "storage", "MWh at the end of the step"),
        ResultSeries("cycled", "storage", values=lambda dispatch: _cycled(dispatch), stored="never"),
    )

    def spoils(self, case: Case) -> Shortcut:
        spoiled = Shortcut.NONE
        if any(map(_has_varying_losses, all_rows(case, "storage"))):
            spoiled |= Shortcut.COARSE_STEPS
        if case.settings.period_length:
            # Merged steps would reach across periods, and netting follows levels from step to step.
            spoiled |= Shortcut.COARSE_STEPS | Shortcut.NETTING
        return spoiled

    def held_plants(self, system: System, inputs: Inputs) -> Ints:
        """Netting takes a storage's losses to be the same in all steps."""
        rows = system.at(inputs.year, inputs.scenario or None).storage
        return system.fleet.power_groups[np.flatnonzero(list(map(_has_varying_losses, rows)))]

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows, each, no_spill = cells.tables.storage, cells.each, without_spill(cells.system)
        unrated = 1 - each(rows, "power_limit")
        spills_freely = cells.table([row.spill == "any" and i not in no_spill for i, row in enumerate(rows)])
        # MWh that come with the MW are out of service with them.
        usable = cells.table([planned_share(cells.system.case, row) if row.duration else 1.0 for row in rows])
        means = {
            **{header: each(rows, header) for header in ("duration", "base_level", *_LOSSES[:2])},
            "charge_ratio": each(rows, "charge_ratio") * cells.in_service(rows),
            "turnover": unrated / cells.hours[:, None] if unrated.any() else unrated,
            "discharge_share": each(rows, "availability") * cells.in_service(rows),
            "inflow": each(rows, "inflow") * each(rows, "inflow_scale"),
            "inflow_share": each(rows, "inflow_per_mw"),
            "initial_level": cells.table([0 if row.boundary in _CYCLES else row.initial_level for row in rows]),
            "forced_out": np.zeros((1, len(rows))),
        }
        return inputs_over("storage", means) | {
            # On merged steps standing losses are left out, and spilling can mimic them.
            "standing_loss": Input(each(rows, "standing_loss"), "storage", relaxed=0.0),
            "spills_freely": Input(spills_freely, "storage", relaxed=np.maximum(spills_freely, _leaking(cells.system))),
            "discharge_cost": Input(each(rows, "variable_cost") - each(rows, "production_credit"), "storage", "cost"),
            "discharge_credit": Input(each(rows, "production_credit"), "storage"),
            "charge_cost": Input(each(rows, "charge_cost"), "storage", "cost"),
            "min_level": Input(each(rows, "min_level") * usable, "storage", "last"),
            "max_level": Input(each(rows, "max_level") * usable, "storage", "last"),
            "fixed_level": Input(each(rows, "fixed_level", -1), "storage", "last"),
        }

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        """A carried storage has its initial level in the first stage alone."""
        if system.tree.stages[stage].parent < 0:
            return {}
        initial = inputs.initial_level.copy()
        initial[:, system.fleet.carried] = 0
        return {"initial_level": initial}

    def add_to_plan(self, model: InvestmentModel) -> None:
        sizing = model.system.capacities.sizing
        for header, sign in (("min_duration", ">="), ("max_duration", "<=")):
            is_set = np.isfinite(sizing[header]) & ((sizing[header] > 0) | (header == "max_duration"))
            if is_set.any():
                power, hours = (
                    pick(model.online, part=positions(model.twins(), "part")),
                    sizing[header].where(is_set, 0),
                )
                model.limit_cells(header, model.online - power * hours, sign, xr.zeros_like(hours), is_set)

    def add_to_operation(self, model: OperationModel) -> None:
        data, fleet = model.data, model.fleet
        if not model.system.case.storage:
            return
        charge, discharge = model.variable("charge", "storage"), model.variable("discharge", "storage")
        spillable = data.inflow * data.hours + data.forced_out.where(flags(model.periods.opens, "step"), 0)
        spill = model.variable("spill", "storage", spillable.where(data.spills_freely == 0, np.inf))
        level = model.variable("level", "storage")
        power, energy = (model.online(groups, "storage") for groups in (fleet.power_groups, fleet.energy_groups))
        room = power * data.duration + energy
        if data.turnover.any():
            power += (energy + data.initial_level) * data.turnover
        model.add(charge - power * data.charge_ratio <= 0, "charge_limit")
        model.add(discharge - power * data.discharge_share <= 0, "discharge_limit")
        model.add(level - room * data.max_level <= 0, "level_limit")
        repeats: dict[str, Any] = dict.fromkeys(REPEAT_LEVELS, level)
        model.storage = StorageTerms(charge, discharge, spill, level, power, room, discharge, charge, **repeats)

        model.supply(discharge - charge, "storage", model.network.storage_nodes)
        model.pay((discharge * data.discharge_cost).sum("storage"))
        if data.charge_cost.any():
            model.pay((charge * data.charge_cost).sum("storage"))

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        return {
            "variable": [row.technology for row in system.case.storage],
            **{kind: [row.name for row in system.case.storage] for kind in ("level", "charged")},
            **dict.fromkeys(("energy", "running", "revenue"), group_names(system.fleet.power_groups)),
            **credit_accounts(system, system.fleet.power_groups),
        }

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        inputs, hours = dispatch.inputs, dispatch.inputs.annual_hours
        charge, discharge = dispatch["charge"], dispatch["discharge"]
        cost = hours @ (discharge * (inputs.discharge_cost + inputs.discharge_credit) + charge * inputs.charge_cost)
        credited = hours @ (discharge * inputs.discharge_credit)
        return {
            "variable": cost,
            "running": cost - credited,
            "level": dispatch["level"][:, -1],
            "charged": hours @ charge,
            "energy": hours @ discharge,
            **credit_amounts(credited),
        }

    def earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        earned = (dispatch["discharge"] - dispatch["charge"]) * price[:, :, dispatch.system.network.storage_nodes]
        return {"revenue": dispatch.inputs.annual_hours @ earned}


def _cycled(dispatch: Dispatch) -> Floats:
    """The MW that each storage charges and discharges at once."""
    return dispatch.overlap()[:, :, : len(dispatch.system.case.storage)]
