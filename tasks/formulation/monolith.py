"""The extensive form: the plan and the operation of every node of the tree in one program."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.curves import Curves
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.formulation.compiling import forbidden_columns, step_grids
from gridhedge.tasks.formulation.conditioning import Conditioning
from gridhedge.tasks.formulation.curved import Curved
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.formulation.limits import has_hard_rules
from gridhedge.tasks.formulation.scales import Scales, power_unit
from gridhedge.tasks.formulation.step_size import step_size
from gridhedge.tasks.formulation.whole_model import WholeModel
from gridhedge.tasks.highs import Solved
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.model.investment import DECISIONS, plan_reader
from gridhedge.tasks.model.matrices import Arrays
from gridhedge.tasks.pieces.spending import spending_slope
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.time import stage_hours


def size(system: System) -> tuple[int, int]:
    """The nodes and the variables of the extensive form, without building it."""
    before = system.tree.nodes_before() if system.multistage else [1] * len(system.tree.stages)
    steps = sum(before[key.stage] * len(stage_hours(system, key)) for key in system.tree.keys)
    return sum(before[key.stage] for key in system.tree.keys), steps * step_size(system).columns


class Monolith:
    def __init__(self, system: System, model: WholeModel | None = None) -> None:
        """Build the extensive form. Pass ``model`` to reuse the parts of the system's model that are built already."""
        model = model or WholeModel(system)
        self.system, self.nodes, self.operation = system, model.nodes, model.operation
        counts, block, averse = model.whole_numbers, self.operation.data.block, system.tree.measure.weight
        weight = block.copy(data=np.where(averse, 0.0, self.nodes.probability[block.values]))
        self.arrays = Arrays(model.linopy, model.investment.cost + (self.operation.cost * weight).sum())
        self.program = self.arrays.program
        self.layout, self.columns, self.rows = step_grids(self.operation, self.arrays)
        if has_hard_rules(system.case):
            strict = system.case.settings.strict
            forbidden = (forbidden_columns(self.layout, inputs, strict=strict) for inputs in self.operation.blocks)
            unused = np.vstack([slack | excess for slack, excess in forbidden])
            self.program = self.program.with_bounds(self.columns[unused], 0, 0)
        # In this unit the cost of a MW in a typical step is about one.
        scales = Scales.of(system)
        self.money = scales.money * 200 / scales.power / len(block)
        self.program = replace(
            self.program, cost=self.program.cost / self.money, offset=self.program.offset / self.money
        )
        self.nest = (
            system.tree.nest_of_nodes(self.nodes.keys, self.nodes.parent) if system.multistage and averse else None
        )
        self.nest = system.tree.nest if averse and not system.multistage else self.nest
        self._risk = self.nest and self.nest.rows()
        if self._risk:
            self.program = self._risk.added_to(
                self.program, self.arrays.summed(self.operation.cost, block.values) / self.money
            )
        self.counts = np.concatenate([np.zeros(0, int), *(self.arrays.columns(name, ...).ravel() for name in counts)])
        """The columns of the whole-number choices of operation."""
        pure = [self.arrays.columns(name, ...).ravel() for name in DECISIONS[1:] if system.capacities.parts] + [
            self.counts
        ]
        self.conditioning = Conditioning(power_unit(50 * scales.power), np.concatenate(pure))

    def weights(self, y: Floats) -> Floats:
        """The weight of each node's cost at these multipliers. Without risk that is its probability."""
        return self._risk.leaf_weights(y / self.money).clip(0) if self._risk else self.nodes.probability

    def _curves(self) -> Curves:
        """The demand curves of all nodes, with their steps numbered through and their costs in the program's unit."""
        parts = []
        for inputs, end, probability in zip(self.operation.blocks, self.operation.ends, self.nodes.probability):
            curves = Curves.of(self.system, inputs)
            weight = curves.weight * max(probability, 1e-300) / self.money
            parts.append(replace(curves, step=curves.step + end - len(inputs.hours), weight=weight))
        return Curves.join(parts)

    def solve(self, gap: float, stop: Callable[[], bool]) -> Solved:
        """The solution in the case's own units, with prices even if there are integers."""
        if self.system.curved and (curves := self._curves()):
            rows = self.rows[curves.step, self.layout.equations["balance"].start + curves.node]
            columns = self.columns[curves.step, self.layout.variables["unserved"].start + curves.demand]
            solved = Curved(self.program, curves, rows, columns, self.conditioning).solve(gap, stop)
        else:
            solved = self.conditioning.solve(self.program, gap, stop)
        dual = None if solved.row_dual is None else solved.row_dual * self.money
        return replace(solved, row_dual=dual, objective=solved.objective * self.money, bound=solved.bound * self.money)

    def plan(self, x: Floats) -> Plan:
        system, clipped = (
            self.system,
            np.clip(x, self.program.lower, self.program.upper)[: len(self.arrays.program.cost)],
        )
        return Plan(
            *(plan_reader(system.capacities, self.arrays) @ clipped).reshape(
                2, len(system.tree.years), len(system.capacities.parts)
            )
        )

    def read(self, x: Floats, y: Floats) -> tuple[Plan, Price, dict[Key, Series]]:
        system, nodes = self.system, self.nodes
        # A curve's forgone load lies in a column that the linear program holds at zero.
        x = np.where(self.program.upper == 0, x, np.clip(x, self.program.lower, self.program.upper))
        plan = self.plan(x)
        capacity = x[self.arrays.columns("capacity", "year", "fleet")[:, system.capacities.movable]]
        layout, columns, rows = self.layout, self.columns, self.rows
        ledger, shown = Ledger(system), nodes.shown(system)
        expected, series = np.zeros((len(system.tree.stages), len(ledger.entries))), {}
        costs, weights, money = np.zeros(len(nodes.keys)), self.weights(y), ledger.columns(*COSTS)
        for node, (key, inputs, end) in enumerate(zip(nodes.keys, self.operation.blocks, self.operation.ends)):
            steps, probability = slice(end - len(inputs.hours), end), nodes.probability[node]
            node_x, node_y = (
                x[columns[steps]].reshape(1, -1),
                y[rows[steps]].reshape(1, -1) / (weights[node] or (np.inf if probability else np.nan)),
            )
            dispatch = Dispatch(system, inputs, layout, capacity[inputs.year], node_x, node_y)
            if probability:
                row = ledger.rows(dispatch)[0]
                expected[key.stage] += probability / system.tree.stage_probability[key.stage] * row
                spending = spending_slope(system, inputs) @ capacity[inputs.year]
                costs[node] = inputs.weight * row[money].sum() + spending
            if shown[key] == node:
                series[key] = ledger.series(dispatch)
        cost = self.nest.weigh(costs)[0] if self.nest else nodes.probability @ costs
        return plan, Price(float(cost), expected), series
