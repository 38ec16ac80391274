"""Import and export, against PyPSA's own optimum."""

import sys
from pathlib import Path

import pandas as pd
import pytest
from random_networks import random_network, total_cost
from support import CASES, assert_encloses, least_cost, optimum, run, workspace

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.cli import main
from gridhedge.formats.pypsa.library import quiet_pypsa
from gridhedge.formats.pypsa.reader.attributes import unread
from gridhedge.formats.pypsa.reader.case import read_pypsa
from gridhedge.pipeline.planning.benders import best_plan


@pytest.fixture(autouse=True)
def pypsa():
    with quiet_pypsa() as library:
        yield library


@pytest.fixture
def n(pypsa):
    """Wind is built up to 100 MW, which costs 100 x 30 and 50 MWh of gas at 50."""
    n = pypsa.Network(name="small", snapshots=range(2))
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=100)
    n.add("Generator", "gas", bus="grid", p_nom=100, marginal_cost=50)
    n.add("Generator", "wind", bus="grid", p_nom=10, p_nom_extendable=True, capital_cost=30, p_max_pu=[1, 0.5])
    return n


@pytest.mark.parametrize(
    ("periods", "scenarios", "options"),
    [
        (False, True, {"start": "newton", "operator": "banded"}),
        (True, False, {"start": "none", "operator": "dense"}),
        (True, True, {}),
    ],
)
def test_random_networks_meet_the_objective_of_pypsa(periods, scenarios, options):
    network = random_network(2 * periods + scenarios, periods, scenarios)
    case, truth = read_pypsa(network), total_cost(network)
    cost = sum(truth)
    assert case.notes[-1].amount == pytest.approx(truth[1])
    assert least_cost(case) == pytest.approx(cost, rel=1e-7)
    _, lower, upper = best_plan(workspace(case, **options))
    assert lower - 1e-7 * abs(cost) <= cost <= upper + 1e-7 * abs(cost)
    assert upper - lower <= 1.001e-3 * abs(upper)


@pytest.mark.parametrize("source", ["network.nc", "folder"])
def test_the_command_reads_both_formats_and_reports_the_constant(n, source, capsys):
    (n.export_to_netcdf if source.endswith(".nc") else n.export_to_csv_folder)(source)
    assert main(["import", "pypsa", source, "--out", "case"]) == 0
    assert "n.objective plus 300." in capsys.readouterr().err
    assert "plus 300." in Path("case", "import-notes.txt").read_text()
    assert least_cost(read_case("case")) == pytest.approx(5500)


def test_networks_become_scenarios_and_are_left_as_they_were(n):
    n.add("Bus", "far")
    n.add("Line", "line", bus0="grid", bus1="far", type="Al/St 240/40 4-bundle 380.0", length=10)
    calm, before = n.copy(), n.lines.copy()
    calm.set_snapshots(range(3))
    calm.generators_t.p_max_pu["wind"] = [0.5, 0.0, 0.0]
    notes = gridhedge.import_case("pypsa", {"windy": n, "calm": calm}, out="case")
    pd.testing.assert_frame_equal(n.lines, before)
    assert notes.attrs["objective_constant"] == 300
    # Up to 100 MW, a MW of wind saves (75 + 25) / 2, and beyond that only (25 + 25) / 2.
    result = run("case", gap=1e-7)
    assert_encloses(result, 100 * 30 + (50 + 250) * 50 / 2, 1e-7)
    assert list(result.dataset().scenario) == ["windy", "calm"]
    calm.add("Load", "city", bus="grid")
    with pytest.raises(gridhedge.InputError, match="has the Load 'city'"):
        read_pypsa([n, calm])


def test_storage_carried_over_periods(n):
    n.investment_periods = [2030, 2040]
    n.investment_period_weightings["objective"] = [10, 4]
    n.generators.loc["wind", ["build_year", "lifetime"]] = [2025, 10]
    n.generators_t.marginal_cost["gas"] = [50, 50, 300, 400]
    n.add("StorageUnit", "lake", bus="grid", p_nom=40, max_hours=2, state_of_charge_initial=20, standing_loss=0.1)
    gridhedge.import_case("pypsa", n, out="case")
    cost = sum(total_cost(n))
    assert least_cost(read_case("case")) == pytest.approx(cost, rel=1e-7)
    assert_encloses(run("case"), cost, 1e-3)
    exported = gridhedge.export_case("pypsa", "case")
    assert total_cost(exported)[0] + exported.meta["gridhedge"]["objective_constant"] == pytest.approx(cost, rel=1e-7)


def test_every_input_that_is_not_read_is_refused_by_name(n):
    n.add("Bus", "far")
    cells = {"StorageUnit": {"bus": "grid"}, "Store": {"bus": "grid"}, "Generator": {"bus": "grid"}}
    cells |= {kind: {"bus0": "grid", "bus1": "far"} for kind in ("Link", "Line", "Transformer")}
    cells["Transformer"] |= {"s_nom": 1, "x": 1}
    cells["Line"] |= {"x": 1}
    expected = set()
    for kind, ends in cells.items():
        values = {bool: True, int: 2}
        defaults = unread(kind, n.components[kind].defaults)
        n.add(kind, "odd", **ends, **{name: values.get(type(default), 0.5) for name, default in defaults.items()})
        expected |= {f"{kind}.{name}" for name in defaults}
    n.add("GlobalConstraint", "budget", type="unheard_of")
    expected |= {"GlobalConstraint.unheard_of"}
    assert {"Store.sign", "StorageUnit.p_store_set"} < expected

    with pytest.raises(gridhedge.CaseError) as refusal:
        gridhedge.import_case("pypsa", n, out="case", drop=["Store.sign"])
    assert {problem.file for problem in refusal.value.problems} == expected - {"Store.sign"}
    assert not Path("case").exists()
    assert set(gridhedge.import_case("pypsa", n, out="case", drop=True).file) == expected | {"objective"}
    assert least_cost(read_case("case")) == pytest.approx(5500)


def test_bad_sources_get_one_message(n, capsys, monkeypatch):
    Path("text.nc").write_text("no network")
    Path("empty").mkdir()
    n.add("Generator", "lost", bus="nowhere")
    n.export_to_csv_folder("lost")
    said = {
        "gone.nc": "no such file",
        "text.nc": "cannot read",
        "empty": "no buses.csv",
        "lost": "no such bus ('lost')",
    }
    for source, message in said.items():
        assert main(["import", "pypsa", source, "--out", "case"]) == 2
        assert message in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "pypsa", None)
    assert main(["export", "pypsa", str(CASES / "network"), "--out", "network.nc"]) == 2
    assert "pip install '.[pypsa]'" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "planned"), [("network", False), ("storage", True), ("periods", True)])
def test_pypsa_solves_an_exported_case_to_its_optimum(pypsa, name, planned, capsys):
    plan = ["--plan", str(run(CASES / name, method="monolith").folder)] if planned else []
    command = ["export", "pypsa", str(CASES / name), *plan, "--out", "case.nc"]
    assert main(command) == 0
    network = pypsa.Network("case.nc")
    assert len(network.meta["gridhedge"]["notes"]) == 1
    assert not (planned and network.generators.p_nom_extendable.any())
    cost = total_cost(network)[0] + network.meta["gridhedge"]["objective_constant"]
    assert cost == pytest.approx(optimum(name), rel=1e-7)
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_an_export_names_what_pypsa_cannot_say():
    notes = gridhedge.export_case("pypsa", CASES / "startup").meta["gridhedge"]["notes"]
    assert any(note.startswith("startup_cost:") for note in notes)
    assert "but for the differences" in notes[-1]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_round_trip_keeps_the_optimum(seed):
    gridhedge.import_case("pypsa", random_network(seed, periods=seed == 2, scenarios=seed == 1), out="case")
    exported = gridhedge.export_case("pypsa", "case", out="again.nc")
    again = least_cost(read_pypsa("again.nc")) + exported.meta["gridhedge"]["objective_constant"]
    assert again == pytest.approx(least_cost(read_case("case")), rel=1e-7)
