"""First years against changes, and vintages against assets that are cloned by hand."""

import pandas as pd
import pytest
from pytest import approx
from support import assert_benders_encloses, least_cost, run, write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.problems import CaseError
from gridhedge.pieces import Piece

SETTINGS = "years: [2030, 2035, 2040]\ndiscount_rate: 0.05\nvalue_of_lost_load: 500"
SERIES = "hours,load,sun 1,100,0 3,60,0.9 2,80,0.3 2,40,0.1"
GROWTH = "demands,load,scale,,2035,,,1.5 demands,load,scale,,2040,,,2.2"
FUTURES = {"futures": "name,parent,from_year calm,, leap,calm,2035", "scenarios": "name,series a,year.csv b,year.csv"}


def case(changes="", keys="", **tables):
    changes = f"table,name,column,year,from_year,scenario,future,value {GROWTH} {changes}"
    return write(SETTINGS + keys, SERIES, fuels="name,price gas,30", changes=changes, **tables)


def only_in(table, years, most):
    """The changes that let each clone be built in its own year."""
    return " ".join(f"{table},{name},max_build,{year},,,,{most}" for name, year in years.items())


def test_first_years_are_changes_of_capacity_and_max_build():
    header = "name,node,capacity,max_build,annual_cost,variable_cost,retire,fixed_cost"
    short = case(
        generators=f"{header},first_year,first_build_year committed,grid,50,,,5,any,9000,2033, "
        "extended,grid,20,30,1000,20,,,,2040 new,grid,,40,5000,30,,,2035,"
    )
    long = case(
        "generators,committed,capacity,,2035,,,50 generators,extended,max_build,2040,,,,30 "
        "generators,new,max_build,,2035,,,40",
        generators=f"{header} committed,grid,,,,5,any,9000 extended,grid,20,,1000,20,, new,grid,,,5000,30,,",
    )
    assert least_cost(short) == approx(least_cost(long), rel=1e-9)
    assert any("'committed' opens only in 2035" in note.message for note in read_case(short).notes)


def test_a_committed_plant_that_does_not_pay_is_retired_as_it_opens():
    folder = case(generators="name,node,capacity,retire,fixed_cost,first_year dear,grid,50,whole,1e7,2035")
    assert list(run(folder).plan.retired) == [0, 50, 0]


def test_a_build_keeps_its_efficiency_by_hand():
    """100 MW burn at 0.4 in both years, and the 50 MW of 2031 at 0.6. The first build then has 90 MW left."""
    folder = write(
        "years: [2030, 2031]\nannualise: false",
        fuels="name,price gas,12",
        generators="name,node,max_build,annual_cost,fuel,vintages,degradation plant,grid,inf,100,gas,yes,10%",
        forecasts="table,name,column,2030,2031 generators,plant,efficiency,0.4,0.6 demands,load,scale,1,1.4",
    )
    assert least_cost(folder) == approx(100 * 100 + 100 * 30 + 150 * 100 + 90 * 30 + 50 * 20)


def turbines(keys=""):
    """Existing MW and three builds under one max_capacity, a segment and a constraint. One future is more efficient."""
    changes = "generators,gas,efficiency,,2035,,,0.5 generators,gas,efficiency,,2030,,leap,0.6 "
    changes += "generators,gas,unit_size,,2035,,,35 generators,gas,variable_cost,2040,,b,,9"
    return case(
        changes,
        keys,
        generators="name,node,capacity,retire,fixed_cost,max_build,max_capacity,unit_size,annual_cost,fuel,efficiency,"
        "vintages gas,grid,30,any,2e4,100,190,20,6e4,gas,0.4,yes",
        segments="name,quantity,above,extra gas,cost,0.8,6",
        constraints="name,quantity,asset,max,price output,energy,gas,9e5,15",
        **FUTURES,
    )


@pytest.mark.parametrize("keys", ["", "\nrisk: {weight: 0.5, tail: 0.3}\nresolution: 4"])
def test_vintages_are_cloned_generators(keys):
    changes = only_in("generators", {"g30": 2030, "g35": 2035, "g40": 2040}, 100)
    changes += "".join(f" generators,{name},efficiency,,,,leap,0.6" for name in ("g35", "g40"))
    changes += "".join(f" generators,{name},variable_cost,2040,,b,,9" for name in ("old", "g30", "g35", "g40"))
    clones = case(
        changes,
        keys,
        generators="name,node,capacity,retire,fixed_cost,unit_size,annual_cost,fuel,efficiency "
        "old,grid,30,any,2e4,,,gas,0.4 g30,grid,,,2e4,20,6e4,gas,0.4 g35,grid,,,2e4,35,6e4,gas,0.5 "
        "g40,grid,,,2e4,35,6e4,gas,0.5",
        segments="name,quantity,above,extra " + " ".join(f"{name},cost,0.8,6" for name in ("old", "g30", "g35", "g40")),
        constraints="name,quantity,max,price output,energy,9e5,15 site,online,190,",
        **FUTURES,
    )
    cost = least_cost(clones)
    assert least_cost(turbines(keys)) == approx(cost, rel=1e-8)
    assert_benders_encloses(turbines(keys), cost)


def ageing():
    return case(
        "links,line,efficiency,2040,,,,0.95",
        nodes="name grid desert",
        generators="name,node,max_build,annual_cost,profile,degradation pv,desert,300,3e4,sun,1%",
        storage="name,node,capacity,first_year,duration,max_build,annual_cost,degradation,efficiency_degradation "
        "battery,grid,10,2028,4,40,2e4,2%,1%",
        links="name,from,to,both_ways,max_build,annual_cost,efficiency,vintages line,desert,grid,no,90,1e4,0.9,yes",
    )


def test_ageing_is_a_change_for_each_clone_and_year():
    builds, changes = {f"v{year}": year for year in (2030, 2035, 2040)}, []
    for name, born in (builds | {"old": 2028}).items():
        for year in (year for year in builds.values() if year > born):
            changes += [f"generators,{name},availability,{year},,,,{0.99 ** (year - born)}"] if name in builds else []
            changes += [f"storage,{name},duration,{year},,,,{4 * 0.98 ** (year - born)}"]
            changes += [f"storage,{name},charge_efficiency,{year},,,,{0.99 ** (year - born)}"]
    changes += [only_in(table, builds, most) for table, most in (("generators", 300), ("storage", 40), ("links", 90))]
    clones = case(
        " ".join(changes),
        nodes="name grid desert",
        generators="name,node,annual_cost,profile " + " ".join(f"{name},desert,3e4,sun" for name in builds),
        storage="name,node,capacity,duration,annual_cost old,grid,10,4, "
        + " ".join(f"{n},grid,,4,2e4" for n in builds),
        links="name,from,to,both_ways,annual_cost,efficiency v2030,desert,grid,no,1e4,0.9 "
        "v2035,desert,grid,no,1e4,0.9 v2040,desert,grid,no,1e4,0.95",
    )
    assert least_cost(ageing()) == approx(least_cost(clones), rel=1e-8)


@pytest.mark.parametrize(("make", "names"), [(turbines, {"gas"}), (ageing, {"pv", "battery", "line"})])
def test_results_name_the_users_assets_and_the_plan_is_taken_back(make, names):
    folder = make()
    result = run(folder, out="run", gap=1e-6, prices="exact")
    for table in (result.plan, result.assets, result.annual_assets):
        assert set(table.name) == names
    assert set(result.shadow_prices.name) <= {*names, "output"}
    assert (result.plan.groupby("name").built.agg(lambda built: (built > 0).sum()) > 1).any()
    assert not result.plan.duplicated([key for key in ("name", "year", "future") if key in result.plan]).any()
    assert list(result.assets.capacity) == approx(list(result.plan.capacity))
    hourly = result.dataset()
    assert {name for dim in ("generator", "storage", "link") for name in hourly[dim].values} == names
    energy = (hourly.dispatch * hourly.annual_hours * hourly.probability).sum(["step", "scenario"])
    assert energy.values == approx(result.dataset("annual").generation.values, rel=1e-5)

    evaluation = gridhedge.evaluate(folder, "run/plan.csv", workers=0, value_of_adapting=False)
    assert evaluation.summary["plans"][0]["objective"] == approx(result.objective, rel=1e-5)
    assert not [note for note in evaluation.summary["notes"] if "plan.csv" in note]


def test_a_plan_is_held_to_the_unit_of_its_year_and_the_max_capacity_of_all_builds():
    for built, said in (([20, 20], "units of 35 MW"), ([100, 70], "max_capacity of 'gas' is 190")):
        plan = pd.DataFrame({"table": "generators", "name": "gas", "year": [2030, 2035], "built": built})
        with pytest.raises(CaseError, match=said):
            gridhedge.evaluate(turbines(), plan, workers=0)


@pytest.mark.parametrize(
    ("header", "cells", "said"),
    [
        ("vintages", "efficency", "Did you mean 'efficiency'"),
        ("vintages", "max_build", "cannot keep its max_build"),
        ("vintages,max_power", "yes,5", "describes one plant"),
        ("degradation,retire", "1%,early", "retires early"),
        ("degradation", "2", "write 2%"),
    ],
)
def test_what_cannot_be_divided_is_refused(header, cells, said):
    with pytest.raises(CaseError, match=said):
        read_case(case(generators=f"name,node,max_build,{header} plant,grid,9,{cells}"))


def test_work_that_sees_an_asset_as_one_plant_refuses_vintages():
    assert "does not honour degradation" in gridhedge.check(ageing(), pieces=[Piece()]).message[0]
    with pytest.raises(CaseError, match="the export does not honour vintages"):
        gridhedge.export_case("pypsa", ageing())
