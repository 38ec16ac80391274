"""The three couplings, against known optima and a market whose distortion is derived by hand."""

import pytest
from pytest import approx
from servers import assert_same, resume
from support import CASES, optimum, run, write

import gridhedge
from gridhedge.cli import main
from gridhedge.tasks.market.master import Blend


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(
            (name, {"coupling": coupling})
            for name in ("periods", "scenarios")
            for coupling in ("market", "robust", "weighted")
        ),
        ("scenarios", {"coupling": "robust", "order": "market-first"}),
        ("scenarios", {"coupling": "robust", "order": "alternate"}),
        ("scenarios", {"coupling": "weighted", "weights": "adaptive"}),
    ],
)
def test_with_cost_bids_every_coupling_reaches_the_optimum(name, options):
    summary = run(CASES / name, gap=1e-4, **options).summary
    assert (summary["status"], summary["bound"]) == ("converged", "heuristic")
    assert optimum(name) * (1 - 1e-7) <= summary["objective"] <= optimum(name) * (1 + 1e-4)
    assert summary["operating_costs"]["market"] == approx(summary["operating_costs"]["optimal"], rel=1e-6)


def withheld():
    """A MW of the new plant costs 5. It saves 20 if dispatched by cost, and nothing in a market, where it asks 50."""
    return write(
        generators="name,node,capacity,max_build,annual_cost,variable_cost,markup new,grid,0,100,5,10,40 "
        "old,grid,120,0,0,30,0"
    )


@pytest.mark.parametrize(
    ("options", "built", "cost"),
    [
        ({"coupling": "market"}, 0, 3000),
        ({"coupling": "robust"}, 0, 3000),
        ({"coupling": "weighted"}, 100, 500 + (1000 + 3000) / 2),
        ({"coupling": "weighted", "market_weight": 0.9}, 0, 3000),
    ],
)
def test_a_plant_that_the_market_would_not_run_is_built_only_if_the_market_counts_little(options, built, cost):
    result = run(withheld(), gap=1e-6, **options)
    assert result.objective == approx(cost, rel=2e-6)
    assert result.plan.built.sum() == approx(built, abs=0.01)
    assert result.summary["operating_costs"] == approx({"market": 3000, "optimal": 3000 - 20 * built}, abs=0.2)


def test_cuts_that_count_a_mark_up_as_a_saving_do_not_end_the_run():
    """At a price of 100 the new plant seems to save 90 a MW. It saves 20, and costs 50, so none should be built."""
    generators = "name,node,capacity,max_build,annual_cost,variable_cost,markup new,grid,0,90,50,10,0 "
    result = run(write(generators=generators + "old,grid,120,0,0,30,70"), coupling="market", gap=1e-6)
    assert (result.status, result.objective) == ("converged", approx(3000, rel=2e-6))


def test_adaptive_weights_favour_either_gap():
    assert Blend(0.5).adapted(3, 1, 0.8, "smaller-gap").weight == approx(0.4 + 0.2 * 3 / 4)
    assert Blend(0.5).adapted(3, 1, 0.8, "larger-gap").weight == approx(0.4 + 0.2 * 1 / 4)


def test_a_plan_is_evaluated_in_the_market_and_labelled_so(capsys):
    case = withheld()
    plan = run(case).folder
    assert gridhedge.evaluate(case, plan, workers=0).objective == approx(1500, rel=1e-3)
    assert main(["evaluate", str(case), "--plan", str(plan), "--operation", "market", "--workers", "0"]) == 0
    said = capsys.readouterr().out
    assert "simulated market" in said and "3,500.00" in said


def test_with_carried_storage_the_market_costs_no_less_than_the_optimum():
    summary = run(CASES / "carry-years", coupling="robust", gap=0.02, market_samples=81, max_iterations=10).summary
    assert summary["plan_cost"] + summary["operating_costs"]["market"] >= optimum("carry-years")
    assert summary["objective"] == approx(summary["plan_cost"] + max(summary["operating_costs"].values()))


def test_a_coupled_run_is_resumed_on_a_cluster(client):
    case, options = CASES / "scenarios", {"coupling": "weighted", "weights": "adaptive", "gap": 0.01}
    assert run(case, out="out", max_iterations=3, **options).status == "iteration_limit"
    assert_same(resume(case, client=client, workers=None), run(case, **options))


@pytest.mark.parametrize(
    ("case", "flags", "code", "said"),
    [
        ("storage", "simulate --market amiris", 2, "AMIRIS cannot find the price"),
        ("network", "simulate --workers 0", 0, "ignores susceptances"),
        ("startup", "simulate --workers 0", 0, "ignores start-up costs"),
        ("periods", "run --order alternate", 2, "--order needs --coupling robust"),
        ("periods", "run --coupling market --method monolith", 2, "Leave out --method monolith"),
    ],
)
def test_what_a_market_cannot_honour_is_said(case, flags, code, said, capsys):
    assert main([*flags.split(), str(CASES / case)]) == code
    assert said in capsys.readouterr().err
