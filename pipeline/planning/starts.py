"""Where the first plan comes from."""

from __future__ import annotations

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.operation.oracles import Oracle
from gridhedge.pipeline.planning.newton_start import JointMultipliers, joint_method
from gridhedge.pipeline.planning.search import Search
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.formulation.monolith import size
from gridhedge.tasks.formulation.system import Key
from gridhedge.tasks.master.bounds import relative_gap
from gridhedge.tasks.master.demand_inequalities import by_outcome
from gridhedge.tasks.master.extensive import solve_extensive
from gridhedge.tasks.master.response import master_cuts
from gridhedge.tasks.master.steps import View
from gridhedge.tasks.operators.registry import LINEAR
from gridhedge.tasks.stabilisers.choice import Choice

# Cuts need a few iterations for each capacity, and with more than these lose to one program of up to so many variables.
_FEW_CAPACITIES, _EXTENSIVE = 30, 500_000
_REDUCED_GAP = 0.01
QUICK_FOR_HIGHS = 10_000
"""Up to this many variables HiGHS solves the extensive form in a second or two, and ends on a vertex."""


def choose_start(workspace: Workspace) -> str:
    system = workspace.system
    suits = workspace.operator == "banded"
    if workspace.options.start == "extensive" and (system.multistage or system.curved):
        raise InputError("The extensive start takes neither carried storage nor demand curves. Leave out --start.")
    if not len(system.movable):
        return "none"
    if workspace.options.start:
        return workspace.options.start
    if suits and (by_outcome(system) or not system.multistage):
        return "newton"
    # A strict case spends most of its cuts on finding a feasible plan.
    if fits_extensive(workspace) and (len(system.movable) > _FEW_CAPACITIES or system.case.settings.strict):
        return "extensive" if size(system)[1] <= QUICK_FOR_HIGHS else "newton"
    return "none"


def fits_extensive(workspace: Workspace) -> bool:
    system = workspace.system
    return workspace.route is LINEAR and workspace.effort <= _EXTENSIVE and not (system.multistage or system.curved)


def start_extensive(search: Search, oracle: Oracle) -> JointMultipliers | None:
    """Solve the relaxation at once, and price its plan. None if that failed."""
    workspace, runner = search.workspace, search.workspace.runner
    graph, handles = runner.graph(), [batch.handle for batch in workspace.linear_blocks()]
    node = graph.call(solve_extensive, workspace.shared, search.space, handles, workspace.clock.remaining)
    if (found := runner.compute(graph, [node])[0]) is None:
        return None
    search.add(master_cuts(workspace.system, found[1]))
    search.bound(View(apart=False, integer=False))
    search.centre = search.nearest(found[0], integer=bool(search.space.program.integer.any()))
    search.report("extensive", search.lower)
    search.report(oracle.name, search.iterate(oracle, Choice(search.centre), runner.graph(), 0.0).cost)
    return JointMultipliers(found[2])


def start_reduced(search: Search, coarse: float | None) -> None:
    """The best plan for the likeliest scenario alone, at the coarsest resolution."""
    workspace, system = search.workspace, search.workspace.system
    keys = [Key(t, int(stage.probabilities.argmax())) for t, stage in enumerate(system.stages)]
    certain = np.ones_like(system.probability) * system.stage_probability[:, None]
    for point in joint_method(workspace, search.space, workspace.compile(keys, coarse, LINEAR), certain):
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
