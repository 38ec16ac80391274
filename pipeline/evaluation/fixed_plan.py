"""Operating a fixed plan: train its operating strategy if storage is carried, then walk or sample the paths."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridhedge.pipeline.events import Progress
from gridhedge.pipeline.operation.oracles import Operated, Priced, SeparateStages
from gridhedge.pipeline.operation.sddp import Nested, Sddp
from gridhedge.pipeline.operation.simulation import Simulator
from gridhedge.pipeline.operation.whole_units import operate_whole, require_windows
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.policy import Policy
from gridhedge.tasks.blocks.solves import by_stage
from gridhedge.tasks.master.bounds import relative_gap
from gridhedge.tasks.sddp.operated_paths import OperatedPaths
from gridhedge.tasks.sddp.passes import Purpose, draw_paths

# Without carried storage a path costs a look-up, so many can be listed.
_LISTED_PATHS = 100_000
_EXACT_GAP = 1e-8
_LEAST_WINDOW = 6


@dataclass(frozen=True)
class Trained:
    """What a fixed plan costs to operate, path by path.

    ``lower`` is a proven bound on that cost under any operating strategy. ``violated`` holds a cut for each block in
    which the plan cannot keep a CO2 limit.
    """

    operated_paths: OperatedPaths
    lower: float
    violated: Cuts
    status: str = "converged"
    iterations: int = 0
    oracle: Sddp | None = None
    operated: Operated | None = None

    def operation(self, capacity: Floats) -> Operated:
        if self.oracle is not None:
            return self.oracle.operation(capacity, Priced(self.operated_paths.price, self.oracle.policy), polish=False)
        assert self.operated is not None
        return self.operated


def operate_plan(workspace: Workspace, capacity: Floats, policy: Policy | None = None, offset: float = 0.0) -> Trained:
    """Operate a fixed plan on all paths, or on a sample. ``offset`` is its investment and fixed cost.

    The draws depend on the seed alone, so all plans meet the same paths.
    """
    if workspace.system.whole_operation:
        return _in_whole_units(workspace, capacity, policy, offset)
    if workspace.system.multistage:
        return _with_policy(workspace, capacity, policy, offset)
    response, solves = SeparateStages(workspace).solve(capacity)
    assert response.price is not None
    operated_paths = OperatedPaths.through(
        workspace.system, response.price, by_stage(solves), [], listed_paths(workspace)
    )
    return Trained(operated_paths, response.cost, solves.violated, operated=Operated(response.price, solves.series))


def _in_whole_units(workspace: Workspace, capacity: Floats, policy: Policy | None, offset: float) -> Trained:
    """Operate a plan with whole-number choices. The lower bound is that of the relaxation."""
    system = workspace.system
    require_windows(system)
    response, solves, lower = operate_whole(workspace, capacity)
    assert response.price is not None
    lower = _with_policy(workspace, capacity, policy, offset).lower if system.multistage else lower
    operated_paths = OperatedPaths.through(system, response.price, by_stage(solves), [], listed_paths(workspace))
    met = relative_gap(offset + lower, offset + response.price.cost) <= workspace.options.target
    return Trained(
        operated_paths,
        lower,
        solves.violated,
        "converged" if met else "stalled",
        operated=Operated(response.price, solves.series),
    )


def listed_paths(workspace: Workspace) -> Ints | None:
    """The paths over which a spread is given when the mean is exact. None stands for all."""
    system, options = workspace.system, workspace.options
    count = max(options.samples or 0, _LISTED_PATHS // 10)
    return (
        None if system.tree.paths <= _LISTED_PATHS else draw_paths(system.tree, count, options.seed, Purpose.EVALUATION)
    )


def _with_policy(workspace: Workspace, capacity: Floats, policy: Policy | None, offset: float) -> Trained:
    system, options, runner, clock = workspace.system, workspace.options, workspace.runner, workspace.clock
    small = Simulator(workspace).first_width is None
    oracle = (Nested if small else Sddp)(workspace, workspace.blocks.floors(), policy)
    target = options.gap or (_EXACT_GAP if small else options.target)
    began, lowers, status = clock.seconds, [-np.inf], None
    while status is None:
        graph = runner.graph()
        (response,) = runner.compute(graph, oracle.evaluate(graph, capacity, len(lowers), 0.0)[:1])
        oracle.learn(response, None, len(lowers))
        lowers.append(max(lowers[-1], offset + oracle.lower(capacity)))
        upper = offset + response.price.cost if response.price else np.inf
        gap, iterations = relative_gap(lowers[-1], upper), len(lowers) - 1
        workspace.emit(Progress(iterations, "training", lowers[-1], upper, gap, "proven", lowers[-1], clock.seconds))
        window = max(_LEAST_WINDOW, iterations // 3)
        flat = iterations > window and relative_gap(lowers[-1 - window], lowers[-1]) <= target / (100 if small else 2)
        if gap <= target or flat or not response.feasible:
            status = "stalled" if small and gap > 100 * target else "converged"
        elif clock.interrupted:
            status = "interrupted"
        elif clock.seconds - began >= (np.inf if clock.limit is None else clock.limit):
            status = "time_limit"
        elif iterations == options.max_iterations:
            status = "iteration_limit"

    if small:
        operated_paths = OperatedPaths.through(system, *oracle.simulator.lattice(oracle.policy, capacity, None), None)
    else:
        paths = draw_paths(system.tree, oracle.samples, options.seed, Purpose.EVALUATION)
        sample = oracle.simulator.sample(oracle.policy, oracle.outcome_costs, capacity, paths)
        operated_paths = OperatedPaths.sampled(system, sample, paths)
        if system.tree.measure.weight:
            # The sample gives the spread of cost, but only the lattice can price its risk.
            price = oracle.simulator.lattice(oracle.policy, capacity, oracle.simulator.most_width)[0]
            operated_paths = replace(operated_paths, price=price, steadied=None)
    return Trained(
        operated_paths, lowers[-1] - offset, response.cuts[response.cuts.feasibility], status, iterations, oracle
    )
