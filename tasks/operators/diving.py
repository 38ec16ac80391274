"""A good solution of a large MILP by diving: its relaxation is solved again and again while integers are rounded."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import Program, load, new_highs

# A unit too many costs little and one too few sheds load, so this fraction is already rounded up.
_UP_FROM = 0.35
# A round takes this share of the fractions, the clearest first.
_SHARE = 0.3
# A round that costs so many allowances either way is halved.
_TOO_DEAR = 5
_TOLERANCE = 1e-6


def dive(program: Program, allowance: float) -> Floats | None:
    """Round the integers in turns, and return the solution.

    A round that costs more than ``allowance`` is also tried upwards. None if the dive meets a dead end.
    """
    dived = _Dive(program)
    while dived.x is not None and len(open_ := dived.fractional()):
        fraction = dived.x[open_] % 1
        clear = np.argsort(np.minimum(fraction / _UP_FROM, (1 - fraction) / (1 - _UP_FROM)), kind="stable")
        chosen = clear[: int(np.ceil(_SHARE * len(clear)))]
        dived.round(open_[chosen], fraction[chosen] >= _UP_FROM, allowance)
    return dived.x


class _Dive:
    def __init__(self, program: Program) -> None:
        self._integers = np.flatnonzero(program.integer)
        self._lower, self._upper, self._highs = program.lower.copy(), program.upper.copy(), new_highs()
        load(self._highs, program.relaxed())
        self.x, self.cost = self._solve()

    def fractional(self) -> Ints:
        assert self.x is not None
        values = self.x[self._integers]
        return self._integers[abs(values - values.round()) > _TOLERANCE]

    def round(self, columns: Ints, up: np.ndarray, allowance: float) -> None:
        """Round some columns up or down. Only one side of each is bounded, so that it may still move further."""
        assert self.x is not None
        values, lower, upper = self.x[columns], self._lower[columns], self._upper[columns]
        ways = [up, np.ones_like(up)] if len(columns) > 1 else [up, ~up]
        tried = []
        for way in ways[: 1 + (ways[0] != ways[1]).any()]:
            bounds = np.where(way, np.ceil(values), lower), np.where(way, upper, np.floor(values))
            self._bound(columns, *bounds)
            tried.append((*self._solve(), bounds))
            if tried[-1][1] <= self.cost + allowance:
                break
        x, cost, bounds = min(tried, key=lambda attempt: attempt[1])
        if len(columns) > 1 and cost > self.cost + _TOO_DEAR * allowance:
            self._bound(columns, lower, upper)
            self.round(columns[: len(columns) // 2], up[: len(columns) // 2], allowance)
            return
        self._bound(columns, *bounds)
        self.x, self.cost = x, cost

    def _bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[columns], self._upper[columns] = lower, upper
        order = np.argsort(columns)
        self._highs.changeColsBounds(len(columns), columns[order].astype(np.int32), lower[order], upper[order])

    def _solve(self) -> tuple[Floats | None, float]:
        self._highs.run()
        if self._highs.getModelStatus().name != "kOptimal":
            return None, np.inf
        return np.array(self._highs.getSolution().col_value), self._highs.getInfo().objective_function_value
