"""The report's assumptions, closures and dates, and where it keeps the solver's notes."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from report_pages import whole
from support import run, write

import gridhedge
from gridhedge.planning.wording import describe_run
from gridhedge.reporting.closures import closures_of
from gridhedge.reporting.source import Source


def stamped(times, loads):
    return "time,load " + " ".join(f"{time.isoformat()},{load}" for time, load in zip(times, loads))


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """Twelve days in March, in steps of six hours, whose last day has a peak. Each plant leaves in another way."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("board"))
        case = write(
            "years: [2030, 2035, 2040]\ndiscount_rate: 6.5%\ncurrency: USD",
            stamped(pd.date_range("2019-03-01T00:00+01:00", periods=48, freq="6h"), [100] * 44 + [900] * 4),
            fuels="name,price gas,30",
            generators="name,node,capacity,closing_year,retire,fixed_cost,max_build,lifetime,fuel "
            "gone,grid,11,2028,,,,, oil,grid,12,,any,1e9,,, coal,grid,13,2033,,,,, cut,grid,20,,,,,, "
            "wind,grid,15,2040,,,16,10, gas,grid,100,,,,,,gas",
            storage="name,node,capacity,duration battery,grid,10,12",
            changes="table,name,column,from_year,value generators,cut,capacity,2035,6 fuels,gas,price,2035,45 "
            "generators,wind,max_build,2035,0",
        )
        return run(case, method="monolith", overrides={"resolution": 12}, out=Path("out").resolve()).folder


def test_every_closure_is_shown_with_its_reason(planned):
    assert {(c.year, c.name, round(c.megawatts), c.kind) for c in closures_of(Source(planned))} == {
        ("2030", "gone", 11, "scheduled"),
        ("2030", "oil", 12, "chosen"),
        ("2035", "coal", 13, "scheduled"),
        ("2035", "cut", 14, "scheduled"),
        ("2040", "wind", 15, "scheduled"),
        ("2040", "wind", 16, "aged"),
    }
    page = whole(planned)
    assert "2035 coal coal Its closing year is 2033 13.0" in page.text
    assert page.lines("Built and retired")["wind, closed"] == [0, 0, -31]


def test_the_assumptions_are_those_that_were_solved(planned):
    page = whole(planned)
    for said in (
        "Discount rate 6.5% Value of lost load 10,000 USD/MWh",
        "Set for this result Key Value resolution 12",
        "Fuels: price, USD/MWh gas 30 45 45",
        "year.csv load 2019-03-01 to 2019-03-12 48 166.7 100 900",
    ):
        assert said in page.text


def test_charts_of_steps_use_the_dates_of_the_series(planned):
    page = whole(planned)
    week = page.charts["Dispatch in the hardest week"][0]["data"][0]["x"]
    assert (week[0], week[1], week[-1]) == ("2019-03-06T00:00", "2019-03-06T12:00", "2019-03-13T00:00")
    assert "begins on 6 Mar 2019" in page.text
    assert page.charts["Storage levels in 2040"][0]["data"][0]["x"][0] == "2019-03-01T12:00"


def test_typical_days_are_marked_with_their_dates():
    days = [f"2019-{month}-15T{hour}:00" for month in ("01", "05", "09") for hour in ("00", "12")]
    series = "#time,hours,load " + " ".join(f"{time},12,100" for time in days)
    folder = run(write(series=series, generators="name,node,capacity gas,grid,200"), method="monolith").folder
    axis = whole(folder).charts["Dispatch in the hardest week"][0]["layout"]["xaxis"]
    assert (axis["tickvals"], axis["ticktext"]) == ([0, 1, 2], ["15 Jan 2019", "15 May 2019", "15 Sep 2019"])


def test_the_notes_of_the_solver_stand_below_the_plan(planned):
    summary = json.loads((Path(shutil.copytree(planned, "copy")) / "summary.json").read_text())
    advice = "The bounds stopped closing."
    summary |= {"status": "stalled", "advice": advice, "notes": [*summary["notes"], advice], "solver_notes": [advice]}
    Path("copy/summary.json").write_text(json.dumps(summary))
    gridhedge.report("copy")
    text = whole("copy").text
    assert text.index("The search stalled") < text.index("Decisions by technology") < text.index(advice)


@pytest.mark.parametrize("stages", [1, 2])
def test_a_cap_in_either_table_gets_the_same_card_and_closing_line(stages):
    """Gas costs 40 and emits 0.4 t for each MWh, and wind costs 70. So a tonne under the cap saves 75."""
    said = []
    for cap in (
        {"limits": "kind,max co2,1e5"},
        {"policies": "name,kind,target cap,co2,1e5"},
    ):
        case = write(
            f"years: [2030]\ncurrency: CHF\nstages_per_year: {stages}",
            {"a": "load 100 100", "b": "load 100 100"},
            scenarios="name,series a,a.csv b,b.csv",
            fuels="name,price,co2 gas,20,0.2",
            generators="name,node,capacity,max_build,annual_cost,fuel,efficiency "
            f"gas,grid,200,0,0,gas,0.5 wind,grid,0,inf,{70 * 8760},,1",
            **cap,
        )
        result = run(case, method="monolith", prices=None)
        card = whole(result.folder).text.partition("Shadow price of CO₂")[2].partition("How sure")[0]
        said.append((card, describe_run(result).splitlines()[-2]))
    assert said[0] == said[1] and "75 CHF/t" in said[0][0] and "75.00 CHF per t in 2030" in said[0][1]
