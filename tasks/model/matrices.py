"""A linopy model as sparse arrays, with the place of each of its variables and constraints."""

from __future__ import annotations

from typing import Any

import linopy
import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Ints
from gridhedge.tasks.highs import Program


class Arrays:
    """A linopy model as a ``Program``, with the places of its variables and constraints in it."""

    def __init__(self, model: linopy.Model, objective: Any) -> None:
        self.model = model
        matrices = model.matrices
        columns = len(matrices.vlabels)
        self._column = _inverse(matrices.vlabels)
        self._row = _inverse(matrices.clabels)
        terms = objective.data
        labels, coefficients = terms.vars.values.ravel(), terms.coeffs.values.ravel()
        used = labels >= 0
        self.program = Program(
            matrix=sp.csr_array((0, columns)) if matrices.A is None else sp.csr_array(matrices.A),
            row_lower=np.where(matrices.sense == "<", -np.inf, matrices.b),
            row_upper=np.where(matrices.sense == ">", np.inf, matrices.b),
            cost=np.bincount(self._column[labels[used]], coefficients[used], columns).astype(float),
            lower=matrices.lb,
            upper=matrices.ub,
            integer=matrices.vtypes != "C",
            offset=float(terms.const.sum()),
        )

    def columns(self, name: str, *dims: Any) -> Ints:
        return self._column[self.model.variables[name].labels.transpose(*dims).values]

    def summed(self, by_step: Any, group: Ints) -> Any:
        """A row for each group of steps, with the sum of an expression over them."""
        terms = by_step.data.transpose("step", ...)
        step, term = np.nonzero(terms.vars.values >= 0)
        where = group[step], self._column[terms.vars.values[step, term]]
        return sp.csr_array((terms.coeffs.values[step, term], where), shape=(group.max() + 1, len(self.program.cost)))

    def rows(self, name: str, *dims: Any) -> Ints:
        """The row of each entry of a constraint, or -1 where it is masked."""
        labels = self.model.constraints[name].labels.transpose(*dims).values
        return self._row[np.where(labels < len(self._row), labels, -1)]


def _inverse(labels: Ints) -> Ints:
    """Label to position. The spare last entry sends the label -1 to the position -1."""
    inverse = np.full(labels.max(initial=0) + 2, -1)
    inverse[labels] = np.arange(len(labels))
    return inverse
