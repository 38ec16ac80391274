"""Storage without inflow does not spill, a line that is not there ties no angles, and a load may be negative."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_cases import hourly, random_case, responsive
from support import assert_encloses, run, workspace, write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.model.rows import Link, Node
from gridhedge.cases.problems import CaseError
from gridhedge.cases.series.reading import as_series
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.tasks.blocks.solves import Request
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.compiling import compile_blocks
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.merit.book import compile_books
from gridhedge.tasks.merit.solving import clear_apart
from gridhedge.tasks.operators.solving import OPERATORS, operate

YEAR = "years: [2030]"
TWO_YEARS = "years: [2030, 2031]\nannualise: false"
WIND = "name,node,capacity,variable_cost wind,grid,200,-20"
seeds = st.integers(0, 2**31)


def optimum(case):
    return (
        Monolith(build_system(case if hasattr(case, "series") else read_case(case)))
        .solve(1e-9, lambda: False)
        .objective
    )


def assert_optimum(case, cost):
    assert optimum(case) == pytest.approx(cost, rel=1e-7)
    _, lower, upper = best_plan(workspace(case, gap=1e-6))
    assert [lower, upper] == pytest.approx([cost, cost], rel=2e-6)


def test_a_battery_does_not_spill_what_it_is_paid_to_take():
    storage = "name,node,capacity,duration battery,grid,80,4"
    case = write(YEAR, "load 100 100 100 100", generators=WIND, storage=storage)
    result = run(case)
    assert_encloses(result, 100 * -20 * 8760, 1e-3)
    assert optimum(case) == pytest.approx(100 * -20 * 8760)


@pytest.mark.parametrize(("scale", "taken"), [(0, 100), (1, 180)])
def test_only_an_inflow_gives_a_storage_a_spillway(scale, taken):
    storage = f"name,node,capacity,duration,inflow,inflow_scale lake,grid,80,4,rain,{scale}"
    assert optimum(write(series="load,rain 100,5", generators=WIND, storage=storage)) == pytest.approx(-20 * taken)


def test_a_carried_battery_is_filled_only_once():
    storage = "name,node,capacity,duration,boundary,max_build,annual_cost battery,grid,50,1,carry,10,30"
    case = write(TWO_YEARS, "load 100 100", generators=WIND, storage=storage)
    assert_encloses(run(case, gap=1e-6), -20 * (400 + 50), 1e-6)


def test_the_bounds_hold_where_a_carried_battery_may_inherit_more_than_it_wants():
    case = write(
        f"{TWO_YEARS}\nstages_per_year: 2",
        {"calm": "load,cost 100,30 90,-5 80,60 120,-10", "windy": "load,cost 70,-40 60,-20 100,-30 90,50"},
        generators="name,node,capacity,variable_cost wind,grid,200,cost",
        storage="name,node,capacity,duration,boundary,max_build,annual_cost battery,grid,30,2,carry,20,60",
        scenarios="name,series calm,calm.csv windy,windy.csv",
    )
    assert_encloses(run(case, gap=1e-4), optimum(case), 1e-4)


@pytest.mark.parametrize(
    ("cells", "cost"),
    [
        # 500 MWh at the start, of which 10 a year can be sold.
        ("closing_year battery,grid,10,100,carry,500,2031", 190 * 50),
        ("retire,fixed_cost battery,grid,10,100,carry,500,any,80", 200 * 50),
        ("charge_ratio battery,grid,10,1,carry,500,0", 180 * 50),
    ],
)
def test_energy_that_no_longer_fits_is_lost_for_nothing(cells, cost):
    storage = f"name,node,capacity,duration,boundary,initial_level,{cells}"
    gas = "name,node,capacity,variable_cost gas,grid,200,50"
    assert optimum(write(TWO_YEARS, generators=gas, storage=storage)) == pytest.approx(cost)


def grid(*links, settings=YEAR, **tables):
    return write(
        settings,
        nodes="name a b c",
        generators="name,node,capacity,variable_cost cheap,a,200,10 dear,b,200,50",
        demands="name,node,profile town,b,load",
        links=" ".join(["name,from,to,susceptance,capacity,max_build,annual_cost,unit_size,retire,fixed_cost", *links]),
        **tables,
    )


@pytest.mark.parametrize(
    ("links", "cost"),
    [
        (["old,a,b,10,100", "dear,a,b,10,0,100,5000000,100"], 100 * 10 * 8760),
        (["old,a,b,10,60", "cheap,a,b,10,0,100,1000,100"], 100 * 10 * 8760 + 100_000),
        (["old,a,b,10,100", "gone,a,b,10,0"], 100 * 10 * 8760),
        # The weak line would hold both to 20 MW, so it is retired.
        (["old,a,b,10,100", "weak,a,b,10,10,,,,whole"], 100 * 10 * 8760),
        (["first,a,c,10,0,100,1000", "second,c,b,10,100"], 100 * 10 * 8760 + 100_000),
        (["one,a,b,10,0,100,1000,100", "other,a,b,10,0,100,2000,100"], 100 * 10 * 8760 + 100_000),
    ],
)
def test_a_line_that_is_not_there_ties_no_angles(links, cost):
    assert_optimum(grid(*links), cost)


@pytest.mark.parametrize(
    ("link", "column"),
    [
        ("candidate,a,b,10,0,100,5000000", "unit_size"),
        ("candidate,a,b,10,0,200,5000000,100", "unit_size"),
        ("candidate,a,b,10,50,,,,any", "retire"),
    ],
)
def test_a_line_in_a_loop_that_could_have_any_size_from_zero_is_refused(link, column):
    with pytest.raises(CaseError, match=f"links.csv, row 3, column {column}: 'candidate' closes a loop"):
        read_case(grid("old,a,b,10,100", link))


def test_imported_networks_keep_the_rule_of_their_source():
    links = "old,a,b,10,100", "candidate,a,b,10,0,100,5000000"
    keyed, noted = grid(*links, settings=f"{YEAR}\nunbuilt_lines: tied"), grid(*links)
    (noted / "import-notes.txt").write_text("")
    assert optimum(keyed) == pytest.approx(100 * 50 * 8760)
    assert read_case(noted, {"name": "same"}).fingerprint == read_case(keyed).fingerprint
    closed = grid("old,a,b,10,100", "gone,a,b,10,0")
    assert read_case(closed).fingerprint != read_case(closed, {"unbuilt_lines": "tied"}).fingerprint


@pytest.mark.parametrize(("rule", "price", "said"), [("open", 10, "has no effect"), ("tied", 50, "at one angle")])
def test_the_note_on_a_line_without_capacity_says_what_it_does(rule, price, said):
    case = read_case(grid("old,a,b,10,100", "gone,a,b,10,0", settings=f"{YEAR}\nunbuilt_lines: {rule}"))
    assert optimum(case) == pytest.approx(100 * price * 8760)
    assert [said in note.message for note in case.notes if "'gone'" in note.message] == [True]


@pytest.mark.parametrize("seed", [7])
def test_choosing_whole_lines_equals_trying_each_grid(seed):
    random, case = np.random.default_rng(seed), hourly(random_case(seed, steps=4), seed)
    ends = [("a", "b"), ("b", "c"), ("c", "a"), ("a", "b")]
    sized = [(float(random.uniform(1, 9)), float(random.uniform(10, 60))) for _ in ends]
    lines = [
        Link(name=str(i), source=a, target=b, susceptance=susceptance, capacity=size, fixed_cost=2e4)
        for i, ((a, b), (susceptance, size)) in enumerate(zip(ends, sized))
    ]
    case = replace(
        case,
        settings=replace(case.settings, years=(2030,), unbuilt_lines=None),
        nodes=tuple(Node(name=name) for name in "abc"),
        demands=tuple(replace(case.demands[0], name=name, node=name) for name in "abc"),
    )
    grids = (
        replace(case, links=(*lines[:2], *filter(None, optional_lines)))
        for optional_lines in product((None, lines[2]), (None, lines[3]))
    )
    size = lines[2].capacity
    choices = replace(lines[2], capacity=0.0, max_build=1.5 * size, unit_size=size), replace(lines[3], retire="whole")
    assert_optimum(replace(case, links=(*lines[:2], *choices)), min(map(optimum, grids)))


def test_a_negative_load_is_stored_or_else_dumped():
    gas, battery = "name,node,capacity,variable_cost gas,grid,120,45", "name,node,capacity,duration battery,grid,20,1"
    stored = write(YEAR, "load 100 -20", generators=gas, storage=battery)
    assert_optimum(stored, (100 - 20) * 45 * 4380)
    dumped, cost = write(YEAR, "load 100 -20", generators=gas), (100 * 45 + 20 * 10_000) * 4380
    assert optimum(dumped) == pytest.approx(cost)
    result = run(dumped)
    assert_encloses(result, cost, 1e-3)
    assert result.welfare.welfare.item() == pytest.approx(100 * 10_000 * 4380 - cost)
    for case, expected in ((stored, (100 - 20) * 45 * 4380), (dumped, cost)):
        assert gridhedge.simulate(case, workers=0).objective == pytest.approx(expected, rel=1e-6)


@settings(max_examples=2)
@given(seeds)
def test_with_negative_loads_the_merit_order_is_exact_and_coarse_steps_cost_no_more(seed):
    case = responsive(hourly(random_case(seed, steps=12), seed), seed, startups=False)
    shift = {"load": -70}
    series = {
        name: as_series(array.values + [shift.get(c, 0) for c in array.column.values], list(array.column.values))
        for name, array in case.series.items()
    }
    system = build_system(replace(case, series=series))
    key = system.tree.keys[-1]
    capacity = np.minimum(system.capacities.ceiling, 80) * np.random.default_rng(seed).random(
        len(system.capacities.movable)
    )
    fine, coarse = (
        operate(OPERATORS["highs"](), compile_blocks(system, [key], hours)[key], capacity[-1]).cost
        for hours in (None, 6.0)
    )
    solves = clear_apart(system, compile_books(system, [key]), capacity, Request("highs", ledger=True), {})
    cut = solves.stage_cuts.constant + solves.stage_cuts.capacity @ capacity[-1]
    assert [solves.cost[0], cut[0]] == pytest.approx([fine, fine], rel=1e-5)
    assert coarse <= fine + 1e-6 * abs(fine)


def test_changes_hold_from_a_year_on_and_assets_close():
    case = read_case(
        write(
            "years: [2030, 2035, 2040, 2045]\nannualise: false\nyear_weights: [1, 1, 1, 1]",
            generators="name,node,capacity,variable_cost,closing_year "
            "coal,grid,60,10,2040 gas,grid,100,50, oil,grid,9,50,",
            changes="table,name,column,year,from_year,value generators,gas,variable_cost,,2044,80 "
            "generators,gas,variable_cost,,2033,60 generators,gas,variable_cost,2040,,70",
        )
    )
    assert [case.at(year).generators[1].variable_cost for year in case.settings.years] == [50, 60, 70, 80]
    assert optimum(case) == pytest.approx(2 * 600 + 4 * 9 * 50 + 31 * (50 + 60) + 91 * (70 + 80))
