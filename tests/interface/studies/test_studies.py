"""The study of the couplings."""

import json
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from report_pages import drawn, whole
from scipy import stats
from support import least_cost, run, workspace, write

import gridhedge
from gridhedge.cli import main
from gridhedge.pipeline.evaluation.fixed_plan import operate_plan
from gridhedge.pipeline.evaluation.stages_apart import operate_apart
from gridhedge.pipeline.market import evaluation
from gridhedge.pipeline.operation import simulation
from gridhedge.pipeline.planning.benders import Benders, best_plan
from gridhedge.reporting import add_report
from gridhedge.results import summary
from gridhedge.studies import plan_tests
from gridhedge.studies.runs import RunRecord
from gridhedge.studies.tables import comparison_table


@pytest.fixture(autouse=True)
def only_the_report_of_the_study(monkeypatch):
    """Those of its runs would take much of the time."""
    monkeypatch.setattr(summary, "add_report", lambda folder: (folder / "study.json").exists() and add_report(folder))


@pytest.fixture
def marked_up():
    """One hour of 100 MW. Coal costs 10 but bids 50, so the market runs gas at 30.

    A new MW costs 12 and runs at 5. It saves 5 under least-cost dispatch and 25 in the market, so only a planner who
    gives the market a weight above 0.35 builds it. Without it the costs are 1,000 and 3,000, and with it 1,700.
    """
    plants = "coal,grid,100,,,10,40 gas,grid,100,,,30, new,grid,0,100,12,5,"
    return write(generators=f"name,node,capacity,max_build,annual_cost,variable_cost,markup {plants}")


def carried(energy, extra="", low=60):
    """Two years of two hours, in which a storage can take energy from a year of low load to one of high load."""
    return write(
        f"years: [2030, 2031]\nannualise: false\n{extra}",
        {"low": f"load {low} {low + 10}", "high": "load 140 150"},
        scenarios="name,probability,series low,0.6,low.csv high,0.4,high.csv",
        generators="name,node,capacity,max_build,annual_cost,variable_cost,markup "
        "coal,grid,100,,,10,40 gas,grid,100,,,30, new,grid,0,50,24,5,",
        storage=f"name,node,capacity,duration,boundary store,grid,{energy},1,carry",
    )


def written(folder):
    files = [*Path(folder).glob("runs/*/summary.json"), *Path(folder).glob("tests/*")]
    return {path.relative_to(folder).as_posix(): path.stat().st_mtime_ns for path in files}


def test_a_study_finds_the_costs_that_follow_by_hand(marked_up, capsys):
    words = ["--seeds", "2", "--market-weight", "0.2", "--gap", "1e-6", "--workers", "0", "--out", "out"]
    assert main(["study", str(marked_up), *words]) == 0
    comparison = pd.read_csv("out/comparison.csv")
    assert comparison.objective.tolist() == approx([1000, 1700, 1700, 1000, 3000, 1700, 1700, 3000], rel=1e-5)
    assert comparison.difference[5:].tolist() == approx([-1300, -1300, 0], abs=0.1)
    assert comparison.verdict[[1, 5]].tolist() == ["dearer", "cheaper"]
    assert comparison.basis.tolist() == ["exact"] * 4 + ["simulated"] * 4
    objectives = pd.read_csv("out/performance.csv").query("figure == 'objective'")
    assert objectives["mean"].tolist() == approx([1000, 1700, 1700, 0.8 * 1000 + 0.2 * 3000], rel=1e-5)
    assert objectives.bound.tolist() == ["proven", *["heuristic"] * 3]
    assert "in the simulated market (simulated)" in capsys.readouterr().out

    # Nothing is random here, so the second seed is not run. A plan has two tests, of two files each.
    runs = pd.read_csv("out/runs.csv")
    assert runs.folder[4:].tolist() == runs.folder[:4].tolist()
    assert len(list(Path("out/tests").iterdir())) == 4 * runs.plan.nunique() < 16

    Path("out/report.html").unlink()
    assert main(["report", "out"]) == 0
    page = drawn("out")
    assert "The market and robust couplings save 1,300 in the simulated market." in page.text
    assert page.labels["Total cost on the test paths"] == "simulated"
    assert page.charts["Total cost on the test paths"][0]["data"][1]["median"] == approx([3000, 1700, 1700, 3000], 1e-5)
    assert page.charts["Capacity against no coupling"][0]["data"][0]["x"] == approx([100], abs=0.01)
    assert page.labels["Bounds by iteration"] == "simulated, heuristic"


def test_a_second_call_does_only_what_is_missing_and_refuses_another_study(marked_up, monkeypatch):
    def study(**arguments):
        return gridhedge.study(marked_up, **{"seeds": 1, "out": "out", "workers": 0} | arguments)

    def interrupted(*arguments, **keywords):
        signal.raise_signal(signal.SIGINT)
        return evaluation.operate_in_market(*arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(plan_tests, "operate_in_market", interrupted)
        assert study().status == "interrupted"
    assert "not tested in full yet" in whole("out").text
    # As a kill leaves them: a run without its summary, and a file that is cut short.
    Path("out/runs/robust-0/summary.json").unlink()
    torn = next(Path("out/tests").glob("*-optimal-0.csv"))
    torn.write_text("plan,scenarios,probability,cost,basis\n")
    before = {name: time for name, time in written("out").items() if torn.stem not in name}

    result = study(seeds=2)
    assert result.status == "converged"
    assert before.items() < written("out").items()
    assert result.comparison.objective[[0, 4, 6]].tolist() == approx([1000, 3000, 1700], rel=2e-3)

    before = written("out")
    with pytest.raises(gridhedge.InputError, match=r"--gap was 0\.001 and is 0\.01"):
        study(gap=0.01)
    with pytest.raises(gridhedge.InputError, match="markup was 40 and is 5"):
        study(overrides={"generators.coal.markup": 5})
    with pytest.raises(gridhedge.InputError, match="needs --weights adaptive"):
        study(favour="larger-gap", overwrite=True)
    with pytest.raises(gridhedge.InputError, match="seeds must be a whole number of at least 1"):
        study(seeds=0)
    with pytest.raises(gridhedge.InputError, match="holds no study"):
        study(out="out/runs")
    assert written("out") == before


def test_a_plan_that_cannot_keep_the_rules_is_a_finding():
    """Shedding costs 20 and a new MW 50. The market may shed, so it builds nothing, but a strict dispatch may not."""
    case = write(
        "years: [2030]\nannualise: false\nstrict: true\nvalue_of_lost_load: 20",
        generators="name,node,max_build,annual_cost,variable_cost new,grid,200,50,0",
    )
    result = gridhedge.study(case, seeds=1, out="memory://study", workers=0)
    tests = result.tests.set_index(["operation", "coupling"])
    assert (result.status, tests.status["optimal", "market"]) == ("converged", "refused")
    assert tests.difference["market", "market"] == approx(2000 - 5000, rel=2e-3)
    gridhedge.report(result.folder, out="report.html")
    assert "Left out of the comparison: the plan of runs/market-0: no dispatch" in whole(".").text


def test_couplings_plan_on_the_relaxation_of_whole_units_and_are_tested_with_them():
    # The coal unit cannot run as low as the load, which only the uncoupled plan knows.
    case = write(
        "years: [2030]\nannualise: false\ncommitment: whole\nvalue_of_lost_load: 1000",
        generators="name,node,capacity,commitment_size,min_load,startup_cost,variable_cost,max_build,annual_cost "
        "coal,grid,100,100,0.5,5,10,, gas,grid,,,,,50,100,5",
        series="load 30 30",
    )
    result = gridhedge.study(case, seeds=1, workers=0, out="out")
    summaries = {name: json.loads(Path(f"out/runs/{name}-0/summary.json").read_text()) for name in ("none", "market")}
    assert (summaries["none"]["objective"], summaries["none"]["bound"]) == (approx(30 * 5 + 60 * 50), "proven")
    assert (summaries["market"]["objective"], summaries["market"]["bound"]) == (approx(60 * 10), "heuristic")
    assert any("relaxes its whole-number choices" in note for note in summaries["market"]["notes"])
    tested = result.tests.set_index(["coupling", "operation"]).objective
    assert tested["market", "optimal"] == approx(60 * 1000)


def test_sampled_tests_and_shared_searches_agree_with_the_commands_alone(monkeypatch):
    monkeypatch.setattr(simulation, "_ENUMERATION", 0)
    monkeypatch.setattr(evaluation, "_EFFORT", 0)
    searches, begin = [], Benders.__init__
    monkeypatch.setattr(Benders, "__init__", lambda self, space: searches.append(begin(self, space)))
    case, options = carried(0.001, "forecast_error: 0.1"), {"start": "newton", "gap": 0.01, "workers": 0}
    result = gridhedge.study(case, seeds=1, samples=3, market_draws=1, out="out", **options)
    assert len(searches) == 1
    alone = run(case, coupling="weighted", out="alone", **options)
    assert Path("alone/plan.csv").read_text() == Path("out/runs/weighted-0/plan.csv").read_text()
    assert alone.summary["iterations"] == result.runs.iterations[3]

    seed, plans = result.summary["test_seed"], ["out/runs/none-0", "out/runs/market-0"]
    assert seed not in result.summary["seeds"]
    evaluated = gridhedge.evaluate(case, plans, operation="market", seed=seed, samples=3, workers=0)
    names = ["objective", "half_width", "difference", "difference_half_width"]
    assert result.tests[names][4:6].to_numpy() == approx(evaluated.comparison[names].to_numpy(), abs=1e-6)
    assert result.tests.basis[[0, 4]].tolist() == ["exact", "simulated, sampled"]
    assert result.tests.objective[0] == approx(least_cost(case), rel=0.01)
    paths = {tuple(pd.read_csv(path).scenarios) for path in Path("out/tests").glob("*.csv")}
    assert paths == {tuple(evaluated.paths.scenarios[:3])}


def test_a_random_market_is_drawn_anew_for_each_seed_and_test_on_a_cluster(client):
    plants = "coal,grid,100,,,10,0.3 gas,grid,100,,,30, new,grid,0,100,30,5,"
    case = write(
        series="load" + " 100" * 4,
        generators=f"name,node,capacity,max_build,annual_cost,variable_cost,outage_rate {plants}",
    )
    result = gridhedge.study(case, seeds=2, market_draws=8, gap=0.01, client=client, out="out")
    assert (result.status, result.runs.folder.nunique()) == ("converged", 7)
    # Without a new plant the four hours cost 4,000, or 12,000 while coal is out.
    draws = [pd.read_csv(path).cost[0] for path in Path("out/tests").glob(f"{result.runs.plan[0]}-market-*.csv")]
    assert len(draws) == 8
    assert (min(draws), max(draws)) == approx((4000, 12000), rel=0.02)
    uncoupled = result.comparison.iloc[4]
    assert (uncoupled.objective, uncoupled.basis) == (approx(np.mean(draws)), "simulated, sampled")
    assert uncoupled.half_width == approx(stats.t.ppf(0.975, 7) * stats.sem(draws))


def test_the_interval_of_a_difference_is_paired_and_covers_paths_draws_and_seeds():
    luck, by_path, by_draw, by_seed = np.array([0, 900, -900]), np.array([1, -3, 2]), np.array([2, -2]), (-50, -44)

    def tested(costs):
        figures = {"objective": costs.mean(), "steadied": list(costs), "half_width": 0, "bound": "heuristic"}
        figures |= dict.fromkeys(("unserved_energy", "loss_of_load_hours", "emissions"), 0)
        figures |= dict.fromkeys(("basis", "distribution"), "sampled")
        return plan_tests.Tested(figures, pd.DataFrame({"probability": 1 / 3, "cost": costs}))

    tests = {("uncoupled", "market"): [tested(1000 + luck + weather) for weather in (0, 300)]}
    records = []
    for seed, saving in enumerate(by_seed):
        records += [RunRecord("none", seed, {}, None, "uncoupled"), RunRecord("robust", seed, {}, None, str(seed))]
        costs = 1000 + luck + saving + by_path
        tests[str(seed), "market"] = [tested(costs + by_draw[0]), tested(costs + by_draw[1] + 300)]
    row = comparison_table(records, tests, 0.001).set_index(["operation", "coupling"]).loc["market", "robust"]
    parts = [stats.t.ppf(0.975, len(values) - 1) * stats.sem(values) for values in (by_path, by_draw, by_seed)]
    assert (row.difference, row.difference_half_width) == approx((-47, np.linalg.norm(parts)))
    assert (row.verdict, row.within_gap) == ("cheaper", False)


@settings(max_examples=3)
@given(st.sampled_from([0.001, 0.01]), st.integers(20, 90), st.sampled_from(["", "risk: {weight: 0.5, tail: 0.3}"]))
def test_stages_apart_enclose_the_cost_of_the_best_strategy(energy, low, risk):
    case = carried(energy, risk, low)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulation, "_ENUMERATION", 0)
        space = workspace(case)
        plan = space.space.plan(best_plan(space)[0])
        trained = operate_apart(space, plan)
    best = operate_plan(workspace(case), space.system.capacities.of_plan(plan)).operated_paths.price.cost
    assert trained.lower - 1e-6 <= best <= trained.operated_paths.price.cost + 1e-6


def test_storage_that_is_worth_carrying_is_not_emptied(monkeypatch):
    monkeypatch.setattr(simulation, "_ENUMERATION", 0)
    space = workspace(carried(40))
    assert operate_apart(space, space.space.plan(space.space.trial(np.zeros(len(space.space.program.cost))))) is None
