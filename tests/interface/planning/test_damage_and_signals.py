"""Damaged result files, power cuts, signals to a script, and requests that must be refused or noted."""

import io
import json
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
from pytest import approx
from servers import on_progress, resume
from support import CASES, optimum, run, write

import gridhedge
from gridhedge.cli import main
from gridhedge.pipeline.store import writing
from gridhedge.pipeline.store.checkpoints import Checkpoint

CASE = CASES / "scenarios"
GAS = "name,node,capacity,variable_cost gas,grid,200,40"


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    return run(CASE, out=tmp_path_factory.mktemp("stopped"), max_iterations=3, start="none").folder


def cut_short(stopped, name):
    path = Path(shutil.copytree(stopped, "out"), name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


OF_CUTS = [
    "run.zarr/zarr.json",
    "run.zarr/cuts/zarr.json",
    "run.zarr/cuts/constant/zarr.json",
    "run.zarr/cuts/constant/c/0",
]
OF_PROGRESS = ["run.zarr/iterations/gap/c/0", "run.zarr/checkpoint/state.zip", "run.zarr/checkpoint/zarr.json"]


@pytest.mark.parametrize("name", [*OF_CUTS, *OF_PROGRESS, "run.zarr/checkpoint/request.json"])
def test_a_resume_names_the_damaged_file_of_a_result(stopped, name):
    cut_short(stopped, name)
    with pytest.raises(gridhedge.InputError, match=f"^{name} in out is damaged"):
        resume(CASE)


@pytest.mark.parametrize("name", [*OF_CUTS, "summary.json", "run.zarr/plan/built/zarr.json"])
def test_a_start_from_a_run_names_its_damaged_file(stopped, name):
    cut_short(stopped, name)
    with pytest.raises(gridhedge.InputError, match=f"^{name} in out is damaged"):
        run(CASE, start_from="out")


@pytest.mark.parametrize("name", ["summary.json", *OF_CUTS[::3], *OF_PROGRESS[1:]])
def test_a_run_goes_on_after_a_power_cut(stopped, name):
    cut_short(stopped, name)
    if name != "summary.json":
        Path("out/summary.json").unlink()
    result = resume(CASE)
    assert result.objective == approx(optimum("scenarios"), rel=1e-3)
    assert any(name in note for note in result.summary["notes"])
    assert result.dataset("cuts").constant.notnull().all()
    assert run(CASE, start_from="out").summary["lower_bound"] <= optimum("scenarios") * (1 + 1e-7)


def test_the_cuts_reach_the_disk_before_their_checkpoint(monkeypatch):
    synced, unsynced, fsync, commit = set(), [], os.fsync, Checkpoint.write

    def stamp(status):
        return status.st_ino, status.st_mtime_ns

    def sync(descriptor):
        synced.add(stamp(os.fstat(descriptor)))
        fsync(descriptor)

    def check(self, path):
        files = [file for file in Path("out/run.zarr").rglob("*") if file.is_file()]
        unsynced.append([file for file in files if stamp(file.stat()) not in synced])
        commit(self, path)

    monkeypatch.setattr(writing, "_FLUSH_SECONDS", 0)
    monkeypatch.setattr(os, "fsync", sync)
    monkeypatch.setattr(Checkpoint, "write", check)
    run(CASE, out="out", max_iterations=3, start="none")
    assert unsynced
    assert not any(unsynced)


def test_sigterm_takes_its_course_once_the_run_is_saved():
    def leave(*_):
        raise SystemExit(json.loads(Path("out/summary.json").read_text())["status"], Path("out/.lease").exists())

    before = signal.signal(signal.SIGTERM, leave)
    try:
        with (
            on_progress(lambda line: line == 2 and signal.raise_signal(signal.SIGTERM)),
            pytest.raises(SystemExit) as left,
        ):
            run(CASE, out="out", start="none")
    finally:
        signal.signal(signal.SIGTERM, before)
    assert left.value.args == ("interrupted", False)


@pytest.mark.parametrize("flag", ["--samples", "--market-samples", "--workers"])
def test_a_billion_of_anything_is_refused_at_once(flag, capsys):
    assert main(["run", str(CASE), flag, "1000000000", "--out", "out"]) == 2
    assert "is 1,000,000,000, which is more than the limit" in capsys.readouterr().err
    assert not Path("out").exists()


def test_a_name_that_the_console_cannot_spell_does_not_end_a_run(monkeypatch):
    case = write()
    (case / "generators.csv").write_text("name,node,max_build,annual_cost\nŁódź,grid,200,1", encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert main(["run", str(case), "--method", "monolith"]) == 0
    assert "\\u0141ód\\u017a" in console.buffer.getvalue().decode("cp1252")


@pytest.mark.parametrize("method", ["monolith", "benders"])
def test_what_only_the_market_reads_is_noted_without_one(method):
    case = write(
        "years: [2030]\nforecast_error: 5",
        generators="name,node,capacity,variable_cost,outage_rate coal,grid,100,20,0.5",
        changes="table,name,column,value generators,coal,markup,3",
    )
    notes = " ".join(run(case, method=method).summary["notes"])
    assert all(said in notes for said in ("outage_rate of 'coal'", "markup of 'coal'", "them: forecast_error."))
    assert not run(write(generators=GAS), method=method).summary["notes"]


@pytest.mark.parametrize("name", ["summary.json", "run.zarr/zarr.json", "run.zarr/operation/price/c/0/0/0/0"])
def test_hourly_names_the_damaged_file(stopped, name):
    cut_short(stopped, name)
    with pytest.raises(gridhedge.InputError, match=f"^{name} in out is damaged"):
        gridhedge.hourly("out")
