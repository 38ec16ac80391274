"""Sweeps, and runs that start from others."""

import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from servers import on_progress
from support import CASES, assert_encloses, optimum, run, write

import gridhedge
from gridhedge.cases.files.run_lists import read_runs
from gridhedge.cli import main
from gridhedge.pipeline.planning.variations import lineage, variations

COST = "generators.wind.investment_cost"


@pytest.fixture
def plant():
    """One hour of 100 MW. A new MW costs its annual cost, and the alternative is 10,000 for each MWh not served."""
    return write(generators="name,node,max_build,annual_cost,variable_cost new,grid,inf,50,10")


def test_a_grid_gives_a_row_and_a_cell_for_each_run(plant):
    vary = ["--vary", "generators.new.annual_cost=50,70,20000", "--vary", "demands.load.scale=1,2"]
    assert main(["sweep", str(plant), *vary, "--gap", "1e-7", "--workers", "0", "--out", "out"]) == 0
    table = pd.read_csv("out/sweep.csv")
    assert table.objective.tolist() == pytest.approx([6000, 12000, 8000, 16000, 1e6, 2e6])
    data = xr.open_zarr("out/sweep.zarr")
    assert data.objective.dims == ("generators.new.annual_cost", "demands.load.scale")
    built = data.built.sel(asset="generators.new", year=2030).values.ravel()
    assert built == pytest.approx([100, 200, 100, 200, 0, 0], abs=1e-4)


def test_a_failed_run_is_recorded_and_a_second_call_does_what_is_missing(plant):
    first = gridhedge.sweep(plant, {"generators.new.variable_cost": [10, "dear", 30]}, out="out", workers=0)
    assert first.table.status.tolist() == ["converged", "failed", "converged"]
    assert "dear" in first.table.error[1]
    written = {path: path.stat().st_mtime_ns for path in Path("out/runs").glob("*/summary.json")}
    second = gridhedge.sweep(plant, {"generators.new.variable_cost": [10, 20, 30]}, out="out", workers=0)
    assert second.table.objective.tolist() == pytest.approx([6000, 7000, 8000], rel=1e-3)
    assert len(written) == 2
    assert written == {path: path.stat().st_mtime_ns for path in written}
    with pytest.raises(gridhedge.InputError, match="scale was empty and is 3"):
        gridhedge.sweep(plant, {"seed": [1]}, overrides={"demands.load.scale": 3}, out="out", workers=0)
    with pytest.raises(gridhedge.CaseError, match="Did you mean 'annual_cost'"):
        gridhedge.sweep(plant, {"generators.new.anual_cost": [1, 2]}, workers=0)


def test_shared_cuts_keep_the_bounds_true_and_the_result_the_same_on_a_cluster(client):
    costs = [1.0e6, 1.12e6, 1.2e6]
    there = gridhedge.sweep(CASES / "scenarios", {COST: costs}, client=client).table
    here = gridhedge.sweep(CASES / "scenarios", {COST: costs}, workers=0).table
    pd.testing.assert_frame_equal(there.drop(columns="seconds"), here.drop(columns="seconds"), check_exact=True)
    assert here.lower_bound[1] <= optimum("scenarios") <= here.upper_bound[1]
    assert here.iterations[1] < here.iterations[0] / 2


@pytest.mark.parametrize(
    ("name", "change", "said"),
    [
        ("scenarios", {COST: 7e5}, "Starting from"),
        ("carry-years", {"generators.wind.max_build": 50}, "Starting from"),
        ("scenarios", {"fuels.gas.co2": 0}, "Only its plan is used"),
    ],
)
def test_a_warm_start_takes_only_the_cuts_that_hold(name, change, said):
    run(CASES / name, overrides=change, out="first", gap=0.02)
    with on_progress(lambda line: None) as log:
        assert_encloses(run(CASES / name, start_from="first", gap=0.02), optimum(name), 0.02)
    assert any(said in line for line in log)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("runs.csv", 'co2_price,scenarios,seed,# why\n80.5,"[a, b]",,dear\n,,2,\n'),
        ("runs.csv", "\ufeffco2_price;scenarios;seed\r\n80,5;[a, b];\r\n\r\n;;2\r\n"),
        ("runs.yaml", "- {co2_price: 80.5, scenarios: [a, b]}\n- seed: 2\n"),
    ],
)
def test_a_list_of_runs_is_read_as_it_was_saved(name, text):
    Path(name).write_text(text, encoding="utf-8")
    assert read_runs(Path(name)) == [{"co2_price": "80.5", "scenarios": ["a", "b"]}, {"seed": "2"}]


@pytest.mark.parametrize(
    ("text", "runs"),
    [
        ("seed,gap\n,\n1,\n,\n", [{}, {"seed": "1"}]),
        ("seed,gap\n1,\n,\n", [{"seed": "1"}, {}]),
        ("seed\n\n1\n\n", [{}, {"seed": "1"}]),
        ("seed\n1\n\n", [{"seed": "1"}]),
        ("seed,#why\n,base\n,\n1,\n", [{}, {"seed": "1"}]),
    ],
)
def test_a_row_of_empty_cells_is_one_run(text, runs):
    Path("runs.csv").write_text(text)
    assert read_runs(Path("runs.csv")) == runs


def test_a_key_that_a_change_hides_is_noted_and_can_be_set_in_all_years(capsys):
    case = write(
        generators="name,node,capacity,fuel cc,grid,100,gas",
        fuels="name,price gas,10",
        changes="table,name,column,year,value fuels,gas,price,2030,15",
    )
    Path("runs.csv").write_text("fuels.gas.price,fuels.gas.price@all\n,\n100,\n,100\n")
    assert main(["sweep", str(case), "--runs", "runs.csv", "--workers", "0", "--out", "out"]) == 0
    table = pd.read_csv("out/sweep.csv")
    assert table.objective.tolist() == pytest.approx([1500, 1500, 10_000])
    notes = [json.loads(Path("out", folder, "summary.json").read_text())["notes"] for folder in (".", *table.folder)]
    assert [any("write fuels.gas.price@all" in note for note in some) for some in notes] == [True, False, True, False]
    assert "".join(capsys.readouterr()).count("changes.csv still replaces") == 1


def test_a_list_of_runs_may_set_options(plant, capsys):
    Path("runs.csv").write_text("method,value_of_lost_load\nmonolith,\nbenders,20\n")
    assert main(["sweep", str(plant), "--runs", "runs.csv", "--workers", "0", "--out", "out"]) == 0
    table = pd.read_csv("out/sweep.csv")
    assert table.objective.tolist() == pytest.approx([6000, 2000])
    assert json.loads(Path("out", table.folder[0], "summary.json").read_text())["settings"]["method"] == "monolith"
    Path("runs.csv").write_text('scenarios\n"[a, b"\n')
    assert main(["sweep", str(plant), "--runs", "runs.csv"]) == 2
    assert "runs.csv, row 2, column scenarios" in capsys.readouterr().err


@settings(max_examples=30)
@given(st.integers(1, 20), st.integers(1, 3))
def test_a_run_starts_only_from_earlier_ones_with_the_same_operation(costs, prices):
    runs = variations({COST: range(costs), "co2_price": range(prices)}, [])
    order = list(sources := lineage(runs))
    assert sorted(order) == list(range(costs * prices))
    assert sum(not earlier for earlier in sources.values()) == prices
    for number, earlier in sources.items():
        assert all(order.index(source) < order.index(number) for source in earlier)
        assert all(runs[source].values["co2_price"] == runs[number].values["co2_price"] for source in earlier)
