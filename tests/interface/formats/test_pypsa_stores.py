"""Stores that go below zero, against PyPSA's own optimum."""

import numpy as np
import pytest
from pytest import approx
from support import assert_benders_encloses, least_cost

import gridhedge
from gridhedge.formats.pypsa.library import quiet_pypsa
from gridhedge.formats.pypsa.reader.case import read_pypsa

SIZED = {"e_nom_extendable": True, "capital_cost": 9.0}
STORES = {
    "sized": SIZED | {"e_initial": 15, "e_nom_min": 10},
    "free": {"e_nom_extendable": True, "marginal_cost": 40.0},
    "endless": {"e_nom": np.inf, "marginal_cost": 40.0},
    "only below": SIZED | {"e_min_pu": -1.0, "e_max_pu": 0.0},
    "varying": SIZED | {"e_min_pu": [-0.6, -1.5, -0.5, -1, -0.7, -0.8], "e_max_pu": 0.6},
    "leaking": SIZED | {"standing_loss": 0.05, "e_initial": 20},
    "leaking cycle": {"e_nom": 80, "standing_loss": 0.05, "e_cyclic": True},
    "level cost": SIZED | {"marginal_cost_storage": 0.4},
    "level cost of a known size": {"e_nom": 80, "marginal_cost_storage": 0.4, "e_initial": -10},
    "set": SIZED | {"e_cyclic": True, "e_set": [np.nan, 12, np.nan, np.nan, 0, np.nan]},
}


@pytest.fixture
def n():
    with quiet_pypsa() as pypsa:
        n = pypsa.Network(snapshots=range(6))
        n.snapshot_weightings.loc[:, :] = np.array([2.0, 2, 1, 3, 1, 2])[:, None]
        n.add("Carrier", ["AC", "debt"], co2_emissions=[0, 0.5])
        n.add("Bus", "a")
        n.add("Load", "town", bus="a", p_set=[90.0, 35, 120, 160, 45, 110])
        n.add("Generator", "gas", bus="a", p_nom=200, marginal_cost=[70.0, 20, 60, 90, 10, 50])
        yield n


def add_store(n, cells):
    n.add("Store", "tank", bus="a", carrier="debt", **{"e_min_pu": -0.5} | cells)


def optimum(n, **keywords):
    assert n.optimize(log_to_console=False, **keywords) == ("ok", "optimal")
    assert n.stores_t.e.to_numpy().min() < -1
    return n.objective + n.objective_constant


@pytest.mark.parametrize("store", STORES)
def test_the_optimum_is_that_of_pypsa(n, store):
    add_store(n, STORES[store])
    assert least_cost(read_pypsa(n)) == approx(optimum(n), rel=1e-7)


@pytest.mark.parametrize("store", ["sized", "leaking"])
def test_decomposition_encloses_it(n, store):
    add_store(n, STORES[store])
    assert_benders_encloses(read_pypsa(n), optimum(n))


@pytest.mark.parametrize("anew", [False, True])
def test_over_periods(n, anew):
    n.investment_periods = [2030, 2040]
    add_store(n, STORES["leaking"] | {"e_initial_per_period": anew, "marginal_cost_storage": 0.1})
    assert least_cost(read_pypsa(n)) == approx(optimum(n, multi_investment_periods=True), rel=1e-7)


def test_a_global_constraint_counts_the_level_from_zero(n):
    add_store(n, STORES["sized"])
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=40)
    assert least_cost(read_pypsa(n)) == approx(optimum(n), rel=1e-7)
    assert n.global_constraints.mu["cap"] < -1


def test_the_levels_come_back_below_zero(n):
    add_store(n, STORES["leaking"])
    ours = n.copy()
    assert gridhedge.optimize(ours, method="monolith") == ("ok", "optimal")
    optimum(n)
    assert ours.stores_t.e.to_numpy() == approx(n.stores_t.e.to_numpy(), abs=1e-4)


@pytest.mark.parametrize(
    ("attribute", "value"), [("e_initial", -5), ("e_set", [-3, *[np.nan] * 5]), ("e_min_pu", [-2, 0, 0, 0, 0, 0])]
)
def test_what_a_case_cannot_say_is_refused_by_name(n, attribute, value):
    add_store(n, SIZED | {attribute: value})
    with pytest.raises(gridhedge.CaseError, match=rf"Store\.{attribute}"):
        read_pypsa(n)
