"""Detailed networks and ``optimize``, against PyPSA's own results."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import CASES, least_cost

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.formats.pypsa.library import quiet_pypsa
from gridhedge.formats.pypsa.reader.case import read_pypsa

LOAD = np.array([90.0, 35, 120, 160, 45, 110])


@pytest.fixture
def n():
    with quiet_pypsa() as pypsa:
        n = pypsa.Network(snapshots=range(6))
        n.snapshot_weightings.loc[:, :] = np.array([1.0, 2, 1, 3, 1, 2])[:, None]
        n.add("Carrier", ["AC", "coal", "gas", "wind"], co2_emissions=[0, 0.3, 0.2, 0])
        n.add("Bus", ["a", "b", "c"], v_nom=100)
        n.add("Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "c"], x=[10, 20], r=2, s_nom=[70, 200])
        n.add("Load", "town", bus="b", p_set=LOAD)
        n.add("Generator", "coal", bus="a", carrier="coal", p_nom=120, marginal_cost=20, efficiency=0.4)
        n.add("Generator", "gas", bus="b", carrier="gas", p_nom=200, marginal_cost=60 + np.arange(6))
        yield n


def commit(n):
    cells = {"committable": True, "p_min_pu": 0.35, "start_up_cost": 300.0, "shut_down_cost": 300.0}
    cells |= {"stand_by_cost": 40.0, "min_up_time": 3, "min_down_time": 2, "up_time_before": 0, "down_time_before": 1}
    cells |= {"ramp_limit_up": 0.2, "ramp_limit_down": 0.3, "ramp_limit_start_up": 0.4}
    n.generators.loc["coal", list(cells)] = list(cells.values())
    sized = {"committable": True, "p_nom_extendable": True, "capital_cost": 30, "p_min_pu": 0.7, "start_up_cost": 50}
    n.add("Generator", "single", bus="c", marginal_cost=30, **sized)


def convert(n):
    n.add("Bus", "heat")
    n.add("Load", "homes", bus="heat", p_set=LOAD[::-1] / 3)
    n.add("Generator", "boiler", bus="heat", p_nom=100, marginal_cost=45, maintainable=True, maintenance_duration=2)
    n.add("Process", "pump", bus0="c", bus1="heat", rate0=-0.5, rate1=1.5, p_nom=40, delay1=2, ramp_limit_up=0.5)
    n.add("Store", "tank", bus="heat", carrier="gas", e_nom=60, e_initial=50, marginal_cost_storage=0.1)
    n.add("GlobalConstraint", "cap", type="primary_energy", carrier_attribute="co2_emissions", sense="<=", constant=480)


def mesh(n):
    shift = {"phase_shift_min": -2, "phase_shift_max": 2, "v_ang_max": 3}
    n.add("Transformer", "ac", bus0="a", bus1="c", x=0.1, r=0.01, s_nom=60, **shift)


@pytest.mark.parametrize(
    ("add", "keywords"),
    [
        (commit, {}),
        (commit, {"linearized_unit_commitment": True}),
        (convert, {}),
        (mesh, {"transmission_losses": {"mode": "secants", "atol": 0.1}}),
    ],
)
def test_the_optimum_is_that_of_pypsa(n, add, keywords):
    add(n)
    cost = least_cost(read_pypsa(n, **keywords))
    assert n.optimize(solver_options={"mip_rel_gap": 0}, **keywords) == ("ok", "optimal")
    assert cost == approx(n.objective + n.objective_constant, rel=1e-7)


@pytest.mark.parametrize("route", [{}, {"method": "monolith"}], ids=["model", "case"])
def test_optimize_leaves_a_network_as_pypsa_does(n, route):
    wind = [0.2, 0.1, 0.7, 0.4, 0.3, 0.1]
    n.add("Generator", "wind", bus="c", carrier="wind", p_nom=5, p_nom_extendable=True, capital_cost=170, p_max_pu=wind)
    n.add("StorageUnit", "lake", bus="b", p_nom=10, max_hours=4, efficiency_store=0.8, state_of_charge_initial=15)
    n.add("GlobalConstraint", "cap", type="primary_energy", carrier_attribute="co2_emissions", sense="<=", constant=250)
    theirs, keywords = n.copy(), {"transmission_losses": {"mode": "tangents", "segments": 3}}
    assert gridhedge.optimize(n, **keywords, **route) == theirs.optimize(**keywords)
    assert (n.objective, n.objective_constant) == approx((theirs.objective, theirs.objective_constant))
    assert n.global_constraints.mu["cap"] == approx(theirs.global_constraints.mu["cap"], rel=1e-5)
    pd.testing.assert_frame_equal(n.statistics(), theirs.statistics(), rtol=1e-4, atol=0.02)
    for table, name in (("buses_t", "marginal_price"), ("lines_t", "p1"), ("storage_units_t", "state_of_charge")):
        assert getattr(n, table)[name].to_numpy() == approx(getattr(theirs, table)[name].to_numpy(), abs=1e-3)


def test_optimize_says_what_it_cannot_do(n):
    with pytest.raises(gridhedge.InputError, match="extra_functionality"):
        gridhedge.optimize(n, extra_functionality=print, out="result")
    with pytest.raises(gridhedge.InputError, match="transmission_losses"):
        gridhedge.optimize(n, transmission_losses={"mode": "tangents"})
    n.generators.p_nom = 1.0
    assert gridhedge.optimize(n, method="monolith") == ("warning", "infeasible")


def test_a_detail_can_be_dropped_by_name(n):
    plain = least_cost(read_pypsa(n))
    n.generators.loc["coal", ["committable", "stand_by_cost"]] = True, 100.0
    case = read_pypsa(n, drop="Generator.committable")
    assert least_cost(case) == approx(plain)
    assert any("Dropped as asked" in note.message for note in case.notes)


@pytest.mark.usefixtures("n")
def test_risk_goes_out_and_comes_back():
    one_year = {"years": [2030]}
    network, cost = (
        gridhedge.export_case("pypsa", CASES / "risk", overrides=one_year),
        least_cost(read_case(CASES / "risk", one_year)),
    )
    constant = network.meta["gridhedge"]["objective_constant"]
    assert least_cost(case := read_pypsa(network)) - case.notes[-1].amount + constant == approx(cost)
    network.optimize()
    assert network.objective + constant == approx(cost)
