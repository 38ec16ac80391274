"""The made-up cases of the benchmarks, and the command that prints the table of speed."""

import hashlib
import io
import sys
from pathlib import Path
from types import SimpleNamespace

import measure
import pandas as pd
import pytest
import sources
import table
import variants
from made_up import catalogue, sector
from made_up.grids import Corridor, Place, dc_flows
from made_up.weather import HOUR_OF_DAY, WINTER, Weather
from pytest import approx

from gridhedge.cases.files.reading import read_case

# The counts of nodes, generators, storages, links, years and scenarios.
SHAPES = {
    "germany": (1, 113, 2, 0, 10, 3),
    "germany-futures": (1, 113, 2, 0, 10, 3),
    "four-countries": (8, 22, 12, 18, 2, 16),
    "europe-12": (24, 65, 40, 64, 1, 1),
    "europe-36": (72, 190, 126, 150, 1, 1),
    "rts-73": (73, 103, 29, 121, 1, 1),
    "rts-73-committed": (73, 103, 29, 121, 1, 1),
    "texas-core": (1, 411, 0, 0, 23, 1),
    "texas-lines": (3, 411, 0, 2, 23, 1),
    "texas-startup": (1, 411, 0, 0, 23, 1),
    "brazil": (5, 99, 4, 10, 5, 82),
    "brazil-3-stage": (5, 95, 4, 10, 3, 165),
    "utility": (3, 27, 2, 2, 4, 3),
    "three-zones": (3, 7, 3, 2, 1, 1),
}


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalogue, "FOLDER", tmp_path_factory.mktemp("made-up"))
        yield catalogue.FOLDER


def made(name):
    return catalogue.generate([name]) / name


@pytest.mark.parametrize("name", catalogue.CASES)
def test_a_case_has_its_shape_and_its_label_and_draws_no_note(name):
    case = read_case(made(name))
    parts = case.nodes, case.generators, case.storage, case.links, case.settings.years, case.scenarios
    assert tuple(map(len, parts)) == SHAPES[name]
    assert case.settings.name == f"{name} (made up)"
    assert not case.notes


def test_the_features_that_make_the_cases_hard_are_there():
    def count(name, column):
        return pd.read_csv(made(name) / "generators.csv")[column].count()

    assert count("germany", "unit_size") == 19
    assert count("texas-core", "retire") == 399
    assert count("texas-startup", "startup_cost") == 26
    assert count("rts-73-committed", "min_up_time") == 57
    assert pd.read_csv(made("europe-36") / "links.csv").susceptance.count() == 78
    assert len(pd.read_csv(made("germany-futures") / "futures.csv")) == 8
    assert {"w2003", "w2010"} <= set(pd.read_csv(made("four-countries") / "scenarios.csv").name)


def test_the_cases_are_the_same_on_every_machine():
    """Times are comparable only on the same cases. If you change a generator on purpose, put the new digest here."""
    files = sorted(path.as_posix() for path in catalogue.generate().rglob("*.csv"))
    digest = hashlib.sha256(b"".join(Path(file).read_bytes() for file in files))
    assert digest.hexdigest()[:12] == "fb9e408209e3"


def test_a_case_is_written_again_only_if_it_is_incomplete_or_the_generators_change(monkeypatch, tmp_path):
    monkeypatch.setattr(catalogue, "FOLDER", tmp_path)
    marker = made("three-zones") / "marker"
    marker.touch()
    assert (made("three-zones") / "marker").exists()
    (marker.parent / "case.yaml").unlink()
    assert not (made("three-zones") / "marker").exists()
    marker.touch()
    monkeypatch.setattr(catalogue, "version", lambda: "another")
    assert not (made("three-zones") / "marker").exists()


def test_the_weather_has_seasons_days_spells_and_neighbours():
    weather = Weather({"here": Place(52, 8), "near": Place(52, 10), "far": Place(39, -8)}, "a test")
    here, near, far = (pd.Series(weather.wind(place, 0.3)) for place in ("here", "near", "far"))
    assert here.mean() == approx(0.3, abs=0.06)
    assert here.corr(near) > 0.7 and abs(here.corr(far)) < 0.3
    assert here.autocorr(24) > 0.3 and abs(here.autocorr(24 * 14)) < 0.3
    assert here[WINTER > 0].mean() > here[WINTER < 0].mean()
    sun = weather.solar("here")
    assert not sun[HOUR_OF_DAY == 0].any() and sun[HOUR_OF_DAY == 12].all()
    assert sun[WINTER < 0].mean() > 2 * sun[WINTER > 0].mean()
    assert weather.solar("far").mean() > sun.mean()


def test_flow_splits_between_two_ways_by_their_lengths():
    triangle = [Corridor("a", "b", 10), Corridor("b", "c", 20), Corridor("c", "a", 10)]
    assert dc_flows(triangle, {"a": 100, "b": 0, "c": -100}) == approx([25, 25, -75])


def test_a_sector_coupled_network_has_eleven_buses_a_region_and_its_own_constraints():
    network = sector.network(12, 2190, ["DE", "FR", "BE"])
    assert (len(network.buses), len(network.stores), len(network.snapshots)) == (3 * 11 + 4, 3 * 7 + 4, 4)
    assert "made up" in network.name
    network.optimize.create_model(include_objective_constant=False)
    sector.extra_functionality(network, network.snapshots)
    assert {"co2-at-the-end", "reserve", "renewable share of BE"} <= set(network.model.constraints)


def test_the_variants_of_a_made_up_case_are_valid_and_labelled(tmp_path):
    whole = variants.with_unit_sizes(made("rts-73-committed"), None, tmp_path / "whole")
    investor = variants.for_investor(made("rts-73"), tmp_path / "investor", 2)
    for case in (whole, investor):
        assert "made up" in read_case(case).settings.name
    assert pd.read_csv(investor / "series" / "bands.csv").hours.sum() == 8760


def test_the_table_times_a_cut_and_skips_what_it_cannot_run(monkeypatch, capsys):
    monkeypatch.setattr(table, "find_spec", lambda name: None)
    monkeypatch.setattr(table, "local_memory", lambda: SimpleNamespace(total=1.002e9))
    rows = "--only sector-12 europe-36 three-zones"
    assert table.main(f"{rows} --resolution 730 --workers 0 --no-warm-up".split()) == 0
    machine, *_, without_pypsa, too_large, timed = capsys.readouterr().out.splitlines()
    assert machine.startswith("Machine:")
    assert "skipped: it needs PyPSA" in without_pypsa and "GB of memory" in too_large
    title, time, memory, gap = timed.strip("| ").split(" | ")
    assert title.endswith("(made up, cut to steps of 730 hours)")
    assert time.endswith((" s", " min")) and memory.endswith(" GB")
    assert float(gap.removesuffix("%, proven")) <= 0.1


def test_the_table_goes_on_after_a_row_fails_and_labels_no_real_case(monkeypatch, tmp_path, capsys):
    def fail(*_, **__):
        raise measure.Failed("Reading\nThe case is broken.\n")

    monkeypatch.setattr(table, "gridhedge", fail)
    monkeypatch.setattr(table, "local_memory", lambda: SimpleNamespace(total=1e12))
    (tmp_path / "germany").mkdir()
    assert table.main([str(tmp_path), "--only", "germany", "texas-core"]) == 1
    printed = capsys.readouterr().out
    assert "failed: The case is broken." in printed and "skipped: there is no" in printed
    assert "made up" not in printed


def test_a_row_that_misses_its_gap_says_so():
    summary = {"status": "time_limit", "gap": 0.25, "bound": "proven"}
    stopped, cut_off = measure.Measured(150, 2, True, "", summary), measure.Measured(90, 2, False, "")
    assert table.figures(stopped) == ("2.5 min", "2.0 GB", "25%, proven (time limit)")
    assert table.figures(cut_off) == ("cut off at 90 s", "2.0 GB", "none")


def test_a_script_labels_every_line_and_leaves_out_known_optima(monkeypatch, folder):
    monkeypatch.setattr(sys, "argv", ["script"])
    monkeypatch.setattr(sys, "stdout", printed := io.StringIO())
    monkeypatch.setattr(catalogue, "generate", lambda: folder)
    assert measure.arguments("").cases == folder
    print("one", "line\nanother")
    bounds = {"lower_bound": 1, "upper_bound": 2}
    real, made_up = (measure.Measured(1, 1, True, "", {"case": name, **bounds}) for name in ("a", "a (made up)"))
    measure.verdict("the window", measure.overlaps(made_up, 3, 4))
    print("| a |\n|---|")
    assert measure.overlaps(real, 3, 4) is False
    assert printed.getvalue().splitlines() == [
        "[made up] one line",
        "[made up] another",
        "[made up] n/a    the window: known for the real case only",
        "The cases of this table are made up.",
        "",
        "| a |",
        "|---|",
    ]


def test_outside_data_is_asked_for_in_one_line(folder, tmp_path):
    with pytest.raises(SystemExit, match=r"^This needs a corpus, which cannot be made up\. .*$"):
        sources.outside_data(folder, "corpus", "a corpus")
    (tmp_path / "data" / "corpus").mkdir(parents=True)
    assert sources.outside_data(tmp_path / "cases", "corpus", "a corpus").samefile(tmp_path / "data" / "corpus")
