"""Plans that miss a rule of the case or were made for another, and which plan and future a report speaks of."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from report_pages import whole
from support import run, write

import gridhedge

PEAK = "hours,load 100,100 8660,60"
ENERGY = 100 * 100 + 8660 * 60
GAS = "name,node,max_build,annual_cost,variable_cost gas,grid,inf,100000,50"
MARGIN = "name,kind,target PRM,reserve_margin,0.15"


def gas(megawatts, year=2026):
    return pd.DataFrame({"table": ["generators"], "name": "gas", "year": year, "built": megawatts})


@pytest.mark.parametrize(
    ("settings", "tables", "said"),
    [
        ("", {"policies": MARGIN}, "(policies.csv, row 2: 'PRM' in 2026) by 5 MW"),
        ("stages_per_year: 2", {"policies": f"{MARGIN} cap,co2,1e9"}, "'PRM' in 2026) by 5 MW"),
        ("", {"limits": "kind,min capacity,130"}, "is at least 130 MW in 2026) by 20"),
        (
            "",
            {"policies": "name,kind,target,node PRM,reserve_margin,0.15,grid", "nodes": "name grid far"}
            | {"links": "name,from,to,capacity tie,far,grid,3"},
            "row 2: 'PRM'",
        ),
    ],
)
def test_a_plan_that_misses_a_target_is_operated(settings, tables, said):
    case = write(f"years: [2026]\n{settings}", PEAK, generators=GAS, **tables)
    result = gridhedge.evaluate(case, [gas(110), gas(140)], workers=0)
    assert list(result.comparison.objective) == approx([size * 100_000 + 50 * ENERGY for size in (110, 140)])
    (note,) = (note for note in result.summary["notes"] if "misses a target" in note)
    assert note.startswith("plan 1")
    assert said in note


def test_a_rule_that_no_dispatch_keeps_is_named():
    case = write(
        "years: [2026]",
        PEAK,
        generators="name,node,max_build,variable_cost gas,grid,inf,50 wind,grid,inf,0",
        policies="name,kind,target,technology RPS,energy_share,0.5,wind",
    )
    with pytest.raises(gridhedge.InputError, match=r"(?s)row 2: 'RPS'.*may be given a price"):
        gridhedge.evaluate(case, gas(110), workers=0)


def coal_town():
    generators = "name,node,capacity,variable_cost,max_build,annual_cost,retire coal,grid,100,20,,,whole"
    return write("years: [2030]", generators=f"{generators} clean,grid,0,40,inf,100000,")


@pytest.mark.parametrize("method", ["monolith", "benders"])
def test_a_plant_that_was_closed_for_a_plan_does_not_reopen(method):
    case, closing = coal_town(), {"generators.coal.closing_year": 2030}
    planned = run(case, overrides=closing, method=method)
    assert (
        "Nothing by choice No plant is closed by choice. The case itself closes coal 100 MW"
        in whole(planned.folder).text
    )
    with pytest.raises(gridhedge.CaseError, match=r"row 2, column capacity: 'coal' has 0 MW in 2030.*gives 100"):
        gridhedge.evaluate(case, planned.plan.drop(columns="closing_year"), workers=0)
    assert gridhedge.evaluate(case, planned.folder, workers=0).objective == approx(45_040_000)


def test_an_edit_of_what_is_built_gets_a_note_and_a_longer_life_is_refused():
    case = write("years: [2026, 2030]", generators=GAS)
    plan = pd.concat([gas(150), gas(0, 2030)])
    notes = gridhedge.evaluate(case, plan.assign(capacity=100), workers=0).summary["notes"]
    assert any("'gas' has 100 MW in 2026, but the case with built and retired gives 150" in note for note in notes)
    with pytest.raises(gridhedge.CaseError, match="'gas' has 0 MW in 2030"):
        gridhedge.evaluate(case, plan.assign(capacity=[150, 0]), workers=0)


def test_a_plan_that_was_edited_to_retire_less_is_operated():
    case = write(generators="name,node,capacity,retire,variable_cost coal,grid,200,any,10")
    plan = pd.DataFrame({"table": "generators", "name": "coal", "year": 2030, "retired": [100], "capacity": 60})
    result = gridhedge.evaluate(case, plan.assign(built=0), workers=0)
    assert result.objective == approx(1000)
    assert any("'coal' has 60 MW in 2030" in note for note in result.summary["notes"])


def test_each_figure_of_the_report_names_its_plan_and_its_future():
    case = write(
        "years: [2026, 2030]",
        PEAK,
        generators=GAS,
        futures="name,probability,parent,from_year ref,0.6,, boom,0.4,ref,2030",
        changes="table,name,column,future,value demands,load,scale,boom,2",
    )
    for name, size in (("small", 100), ("big", 200)):
        gas(size).to_csv(Path(f"{name}.csv"), index=False)
    result = gridhedge.evaluate(case, ["small.csv", "big.csv"], value_of_adapting=False, workers=0)
    page = whole(result.folder)
    assert "Under small.csv, in the future 'boom', " in page.text.partition("of demand is not served")[0]
    assert "big.csv costs least" in page.text
    assert result.summary["notes"][0].startswith("small.csv: ")
    assert "Under small.csv, in the future 'ref'. Expected and not discounted." in page.text
    # In a boom the small plan lacks 100 MW for 100 hours, and 20 MW for the rest. The chart is in GWh.
    assert page.lines("Each plan by year")["small.csv"] == approx([0, 0.4 * (100 * 100 + 20 * 8660) / 1e3], rel=1e-3)


def test_the_lower_bound_holds_for_any_division_of_a_budget():
    """Each tonne saves 20 in the first half-year and 2 in the second, so all 60 t belong in the first."""
    case = write(
        "years: [2026]\nannualise: false\nstages_per_year: 2",
        "load,price 100,30 100,12",
        fuels="name,price,co2 coal,10,1",
        generators="name,node,capacity,fuel,variable_cost,fixed_cost coal,grid,100,coal,0,1e4 gas,grid,100,,price,0",
        limits="kind,max co2,60",
    )
    least = 100 * 1e4 + 60 * 10 + 40 * 30 + 100 * 12
    summary = gridhedge.evaluate(case, gas(0), gap=0.1, workers=0).summary
    assert summary["lower_bound"] <= least + 1e-3 < summary["objective"]
