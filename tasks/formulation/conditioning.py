"""A whole program in units that suit HiGHS, whose tolerances are absolute and which ignores the smallest entries."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import LEAST_ENTRY, Program, Solved, solve_with_prices


@dataclass(frozen=True)
class Conditioning:
    """Scales a program for HiGHS, and its solution back.

    Columns are MW or MWh, and are counted in units of ``power``, but for the shares and counts in ``pure``.
    """

    power: float
    pure: Ints

    def solve(self, program: Program, gap: float, stop: Callable[[], bool]) -> Solved:
        """Solve the scaled program, and return the solution in the program's own units."""
        scaled, row, column = self._scaled(program)
        solved = solve_with_prices(scaled, gap, stop)
        return replace(
            solved,
            x=None if solved.x is None else solved.x * column,
            row_dual=None if solved.row_dual is None else solved.row_dual * row * self.power,
            objective=solved.objective * self.power,
            bound=solved.bound * self.power,
        )

    def ignored(self, program: Program) -> Any:
        """The sizes of the entries that HiGHS will take for zero, such that ``ignored @ x`` is in its units."""
        scaled, _, column = self._scaled(program)
        entries = abs(sp.csr_array(scaled.matrix))
        entries.data[entries.data > LEAST_ENTRY] = 0
        entries.eliminate_zeros()
        return entries @ sp.diags_array(1 / column)

    def _scaled(self, program: Program) -> tuple[Program, Floats, Floats]:
        """The scaled program, with the factors of its rows and columns.

        The largest entry of each row comes to lie between 1 and 1,000.
        """
        column = np.full(len(program.cost), self.power)
        column[self.pure] = 1
        matrix = program.matrix @ sp.diags_array(column / self.power)
        largest = abs(matrix).max(axis=1).toarray()
        factor = np.divide(np.clip(largest, 1, 1e3), largest, out=np.ones(len(largest)), where=largest > 0)
        row = factor / self.power
        scaled = Program(
            *(sp.diags_array(factor) @ matrix, program.row_lower * row, program.row_upper * row),
            *(program.cost * column / self.power, program.lower / column, program.upper / column),
            *(program.integer, program.offset / self.power),
        )
        return scaled, row, column
