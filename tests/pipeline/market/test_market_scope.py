"""What the market honours is held against the least-cost dispatch, and what it leaves out must be named."""

from dataclasses import replace

import numpy as np
import pytest
from market_support import trade
from pytest import approx
from support import least_cost, workspace, write

import gridhedge
from gridhedge.cases.examples.bundled import make_example
from gridhedge.cases.model.settings import Risk
from gridhedge.pipeline.market.market import Market
from gridhedge.tasks.market.simulated_paths import Draw

YEAR = "years: [2030]\nannualise: false\n"
SERIES = "load,weight,share,hours 40,2,0.5,1 120,2,0.9,2 50,2,0.4,1 130,7,0.8,1 30,7,0.2,3 110,7,0.6,1"
PLANTS = "name,node,capacity,variable_cost base,grid,80,10 peak,grid,100,60"
STORE = "name,node,capacity,duration,charge_efficiency,{} store,grid,20,2,0.9,{}"
PERIODS = YEAR + "period_length: weight\nstep_weight: weight"
TWO_NODES = {"nodes": "name grid far", "generators": PLANTS + " cheap,far,50,5"}


@pytest.mark.parametrize(
    ("settings", "tables"),
    [
        (PERIODS, {"storage": STORE.format("boundary", "cyclic")}),
        (PERIODS, {"storage": STORE.format("boundary,initial_level", "reset,15")}),
        (YEAR, {"storage": STORE.format("availability,charge_cost", "0.5,3")}),
        (
            YEAR,
            {
                "storage": STORE.format(
                    "boundary,initial_level,max_level,variable_cost,charge_cost", "reset,40,1.5,20,-15"
                )
            },
        ),
        (
            YEAR,
            {
                "storage": STORE.format("boundary,initial_level", "reset,40"),
                "constraints": "name,quantity,table,asset,min left,level,storage,store,30",
            },
        ),
        (YEAR, {"storage": STORE.format("inflow_per_mw", "0.2")}),
        (YEAR, {"storage": "name,node,energy_capacity,power_limit store,grid,35,false"}),
        (YEAR, {"generators": "name,node,capacity,variable_cost,must_run base,grid,150,10, old,grid,40,60,share"}),
        (YEAR, TWO_NODES | {"links": "name,from,to,capacity,availability line,far,grid,40,0.5"}),
        (
            YEAR,
            TWO_NODES
            | {
                "links": "name,from,to,capacity,both_ways,efficiency,min_flow,variable_cost a,grid,far,40,no,0.8,-0.5,1"
            },
        ),
        (
            YEAR + "co2_price: 20",
            {
                "fuels": "name,price,co2 gas,10,0.3",
                "generators": "name,node,capacity,fuel,efficiency,capture a,grid,90,gas,share,0.9 b,grid,90,gas,0.6,0",
            },
        ),
    ],
)
def test_what_is_honoured_costs_what_the_least_cost_dispatch_does(settings, tables):
    case = write(settings, SERIES, **{"generators": PLANTS} | tables)
    assert trade(case).price.cost == approx(least_cost(case), rel=1e-6)


def test_a_storage_earns_its_rent_in_each_typical_period_by_that_period_s_weight():
    """The slope of the market's cost in the storage's MW is that of the least-cost dispatch."""

    def case(size):
        storage = f"name,node,capacity,duration,charge_efficiency,max_build store,grid,{size},2,0.9,{{}}"
        return lambda most: write(PERIODS, SERIES, generators=PLANTS, storage=storage.format(most))

    (block,) = trade(case(10)(50)).settled.values()
    assert block.slope == approx([least_cost(case(11)(0)) - least_cost(case(10)(0))], rel=1e-4)


def test_what_an_auction_does_not_see_is_left_out_and_named():
    plain = write(YEAR, SERIES, generators=PLANTS)
    detailed = write(
        YEAR + "strict: true",
        SERIES,
        generators="name,node,capacity,variable_cost,ramp_up,max_spinning,max_delay "
        "base,grid,80,10,0.1,,  peak,grid,100,60,,0.5, flexible,grid,30,0,,,2",
        policies="name,kind,target spare,spinning_reserve,0.1",
    )
    simulation = gridhedge.simulate(detailed, workers=0)
    assert simulation.objective == approx(least_cost(plain))
    notes = " ".join(simulation.summary["notes"])
    assert all(word in notes for word in ("ramp_up", "max_spinning", "'spare'", "not strict", "shifts no load"))


def test_a_generator_with_several_fuels_is_refused():
    case = write(YEAR, SERIES, generators=PLANTS, fuels="name,price a,1 b,2", cofiring="name,fuel base,a base,b")
    with pytest.raises(gridhedge.InputError, match="the simulated market does not honour cofiring"):
        gridhedge.simulate(case, workers=0)


@pytest.mark.parametrize("rules", [{}, {"policies": "name,kind,technology,target chp,energy_share,chp,0.3"}])
def test_links_with_ports_and_series_are_cleared_and_valued_as_at_least_cost(rules):
    """Heat comes from a plant that also makes power, from a pump whose efficiency varies, or from a boiler."""

    def case(pump, most=0):
        return write(
            YEAR,
            SERIES,
            nodes="name,carrier grid, gas,gas heat,heat",
            demands="name,node,profile,scale load,grid,load,1 heat,heat,load,0.6",
            generators=PLANTS + " well,gas,500,19 boiler,heat,200,33",
            links="name,from,to,capacity,both_ways,efficiency,also_to,also_efficiency,availability,max_build "
            f"chp,gas,grid,120,no,0.35,heat,0.4,1,0 pump,grid,heat,{pump},no,share,,,share,{most}",
            **rules,
        )

    (block,) = trade(case(10, 50)).settled.values()
    assert block.cost == approx(least_cost(case(10)), rel=1e-6)
    assert block.slope == approx([(least_cost(case(10.1)) - least_cost(case(10))) / 0.1], rel=1e-3)


@pytest.mark.parametrize("risk", [None, Risk(weight=0.5, tail=0.3)])
def test_with_transitions_a_reservoir_is_traded_nearly_as_well_as_it_can_be_operated(risk):
    case = make_example("drought")
    generators = tuple(replace(row, capacity=row.capacity or 400, max_build=0, retire="no") for row in case.generators)
    case = replace(case, generators=generators, settings=replace(case.settings, risk=risk))
    market = Market(workspace(case))
    system, capacity = market.workspace.system, np.zeros((3, 0))
    whole = market.simulate(Draw.whole(system), capacity).price.cost
    fixed = sum(row.capacity * row.fixed_cost for row in generators) * system.tree.weights.sum()
    assert 1 - 1e-6 <= (whole + fixed) / least_cost(case) <= 1.02
    assert market.simulate(Draw.stratified(system, 60, 0), capacity).price.cost == approx(whole, rel=0.02)


def test_a_carried_level_is_kept_for_the_future_in_which_it_may_be_worth_more():
    """Water saves 60 now. Later it saves 60 or, with a chance of 0.4, 200, so all 50 MWh are kept."""
    case = write(
        "years: [2030, 2031]\nannualise: false",
        generators="name,node,capacity,variable_cost gas,grid,100,60",
        storage="name,node,capacity,energy_capacity,initial_level,charge_ratio,boundary lake,grid,50,50,50,0,carry",
        futures="name,probability,parent,from_year calm,0.6,, dear,0.4,calm,2031",
        changes="table,name,column,future,value generators,gas,variable_cost,dear,200",
    )
    simulation = gridhedge.simulate(case, workers=0)
    evaluation = gridhedge.evaluate(case, simulation.folder, operation="market", workers=0, out="tested")
    assert [simulation.objective, evaluation.objective] == approx([100 * 60 + 50 * (0.6 * 60 + 0.4 * 200)] * 2)
    market = Market(workspace(case))
    sampled = market.simulate(Draw.stratified(market.workspace.system, 2, 0), np.zeros((3, 0)))
    assert sampled.price.cost == approx(simulation.objective)
