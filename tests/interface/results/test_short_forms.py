"""Results of a case with forecasts, vintages, credits, a market and a hybrid speak of what its user wrote."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from report_pages import whole
from support import run, write

import gridhedge


def utility():
    """Wind is built to its limit of 20 MW in each year. The hub supplies 10 MW, and gas the rest."""
    return write(
        "years: [2030, 2032, 2035]\nend_year: 2036\ndiscount_rate: 5%",
        "hours,load,wind,hub 1,100,0.5,10 1,100,0.5,12",
        fuels="name,price,co2 gas,1,0.2",
        generators="name,node,capacity,max_build,lifetime,investment_cost,profile,fuel,connection,degradation,"
        "investment_credit,production_credit gas,grid,200,,,,,gas,,,, wind,grid,,20,25,1e5,wind,,site,1%,30%,5",
        links="name,to,max_build,annual_cost,efficiency site,grid,500,100,0.9",
        markets="name,node,price,max_buy,co2 hub,grid,hub,10,0.5",
        policies="name,kind,technology,from_year,target green,energy_share,wind,2032,1% firm,reserve_margin,,,0",
        forecasts="table,name,column,growth,2030,2040 fuels,gas,price,,30,40 markets,hub,price,10%,, "
        "policies,green,target,,2%,12% limits,wind,max,,100,200",
        limits="kind,technology,max capacity,wind,100",
    )


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("utility"))
        return run(utility(), method="monolith", out=Path("out").resolve())


def test_the_inputs_have_the_users_rows(planned):
    inputs = planned.inputs
    wind = inputs["generators"].set_index("name").loc["wind"]
    assert list(inputs["generators"].name) == ["gas", "wind"] and list(inputs["nodes"].name) == ["grid"]
    assert list(wind[["node", "connection", "max_build", "degradation"]]) == ["grid", "site", 20, 0.01]
    assert "changes" not in inputs and list(inputs["series"].column) == ["hours", "load", "wind", "hub"]
    assert list(inputs["policies"].name) == ["green", "firm"] and inputs["policies"].from_year[0] == 2032
    forecasts = inputs["forecasts"].set_index("name")[["2030", "2032", "2035"]].astype(object).fillna("")
    assert forecasts.values.tolist() == [
        [30, 32, 35],
        ["hub", "1.21 x hub", "1.61051 x hub"],
        ["", 0.04, 0.07],
        [100, 120, 150],
    ]
    assert len(inputs["limits"]) == 1
    page = whole(planned.folder).text
    assert "behind site" not in page and "wind (2032)" not in page
    assert "gas 30 to 35 0.2" in page and "Energy share: target green 4% 7%" in page


def test_diff_has_one_row_for_a_cell_and_one_for_a_forecast(planned):
    overrides = {"fuels.gas.price": "+10%", "generators.wind.max_build": 10}
    inputs = gridhedge.diff(planned, run(utility(), method="monolith", overrides=overrides)).inputs
    assert inputs[inputs.table != "case"].drop(columns="change").values.tolist() == [
        ["fuels", "gas", "price", "1", "1.1"],
        ["generators", "wind", "max_build", "20", "10"],
        ["forecasts", "fuels, gas, price", "2030 to 2035", "30, 32, 35", "33, 35.2, 38.5"],
    ]


def test_a_connection_is_neither_more_plant_nor_a_line(planned):
    assert planned.plan.groupby("name").built.sum().to_dict() == approx({"gas": 0, "wind": 60, "site": 29.2129}, 1e-4)
    page = whole(planned.folder).text
    assert "Build 60 MW by 2035" in page and "Connections gain 29.2 MW" in page
    assert not planned.welfare.congestion_rent.any()


def test_a_generator_that_only_holds_a_rating_is_no_plant():
    case = write(
        "years: [2030]",
        "load 100",
        generators="name,node,max_build,annual_cost,availability solar,grid,inf,9,1 inverter,grid,inf,1,0",
        constraints="name,quantity,asset,coefficient,min ratio,online,inverter,1,0 ratio,online,solar,-0.8,",
    )
    page = whole(run(case, method="monolith", out="out").folder)
    assert "Build 100 MW in 2030" in page.text and "inverter raise the rating, MW 80" in page.text
    assert "inverter" not in str(page.charts["Capacity in 2030"])


def test_tax_credits_have_their_own_line_in_the_rates(planned):
    first = planned.revenue_requirement.iloc[0]
    assert first.tax_credits == approx(-0.3 * 20e5 * 0.05 / (1 - 1.05**-25) - 5 * 10 * 8760)
    assert first.operating_cost == approx(8760 * (81 * 30 + 10 * 11))
    assert "Builds that outlive 2036" in whole(planned.folder).text


def test_a_tornado_counts_the_co2_of_purchases_and_shows_the_forecast():
    vary = {"fuels.gas.price": ["+10%", "-10%"]}
    options = {"method": "monolith", "prices": "short-run", "overrides": {"generators.wind.max_build": 0}}
    options["overrides"] |= {"policies.green.target": "*0", "generators.wind.production_credit": 0}
    page = whole(gridhedge.sweep(utility(), vary, one_at_a_time=True, workers=0, **options).folder)
    (trace,) = page.charts["Emissions in the last year"][0]["data"]
    assert trace["x"] == ["-10%", "as in the case", "+10%"]
    assert trace["y"] == approx([8.76 * (90 * 0.2 + 10 * 0.5)] * 3, rel=1e-3)
    assert "price of gas 30 to 35 +10%" in page.text


def test_a_plan_keeps_open_a_plant_with_vintages_that_the_case_has_closed():
    case = write(
        generators="name,node,capacity,closing_year,max_build,annual_cost,variable_cost,vintages "
        "gas,grid,100,2029,100,900,30,yes"
    )
    plan = pd.DataFrame([{"table": "generators", "name": "gas", "year": 2030, "built": 0, "closing_year": 2040}])
    result = gridhedge.evaluate(case, {"open": plan.assign(retired=0, energy_built=0)}, workers=0)
    assert result.objective == approx(100 * 30)
    assert any("closes in 2040" in note for note in result.summary["notes"]) and not result.summary["solver_notes"]


@pytest.mark.parametrize(
    ("kind", "target", "stages", "called"),
    [("co2_budget", 120, 1, "budget"), ("co2_budget", 120, 2, "budget"), ("co2_per_demand", 0.3, 2, "rate")],
)
def test_a_co2_budget_or_rate_gets_a_card(kind, target, stages, called):
    """A tonne is saved by paying 50 in place of 20 for a MWh."""
    case = write(
        f"years: [2030, 2031]\nannualise: false\nstages_per_year: {stages}",
        "load 100 100",
        fuels="name,price,co2 coal,20,1",
        generators="name,node,capacity,variable_cost,fuel coal,grid,100,,coal clean,grid,100,50,",
        policies=f"name,kind,target loose,co2,1e6 law,{kind},{target}",
    )
    result = run(case, method="monolith", prices="exact")
    assert f"CO₂ 30 per t What one more tonne under the {called} 'law' would save in 2031." in whole(result.folder).text
    assert set(result.shadow_prices.unit) <= {"per t", "per t, discounted"}


def test_what_a_margin_pays_is_shown_as_income():
    case = write(
        generators="name,node,capacity,max_build,annual_cost,variable_cost gas,grid,105,,,10 peaker,grid,,50,7,99",
        policies="name,kind,target firm,reserve_margin,20%",
    )
    chart = whole(run(case, method="monolith", prices="exact").folder).charts["Income against costs"][0]
    peaker = {trace["name"]: trace["x"][1] for trace in chart["data"]}
    assert peaker == approx({"running": 0, "fixed": 0, "investment": 15 * 7, "income": 15 * 7})


def test_with_futures_the_report_leads_with_the_first_year_that_builds():
    case = write(
        "years: [2030, 2031, 2032]\nannualise: false\nrates: {inflation: 2%}",
        generators="name,node,capacity,closing_year,max_build,annual_cost old,grid,100,2031,, new,grid,,,500,10",
        futures="name,parent,from_year low,, high,low,2032",
        changes="table,name,column,future,value demands,load,scale,high,1.5",
    )
    page = whole(run(case, method="monolith").folder).text
    assert "Build 100 MW in 2031 whatever the future" in page
    assert "Rates: rate of return the discount rate, with inflation" in page
