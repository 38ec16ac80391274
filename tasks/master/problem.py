"""The master problem: the plan space, estimates of operating cost, and the cuts under them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.demand_inequalities import InitialCuts, by_outcome
from gridhedge.tasks.highs import Program
from gridhedge.tasks.master.bundle import Bundle
from gridhedge.tasks.master.plans import PlanSpace
from gridhedge.tasks.system.system import System

# HiGHS would drop entries about this small without a word.
_TINY = 2e-9


class MasterBase:
    """The master without its cuts.

    An *estimate* stands for a block's cost times its probability. Where storage is carried, the master
    also holds the expected level into each stage and, for each estimate, out of it. A stage's cost is
    convex in its levels and its outcome is independent of the incoming one, so by Jensen's inequality
    stage cuts hold at those expectations. ``ahead`` is the cost from each stage on, for onward cuts.

    With transitions the incoming level is the one expected given the outcome. Under risk no expectation holds, so
    each block may start from any level. In a hedged case only the first stage has onward cuts here.
    """

    def __init__(self, system: System, space: PlanSpace, initial_cuts: InitialCuts) -> None:
        self.system, self.space = system, space
        stages, carried = len(system.tree.stages), len(system.fleet.carried)
        self.each = by_outcome(system)
        keys = np.array(system.tree.keys)
        # One more column, for the outcome EXPECTED.
        self.estimate_of = np.repeat(np.arange(stages)[:, None], system.tree.probability.shape[1] + 1, axis=1)
        if self.each:
            self.estimate_of[tuple(keys.T)] = np.arange(len(keys))
        self.stage = keys[:, 0] if self.each else np.arange(stages)
        self.weight = system.tree.chance[tuple(keys.T)] if self.each else system.tree.stage_probability
        self.averse = self.each and bool(system.tree.measure.weight)
        self._level_in_by_block = self.each and (system.tree.markov or self.averse)
        entries = len(self.stage) if self._level_in_by_block else stages

        self.program = space.program
        self.estimates = self._columns(len(self.stage), cost=float(not (system.multistage or self.averse)))
        self.level_in = self._columns(entries * carried, lower=0).reshape(entries, carried)
        self.level_out = self._columns(len(self.stage) * carried, lower=0).reshape(len(self.stage), carried)
        self.levels = np.concatenate([self.level_in.ravel(), self.level_out.ravel()])
        stages_ahead = 1 if system.tree.hedged else stages
        self.ahead = self._columns(stages_ahead if system.multistage else 0)
        if self.averse:
            self._add_risk()
        if system.multistage:
            self._link_stages(initial_cuts)
        else:
            self.program = self.program.with_bounds(self.levels, 0, 0)
        self.ceiling = self.program.upper.copy()
        self.ceiling[space.capacity] = system.capacities.ceiling / space.capacity_unit

    def _columns(self, count: int, cost: float = 0.0, lower: float = -np.inf) -> Ints:
        self.program = self.program.with_columns(np.full(count, cost), lower)
        return np.arange(len(self.program.cost) - count, len(self.program.cost))

    def _matrix(self, count: int, *entries: tuple[Any, Any, Any]) -> Any:
        """Rows from triples of row, column and value, each broadcast."""
        triples = [[a.ravel() for a in np.broadcast_arrays(*entry)] for entry in entries]
        rows, columns, values = map(np.concatenate, zip(*triples))
        return sp.csr_array((values.astype(float), (rows, columns)), shape=(count, len(self.program.cost)))

    def _add_risk(self) -> None:
        each = np.divide(1, self.weight, out=np.zeros(len(self.weight)), where=self.weight > 0)
        leaves = self._matrix(len(each), (np.arange(len(each)), self.estimates, each))
        rows = self.system.tree.nest.rows()
        if not self.system.multistage:
            self.program = rows.added_to(self.program, leaves)
            return
        measured = rows.added_to(self.program.without_cost(), leaves)
        below = -measured.cost
        below[self.ahead] = 1
        cost = np.append(self.program.cost, np.zeros(len(rows.cost)))
        self.program = replace(measured, cost=cost, offset=self.program.offset).with_rows(below[None], lower=0)

    def _link_stages(self, initial_cuts: InitialCuts) -> None:
        system, space = self.system, self.space
        self.program.cost[self.ahead[0]] = 1
        if not self.averse:
            t = np.arange(len(self.ahead))
            stage_costs = (np.zeros_like(self.stage) if system.tree.hedged else self.stage, self.estimates, -1)
            chain = self._matrix(len(t), (t, self.ahead, 1), (t[:-1], self.ahead[1:], -1), stage_costs)
            self.program = self.program.with_rows(chain, lower=0)

        stage = self.stage if self._level_in_by_block else np.arange(len(system.tree.stages))
        parent = np.array([tree_stage.parent for tree_stage in system.tree.stages])[stage]
        later = np.flatnonzero(parent >= 0)
        room = np.zeros((len(self.stage), self.level_in.shape[1], len(system.capacities.movable) + 1))
        for key, block_room in initial_cuts.room.items():
            room[self.estimate_of[key]] += (
                block_room / space.scales.level * (1 if self.each else system.tree.probability[key])
            )
        if self.averse:
            most = np.array([room[self.stage == t].max(axis=0) for t in parent[later]])
            self._keep_within(self.level_in[later], parent[later], most)
        else:
            self._pass_levels(later, stage, parent)
        self._keep_within(self.level_out, self.stage, room)
        self.program = self.program.with_bounds(self.level_in[parent < 0], 0, 0)

    def _pass_levels(self, later: Ints, stage: Ints, parent: Ints) -> None:
        """Each incoming level is the mean of those that the stage before leaves."""
        system, row = self.system, np.arange(self.level_in[later].size).reshape(len(later), -1)
        entries = [(row, self.level_in[later], np.ones(1))]
        for level_rows, entry in zip(row, later):
            before = np.flatnonzero(self.stage == parent[entry])
            chances = self.weight[before]
            if self._level_in_by_block:
                outcome = entry - self.estimate_of[stage[entry], 0]
                chances = chances * system.tree.conditional[stage[entry]][system.tree.context[parent[entry]], outcome]
            entries.append((level_rows, self.level_out[before], -chances[:, None] / (chances.sum() or 1)))
        self.program = self.program.with_rows(self._matrix(row.size, *entries), 0, 0)

    def _keep_within(self, levels: Ints, stage: Ints, room: Floats) -> None:
        row, capacity = (
            np.arange(levels.size).reshape(levels.shape),
            self.space.capacity[self.system.tree.year_of_stage[stage]],
        )
        slopes = (row[:, :, None], capacity[:, None, :], -room[:, :, :-1] * self.space.capacity_unit)
        self.program = self.program.with_rows(
            self._matrix(row.size, (row, levels, 1), slopes), upper=room[:, :, -1].ravel()
        )

    def rows(self, cuts: Cuts, future: Cuts) -> tuple[Any, Floats, Ints]:
        """All cuts as ``slopes @ x + constant``, and the column that each bounds, or -1 for feasibility."""
        space, scales = self.space, self.space.scales
        estimate = self.estimate_of[cuts.stage, cuts.outcome]
        capacity = cuts.capacity * space.capacity_unit
        size = np.maximum(abs(capacity).max(axis=1, initial=0), 1e-6 * abs(cuts.constant))
        factor = np.where(cuts.feasibility, 1e3 / np.maximum(size, 1e-300), self.weight[estimate] / scales.money)[
            :, None
        ]
        stage_rows, later = np.arange(len(cuts))[:, None], len(cuts) + np.arange(len(future))[:, None]
        slopes = self._matrix(
            len(cuts) + len(future),
            (stage_rows, space.capacity[self.system.tree.year_of_stage[cuts.stage]], capacity * factor),
            (
                stage_rows,
                self.level_in[estimate if self._level_in_by_block else cuts.stage],
                cuts.level_in * scales.level * factor,
            ),
            (stage_rows, self.level_out[estimate], cuts.level_out * scales.level * factor),
            (
                later,
                space.capacity.ravel(),
                future.capacity * np.tile(space.capacity_unit, len(space.capacity)) / scales.money,
            ),
            (later, self.level_in[future.stage], future.level_in * scales.level / scales.money),
        ).tocoo()
        constant = np.concatenate([cuts.constant * factor[:, 0], future.constant / scales.money])

        # A slope that is dropped lowers the constant by its worst case.
        tiny = abs(slopes.data) < _TINY
        reach = self.ceiling[slopes.col[tiny]]
        np.add.at(constant, slopes.row[tiny], np.minimum(slopes.data[tiny], 0) * np.where(reach < np.inf, reach, 0))
        slopes.data[tiny] = 0
        slopes.eliminate_zeros()
        target = np.concatenate([np.where(cuts.feasibility, -1, self.estimates[estimate]), self.ahead[future.stage]])
        return slopes.tocsr(), constant, target

    def master(self, bundle: Bundle, *, apart: bool = False) -> Master:
        """The master with a bundle's cuts.

        With ``apart``, carried storage is empty between stages. That is a restriction, so it gives no lower bound.
        """
        slopes, constant, target = self.rows(bundle.cuts, bundle.future)
        bounding = np.flatnonzero(target >= 0)
        matrix = self._matrix(len(target), (bounding, target[bounding], 1)) - slopes
        program = self.program.with_rows(matrix, lower=constant)
        if apart:
            program = program.with_bounds(self.levels, 0, 0)
        return Master(program, self.space, len(self.program.row_lower), target, bundle.serials)


@dataclass(frozen=True)
class Master:
    """The master problem with its cuts. The rows from ``first_cut`` on are cuts, each under the column ``target``."""

    program: Program
    space: PlanSpace
    first_cut: int
    target: Ints
    serials: Ints

    @property
    def money(self) -> float:
        return self.space.scales.money

    def value(self, x: Floats) -> float:
        return float(self.program.cost @ x + self.program.offset) * self.money

    def relaxed(self) -> Master:
        return replace(self, program=self.program.relaxed())

    def boxed(self, reach: float) -> Master:
        return replace(self, program=self.space.boxed(self.program, reach))

    def with_integers_of(self, x: Floats) -> Master:
        return replace(self, program=self.program.with_integers_of(x))

    def level_set(self, level: float) -> Program:
        """The plans whose modelled cost is at most ``level``, with that as the last row and no objective."""
        program = self.program
        return program.with_rows(program.cost[None, :], upper=level / self.money - program.offset).without_cost()

    def binding(self, x: Floats) -> Ints:
        """The serial numbers of the cuts that are the highest under their column at a point."""
        slack = self.program.matrix[self.first_cut :] @ x - self.program.row_lower[self.first_cut :]
        least = np.full(len(x) + 1, np.inf)
        np.minimum.at(least, self.target, slack)
        return self.serials[slack <= least[self.target] + 1e-6]
