"""A user's files outlive --overwrite and --resume, and nothing that is stored chooses code to run."""

import json
import pickle
import shutil
from pathlib import Path

import pytest
import zarr
from servers import resume
from support import run, workspace, write

import gridhedge
from gridhedge.output import folders, remote
from gridhedge.output.destination import destination
from gridhedge.output.result_files import MANIFEST
from gridhedge.pipeline.market.jars import named_jar
from gridhedge.pipeline.market.request import coupling_for
from gridhedge.pipeline.store.reading import REQUEST, read_inheritance
from gridhedge.planning.resuming import resumed

# Names that other commands write, and one that a run writes only if it has a reservoir.
MINE = ("prices.csv", "years.csv", "modes/RA/plan.csv", "sweep.json", "water_values.csv", "runs/a/summary.json")


def put(folder, names, text="mine"):
    for name in names:
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)


def files(folder):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("finished"))
        case = write().resolve()
        return case, run(case, out="out").folder.resolve()


@pytest.fixture
def case(finished):
    """With a finished run in ``out``."""
    shutil.copytree(finished[1], "out")
    return finished[0]


def test_overwriting_and_resuming_leave_the_users_files(case, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    put("out", MINE)
    with pytest.raises(gridhedge.InputError, match="--overwrite"):
        run(case, out="~/out")
    assert resume(case, "~/out").folder == Path.cwd() / "out"
    assert run(case, out="~/out", overwrite=True, overrides={"demands.load.scale": 2}).objective == pytest.approx(2e6)
    folders.prepare(Path("out"))
    assert files("out") == set(MINE)
    assert {Path("out", name).read_text() for name in MINE} == {"mine"}
    assert not Path("~").exists()


def test_a_users_file_with_a_results_name_is_refused_before_anything_is_done(case):
    put("out", ["prices.csv"])
    put("other", ["plan.csv", "run.zarr/zarr.json"])
    before = files(".")
    with pytest.raises(gridhedge.InputError, match=r"out holds prices\.csv, which gridhedge did not write"):
        gridhedge.simulate(case, out="out", overwrite=True)
    with pytest.raises(gridhedge.InputError, match=r"other holds plan\.csv, run\.zarr,"):
        run(case, out="other", overwrite=True)
    assert files(".") == before


def test_a_file_that_gets_in_the_way_later_is_renamed(caplog):
    put("out", ["levels.csv", "levels-yours.csv", "hourly"])
    for name in ("levels.csv", "hourly/flows.csv"):
        folders.claim(Path("out"), name).write_text("result")
    assert "your file is now levels-yours-2.csv" in caplog.text
    folders.prepare(Path("out"))
    assert files("out") == {"levels-yours.csv", "levels-yours-2.csv", "hourly-yours"}


RUN = ("plan.csv", "costs.csv", "assets.csv", "welfare.csv")
STRATEGY = ("plan.csv", "costs.csv", "tree.csv", "strategy.csv", "tree_prices.csv", "dispatch.csv", "path_profits.csv")


def released(folder, summary, names):
    put(folder, names, "result")
    put(folder, ["summary.json"], json.dumps({**summary, "versions": {"gridhedge": "0.1.0"}}))
    put(folder, ["report.html"], "<footer>Made by gridhedge 0.1.0.")


@pytest.mark.parametrize(
    ("summary", "results", "mine"),
    [
        ({}, RUN, MINE),
        ({"plans": []}, (*RUN, "years.csv", "levels.csv"), ["prices.csv", "annual.csv"]),
        ({"command": "simulate"}, (*RUN, "years.csv", "prices.csv"), ["levels.csv"]),
        ({"mode": "RA"}, STRATEGY, ["assets.csv", "modes.csv", "modes/RA/plan.csv", "run.zarr/zarr.json"]),
    ],
)
def test_a_folder_without_a_manifest_loses_only_what_its_command_wrote(summary, results, mine):
    released("out", summary, results)
    put("out", mine)
    folders.prepare(Path("out"))
    assert files("out") == set(mine)


def test_results_within_results_are_cleared_around_the_users_files(case):
    Path("out", MANIFEST).unlink()
    released("sweep", {"command": "sweep"}, ["sweep.csv", "sweep.zarr/zarr.json"])
    put("sweep", ["sweep.json"], json.dumps({"format": 1, "case": {}}))
    released("sweep/runs/50-075a9efd", {}, RUN)
    shutil.copytree("out/run.zarr", "sweep/runs/50-075a9efd/run.zarr")
    shutil.copytree("out", "sweep/runs/best")
    put("sweep", ["runs/50-075a9efd/notes.txt", "plan.csv"])
    folders.prepare(Path("sweep"))
    assert files("sweep") == {"runs/50-075a9efd/notes.txt", "plan.csv", *(f"runs/best/{file}" for file in files("out"))}


def test_a_manifest_reaches_nothing_outside_its_folder():
    put(".", ["precious.csv", "elsewhere/plan.csv", "out/notes/a.txt"])
    Path("out/link").symlink_to("../elsewhere")
    Path("out/run.zarr").symlink_to("../elsewhere")
    names = ["../precious.csv", str(Path("precious.csv").resolve()), "link/plan.csv", "run.zarr", "notes", ".", "", 7]
    put("out", [MANIFEST], json.dumps({"files": names}))
    folders.prepare(Path("out"))
    assert files(".") == {"precious.csv", "elsewhere/plan.csv", "out/notes/a.txt"}


def test_a_folder_is_guarded_where_each_machine_has_a_lock_of_its_own(monkeypatch):
    """As on NFS, whose lock on a directory is granted without asking the server."""
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    monkeypatch.setattr(remote, "_HEARTBEAT", 0.1)
    with destination("out", "", overwrite=False) as place:
        monkeypatch.setattr(remote.socket, "gethostname", lambda: "another")
        with (
            pytest.raises(gridhedge.InputError, match="Another run is writing"),
            destination("out", "", overwrite=True),
        ):
            pass
        place.sync()
    monkeypatch.setattr(remote, "_HEARTBEAT", 60)
    with pytest.raises(OSError, match="taken it over"), destination("out", "", overwrite=False):
        put("out", [remote.LEASE], json.dumps({"id": "theirs"}))


def test_a_stored_run_does_not_choose_the_jar(case):
    request = json.loads(Path("out", REQUEST).read_text())
    request["options"] |= {"coupling": "market", "market": "amiris", "amiris_jar": "theirs.jar"}
    Path("out", REQUEST).write_text(json.dumps(request))
    with destination("out", "", overwrite=False, keep=True) as place:
        assert resumed(place, case, None, (), {})[2].amiris_jar is None
        assert resumed(place, case, None, (), {"amiris_jar": "mine.jar"})[2].amiris_jar == "mine.jar"

    # Unpickling can set the attributes of whatever it is given.
    space = workspace(case)
    coupling_for(space)
    vars(space.options)["amiris_jar"] = "theirs.jar"
    assert named_jar(space) is None


def plant_pickle(group):
    shutil.rmtree(group, ignore_errors=True)
    zarr.create_group(group, zarr_format=2).create_array("load", shape=(1,), dtype="u1", compressors=None)
    array, pickled = Path(group, "load"), {"compressor": {"id": "pickle"}}
    (array / ".zarray").write_text(json.dumps(json.loads((array / ".zarray").read_text()) | pickled))
    (array / "0").write_bytes(pickle.dumps(b"1"))


def test_a_pickled_array_of_a_run_is_not_read(case):
    plant_pickle("out/run.zarr/cuts")
    for read in (lambda: resume(case), lambda: read_inheritance(Path("out"), workspace(case).system)):
        with pytest.raises(gridhedge.InputError, match="pickled Python objects"):
            read()


def test_a_pickled_series_is_not_read():
    case = write()
    (case / "series/year.csv").unlink()
    plant_pickle(case / "series/year.zarr")
    assert "pickled Python objects" in " ".join(gridhedge.check(case).message)


def test_a_file_of_runs_does_not_choose_the_jar():
    Path("runs.csv").write_text("coupling,market,amiris_jar\nmarket,amiris,theirs.jar\n")
    with pytest.raises(gridhedge.InputError, match="cannot choose a program"):
        gridhedge.sweep(write(), runs="runs.csv", workers=0)


@pytest.mark.parametrize("command", ["evaluate", "simulate", "example", "report"])
def test_no_command_gets_past_its_check_by_way_of_the_home_folder(case, command, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    put("taken", ["case.yaml"])
    before, out = files("."), "~/taken/case.yaml" if command == "report" else "~/taken"
    first = {"evaluate": (case, "out"), "simulate": (case,), "example": ("town",), "report": ("out",)}[command]
    with pytest.raises(gridhedge.InputError, match="already exists"):
        getattr(gridhedge, command)(*first, out=out)
    assert files(".") == before
    assert Path("taken/case.yaml").read_text() == "mine"
