"""On random cases: cuts never lie above the truth, and the methods agree."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_cases import random_case
from support import examples, workspace

from gridhedge.pipeline.events import NewCuts
from gridhedge.pipeline.operation.sddp import Sddp
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.tasks.blocks.cut import certify, demand_inequalities, merit_prices
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.compiling import compile_blocks
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.operators.solving import OPERATORS, cut_of, operate
from gridhedge.tasks.system.tree import ScenarioTree

seeds = st.integers(0, 2**31)


def random_point(system, year, random):
    """Some capacities are zero, where operation is degenerate."""
    capacity = np.minimum(system.capacities.ceiling[year], 150) * random.random(len(system.capacities.movable))
    point = np.concatenate([capacity, random.uniform(0, 80, len(system.fleet.carried))])
    return np.where(random.random(len(point)) > 0.25, point, 0.0)


@settings(max_examples=examples(8))
@given(seeds)
def test_stage_cuts_are_valid_everywhere_and_tight_where_made(seed):
    system, random = build_system(random_case(seed, steps=12)), np.random.default_rng(seed)
    key = system.tree.keys[-1]
    block, coarse = compile_blocks(system, [key])[key], compile_blocks(system, [key], 6.0)[key]
    points = [random_point(system, block.inputs.year, random) for _ in range(6)]
    truths = [operate(OPERATORS["highs"](), block, point) for point in points]
    scale = 1e-6 * max(abs(truth.cost) for truth in truths) + 1e-3

    cuts = demand_inequalities(block, merit_prices(block.inputs))
    for point, truth in zip(points, truths):
        exact = operate(OPERATORS["banded"](), block, point)
        assert bool(exact.violated) == bool(truth.violated)
        dense = operate(OPERATORS["dense"](), block, point)
        for operated in () if truth.violated else (truth, exact, dense):
            cut = cut_of(block, operated.solution)
            assert [operated.cost, cut.constant + cut.slope @ point] == pytest.approx([truth.cost] * 2, abs=scale)
            cuts.append(cut)
        cuts.append(cut_of(block, operate(OPERATORS["banded"](), block, point, tolerance=1e5 * scale).solution))
        cuts.append(cut_of(coarse, operate(OPERATORS["highs"](), coarse, point).solution))
        cuts.append(certify(block, truth.solution.y * random.normal(1, 0.5, len(block.rhs))))

    for point, truth in zip(points, truths):
        if not truth.violated:
            assert max(c.constant + c.slope @ point + c.exit_slope @ truth.exits for c in cuts) <= truth.cost + scale
            assert all(t.violated.constant + t.violated.slope @ point <= 1e-5 for t in truths if t.violated)


def cost_from(case, stage, capacity, levels):
    """The true cost of the last stages, from the extensive form of a case that starts there."""
    system = build_system(case)
    full = iter(levels)
    storage = tuple(replace(s, initial_level=next(full)) if s.boundary == "carry" else s for s in case.storage)
    tail = build_system(replace(case, storage=storage))
    later_stages = (replace(later, parent=later.parent - stage) for later in system.tree.stages[stage:])
    tail.tree = ScenarioTree(tail.tree.branches, tail.tree.weights, later_stages, tail.tree.measure)
    monolith = Monolith(tail)
    program, arrays = monolith.program.relaxed(), monolith.arrays
    # Operation alone: the capacities are fixed, and cut loose from the plan and its cost.
    columns, rows = arrays.columns("capacity", "year", "fleet"), arrays.rows("grouping", "year", "fleet")
    groups = np.array([system.capacities.all_groups(year, movable) for year, movable in enumerate(capacity)])
    program = program.with_bounds(columns, groups, groups)
    program.row_lower[rows], program.row_upper[rows] = -np.inf, np.inf
    for name in ("amount", "units", "share", "whole"):
        program.cost[arrays.columns(name, "year", "part")] = 0
    monolith.program = replace(program, offset=0.0)
    return monolith.solve(0.0, lambda: False).objective


@settings(max_examples=examples(3))
@given(seeds, st.sampled_from(list(OPERATORS)), st.sampled_from(["single", "multi"]))
def test_onward_cuts_hold_at_other_plans_and_levels_and_prices_lie_above(seed, operator, kind):
    case, random, events = replace(random_case(seed, carry=True), limits=()), np.random.default_rng(seed), []
    work = workspace(case, events.append, operator=operator, cuts=kind)
    system, oracle = work.system, Sddp(work, work.blocks.floors())

    def random_plan():
        return np.array(
            [random_point(system, y, random)[: len(system.capacities.movable)] for y in range(len(system.tree.years))]
        )

    for iteration in range(1, 5):
        graph = work.runner.graph()
        response, _ = work.runner.compute(graph, oracle.evaluate(graph, random_plan(), iteration, 0.0))
        oracle.learn(response, None, iteration)
    cuts = Cuts.join([event.future for event in events if isinstance(event, NewCuts)])

    capacity, levels = random_plan(), random.uniform(0, 60, len(system.fleet.carried))
    later = cuts[cuts.stage == 1]
    heights = later.constant + later.capacity @ capacity.ravel() + later.level_in @ levels
    weights = system.tree.stages[1].probabilities if kind == "multi" else [1]
    modelled = sum(p * heights[later.outcome == s].max() for p, s in zip(weights, np.unique(later.outcome)))
    truth = cost_from(case, 1, capacity, levels)
    assert modelled <= truth + 1e-7 * abs(truth)

    truth = cost_from(case, 0, capacity, [s.initial_level for s in case.storage if s.boundary == "carry"])
    assert oracle.lower(capacity) <= truth + 1e-7 * abs(truth)
    for width in (1, 2, None):
        assert oracle.simulator.lattice(oracle.policy, capacity, width)[0].cost >= truth - 1e-7 * abs(truth)


@settings(max_examples=examples(6))
@given(seeds, st.sampled_from(list(OPERATORS)))
def test_benders_agrees_with_the_monolith(seed, operator):
    # On stages this small, the banded solver makes SDDP slow.
    case = random_case(seed, carry=False if operator == "banded" else None)
    truth = Monolith(build_system(case)).solve(1e-9, lambda: False).objective
    _, lower, upper = best_plan(workspace(case, gap=1e-3, operator=operator))
    assert lower - 1e-7 * abs(truth) <= truth <= upper + 1e-7 * abs(truth)
    assert upper - lower <= 1.001e-3 * abs(upper)
