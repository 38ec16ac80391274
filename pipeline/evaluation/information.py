"""What planning under uncertainty is worth, and what knowing the future would be."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.operation.oracles import SeparateStages
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.blocks.solves import by_stage
from gridhedge.tasks.sddp.operated_paths import all_paths, path_probabilities
from gridhedge.tasks.sddp.passes import Purpose, draw_paths
from gridhedge.tasks.sddp.sampling import half_width
from gridhedge.tasks.system.stages import Key

# Each path is a planning problem of its own.
_MOST_PATHS = 40
# Both values are small differences of large costs, so cases that solve quickly are solved more tightly.
_SMALL_CASE_GAP = 1e-6


@dataclass(frozen=True)
class Value:
    """An amount of money that lies between ``lower`` and ``upper``, for sure or at 95% confidence."""

    value: float
    lower: float
    upper: float
    bound: str = "proven"


def require_two_stage(workspace: Workspace) -> None:
    system = workspace.system
    if system.multistage:
        raise InputError("The value of information needs a two-stage case, and this one carries storage. Leave it out.")
    if system.tree.hedged or system.whole_operation or system.capacities.linking:
        raise InputError(
            "The value of information is not worked out with futures, risk, transitions, budgets over several stages "
            "or whole units in operation. Leave it out."
        )
    for t, stage in enumerate(system.tree.stages):
        if not _all_equal(workspace.workload.hours[Key(t, s)] for s in range(len(stage.outcomes))):
            raise InputError(
                f"The scenarios of {system.tree.years[stage.year]} differ in their time steps, so they have no mean "
                "to plan for. Give their series the same steps, or leave out the value of information."
            )


def _all_equal(arrays: Iterable[np.ndarray]) -> bool:
    first, *rest = arrays
    return all(np.array_equal(first, other) for other in rest)


def value_of_information(workspace: Workspace) -> dict[str, Value]:
    system, options = workspace.system, workspace.options
    if options.gap is None and workspace.route.operator == "highs":
        options = replace(options, gap=_SMALL_CASE_GAP)
    options = replace(options, max_iterations=None)

    workspace.emit(Notice("Planning under uncertainty, and then for the mean of the scenarios."))
    hedged, lower, upper = best_plan(workspace.variant(system, options))
    naive, _, _ = best_plan(workspace.variant(system.at_the_mean(), options))
    response, _ = SeparateStages(workspace).solve(naive.capacity)
    mean = naive.cost + response.cost if response.feasible else np.inf

    listed = system.tree.paths <= _MOST_PATHS
    paths = (
        all_paths(system)
        if listed
        else draw_paths(system.tree, options.samples or _MOST_PATHS, options.seed, Purpose.FORESIGHT)
    )
    weights = path_probabilities(system.tree, paths) if listed else np.full(len(paths), 1 / len(paths))
    known = {}
    for number, path in enumerate(distinct := dict.fromkeys(map(tuple, paths)), 1):
        workspace.emit(Notice(f"Planning with foresight: path {number} of {len(distinct)}."))
        known[path] = best_plan(workspace.variant(system.along(path), options))[1:]
    least, most = np.array([known[tuple(path)] for path in paths]).T
    # Against the hedged plan's cost on the same path, most of the sampling noise cancels.
    stages = by_stage(SeparateStages(workspace).solve(hedged.capacity)[1])
    regret = hedged.cost + np.sum([solves.cost[draws] for solves, draws in zip(stages, paths.T)], axis=0) - most
    noise, gain, unsure = 0.0 if listed else half_width(regret), weights @ regret, weights @ (most - least)
    kind = "proven" if listed else "statistical"
    return {
        "stochastic_solution": Value(max(mean - upper, 0), max(mean - upper, 0), mean - lower),
        "perfect_information": Value(max(gain, 0), max(gain - (upper - lower) - noise, 0), gain + unsure + noise, kind),
        "stochastic_optimum": Value(upper, lower, upper),
        "plan_for_the_mean": Value(mean, mean, mean),
        "with_foresight": Value(upper - gain, upper - gain - unsure - noise, upper - gain + noise, kind),
    }
