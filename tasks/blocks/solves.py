"""What a task is asked to solve, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Weighed
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.system.stages import Key

Series = dict[str, np.ndarray]
"""A block's results by step and asset, and its row of the ``Ledger`` as ``ledger``."""

SMALL_BLOCK = 60_000
"""Up to this many variables, a solve is too quick to split among tasks, and a second one costs little."""


@dataclass(frozen=True)
class Request:
    """How to solve, and what to return beside costs and outgoing levels.

    ``tolerance`` is in money. A method that cannot be exact stops at ``precision``, a share of the cost.
    """

    operator: str
    tolerance: float = 0.0
    stage_cuts: bool = False
    onward_cuts: bool = False
    ledger: bool = False
    series: bool = False
    precision: float = 1e-6


@dataclass(frozen=True)
class Solves(Weighed):
    """A row for each solve, as have ``stage_cuts``, ``onward_cuts`` and ``ledger`` if they were requested.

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
    onward_cuts: Cuts | None = None
    ledger: Floats | None = None
    series: dict[Key, Series] = field(default_factory=dict)
    starts: dict[Key, object] = field(default_factory=dict)


def merge(parts: Sequence[Solves]) -> Solves:
    """Join results in the order of stage, state and outcome, however they were split among tasks."""
    parts = [part for part in parts if len(part.cost)]
    if len(parts) == 1 and len(parts[0].cost) == 1:
        return parts[0]
    order = np.lexsort([np.concatenate([getattr(p, n) for p in parts]) for n in ("outcome", "state", "stage")])
    rows: dict[str, Any] = {}
    for name in ("stage", "outcome", "state", "cost", "exits", "stage_cuts", "onward_cuts", "ledger"):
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
    return [
        Solves(violated=solves.violated[:0], **{n: getattr(solves, n)[in_stage] for n in columns})
        for in_stage in stages
    ]
