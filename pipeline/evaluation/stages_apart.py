"""Operating a fixed plan without carrying storage between stages, where that is proven to lose next to nothing."""

from __future__ import annotations

import numpy as np

from gridhedge.pipeline.evaluation.fixed_plan import Trained
from gridhedge.pipeline.evaluation.restrictions import fixed_program, restricted
from gridhedge.pipeline.operation.oracles import Operated, SeparateStages
from gridhedge.pipeline.operation.simulation import Simulator
from gridhedge.pipeline.planning.search import Search
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.blocks.solves import by_stage
from gridhedge.tasks.master.bounds import relative_gap
from gridhedge.tasks.master_steps import View
from gridhedge.tasks.sddp.operated_paths import OperatedPaths
from gridhedge.tasks.sddp.passes import Purpose, draw_paths
from gridhedge.tasks.system.sizing import Plan

# The share of the gap that may be lost. SDDP's training ends once it gains less than half the gap.
_LOSS = 0.1


def operate_apart(workspace: Workspace, plan: Plan) -> Trained | None:
    """Operate a plan with its carried storage empty between stages, or return None if that will not do.

    This takes one solve of each block, where SDDP takes dozens, and the mean over all paths is exact. The cuts of those
    solves bound what any operating strategy could save. The spread is that of the paths which SDDP would have met.
    """
    system, options, simulator = workspace.system, workspace.options, Simulator(workspace)
    needs_sddp = system.multistage and simulator.first_width is not None
    if not (needs_sddp and workspace.route.stages_apart) or system.whole_operation:
        return None
    response, solves = SeparateStages(workspace).solve(system.capacities.of_plan(plan))
    if not response.feasible:
        return None
    assert response.price is not None
    program = fixed_program(workspace.space, plan, np.zeros(len(system.capacities.parts), bool))
    search = Search(restricted(workspace, program), None, inequalities=False)
    search.add(response.cuts)
    search.bound(View(apart=False, integer=False))
    plan_cost = system.capacities.plan_cost(plan)
    if relative_gap(search.lower, plan_cost + response.price.cost) > _LOSS * options.target:
        return None
    count = options.samples or simulator.default_samples
    paths = None if system.tree.paths <= count else draw_paths(system.tree, count, options.seed, Purpose.EVALUATION)
    operated_paths = OperatedPaths.through(system, response.price, by_stage(solves), [], paths)
    operated = Operated(response.price, solves.series)
    return Trained(operated_paths, search.lower - plan_cost, solves.violated, operated=operated)
