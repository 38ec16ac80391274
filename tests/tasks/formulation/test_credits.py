"""Tax credits by hand, and against assets that are cloned and given the credit as a lower cost."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from investor_cases import OPTION, one_node, solve
from pytest import approx
from support import assert_benders_encloses, least_cost, run, write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.model.pieces.credits import credited_share
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.problems import CaseError
from gridhedge.tasks.system.sizing import year_weights

SETTINGS = "years: [2030, 2035]\nend_year: 2044\ndiscount_rate: 0.05\nvalue_of_lost_load: 500"
SERIES = "hours,load,wind 1,100,0.2 3,60,0.9 2,80,0.5 2,40,0.7"
CHANGES = "table,name,column,year,future,value demands,load,scale,2035,,1.8"


def weight(first, last):
    return sum(1.05 ** (2030 - year) for year in range(first, last + 1))


def test_both_credits_by_hand():
    """100 MW are built in 2030 and run for one hour a year. Their credit ends half way through 2037."""
    folder = write(
        SETTINGS + "\nannualise: false",
        generators="name,node,max_build,investment_cost,variable_cost,investment_credit,production_credit,"
        "production_credit_years wind,grid,100,2000,4,30%,25,7.5",
        changes="table,name,column,year,value generators,wind,max_build,2035,0",
    )
    result, always, credited = run(folder), weight(2030, 2044), weight(2030, 2036) + weight(2037, 2037) / 2
    assert dict(result.costs.groupby("kind").discounted.sum()) == approx(
        {
            "investment": 100 * 2000 * 0.05 * always,
            "investment_credit": -30 * 2000 * 0.05 * always,
            "variable": 100 * 4 * always,
            "production_credit": -100 * 25 * credited,
        }
    )
    first = result.assets.iloc[0]
    assert (first.investment_credit, first.production_credit) == approx((3000, 2500))
    assert first.profit == approx(first.revenue - 10_000 + 3000 - 400 + 2500)
    page = (result.folder / "report.html").read_text()
    assert "investment credit" in page
    assert "production credit" in page


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0, 0.2), st.sets(st.integers(2031, 2049), max_size=4), st.integers(0, 25))
def test_the_credited_weight_is_that_of_the_calendar_years(rate, later, length):
    keys = Settings(name="", years=(2030, *sorted(later)), end_year=2050, discount_rate=rate)
    shares = [credited_share(keys, year, 2030 + length) for year in keys.years]
    assert year_weights(keys) @ shares == approx(sum((1 + rate) ** -age for age in range(min(length, 21))))


def wind_both_ways(keys=""):
    """The credits fall by 2035, and in one future further. The old MW earn none, and those of 2026 until 2032."""
    tables = {"futures": "name,parent,from_year calm,, repeal,calm,2035"}
    header = "name,node,capacity,max_build,investment_cost,lifetime,profile,variable_cost"
    short = write(
        SETTINGS + keys,
        SERIES,
        generators=f"{header},investment_credit,production_credit,production_credit_years,first_year "
        "wind,grid,10,90,2e6,25,wind,1,0.3,28,8, dated,grid,20,,,,wind,1,,15,7,2026 gas,grid,70,,,,,60,,,,",
        forecasts="table,name,column,2030,2040 generators,wind,investment_credit,0.3,0.1",
        changes=f"{CHANGES} generators,wind,production_credit,2035,,20 "
        "generators,wind,production_credit_years,2035,repeal,2",
        **tables,
    )
    costs = {
        "dated,variable_cost,2030,": 1 - 15 * weight(2030, 2032) / weight(2030, 2034),
        "early,variable_cost,2030,": 1 - 28,
        "early,variable_cost,2035,": 1 - 28 * weight(2035, 2037) / weight(2035, 2044),
        "late,variable_cost,2035,": 1 - 20 * weight(2035, 2042) / weight(2035, 2044),
        "late,variable_cost,2035,repeal": 1 - 20 * weight(2035, 2036) / weight(2035, 2044),
        "early,max_build,2030,": 90,
        "late,max_build,2035,": 90,
    }
    long = write(
        SETTINGS + keys,
        SERIES,
        generators=f"{header} old,grid,10,,,,wind,1 early,grid,,,1.4e6,25,wind,1 late,grid,,,1.6e6,25,wind,1 "
        "dated,grid,20,,,,wind,1 gas,grid,70,,,,,60",
        changes=" ".join([CHANGES, *(f"generators,{cell},{value!r}" for cell, value in costs.items())]),
        **tables,
    )
    return short, long


@pytest.mark.parametrize(
    ("keys", "operator"),
    [("", "merit"), ("\nresolution: 4\nrisk: {weight: 0.5, tail: 0.4}", "highs")],
    ids=["merit order", "risk"],
)
def test_credits_are_clones_with_lower_costs(keys, operator):
    short, long = wind_both_ways(keys)
    cost = least_cost(long)
    assert least_cost(short) == approx(cost, rel=1e-8)
    assert_benders_encloses(short, cost, operator=operator)


def test_storage_and_links_earn_on_what_they_give():
    shared = {
        "nodes": "name grid far",
        "generators": "name,node,capacity,profile,variable_cost wind,far,200,wind,0 gas,grid,60,,70",
    }
    storage, link = "name,node,duration,max_build,charge_efficiency", "name,from,to,both_ways,efficiency,max_build"
    credit = "investment_cost,investment_credit,production_credit"
    keys = "years: [2030]\ndiscount_rate: 0.05\nvalue_of_lost_load: 500"
    short = write(
        keys,
        SERIES,
        storage=f"{storage},{credit} battery,grid,2,30,0.8,4e5,0.5,3",
        links=f"{link},{credit} line,far,grid,no,0.9,80,1e5,0.2,10",
        **shared,
    )
    long = write(
        keys,
        SERIES,
        storage=f"{storage},investment_cost,variable_cost battery,grid,2,30,0.8,2e5,-3",
        links=f"{link},investment_cost,variable_cost line,far,grid,no,0.9,80,8e4,-9",
        **shared,
    )
    result = run(short, gap=1e-6)
    assert result.objective == approx(least_cost(long), rel=1e-5)
    assets = result.assets.set_index("name").loc[["battery", "line"]]
    assert assets.production_credit.values == approx(assets.energy.values * [3, 9])
    assert set(result.costs.query("kind == 'variable'").technology) <= {"gas"}


def test_a_credited_plant_goes_first_and_sets_a_negative_price():
    """The plant is dearer than the other but for its credit. The planner and the simulated market both see that."""
    folder = write(
        generators="name,node,capacity,variable_cost,production_credit,first_year "
        "credited,grid,150,5,25,2029 plain,grid,150,0,,"
    )
    result = run(folder, operator="merit")
    assert list(result.assets.energy) == approx([100, 0])
    assert result.annual.mean_price[0] == approx(-20)
    simulated = gridhedge.simulate(folder, workers=0)
    assert list(simulated.assets.production_credit) == approx([2500, 0])


def test_the_investor_pays_the_cost_after_its_credit():
    """Its 100 MW earn 50 - 10 each, and cost half of 30."""
    folder = one_node(generators=f"{OPTION},investment_credit new,grid,us,10,inf,30,1,0.5")
    assert solve(folder).objective == approx(100 * (40 - 15))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"nodes": "name grid far", "links": "name,from,to,max_build,production_credit line,grid,far,9,5"},
            "links.csv, row 2, column production_credit: this needs a link with one direction",
        ),
        (
            {
                "generators": "name,node,max_build,max_power wind,grid,9,5",
                "changes": "table,name,column,value generators,wind,production_credit,5",
            },
            "column max_power: this describes one plant",
        ),
        ({"generators": "name,node,max_build,investment_credit wind,grid,9,30"}, "write 30%"),
    ],
)
def test_faults_are_named(tables, message):
    with pytest.raises(CaseError, match=message):
        read_case(write(**tables))


def test_credits_without_effect_are_noted():
    folder = write(generators="name,node,capacity,production_credit,investment_credit wind,grid,100,25,0.3")
    assert {note.column for note in read_case(folder).notes} == {"production_credit", "investment_credit"}
    assert least_cost(folder) == 0
    with pytest.raises(CaseError, match="the export does not honour production_credit"):
        gridhedge.export_case("pypsa", folder)
