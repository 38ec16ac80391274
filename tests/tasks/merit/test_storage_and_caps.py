"""The merit order where storage or a cap ties the steps together."""

from dataclasses import replace

import numpy as np
import pytest
from random_cases import hedged, random_case, responsive
from support import assert_encloses, run, workspace, write

from gridhedge.cases.model.rows import Fuel, Generator, Limit, Policy
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.tasks.blocks.solves import Request
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.compiling import compile_blocks
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.merit import condensed
from gridhedge.tasks.merit.book import compile_books, obstacle
from gridhedge.tasks.merit.solving import initial_cuts_of_books
from gridhedge.tasks.operators.solving import OPERATORS, operate
from gridhedge.tasks.subproblems.merit_order import solve_by_merit

PLANTS = "name,node,capacity,variable_cost,fuel coal,grid,100,10,coal gas,grid,100,50,gas"
FUELS = "name,co2 coal,1 gas,0.5"
BATTERY = "name,node,duration,charge_efficiency,max_build,annual_cost battery,grid,1,0.8,100,5"


def tied_case(seed):
    """Two storages, any of four kinds of cap, and enough plants of two fuels that their offers are merged."""
    case, random = random_case(seed, steps=10), np.random.default_rng([seed, 6])
    nodes, last = [node.name for node in case.nodes], case.settings.years[-1]

    def some(row, **cells):
        return replace(row, **{name: cell for name, cell in cells.items() if random.random() < 0.35})

    def storage(row):
        row = some(row, availability="wind", charge_cost=2.0, variable_cost=3.0)
        return row if row.boundary == "carry" else some(row, boundary="reset", initial_level=40.0)

    plants = tuple(
        Generator(
            name=f"plant{number}",
            technology=fuel,
            node=str(random.choice(nodes)),
            capacity=float(random.uniform(1, 6)),
            fuel=fuel,
            efficiency=float(random.uniform(0.3, 0.6)),
            variable_cost=float(random.uniform(0, 12)),
        )
        for number, fuel in enumerate(["gas", "coal"] * 15)
    )
    tonnes = float(random.choice([0, 3e4, 1e5, 2e5, 1e9]))
    policies = (
        Policy(name="yearly", kind="co2", year=last, target=tonnes, price=[None, 40.0][random.integers(2)]),
        Policy(name="budget", kind="co2_budget", target=8 * tonnes + 1e5),
    )
    limits = (*case.limits, Limit(kind="energy", technology=("coal",), max=1e5))
    case = replace(
        case,
        fuels=(*case.fuels, Fuel(name="coal", price=8.0, co2=0.34)),
        generators=case.generators + plants,
        storage=tuple(map(storage, case.storage[: random.choice([0, 1, 2, 2, 2])])),
        links=tuple(replace(link, susceptance=None) for link in case.links),
        limits=limits[: len(limits) - random.integers(2)],
        policies=tuple(policy for policy in policies if random.random() < 0.4),
    )
    if case.storage:
        case = replace(case, settings=some(case.settings, step_weight="hours"))
    return responsive(case, seed, startups=False) if seed % 2 else case


@pytest.mark.parametrize("seed", range(10))
def test_cost_and_cut_meet_the_lp_and_the_cut_holds_under_other_plans(seed):
    system, random = build_system(tied_case(seed)), np.random.default_rng(seed)
    assert obstacle(system) is None
    key, ledger, carried = system.tree.keys[-1], Ledger(system), len(system.fleet.carried)
    books, block = compile_books(system, [key]), compile_blocks(system, [key])[key]
    plans = np.minimum(system.capacities.ceiling, 200) * random.random((4, 1, len(system.capacities.movable)))
    plans = np.where(random.random(plans.shape) > 0.25, plans, 0.0).round(-1)
    # Each plan from empty storage, and then with some energy in what is carried.
    points = np.pad(np.tile(plans[:, block.inputs.year], (2, 1)), ((0, 0), (0, carried)))
    points[len(plans) :, points.shape[1] - carried :] = 5.0
    truths = [operate(OPERATORS["highs"](), block, point) for point in points[: None if carried else len(plans)]]
    feasible = np.array([truth.violated is None for truth in truths])
    points, costs = points[: len(truths)][feasible], np.array([truth.cost for truth in truths])[feasible]
    exits = np.array([truth.exits for truth in truths])[feasible]
    slack, starts = 1e-6 * abs(costs).max(initial=0), {}

    def heights(cuts):
        return cuts.constant + points @ np.hstack([cuts.capacity, cuts.level_in]).T + exits @ cuts.level_out.T

    for plan, truth in zip(plans, truths):
        solves = solve_by_merit(system, books, plan, Request("merit", ledger=True), starts)
        cuts, starts, capacity = solves.stage_cuts, solves.starts, plan[block.inputs.year]
        assert solves.retries == 0
        assert (heights(cuts) <= costs[:, None] + slack).all()
        assert (heights(solves.violated) <= 1e-6).all()
        assert bool(len(solves.violated)) == bool(truth.violated)
        if not truth.violated:
            accounted = block.inputs.weight * solves.ledger[0, ledger.columns(*COSTS)].sum()
            height = (cuts.constant + cuts.capacity @ capacity)[0]
            assert [height, solves.cost[0], accounted] == pytest.approx([truth.cost] * 3, abs=slack)
    assert (heights(initial_cuts_of_books(system, books, True).cuts) <= costs[:, None] + slack).all()


@pytest.mark.parametrize("seed", [4, 6])
def test_the_bounds_enclose_the_monolith_with_futures_risk_and_longer_steps(seed):
    case = hedged(tied_case(seed), seed)
    case = replace(case, settings=replace(case.settings, resolution=3.0))
    truth = Monolith(build_system(case)).solve(1e-7, lambda: False).objective
    _, lower, upper = best_plan(workspace(case, operator="merit", gap=0.01))
    assert lower - 1e-6 * abs(truth) <= truth <= upper + 1e-6 * abs(truth)
    assert upper - lower <= 0.0101 * abs(upper)


def test_a_battery_by_hand():
    """Coal has 50 MW to spare at night, of which 40 MWh reach the peak. A MW earns 0.8 x 50 - 10 for its 5."""
    result = run(
        write(series="load 50 160", generators=PLANTS, fuels=FUELS, storage=BATTERY), operator="merit", gap=1e-7
    )
    assert_encloses(result, 200 * 10 + 20 * 50 + 50 * 5, 1e-7)
    hourly = result.dataset()
    assert hourly.charge.values.ravel() == pytest.approx([50, 0], abs=1e-3)
    assert hourly.discharge.values.ravel() == pytest.approx([0, 40], abs=1e-3)
    assert hourly.price.values.ravel()[1] == pytest.approx(50, abs=1e-3)


@pytest.mark.parametrize(
    ("tonnes", "cost", "shadow_price", "price"),
    [(500, 1600, 0, 10), (120, 4800, 80, 90), (0, 160 * 10_000, 9950 / 0.5, None)],
)
def test_a_cap_by_hand(tonnes, cost, shadow_price, price):
    """A MWh of gas in place of coal costs 40 and saves half a tonne. The first tonne of all would go to gas."""
    case = write(series="load 70 90", generators=PLANTS, fuels=FUELS, limits=f"kind,max co2,{tonnes}")
    result = run(case, operator="merit")
    assert_encloses(result, cost, 1e-6)
    assert result.annual.emissions[0] == pytest.approx(min(tonnes, 160), abs=1e-4)
    if price:
        assert result.shadow_prices.shadow_price[0] == pytest.approx(shadow_price, abs=1e-3)
        assert result.dataset().price.values.ravel() == pytest.approx([price] * 2, abs=1e-3)
    else:
        # Any price from the value of lost load up is one, since nothing is served.
        assert result.shadow_prices.shadow_price[0] >= shadow_price - 1e-3


def test_a_battery_does_not_charge_and_discharge_at_once_where_energy_is_free():
    generators = "name,node,capacity,variable_cost,profile wind,grid,300,0,wind gas,grid,100,50,"
    storage = "name,node,capacity,duration,charge_efficiency battery,grid,20,1,0.8"
    case = write(series="load,wind 50,1 50,1 50,1 50,0", generators=generators, storage=storage)
    hourly = run(case, operator="merit").dataset()
    assert np.minimum(hourly.charge, hourly.discharge).max() < 1e-4


def test_a_block_that_the_merit_order_cannot_settle_goes_to_the_linear_program(monkeypatch):
    monkeypatch.setattr(condensed, "minimise", lambda *problem: None)
    result = run(write(series="load 50 160", generators=PLANTS, fuels=FUELS, storage=BATTERY), operator="merit")
    assert_encloses(result, 3250, 1e-3)


@pytest.mark.parametrize(
    ("tables", "cost"),
    [
        ({"storage": "name,node,capacity,duration,inflow lake,grid,30,2,load"}, 70 * 10_000),
        ({"generators": PLANTS, "fuels": FUELS, "storage": BATTERY}, 100 * 10),
    ],
)
def test_one_step_with_and_without_generators(tables, cost):
    assert_encloses(run(write(**tables), operator="merit"), cost, 1e-3)


def test_a_cap_that_what_must_run_breaks_excludes_the_plan():
    """Half of each MW that is kept must run, so 30 tonnes allow 60 MW. Those 30 MWh leave 70 to the gas plant."""
    generators = (
        "name,node,capacity,variable_cost,fuel,must_run,retire coal,grid,100,10,coal,0.5,any gas,grid,100,50,,,"
    )
    case = write(generators=generators, fuels="name,co2 coal,1", limits="kind,max co2,30")
    assert_encloses(run(case, operator="merit"), 30 * 10 + 70 * 50, 1e-3)
