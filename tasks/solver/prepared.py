"""Any linear program, made ready for the method, and the way back from an iterate to its solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import Program
from gridhedge.tasks.solver import newton, shares
from gridhedge.tasks.solver.chunk import Chunk, analyse
from gridhedge.tasks.solver.execution import Executor
from gridhedge.tasks.solver.method import Method
from gridhedge.tasks.solver.newton import Iterate
from gridhedge.tasks.solver.partition import Partition, Piece, chunk_count
from gridhedge.tasks.solver.plan import PlanBarrier, row_duals
from gridhedge.tasks.solver.presolve.rounds import Presolved
from gridhedge.tasks.solver.presolve.working import Contradiction
from gridhedge.tasks.solver.scaling import Scaled
from gridhedge.tasks.solver.standard_form import Standardised, Units
from gridhedge.tasks.solver.team import Team, share_out

# In typical right-hand sides. A start that is too far out costs a step or two, and one that is too near costs dozens.
_COLUMN_REACH, _CAPACITY_REACH = 1e3, 1e4
# In typical costs of a column: an optimum below this counts as zero.
_LEAST_COST = 1e-4
# A cost of so many times the median is a penalty that is not meant to be paid, and sets no unit.
_PENALTY = 1e4
# A range that reaches so many typical right-hand sides below zero stands for none.
_BOUNDLESS = 1e8


class Prepared:
    """A program presolved, scaled and in standard form."""

    def __init__(self, program: Program, steps: Ints) -> None:
        self._presolved = Presolved(program, steps)
        self._scaled = Scaled(self._presolved.program)
        self.reduced, self.reduced_steps = self._scaled.program, self._presolved.steps
        self._standardised = Standardised(_without_remote_bounds(self.reduced), self.reduced_steps)
        self.form, self.plan = form, plan = self._standardised.form, self._standardised.plan
        amounts = (abs(array[np.isfinite(array) & (array != 0)]) for array in (form.rhs, form.upper, plan.upper))
        power = next((float(np.median(array)) for array in amounts if len(array)), 1.0)
        costs = abs(form.cost[form.cost != 0])
        costs = np.minimum(costs, _PENALTY * np.median(costs)) if len(costs) else costs
        price = (costs.sum() + abs(plan.cost).sum()) / max(len(form.cost), len(plan.cost), 1)
        self.units = Units(power, float(price) or 1.0)

    @property
    def plan_size(self) -> int:
        return len(self.plan.cost) + int((self.plan.row_lower == self.plan.row_upper).sum())

    def contradiction(self, rows: Ints, columns: Ints) -> Contradiction:
        """The contradiction between some rows and bounds of the reduced program, in terms of the original one."""
        return self._presolved.contradiction(rows, columns)

    def pieces(self) -> list[Piece]:
        steps = np.count_nonzero(np.bincount(self.form.steps))
        partition = Partition(self.form, chunk_count(len(self.form.cost), int(steps)), self.units)
        return [partition.piece(number) for number in range(partition.count)]

    def team(self, pieces: Sequence[Piece], executor: Executor) -> Team:
        work = np.array([len(piece.cost) + 1 for piece in pieces])
        held, graph = share_out(executor.slots(), np.arange(len(pieces)), work), executor.graph()
        nodes = [graph.call(order, [pieces[number] for number in share.chunks], near=share.slot) for share in held]
        return Team(executor, held, executor.submit(graph, nodes), [len(pieces)], len(self.plan.cost))

    def method(self, team: Team, gap: float) -> Method:
        """The method at its start: far inside all bounds, with as much complementarity as that point costs."""
        (power, price), lower, upper = self.units, self.plan.lower, self.plan.upper
        inset, reach = np.minimum((upper - lower) / 2, _CAPACITY_REACH * power), _COLUMN_REACH * power
        with np.errstate(invalid="ignore"):
            x = np.where(np.isfinite(lower), lower + inset, np.where(np.isfinite(upper), upper - inset, 0.0))
        plan = PlanBarrier(self.plan, x, reach)
        method = Method(team, plan, np.ones(1), np.zeros(1, int), gap, _LEAST_COST * power * price)
        cost = sum(team.ask(_first_cost, args=lambda _: (x, reach))) + abs(self.plan.cost) @ inset
        method.begin(x[None], reach, float(cost) / max(len(self.form.cost), len(x), 1) or reach * price)
        return method

    def solution(self, method: Method) -> tuple[Floats, Floats]:
        """The original program's columns and row duals at the method's iterate."""
        x, rents, duals = np.zeros(len(self.form.cost)), np.zeros(len(self.form.cost)), np.zeros(len(self.form.rhs))
        for columns, values, bound_duals, rows, y in method.team.ask(_solution, method.iterates):
            x[columns], rents[columns[: len(bound_duals)]], duals[rows] = values, bound_duals, y
        plan = np.clip(method.plan.x, self.plan.lower, self.plan.upper), row_duals(self.plan, method.plan)
        return self._presolved.restore(*self._scaled.restore(*self._standardised.restore(x, duals, rents, *plan)))


def _without_remote_bounds(program: Program) -> Program:
    """The program without bounds so distant that a column counted from them would lose its digits.

    The answer is still checked against them.
    """
    sides = abs(np.concatenate([program.row_lower, program.row_upper]))
    sides = sides[np.isfinite(sides) & (sides != 0)]
    remote = _BOUNDLESS * max(float(np.median(sides)) if len(sides) else np.inf, 1.0)
    opened = (program.lower < -remote) & (program.upper > -remote)
    upper = np.where((opened | np.isinf(program.lower)) & (program.upper > remote), np.inf, program.upper)
    return replace(program, lower=np.where(opened, -np.inf, program.lower), upper=upper)


def order(pieces: Sequence[Piece]) -> shares.Outcome:
    chunks = []
    for piece in pieces:
        halting.check()
        chunks.append(analyse(piece))
    return shares.Outcome(chunks)


def _first_cost(chunk: Chunk, capacities: Floats, reach: float) -> float:
    return float(abs(chunk.cost) @ newton.first_primal(chunk, capacities, reach)[len(chunk.upper) :])


def _solution(chunk: Chunk, at: Iterate) -> tuple[Ints, Floats, Floats, Ints, Floats]:
    return chunk.columns, newton.columns_at(chunk, at), newton.rents_at(chunk, at), chunk.rows, at.y
