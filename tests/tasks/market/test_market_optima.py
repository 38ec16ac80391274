"""With cost bids the market is a feasible dispatch, and without storage an optimal one. The LP is the judge."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from market_support import settled, trade
from pytest import approx
from random_cases import random_case
from support import CASES, examples, optimum, run, workspace, write

import gridhedge
from gridhedge.pipeline.evaluation.fixed_plan import operate_plan
from gridhedge.pipeline.market.market import Market
from gridhedge.results.candidates import read_plans
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.market.simulated_paths import Draw, histories
from gridhedge.tasks.sddp.operated_paths import all_paths

SEEDS = st.integers(0, 10**6)


def exact(case):
    return workspace(case, operator="highs")


def least_cost(space, capacity):
    return operate_plan(space, np.array(capacity, float)).operated_paths.price.cost


def tradable(seed, **changes):
    """A random case without what a market ignores or refuses, and random capacities for it."""
    case = random_case(seed, carry=False)
    case = replace(case, limits=(), links=tuple(replace(link, susceptance=None) for link in case.links), **changes)
    system, random = workspace(case).system, np.random.default_rng(seed)
    shape = (2, len(system.tree.years), len(system.capacities.movable))
    capacities = random.uniform(0, 90, shape)
    return case, *np.where(random.random(shape) > 0.2, capacities, 0.0)


@pytest.mark.parametrize("name", ["periods", "scenarios"])
def test_cost_bids_give_the_optimal_cost_and_prices_that_are_optimal_duals(name):
    best = run(CASES / name, method="monolith")
    result = gridhedge.simulate(CASES / name, best.folder, workers=0)
    assert result.objective == approx(optimum(name), rel=1e-6)
    assert result.summary["bound"] == "heuristic"
    assert result.costs.discounted.sum() == approx(result.objective)

    # Prices are optimal duals exactly if, at those prices, everybody's best response is what they did.
    space = workspace(CASES / name)
    system, market = space.system, Market(space)
    capacity = system.capacities.of_plan(read_plans(system, [best.folder], result.folder, print)[0].plan)
    simulated, dual = market.simulate(Draw.whole(system), capacity, series=True), 0.0
    for key, inputs in zip(system.tree.keys, stage_inputs(system, system.tree.keys)):
        price = simulated.operated.series[key]["price"].astype(float)
        power = (
            system.capacities.all_groups(inputs.year, capacity[inputs.year])[: len(system.fleet.group_heads)]
            * inputs.available
        )
        rents = np.maximum(price - inputs.marginal_cost[:, system.fleet.pool_of_group], 0) * power
        paid = np.minimum(price, inputs.value) * inputs.load
        dual += (
            system.tree.probability[key] * inputs.weight * inputs.annual_hours @ (paid.sum(axis=1) - rents.sum(axis=1))
        )
    assert dual == approx(optimum(name) - result.summary["plan_cost"], rel=1e-5)


@settings(max_examples=examples(5))
@given(SEEDS)
def test_without_storage_the_cost_is_the_least_and_the_cut_holds_elsewhere(seed):
    case, here, there = tradable(seed, storage=())
    space, simulated = exact(case), trade(case, here)
    assert simulated.price.cost == approx(least_cost(space, here), rel=1e-6)
    slope = simulated.draw.mean(space.system, simulated.settled, "slope")
    rise = (slope * (there - here)[space.system.tree.year_of_stage]).sum()
    assert simulated.price.cost + rise <= least_cost(space, there) + 1e-6 * abs(simulated.price.cost)


@settings(max_examples=examples(4))
@given(SEEDS)
def test_with_storage_energy_balances_and_nothing_beats_the_lp(seed):
    case, capacity, _ = tradable(seed)
    simulated = trade(case, capacity)
    least = least_cost(exact(case), capacity)
    assert simulated.price.cost >= least - 1e-6 * abs(least)
    efficiency = np.array([link.efficiency for link in case.links])
    for series in simulated.operated.series.values():
        supply = series["dispatch"].sum(axis=1) + (series["discharge"] - series["charge"]).sum(axis=1)
        use = series["consumption"].sum(axis=1) + series["dumped"].sum(axis=1) + abs(series["flow"]) @ (1 - efficiency)
        # Where energy is worth less than nothing, a lossy link may also send both ways at once.
        assert (supply >= use - 1e-3).all()
        assert supply[series["price"].min(axis=1) > 0] == approx(use[series["price"].min(axis=1) > 0], abs=1e-3)


def test_a_lone_storage_that_sees_the_whole_stage_is_optimal_and_its_rents_are_the_lps_slopes():
    random = np.random.default_rng(3)
    case = write(
        series="load " + " ".join(f"{load:.2f}" for load in random.uniform(20, 290, 40)),
        generators="name,node,capacity,variable_cost a,grid,100,10 b,grid,80,30 c,grid,60,70 d,grid,90,150",
        storage="name,node,max_build,energy_max_build,charge_efficiency,discharge_efficiency,standing_loss "
        "store,grid,99,999,0.9,0.85,0.01",
    )
    space, capacity = exact(case), np.array([[41.3, 97.7]])
    simulated, least = trade(case, capacity), least_cost(space, capacity)
    assert simulated.price.cost == approx(least, rel=1e-6)
    slopes = [(least_cost(space, capacity + 0.01 * step) - least) / 0.01 for step in np.eye(2)]
    assert settled(simulated).slope == approx(slopes, rel=1e-3)


def test_on_no_path_does_the_market_beat_the_lp_that_knows_it():
    space = exact(CASES / "carry-years")
    system = space.system
    capacity = np.minimum(system.capacities.ceiling, system.capacities.existing[:, system.capacities.movable] + 150)
    simulated = Market(space).simulate(Draw.whole(system), capacity)
    for path in all_paths(system)[::40]:
        knowing = least_cost(space.variant(system.along(path), space.options), capacity)
        cost = sum(simulated.settled[history].cost for history in histories(system, path))
        assert knowing * (1 - 1e-7) <= cost <= 1.25 * knowing
