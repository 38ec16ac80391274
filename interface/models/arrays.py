"""A linopy model as a minimisation over arrays, and the way back for its solution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from linopy import constants

from gridhedge.cases.problems import InputError
from gridhedge.models.naming import named
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.highs import Program
from gridhedge.tasks.solver.answer import Answer

_CONDITIONS = {"interrupted": "user_interrupt", "stalled": "suboptimal"}
# A coefficient is a rounded zero below this, where HiGHS drops it too, and below this share of its row's largest.
_DUST, _DUST_SHARE = 1e-9, 1e-12


@dataclass(frozen=True)
class ModelArrays:
    """A linopy model as a ``Program`` to minimise.

    ``program`` is in linopy's scaled units. ``sign`` is -1 if its cost is the negative of the model's objective.

    ``hessian`` and ``semi_continuous`` are what a ``Program`` cannot say, and are None in a model without them.
    """

    model: Any
    program: Program
    variable_labels: Ints
    constraint_labels: Ints
    sign: float
    hessian: Any
    semi_continuous: Flags | None
    dust: int = 0
    """How many coefficients were taken for zeros."""

    def objective(self, cost: float) -> float:
        """A cost of the program, in the model's sense and units."""
        return float(self.sign * cost / self.model.objective.scaling) + 0.0

    def variables(self, columns: Any) -> str:
        return named(self.model.variables, self.variable_labels[np.asarray(columns)])

    def constraints(self, rows: Any) -> str:
        return named(self.model.constraints, self.constraint_labels[np.asarray(rows)])

    def assign(self, answer: Answer, status: str) -> None:
        """Write a solution and its status into the model.

        linopy calls a model ``ok`` if it holds a solution, which a solve that was cut short may have too.
        """
        solution, (rows, columns) = None, self.model.shape
        if answer.x is not None:
            duals = np.zeros(0)
            if answer.duals is not None:
                duals = _by_label(self.sign * answer.duals + 0.0, self.constraint_labels, rows)
            primal = _by_label(answer.x, self.variable_labels, columns)
            solution = constants.Solution(primal, duals, self.sign * answer.upper + 0.0)
        ending = constants.Status.process("warning" if solution is None else "ok", _CONDITIONS.get(status, status))
        self.model.assign_result(constants.Result(ending, solution, solver_name="gridhedge"))


def extract(model: Any) -> ModelArrays:
    # linopy remembers which rows have terms, and does not notice when a constraint is changed in place.
    model.constraints.label_index.invalidate()
    matrices, sign = model.matrices, -1.0 if model.objective.sense == "max" else 1.0
    matrix = sp.csr_array((0, len(matrices.vlabels))) if matrices.A is None else matrices.A
    program = Program(
        matrix=matrix,
        row_lower=np.where(matrices.sense == "<", -np.inf, matrices.b),
        row_upper=np.where(matrices.sense == ">", np.inf, matrices.b),
        cost=sign * matrices.c,
        lower=matrices.lb,
        upper=matrices.ub,
        integer=(matrices.vtypes == "B") | (matrices.vtypes == "I"),
    )
    hessian = sign * matrices.Q if model.is_quadratic and matrices.Q.count_nonzero() else None
    switched = matrices.vtypes == "S"
    arrays = ModelArrays(
        model, program, matrices.vlabels, matrices.clabels, sign, hessian, switched if switched.any() else None
    )
    _require_numbers(arrays)
    return _without_dust(arrays)


def _without_dust(arrays: ModelArrays) -> ModelArrays:
    """Drop the coefficients that are rounded zeros.

    Left in, an availability such as the sine of pi would let 1e16 MW of a plant serve a load.
    """
    matrix = arrays.program.matrix
    if not len(small := np.flatnonzero((abs(matrix.data) <= _DUST) & (matrix.data != 0))):
        return arrays
    rows = np.searchsorted(matrix.indptr, small, side="right") - 1
    largest = abs(matrix).max(axis=1).toarray().ravel()
    dust, matrix = small[abs(matrix.data[small]) <= _DUST_SHARE * largest[rows]], matrix.copy()
    matrix.data[dust] = 0.0
    matrix.eliminate_zeros()
    return replace(arrays, program=replace(arrays.program, matrix=matrix), dust=len(dust))


def _require_numbers(arrays: ModelArrays) -> None:
    program, remedy = arrays.program, "Give a number, or leave the entry out with a mask."
    for what, faulty in (
        ("cost", ~np.isfinite(program.cost)),
        ("lower bound", ~(program.lower < np.inf)),
        ("upper bound", ~(program.upper > -np.inf)),
    ):
        if faulty.any():
            raise InputError(f"The {what} of {arrays.variables(np.flatnonzero(faulty))} is NaN or infinite. {remedy}")
    entries = np.flatnonzero(~np.isfinite(program.matrix.data))
    for what, rows in (
        ("right-hand side", np.flatnonzero(~((program.row_lower < np.inf) & (program.row_upper > -np.inf)))),
        ("coefficient", np.unique(np.searchsorted(program.matrix.indptr, entries, side="right") - 1)),
    ):
        if len(rows):
            raise InputError(f"A {what} of {arrays.constraints(rows)} is NaN or infinite. {remedy}")


def _by_label(values: Floats, labels: Ints, count: int) -> Floats:
    spread = np.full(count, np.nan)
    spread[labels] = values
    return spread
