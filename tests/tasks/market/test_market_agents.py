"""Each kind of agent and the exchange, against results derived by hand."""

import numpy as np
import pytest
from market_support import first, settled, trade
from pytest import approx
from support import write

import gridhedge
from gridhedge import agents

YEAR = "years: [2030]\nannualise: false\nvalue_of_lost_load: 1000\n"


def prices(simulated):
    return first(simulated, "price")[:, 0]


def test_blocks_spread_efficiencies_and_mark_ups_but_only_fuel_is_cost():
    # 50, 100 and 100 MW at efficiencies 0.5, 0.375 and 0.25 cost 30, 40 and 60, and bid 20, 40 and 70.
    case = write(
        YEAR + "co2_price: 10",
        "load 30 100 200",
        fuels="name,price,co2 coal,12,0.3",
        generators="name,node,capacity,fuel,efficiency,block_size,min_efficiency,max_efficiency,markup,max_markup "
        "coal,grid,250,coal,0.35,100,0.25,0.5,-10,10",
    )
    result = gridhedge.simulate(case)
    assert list(result.prices.price) == approx([20, 40, 70])
    assert result.objective == approx(130 * 30 + 150 * 40 + 50 * 60)
    assert result.summary["emissions"] == approx(0.3 * (130 / 0.5 + 150 / 0.375 + 50 / 0.25))


def test_a_mark_up_costs_only_the_dispatch_that_it_distorts():
    generators = "name,node,capacity,variable_cost,markup cheap,grid,100,10,40 dear,grid,60,30,0"
    simulated = trade(write(YEAR, generators=generators))
    assert prices(simulated) == approx([50])
    assert simulated.price.cost == approx(60 * 30 + 40 * 10)


def test_ties_share_pro_rata_an_overlap_takes_the_midpoint_and_a_shortage_the_value_of_load():
    generators = "name,node,capacity,variable_cost a,grid,30,10 b,grid,90,10 c,grid,50,50"
    simulated = trade(write(YEAR, "load 40 120 200", generators=generators))
    assert first(simulated, "dispatch")[0] == approx([10, 30, 0])
    assert prices(simulated) == approx([10, 30, 1000])
    assert first(simulated, "unserved")[:, 0] == approx([0, 0, 30])


def test_self_scheduled_output_bids_the_floor_and_must_run_output_is_dumped():
    generators = "name,node,capacity,variable_cost,must_run,self_schedule chp,grid,100,20,0.2,0.5 wind,grid,100,0,0,0"
    simulated = trade(write(YEAR, "load 10 30 80", generators=generators))
    assert prices(simulated) == approx([-1000, -500, 0])
    assert first(simulated, "dispatch")[:, 0] == approx([20, 30, 50])
    assert simulated.price.cost == approx(100 * 20 + 10 * 1000)


def test_outages_take_whole_blocks_at_their_rate_and_follow_the_seed():
    generators = "name,node,capacity,block_size,outage_rate,repair_hours coal,grid,2000,100,0.2,10"
    case = write(YEAR, "load" + " 5000" * 2000, generators=generators)
    output, again, other = (first(trade(case, seed=seed), "dispatch")[:, 0] for seed in (1, 1, 2))
    assert output == approx(output.round(-2))
    assert output.mean() == approx(1600, rel=0.03)
    # Failures and repairs come at the rates 1/40 and 1/10, which add up to the rate at which memory fades.
    assert np.corrcoef(output[:-1], output[1:])[0, 1] == approx(np.exp(-1 / 8), abs=0.04)
    assert (output == again).all()
    assert (output != other).any()


@pytest.mark.parametrize(
    ("support", "rate", "bid", "paid"),
    [
        ("none", "", 5, 0),
        ("feed_in_tariff", 80, -500, 730 * (40 * 100 + 580 * 50)),
        ("fixed_premium", 20, -15, 730 * 20 * 150),
        ("variable_premium", 70, -25, 730 * (30 * 100 + 95 * 50)),
        ("variable_premium", 25, 5, 730 * 20 * 50),
        ("cfd", 25, 20, 730 * (-15 * 100 + 5 * 50)),
        ("capacity_premium", 9000, 5, 9000 * 100),
        ("financial_cfd", 9000, 5, 9000 * 100 - 730 * 45 * 100),
    ],
)
def test_support_moves_bids_and_money_but_not_the_system_cost(support, rate, bid, paid):
    # Gas sets the price of the first month, and wind that of the second.
    generators = (
        f"name,node,capacity,variable_cost,support,support_rate wind,grid,100,5,{support},{rate} gas,grid,99,40,,"
    )
    simulated = trade(write(YEAR, "hours,load 730,150 730,50", generators=generators))
    assert prices(simulated) == approx([40, bid])
    assert settled(simulated).support == approx([paid, 0])
    assert simulated.price.cost == approx(730 * (150 * 5 + 50 * 40))


def test_imports_and_exports_trade_at_foreign_prices_and_a_missed_export_is_no_lost_load():
    case = write(
        YEAR,
        "load,abroad 100,20 100,60",
        generators="name,node,capacity,variable_cost,agent gas,grid,200,40, import,grid,30,abroad,import",
        demands="name,node,profile,scale,value,agent load,grid,load,,, export,grid,,50,abroad,export",
    )
    result = gridhedge.simulate(case)
    operation = result.dataset()
    assert operation.dispatch.values.reshape(2, 2) == approx(np.array([[70, 30], [150, 0]]))
    assert result.summary["unserved_energy"] == 0
    assert result.objective == approx(220 * 40 + 30 * 20 + 50 * 20)


@pytest.mark.parametrize(
    ("curve", "price"), [("linear", 50 * 1.4), ("log", 50 * np.exp(0.4)), ("isoelastic", 50 * 0.8**-2)]
)
def test_a_demand_curve_sets_the_price_of_scarce_supply(curve, price):
    demands = f"name,node,profile,curve,reference_price,elasticity load,grid,load,{curve},50,0.5"
    simulated = trade(write(YEAR, generators="name,node,capacity,variable_cost gas,grid,80,10", demands=demands))
    assert prices(simulated) == approx([price], rel=0.015)


def test_zones_share_a_price_less_losses_until_their_link_is_full():
    case = write(
        YEAR,
        "load 18 100",
        nodes="name grid north",
        generators="name,node,capacity,variable_cost hydro,north,500,8 gas,grid,500,50",
        links="name,from,to,capacity,efficiency,variable_cost cable,north,grid,40,0.9,1",
    )
    simulated = trade(case)
    assert first(simulated, "price") == approx(np.array([[10, 8], [50, 8]]))
    assert first(simulated, "flow")[:, 0] == approx([20, 40])


def storage_case(series="load 10 190", settings=YEAR, **cells):
    """Supply comes in steps: 100 MW at 10, 50 MW at 20 and 100 MW at 100."""
    cells = {"name": "store", "node": "grid", "capacity": 60, "energy_capacity": 60} | cells
    return write(
        settings,
        series,
        generators="name,node,capacity,variable_cost a,grid,100,10 b,grid,50,20 c,grid,100,100",
        storage=",".join(cells) + " " + ",".join(map(str, cells.values())),
    )


@pytest.mark.parametrize(("strategy", "sold", "peak"), [("system_cost", 60, 20), ("profit", 40, 100)])
def test_a_profit_seeker_withholds_to_keep_the_peak_price(strategy, sold, peak):
    simulated = trade(storage_case(strategy=strategy))
    assert first(simulated, "discharge")[:, 0] == approx([0, sold], abs=1e-4)
    assert prices(simulated) == approx([10, peak])


def test_a_price_taker_trades_past_the_price_that_it_expected():
    expecting = {"series": "load 90 110", "charge_efficiency": 0.8}
    taker, careful = (
        trade(storage_case(**expecting, strategy=strategy)) for strategy in ("price_taker", "system_cost")
    )
    assert first(taker, "charge")[0, 0] == approx(60)
    assert first(careful, "charge")[0, 0] == approx(10)
    assert taker.price.cost > careful.price.cost


@pytest.mark.parametrize(("hours", "sold"), [(3, 0), (6, 60)])
def test_a_trader_prepares_only_for_what_its_horizon_shows(hours, sold):
    case = storage_case("load 10 250 250 250 250 300", boundary="carry", planning_hours=hours, schedule_hours=3)
    # All dear hours cost 100 but the last, whose 50 MW would be lost.
    assert first(trade(case), "discharge")[-1, 0] == approx(sold, abs=10.001)


def test_cyclic_storage_ends_where_it_began():
    simulated = trade(storage_case("load 190 10"))
    assert first(simulated, "discharge")[:, 0] == approx([60, 0])
    assert first(simulated, "level")[:, 0] == approx([0, 60])
    assert settled(simulated).shortfall == approx([0])


def test_cyclic_storage_that_ends_lower_pays_for_it_at_the_value_of_lost_load():
    class Spendthrift(agents.StorageTrader):
        def plan(self, forecast, actual, level):
            return agents.Schedule(60.0, np.array([0.0, -60.0]), np.array([60.0, 0.0]), np.zeros(2))

    agents.register("spendthrift", Spendthrift)
    simulated = trade(storage_case(agent="spendthrift"))
    assert settled(simulated).shortfall == approx([60 * 1000])
    assert simulated.price.cost == approx(110 * 10 + 30 * 20 + 60 * 1000)


def test_forecast_errors_follow_the_seed_and_make_storage_worse():
    series = "load " + " ".join(f"{110 + 70 * np.sin(hour / 4):.1f}" for hour in range(200))
    perfect = trade(storage_case(series)).price.cost
    case = storage_case(series, YEAR + "forecast_error: 0.2")
    cost, again, other = (trade(case, seed=seed).price.cost for seed in (1, 1, 2))
    assert cost == again != other
    assert min(cost, other) > 1.01 * perfect


def test_a_cut_takes_the_rent_against_true_cost_on_the_available_share():
    generators = (
        "name,node,capacity,max_build,variable_cost,profile,markup,support,support_rate "
        "wind,grid,100,50,4,wind,0,fixed_premium,30 coal,grid,50,50,60,,-40,, gas,grid,500,50,40,,10,,"
    )
    simulated = trade(write(YEAR, "load,wind 200,0.5 200,0.25", generators=generators))
    # Gas sets a price of 50. Coal runs below its cost, so more of it would add to the cost.
    assert settled(simulated).slope == approx([-0.75 * (50 - 4), -2 * (50 - 60), 0])


def test_an_agent_of_ones_own_bids_on_the_forecast():
    class Follower(agents.Seller):
        uses_forecast = True

        def bid(self, forecast):
            return agents.Bids(self.cost() if forecast is None else np.where(forecast > 20, 90, 0), self.available)

    agents.register("follower", Follower)
    generators = "name,node,capacity,variable_cost,agent base,grid,80,10, peak,grid,80,30,follower"
    assert prices(trade(write(YEAR, generators=generators))) == approx([90])


def test_bids_that_make_no_sense_are_refused_with_the_agents_row():
    class Broken(agents.Seller):
        def bid(self, forecast):
            return agents.Bids(np.nan, 1)

    agents.register("broken", Broken)
    with pytest.raises(gridhedge.InputError, match="agent of 'gas' made bids"):
        trade(write(YEAR, generators="name,node,capacity,agent gas,grid,100,broken"))


@pytest.mark.parametrize(
    ("columns", "cells", "named"),
    [
        ("agent", "plnt", "'plant'"),
        ("agent,markup", "import,5", "makes no use of this"),
        ("support", "cfd", "needs a rate"),
        ("markup,max_markup", "1,5", "block_size"),
        ("block_size,min_efficiency", "10,0.4", "needs both ends"),
        ("self_schedule", "heat", "heat"),
    ],
)
def test_conduct_that_cannot_be_is_refused_by_cell(columns, cells, named):
    with pytest.raises(gridhedge.CaseError, match=named) as raised:
        trade(write(YEAR, generators=f"name,node,capacity,{columns} gas,grid,100,{cells}"))
    assert (raised.value.problems[0].file, raised.value.problems[0].row) == ("generators.csv", 2)
