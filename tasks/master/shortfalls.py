"""Where a case that no plan can operate falls short: the plan that comes closest, and what it misses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.dispatch import Dispatch
from gridhedge.tasks.formulation.inputs import stage_hours
from gridhedge.tasks.formulation.system import Key, System
from gridhedge.tasks.highs import solve_reliably
from gridhedge.tasks.master.cuts import Cuts
from gridhedge.tasks.master.plans import PlanSpace, Trial
from gridhedge.tasks.operators.block import Batch, Block
from gridhedge.tasks.operators.cut import certify
from gridhedge.tasks.operators.overestimation import linearised
from gridhedge.tasks.operators.solving import OPERATORS, operate

# Builds without a limit are tried up to a thousand times the mean load.
_REACH = 5e4
_MOST_SECONDS = 5.0


class Shortfall(NamedTuple):
    """The worst miss at one place in one block, and its size as a share of the mean load."""

    size: float
    text: str


@dataclass(frozen=True)
class Missed:
    """``excess`` is what a plan misses at least, summed over blocks, and ``cuts`` bound that for any plan."""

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
        own, linear = capacity[block.inputs.year], linearised(block)
        cost = np.zeros_like(linear.cost)
        cost[linear.excess] = 1.0
        elastic = replace(
            linear, cost=cost, offset=0.0, offset_slope=0 * linear.offset_slope, excess=linear.excess[:0], strict=False
        )
        found = operate(OPERATORS[operator](), elastic, np.concatenate([own, np.zeros(len(system.carried))]))
        keys.append(key)
        cuts.append(certify(elastic, found.solution.y))
        excess, allowance = excess + found.cost, allowance + block.allowance
        if found.cost > block.allowance:
            dispatch = Dispatch(system, block.inputs, block.layout, own, found.solution.x[None], found.solution.y[None])
            shortfalls += _over_limits(system, key, dispatch, load)
            shortfalls += _over_named_limits(system, key, linear, found.solution.x, load)
            shortfalls += _in_steps(system, key, dispatch, load, 1e-4 * found.cost / len(block.inputs.hours))
    return Missed(excess, allowance, Cuts.of(system, keys, cuts, feasibility=True), shortfalls)


def closest_plan(system: System, space: PlanSpace, cuts: Cuts) -> tuple[Trial, float] | None:
    """Of the plans that miss least by the cuts, one of the largest, and a bound on what any plan misses.

    More capacity nearly always helps, so the first such plan is as a rule the closest. None if no plan is allowed.
    """
    blocks, target = np.unique(np.column_stack([cuts.stage, cuts.outcome]), axis=0, return_inverse=True)
    width, power = len(space.program.cost), space.scales.power
    program = space.boxed(space.program, _REACH).without_cost().with_columns(np.ones(len(blocks)), lower=0)
    rows = sp.lil_array((len(cuts), len(program.cost)))
    for row, (year, slope) in enumerate(zip(system.year_of_stage[cuts.stage], cuts.capacity)):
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
    pieces = system.pieces if system.case.settings.strict else system.operating_additions
    kinds = [shortage for piece in pieces for shortage in piece.shortages(dispatch)]
    season = system.stages[key.stage].season
    before = sum(len(stage_hours(system, Key(key.stage - back - 1, key.outcome))) for back in range(season))
    for values, places, what in kinds:
        for place, own in zip(places, values.T):
            if (worst := own.max()) > least:
                step, others = before + np.argmax(own >= worst * (1 - 1e-5)) + 1, (own > least).sum() - 1
                more = f", and some in {others:,} other step{'s' * int(others > 1)}" * bool(others)
                where = f"{place}, {system.describe(key)}, step {step}"
                yield Shortfall(worst / load, f"{where}: {_figure(worst)} {what}{more}")


def _over_limits(system: System, key: Key, dispatch: Dispatch, load: float) -> Iterator[Shortfall]:
    inputs, heads = dispatch.inputs, [system.case.generators[i] for i in system.group_heads]
    for limit in (limit for limit in system.operating_limits if limit.applies(system.years[inputs.year])):
        rate, unit = (inputs.emission[:, system.pool_of_group], "t of CO2") if limit.kind == "co2" else (1, "MWh")
        covered = [limit.counts(own) for own in heads]
        by_group = inputs.annual_hours @ (dispatch.generation()[0] * rate) * covered
        total = float(by_group.sum())
        miss, side = max((total - limit.max, "above"), (limit.min - total, "below"))
        if miss > 1e-6 * abs(total):
            text = f"limits.csv, row {limit.row}, {system.describe(key)}: {_figure(miss)} {unit} {side} the limit"
            if side == "above":
                most = heads[by_group.argmax()]
                text += f", with most coming from '{most.name}' at node '{most.node}'"
            yield Shortfall(miss / load / inputs.annual_hours.sum(), text)


def _over_named_limits(system: System, key: Key, block: Block, x: Floats, load: float) -> Iterator[Shortfall]:
    limits, steps = {own.row: own for own in system.declared.annual}, len(block.inputs.hours)
    for column in block.excess[block.excess >= steps * block.layout.columns]:
        row, scale = block.limits[block.matrix.indices[block.matrix.starts[column]] - steps * block.layout.rows]
        if row in limits and x[column] > block.allowance / 2:
            way = "above" if limits[row].side == "max" else "below"
            text = f"{limits[row].label}, {system.describe(key)}: {_figure(x[column] / scale)} {way} its bound"
            yield Shortfall(x[column] / steps / load, text)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
