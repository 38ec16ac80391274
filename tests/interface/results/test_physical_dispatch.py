"""Among equally cheap dispatches the results show one that could happen, and say what is amiss."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import run, write

import gridhedge
from gridhedge.cli import main
from gridhedge.pipeline.prices import extensive_prices
from gridhedge.pipeline.route import choosing
from gridhedge.tasks.prices import throughput

DAYS = "load,sun " + ("50,0 " * 6 + "50,1 " * 12 + "50,0 " * 6) * 2
# The last is an interior point, which spreads flow over all that is equally cheap.
WAYS = [{"prices": None}, {"prices": None, "method": "monolith"}, {"operator": "banded"}]
PLANTS = "name,node,profile,capacity,variable_cost solar,{},sun,200,{} gas,grid,,100,60"


def battery(solar_cost=0, **tables):
    return write(
        "years: [2030]",
        DAYS,
        generators=PLANTS.format("grid", solar_cost),
        storage="name,node,capacity,duration,charge_efficiency,discharge_efficiency battery,grid,50,4,0.9,0.9",
        **tables,
    )


def line(solar_cost=0):
    return write(
        "years: [2030]",
        DAYS,
        nodes="name far grid",
        generators=PLANTS.format("far", solar_cost),
        links="name,from,to,capacity,efficiency line,far,grid,100,0.9",
    )


def energies(result):
    return dict(zip(result.assets.name, result.assets.energy))


@pytest.mark.parametrize("options", WAYS)
def test_a_battery_does_not_charge_and_discharge_at_once(options):
    result = run(battery(), **options)
    assert result.objective == approx(9_198_000)
    assert energies(result) == approx({"battery": 200 * 0.9 * 365, "solar": (600 + 200 / 0.9) * 365, "gas": 153_300})
    operation = result.dataset()
    assert np.minimum(operation.charge, operation.discharge).max() < 1e-4 and operation.spill.max() < 1e-4
    assert not result.summary["notes"]


@pytest.mark.parametrize("options", WAYS)
def test_a_link_does_not_send_both_ways(options):
    result = run(line(), **options)
    assert result.objective == approx(13_140_000)
    assert energies(result) == approx({"line": 50 / 0.9 * 4380, "solar": 50 / 0.9 * 4380, "gas": 50 * 4380})
    assert not result.summary["notes"]


def test_ties_are_broken_under_a_limit_on_operation():
    result = run(battery(limits="kind,technology,max energy,gas,200000"), operator="banded")
    assert energies(result) == approx({"battery": 65_700, "solar": (600 + 200 / 0.9) * 365, "gas": 153_300})


@pytest.mark.parametrize("options", WAYS[:2])
def test_a_battery_does_not_swallow_subsidised_wind(options):
    case = write(
        "years: [2030]",
        "load 100 100",
        generators="name,node,capacity,variable_cost wind,grid,180,-20",
        storage="name,node,capacity,duration battery,grid,80,4",
    )
    result = run(case, **options)
    assert result.objective == approx(100 * -20 * 8760) and result.dataset().spill.max() == 0
    assert energies(result) == approx({"wind": 876_000, "battery": 0})


@pytest.mark.parametrize("case", [battery, line])
def test_netting_alone_clears_an_interior_point_and_keeps_every_equation(case, monkeypatch):
    """As on a large block, where no linear program follows."""
    monkeypatch.setattr(throughput, "SMALL_BLOCK", 0)
    result = run(case(), operator="banded")
    data = result.dataset().isel(year=0, scenario=0).load()
    assert "both_ways" not in result.summary
    if case is line:
        assert data.dispatch[:, 0].values == approx(data.flow[:, 0].values, abs=1e-3)
        assert (0.9 * data.flow[:, 0] + data.dispatch[:, 1]).values == approx(50, abs=1e-3)
        return
    charge, discharge, level = (data[name].values[:, 0] for name in ("charge", "discharge", "level"))
    assert np.minimum(charge, discharge).max() < 1e-4 and level.min() >= 0 and level.max() <= 200 + 1e-3
    assert data.dispatch.sum("generator").values + discharge - charge == approx(50, abs=1e-3)
    assert level - np.roll(level, 1) == approx(0.9 * charge - discharge / 0.9, abs=1e-3)


@pytest.mark.parametrize("options", WAYS)
def test_where_waste_pays_a_note_gives_the_energy(options):
    """Subsidised sun fills the line. Of the 90 MW that arrive, the 40 that the town cannot use go back."""
    result = run(line(solar_cost=-20), **options)
    assert result.summary["both_ways"] == [{"table": "links", "name": "line", "year": 2030, "energy": approx(175_200)}]
    assert "'line' sends both ways 175,200 MWh" in result.summary["notes"][0]
    assert "part of the cheapest dispatch" in result.summary["notes"][0]


def test_on_a_large_block_negative_prices_show_that_waste_is_the_optimum(monkeypatch):
    monkeypatch.setattr(throughput, "SMALL_BLOCK", 0)
    (note,) = run(line(solar_cost=-20), operator="banded").summary["notes"]
    assert "175,200 MWh" in note and "part of the cheapest dispatch" in note


@pytest.mark.parametrize("cost", [0, -20])
def test_a_large_monolith_is_netted_without_another_solve(cost, monkeypatch):
    monkeypatch.setattr(choosing, "SMALL_MODEL", 0)
    monkeypatch.delattr(extensive_prices, "least_throughput")
    result = run(battery(solar_cost=cost), method="monolith", prices=None)
    operation = result.dataset().load()
    supplied = operation.dispatch.sum("generator") + (operation.discharge - operation.charge).sum("storage")
    assert supplied.values == approx(50, abs=1e-3)
    assert (np.minimum(operation.charge, operation.discharge).max() > 1e-4) == (cost < 0)
    assert ["part of the cheapest dispatch" in note for note in result.summary["notes"]] == ([True] if cost < 0 else [])


def test_the_note_on_a_battery_agrees_with_its_steps():
    result = run(battery(solar_cost=-20), prices=None)
    operation = result.dataset()
    both = float((np.minimum(operation.charge, operation.discharge) * operation.annual_hours).sum())
    assert both > 1e4 and result.summary["both_ways"][0]["energy"] == approx(both)


def test_a_given_plan_is_shown_without_ties_too():
    case = battery()
    plan = run(case).plan
    assert energies(gridhedge.evaluate(case, plan, workers=0, operator="banded"))["battery"] == approx(65_700)


@pytest.mark.parametrize("method", ["benders", "monolith"])
def test_shed_load_is_said_first(method, capsys):
    case = write(
        "years: [2030]",
        "load 100 80",
        nodes="name plant town",
        generators="name,node,capacity,variable_cost gas,plant,200,60",
        demands="name,node,profile town,town,load",
    )
    assert main(["run", str(case), "--method", method, "--workers", "0", "--out", "out"]) == 0
    first = capsys.readouterr().out.splitlines()[0]
    assert "unserved: at 'town', 788,400 MWh in 2030, or 100%" in first
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["objective"], f"Note: {summary['notes'][0]}") == (approx(7_884_000_000), first)
    assert summary["unserved"]["share"] == approx(1)
