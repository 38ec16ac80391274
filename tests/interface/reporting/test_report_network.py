"""The report's maps, notes, limits and currency, against a case that is solved by hand."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from report_pages import HOSTILE, drawn, whole
from support import run, write

import gridhedge
from gridhedge.reporting.layout import lay_out

CAPACITY, PRICES = "Capacity and new links", "Mean prices and congestion"


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """The town takes 100 MW for an hour and 20 MW for three. The coast has 300 MW of wind at 10, and gas costs 50.

    Half of the cable's 40 MW can be used. A MW more saves 20 a year and costs 5, so it is built up to its limit of
    30 MW a year. That carries 35 MW in 2030 and 50 MW in 2031, and the cable is full in one hour of four.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("network"))
        case = write(
            "years: [2030, 2031]\nannualise: false\ncurrency: <i>€",
            "load,hours 100,1 20,3",
            nodes=f"name,carrier,longitude,latitude grid,,10,50 {HOSTILE},,8,54 works,hydrogen,,",
            demands="name,node,profile,scale load,grid,load, steel,works,,5",
            generators="name,node,capacity,variable_cost,fuel gas,grid,100,50,gas "
            f"wind,{HOSTILE},300,10, shedding,grid,1e9,999,",
            fuels="name,co2 gas,0.5",
            links="name,from,to,capacity,availability,max_build,annual_cost,efficiency,both_ways "
            f"cable,grid,{HOSTILE},40,0.5,30,5,, electrolysis,{HOSTILE},works,25,,,,0.5,no",
        )
        return run(case, method="monolith").folder.resolve()


@pytest.fixture
def copied(solved):
    return Path(shutil.copytree(solved, "copy"))


def labels(chart):
    return [text for trace in chart["data"] for text in trace.get("hovertext", ())]


def area(trace):
    x, y = (np.array(trace[axis][:-1], float) for axis in "xy")
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def edit_summary(folder, **entries):
    """An entry of None is removed."""
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8")) | entries
    kept = {key: value for key, value in summary.items() if entries.get(key, "") is not None}
    (folder / "summary.json").write_text(json.dumps(kept))


def test_the_maps_show_capacity_additions_prices_and_congestion(solved):
    page = drawn(solved)
    assert "By 2031, 60 MW are added to 1 of 1 link." in page.text
    assert "the mean price runs from 10 at" in page.text and "to 20 <i>€/MWh at grid" in page.text
    assert "25% of the time" in page.text and "Generators far larger than any load (1) are not drawn." in page.text
    first, *_, last, hydrogen = page.charts[CAPACITY]
    assert "70\xa0MW, with 30\xa0MW added" in labels(first)[0] and "100\xa0MW, with 60\xa0MW added" in labels(last)[0]
    assert "works<br>electrolysis: 25\xa0MW" in labels(hydrogen)
    pies = {trace["name"]: trace for trace in last["data"] if "fill" in trace}
    assert (pies["gas"]["x"][0], pies["gas"]["y"][0], pies["wind"]["x"][0], pies["wind"]["y"][0]) == (10, 50, 8, 54)
    assert area(pies["wind"]) / area(pies["gas"]) == pytest.approx(3, rel=0.01)
    power, hydrogen = (
        next(trace for trace in view["data"] if "colorbar" in trace.get("marker", ()))
        for view in page.charts[PRICES][2:]
    )
    assert (power["marker"]["color"], hydrogen["marker"]["color"]) == ([20, 10], [20])
    assert (
        0
        < np.hypot(hydrogen["x"][0] - 8, hydrogen["y"][0] - 54)
        < np.hypot(hydrogen["x"][0] - 10, hydrogen["y"][0] - 50)
    )
    assert "<i>€" not in json.dumps(page.charts, ensure_ascii=False)
    assert "Money is in <i>€." in page.text


def test_a_result_without_coordinates_or_congestion_still_gets_its_maps(copied):
    shutil.rmtree(copied / "run.zarr/annual/congestion")
    group = json.loads((path := copied / "run.zarr/annual/zarr.json").read_text(encoding="utf-8"))
    del group["attributes"]["longitude"], group["attributes"]["latitude"]
    path.write_text(json.dumps(group))
    edit_summary(copied, prices=None, currency=None, notes=None)
    gridhedge.report(copied)
    page = whole(copied)
    assert "are not geography" in page.text and "congestion may be understated" in page.text
    assert "A short-run price is" in page.text and "20 per MWh at grid" in page.text


def lattice(side):
    nodes = np.arange(side * side).reshape(side, side)
    return np.vstack([np.column_stack([grid[:, :-1].ravel(), grid[:, 1:].ravel()]) for grid in (nodes, nodes.T)])


def distances(points):
    return np.hypot(*(points[:, None] - points).T)


def test_a_lattice_without_coordinates_is_laid_out_as_one():
    ends = np.random.default_rng(0).permutation(36)[lattice(6)]
    apart = distances(lay_out(np.full((36, 2), np.nan), ends, np.ones(36, bool)).points)
    linked = np.eye(36, dtype=bool)
    linked[tuple(ends.T)] = linked[tuple(ends.T[::-1])] = True
    assert apart[linked].max() < apart[~linked].min()


def test_a_node_without_coordinates_lies_between_its_neighbours():
    coordinates = 1000.0 * np.array(np.divmod(np.arange(9), 3)).T
    coordinates[4] = np.nan
    layout = lay_out(coordinates, lattice(3), np.ones(9, bool))
    assert layout.points[4] == pytest.approx([1000, 1000], abs=50) and not layout.in_degrees
    assert np.array_equal(np.delete(layout.points, 4, 0), np.delete(coordinates, 4, 0))


@pytest.mark.parametrize("seed", range(12))
def test_no_two_nodes_of_any_network_hide_each_other(seed):
    """With islands, parallel links, several carriers, and coordinates that are shared or missing."""
    random = np.random.default_rng(seed)
    count = random.integers(2, 14)
    coordinates = random.integers(0, 3, (count, 2)) * 1.0
    coordinates[random.random(count) < random.choice([0, 0.5, 1])] = np.nan
    is_main = (random.random(count) < 0.6) | (np.arange(count) == 0)
    layout = lay_out(coordinates, random.integers(count, size=(random.integers(0, 20), 2)), is_main)
    assert distances(layout.points)[~np.eye(count, dtype=bool)].min() > 0.05 * layout.spacing
    assert layout.own_place[is_main].all() and layout.own_place[layout.host].all()


def test_a_network_across_the_date_line_stays_together():
    layout = lay_out(np.array([[179.0, 0], [-179, 0]]), np.array([[0, 1]]), np.ones(2, bool))
    assert layout.points[:, 0].tolist() == [179, 181]
