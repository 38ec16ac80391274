"""Seasonal storage under a calendar, against costs by hand and against every real period written out in full."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import assert_benders_encloses, assert_encloses, least_cost, run, write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.files.writing import write_case
from gridhedge.cli import main
from gridhedge.tasks.highs import new_highs

KEYS = "years: [2030]\nannualise: false\nstep_weight: weight\n"
PLANTS = "name,node,capacity,variable_cost gas,grid,500,price"
STORE = "name,node,capacity,energy_max_build,energy_annual_cost,boundary store,grid,100,inf,1,seasonal"


def seasons(keys="calendar: [1, 1, 2, 2]", **tables):
    """A cheap and a dear period of one step, which occur twice each. The dear one needs 10 MWh, which then cost 1."""
    series = "load,price,weight 0,1,2 10,100,2"
    return write(f"{KEYS}period_length: 1\n{keys}", series, **{"generators": PLANTS, "storage": STORE} | tables)


@pytest.mark.parametrize(("calendar", "room"), [("[1, 1, 2, 2]", 20), ("[1, 2, 1, 2]", 10), ("[2, 1, 1*, 2*]", 20)])
def test_the_order_of_the_real_periods_sizes_the_store(calendar, room):
    assert least_cost(seasons(f"calendar: {calendar}")) == approx(20 + room)


def test_the_results_show_each_period_at_its_origin():
    result = run(seasons("calendar: [1, 1*, 2*, 2]"), gap=1e-6, hourly="csv", out="result")
    assert_encloses(result, 40, 1e-6)
    assert pd.read_csv(next(Path("result").rglob("levels.csv"))).store.tolist() == approx([20, 10], abs=1e-3)


def test_a_first_mwh_breaks_even_at_what_the_calendar_lets_it_earn():
    """It is filled at 1 and emptied at 100, twice a year."""
    storage = "name,node,max_build,duration,annual_cost,boundary store,grid,5,1,1000,seasonal"
    demands = "name,node,profile,scale load,grid,load,1 steady,grid,,5"
    run(seasons("calendar: [1, 2, 1, 2]", storage=storage, demands=demands), out="result")
    assert pd.read_csv("result/break_even.csv", index_col="name").break_even_annual_cost.store == approx(198, rel=1e-3)


def test_an_annual_rule_counts_the_level_after_the_last_real_period():
    """The first calendar ends with 10 MWh in store anyway, and the second at its lowest level."""
    rule = "name,table,asset,quantity,min left,storage,store,level,5"
    assert least_cost(seasons("calendar: [2, 1, 1, 2]", constraints=rule)) == approx(20 + 20)
    assert least_cost(seasons("calendar: [1, 1, 2, 2]", constraints=rule)) == approx(20 + 25)


def test_each_vintage_follows_the_calendar():
    """The load doubles in 2031. The 10 MW of 2030 still lose nothing, and the 20 new ones lose half of their charge."""
    storage = "name,node,max_build,duration,annual_cost,boundary,vintages store,grid,10,1,1,seasonal,yes"
    changes = "table,name,column,year,value storage,store,charge_efficiency,2031,0.5 storage,store,max_build,2031,99"
    case = seasons("calendar: [1, 2, 1, 2]", storage=storage, changes=f"{changes} demands,load,scale,2031,2")
    assert least_cost(read_case(case, {"years": ["2030", "2031"]})) == approx((20 + 10) + (60 + 30))


def drawn(seed):
    """Two scenarios with their own calendars, of three periods with steps of uneven length, and two storages."""
    random = np.random.default_rng(seed)
    hours, scenarios = np.tile([1.0, 2.0], 3), []
    for count in (7, 11):
        calendar = random.permutation([0, 1, 2, *random.integers(0, 3, count - 3)])
        series = {"hours": hours, "weight": np.bincount(calendar).repeat(2), "load": random.uniform(20, 90, 6)}
        series["price"] = random.permutation([10, 60, 150]).repeat(2) * random.uniform(0.5, 1.5, 6)
        series |= {"inflow": random.uniform(0, 15, 6), "top": random.uniform(0.7, 1, 6)}
        origins = [random.choice(np.flatnonzero(calendar == period)) for period in range(3)]
        entries = [f"{period + 1}{'*' * (real in origins)}" for real, period in enumerate(calendar)]
        scenarios.append(SimpleNamespace(calendar=calendar, entries=entries, series=pd.DataFrame(series).round(2)))
    stores = [
        {"standing_loss": 0.03, "min_level": 0.0, "level_cost": 0.4, "max_draw": 0.6, "inflow_scale": 0},
        {
            "standing_loss": random.choice([0, 0.01]),
            "min_level": 0.1,
            "level_cost": 0,
            "max_draw": 9,
            "inflow_scale": 1,
        },
    ]
    return scenarios, stores


def as_case(scenarios, stores, keys=""):
    shared = {"node": "grid", "max_build": 40, "annual_cost": 20, "energy_max_build": 400, "energy_annual_cost": 8}
    shared |= {"charge_efficiency": 0.8, "boundary": "seasonal", "max_level": "top"}
    rows = [
        {"name": f"s{i}", "inflow": "inflow" * store["inflow_scale"]} | shared | store for i, store in enumerate(stores)
    ]
    return write(
        f"{KEYS}period_length: 3\n{keys}",
        {f"w{i}": scenario.series.to_csv(index=False) for i, scenario in enumerate(scenarios)},
        generators=PLANTS,
        storage=pd.DataFrame(rows).to_csv(index=False),
        scenarios="name,series,calendar "
        + " ".join(f"w{i},w{i}.csv,{'|'.join(s.entries)}" for i, s in enumerate(scenarios)),
        constraints="name,table,asset,quantity,min,max,per band,storage,s1,level,12,150,step",
    )


def written_out(scenarios, stores):
    """The optimum with a level for every step of every real period, whose repeats share one dispatch."""
    lp = new_highs()
    sizes = [(lp.addVariable(ub=40, obj=20), lp.addVariable(ub=400, obj=8)) for _ in stores]
    for scenario in scenarios:
        steps = list(scenario.series.itertuples())
        supply = [1 * lp.addVariable(ub=500, obj=step.price * step.hours * step.weight / 2) for step in steps]
        year = [step for period in scenario.calendar for step in np.split(np.arange(len(steps)), 3)[period]]
        for number, (store, (power, room)) in enumerate(zip(stores, sizes)):
            charge, discharge = (lp.addVariables(len(steps)) for _ in range(2))
            spill = lp.addVariables(len(steps), ub=1e9 * store["inflow_scale"])
            for t in range(len(steps)):
                lp.addConstrs(charge[t] <= power, discharge[t] <= power)
                supply[t] = supply[t] + discharge[t] - charge[t]
            least, most = (12, 150) if number else (0, 1e9)
            level = [lp.addVariable(least, most, store["level_cost"] * steps[t].hours / 2) for t in year]
            for now, t in enumerate(year):
                step, before = steps[t], level[now - 1]
                gain = (0.8 * charge[t] - discharge[t] + step.inflow * store["inflow_scale"]) * step.hours - spill[t]
                lp.addConstr(level[now] == before * (1 - store["standing_loss"]) ** step.hours + gain)
                lp.addConstrs(level[now] <= room * step.top, level[now] >= room * store["min_level"])
                lp.addConstr(discharge[t] * step.hours <= before * store["max_draw"])
        for step, supplied in zip(steps, supply):
            lp.addConstr(supplied == step.load)
    lp.run()
    return lp.getObjectiveValue()


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_the_calendar_written_out(seed):
    assert least_cost(as_case(*drawn(seed), "strict: true")) == approx(written_out(*drawn(seed)), rel=1e-7)


def test_a_resolution_merges_the_steps_of_each_period():
    scenarios, stores = drawn(3)
    case = as_case(scenarios, stores, "strict: true\nresolution: 3")
    for scenario in scenarios:
        steps = scenario.series
        means = steps.mul(steps.hours, axis=0).groupby(steps.index // 2).sum() / 3
        scenario.series = means.assign(hours=3.0, top=steps.top.values[1::2])
    assert least_cost(case) == approx(written_out(scenarios, stores), rel=1e-7)


@pytest.mark.parametrize("options", [{"operator": "highs", "start": "none"}, {"operator": "banded", "start": "newton"}])
def test_benders_encloses_the_calendar_written_out(options):
    assert_benders_encloses(as_case(*drawn(4), "strict: true"), written_out(*drawn(4)), **options)


@pytest.mark.parametrize("out", ["copy", "copy.xlsx"])
def test_calendars_are_written_as_they_were_read(out):
    scenarios = "name,series,calendar dry,year.csv, wet,year.csv,2|1|1*|2"
    write_case(read_case(seasons("calendar: [1, 2*, 1, 2]", scenarios=scenarios)), Path(out))
    copy = read_case(Path(out))
    assert [copy.settings.calendar, *(row.calendar for row in copy.scenarios)] == [(1, "2*", 1, 2), (), (2, 1, "1*", 2)]


@pytest.mark.parametrize(
    ("keys", "tables", "said"),
    [
        ("calendar: [1, 0]", {}, "key calendar: '0' is not the number of a period"),
        ("calendar: 1, 2", {}, r"such as \[1, 1, 2\]"),
        ("calendar: [1*, 2, 1*]", {}, "period 1 has two stars"),
        ("calendar: [1, 2, 3]", {}, "names period 3, and series/year.csv has only 2"),
        ("calendar: [1, 1]", {}, "period 2 of the 2 in series/year.csv never occurs"),
        ("calendar: [1, 2]\nstages_per_year: 2", {}, "remove stages_per_year"),
        ("", {"scenarios": "name,series,calendar a,year.csv,1|2 b,year.csv,"}, "row 3, column calendar: another"),
        ("", {"storage": "name,node,capacity,duration,boundary,repeat_limits s,grid,1,1,seasonal,ends"}, "a calendar"),
        (
            "calendar: [1, 2]",
            {
                "storage": f"{STORE} other,grid,100,inf,1,seasonal",
                "constraints": "name,table,quantity,max,per both,storage,level,9,step",
            },
            "only one seasonal storage",
        ),
    ],
)
def test_a_bad_calendar_gets_one_message(keys, tables, said):
    with pytest.raises(gridhedge.CaseError, match=said) as raised:
        read_case(seasons(keys, **tables))
    assert len(raised.value.problems) == 1


@pytest.mark.parametrize(
    ("calendar", "boundary", "said"),
    [("[1, 2, 2]", "seasonal", "Weigh each period"), ("[1, 2]", "cyclic", "no effect"), ("[1, 2]", "seasonal", None)],
)
def test_a_doubtful_calendar_is_noted(calendar, boundary, said):
    case = read_case(seasons(f"calendar: {calendar}", storage=STORE.replace("seasonal", boundary)))
    assert [said in note.message for note in case.notes if note.column == "calendar"] == [True] * bool(said)


def test_the_market_says_that_it_does_not_follow_the_calendar(capsys):
    Path("plan.csv").write_text("name,year,built\n")
    storage = "name,node,capacity,duration,boundary store,grid,10,2,seasonal"
    assert main(["simulate", str(seasons(storage=storage)), "--plan", "plan.csv", "--workers", "0", "--out", "m"]) == 0
    assert "a seasonal storage ends each period as it began it" in "".join(capsys.readouterr())
