"""Reading, checking and writing cases."""

import gzip
from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_cases import random_case
from support import CASES, write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.files.writing import write_case
from gridhedge.cases.model.rows import TABLES


def errors(case, **overrides):
    table = gridhedge.check(case, overrides=overrides).query("severity == 'error'")
    return {(row.file, row.row, row.column): row.message for row in table.fillna({"row": 0, "column": ""}).itertuples()}


def test_every_problem_is_listed_with_its_place():
    messages = errors(
        write(
            "years: [2030]\ndiscount_rat: 0.05",
            "load,wind 100,0.5 x,0.5 100,-1",
            generators="name,node,capacty,efficiency,profile,fuel a,gird,1,0,wind, a,grid,1,,wnd,gas",
            limits="kind,technology,min,max biuld,a,5,2",
        )
    )
    expected = {
        ("case.yaml", 2, "discount_rat"): "Did you mean 'discount_rate'?",
        ("generators.csv", 1, "capacty"): "Did you mean 'capacity'?",
        ("generators.csv", 2, "node"): "Did you mean 'grid'?",
        ("generators.csv", 2, "efficiency"): "above 0",
        ("generators.csv", 3, "name"): "already the name of row 2",
        ("generators.csv", 3, "profile"): "Did you mean 'wind'?",
        ("generators.csv", 3, "fuel"): "unknown fuel 'gas'",
        ("limits.csv", 2, "kind"): "Did you mean 'build'?",
        ("limits.csv", 2, "min"): "above max",
        ("series/year.csv", 3, "load"): "not a number",
        ("series/year.csv", 4, "wind"): "cannot be negative",
    }
    assert messages.keys() == expected.keys()
    for place, text in expected.items():
        assert text in messages[place]


GENERATOR = "name,node g,grid"


@pytest.mark.parametrize(
    ("files", "place", "text"),
    [
        ({"settings": "format: 2\nnovelty: 1"}, ("case.yaml", 1, "format"), "format 2 is newer"),
        ({"settings": "name: x"}, ("case.yaml", 0, "years"), "required"),
        ({"settings": "years: [2031, 2030]"}, ("case.yaml", 1, "years"), "must rise"),
        ({"settings": "years: [2030]\nyears: [2031]"}, ("case.yaml", 2, ""), "not valid YAML"),
        ({"settings": "years: [2030\nname: x"}, ("case.yaml", 2, ""), "not valid YAML"),
        ({"settings": "years: [2030]\nend_year: 2020"}, ("case.yaml", 2, "end_year"), "before the last"),
        (
            {"settings": "years: [2030]\nstages_per_year: 2"},
            ("series/year.csv", 0, ""),
            "cannot make 2 stages",
        ),
        ({"series": "load,hours 1,0"}, ("series/year.csv", 2, "hours"), "above 0"),
        ({"series": "load nan"}, ("series/year.csv", 2, "load"), "not a number"),
        ({"series": {"a": "load 1", "b": "load 1"}}, ("series/", 0, ""), "holds 2 files"),
        ({"generator": GENERATOR}, ("generator.csv", 0, ""), "Did you mean 'generators.csv'?"),
        ({"generators": "name,node g,grid,5"}, ("generators.csv", 2, ""), "under no header"),
        ({"generators": "name g"}, ("generators.csv", 1, "node"), "required"),
        (
            {"generators": "name,node,investment_cost g,grid,5"},
            ("generators.csv", 2, "investment_cost"),
            "free",
        ),
        (
            {"storage": "name,node,duration,energy_capacity s,grid,2,9"},
            ("storage.csv", 2, "energy_capacity"),
            "follow",
        ),
        (
            {"nodes": "name grid b", "links": "name,from,to,susceptance,efficiency l,grid,b,1,0.9"},
            ("links.csv", 2, "susceptance"),
            "lossless",
        ),
        (
            {
                "generators": GENERATOR,
                "changes": "table,name,column,scenario,value generators,g,max_build,base,1",
            },
            ("changes.csv", 2, "scenario"),
            "investment column",
        ),
        (
            {"generators": GENERATOR, "changes": "table,name,column,value generators,g,profile,lod"},
            ("changes.csv", 2, "value"),
            "Did you mean 'load'?",
        ),
        (
            {"changes": "table,name,column,value demands,load,scale,1 demands,load,scale,2"},
            ("changes.csv", 3, "column"),
            "same cell",
        ),
        ({"scenarios": "name,series,year a,year.csv,2040"}, ("scenarios.csv", 0, ""), "in 2030"),
    ],
)
def test_one_fault_gives_one_message(files, place, text):
    messages = errors(write(**files))
    assert list(messages) == [place]
    assert text in messages[place]


def test_names_are_text():
    case = read_case(
        write(
            "years: [2030]\nscenarios: [007, no]",
            nodes="name NA None",
            demands="name,node nan,NA",
            scenarios="name,series,probability 007,year.csv,1 no,year.csv,3 7,year.csv,9",
        )
    )
    assert [node.name for node in case.nodes] == ["NA", "None"]
    assert [(s.name, s.probability) for s in case.scenarios_in(2030)] == [("007", 0.25), ("no", 0.75)]


def test_the_more_specific_change_wins_whatever_the_order():
    changes = "table,name,column,year,scenario,value " + " ".join(
        f"demands,load,scale,{scope}" for scope in ("2,b,5", ",b,4", "2,,3", "3,,6", "9,,7")
    )
    case = read_case(write("years: [1, 2, 3]", scenarios="name,series a,year.csv b,year.csv", changes=changes))
    assert [case.at(y, s).demands[0].scale for y in (1, 2, 3) for s in "ab"] == [1, 4, 3, 5, 6, 4]


def test_overrides_reach_keys_and_cells():
    case = read_case(CASES / "scenarios", {"years": [2030], "scenarios": ["b"], "generators.wind.max_build": 7})
    assert (case.settings.years, case.scenarios_in(2030)[0].probability, case.generators[4].max_build) == (
        (2030,),
        1,
        7,
    )
    messages = errors(CASES / "scenarios", **{"generators.wnd.max_build": 7, "co2price": 1})
    assert sorted(message[-13:] for message in messages.values()) == [" 'co2_price'?", " mean 'wind'?"]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", ",,\r\n").encode(),
        lambda text: (text.replace(",", " , ").replace("name", "NAME") + "\n\n").encode(),
    ],
)
def test_files_as_spreadsheets_save_them(save):
    folder = write(generators="name,node,capacity Köln,grid,5")
    clean = read_case(folder).fingerprint
    for path in folder.rglob("*.csv"):
        path.write_bytes(save(path.read_text()))
    assert read_case(folder).fingerprint == clean


def test_a_broken_archive_is_reported():
    folder = write(series={})
    (folder / "series" / "year.csv.gz").write_bytes(gzip.compress(b"load\n1\n")[:-6])
    assert list(errors(folder)) == [("series/year.csv.gz", 0, "")]


@settings(max_examples=20)
@given(st.integers(0, 2**31))
def test_a_written_case_reads_back_the_same(seed):
    case, folder = random_case(seed), Path(mkdtemp(dir="."))
    write_case(case, folder)
    again = read_case(folder)
    assert all(getattr(again, table) == getattr(case, table) for table in (*TABLES, "settings"))
    assert again.fingerprint == case.fingerprint != replace(case, fuels=()).fingerprint


@settings(max_examples=100)
@given(
    st.data(),
    st.sampled_from(["", "nan", "-1", "1e999", "inf", "x", ",", '"', "\n", "[", ": ", "0", "\0", "&a"]),
)
def test_damage_to_any_file_is_a_message_or_harmless(data, damage):
    folder = Path(mkdtemp(dir="."))
    write_case(random_case(data.draw(st.integers(0, 5))), folder)
    path = data.draw(st.sampled_from(sorted(p for p in folder.rglob("*") if p.is_file())))
    text = path.read_text()
    at = data.draw(st.integers(0, len(text)))
    path.write_text(text[:at] + damage + text[at + data.draw(st.integers(0, 8)) :])
    for file, _, _ in errors(folder):
        assert file.endswith((".csv", ".yaml", "/"))
