"""Exact planning prices from the interior-point method, which goes on past the gap until its multipliers settle."""

from __future__ import annotations

from dataclasses import replace

from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.newton.steps import Newton
from gridhedge.pipeline.operation.oracles import Oracle
from gridhedge.pipeline.planning.newton_start import JointMultipliers, NewtonStart, joint_method
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.master.plans import PlanSpace

_GAP = 1e-7
# The multipliers belong to the best plan only if its price is this close to the optimum.
_PRICED = 5e-5


def sharpen(start: NewtonStart, oracle: Oracle) -> None:
    """Take Newton steps until the multipliers are exact, store them in ``start``, and price their plan.

    If the method stalls, nothing changes.
    """
    search = start.search
    search.workspace.emit(Notice("Going on until the planning prices are exact."))
    assert search.incumbent is not None
    newton = start.finished or with_integers_fixed(search.workspace, search.space, search.incumbent.trial.x)
    newton.aim_at(_GAP)
    points = iter(newton)
    for point in points:
        search.workspace.clock.check()
        if point.complementarity + point.residual <= newton.tolerance(point):
            multipliers = newton.multipliers()
            with search.uncounted():
                start.prove(newton)
                start.price(newton, points, point, oracle)
            if search.gap_between(point.cost, search.upper) <= _PRICED:
                shown_by = start.multipliers and start.multipliers.shown_by
                start.multipliers = JointMultipliers(multipliers, shown_by, exact=True)
            return


def with_integers_fixed(workspace: Workspace, space: PlanSpace, x: Floats) -> Newton:
    """The joint method, for the plans that have the whole units of x."""
    fixed = replace(space, program=space.program.with_integers_of(x))
    return joint_method(workspace, fixed, workspace.blocks.linear(), workspace.system.tree.chance)
