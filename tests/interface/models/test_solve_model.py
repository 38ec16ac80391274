"""``solve_model``, against ``Model.solve`` and against values derived by hand."""

import signal

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import gridhedge
from gridhedge import InputError, computing, solve_model
from gridhedge.cluster import connection
from gridhedge.cluster.memory import Memory
from gridhedge.models import solving
from gridhedge.pipeline.solver import solving as solver
from gridhedge.tasks.solver.answer import Answer


@pytest.fixture(params=["small", "large"])
def either_size(request, monkeypatch):
    """A large model is offered to gridhedge's own solver."""
    if request.param == "large":
        monkeypatch.setattr(solving, "SMALL_MODEL", 0)


@pytest.fixture
def replace_solver(monkeypatch):
    monkeypatch.setattr(solving, "SMALL_MODEL", 0)
    return lambda function: monkeypatch.setattr(solver, "solve_program", function)


def system(steps=30, sense="min", scaled=False, **settings):
    """Two plants and a battery to be sized. The demand is random, so that the prices are unique."""
    random, m = np.random.default_rng(0), linopy.Model(**settings)
    time, plants = pd.RangeIndex(steps, name="time"), pd.Index(["gas", "wind"], name="plant")
    available = xr.DataArray(np.c_[np.ones(steps), random.random(steps)], [time, plants])
    size = m.add_variables(0, coords=[plants], name="size", scaling=0.01 if scaled else 1)
    output = m.add_variables(0, coords=[time, plants], name="output", scaling=0.1 if scaled else 1)
    level = m.add_variables(0, 40, coords=[time], name="level")
    m.add_constraints(output - available * size <= 0, name="limit")
    demand = pd.Series(random.uniform(50, 150, steps), time)
    supply = output.sum("plant") + 0.9 * level.roll(time=1) - level
    m.add_constraints(supply == demand, name="balance", scaling=5 if scaled else 1)
    m.add_constraints(level >= 5, name="reserve", mask=pd.Series(time % 7 == 0, time))
    cost = (size * pd.Series([10.0, 14], plants)).sum() * steps + (output * pd.Series([50.0, 1], plants)).sum()
    m.add_objective(cost if sense == "min" else -cost, sense=sense, scaling=0.001 if scaled else 1)
    return m


def solved(m):
    assert m.solve("highs", output_flag=False, reformulate_sos=True) == ("ok", "optimal")
    return m


@pytest.mark.usefixtures("either_size")
@pytest.mark.parametrize("variant", [{}, {"sense": "max"}, {"scaled": True, "sense": "max"}, {"sparse": True}], ids=str)
def test_the_model_is_left_as_linopy_leaves_it(variant):
    with linopy.options as options:
        options["semantics"] = "v1"
        ours, theirs = system(**variant), solved(system(**variant))
        result = solve_model(ours, gap=1e-8)
    optimum = theirs.objective.value
    assert (result.status, ours.status, ours.termination_condition) == ("optimal", "ok", "optimal")
    assert result.objective == ours.objective.value == approx(optimum, rel=1e-7)
    assert result.lower_bound - 1e-7 * abs(optimum) <= optimum <= result.upper_bound + 1e-7 * abs(optimum)
    assert result.objective == (result.lower_bound if variant.get("sense") else result.upper_bound)
    assert result.gap <= 1e-8 and result.violation <= 1e-6
    assert ours["size"].solution.values == approx(theirs["size"].solution.values, rel=1e-4)
    for name in ("balance", "reserve"):
        duals = theirs.constraints[name].dual.values
        assert ours.constraints[name].dual.values == approx(duals, rel=1e-3, abs=1e-2, nan_ok=True)


def test_a_model_above_the_threshold():
    m = system(solving.SMALL_MODEL // 3 + 1)
    result = solve_model(m, gap=1e-5)
    assert result.objective == approx(solved(m).objective.value, rel=2e-5)


def test_a_small_model_has_a_proven_bound_and_starts_no_cluster(monkeypatch):
    monkeypatch.setattr(computing, "local_cluster", lambda *_: pytest.fail("A cluster was started."))
    result = solve_model(system(), workers=2)
    assert (result.solver, result.bound) == ("highs", "proven")
    assert "simplex" in result.notes[0]


def pair(**kind):
    m = linopy.Model()
    x = m.add_variables(**{"lower": 0, "upper": 10} | kind, coords=[pd.RangeIndex(2, name="i")], name="x")
    m.add_constraints(x.sum() >= 2.5, name="enough")
    return m, x


@pytest.mark.parametrize(
    ("kind", "optimum"), [("integer", 3), ("semi-continuous", 4), ("ordered sets", 5), ("quadratic", 3.125)]
)
def test_what_is_not_linear_goes_to_highs(kind, optimum):
    kinds = {"integer": {"integer": True}, "semi-continuous": {"lower": 4, "semi_continuous": True}}
    m, x = pair(**kinds.get(kind, {}))
    m.add_objective(-(x * x).sum() if kind == "quadratic" else -(x * xr.DataArray([1, 2], x.coords)).sum(), sense="max")
    if kind == "ordered sets":
        m.add_constraints(x.loc[0] <= 2)
        m.add_sos_constraints(x, sos_type=1, sos_dim="i")
    result = solve_model(m)
    assert (result.status, result.solver, result.bound) == ("optimal", "highs", "numerical")
    assert result.objective == m.objective.value == approx(-optimum, rel=1e-6)
    assert result.violation <= 1e-6 and kind in result.notes[0]
    assert list(m.variables) == ["x"]


def test_the_duals_of_a_quadratic_model():
    m, x = pair()
    m.add_objective((x * x).sum() + x.isel(i=0, drop=True) * x.isel(i=1, drop=True))
    assert solve_model(m).objective == approx(0.75 * 2.5**2)
    assert m.constraints["enough"].dual.item() == approx(1.5 * 2.5, rel=1e-5)


def test_a_model_without_time_goes_to_highs(monkeypatch):
    monkeypatch.setattr(solving, "SMALL_MODEL", 0)
    m, x = pair()
    m.add_objective(x.sum())
    result = solve_model(m)
    assert (result.objective, result.solver) == (approx(2.5), "highs")
    assert "time=" in result.notes[0]


def test_highs_takes_over_what_the_solver_declines(replace_solver):
    replace_solver(lambda *_: Answer("unsuited", reason="too many rows span all steps"))
    result = solve_model(system())
    assert result.objective == approx(solved(system()).objective.value)
    assert result.notes == ("HiGHS takes this model: too many rows span all steps.",)


@pytest.mark.usefixtures("either_size")
def test_an_infeasible_model_names_its_constraints_and_keeps_no_earlier_solution():
    m = system()
    solve_model(m)
    m.add_constraints(m["output"].loc[[11]].sum("plant") <= 1, name="outage")
    result = solve_model(m)
    assert (result.status, m.status, m.termination_condition) == ("infeasible", "warning", "infeasible")
    assert result.objective is None and m.objective.value is None and "solution" not in m["size"]
    assert "'outage' at [time=11]" in result.notes[-1] and "'balance' at [time=11]" in result.notes[-1]


@pytest.mark.usefixtures("either_size")
def test_an_unbounded_model_names_its_variables():
    m = system()
    m.objective = m.objective.expression - 1e6 * m["size"].loc["wind"]
    result = solve_model(m)
    assert (result.status, m.termination_condition) == ("unbounded", "unbounded")
    assert "'size' at [plant=wind]" in result.notes[-1]


@pytest.mark.usefixtures("either_size")
def test_a_time_limit_without_a_solution_is_not_ok():
    result = solve_model(m := system(), time_limit=0)
    assert (result.status, result.objective, result.gap) == ("time_limit", None, np.inf)
    assert (m.status, m.termination_condition) == ("warning", "time_limit")


@pytest.mark.parametrize("feasible", [True, False])
def test_ctrl_c_keeps_a_feasible_solution(replace_solver, feasible):
    def interrupted(program, steps, gap, runner, clock, *_):
        signal.raise_signal(signal.SIGINT)
        if not feasible:
            clock.check()
        return Answer(clock.status, np.full(len(steps), 2.0), lower=3.0, upper=4.0, violation=0.0)

    replace_solver(interrupted)
    m, x = pair()
    m.add_objective(x.sum())
    if feasible:
        result = solve_model(m, time="i")
        assert (result.status, result.gap, m.status, m.objective.value) == ("interrupted", 0.25, "ok", 4)
    else:
        with pytest.raises(KeyboardInterrupt):
            solve_model(m, time="i")


def test_what_cannot_fit_is_refused(replace_solver, monkeypatch):
    monkeypatch.setattr(connection, "local_memory", lambda _: Memory(2e9, 2e9, 1, True, "on this machine"))
    replace_solver(lambda *arguments: arguments[-1](3_500_000_000))
    with pytest.raises(InputError, match=r"needs about 3.5 GB of memory, and 2.0 GB are free on this machine"):
        solve_model(system())


def test_bad_input_gets_one_message():
    m, x = pair()
    for model, message in (("model.lp", "linopy.Model"), (linopy.Model(), "no variables"), (m, "no objective")):
        with pytest.raises(InputError, match=message):
            solve_model(model)
    m.add_objective(x.sum())
    for options, message in (({"gap": 5}, "share"), ({"workers": -1}, "workers"), ({"time": "hour"}, "dimension")):
        with pytest.raises(InputError, match=message):
            gridhedge.solve_model(m, **options)
    m.add_constraints(x * xr.DataArray([1, np.inf], x.coords) >= 0, name="far")
    with pytest.raises(InputError, match=r"coefficient of 'far' at \[i=1\]"):
        solve_model(m)
    m, x = pair(integer=True)
    m.add_objective((x * x).sum())
    with pytest.raises(InputError, match="quadratic"):
        solve_model(m)
