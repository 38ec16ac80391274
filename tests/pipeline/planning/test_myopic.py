"""Myopic planning, against costs worked out by hand and against cases of one year that are chained by hand."""

from pathlib import Path

import pytest
from pytest import approx
from support import least_cost, run, write

import gridhedge
from gridhedge.cli import main
from gridhedge.pipeline.events import Notice, Progress
from gridhedge.pipeline.workspace import Workspace

TWO_YEARS = "years: [2030, 2031]\nannualise: false\nforesight: myopic"
# A MW of coal costs 30 + 20 a year, and 30 + 120 from 2031 on. One of wind costs 60. Myopia builds coal, and then
# wind as well: 100 x (50 + 30 + 60). Foresight builds wind at once: 100 x (60 + 60).
STRANDED = {
    "generators": "name,node,max_build,annual_cost,variable_cost coal,grid,inf,30,20 wind,grid,inf,60,0",
    "changes": "table,name,column,from_year,value generators,coal,variable_cost,2031,120",
}


def built(result, name):
    return list(result.plan.built[result.plan.name == name])


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    """Drawing one for each run would take much of the time."""
    monkeypatch.setattr("gridhedge.results.summary.add_report", lambda folder: None)


def test_myopia_strands_a_plant():
    case = write(TWO_YEARS, **STRANDED)
    result = run(case, prices=None, out="myopic", hourly="csv")
    assert (result.status, result.objective) == ("converged", approx(14_000))
    assert (built(result, "coal"), built(result, "wind")) == (approx([100, 0]), approx([0, 100]))
    assert least_cost(case) == approx(12_000)

    summary = gridhedge.load("myopic").summary
    assert (summary["bound"], summary["lower_bound"]) == ("by year", None)
    assert [year["cost"] for year in summary["myopic"]] == approx([5000, 9000])
    assert all(0.999 * year["cost"] <= year["lower_bound"] <= year["cost"] for year in summary["myopic"])
    assert result.dataset().price.values.ravel() == approx([50, 60])
    # A build need pay only in its own year.
    break_even = result.break_even.set_index(["name", "year"]).break_even_annual_cost
    assert (break_even["wind", 2030], break_even["coal", 2031]) == (approx(50), approx(0))
    assert main(["report", "myopic"]) == 0
    assert "Year by year" in Path("myopic/report.html").read_text()


def test_it_is_compared_with_foresight_by_a_sweep_and_by_diff():
    case = write(TWO_YEARS, **STRANDED)
    table = gridhedge.sweep(case, vary={"foresight": ["myopic", "perfect"]}, out="both", workers=0).table
    assert (list(table.objective), list(table.bound)) == (approx([14_000, 12_000]), ["by year", "proven"])
    difference = gridhedge.diff(*(f"both/{folder}" for folder in table.folder)).summary
    assert (difference["change"], difference["change_lower"]) == (approx(-2000), None)


SERIES = {
    "calm": "hours,load,wind,weight 1,60,0.1,3 1,80,0.3,3 2,100,0,3 1,50,0.6,5 1,70,0.2,5 2,40,0.5,5",
    "windy": "hours,load,wind,weight 1,70,0.9,3 1,90,0.7,3 2,80,0.4,3 1,60,0.8,5 1,40,1,5 2,50,0.3,5",
}
COMMON = "annualise: false\nstep_weight: weight\nperiod_length: 4\nresolution: 2\nrisk: {weight: 0.4, tail: 0.3}"
YEARS, WEIGHTS = (2030, 2032, 2039), (2, 5.5, 3)
GAS_PRICE, WIND_COST, LOAD = (30, 90, 50), (900, 700, 300), (1, 1.1, 1.5)
# What a MW costs each year, beside the annual cost of wind.
GAS_COST, BATTERY_COST = 400, 150


def chained_by_hand():
    """The cost and the builds of three cases of one year. Gas lasts 5 years, and only the old plant can retire."""
    old, builds, costs = 70.0, [], []
    for number, year in enumerate(YEARS):
        gas = sum(b["gas"] for then, b in zip(YEARS, builds) if year < then + 5)
        wind, battery = (sum(b[name] for b in builds) for name in ("wind", "battery"))
        case = write(
            f"years: [{year}]\n{COMMON}",
            SERIES,
            scenarios="name,probability,series calm,0.4,calm.csv windy,0.6,windy.csv",
            demands=f"name,node,profile,scale load,grid,load,{LOAD[number]}",
            generators="name,node,capacity,retire,max_build,annual_cost,fixed_cost,variable_cost,profile "
            f"old,grid,{old},any,,,450,70, gas,grid,{gas},,inf,{GAS_COST},20,{GAS_PRICE[number]}, "
            f"wind,grid,{wind},,80,{WIND_COST[number]},10,0,wind",
            storage=f"name,node,capacity,max_build,annual_cost,duration battery,grid,{battery},10,{BATTERY_COST},2",
        )
        result = run(case, method="monolith")
        plan = result.plan.set_index("name")
        sunk = GAS_COST * gas + BATTERY_COST * battery + sum(b["wind"] * cost for b, cost in zip(builds, WIND_COST))
        old = plan.capacity["old"]
        builds.append(plan.built)
        costs.append(WEIGHTS[number] * (result.objective + sunk))
    return costs, builds, old


def test_it_equals_cases_of_one_year_that_are_chained_by_hand():
    changes = [
        f"{cell},{year},{value}"
        for cell, values in {
            "generators,gas,variable_cost": GAS_PRICE,
            "generators,wind,annual_cost": WIND_COST,
            "demands,load,scale": LOAD,
        }.items()
        for year, value in zip(YEARS, values)
    ]
    case = write(
        f"years: {list(YEARS)}\nyear_weights: {list(WEIGHTS)}\nforesight: myopic\n{COMMON}",
        SERIES,
        scenarios="name,probability,series calm,0.4,calm.csv windy,0.6,windy.csv",
        generators="name,node,capacity,retire,max_build,annual_cost,fixed_cost,variable_cost,profile,lifetime "
        f"old,grid,70,any,,,450,70,, gas,grid,,,inf,{GAS_COST},20,,,5 wind,grid,,,80,,10,0,wind,",
        storage=f"name,node,max_build,annual_cost,duration battery,grid,10,{BATTERY_COST},2",
        changes=" ".join(["table,name,column,year,value", *changes]),
    )
    costs, builds, old = chained_by_hand()
    assert old < 70
    assert sum(costs) > 1.01 * least_cost(case)
    result = run(case, gap=1e-7, prices="estimated")
    assert [year["cost"] for year in result.summary["myopic"]] == approx(costs, rel=1e-5)
    assert result.objective == approx(sum(costs), rel=1e-5)
    for name in ("gas", "wind", "battery"):
        assert built(result, name) == approx([b[name] for b in builds], abs=0.05)


def test_builds_keep_their_vintage_and_credits():
    """2030 builds 100 MW at 100 / 10 x 0.5, which burn 40 and earn 4. 2031 adds 50 MW at 10, which burn 20."""
    case = write(
        TWO_YEARS,
        fuels="name,price gas,20",
        generators="name,node,max_build,investment_cost,lifetime,fuel,efficiency,vintages "
        "gas,grid,inf,100,10,gas,0.5,yes",
        changes="table,name,column,year,value generators,gas,efficiency,2031,1 demands,load,scale,2031,1.5 "
        "generators,gas,investment_credit,2030,0.5 generators,gas,production_credit,2030,4 "
        "generators,gas,max_build,2031,50",
    )
    assert run(case).objective == approx(2 * 100 * (5 + 40 - 4) + 50 * (10 + 20))


def test_each_future_follows_its_own_past():
    """After 100 MW of coal, the dear future adds wind, and the cheap one closes half of the coal that it has built."""
    case = write(
        TWO_YEARS,
        generators="name,node,max_build,annual_cost,fixed_cost,variable_cost,retire "
        "coal,grid,inf,25,5,20,early wind,grid,inf,60,,0,",
        futures="name,parent,from_year,probability cheap,,,0.75 dear,cheap,2031,0.25",
        changes="table,name,column,year,future,value generators,coal,variable_cost,2031,dear,120 "
        "demands,load,scale,2031,cheap,0.5 demands,load,scale,2031,dear,1",
    )
    result = run(case, out="result")
    assert result.objective == approx(5000 + 0.75 * (2500 + 50 * 25) + 0.25 * (2500 + 6000))
    assert gridhedge.evaluate(case, "result", workers=0).summary["plans"][0]["objective"] == approx(result.objective)


def test_a_later_year_draws_its_scenarios_with_the_chances_that_transitions_give():
    """The second 100 MW cost 40 and save 100 in the high scenario, whose chance rises from 0.2 to 0.6."""
    case = write(
        TWO_YEARS + "\nvalue_of_lost_load: 100",
        {"low": "load 100", "high": "load 200"},
        scenarios="name,probability,series low,0.8,low.csv high,0.2,high.csv",
        transitions="from,to,probability low,low,0.5 low,high,0.5 high,high,1",
        generators="name,node,max_build,annual_cost gas,grid,inf,40",
    )
    assert run(case).objective == approx(4000 + 0.2 * 10_000 + 8000)


def test_rules_over_several_years_are_kept_with_what_is_left():
    """Of 130 MW of coal in all, 2030 takes 100 and leaves 30. The 40 MW of wind that are owed wait for 2031."""
    case = write(
        TWO_YEARS,
        generators=STRANDED["generators"] + " gas,grid,inf,5,50",
        changes="table,name,column,year,value demands,load,scale,2031,2",
        constraints="name,quantity,asset,year,min,max coal,built,coal,2030,,130 coal,built,coal,2031,, "
        "wind,built,wind,2030,40, wind,built,wind,2031,,",
    )
    result = run(case, prices=None)
    assert [built(result, name) for name in ("coal", "wind", "gas")] == [
        approx(b) for b in ([100, 30], [0, 40], [0, 30])
    ]
    prices = result.shadow_prices.query("table == 'constraints'").set_index(["name", "year"]).shadow_price
    assert prices.to_dict() == approx({("coal", 2030): 0, ("coal", 2031): 5, ("wind", 2031): 5})


def test_margins_caps_over_stages_and_whole_units():
    """2030 needs 3 units of 40 MW for its margin. In 2031 the cap leaves them 100 of 200 MWh, and wind the rest."""
    case = write(
        TWO_YEARS + "\nstages_per_year: 2\ncommitment: whole",
        "load 100 100",
        fuels="name,price,co2 gas,10,1",
        generators="name,node,max_build,annual_cost,unit_size,fuel,min_load,startup_cost,derating "
        "gas,grid,inf,30,40,gas,0.5,1,1 wind,grid,inf,90,,,,,0",
        policies="name,kind,year,target margin,reserve_margin,,0.15 cap,co2,2031,100",
    )
    result = run(case)
    assert (built(result, "gas"), built(result, "wind")) == (approx([120, 0]), approx([0, 50], abs=0.1))
    assert list(result.balance.requirement.unique()) == approx([115])


def test_a_piece_in_operation_is_honoured_and_one_on_the_plan_is_refused():
    class NoCoal(gridhedge.pieces.Piece):
        def operate(self, operation):
            operation.add_constraint(operation.annual(operation.generation.sel(generator=["coal"])) <= 40, "coal")

    class OnPlan(gridhedge.pieces.Piece):
        def plan(self, investment):
            pass

    case = write(TWO_YEARS, **STRANDED)
    assert run(case, pieces=[NoCoal()], gap=1e-7).objective == approx(40 * 50 + 60 * 60 + 40 * 30 + 100 * 60)
    with pytest.raises(gridhedge.InputError, match="OnPlan adds to the plan of all years"):
        run(case, pieces=[OnPlan()])


def test_a_year_that_earlier_ones_make_infeasible_says_so():
    case = write(TWO_YEARS, limits="kind,technology,year,max capacity,coal,2031,40", **STRANDED)
    with pytest.raises(gridhedge.InputError, match=r"(?s)No plan for 2031 .* capacity of coal .*foresight=perfect"):
        run(case)


@pytest.mark.parametrize(
    ("settings", "tables", "said"),
    [
        ("", {"storage": "name,node,capacity,duration,boundary dam,grid,10,5,carry"}, "column boundary"),
        ("", {"policies": "name,kind,target all,co2_budget,100"}, "'all' adds up the operation of several years"),
        ("", {"policies": "name,kind,target lole,loss_of_load_hours,3"}, "a reliability standard"),
        ("\nrisk: {weight: 0.5}", {"transitions": "from,to,probability base,base,1"}, "risk weighs the years"),
        (
            "",
            {
                "generators": "name,node,max_build,annual_cost,lead_time coal,grid,inf,30,1",
                "futures": "name,parent,from_year,probability a,,,0.5 b,a,2031,0.5",
            },
            "column lead_time",
        ),
    ],
)
def test_what_ties_the_years_together_is_refused_by_name(settings, tables, said):
    with pytest.raises(gridhedge.CaseError, match=said) as error:
        run(write(TWO_YEARS + settings, **STRANDED | tables))
    assert "foresight: myopic" in str(error.value)


@pytest.mark.parametrize(
    "command",
    ["explore", "study", "strategic", "run --coupling market", "export pypsa --out n.nc", "evaluate"],
)
def test_commands_that_plan_with_foresight_refuse_the_key(command, capsys):
    case = write(TWO_YEARS, **STRANDED)
    Path("plan.csv").write_text("table,name,year,built\ngenerators,wind,2030,100")
    further = ["--plan", "plan.csv", "--value-of-information"] if command == "evaluate" else []
    assert main([*command.split(), str(case), *further, *([] if "export" in command else ["--workers", "0"])]) != 0
    assert "foresight: myopic" in capsys.readouterr().err


@pytest.fixture
def events(monkeypatch):
    """The events of whole runs. A function in ``hooks`` is called with each, and with the run's clock."""
    heard, hooks, emit = [], [], Workspace.emit

    def listen(workspace, event):
        if len(workspace.system.tree.years) > 1:
            heard.append(event)
            for hook in hooks:
                hook(event, workspace.clock)
        emit(workspace, event)

    monkeypatch.setattr(Workspace, "emit", listen)
    return heard, hooks


def planned_years(heard):
    return [event.text[9:13] for event in heard if isinstance(event, Notice) and event.text.startswith("Planning")]


THREE_YEARS = TWO_YEARS.replace("2031", "2031, 2032")
SLOWLY = {"start": "none", "valid_inequalities": False, "stabiliser": "none"}


def test_an_interrupted_run_keeps_its_finished_years(events):
    heard, hooks = events
    case = write(THREE_YEARS, **STRANDED)

    def interrupt(event, clock):
        clock.interrupted |= isinstance(event, Progress) and event.phase.startswith("2031")

    hooks.append(interrupt)
    stopped = gridhedge.run(case, out="result", workers=0, **SLOWLY)
    assert (stopped.status, stopped.summary["objective"], built(stopped, "coal")[0]) == (
        "interrupted",
        None,
        approx(100),
    )
    assert any("before it came to 2032" in note for note in stopped.summary["notes"])

    heard.clear()
    hooks.clear()
    assert run(case, out="result", resume=True, prices=None).objective == approx(23_000)
    assert planned_years(heard) == ["2031", "2032"]

    heard.clear()
    Path("result/run.zarr/checkpoint/year-3.zip").unlink()
    assert run(case, out="result", resume=True, prices=None).objective == approx(23_000)
    assert planned_years(heard) == ["2032"]


def test_a_year_leaves_the_later_ones_their_share_of_the_time(events):
    heard, hooks = events
    case = write(THREE_YEARS, "load 100 60 20", **STRANDED)

    def dawdle(event, clock):
        if isinstance(event, Progress) and event.phase.startswith("2030") and clock.counted < 400:
            clock.began -= 400

    hooks.append(dawdle)
    result = run(case, out="result", time_limit=1000, **SLOWLY)
    assert [year["status"] for year in result.summary["myopic"]] == ["time_limit", "converged", "converged"]
    assert result.status == "time_limit"

    heard.clear()
    hooks.clear()
    resumed = run(case, out="result", resume=True)
    assert [year["status"] for year in resumed.summary["myopic"]] == ["converged"] * 3
    # Wind serves the 60 MW that run for two hours or more, and coal the other 40.
    assert resumed.summary["myopic"][0]["cost"] == approx(60 * 60 + 40 * 50, rel=1e-3)
    # The first year goes on with its search.
    assert next(event for event in heard if isinstance(event, Progress)).iteration > 1
