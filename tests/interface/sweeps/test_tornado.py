"""Sweeps that vary one key at a time."""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from report_pages import whole
from support import write

import gridhedge
from gridhedge.cli import main

COST, FUEL = "generators.new.annual_cost", "generators.new.variable_cost"


@pytest.fixture
def plant():
    """One hour of 100 MW, so the cost is 100 x (50 + 10)."""
    return write(generators="name,node,max_build,annual_cost,variable_cost new,grid,inf,50,10")


def test_the_keys_are_ranked_by_their_swing(plant, capsys):
    vary = {FUEL: [15, "dear"], COST: [40, 70]}
    result = gridhedge.sweep(plant, vary, one_at_a_time=True, method="monolith", workers=0, out="out")
    tornado = result.tornado
    assert list(zip(tornado.key, tornado.base_value, tornado.value))[:3] == [
        (COST, "50", "40"),
        (COST, "50", "70"),
        (FUEL, "10", "15"),
    ]
    assert list(tornado.change[:3]) == approx([-1000, 2000, 500]) and pd.isna(tornado.change[3])
    assert list(tornado.swing) == approx([3000, 3000, 500, 500])
    assert list(tornado.change_lower[:3]) == approx(list(tornado.change_upper[:3]))

    page = whole("out")
    assert "The annual cost of new matters most: it moves the cost of 6,000 over a range of 3,000." in page.text
    (bars,) = result.figures["Tornado"].data
    assert (bars.x, bars.y, bars.text) == ((2000, -1000, 500), (0, 0, 1), ("70", "40", "15"))

    loaded = gridhedge.load("out")
    pd.testing.assert_frame_equal(loaded.tornado, tornado, check_dtype=False)
    pd.testing.assert_frame_equal(loaded.table, result.table, check_dtype=False)
    xr.testing.assert_allclose(loaded.dataset.built, result.dataset.built)

    again = ["sweep", str(plant), "--vary", f"{COST}=40,70", "--method", "monolith", "--workers", "0", "--out", "out"]
    assert main([*again, "--one-at-a-time"]) == 0
    assert "3 of 3 runs are already done" in "".join(capsys.readouterr())
    assert main(again) == 0
    assert not Path("out/tornado.csv").exists() and gridhedge.load("out").tornado.empty


def test_a_misspelt_key_stops_the_sweep_before_any_run(plant):
    with pytest.raises(gridhedge.CaseError, match="Did you mean 'annual_cost'"):
        gridhedge.sweep(plant, {FUEL: [1], "generators.new.anual_cost": [1]}, one_at_a_time=True, workers=0)
    with pytest.raises(gridhedge.InputError, match="does not go with --runs"):
        gridhedge.sweep(plant, runs=[{FUEL: 1}], one_at_a_time=True, workers=0)
