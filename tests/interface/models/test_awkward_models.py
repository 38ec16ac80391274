"""Idioms that are hard on an interior-point method. gridhedge's own solver must finish each of them."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

from gridhedge import solve_model
from gridhedge.models import solving

HOURS = pd.RangeIndex(400, name="hour")
HOUR = xr.DataArray(HOURS.values, [HOURS])
LOAD, WIND = 100 + 20 * np.sin(HOUR / 4), (0.4 + 0.4 * np.sin(HOUR / 7)).round(2)


@pytest.fixture(autouse=True)
def nothing_is_small(monkeypatch):
    monkeypatch.setattr(solving, "SMALL_MODEL", 0)


def system(sizes=None, *, shedding=None, most_shed=np.inf, wind=WIND, wind_cost=12.0):
    """Wind, a battery and gas under a cap on its output. The wind and the battery may have given ``sizes``."""
    model = linopy.Model()
    least, most = (0, np.inf) if sizes is None else (sizes, sizes)
    size = model.add_variables(least, most, coords=[pd.Index(["wind", "battery"], name="plant")], name="size")
    blown, burnt, charge, release, level = (model.add_variables(0, coords=[HOURS], name=name) for name in "wgcrl")
    shed = model.add_variables(0, most_shed if shedding else 0, coords=[HOURS], name="shed")
    model.add_constraints(blown <= wind * size.sel(plant="wind", drop=True))
    model.add_constraints(level <= size.sel(plant="battery", drop=True))
    model.add_constraints(level - level.roll(hour=1) == 0.9 * charge - release)
    model.add_constraints(blown + burnt + release + shed - charge == LOAD, name="balance")
    model.add_constraints(burnt.sum() <= 2000, name="cap")
    capital = len(HOURS) * size * xr.DataArray([wind_cost, 2.0], size.coords)
    model.add_objective(capital.sum() + (60 * burnt + 0.1 * blown + (shedding or 0) * shed).sum())
    return model


def solved(model):
    result = solve_model(model)
    assert (result.solver, result.status) == ("gridhedge", "optimal")
    assert result.gap <= 1e-6
    return result.objective


@pytest.mark.parametrize("shedding", [None, 1e5])
def test_a_system_is_operated_at_exactly_its_planned_sizes(shedding):
    cost = solved(plan := system())
    assert solved(system(plan.variables["size"].solution, shedding=shedding, most_shed=1e6)) == approx(cost, rel=1e-5)


def test_a_penalty_that_is_never_paid_changes_nothing():
    assert solved(system(shedding=1e9)) == approx(solved(system()), rel=2e-6)


def test_remote_bounds_stand_for_none():
    model = system()
    copy = model.add_variables(-1e12, 1e12, coords=[HOURS], name="copy")
    model.add_constraints(copy >= model.variables["g"])
    model.objective += copy.sum()
    assert solved(model) == approx(solved(system()) + 2000, rel=2e-6)


def test_a_rounded_zero_makes_no_power():
    sun = np.sin(HOUR * np.pi / 2).clip(0)
    clean = solved(system(wind=sun.round(), wind_cost=0))
    result = solve_model(system(wind=sun, wind_cost=0))
    assert result.objective == approx(clean, rel=2e-6)
    assert "rounded zeros" in result.notes[0]


def test_a_store_without_cost_is_as_large_as_it_needs_to_be():
    """A well gives 10 in each hour, and the load takes 20 in every other one."""
    model = linopy.Model()
    size, flow = model.add_variables(0, name="size"), model.add_variables(coords=[HOURS], name="flow")
    level, well = (model.add_variables(0, most, coords=[HOURS]) for most in (np.inf, 10))
    spare = model.add_variables(0, coords=[HOURS])
    model.add_constraints(level <= size)
    model.add_constraints(level - level.roll(hour=1) + flow == 0)
    model.add_constraints(well + spare + flow == 20 * (HOUR % 2))
    model.add_objective((well + 5 * spare).sum())
    assert solved(model) == approx(10 * len(HOURS), rel=2e-6)
    assert size.solution.item() == approx(10, abs=0.01)


def test_a_zero_objective_has_a_finite_gap():
    model = system()
    model.add_objective(0 * model.variables["g"].sum(), overwrite=True)
    assert solved(model) == 0


def test_the_rule_that_cannot_be_kept_is_named_with_all_its_rows():
    model = system(xr.DataArray([100.0, 0.0], [pd.Index(["wind", "battery"], name="plant")]))
    (note,) = solve_model(model).notes
    assert "'cap'" in note
    assert f"and {len(HOURS) - 2} more" in note
