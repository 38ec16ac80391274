"""What one MW more or less of a build does to the optimum of the extensive form, exactly.

Where prices are not unique, a candidate is worth different sums at different ones. It is built only if it pays at
the least favourable, and those are the multipliers of the problem in which a little of it is forced in.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.highs import load, new_highs

# A bound counts as reached within this share of the sizes involved.
_REACHED = 1e-8
# In the program's money, where a MW in a typical step costs about 1.
_PRICED = 1e-6


class Probe(NamedTuple):
    """The discounted ``gain`` for each MW of the build, the ``change`` of each column, and the multipliers ``y``."""

    gain: float
    change: Floats
    y: Floats


class Neighbourhood:
    """The changes that the optimum ``x`` has room for: a bound that it reaches holds, and any other is dropped.

    Whole numbers stay as they are. Each probe starts from the basis of the one before, and so takes few pivots.
    """

    def __init__(self, monolith: Monolith, x: Floats, y: Floats, stop: Callable[[], bool]) -> None:
        program, self._money, self._stop = monolith.program, monolith.money, stop
        y = y / monolith.money
        reduced, typical = program.cost - y @ program.matrix, np.median(abs(x[x != 0])) if x.any() else 1.0
        lower, upper = _reached(x, program.lower, program.upper, abs(x) + typical, reduced)
        # What a demand curve forgoes lies outside its column's bounds, and changes at the price of its step.
        on_curve = (program.upper == 0) & (abs(x) > 100 * _REACHED * typical)
        lower, upper = ((reached & ~on_curve) | program.integer for reached in (lower, upper))
        sizes = abs(program.matrix) @ abs(x) + typical
        row_lower, row_upper = _reached(program.matrix @ x, program.row_lower, program.row_upper, sizes, y)
        # Rounding must leave no change that seems to save something, since any amount of it could be made.
        cost = _signed(reduced, lower, upper) + _signed(y, row_lower, row_upper) @ program.matrix
        self._program = replace(
            program.relaxed(),
            cost=cost,
            offset=0.0,
            lower=np.where(lower, 0.0, -np.inf),
            upper=np.where(upper, 0.0, np.inf),
            row_lower=np.where(row_lower, 0.0, -np.inf),
            row_upper=np.where(row_upper, 0.0, np.inf),
        )
        self._highs = new_highs(solver="simplex", simplex_dual_edge_weight_strategy=1)
        load(self._highs, self._program)

    def probe(self, columns: Ints, direction: float) -> Probe | None:
        """Change some columns by one MW, up or down. None if that is impossible, or if the solve fails."""
        highs, columns, step = self._highs, columns.astype(np.int32), np.full(len(columns), direction)
        highs.changeColsBounds(len(columns), columns, step, step)
        if highs.run(self._stop) is None:
            return None
        probe = None
        if highs.getModelStatus().name == "kOptimal":
            solution, cost = highs.getSolution(), highs.getInfo().objective_function_value * self._money
            probe = Probe(-cost / direction, np.array(solution.col_value), np.array(solution.row_dual) * self._money)
        highs.changeColsBounds(len(columns), columns, self._program.lower[columns], self._program.upper[columns])
        return probe


def _reached(values: Floats, lower: Floats, upper: Floats, sizes: Floats, duals: Floats) -> tuple[Flags, Flags]:
    """Whether each is at its lower and at its upper bound. One that has a price is, whatever the rounding."""
    at_lower = (values - lower <= _REACHED * sizes) | ((duals > _PRICED) & np.isfinite(lower))
    at_upper = (upper - values <= _REACHED * sizes) | ((duals < -_PRICED) & np.isfinite(upper))
    return at_lower | (lower == upper), at_upper | (lower == upper)


def _signed(duals: Floats, at_lower: Flags, at_upper: Flags) -> Floats:
    return duals.clip(np.where(at_upper, -np.inf, 0.0), np.where(at_lower, np.inf, 0.0))
