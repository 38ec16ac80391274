"""Limits that change by year through forecasts.csv, against the same limits written out."""

import pytest
from pytest import approx
from support import least_cost, write

from gridhedge.cases.files.reading import read_case
from gridhedge.cases.files.writing import write_case
from gridhedge.cases.problems import CaseError

YEARS = (2030, 2032, 2040)


def folder(limits, forecasts=None, **tables):
    return write(
        "years: [2030, 2032, 2040]\ndiscount_rate: 0.05\nrisk: {weight: 0.3, tail: 0.5}",
        "hours,load,sun 1,100,0.3 3,60,0.8",
        fuels="name,price,co2 gas,40,0.2",
        generators="name,node,capacity,max_build,annual_cost,profile,fuel "
        "gas,grid,200,,,,gas solar,grid,,50,9000,sun, wind,grid,,50,20000,,",
        futures="name,parent,from_year calm,, boom,calm,2040",
        changes="table,name,column,future,value demands,load,scale,boom,1.5",
        limits=limits,
        **({"forecasts": forecasts} if forecasts else {}) | tables,
    )


def maxima(case):
    return [min(row.max for row in case.limits if row.applies(year)) for year in YEARS]


@pytest.mark.parametrize(
    ("limits", "forecasts"),
    [
        ("kind,technology build,wind|solar", "table,name,column,2030,2040 limits,wind|solar,max,10,30"),
        ("kind,technology,max build,wind|solar,5", "table,technology,column,2030,2040 limits,wind|solar,max,*2,*6"),
        ("name,kind,technology new,build,wind|solar", "table,name,column,unit,2030,2040 limits,new,max,GW,0.01,0.03"),
        ("kind build", "table,name,column,2030,2040 limits,build,max,10,30"),
    ],
)
def test_a_forecast_limit_gives_the_optimum_of_its_rows(limits, forecasts):
    rows = " ".join(f"build,wind|solar,{year},{most}" for year, most in zip(YEARS, (10, 14, 30)))
    case = read_case(folder(limits, forecasts))
    assert least_cost(case) == approx(least_cost(folder(f"kind,technology,year,max {rows}")), rel=1e-9)
    assert not [note for note in case.notes if note.file in ("limits.csv", "forecasts.csv")]


def test_a_limit_holds_only_in_its_own_years_and_grows_from_the_first(tmp_path):
    case = read_case(folder("kind,from_year,max co2,2032,1000", "table,name,column,growth limits,co2,max,-10%"))
    assert [(row.year, row.max) for row in case.limits] == [(2032, 1000), (2040, approx(1000 * 0.9**8))]
    write_case(case, tmp_path / "written")
    assert read_case(tmp_path / "written").limits == case.limits


def test_years_in_which_a_limit_cannot_bind_get_no_note():
    case = read_case(folder("kind,technology build,wind", "table,name,column,2032,2040 limits,wind,max,10,900"))
    assert maxima(case) == [float("inf"), 10, 900]
    assert not [note for note in case.notes if note.file == "limits.csv"]


def test_set_reaches_limits_and_overrules_the_forecasts_of_rules():
    forecasts = "table,name,column,2032,2040 limits,wind,max,10,30 policies,green,target,0.1,0.2"
    policies = "name,kind,technology,target green,energy_share,wind,0"
    case = folder("kind,technology,max build,wind,5", forecasts, policies=policies)
    assert maxima(read_case(case, {"limits.wind.max": "+50%"})) == [7.5, 15, 45]
    assert maxima(read_case(case, {"limits.wind.max": 7})) == [7, 10, 30]
    everywhere = read_case(case, {"limits.wind.max@all": "0.02 GW", "policies.green.target@all": "5%"})
    assert (maxima(everywhere), {row.target for row in everywhere.policies}) == ([20] * 3, {0.05})


@pytest.mark.parametrize(
    ("limits", "forecast", "said"),
    [
        ("kind,technology,max build,wind,5 capacity,wind,9", "wind,max,,3", "Give each a name of its own"),
        ("kind,technology,min build,wind,5", "wind,max,,*2", "'wind' has no max to scale"),
        ("kind,technology,min build,wind,5", "wind,max,,3", "in 2030, 5 is above max, 3"),
        ("kind,technology,max build,wind,5", "wind,max,boom,3", "a limit is the same in all scenarios and futures"),
        ("kind,technology,max build,wind,5", "wind,year,,3", "unknown column to forecast"),
        ("kind,technology,max build,wind,5", "solar,max,,3", "unknown name in limits.csv"),
        ("kind,technology,year,from_year build,wind,2030,2030", "wind,max,,3", "in one year, or from a year on"),
    ],
)
def test_what_is_unclear_is_refused(limits, forecast, said):
    with pytest.raises(CaseError, match=said):
        read_case(folder(limits, f"table,name,column,future,2030 limits,{forecast}"))
