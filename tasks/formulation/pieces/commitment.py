"""Unit commitment: the MW that are running, their least output, and the cost of starting, running and stopping them.

``on``, ``started`` and ``stopped`` are MW. Under whole commitment ``on`` is a multiple of a unit's size. A *single
unit* is as large as the plan makes it, and its ``on`` is either 0 or the greatest size that it could have.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.cases.model.operating_columns import is_committed
from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece, group_names
from gridhedge.tasks.formulation.pieces.plants import (
    available_share,
    burning,
    ever,
    highest_share,
    inputs_over,
    least_share,
    optional,
)

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Flags, Floats
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


def is_whole(case: Case, row: Any) -> bool:
    return is_committed(row) and (row.commitment or case.settings.commitment) == "whole"


def _size_of_unit(row: Any) -> float:
    return row.commitment_size or row.unit_size or row.capacity


def whole_sizes(system: System) -> Floats:
    """By movable group, the MW of a whole unit, or 0 where capacity of any size can run."""
    sizes = np.zeros(system.group_count)
    for group, row in zip(system.committed, system.plants(system.committed)):
        if is_whole(system.case, row) and not row.single_unit:
            sizes[group] = _size_of_unit(row)
    return sizes[system.movable]


class Commitment(ModelPiece):
    """``single_size`` is the greatest MW of a single unit, and otherwise 0. A negative ``initial_on`` is unknown."""

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        system = cells.system
        units, each = cells.plants(system.committed), cells.each
        cost = each(units, "startup_cost")
        read = {"startup_cost": cost, "min_load": optional(cells, units, "min_load") * (cost > 0)}
        if not (system.detailed and units):
            return inputs_over("unit", read)
        largest = system.largest[cells.year, system.committed]
        greatest = [own * max(highest_share(system.case, row), 1) for own, row in zip(largest, units)]
        single = [(row.commitment_size or most) if row.single_unit else 0 for row, most in zip(units, greatest)]
        sizes = [own or _size_of_unit(row) for own, row in zip(single, units)]
        grain = cells.table([size * is_whole(system.case, row) for size, row in zip(sizes, units)])
        read |= {
            "unit_available": available_share(cells, units),
            "unit_least": least_share(cells, units) * cells.table(list(map(is_committed, units))),
            "single_size": cells.table(single),
            "initial_on": each(units, "initial_on", -1),
            "on_grain": grain,
            # Part of a unit that starts and stops at once would loosen these ramps.
            "started_grain": grain * [row.ramp_form == "starts" and row.startup_ramp is not None for row in units],
            "on_variable": each(units, "standby_cost"),
            "stopped_startup": each(units, "shutdown_cost"),
            "restarted_startup": cost,
        }
        starting = burning(cells, units, optional(cells, units, "startup_fuel"), starting=True)
        return {
            **inputs_over("unit", read),
            **inputs_over("unit", burning(cells, units, optional(cells, units, "standby_fuel")), "on"),
            **inputs_over("unit", starting, "started"),
            **inputs_over("unit", starting, "restarted"),
        }

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        later = system.stages[stage].season and "initial_on" in inputs.arrays
        return {"initial_on": np.full_like(inputs.initial_on, -1)} if later else {}

    def coarse_inputs(self, inputs: Inputs) -> Mapping[str, Floats]:
        return {"startup_cost": 0 * inputs.startup_cost, "min_load": 0 * inputs.min_load}

    def has_integers(self, system: System) -> bool:
        return bool(ever(system, system.committed, lambda row: is_whole(system.case, row)).any())

    def add_to_operation(self, model: OperationModel) -> None:
        """The rows are equations with slack, since operators take no others."""
        data, groups, add = model.data, model.system.committed, model.add
        if not len(groups):
            return
        produced, online = model.output(groups, "unit"), model.online(groups, "unit")
        on, started, stopped = (model.variable(name, "unit") for name in ("on", "started", "stopped"))
        if model.system.detailed:
            _add_in_detail(model, produced, online)
            return
        above, spare = (model.variable(name, "unit") for name in ("above_minimum", "spare"))
        available, later = data.min_load.copy(data=data.available.values[:, groups]), 1 - model.first
        add(on - online <= 0, "on_limit")
        add(produced - on * (available * data.min_load) - above == 0, "minimum")
        add(produced - on * available + spare == 0, "maximum")
        add(on - model.previous(on) - started + stopped == 0, "commitment")
        model.pay((started * (data.startup_cost * later / data.hours)).sum("unit"))

    def needed_output(self, system: System, inputs: Inputs) -> Flags:
        return np.isin(np.arange(len(system.pool_heads)), system.pool_of_group[system.units])

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        units = system.plants(system.committed)
        return {
            "startup": [unit.technology for unit in units],
            "started": [unit.name for unit in units[: len(system.units)]],
            "running": group_names(system.committed),
        }

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        inputs, system, started = dispatch.inputs, dispatch.system, dispatch.started()
        paid = (dispatch["started"] if system.detailed else started) * inputs.startup_cost
        started, paid = ((own * inputs.step_weight).sum(axis=1) * inputs.repeats for own in (started, paid))
        return {"started": started[:, : len(system.units)]} | dict.fromkeys(("startup", "running"), paid)


def _add_in_detail(model: OperationModel, produced: Any, online: Any) -> None:
    data, system, add, groups = model.data, model.system, model.add, model.system.committed
    on, started, stopped = (model.variables[name] for name in ("on", "started", "stopped"))
    single = data.single_size > 0
    most = online * ~single + data.single_size
    before, tied, initial = model.looking_back(on, data.initial_on, data.initial_on >= 0)
    add(on - most <= 0, "on_limit")
    add(started - most * tied <= 0, "started_limit")
    add(stopped - most * tied <= initial, "stopped_limit")
    add((on - before) * tied - started + stopped == 0, "commitment")
    model.expressions |= {"most_on": most, "starts": started.to_linexpr()}
    tightened = model.flags(ever(system, groups, lambda row: row.ramp_form == "tightened"), "unit")
    if tightened.any():
        # These ramps may gain from a start that no stop has come before.
        restarted = model.variable("restarted", "unit")
        add(restarted - most * (tied & tightened) <= 0, "restarted_limit")
        model.expressions["starts"] = started + restarted
        model.at_most(started + restarted - most, "restarts", tightened)
        model.charge("restarted", groups, once=True)

    running = model.running(groups, "unit")
    model.at_most(running * data.unit_least - produced - (most - on) * single, "minimum", missable=(groups, single))
    model.at_most(produced - running * (data.unit_available * ~single) - on * single, "maximum")
    model.pay((started * (data.startup_cost / data.hours)).sum("unit"))
    for name in ("on", "started", "stopped"):
        model.charge(name, groups, once=name != "on")
    model.whole += ["on", "started"]
