"""The report of sampled lost load, and what the reports of other commands say of outages."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from report_pages import HOSTILE, drawn, whole
from sampled_cases import assess
from support import run, write

import gridhedge
from gridhedge.cli import main
from gridhedge.output import folders
from gridhedge.results.units import unit_of

COAL = "name,node,capacity,block_size,outage_rate,repair_hours coal,grid,250,100,0.1,4"
TABLES = ("adequacy", "capacity_credits", "adequacy_by_scenario", "adequacy_by_time", "worst_events")


def two_nodes():
    case = write(
        "years: [2030, 2040]",
        nodes="name grid isle",
        demands="name,node,profile,scale town,grid,load,1 village,isle,load,0.2",
        generators=f"name,node,capacity,block_size,outage_rate,profile coal,grid,250,100,0.1, {HOSTILE},isle,9,,,sun",
        links="name,from,to,capacity,outage_rate cable,grid,isle,40,0.05",
        scenarios="name,series,probability mild,mild.csv,3 cold,cold.csv,1",
        futures="name,probability,parent,from_year calm,1,, boom,1,calm,2040",
        changes="table,name,column,future,value demands,town,scale,boom,1.2",
    )
    for series in (case / "series").iterdir():
        series.unlink()
    for name, peak in (("mild", 150), ("cold", 190)):
        times = pd.date_range("2021-07-01 17:00", periods=3, freq="h")
        pd.DataFrame({"time": times, "load": [40, peak, 40], "sun": 0.5}).to_csv(
            case / f"series/{name}.csv", index=False
        )
    return case


def test_the_report_shows_the_tables_and_labels_them_as_sampled():
    result = assess(two_nodes(), samples=400, average_credits="coal", credit_curves={HOSTILE: 10})
    page, system = drawn(result.folder), result.adequacy.query("node == 'all'")
    titles = ["Lost load by year", "Energy lost by node", "Risk by month and hour", "Energy lost by weather year"]
    titles += ["Marginal credits", "Credit as more is built"]
    assert [page.labels[title] for title in titles] == ["sampled"] * 6
    assert "In 2040 (boom), the year most at risk" in page.text and "The worst events of 2040 (boom)" in page.text
    assert "Average credits" in page.text and "The hour most at risk begins at 18:00" in page.text
    boom, bars = system.query("future == 'boom'"), page.charts["Lost load by year"][0]["data"][1]
    assert bars["y"] == approx(list(boom.lolh), rel=1e-4)
    assert bars["error_y"]["array"] == approx(list(boom.lolh_half_width), rel=1e-3)
    # The futures have not parted in 2030, which therefore has one view.
    grids = [np.array(view["data"][0]["z"]) for view in page.charts["Risk by month and hour"]]
    assert [grid[6].sum() for grid in grids] == approx(list(system.lolh)[1:], rel=0.01)

    loaded = gridhedge.load(result.folder)
    assert set(titles) <= set(loaded.figures) and list(loaded.inputs["nodes"].name) == ["grid", "isle"]
    for name in (*TABLES, "average_credits", "credit_curves"):
        table = getattr(result, name)
        pd.testing.assert_frame_equal(getattr(loaded, name), table, check_dtype=False, rtol=1e-4)
        assert all(unit_of(name, header) for header in table.select_dtypes(float))


@pytest.mark.parametrize(
    ("generators", "words"),
    [
        (COAL.replace("250", "950"), "No sample lost load."),
        ("name,node,capacity coal,grid,9", "No load is lost, and no unit can fail."),
        ("name,node,capacity coal,grid,4", "Exact"),
    ],
)
def test_results_without_losses_or_without_outages(generators, words):
    assert words in whole(assess(write(series="load 5", generators=generators), samples=50).folder).text


def test_a_run_says_that_it_drew_no_outages_until_it_has_their_tables(capsys):
    case = write(series="load 120 190", generators=COAL)
    planned = run(case, method="monolith")
    text = whole(planned.folder).text
    assert "Not measured Outages were ignored. To draw them, use gridhedge adequacy." in text
    assert "All demand is served if no plant fails." in text

    derated = ["--set", "outages=derate", "--workers", "0", "--out", "test"]
    assert main(["evaluate", str(case), "--plan", str(planned.folder), *derated]) == 0
    printed = capsys.readouterr().out
    assert "0.0 h of lost load without drawn outages" in printed and "use gridhedge adequacy" in printed
    assert "Lost load with derated plant 0 h a year" in whole("test").text

    sampled = assess(case, planned, samples=200)
    for name in TABLES:
        shutil.copy(sampled.folder / f"{name}.csv", folders.claim(planned.folder, f"{name}.csv"))
    gridhedge.report(planned.folder)
    page = whole(planned.folder)
    assert page.labels["Risk by month and hour"] == "sampled" and "Not measured" not in page.text
