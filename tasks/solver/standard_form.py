"""The form that the method works on, and how any linear program is brought to it and back."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.highs import Program
from gridhedge.tasks.solver.presolve.working import columns_of, row_of_entries


class Units(NamedTuple):
    """A typical right-hand side and a typical cost. With them the method does not depend on a program's units."""

    power: float
    price: float


class StandardForm(NamedTuple):
    """Minimise ``cost @ x`` with ``matrix @ x = rhs + rhs_slope @ k`` and ``0 <= x <= upper + upper_slope @ k``.

    k are the capacities. ``matrix`` is stored by columns and the slopes by rows. A column that is ``free`` has no bound
    at all. ``steps`` gives the time step of each column. ``offset + offset_slope @ k`` adds to the cost.
    """

    matrix: Any
    cost: Floats
    rhs: Floats
    rhs_slope: Any
    upper: Floats
    upper_slope: Any
    free: Flags
    steps: Ints
    offset: float
    offset_slope: Floats

    def at(self, capacities: Floats) -> StandardForm:
        """The same form with the capacities fixed."""
        return self._replace(
            rhs=self.rhs + self.rhs_slope @ capacities,
            rhs_slope=sp.csr_array((len(self.rhs), 0)),
            upper=self.upper + self.upper_slope @ capacities,
            upper_slope=sp.csr_array((len(self.upper), 0)),
            offset=self.offset + float(self.offset_slope @ capacities),
            offset_slope=np.zeros(0),
        )

    def units(self, columns: Ints) -> Units:
        """The median right-hand side, and the highest cost among some columns."""
        power = float(np.median(abs(self.rhs[self.rhs != 0]))) if self.rhs.any() else 1.0
        return Units(power, float(abs(self.cost[columns]).max(initial=0)) or 1.0)


class _Side(NamedTuple):
    """One bound of each operating column: ``constant + slope @ k``. For some ``columns`` it is one of the ``rows``."""

    constant: Floats
    slope: Any
    rows: Ints
    columns: Ints
    coefficients: Floats


class Standardised:
    """A program as a ``form`` for its operation and a ``plan``, which has the other columns and the rows on them alone.

    An inequality that holds one operating column, such as output below a share of capacity, becomes a bound of it.
    Any other gets a slack column. Each column is then counted from its lower bound, or else down from its upper.
    """

    def __init__(self, program: Program, steps: Ints) -> None:
        self._program, self._operating = program, steps >= 0
        operation, capacity = (columns_of(program.matrix, part) for part in (self._operating, ~self._operating))
        low, high = (_side(program, self._operating, operation, capacity, sign) for sign in (1.0, -1.0))
        kept = _needed_rows(program, low, high)
        self._sides, self._sign = (low, high), np.where(np.isinf(low.constant) & np.isfinite(high.constant), -1.0, 1.0)
        bounded = np.isfinite(low.constant) & np.isfinite(high.constant)
        free = np.isinf(low.constant) & np.isinf(high.constant)
        self._origin = np.where(free, 0.0, np.where(self._sign > 0, low.constant, high.constant))
        self._origin_slope = low.slope + _rows_times(high.slope, self._sign < 0)
        upper = np.where(bounded, high.constant - self._origin, np.inf)
        upper_slope = _rows_times(high.slope - low.slope, bounded)
        self._moving = (upper != 0) | (np.diff(upper_slope.indptr) > 0)

        operation, cost, shift = operation[kept], program.cost[self._operating], (operation @ self._origin)[kept]
        capacity = sp.csr_array(capacity[kept] + operation @ self._origin_slope)
        row_lower, row_upper = program.row_lower[kept] - shift, program.row_upper[kept] - shift
        operation.data *= self._sign[operation.indices]
        self._operation = operation
        moving = columns_of(operation, self._moving)
        in_plan = np.diff(moving.indptr) == 0
        self._rows, self._plan_rows, self._kept = kept[~in_plan], kept[in_plan], kept
        self.plan = Program(
            capacity[in_plan],
            row_lower[in_plan],
            row_upper[in_plan],
            program.cost[~self._operating],
            program.lower[~self._operating],
            program.upper[~self._operating],
            np.zeros(capacity.shape[1], bool),
            program.offset,
        )
        columns = np.flatnonzero(self._moving)
        by_column = upper[columns], upper_slope[columns], free[columns], steps[self._operating][columns]
        offsets, cost = (float(cost @ self._origin), cost @ self._origin_slope), (cost * self._sign)[columns]
        form = StandardForm(moving[~in_plan], cost, shift, -capacity[~in_plan], *by_column, *offsets)
        self.form = _with_slacks(form, row_lower[~in_plan], row_upper[~in_plan])

    def restore(
        self, x: Floats, duals: Floats, rents: Floats, capacity: Floats, plan_duals: Floats
    ) -> tuple[Floats, Floats]:
        """The program's solution and duals. ``rents`` are the duals of the form's upper bounds, by column."""
        program, count = self._program, int(self._moving.sum())
        operated = self._origin + self._origin_slope @ capacity
        operated[self._moving] += self._sign[self._moving] * x[:count]
        solution, row_duals = np.empty(len(program.cost)), np.zeros(len(program.row_lower))
        solution[self._operating], solution[~self._operating] = operated, capacity
        row_duals[self._rows], row_duals[self._plan_rows] = duals, plan_duals
        # A dual of the wrong sign is a residual of its slack, and would make the Lagrangian infinite.
        row_duals[np.isinf(np.where(row_duals > 0, program.row_lower, program.row_upper))] = 0.0
        reduced = program.cost[self._operating] - self._sign * (row_duals[self._kept] @ self._operation)
        on_upper = np.maximum(-reduced, 0.0)
        on_upper[self._moving] = np.maximum(on_upper[self._moving], rents[:count])
        for side, taken in zip(self._sides, (reduced + on_upper, -on_upper)):
            row_duals[side.rows] += taken[side.columns] / side.coefficients
        return solution, row_duals


def _side(program: Program, operating: Flags, operation: Any, capacity: Any, sign: float) -> _Side:
    """The lower bounds if ``sign`` is 1, and the upper ones if it is -1. A column that has one keeps it."""
    constant = (program.lower if sign > 0 else program.upper)[operating]
    rows = np.flatnonzero(np.diff(operation.indptr) == 1)
    columns, values = operation.indices[operation.indptr[rows]], operation.data[operation.indptr[rows]]
    limits = np.where(sign * values > 0, program.row_lower[rows], program.row_upper[rows])
    usable = np.isfinite(limits) & np.isinf(constant[columns])
    # A row with two limits is a bound on both sides or on neither, so that it has one dual.
    ranged = np.isfinite(program.row_lower[rows]) & np.isfinite(program.row_upper[rows])
    alone = np.bincount(columns, minlength=len(constant))[columns] == 1
    usable &= ~ranged | (alone & (np.isinf(program.lower) & np.isinf(program.upper))[operating][columns])
    first, candidates = np.full(len(constant), -1), np.flatnonzero(usable)[::-1]
    first[columns[candidates]] = candidates
    first = first[first >= 0]
    rows, columns, values = rows[first], columns[first], values[first]
    constant[columns] = limits[first] / values
    choice = sp.csr_array((-1 / values, (columns, rows)), shape=(len(constant), operation.shape[0]))
    return _Side(constant, choice @ capacity, rows, columns, values)


def _needed_rows(program: Program, low: _Side, high: _Side) -> Ints:
    needed = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
    needed[low.rows] = needed[high.rows] = False
    return np.flatnonzero(needed)


def _rows_times(matrix: Any, factors: Any) -> Any:
    scaled = sp.csr_array(matrix, copy=True)
    scaled.data *= factors[row_of_entries(scaled)]
    scaled.eliminate_zeros()
    return scaled


def _with_slacks(form: StandardForm, row_lower: Floats, row_upper: Floats) -> StandardForm:
    """Turn inequalities into equations, in a form whose matrix is still by rows and whose rows have two limits."""
    matrix, rows = form.matrix, np.flatnonzero(row_lower < row_upper)
    from_below = np.isfinite(row_lower)
    entries = np.where(from_below[rows], -1.0, 1.0), rows, np.arange(len(rows) + 1)
    slacks = sp.csc_array(entries, shape=(len(row_lower), len(rows)))
    last_step = np.maximum.reduceat(form.steps[matrix.indices], matrix.indptr[:-1]) if matrix.nnz else rows
    return StandardForm(
        sp.hstack([matrix.tocsc(), slacks], format="csc"),
        np.concatenate([form.cost, np.zeros(len(rows))]),
        np.where(from_below, row_lower, row_upper),
        form.rhs_slope,
        np.concatenate([form.upper, row_upper[rows] - row_lower[rows]]),
        sp.vstack([form.upper_slope, sp.csr_array((len(rows), form.upper_slope.shape[1]))], format="csr"),
        np.concatenate([form.free, np.zeros(len(rows), bool)]),
        np.concatenate([form.steps, last_step[rows]]),
        form.offset,
        form.offset_slope,
    )
