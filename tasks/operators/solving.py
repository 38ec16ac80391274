"""Solve a block by whatever works, and derive its cost and its cuts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.block import Block, OnwardCost, Operator, Solution
from gridhedge.tasks.blocks.cut import Cut, certify
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.operators.banded import Banded
from gridhedge.tasks.operators.dense import Dense
from gridhedge.tasks.operators.overestimation import linearised, overestimate
from gridhedge.tasks.operators.simplex import Simplex

OPERATORS: dict[str, Callable[[], Operator]] = {"highs": Simplex, "banded": Banded, "dense": Dense}

_COLD: dict[str, Callable[[], Operator]] = {"HiGHS simplex from cold": lambda: Simplex(presolve="on")}
_IPM: dict[str, Callable[[], Operator]] = {"HiGHS interior point": lambda: Simplex(solver="ipm", presolve="on")}
# Quickest first, for the blocks that each operator is chosen for.
_RETRIES: dict[str, dict[str, Callable[[], Operator]]] = {
    "dense": {**_COLD, **_IPM},
    "highs": {**_COLD, **_IPM, "the banded solver": Banded},
    "banded": {"the banded solver with less damping": lambda: Banded(1e-11), **_IPM, **_COLD},
}
_LONG_STAGE = 300
_LARGE_BLOCK = 5000


def solver_for(steps: int, rows: int) -> str:
    """The banded solver for many steps, or many rows in all; otherwise warm simplex."""
    return "banded" if steps >= _LONG_STAGE or steps * rows >= _LARGE_BLOCK else "highs"


class Operated(NamedTuple):
    """The result of operating a block.

    ``cost`` is that of the stage alone. If ``violated`` is a cut, the point must bring it to zero or below, and the
    dispatch breaks a limit at a penalty.
    """

    solution: Solution
    cost: float
    exits: Floats
    violated: Cut | None
    retries: int

    def without_dispatch(self) -> Operated:
        return self._replace(solution=self.solution._replace(x=np.zeros(0)))


def operate(
    operator: Operator, block: Block, point: Floats, onward: OnwardCost | None = None, tolerance: float = 0.0
) -> Operated:
    if block.strict and len(block.excess):
        # An interior point keeps off zero, so a loose solve would always seem to need slack.
        tolerance = min(tolerance, block.allowance * block.cost[block.excess].min())
    solution, retries = _solve(operator, block, point, onward, tolerance)
    violated, priced = None, block
    if _breaks_limit(block, solution):
        violated = _infeasibility(operator, block, point)
        while violated is None and _breaks_limit(block, solution):
            # The limit can be met, so the penalty was too low.
            if priced.cost[block.excess].min() > 1e8 * max(block.cost[block.excess].min(), 1):
                raise SolveError(f"In {block.label}, no penalty made the dispatch keep its limits.")
            priced = replace(priced, cost=priced.cost.copy())
            priced.cost[block.excess] = 100 * np.maximum(priced.cost[block.excess], 0.01)
            solution, _ = _solve(operator, priced, point, onward, 0.0)
    exits = np.maximum(solution.x[block.exits], 0)
    return Operated(solution, block.cost_of(solution.x, point), exits, violated, retries)


def cut_of(block: Block, solution: Solution, exit_price: Floats | None = None) -> Cut:
    """The cut for the block with its limits enforced, whatever penalty the multipliers came from."""
    if len(block.excess):
        block = replace(block, cost=block.cost.copy())
        block.cost[block.excess] = 1e300
    return certify(block, solution.y, exit_price)


def _solve(
    operator: Operator, block: Block, point: Floats, onward: OnwardCost | None, tolerance: float
) -> tuple[Solution, int]:
    """The solution, and the number of retries with other solvers that it took."""
    retries = []

    def solve(linear: Block, within: float) -> Solution:
        solution, attempts = _solve_linear(operator, linear, point, onward, within)
        retries.append(attempts)
        return solution

    solution = solve(block, tolerance) if block.curves is None else overestimate(solve, block, tolerance)
    return solution, max(retries)


def _solve_linear(
    operator: Operator, block: Block, point: Floats, onward: OnwardCost | None, tolerance: float
) -> tuple[Solution, int]:
    if solution := operator.solve(block, point, onward, tolerance):
        return solution, 0
    for attempt, retry in enumerate(_RETRIES[operator.name].values(), 1):
        if solution := retry().solve(block, point, onward, tolerance):
            return solution, attempt
    raise SolveError(
        f"The operation of {block.label} could not be solved by '{operator.name}', nor then by "
        f"{', '.join(_RETRIES[operator.name])}. Look for extreme numbers in its costs, capacities and series."
    )


def _breaks_limit(block: Block, solution: Solution) -> bool:
    return bool(len(block.excess)) and solution.x[block.excess].sum() > block.allowance


def _infeasibility(operator: Operator, block: Block, point: Floats) -> Cut | None:
    """A feasibility cut from minimising the excess alone, or None if that does not prove the point infeasible."""
    block = linearised(block)
    cost = np.zeros_like(block.cost)
    cost[block.excess] = 1.0
    excess = replace(block, cost=cost, offset=0.0, offset_slope=np.zeros_like(block.offset_slope))
    solution, _ = _solve(operator, excess, point, None, 0.0)
    cut = certify(excess, solution.y)
    return cut if cut.constant + cut.slope @ point > 0.1 * block.allowance else None
