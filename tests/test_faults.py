"""Whatever happens to a run, it ends with the result of an undisturbed one."""

import errno
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
import zipfile
from pathlib import Path

import psutil
import pytest
from servers import Dask, alive, assert_same, on_progress, resume, until
from support import CASES, assert_encloses, optimum, run

import gridhedge
from gridhedge.cli import main
from gridhedge.pipeline import checkpoints
from gridhedge.pipeline.store import RunStore
from gridhedge.pipeline.stored import CHECKPOINT

# One two-stage case and one that needs SDDP, each with some twenty iterations.
GAPS = {"scenarios": 1e-5, "carry-years": 1e-3}


@pytest.fixture(scope="module", params=GAPS)
def known(request, tmp_path_factory):
    """A case, its gap and its undisturbed result."""
    name = request.param
    result = run(CASES / name, gap=GAPS[name], out=tmp_path_factory.mktemp("undisturbed"))
    assert_encloses(result, optimum(name), GAPS[name])
    assert result.summary["iterations"] >= 12
    return CASES / name, GAPS[name], result


def test_a_run_outlives_its_workers_and_is_resumed_after_its_scheduler(known, tmp_path):
    case, gap, undisturbed = known
    shutil.copytree(case, "case")
    with Dask(tmp_path) as cluster:
        first, second = cluster.worker(), cluster.worker()

        def disturb(line):
            # The timers strike a moment later, in the middle of the next iteration.
            if line == 2:
                threading.Timer(0.02, first.kill).start()
            if line == 5:
                second.kill()
                cluster.worker()
            if line == 9:
                threading.Timer(0.02, cluster.scheduler.kill).start()

        with on_progress(disturb) as log, pytest.raises(gridhedge.ClusterError, match=r"scheduler is gone.*--resume"):
            gridhedge.run("case", gap=gap, out="out", scheduler=cluster.address, workers=2)
    assert log[0].startswith("Dashboard: http://127.0.0.1")
    with on_progress(lambda line: None) as log:
        assert_same(resume("case"), undisturbed)
    assert int(log[0].removeprefix("Resuming after iteration ").rstrip(".")) >= 8


def test_a_client_is_killed_at_random_moments(known):
    case, gap, undisturbed = known
    command = [sys.executable, "-m", "gridhedge", "run", case, "--gap", str(gap), "--out", "out", "--resume"]
    moments = random.Random(case.name)
    for workers, number in (("0", signal.SIGKILL), ("1", signal.SIGKILL), ("0", signal.SIGTERM)):
        with psutil.Popen([*command, "--workers", workers], stderr=subprocess.PIPE, text=True) as process:
            lines = (line for line in process.stderr if line.split()[0].isdigit())
            for _ in range(moments.randint(2, 3)):
                next(lines)
            children = process.children(recursive=True)
            time.sleep(moments.uniform(0, 0.02))
            process.send_signal(number)
            assert "Traceback" not in process.stderr.read()
            assert process.wait() == (130 if number == signal.SIGTERM else -number)
        assert len(children) == int(workers)
        until(lambda children=children: not alive(children))
    assert json.loads(Path("out/summary.json").read_text())["status"] == "interrupted"
    assert_same(resume(case), undisturbed)


@pytest.mark.parametrize(("where", "name"), [(checkpoints.os, "fsync"), (RunStore, "_write_events")])
def test_a_full_disk_loses_nothing(known, monkeypatch, capsys, where, name):
    case, gap, undisturbed = known
    real, calls = getattr(where, name), []

    def fill(*arguments):
        real(*arguments)
        calls.append(name)
        if len(calls) > 1:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(where, name, fill)
        assert main(["run", str(case), "--gap", str(gap), "--workers", "0", "--out", "out"]) == 1
    assert "No space left on device. Make room, then go on with --resume." in capsys.readouterr().err
    assert_same(resume(case), undisturbed)


def test_a_resume_may_have_other_workers_and_a_tighter_gap(known, client):
    case, gap, undisturbed = known
    assert run(case, gap=gap, max_iterations=7, out="out").status == "iteration_limit"
    assert_same(resume(case, client=client, workers=None), undisturbed)
    tighter = resume(case, gap=gap / 10)
    assert_encloses(tighter, optimum(case.name), gap / 10)
    assert tighter.summary["lower_bound"] >= undisturbed.summary["lower_bound"]


def test_a_resume_says_what_has_changed():
    shutil.copytree(CASES / "scenarios", "case")
    run("case", out="out", max_iterations=2, overrides={"co2_price": 70}, seed=4)
    with pytest.raises(gridhedge.InputError, match="cannot change --seed, which was 4"):
        resume("case", seed=5)
    with pytest.raises(gridhedge.InputError, match=r"case\.yaml: co2_price was 70 and is 80"):
        resume("case", overrides={"co2_price": 80})
    for file, old, new in (("generators.csv", "456.0", "500"), ("series/b.csv", "0.", "0.0")):
        Path("case", file).write_text(Path("case", file).read_text().replace(old, new))
    with pytest.raises(gridhedge.InputError, match=r"(?s)'coal_1': capacity was 456 and is 500.*b\.csv: wind has"):
        resume("case")
    assert json.loads(Path("out/summary.json").read_text())["iterations"] == 2


def test_another_version_goes_on_from_the_cuts(monkeypatch):
    stopped = run(CASES / "scenarios", out="out", max_iterations=6, gap=1e-5)
    monkeypatch.setattr(checkpoints, "_code", lambda: "another")
    again = resume(CASES / "scenarios", max_iterations=1)
    assert again.summary["lower_bound"] >= stopped.summary["lower_bound"] * (1 - 1e-9)
    assert_encloses(again, optimum("scenarios"))


def test_a_checkpoint_that_would_run_code_is_not_believed():
    run(CASES / "scenarios", out="out", max_iterations=2)
    with zipfile.ZipFile("out" / CHECKPOINT) as archive:
        mark = archive.read("mark.json")
    with zipfile.ZipFile("out" / CHECKPOINT, "w") as archive:
        archive.writestr("mark.json", mark)
        archive.writestr("state", b"cos\nmkdir\n(Vmade\ntR.")
    with pytest.raises(gridhedge.InputError, match="checkpoint in out is damaged"):
        resume(CASES / "scenarios")
    assert not Path("made").exists()


def test_two_runs_cannot_write_to_one_folder():
    refused = []

    def intrude(line):
        if line == 1:
            with pytest.raises(gridhedge.InputError, match="Another run is writing to out") as error:
                resume(CASES / "periods")
            refused.append(error)

    with on_progress(intrude):
        assert_encloses(run(CASES / "periods", out="out"), optimum("periods"), 1e-3)
    assert refused
