"""What follows a run's solve: a dispatch that could happen, and the prices of the planning problem.

With a plan fixed, the duals of dispatch are not unique: where a plant just meets the peak, any price from its running
cost up to the value of lost load is one. The duals of the planning problem also pay for the capacity.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.clock import Clock, Stopped
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.operation.oracles import Operated
from gridhedge.pipeline.planning.monolith import require_fit
from gridhedge.pipeline.planning.newton_start import PRICE_GAP
from gridhedge.pipeline.planning.outcome import Outcome, Prices
from gridhedge.pipeline.planning.sharpening import with_integers_fixed
from gridhedge.pipeline.prices import extensive_prices
from gridhedge.pipeline.prices.break_even import with_worth
from gridhedge.pipeline.prices.ties import break_ties, with_series
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.block import Batch
from gridhedge.tasks.blocks.cuts import EXPECTED, Cuts
from gridhedge.tasks.blocks.solves import Request, Series, Solves
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.prices.planning_duals import Planes, WeighedCuts, read_multipliers, weigh
from gridhedge.tasks.prices.shadow_prices import of_plan
from gridhedge.tasks.subproblems.registry import LINEAR
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.tree import ScenarioTree

# How far the plan may move while cuts are weighed. A single cut holds only close by.
_FAR, _NEAR = 1.0, 0.002
_PRECISION = 2e-5
_SIMULATED = Prices("simulated", "market", exact=False)


def check_prices(workspace: Workspace) -> None:
    """Refuse a request for prices that cannot be met, before anything is computed."""
    options = workspace.options
    if options.prices and options.coupling != "none":
        raise InputError("Under a coupling the prices are the simulated market's. Leave out --prices.")
    if options.prices == "exact" and not workspace.route.pricing.joint:
        try:
            require_fit(workspace.system)
        except InputError as error:
            raise InputError(f"{str(error).partition(' Use --method')[0]} Leave out --prices exact.") from None


def as_operated(workspace: Workspace, outcome: Outcome) -> Outcome:
    """For a plan that was given: its dispatch without ties, at short-run or simulated prices."""
    if outcome.operated.price.bound == "heuristic":
        return replace(outcome, prices=_SIMULATED)
    capacity = workspace.system.capacities.of_plan(outcome.plan)
    return replace(outcome, operated=break_ties(workspace, capacity, outcome.operated))


def as_planned(workspace: Workspace, outcome: Outcome) -> Outcome:
    """For a plan that a run found: its dispatch without ties, at planning prices wherever they can be had."""
    return with_worth(workspace, _priced(workspace, outcome))


def _priced(workspace: Workspace, outcome: Outcome) -> Outcome:
    extensive = workspace.route.pricing.extensive
    if outcome.extensive is not None:
        return extensive_prices.after_monolith(workspace, outcome, small=extensive)
    if extensive and not outcome.exact_multipliers and (exact := _exactly(workspace, outcome)):
        return exact
    priced = _estimated(workspace, as_operated(workspace, outcome))
    if reason := _shortcoming(workspace, priced):
        workspace.emit(Notice(f"Note: {reason}", warning=True))
    return priced


def _ended(clock: Clock, outcome: Outcome) -> bool:
    """Whether the search came to its own end, and there is time for more."""
    return outcome.status in ("converged", "stalled") and outcome.failure is None and clock.status is None


def _exactly(workspace: Workspace, outcome: Outcome) -> Outcome | None:
    proven = outcome.operated.price.bound == "proven"
    if not (_ended(workspace.clock, outcome) and (proven or workspace.options.prices == "exact")):
        return None
    workspace.emit(Notice("Solving for the planning prices."))
    try:
        return extensive_prices.after_search(workspace, outcome)
    except (SolveError, MemoryError):
        return None


def _estimated(workspace: Workspace, outcome: Outcome) -> Outcome:
    """Estimate the planning prices from the multipliers or cuts that the search left behind.

    A stop or a failed solve abandons that, and the prices stay as they were.
    """
    system, runner, short_run = workspace.system, workspace.runner, workspace.options.prices == "short-run"
    if outcome.prices is _SIMULATED:
        return outcome
    if outcome.at_multipliers:
        outcome = replace(outcome, prices=Prices("planning", "multipliers", outcome.exact_multipliers))
    elif not len(system.capacities.movable) and not short_run:
        return replace(outcome, prices=Prices("planning", exact=outcome.operated.policy is None))
    try:
        with runner.watching(workspace.clock.check):
            workspace.clock.check()
            if short_run:
                return _at_short_run(workspace, outcome) if outcome.at_multipliers else outcome
            if outcome.multipliers and workspace.workload.tasks is LINEAR and not outcome.operated.policy:
                refine = (
                    workspace.route.pricing.refined
                    and _ended(workspace.clock, outcome)
                    and not outcome.exact_multipliers
                )
                refined = _with_whole_units_fixed(workspace, outcome) if refine else None
                return _from_multipliers(workspace, outcome, refined or outcome.multipliers)
            if not _ended(workspace.clock, outcome):
                return outcome
            if outcome.operated.policy:
                weighed = _weighed(workspace, outcome, outcome.operated.policy[0].cuts, _FAR)
                return replace(outcome, prices=_with_limits(Prices(), weighed))
            if (multipliers := _with_whole_units_fixed(workspace, outcome)) is not None:
                return _from_multipliers(workspace, outcome, multipliers)
            return _from_cuts(workspace, outcome) if outcome.trials and not system.tree.measure.weight else outcome
    except Stopped:
        return outcome
    except SolveError as error:
        workspace.emit(Notice(f"Note: A solve for the prices failed, which leaves the plan as it is. {error}", True))
        return outcome


def _shortcoming(workspace: Workspace, outcome: Outcome) -> str | None:
    """Why the prices are less than was asked for, or than a run that ends by itself would have."""
    prices, wanted = outcome.prices, workspace.options.prices
    if prices.kind in ("simulated", wanted) or (prices.kind == "planning" and prices.exact):
        return None
    shown = "short-run prices, which need not pay for capacity" if prices.kind == "short-run" else "estimates"
    if not _ended(workspace.clock, outcome) and (prices.kind == "short-run" or workspace.clock.status):
        return f"The run stopped before it could work out its prices in full, so they are {shown}. --resume goes on."
    if wanted == "exact":
        return f"The extensive form did not confirm this plan, so the prices are {shown}."
    return None


def _planes(tree: ScenarioTree, cuts: Cuts) -> Planes:
    """Cuts over the capacities of all years, as planes that are weighted by their outcomes' probabilities."""
    weight = tree.stage_probability[cuts.stage] * np.where(
        cuts.outcome == EXPECTED, 1.0, tree.probability[cuts.stage, cuts.outcome]
    )
    group = cuts.stage * (tree.probability.shape[1] + 1) + cuts.outcome + 1
    return Planes(weight * cuts.constant, weight[:, None] * cuts.capacity, group)


def _weighed(workspace: Workspace, outcome: Outcome, cuts: Cuts, reach: float) -> WeighedCuts | None:
    system = workspace.system
    planes = _planes(system.tree, cuts)
    if outcome.operated.policy and system.tree.hedged:
        planes = Planes(cuts.constant, cuts.capacity, planes.group)
    elif system.tree.measure.weight:
        # The cuts are one for each block, so the measure's weights at the plan hold near it.
        order = np.lexsort([cuts.outcome, cuts.stage])
        costs = (cuts.constant + cuts.capacity @ system.capacities.of_plan(outcome.plan).ravel())[order]
        weight = system.tree.nest.weigh(costs)[1]
        planes = Planes(weight * cuts.constant[order], weight[:, None] * cuts.capacity[order], planes.group[order])
    return weigh(workspace.model, outcome.plan, planes, reach) if next(of_plan(system), None) else None


def _with_limits(prices: Prices, weighed: WeighedCuts | None) -> Prices:
    return replace(prices, limits=weighed.limits, plan_duals=weighed.plan_duals) if weighed else prices


def _from_multipliers(workspace: Workspace, outcome: Outcome, multipliers: Mapping[Key, Floats]) -> Outcome:
    system, graph = workspace.system, workspace.runner.graph()
    capacity = system.capacities.of_plan(outcome.plan)
    nodes = []
    for batch in workspace.blocks.batches():
        of_batch = {key: multipliers[key] for key in batch.keys}
        nodes.append(
            graph.call(read_multipliers, workspace.shared, batch.handle, capacity, of_batch, near=batch.worker)
        )
    by_block = {
        key: series_and_cut for part in workspace.runner.compute(graph, nodes) for key, series_and_cut in part.items()
    }
    cuts = Cuts.of(system, list(by_block), [cut for _, cut in by_block.values()]).over_all_years(system)
    prices = {key: series for key, (series, _) in by_block.items()}
    if outcome.at_multipliers and multipliers is outcome.multipliers:
        operated = with_series(system.tree, outcome.operated, prices)
    else:
        operated = _repriced(system, capacity, outcome.operated, prices, keep_short_run=not outcome.at_multipliers)
    planning = Prices("planning", "multipliers", outcome.exact_multipliers)
    return replace(outcome, operated=operated, prices=_with_limits(planning, _weighed(workspace, outcome, cuts, _NEAR)))


def _with_whole_units_fixed(workspace: Workspace, outcome: Outcome) -> dict[Key, Floats] | None:
    """The multipliers of a joint solve, with the plan's whole units fixed."""
    space = workspace.space
    if not (space.program.integer.any() and workspace.route.pricing.joint):
        return None
    workspace.emit(Notice("Solving for the planning prices."))
    newton = with_integers_fixed(workspace, space, space.point(outcome.plan))
    newton.aim_at(min(workspace.options.target, PRICE_GAP))
    for point in newton:
        if point.complementarity + point.residual <= newton.tolerance(point):
            return newton.multipliers()
    return None


def _from_cuts(workspace: Workspace, outcome: Outcome) -> Outcome:
    """Estimate the planning prices by mixing those of the trial plans.

    The master's multipliers weigh the cuts, and the same mix of the prices behind those is a planning dual.
    """
    system = workspace.system
    # A plan that broke a hard limit was operated at a penalty, whose prices mean nothing.
    tables = [cuts[: 0 if cuts.feasibility.any() else None] for _, cuts in outcome.trials]
    cuts, trial = Cuts.join(tables), np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    weighed = weigh(workspace.model, outcome.plan, _planes(system.tree, cuts.over_all_years(system)), _FAR)
    if weighed is None:
        return outcome
    shares: dict[int, dict[Key, float]] = {}
    for i in np.flatnonzero(weighed.weights):
        stage, cut_outcome = int(cuts.stage[i]), int(cuts.outcome[i])
        for drawn in range(len(system.tree.stages[stage].outcomes)) if cut_outcome == EXPECTED else [cut_outcome]:
            shares.setdefault(int(trial[i]), {})[Key(stage, drawn)] = float(weighed.weights[i])

    capacity = system.capacities.of_plan(outcome.plan)
    plans = [(outcome.trials[number][0], weights) for number, weights in shares.items()]
    # A block whose only cut is that of the best plan has its prices already.
    alone = {
        key
        for trial_capacity, weights in plans
        if np.allclose(trial_capacity, capacity)
        for key in weights
        if weights[key] == 1
    }
    plans = [
        (trial_capacity, {key: weights[key] for key in weights if key not in alone})
        for trial_capacity, weights in plans
    ]
    if len(alone) == len(system.tree.keys):
        return replace(outcome, prices=_with_limits(Prices(), weighed))
    operated = _repriced(system, capacity, outcome.operated, _mixed_prices(workspace, plans))
    return replace(outcome, operated=operated, prices=_with_limits(Prices("planning", "cuts", False), weighed))


def _at_short_run(workspace: Workspace, outcome: Outcome) -> Outcome:
    """Operate the plan once more for its short-run prices, since a joint solve leaves only its own multipliers."""
    system = workspace.system
    capacity = system.capacities.of_plan(outcome.plan)
    prices = _mixed_prices(workspace, [(capacity, dict.fromkeys(system.tree.keys, 1.0))])
    operated = _repriced(system, capacity, outcome.operated, prices, keep_short_run=False)
    return replace(outcome, operated=operated, prices=Prices())


def _mixed_prices(workspace: Workspace, plans: Sequence[tuple[Floats, dict[Key, float]]]) -> dict[Key, Series]:
    """The sum of the short-run prices under some plans' capacities, each with a weight for each block."""
    graph, solve = workspace.runner.graph(), workspace.workload.tasks.solve_apart
    request = Request(workspace.route.operator, series=True, precision=min(workspace.options.target / 5, _PRECISION))
    nodes = [
        graph.call(
            weighted_prices, solve, workspace.shared, request, batch.handle, capacity, batch_weights, near=batch.worker
        )
        for capacity, weights in plans
        for batch in workspace.blocks.batches()
        if (batch_weights := {key: weights[key] for key in batch.keys if key in weights})
    ]
    return _summed(workspace.runner.compute(graph, nodes))


def weighted_prices(
    solve: Callable[..., Solves],
    system: System,
    request: Request,
    batch: Batch[Any],
    capacity: Floats,
    weights: dict[Key, float],
) -> dict[Key, Series]:
    """The task that operates some blocks under an earlier trial plan once more, for their prices."""
    series = solve(system, batch.part(weights), capacity, request, {}).series
    names = ("price", "limit_prices", "rule_prices", "loop_price")
    return {
        key: {n: weights[key] * block_series[n].astype(float) for n in names if n in block_series}
        for key, block_series in series.items()
    }


def _summed(parts: Sequence[dict[Key, Series]]) -> dict[Key, Series]:
    total: dict[Key, Series] = {}
    for key, series in (item for part in parts for item in part.items()):
        total[key] = {name: total.get(key, {}).get(name, 0) + values for name, values in series.items()}
    return total


def _repriced(
    system: System, capacity: Floats, operated: Operated, prices: dict[Key, Series], *, keep_short_run: bool = True
) -> Operated:
    """The same dispatch at other prices. Those that it had can be kept as the short-run prices."""
    ledger, changes = Ledger(system), {}
    for key, inputs in zip(system.tree.keys, stage_inputs(system, system.tree.keys)):
        before = operated.series[key]
        changes[key] = {"short_run_price": before["price"]} if keep_short_run else {}
        if new_prices := prices.get(key):
            changes[key] |= new_prices | {"ledger": ledger.repriced(inputs, capacity[inputs.year], before | new_prices)}
    return with_series(system.tree, operated, changes)
