"""Runs on a cluster, their files, and how they end."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from support import CASES, assert_encloses, optimum, run, workspace, write

import gridhedge
from gridhedge.cases.examples.systems import island
from gridhedge.cases.files.reading import read_case
from gridhedge.cli import main
from gridhedge.cluster.local import local_cluster
from gridhedge.pipeline.events import Notice, Progress
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.tasks.newton.plan import CasePlan
from gridhedge.tasks.operators import banded, simplex
from gridhedge.tasks.stabilisers.level import Interior


@pytest.mark.parametrize(
    ("name", "options"),
    [("periods", {}), ("storage", {"operator": "banded"}), ("carry-seasons", {"seed": 3})],
)
def test_a_cluster_gives_the_same_result_as_one_process(client, name, options):
    there, here = run(CASES / name, client=client, **options), run(CASES / name, **options)
    assert_encloses(there, optimum(name), 1e-3)
    for key in ("lower_bound", "upper_bound", "iterations"):
        assert there.summary[key] == pytest.approx(here.summary[key], rel=1e-9)
    pd.testing.assert_frame_equal(there.plan, here.plan, atol=1e-3)


def test_result_files():
    result = run(CASES / "storage", out="out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["objective"] == result.objective
    assert summary["gap"] == pytest.approx(1 - summary["lower_bound"] / summary["upper_bound"])
    assert summary["settings"]["operator"] == "highs"
    plan = pd.read_csv("out/plan.csv")
    assert (
        " ".join(plan) == "table name technology year built retired capacity energy_built energy_capacity node to_node"
    )
    assert plan.query("name == 'turbine'").to_node.notna().all()
    assert len(plan) == 11 * 2
    battery = plan.query("name == 'battery'")
    assert battery.energy_capacity.tolist() == pytest.approx(3 * battery.capacity.values)
    assert " ".join(pd.read_csv("out/costs.csv")) == "year kind technology annual discounted"

    groups = {name: xr.open_zarr("out/run.zarr", group=name) for name in ("series", "cuts", "iterations", "operation")}
    wet_input = pd.read_csv(CASES / "storage/series/wet.csv")
    assert groups["series"].value.sel(file="wet.csv", column="wind").values == pytest.approx(wet_input.wind.values)
    assert groups["cuts"]["capacity"].chunks is not None
    assert int(groups["cuts"].iteration.max()) == int(groups["iterations"].iteration.max()) == summary["iterations"]

    wet = groups["operation"].sel(year=2040, scenario="wet").load()
    stored = (wet.discharge - wet.charge).sel(storage=["battery", "lake"]).sum("storage")
    converted = 0.55 * wet.flow.sel(link="turbine") - wet.flow.sel(link="electrolysis")
    supply = wet.dispatch.sum("generator") + wet.unserved.sum("demand") + stored + converted
    assert supply.values == pytest.approx(wet_input.load.values, abs=0.01)


def test_carried_levels_join_up_across_stages():
    lake = run(CASES / "carry-seasons", max_iterations=15).dataset().sel(scenario="mid", storage="lake").load()
    inflow = np.tile(pd.read_csv(CASES / "carry-seasons/series/mid.csv").inflow, 2)
    change = inflow - lake.discharge.values.ravel() - lake.spill.values.ravel()
    assert lake.level.values.ravel() == pytest.approx(4000 + change.cumsum(), abs=0.1)


def test_coarse_steps_lead_to_the_optimum_that_the_newton_start_finds():
    case = island()
    case = replace(
        case, scenarios=case.scenarios[:1], series={name: series[:1500] for name, series in case.series.items()}
    )
    events = []
    _, lower, upper = best_plan(workspace(case, events.append, start="none", gap=0.003))
    phases = list(dict.fromkeys(event.phase for event in events if isinstance(event, Progress)))
    assert phases == ["24-hour steps", "4-hour steps", "all steps"]
    _, newton_lower, newton_upper = best_plan(workspace(case, gap=1e-4))
    assert lower <= newton_upper <= newton_lower * 1.00011
    assert newton_lower <= upper <= lower * 1.0031


@pytest.mark.parametrize("name", ["periods", "carry-years"])
@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iterations": 2}, "iteration_limit"), ({"time_limit": 0}, "time_limit")]
)
def test_a_limit_returns_an_allowed_plan_with_true_bounds(name, limit, status):
    result = run(CASES / name, gap=1e-6, **limit)
    assert result.status == status
    assert_encloses(result, optimum(name))
    checked = gridhedge.evaluate(CASES / name, result.plan, workers=0)
    assert optimum(name) <= checked.objective <= result.objective * (1 + 1e-7)


def test_ctrl_c_returns_the_best_plan_and_leaves_no_process():
    command = [
        sys.executable,
        "-m",
        "gridhedge",
        "run",
        CASES / "carry-years",
        "--gap",
        "0",
        "--workers",
        "1",
        "--out",
        "out",
    ]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        next(line for line in process.stderr if "all steps" in line)
        workers = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
        assert process.wait() == 130
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["status"] == "interrupted"
    assert summary["lower_bound"] <= optimum("carry-years") <= summary["upper_bound"]
    assert workers
    assert not any(worker.is_running() for worker in workers)


def test_a_worker_lost_in_the_newton_start_costs_only_time():
    with local_cluster(2) as cluster:
        steps = []

        def kill_one(event):
            if isinstance(event, Progress):
                steps.append(event)
            if len(steps) == 5 and steps[-1] is event:
                os.kill(min(cluster.client.run(os.getpid).values()), signal.SIGKILL)

        disturbed = best_plan(workspace(CASES / "storage", kill_one, Runner(cluster.client), start="newton"))
    assert steps[5].phase == "newton"
    assert disturbed[1:] == pytest.approx(best_plan(workspace(CASES / "storage", start="newton"))[1:], rel=1e-9)


@pytest.mark.parametrize(
    ("broken", "method", "options", "said"),
    [
        (banded.Banded, "solve", {"operator": "banded"}, "done another way"),
        (Interior, "propose", {}, "stabilised master failed"),
        (CasePlan, "factorise", {"start": "newton"}, "Newton start stalled"),
    ],
)
def test_a_failure_falls_back_and_says_so(monkeypatch, broken, method, options, said):
    monkeypatch.setattr(broken, method, lambda *_: None)
    events = []
    _, lower, upper = best_plan(workspace(CASES / "scenarios", events.append, **options))
    assert lower <= optimum("scenarios") * (1 + 1e-9) <= upper * (1 + 2e-9) <= lower * 1.002
    assert sum(said in event.text for event in events if isinstance(event, Notice)) == 1


def test_if_every_solver_fails_the_block_is_named_and_the_run_kept(monkeypatch):
    solve, calls = simplex.Simplex.solve, []

    def fail_late(self, block, *args):
        calls.append(block.label)
        return None if len(calls) > 12 and block.label == "year 2032, scenario 'b'" else solve(self, block, *args)

    monkeypatch.setattr(simplex.Simplex, "solve", fail_late)
    monkeypatch.setattr(banded.Banded, "solve", lambda *_: None)
    with pytest.raises(gridhedge.SolveError, match=r"year 2032, scenario 'b'.*best plan so far is in out"):
        run(CASES / "scenarios", out="out", gap=1e-6, operator="highs")
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["iterations"] == 2
    assert summary["lower_bound"] <= optimum("scenarios") <= summary["upper_bound"]


@pytest.mark.parametrize(("option", "text"), [("method", "monolith"), ("multistage", "nested")])
def test_a_tree_that_is_too_large_is_refused_with_its_size(option, text):
    with pytest.raises(gridhedge.InputError, match=r"too large.*5,230,176,600 nodes"):
        run(CASES / "carry-years", overrides={"years": range(2030, 2050)}, out="out", **{option: text})
    assert not Path("out").exists()


def test_a_result_is_overwritten_only_when_asked(capsys):
    command = ["run", str(write()), "--workers", "0", "--out", "out"]
    assert main(command) == 0
    Path("out/notes.txt").write_text("mine")
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite", "--set", "demands.load.scale=2"]) == 0
    assert json.loads(Path("out/summary.json").read_text())["objective"] == pytest.approx(2e6)
    assert Path("out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "code", "text"),
    [
        (["--max-iterations", "1"], 3, "Stopped at the iteration limit"),
        (["--stabiliser", "level-1", "--stabiliser-parameter", "beta=0.4"], 0, "Converged"),
        (["--stabiliser-parameter", "bta=0.4"], 2, "Did you mean 'beta'?"),
        (["--stabiliser-parameter", "beta=7"], 2, "between 0 and 1"),
        (["--gap", "5"], 2, "For 1%, give 0.01"),
        (["--gap", "nan"], 2, "gap must be a number"),
        (["--set", "years=[2030"], 2, "not valid YAML"),
        (["--set", "scenarios=[d]"], 2, "unknown scenario 'd'"),
    ],
)
def test_exit_codes_and_messages(capsys, arguments, code, text):
    assert main(["run", str(CASES / "scenarios"), "--workers", "0", *arguments]) == code
    assert text in "".join(capsys.readouterr())


def test_the_first_example_uses_sddp_and_integers(capsys):
    assert main(["example", "valley", "--out", "case"]) == main(["check", "case"]) == 0
    assert main(["run", "case", "--workers", "0", "--out", "out"]) == 0
    log = "".join(capsys.readouterr())
    assert "sddp, integer" in log
    assert "Results are in out" in log
    assert (pd.read_csv("out/plan.csv").query("name == 'gas'").built % 150 == 0).all()
    assert main(["example", "valley", "--out", "case"]) == 2
    assert read_case(gridhedge.example("island")).fingerprint != read_case("case").fingerprint
