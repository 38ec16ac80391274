"""Evaluating fixed plans, statistical bounds, and scenario reduction."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES, optimum, run, workspace, write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.cli import main
from gridhedge.pipeline.operation import simulation
from gridhedge.pipeline.operation.sddp import Sddp
from gridhedge.tasks.medoids import medoids
from gridhedge.tasks.sddp.passes import draw_paths
from gridhedge.tasks.sddp.sampling import Sample


def newsvendor(years="[2030]"):
    """Load is 100 MW, or 200 with probability 0.2. A MW costs 30, and an unserved MWh 100."""
    return write(
        f"years: {years}\nannualise: false\nvalue_of_lost_load: 100",
        {"low": "load 100", "high": "load 200"},
        fuels="name,co2 gas,0.5",
        generators="name,node,max_build,annual_cost,fuel g,grid,500,30,gas",
        scenarios="name,series,probability low,low.csv,0.8 high,high.csv,0.2",
    )


def building(megawatts):
    return pd.DataFrame({"table": ["generators"], "name": "g", "year": 2030, "built": megawatts})


def test_two_plans_by_hand():
    result = gridhedge.evaluate(newsvendor(), [building(150), building(200)], workers=0)
    summary = result.summary
    assert (summary["bound"], summary["half_width"]) == ("proven", 0)
    assert summary["objective"] == pytest.approx(150 * 30 + 0.2 * 50 * 100)
    assert [summary["quantiles"][q] for q in ("0.75", "0.95")] == pytest.approx([4500, 9500])
    assert summary["worst_5_percent"] == pytest.approx(9500)
    figures = [summary[name] for name in ("unserved_energy", "loss_of_load_hours", "emissions")]
    assert figures == pytest.approx([10, 0.2, 55])
    assert result.mean_prices.price[0] == pytest.approx(20)
    assert result.comparison.difference.tolist() == pytest.approx([0, 6000 - 5500])
    assert result.costs.discounted.sum() == pytest.approx(5500)


def test_value_of_information_by_hand():
    # Hedged: 100 MW for 5,000. For the mean load: 120 MW for 3,600 + 1,600. With foresight: 3,600.
    result = gridhedge.evaluate(newsvendor(), building(100), value_of_information=True, workers=0)
    values = result.summary["value_of_information"]
    for name, truth in {"stochastic_solution": 200, "perfect_information": 1400}.items():
        assert values[name]["value"] == pytest.approx(truth, abs=0.1)
        assert values[name]["lower"] - 1e-6 <= truth <= values[name]["upper"] + 1e-6


@pytest.mark.parametrize("name", ["periods", "storage", "carry-seasons"])
def test_the_optimal_plan_evaluates_to_the_optimum(name):
    result = gridhedge.evaluate(CASES / name, run(CASES / name, method="monolith").folder, workers=0)
    assert result.objective == pytest.approx(optimum(name), rel=1e-6)
    assert result.paths.probability @ result.paths.cost == pytest.approx(result.objective)


def test_a_policy_is_loaded_only_for_its_own_case(capsys):
    case = str(CASES / "carry-seasons")
    planned = run(case, out="run")
    command = ["evaluate", case, "--plan", "run/plan.csv", "--workers", "0"]
    assert main(command) == 0
    assert "by its run's operating strategy" in capsys.readouterr().err
    assert main([*command, "--set", "scenarios=[dry]", "--out", "dry"]) == 0
    assert "by its run's operating strategy" not in capsys.readouterr().err
    assert pd.read_csv("dry/comparison.csv").objective[0] > planned.objective


@pytest.mark.parametrize(
    ("row", "text"),
    [
        ("generators,new_gas,2030,150,0", "row 2, column built: 'new_gas' is built in units of 200"),
        ("generators,new_gas,2030,800,0", "row 2, column built: 800 is more than"),
        ("generators,coal_1,2030,0,100", "row 2, column retired: 'coal_1' retires whole"),
        ("generators,old_gas,2030,0,400", "row 2, column retired: only 330 MW"),
        ("generators,wind,2030,0,5", "row 2, column retired: 'wind' cannot be retired"),
        ("generators,wnd,2030,0,0", "row 2, column name: .*Did you mean 'wind'"),
        ("generators,wind,2031,0,0", "row 2, column year: unknown modelled year"),
        (
            "generators,wind,2030,1300,0",
            r"limits.csv, row 2: build of wind\|solar is at most 1200 MW in 2030",
        ),
    ],
)
def test_an_edited_plan_is_checked(row, text):
    Path("plan.csv").write_text(f"table,name,year,built,retired\n{row}\n")
    with pytest.raises(gridhedge.CaseError, match=text):
        gridhedge.evaluate(CASES / "periods", "plan.csv", workers=0)


def test_the_interval_covers_the_true_cost_about_95_times_in_100():
    work = workspace(CASES / "carry-years", samples=2)
    system = work.system
    oracle = Sddp(work, work.blocks.floors())
    capacity = np.minimum(system.capacities.ceiling, 300)
    graph = work.runner.graph()
    oracle.learn(*work.runner.compute(graph, oracle.evaluate(graph, capacity, 1, 0.0)), 1)
    truth = oracle.simulator.lattice(oracle.policy, capacity, None)[0].cost

    # A path's figures depend on nothing else, so each distinct one is operated once.
    drawn = np.array([draw_paths(system.tree, 200, seed) for seed in range(1000)])
    distinct, place = np.unique(drawn.reshape(-1, 4), axis=0, return_inverse=True)
    every = oracle.simulator.sample(oracle.policy, oracle.outcome_costs, capacity, distinct)
    for control in (every.control_variate, 0 * every.control_variate):
        prices = [Sample(every.costs[:, i], every.ledgers[:, i], control[i]).price() for i in place.reshape(1000, 200)]
        assert 0.92 <= np.mean([abs(price.cost - truth) <= price.half_width for price in prices]) <= 0.975


def test_a_statistical_run_converges_on_the_top_of_its_interval():
    summary = run(CASES / "carry-seasons", upper_bound="statistical", samples=200, gap=4e-3).summary
    assert (summary["status"], summary["bound"], summary["samples"]) == ("converged", "statistical", 200)
    assert summary["upper_bound"] == summary["objective"] + summary["half_width"]
    assert summary["lower_bound"] <= optimum("carry-seasons") <= summary["upper_bound"] + summary["half_width"]
    assert summary["upper_bound"] - summary["lower_bound"] <= 4e-3 * summary["upper_bound"]


def test_a_noisy_sample_does_not_converge():
    result = run(CASES / "carry-years", upper_bound="statistical", samples=8, max_iterations=35)
    assert result.status == "iteration_limit"
    assert result.summary["gap"] > 1e-3


def test_sampled_plans_meet_the_same_futures(monkeypatch):
    case = CASES / "carry-seasons"
    plan = run(case, method="monolith").plan
    more = plan.assign(built=plan.built + np.where(plan.name == "wind", 50, 0))
    exact = gridhedge.evaluate(case, [plan, more], workers=0).comparison
    monkeypatch.setattr(simulation, "_ENUMERATION", 0)
    sampled = gridhedge.evaluate(case, [plan, more], samples=150, workers=0)
    first, second = (paths.scenarios.tolist() for _, paths in sampled.paths.groupby("plan"))
    assert first == second
    assert len(first) == 150
    table = sampled.comparison
    assert set(table.bound) == {"statistical"}
    assert abs(table.difference[1] - exact.difference[1]) <= 2 * table.difference_half_width[1] + 1e-3 * optimum(
        "carry-seasons"
    )
    assert 0 < table.difference_half_width[1] < exact.difference[1] / 5
    assert sampled.costs.discounted.sum() == pytest.approx(sampled.objective)


def test_reduce_keeps_the_middle_of_each_cluster():
    loads = {"a": 100, "b": 110, "c": 125, "d": 300}
    case = write(
        "years: [2030]\nannualise: false\nvalue_of_lost_load: 100",
        generators="name,node,max_build,annual_cost g,grid,500,30",
        scenarios="name,series " + " ".join(f"{name},year.csv" for name in loads),
        changes="table,name,column,scenario,value "
        + " ".join(f"demands,load,scale,{s},{v / 100}" for s, v in loads.items()),
    )
    table = gridhedge.reduce(case, keep=2, out="reduced", gap=1e-6, workers=0)
    # Swapping plans loses 30 a MW one way and 70 the other.
    assert table.representative.tolist() == ["b", "b", "b", "d"]
    assert table.distance.tolist() == pytest.approx([50 * 10, 0, 50 * 15, 0], abs=0.1)
    reduced = read_case("reduced")
    assert [(s.name, s.probability) for s in reduced.scenarios] == [("b", 0.75), ("d", 0.25)]
    assert reduced.at(2030, "d").demands[0].scale == 3


@settings(max_examples=25)
@given(st.integers(0, 2**31), st.integers(1, 6))
def test_medoids_beat_every_other_choice(seed, count):
    random = np.random.default_rng(seed)
    points, weights = random.random((7, 2)), random.random(7)
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    nearest = medoids(distance, weights, count)
    best = min(weights @ distance[:, chosen].min(axis=1) for chosen in combinations(range(7), count))
    assert len(set(nearest)) == count
    assert weights @ distance[np.arange(7), nearest] == pytest.approx(best)
