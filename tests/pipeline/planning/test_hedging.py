"""Futures, risk and transitions, against known optima, results by hand and the monolith."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from random_cases import hedged, random_case
from report_pages import drawn, whole
from support import CASES, assert_benders_encloses, assert_encloses, least_cost, optimum, run, write

import gridhedge
from gridhedge.evaluation.wording import describe_evaluation

TWO_YEARS = "years: [2030, 2031]\nannualise: false\nvalue_of_lost_load: 100\n"
GROWTH = {
    "futures": "name,probability,parent,from_year flat,3,, boom,1,flat,2031",
    "changes": "table,name,column,future,value demands,load,scale,boom,2",
}


def growing(lead_time=0):
    """A MW costs 10 a year. In one future of four, the load of 100 doubles in the second year."""
    plant = f"name,node,max_build,annual_cost,lead_time plant,grid,inf,10,{lead_time}"
    return write(TWO_YEARS, generators=plant, **GROWTH)


@pytest.mark.parametrize("name", ["futures", "risk", "markov", "all-hedges"])
def test_the_monolith_meets_a_known_optimum(name):
    assert least_cost(CASES / name) == approx(optimum(name), rel=1e-8)


@pytest.mark.parametrize(
    ("name", "options"), [("risk", {"operator": "banded"}), ("markov", {"multistage": "nested"}), ("all-hedges", {})]
)
def test_benders_encloses_a_known_optimum(name, options):
    assert_benders_encloses(CASES / name, optimum(name), gap=2e-3, **options)


@settings(max_examples=3)
@given(st.integers(0, 2**31))
def test_benders_agrees_with_the_monolith(seed):
    assert_benders_encloses(hedged(random_case(seed, steps=4), seed))


def test_a_plan_waits_for_the_future_and_evaluate_says_what_that_is_worth():
    result = run(case := growing(), gap=1e-7)
    assert_encloses(result, 2250, 1e-7)
    built = result.plan.set_index(["future", "year"]).built
    assert built.to_dict() == approx({("flat", 2030): 100, ("flat", 2031): 0, ("boom", 2030): 100, ("boom", 2031): 100})
    page = drawn(result.folder)
    assert "Build 100 MW in 2030 whatever the future" in page.text
    assert page.charts["Cost by future"][0]["data"][0]["x"] == [3000, 2000]

    test = gridhedge.evaluate(case, result.folder, workers=0)
    assert test.comparison.value_of_adapting[0] == approx(750, abs=1)
    assert dict(zip(test.paths.future, test.paths.cost)) == approx({"flat": 2000, "boom": 3000})
    whole(test.folder)
    with pytest.raises(gridhedge.CaseError, match="lead_time"):
        gridhedge.evaluate(growing(lead_time=1), result.folder, workers=0)


def test_a_lead_time_makes_both_futures_build():
    assert least_cost(growing(lead_time=1)) == approx(3000)


def sometimes_cold():
    """100 MW more cost 1000, and save 10,000 in one year of twenty."""
    return write(
        "years: [2030]\nannualise: false\nvalue_of_lost_load: 100\nrisk: {tail: 0.1}",
        {"usual": "load 100", "cold": "load 200"},
        scenarios="name,series,probability usual,usual.csv,19 cold,cold.csv,1",
        generators="name,node,max_build,annual_cost plant,grid,inf,10",
    )


def test_evaluate_does_not_call_a_cost_with_risk_the_mean():
    plan = pd.DataFrame([{"table": "generators", "name": "plant", "year": 2030, "built": 100}])
    test = gridhedge.evaluate(sometimes_cold(), plan, overrides={"risk.weight": 0.1}, workers=0)
    text = " ".join(describe_evaluation(test).split())
    assert "cost with risk 1,950.00 mean cost 1,500.00 mean of the tail 6,000.00" in text


def test_a_sweep_of_the_weight_of_risk_draws_the_frontier():
    swept = gridhedge.sweep(sometimes_cold(), {"risk.weight": [0.1, 0.5]}, gap=1e-7, workers=0)
    figures = swept.table[["objective", "expected_cost", "tail_cost"]].to_numpy().ravel()
    assert list(figures) == approx([1950, 1500, 6000, 2000, 2000, 2000], rel=1e-5)
    assert "Paying 500 more on average takes 4,000 off the tail" in whole(swept.folder).text


def test_transitions_change_the_chances_of_a_later_stage():
    """The second year is dear with the chance 0.5 x 0.9 + 0.5 x 0.5."""
    case = write(
        TWO_YEARS,
        scenarios="name,series cheap,year.csv dear,year.csv",
        changes="table,name,column,scenario,value generators,plant,variable_cost,dear,10",
        transitions="from,to,probability dear,dear,9 dear,cheap,1",
        generators="name,node,capacity plant,grid,100",
    )
    assert least_cost(case) == approx(500 + 700)


@pytest.mark.parametrize(
    ("files", "place"),
    [
        ({"futures": "name,parent,from_year a,, b,c,2031"}, ("futures.csv", 3, "parent")),
        ({"futures": "name,parent,from_year a,, b,a,2031 c,b,2030"}, ("futures.csv", 4, "from_year")),
        ({"futures": "name,parent,from_year a,, b,b,2031"}, ("futures.csv", 3, "parent")),
        (
            GROWTH | {"changes": "table,name,column,year,future,value demands,load,scale,2030,boom,2"},
            ("changes.csv", 2, "year"),
        ),
        (
            {
                "scenarios": "name,series,year a,year.csv, b,year.csv,2030",
                "transitions": "from,to,probability a,a,1 a,b,1",
            },
            ("transitions.csv", 3, "to"),
        ),
    ],
)
def test_a_fault_gives_one_message(files, place):
    errors = gridhedge.check(write(TWO_YEARS, **files)).query("severity == 'error'")
    assert errors[["file", "row", "column"]].values.tolist() == [list(place)]
