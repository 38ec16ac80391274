"""Networks as people have them: from earlier versions, with lines that have no circuit, and on a map."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from random_networks import total_cost
from support import write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.series.reading import time_stamps
from gridhedge.formats.pypsa.library import quiet_pypsa
from gridhedge.formats.pypsa.reader.case import read_pypsa
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.monolith import Monolith

TYPE = "Al/St 240/40 4-bundle 380.0"


@pytest.fixture(autouse=True)
def pypsa():
    with quiet_pypsa() as library:
        yield library


def optimum(case):
    return Monolith(build_system(case)).solve(1e-9, lambda: False).objective


def said(case):
    return "\n".join(map(str, case.notes))


def folder(version, **tables):
    """A CSV folder with 100 MW of load in two steps. Spaces split rows."""
    Path("old").mkdir()
    usual = {"buses": "name grid", "loads": "name,bus,p_set town,grid,100", "snapshots": "snapshot 0 1"}
    usual |= {"network": f"name,pypsa_version old,{version}"} if version else {}
    for name, text in (usual | tables).items():
        Path("old", f"{name}.csv").write_text("\n".join(text.split()))
    return "old"


@pytest.mark.parametrize(
    ("version", "series", "cost"),
    [
        ("0.19.3", True, 200 * 10),
        ("0.35.2", False, 200 * 10),
        ("0.35.2", True, 150 * 10 + 50 * 50),
        ("1.1.0", False, 200 * 10),
        ("1.2.3", False, 200 * 50),
    ],
)
def test_set_points_count_as_they_did_for_the_version_that_wrote_them(version, series, cost):
    """Before 1.0, one set point for a power flow made PyPSA write a 0 for every other generator."""
    tables = {"generators": "name,bus,p_nom,marginal_cost,p_set coal,grid,100,10,0 gas,grid,100,50,100"}
    tables |= {"generators-p_set": ",gas 0,20 1,30"} if series else {}
    case = read_pypsa(folder(version, **tables))
    assert optimum(case) == pytest.approx(cost)
    assert (f"Generator.p_set: PyPSA {version} ignored this" in said(case)) == (version != "1.2.3")


def test_a_column_that_was_the_users_own_gains_no_meaning():
    plant = "name,bus,p_nom_extendable,capital_cost,fom_cost,overnight_cost,discount_rate gas,grid,True,30,5,900,0.07"
    case = read_pypsa(folder("0.30.1", generators=plant))
    assert optimum(case) == pytest.approx(100 * 30)
    assert "PyPSA 0.30.1 wrote this" in said(case) and "Generator.overnight_cost: PyPSA 0.30.1 ignored" in said(case)


def test_what_pypsa_warns_of_is_passed_on():
    case = read_pypsa(folder(None, generators="name,bus,p_nom gas,grid,100", **{"generators-p_max_pu": ",gsa 0,1 1,0"}))
    assert "does not say which version" in said(case)
    assert "PyPSA warns" in said(case) and "gsa" in said(case)


@pytest.mark.parametrize(
    ("version", "stored", "boundaries"),
    [
        ("0.35.2", None, ["cyclic", "reset"]),
        ("0.19.3", None, ["cyclic", "planned"]),
        ("0.35.2", [True, False], ["cyclic", "planned"]),
        ("0.35.2", [False, True], ["planned_cycle", "reset"]),
        ("1.0.0", None, ["planned_cycle", "planned"]),
    ],
)
def test_storage_passes_between_periods_as_it_did_for_the_version_that_wrote_it(pypsa, version, stored, boundaries):
    n = pypsa.Network(snapshots=range(2))
    n.investment_periods = [2030, 2040]
    n.add("Bus", "grid")
    n.add("StorageUnit", ["pumped", "lake"], bus="grid", p_nom=10, cyclic_state_of_charge=[True, False])
    n.add("Store", ["cavern", "tank"], bus="grid", e_nom=10, e_cyclic=[True, False])
    data = n.export_to_netcdf().assign_attrs(network_pypsa_version=version)
    for table, flag in (("storage_units", "cyclic_state_of_charge"), ("stores", "e_cyclic")) if stored else ():
        data[f"{table}_{flag}_per_period"] = xr.DataArray(stored, dims=f"{table}_i")
    data.to_netcdf("old.nc")
    case = read_pypsa("old.nc")
    assert [row.boundary for row in case.storage] == boundaries * 2
    assert ("this storage cycles within each period" in said(case)) == (stored is None and version < "1")


def triangle(pypsa, **third):
    """Power costs 10 at a and 50 at c, where the load is. The lines by way of b carry 60 MW."""
    n = pypsa.Network()
    n.add("Bus", ["a", "b", "c"], v_nom=380)
    n.add("Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "c"], type=TYPE, length=50, s_nom=60)
    n.add("Line", "ac", bus0="a", bus1="c", type=TYPE, length=50, **third)
    n.add("Generator", ["cheap", "dear"], bus=["a", "c"], p_nom=100, marginal_cost=[10, 50])
    n.add("Load", "town", bus="c", p_set=100)
    return n


@pytest.mark.parametrize(("size", "cost"), [(0, 60 * 10 + 40 * 50), (15, 75 * 10 + 25 * 50)])
def test_a_line_without_a_circuit_ties_no_angles(pypsa, size, cost):
    n = triangle(pypsa, num_parallel=0, s_nom=size)
    case = read_pypsa(n)
    assert [optimum(case), sum(total_cost(n))] == pytest.approx([cost, cost])
    assert ("chosen freely" in said(case)) == bool(size)


def test_a_line_that_is_not_built_ties_angles_as_in_pypsa(pypsa):
    """The direct line takes two thirds of what is sent. It is too dear to build, so nothing can be sent."""
    n = triangle(pypsa, s_nom_extendable=True, capital_cost=100)
    notes = gridhedge.import_case("pypsa", n, out="case")
    assert [optimum(read_case("case")), sum(total_cost(n))] == pytest.approx([100 * 50] * 2)
    assert "'ac'" in notes.set_index("file").message["unbuilt_lines"]


def test_coordinates_and_dates_go_in_and_coordinates_come_out(pypsa):
    n = triangle(pypsa, s_nom=60)
    n.set_snapshots(pd.date_range("2013-07-01", periods=2, freq="h"))
    n.buses[["x", "y"]] = [[4.35, 50.85], [0, 51.5], [0, 0]]
    gridhedge.import_case("pypsa", n, out="case")
    case = read_case("case")
    assert [(node.longitude, node.latitude) for node in case.nodes] == [(4.35, 50.85), (0, 51.5), (None, None)]
    assert list(time_stamps(next(iter(case.series.values())))) == list(n.snapshots)
    assert np.array_equal(gridhedge.export_case("pypsa", "case").buses[["x", "y"]], n.buses[["x", "y"]])
    # The European equal-area projection puts 10 E, 52 N at these metres.
    n._crs = type(n.crs).from_epsg(3035)
    n.buses.loc["a", ["x", "y"]] = [4321000, 3210000]
    first = read_pypsa(n).nodes[0]
    assert (first.longitude, first.latitude) == pytest.approx((10, 52))


def exported_cost(case, **options):
    network = gridhedge.export_case("pypsa", case, **options)
    return total_cost(network)[0] + network.meta["gridhedge"]["objective_constant"], network.meta["gridhedge"]["notes"]


def test_a_negative_load_stays_a_load_both_ways(pypsa):
    """The battery takes the 20 MWh that the town feeds in, and gas gives the other 80."""
    n = pypsa.Network(snapshots=range(2))
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=[-20, 100])
    n.add("Generator", "gas", bus="grid", p_nom=100, marginal_cost=45)
    n.add("StorageUnit", "battery", bus="grid", p_nom=50, cyclic_state_of_charge=True)
    gridhedge.import_case("pypsa", n, out="case")
    assert [row.name for row in read_case("case").generators] == ["gas"]
    assert [optimum(read_case("case")), exported_cost("case")[0]] == pytest.approx([80 * 45] * 2)


def test_an_exported_battery_does_not_spill():
    """Wind is paid 20 a MWh to run, but only the load of 100 MW can take its power."""
    case = write(
        generators="name,node,capacity,variable_cost wind,grid,200,-20",
        storage="name,node,capacity,duration battery,grid,80,2",
    )
    cost, notes = exported_cost(case)
    assert cost == pytest.approx(-2000) and len(notes) == 1


def test_a_line_that_a_plan_leaves_out_is_no_line_of_the_export():
    case = write(
        nodes="name grid far",
        generators="name,node,capacity,variable_cost cheap,far,100,10 dear,grid,100,50",
        links="name,from,to,susceptance,capacity,max_build,unit_size,annual_cost "
        "old,far,grid,1,100,,, new,far,grid,1,,50,50,1000",
    )
    cost, notes = exported_cost(case, plan=pd.DataFrame(columns=["table", "name", "year"]))
    assert cost == pytest.approx(100 * 10) and "differences" not in notes[-1]
    assert "still ties the angles" in gridhedge.export_case("pypsa", case).meta["gridhedge"]["notes"][0]


def test_a_closing_year_and_a_lasting_change_are_exported():
    """Coal serves the load in 2030 at 10. Then gas does, at 50 in 2031 and at 70 in the two years after."""
    case = write(
        "years: [2030, 2031, 2032, 2033]\nannualise: false",
        generators="name,node,capacity,variable_cost,closing_year coal,grid,100,10,2031 gas,grid,100,50,",
        changes="table,name,column,from_year,value generators,gas,variable_cost,2032,70",
    )
    cost, notes = exported_cost(case)
    assert cost == pytest.approx(100 * (10 + 50 + 70 + 70)) and len(notes) == 1
