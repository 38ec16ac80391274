"""What the report says before its figures: shed load, notes, the price of a CO2 cap, and what is only estimated."""

import json
import shutil
from pathlib import Path

import pytest
from report_pages import whole
from support import run, write

import gridhedge

SHADOW = "The shadow price of CO₂"


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """Gas costs 40 and emits 0.4 t for each MWh, and wind costs 70. So a tonne under the cap saves 30 / 0.4 = 75.

    In 2031 gas costs 50, and a tonne saves 50. With the plan fixed, it would save 10,000 of lost load or nothing.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("capped"))
        case = write(
            "years: [2030, 2031]\ndiscount_rate: 0.08\ncurrency: CHF",
            fuels="name,price,co2 gas,20,0.2",
            generators="name,node,capacity,max_build,annual_cost,lifetime,fuel,efficiency "
            f"gas,grid,200,0,0,,gas,0.5 wind,grid,0,inf,{70 * 8760},1,,1",
            changes="table,name,column,year,value fuels,gas,price,2031,25",
            limits="kind,max co2,100000",
        )
        return run(case, method="monolith", prices=None).folder.resolve()


def redrawn(folder, **entries):
    copy = Path(shutil.copytree(folder, "copy"))
    summary = json.loads((copy / "summary.json").read_text(encoding="utf-8"))
    (copy / "summary.json").write_text(json.dumps(summary | entries))
    gridhedge.report(copy)
    return whole(copy)


def test_the_price_of_a_co2_cap_is_in_the_answer_with_the_currency(capped):
    page = whole(capped)
    answer = page.text[: page.text.index("How sure")]
    assert "Shadow price of CO₂ 50 CHF/t" in answer and "In 2030 it is 75." in answer
    assert "million CHF" in answer and "is not served" not in answer
    assert page.lines(SHADOW) == {"all": [75, 50]}
    assert "2030 at most 100,000 75 CHF per t" in page.text
    assert not any(page.labels.values())


def test_income_just_meets_costs_once_the_cap_is_paid_for(capped):
    """In 2031 gas makes 250 GWh, which sell at 70. They cost 50 to make, and 0.4 t x 50 under the cap."""
    chart = whole(capped).charts["Income against costs"][-1]
    gas = {trace["name"]: trace["x"][1] for trace in chart["data"]}
    assert gas == {"income": 17.5, "running": 12.5, "limits": 5, "fixed": 0, "investment": 0}


@pytest.mark.parametrize(
    ("prices", "of_limits", "of_energy"),
    [({"kind": "planning", "exact": False}, "estimated", "estimated"), ({"kind": "short-run"}, "short-run", "")],
)
def test_prices_that_are_estimated_or_short_run_say_so(capped, prices, of_limits, of_energy):
    page = redrawn(capped, prices=prices)
    assert f"Shadow price of CO₂ {of_limits} 50" in page.text and page.labels[SHADOW] == of_limits
    for title in ("Price duration curves", "Mean price", "Income against costs"):
        assert page.labels[title] == of_energy
    assert page.labels["Annual cost"] == ""


@pytest.mark.parametrize("method", ["benders", "monolith"])
def test_shed_load_is_said_first(method):
    """No link reaches the town, which wants 90 MW on average."""
    case = write(
        "years: [2030]",
        "load 100 80",
        nodes="name plant town",
        demands="name,node,profile homes,town,load",
        generators="name,node,capacity,variable_cost gas,plant,200,60",
    )
    folder = run(case, method=method).folder
    opening = whole(folder).text.partition("· Expansion plan ")[2]
    assert opening.startswith("100% of demand is not served.")
    assert "'town', 788,400 MWh in 2030, or 100%" in opening[: opening.index("No new capacity")]

    # A summary from before there were notes.
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    del summary["notes"], summary["unserved"]
    (folder / "summary.json").write_text(json.dumps(summary))
    gridhedge.report(folder)
    assert "100% of demand is not served." in whole(folder).text
    assert "Load is shed at town (100% in 2030)." in whole(folder).text


def test_notes_follow_the_answer_and_the_reason_for_a_stall_goes_before_it(capped):
    advice = "The bounds stopped closing. Raise --samples."
    page = redrawn(capped, status="stalled", advice=advice, notes=["No generator burns <coal>.", advice])
    assert page.text.count(advice) == 1 and "<coal>" not in page.html
    assert page.text.index(advice) < page.text.index("How sure") < page.text.index("Notes (1) No generator burns")


def test_a_plan_without_a_cost_is_shown_as_that(capped):
    unknown = dict.fromkeys(["objective", "upper_bound", "gap"])
    page = redrawn(capped, status="time_limit", lower_bound=7500.9, notes=["It may shed load."], **unknown)
    assert "at a cost that is not known yet. It may shed load." in page.text
    assert "no plan costs less than 7,500 CHF. This plan may cost much more." in page.text
    assert "Capacity by year" in page.charts and "Annual cost" not in page.charts
