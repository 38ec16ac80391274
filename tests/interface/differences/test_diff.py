"""``diff``, against two results that are solved by hand."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import run, write

import gridhedge
from gridhedge.cli import main
from gridhedge.differences.inputs import between
from gridhedge.reporting.kept_inputs import KeptInputs

SETTINGS = "name: town\nyears: [2030]\nannualise: false\nrisk: {weight: 0, tail: 0.5}"
GENERATORS = "name,node,max_build,annual_cost,variable_cost gas,grid,inf,50,10"


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """The first builds 100 MW of gas for 100 + 3 x 60 MWh. The second has a peak of 120 MW, and 30 MW that run free."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("pair"))
        limits = "kind,technology,min,max build,gas,0,900"
        first = write(
            SETTINGS, "hours,load 1,100 3,60", generators=GENERATORS, limits=f"{limits} capacity,gas|gas,,500"
        )
        second = write(
            SETTINGS,
            "hours,load 1,120 3,60",
            generators=f"{GENERATORS} 007,grid,30,20,",
            limits="kind,technology,min,max capacity,gas|gas,,600 build,gas,0,900",
        )
        overrides = {"co2_price": 5, "generators.gas.variable_cost": 12}
        return (
            run(first, out=Path("a").resolve(), gap=1e-7),
            run(second, out=Path("b").resolve(), gap=1e-8, overrides=overrides),
        )


def cells(table):
    return {(row.table, row.row, row.column): (row.a, row.b) for row in table.itertuples()}


def test_inputs_plan_and_cost(pair, capsys):
    difference = gridhedge.diff(*pair)
    assert cells(difference.inputs) == {
        ("case", "", "co2_price"): ("0", "5"),
        ("generators", "gas", "variable_cost"): ("10", "12"),
        ("generators", "007", ""): ("", "technology 007, max_build 30, annual_cost 20, node grid"),
        ("limits", "capacity, technology gas|gas", "max"): ("500", "600"),
        ("series", "year.csv", "load"): ("mean 70, min 60, max 100", "mean 75, min 60, max 120"),
        ("options", "", "gap"): ("1e-07", "1e-08"),
    }
    built = difference.plan.query("quantity == 'built'").set_index("name").change
    assert built.to_dict() == approx({"gas": -10, "007": 30}, abs=1e-3)
    costs = difference.costs.set_index(["kind", "technology"]).change
    assert costs.to_dict() == approx(
        {("investment", "gas"): -500, ("investment", "007"): 600, ("variable", "gas"): 180 * 12 - 2800}, abs=0.01
    )
    summary = difference.summary
    assert summary["change_lower"] - 1e-6 <= -540 <= summary["change_upper"] + 1e-6 and summary["bound"] == "proven"
    assert difference.notes == [] and "<table" in difference._repr_html_()

    assert main(["diff", str(pair[0].folder), str(pair[1].folder), "--out", "out"]) == 0
    assert "The cost goes from 7,800.00 to 7,260.00, a change of -540.00 (-6.92%)." in capsys.readouterr().out
    assert pd.read_csv("out/costs.csv").change.sum() == approx(-540, abs=0.01)
    assert main(["diff", str(pair[0].folder), "nowhere"]) == main(["diff", "a", "b", "--out", "out"]) == 2


def test_a_result_does_not_differ_from_itself(pair):
    text = str(gridhedge.diff(pair[0], pair[0].folder))
    assert "No input that was compared differs.\nNo size that was compared differs." in text


def without(result, *names):
    """A copy of a result as an earlier release left it."""
    folder = Path(shutil.copytree(result.folder, "old"))
    for name in ("gridhedge-files.json", "inputs.json", *names):
        (folder / name).unlink()
    return folder


def test_an_old_run_is_compared_by_what_it_kept_for_resuming(pair):
    difference = gridhedge.diff(without(pair[0]), pair[1])
    assert cells(difference.inputs).keys() == cells(gridhedge.diff(*pair).inputs).keys()
    assert "from a release that kept fewer inputs" in difference.notes[0]
    assert gridhedge.diff("old", pair[0]).inputs.empty


def test_a_result_without_any_inputs_is_compared_by_its_overrides(pair):
    difference = gridhedge.diff(without(pair[0], "run.zarr/checkpoint/request.json"), pair[1])
    assert cells(difference.inputs)["--set", "", "co2_price"] == ("", "5")
    assert "digests of the two cases differ" in difference.notes[0]
    assert difference.summary["change"] == approx(-540, abs=0.01)


def test_a_plan_without_futures_holds_in_each_and_currencies_are_not_mixed(pair):
    case = write(
        "years: [2030]\nannualise: false\ncurrency: EUR",
        generators=GENERATORS,
        futures="name,probability low,3 high,1",
        changes="table,name,column,future,value demands,load,scale,high,2",
    )
    hedged = run(case, method="monolith")
    difference = gridhedge.diff(pair[0], hedged)
    assert set(difference.plan.future) == {"high"} and list(difference.plan.change) == approx([100, 100], abs=1e-3)
    assert list(difference.technologies.change) == approx([25, 25], abs=1e-3)
    assert "gas   2030  high" in str(difference)
    folder = without(pair[0])
    (folder / "summary.json").write_text(json.dumps(pair[0].summary | {"currency": "USD"}))
    assert "so costs are not compared" in str(gridhedge.diff(folder, hedged))


ROWS = st.lists(
    st.fixed_dictionaries({"kind": st.sampled_from(["co2", "build"])}, optional={"max": st.sampled_from("123")}),
    max_size=5,
)


@settings(max_examples=60)
@given(ROWS, ROWS, st.randoms())
def test_rows_differ_by_their_contents_and_never_by_their_order(first, second, random):
    def changes(*tables):
        return list(between(*(KeptInputs({}, {"limits": rows}, {}) for rows in tables)))

    assert changes(first, random.sample(first, len(first))) == []
    assert bool(changes(first, second)) == (sorted(map(repr, first)) != sorted(map(repr, second)))
