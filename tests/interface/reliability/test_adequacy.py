"""``adequacy`` on cases with known figures, and on small ones that are worked out by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sampled_cases import assert_covers, assess, column, convolved, of_system
from support import CASES, least_cost, run, write

import gridhedge
from gridhedge.cli import main
from gridhedge.pipeline.adequacy import rounds
from gridhedge.pipeline.clock import Clock

BOTH = pytest.mark.parametrize("dispatch", ["rule", "optimal"])
PLAIN = "years: [2030]\nannualise: false\n"
COAL = "name,node,capacity,block_size,outage_rate,repair_hours coal,grid,250,100,0.1,4"


def figures(case, *names, **options):
    return list(of_system(assess(case, **options))[list(names)])


def by_node(case, **options):
    return list(assess(case, **options).adequacy.eue)[:-1]


@pytest.mark.parametrize("name", ["one-area", "two-areas", "battery"])
def test_the_reliability_test_system(name):
    expected = json.loads((CASES / "adequacy" / name / "expected.json").read_text())
    result = assess(CASES / "adequacy" / name)
    row, credits = of_system(result), result.capacity_credits.set_index("name").credit
    assert_covers(
        row, **{figure: expected[figure] for figure in ("lolh", "lole", "events", "eue") if figure in expected}
    )
    assert row.eue_half_width <= 0.05 * row.eue
    assert {name: credits[name] for name in expected.get("credits", ())} == approx(
        expected.get("credits", {}), abs=0.03
    )
    assert result.adequacy_by_time.eue.sum() == approx(row.eue)
    assert result.worst_events.energy.is_monotonic_decreasing and "(400 MW)" in result.worst_events.units_down[0]


def test_units_rates_by_step_weights_and_scenarios_against_convolution():
    hours, weights, cold = np.array([1, 3, 2, 6]), np.array([2, 1, 1, 5]), [0.02, 0.4, 0.3, 0]
    loads = {"mild": [200, 260, 180, 300], "hard": [280, 330, 240, 310]}
    series = {
        name: column("load,hours,weight,cold", map("{},{},{},{}".format, load, hours, weights, cold))
        for name, load in loads.items()
    }
    case = write(
        PLAIN + "step_weight: weight",
        series,
        scenarios="name,series,probability mild,mild.csv,0.8 hard,hard.csv,0.2",
        generators="name,node,capacity,block_size,unit_size,outage_rate,repair_hours,max_build,annual_cost "
        "coal,grid,250,100,,0.1,4,0,0 gas,grid,45,,,cold,6,0,0 oil,grid,0,,15,0.2,2,60,1 demand,grid,0,,,0.25,9,40,1",
    )
    plan = pd.DataFrame({"table": "generators", "name": ["oil", "demand"], "year": 2030, "built": [30, 12]})
    units = [(100, 0.1), (100, 0.1), (50, 0.1), (45, cold), (15, 0.2), (15, 0.2), (9, 0)]
    mild, hard = (convolved(units, load, hours * weights) for load in loads.values())
    result = assess(case, plan, samples=40_000)
    assert_covers(of_system(result), **{name: 0.8 * mild[name] + 0.2 * hard[name] for name in mild})
    assert_covers(result.adequacy_by_scenario.iloc[1], **hard)
    assert list(result.adequacy_by_scenario.samples) == [32_000, 8000]
    assert list(result.capacity_credits.credit[2:]) == approx([0.8, 0.75])


def test_days_follow_time_stamps_and_events_end_with_their_period():
    loads, gas = [0, 9, 9, 9, 0, 9], "name,node,capacity gas,grid,5"
    stamps = pd.date_range("2030-06-30 21:00", periods=6, freq="h").strftime("%Y-%m-%dT%H:%M")
    stamped = assess(write(series=column("time,load", map("{},{}".format, stamps, loads)), generators=gas))
    assert list(of_system(stamped)[["lolh", "lole", "events", "eue", "eue_ppm"]]) == approx([4, 2, 2, 16, 16e6 / 36])
    assert stamped.adequacy_by_time.query("eue > 0")[["month", "hour"]].values.tolist() == [
        [6, 22],
        [6, 23],
        [7, 0],
        [7, 2],
    ]
    assert stamped.worst_events.start[0] == "2030-06-30T22:00:00" and not of_system(stamped).eue_half_width
    periods = write(PLAIN + "period_length: 3\nstep_weight: 10\nresolution: 3", column("load", loads), generators=gas)
    assert figures(periods, "lolh", "lole", "events", "eue") == approx([40, 20, 30, 160])


@BOTH
def test_nodes_that_lack_supply_share_a_shortfall_by_their_load(dispatch):
    def case(tie):
        return write(
            nodes="name hub a b c",
            demands="name,node,scale hub,hub,50 a,a,100 b,b,200 c,c,100",
            generators="name,node,capacity hub,hub,265 c,c,95",
            links=f"name,from,to,capacity a,hub,a,{tie} b,hub,b,500 c,b,c,500",
            storage="name,node,capacity,duration,max_build,annual_cost new,hub,0,1,5,1",
            series="load 1",
        )

    # 90 MW are short, of which c lacks only 5. A weak tie leaves more with a.
    assert by_node(case(500), dispatch=dispatch) == approx([0, 85 / 3, 170 / 3, 5], abs=1e-3)
    assert by_node(case(22), dispatch=dispatch) == approx([0, 78, 8, 4], abs=1e-3)


def test_the_longest_lasting_storage_goes_first_and_only_the_rule_starts_it_full():
    case = write(
        series="load 110 120 50 50 50",
        generators="name,node,capacity gas,grid,100",
        storage="name,node,capacity,duration short,grid,10,1 long,grid,10,2",
    )
    assert figures(case, "eue") == approx([0])
    case = write(
        series="load 110 95 120 50",
        generators="name,node,capacity gas,grid,100",
        storage="name,node,capacity,duration,charge_efficiency battery,grid,10,1,0.8",
    )
    assert figures(case, "eue", "lolh") == approx([16, 1])
    # A true cycle begins with the 8 MWh that the last step can charge.
    assert figures(case, "eue", dispatch="optimal") == approx([18])


def test_only_optimal_dispatch_keeps_the_voltage_law_and_a_line_that_is_down_ties_no_angles():
    def case(rate):
        return write(
            nodes="name grid hub far",
            generators="name,node,capacity gas,far,200",
            links=f"name,from,to,capacity,susceptance,outage_rate x,far,grid,40,1,{rate} "
            "y,far,hub,90,1,0 z,hub,grid,90,1,0",
        )

    by_rule = assess(case(0))
    assert of_system(by_rule).eue == 0 and "leaves out the voltage law" in " ".join(by_rule.summary["notes"])
    # Two thirds take the short way, so 60 MW arrive. Without that line, 90 do.
    assert figures(case(0), "eue", dispatch="optimal") == approx([40])
    assert_covers(of_system(assess(case(0.5), dispatch="optimal", samples=400)), eue=25)


@BOTH
def test_converters_hydro_energy_limits_and_flexible_demand(dispatch):
    hydrogen = write(
        series="load 100 100",
        nodes="name,carrier grid,electricity tank,hydrogen",
        storage="name,node,energy_capacity,power_limit,boundary,initial_level cave,tank,500,no,carry,120",
        links="name,from,to,both_ways,capacity,efficiency turbine,tank,grid,no,100,0.5",
    )
    assert figures(hydrogen, "eue", dispatch=dispatch) == approx([200 - 60])
    river = write(
        series="load,rain 0,50 40,0 40,5 0,30",
        storage="name,node,capacity,energy_capacity,inflow,charge_ratio lake,grid,100,30,rain,0",
    )
    assert figures(river, "eue", dispatch=dispatch) == approx([80 - 30 - 5])
    limited = write(
        PLAIN + "step_weight: 2\nstrict: true",
        "load 100 100",
        generators="name,node,capacity,technology one,grid,60,oil two,grid,60,oil",
        limits="kind,technology,max energy,oil,300",
    )
    assert figures(limited, "eue", dispatch=dispatch) == approx([100])
    # At 300 a MWh, the curve still wants 1 + 0.1 * (1 - 3) of its load.
    flexible = write(
        series="load 50 150 50",
        demands="name,node,profile,curve,reference_price,elasticity,value load,grid,load,linear,100,0.1,300",
        generators="name,node,capacity,max_delay gas,grid,100,0 later,grid,15,1",
    )
    assert figures(flexible, "eue", dispatch=dispatch) == approx([5])


def test_years_futures_and_carried_storage():
    case = write(
        "years: [2030, 2031]\nannualise: false",
        generators="name,node,capacity,max_build,annual_cost gas,grid,70,50,1",
        storage="name,node,capacity,energy_capacity,boundary,initial_level lake,grid,50,99,carry,40",
        futures="name,probability low,0.5 high,0.5",
        changes="table,name,column,year,future,value demands,load,scale,2031,high,1.5",
    )
    plan = pd.DataFrame({"table": "generators", "name": "gas", "year": [2031], "future": "high", "built": 25})
    rows = assess(case, plan).adequacy.query("node == 'all'")
    assert {(row.year, row.future): row.eue for row in rows.itertuples()} == approx(
        {(2030, "low"): 0, (2030, "high"): 0, (2031, "low"): 20, (2031, "high"): 45}
    )


def test_transitions_weight_each_stage():
    case = write(
        PLAIN + "stages_per_year: 2",
        {"calm": "load 0 0", "storm": "load 10 10"},
        scenarios="name,series,probability calm,calm.csv,0.5 storm,storm.csv,0.5",
        transitions="from,to,probability calm,calm,1 storm,calm,0.6 storm,storm,0.4",
        generators="name,node,capacity gas,grid,0",
    )
    assert figures(case, "eue") == approx([10 * (0.5 + 0.2)])


def test_credits_of_whole_technologies():
    case = write(
        series="load,sun 200,1 180,0",
        generators="name,node,capacity,block_size,outage_rate,profile "
        "coal,grid,250,100,0.1, firm,grid,20,,0, pv,grid,1,,0,sun",
    )
    result = assess(case, samples=2000, average_credits="firm", credit_curves={"pv": 100})
    assert list(result.average_credits.credit) == approx([1], abs=0.005)
    curve = result.credit_curves
    assert (
        curve.credit.iloc[0] > 0.4 > curve.credit.iloc[-1]
        and (curve.credit[1:] <= curve.average_credit[1:] + 0.01).all()
    )
    assert list(curve.capacity) == approx([1, 21, 41, 61, 81, 101])


def test_a_plan_keeps_its_closures_unless_they_are_set():
    case = write(PLAIN, series="load 100", generators="name,node,capacity old,grid,70 new,grid,60")
    plan = pd.DataFrame({"year": 2030, "table": "generators", "name": ["old"], "built": 0, "closing_year": 2030})
    closed = assess(case, plan)
    assert of_system(closed).eue == approx(40) and closed.summary["closures"] == {"generators.old.closing_year": 2030}
    assert of_system(assess(case, plan, overrides={"generators.old.closing_year": 2040})).eue == 0


def test_results_speak_of_the_asset_and_a_further_mw_is_of_its_newest_vintage():
    generators = (
        "name,node,capacity,max_build,annual_cost,degradation,outage_rate,block_size gas,grid,50,99,1,5%,0.2,10"
    )
    case = write("years: [2030, 2040]\nannualise: false", series="load 200", generators=generators)
    plan = pd.DataFrame({"year": [2030, 2040], "table": "generators", "name": "gas", "built": [20, 0]})
    result = assess(case, plan, samples=3000, credit_curves={"gas": 50})
    assert_covers(result.adequacy.iloc[-1], eue=200 - 70 * 0.8 * 0.95**10)
    assert list(result.capacity_credits.name) == ["gas", "gas"]
    assert list(result.capacity_credits.credit) == approx([0.8, 0.8])
    assert list(result.credit_curves.average_credit.dropna()) == approx([0.8] * 10, abs=0.02)
    assert set("|".join(result.worst_events.units_down).split("|")) == {"gas (10 MW)"}


def test_notes_name_builds_without_units_and_no_details_that_the_case_lacks():
    generators = "name,node,capacity,max_build,annual_cost,outage_rate gas,grid,0,200,1,0.1"
    plan = pd.DataFrame({"year": [2030], "table": "generators", "name": "gas", "built": 100})
    result = assess(write(series=column("load", [91] * 201), generators=generators), plan, dispatch="optimal")
    notes = " ".join(result.summary["notes"])
    assert of_system(result).eue == approx(201)
    assert "what is built of 'gas' has no units" in notes and "ramps" not in notes


def test_a_long_step_is_spread_over_its_hours():
    case = write(PLAIN, series="hours,load 22,0 4,30 3,0", generators="name,node,capacity gas,grid,10")
    by_time = assess(case).adequacy_by_time.query("eue > 0")
    assert dict(zip(by_time.hour, by_time.eue)) == approx({22: 20, 23: 20, 0: 20, 1: 20})


def test_no_loss_ends_with_an_upper_limit(capsys):
    assert (
        main(
            [
                "adequacy",
                str(write(series="load 1", generators=COAL.replace("250", "950"))),
                "--workers",
                "0",
                "--out",
                "o",
            ]
        )
        == 0
    )
    row = pd.read_csv("o/adequacy.csv").iloc[-1]
    assert (row.lolh, row.lolh_half_width) == approx((0, 3e-5), rel=0.01)
    assert "none seen, below" in capsys.readouterr().out
    assert pd.read_csv("o/capacity_credits.csv").credit.isna().all()


def test_the_same_figures_on_workers_and_after_a_resume(client, monkeypatch):
    case = write(series="load 120 190 140", generators=COAL)
    alone = assess(case, precision=0.02, seed=3)
    assert assess(case, precision=0.02, seed=3, client=client).adequacy.equals(alone.adequacy)
    assert not assess(case, precision=0.02, seed=4).adequacy.equals(alone.adequacy)
    with monkeypatch.context() as patch:
        patch.setattr(Clock, "status", "interrupted")
        stopped = assess(case, precision=0.02, seed=3, out="o")
    assert stopped.status == "interrupted" and stopped.summary["samples"] < alone.summary["samples"]
    with pytest.raises(gridhedge.InputError, match="another seed"):
        assess(case, out="o", resume=True)
    resumed = assess(case, precision=0.02, seed=3, out="o", resume=True)
    assert resumed.adequacy.equals(alone.adequacy) and resumed.capacity_credits.equals(alone.capacity_credits)
    Path("o/samples.npz").write_text("torn")
    with pytest.raises(gridhedge.InputError, match="damaged"):
        assess(case, seed=3, out="o", resume=True)
    monkeypatch.setattr(rounds, "MOST_SAMPLES", 5000)
    assert assess(case, precision=0.001).status == "sample_limit"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 10, "precision": 0.1}, "not both"),
        ({"precision": 5}, "give 0.05"),
        ({"dispatch": "best"}, "dispatch"),
        ({"average_credits": ["cole"]}, "coal"),
        ({"credit_curves": {"coal": -1}}, "above 0"),
        ({"resume": True}, "--out"),
        ({"plan": "nowhere"}, "no such file"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(gridhedge.InputError, match=message):
        assess(write(generators=COAL), **options)


def test_a_run_names_this_command_and_double_counting_is_noted():
    case = write(generators="name,node,capacity,outage_rate,availability coal,grid,200,0.1,0.9")
    notes = " ".join(run(case, method="monolith").summary["notes"])
    assert "gridhedge adequacy" in notes and "counted twice" in notes


def test_derating_is_a_smaller_asset():
    def case(key, rate, share):
        return write(
            PLAIN + key,
            "load,cold,left 60,0.1,0.9 150,0.3,0.7",
            nodes="name grid far",
            generators="name,node,capacity,variable_cost,outage_rate,profile "
            + ("coal,far,120,1,cold," if rate else "coal,far,120,1,0,left"),
            links=f"name,from,to,capacity,outage_rate line,far,grid,{100 * share},{rate}",
            storage=f"name,node,capacity,duration,outage_rate battery,grid,{20 * share},0.5,{rate}",
        )

    derated = case("outages: derate", 0.2, 1)
    assert least_cost(derated) == approx(least_cost(case("", 0, 0.8)))
    assert least_cost(case("", 0.2, 1)) < least_cost(derated)
    assert gridhedge.simulate(derated, workers=0).objective == approx(least_cost(derated))


def test_the_market_draws_outages_at_a_rate_that_varies():
    case = write(
        series=column("load,cold", ["2000,0", "2000,0.5"] * 20),
        generators="name,node,capacity,block_size,outage_rate coal,grid,2000,10,cold",
    )
    assert gridhedge.simulate(case, workers=0).objective == approx(20 * 1000 * 10_000, rel=0.05)


@BOTH
def test_an_outside_market_supplies_nothing_and_a_fuel_runs_out(dispatch):
    # The fuel lasts for 120 of the 200 MWh.
    case = write(
        PLAIN,
        series="load 100 100",
        generators="name,node,capacity,fuel,efficiency gas,grid,100,gas,0.5",
        fuels="name,price,max_use,take_or_pay gas,30,240,200",
        markets="name,node,price,max_buy neighbour,grid,50,100",
    )
    result = assess(case, dispatch=dispatch)
    assert of_system(result).eue == approx(80)
    assert any("nothing is bought in 'neighbour'" in note for note in result.summary["notes"])


def test_a_connection_limits_the_plants_behind_it():
    case = write(
        PLAIN,
        generators="name,node,capacity,connection one,grid,60,site two,grid,60,site",
        links="name,from,to,capacity site,,grid,70",
    )
    table = assess(case).adequacy
    assert dict(zip(table.node, table.eue)) == approx({"grid": 30, "all": 30})
