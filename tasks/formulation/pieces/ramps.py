"""Ramp limits, with those of starting and stopping."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from gridhedge.cases.model.operating_columns import RampColumns, ReserveColumns, filled, is_committed
from gridhedge.cases.model.rows import Storage
from gridhedge.tasks.formulation.algebra import pick, positions
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.plants import (
    PlantPiece,
    among,
    available_share,
    ever,
    inputs_over,
    least_share,
    swing,
)

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System

_LIMITS = ("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp")


class _Side(NamedTuple):
    """Rising or falling: where it is ``limited``, and the shares for what keeps running and for what ``switches``."""

    limited: xr.DataArray
    running: xr.DataArray
    switches: xr.DataArray


class Ramps(PlantPiece):
    """A negative limit is none."""

    def concerns(self, case: Case, row: Any) -> bool:
        return bool(filled(row, RampColumns)) and _may_bind(case, row)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows = cells.plants(self.plants(cells.system))
        read = {header: cells.each(rows, header, -1) for header in _LIMITS} | {
            "initial_output": cells.each(rows, "initial_output"),
            "output_known": cells.table([row.initial_output is not None for row in rows]),
            "ramp_available": available_share(cells, rows),
            "ramp_least": least_share(cells, rows),
            "swing": cells.table([swing(cells.system.case, row) for row in rows]),
        }
        return inputs_over("ramped", read)

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        return {"output_known": 0 * inputs.output_known} if system.stages[stage].season else {}

    def add_to_operation(self, model: OperationModel) -> None:
        data, system, groups = model.data, model.system, self.plants(model.system)
        output, online = model.output(groups, "ramped"), model.online(groups, "ramped")
        committed = model.flags(among(groups, system.committed)[1], "ramped")
        reserves = model.flags(ever(system, groups, _ramps_reserves), "ramped")
        regulation, spinning = (model.reserve(name, groups, "ramped") * reserves for name in ("regulation", "spinning"))
        before, tied, initial = model.looking_back(output + regulation, data.initial_output, data.output_known > 0)
        up, down = (_side(data, tied, *names) for names in (_LIMITS[::2], _LIMITS[1::2]))

        # For most plants the limits are simply the bounds of the change.
        simple, free = ~committed & ~reserves, abs(initial)
        rise, fall = (online * own.running.where(own.limited & simple, data.swing) for own in (up, down))
        rise, fall = rise + free * ~(up.limited & simple), fall + free * ~(down.limited & simple)
        above_least = model.variable("change", "ramped")
        model.add(above_least - (rise + fall) * tied <= 0, "change_limit")
        change = above_least - fall * tied
        forced = model.flags(ever(system, groups, _is_forced), "ramped")
        model.equal((output + regulation - before) * tied - change, "ramp", (groups, forced & tied))

        held = model.periods.previous(spinning, wrap=model.wraps)
        for name, side, moved in (("up", up, change + spinning), ("down", down, held - change)):
            model.at_most(moved - online * side.running, f"reserve_ramp_{name}", side.limited & reserves & ~committed)
        if committed.any():
            _add_committed(model, groups, output, (change + spinning, held - change), (up, down), tied)


def _side(data: xr.Dataset, tied: xr.DataArray, running: str, switches: str) -> _Side:
    """By default a unit can start to, and stop from, its least output or an ordinary ramp, whichever is more."""
    share = (data[running] * data.hours).where(data[running] >= 0, np.maximum(data.swing, 1))
    usual = np.minimum(data.ramp_available, np.maximum(data.ramp_least, share))
    limited = tied & ((data[running] >= 0) | (data[switches] >= 0))
    return _Side(limited, share, data[switches].where(data[switches] >= 0, usual))


def _add_committed(
    model: OperationModel, groups: Ints, output: Any, moves: tuple[Any, Any], sides: tuple[_Side, _Side], tied: Any
) -> None:
    data, system = model.data, model.system
    place, committed = among(groups, system.committed)
    unit, least, (rise, fall), (up, down) = positions(place, "ramped"), data.ramp_least, moves, sides
    on, started, stopped = (pick(model.variables[name], unit=unit) for name in ("on", "started", "stopped"))
    starts, most = (pick(model.expressions[name], unit=unit) for name in ("starts", "most_on"))
    was_on, online = on - started + stopped, model.online(groups, "ramped")
    single = ever(system, groups, lambda row: getattr(row, "single_unit", False))
    form = np.array([row.ramp_form for row in system.plants(groups)])

    def limit(name: str, excess: Any, plants: Any, where: Any) -> None:
        model.at_most(excess, name, model.flags(plants & committed, "ramped") & where)

    if (own := (form == "starts") & ~single).any():
        stays = on - started
        limit("rise", rise - stays * up.running - started * up.switches + stopped * least, own, up.limited)
        limit("fall", fall - stays * down.running - stopped * down.switches + started * least, own, down.limited)
    if (own := (form != "starts") & ~single).any():
        limit("status_rise", rise - was_on * up.running - (on - was_on) * up.switches, own, up.limited)
        limit("status_fall", fall - on * down.running - (was_on - on) * down.switches, own, down.limited)
    if (own := (form == "tightened") & ~single).any():
        top, stop, start = data.ramp_available, down.switches, up.switches
        rising, falling = least + up.running, least + down.running
        limit("before_stop", output - rise - was_on * stop - (on - starts) * (top - stop), own, tied)
        limit("after_start", output - on * top + starts * (top - start), own, top >= 0)
        limit("partly_started", rise - on * rising + was_on * least + starts * (rising - start), own, tied)
        slower = stop - down.running
        limit("partly_stopped", fall - was_on * stop + on * slower - starts * (falling - stop), own, tied)
    if single.any():
        for name, moved, side, kept, switched in (
            ("rise", rise, up, was_on, started),
            ("fall", fall, down, on, stopped),
        ):
            limit(f"single_{name}", moved - online * side.running - (most - kept), single, side.limited)
            limit(f"single_switch_{name}", moved - online * side.switches - (most - switched), single, side.limited)


def _ramps_reserves(row: Any) -> bool:
    """Whether the reserves that it holds must be within reach of its ramps."""
    return bool(filled(row, ReserveColumns)) and (is_committed(row) or isinstance(row, Storage))


def _is_forced(row: Any) -> bool:
    """Whether standing still might break another of its rules."""
    return bool(getattr(row, "must_run", 0) or getattr(row, "min_flow", 0) or row.initial_output is not None)


def _may_bind(case: Case, row: Any) -> bool:
    """False if its limits are so wide that its other rules imply them."""
    cells = [getattr(row, name, None) for name in (*_LIMITS, "profile", "availability", "min_output")]
    if row.initial_output is not None or row.ramp_form == "tightened" or any(isinstance(own, str) for own in cells):
        return row.ramp_form == "tightened" or any(own is not None for own in cells[: len(_LIMITS)])
    widest = swing(case, row)
    slow = any(own is not None and own * case.shortest_step < widest for own in cells[:2])
    return slow or any(own is not None and own != widest for own in cells[2:4])
