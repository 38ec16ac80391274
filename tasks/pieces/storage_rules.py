"""Further rules and costs of storage: a joint limit, what may be drawn in a step, and energy held in reserve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.cases.model.calendars import has_calendar
from gridhedge.cases.model.pieces.storage_rules import StorageRuleColumns
from gridhedge.tasks.algebra import flags, masked
from gridhedge.tasks.pieces.base import ResultSeries
from gridhedge.tasks.pieces.plants import PlantPiece, inputs_over, rates_of
from gridhedge.tasks.pieces.seasonal import is_seasonal, keeps_rules_in_repeats
from gridhedge.tasks.pieces.storage_balance import StorageBalance

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.inputs import Cells, Input


class StorageRules(PlantPiece):
    """Limits what a storage does in one step, and prices its level and its spill::

        offered + intake <= MW online, under a joint limit
        offered * hours <= max_draw * level_before
        cost = level * level_cost + spill * spill_cost

    ``offered`` and ``intake`` are what it discharges and charges. With a ``held_cost`` they also count a *virtual*
    discharge and charge, which move no energy but set it aside in ``held``, and free it again::

        held = held before + (virtual_discharge / discharge_efficiency - virtual_charge * charge_efficiency) * hours
        held <= level
    """

    columns, needs = StorageRuleColumns, (StorageBalance,)
    series = tuple(ResultSeries(name, "storage", stored="never") for name in ("virtual_discharge", "virtual_charge"))

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows, each = cells.tables.storage, cells.each
        seasonal, (other_level, share) = is_seasonal(cells.system.case).values, _priced_repeat(cells.system.case)
        level_cost = each(rows, "level_cost")
        in_repeats = level_cost * np.where(keeps_rules_in_repeats(cells.system.case), share, 0.0)
        rules = {
            "joint_limit": each(rows, "joint_limit"),
            "max_draw": each(rows, "max_draw", -1),
            "holds": cells.table([row.held_cost is not None for row in rows]),
        }
        return {
            **inputs_over("storage", rules),
            **rates_of("level", "storage", {"variable": level_cost - in_repeats}),
            **rates_of(other_level, "seasonal", {"variable": in_repeats[:, seasonal]}),
            **rates_of("spill", "storage", {"variable": each(rows, "spill_cost")}),
            **rates_of("virtual_discharge", "storage", {"reserve": each(rows, "held_cost")}),
            **rates_of("virtual_charge", "storage", {"reserve": each(rows, "held_cost")}),
        }

    def add_to_operation(self, model: OperationModel) -> None:
        data, storage, groups = model.data, model.storage, model.fleet.power_groups
        if data.holds.any():
            _hold_in_reserve(model)
        model.at_most(storage.offered + storage.intake - storage.power, "joint_limit", data.joint_limit > 0)
        drawn, limited = storage.offered * data.hours, data.max_draw >= 0
        model.at_most(drawn - _drawn_from(model) * data.max_draw, "max_draw", limited)
        model.charge("level", groups)
        model.charge("spill", groups, once=True)
        case = model.system.case
        if (in_repeats := keeps_rules_in_repeats(case)).any():
            lead = (storage.lowest_level - storage.level) * (1 - data.standing_loss).clip(1e-9) ** -data.hours
            model.at_most(drawn - (storage.level_before + lead) * data.max_draw, "last_max_draw", in_repeats & limited)
            model.charge(_priced_repeat(case)[0], groups[is_seasonal(case).values])


def _priced_repeat(case: Case) -> tuple[str, float]:
    """The variable on which a seasonal storage pays a share of its ``level_cost``, and that share.

    Over repeats in a row, the mean level lies half way between the first and the last.
    """
    return ("mean_level", 1.0) if has_calendar(case) else ("last_level", 0.5)


def _drawn_from(model: OperationModel) -> Any:
    """The level that ``max_draw`` is a share of. Under GenX's approximations, a period's first step takes its last."""
    storage, case = model.storage, model.system.case
    if not (wraps := is_seasonal(case) & ~keeps_rules_in_repeats(case)).any():
        return storage.level_before
    return masked(storage.level_before, ~wraps) + masked(model.periods.previous(storage.level, wrap=True), wraps)


def _hold_in_reserve(model: OperationModel) -> None:
    data, storage, holds = model.data, model.storage, model.data.holds > 0
    discharge, charge, held = (
        model.variable(name, "storage") for name in ("virtual_discharge", "virtual_charge", "held")
    )
    model.add(discharge - storage.power * data.discharge_share.where(holds, 0) <= 0, "virtual_discharge_limit")
    model.add(charge - storage.power * data.charge_ratio.where(holds, 0) <= 0, "virtual_charge_limit")
    model.add(held - storage.room * data.max_level.where(holds, 0) <= 0, "held_limit")
    before = model.periods.previous(held, wrap=True)
    if storage.start_of_held:
        chained = flags(model.periods.opens, "step") & is_seasonal(model.system.case)
        before = masked(before, ~chained) + storage.start_of_held(held)
    kept = before * (1 - data.standing_loss) ** data.hours
    set_aside = (discharge * (1 / data.discharge_efficiency) - charge * data.charge_efficiency) * data.hours
    model.add(held - kept - set_aside == 0, "holding")
    model.at_most(held - storage.level, "held_in_store", holds)

    storage.offered, storage.intake = storage.discharge + discharge, storage.charge + charge
    limited_apart = holds & (data.joint_limit == 0)
    model.at_most(storage.offered - storage.power * data.discharge_share, "offered", limited_apart)
    model.at_most(storage.intake - storage.power * data.charge_ratio, "intake", limited_apart)
    for name in ("virtual_discharge", "virtual_charge"):
        model.charge(name, model.fleet.power_groups)
