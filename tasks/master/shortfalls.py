"""Where a case that no plan can operate falls short: the plan that comes closest, and what it misses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.block import Batch, Block
from gridhedge.tasks.blocks.cut import certify
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.layout import Slack
from gridhedge.tasks.formulation.limits import operating_limits
from gridhedge.tasks.highs import solve_reliably
from gridhedge.tasks.master.plans import PlanSpace, Trial
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.operators.overestimation import linearised
from gridhedge.tasks.operators.solving import OPERATORS, operate
from gridhedge.tasks.pieces.constraints.sides import output_weights, side_weights, sides_of
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.time import stage_hours
from gridhedge.tasks.system.tree import ScenarioTree

# Builds without a limit are tried up to a thousand times the mean load.
_REACH = 5e4
_MOST_SECONDS = 5.0


class Shortfall(NamedTuple):
    """The worst miss at one place in one block, and its size as a share of the mean load."""

    size: float
    text: str


@dataclass(frozen=True)
class Missed:
    """How far a plan falls short of the limits on operation.

    ``excess`` is what a plan misses at least, summed over blocks, and ``cuts`` bound that for any plan.
    """

    excess: float
    allowance: float
    cuts: Cuts
    shortfalls: list[Shortfall]

    @classmethod
    def join(cls, parts: Sequence[Missed]) -> Missed:
        excess, allowance = sum(part.excess for part in parts), sum(part.allowance for part in parts)
        return cls(excess, allowance, Cuts.join([p.cuts for p in parts]), [s for p in parts for s in p.shortfalls])


def least_missed(system: System, batch: Batch[Block], capacity: Floats, operator: str, load: float) -> Missed:
    """Operate blocks so that they miss their limits by as little as they can, whatever that costs."""
    shortfalls: list[Shortfall] = []
    keys, cuts, excess, allowance = [], [], 0.0, 0.0
    for key, block in ((key, block) for key, block in batch.items() if len(block.excess)):
        year_capacity, linear = capacity[block.inputs.year], linearised(block)
        cost = np.zeros_like(linear.cost)
        cost[linear.excess] = 1.0
        elastic = replace(
            linear, cost=cost, offset=0.0, offset_slope=0 * linear.offset_slope, excess=linear.excess[:0], strict=False
        )
        operated = operate(
            OPERATORS[operator](), elastic, np.concatenate([year_capacity, np.zeros(len(system.fleet.carried))])
        )
        keys.append(key)
        cuts.append(certify(elastic, operated.solution.y))
        excess, allowance = excess + operated.cost, allowance + block.allowance
        if operated.cost > block.allowance:
            dispatch = Dispatch(
                system, block.inputs, block.layout, year_capacity, operated.solution.x[None], operated.solution.y[None]
            )
            shortfalls += _over_limits(dispatch, key, linear, operated.solution.x, load)
            shortfalls += _in_steps(system, key, dispatch, load, 1e-4 * operated.cost / len(block.inputs.hours))
    return Missed(excess, allowance, Cuts.of(system, keys, cuts, feasibility=True), shortfalls)


def closest_plan(tree: ScenarioTree, space: PlanSpace, cuts: Cuts) -> tuple[Trial, float] | None:
    """Of the plans that miss least by the cuts, one of the largest, and a bound on what any plan misses.

    More capacity nearly always helps, so the first such plan is as a rule the closest. None if no plan is allowed.
    """
    blocks, target = np.unique(np.column_stack([cuts.stage, cuts.outcome]), axis=0, return_inverse=True)
    width, power = len(space.program.cost), space.scales.power
    program = space.boxed(space.program, _REACH).without_cost().with_columns(np.ones(len(blocks)), lower=0)
    rows = sp.lil_array((len(cuts), len(program.cost)))
    for row, (year, slope) in enumerate(zip(tree.year_of_stage[cuts.stage], cuts.capacity)):
        rows[row, space.capacity[year]], rows[row, width + target[row]] = -slope * space.capacity_unit / power, 1
    program = program.with_rows(rows, lower=cuts.constant / power)
    least = solve_reliably(program, time_limit=_MOST_SECONDS)
    if least.x is None:
        return None
    reward = np.zeros(len(program.cost))
    reward[space.capacity] = -1
    program = replace(program.with_rows(program.cost[None], upper=least.objective * (1 + 1e-7) + 1e-9), cost=reward)
    largest = solve_reliably(program, time_limit=_MOST_SECONDS, mip_rel_gap=0.01).x
    return space.trial(least.x if largest is None else largest), least.bound * power


def _in_steps(system: System, key: Key, dispatch: Dispatch, load: float, least: float) -> Iterator[Shortfall]:
    season = system.tree.stages[key.stage].season
    before = sum(len(stage_hours(system, Key(key.stage - back - 1, key.outcome))) for back in range(season))
    for slack in (slack for slack in dispatch.layout.slacks if slack.hard or system.case.settings.strict):
        for place, missed in _by_place(dispatch, slack).items():
            if (worst := missed.max()) > least:
                step, others = before + np.argmax(missed >= worst * (1 - 1e-5)) + 1, (missed > least).sum() - 1
                more = f", and some in {others:,} other step{'s' if others > 1 else ''}" if others else ""
                where = f"{place}, {system.tree.describe(key)}, step {step}"
                yield Shortfall(worst / load, f"{where}: {_figure(worst)} {slack.what}{more}")


def _by_place(dispatch: Dispatch, slack: Slack) -> dict[str, Floats]:
    """By place and step, the amount by which the first solution misses a limit."""
    inputs, missed = dispatch.inputs, dispatch[slack.variable][0]
    missed = np.where(inputs.arrays[slack.only_where] > 0, missed, 0) if slack.only_where else missed
    by_place: dict[str, Any] = {}
    for place, amounts in zip(slack.places, missed.T):
        by_place[place] = by_place.get(place, 0) + (amounts * inputs.hours if slack.in_mwh else amounts)
    return by_place


def _over_limits(dispatch: Dispatch, key: Key, block: Block, x: Floats, load: float) -> Iterator[Shortfall]:
    system, steps = dispatch.system, len(block.inputs.hours)
    limits = {limit.row: (number, limit) for number, limit in enumerate(operating_limits(system))}
    for column in block.excess[block.excess >= steps * block.layout.columns]:
        row, scale = block.limits[block.matrix.indices[block.matrix.starts[column]] - steps * block.layout.rows]
        if x[column] > block.allowance / 2:
            number, limit = limits[row]
            amount = f"{_figure(x[column] / scale)}{limit.unit} {'above' if limit.side == 'max' else 'below'} the limit"
            is_cap = limit.number >= 0 and sides_of(system)[number].rule.is_cap
            source = _largest_source(dispatch, number) if is_cap else ""
            yield Shortfall(x[column] / steps / load, f"{limit.label}, {system.tree.describe(key)}: {amount}{source}")


def _largest_source(dispatch: Dispatch, side: int) -> str:
    """The end of a message, which names the generator that counts most towards a cap."""
    system, inputs = dispatch.system, dispatch.inputs
    weights = output_weights(system, side_weights(system, inputs), inputs.heat_rate[0], inputs.emission[0])
    counted = weights[[side]].toarray()[0] * (inputs.annual_hours @ dispatch.generation()[0])
    if counted.max(initial=0) <= 0:
        return ""
    (generator,) = system.fleet.plants([counted.argmax()])
    return f", with most coming from '{generator.asset_name}' at node '{generator.node}'"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
