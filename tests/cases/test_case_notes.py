"""What may be misread, or can have no effect, gets a note that names it. Its remedy gives the clean result."""

import json
from pathlib import Path

import pytest
from support import CASES, TWO_STAGE, assert_encloses, run, write

from gridhedge.cases.examples.bundled import EXAMPLES, write_example
from gridhedge.cases.files.reading import read_case
from gridhedge.cli import main

YEAR = "years: [2030]"
WEIGHTED = f"{YEAR}\nstep_weight: weight"
GAS = "name,node,capacity,variable_cost gas,grid,120,50"
FUELS = "name,price,co2 gas,33,0.2"
BATTERY = "name,node,capacity,duration battery,grid,50,4"
LAKE = "name,node,capacity,energy_capacity,charge_ratio,boundary,initial_level lake,grid,100,5000,0,carry,{}"
both_methods = pytest.mark.parametrize("method", ["benders", "monolith"])


def notes(case):
    return [str(note) for note in read_case(case).notes]


def assert_noted(case, *words):
    assert any(all(word in note for word in words) for note in notes(case)), notes(case)


def efficiency(unit):
    generators = (
        "name,node,capacity,availability,variable_cost,fuel,efficiency "
        f"ccgt,grid,100,95{unit},,gas,55{unit} oil,grid,50,,200,,"
    )
    return write(YEAR, generators=generators, fuels=FUELS)


def weighted_day(keys):
    return write(f"{WEIGHTED}\n{keys}", "load,weight" + " 60,365" * 12 + " 100,365" * 12, generators=GAS)


def sunny_day(settings, header):
    series = f"{header},load,sun" + " 365,50,0" * 6 + " 365,50,1" * 12 + " 365,50,0" * 6
    generators = "name,node,profile,capacity,variable_cost solar,grid,sun,200,0 gas,grid,,100,60"
    return write(settings, series, generators=generators, storage=BATTERY)


def blocks(header, lengths=(760, 4000, 4000)):
    series = " ".join([f"{header},load", *(f"{length},{load}" for length, load in zip(lengths, (150, 100, 80)))])
    return write(YEAR, series, generators="name,node,capacity,variable_cost base,grid,100,40 peak,grid,100,150")


def lake(level):
    return write(f"{YEAR}\nend_year: 2039", "load" + " 100" * 24, generators=GAS, storage=LAKE.format(level))


MISREADINGS = {
    "percent": (lambda: efficiency(""), ["efficiency", "availability"], lambda: efficiency("%"), 58_692_000),
    "twice": (lambda: weighted_day(""), ["step_weight"], lambda: weighted_day("annualise: false"), 35_040_000),
    "hours": (
        lambda: sunny_day(YEAR, "hours"),
        ["hours", "'battery'", "step_weight"],
        lambda: sunny_day(f"{WEIGHTED}\nannualise: false", "weight"),
        8_760_000,
    ),
    "lengths": (lambda: blocks("weight"), ["'weight'"], lambda: blocks("hours(h)"), 37_540_000),
    "level": (lambda: lake(1200), ["'lake'", "initial_level", "0.328767"], lambda: lake(1200 / 3650), 437_940_000),
}


@both_methods
@pytest.mark.parametrize("name", MISREADINGS)
def test_a_misreading_is_named_and_its_remedy_gives_the_clean_result(name, method):
    doubtful, words, mended, cost = MISREADINGS[name]
    said = " ".join(run(doubtful(), method=method).summary["notes"])
    assert all(word in said for word in words)
    assert_encloses(run(mended(), method=method, gap=1e-7), cost, 1e-7)
    assert name == "level" or not notes(mended())


@both_methods
def test_idle_inputs_are_noted_in_the_terminal_and_the_summary(method, capsys):
    case = write(
        YEAR,
        "load 100 80",
        generators="name,node,capacity,max_build,annual_cost,fuel,efficiency "
        "ccgt,grid,120,,,gas,0.5 wind,grid,,0,90000,, hydro,grid,20,,,,",
        fuels="name,price,co2 gas,30,0.2 coal,9,0.34",
        limits="kind,technology,max build,hydro,50",
    )
    assert main(["run", str(case), "--workers", "0", "--method", method, "--out", "out"]) == 0
    summary, shown = json.loads(Path("out/summary.json").read_text()), "".join(capsys.readouterr())
    assert summary["objective"] == pytest.approx(36_792_000)
    assert len(summary["notes"]) == 3
    for name, note in zip(("'wind'", "'coal'", "'hydro'"), summary["notes"]):
        assert name in note
        assert name in shown


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"generators": "name,node,capacity,fuel,efficiency g,grid,9,gas,7.2"}, ["efficiency", "heat rate"]),
        ({"links": "name,from,to,capacity,both_ways,efficiency l,grid,h2,9,no,70"}, ["links.csv", "70%"]),
        ({"links": "name,from,to,capacity,both_ways,efficiency l,grid,h2,9,no,big"}, ["'big (%)'"]),
        ({"links": "name,from,to,capacity,availability l,grid,h2,9,90"}, ["availability", "90%"]),
        ({"storage": "name,node,capacity,duration,max_level s,grid,9,4,90"}, ["max_level", "90%"]),
        ({"storage": "name,node,capacity,duration,standing_loss s,grid,9,4,0.5"}, ["standing_loss", "0.5%"]),
        ({"fuels": "name,co2 gas,202"}, ["co2", "kg/MWh"]),
        ({"generators": "name,node,max_build,lifetime g,grid,9,2045"}, ["lifetime", "closing_year"]),
        (
            {"generators": GAS, "changes": "table,name,column,value generators,gas,availability,80"},
            ["changes.csv, row 2", "80%"],
        ),
        ({"scenarios": "name,series,probability wet,year.csv, dry,year.csv,0.2"}, ["probability", "1.2"]),
    ],
)
def test_numbers_that_seem_to_be_in_another_unit(tables, words):
    usual = {"nodes": "name,carrier grid, h2,hydrogen", "fuels": FUELS}
    assert_noted(write(YEAR, "load,big 100,70", **usual | tables), *words)


def test_heat_pumps_and_a_capacity_of_one_are_taken_at_their_word():
    case = write(
        YEAR,
        nodes="name,carrier grid, town,heat",
        demands="name,node,profile load,town,load",
        generators="name,node,capacity,availability g,grid,1,95",
        links="name,from,to,capacity,both_ways,efficiency pump,grid,town,50,no,3.5",
    )
    assert not notes(case)


@pytest.mark.parametrize(
    ("settings", "series", "words"),
    [
        (f"{YEAR}\nstep_weight: 365", "load" + " 1" * 24, ["step_weight", "Set annualise to false"]),
        (WEIGHTED, "load,weight 1,0.25 1,0.75", ["4,380 hours", "mean, 0.5"]),
        (f"{WEIGHTED}\nannualise: false", "load,hours,weight 1,760,760 1,8000,8000", ["step_weight", "already"]),
        (f"{YEAR}\nstep_weight: hours", "load,hours 1,760 1,8000", ["step_weight", "already"]),
        (f"{YEAR}\nannualise: false", "load,hours 1,8760 1,8760", ["annualise", "17,520 hours"]),
        (YEAR, "load,hours,x 1,12,100 2,12,265", ["'x'"]),
        (YEAR, "load,hours,days 1,12,91 2,12,91", ["'days'"]),
    ],
)
def test_time_that_is_counted_otherwise_than_it_seems(settings, series, words):
    assert_noted(write(settings, series), *words)


@pytest.mark.parametrize(
    ("header", "lengths"),
    [
        ("half_hours", (1520, 8000, 8000)),
        ("periods", (1520, 8000, 8000)),
        ("Dauer", (760, 4000, 4000)),
        ("hour", (760, 4000, 4000)),
        ("time", (760, 4000, 4000)),
        ("duration[h]", (760, 4000, 4000)),
        ("share", (0.1, 0.45, 0.45)),
        ("z", (3, 7, 5)),
    ],
)
def test_an_unused_column_that_may_give_lengths(header, lengths):
    assert_noted(blocks(header, lengths), f"'{header}'", "hours")


@pytest.mark.parametrize(
    ("settings", "series"),
    [
        (f"{WEIGHTED}\nperiod_length: 2", "load,weight 1,0.5 1,0.5 1,1.5 1,1.5"),
        (YEAR, "hour,load 1,5 2,9 3,4"),
        (YEAR, "load,sun" + " 100,0 100,0.5" * 12),
        (YEAR, "load,hours" + " 100,3" * 8),
    ],
)
def test_sound_series_get_no_note(settings, series):
    assert not notes(write(settings, series, generators=GAS, storage=BATTERY))


def test_hours_that_the_stamps_show_to_be_weights_are_noted_for_any_storage_and_for_start_ups():
    series = "time,hours,load " + " ".join(f"2030-01-01T0{hour}:00,4,100" for hour in range(6))
    generators = "name,node,capacity,startup_cost coal,grid,120,50"
    assert_noted(write(YEAR, series, generators=generators, storage=BATTERY), "'battery' and 'coal'", "step_weight")


def test_energy_carried_into_a_year_that_counts_more_often():
    storage = "name,node,capacity,duration,boundary lake,grid,10,9000,carry"
    series = "load,hours 100,8760"
    assert_noted(write("years: [2030, 2031]\nend_year: 2040", series, storage=storage), "'lake'", "10 times")
    assert not notes(write("years: [2030, 2035]", series, storage=storage))
    assert not notes(write("years: [2030, 2031]", series, storage=LAKE.format(1200)))


@pytest.mark.parametrize(
    ("table", "cells", "column"),
    [
        ("generators", "investment_cost,lifetime x,grid,9,20", "max_build"),
        ("generators", "capacity,annual_cost x,grid,9,20", "max_build"),
        ("generators", "variable_cost x,grid,9", "capacity"),
        ("generators", "capacity,lifetime x,grid,9,20", "lifetime"),
        ("generators", "capacity,max_build,max_capacity x,grid,50,20,50", "max_capacity"),
        ("generators", "max_build,unit_size x,grid,20,50", "unit_size"),
        ("generators", "max_build,unit_size,max_capacity x,grid,inf,50,40", "max_capacity"),
        ("generators", "max_build,profile x,grid,20,dark", "profile"),
        ("generators", "max_build,retire x,grid,20,any", "retire"),
        ("generators", "max_build x,island,20", "node"),
        ("generators", "capacity,efficiency x,grid,20,0.4", "efficiency"),
        ("generators", "capacity,closing_year x,grid,20,2030", "closing_year"),
        ("generators", "capacity,closing_year x,grid,20,2045", "closing_year"),
        ("storage", "max_build,energy_annual_cost,energy_capacity x,grid,20,5,9", "energy_max_build"),
        ("storage", "max_build x,grid,20", "duration"),
        ("storage", "energy_max_build x,grid,20", "capacity"),
        ("storage", "capacity,duration,charge_ratio x,grid,20,4,0", "charge_ratio"),
        ("demands", "profile,elasticity x,grid,load,0.1", "curve"),
    ],
)
def test_a_row_or_cell_without_effect(table, cells, column):
    case = write(
        "years: [2030, 2040]", "load,dark 100,0 90,0", nodes="name grid island", **{table: f"name,node,{cells}"}
    )
    assert [(note.file, note.row, note.column, note.message[:3]) for note in read_case(case).notes] == [
        (f"{table}.csv", 2, column, "'x'")
    ]


def test_what_a_change_brings_to_life_is_not_idle():
    case = write(
        "years: [2030, 2040]",
        generators="name,node,annual_cost wind,grid,90000",
        fuels=FUELS,
        limits="kind,technology,max build,wind,5",
        changes="table,name,column,from_year,value generators,wind,max_build,2035,10 generators,wind,fuel,2040,gas",
    )
    assert not notes(case)


def test_a_change_between_the_modelled_years_and_a_price_on_nothing():
    changes = "table,name,column,year,value generators,gas,capacity,2035,0"
    case = write("years: [2030, 2040]\nco2_price: 80", generators=GAS, changes=changes)
    assert_noted(case, "changes.csv, row 2", "from_year")
    assert_noted(case, "co2_price has no effect")


@pytest.mark.parametrize(
    ("limit", "idle"),
    [
        ("build,gas,,50", True),
        ("build,wind,,100", True),
        ("build,wind,,99", False),
        ("build,wind,1,100", False),
        ("retire,wind,,5", True),
        ("retire,gas,,5", False),
        ("capacity,wind,,200", True),
        ("capacity,wind,,199", False),
        ("capacity,gas,1,", False),
        ("volume,,,5", True),
        ("co2,wind,,0", True),
        (f"co2,,,{120 * 8760 * 0.4 + 1}", True),
        (f"co2,,,{120 * 8760 * 0.4 - 1}", False),
        ("energy,wind,,1000", False),
    ],
)
def test_a_limit_is_noted_only_if_nothing_could_break_it(limit, idle):
    generators = "name,node,capacity,max_build,retire,fuel,efficiency gas,grid,120,,any,gas,0.5 wind,grid,,100,,,"
    case = write("years: [2030, 2040]", generators=generators, fuels=FUELS, limits=f"kind,technology,min,max {limit}")
    assert [note.file for note in read_case(case).notes] == (["limits.csv"] if idle else [])


def test_what_is_intended_gets_no_note_and_is_the_same_problem():
    case = efficiency("")
    confirmed = read_case(case, {"intended": ["efficiency"]})
    assert [note.column for note in confirmed.notes] == ["availability"]
    assert confirmed.fingerprint == read_case(case).fingerprint


def test_many_rows_with_the_same_note_share_one():
    generators = "name,node,annual_cost " + " ".join(f"g{number},grid,5" for number in range(40))
    (note,) = notes(write(YEAR, generators=generators))
    assert "'g0'" in note
    assert "35 more" in note


def test_sound_cases_get_no_note():
    for name in EXAMPLES:
        write_example(name, Path(name))
    assert not [note for case in (*map(Path, EXAMPLES), *(CASES / name for name in TWO_STAGE)) for note in notes(case)]
