"""The merit order where storage or a cap ties the steps together."""

import os
from dataclasses import replace

import numpy as np
import pytest
from random_cases import random_case, responsive

from gridhedge.cases.model.rows import Fuel, Generator, Limit, Policy
from gridhedge.tasks.blocks.solves import Request
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.compiling import compile_blocks
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.merit.book import compile_books, obstacle
from gridhedge.tasks.merit.solving import initial_cuts_of_books
from gridhedge.tasks.operators.solving import OPERATORS, operate
from gridhedge.tasks.subproblems.merit_order import solve_by_merit

SEEDS = range(int(os.environ.get("TIED_CASES", "8")))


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
        settings=some(case.settings, step_weight="hours"),
        fuels=(*case.fuels, Fuel(name="coal", price=8.0, co2=0.34)),
        generators=case.generators + plants,
        storage=tuple(map(storage, case.storage[: random.choice([0, 1, 2, 2, 2])])),
        links=tuple(replace(link, susceptance=None) for link in case.links),
        limits=limits[: len(limits) - random.integers(2)],
        policies=tuple(policy for policy in policies if random.random() < 0.4),
    )
    return responsive(case, seed, startups=False) if seed % 2 else case


@pytest.mark.parametrize("seed", SEEDS)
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
