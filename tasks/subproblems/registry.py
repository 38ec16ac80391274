"""The tasks of each operator, from compiling its blocks to solving them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from gridhedge.tasks.blocks.demand_inequalities import initial_cuts
from gridhedge.tasks.formulation.compiling import compile_blocks
from gridhedge.tasks.formulation.step_size import step_size
from gridhedge.tasks.merit.book import compile_books
from gridhedge.tasks.merit.solving import initial_cuts_of_books
from gridhedge.tasks.pieces.constraints.sides import sides_of
from gridhedge.tasks.subproblems.merit_order import solve_by_merit
from gridhedge.tasks.subproblems.stage import solve_apart
from gridhedge.tasks.system.system import System


class OperatorTasks(NamedTuple):
    """The functions by which an operator compiles and solves blocks.

    ``effort`` is that of a step, in variables of a linear program. Where solves are ``quick``, coarser steps are not
    worth a phase, and the details of operation are worked out only for the last plan.
    """

    compile: Callable[..., Any]
    initial_cuts: Callable[..., Any]
    solve_apart: Callable[..., Any]
    effort: Callable[[System], float]
    quick: bool = False


def _linear_effort(system: System) -> float:
    return step_size(system).columns


def _merit_effort(system: System) -> float:
    clearing = len(system.case.nodes) * (1 + len(system.fleet.group_heads) / 200) + len(system.fleet.units) / 4
    ties = len(system.case.storage) + bool(sides_of(system))
    return clearing + 3 * (len(system.case.nodes) + ties) if ties else clearing


LINEAR = OperatorTasks(compile_blocks, initial_cuts, solve_apart, _linear_effort)
MERIT = OperatorTasks(compile_books, initial_cuts_of_books, solve_by_merit, _merit_effort, quick=True)
OPERATOR_TASKS = {
    "highs": LINEAR,
    "banded": LINEAR,
    "dense": LINEAR,
    "merit": MERIT,
}
