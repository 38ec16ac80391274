"""Ramp limits: how fast a plant's output may change, while it runs and as it starts or stops."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from gridhedge.cases.model.columns import filled
from gridhedge.cases.model.pieces.base import swing
from gridhedge.cases.model.pieces.commitment import is_committed
from gridhedge.cases.model.pieces.ramps import RampColumns
from gridhedge.cases.model.pieces.reserves import ReserveColumns
from gridhedge.tasks.algebra import among, flags, masked, pick, positions
from gridhedge.tasks.model.operation import Missable, OperationModel
from gridhedge.tasks.model.terms import CommitmentTerms
from gridhedge.tasks.pieces.commitment import Commitment
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.plants import PlantPiece, available_share, inputs_over, least_share
from gridhedge.tasks.pieces.reserves import Reserves
from gridhedge.tasks.pieces.storage import Storage

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.system.inputs import Cells, Input, Inputs
    from gridhedge.tasks.system.system import System

_LIMITS = ("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp")
_NO_LIMIT = -1


class _Direction(NamedTuple):
    """Rising or falling. The shares are of a plant's MW, for one step."""

    limited: xr.DataArray
    """Where a limit holds."""
    running_share: xr.DataArray
    """For the MW that keep running."""
    switching_share: xr.DataArray
    """For the MW that start, or that stop."""


class Ramps(PlantPiece):
    """Limits the change of output from one step to the next::

        change = output - output before
        -ramp_down * hours * online <= change <= ramp_up * hours * online

    For a committed plant only the MW that keep running ramp so, and those that start or stop have limits of their own.
    In the default form, ``starts``::

         change <= ramp_up * hours * (on - started) + startup_ramp * started - least share * stopped
        -change <= ramp_down * hours * (on - started) + shutdown_ramp * stopped - least share * started

    A committed plant or a storage must also be able to reach the reserves that it holds. Its regulation counts as
    output, and its spinning reserve as a further change.
    """

    columns, needs = RampColumns, (Generation, Storage, Links, Commitment, Reserves)

    def concerns(self, case: Case, row: Any) -> bool:
        return super().concerns(case, row) and _may_bind(case, row)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        rows = cells.plants(self.plants(cells.system))
        limits = {header: cells.each(rows, header, _NO_LIMIT) for header in _LIMITS}
        others = {
            "initial_output": cells.each(rows, "initial_output"),
            "output_known": cells.table([row.initial_output is not None for row in rows]),
            "ramp_available": available_share(cells, rows),
            "ramp_least": least_share(cells, rows),
            "swing": cells.table([swing(cells.system.case, row) for row in rows]),
        }
        return inputs_over("ramped", limits | others)

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        """The initial output is that of a year's first stage."""
        return {"output_known": np.zeros_like(inputs.output_known)} if system.tree.stages[stage].season else {}

    def add_to_operation(self, model: OperationModel) -> None:
        data, plants = model.data, self.plants(model.system)
        output, online = model.output(plants, "ramped"), model.online(plants, "ramped")
        committed = flags(among(plants, model.fleet.committed)[1], "ramped")
        with_reserves = flags(model.fleet.ever(plants, _must_reach_reserves), "ramped")
        regulation, spinning = (masked(reserve, with_reserves) for reserve in model.reserves_of(plants, "ramped"))
        # ``tied`` marks the steps that have one before them.
        before, tied, initial = model.looking_back(output + regulation, data.initial_output, data.output_known > 0)
        up = _direction(data.ramp_up, data.startup_ramp, data, tied)
        down = _direction(data.ramp_down, data.shutdown_ramp, data, tied)

        # For most plants the limits are simply the bounds of the change, and need no rows. The others get bounds that
        # cannot bind, and rows below. A variable starts at zero, so it holds the change above the greatest fall.
        def widest(direction: _Direction) -> Any:
            is_bound = direction.limited & ~committed & ~with_reserves
            return online * direction.running_share.where(is_bound, data.swing) + abs(initial).where(~is_bound, 0)

        most_rise, most_fall = masked(widest(up), tied), masked(widest(down), tied)
        above_most_fall = model.variable("change", "ramped")
        model.add(above_most_fall - (most_rise + most_fall) <= 0, "change_limit")
        change = above_most_fall - most_fall
        forced = flags(model.fleet.ever(plants, _is_forced), "ramped")
        model.equal(masked(output + regulation - before, tied) - change, "ramp", Missable(plants, forced & tied))

        rise, fall = change + spinning, model.periods.previous(spinning, wrap=model.wraps) - change
        for name, move, direction in (("reserve_ramp_up", rise, up), ("reserve_ramp_down", fall, down)):
            model.at_most(move - online * direction.running_share, name, direction.limited & with_reserves & ~committed)
        if committed.any():
            _CommittedRamps(model, plants, rise, fall, up, down).add(output, tied)


def _direction(ramp: xr.DataArray, switching: xr.DataArray, data: xr.Dataset, tied: xr.DataArray) -> _Direction:
    """By default a unit can start to, and stop from, its least output or an ordinary ramp, whichever is more."""
    running_share = (ramp * data.hours).where(ramp >= 0, np.maximum(data.swing, 1))
    by_default = np.minimum(data.ramp_available, np.maximum(data.ramp_least, running_share))
    return _Direction(
        tied & ((ramp >= 0) | (switching >= 0)), running_share, switching.where(switching >= 0, by_default)
    )


class _CommittedRamps:
    """The rows of the committed plants, in the form that each one's ``ramp_form`` names."""

    def __init__(
        self, model: OperationModel, plants: Ints, rise: Any, fall: Any, up: _Direction, down: _Direction
    ) -> None:
        self.model, self.plants, self.rise, self.fall, self.up, self.down = model, plants, rise, fall, up, down
        place, self.committed = among(plants, model.fleet.committed)
        self.units = CommitmentTerms(*(pick(term, unit=positions(place, "ramped")) for term in model.commitment))
        self.on_before = self.units.on - self.units.started + self.units.stopped

    def add(self, output: Any, tied: xr.DataArray) -> None:
        fleet = self.model.fleet
        single = fleet.ever(self.plants, lambda row: getattr(row, "single_unit", False))
        form = np.array([row.ramp_form for row in fleet.plants(self.plants)])

        def chosen(plants: Flags) -> xr.DataArray:
            return flags(plants & self.committed, "ramped")

        if (plants := chosen((form == "starts") & ~single)).any():
            self._by_starts(plants)
        if (plants := chosen((form != "starts") & ~single)).any():
            self._by_status(plants)
        if (plants := chosen((form == "tightened") & ~single)).any():
            self._tighten(plants, output, tied)
        if (plants := chosen(single)).any():
            self._of_single_units(plants)

    def _by_starts(self, plants: xr.DataArray) -> None:
        (on, started, stopped, *_), least, up, down = self.units, self.model.data.ramp_least, self.up, self.down
        most_rise = (on - started) * up.running_share + started * up.switching_share - stopped * least
        most_fall = (on - started) * down.running_share + stopped * down.switching_share - started * least
        self.model.at_most(self.rise - most_rise, "rise", plants & up.limited)
        self.model.at_most(self.fall - most_fall, "fall", plants & down.limited)

    def _by_status(self, plants: xr.DataArray) -> None:
        """These rows see only the MW that are on, and not how many started and stopped."""
        on, on_before, up, down = self.units.on, self.on_before, self.up, self.down
        most_rise = on_before * up.running_share + (on - on_before) * up.switching_share
        most_fall = on * down.running_share + (on_before - on) * down.switching_share
        self.model.at_most(self.rise - most_rise, "status_rise", plants & up.limited)
        self.model.at_most(self.fall - most_fall, "status_fall", plants & down.limited)

    def _tighten(self, plants: xr.DataArray, output: Any, tied: xr.DataArray) -> None:
        """Four more rows that whole units keep anyway, and that bring the relaxation closer to them."""
        model, on, on_before, starts = self.model, self.units.on, self.on_before, self.units.starts
        least, available = model.data.ramp_least, model.data.ramp_available
        start, stop = self.up.switching_share, self.down.switching_share
        rising, falling = least + self.up.running_share, least + self.down.running_share
        most_before = on_before * stop + (on - starts) * (available - stop)
        most_rise = on * rising - on_before * least - starts * (rising - start)
        most_fall = on_before * stop - on * (stop - self.down.running_share) + starts * (falling - stop)
        model.at_most(output - self.rise - most_before, "before_stop", plants & tied)
        model.at_most(output - on * available + starts * (available - start), "after_start", plants)
        model.at_most(self.rise - most_rise, "partly_started", plants & tied)
        model.at_most(self.fall - most_fall, "partly_stopped", plants & tied)

    def _of_single_units(self, plants: xr.DataArray) -> None:
        """Each limit is a share of the MW online, and is lifted unless the unit keeps running, or switches."""
        model, units, online = self.model, self.units, self.model.online(self.plants, "ramped")
        for name, move, direction, kept, switched in (
            ("rise", self.rise, self.up, self.on_before, units.started),
            ("fall", self.fall, self.down, units.on, units.stopped),
        ):
            if_running = online * direction.running_share + (units.most_on - kept)
            if_switching = online * direction.switching_share + (units.most_on - switched)
            model.at_most(move - if_running, f"single_{name}", plants & direction.limited)
            model.at_most(move - if_switching, f"single_switch_{name}", plants & direction.limited)


def _must_reach_reserves(row: Any) -> bool:
    return bool(filled(row, ReserveColumns)) and (is_committed(row) or hasattr(row, "charge_ratio"))


def _is_forced(row: Any) -> bool:
    """Whether standing still might break another of its rules, so that its ramps must be able to give way."""
    return bool(getattr(row, "must_run", 0) or getattr(row, "min_flow", 0) or row.initial_output is not None)


def _may_bind(case: Case, row: Any) -> bool:
    """False if its limits are so wide that its other rules imply them."""
    limits = [getattr(row, header) for header in _LIMITS]
    shares = [getattr(row, header, None) for header in ("profile", "availability", "min_output")]
    if row.ramp_form == "tightened":
        return True
    if row.initial_output is not None or any(isinstance(cell, str) for cell in (*limits, *shares)):
        return any(limit is not None for limit in limits)
    widest = swing(case, row)
    slow = any(ramp is not None and ramp * case.shortest_step < widest for ramp in limits[:2])
    return slow or any(ramp is not None and ramp != widest for ramp in limits[2:])
