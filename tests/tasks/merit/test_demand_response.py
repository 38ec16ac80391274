"""Demand curves, the merit order, lines and start-ups."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_cases import hourly, random_case, responsive
from scipy.integrate import quad
from support import CASES, RESPONSIVE, assert_encloses, optimum, run, workspace, write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.tasks.blocks.solves import Request
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.compiling import compile_blocks
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.merit.book import compile_books, obstacle
from gridhedge.tasks.merit.solving import clear_apart, initial_cuts_of_books
from gridhedge.tasks.operators.solving import OPERATORS, cut_of, operate
from gridhedge.tasks.stabilisers.choice import STABILISERS

seeds = st.integers(0, 2**31)
WAYS = [{"method": "monolith"}, {"operator": "merit", "gap": 1e-6}, {"operator": "highs", "gap": 1e-6}]
PLAIN = "years: [2030]\nannualise: false\n"


@pytest.mark.parametrize("name", RESPONSIVE)
def test_known_optima(name):
    results = [run(CASES / name, **way) for way in WAYS]
    for result in results:
        assert result.objective == pytest.approx(optimum(name), rel=2e-6 if name == "startup" else 2e-5)
        assert result.summary["lower_bound"] <= min(other.objective for other in results) * (1 + 1e-9)
        assert (result.status, result.summary["bound"]) == ("converged", "proven")


@pytest.mark.parametrize("stabiliser", STABILISERS)
def test_curves_with_every_stabiliser(stabiliser):
    _, lower, upper = best_plan(workspace(CASES / "demand-log", gap=1e-4, stabiliser=stabiliser))
    assert lower <= optimum("demand-log") <= upper * (1 + 2e-5) <= lower * (1 + 1.3e-4)


@pytest.mark.parametrize("way", WAYS[:2])
@pytest.mark.parametrize(
    ("curve", "inverse", "cost"),
    [
        ("linear", lambda q: 40 * (1 + (1 - q / 100) / 0.5), 60),
        ("log", lambda q: 40 * np.exp((1 - q / 100) / 0.5), 10),
        ("isoelastic", lambda q: 40 * (q / 100) ** -2, 200),
    ],
)
def test_a_curve_against_its_integral(curve, inverse, cost, way):
    """The plant's 150 MW bind at a cost of 10. At 200 it is above the cap of 150, so nothing is consumed."""
    case = write(
        generators=f"name,node,capacity,variable_cost g,grid,150,{cost}",
        demands=f"name,node,profile,curve,reference_price,elasticity,value d,grid,load,{curve},40,0.5,150",
    )
    consumed = {60: 75, 10: 150, 200: 0}[cost]
    result = run(case, **way)

    def utility(low, high):
        return quad(lambda q: min(inverse(q), 150), low, high, points=[50, 52])[0]

    assert result.objective == pytest.approx(cost * consumed + utility(consumed, 100), rel=1e-6)
    welfare = result.welfare.iloc[0]
    assert welfare.consumption == pytest.approx(consumed, abs=0.1)
    assert welfare.welfare == pytest.approx(utility(0, consumed) - cost * consumed, rel=1e-6, abs=1e-6)
    assert welfare.producer_surplus == pytest.approx((inverse(150) - 10) * 150 if cost == 10 else 0, abs=3)


@pytest.mark.parametrize("way", WAYS)
def test_start_ups_by_hand(way):
    """The load of 20 lets 40 MW stay on. Starting the other 60 costs 300, and the peaker would cost 60 x 90."""
    generators = "name,node,capacity,variable_cost,startup_cost,min_load coal,grid,100,10,5,0.5 peak,grid,100,100,,"
    result = run(write(series="load 100 20 100", generators=generators), **way)
    assert_encloses(result, 220 * 10 + 300, 1e-6)
    assert result.welfare.started[0] == pytest.approx(60, abs=1e-2)
    assert result.dataset().started.values.ravel() == pytest.approx([0, 0, 60], abs=1e-2)


@pytest.mark.parametrize("way", WAYS)
def test_rents_by_hand(way):
    """The line carries its 30 MW from a price of 7 to one of 90. Wind earns 90 on its 20 MW."""
    case = write(
        nodes="name grid far",
        generators="name,node,capacity,variable_cost,fixed_cost near,grid,100,90, cheap,far,300,7, wind,grid,20,,5",
        links="name,from,to,capacity line,grid,far,30",
    )
    result = run(case, **way)
    assert result.assets.profit.tolist() == pytest.approx([0, 0, 20 * 85, 30 * 83], abs=1e-6)
    welfare = result.welfare.iloc[0]
    assert [welfare.consumer_surplus, welfare.congestion_rent] == pytest.approx([100 * (10000 - 90), 30 * 83])
    assert welfare.welfare == pytest.approx(100 * 10000 - result.objective)


@settings(max_examples=8)
@given(seeds, st.sampled_from(["fixed", "curves"]))
def test_the_merit_order_costs_what_the_lp_does_and_its_cuts_are_tight_and_valid(seed, kind):
    compare_with_the_lp(seed, kind, tight=True)


@pytest.mark.parametrize("seed", range(4))
def test_with_start_ups_the_merit_order_reaches_the_lp(seed):
    compare_with_the_lp(seed, "start-ups", tight=True)


@pytest.mark.parametrize("seed", [2989, 262143])
def test_where_the_search_for_start_ups_gives_up_its_cost_and_cut_enclose_the_lp(seed):
    compare_with_the_lp(seed, "start-ups", tight=False)


def compare_with_the_lp(seed, kind, tight):
    """Twins tie in cost, wind sets prices of zero and below, and small plans leave load unserved."""
    case, random = hourly(random_case(seed, steps=10), seed), np.random.default_rng(seed)
    system = build_system(case if kind == "fixed" else responsive(case, seed, startups=kind == "start-ups"))
    system = build_system(case) if obstacle(system) else system
    key, request = system.tree.keys[-1], Request("merit", stage_cuts=True, ledger=True, precision=1e-8)
    books, block, ledger = compile_books(system, [key]), compile_blocks(system, [key])[key], Ledger(system)
    plans = np.minimum(system.capacities.ceiling, 200) * random.random((6, 1, len(system.capacities.movable)))
    plans = np.where(random.random(plans.shape) > 0.25, plans, 0.0).round(-1)
    points = plans[:, block.inputs.year]
    truths = [operate(OPERATORS["highs"](), block, point) for point in points]
    costs = np.array([truth.cost for truth in truths])
    slack = 1e-6 * abs(costs).max()

    for plan, point, truth in zip(plans, points, truths):
        solves = clear_apart(system, books, plan, request, {})
        cuts, lp_cut = solves.stage_cuts, cut_of(block, truth.solution)
        accounted = block.inputs.weight * solves.ledger[0, ledger.columns(*COSTS)].sum()
        height = (cuts.constant + cuts.capacity @ point)[0]
        assert accounted == pytest.approx(solves.cost[0], abs=slack)
        assert lp_cut.constant + lp_cut.slope @ point == pytest.approx(truth.cost, abs=slack)
        assert height - slack <= truth.cost <= solves.cost[0] + slack
        if tight:
            assert [height, solves.cost[0]] == pytest.approx([truth.cost] * 2, abs=slack)
        assert (cuts.constant + points @ cuts.capacity[0] <= costs + slack).all()
        assert (lp_cut.constant + points @ lp_cut.slope <= costs + slack).all()
    first = initial_cuts_of_books(system, books, True).cuts
    assert (first.constant + points @ first.capacity.T <= costs[:, None] + slack).all()


@settings(max_examples=2)
@given(seeds)
def test_curves_and_start_ups_beside_everything_else(seed):
    case = responsive(random_case(seed, carry=False, steps=6), seed)
    truth = Monolith(build_system(case)).solve(1e-7, lambda: False).objective
    _, lower, upper = best_plan(workspace(case, gap=1e-3))
    assert lower - 1e-6 * abs(truth) <= truth <= upper + 1e-6 * abs(truth)
    assert upper - lower <= 1.001e-3 * abs(upper)


def test_a_curve_with_carried_storage_by_hand():
    """The lake's 100 MWh are shared equally, at a price of 80. Each half-year loses 50 MWh, worth 60 on average."""
    case = write(
        settings=PLAIN + "stages_per_year: 2",
        series="load 100 100",
        storage="name,node,capacity,charge_ratio,energy_capacity,boundary,initial_level lake,grid,200,0,200,carry,100",
        demands="name,node,profile,curve,reference_price,elasticity d,grid,load,linear,40,0.5",
    )
    for options in ({"method": "monolith"}, {"gap": 1e-6}):
        assert_encloses(run(case, **options), 2 * 50 * 60, 1e-6)


def test_a_curve_with_carried_storage_under_uncertainty():
    case = read_case(CASES / "carry-seasons", {"resolution": 12, "years": [2030]})
    curve = {"curve": "log", "reference_price": 60.0, "elasticity": 0.2}
    case = replace(case, demands=tuple(replace(demand, **curve) for demand in case.demands))
    truth = Monolith(build_system(case)).solve(1e-5, lambda: False)
    _, lower, upper = best_plan(workspace(case, gap=1e-3))
    assert lower <= truth.objective and truth.bound <= upper <= lower / (1 - 1e-3)


def test_the_merit_order_is_refused_under_a_rule_that_is_no_cap():
    case = write(generators="name,node,capacity wind,grid,100", limits="kind,technology,min energy,wind,10")
    with pytest.raises(gridhedge.InputError, match="a rule other than a cap"):
        run(case, operator="merit")
