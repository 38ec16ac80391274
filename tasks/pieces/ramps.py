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
    """The limits on rising, or those on falling. Each share is of a plant's MW, and holds for one step."""

    limited: xr.DataArray
    """The plants and steps that have a limit."""
    running_share: xr.DataArray
    """How far the MW that keep running may ramp."""
    switching_share: xr.DataArray
    """The maximum output of the MW that have just started, or that are about to stop."""


class Ramps(PlantPiece):
    """Limits the change of output from one step to the next::

        change = output - output before
        -ramp_down * hours * online <= change <= ramp_up * hours * online

    ``online`` is the MW that exist. Of a committed plant, only the MW that are ``on`` run. The limits above apply to
    those that keep running, and those that start or stop have limits of their own. In the default form, ``starts``::

         change <= ramp_up * hours * (on - started) + startup_ramp * started - minimum share * stopped
        -change <= ramp_down * hours * (on - started) + shutdown_ramp * stopped - minimum share * started

    A committed plant or a storage must also be able to reach the reserves that it holds. Its regulation counts as
    output, and its spinning reserve as a further change.
    """

    columns, needs = RampColumns, (Generation, Storage, Links, Commitment, Reserves)

    def concerns(self, case: Case, row: Any) -> bool:
        return super().concerns(case, row) and _may_bind(case, row)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        """The inputs over ``ramped``, the dimension of this piece's plants. ``swing`` is the range of their output."""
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
        """``initial_output`` applies only to a year's first stage, so the later ones treat it as unknown."""
        return {"output_known": np.zeros_like(inputs.output_known)} if system.tree.stages[stage].season else {}

    def add_to_operation(self, model: OperationModel) -> None:
        data, plants = model.data, self.plants(model.system)
        output, online = model.output(plants, "ramped"), model.online(plants, "ramped")
        committed = flags(among(plants, model.fleet.committed)[1], "ramped")
        with_reserves = flags(model.fleet.ever(plants, _must_reach_reserves), "ramped")
        regulation, spinning = (masked(reserve, with_reserves) for reserve in model.reserves_of(plants, "ramped"))
        # ``tied`` marks the steps that ramp from a previous output, which may be the initial output.
        previous, tied, initial = model.looking_back(output + regulation, data.initial_output, data.output_known > 0)
        up = _direction(data.ramp_up, data.startup_ramp, data, tied)
        down = _direction(data.ramp_down, data.shutdown_ramp, data, tied)

        # The change of output is a variable. For most plants the ramp limits are simply its bounds, which saves rows.
        # Committed plants and those with reserves get bounds too wide to bind, and their limits follow as rows.
        def bound_on_change(direction: _Direction) -> Any:
            is_bound = direction.limited & ~committed & ~with_reserves
            return online * direction.running_share.where(is_bound, data.swing) + abs(initial).where(~is_bound, 0)

        most_rise, most_fall = masked(bound_on_change(up), tied), masked(bound_on_change(down), tied)
        # Variables cannot be negative, so this one is the change plus the largest fall that is allowed.
        above_most_fall = model.variable("change", "ramped")
        model.add(above_most_fall - (most_rise + most_fall) <= 0, "change_limit")
        change = above_most_fall - most_fall
        forced = flags(model.fleet.ever(plants, _is_forced), "ramped")
        model.equal(masked(output + regulation - previous, tied) - change, "ramp", Missable(plants, forced & tied))

        # Spinning reserve must be within reach too, so it counts as a further rise or fall.
        rise, fall = change + spinning, model.periods.previous(spinning, wrap=model.wraps) - change
        for name, move, direction in (("reserve_ramp_up", rise, up), ("reserve_ramp_down", fall, down)):
            model.at_most(move - online * direction.running_share, name, direction.limited & with_reserves & ~committed)
        if committed.any():
            _CommittedRamps(model, plants, rise, fall, up, down).add(output, tied)


def _direction(ramp: xr.DataArray, switching: xr.DataArray, data: xr.Dataset, tied: xr.DataArray) -> _Direction:
    """The limits of one direction, from its ordinary ``ramp`` and its start-up or shut-down ramp, ``switching``.

    A negative entry means that no limit was given. ``switching`` then defaults to the larger of the minimum output and
    one step's ramp.
    """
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

        def committed_among(plants: Flags) -> xr.DataArray:
            return flags(plants & self.committed, "ramped")

        if (plants := committed_among((form == "starts") & ~single)).any():
            self._by_starts(plants)
        if (plants := committed_among((form != "starts") & ~single)).any():
            self._by_status(plants)
        if (plants := committed_among((form == "tightened") & ~single)).any():
            self._tighten(plants, output, tied)
        if (plants := committed_among(single)).any():
            self._of_single_units(plants)

    def _by_starts(self, plants: xr.DataArray) -> None:
        """GenX's form, whose equations are in the docstring of ``Ramps``."""
        (on, started, stopped, *_), least, up, down = self.units, self.model.data.ramp_least, self.up, self.down
        most_rise = (on - started) * up.running_share + started * up.switching_share - stopped * least
        most_fall = (on - started) * down.running_share + stopped * down.switching_share - started * least
        self.model.at_most(self.rise - most_rise, "rise", plants & up.limited)
        self.model.at_most(self.fall - most_fall, "fall", plants & down.limited)

    def _by_status(self, plants: xr.DataArray) -> None:
        """PyPSA's form. It uses only the MW that are on, and not those that started and stopped."""
        on, on_before, up, down = self.units.on, self.on_before, self.up, self.down
        most_rise = on_before * up.running_share + (on - on_before) * up.switching_share
        most_fall = on * down.running_share + (on_before - on) * down.switching_share
        self.model.at_most(self.rise - most_rise, "status_rise", plants & up.limited)
        self.model.at_most(self.fall - most_fall, "status_fall", plants & down.limited)

    def _tighten(self, plants: xr.DataArray, output: Any, tied: xr.DataArray) -> None:
        """PyPSA's four valid inequalities. Whole units meet them anyway, so they only tighten linear commitment."""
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
        """A plant that is on or off as a whole. Each limit is a share of its MW online.

        The ordinary ramp holds while it keeps running, and the start-up or shut-down ramp when it switches. Otherwise
        the row is relaxed by ``most_on``, the largest size that the unit can have, which serves as a big M.
        """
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
    """Whether it offers reserves, and is a committed plant or a storage. Only a storage has a ``charge_ratio``."""
    return bool(filled(row, ReserveColumns)) and (is_committed(row) or hasattr(row, "charge_ratio"))


def _is_forced(row: Any) -> bool:
    """Whether it can be forced to run. Its ramps may then be missed at a price, so that every plan can be operated."""
    return bool(getattr(row, "must_run", 0) or getattr(row, "min_flow", 0) or row.initial_output is not None)


def _may_bind(case: Case, row: Any) -> bool:
    """Whether its ramp limits could ever bind. If not, the plant is left out of this piece."""
    limits = [getattr(row, header) for header in _LIMITS]
    shares = [getattr(row, header, None) for header in ("profile", "availability", "min_output")]
    shares += [row.outage_rate] if case.settings.derates else []
    if row.ramp_form == "tightened":
        return True
    if row.initial_output is not None or any(isinstance(cell, str) for cell in (*limits, *shares)):
        return any(limit is not None for limit in limits)
    output_range, ordinary, switching = swing(case, row), limits[:2], limits[2:]
    slow = any(ramp is not None and ramp * case.shortest_step < output_range for ramp in ordinary)
    return slow or any(ramp is not None and ramp != output_range for ramp in switching)
