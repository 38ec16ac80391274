"""The tasks of each operator, from compiling its blocks to solving them, and which operator suits a system."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from gridhedge.cases.problems import InputError
from gridhedge.tasks.formulation.blocks import compile_blocks
from gridhedge.tasks.formulation.inputs import stage_hours
from gridhedge.tasks.formulation.system import Key, System
from gridhedge.tasks.master.demand_inequalities import initial_cuts
from gridhedge.tasks.merit.book import compile_books, is_lossless, is_transport, obstacle
from gridhedge.tasks.merit.solving import clear_apart, initial_cuts_of_books
from gridhedge.tasks.operators.dense import MOST_ROWS
from gridhedge.tasks.operators.solving import solver_for
from gridhedge.tasks.operators.stage import solve_apart

# Finding the congested links takes about the cube of this.
_MOST_NODES = 40
# Up to this many steps times units, simplex is quick, and exact.
_FEW_COMMITMENTS = 2000
_TINY_BLOCK = 60
# With fewer, Python takes most of the time whatever solves them.
_MANY_BLOCKS = 500


class OperatorTasks(NamedTuple):
    """``effort`` is that of a step, in variables of a linear program. Where solves are ``quick``, coarser steps
    are not worth a phase, and the details of operation are worked out only for the last plan."""

    compile: Callable[..., Any]
    initial_cuts: Callable[..., Any]
    solve_apart: Callable[..., Any]
    effort: Callable[[System], float]
    quick: bool = False


def _linear_effort(system: System) -> float:
    return system.step_size.columns


def _merit_effort(system: System) -> float:
    return len(system.case.nodes) * (1 + len(system.group_heads) / 200) + len(system.units) / 4


LINEAR = OperatorTasks(compile_blocks, initial_cuts, solve_apart, _linear_effort)
MERIT = OperatorTasks(compile_books, initial_cuts_of_books, clear_apart, _merit_effort, quick=True)
OPERATOR_TASKS = {
    "highs": LINEAR,
    "banded": LINEAR,
    "dense": LINEAR,
    "merit": MERIT,
}


def choose_operator(system: System, wanted: str | None = None) -> str:
    """The merit order where it applies, else a solver by the size of a block."""
    if wanted == "merit" and (reason := obstacle(system)):
        raise InputError(f"The merit order cannot operate this case, since {reason}. Leave out --operator.")
    case, steps = system.case, max(len(stage_hours(system, Key(t, 0))) for t in range(len(system.stages)))
    rows = system.step_size.rows
    if wanted == "dense" and steps * rows > MOST_ROWS:
        raise InputError(
            f"The dense operator takes {MOST_ROWS} rows a stage, not {steps * rows:,}. Leave out --operator."
        )
    if wanted:
        return wanted
    suits = len(case.nodes) <= _MOST_NODES and (is_transport(system) or (is_lossless(system) and system.curved))
    if suits and not obstacle(system) and not 0 < steps * len(system.units) <= _FEW_COMMITMENTS:
        return "merit"
    plain = not (system.curved or system.detailed or system.operating_limits or system.operating_additions)
    many = system.multistage and len(system.keys) >= _MANY_BLOCKS and plain
    return "dense" if many and steps * rows <= _TINY_BLOCK else solver_for(steps, rows)
