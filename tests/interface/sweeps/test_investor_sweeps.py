"""Sweeps of the strategic investor, against profits derived by hand in test_rivals_by_scenario.py."""

import pandas as pd
import pytest
from investor_cases import uncertain_rival
from support import write

import gridhedge
from gridhedge.cli import main
from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.investor.deadlines import DeadlineRunner

COST = "generators.new.investment_cost"


def sweep(case, vary, **options):
    return gridhedge.sweep(case, vary, **{"strategic": True, "workers": 0, "out": "out", **options})


def test_a_grid_of_costs_and_methods_has_the_profits_by_hand_and_is_continued(tmp_path):
    case, methods = uncertain_rival(), ["regimes", "mpec"]
    sweep(case, {COST: [15], "method": methods})
    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/runs/*/summary.json")}
    result = sweep(case, {COST: [15, 20], "method": methods})
    assert len(written) == 2
    assert written == {path: path.stat().st_mtime_ns for path in written}
    assert list(result.table.objective) == pytest.approx([1525, 1525, 1100, 1100])
    assert list(result.table.operating) == pytest.approx([100, 100, 70, 70])
    built = result.dataset.capacity.sel({"asset": "generators.new", "year": 2032, "method": "mpec"})
    assert list(built.values) == pytest.approx([100, 70])
    assert result.dataset.welfare_loss.notnull().all()
    report = (tmp_path / "out" / "report.html").read_text()
    assert "The expected profit runs from" in report
    assert "Cheapest" not in report
    assert "is left out, as" not in report


def test_the_command_varies_the_mode_and_records_a_run_that_fails(capsys):
    command = ["sweep", str(uncertain_rival()), "--workers", "0", "--out", "out", "--vary", "mode=pf,LP"]
    assert main(command) == 2
    assert "Add --strategic" in capsys.readouterr().err
    assert main([*command, "--strategic", "--method", "mpec", "--vary", "generators.new.must_run=0,0.5"]) == 1
    table = pd.read_csv("out/sweep.csv")
    assert list(table.status) == ["converged", "failed"] * 2
    assert list(table.bound.dropna()) == ["proven", "heuristic"]
    assert list(table.objective.dropna()) == pytest.approx([1525, 1525])


def test_a_run_that_ran_out_of_time_is_repeated_with_more():
    case = uncertain_rival()
    assert sweep(case, {COST: [15]}, time_limit=0).status == "time_limit"
    assert list(sweep(case, {COST: [15]}).table.objective) == pytest.approx([1525])


def test_a_least_cost_run_in_the_same_folder_is_not_taken_for_the_investors():
    plants = "name,node,owner,capacity,variable_cost new,grid,us,100,10"
    case = write("years: [2030]\nannualise: false\nvalue_of_lost_load: 50\nstrategic: {owner: us}", generators=plants)
    vary = {"generators.new.variable_cost": [20]}
    assert list(sweep(case, vary, strategic=False, gap=1e-6).table.objective) == pytest.approx([2000])
    assert list(sweep(case, vary, gap=1e-6).table.objective) == pytest.approx([3000])


def test_the_runs_share_a_cluster(client):
    result = sweep(uncertain_rival(), {COST: [15, 20]}, workers=None, client=client, mode="RH")
    assert list(result.table.objective) == pytest.approx([1525, 1100])


def test_a_run_hears_that_its_sweep_is_interrupted():
    whole = Clock()
    budget = DeadlineRunner(Runner(), Clock(parent=whole)).until(1e9)
    assert not budget.spent()
    whole.interrupted = True
    assert budget.spent()


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"seed": [1, 2]}, {}, "no option seed"),
        ({"mode": ["RA", "XY"]}, {}, "unknown mode 'XY'"),
        ({COST: [15]}, {"method": "monolith"}, "unknown method"),
        ({COST: [15]}, {"start_from": "earlier"}, "no earlier run"),
        ({COST: [15]}, {"overrides": {"generators.new.must_run": 1}}, "cannot be forced to run"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused_before_it_starts(vary, options, message, tmp_path):
    with pytest.raises(gridhedge.InputError, match=message):
        sweep(uncertain_rival(), vary, **options)
    assert not (tmp_path / "out").exists()
