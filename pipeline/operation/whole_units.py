"""The price of a plan whose operation makes whole-number choices, from a dispatch that makes them."""

from __future__ import annotations

from collections.abc import Mapping
from operator import getitem
from typing import Any

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.newton import chunked_dispatch
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.blocks.solves import Solves, merge
from gridhedge.tasks.master.response import Response, response_of_stages
from gridhedge.tasks.operators import windows
from gridhedge.tasks.operators.solving import OPERATORS, operate
from gridhedge.tasks.pieces.commitment import whole_sizes
from gridhedge.tasks.subproblems.stage import as_solved
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

_NOTED_SHARE = 0.01
RELAXED_SHARE = 0.25
"""Of the gap asked for, what the relaxation may use. The rest is for the whole units."""


def require_windows(system: System) -> None:
    if system.whole_operation and system.curved:
        raise InputError(
            "Whole-number choices in operation go with demand curves only in the extensive form. "
            "Use linear commitment, fixed demands, or run with --method monolith."
        )


def operate_whole(workspace: Workspace, capacity: Floats) -> tuple[Response, Solves, float]:
    """Dispatch a plan in whole units. Returns the response, the solves, and the cost of the relaxation.

    Carried storage starts each stage empty. The cuts and prices are the relaxation's.
    """
    system, runner, gap = workspace.system, workspace.runner, workspace.options.target / 2
    workspace.emit(Notice("Dispatching the plan in whole units."))
    _note_partial_units(workspace, capacity)
    batches, graph, parts = workspace.blocks.batches(), runner.graph(), []
    starts = None
    if workspace.workload.solves_in_chunks:
        starts = chunked_dispatch.from_cold(workspace, capacity, gap / 20, 0.0)
    for batch, start in zip(batches, starts or [{}] * len(batches)):
        for key in batch.keys:
            point = np.append(capacity[system.tree.stages[key.stage].year], np.zeros(len(system.fleet.carried)))
            block_at_plan = graph.call(getitem, batch.handle, key), point
            draft = graph.call(_relaxed, *block_at_plan, workspace.route.operator, start, key, near=batch.worker)
            for task in (windows.solve_seam, windows.solve_stretch):
                numbers = range(windows.stretch_count(len(workspace.workload.hours[key])))
                draft = graph.call(
                    windows.Draft.joined, draft, [graph.call(task, *block_at_plan, draft, n, gap) for n in numbers]
                )
            solution = graph.call(windows.checked, *block_at_plan, draft)
            parts.append(graph.call(as_solved, workspace.shared, key, block_at_plan[0], capacity, solution))
    solves = merge(runner.compute(graph, parts))
    cuts = solves.stage_cuts
    assert cuts is not None
    relaxed = cuts.constant + (cuts.capacity * capacity[system.tree.year_of_stage[cuts.stage]]).sum(axis=1)
    return response_of_stages(system, solves), solves, system.tree.nest.weigh(relaxed)[0]


def _note_partial_units(workspace: Workspace, capacity: Floats) -> None:
    sizes = whole_sizes(workspace.system)
    committed_capacity, sizes = capacity[:, sizes > 0], sizes[sizes > 0]
    idle = (committed_capacity - np.floor(committed_capacity / sizes + windows.UNIT_TOLERANCE) * sizes).sum(axis=1)
    if (idle > _NOTED_SHARE * committed_capacity.sum(axis=1)).any():
        text = (
            f"Up to {idle.max():,.0f} MW of this plan are parts of a unit, which cannot run under whole commitment. "
            "Make each plant's capacity a multiple of its commitment_size."
        )
        workspace.emit(Notice(text, warning=True))


def _relaxed(block: Block, point: Floats, name: str, starts: Mapping[Key, Any], key: Key) -> windows.Draft:
    operator = OPERATORS[name]()
    if key in starts:
        operator.start_from(starts[key])
    return windows.Draft.of(block, operate(operator, block, point).solution)
