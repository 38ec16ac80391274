"""The fields that real networks need, on cases of our own: by hand, on coarse steps, in SDDP, and where refused."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_cases import extended, random_case
from support import assert_encloses, examples, run, workspace, write

import gridhedge
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.compiling import compile_blocks
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.operators.solving import OPERATORS, cut_of, operate

seeds = st.integers(0, 2**31)
STRICT = "years: [2030]\nannualise: false\nstrict: true\nvalue_of_lost_load: 20"


def test_a_strict_case_builds_what_a_fixed_level_and_the_load_need_whatever_the_penalty():
    case = write(
        STRICT,
        "load,level 10,30 10,-1",
        generators="name,node,max_build,annual_cost,variable_cost gas,grid,inf,1000,1",
        storage="name,node,duration,max_build,annual_cost,boundary,fixed_level tank,grid,2,inf,100,reset,level",
    )
    # The first step serves 10 MW and charges 30 MW, and the second is served from the tank.
    cost = 40 * 1000 + 30 * 100 + 40
    assert_encloses(run(case, start="none"), cost, 1e-3)
    assert run(case, overrides={"strict": False}, method="monolith").objective == pytest.approx(50 * 20)
    with pytest.raises(gridhedge.InputError, match=r"(?s)max_build of 'gas' is 39.*strict"):
        run(case, overrides={"generators.gas.max_build": 39})


@settings(max_examples=examples(3))
@given(seeds)
def test_coarse_steps_stay_a_relaxation_and_operators_agree(seed):
    system, random = build_system(extended(random_case(seed, carry=False, steps=12), seed)), np.random.default_rng(seed)
    key = system.tree.keys[-1]
    block, coarse = (compile_blocks(system, [key], hours)[key] for hours in (None, 6.0))
    for _ in range(4):
        point = np.minimum(system.capacities.ceiling[-1], 150) * random.random(len(system.capacities.movable))
        truth, banded = (operate(OPERATORS[name](), block, point) for name in ("highs", "banded"))
        assert bool(truth.violated) == bool(banded.violated)
        if not truth.violated:
            cuts = cut_of(block, banded.solution), cut_of(coarse, operate(OPERATORS["highs"](), coarse, point).solution)
            exact, relaxed = (cut.constant + cut.slope @ point for cut in cuts)
            assert [banded.cost, exact] == pytest.approx([truth.cost] * 2, rel=1e-6)
            assert relaxed <= truth.cost + 1e-7 * abs(truth.cost)


@settings(max_examples=1)
@given(seeds)
def test_sddp_agrees_with_the_monolith(seed):
    case = extended(replace(random_case(seed, carry=True), limits=()), seed)
    truth = Monolith(build_system(case)).solve(1e-9, lambda: False).objective
    _, lower, upper = best_plan(workspace(case))
    assert lower - 1e-7 * abs(truth) <= truth <= upper + 1e-7 * abs(truth)
    assert upper - lower <= 1.001e-3 * abs(upper)


def test_faulty_cells_are_named():
    case = write(
        STRICT.replace("[2030]", "[2030, 2040]\nyear_weights: [1]\nstep_weight: weight"),
        "load,share,weight 10,1.5,1 10,0,0",
        nodes="name grid far",
        generators="name,node,must_run gas,grid,share",
        storage="name,node,duration,boundary,spill,power_limit lake,grid,2,carry,inflow,no",
        links="name,from,to,min_flow,also_to,both_ways one,grid,far,0.1,, two,grid,far,,heat,no",
    )
    with pytest.raises(gridhedge.CaseError) as refusal:
        run(case)
    assert {problem.column for problem in refusal.value.problems} == {
        *("year_weights", "strict", "weight", "share", "spill", "power_limit"),
        *("min_flow", "also_to", "also_efficiency"),
    }


def test_models_that_do_not_honour_a_field_refuse_it():
    case = write(
        "years: [2030]\nstrategic: {owner: me}",
        "load,share 10,0.5 10,0",
        generators="name,node,capacity,must_run,owner gas,grid,20,share, wind,grid,5,,me",
    )
    with pytest.raises(gridhedge.InputError, match="a series as must_run"):
        run(case, operator="merit")
    with pytest.raises(gridhedge.InputError, match="row 2, column must_run: the investor's model does not honour"):
        gridhedge.strategic(case, workers=0)
