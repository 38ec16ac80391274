"""Tables, series and whole cases as Excel workbooks."""

import csv
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook, load_workbook
from random_cases import random_case
from support import CASES, assert_encloses, optimum, run, write

from gridhedge.cases.examples.bundled import EXAMPLES
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.files.writing import write_case
from gridhedge.cases.model.rows import TABLES
from gridhedge.cases.problems import CaseError
from gridhedge.cases.series.reading import time_stamps
from gridhedge.cli import main

GAS = [["name", "node", "capacity", "variable_cost"], ["gas", "grid", 120, 45]]
SHEETS = {
    "case": [["key", "value"], ["years", 2030]],
    "nodes": [["name"], ["grid"]],
    "generators": GAS,
    "demands": [["name", "node", "profile"], ["town", "grid", "load"]],
    "series": [["load"], [100]],
}


def save(path, sheets, edit=lambda book: None):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(path)
    return Path(path)


def book(edit=lambda book: None, **sheets):
    return save("plan.xlsx", {title: rows for title, rows in (SHEETS | sheets).items() if rows}, edit)


def refusal(case):
    with pytest.raises(CaseError) as caught:
        read_case(case)
    return str(caught.value)


def contents(case):
    """All that is solved, without the names of the series' files."""
    tables = {table: getattr(case, table) for table in TABLES if table != "scenarios"}
    series = [case.series[row.series] for row in case.scenarios]
    scenarios = [replace(row, series="") for row in case.scenarios]
    return (
        case.settings,
        tables,
        scenarios,
        [dict(zip(array.column.values, array.values.T.tolist())) for array in series],
    )


@pytest.mark.parametrize("method", ["benders", "monolith"])
def test_a_table_a_series_and_a_whole_case_give_the_right_cost(method):
    folder = write("years: [2030]")
    (folder / "series/year.csv").unlink()
    save(folder / "generators.xlsx", {"Sheet1": GAS})
    save(folder / "series/year.xlsx", {"Sheet1": SHEETS["series"]})
    for case in (folder, book()):
        assert_encloses(run(case, method=method), 39_420_000, 1e-3)


def test_a_known_case_keeps_its_optimum_with_its_files_typed_into_sheets():
    def typed(path):
        rows = list(csv.reader(path.read_text().splitlines()))
        return [[float(cell) if cell.replace(".", "").isdigit() else cell or None for cell in row] for row in rows]

    folder = CASES / "scenarios"
    keys = [line.split(": ", 1) for line in (folder / "case.yaml").read_text().splitlines() if ": " in line]
    sheets = {path.stem: typed(path) for path in (*folder.glob("*.csv"), *folder.glob("series/*.csv"))}
    assert_encloses(run(save("all.xlsx", {"case": keys, **sheets}), method="monolith"), optimum("scenarios"))


@pytest.mark.parametrize("name", sorted(EXAMPLES.keys() - {"island"}))
def test_an_example_is_the_same_as_a_workbook_and_as_a_folder(name):
    assert main(["example", name]) == main(["example", name, "--out", "one.xlsx"]) == 0
    assert contents(read_case("one.xlsx")) == contents(read_case(name))
    assert {"case", "nodes"} < set(load_workbook("one.xlsx", read_only=True).sheetnames)


def test_an_example_does_not_replace_a_workbook():
    before = book().read_bytes()
    assert main(["example", next(iter(EXAMPLES)), "--out", "plan.xlsx"]) == 2
    assert Path("plan.xlsx").read_bytes() == before


@settings(max_examples=5)
@given(st.integers(0, 2**31), st.sampled_from(["007", "NA", "=1+1", "1e3", "TRUE", "Süd 5%", "#1"]))
def test_any_case_reads_back_from_a_workbook_as_from_a_folder(seed, name):
    case, place = random_case(seed, steps=6), write()
    case = replace(case, demands=(replace(case.demands[0], name=name), *case.demands[1:]))
    case = replace(case, changes=tuple(change for change in case.changes if change.table != "demands"))
    for out in ("folder", "book.xlsx"):
        write_case(replace(case, settings=replace(case.settings, name="same")), place / out)
    assert contents(read_case(place / "book.xlsx")) == contents(read_case(place / "folder"))
    assert read_case(place / "book.xlsx").demands[0].name == name


def test_cells_are_read_as_a_spreadsheet_shows_them():
    def formats(book):
        book["Generators"]["D3"].number_format = "0%"
        book["case"]["B3"].number_format = "0.0%"

    case = book(
        formats,
        case=[["key", "value"], ["Years", 2030, 2040], ["Discount rate", 0.07], ["co2_price (€/t)", 80]],
        generators=None,
        Generators=[["Our fleet"], ["Name", "Node", "Capacity (GW)", "Availability (%)"], [7, "grid", 1.234, 0.95]],
        series=[["time", "load"], *([datetime(2030, 1, 1, hour), 100] for hour in range(3))],
    )
    case = read_case(case)
    assert (case.settings.years, case.settings.discount_rate, case.settings.co2_price) == ((2030, 2040), 0.07, 80)
    assert [(row.name, row.capacity, row.availability) for row in case.generators] == [("7", 1234, 0.95)]
    assert list(time_stamps(*case.series.values()).hour) == [0, 1, 2]


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"generators": [GAS[0], ["gas", "gird", 1, 1]]}, "plan.xlsx, sheet generators, row 2, column node"),
        ({"generators": [GAS[0], ["gas", "grid", "=60*2", 1]]}, "no result for this formula"),
        ({"generators": [GAS[0], ["gas", "grid", "#DIV/0!", 1]]}, "#DIV/0!"),
        ({"generators": None, "generator": GAS}, "Did you mean 'generators'"),
        ({"case": None}, "no sheet 'case'"),
        ({"case": [["years", 2030], ["discount_rate", 7]]}, "sheet case, row 2, key discount_rate"),
        ({"series": None}, "no sheet 'series'"),
        ({"series": [["load", "sun"], [1, 1], [None, 1]]}, "sheet series, row 3, column load"),
    ],
)
def test_a_problem_names_its_sheet_and_cell(sheets, words):
    assert words in refusal(book(**sheets))


def test_of_several_sheets_the_one_that_holds_the_table_is_read():
    folder = write()
    save(folder / "generators.xlsx", {"Read me": [["Our fleet in 2030"]], "Data": GAS})
    case = read_case(folder)
    assert (case.generators[0].capacity, case.notes[0].message) == (120, "only the sheet 'Data' is read.")
    save(folder / "generators.xlsx", {"Old": GAS, "New": GAS})
    assert "has the sheets Old, New" in refusal(folder)


def test_merged_cells_are_refused_and_an_unread_sheet_is_noted():
    rows = [*GAS, ["oil", "grid", 50]]
    assert "D2:D3 are merged" in refusal(book(lambda book: book["generators"].merge_cells("D2:D3"), generators=rows))
    notes = read_case(book(workings=[[1]], **{"#mine": [[1]]})).notes
    assert [note.file for note in notes] == ["plan.xlsx, sheet workings"]


@settings(max_examples=25)
@given(st.integers(0, 2**31))
def test_a_damaged_workbook_is_refused_or_reads_the_same(seed):
    random, path = np.random.default_rng(seed), book()
    sound, data = contents(read_case(path)), bytearray(path.read_bytes())
    data[random.integers(len(data))] ^= 0xFF
    path.write_bytes(data[: random.integers(len(data))] if seed % 4 == 0 else data)
    try:
        assert contents(read_case(path)) == sound
    except CaseError as error:
        assert "plan.xlsx" in str(error)
