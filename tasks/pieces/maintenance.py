"""Maintenance: outages of a set length, which the dispatch places where they cost least."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.pieces.commitment import is_committed
from gridhedge.tasks.algebra import among, flags, masked, pick, positions
from gridhedge.tasks.model.operation import Missable, OperationModel
from gridhedge.tasks.model.periods import Periods, stack_sources
from gridhedge.tasks.model.terms import MaintenanceTerms
from gridhedge.tasks.pieces.base import ResultSeries
from gridhedge.tasks.pieces.commitment import Commitment
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.plants import PlantPiece, all_rows, available_share, inputs_over, least_share
from gridhedge.tasks.system.shortcuts import BY_ANY_DETAIL, Shortcut

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.system.inputs import Cells, Input

# An outage that is longer than some steps by a rounding error takes no further one.
_ALMOST = 1 - 1e-6


def _is_maintained(row: Any) -> bool:
    return bool(getattr(row, "maintenance_hours", 0))


def _is_whole(row: Any) -> bool:
    return getattr(row, "maintenance", "") == "whole"


class Maintenance(PlantPiece):
    """Takes a plant out of service ``maintenance_events`` times a year, for ``maintenance_hours`` each time::

        serviced = serviced before + begun, and at the year's end = maintenance_events * size
        out = serviced - serviced maintenance_hours earlier
        lost = running * out / size
        output <= available share * (running - maintenance_share * lost)

    The hours are hours of the year, however often a step occurs. Whole maintenance takes all of a plant at once, and
    its ``size`` is then the greatest that the plant could have.
    """

    needs = (Generation, Links, Commitment)
    series = (ResultSeries("out", "plant", stored="unless zero", stored_as="maintenance"),)

    def concerns(self, case: Case, row: Any) -> bool:
        return _is_maintained(row)

    def spoils(self, case: Case) -> Shortcut:
        whole = any(_is_maintained(row) and _is_whole(row) for row in all_rows(case))
        return BY_ANY_DETAIL | Shortcut.LINEAR if whole else BY_ANY_DETAIL

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        groups = self.plants(cells.system)
        rows = cells.plants(groups)
        outages = {
            "maintenance_hours": cells.each(rows, "maintenance_hours"),
            "maintenance_share": cells.each(rows, "maintenance_share"),
            "events": cells.table([row.maintenance_events if _is_maintained(row) else 0 for row in rows]),
            "serviced_grain": np.where([list(map(_is_whole, rows))], cells.largest(groups), 0.0),
            "maintained_available": available_share(cells, rows),
            "maintained_least": least_share(cells, rows),
            "maintained_free": cells.table([_is_maintained(row) and not is_committed(row) for row in rows]),
        }
        return inputs_over("maintained", outages)

    def add_to_operation(self, model: OperationModel) -> None:
        data, groups = model.data, self.plants(model.system)
        size = masked(model.online(groups, "maintained"), data.serviced_grain == 0) + data.serviced_grain
        out = _schedule_outages(model, groups, size)
        model.maintenance = _take_out(model, groups, size, out)

        output, left = model.output(groups, "maintained"), model.running(groups, "maintained")
        model.at_most(output - left * data.maintained_available, "maintained_most")
        has_floor = (data.maintained_free > 0) & (data.maintained_least != 0)
        model.at_most(left * data.maintained_least - output, "maintained_least", has_floor, Missable(groups))


def _schedule_outages(model: OperationModel, groups: Ints, size: Any) -> Any:
    """Returns the MW that are out."""
    data, (fits, earlier_steps, shares) = model.data, _windows(model)
    serviced, begun, out = (model.variable(name, "maintained") for name in ("serviced", "begun", "out"))
    model.add(serviced - size * (data.events + 1) <= 0, "serviced_limit")
    model.add(begun - masked(size, (data.events > 0) & fits) <= 0, "begun_limit")
    model.add(out - size <= 0, "out_limit")
    model.add(serviced - model.previous(serviced) - begun == 0, "servicing")
    coords = {"step": data.step, "maintained": data.maintained, "source": np.arange(earlier_steps.shape[2])}
    step = xr.DataArray(earlier_steps, coords)
    earlier = pick(serviced, step=step, maintained=positions(np.arange(len(groups)), "maintained"))
    model.add(out - serviced + (earlier * step.copy(data=shares)).sum("source") == 0, "outage")
    last = flags(model.periods.last == model.periods.steps, "step")
    model.equal(masked(serviced - size * data.events, last), "events", Missable(groups, last))
    model.whole.append("serviced")
    return out


def _take_out(model: OperationModel, groups: Ints, size: Any, out: Any) -> MaintenanceTerms:
    """Where the MW that are running can differ from ``size``, ``lost`` is bounded like a product of two variables."""
    data, committed = model.data, flags(among(groups, model.fleet.committed)[1], "maintained")
    resized = model.fleet.ever(groups, _is_whole) & np.isin(groups, model.system.capacities.movable)
    is_product = committed | flags(resized, "maintained")
    lost, running = model.variable("lost", "maintained"), model.running(groups, "maintained")
    model.add(lost - masked(model.online(groups, "maintained"), is_product) <= 0, "lost_limit")
    model.at_most(lost - out, "lost_when_out", is_product)
    model.at_most(lost - running, "lost_when_running", is_product)
    model.at_most(running + out - size - lost, "lost_when_both", is_product)
    # Of a committed plant, what is out may have been off anyway, and is still not available.
    away = masked(lost, ~committed) + masked(out, ~is_product | committed)
    return MaintenanceTerms(
        groups,
        running=(lost + masked(out, ~is_product)) * data.maintenance_share,
        available=away * (data.maintenance_share * data.maintained_available),
    )


def _windows(model: OperationModel) -> tuple[Flags, Ints, Floats]:
    """By step and plant, whether an outage that begins there ends in time.

    Then, by source too, the earlier steps whose outages have ended, and for what share of the step. Whole maintenance
    lasts for whole steps.
    """
    data = model.data
    year = Periods(data.annual_hours.values, model.periods.opens)
    lengths, whole = data.maintenance_hours.values, data.serviced_grain.values > 0
    hours_left = (year.elapsed + year.hours)[year.last] - year.elapsed
    by_plant = []
    for length, is_whole in zip(lengths.T, whole.T):
        steps, shares = year.overlaps(length * np.where(is_whole, _ALMOST, 1), wrap=False)
        shares[is_whole] = (shares[is_whole] > 0) & (np.arange(shares.shape[1]) == 0)
        by_plant.append((steps, shares))
    return lengths * _ALMOST <= hours_left[:, None], *stack_sources(by_plant)
