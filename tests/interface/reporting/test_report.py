"""report.html: its figures against results derived by hand, its labels, and its drawing in a browser."""

import html
import json
import re
import shutil
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pytest
from report_pages import BROWSER, HOSTILE, Page, drawn, in_browser, whole
from support import run, write

import gridhedge
from gridhedge.cases.files.writing import write_csv
from gridhedge.cli import main
from gridhedge.reporting.colours import Palette
from gridhedge.reporting.parts import at_least, at_most, within


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """Ten days of 100 MW, with a peak of 170 MW on the last day of the cold scenario, which has a chance of 1/4.

    Nuclear power at 1000 a MW beats the old oil plant, so its limit of 60 MW a year is built and the oil goes.
    Gas gives the other 40 MW in 2030, and with 120 MW of nuclear in 2031 only 50 MW in the peak.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("report"))
        case = write(
            "name: =town\nyears: [2030, 2031]\nannualise: false\nvalue_of_lost_load: 500",
            {"mild": "load " + "100 " * 240, "cold": "load " + "100 " * 216 + "170 " * 24},
            scenarios=f"name,series,probability mild,mild.csv,3 {HOSTILE},cold.csv,1",
            fuels="name,price,co2 gas,100,0.5",
            generators="name,node,technology,capacity,fuel,max_build,annual_cost,fixed_cost,retire "
            f"a,grid,nuclear,,,60,100,, b,grid,gas,100,gas,,,, c,grid,{HOSTILE},30,gas,,,1e6,any",
        )
        return run(case, method="monolith").folder.resolve()


@pytest.fixture
def copied(solved):
    return Path(shutil.copytree(solved, "copy"))


def test_the_answer_comes_first_and_the_figures_are_right(solved):
    page = whole(solved)
    # 2030: 6000 + (40 x 240 + 60 x 24 / 4) x 100 + 10 x 24 / 4 x 500. 2031: 12000 + 50 x 24 / 4 x 100.
    assert "Build 120 MW and retire 30 MW by 2031, at an expected cost of 1.074 million." in page.text[:200]
    assert "Proven optimal" in page.text
    assert page.lines("Capacity by year") == {"nuclear": [60, 120], "gas": [100, 100]}
    assert page.lines("Generation") == {"nuclear": [14.4, 24.12], "gas": [9.96, 0.3]}
    assert page.lines("Emissions")["gas"] == [4.98, 0.15]
    assert "2030 60 MWh 6 h" in page.text
    week = page.lines("Dispatch in the hardest week")
    assert (week["demand"], week["unserved"]) == ([100] * 144 + [170] * 25, [0] * 144 + [10] * 25)
    curve = page.charts["Price duration curves"][0]["data"][0]
    assert np.interp([1, 2.4, 3.1, 99], curve["x"], curve["y"]).tolist() == [500, 500, 100, 100]
    assert not any(page.labels.values())
    for finding in (
        "The capacity to supply rises from 160 MW in 2030 to 220 MW in 2031.",
        "In 2031, most comes from nuclear (99%) and gas (1%).",
        "CO₂ falls from 4.98 kt in 2030 to 150 t in 2031.",
        "In 2031 the price is 0 at least 90% of the time, and peaks at 100.",
        "240 MWh of demand is not served.",
    ):
        assert finding in page.text


def test_the_report_can_be_made_again_from_the_folder_alone(solved, copied, capsys):
    (copied / "report.html").unlink()
    assert main(["report", "copy"]) == 0
    assert Page(copied).charts == Page(solved).charts
    assert gridhedge.report(copied, out="other.html").stat().st_size < 2.5e6
    assert main(["report", "copy", "--out", "other.html"]) == main(["report", "."]) == 2
    assert "holds no summary.json" in capsys.readouterr().err


def test_the_report_of_a_folder_at_a_url(solved, copied):
    (copied / "report.html").unlink()
    memory = fsspec.filesystem("memory")
    memory.put(str(copied), "/reported", recursive=True)
    assert gridhedge.report("memory://reported") == "memory://reported/report.html"
    assert memory.cat("/reported/report.html") == (solved / "report.html").read_bytes()
    assert gridhedge.report("memory://reported", out="here.html").is_file()
    with pytest.raises(gridhedge.InputError, match="memory://vacant holds no summary"):
        gridhedge.report("memory://vacant")


def test_an_early_store_and_a_damaged_one(copied):
    shutil.rmtree(copied / "run.zarr" / "annual")
    gridhedge.report(copied)
    assert "scaled to 8,760 hours" in whole(copied).text
    next(path for path in (copied / "run.zarr/operation/price/c").rglob("*") if path.is_file()).write_text("damaged")
    gridhedge.report(copied)
    assert "The part 'prices' is left out, as run.zarr/operation/price/c/" in Page(copied).text
    assert "Capacity by year" in Page(copied).charts


@pytest.mark.parametrize("file", ["costs.csv", "plan.csv", "assets.csv"])
@pytest.mark.parametrize("kept", [0, 9, 90, -3])
def test_a_table_that_is_cut_short_gets_one_message(copied, caplog, file, kept):
    (copied / file).write_bytes((copied / file).read_bytes()[:kept])
    gridhedge.report(copied)
    (message,) = caplog.messages
    assert f"{file} is damaged" in message
    assert f"{file} is damaged" in Page(copied).text
    assert "Error(" not in Page(copied).text


def test_a_failure_in_the_report_costs_no_result(monkeypatch, caplog):
    monkeypatch.setattr("gridhedge.reporting.page.render", lambda report: 1 / 0)
    assert run(write(), method="monolith").objective == pytest.approx(1e6)
    assert "report.html could not be made" in caplog.text


@pytest.mark.parametrize(
    ("entries", "label", "said"),
    [
        ({"bound": "statistical", "half_width": 2e4, "samples": 500, "gap": 0.02}, "sampled", "1.074 ± 0.02 million"),
        ({"bound": "heuristic", "settings": {"coupling": "market"}}, "simulated", "Not proven"),
        ({"status": "time_limit", "gap": None, "lower_bound": None}, "", "stopped at its time limit"),
    ],
)
def test_what_is_not_proven_says_so(copied, entries, label, said):
    summary = copied / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | entries))
    gridhedge.report(copied)
    page = whole(copied)
    assert said in page.text and "Proven optimal" not in page.text
    assert page.labels["Annual cost"] == page.labels["Generation"] == label


def test_bounds_are_rounded_outward():
    assert (at_least(1234.99), at_most(1234.01), within(0.001049)) == ("1,234", "1,235", "Within 0.11%")


def test_technologies_keep_their_customary_colours():
    def rgb(name):
        return tuple(bytes.fromhex(Palette(()).colour(name)[1:]))

    assert rgb("Solar PV") == rgb("solar_rooftop") and min(rgb("solar")[:2]) > 190 > 80 > rgb("solar")[2]
    assert rgb("onwind") == rgb("wind_onshore") != rgb("offwind-ac") == rgb("wind_offshore")
    assert max(rgb("hard coal")) < 80 and rgb("hydrogen") != rgb("hydro") and rgb("biogas") == rgb("biomass")
    palette = Palette(["gas_old", "gas_new", "mystery", "riddle"])
    assert len({palette.colour(name) for name in ("gas_old", "gas_new", "mystery", "riddle")}) == 4


def test_an_evaluation_with_carried_storage():
    """A wet year brings 200 MWh, which serve two years. So gas gives 100 MWh in half of first years, then in 1/4."""
    case = write(
        "years: [1, 2]\nannualise: false\ndiscount_rate: 0.1",
        {"wet": "load,rain 100,200", "dry": "load,rain 100,0"},
        scenarios="name,series wet,wet.csv dry,dry.csv",
        fuels="name,price,co2 gas,10,1",
        generators="name,node,capacity,fuel gas,grid,100,gas",
        storage="name,node,capacity,charge_ratio,energy_capacity,inflow,boundary lake,grid,100,0,500,rain,carry",
    )
    nothing = pd.DataFrame(columns=["table", "name", "year"])
    page = drawn(gridhedge.evaluate(case, [nothing, nothing], workers=0).folder)
    assert "plan 1 and plan 2 cannot be told apart" in page.text
    assert {"The spread of cost", "Each plan's storage levels", "Storage levels"} <= page.charts.keys()
    # These are means over all four futures, not over the two that hold one scenario throughout.
    assert page.lines("Emissions")["gas"] == pytest.approx([50, 25])
    assert page.lines("Generation")["lake"] == pytest.approx([50, 75])


def test_a_sweep(copied):
    rows = {"co2_price": [100, 0, 50], "status": ["converged", "time_limit", "failed"], "objective": [30, 10, None]}
    write_csv(pd.DataFrame(rows).assign(gap=0.01, bound="proven", folder=["copy", "copy", ""]), Path("sweep.csv"))
    Path("summary.json").write_text(json.dumps({"command": "sweep", "varied": ["co2_price"]}))
    gridhedge.report(".")
    page = drawn(".")
    assert "The cost runs from 10 to 30, depending on the CO₂ price. 1 of 3 runs gave no plan." in page.text
    assert "Every run builds at least 120 MW of nuclear" in page.text
    assert page.lines("Emissions in the last year") == {"CO₂ a year": [150, 150]}
    assert page.lines("Cost") == {"cost": [10, 30]}
    assert page.lines("Each run's plan") == {"nuclear": [120, 120]}


def test_the_investor():
    case = write(
        "years: [1, 2, 3, 4]\nstrategic: {owner: me}",
        demands="name,node,profile,value load,grid,load,100",
        generators="name,node,capacity,variable_cost,max_build,investment_cost,lifetime,owner "
        "rival,grid,80,50,,,, new,grid,,10,40,1000,20,me",
    )
    result = gridhedge.strategic(case, mode="RH", workers=0)
    page = drawn(result.folder)
    assert "Not proven" in page.text and set(page.labels.values()) == {"heuristic"}
    nodes = pd.read_csv(result.folder / "tree.csv")
    assert len(page.charts["Decisions along the tree"][0]["data"][1]["x"]) == len(nodes)
    total = np.sum(list(page.lines("Revenue and costs").values()))
    assert min(abs(total * scale / result.summary["objective"] - 1) for scale in (1, 1e6, 1e9)) < 1e-3


def test_a_simulated_market():
    """The peaker sets a price of 80 for ten hours, so the base plant earns 60 MW x 10 h x 80 and the peaker nothing."""
    case = write(
        series="load" + " 100" * 10,
        generators="name,node,capacity,variable_cost,fixed_cost base,grid,60,20,100 peak,grid,50,80,10",
    )
    page = drawn(gridhedge.simulate(case).folder)
    assert "mean price is 80" in page.text and "1 of 2 assets In some year: peak." in page.text
    assert {label for title, label in page.labels.items() if not title.startswith("Capacity")} == {"simulated"}
    bars = {trace["name"]: trace["x"] for trace in page.charts["Income against costs"][0]["data"]}
    assert (bars["income"], bars["running"], bars["fixed"]) == ([48000, 32000], [12000, 32000], [6000, 500])


def test_a_browser_draws_every_chart_offline_and_names_stay_text(solved):
    assert BROWSER, "This test needs Chromium on the PATH."
    assert not re.search(r"(src|href)=[\"']?(http|//)", Page(solved).html)
    page = in_browser(solved)
    assert "<title>=town: Expansion plan</title>" in page and "<img" not in page
    assert f">{html.escape(HOSTILE, quote=False)}, retired</text>" in page
