"""The variables for what reserve margins deduct. ``cases/model/deductions.py`` says what they stand for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.cases.model.pieces.base import highest_share
from gridhedge.tasks.model.sums import Sums

if TYPE_CHECKING:
    from gridhedge.cases.model.constraints import Constraint
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.pieces.constraints.sides import Side
    from gridhedge.tasks.system.system import System


def deduction_weights(margin: Constraint) -> Floats:
    """What a margin, and then each of its supports, subtracts for a unit of each deduction."""
    weights = np.zeros((1 + len(margin.supports), len(margin.deductions)))
    for row, rule in zip(weights, (margin, *margin.supports)):
        for number, weight in rule.deducted:
            row[number] = weight
    return weights


def add_step_deductions(model: OperationModel, sides: Sequence[Side], sums: Sums) -> None:
    """Give the margins among the hourly sides a variable for each deduction and step, and enter those in the sums."""
    margins = [(place, side.rule) for place, side in enumerate(sides) if side.rule.deductions]
    if not margins:
        return
    deductions = [deduction for _, margin in margins for deduction in margin.deductions]
    variable = model.variable("deducted", pd.RangeIndex(len(deductions), name="entry"))
    steps, first = model.data.step.values[:, None], 0
    for place, margin in margins:
        weights = deduction_weights(margin)
        rows, numbers = np.nonzero(weights)
        signs = np.array([sides[place + row].sign for row in rows.tolist()])
        sums.add(steps, place + rows, variable.labels.values[:, first + numbers], -signs * weights[rows, numbers])
        first += len(margin.deductions)
    # A proven bound needs a range for every variable. This one is too wide to bind, so it takes no shadow price.
    most = np.array([_greatest_shares(model.system, deduction.assets) for deduction in deductions])
    groups = np.flatnonzero(most.any(axis=0))
    shares = xr.DataArray(2 * most[:, groups], {"entry": np.arange(len(most)), "deducting": np.arange(len(groups))})
    model.add(variable - (model.online(groups, "deducting") * shares).sum("deducting") <= 1, "deducted_limit")


def _greatest_shares(system: System, assets: Sequence[tuple[str, str]]) -> Floats:
    """By group, the most that a MW of these assets can count for."""
    case, groups, shares = system.case, system.fleet.groups_named(assets), np.zeros(system.fleet.group_count)

    def share(row: Any) -> float:
        ports = (getattr(row, "efficiency", 1.0), *row.also_efficiency) if hasattr(row, "also_to") else ()
        gain = 1 + sum(max(map(abs, case.extremes(cell))) for cell in ports)
        return float(row.derating * max(highest_share(case, row), 1.0) * gain)

    for tables in system.states:
        np.maximum.at(shares, groups, [share(row) for row in system.fleet.plants(groups, tables)])
    return shares
