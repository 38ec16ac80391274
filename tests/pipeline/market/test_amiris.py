"""The adapter and the importer. fameio judges our scenarios. ``benchmarks/test_real_amiris.py`` runs AMIRIS itself."""

import shutil
import subprocess
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from amiris_town import PRICES, town
from pytest import approx
from ruamel.yaml import YAML
from support import workspace, write

import gridhedge
from gridhedge.cases.formats.amiris.reading import read_amiris
from gridhedge.cli import main
from gridhedge.pipeline.market import amiris
from gridhedge.pipeline.market.amiris_scenario import AmirisScenario
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.market.agents import BUILT_IN
from gridhedge.tasks.market.bids import Period
from gridhedge.tasks.market.participants import Participants
from gridhedge.tasks.system.stages import Key


def scenario_of(case):
    system, key, folder = workspace(case).system, Key(0, 0), Path("scenario")
    period = Period(
        system,
        key,
        next(iter(stage_inputs(system, [key]))),
        system.capacities.existing[0, system.capacities.movable],
        0,
    )
    folder.mkdir()
    return AmirisScenario(Participants(period, BUILT_IN, np.zeros(len(system.case.storage)))).scenario.write(folder)


def test_fameio_compiles_a_scenario_with_storage_support_and_zones():
    case = town(
        nodes="name grid north",
        links="name,from,to,capacity cable,north,grid,40",
        storage="name,node,capacity,duration,charge_efficiency store,north,20,2,0.9",
    )
    command = [amiris.find_command("makeFameRunConfig"), "-f", scenario_of(case).name, "-o", "input.pb"]
    compiled = subprocess.run(command, cwd="scenario", capture_output=True, text=True)
    assert compiled.returncode == 0, compiled.stderr
    assert b"GenericFlexibilityTrader" in Path("scenario/input.pb").read_bytes()


def test_an_imported_scenario_has_the_prices_derived_by_hand():
    assert main(["import", "amiris", str(scenario_of(town())), "--out", "imported"]) == 0
    assert list(gridhedge.simulate("imported").prices.price) == approx(PRICES)


def test_an_import_names_what_is_missing(capsys):
    scenario = scenario_of(town())
    series = next(Path("scenario").glob("*.csv"))
    series.unlink()
    scenario.write_text(scenario.read_text().replace("NoSupportTrader", "HeatPumpTrader"))
    assert main(["import", "amiris", "scenario", "--out", "imported"]) == 2
    said = capsys.readouterr().err
    assert "HeatPumpTrader" in said and series.name in said
    assert not Path("imported").exists()


def test_an_import_follows_the_timing_of_contracts_or_refuses_it():
    path = scenario_of(town())
    usual = YAML(typ="safe").load(path)

    def imported(product, **terms):
        scenario = deepcopy(usual)
        for contract in (contract for contract in scenario["Contracts"] if contract["ProductName"] == product):
            contract |= terms
        for agent in (agent for agent in scenario["Agents"] if agent["Type"] == "PredefinedPlantBuilder"):
            agent["Attributes"]["InstalledPowerInMW"] = "fleet.csv"
        YAML(typ="safe").dump(scenario, path)
        return read_amiris(path)

    (path.parent / "fleet.csv").write_text("2018-01-01_00:00:00;50\n2019-01-01_00:00:00;200\n2020-01-01_00:00:00;900")
    # Every second year from 2000, the fleet of 2019 is that of 2018.
    for years, capacity in ((1, 200), (2, 50)):
        case = imported("PowerPlantPortfolio", DeliveryIntervalInSteps=years * 31_536_000)
        assert [row.capacity for row in case.generators if row.fuel] == [capacity]
    assert imported("Bids", FirstDeliveryTime="2019-01-01_00:00:00", ExpirationTime="2019-01-01_03:00:00").generators
    for product, terms, said in (
        ("Bids", {"ExpirationTime": "2019-01-01_02:59:00"}, "Bids from .* expires at 2019-01-01_02:59:00"),
        ("MarginalCost", {"FirstDeliveryTime": "2019-01-01_00:59:59"}, "begins only at 2019-01-01_00:59:59"),
        ("Awards", {"Every": "1 day"}, "delivers every 86400 s"),
        ("Bids", {"FirstDeliveryTime": 1800}, "between the full hours"),
        ("PowerPlantPortfolio", {"Every": "2 hours"}, "changes the fleet within a year"),
    ):
        with pytest.raises(gridhedge.CaseError, match=said):
            imported(product, **terms)


def test_what_amiris_cannot_express_is_refused_by_cell():
    case = town(
        nodes="name grid north",
        generators="name,node,capacity,outage_rate gas,grid,400,0.1",
        links="name,from,to,capacity,efficiency cable,north,grid,40,0.9",
    )
    with pytest.raises(gridhedge.CaseError) as refusal:
        gridhedge.simulate(case, market="amiris")
    assert {problem.column for problem in refusal.value.problems} == {"outage_rate", "efficiency"}
    with pytest.raises(gridhedge.CaseError, match="the load of 'load' is negative"):
        gridhedge.simulate(write(series="load 100 -20"), market="amiris")


def test_a_missing_jar_java_or_amirispy_is_named(monkeypatch):
    case = town()
    monkeypatch.delenv("AMIRIS_JAR", raising=False)
    Path("amiris.jar").touch()
    for jar, installed, said in (
        (None, (), "AMIRIS_JAR"),
        ("lost.jar", (), "no such file"),
        ("amiris.jar", (), "no java"),
        ("amiris.jar", ("java",), r"pip install '\.\[amiris\]'"),
    ):
        monkeypatch.setattr(
            shutil, "which", lambda name, path=None, installed=installed: name if name in installed else None
        )
        with pytest.raises(gridhedge.InputError, match=said):
            gridhedge.simulate(case, market="amiris", amiris_jar=jar)


def test_a_failed_run_names_its_year(capsys):
    Path("broken.jar").write_text("no jar")
    assert main(["simulate", str(town()), "--market", "amiris", "--amiris-jar", "broken.jar"]) == 1
    said = capsys.readouterr().err
    assert "AMIRIS failed in" in said and "2030" in said
