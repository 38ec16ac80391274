"""The strategic investor against known optima, results derived by hand, and its own reference method."""

import json
from dataclasses import replace

import fsspec
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from investor_cases import OPTION, assert_markets_clear, looped, one_node, solve
from scipy.optimize import linprog
from support import CASES, examples

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.cli import main
from gridhedge.tasks.investor.game import read_game
from gridhedge.tasks.investor.program import ProgramBuilder
from gridhedge.tasks.investor.settlement import TOLERANCE, clearing_error, settle
from gridhedge.tasks.investor.small_lp import maximise
from gridhedge.tasks.investor.tree import Sale

SMALL = CASES / "strategic"
EXPECTED = json.loads((SMALL / "expected.json").read_text())


@pytest.mark.parametrize("method", ["regimes", "mpec"])
def test_all_modes_meet_the_known_optima_and_their_order(method):
    result = solve(SMALL, mode="all", method=method)
    profit = result.modes.set_index("mode").profit
    assert profit[list(EXPECTED)].to_dict() == pytest.approx(EXPECTED, rel=1e-8)
    assert profit.RA > profit.RH
    assert profit.LP <= profit.ST + 1e-3
    assert list(result.modes.bound) == ["proven"] * 3 + ["heuristic"] * 2
    assert result.summary["values"]["abandonment"]["value"] == pytest.approx(EXPECTED["RA"] - EXPECTED["ST"])
    assert list(result.modes.abandoned > 0) == [False, True, False, True, False]
    assert_markets_clear(SMALL, result.folder / "modes" / "RH")


@settings(max_examples=examples(8))
@given(st.integers(0, 10**6), st.booleans())
def test_the_methods_agree_on_random_networks_with_a_congested_loop(seed, odd):
    case = looped(seed, odd=odd, periods=3)
    fast, reference = solve(case), solve(case, method="mpec")
    assert fast.status == reference.status == "converged"
    assert fast.objective == pytest.approx(reference.objective, rel=1e-6, abs=1e-2)
    if not odd:
        assert fast.tree_prices.groupby("tree_node").price.nunique().max() > 1
        assert_markets_clear(case, fast.folder)


def test_each_mode_alone_keeps_the_order_and_a_rolling_bound_holds():
    case = looped(7)
    summaries = {mode: solve(case, mode=mode).summary for mode in ("PF", "RA", "ST", "RH", "LP")}
    for more, less in (("PF", "RA"), ("RA", "ST"), ("RA", "RH"), ("ST", "LP")):
        assert summaries[more]["objective"] >= summaries[less]["objective"] * (1 - 1e-7)
    assert summaries["RH"]["upper_bound"] >= summaries["RA"]["objective"] * (1 - 1e-9)
    assert summaries["LP"]["upper_bound"] >= summaries["ST"]["objective"] * (1 - 1e-9)


def test_the_bundled_two_bus_case_earns_its_known_profit_with_foresight():
    assert solve(gridhedge.example("two-bus"), mode="PF").objective == pytest.approx(2729.89e6, abs=0.005e6)


@pytest.mark.parametrize("method", ["regimes", "mpec"])
def test_withholding_by_hand(method):
    # Selling 100 MW at the rival's 20 earns 1000. Leaving it its 60 MW and selling 40 at the bid of 50 earns 1600.
    # Welfare is then 5000 - 1200 - 400, against 5000 - 1000.
    plants = "name,node,owner,capacity,variable_cost ours,grid,us,100,10 theirs,grid,them,60,20"
    result = solve(one_node(years="[2030]", generators=plants), method=method)
    assert result.objective == pytest.approx(1600)
    assert result.dispatch.set_index("name").loc["ours", ["offer", "dispatch"]].tolist() == pytest.approx([50, 40])
    assert result.tree[["sold", "withheld"]].values.tolist() == [[40, 60]]
    expected = {"strategic": 3400, "price_taking": 4000, "loss": 600, "consumers": 0, "rivals": 1800, "network": 0}
    assert result.summary["welfare"] == pytest.approx(expected | {"investor": 1600}, abs=1e-6)


@pytest.mark.parametrize("method", ["regimes", "mpec"])
@pytest.mark.parametrize(("mode", "profit", "abandoned"), [("PF", 1000, 0), ("RA", 425, 50), ("ST", 250, 0)])
def test_walking_away_by_hand(mode, profit, abandoned, method):
    # Demand ends at 225, 75, 75 or 25 MW. A monopolist earns 40 on each MW that it sells, and pays 3 + 27 for it.
    # PF builds the demand: 10 x 100. ST builds 75 MW: 40 x 62.5 - 30 x 75.
    # RA plans 75 MW. After a rise it builds them: 13 x 75. After a fall only 25 MW are sure to pay: 13 x 25.
    # That makes 650 - 3 x 75.
    case = one_node("demand_step: 0.5, planning_share: 0.1", generators=f"{OPTION} new,grid,us,10,inf,60,2")
    result = solve(case, mode=mode, method=method)
    assert result.objective == pytest.approx(profit)
    assert result.tree.abandoned.sum() == pytest.approx(abandoned)


def test_a_window_lets_its_third_period_stand_for_the_rest():
    # Three years of 40 repay 100 a MW, and one would not.
    case = one_node(years="[2030, 2031, 2032, 2033, 2034]", generators=f"{OPTION} new,grid,us,10,500,100,3")
    assert solve(case, mode="RH").objective == pytest.approx(100 * (3 * 40 - 100))


@pytest.mark.parametrize(
    ("columns", "cells", "tables", "profit"),
    [
        ("unit_size", "30", {}, 100 * 40 - 120 * 10),
        ("max_capacity,capacity", "70,20", {}, 3 * 20 * 40 + 50 * 30),
        ("fixed_cost,annual_cost", "4,5", {}, 100 * 21),
        ("availability", "0.5", {}, 100 * 40 - 200 * 10),
        ("fuel,efficiency", "gas,0.5", {"fuels": "name,price gas,6"}, 100 * 18),
        ("technology", "t", {"limits": "kind,technology,max build,t,80"}, 80 * 30),
        ("technology", "t", {"limits": "kind,technology,year,min capacity,t,2032,120"}, 100 * 40 - 120 * 10),
        ("technology", "t", {"changes": "table,name,column,year,value generators,new,investment_cost,2030,25"}, 1500),
    ],
)
def test_the_other_columns_by_hand(columns, cells, tables, profit):
    # As it stands, the option earns 40 on each of 100 MW, once, and costs 10 a MW.
    case = one_node(generators=f"{OPTION},{columns} new,grid,us,10,500,10,1,{cells}", **tables)
    assert solve(case).objective == pytest.approx(profit)


@pytest.mark.parametrize("method", ["regimes", "mpec"])
@pytest.mark.parametrize("mode", ["PF", "RA", "LP"])
def test_without_time_there_is_still_a_strategy_and_a_true_bound(mode, method, monkeypatch):
    if mode == "RA":
        monkeypatch.setattr("gridhedge.tasks.investor.regimes._ALWAYS", 0)
    summary = solve(SMALL, mode=mode, method=method, time_limit=0).summary
    assert summary["status"] == "time_limit"
    assert summary["objective"] - 0.01 <= EXPECTED[mode.replace("LP", "ST")] <= summary["upper_bound"] < np.inf


def test_a_bound_that_a_strategy_refutes_is_not_believed(monkeypatch):
    honest = ProgramBuilder.solve

    def lying(sheet, gap, *budget, **options):
        solved = honest(sheet, gap, *budget, **options)
        return replace(solved, bound=0.0) if sheet.start else solved

    monkeypatch.setattr(ProgramBuilder, "solve", lying)
    summary = solve(SMALL).summary
    assert summary["status"] == "stalled"
    assert summary["upper_bound"] > EXPECTED["RA"] * (1 + 1e-7)


def test_workers_change_nothing(client):
    alone, shared = solve(SMALL, mode="RH"), solve(SMALL, mode="RH", scheduler=client.scheduler.address)
    pd.testing.assert_frame_equal(alone.dispatch, shared.dispatch)


def test_results_go_to_a_url():
    result = solve(one_node(generators=f"{OPTION} new,grid,us,10,500,10,1"), mode="all", out="memory://investor")
    assert (result.folder, result.by_mode["PF"].folder) == ("memory://investor", "memory://investor/modes/PF")
    memory = fsspec.filesystem("memory")
    assert json.loads(memory.cat("/investor/modes/PF/summary.json"))["objective"] == pytest.approx(3000)
    assert memory.exists("/investor/report.html")


def test_a_tree_of_too_many_markets_is_refused():
    tables = {"series": "load" + " 100" * 8760, "generators": f"{OPTION} new,grid,us,10,500,10,9"}
    with pytest.raises(gridhedge.InputError, match=r"1,112,520 markets.*resolution"):
        solve(one_node(years=str(list(range(2030, 2037))), **tables))


def test_the_check_notices_wrong_prices_and_a_wrong_dispatch():
    plants = "name,node,owner,capacity,variable_cost ours,grid,us,100,10 theirs,grid,them,60,20"
    market, capacity = read_game(read_case(one_node(generators=plants))).markets[0], np.array([100.0])
    right = settle(market, 1, capacity, Sale(np.array([40.0]), np.array([50.0])))
    assert right.error < TOLERANCE
    assert settle(market, 1, capacity, Sale(np.array([70.0]), np.array([50.0]))).error > TOLERANCE
    assert clearing_error(market, 1, capacity, right.offers, np.append(right.x, 40), np.array([45.0])) > TOLERANCE


@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_the_small_simplex_agrees_with_highs(seed):
    random = np.random.default_rng(seed)
    height, width = random.integers(1, 9, 2)
    # Small whole numbers make ties, and programs without a solution.
    rows, room = random.integers(-2, 3, (height, width)) * 1.0, random.integers(-2, 6, height) * 1.0
    gain, most, x = random.integers(-2, 3, width) * 1.0, random.integers(0, 4, width) * 1.0, np.zeros(width)
    value, peer = maximise(gain, rows, room, most, 1e-9, x), linprog(-gain, rows, room, bounds=[(0, m) for m in most])
    assert value == pytest.approx(-peer.fun if peer.success else -np.inf)
    assert not peer.success or (rows @ x <= room + 1e-8).all()


@pytest.mark.parametrize(
    ("tables", "place"),
    [
        ({"storage": "name,node,capacity,duration pond,grid,5,1"}, "storage.csv, row 2, column name"),
        ({"demands": "name,node,curve,reference_price,elasticity d,grid,log,50,1"}, "row 2, column curve"),
        ({"generators": "name,node,owner,startup_cost a,grid,us,5"}, "row 2, column startup_cost"),
        ({"generators": "name,node,owner,must_run a,grid,us,0.5"}, "row 2, column must_run"),
        ({"generators": "name,node,owner,max_build a,grid,us,5 b,grid,them,5"}, "row 3, column max_build"),
        ({"changes": "table,name,column,year,value generators,new,retire,2031,any"}, "changes.csv, row 2"),
        ({"limits": "kind,max co2,5"}, "limits.csv, row 2, column kind"),
        ({"limits": "kind,max,min build,400, capacity,,5"}, "limits.csv, row 3: the investor cannot"),
    ],
)
def test_what_the_model_cannot_express_is_refused_by_name(tables, place):
    case = one_node(**{"generators": f"{OPTION} new,grid,us,10,500,10,1", **tables})
    with pytest.raises(gridhedge.InputError, match=place):
        solve(case)


def test_the_command_writes_its_files_and_keeps_earlier_ones(capsys, tmp_path):
    command = ["strategic", str(SMALL), "--workers", "0", "--out", "out", "--mode"]
    assert main([*command, "all"]) == 0
    assert "Value of foresight (PF - RA): 103,784,702" in capsys.readouterr().out
    assert main([*command, "RH"]) == 2
    assert main([*command, "RH", "--overwrite"]) == 0
    said = capsys.readouterr().out
    assert "heuristic" in said
    assert "does not try to close it" in said
    assert not list(tmp_path.glob("out/modes*"))
    assert main([*command, "RA", "--overwrite", "--time-limit", "0"]) == 3
    assert main(["strategic", str(CASES / "network")]) == 2
    assert "key strategic" in capsys.readouterr().err
