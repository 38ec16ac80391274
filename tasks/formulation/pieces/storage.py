"""Storage: charging and discharging with their losses, standing losses, inflow, spilling, and the level."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.tasks.formulation.algebra import pick, positions, total
from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece, Shortage, group_names
from gridhedge.tasks.formulation.pieces.spilling import forced_out, may_overflow, without_spill

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.investment import InvestmentModel
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


_CYCLES = ("cyclic", "seasonal", "planned_cycle")
_AS_GIVEN = ("charge_ratio", "duration", "charge_efficiency", "discharge_efficiency", "standing_loss")


class Storage(ModelPiece):
    """``turnover`` is the MW that each MWh gives a storage without a power limit.

    ``forced_out`` is the MWh that a storage may lose as the stage begins.
    """

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        storage, each, table = cells.tables.storage, cells.each, cells.table
        unrated, no_spill = 1 - each(storage, "power_limit"), without_spill(cells.system)
        means = {
            **{name: each(storage, name) for name in _AS_GIVEN},
            "turnover": unrated / cells.hours[:, None] if unrated.any() else unrated,
            "discharge_share": each(storage, "availability"),
            "inflow": each(storage, "inflow") * each(storage, "inflow_scale"),
            "initial_level": table([s.initial_level * (s.boundary not in _CYCLES) for s in storage]),
            "inflow_share": each(storage, "inflow_per_mw"),
            "spills_freely": table([s.spill == "any" and i not in no_spill for i, s in enumerate(storage)]),
            "forced_out": np.zeros((1, len(storage))),
        }
        return {
            **{name: Input(values, "storage") for name, values in means.items()},
            "discharge_cost": Input(each(storage, "variable_cost"), "storage", "cost"),
            "charge_cost": Input(each(storage, "charge_cost"), "storage", "cost"),
            "max_level": Input(each(storage, "max_level"), "storage", "last"),
        }

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        initial = inputs.initial_level
        if system.stages[stage].parent >= 0:
            initial = initial * np.array([row.boundary != "carry" for row in system.case.storage], bool)
        return {"initial_level": initial, "forced_out": forced_out(system, stage, initial[0])[None]}

    def coarse_inputs(self, inputs: Inputs) -> Mapping[str, Floats]:
        """Standing losses are left out, and spilling can mimic them."""
        spills = np.maximum(inputs.spills_freely, inputs.standing_loss > 0)
        return {"standing_loss": 0 * inputs.standing_loss, "spills_freely": spills}

    def add_to_plan(self, model: InvestmentModel) -> None:
        sizing = model.system.sizing
        for header, sign in (("min_duration", ">="), ("max_duration", "<=")):
            given = np.isfinite(sizing[header]) & ((sizing[header] > 0) | (header == "max_duration"))
            if given.any():
                power = pick(model.online, part=positions(model.twins(), "part"))
                model.limit_cells(header, model.online - power * sizing[header].where(given, 0), sign, 0 * given, given)

    def add_to_operation(self, model: OperationModel) -> None:
        data, system, add, first = model.data, model.system, model.add, model.flags(model.periods.opens, "step")
        if not system.case.storage:
            return
        charge, discharge = model.variable("charge", "storage"), model.variable("discharge", "storage")
        spillable = data.inflow * data.hours + data.forced_out.where(first > 0, 0)
        spill = model.variable("spill", "storage", spillable.where(data.spills_freely == 0, np.inf))
        level = model.variable("level", "storage")
        power, energy = (model.online(groups, "storage") for groups in (system.power_groups, system.energy_groups))
        model.expressions["room"] = room = power * data.duration + energy
        if data.turnover.any():
            power += (energy + data.initial_level) * data.turnover
        model.expressions["power"] = power
        add(charge - power * data.charge_ratio <= 0, "charge_limit")
        add(discharge - power * data.discharge_share <= 0, "discharge_limit")
        add(level - room * data.max_level <= 0, "level_limit")

        retained = (1 - data.standing_loss) ** data.hours
        stored = charge * (data.charge_efficiency * data.hours) - discharge * (data.hours / data.discharge_efficiency)
        if len(overflowing := may_overflow(system)):
            # Without inflow, only what a storage holds as the stage begins can be too much.
            wet = positions(~np.isin(overflowing, without_spill(system)), "own")
            most = xr.where((first > 0) | (wet > 0), np.inf, 0.0)
            overflow = model.slack("overflow", wet.indexes["own"], most) * data.hours
            stored -= total(overflow, "own", "storage", data.sizes["storage"], overflowing)
        model.expressions["level_before"] = before = sum(
            model.starts, _level_before(model, level) + data.initial_level * first
        )
        add(level - before * retained - sum(model.gains, stored) + spill == data.inflow * data.hours, "continuity")

        model.supply(discharge - charge, "storage", system.storage_nodes)
        model.pay((discharge * data.discharge_cost).sum("storage"))
        if data.charge_cost.any():
            model.pay((charge * data.charge_cost).sum("storage"))

    def slack_columns(self, inputs: Inputs) -> Mapping[str, bool]:
        return {"overflow": True}

    def shortages(self, dispatch: Dispatch) -> Iterator[Shortage]:
        places = storage_labels(dispatch.system, may_overflow(dispatch.system))
        yield Shortage(dispatch["overflow"][0] * dispatch.inputs.hours[:, None], places, "MWh do not fit in")

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        return {
            "variable": [row.technology for row in system.case.storage],
            "dumped": [""],
            **{kind: [row.name for row in system.case.storage] for kind in ("level", "charged")},
            **dict.fromkeys(("energy", "running", "revenue"), group_names(system.power_groups)),
        }

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        inputs, hours = dispatch.inputs, dispatch.inputs.annual_hours
        charge, discharge = dispatch["charge"], dispatch["discharge"]
        variable = hours @ (discharge * inputs.discharge_cost + charge * inputs.charge_cost)
        overflow = np.zeros_like(variable)
        if len(overflowing := may_overflow(dispatch.system)):
            overflow[:, overflowing] = hours @ dispatch["overflow"] * inputs.value_of_lost_load
        return {
            "variable": variable,
            "dumped": overflow.sum(axis=1),
            "level": dispatch["level"][:, -1],
            "charged": hours @ charge,
            "energy": hours @ discharge,
            "running": variable + overflow,
        }

    def ledger_earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        earned = (dispatch["discharge"] - dispatch["charge"]) * price[:, :, dispatch.system.storage_nodes]
        return {"revenue": dispatch.inputs.annual_hours @ earned}


def storage_labels(system: System, positions: Ints) -> list[str]:
    rows = (system.case.storage[i] for i in positions)
    return [f"storage '{row.name}' at node '{row.node}'" for row in rows]


def _level_before(model: OperationModel, level: Any) -> Any:
    """Before a period's first step, a cyclic storage has its last level, and a carried one that of the stage before."""
    data, first, parents = model.data, model.first, model.parents
    carried = np.isin(data.storage, model.system.carried)
    cyclic = np.array([storage.boundary == "cyclic" for storage in model.system.case.storage])
    last, periods = model.ends - 1, model.periods
    source = np.full(len(last), -1) if parents is None else np.where(parents < 0, -1, last[parents])
    previous = np.repeat(data.step.values[:, None] - 1, len(carried), axis=1)
    previous[periods.opens] = np.where(cyclic, periods.last[periods.opens, None], -1)
    previous[np.ix_(first.values > 0, carried)] = source[:, None]
    step = xr.DataArray(previous, {"step": data.step, "storage": data.storage})
    before = pick(level, step=step, storage=positions(data.storage, "storage")) * (step >= 0).astype(float)
    if parents is None and carried.any():
        incoming = model.linopy.add_variables(0, coords=[data.get_index("storage")], name="incoming")
        before += incoming * (first * positions(carried, "storage"))
    return before
