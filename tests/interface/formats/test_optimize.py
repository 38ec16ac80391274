"""``optimize`` on the model that PyPSA builds, against ``n.optimize``."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gridhedge
from gridhedge.formats import optimizing
from gridhedge.formats.pypsa.library import quiet_pypsa
from gridhedge.models import solving

# Coal serves 50, 80 and 100 MW at 20, and gas the last 20 MW at 50. Each MWh less of coal costs 30 more.
PLAIN, CAPPED = 5600, 5600 + 30 * 140


@pytest.fixture
def n():
    with quiet_pypsa() as pypsa:
        n = pypsa.Network(snapshots=range(3))
        n.add("Bus", "a")
        n.add("Load", "town", bus="a", p_set=[50.0, 80, 120])
        n.add("Generator", ["gas", "coal"], bus="a", p_nom=[200, 100], marginal_cost=[50, 20])
        yield n


def cap_coal(n, snapshots=None):
    n.model.add_constraints(n.model["Generator-p"].loc[:, "coal"].sum() <= 90, name="coal cap")


def objective(n, **options):
    assert gridhedge.optimize(n, **options) == ("ok", "optimal")
    return n.objective


def by_pypsa(n, **keywords):
    assert n.optimize(log_to_console=False, **keywords) == ("ok", "optimal")
    n.model.solver_model = None
    return n


@pytest.mark.parametrize("threshold", [solving.SMALL_MODEL, 0])
def test_constraints_in_code_and_all_duals(n, threshold, monkeypatch):
    monkeypatch.setattr(solving, "SMALL_MODEL", threshold)
    n.add("Generator", "wind", bus="a", p_nom_extendable=True, capital_cost=45, p_max_pu=[0.9, 0.1, 0.3])
    keywords = {"extra_functionality": cap_coal, "assign_all_duals": True}
    theirs = by_pypsa(n.copy(), **keywords)
    assert objective(n, gap=1e-8, **keywords) == approx(theirs.objective)
    assert n.generators.p_nom_opt.to_numpy() == approx(theirs.generators.p_nom_opt.to_numpy(), abs=1e-3)
    for table, name in (("buses_t", "marginal_price"), ("generators_t", "mu_upper")):
        pd.testing.assert_frame_equal(getattr(n, table)[name], getattr(theirs, table)[name], atol=1e-3)
    assert n.model.constraints["coal cap"].dual.item() == approx(-30, abs=1e-3)


def test_the_result_keeps_its_keys_and_can_be_saved(n):
    objective(n)
    result = json.loads(json.dumps(n.meta, allow_nan=False))["gridhedge"]["result"]
    assert [result[key] for key in ("status", "bound", "gap")] == ["converged", "proven", 0]
    assert (result["lower_bound"], result["upper_bound"]) == approx((PLAIN, PLAIN))
    n.generators.p_nom = 40.0
    assert gridhedge.optimize(n) == ("warning", "infeasible")
    result = json.loads(json.dumps(n.meta, allow_nan=False))["gridhedge"]["result"]
    assert "'Bus-nodal_balance' at [snapshot=2, name=a]" in result["notes"][-1]
    n.generators.p_nom = [200.0, 100]
    assert objective(n) == approx(PLAIN)


def test_solver_keywords_get_one_warning(n, caplog):
    idle = {"solver_name": "gurobi", "solver_options": {"threads": 4}, "io_api": "lp", "method": 2, "crossover": 0}
    assert objective(n, **idle, keep_files=False, model_kwargs={}, out=None) == approx(PLAIN)
    assert caplog.messages == [f"gridhedge has its own solvers, so this has no effect: {', '.join(idle)}."]


def test_a_misspelt_keyword_is_not_taken_for_a_solver_option(n):
    with pytest.raises(gridhedge.InputError, match="Did you mean extra_functionality"):
        gridhedge.optimize(n, extra_functionalty=cap_coal)


def test_a_model_that_the_user_built_is_solved_once(n, caplog):
    by_pypsa(n).optimize.create_model()
    cap_coal(n)
    with pytest.raises(gridhedge.InputError, match=r"'coal cap'.*snapshots"):
        gridhedge.optimize(n, snapshots=n.snapshots[:2])
    assert gridhedge.optimize(n, time_limit=0) == ("warning", "unknown")
    assert objective(n, snapshots=n.snapshots) == approx(CAPPED)
    assert objective(n) == approx(PLAIN)
    assert "no longer has 'coal cap'" in caplog.messages[-1]


@pytest.mark.parametrize("solve", [by_pypsa, gridhedge.optimize])
def test_a_solved_model_is_built_anew_unless_it_was_added_to(n, solve):
    solve(n)
    copy = n.copy()
    cap_coal(n)
    assert objective(n) == approx(CAPPED)
    solve(n)
    for network in (n, copy):
        network.generators.loc["gas", "marginal_cost"] = 60
        assert objective(network) == approx(PLAIN + 200)


def test_a_change_in_place_counts(n):
    objective(n, extra_functionality=cap_coal)
    n.model.constraints["coal cap"].rhs = 100
    assert objective(n) == approx(CAPPED - 300)


def test_a_call_that_failed_leaves_no_model_to_be_mistaken(n):
    def faulty(n, snapshots):
        cap_coal(n)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        gridhedge.optimize(n, extra_functionality=faulty)
    assert objective(n) == approx(PLAIN)


def test_a_rolling_horizon_keeps_earlier_results_and_ramps(n, caplog):
    n.generators.loc["coal", "ramp_limit_up"] = 0.1
    for window in (n.snapshots[:2], n.snapshots[2:]):
        objective(n, snapshots=window)
    assert list(n.generators_t.p.coal) == approx([50, 60, 70])
    assert not caplog.messages


def test_a_myopic_loop(n):
    built = []
    for year, load in ((2030, 100.0), (2040, 160.0)):
        n.loads_t.p_set["town"] = load
        n.add("Generator", f"wind {year}", bus="a", p_nom_extendable=True, capital_cost=10)
        objective(n)
        n.optimize.fix_optimal_capacities()
        built.append(n.generators.p_nom[f"wind {year}"])
    assert built == approx([100, 60])


def emitting(n, **caps):
    """A MWh of coal emits 1 t and one of gas 0.4 t, so that a tonne less costs 30 / 0.6."""
    n.add("Carrier", ["gas", "coal"], co2_emissions=[0.4, 1.0])
    n.generators["carrier"] = ["gas", "coal"]
    for name, tonnes in caps.items():
        n.add("GlobalConstraint", name, sense="<=", constant=tonnes, carrier_attribute="co2_emissions")


def test_of_two_caps_only_the_tight_one_has_a_price(n):
    emitting(n, tight=160, loose=10_000)
    assert objective(n) == approx(PLAIN + 50 * (238 - 160))
    assert list(n.global_constraints.mu) == approx([-50, 0], abs=1e-3)


def test_a_budget_over_periods_has_the_price_of_the_period_that_meets_it(n):
    """Without it each period emits 2,380 t. The later one counts half, and can save all 760."""
    n.investment_periods = [2030, 2040]
    n.investment_period_weightings[["objective", "years"]] = [[10.0, 10.0], [5.0, 10.0]]
    emitting(n, budget=4000)
    assert objective(n, multi_investment_periods=True) == approx(15 * PLAIN + 25 * 760)
    assert n.global_constraints.mu["budget"] == approx(-25)


def test_a_period_is_solved_alone_beside_the_caps_of_the_others(n):
    n.investment_periods = [2030, 2040]
    emitting(n)
    for year, tonnes in ((2030, 220), (2040, 160)):
        n.add("GlobalConstraint", f"cap {year}", sense="<=", constant=tonnes, investment_period=year)
    for year, saved in ((2030, 18), (2040, 78)):
        period = n.snapshots[n.snapshots.get_level_values(0) == year]
        assert objective(n, snapshots=period, multi_investment_periods=True) == approx(PLAIN + 50 * saved)


def test_prices_under_risk_are_those_of_pypsa(n):
    n.set_scenarios({"mild": 0.9, "cold": 0.1})
    n.generators.loc[("cold", "gas"), "marginal_cost"] = 90
    n.set_risk_preference(alpha=0.8, omega=0.5)
    theirs = by_pypsa(n.copy())
    # The cold costs 800 more. It is a tenth of the mean, and half of the tail.
    assert objective(n) == approx(PLAIN + 800 * (0.1 + 0.5) / 2)
    pd.testing.assert_frame_equal(n.buses_t.marginal_price, theirs.buses_t.marginal_price, atol=1e-3)


def test_a_second_solve_replaces_the_duals_of_the_first(n):
    assert by_pypsa(n, assign_all_duals=True).generators_t.mu_upper.coal[2] == approx(-30)
    n.generators.loc["coal", "p_nom"] = 300
    assert objective(n, assign_all_duals=True) == approx(250 * 20)
    assert n.generators_t.mu_upper.to_numpy() == approx(0, abs=1e-6)


@pytest.mark.parametrize(("included", "constant"), [(True, 10 * 1000), (False, 0)])
def test_the_option_for_the_constant_counts(n, included, constant):
    n.add("Generator", "old", bus="a", p_nom=10, p_nom_extendable=True, capital_cost=1000)
    with quiet_pypsa() as pypsa, pypsa.option_context("params.optimize.include_objective_constant", included):
        assert objective(n) == approx(PLAIN - constant)


@pytest.mark.parametrize("threshold", [solving.SMALL_MODEL, 0])
def test_a_free_store_that_only_fills(n, threshold, monkeypatch):
    """The turbine replaces the 20 MWh of gas at 10 / 0.4 each, and needs 50 MW at 2."""
    monkeypatch.setattr(solving, "SMALL_MODEL", threshold)
    n.add("Bus", ["fuel", "air"])
    n.add("Generator", "well", bus="fuel", p_nom_extendable=True, marginal_cost=10)
    n.add("Store", "air", bus="air", e_nom_extendable=True)
    ports = {"bus0": "fuel", "bus1": "a", "bus2": "air", "efficiency": 0.4, "efficiency2": 0.2}
    n.add("Link", "turbine", **ports, p_nom_extendable=True, capital_cost=2)
    assert objective(n, gap=1e-7) == approx(PLAIN - 20 * (50 - 25) + 50 * 2)


def test_units_are_whole_and_still_have_prices(n):
    n.generators.loc["coal", ["committable", "p_min_pu"]] = True, 0.6
    assert objective(n) == approx(PLAIN + 30 * 50)
    assert list(n.buses_t.marginal_price.a) == approx([50, 20, 50])


def test_what_highs_cannot_take_goes_through_a_case(n, monkeypatch):
    n.generators.loc["coal", ["committable", "p_min_pu"]] = True, 0.6
    monkeypatch.setattr(optimizing, "_TIGHT", 0)
    assert objective(n) == approx(PLAIN + 30 * 50, rel=1e-3)
    assert n.model is None
    assert objective(n, extra_functionality=cap_coal) == approx(CAPPED)


def test_a_fault_of_the_network_is_named(n):
    n.add("Load", "lost", bus="nowhere", p_set=np.ones(3))
    for keywords in ({}, {"extra_functionality": cap_coal}):
        with pytest.raises(gridhedge.CaseError, match="lost"):
            gridhedge.optimize(n, **keywords)
