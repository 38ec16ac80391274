"""Where the first plan comes from."""

from __future__ import annotations

import numpy as np

from gridhedge.pipeline.operation.oracles import Oracle
from gridhedge.pipeline.planning.newton_start import JointMultipliers, joint_method
from gridhedge.pipeline.planning.search import Search
from gridhedge.tasks.master.bounds import relative_gap
from gridhedge.tasks.master.extensive import solve_extensive
from gridhedge.tasks.master.response import master_cuts
from gridhedge.tasks.master_steps import View
from gridhedge.tasks.stabilisers.choice import Choice
from gridhedge.tasks.subproblems.registry import LINEAR
from gridhedge.tasks.system.stages import Key

_REDUCED_GAP = 0.01


def start_extensive(search: Search, oracle: Oracle) -> JointMultipliers | None:
    """Solve the relaxation at once, and price its plan. None if that failed."""
    workspace, runner = search.workspace, search.workspace.runner
    graph, handles = runner.graph(), [batch.handle for batch in workspace.blocks.linear()]
    node = graph.call(solve_extensive, workspace.shared, search.space, handles, workspace.clock.remaining)
    if (relaxation := runner.compute(graph, [node])[0]) is None:
        return None
    x, cuts, multipliers = relaxation
    search.add(master_cuts(workspace.system, cuts))
    search.bound(View(apart=False, integer=False))
    search.centre = search.nearest(x, integer=bool(search.space.program.integer.any()))
    search.report("extensive", search.lower)
    search.report(oracle.name, search.iterate(oracle, Choice(search.centre), runner.graph(), 0.0).cost)
    return JointMultipliers(multipliers)


def start_reduced(search: Search) -> None:
    """Centre the search on the best plan for the likeliest scenario alone, at the coarsest resolution."""
    workspace, system = search.workspace, search.workspace.system
    coarse = workspace.route.coarsest
    keys = [Key(t, int(stage.probabilities.argmax())) for t, stage in enumerate(system.tree.stages)]
    certain = np.ones_like(system.tree.probability) * system.tree.stage_probability[:, None]
    for point in joint_method(workspace, search.space, workspace.blocks.compile(keys, coarse, LINEAR), certain):
        search.centre = search.space.trial(point.x)
        search.check_limits()
        if point.error <= _REDUCED_GAP * abs(point.cost):
            return


def start_warm(search: Search, oracle: Oracle | None) -> bool:
    """Take over an earlier run's cuts and plan, and price that plan if they show it to be good enough.

    Returns whether there were cuts.
    """
    workspace, space, inheritance = search.workspace, search.space, search.workspace.inheritance
    if inheritance.cuts is not None:
        search.add(inheritance.cuts)
    integer = bool(space.program.integer.any())
    if trials := [search.nearest(space.point(plan), integer=integer) for plan in inheritance.plans]:
        search.centre = min(trials, key=search.modelled)
    if inheritance.cuts is None:
        return False
    search.bound(View(apart=False, integer=False))
    if oracle and search.centre and relative_gap(search.lower, search.modelled(search.centre)) <= search.options.target:
        tried = search.iterate(oracle, Choice(search.centre), workspace.runner.graph(), 0.0)
        search.report(oracle.name, tried.cost)
    return True
