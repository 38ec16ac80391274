"""Results that are opened again, shown in a notebook, and written as a workbook."""

import json
import shutil
from dataclasses import fields
from pathlib import Path

import fsspec
import openpyxl
import pandas as pd
import pytest
from report_pages import HOSTILE, Page
from support import run, write

import gridhedge
from gridhedge.cli import main


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("loading"))
        case = write(
            "years: [2030, 2035]\ncurrency: CHF",
            "hours,load 1,100 3,60",
            generators="name,node,capacity,max_build,annual_cost,variable_cost,closing_year 007,grid,40,,,5,2035 "
            f"=NA,grid,,500,50000,10, NA,grid,1,,,900, {HOSTILE},grid,,5,1,0,",
        ).resolve()
        return case, run(case, method="monolith", out=Path("out").resolve())


def assert_reopens(result):
    loaded = gridhedge.load(result.folder)
    assert type(loaded) is type(result) and (loaded.folder, loaded.status) == (result.folder, result.status)
    for field in fields(result):
        if isinstance(table := getattr(result, field.name), pd.DataFrame) and len(table):
            tables = (t.astype(object).fillna("").reset_index(drop=True) for t in (getattr(loaded, field.name), table))
            pd.testing.assert_frame_equal(*tables, obj=field.name)
    assert list(loaded.figures) == list(Page(result.folder).charts)
    assert "generators" in loaded.inputs and "<b>&amp;" not in loaded._repr_html_()
    return loaded


def test_each_kind_of_result_reopens_as_it_was(solved):
    case, result = solved
    assert assert_reopens(result).dataset().price.size
    assert_reopens(gridhedge.evaluate(case, result, workers=0))
    assert_reopens(gridhedge.simulate(case, result.folder))
    assert_reopens(gridhedge.explore(case, technologies=["=NA"], method="monolith", workers=0))


def test_the_modes_of_an_investor_reopen():
    case = write(
        "years: [1, 2, 3]\nstrategic: {owner: me}",
        demands="name,node,profile,value load,grid,load,100",
        generators="name,node,capacity,variable_cost,max_build,investment_cost,lifetime,owner "
        "rival,grid,80,50,,,, new,grid,,10,40,1000,20,me",
    )
    result = gridhedge.strategic(case, mode="all", workers=0)
    by_mode = assert_reopens(result).by_mode
    assert {mode: (strategy.folder, strategy.objective) for mode, strategy in by_mode.items()} == {
        mode: (strategy.folder, strategy.objective) for mode, strategy in result.by_mode.items()
    }


def test_a_folder_of_the_first_release_at_a_url_and_damaged(solved):
    folder = Path(shutil.copytree(solved[1].folder, "old"))
    for name in ("gridhedge-files.json", "inputs.json"):
        (folder / name).unlink()
    # Without a manifest, a table that the first release did not write is the user's.
    old = gridhedge.load(folder)
    assert old.annual.empty and old.objective == solved[1].objective
    fsspec.filesystem("memory").put(str(solved[1].folder), "/loaded", recursive=True)
    remote = gridhedge.load("memory://loaded")
    assert remote.folder == "memory://loaded" and "Annual cost" in remote.figures and len(remote.inputs["generators"])
    (folder / "plan.csv").write_bytes((folder / "plan.csv").read_bytes()[:-3])
    with pytest.raises(gridhedge.InputError, match=r"In old, plan\.csv is damaged"):
        gridhedge.load(folder)
    (folder / "summary.json").write_text(json.dumps({"status": "converged", "command": "later"}))
    with pytest.raises(gridhedge.InputError, match="cannot open"):
        gridhedge.load(folder)
    assert old._repr_html_() is None


def test_a_result_gives_its_answer_its_figures_and_its_inputs(solved):
    result = solved[1]
    assert "Build 100 MW by 2035" in result._repr_html_().replace("\xa0", " ")
    assert {trace.name: trace.y for trace in result.figures["Capacity by year"].data}["007"] == (40, 0)
    assert result.figure("Annual cost", "By technology").layout.title.text == "Annual cost: By technology"
    with pytest.raises(gridhedge.InputError, match="Did you mean 'Annual cost'"):
        result.figure("anual cost")
    generators = result.inputs["generators"]
    assert list(generators.name[:2]) == ["007", "=NA"] and list(generators.variable_cost[:2]) == [5, 10]
    assert result.inputs["series"].set_index("column").loc["load", "mean"] == 70


def test_the_workbook_has_units_and_formats_and_no_hours(solved):
    shutil.copytree(solved[1].folder, "copy")
    assert main(["workbook", "copy"]) == main(["workbook", "copy"]) == 0
    book = openpyxl.load_workbook("copy/tables.xlsx")
    assert book.sheetnames[:3] == ["summary", "plan", "costs"] and not [s for s in book.sheetnames if "hourly" in s]

    def column(sheet, header):
        return next(cells[1:] for cells in book[sheet].columns if cells[0].value == header)

    assert sum(cell.value for cell in column("costs", "discounted (CHF)")) == pytest.approx(solved[1].objective)
    assert column("costs", "annual (CHF/year)")[0].number_format == "#,##0"
    assert column("plan", "built (MW)")[0].number_format == "#,##0.0"
    assert column("plan", "year")[0].number_format == "General"
    assert [(cell.value, cell.data_type) for cell in column("plan", "name")[1:3]] == [("007", "s"), ("=NA", "s")]
    assert column("input generators", "annual_cost (CHF/MW/year)")[1].value == 50000
    assert gridhedge.workbook("copy", out="board.xlsx").is_file()
    assert main(["workbook", "copy", "--out", "board.xlsx"]) == main(["workbook", "nowhere"]) == 2
    assert not Path("nowhere").exists()
