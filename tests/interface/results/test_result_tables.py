"""The annual and hourly tables add up, and what is built freely earns nothing at the prices in them."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx
from random_cases import extended, random_case, responsive
from support import examples, run, write

import gridhedge
from gridhedge.cases.files.writing import write_case
from gridhedge.cli import main
from gridhedge.evaluation.wording import describe_evaluation
from gridhedge.pipeline.clock import Unpriced
from gridhedge.pipeline.planning.benders import Benders
from gridhedge.tasks.system.sizing import Plan

BY = ["year", "scenario"]


def hourly(result, name):
    return pd.read_csv(result.folder / "hourly" / f"{name}.csv").set_index([*BY, "step"])


def yearly(result, name):
    table = hourly(result, name)
    return (
        table.drop(columns=["hours", "annual_hours", "prices"], errors="ignore")
        .mul(table.annual_hours, axis=0)
        .groupby(BY, sort=False)
        .sum()
    )


def check_profits(case, result):
    """Of the assets that are new, of any size, and clear of every limit on building. Returns how many there are."""
    weights, plan, free = result.welfare.set_index("year").weight, result.plan, 0
    limited = {name for limit in case.limits if limit.kind == "build" for name in limit.technology}
    for asset in (*case.generators, *case.storage, *case.links):
        built, accounts = (table[table.name == asset.name].set_index("year") for table in (plan, result.assets))
        if asset.capacity or asset.unit_size or asset.name in limited or getattr(asset, "fixed_level", None):
            continue
        if 1e-3 < built.built.max() < asset.max_build - 1e-3:
            assert accounts.profit @ weights == approx(0, abs=1e-5 * accounts.investment_cost @ weights), asset.name
            free += 1
    return free


def check_sums(case, result):
    annual = result.annual.set_index(BY)
    whole = annual.xs("(expected)", level=1) if "(expected)" in set(result.annual.scenario) else None
    annual = annual.drop("(expected)", level=1, errors="ignore")
    expected = (annual.operating_cost * annual.probability).groupby("year").sum()
    costs = result.costs.query("kind not in ['investment', 'fixed']").groupby("year").annual.sum()
    assert list(expected if whole is None else whole.operating_cost) == approx(list(costs), rel=1e-6, abs=1)

    def same(column, values):
        assert annual[column].to_dict() == approx(values.to_dict(), rel=1e-5, abs=0.1), column

    output = yearly(result, "dispatch")
    same("energy", output.sum(axis=1))
    same("fuel", output.gas / 0.5 + output.chp)
    same("emissions", 0.2 * (output.gas / 0.5 + output.chp))
    same("consumption", yearly(result, "consumption").sum(axis=1))
    same("unserved_energy", yearly(result, "unserved").sum(axis=1))
    same("mean_price", yearly(result, "prices").mean(axis=1) / hourly(result, "prices").annual_hours.groupby(BY).sum())
    steps, names = hourly(result, "unserved"), [demand.name for demand in case.demands]
    same("unserved_hours", steps.annual_hours.where(steps[names].sum(axis=1) > 1e-3, 0).groupby(BY).sum())

    wind = next(plant for plant in case.generators if plant.name == "wind")
    online = result.plan.query("name == 'wind'").set_index("year").capacity
    could = {
        (year, name): online[year] * case.series[f"{name}.csv"].sel(column="wind").values @ block.annual_hours.values
        for (year, name), block in steps.groupby(BY)
    }
    same("curtailment", pd.Series(could) - output.wind)
    paid = (hourly(result, "dispatch").wind * hourly(result, "prices")[wind.node] * steps.annual_hours).groupby(BY)
    revenue = result.annual_assets.query("name == 'wind' and scenario != '(expected)'").set_index(BY).revenue
    dumped = (result.folder / "hourly" / "dumped.csv").exists()
    assert dumped or revenue.to_dict() == approx(paid.sum().to_dict(), rel=1e-4, abs=10)


VARIANTS = {"plain": lambda case, seed: case, "responsive": responsive, "extended": extended}


@settings(max_examples=examples(5))
@given(st.integers(0, 2**31), st.sampled_from(list(VARIANTS)), st.sampled_from(["benders", "monolith"]), st.just(0))
@example(11, "plain", "benders", 2)
@example(10, "responsive", "monolith", 4)
@example(13, "extended", "monolith", 2)
def test_on_random_cases_free_builds_earn_nothing_and_the_tables_add_up(seed, variant, method, free):
    """The examples are known to build ``free`` assets freely. The last two have such lines in a loop."""
    check_case(VARIANTS[variant](random_case(seed, carry=False), seed), method, free)


def test_so_they_do_with_carried_storage():
    check_case(random_case(9, carry=True), "monolith", 1)


def check_case(case, method, free):
    folder = Path(tempfile.mkdtemp(dir="."), "case")
    write_case(case, folder)
    result = run(folder, prices=None, method=method, hourly="csv")
    assert result.summary["prices"]["exact"]
    assert check_profits(case, result) >= free
    assert result.shadow_prices.shadow_price.dropna().ge(0).all()
    check_sums(case, result)


@pytest.fixture
def stamped():
    return write(
        "years: [2030]\nannualise: false\ncurrency: CHF",
        "time,load " + " ".join(f"2019-03-01T0{hour}:00+01:00,{load}" for hour, load in enumerate((10, 20, 30, 60))),
        generators="name,node,capacity,variable_cost =hydro,grid,25,5 gas,grid,100,50",
    )


def test_steps_keep_the_stamps_of_the_input_in_every_format(stamped):
    result = run(stamped, hourly="parquet")
    times = list(pd.date_range("2019-03-01T00:00+01:00", periods=4, freq="h"))
    folder = gridhedge.hourly(result.folder)
    book = pd.read_excel(gridhedge.hourly(result.folder, format="xlsx"), sheet_name=None)
    for table in (
        pd.read_parquet(folder / "dispatch.parquet"),
        pd.read_csv(folder / "dispatch.csv"),
        book["hourly dispatch"],
    ):
        assert [str(pd.Timestamp(stamp)) for stamp in table.time] == list(map(str, times))
        assert list(table.gas) == approx([0, 0, 5, 35])
    assert list(book["hourly dispatch"]["=hydro"]) == approx([10, 20, 25, 25])
    assert list(book["hourly prices"].grid) == approx([5, 5, 50, 50])
    assert list(book["annual"].operating_cost) == approx([80 * 5 + 40 * 50])
    assert book["summary"].set_index("entry").value["currency"] == "CHF"


def test_averaged_steps_have_the_stamp_at_which_they_begin(stamped):
    table = hourly(run(stamped, hourly="csv", overrides={"resolution": 2}), "consumption")
    assert [stamp[11:16] for stamp in table.time] == ["00:00", "02:00"] and list(table.load) == approx([15, 45])


def test_hourly_files_are_the_results_own_and_money_has_its_currency(stamped, capsys):
    command = ["run", str(stamped), "--workers", "0", "--out", "out", "--overwrite"]
    assert main([*command, "--hourly", "csv"]) == 0
    assert "2,400.00 CHF" in capsys.readouterr().out
    for name in ("costs", "annual", "annual_assets", "annual_nodes", "assets", "welfare", "hourly/prices"):
        assert set(pd.read_csv(f"out/{name}.csv").currency) == {"CHF"}, name
    Path("out/hourly/mine.csv").write_text("mine")
    assert main(command) == 0
    assert [path.name for path in Path("out/hourly").iterdir()] == ["mine.csv"]
    Path("out/results.xlsx").write_text("mine")
    assert main(["hourly", "out", "--format", "xlsx"]) == main(["hourly", "nowhere"]) == 2
    assert Path("out/results.xlsx").read_text() == "mine" and not Path("nowhere").exists()


def test_the_other_commands_name_the_currency_too(stamped):
    evaluation = gridhedge.evaluate(stamped, run(stamped).plan, workers=0)
    assert set(evaluation.comparison.currency) == set(evaluation.mean_prices.currency) == {"CHF"}
    assert set(evaluation.annual.prices) == {"short-run"} and "2,400.00 CHF" in describe_evaluation(evaluation)
    assert set(gridhedge.sweep(stamped, {"co2_price": [0]}, workers=0).table.currency) == {"CHF"}


def test_a_plan_that_there_was_no_time_to_price_is_still_written(monkeypatch, capsys, caplog):
    case = write(generators="name,node,max_build,annual_cost,variable_cost gas,grid,inf,30,50")
    command = ["run", str(case), "--workers", "0", "--out", "out", "--resume"]
    assert main(command) == 0

    def stop(self):
        raise Unpriced("time_limit", Plan(np.array([[90.0]]), np.ones((1, 1))), 7500.0, 1)

    with monkeypatch.context() as patch:
        patch.setattr(Benders, "run", stop)
        assert main(command) == 3
    shown, summary = capsys.readouterr().out, json.loads(Path("out/summary.json").read_text())
    assert "its cost is not known" in shown and "7,500.00 (proven)" in shown
    assert [summary[name] for name in ("objective", "upper_bound", "gap", "lower_bound")] == [None, None, None, 7500]
    assert list(pd.read_csv("out/plan.csv").built) == [90]
    assert not Path("out/costs.csv").exists() and not Path("out/run.zarr/operation").exists()
    assert "left out" not in caplog.text and "could not be made" not in caplog.text
    assert gridhedge.evaluate(case, "out", workers=0).objective == approx(90 * 80 + 10 * 10_000)
    assert gridhedge.run(case, out="out", resume=True, workers=0).objective == approx(8000)
