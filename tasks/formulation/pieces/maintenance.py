"""Maintenance: outages of a set length, which the dispatch places where they cost least.

``serviced`` counts the MW that have gone into maintenance so far. Whole maintenance takes all of a plant at once, and
counts in the greatest size that the plant could have. Its hours are hours of the year, however often a step occurs.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.operating_columns import is_committed
from gridhedge.tasks.formulation.algebra import pick, positions
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.plants import PlantPiece, among, available_share, ever, inputs_over, least_share
from gridhedge.tasks.formulation.steps import Periods, stack_sources

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System

# An outage that is longer than some steps by a rounding error takes no further one.
_ALMOST = 1 - 1e-6


def is_maintained(row: Any) -> bool:
    return bool(getattr(row, "maintenance_hours", 0))


class Maintenance(PlantPiece):
    def concerns(self, case: Case, row: Any) -> bool:
        return is_maintained(row)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        groups = self.plants(cells.system)
        rows, largest = cells.plants(groups), cells.system.largest[cells.year, groups]
        read = {name: cells.each(rows, name) for name in ("maintenance_hours", "maintenance_share")} | {
            "events": cells.table([row.maintenance_events * is_maintained(row) for row in rows]),
            "serviced_grain": cells.table(
                [own if row.maintenance == "whole" else 0 for own, row in zip(largest, rows)]
            ),
            "maintained_available": available_share(cells, rows),
            "maintained_least": least_share(cells, rows),
            "maintained_free": cells.table([is_maintained(row) and not is_committed(row) for row in rows]),
        }
        return inputs_over("maintained", read)

    def has_integers(self, system: System) -> bool:
        return bool(ever(system, self.plants(system), lambda row: getattr(row, "maintenance", "") == "whole").any())

    def add_to_operation(self, model: OperationModel) -> None:
        data, groups, add, size = model.data, self.plants(model.system), model.add, _size(model, self)
        serviced, begun, out = (model.variable(name, "maintained") for name in ("serviced", "begun", "out"))
        fits, before, shares = _windows(model)
        add(serviced - size * (data.events + 1) <= 0, "serviced_limit")
        add(begun - size * data.events.copy(data=fits * (data.events.values > 0)) <= 0, "begun_limit")
        add(out - size <= 0, "out_limit")
        add(serviced - model.previous(serviced) - begun == 0, "servicing")
        coords = {"step": data.step, "maintained": data.maintained, "source": np.arange(before.shape[2])}
        step = xr.DataArray(before, coords)
        ended = pick(serviced, step=step, maintained=positions(np.arange(len(groups)), "maintained"))
        ended = (ended * step.copy(data=shares)).sum("source")
        add(out - serviced + ended == 0, "outage")
        last = model.flags(model.periods.last == model.periods.steps, "step") & (data.events >= 0)
        model.equal((serviced - size * data.events) * last, "events", (groups, last))
        model.whole.append("serviced")

        lost, direct = model.variable("lost", "maintained"), model.flags(self._is_direct(model.system), "maintained")
        add(lost - model.online(groups, "maintained") * ~direct <= 0, "lost_limit")
        model.outage = groups, (lost + out * direct) * data.maintenance_share
        # Of a committed plant, what is out may have been off anyway, and is still not available.
        committed = model.flags(among(groups, model.system.committed)[1], "maintained")
        away = lost * ~committed + out * (direct | committed)
        model.unavailable = groups, away * (data.maintenance_share * data.maintained_available)

    def complete_operation(self, model: OperationModel) -> None:
        """``lost`` is the product of the MW that are running and the share that is out."""
        data, groups = model.data, self.plants(model.system)
        lost, out, size = model.variables["lost"], model.variables["out"], _size(model, self)
        product = model.flags(~self._is_direct(model.system), "maintained")
        whole = model.running(groups, "maintained", maintained=False)
        model.at_most(lost - out, "lost_when_out", product)
        model.at_most(lost - whole, "lost_when_running", product)
        model.at_most(whole + out - size - lost, "lost_when_both", product)
        output, left, free = (
            model.output(groups, "maintained"),
            model.running(groups, "maintained"),
            data.maintained_free,
        )
        model.at_most(output - left * data.maintained_available, "maintained_most")
        bounded = (free > 0) & (data.maintained_least != 0)
        model.at_most(left * data.maintained_least - output, "maintained_least", bounded, (groups, bounded))

    def _is_direct(self, system: System) -> Flags:
        """Where the MW that are out are all lost, so that no product is needed."""
        groups = self.plants(system)
        whole = ever(system, groups, lambda row: getattr(row, "maintenance", "") == "whole")
        return ~among(groups, system.committed)[1] & ~(whole & np.isin(groups, system.movable))


def _size(model: OperationModel, piece: Maintenance) -> Any:
    grain = model.data.serviced_grain
    return model.online(piece.plants(model.system), "maintained") * (grain == 0) + grain


def _windows(model: OperationModel) -> tuple[Flags, Ints, Floats]:
    """By step and plant, whether an outage that begins there ends in time. Then, by source too, the earlier steps
    whose outages have ended, and for what share of the step. Whole maintenance lasts for whole steps."""
    data = model.data
    year = Periods(data.annual_hours.values, model.periods.opens)
    lengths, whole = data.maintenance_hours.values, data.serviced_grain.values > 0
    left = (year.elapsed + year.hours)[year.last] - year.elapsed
    found = []
    for length, is_whole in zip(lengths.T, whole.T):
        steps, shares = year.overlaps(length * np.where(is_whole, _ALMOST, 1), wrap=False)
        shares[is_whole] = (shares[is_whole] > 0) & (np.arange(shares.shape[1]) == 0)
        found.append((steps, shares))
    return lengths * _ALMOST <= left[:, None], *stack_sources(found)
