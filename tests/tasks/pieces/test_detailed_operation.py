"""Detailed operation, policies and periods, against costs worked out by hand and against the monolith."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from random_cases import detailed, random_case
from support import assert_benders_encloses, assert_encloses, least_cost, run, write

import gridhedge
from gridhedge.pipeline.route import choosing
from gridhedge.tasks.operators import windows
from gridhedge.tasks.pieces.constraints.hardest_steps import _not_implied

ONE_YEAR = "years: [2030]\nannualise: false\n"


def plants(headers="", cells=""):
    """100 MW at 10 with some more cells, and 500 MW at 50."""
    empty = "," * headers.count(",")
    return (
        f"name,node,capacity,variable_cost,{headers or 'technology'} base,grid,100,10,{cells} peak,grid,500,50,{empty}"
    )


BY_HAND = {
    # 20, then 50 of 100: the peaker gives 50.
    "a ramp": (3200, {"series": "load 20 100", "generators": plants("ramp_up", "0.3")}),
    # The fall to 20 now comes after the second step, and allows only 40 there.
    "a ramp that wraps": (
        3600,
        {"settings": ONE_YEAR + "wrap: true", "series": "load 20 100", "generators": plants("ramp_down", "0.2")},
    ),
    # 60 MW stay on through the dip, whose 30 MW they can just meet. The other 40 MW start again at 5.
    "a least output": (2500, {"series": "load 100 30 100", "generators": plants("min_output,startup_cost", "0.5,5")}),
    # The 40 MW that stop must stay off, and the peaker stands in once.
    "a least down time": (
        3900,
        {"series": "load 100 30 100", "generators": plants("min_output,min_down_time", "0.5,2")},
    ),
    # The one unit cannot meet 30 MW: it stops, and starts again for 500.
    "a whole unit": (
        4000,
        {"series": "load 100 30 100", "generators": plants("min_output,startup_cost,commitment", "0.5,5,whole")},
    ),
    # The outage takes the two steps of least load, in which the peaker gives 20 and 30.
    "maintenance": (
        4300,
        {"series": "load 90 20 30 90", "generators": plants("maintenance_hours,maintenance", "2,whole")},
    ),
    # Above 50 MW each MWh costs 30.
    "a segment": (2000, {"generators": plants(), "segments": "name,quantity,above,extra base,cost,0.5,20"}),
    # 40 MW are put off by a step, and 50 are caught up.
    "flexible demand": (
        1700,
        {
            "series": "load 140 20",
            "generators": "name,node,capacity,variable_cost,max_delay,catch_up_efficiency "
            "base,grid,100,10,, peak,grid,500,50,, shift,grid,50,0,1,0.8",
        },
    ),
    # A fifth of the 200 MWh of heat is hydrogen at 60, the rest gas at 20, and half of 32 t is captured at 10.
    "two fuels and capture": (
        5760,
        {
            "fuels": "name,price,co2 gas,20,0.2 hydrogen,60,0",
            "generators": "name,node,capacity,capture,capture_cost plant,grid,100,0.5,10",
            "cofiring": "name,fuel,efficiency,min_share plant,gas,0.5,0 plant,hydrogen,0.5,0.2",
        },
    ),
    # Only the cheap plant offers reserve, so it leaves 20 MW to the peaker.
    "spinning reserve": (
        1800,
        {"generators": plants("max_spinning", "0.5"), "policies": "name,kind,target held,spinning_reserve,0.2"},
    ),
    # 120 MW are needed, 90 are there, and each new MW costs 7 and counts half.
    "a reserve margin": (
        1420,
        {
            "generators": "name,node,capacity,variable_cost,derating,max_build,annual_cost "
            "base,grid,100,10,0.9,, spare,grid,0,50,0.5,inf,7",
            "policies": "name,kind,target margin,reserve_margin,0.2",
        },
    ),
    # Paying 25 for each of the 30 MWh is cheaper than producing them at 40 more.
    "a share with a price": (
        1750,
        {"generators": plants(), "policies": "name,kind,technology,target,price green,energy_share,peak,0.3,25"},
    ),
    # 150 t allow 150 of the 200 MWh. They are used first in the year that counts fully: 1000 + 3000 / 2.
    "a budget": (
        2500,
        {
            "settings": "years: [2030, 2031]\nyear_weights: [1, 0.5]\nannualise: false",
            "fuels": "name,co2 coal,1",
            "generators": plants("fuel", "coal"),
            "policies": "name,kind,target all,co2_budget,150",
        },
    ),
    "a limit over two stages": (
        4000,
        {
            "settings": ONE_YEAR + "stages_per_year: 2",
            "series": "load 100 100",
            "generators": plants(),
            "limits": "kind,technology,max energy,base,150",
        },
    ),
    # Three sunny periods fill 30 MWh, and the 40 MWh of two dark ones take 10 at 50.
    "seasonal storage": (
        500,
        {
            "settings": ONE_YEAR + "step_weight: times\nperiod_length: 1",
            "series": "load,sun,times 0,1,3 20,0,2",
            "generators": "name,node,capacity,variable_cost,profile sun,grid,10,0,sun peak,grid,500,50,",
            "storage": "name,node,capacity,energy_capacity,boundary cavern,grid,50,1000,seasonal",
        },
    ),
    # Over two hours the cheap plant can meet all 160 MWh.
    "a coarser balance": (1600, {"series": "load 140 20", "nodes": "name,resolution grid,2", "generators": plants()}),
    # 50 MW of the old plant make 40 new ones at 5 each, whose 40 MWh are free.
    "a retrofit": (
        200,
        {
            "series": "load 40",
            "generators": "name,node,capacity,variable_cost,retire,max_build,annual_cost,retrofit_of,"
            "retrofit_efficiency old,grid,50,30,any,,,, new,grid,0,0,no,inf,5,old,0.8",
        },
    ),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_a_cost_worked_out_by_hand(name):
    cost, files = BY_HAND[name]
    assert least_cost(write(**{"settings": ONE_YEAR, **files})) == approx(cost)


@pytest.mark.parametrize(("name", "price"), [("a reserve margin", 14), ("a budget", 20)])
def test_benders_gives_a_policy_its_shadow_price(name, price):
    cost, files = BY_HAND[name]
    result = run(write(**{"settings": ONE_YEAR, **files}), gap=1e-7, prices="exact")
    assert_encloses(result, cost, 1e-7)
    assert result.shadow_prices.query("table == 'policies'").shadow_price.iloc[0] == approx(price)


def test_a_margin_that_no_plan_can_keep_is_named():
    tables = {"generators": "name,node,profile,max_build,annual_cost sun,grid,sun,inf,1"}
    case = write(ONE_YEAR, "load,sun 100,1 50,0", policies="name,kind,target margin,reserve_margin,0.1", **tables)
    for method in ("benders", "monolith"):
        with pytest.raises(gridhedge.InputError, match=r"policies\.csv, row 2: 'margin'"):
            run(case, method=method)


@given(st.integers(0, 2**31))
def test_the_hardest_steps_imply_the_others(seed):
    random = np.random.default_rng(seed)
    rows = np.column_stack([np.ones(60), random.random((60, 2)).round(1), random.uniform(-10, 100, 60)])
    largest = np.array([np.inf, 30, random.choice([50, np.inf])])
    kept = rows[_not_implied(rows, largest)]
    sizes = random.random((50, 2)) * np.minimum(largest[1:], 300)
    firm = [(steps[:, 3] - sizes @ steps[:, 1:3].T).max(axis=1).clip(0) for steps in (rows, kept)]
    assert firm[0] == approx(firm[1])
    assert len(kept) < 20


@settings(max_examples=2)
@given(st.integers(0, 2**31), st.sampled_from([{}, {"operator": "banded"}]))
def test_benders_agrees_with_the_monolith(seed, options):
    assert_benders_encloses(detailed(random_case(seed, steps=6), seed), **options)


def test_a_large_plan_completes_its_partial_units(monkeypatch):
    cells = "name,node,capacity,retire,fixed_cost,variable_cost,min_output,commitment,commitment_size"
    case = write(ONE_YEAR, "load 90 90", generators=cells + " base,grid,150,any,1,10,0.5,whole,50")
    monkeypatch.setattr(choosing, "SMALL_MODEL", 0)
    result = run(case)
    # The relaxation keeps 90 MW, of which one unit could run. Two units cost 100, and their 180 MWh 1,800.
    assert (result.objective, result.summary["relaxed_cost"]) == approx((1900, 1890), rel=1e-3)


@pytest.mark.parametrize("most_branched", [0, 500])
def test_windows_give_a_dispatch_in_whole_units_and_the_true_gap(monkeypatch, most_branched):
    monkeypatch.setattr(windows, "_MOST_BRANCHED", most_branched)
    load = "load " + " ".join(str(round(75 + 60 * np.sin(hour * np.pi / 12))) for hour in range(120))
    cells = plants("min_output,startup_cost,min_up_time,commitment,commitment_size", "0.6,20,4,whole,50")
    cost = least_cost(case := write(ONE_YEAR, load, generators=cells))
    monkeypatch.setattr(choosing, "SMALL_MODEL", 0)
    result = run(case, gap=1e-4)
    assert_encloses(result, cost)
    assert (result.status, result.objective) == ("stalled", approx(cost, rel=0.01))
    assert result.summary["relaxed_cost"] < cost
    assert set(result.dataset().running.values.round(3).ravel()) == {0, 50, 100}


@pytest.mark.parametrize(
    ("files", "place"),
    [
        ({"generators": plants("startup_ramp", "0.5")}, ("generators.csv", 2, "startup_ramp")),
        ({"generators": plants("capture", "0.5")}, ("generators.csv", 2, "capture")),
        ({"generators": plants("retrofit_of", "peak")}, ("generators.csv", 2, "retrofit_of")),
        (
            {"generators": plants(), "segments": "name,quantity,above,extra bsae,cost,0.5,1"},
            ("segments.csv", 2, "name"),
        ),
        ({"generators": plants(), "policies": "name,kind,target r,regulation,0.1"}, ("policies.csv", 2, "kind")),
        ({"storage": "name,node,capacity,duration,boundary s,grid,1,1,seasonal"}, ("storage.csv", 2, "boundary")),
    ],
)
def test_a_fault_gives_one_message(files, place):
    errors = gridhedge.check(write(**files)).query("severity == 'error'")
    assert errors[["file", "row", "column"]].values.tolist() == [list(place)]


def test_a_minimum_up_time_that_cannot_be_kept_gets_a_note():
    """The load takes only 40 of the 100 MW that must stay on, so 60 MW are off for an hour too early."""
    cells = "name,node,capacity,min_output,initial_on,initial_hours,min_up_time coal,grid,100,1,100,0,1"
    result = run(write(ONE_YEAR, "load 40", generators=cells))
    assert result.objective == approx(60 * 10_000)
    assert any("a minimum up time is missed" in note for note in result.summary["notes"])
