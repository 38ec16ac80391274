"""The value of the stochastic solution and of perfect information, by hand and from each path as a case of its own."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from report_pages import drawn
from support import least_cost, workspace, write

import gridhedge
from gridhedge.cases.problems import InputError
from gridhedge.evaluation.wording import describe_evaluation
from gridhedge.pipeline.evaluation import information
from gridhedge.pipeline.operation import simulation
from gridhedge.tasks.system.paths import PossiblePaths

ONE_YEAR = "years: [2030]\nannualise: false\nvalue_of_lost_load: 100\n"
TWO_YEARS = ONE_YEAR.replace("2030", "2030, 2031")
RISK = "risk: {weight: 0.5, tail: 0.25}\n"
NOTHING = pd.DataFrame({"table": ["generators"], "name": "g", "year": 2030, "built": 0})
LOADS = {"low": "load 100", "high": "load 200"}
SOMETIMES_HIGH = "name,series,probability low,low.csv,0.8 high,high.csv,0.2"
PLANT = "name,node,max_build,annual_cost g,grid,500,30"


def values_of(case, **options):
    return information.value_of_information(workspace(case, **options))


def assert_costs(values, optimum, mean, foresight):
    truths = {"stochastic_optimum": optimum, "plan_for_the_mean": mean, "with_foresight": foresight}
    truths |= {"stochastic_solution": mean - optimum, "perfect_information": optimum - foresight}
    for name, truth in truths.items():
        value = values[name]
        assert [value.lower, value.value, value.upper] == approx([truth] * 3, abs=1e-4 * optimum), name
        assert value.bound == "proven"


def test_risk_weighs_all_three_costs():
    # The high load weighs 0.5 * 0.2 + 0.5 * 0.8 = 0.5, so 200 MW pay. The mean load is 120 MW.
    case = write(ONE_YEAR + RISK, LOADS, generators=PLANT, scenarios=SOMETIMES_HIGH)
    assert_costs(values_of(case), 6000, 3600 + 0.5 * 8000, 0.5 * 3000 + 0.5 * 6000)


def test_transitions_move_the_mean_and_nest_the_risk():
    # A high load stays, so it has the chance 0.36 in 2031, and the mean loads are 120 and 136 MW. Under risk it weighs
    # 0.5 in 2030 and after a low load, and so 0.75 in 2031. With foresight the paths cost 6000, 9000 and 12,000.
    transitions = "from,to,probability high,high,1"
    case = write(TWO_YEARS + RISK, LOADS, generators=PLANT, scenarios=SOMETIMES_HIGH, transitions=transitions)
    mean = 30 * (120 + 136) + 0.5 * 8000 + 0.75 * 6400
    assert_costs(values_of(case), 12_000, mean, 0.5 * (0.5 * 6000 + 0.5 * 9000) + 0.5 * 12_000)


def growing(lead_time, settings="", changes="", **tables):
    """A MW costs 10 a year. In one future of four, the load of 100 MW doubles in the second year."""
    return write(
        TWO_YEARS + settings,
        generators=f"name,node,max_build,annual_cost,lead_time g,grid,500,10,{lead_time}",
        futures="name,probability,parent,from_year flat,3,, boom,1,flat,2031",
        changes=f"table,name,column,future,value demands,load,scale,boom,2 {changes}",
        **tables,
    )


@pytest.mark.parametrize(
    ("lead_time", "risk", "costs"),
    [
        # With foresight the futures cost 2000 and 3000. Without a lead time, anybody can wait and see.
        (0, "", (2250, 2250, 2250)),
        # The mean load of 2031 is 125 MW, which leaves 75 unserved in the boom.
        (1, "", (3000, 2250 + 0.25 * 7500, 2250)),
        # Under risk the boom weighs 0.5 * 0.25 + 0.5.
        (1, RISK, (3000, 2250 + 0.625 * 7500, 2625)),
        (0, RISK, (2625, 2625, 2625)),
    ],
)
def test_futures_by_hand(lead_time, risk, costs):
    assert_costs(values_of(growing(lead_time, risk)), *costs)


def test_the_plan_for_the_mean_is_made_again_when_futures_branch():
    # It has 120 MW, and 240 in the boom. The optimum has 200 and 400, since a MW costs 10 and saves 20.
    case = growing(0, series=LOADS, scenarios=SOMETIMES_HIGH)
    # With foresight, a year costs 10 a MW of the highest load so far.
    flat, boom = 1200 + 0.64 * 1000 + 0.36 * 2000, 1200 + 2400
    assert_costs(values_of(case), 2000 * 2.25, (1200 + 0.2 * 8000) * 2.25, 0.75 * flat + 0.25 * boom)


def test_the_plan_for_the_mean_sees_the_mean_investment_cost():
    # A MW of 2031 costs 0.75 * 10 + 0.25 * 410 in the mean, so all 125 MW are built in 2030, for 20 each.
    case = growing(1, changes="generators,g,annual_cost,boom,410")
    assert_costs(values_of(case), 4000, 2500 + 0.25 * 7500, 0.75 * 2000 + 0.25 * 4000)


def test_a_plan_for_the_mean_that_cannot_meet_a_future_is_unbounded():
    result = gridhedge.evaluate(
        growing(1, "strict: true"), NOTHING.assign(built=200), value_of_information=True, workers=0
    )
    assert "stochastic solution: unbounded" in describe_evaluation(result)
    assert result.summary["value_of_information"]["perfect_information"]["value"] == approx(750, abs=0.1)


def test_what_the_plan_for_the_mean_retires_stays_retired():
    case = write(
        TWO_YEARS,
        generators="name,node,capacity,retire,fixed_cost g,grid,200,any,10",
        futures="name,probability,parent,from_year flat,3,, boom,1,flat,2031",
        changes="table,name,column,future,value demands,load,scale,boom,2",
    )
    # For the mean, 75 MW close in 2030 and are missed in the boom. With foresight, 100 close if the load stays flat.
    assert_costs(values_of(case), 2000 + 1250, 1250 + 0.75 * 1000 + 0.25 * 8750, 0.75 * 2000 + 0.25 * 4000)


def test_futures_whose_limits_exclude_each_other_are_noted():
    # Exactly 300 MW must be online in 2031, and only the boom loses the 100 MW that exist.
    case = write(
        TWO_YEARS,
        generators="name,node,capacity,max_build,annual_cost g,grid,100,500,10",
        limits="kind,year,min,max capacity,2031,300,300",
        futures="name,probability,parent,from_year flat,3,, boom,1,flat,2031",
        changes="table,name,column,future,value generators,g,capacity,boom,0",
    )
    events = []
    assert_costs(information.value_of_information(workspace(case, events.append)), 2250, 2250, 2250)
    assert sum("No one plan for the mean" in event.text for event in events) == 1


def test_a_plan_for_the_mean_that_breaks_a_limit_is_unbounded_with_carried_storage_too():
    # 100 MWh of wind take 500 MW in a calm year, and 200 MW at the mean.
    case = write(
        TWO_YEARS,
        {"calm": "load,wind 100,0.2", "windy": "load,wind 100,0.8"},
        scenarios="name,series calm,calm.csv windy,windy.csv",
        generators="name,node,max_build,annual_cost,profile,technology g,grid,900,300,wind,wind",
        storage="name,node,capacity,energy_capacity,boundary s,grid,10,10,carry",
        limits="kind,technology,min energy,wind,100",
    )
    values = values_of(case)
    assert values["stochastic_optimum"].value == approx(2 * 500 * 300, rel=1e-5)
    assert values["stochastic_solution"].value == np.inf


RIVER = {
    "dry": "hours,weight,load,inflow 1,2,80,10 1,2,120,0 3,1,100,5 2,1,150,0 1,3,90,10 1,3,170,0",
    "wet": "hours,weight,load,inflow 1,2,70,190 1,2,100,150 3,1,90,120 2,1,110,60 1,3,60,40 1,3,130,30",
}
DRY = 0.3


def river(path=None, settings="", boundary="carry", **tables):
    """A reservoir over two half-years. With a ``path``, the one scenario is spliced from those on it."""
    series, scenarios = RIVER, f"name,series,probability dry,dry.csv,{DRY} wet,wet.csv,{1 - DRY}"
    if path:
        rows = {name: np.array([row.split(",") for row in text.split()[1:]], float) for name, text in RIVER.items()}
        halves = np.vsplit(np.hstack([rows["dry"], rows["wet"]]), 2)
        mixed = np.vstack([dry * half[:, :4] + (1 - dry) * half[:, 4:] for dry, half in zip(path, halves)])
        series = {"one": " ".join(["hours,weight,load,inflow", *(",".join(f"{x:g}" for x in row) for row in mixed)])}
        scenarios = "name,series one,one.csv"
    return write(
        ONE_YEAR + "stages_per_year: 2\nstep_weight: weight\n" + settings,
        series,
        scenarios=scenarios,
        fuels="name,co2 gas,1",
        generators="name,node,max_build,annual_cost,variable_cost,fuel g,grid,500,150,20,gas",
        storage=f"name,node,capacity,energy_capacity,inflow,boundary lake,grid,120,400,inflow,{boundary}",
        **tables,
    )


@pytest.mark.parametrize(
    ("settings", "persistent", "tables"),
    [
        ("resolution: 2\n" + RISK, True, {}),
        ("", False, {"boundary": "reset", "policies": "name,kind,target cap,co2,1200"}),
    ],
)
def test_a_reservoir_against_each_path_as_a_case_of_its_own(settings, persistent, tables):
    after = {1: 0.8, 0: 0.1} if persistent else {1: DRY, 0: DRY}
    chain = {"transitions": "from,to,probability dry,dry,0.8 dry,wet,0.2 wet,dry,0.1 wet,wet,0.9"} if persistent else {}
    case, neutral = river(None, settings, **tables, **chain), settings.replace(RISK, "")

    def measure(chance, dry, wet):
        assert dry >= wet
        weight = 0.5 * chance + 0.5 * min(chance / 0.25, 1) if RISK in settings else chance
        return weight * dry + (1 - weight) * wet

    alone = {path: least_cost(river(path, neutral, **tables)) for path in product((1, 0), repeat=2)}
    foresight = measure(DRY, *(measure(after[first], alone[first, 1], alone[first, 0]) for first in (1, 0)))
    averaged = river((DRY, DRY * after[1] + (1 - DRY) * after[0]), neutral, **tables)
    plan = gridhedge.run(averaged, method="monolith", workers=0).plan
    mean = gridhedge.evaluate(case, plan, workers=0).objective
    optimum = least_cost(case)
    assert foresight + 1 < optimum < mean - 1
    assert_costs(values_of(case), optimum, mean, foresight)


def test_sampled_paths_are_labelled_and_enclose_the_truth(monkeypatch):
    futures = {"futures": "name,probability flat,3 boom,1"}
    case = river(changes="table,name,column,future,value demands,load,scale,boom,1.5", **futures)
    exact = values_of(case)
    monkeypatch.setattr(PossiblePaths, "of", lambda tree, most: None)
    monkeypatch.setattr(simulation, "_ENUMERATION", 0)
    result = gridhedge.evaluate(
        case, NOTHING, value_of_information=True, value_of_adapting=False, samples=200, workers=0
    )
    for name, value in result.summary["value_of_information"].items():
        assert value["lower"] - 0.1 <= exact[name].value <= value["upper"] + 0.1, name
        assert value["bound"] == ("proven" if name == "stochastic_optimum" else "statistical")
    saved = result.summary["value_of_information"]["perfect_information"]
    assert saved["value"] == approx(exact["perfect_information"].value, rel=0.3)
    assert describe_evaluation(result).count("sampled, at 95% confidence") == 2
    assert "Value of perfect information" in drawn(result.folder).text


def test_sampled_paths_without_carried_storage(monkeypatch):
    monkeypatch.setattr(PossiblePaths, "of", lambda tree, most: None)
    saved = values_of(growing(0, series=LOADS, scenarios=SOMETIMES_HIGH), samples=2000)["perfect_information"]
    assert saved.lower < 4500 - (0.75 * 2560 + 0.25 * 3600) < saved.upper < saved.lower + 200
    assert saved.bound == "statistical"


SIX_YEARS = ONE_YEAR.replace("2030", "2030, 2031, 2032, 2033, 2034, 2035")


def test_under_risk_too_many_paths_leave_perfect_information_out():
    case = write(SIX_YEARS + RISK, LOADS, generators=PLANT, scenarios=SOMETIMES_HIGH)
    summary = gridhedge.evaluate(case, NOTHING, value_of_information=True, workers=0).summary
    assert summary["value_of_information"]["stochastic_solution"]["value"] == approx(6 * 1600, abs=1)
    assert "perfect_information" not in summary["value_of_information"]
    assert any("Raise --samples" in note for note in summary["notes"])


def test_only_paths_that_can_occur_are_counted():
    lasting = "from,to,probability high,high,1 low,low,1"
    case = write(SIX_YEARS + RISK, LOADS, generators=PLANT, scenarios=SOMETIMES_HIGH, transitions=lasting)
    assert_costs(values_of(case), 6 * 6000, 6 * 7600, 6 * 4500)


def test_scenarios_whose_steps_differ_are_refused_even_if_a_resolution_merges_them_alike():
    series = {"low": "hours,load 2,100", "high": "hours,load 1,200 1,150"}
    case = write(ONE_YEAR + "resolution: 2", series, generators=PLANT, scenarios=SOMETIMES_HIGH)
    with pytest.raises(InputError, match="differ in their time steps"):
        gridhedge.evaluate(case, NOTHING, value_of_information=True, workers=0)
