"""The extensive form: the plan and the operation of every node of the tree in one program."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.blocks import forbidden_columns, step_grids
from gridhedge.tasks.formulation.conditioning import Conditioning
from gridhedge.tasks.formulation.curved import Curved
from gridhedge.tasks.formulation.curves import Curves
from gridhedge.tasks.formulation.dispatch import Dispatch
from gridhedge.tasks.formulation.inputs import stage_hours
from gridhedge.tasks.formulation.investment import DECISIONS
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.formulation.matrices import Arrays
from gridhedge.tasks.formulation.operating_cost import Price
from gridhedge.tasks.formulation.pieces.spending import spent
from gridhedge.tasks.formulation.risk import Nest
from gridhedge.tasks.formulation.scales import Scales, power_unit
from gridhedge.tasks.formulation.sizing import Plan
from gridhedge.tasks.formulation.system import Key, System
from gridhedge.tasks.formulation.whole_model import WholeModel
from gridhedge.tasks.highs import Solved
from gridhedge.tasks.master.plans import plan_reader
from gridhedge.tasks.operators.solves import Series


def size(system: System) -> tuple[int, int]:
    """The nodes and the variables of the extensive form, without building it."""
    before = system.nodes_before() if system.multistage else [1] * len(system.stages)
    steps = sum(before[key.stage] * len(stage_hours(system, key)) for key in system.keys)
    return sum(before[key.stage] for key in system.keys), steps * system.step_size.columns


class Monolith:
    def __init__(self, system: System, model: WholeModel | None = None) -> None:
        """``model`` is the system's, if some of that is built already."""
        model = model or WholeModel(system)
        self.system, self.tree, self.operation = system, model.tree, model.operation
        counts, block, averse = model.whole_numbers, self.operation.data.block, system.measure.weight
        weight = block.copy(data=self.tree.probability[block.values] * (not averse))
        self.arrays = Arrays(model.linopy, model.investment.cost + (self.operation.cost * weight).sum())
        self.program = self.arrays.program
        self.layout, self.columns, self.rows = step_grids(self.operation, self.arrays)
        if system.case.settings.strict or system.operating_additions:
            forbidden = (forbidden_columns(system, self.layout, own) for own in self.operation.blocks)
            unused = np.vstack([slack | excess for slack, excess in forbidden])
            self.program = self.program.with_bounds(self.columns[unused], 0, 0)
        # In this unit the cost of a MW in a typical step is about one.
        scales = Scales.of(system)
        self.money = scales.money * 200 / scales.power / len(block)
        self.program = replace(
            self.program, cost=self.program.cost / self.money, offset=self.program.offset / self.money
        )
        self.nest = Nest.of_nodes(system, self.tree.keys, self.tree.parent) if system.multistage and averse else None
        self.nest = system.nest if averse and not system.multistage else self.nest
        self._risk = self.nest and self.nest.rows()
        if self._risk:
            self.program = self._risk.added_to(
                self.program, self.arrays.summed(self.operation.cost, block.values) / self.money
            )
        self.counts = np.concatenate([np.zeros(0, int), *(self.arrays.columns(name, ...).ravel() for name in counts)])
        """The columns of the whole-number choices of operation."""
        pure = [self.arrays.columns(name, ...).ravel() for name in DECISIONS[1:] if system.parts] + [self.counts]
        self.conditioning = Conditioning(power_unit(50 * scales.power), np.concatenate(pure))

    def weights(self, y: Floats) -> Floats:
        """What each node's cost counts at these multipliers. Without risk that is its probability."""
        return self._risk.leaf_weights(y / self.money).clip(0) if self._risk else self.tree.probability

    def _curves(self) -> Curves:
        """Of all nodes, with steps counted through and costs in the program's unit."""
        parts = []
        for inputs, end, probability in zip(self.operation.blocks, self.operation.ends, self.tree.probability):
            own = Curves.of(self.system, inputs)
            weight = own.weight * max(probability, 1e-300) / self.money
            parts.append(replace(own, step=own.step + end - len(inputs.hours), weight=weight))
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
        system, own = self.system, np.clip(x, self.program.lower, self.program.upper)[: len(self.arrays.program.cost)]
        return Plan(*(plan_reader(system, self.arrays) @ own).reshape(2, len(system.years), len(system.parts)))

    def read(self, x: Floats, y: Floats) -> tuple[Plan, Price, dict[Key, Series]]:
        system, tree = self.system, self.tree
        # A curve's forgone load lies in a column that the linear program holds at zero.
        x = np.where(self.program.upper == 0, x, np.clip(x, self.program.lower, self.program.upper))
        plan = self.plan(x)
        capacity = x[self.arrays.columns("capacity", "year", "fleet")[:, system.movable]]
        layout, columns, rows = self.layout, self.columns, self.rows
        ledger, shown = Ledger(system), tree.shown(system)
        expected, series = np.zeros((len(system.stages), len(ledger.entries))), {}
        costs, weights, money = np.zeros(len(tree.keys)), self.weights(y), ledger.columns(*COSTS)
        for node, (key, inputs, end) in enumerate(zip(tree.keys, self.operation.blocks, self.operation.ends)):
            steps, probability = slice(end - len(inputs.hours), end), tree.probability[node]
            own_x, own_y = (
                x[columns[steps]].reshape(1, -1),
                y[rows[steps]].reshape(1, -1) / (weights[node] or (np.inf if probability else np.nan)),
            )
            dispatch = Dispatch(system, inputs, layout, capacity[inputs.year], own_x, own_y)
            if probability:
                row = ledger.rows(dispatch)[0]
                expected[key.stage] += probability / system.stage_probability[key.stage] * row
                spending = spent(system, inputs.year, capacity[inputs.year]) * (not inputs.season)
                costs[node] = inputs.weight * row[money].sum() + spending
            if shown[key] == node:
                series[key] = ledger.series(dispatch)
        cost = self.nest.weigh(costs)[0] if self.nest else tree.probability @ costs
        return plan, Price(float(cost), expected), series
