"""Plans to a reliability standard, against exact figures and the same problem stated in another way."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from sampled_cases import convolved
from scipy.optimize import brentq
from support import least_cost, run, workspace, write

import gridhedge
from gridhedge.cases.problems import InputError
from gridhedge.cli import main
from gridhedge.pipeline.standards import benders
from gridhedge.pipeline.standards.firm_rows import FirmRows
from gridhedge.tasks.system.sizing import Plan

LOADS, HOURS = np.array([60.0, 95, 80, 100]), np.array([3.0, 1, 2, 2])
SERIES = "hours,load,sun,w 3,60,0,2 1,95,0.9,1 2,80,0,1 2,100,0.5,3"
HEADER = "name,node,capacity,profile,outage_rate,repair_hours,block_size,unit_size,max_build,annual_cost,variable_cost"
OLD, PEAKER = "old,grid,100,,0.1,2,25,,,,1", "peaker,grid,,,,,,,200,100,2"
SOLAR = "solar,grid,,sun,,,,,200,25,0"
UNITS = [(25, 0.1)] * 4


@pytest.fixture(autouse=True)
def few_draws(monkeypatch, request):
    if "shared_cases" not in request.node.name:
        monkeypatch.setattr(benders, "_PRECISION", 0.04)


def town(policy="unserved_energy,0,4", plants=(OLD, PEAKER), settings="years: [2030]", **tables):
    tables = {"generators": " ".join([HEADER, *plants]), "policies": f"name,kind,target,fixed s,{policy}"} | tables
    return write(f"{settings}\nannualise: false\nvalue_of_lost_load: 5", SERIES, **tables)


def exact(firm, solar=0.0, units=UNITS, scale=1.0):
    return convolved(units, scale * LOADS - firm - solar * np.array([0, 0.9, 0, 0.5]), HOURS)


def built(result, name):
    return result.plan.query("name == @name").built.sum()


@pytest.mark.parametrize("name", ["energy-target", "hours-target"])
def test_the_shared_cases_meet_their_known_optima(name, monkeypatch):
    # Fewer draws than a run takes by default, which are enough for these tolerances.
    monkeypatch.setattr(benders, "_PRECISION", 0.05)
    case = Path(__file__).parents[2] / "data" / "adequacy" / name
    expected = json.loads((case / "expected.json").read_text())
    result = run(case, prices="estimated" if "shadow_price" in expected else "short-run")
    assert result.objective == approx(expected["objective"], rel=0.03)
    assert result.summary["bound"] == ("sampled" if "eue" in expected else "heuristic")
    credits = result.capacity_credits.set_index("name").credit
    for asset, credit in expected.get("credits", {}).items():
        assert credits[asset] == approx(credit, abs=0.03)
    if "shadow_price" in expected:
        assert result.shadow_prices.shadow_price.item() == approx(expected["shadow_price"], rel=0.1)


def test_the_plan_its_price_and_its_payments_are_those_of_the_convolution():
    result = run(town(), prices=None)
    firm = built(result, "peaker")
    assert exact(firm)["eue"] == approx(4, rel=0.1)
    price = result.shadow_prices.query("kind == 'unserved_energy'").iloc[0]
    assert (price.limit, price.shadow_price) == (4, approx(100 / exact(firm)["lolh"], rel=0.1))
    assets = result.assets.set_index("name")
    assert assets.profit["peaker"] == approx(0, abs=1e-3 * firm) and assets.limit_cost["old"] < 0
    assert result.welfare.limit_rent.item() == approx(assets.limit_cost.sum())
    (verdict,) = result.summary["standards"]
    assert verdict["met"] and verdict["value"] == result.adequacy.query("node == 'all'").eue.item()
    assert set(result.dataset("iterations").bound.values) == {result.summary["bound"]} == {"sampled"}
    report = (result.folder / "report.html").read_text()
    assert "(proven)" not in report and "Reliability standards" in report and ">Met<" in report
    alone = gridhedge.adequacy(town(), result.folder, workers=0, seed=verdict["seed"])
    pd.testing.assert_frame_equal(alone.adequacy, result.adequacy)


SURE = ("old,grid,70,,,,,,,,1", PEAKER, SOLAR)
CAP = "name,table,quantity,max cap,demands,unserved,12"
GROWTH = "table,name,column,year,future,value demands,load,scale,2031,high,1.2"
FUTURES = {"futures": "name,probability,parent,from_year low,0.6,, high,0.4,low,2031", "changes": GROWTH}


@pytest.mark.parametrize(
    ("settings", "tables", "options"),
    [
        ("years: [2030]\nstep_weight: w", {}, {"start": "newton"}),
        ("years: [2030, 2031]\ndiscount_rate: 0.1", FUTURES, {"start": "extensive"}),
        ("years: [2030, 2031]\nrisk: {weight: 0.5, tail: 0.5}", FUTURES, {"stabiliser": "none"}),
    ],
)
def test_without_outages_unserved_energy_is_a_cap_on_lost_load(settings, tables, options):
    # Serving is cheaper than shedding, so the plan's own dispatch loses as little as the rule does.
    cost = least_cost(town(plants=SURE, settings=settings, policies="name,kind,target", constraints=CAP, **tables))
    result = run(town("unserved_energy,0,12", SURE, settings, **tables), **options)
    assert result.status == "converged" and result.summary["lower_bound"] <= cost * (1 + 1e-6)
    assert result.objective == approx(cost, rel=1.5e-3)


@pytest.mark.parametrize(("policy", "firm"), [("loss_of_load_hours,3,0", 10), ("loss_of_load_days,0,0", 30)])
def test_without_outages_a_count_asks_for_the_load_of_the_first_step_that_must_be_served(policy, firm):
    result = run(town(policy, SURE[:2], "years: [2030]\nresolution: 4"))
    assert built(result, "peaker") == approx(firm, abs=0.02) and result.summary["bound"] == "heuristic"


def test_whole_units_are_judged_as_they_fail():
    """As a divisible 80% of 20 MW each, two would do."""
    result = run(town("unserved_energy,0,3.4", (OLD, "peaker,grid,,,0.2,2,,20,200,100,2")))
    least = next(count for count in range(5) if exact(0, units=UNITS + [(20, 0.2)] * count)["eue"] <= 3.4)
    assert exact(32)["eue"] < 3.4 and built(result, "peaker") == 20 * least == 60
    assert result.summary["bound"] == "heuristic"


@pytest.mark.parametrize("dearer", ["", " peaker,grid,,,,,,220,200"])
def test_a_row_from_an_empty_fleet_does_not_rule_out_keeping_it(dearer):
    header = "name,node,capacity,outage_rate,repair_hours,block_size,retire,fixed_cost,max_build"
    kept = run(town(generators=f"{header} old,grid,200,0.1,2,25,any,100,{dearer}")).plan.capacity.iloc[0]
    assert exact(0, units=[(25, 0.1)] * int(kept // 25) + [(kept % 25, 0.1)])["eue"] == approx(4, rel=0.15)


def test_a_row_from_an_empty_fleet_does_not_rule_out_building_one():
    result = run(town(plants=("unit,grid,,,0.1,2,,25,175,100,2",)))
    least = next(count for count in range(8) if exact(0, units=[(25, 0.1)] * count)["eue"] <= 4)
    assert built(result, "unit") == 25 * least


def test_it_holds_in_every_future_from_its_year_on():
    policies = "name,kind,target,fixed,from_year s,unserved_energy,0,4,2031"
    result = run(town(settings="years: [2030, 2031]", policies=policies, **FUTURES))
    online = result.plan.query("name == 'peaker'").set_index(["year", "future"]).capacity
    assert online[2030].max() == approx(0, abs=0.1)
    for future, scale in (("low", 1.0), ("high", 1.2)):
        assert online[2031, future] == approx(brentq(lambda mw, s=scale: exact(mw, scale=s)["eue"] - 4, 0, 99), abs=1.5)
    assert [(verdict["year"], verdict["met"]) for verdict in result.summary["standards"]] == [(2031, True)] * 2


def test_carried_storage_is_planned_by_sddp():
    lake = "name,node,capacity,energy_capacity,initial_level,boundary,charge_ratio lake,grid,10,30,30,carry,0"
    scenarios = "name,series a,year.csv b,year.csv"
    result = run(town(settings="years: [2030]\nstages_per_year: 2", storage=lake, scenarios=scenarios), gap=0.01)
    assert result.status == "converged" and result.summary["standards"][0]["met"]
    assert 0 < built(result, "peaker") < brentq(lambda mw: exact(mw)["eue"] - 4, 0, 99) - 2


@settings(max_examples=1, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(0, 60), st.floats(0, 120)), min_size=12, max_size=12, unique=True))
def test_no_row_cuts_off_a_plan_that_meets_the_standard(builds):
    firm_rows = FirmRows(workspace(town(plants=(OLD, PEAKER, SOLAR))))
    plans = [Plan(np.array([[0.0, *sizes]]), np.ones((1, 3))) for sizes in [*builds, (30, 0), (22, 40)]]
    adequate = [plan for plan in plans if not firm_rows.missed(plan)]
    for plan in adequate:
        sizes = np.array([[100.0, 0, 0], plan.built[0]])
        assert max(row.deficit(sizes) / row.scale for row in firm_rows.rows) <= 1e-3


def test_a_resumed_run_ends_as_an_unbroken_one_and_other_targets_inherit_only_cuts():
    case = town(plants=(OLD, PEAKER, SOLAR))
    whole = run(case, out="whole")
    assert run(case, out="broken", max_iterations=1).summary["bound"] == "sampled"
    assert run(case, out="broken", resume=True).objective == approx(whole.objective, rel=1e-9)
    laxer = run(case, start_from="whole", overrides={"policies.s.fixed": 12})
    assert exact(built(laxer, "peaker"), built(laxer, "solar"))["eue"] == approx(12, rel=0.1)


def test_a_sweep_over_the_target_costs_less_as_more_may_be_lost():
    swept = gridhedge.sweep(
        town("unserved_energy,0,0"), {"policies.s.target": ["0.5%", "2%"]}, workers=0, prices="short-run"
    )
    costs = [100 * brentq(lambda mw, s=share: exact(mw)["eue"] - s * LOADS @ HOURS, 0, 99) for share in (0.005, 0.02)]
    assert -np.diff(swept.table.objective) == approx(-np.diff(costs), rel=0.1) and set(swept.table.bound) == {"sampled"}


def test_a_miss_on_fresh_draws_makes_the_search_draw_more(monkeypatch):
    judge = benders.judge

    def unlucky_at_first(workspace, years, plan, seeds):
        return judge(workspace, years, plan if seeds else Plan(0.8 * plan.built, plan.kept), seeds)

    monkeypatch.setattr(benders, "judge", unlucky_at_first)
    (verdict,) = run(town()).summary["standards"]
    assert verdict["met"] and verdict["seed"] >= 1


def test_under_whole_commitment_it_has_a_price_and_pays_the_assets():
    plants = (
        "name,node,capacity,outage_rate,repair_hours,commitment_size,startup_cost,max_build,annual_cost,variable_cost "
        "old,grid,100,0.1,2,25,1,,,1 peaker,grid,,,,,,200,100,2"
    )
    result = run(town(settings="years: [2030]\ncommitment: whole", generators=plants), prices=None)
    firm, price = built(result, "peaker"), result.shadow_prices.query("kind == 'unserved_energy'").shadow_price.item()
    assert price == approx(100 / exact(firm)["lolh"], rel=0.1)
    assert result.assets.set_index("name").limit_cost["peaker"] == approx(-100 * firm, rel=0.05)
    assert "monolith" not in result.summary.get("advice", "")


def test_a_stop_while_it_takes_more_draws_keeps_the_earlier_lower_bound(monkeypatch):
    def interrupted(firm_rows, *arguments):
        firm_rows.workspace.clock.interrupted = True
        firm_rows.workspace.clock.check()

    monkeypatch.setattr(benders, "_PRECISION", 0.005)
    monkeypatch.setattr(FirmRows, "redraw", interrupted)
    summary = run(town()).summary
    assert summary["status"] == "interrupted" and summary["lower_bound"] == approx(summary["objective"], rel=0.01)
    assert any("earlier ones" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("kind", "target", "number"), [("days", "0.1days", 0.1), ("days", "0.1d/yr", 0.1), ("hours", "3h/year", 3)]
)
def test_a_count_may_carry_its_unit(kind, target, number):
    assert workspace(town(f"loss_of_load_{kind},{target},0")).system.case.standards[0].target == number


@pytest.mark.parametrize(
    ("policy", "said"), [("loss_of_load_days,2.4h,0", "cannot be converted"), ("unserved_energy,0,0", "Allow a little")]
)
def test_check_speaks_of_hours_given_for_days_and_of_a_limit_of_zero(policy, said):
    assert said in gridhedge.check(town(policy)).to_csv()


def test_evaluate_says_whether_each_plan_meets_it(capsys):
    for name, megawatts in (("weak", 5), ("strong", 60)):
        Path(f"{name}.csv").write_text(f"table,name,year,built\ngenerators,peaker,2030,{megawatts}\n")
    plans = ["--plan", "weak.csv", "--plan", "strong.csv"]
    assert main(["evaluate", str(town()), *plans, "--workers", "0", "--out", "judged"]) == 0
    report = Path("judged/report.html").read_text()
    assert report.index(">Missed<") < report.index(">Met<")
    said = capsys.readouterr().out
    assert said.index("'s' is MISSED in 2030") < said.index("'s' is met in 2030")


@pytest.mark.parametrize("plants", [(OLD,), (OLD, "peaker,grid,,,,,,,5,100,2"), (OLD, "solar,grid,,sun,,,,,inf,25,0")])
def test_an_unattainable_standard_is_named(plants):
    with pytest.raises(InputError, match="row 2: 's' allows 1 MWh of lost load in 2030"):
        run(town("unserved_energy,0,1", plants))


@pytest.mark.parametrize(
    "work",
    [
        lambda case: gridhedge.run(case, workers=0, method="monolith"),
        lambda case: gridhedge.run(case, workers=0, coupling="market"),
        lambda case: gridhedge.explore(case, workers=0),
        lambda case: gridhedge.export_case("pypsa", case),
    ],
)
def test_what_cannot_keep_a_standard_refuses_it(work):
    with pytest.raises(InputError, match=r"policies\.csv"):
        work(town())


@pytest.mark.parametrize(
    ("header", "cell"), [("price", "9"), ("technology", "old"), ("node", "other"), ("fixed", "-1")]
)
def test_cells_that_a_standard_cannot_honour_are_refused(header, cell):
    case = town(policies=f"name,kind,target,{header} s,loss_of_load_hours,3,{cell}", nodes="name grid other")
    with pytest.raises(InputError, match=f"row 2, column {header}"):
        run(case)
