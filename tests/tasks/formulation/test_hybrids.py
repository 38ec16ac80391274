"""Connections against a node and a link, and by hand."""

import pandas as pd
import pytest
from pytest import approx
from report_pages import whole
from support import assert_benders_encloses, least_cost, run, write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.files.writing import write_case
from gridhedge.cases.problems import CaseError
from gridhedge.pieces import Piece

SETTINGS = "years: [2030, 2035]\ndiscount_rate: 0.05\nvalue_of_lost_load: 900"
SERIES = "hours,load,sun,wind 2,60,0,0.5 3,70,1,0.1 1,120,0.2,0.2 2,40,0,0.9"
GENERATORS = "name,node,connection,profile,capacity,max_build,annual_cost,variable_cost,degradation"
STORAGE = "name,node,connection,duration,max_build,annual_cost,charge_efficiency"
LINKS = "name,from,to,connection,both_ways,efficiency,capacity,max_build,annual_cost,vintages"
CHANGES = "table,name,column,from_year,future,value demands,load,scale,2035,,1.3 links,inverter,annual_cost,2035,,4e3"
FUTURES = {"futures": "name,parent,from_year calm,, boom,calm,2035"}


def plant(short, charging="yes", keys="", policy_nodes="grid", **tables):
    """Solar and a battery share an inverter, which shares the site's connection with wind."""
    dc, ac = ("grid,inverter", "grid,site") if short else ("dc,", "ac,")
    ends = (",grid,site", ",grid,") if short else ("dc,ac,", "ac,grid,")
    return write(
        SETTINGS + keys,
        SERIES,
        nodes="name grid far" + ("" if short else " dc ac"),
        generators=f"{GENERATORS} gas,grid,,,20,inf,7e4,90, solar,{dc},sun,,inf,5e4,,1% wind,{ac},wind,,40,9e4,,",
        storage=f"{STORAGE} battery,{dc},3,inf,3e4,0.9",
        links=f"{LINKS} inverter,{ends[0]},yes,0.95,,inf,8e3,yes site,{ends[1]},{charging},1,30,inf,2e4, "
        "line,grid,far,,yes,1,5,,,",
        policies=f"name,kind,node,technology,target,price green,energy_share,{policy_nodes},solar|wind,0.95,60",
        changes=CHANGES + (" demands,load,scale,2035,boom,2" if "futures" in tables else ""),
        **tables,
    )


@pytest.mark.parametrize(
    ("charging", "keys", "tables"),
    [("yes", "", {}), ("no", "\nresolution: 4\nrisk: {weight: 0.5, tail: 0.3}", FUTURES)],
)
def test_a_hybrid_is_a_node_and_a_link(charging, keys, tables):
    short, cost = (
        plant(True, charging, keys, **tables),
        least_cost(plant(False, charging, keys, "grid|dc|ac", **tables)),
    )
    assert least_cost(short) == approx(cost, rel=1e-8)
    assert_benders_encloses(short, cost)


@pytest.mark.parametrize(("charging", "cost"), [("yes", 10 * (50 + 12.5) + 100 * 2), ("no", 10 * 50 + 100 * 10)])
def test_charging_from_the_grid_by_hand(charging, cost):
    """12.5 MWh enter the connection, 10 arrive in the battery, and 8 of them come back."""
    folder = write(
        series="load,price 50,10 10,100",
        generators="name,node,capacity,variable_cost market,grid,200,price",
        storage="name,node,connection,capacity,duration battery,grid,site,10,1",
        links=f"name,to,capacity,efficiency,both_ways site,grid,20,0.8,{charging}",
    )
    assert least_cost(folder) == approx(cost)


def test_reserves_must_fit_through_the_connection():
    """The turbine sends 50 MW, which leaves 10 of the 30 MW of reserve. The rest is missed at 7."""
    folder = write(
        series="load 50",
        generators="name,node,connection,capacity,max_spinning turbine,grid,site,100,1",
        links="name,to,capacity site,grid,60",
        policies="name,kind,target,price spinning,spinning_reserve,0.6,7",
    )
    assert run(folder, prices=None).objective == approx(20 * 7)


def test_results_show_the_assets_at_their_node(tmp_path):
    folder = plant(True)
    result = run(folder, method="monolith", prices=None, hourly="csv")
    assert set(result.plan.node) == {"grid"}
    assert set(result.annual_nodes.node) == set(result.dataset().node.values) == {"grid", "far"}
    whole(result.folder)

    operation, assets = result.dataset().isel(scenario=0), result.assets.set_index(["name", "year"])
    sold = operation.dispatch.sel(generator="solar") * operation.price.sel(node="grid") * operation.annual_hours
    assert assets.revenue["solar"].values == approx(sold.sum("step").values, rel=1e-5)
    assert result.annual_assets.revenue.sum() == approx(assets.revenue.sum())
    for name in ("solar", "battery", "inverter"):
        assert assets.profit[name].values @ result.welfare.weight.values == approx(0, abs=10), name

    evaluated = gridhedge.evaluate(folder, result.folder, workers=0)
    assert evaluated.objective == approx(result.objective, rel=1e-6)
    assert set(pd.read_csv(evaluated.folder / "mean_prices.csv").node) == {"grid", "far"}
    write_case(read_case(folder), tmp_path / "copy")
    assert read_case(tmp_path / "copy").fingerprint == read_case(folder).fingerprint


def clipped(**tables):
    """Of 100 MW of sun, 60 enter the connection and 54 arrive. Gas gives the other 46 at 50."""
    generators = "name,node,connection,capacity,variable_cost,owner solar,grid,site,100,,me gas,grid,,100,50,"
    return write(**{"generators": generators, "links": "name,to,capacity,efficiency site,grid,60,0.9"} | tables)


def test_the_market_and_the_export_keep_to_the_connection():
    simulated = gridhedge.simulate(clipped(), workers=0)
    assert simulated.objective == approx(46 * 50)
    assert set(pd.read_csv(simulated.folder / "prices.csv").node) == {"grid"}
    assert simulated.assets.set_index("name").loc["solar", ["revenue", "profit"]].tolist() == approx([60 * 50, 0])
    network = gridhedge.export_case("pypsa", clipped())
    assert (network.generators.bus["solar"], list(network.buses.index)) == ("behind site", ["grid", "behind site"])


def test_a_constraint_sees_the_assets_at_their_node_and_what_the_connection_delivers():
    header = "name,table,quantity,asset,node,max"
    assert least_cost(clipped(constraints=f"{header} cap,generators,energy,solar,grid,40")) == approx(64 * 50)
    assert least_cost(clipped(constraints=f"{header} cap,links,delivered,site,grid,40")) == approx(60 * 50)


def test_the_investor_and_own_pieces_refuse_a_connection():
    with pytest.raises(CaseError, match="investor's model does not honour a connection"):
        gridhedge.strategic(clipped(settings="years: [2030]\nstrategic: {owner: me}"), workers=0)
    with pytest.raises(CaseError, match="own pieces does not honour a connection"):
        gridhedge.run(clipped(), pieces=[Piece()], workers=0)


@pytest.mark.parametrize(
    ("links", "place", "message"),
    [
        ("name,to sight,grid", "generators.csv", "Did you mean 'sight'"),
        ("name,from,to site,far,grid", "generators.csv", "Clear its from"),
        ("name,to site,far", "generators.csv", "'solar' is not at that node"),
        ("name,to site,grid spare,grid", "links.csv", "no asset stands behind 'spare'"),
        ("name,to,connection site,grid,outer outer,grid,site", "links.csv", "behind itself"),
        ("name,to,susceptance site,grid,5", "links.csv", "a connection cannot have this"),
    ],
)
def test_a_faulty_connection_is_refused(links, place, message):
    with pytest.raises(CaseError) as refusal:
        read_case(clipped(links=links, nodes="name grid far"))
    assert any(problem.file == place and message in problem.message for problem in refusal.value.problems), (
        refusal.value
    )


def test_a_sweep_takes_connections_and_vintages():
    case = plant(True)
    swept = gridhedge.sweep(case, {"generators.gas.variable_cost": [90]}, gap=1e-5, workers=0, out="swept")
    assert swept.table.objective.item() == approx(least_cost(case), rel=1e-4)
