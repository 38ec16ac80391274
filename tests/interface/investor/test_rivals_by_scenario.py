"""Rivals whose costs and capacities differ by scenario: by hand, stated another way, and by both methods."""

import numpy as np
import pytest
from investor_cases import OPTION, assert_markets_clear, looped, one_node, solve, uncertain_rival
from support import write

import gridhedge
from gridhedge.cli import main

both_methods = pytest.mark.parametrize("method", ["regimes", "mpec"])


@both_methods
@pytest.mark.parametrize(("investment", "built", "profit"), [(15, 100, 1525), (20, 70, 1100), (35, 40, 200)])
def test_one_plan_serves_both_scenarios_by_hand(investment, built, profit, method):
    # Against 60 MW at 20 the firm sells 40 MW at the bid of 50, and earns 1600. Against 30 MW at 45 it sells 70 MW at
    # 50 for 2800, or 100 MW at 45 for 3500. With the chances 1/4 and 3/4, 40 MW earn 1600, 70 MW 2500 and 100 MW 3025.
    result = solve(uncertain_rival(investment), method=method)
    assert (result.objective, result.summary["upper_bound"]) == pytest.approx((profit, profit))
    last = result.plan[result.plan.year == 2032].set_index("name").capacity
    assert last.to_dict() == pytest.approx({"new": built, "rival": 60 / 4 + 30 * 3 / 4})
    prices = result.tree_prices.query("tree_node == 'ud'").set_index("scenario")
    assert prices.price.to_dict() == pytest.approx({"strong": 50, "weak": 45 if built == 100 else 50})
    assert prices.probability.to_dict() == pytest.approx({"strong": 1 / 16, "weak": 3 / 16})
    sold = result.dispatch.query("tree_node == 'ud' and name == 'new'").set_index("scenario").dispatch
    assert sold.to_dict() == pytest.approx({"strong": 40, "weak": built})


def entry(rules="", scenarios="quiet,year.csv,root|d* entry,year.csv,u*"):
    return one_node(
        f"demand_step: 0, planning_share: 0.1, {rules}",
        generators=f"{OPTION} new,grid,us,10,inf,30,1 rival,grid,them,20,,,",
        scenarios=f"name,series,tree_nodes {scenarios}",
        changes="table,name,column,scenario,value generators,rival,capacity,entry,60",
    )


@both_methods
def test_a_rival_that_enters_on_one_branch_by_hand(method):
    # Each MW that is sold earns 40 and costs 3 + 27. The firm sells 100 MW alone, and 40 MW beside the rival.
    # PF builds just that: 10 x 70. ST builds the sure 40 MW. RA plans 100 MW, and drops 60 on entry: 13 x 70 - 300.
    result = solve(entry(), mode="all", method=method)
    expected = {"PF": 700, "RA": 610, "ST": 400, "RH": 610, "LP": 400}
    assert result.modes.set_index("mode").profit.to_dict() == pytest.approx(expected)
    assert result.tree.query("abandoned > 0")[["tree_node", "abandoned"]].values.tolist() == [["u", 60]]


def test_a_branch_that_demand_never_takes_is_noted():
    result = solve(entry("up_probability: 0"))
    assert result.objective == pytest.approx(1000)
    assert any("row 3, column tree_nodes: 'u*' has no effect" in note for note in result.summary["notes"])


@pytest.mark.parametrize("resolution", ["", "resolution: 4"])
def test_scenarios_are_worth_what_the_same_steps_are_in_one_series(resolution):
    settings = "years: [2030, 2032, 2035, 2036]\nend_year: 2045\ndiscount_rate: 0.05\nstrategic: {owner: us}\n"
    tables = {
        "generators": f"{OPTION},capacity,profile new,grid,us,10,200,2e6,20,, rival,grid,them,cost,,,,80,share",
        "demands": "name,node,profile,value load,grid,load,60",
    }
    header, wet, dry = "hours,load,cost,share", "1,120,15,1 3,80,20,0.9", "2,130,50,0.3 2,100,45,0.4 4,70,40,0.5"
    scenarios = "name,series,probability wet,wet.csv,1 dry,dry.csv,2 never,wet.csv,0"
    series = {"wet": f"{header} {wet}", "dry": f"{header} {dry}"}
    apart = solve(write(settings + resolution, series, scenarios=scenarios, **tables))
    # The dry series has twice the hours of the wet one, and so twice its weight when the two are joined.
    joined = solve(write(settings + resolution, f"{header} {wet} {dry}", **tables))
    assert apart.objective == pytest.approx(joined.objective)
    assert apart.objective > 0
    assert apart.summary["welfare"]["price_taking"] == pytest.approx(joined.summary["welfare"]["price_taking"])
    assert apart.tree_prices.groupby(["tree_node", "scenario"]).hours.sum().to_numpy() == pytest.approx(8760)
    assert "scenario" not in joined.dispatch


@pytest.mark.parametrize(("seed", "odd"), [(2, False), (3, True)])
def test_the_methods_agree_on_networks_with_drawn_and_tied_scenarios(seed, odd):
    case, random = looped(seed, odd=odd, periods=3), np.random.default_rng(seed)
    scenarios = ["name,series,probability,tree_nodes", "a,year.csv,3,", "b,year.csv,1,*d", "c,year.csv,2,u?"]
    changes = ["table,name,column,scenario,value", "generators,base,availability,b,0.8"] + [
        f"generators,r{rival},{column},{scenario},{random.uniform(10, most):.1f}"
        for rival in range(3)
        for scenario in "bc"
        for column, most in (("capacity", 200), ("variable_cost", 90))
    ]
    (case / "scenarios.csv").write_text("\n".join(scenarios))
    (case / "changes.csv").write_text("\n".join(changes))
    fast, reference = solve(case), solve(case, method="mpec")
    assert fast.status == reference.status == "converged"
    assert fast.objective == pytest.approx(reference.objective, rel=1e-6, abs=1e-2)
    assert fast.summary["check"]["markets"] == 7 + 3 + 2
    if not odd:
        assert_markets_clear(case, fast.folder)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"changes": "table,name,column,scenario,value generators,new,capacity,weak,5"}, "row 2, column scenario"),
        ({"changes": "table,name,column,scenario,value generators,rival,startup_cost,weak,5"}, "changes.csv, row 2"),
        ({"limits": "kind,max capacity,500"}, "limits.csv, row 2, column technology"),
        ({"scenarios": "name,series,tree_nodes strong,year.csv,u* weak,year.csv,d*"}, "at the tree node 'root'"),
        ({"scenarios": "name,series,tree_nodes strong,year.csv,up weak,year.csv,"}, "row 2, column tree_nodes"),
    ],
)
def test_what_cannot_differ_by_scenario_is_refused_by_name(tables, message):
    with pytest.raises(gridhedge.InputError, match=message):
        solve(uncertain_rival(**tables))


def test_only_the_investor_takes_a_capacity_by_scenario(capsys):
    case = uncertain_rival()
    with pytest.raises(gridhedge.InputError, match=r"changes\.csv, row 2, column scenario: only gridhedge strategic"):
        gridhedge.run(case, workers=0)
    assert main(["check", str(case)]) == 0
    assert "only gridhedge strategic" in capsys.readouterr().out
