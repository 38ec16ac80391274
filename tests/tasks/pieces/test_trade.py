"""Outside markets against a generator and a sink, and the amounts of fuels against ``constraints.csv``."""

import pandas as pd
import pytest
from pytest import approx
from support import assert_benders_encloses, least_cost, run, write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.problems import CaseError

SETTINGS = "years: [2030, 2035]\ndiscount_rate: 0.05\nvalue_of_lost_load: 500\nco2_price: 10"
SERIES = "hours,load,wind,hub,room 1,100,0.2,140,1 3,60,0.9,-5,0.5 2,80,0.5,55,1 2,40,0.7,90,0.2"
PLANTS = (
    "name,node,capacity,max_build,annual_cost,profile,fuel,efficiency,variable_cost "
    "wind,grid,,150,2.4e5,wind,,, gas,grid,40,60,5e4,,gas,0.5,"
)
UNCERTAIN = {
    "futures": "name,parent,from_year calm,, tight,calm,2035",
    "scenarios": "name,series a,year.csv b,year.csv",
}
CHANGES = "table,name,column,year,scenario,future,value"
ONE_HOUR = "years: [2030]\nannualise: false"


@pytest.mark.parametrize("keys", ["", "\nresolution: 4\nrisk: {weight: 0.5, tail: 0.4}"], ids=["plain", "risk"])
def test_a_market_is_a_generator_and_a_sink(keys):
    """The sink is a one-way link that delivers nothing, and is paid the price."""
    shared = UNCERTAIN | {"limits": "kind,year,max co2,2035,4e4"}
    short = write(
        SETTINGS + keys,
        SERIES,
        generators=PLANTS,
        fuels="name,price,co2 gas,30,0.2",
        markets="name,node,price,fee,max_buy,max_sell,co2 hub,grid,hub,2,30,50,0.4",
        changes=f"{CHANGES} markets,hub,max_buy,,b,,10 markets,hub,max_sell,2035,,tight,15",
        **shared,
    )
    long = write(
        SETTINGS + keys,
        "hours,load,wind,buy,sell 1,100,0.2,142,-138 3,60,0.9,-3,7 2,80,0.5,57,-53 2,40,0.7,92,-88",
        nodes="name grid away",
        generators=f"{PLANTS} hub,grid,30,,,,mix,1,buy",
        fuels="name,price,co2 gas,30,0.2 mix,0,0.4",
        links="name,from,to,both_ways,efficiency,capacity,variable_cost sink,grid,away,no,0,50,sell",
        changes=f"{CHANGES} generators,hub,availability,,b,,{1 / 3!r} links,sink,capacity,2035,,tight,15",
        **shared,
    )
    cost = least_cost(long)
    assert least_cost(short) == approx(cost, rel=1e-8)
    assert_benders_encloses(short, cost)


def test_trade_by_hand_in_every_table():
    """Hour 1 buys 30 MW at 10, hour 2 sells the spare 20 MW at 80, and in hour 3 the two prices tie."""
    folder = write(
        ONE_HOUR,
        "load,hub 100,10 100,80 120,40",
        generators="name,node,capacity,variable_cost coal,grid,120,40",
        markets="name,node,price,max_buy,max_sell,co2 hub,grid,hub,30,50,0.5",
        constraints="name,table,quantity,max tie,markets,bought,30",
    )
    result = run(folder, hourly="csv", operator="banded", gap=1e-7)
    costs = dict(result.costs.groupby("kind").annual.sum().round(2)[lambda sums: sums != 0])
    assert costs == {"variable": 310 * 40, "purchases": 300, "sales": -1600}
    year = result.annual.iloc[0]
    assert (year.bought, year.sold, year.emissions, year.consumption) == approx((30, 20, 15, 320), abs=1e-3)
    assert (year.unserved_energy, year.unserved_hours) == approx((0, 0), abs=1e-3)
    hub = result.annual_assets.query("table == 'markets'").iloc[0]
    assert (hub.energy, hub.charged, hub.operating_cost) == approx((30, 20, -1300), abs=1e-2)
    assert list(pd.read_csv(result.folder / "hourly" / "sales.csv").hub) == approx([0, 20, 0], abs=1e-3)
    assert result.welfare.welfare[0] == approx(320 * 10_000 - result.objective)
    assert "hub, sold" in (result.folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("policy", "cost"),
    [
        ("energy_share,wind,0.5", 50 * 60 + 50 * 10),
        ("energy_share,wind|hub,0.9", 10 * 60 + 80 * 10 + 10 * 40),
        ("co2,,20", 40 * 10 + 60 * 40),
        ("co2_budget,,20", 40 * 10 + 60 * 40),
    ],
)
def test_what_policies_count_of_purchases(policy, cost):
    folder = write(
        ONE_HOUR,
        generators="name,node,capacity,variable_cost wind,grid,100,60 nuclear,grid,100,40",
        markets="name,node,price,max_buy,max_sell,co2 hub,grid,10,80,80,0.5",
        policies=f"name,kind,technology,target rule,{policy}",
    )
    assert least_cost(folder) == approx(cost)


def test_a_cap_of_zero_is_worth_what_a_purchase_would_save():
    folder = write(
        ONE_HOUR,
        generators="name,node,capacity,variable_cost nuclear,grid,200,40",
        markets="name,node,price,max_buy,co2 hub,grid,10,80,0.5",
        limits="kind,max co2,0",
    )
    assert list(run(folder).shadow_prices.query("kind == 'co2'").shadow_price) == approx([60])


@pytest.mark.parametrize("keys", ["", "\nstages_per_year: 2"], ids=["one stage", "two stages"])
def test_the_amounts_of_a_fuel_are_constraints(keys):
    short = write(
        SETTINGS + keys,
        SERIES,
        generators=PLANTS,
        fuels="name,price,max_use,take_or_pay gas,30,4e5,",
        forecasts="table,name,column,unit,2030,2035 fuels,gas,max_use,GWh,90,400 fuels,gas,take_or_pay,GWh,0,350",
    )
    long = write(
        SETTINGS + keys,
        SERIES,
        generators=PLANTS,
        fuels="name,price gas,30",
        constraints="name,quantity,fuel,year,min,max,price first,fuel,gas,2030,,9e4, second,fuel,gas,2035,,4e5, "
        "contract,fuel,gas,2035,3.5e5,,30",
    )
    cost = least_cost(long)
    assert least_cost(short) == approx(cost, rel=1e-8)
    assert_benders_encloses(short, cost)


def contracted():
    """Gas is paid for up to 300 MWh, of which 200 can be burnt. Coal would be cheaper, and is limited to 40 MWh."""
    return write(
        ONE_HOUR,
        "load 130",
        generators="name,node,capacity,fuel,efficiency,variable_cost gas,grid,100,gas,0.5, coal,grid,100,coal,0.5, "
        "oil,grid,100,,,90",
        fuels="name,price,take_or_pay,max_use gas,30,300, coal,10,,40",
        scenarios="name,series cheap,year.csv dear,year.csv",
        changes="table,name,column,scenario,value fuels,gas,price,dear,50",
    )


def test_fuel_that_is_not_taken_costs_the_price_of_its_scenario():
    result = run(contracted())
    assert dict(result.costs.groupby("kind").annual.sum()) == approx(
        {"fuel": 200 * 40 + 40 * 10, "take_or_pay": 100 * 40, "variable": 10 * 90}
    )
    prices = result.shadow_prices.query("table == 'fuels'")
    assert dict(zip(prices.name + " " + prices.scenario, prices.shadow_price)) == approx(
        {"gas cheap": 30, "gas dear": 50, "coal cheap": 35, "coal dear": 35}
    )
    assert set(prices.unit) == {"per MWh"}


def test_the_simulated_market_keeps_the_amounts_of_fuels():
    costs = gridhedge.simulate(contracted(), workers=0).costs
    assert costs.annual.sum() == approx(300 * 40 + 400 + 900, rel=1e-3)
    assert costs.query("kind == 'take_or_pay'").annual.sum() == approx(4000, rel=1e-3)


def test_the_simulated_market_trades_as_the_planner_does():
    """With bids at cost and no storage, both have the least-cost dispatch. The cap binds on purchases."""
    folder = write(
        SETTINGS,
        SERIES,
        generators="name,node,capacity,profile,variable_cost wind,grid,90,wind, nuclear,grid,100,,75",
        markets="name,node,price,max_buy,max_sell,co2 hub,grid,hub,30,50,0.1 pool,grid,75,room,9,",
        limits="kind,year,max co2,2035,500",
    )
    simulated = gridhedge.simulate(folder, workers=0)
    assert simulated.costs.discounted.sum() == approx(least_cost(folder), rel=1e-5)
    assert simulated.annual.emissions[1] == approx(500)


def test_the_export_has_the_same_optimum():
    folder = write(
        "years: [2030]\nco2_price: 10\ndiscount_rate: 0.05",
        SERIES,
        generators="name,node,max_build,investment_cost,investment_credit,profile wind,grid,150,6e6,0.3,wind",
        markets="name,node,price,fee,max_buy,max_sell,co2 hub,grid,hub,2,90,room,0.4",
        limits="kind,max co2,6e4",
    )
    network = gridhedge.export_case("pypsa", folder)
    network.optimize(log_to_console=False, include_objective_constant=False)
    assert network.objective + network.meta["gridhedge"]["objective_constant"] == approx(least_cost(folder))


HUB = "name,node,price,sell_price,max_buy,max_sell hub,grid,"
BURNER = {"generators": "name,node,capacity,fuel plant,grid,100,gas"}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"markets": f"{HUB}hub,20,5,5"}, r"column sell_price: in 2030, 'hub' sells at 20 and buys at -5 \(row 3 "),
        (
            {"markets": f"{HUB}30,20,5,5", "changes": f"{CHANGES} markets,hub,sell_price,2035,,,31"},
            "changes.csv, row 2, column value: in 2035, .* money from nothing",
        ),
        ({"markets": f"{HUB}30,,inf,5"}, "markets.csv, row 2, column max_buy: 'inf' is too large"),
        ({"markets": "name,node,max_buy hub,gird,5"}, "markets.csv, row 2, column node"),
        (BURNER | {"fuels": "name,price,take_or_pay gas,hub,5"}, "column take_or_pay_price: the price of 'gas' is a"),
        (BURNER | {"fuels": "name,take_or_pay,max_use gas,5,4"}, "column take_or_pay: in 2030 this is above max_use"),
        (
            BURNER | UNCERTAIN | {"fuels": "name gas", "changes": f"{CHANGES} fuels,gas,max_use,,,tight,5"},
            "column future: max_use is the same in all scenarios and futures",
        ),
        (
            {"generators": "name,node,capacity a,grid,9", "cofiring": "name,fuel a,gas", "fuels": "name,max_use gas,5"},
            "column max_use: 'a' burns 'gas' beside other fuels",
        ),
    ],
)
def test_faults_are_named(tables, message):
    with pytest.raises(CaseError, match=message):
        read_case(write(SETTINGS, SERIES, **tables))


def test_work_that_cannot_trade_says_so():
    folder = write(markets="name,node,price,max_buy hub,grid,30,200")
    with pytest.raises(CaseError, match="AMIRIS does not honour markets"):
        gridhedge.simulate(folder, market="amiris", workers=0)
    with pytest.raises(CaseError, match="the investor's model does not honour markets"):
        gridhedge.strategic(folder, workers=0)


def test_an_older_file_of_that_name_is_left_alone():
    case = read_case(write(markets="name,node,comment north,grid,mine"))
    assert not case.markets
    assert any("taken as your own file" in note.message for note in case.notes)
