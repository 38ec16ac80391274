"""The task that operates blocks: for one plan, from some incoming levels, under some outcomes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Weighed
from gridhedge.tasks.formulation.accounts import Dispatch, Ledger
from gridhedge.tasks.formulation.system import Key, System
from gridhedge.tasks.master.cuts import Cuts
from gridhedge.tasks.operators.block import Batch, Block, Operator
from gridhedge.tasks.operators.solving import OPERATORS, Operated, cut_of, operate
from gridhedge.tasks.sddp.policy import Outlook

Series = dict[str, np.ndarray]


@dataclass(frozen=True)
class Request:
    """How to solve, and what to return beside costs and outgoing levels.

    ``tolerance`` is in money. A method that cannot be exact stops at ``precision``, a share of the cost.
    """

    operator: str
    tolerance: float = 0.0
    stage_cuts: bool = False
    future_cuts: bool = False
    ledger: bool = False
    series: bool = False
    precision: float = 1e-6


@dataclass(frozen=True)
class Solves(Weighed):
    """A row for each solve, as have ``stage_cuts``, ``future_cuts`` and ``ledger`` if they were requested.

    ``violated`` holds a feasibility cut for each solve that broke a limit.
    """

    stage: Ints
    outcome: Ints
    state: Ints
    cost: Floats
    exits: Floats
    violated: Cuts
    retries: int = 0
    stage_cuts: Cuts | None = None
    future_cuts: Cuts | None = None
    ledger: Floats | None = None
    series: dict[Key, Series] = field(default_factory=dict)
    starts: dict[Key, object] = field(default_factory=dict)


def merge(parts: Sequence[Solves]) -> Solves:
    """Join results in the order of stage, state and outcome, however they were split among tasks."""
    parts = [part for part in parts if len(part.cost)]
    order = np.lexsort([np.concatenate([getattr(p, n) for p in parts]) for n in ("outcome", "state", "stage")])
    rows: dict[str, Any] = {}
    for name in ("stage", "outcome", "state", "cost", "exits", "stage_cuts", "future_cuts", "ledger"):
        columns = [getattr(part, name) for part in parts]
        if columns[0] is not None:
            rows[name] = (Cuts.join(columns) if isinstance(columns[0], Cuts) else np.concatenate(columns))[order]
    return Solves(
        violated=Cuts.join([part.violated for part in parts]),
        retries=sum(part.retries for part in parts),
        series={key: series for part in parts for key, series in part.series.items()},
        starts={key: start for part in parts for key, start in part.starts.items()},
        **rows,
    )


def by_stage(solves: Solves) -> list[Solves]:
    """Each stage's costs, exits and ledger."""
    columns = ("stage", "outcome", "state", "cost", "exits", "ledger")
    stages = (solves.stage == t for t in np.unique(solves.stage))
    return [Solves(violated=solves.violated[:0], **{n: getattr(solves, n)[own] for n in columns}) for own in stages]


def solve_apart(
    system: System, batch: Batch, capacity: Floats, request: Request, starts: Mapping[Key, object]
) -> Solves:
    """Each block on its own: carried storage starts empty, and what is left in it is worth nothing."""
    operator, empty = OPERATORS[request.operator](), np.zeros((1, len(system.carried)))
    ledger = Ledger(system) if request.ledger else None
    parts = []
    for key, block in batch.items():
        if key in starts:
            operator.start_from(starts[key])
        solves = _solve(system, [(key, block, np.zeros(1, int))], capacity, empty, None, request, operator, ledger)
        parts.append(replace(solves, starts={key: operator.start()}))
    return merge(parts)


def solve_stage(
    system: System,
    batch: Batch,
    stage: int,
    capacity: Floats,
    states: Floats,
    outlook: Outlook | None,
    request: Request,
    draws: Ints | None = None,
    share: tuple[int, int] = (0, 1),
    operator: Operator | None = None,
) -> Solves:
    """The batch's blocks of one stage from each state: all of them, or the one that the state drew.

    ``share`` = (i, n) takes the i-th of n runs of those solves.
    """
    keys = [key for s in range(len(system.stages[stage].outcomes)) if (key := Key(stage, s)) in batch]
    # Like outcomes follow each other, so that each solve starts near its solution.
    keys.sort(key=lambda key: batch[key].total_rhs)
    pairs = [np.arange(len(states)) if draws is None else np.flatnonzero(draws == key.outcome) for key in keys]
    edges = np.cumsum([0, *map(len, pairs)])
    first, last = edges[-1] * share[0] // share[1], edges[-1] * (share[0] + 1) // share[1]
    work = [(k, batch[k], own[max(first - e, 0) : max(last - e, 0)]) for k, own, e in zip(keys, pairs, edges)]
    ledger = Ledger(system) if request.ledger else None
    operator = operator or OPERATORS[request.operator]()
    return _solve(system, [w for w in work if len(w[2])], capacity, states, outlook, request, operator, ledger)


def _solve(
    system: System,
    work: Sequence[tuple[Key, Block, Ints]],
    capacity: Floats,
    states: Floats,
    outlook: Outlook | None,
    request: Request,
    operator: Operator,
    ledger: Ledger | None,
) -> Solves:
    future = outlook.future if outlook else None
    done: list[tuple[Key, Block, Operated]] = []
    rows: list[Floats] = []
    series: dict[Key, Series] = {}
    for key, block, chosen in work:
        own = capacity[block.inputs.year]
        found = [operate(operator, block, np.concatenate([own, states[i]]), future, request.tolerance) for i in chosen]
        if ledger or request.series:
            x, y = np.array([f.solution.x for f in found]), np.array([f.solution.y for f in found])
            dispatch = Dispatch(system, block.inputs, block.layout, own, x, y)
            rows += [ledger.rows(dispatch)] if ledger else []
            series |= {key: dispatch.series()} if request.series else {}
        done += [(key, block, one.without_dispatch()) for one in found]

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
    if request.future_cuts and done:
        solves = replace(solves, future_cuts=_future_cuts(system, done, outlook))
    return solves


def _future_cuts(system: System, done: Sequence[tuple[Key, Block, Operated]], outlook: Outlook | None) -> Cuts:
    """Any mixture of the next stage's cuts is one too. It prices the outgoing levels, and the rest adds on."""
    keys = [key for key, _, _ in done]
    if outlook is None:
        cuts = Cuts.of(system, keys, [cut_of(block, one.solution) for _, block, one in done])
        return replace(cuts.over_all_years(system), level_out=0 * cuts.level_out)
    constant, capacity, level = outlook.mixtures(np.array([one.solution.future_y for _, _, one in done]))
    cuts = Cuts.of(system, keys, [cut_of(block, one.solution, price) for (_, block, one), price in zip(done, level)])
    cuts = cuts.over_all_years(system)
    return replace(
        cuts,
        constant=cuts.constant + constant,
        capacity=cuts.capacity + capacity,
        level_out=0 * cuts.level_out,
    )
