"""Named plans, the closures that they carry, and their cost and regret by future."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from report_pages import whole
from support import run, write

import gridhedge
from gridhedge.cli import main

CLOSING = "generators.coal.closing_year"
# 2030 stands for five years, and so does 2035.
EARLY, LATE = (sum(1.1**-year for year in years) for years in (range(5), range(5, 10)))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A year is 100 MWh. Coal gives one for 20, or for 90 once it is taxed. A clean MW costs 50 a year and runs free.

    So closing coal in 2035 costs 5,000 a year from then on, against 2,000 in one future and 9,000 in the other.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("study"))
        case = write(
            "years: [2030, 2035]\nannualise: false\ndiscount_rate: 0.1\nrisk: {weight: 0.3, tail: 0.5}\ncurrency: USD",
            "hours,load 0.25,100 0.75,100",
            generators="name,node,capacity,variable_cost,max_build,annual_cost coal,grid,100,20,, clean,grid,,0,inf,50",
            futures="name,probability,parent,from_year calm,3,, tax,1,calm,2035",
            changes="table,name,column,future,value generators,coal,variable_cost,tax,90",
        ).resolve()
        closed = run(case, overrides={CLOSING: 2035}, method="monolith", out=Path("a=b").resolve())
        return case, closed


NOTHING = pd.DataFrame(columns=["table", "name", "year"])


def test_cost_and_regret_by_future(study, capsys):
    case, closed = study
    NOTHING.to_csv("nothing.csv", index=False)
    plans = ["--plan", "keep coal=nothing.csv", "--plan", f"early={closed.folder}", "--plan", str(closed.folder)]
    assert main(["evaluate", str(case), *plans, "--no-value-of-adapting", "--workers", "0", "--out", "out"]) == 0
    result = gridhedge.load("out")
    assert list(result.comparison.plan) == ["keep coal", "early", str(closed.folder / "plan.csv")]
    regret = result.regret[:4]
    assert list(regret.future) == ["calm", "tax"] * 2 and set(regret.basis) == {"exact"}
    assert list(regret.cost) == approx([2000 * EARLY + later * LATE for later in (2000, 9000, 5000, 5000)])
    assert list(regret.regret) == approx([0, 4000 * LATE, 3000 * LATE, 0], abs=1e-6)
    assert list(result.comparison.max_regret[:2]) == approx([4000 * LATE, 3000 * LATE])
    assert result.comparison.objective[1] == approx(closed.objective)
    assert result.summary["plans"][1]["closures"] == {CLOSING: 2035}
    assert "Cost and regret by future, in USD" in capsys.readouterr().out
    page = whole("out")
    assert page.lines("Regret by future")["early"] == approx([3000 * LATE, 0], rel=1e-4)
    assert "It costs at most 7,767 USD more" in page.text and "early coal 2035" in page.text
    assert page.text.index("'coal' closes in 2035") < page.text.index("The plans side by side")


def test_a_table_and_a_run_of_an_earlier_release_carry_their_closures_too(study):
    case, closed = study
    shutil.copytree(closed.folder, "old")
    closed.plan.drop(columns="closing_year").to_csv("old/plan.csv", index=False)
    result = gridhedge.evaluate(case, {"table": closed.plan, "old": "old", "result": closed}, workers=0)
    assert list(result.comparison.objective) == approx([closed.objective] * 3)
    # With coal closed, the plan is the same in both futures, and so is the best fixed plan.
    assert list(result.comparison.value_of_adapting) == approx([0] * 3, abs=0.1)


def test_a_plan_can_keep_a_plant_open_and_an_override_has_the_last_word():
    case = write(generators="name,node,capacity,variable_cost,closing_year coal,grid,100,20,2030 oil,grid,100,70,")
    kept = run(case, overrides={CLOSING: None}, method="monolith")
    assert gridhedge.evaluate(case, kept, workers=0).objective == approx(2000)
    assert gridhedge.simulate(case, kept.folder).summary["operating_cost"] == approx(2000)
    assert gridhedge.evaluate(case, kept, overrides={CLOSING: 2030}, workers=0).objective == approx(7000)
    summary = json.loads((kept.folder / "summary.json").read_text())
    (kept.folder / "summary.json").write_text(json.dumps(summary | {"seconds": -1}))
    with pytest.raises(gridhedge.InputError, match="now holds another result"):
        gridhedge.evaluate(case, kept, workers=0)


def test_mistakes_in_names_and_closures_are_refused(study, capsys):
    case, closed = study
    for plans, said in (
        (["a=x", "a=y"], "Two plans are called 'a'"),
        (["=x"], "empty name"),
        (["a=x"], "a (x): there"),
    ):
        assert main(["evaluate", str(case), *(f"--plan={plan}" for plan in plans), "--workers", "0"]) == 2
        assert said in capsys.readouterr().err
    plan = closed.plan.copy()
    plan.loc[0, "closing_year"] = 2040
    with pytest.raises(gridhedge.CaseError, match="column closing_year: row 2 closes 'coal' in 2040"):
        gridhedge.evaluate(case, plan, workers=0)
