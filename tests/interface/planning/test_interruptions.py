"""Whatever happens to a run, it ends with the result of an undisturbed one."""

import errno
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import psutil
import pytest
from servers import Dask, alive, assert_same, on_progress, resume, strikes, until
from support import CASES, ROOT, assert_encloses, optimum, run

import gridhedge
from gridhedge.cli import main
from gridhedge.pipeline.store import checkpoints, writing
from gridhedge.pipeline.store.reading import CHECKPOINT
from gridhedge.pipeline.store.writing import RunStore

# A two-stage case, and one that needs SDDP.
OPTIONS = {name: {"gap": 0.01, "prices": "short-run"} for name in ("storage", "carry-years")}


@pytest.fixture(scope="module", params=OPTIONS)
def known(request, tmp_path_factory):
    """A case, its options and its undisturbed result."""
    name, options = request.param, OPTIONS[request.param]
    result = run(CASES / name, out=tmp_path_factory.mktemp("undisturbed"), **options)
    assert_encloses(result, optimum(name), options["gap"])
    assert result.summary["iterations"] >= 12
    assert name == "storage" or "sddp" in result.dataset("iterations").phase.values[:9].tolist()
    return CASES / name, options, result


def test_a_run_outlives_its_workers_and_is_resumed_after_its_scheduler(known, tmp_path):
    case, options, undisturbed = known
    shutil.copytree(case, "case")
    with Dask(tmp_path) as cluster:
        first, second = cluster.worker(), cluster.worker()

        def replace_all():
            second.kill()
            cluster.worker()

        disturb = strikes({3: first.kill, 8: replace_all, 10: cluster.scheduler.kill}, 0.02)
        with on_progress(disturb) as log, pytest.raises(gridhedge.ClusterError, match=r"scheduler is gone.*--resume"):
            gridhedge.run("case", out="out", scheduler=cluster.address, workers=2, **options)
    assert log[0].startswith("Dashboard: http://127.0.0.1")
    with on_progress(lambda line: None) as log:
        assert_same(resume("case"), undisturbed)
    (resumed,) = (line for line in log if line.startswith("Resuming"))
    assert int(resumed.removeprefix("Resuming after iteration ").rstrip(".")) >= 8


CLIENT = """
import json, os, sys, psutil, gridhedge
from servers import on_progress, strikes
case, options, workers, line, delay, number = json.loads(sys.argv[1])

def die():
    print(*(child.pid for child in psutil.Process().children(recursive=True)), flush=True)
    os.kill(os.getpid(), number)

with on_progress(strikes({line: die}, delay)):
    gridhedge.run(case, out="out", resume=True, workers=workers, **options)
"""


def test_a_client_is_killed_at_random_moments(known):
    case, options, undisturbed = known
    moments, environment = random.Random(case.name), {**os.environ, "PYTHONPATH": str(ROOT / "tests/helpers")}
    for workers, number in ((1, signal.SIGKILL), (0, signal.SIGTERM)):
        order = json.dumps([str(case), options, workers, moments.randint(2, 4), moments.uniform(0, 0.05), number])
        ended = subprocess.run([sys.executable, "-c", CLIENT, order], capture_output=True, text=True, env=environment)
        assert ended.returncode == -number, ended.stderr
        children = list(map(int, ended.stdout.split()))
        assert len(children) == 2 * workers
        until(lambda pids=children: not alive(process for process in psutil.process_iter() if process.pid in pids))
    assert json.loads(Path("out/summary.json").read_text())["status"] == "interrupted"
    assert_same(resume(case), undisturbed)


def test_a_full_disk_loses_nothing(known, monkeypatch, capsys):
    case, options, undisturbed = known
    # It fills under a checkpoint in one case, and under the cuts in the other.
    where, name = (checkpoints.Checkpoint, "write") if case.name == "storage" else (RunStore, "_write_events")
    monkeypatch.setattr(writing, "_FLUSH_SECONDS", 0)
    real, later, calls = getattr(where, name), RunStore._later, []

    def at_once(self, job):
        """Left to itself, a writer that falls behind skips checkpoints."""
        later(self, job)
        self._jobs[-1].exception()

    def fill(*arguments):
        real(*arguments)
        calls.append(name)
        if len(calls) > 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(where, name, fill)
        patch.setattr(RunStore, "_later", at_once)
        flags = [f"--{name}={value}" for name, value in options.items()]
        assert main(["run", str(case), *flags, "--workers", "0", "--out", "out"]) == 1
    assert "No space left on device. Make room, then go on with --resume." in capsys.readouterr().err
    assert_same(resume(case), undisturbed)


def test_a_resume_may_have_other_workers_and_a_tighter_gap(known, client):
    case, options, undisturbed = known
    assert run(case, max_iterations=9, out="out", **options).status == "iteration_limit"
    assert_same(resume(case, client=client, workers=None), undisturbed)
    tighter = resume(case, gap=options["gap"] / 4)
    assert_encloses(tighter, optimum(case.name), options["gap"] / 4)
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
