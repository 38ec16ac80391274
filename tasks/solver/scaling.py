"""Scaling a program's rows and columns, so that their largest entries are near one."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import plain_kernel
from gridhedge.tasks.highs import Program

_PASSES = 6
# Factors are powers of this. They then round nothing, and leave alone a model whose units already agree.
_BASE = 16.0


class Scaled:
    """The ``program`` with Ruiz's equilibration."""

    def __init__(self, program: Program) -> None:
        matrix = program.matrix
        factors = _equilibrate(matrix.indptr, matrix.indices, matrix.data, matrix.shape[1])
        self._rows, self._columns = (_BASE ** np.round(np.log(factor) / np.log(_BASE)) for factor in factors)
        values = matrix.data * np.repeat(self._rows, np.diff(matrix.indptr)) * self._columns[matrix.indices]
        self.program = Program(
            sp.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape),
            program.row_lower * self._rows,
            program.row_upper * self._rows,
            program.cost * self._columns,
            program.lower / self._columns,
            program.upper / self._columns,
            program.integer,
            program.offset,
        )

    def restore(self, x: Floats, duals: Floats) -> tuple[Floats, Floats]:
        return x * self._columns, duals * self._rows


@plain_kernel
def _equilibrate(starts: Ints, columns: Ints, values: Floats, width: int) -> tuple[Floats, Floats]:
    row_factors, column_factors = np.ones(len(starts) - 1), np.ones(width)
    for _ in range(_PASSES):
        largest = np.zeros(width)
        for row in range(len(row_factors)):
            most = 0.0
            for entry in range(starts[row], starts[row + 1]):
                size = abs(values[entry]) * row_factors[row] * column_factors[columns[entry]]
                most, largest[columns[entry]] = max(most, size), max(largest[columns[entry]], size)
            row_factors[row] /= np.sqrt(most) if most else 1.0
        for column in range(width):
            column_factors[column] /= np.sqrt(largest[column]) if largest[column] else 1.0
    return row_factors, column_factors
