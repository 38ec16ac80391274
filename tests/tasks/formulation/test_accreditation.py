"""Credits, seasons and bottlenecks in a reserve margin: by hand, against cloned assets, and in both forms of the rule.

A margin with a price bounds the dispatch, and one without bounds the plan. The two share no rows.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from report_pages import whole
from support import assert_benders_encloses, least_cost, run, write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.model.seasons import months_in
from gridhedge.cases.problems import CaseError

BOTH_FORMS = pytest.mark.parametrize("price", ["", "1e6"])
YEARS = "years: [2030, 2035]\ndiscount_rate: 0.05\nvalue_of_lost_load: 900"
FUTURES = {
    "futures": "name,parent,from_year calm,, boom,calm,2035",
    "changes": "table,name,column,from_year,future,value demands,load,scale,2035,,1.2 demands,load,scale,2035,boom,1.6",
}


def accredited(result, **where):
    rows = (
        result.balance.loc[(result.balance[list(where)] == pd.Series(where)).all(axis=1)] if where else result.balance
    )
    return dict(zip(rows.technology, rows.accredited))


@BOTH_FORMS
def test_tranches_by_hand(price):
    """A firm MW costs 30 / 0.9 and then 30 / 0.5 from batteries, 100 from turbines, and 30 / 0.2 beyond 80 MW."""
    folder = write(
        generators="name,node,capacity,derating,max_build,annual_cost old,grid,100,0,, turbine,grid,,,inf,100",
        storage="name,node,duration,max_build,annual_cost battery,grid,1,inf,30",
        policies=f"name,kind,target,fixed,price margin,reserve_margin,0.1,5,{price}",
        accreditation="technology,from_capacity,credit battery,,90% battery,50,50% battery,80,20%",
    )
    result = run(folder, method="monolith", prices=None)
    assert result.objective == approx(80 * 30 + 55 * 100)
    assert accredited(result) == approx({"turbine": 55, "battery": 45 + 15})
    assert result.balance.loc[0, ["peak", "requirement", "total_accredited", "margin"]].tolist() == approx(
        [100, 115, 115, 0.15]
    )
    assert result.shadow_prices[["name", "limit", "shadow_price"]].values.tolist() == [
        ["margin", approx(115), approx(100)]
    ]
    # The last MW of the battery is worth what it costs, and all its MW are paid that.
    assert list(result.assets.limit_cost) == approx([0, -55 * 100, -80 * 30])


@BOTH_FORMS
def test_seasons_by_hand(price):
    """Winter needs 80 x 1.25 MW of turbines. Summer needs 120 x 1.1, and solar gives the other 32 at half credit."""
    folder = write(
        "years: [2030]\nannualise: false",
        "time,hours,load 2030-02-28T22:00,1,80 2030-02-28T23:00,1,60 2030-03-01T00:00,1,120 2030-03-01T01:00,1,90",
        generators="name,node,max_build,annual_cost turbine,grid,inf,100 solar,grid,inf,20",
        policies=f"name,kind,season,target,price winter,reserve_margin,nov-feb,25%,{price} "
        f"summer,reserve_margin,3-10,10%,{price}",
        accreditation="technology,policy,credit solar,,0 solar,summer,0.5",
    )
    result = run(folder, prices=None, gap=1e-7)
    assert result.objective == approx(100 * 100 + 64 * 20)
    assert accredited(result, season="3-10") == approx({"turbine": 100, "solar": 32})
    assert result.balance.drop_duplicates("policy")[["peak", "step"]].values.tolist() == [[80, 0], [120, 2]]
    assert list(result.shadow_prices.shadow_price) == approx([60, 40])


def test_a_merged_step_covers_only_the_load_of_the_season():
    """The margin counts a link, so it bounds the dispatch. Its season has the load 60, in a span whose mean is 90."""
    folder = write(
        "years: [2030]\nannualise: false\nresolution: 2",
        "load,marked 60,1 120,0",
        nodes="name grid far",
        generators="name,node,capacity,derating,max_build,annual_cost old,grid,200,0,, turbine,grid,,,inf,100",
        links="name,from,to line,far,grid",
        policies="name,kind,node,season,target margin,reserve_margin,grid,marked,0",
    )
    result = run(folder, method="monolith")
    assert (result.objective, result.balance.margin[0]) == approx((60 * 100, 0))


@BOTH_FORMS
def test_a_connection_limits_what_its_assets_count_for(price):
    """By day 100 MW stand behind the connection, of which 45 MW need 50 of it. By night only the battery's 20 count."""
    folder = write(
        series="load,sun 100,0.8 73,0",
        generators="name,node,connection,profile,capacity,derating,max_build,annual_cost old,grid,,,200,0,, "
        "solar,grid,site,sun,100,,, turbine,grid,,,,,inf,100",
        storage="name,node,connection,capacity,duration battery,grid,site,20,4",
        links="name,to,efficiency,max_build,annual_cost site,grid,0.9,inf,9",
        policies=f"name,kind,target,price margin,reserve_margin,0,{price}",
    )
    result = run(folder, method="monolith", prices=None)
    assert result.objective == approx(55 * 100 + 50 * 9)
    assert result.balance.margin[0] == approx(0, abs=1e-7)
    # A firm MW is worth 10 by day, all of which goes to the connection, and 90 by night.
    assert list(result.assets.limit_cost) == approx([0, 0, -55 * 100, -18 * 90, -50 * 9], abs=1e-3)


@BOTH_FORMS
def test_a_plant_counts_with_no_more_than_its_max_power(price):
    folder = write(
        series="load,most 100,1e12 90,30",
        generators="name,node,capacity,max_power,derating,max_build,annual_cost old,grid,100,most,0.5,, "
        "spare,grid,100,,0,, new,grid,,,,inf,100",
        policies=f"name,kind,target,price margin,reserve_margin,0,{price}",
    )
    result = run(folder, method="monolith")
    assert result.objective == approx((90 - 15) * 100)
    assert result.balance.loc[0, ["step", "peak", "load", "accredited"]].tolist() == approx([1, 100, 90, 15])


SERIES = "hours,load,sun,wind,summer 2,90,0,0.5,0 3,70,1,0.1,1 1,120,0.3,0.2,1 2,60,0,0.9,0"
HEADER = "name,node,connection,technology,profile,max_build,annual_cost,variable_cost"
OTHERS = "gas,grid,,,,inf,9e4,80 wind,grid,site,,wind,inf,1.1e5, solar,grid,site,,sun,inf,4e4,"
BATTERIES = "name,node,connection,technology,duration,max_build,annual_cost,lifetime,derating"


def utility(price="", keys="", **tables):
    """Batteries stand alone and at a hybrid site. Wind there counts by its profile, and solar by its credit."""
    shared = {
        "generators": f"{HEADER} {OTHERS}",
        "storage": f"{BATTERIES} alone,grid,,battery,2,inf,4e4,5, paired,grid,site,battery,2,inf,3.2e4,5,",
        "links": "name,to,efficiency,both_ways,max_build,annual_cost site,grid,0.96,no,inf,1.5e4",
        "policies": f"name,kind,season,target,price margin,reserve_margin,summer,0.5,{price}",
        "accreditation": "technology,from_capacity,credit battery,0,0.9 battery,30,0.6 battery,70,0.2 "
        "solar,0,0.4 solar,50,0.1",
    }
    return write(YEARS + keys, SERIES, **shared | FUTURES | tables)


def test_tranches_are_cloned_assets():
    """Each site has a clone for each tranche, and those of a tranche share its MW. Each lasts one modelled year."""
    clones = [
        f"{name}{credit},grid,{site},tranche{credit},2,inf,{cost},5,{credit}"
        for name, site, cost in (("alone", "", 4e4), ("paired", "site", 3.2e4))
        for credit in (0.9, 0.6, 0.2)
    ]
    cloned = utility(
        storage=" ".join([BATTERIES, *clones]),
        limits="kind,technology,max capacity,tranche0.9,30 capacity,tranche0.6,40",
        accreditation="technology,from_capacity,credit solar,0,0.4 solar,50,0.1",
    )
    cost = least_cost(cloned)
    for price in ("", "1e5"):
        assert least_cost(utility(price)) == approx(cost, rel=1e-8)
        assert_benders_encloses(utility(price), cost)


def test_benders_encloses_the_optimum_under_risk_and_a_resolution():
    assert_benders_encloses(utility(keys="\nresolution: 4\nrisk: {weight: 0.5, tail: 0.3}"))


def test_the_balance_follows_the_load_and_free_builds_earn_their_costs():
    folder = utility()
    result = run(folder, prices=None)
    totals = result.balance.groupby(["future", "year"]).agg({"peak": "first", "accredited": "sum", "margin": "first"})
    assert list(totals.peak) == approx([120, 192, 120, 144])
    assert list(totals.accredited) == approx(list(1.5 * totals.peak))
    weights = result.welfare.weight.values / 2
    for name, rows in result.assets.groupby("name"):
        assert rows.profit.values @ weights == approx(0, abs=10), name
    assert "Every requirement is met" in whole(result.folder).text

    plan = result.plan.drop(columns=["capacity", "energy_capacity"])
    halved = plan.assign(built=np.where(plan.name == "site", plan.built / 2, plan.built))
    evaluated = gridhedge.evaluate(folder, halved, workers=0, value_of_adapting=False)
    first = evaluated.balance.iloc[0]
    assert first.margin < 0.49
    assert any(f"by {first.requirement - first.total_accredited:.6g} MW" in note for note in evaluated.summary["notes"])


@settings(max_examples=2, derandomize=True, deadline=None)
@given(st.integers(0, 1000))
def test_the_hardest_steps_stand_for_all(seed):
    values = np.random.default_rng(seed).uniform([40, 0, 0, 5], [120, 1, 1, 40], (12, 4)).round(2)
    series = " ".join(["load,sun,wind,most", *(",".join(map(str, row)) for row in values)])
    tables = {
        "generators": f"{HEADER},max_power gas,grid,,,,inf,9e4,80, wind,grid,site,,wind,inf,6e4,,most "
        "solar,grid,site,,sun,inf,3e4,,",
        "links": "name,to,max_build,annual_cost site,grid,inf,2e4",
    }
    margins = (f"name,kind,target,price margin,reserve_margin,0.3,{price}" for price in ("", 1e4))
    on_plan, on_dispatch = (least_cost(write("years: [2030]", series, policies=rule, **tables)) for rule in margins)
    assert on_plan == approx(on_dispatch, rel=1e-8)


def test_months():
    assert months_in("Nov-feb|7") == {11, 12, 1, 2, 7}
    assert months_in("June - Sept") == {6, 7, 8, 9}
    assert [months_in(text) for text in ("summer", "13", "ju", "1-2-3", "")] == [None] * 5
    days = write(
        series="hours,load " + "24,1 " * 365, policies="name,kind,season,target margin,reserve_margin,feb|dec,0"
    )
    marked = read_case(days).series["year.csv"].sel(column="feb|dec").values
    assert list(np.flatnonzero(marked)) == [*range(31, 59), *range(334, 365)]


def battery(credits="battery,,0,1", policy="reserve_margin,"):
    return write(
        generators="name,node,capacity gas,grid,100",
        storage="name,node,max_build,duration battery,grid,50,1",
        policies=f"name,target,kind,season margin,0.1,{policy}",
        accreditation=f"technology,policy,from_capacity,credit {credits}",
    )


@pytest.mark.parametrize(
    ("cells", "column", "message"),
    [
        ({"credits": "batery,,0,1"}, "technology", "Did you mean 'battery'"),
        ({"credits": "battery,margn,0,1"}, "policy", "Did you mean 'margin'"),
        ({"credits": "battery,,0,90"}, "credit", "write 90%"),
        ({"credits": "battery,,10,1"}, "from_capacity", "the first 10 MW have no credit"),
        ({"credits": "battery,,0,1 battery,,0,0.5"}, "from_capacity", "row 2 already gives"),
        ({"credits": "battery,,0,0.5 battery,,9,0.6"}, "credit", "can only fall"),
        ({"credits": "battery,,0,1 battery|gas,,0,1"}, "technology", "gives 'battery' a credit too"),
        ({"policy": "reserve_margin,summer"}, "season", "such as jun-sep"),
        ({"policy": "reserve_margin,jun-sep"}, "season", "has no dates"),
        ({"policy": "co2,load"}, "season", "adds up the whole year"),
    ],
)
def test_faulty_credits_and_seasons_are_refused(cells, column, message):
    with pytest.raises(CaseError) as refusal:
        read_case(battery(**cells))
    (problem,) = refusal.value.problems
    assert problem.column == column
    assert message in problem.message


def test_credits_without_a_margin_get_a_note():
    assert not read_case(battery()).notes
    assert any(note.file == "accreditation.csv" for note in read_case(battery(policy="co2,")).notes)
