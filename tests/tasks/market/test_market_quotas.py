"""Allowance and certificate prices, against hand calculations and the duals of the least-cost dispatch."""

import numpy as np
import pytest
from market_support import first, settled, trade
from pytest import approx
from support import least_cost, run, write

import gridhedge

FUELS = "name,price,co2 coal,10,1 gas,30,0.5"
PLANTS = "name,node,capacity,fuel,markup coal,grid,100,coal,0 gas,grid,100,gas,{markup}"
POLICIES = "name,kind,technology,target,price "


def capped(tonnes, markup=0):
    return write(fuels=FUELS, generators=PLANTS.format(markup=markup), limits=f"kind,max co2,{tonnes}")


@pytest.mark.parametrize(("markup", "price"), [(0, 40), (5, 50)])
def test_the_allowance_price_ties_coal_with_gas_and_the_tie_is_split_to_meet_the_cap(markup, price):
    """Gas asks 20 more than coal, plus its mark-up, and saves half a tonne. 80 t allow 60 MWh of coal."""
    simulated = trade(capped(80, markup))
    assert settled(simulated).quota_prices == approx([price])
    assert first(simulated, "dispatch") == approx(np.array([[60, 40]]))
    assert first(simulated, "price").item() == approx(10 + price)
    assert simulated.price.cost == approx(60 * 10 + 40 * 30)


def test_a_cap_with_room_has_no_price_and_a_cap_of_zero_sheds_the_load():
    assert settled(trade(capped(101))).quota_prices == [0]
    closed = settled(trade(capped(0)))
    assert closed.quota_prices == approx([(10_000 - 30) / 0.5])
    assert (closed.cost, closed.missed) == (approx(100 * 10_000), [0])


def test_simulate_reports_the_price_and_what_each_plant_pays():
    simulation = gridhedge.simulate(capped(80), workers=0)
    assert simulation.quotas[["name", "price", "missed"]].values.tolist() == [["co2", approx(40), 0]]
    assert simulation.shadow_prices.query("kind == 'co2'").shadow_price.tolist() == approx([40])
    assert simulation.assets.limit_cost.tolist() == approx([60 * 40, 20 * 40])
    assert simulation.assets.profit.tolist() == approx([0, 0], abs=1e-2)


@pytest.mark.parametrize(("tonnes", "buyout", "price", "missed"), [(800, "", 40, 0), (0, 25, 25, 500)])
def test_the_allowance_of_a_budget_is_priced_by_the_tonne(tonnes, buyout, price, missed):
    """Each of the two modelled years stands for five, and emits 50 to 100 t in each of those."""
    policies = POLICIES + f"budget,co2_budget,,{tonnes},{buyout}"
    case = write(
        "years: [2030, 2035]\nannualise: false", fuels=FUELS, generators=PLANTS.format(markup=0), policies=policies
    )
    quotas = gridhedge.simulate(case, workers=0).quotas
    assert (quotas.price.max(), quotas.missed.max()) == approx((price, missed), rel=1e-3)


def test_a_tie_across_a_link_without_losses_is_split_by_its_net_flow():
    case = write(
        nodes="name grid far",
        demands="name,node,scale here,grid,50 there,far,50",
        fuels=FUELS,
        generators="name,node,capacity,fuel coal,grid,100,coal gas,far,100,gas",
        links="name,from,to,capacity tie,grid,far,100",
        limits="kind,max co2,80",
    )
    simulation = gridhedge.simulate(case, workers=0)
    assert simulation.annual_assets.set_index("name").energy.to_dict() == approx({"coal": 60, "gas": 40, "tie": 10})
    assert "both_ways" not in simulation.summary


def test_limits_on_one_technology_are_told_apart():
    limits = "kind,technology,max co2,coal,60 energy,coal,90"
    quotas = gridhedge.simulate(write(fuels=FUELS, generators=PLANTS.format(markup=0), limits=limits), workers=0).quotas
    assert dict(zip(quotas.name, quotas.price)) == approx({"co2 of coal": 20, "energy of coal": 0})


def shared(target, price=""):
    generators = "name,node,capacity,variable_cost gas,grid,100,30 wood,grid,50,70"
    return write(generators=generators, policies=POLICIES + f"green,energy_share,wood,{target},{price}")


@pytest.mark.parametrize(
    ("target", "buyout", "price", "missed", "cost"),
    [(0.3, "", 40, 0, 70 * 30 + 30 * 70), (0.3, 25, 25, 30, 100 * 30 + 30 * 25), (0.6, 90, 90, 10, 5000 + 900)],
)
def test_a_certificate_pays_for_the_dearer_plant_up_to_the_price_of_missing(target, buyout, price, missed, cost):
    block = settled(trade(shared(target, buyout)))
    assert (*block.quota_prices, *block.missed, block.cost) == approx((price, missed, cost))


def test_a_share_that_no_price_can_keep_is_reported_and_charged():
    simulation = gridhedge.simulate(shared(0.6), workers=0)
    assert simulation.quotas.missed.tolist() == approx([10])
    assert any("cannot be kept in the market at any price" in note for note in simulation.summary["notes"])
    assert simulation.costs.query("kind == 'shortfall'").annual.sum() == approx(10 * simulation.quotas.price.item())


def system(settings="", *, build=0, years="[2030]", **tables):
    """Two nodes, uneven and weighted steps, and two kinds of weather."""
    random = np.random.default_rng(1)

    def year():
        columns = random.uniform(60, 140, 12), random.uniform(0, 1, 12), [1, 2, 3] * 4, np.repeat([2, 5, 3], 4)
        return "load,wind,hours,weight " + " ".join(",".join(f"{x:.3f}" for x in row) for row in zip(*columns))

    defaults = {
        "nodes": "name grid hill",
        "fuels": FUELS,
        "generators": "name,node,capacity,fuel,efficiency,profile,variable_cost,max_build,annual_cost "
        f"coal,grid,90,coal,1,,0,0,0 gas,grid,70,gas,1,,0,{build},900 peak,grid,60,gas,0.7,,0,0,0 "
        f"wood,grid,40,,,,75,{build},400 wind,hill,30,,,wind,0,{build},1500",
        "links": f"name,from,to,capacity,efficiency,max_build,annual_cost line,hill,grid,25,0.95,{build},100",
        "scenarios": "name,series,probability a,a.csv,0.7 b,b.csv,0.3",
    }
    settings = f"years: {years}\nannualise: false\nstep_weight: weight\nvalue_of_lost_load: 500\n{settings}"
    return write(settings, {"a": year(), "b": year()}, **defaults | tables)


CAP = {"limits": "kind,max co2,4200"}
BOTH = CAP | {"policies": POLICIES + "green,energy_share,wind|wood,0.37,"}
FUTURES = {
    "years": "[2030, 2035]",
    "futures": "name,probability,parent,from_year calm,0.7,, boom,0.3,calm,2035",
    "changes": "table,name,column,future,value demands,load,scale,boom,1.4",
}
RISK = {"settings": "risk: {weight: 0.6, tail: 0.2}"}
TRANSITIONS = {"years": "[2030, 2035]", "transitions": "from,to,probability a,a,0.9 a,b,0.1 b,b,0.8 b,a,0.2"}


@pytest.mark.parametrize(
    "tables",
    [
        CAP,
        BOTH,
        CAP | {"settings": "resolution: 3"},
        {"policies": POLICIES + "rate,co2_per_demand,,0.55,"},
        {"policies": "name,kind,technology,target,losses green,energy_share,wind|wood,0.3,deducted"},
    ],
)
def test_the_prices_are_the_shadow_prices_of_the_least_cost_dispatch(tables):
    case = system(**tables)
    optimal, simulation = run(case, method="monolith"), gridhedge.simulate(case, workers=0)
    assert simulation.objective == approx(optimal.objective, rel=1e-6)
    expected, prices = (result.shadow_prices.query("scenario != ''").shadow_price for result in (optimal, simulation))
    assert expected.max() > 1
    assert prices.tolist() == approx(expected.tolist(), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("coupling", "tables"),
    [
        ("market", CAP),
        ("market", BOTH),
        ("market", FUTURES),
        ("market", RISK | TRANSITIONS),
        ("market", {"years": "[2030, 2035]", "policies": POLICIES + "budget,co2_budget,,40000,"}),
        ("weighted", {"policies": POLICIES + "green,energy_share,wind,0.6,"}),
        ("robust", CAP | FUTURES | RISK),
    ],
)
def test_with_cost_bids_a_coupling_meets_the_optimum(coupling, tables):
    case = system(build=300, **tables)
    result = run(case, coupling=coupling, gap=1e-3)
    assert result.status == "converged"
    assert 1 - 1e-6 <= result.objective / least_cost(case) <= 1.002


def test_under_futures_and_risk_a_plan_costs_in_the_market_what_it_was_planned_to():
    case = system(build=300, **CAP | FUTURES | RISK)
    planned = run(case, method="monolith")
    simulation = gridhedge.simulate(case, planned.folder, workers=0)
    evaluation = gridhedge.evaluate(case, planned.folder, operation="market", workers=0)
    assert [simulation.objective, evaluation.objective] == approx([planned.objective] * 2, rel=1e-6)
    chances = simulation.years.future.map({"calm": 0.7, "boom": 0.3})
    spans = simulation.years.year.map(dict(zip(planned.welfare.year, planned.welfare.weight)))
    assert (simulation.years.system_cost * chances * spans).sum() == approx(planned.summary["expected_cost"], rel=1e-5)
    assert simulation.summary["plan_cost"] > 0
