"""Where the first plan comes from."""

from __future__ import annotations

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.newton import Newton
from gridhedge.pipeline.oracles import Oracle
from gridhedge.pipeline.search import Search
from gridhedge.pipeline.workspace import Parcel, Workspace
from gridhedge.tasks.formulation.system import Key
from gridhedge.tasks.master.bounds import relative_gap
from gridhedge.tasks.master.extensive import solve_extensive
from gridhedge.tasks.master.rounding import Curvature
from gridhedge.tasks.master.steps import View
from gridhedge.tasks.master.survey import by_outcome
from gridhedge.tasks.master.verdict import master_cuts
from gridhedge.tasks.operators.routes import LINEAR
from gridhedge.tasks.stabilisers.choice import Choice

# The Hessians' cost grows with the square of this.
_MOST_CAPACITIES = 200
# Cuts need a few iterations for each capacity, and with more than these lose to one program of up to so many variables.
_FEW_CAPACITIES, _EXTENSIVE = 30, 500_000
_REDUCED_GAP = 0.01
_CUTS_FROM = 0.01


def choose_start(workspace: Workspace) -> str:
    system = workspace.system
    suits = workspace.operator == "banded" and len(system.movable) <= _MOST_CAPACITIES
    if workspace.options.start == "extensive" and (system.multistage or system.curved):
        raise InputError("The extensive start takes neither carried storage nor demand curves. Leave out --start.")
    if not len(system.movable):
        return "none"
    if workspace.options.start:
        return workspace.options.start
    if suits and (by_outcome(system) or not system.multistage):
        return "newton"
    fits = workspace.route is LINEAR and workspace.effort <= _EXTENSIVE and not (system.multistage or system.curved)
    # A strict case spends most of its cuts on finding a feasible plan.
    return "extensive" if fits and (len(system.movable) > _FEW_CAPACITIES or system.case.settings.strict) else "none"


def _linear_blocks(workspace: Workspace) -> list[Parcel]:
    """A joint start needs linear programs, whatever operates the case afterwards."""
    return workspace.batches() if workspace.route is LINEAR else workspace.compile(workspace.system.keys, None, LINEAR)


def start_newton(search: Search, oracle: Oracle) -> bool:
    """Follow the Newton method, and price its plan whenever its cuts promise to close the gap.

    Returns whether it came close. Integers and carried storage may leave a gap that it cannot see.
    """
    workspace, system, target = search.workspace, search.workspace.system, search.options.target
    integer = bool(search.space.program.integer.any())
    view, goal = View(system.multistage, integer=False), target * (0.7 if integer or system.multistage else 0.9)
    gap = np.inf
    newton = Newton(workspace, search.space, _linear_blocks(workspace), system.probability)
    newton.gap = goal
    for point in newton:
        search.centre = search.space.trial(point.x)
        search.check_limits()
        if point.error <= max(_CUTS_FROM, 4 * target) * abs(point.cost):
            search.add(master_cuts(system, point.cuts()))
            bound = search.bound(view)
            gap = max(relative_gap(bound.lower, point.expected_price), 2 * point.infeasibility / abs(point.cost))
        search.report("newton", point.cost)
        if gap <= goal:
            curvature = Curvature(point.gradients(), point.hessians, target * abs(point.cost) / 2)
            search.centre = search.nearest(point.x, integer=integer, curvature=curvature)
            tried = search.iterate(oracle, Choice(search.centre), workspace.runner.graph(), 0.0)
            search.report(oracle.name, tried.cost)
            if search.converged or integer or system.multistage:
                return True
            goal = newton.gap = gap * 0.6
    workspace.emit(Notice("The Newton start stalled, so cuts take over from its last plan.", warning=True))
    return gap <= _CUTS_FROM


def start_extensive(search: Search, oracle: Oracle) -> bool:
    """Solve the relaxation at once, and price its plan. Returns whether that worked."""
    workspace, runner = search.workspace, search.workspace.runner
    graph, handles = runner.graph(), [batch.handle for batch in _linear_blocks(workspace)]
    node = graph.call(solve_extensive, workspace.shared, search.space, handles, workspace.clock.remaining)
    if (found := runner.compute(graph, [node])[0]) is None:
        return False
    search.add(master_cuts(workspace.system, found[1]))
    search.bound(View(apart=False, integer=False))
    search.centre = search.nearest(found[0], integer=bool(search.space.program.integer.any()))
    search.report("extensive", search.lower)
    search.report(oracle.name, search.iterate(oracle, Choice(search.centre), runner.graph(), 0.0).cost)
    return True


def start_reduced(search: Search, coarse: float | None) -> None:
    """The best plan for the likeliest scenario alone, at the coarsest resolution."""
    workspace, system = search.workspace, search.workspace.system
    keys = [Key(t, int(stage.probabilities.argmax())) for t, stage in enumerate(system.stages)]
    certain = np.ones_like(system.probability)
    for point in Newton(workspace, search.space, workspace.compile(keys, coarse, LINEAR), certain):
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
