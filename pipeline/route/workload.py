"""How much work a case is. Sizes are counts of variables, and never depend on the workers, so neither do results.

A *block* is the linear program of one stage in one scenario. A *chunk* is a span of its steps that one worker takes.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gridhedge.tasks.blocks.solves import SMALL_BLOCK
from gridhedge.tasks.formulation.monolith import size
from gridhedge.tasks.formulation.step_size import step_size
from gridhedge.tasks.solver import partition
from gridhedge.tasks.subproblems.registry import OPERATOR_TASKS, OperatorTasks
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.time import stage_hours, step_starts

COMPILED_AT_ONCE = 1_000_000
SMALL_MODEL = 50_000
"""Up to this size the extensive form is solved in seconds."""
_LEAST_SOLVE = 300
_LARGE = 1_000_000
# With at least this many chunks for each block, the workers share blocks instead of taking one each.
_FEW_BLOCKS = 4


class Workload:
    """The sizes of a system's blocks, in the form that one operator takes them."""

    def __init__(self, system: System, operator: str) -> None:
        self._system, self.operator, self.tasks = system, operator, OPERATOR_TASKS[operator]
        self.hours = {key: stage_hours(system, key) for key in system.tree.keys}
        """The length of each step of each block."""

    def size(self, key: Key, coarse: float | None = None, tasks: OperatorTasks | None = None) -> int:
        """The effort of solving a block, in variables, with a floor for overhead.

        ``coarse`` merges its steps, and ``tasks`` are those of another operator.
        """
        hours = self.hours[key]
        steps = len(step_starts(hours, coarse) if coarse else hours)
        return max(int(steps * (tasks or self.tasks).effort(self._system)), _LEAST_SOLVE)

    @cached_property
    def effort(self) -> int:
        """The effort of solving every block once."""
        return sum(map(self.size, self.hours))

    @cached_property
    def variables(self) -> int:
        """The number of variables in the extensive form."""
        return size(self._system)[1]

    @property
    def large(self) -> bool:
        return self.effort > _LARGE

    @property
    def small_stages(self) -> bool:
        """Whether a stage is too little work to split among tasks."""
        return self.effort / len(self._system.tree.stages) <= SMALL_BLOCK

    def chunks_of(self, key: Key, blocks: int) -> int:
        """How many chunks a block is cut into, if that many ``blocks`` are solved together."""
        steps = len(self.hours[key])
        return partition.chunk_count(steps * step_size(self._system).columns, steps, blocks)

    @cached_property
    def chunk_count(self) -> int:
        return sum(self.chunks_of(key, len(self.hours)) for key in self.hours)

    @property
    def takes_solutions(self) -> bool:
        """Whether the operator can be handed a dispatch that was found in chunks."""
        return self.operator == "banded" and not self._system.curved

    @property
    def solves_in_chunks(self) -> bool:
        """Whether there are so few blocks, and such long ones, that workers must share them."""
        return self.takes_solutions and self.chunk_count >= _FEW_BLOCKS * len(self.hours)

    @property
    def width(self) -> int:
        """About how many threads a decomposition can keep busy. Passes over small stages run in two tasks."""
        tasks = self.chunk_count if self.operator == "banded" else len(self.hours)
        in_two = self._system.multistage and self.small_stages
        return int(np.clip(self.effort // SMALL_BLOCK, 1, 2 if in_two else tasks))
