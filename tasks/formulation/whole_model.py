"""The linopy model of a whole system: its plan, and the operation of every node of its scenario tree."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import linopy
import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.assembly import build_operation, build_plan
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.model.investment import InvestmentModel
from gridhedge.tasks.model.matrices import Arrays
from gridhedge.tasks.model.operation import OperationModel
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System


@dataclass(frozen=True)
class Nodes:
    """The scenario tree written out.

    Each node has its block, its probability, and the node whose levels it inherits, or -1.
    """

    keys: list[Key]
    probability: Floats
    parent: Ints

    @classmethod
    def of(cls, system: System) -> Nodes:
        keys: list[Key] = []
        probability: list[float] = []
        parent: list[int] = []
        nodes = {-1: [-1]}
        for t, stage in enumerate(system.tree.stages):
            first, earlier = len(keys), stage.parent if system.multistage else -1
            branch = system.tree.stage_probability[t] / (system.tree.stage_probability[earlier] if earlier >= 0 else 1)
            for node in nodes[earlier]:
                chances = (
                    system.tree.conditional[t][system.tree.context_of(keys[node])] * probability[node]
                    if node >= 0
                    else stage.probabilities
                )
                keys += [Key(t, s) for s in range(len(chances))]
                probability += list(branch * chances)
                parent += [node] * len(chances)
            nodes[t] = list(range(first, len(keys)))
        return cls(keys, np.array(probability), np.array(parent))

    def shown(self, system: System) -> dict[Key, int]:
        """For each block, the node whose series stand for it in the results."""
        node = {(key, above): i for i, (key, above) in enumerate(zip(self.keys, self.parent))}
        shown: dict[Key, int] = {}
        for key in system.tree.keys:
            inherits = system.multistage and system.tree.stages[key.stage].parent >= 0
            shown[key] = node[key, shown[system.tree.predecessor(key)] if inherits else -1]
        return shown


class WholeModel:
    """A system's linopy model, of which each part is built when it is first needed, and only once.

    linopy takes longer to build a small case than it takes to solve, so its master, blocks and prices share one model.
    """

    def __init__(self, system: System) -> None:
        self.system, self.linopy = system, linopy.Model()

    @cached_property
    def investment(self) -> InvestmentModel:
        return build_plan(self.linopy, self.system)

    @cached_property
    def plan(self) -> Arrays:
        """The plan's program alone."""
        return Arrays(self.linopy, self.investment.cost)

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes.of(self.system)

    @cached_property
    def operation(self) -> OperationModel:
        system, nodes = self.system, self.nodes
        # The plan's program is read before anything is added to it.
        model, inputs = self.plan.model, dict(zip(system.tree.keys, stage_inputs(system, system.tree.keys)))
        return build_operation(model, system, [inputs[key] for key in nodes.keys], nodes.parent)

    @cached_property
    def whole_numbers(self) -> list[str]:
        """The variables that count whole units in operation. The blocks relax them, so they are added last."""
        return self.operation.add_whole_numbers()
