"""The task that operates blocks: for one plan, from some incoming levels, under some outcomes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.block import Batch, Block, Operator, Solution
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.policy import Ahead, CostToGo
from gridhedge.tasks.blocks.solves import Request, Series, Solves, merge
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.operators.dense import Dense
from gridhedge.tasks.operators.solving import OPERATORS, Operated, cut_of, operate
from gridhedge.tasks.prices.netting import net
from gridhedge.tasks.prices.shadow_prices import shared_prices
from gridhedge.tasks.subproblems.runs import as_run, certify_run, mixtures
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System


def solve_apart(
    system: System, batch: Batch[Block], capacity: Floats, request: Request, starts: Mapping[Key, object]
) -> Solves:
    """Operate each block on its own: carried storage starts empty, and what is left in it is worth nothing."""
    operator, empty = OPERATORS[request.operator](), np.zeros((1, len(system.fleet.carried)))
    ledger = Ledger(system) if request.ledger else None
    parts = []
    for key, block in batch.items():
        if key in starts:
            operator.start_from(starts[key])
        solves = _solve(system, [(key, block, np.zeros(1, int))], capacity, empty, None, request, operator, ledger)
        parts.append(replace(solves, starts={key: operator.start()}))
    return merge(parts)


def as_solved(system: System, key: Key, block: Block, capacity: Floats, solution: Solution) -> Solves:
    """The cost, cut, ledger and series of a dispatch that was found elsewhere, from empty carried storage."""
    year_capacity, request = capacity[block.inputs.year], Request("", ledger=True, series=True)
    rows, series = _details(system, block, year_capacity, solution.x[None], solution.y[None], request, Ledger(system))
    return Solves(
        stage=np.array([key.stage]),
        outcome=np.array([key.outcome]),
        state=np.zeros(1, int),
        cost=np.array([block.cost_of(solution.x, np.append(year_capacity, np.zeros(len(system.fleet.carried))))]),
        exits=solution.x[None, block.exits],
        violated=Cuts.of(system, [], []),
        stage_cuts=Cuts.of(system, [key], [cut_of(block, solution)]),
        ledger=rows[0],
        series={key: series},
    )


def solve_stage(
    system: System,
    batch: Batch[Block],
    stage: int,
    capacity: Floats,
    states: Floats,
    cost_to_go: Ahead | None,
    request: Request,
    draws: Ints | None = None,
    share: tuple[int, int] = (0, 1),
) -> Solves:
    return StageSolver(system, batch, stage, request.operator).solve(
        capacity, states, cost_to_go, request, draws, share
    )


class StageSolver:
    """A batch's blocks of one stage, and one solver model for them all."""

    def __init__(self, system: System, batch: Batch[Block], stage: int, operator: str) -> None:
        self.system, self.stage, self.operator = system, stage, OPERATORS[operator]()
        keys = [key for s in range(len(system.tree.stages[stage].outcomes)) if (key := Key(stage, s)) in batch.blocks]
        # Like outcomes follow each other, so that each solve starts near its solution.
        self.keys = sorted(keys, key=lambda key: batch[key].total_rhs)
        self.blocks = [batch[key] for key in self.keys]
        self.outcomes = np.array([key.outcome for key in self.keys])
        self.run = as_run(self.blocks) if isinstance(self.operator, Dense) else None

    def solve(
        self,
        capacity: Floats,
        states: Floats,
        cost_to_go: Ahead | None,
        request: Request,
        draws: Ints | None = None,
        share: tuple[int, int] = (0, 1),
    ) -> Solves:
        """Operate the stage from each state, under all outcomes or under the one in ``draws``.

        With ``share`` = (i, n), those solves are split into n parts and only part i is done.
        """
        wanted = np.ones((len(self.keys), len(states)), bool) if draws is None else self.outcomes[:, None] == draws
        count = int(wanted.sum())
        blocks, state = (
            indices[count * share[0] // share[1] : count * (share[0] + 1) // share[1]] for indices in wanted.nonzero()
        )
        ledger, parts = Ledger(self.system) if request.ledger else None, []
        contexts = self.system.tree.context[self.stage][self.outcomes[blocks]]
        if cost_to_go is None:
            contexts = np.zeros_like(contexts)
        for context in np.unique(contexts).tolist() or [None]:
            in_context, ahead = contexts == context, cost_to_go.in_context(context) if cost_to_go and count else None
            solves = self._at_once(blocks[in_context], state[in_context], capacity, states, ahead, request, ledger)
            work = (
                []
                if solves
                else [(self.keys[i], self.blocks[i], state[blocks == i]) for i in np.unique(blocks[in_context])]
            )
            parts.append(solves or _solve(self.system, work, capacity, states, ahead, request, self.operator, ledger))
        return parts[0] if len(parts) == 1 else merge(parts)

    def _at_once(
        self,
        blocks: Ints,
        state: Ints,
        capacity: Floats,
        states: Floats,
        cost_to_go: CostToGo | None,
        request: Request,
        ledger: Ledger | None,
    ) -> Solves | None:
        """Do all solves in one call of the dense operator. None if the blocks are not a run, or if any solve failed."""
        system, run = self.system, self.run
        if run is None or not isinstance(self.operator, Dense) or not len(blocks):
            return None
        year_capacity, stage, outcome = (
            capacity[run.first.inputs.year],
            np.full(len(blocks), self.stage),
            self.outcomes[blocks],
        )
        points = np.empty((len(blocks), len(year_capacity) + states.shape[1]))
        points[:, : len(year_capacity)], points[:, len(year_capacity) :] = year_capacity, states[state]
        solutions = self.operator.solve_run(run, blocks, points, cost_to_go.onward if cost_to_go else None)
        if not solutions.solved.all():
            return None

        def cuts(exit_price: Floats | None) -> Cuts:
            return Cuts.stacked(system, stage, outcome, *certify_run(run, blocks, solutions.y, exit_price))

        rows: list[Floats] = []
        series: dict[Key, Series] = {}
        for i in np.unique(blocks) if ledger or request.series else ():
            chosen = blocks == i
            entered, shown = _details(
                system, self.blocks[i], year_capacity, solutions.x[chosen], solutions.y[chosen], request, ledger
            )
            rows += entered
            series |= {self.keys[i]: shown} if shown else {}
        onward_cuts = None
        if request.onward_cuts:
            constant, slope, level = mixtures(cost_to_go, solutions) if cost_to_go else (0.0, 0.0, None)
            onward_cuts = _with_onward_cost(system, cuts(level), constant, slope)
        return Solves(
            *(stage, outcome, state),
            cost=solutions.x @ run.first.cost + run.offset[blocks] + (run.offset_slope[blocks] * points).sum(axis=1),
            exits=solutions.x[:, run.first.exits],
            violated=self._no_cuts,
            stage_cuts=cuts(None) if request.stage_cuts else None,
            onward_cuts=onward_cuts,
            ledger=np.concatenate(rows) if rows else None,
            series=series,
        )

    @cached_property
    def _no_cuts(self) -> Cuts:
        return Cuts.of(self.system, [], [])


def _solve(
    system: System,
    work: Sequence[tuple[Key, Block, Ints]],
    capacity: Floats,
    states: Floats,
    cost_to_go: CostToGo | None,
    request: Request,
    operator: Operator,
    ledger: Ledger | None,
) -> Solves:
    onward = cost_to_go.onward if cost_to_go else None
    done: list[tuple[Key, Block, Operated]] = []
    rows: list[Floats] = []
    series: dict[Key, Series] = {}
    for key, block, chosen in work:
        year_capacity = capacity[block.inputs.year]
        operations = [
            operate(operator, block, np.concatenate([year_capacity, states[i]]), onward, request.tolerance)
            for i in chosen
        ]
        if ledger or request.series:
            x, y = np.array([f.solution.x for f in operations]), np.array([f.solution.y for f in operations])
            entered, shown = _details(system, block, year_capacity, x, y, request, ledger)
            rows += entered
            series |= {key: shown} if shown else {}
        done += [(key, block, one.without_dispatch()) for one in operations]

    keys = [key for key, _, _ in done]
    broken = [(key, one.violated) for key, _, one in done if one.violated]
    stage, outcome = np.array(keys, dtype=int).reshape(len(keys), 2).T
    solves = Solves(
        *(stage, outcome, np.concatenate([np.zeros(0, int), *(chosen for _, _, chosen in work)])),
        cost=np.array([one.cost for _, _, one in done]),
        exits=np.array([one.exits for _, _, one in done]),
        violated=Cuts.of(system, [key for key, _ in broken], [cut for _, cut in broken], feasibility=True),
        retries=sum(one.retries for _, _, one in done),
        ledger=np.concatenate(rows) if rows else None,
        series=series,
    )
    if request.stage_cuts:
        cuts = [cut_of(block, one.solution) for _, block, one in done]
        solves = replace(solves, stage_cuts=Cuts.of(system, keys, cuts))
    if request.onward_cuts and done:
        solves = replace(solves, onward_cuts=_onward_cuts(system, done, cost_to_go))
    return solves


def _details(
    system: System, block: Block, capacity: Floats, x: Floats, y: Floats, request: Request, ledger: Ledger | None
) -> tuple[list[Floats], Series]:
    """The ledger's rows of some solutions and the series of the first, as far as they were requested."""
    dispatch = Dispatch(system, block.inputs, block.layout, capacity, x, y)
    if not request.series:
        # These go into an expectation, and cannot be netted later as a series can.
        net(dispatch)
        return [ledger.rows(dispatch)] if ledger else [], {}
    rows = [ledger.rows(dispatch)] if ledger else []
    return rows, (ledger or Ledger(system)).series(dispatch) | shared_prices(system, block, capacity, y[0])


def _onward_cuts(system: System, done: Sequence[tuple[Key, Block, Operated]], cost_to_go: CostToGo | None) -> Cuts:
    """Cuts on the cost of this stage and all later ones.

    Any mixture of the next stage's cuts is a valid cut too. Its slopes price the outgoing levels, and its other terms
    are added to the stage's.
    """
    keys = [key for key, _, _ in done]
    if cost_to_go is None:
        return _with_onward_cost(
            system, Cuts.of(system, keys, [cut_of(block, one.solution) for _, block, one in done]), 0, 0
        )
    constant, capacity, level = cost_to_go.mixtures(np.array([one.solution.onward_y for _, _, one in done]))
    cuts = Cuts.of(system, keys, [cut_of(block, one.solution, price) for (_, block, one), price in zip(done, level)])
    return _with_onward_cost(system, cuts, constant, capacity)


def _with_onward_cost(system: System, cuts: Cuts, constant: Any, capacity: Any) -> Cuts:
    cuts = cuts.over_all_years(system)
    return replace(
        cuts, constant=cuts.constant + constant, capacity=cuts.capacity + capacity, level_out=0 * cuts.level_out
    )
