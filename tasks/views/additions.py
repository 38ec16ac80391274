"""Turning what a user's piece adds to operation into rows that every method can bound, or refusing it.

A block must be operable under any plan, and its rows must be equations. So a constraint of a step gets a slack, and
an *excess* by which it can be broken. The monolith holds the excess at zero, and Benders makes a feasibility cut of it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.tasks.blocks.layout import Slack
from gridhedge.tasks.system.declarations import Added
from gridhedge.tasks.system.named_limits import NamedLimit
from gridhedge.tasks.views.rows import Rows, entry_name
from gridhedge.tasks.views.tables import Refusal

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.model.operation import OperationModel

MOST_STEPS_BACK = 24
"""The factor's work grows with the cube of how far a row reaches."""


def require_all_steps(model: OperationModel, array: Any, dim: str = "step") -> None:
    count = len(model.blocks) if dim == "block" else model.data.sizes["step"]
    index = getattr(array, "indexes", {}).get(dim)
    if index is None or not np.array_equal(index, np.arange(count)):
        raise Refusal(f"this needs the whole dimension {dim}, in its order. Leave entries out with where=.")


class Additions:
    def __init__(self, model: OperationModel, piece: str) -> None:
        self.model, self.piece = model, piece
        self.added = model.added[piece] = Added()

    def variable(self, key: str, index: pd.Index, upper: Any, names: list[str]) -> Any:
        self.added.variables[key] = names
        return self.model.variable(key, index, upper)

    def constraint(self, constraint: Any, name: str, where: Any) -> None:
        dims = {"step", "block"} & set(getattr(constraint, "dims", ["step"]))
        if len(dims) != 1:
            raise Refusal(
                f"'{name}' must have either the dimension step or, from annual(), the dimension block. "
                "Scenarios and years are operated apart, so no constraint can add them up."
            )
        (dim,) = dims
        rows = Rows.of(self.model.linopy, constraint, where, dim)
        require_all_steps(self.model, constraint.rhs, dim)
        for side in rows.sides:
            self._refuse_rewarded_starts(rows.coefficients * (1 if side == "max" else -1), rows.labels)
        if rows.entries:
            (self._of_steps if dim == "step" else self._annual)(rows, name)

    def cost(self, rate: Any) -> None:
        """The cost gets a column of its own, so that the ledger reads exactly what the objective paid."""
        model, key = self.model, f"{self.piece}: cost {len(self.added.costs) + 1}"
        require_all_steps(model, rate)
        others = [dim for dim in rate.indexes if dim != "step"]
        rows = Rows.of(model.linopy, (rate.sum(others) if others else rate) == 0, None, "step")
        if (rows.coefficients < 0).any() or (rows.rhs > 0).any():
            raise Refusal("a cost has a negative term. Charge for the opposite, or change a variable_cost.")
        self._require_earlier_steps(rows)
        model.prices[key] = price = float(rows.coefficients.max(initial=0)) or 1.0
        paid = model.variable(key, pd.RangeIndex(1, name="piece_entry"))
        model.add(
            rows.expression(model.linopy, "step", "piece_entry") / price - paid == self._array(rows.rhs / price), key
        )
        model.pay(paid.sum("piece_entry") * price)
        self.added.costs.append(key)

    def _of_steps(self, rows: Rows, name: str) -> None:
        model, key, count = self.model, f"{self.piece}: {name}", len(rows.entries)
        self._require_earlier_steps(rows)
        # Like every other row, it is in MW: its largest term in operation has the coefficient 1.
        size = abs(rows.coefficients)
        largest = np.where(self._steps_of(rows.labels) >= 0, size, 0.0).max(axis=(0, 2), initial=0)
        largest = np.where(largest > 0, largest, size.max(axis=(0, 2), initial=0))
        scale = (-1 if rows.sides == ("min",) else 1) / np.where(largest > 0, largest, 1)
        lhs = rows._replace(coefficients=rows.coefficients * scale[:, None]).expression(
            model.linopy, "step", "piece_entry"
        )
        index, rhs = pd.RangeIndex(count, name="piece_entry"), rows.rhs * scale
        above, below = (model.variable(f"{key} {way}", index) for way in ("above", "below"))
        places = [f"the piece {self.piece}: {entry_name(name, entry)}" for entry in rows.entries]
        for excess in (above, below)[: len(rows.sides)]:
            self.added.excess[excess.name] = places
            what = "too much or too little, in units of its largest term"
            model.slacks.append(Slack(excess.name, places, what, hard=True))
        if len(rows.sides) == 1:
            # An interior-point method needs room in a row that says nothing.
            rhs = np.where(rows.active, rhs, 1.0)
        model.add(lhs - above + below == self._array(rhs), key)

    def _annual(self, rows: Rows, name: str) -> None:
        model = self.model
        if model.system.case.settings.stages_per_year > 1:
            raise Refusal(f"'{name}' is annual, which needs one stage a year. Set stages_per_year to 1.")
        self._require_own_block(rows, np.arange(len(model.blocks)))
        sums = rows.expression(model.linopy, "block", "piece_entry")
        for number, entry in enumerate(rows.entries):
            row_name, active = entry_name(name, entry), rows.active[:, number]
            years, label = tuple(np.unique(model.years[active]).tolist()), f"the piece {self.piece}: {row_name}"
            amount, rhs = sums.isel(piece_entry=[number]).sum("piece_entry"), self._array(rows.rhs[:, number], "block")
            for side in rows.sides:
                model.named_limit(NamedLimit(self.piece, row_name, side, np.nan, years, label), amount, rhs, active)

    def _require_earlier_steps(self, rows: Rows) -> None:
        self._require_own_block(rows, self.model.data.block.values)
        steps = self._steps_of(rows.labels)
        back = np.where(steps < 0, 0, np.arange(len(steps))[:, None, None] - steps)
        if back.min(initial=0) < 0 or back.max(initial=0) > MOST_STEPS_BACK:
            raise Refusal(
                f"a step can be tied only to the {MOST_STEPS_BACK} steps before it. "
                "Write this from the later step with previous(), or as an annual constraint."
            )

    def _require_own_block(self, rows: Rows, block: Ints) -> None:
        """Benders operates each block alone, so a row across blocks would make it solve another model."""
        model, labels, steps = self.model, rows.labels, self._steps_of(rows.labels)
        first, last = model.variables["capacity"].range
        of_capacity, row_block = (labels >= first) & (labels < last), block[:, None, None]
        same_year = (labels - first) // model.system.fleet.group_count == model.years[row_block]
        same_block = (steps >= 0) & (model.data.block.values[steps] == row_block)
        if not ((labels < 0) | np.where(of_capacity, same_year, same_block)).all():
            raise Refusal("this ties one year or scenario to another. Use previous() for an earlier step.")
        if model.system.multistage:
            levels = model.variables["level"].labels.values[:, model.system.fleet.carried]
            self.added.holds_carried_level |= bool(np.isin(labels, levels).any())

    def _refuse_rewarded_starts(self, coefficients: Floats, labels: Ints) -> None:
        if "started" in self.model.variables:
            first, last = self.model.variables["started"].range
            if ((labels >= first) & (labels < last) & (coefficients < 0)).any():
                raise Refusal("starts can be limited only from above, since a unit could start and stop at once.")

    def _steps_of(self, labels: Ints) -> Ints:
        """The step of each variable, or -1."""
        steps = np.full(labels.shape, -1)
        for name in self.model.step_variables():
            variable = self.model.variables[name]
            first, last = variable.range
            of_variable = (labels >= first) & (labels < last)
            steps[of_variable] = (labels[of_variable] - first) // variable.shape[1]
        return steps

    def _array(self, values: Floats, first: str = "step") -> xr.DataArray:
        return xr.DataArray(values, {dim: np.arange(size) for dim, size in zip((first, "piece_entry"), values.shape)})
