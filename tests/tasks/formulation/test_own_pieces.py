"""Pieces written in Python, against optima that are derived by hand and against the monolith."""

import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from support import CASES, ROOT, assert_encloses, optimum, run, write

import gridhedge
from gridhedge.pieces import Column, Piece

OUTSIDE = ROOT / "tests" / "outside" / "start_limit.py"
PLANTS = "name,node,capacity,variable_cost coal,grid,100,10 gas,grid,100,30"


@pytest.fixture
def start_limit(monkeypatch):
    """From a module that the workers cannot import."""
    monkeypatch.syspath_prepend(OUTSIDE.parent)
    from start_limit import StartLimit

    return StartLimit()


def cycling():
    """Coal cannot run in the two empty hours, so each MWh after one of them takes a start of a MW."""
    header = "name,node,max_build,annual_cost,capacity,variable_cost,startup_cost,min_load,max_starts"
    return write(
        series="load 100 0 100 0 100", generators=f"{header} coal,grid,inf,15,,10,1,0.5,1 gas,grid,,,100,30,,,"
    )


def piece(operate=None, plan=None, **attributes):
    methods = {"operate": operate, "plan": plan}
    methods = {name: lambda self, view, method=method: method(view) for name, method in methods.items() if method}
    return type("Own", (Piece,), methods | attributes)()


def test_the_example_of_a_limit_on_starts_has_one_optimum_everywhere(start_limit, client):
    # Without the limit 100 MW start twice, for 4,700. With it, each further MW costs 15 and saves 19: 200 MW.
    case = cycling()
    for options in ({"method": "monolith"}, {}, {"client": client, "operator": "banded"}):
        result = run(case, pieces=[start_limit], gap=1e-6, prices=None, **options)
        assert_encloses(result, 200 * 15 + 300 * 10 + 200, 1e-6)
        assert result.shadow_prices.query("name == 'starts[coal]'").shadow_price.item() == approx(15)
    assert result.summary["pieces"] == ["StartLimit"]


def test_the_manual_shows_that_example():
    assert OUTSIDE.read_text() in (ROOT / "docs/model/own-constraints.md").read_text()


def test_a_piece_may_use_the_names_of_the_inner_pieces_hooks(start_limit):
    start_limit.series, start_limit.needs, start_limit.accounts, start_limit.spoils = "mine", "mine", "mine", "mine"
    assert_encloses(run(cycling(), method="monolith", pieces=[start_limit]), 6200)


@pytest.mark.parametrize("name", ["ramp_up", "max_power", "delay", "shifts_load"])
def test_a_piece_keeps_a_column_whose_name_the_format_has_taken_since(name, client):
    def operate(operation):
        operation.add_constraint(operation.generation <= operation.column("generators", name), "most")

    def check(self, table, row):
        if table == "generators" and getattr(row, name) == 13:
            yield name, "is unlucky."

    capped = piece(operate, columns=(Column("generators", name, 500.0, series=True),), check=check)
    case = write(
        series="load,cap 0,70 100,70",
        generators=f"name,node,capacity,variable_cost,{name} coal,grid,100,10,cap gas,grid,100,30,",
    )
    for options in ({"method": "monolith"}, {"client": client}):
        assert_encloses(run(case, pieces=[capped], gap=1e-6, **options), 70 * 10 + 30 * 30, 1e-6)
    findings = gridhedge.check(case, pieces=[capped], overrides={f"generators.gas.{name}": 13})
    assert "is unlucky." in findings.message.tolist()


def test_a_piece_cannot_take_a_core_column_or_that_of_another_piece():
    case, column = write(generators=PLANTS), Column("generators", "ramp_up", 1.0)
    for pieces in (
        [piece(columns=(Column("generators", "capacity", 0.0),))],
        [piece(columns=(column,)), piece(columns=(column,), name="Other")],
    ):
        with pytest.raises(gridhedge.InputError, match="already has a column"):
            run(case, pieces=pieces)


def test_its_column_is_checked_changed_and_overridden_like_any_other(start_limit):
    case = cycling()
    assert "unknown column 'max_starts'" in gridhedge.check(case).message.item()
    (case / "changes.csv").write_text("table,name,column,value\ngenerators,gas,max_starts,3\n")
    findings = gridhedge.check(case, pieces=[start_limit], overrides={"generators.coal.max_starts": -1})
    assert findings.file.tolist() == ["--set generators.coal.max_starts", "changes.csv"]
    assert "out of range" in findings.message[0] and "startup_cost" in findings.message[1]


class Ramp(Piece):
    def __init__(self, share):
        self.share = share

    def operate(self, operation):
        rise = operation.generation - operation.previous(operation.generation)
        operation.add_constraint(rise <= self.share * operation.capacity(), "ramp", where=~operation.first_step)


@pytest.mark.parametrize("options", [{"method": "monolith"}, {"operator": "highs"}, {"operator": "banded"}])
def test_a_ramp_ties_each_step_to_the_one_before(options):
    # Both plants rise by at most 30 MW: coal gives 20, 50 and 80, and gas the rest.
    result = run(write(series="load 20 80 100", generators=PLANTS), pieces=[Ramp(0.3)], gap=1e-6, **options)
    assert_encloses(result, 150 * 10 + 50 * 30, 1e-6)


class Reserve(Piece):
    """Spare capacity in each step, or else a fine for what is missing."""

    columns = (Column("demands", "reserve", 0, min=0, series=True),)

    def operate(self, operation):
        needed = operation.column("demands", "reserve")
        missing = operation.add_variable("missing", needed, over=operation.table("demands").index)
        spare = (operation.available - operation.generation).sum("generator")
        operation.add_constraint(spare + missing.sum("demand") >= needed.sum("demand"), "reserve")
        operation.add_cost(missing * 7)


@pytest.mark.parametrize("method", ["benders", "monolith"])
def test_a_variable_and_a_cost_reach_the_results(method):
    # A spare MW costs 10. It saves two fines up to 20 MW, and one beyond.
    case = write(
        series="load,need 100,20 100,50",
        demands="name,node,profile,reserve load,grid,load,need",
        generators="name,node,capacity,max_build,annual_cost coal,grid,100,inf,10",
    )
    result = run(case, pieces=[Reserve()], method=method, gap=1e-6)
    assert_encloses(result, 20 * 10 + 30 * 7, 1e-6)
    assert result.costs.query("kind == 'other'")[["technology", "annual"]].values.tolist() == [
        ["Reserve", approx(210, abs=0.01)]
    ]
    assert pd.read_csv(result.folder / "variables.csv").values.tolist() == [
        ["Reserve: missing[load]", 2030, approx(30, abs=0.01)]
    ]


def served_by_builds(operation):
    operation.add_constraint(operation.unserved == 0, "all")


def half_wind(investment):
    online = investment.online()
    investment.add_constraint(online.sel(generator="wind") >= 0.5 * online.sum("generator"), "half")


def test_a_hard_constraint_makes_feasibility_cuts_and_one_on_the_plan_has_a_price():
    # Shedding would be cheapest. 50 MW of each serve the load, and another MW of wind replaces gas for 1,000 more.
    builds = "name,node,max_build,annual_cost gas,grid,inf,20000 wind,grid,inf,21000"
    result = run(write(generators=builds), pieces=[piece(served_by_builds, half_wind)], start="none", prices=None)
    assert_encloses(result, 50 * 41000, 1e-3)
    assert result.shadow_prices.query("name == 'half'").shadow_price.item() == approx(1000)
    with pytest.raises(gridhedge.InputError, match=r"the piece Own: all\[load\], year 2030.* step 2: 50 "):
        run(write(series="load 100 250", generators=PLANTS), pieces=[piece(served_by_builds)])


@pytest.mark.parametrize(("name", "options"), [("storage", {"operator": "banded"}), ("carry-years", {})])
def test_with_storage_the_bounds_enclose_the_monolith(name, options):
    whole = run(CASES / name, pieces=[Ramp(0.1)], method="monolith", gap=1e-6)
    assert whole.objective > 1.0001 * optimum(name)
    assert_encloses(run(CASES / name, pieces=[Ramp(0.1)], gap=0.05, **options), whole.objective, 0.05)


def add(operation, constraint):
    operation.add_constraint(constraint, "own")


@pytest.mark.parametrize(
    ("operate", "said"),
    [
        (lambda operation: add(operation, operation.generation.sum() <= 1), "no constraint can add them up"),
        (
            lambda operation: add(operation, operation.generation.isel(step=[1, 2]) <= 1),
            "needs the whole dimension step",
        ),
        (
            lambda operation: add(operation, operation.generation - operation.generation.roll(step=1) <= 1),
            "ties one year or scenario",
        ),
        (lambda operation: add(operation, operation.generation * operation.generation <= 1), "Quadratic"),
        (lambda operation: add(operation, operation.level <= 1), "carried from stage to stage"),
        (lambda operation: operation.add_cost(-1 * operation.generation), "negative term"),
        (lambda operation: operation.add_variable("free", float("inf")), "finite upper bound"),
        (lambda operation: operation.started, "no generator has a startup_cost"),
        (lambda operation: operation.generation.sel(generator="nuclear"), r"The piece Own, line \d+: KeyError"),
    ],
)
def test_what_could_not_be_bounded_is_refused_before_any_result_is_touched(operate, said):
    lake = "name,node,capacity,energy_capacity,boundary lake,grid,10,10,carry"
    case = write("years: [2030, 2031]", "load 1 2 3", generators=PLANTS, storage=lake)
    with pytest.raises(gridhedge.InputError, match=said):
        run(case, pieces=[piece(operate)], out="out")
    assert not list(Path("out").glob("*"))


def test_cuts_are_not_taken_over_when_a_piece_has_changed():
    case = write(series="load 20 80 100", generators=PLANTS)
    run(case, pieces=[Ramp(0.3)], out="first")
    assert_encloses(run(case, pieces=[Ramp(0.3)], out="first", resume=True), 3000)
    with pytest.raises(gridhedge.InputError, match="pieces, Ramp: its code or data has changed"):
        run(case, pieces=[Ramp(1)], out="first", resume=True)
    assert_encloses(run(case, pieces=[Ramp(1)], start_from="first"), 2000, 1e-3)


def test_a_piece_is_recognised_by_its_code_and_by_the_globals_that_it_reads():
    from gridhedge.own_pieces import _digest

    def digest(text):
        Path("study.py").write_text("from gridhedge.pieces import Piece\n" + text)
        return _digest(runpy.run_path("study.py")["Own"]())

    code = "\nclass Own(Piece):\n    def plan(self, investment):\n        return MOST"
    assert digest("MOST = [1]" + code) == digest("\n\nMOST = [1]" + code) != digest("MOST = [2]" + code)


def test_pieces_load_without_the_solvers():
    script = "import sys, gridhedge.own_pieces; assert not {'linopy', 'numba', 'highspy'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_piece_may_extend_the_methods_of_the_first_release_with_pieces(start_limit):
    calls = []

    class Wrapped(type(start_limit)):
        def add_to_operation(self, model):
            calls.append(model)
            super().add_to_operation(model)

        def can_be_averaged(self, system):
            return super().can_be_averaged(system)

    assert_encloses(run(cycling(), method="monolith", pieces=[Wrapped()]), 6200)
    assert calls
