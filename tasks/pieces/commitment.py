"""Unit commitment: the MW that are running, and the cost of starting, running and stopping them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.cases.model.columns import filled
from gridhedge.cases.model.pieces.base import highest_share
from gridhedge.cases.model.pieces.commitment import CommitmentColumns, RunningFuelColumns, is_committed
from gridhedge.cases.model.rows import Generator
from gridhedge.tasks.algebra import flags, masked
from gridhedge.tasks.model.terms import CommitmentTerms
from gridhedge.tasks.pieces.base import ResultSeries, group_names
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.plants import (
    PlantPiece,
    all_rows,
    available_share,
    burning,
    inputs_over,
    least_share,
    rates_of,
)
from gridhedge.tasks.system.inputs import Cells, Input, Inputs
from gridhedge.tasks.system.shortcuts import BY_ANY_DETAIL, Shortcut

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.system import System


def is_whole(case: Case, row: Any) -> bool:
    return is_committed(row) and (row.commitment or case.settings.commitment) == "whole"


def whole_sizes(system: System) -> Floats:
    """By movable group, the MW of a whole unit, or 0 where capacity of any size can run."""
    fleet = system.fleet
    sizes = np.zeros(fleet.group_count)
    for group, row in zip(fleet.committed, fleet.plants(fleet.committed)):
        if is_whole(system.case, row) and not row.single_unit:
            sizes[group] = _size_of_unit(row)
    return sizes[system.capacities.movable]


def _size_of_unit(row: Any) -> float:
    return row.commitment_size or row.unit_size or row.capacity


def _has_only_startup_cost(row: Any) -> bool:
    """Whether a committed plant is a generator with a constant cost of starting, and perhaps a least load."""
    further = filled(row, CommitmentColumns) or filled(row, RunningFuelColumns)
    return isinstance(row, Generator) and not further and not isinstance(row.startup_cost, str)


def _net_starts(dispatch: Dispatch) -> Floats:
    """MW by committed generator. A solver may start and stop the same MW at once, which does not count."""
    starts = np.maximum(dispatch["started"] - dispatch["stopped"], 0)
    return np.where(dispatch.inputs.is_committed > 0, starts, 0.0)[:, :, : len(dispatch.system.fleet.units)]


class Commitment(PlantPiece):
    """Follows how many MW of each committed plant are on. ``OutputRange`` ties its output to them::

        0 <= on <= online
        on - on before = started - stopped
        cost = started * startup_cost + stopped * shutdown_cost + on * standby_cost, and the fuel of these

    The first step is free, unless the steps wrap or ``initial_on`` is given. Under whole commitment, ``on`` is a
    multiple of a unit's size. A *single unit* is as large as the plan makes it, and its ``on`` is either 0 or
    ``single_size``, the greatest size that it could have.
    """

    needs = (Generation, Links)
    series = (
        ResultSeries("started", "unit", values=_net_starts),
        ResultSeries("on", "plant", stored="unless zero", stored_as="running"),
    )

    def applies_to(self, case: Case) -> bool:
        """Always, since the merit order reads its inputs and every result lists its starts."""
        return True

    def plants(self, system: System) -> Ints:
        return system.fleet.committed

    def spoils(self, case: Case) -> Shortcut:
        committed = list(filter(is_committed, all_rows(case)))
        if any(is_whole(case, row) for row in committed):
            return BY_ANY_DETAIL | Shortcut.LINEAR
        wraps = bool(committed) and case.settings.wraps
        return Shortcut.NONE if all(map(_has_only_startup_cost, committed)) and not wraps else BY_ANY_DETAIL

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        changed = "startup_cost" in case.changed_columns("generators", generator.name)
        whole = is_whole(case, generator) or (changed and case.settings.commitment == "whole")
        return generator.name if whole else None

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        """A negative ``initial_on`` is unknown. Merged steps leave out starts and least loads."""
        rows, each = cells.plants(self.plants(cells.system)), cells.each
        startup_cost, committed = each(rows, "startup_cost"), cells.table(list(map(is_committed, rows)))
        starting = burning(cells, rows, each(rows, "startup_fuel"), starting=True)
        state = {
            "is_committed": committed,
            "unit_available": available_share(cells, rows),
            "initial_on": each(rows, "initial_on", -1),
        }
        running = burning(cells, rows, each(rows, "standby_fuel")) | {"variable": each(rows, "standby_cost")}
        return {
            "startup_cost": Input(startup_cost, "unit", relaxed=0.0),
            "min_load": Input(np.where(startup_cost > 0, each(rows, "min_load"), 0.0), "unit", relaxed=0.0),
            "unit_least": Input(np.where(committed > 0, least_share(cells, rows), 0.0), "unit", relaxed=0.0),
            **inputs_over("unit", state | self._unit_sizes(cells, rows)),
            **rates_of("on", "unit", running),
            **rates_of("started", "unit", starting),
            **rates_of("restarted", "unit", starting | {"startup": startup_cost}),
            **rates_of("stopped", "unit", {"startup": each(rows, "shutdown_cost")}),
        }

    def _unit_sizes(self, cells: Cells, rows: Sequence[Any]) -> dict[str, Floats]:
        case, single_sizes, grains = cells.system.case, [], []
        for row, largest in zip(rows, cells.largest(self.plants(cells.system))):
            single = (row.commitment_size or largest * max(highest_share(case, row), 1)) if row.single_unit else 0
            single_sizes.append(single)
            grains.append((single or _size_of_unit(row)) if is_whole(case, row) else 0)
        # Part of a unit that starts and stops at once would loosen these ramps.
        ramps_by_starts = [row.ramp_form == "starts" and row.startup_ramp is not None for row in rows]
        return {
            "single_size": cells.table(single_sizes),
            "on_grain": cells.table(grains),
            "started_grain": np.where(ramps_by_starts, cells.table(grains), 0.0),
        }

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        """The initial state is that of a year's first stage."""
        return {"initial_on": np.full_like(inputs.initial_on, -1)} if system.tree.stages[stage].season else {}

    def add_to_operation(self, model: OperationModel) -> None:
        data, groups = model.data, self.plants(model.system)
        if not len(groups):
            return
        on, started, stopped = (model.variable(name, "unit") for name in ("on", "started", "stopped"))
        most_on = masked(model.online(groups, "unit"), data.single_size == 0) + data.single_size
        on_before, tied, initial = model.looking_back(on, data.initial_on, data.initial_on >= 0)
        model.add(on - most_on <= 0, "on_limit")
        model.add(started - masked(most_on, tied) <= 0, "started_limit")
        model.add(stopped - masked(most_on, tied) <= initial, "stopped_limit")
        model.add(masked(on - on_before, tied) - started + stopped == 0, "commitment")

        starts = started.to_linexpr()
        if (tightened := flags(model.fleet.ever(groups, lambda row: row.ramp_form == "tightened"), "unit")).any():
            # These ramps may gain from a start that no stop has come before.
            restarted = model.variable("restarted", "unit")
            starts = started + restarted
            model.add(restarted - masked(most_on, tied & tightened) <= 0, "restarted_limit")
            model.at_most(starts - most_on, "restarts", tightened)
            model.charge("restarted", groups, once=True)
        model.commitment = CommitmentTerms(on, started, stopped, starts, most_on)

        model.pay((started * (data.startup_cost / data.hours)).sum("unit"))
        for name in ("on", "started", "stopped"):
            model.charge(name, groups, once=name != "on")
        model.whole += ["on", "started"]

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        rows = system.fleet.plants(self.plants(system))
        return {
            "startup": [row.technology for row in rows],
            "started": [row.name for row in rows[: len(system.fleet.units)]],
            "running": group_names(self.plants(system)),
        }

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        """Start-up costs are booked here and not as a charge, since the merit order pays them too."""
        inputs = dispatch.inputs
        occurrences = inputs.annual_hours / inputs.hours
        paid = occurrences @ (dispatch["started"] * inputs.startup_cost)
        return {"started": occurrences @ _net_starts(dispatch), "startup": paid, "running": paid}
