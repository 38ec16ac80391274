"""Netting takes round trips out of a dispatch, and keeps it feasible and no dearer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from random_cases import extended, random_case
from support import write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.compiling import compile_blocks
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.operators.solving import OPERATORS, operate
from gridhedge.tasks.prices import throughput
from gridhedge.tasks.prices.netting import net


def netted(case, tolerance=0.0):
    """From an interior point of the last block. Returns the overlap before, and the dispatch after."""
    system = build_system(case)
    block = compile_blocks(system, system.tree.keys[-1:])[system.tree.keys[-1]]
    capacity = np.minimum(system.capacities.ceiling[block.inputs.year], 150)
    point = np.concatenate([capacity, np.full(len(system.fleet.carried), 10.0)])
    solution = operate(OPERATORS["banded"](), block, point, tolerance=tolerance).solution
    x = solution.x.copy()
    dispatch = Dispatch(system, block.inputs, block.layout, capacity, x[None], solution.y[None])
    before = dispatch.overlap().sum()
    net(dispatch)

    starts, rows, values = block.matrix
    moved = np.bincount(rows, values * np.repeat(x - solution.x, np.diff(starts)))
    equations = len(block.inputs.hours) * block.layout.rows
    assert abs(moved[:equations]).max() < 1e-5 and moved[equations:].max(initial=0) < 1e-5
    assert x.min() > -1e-6 and (x <= np.maximum(block.at(point)[1], solution.x) + 1e-6).all()
    assert block.cost @ (x - solution.x) <= 1e-9 * abs(block.cost) @ x
    assert x[block.exits] == approx(solution.x[block.exits])
    return before, dispatch


@settings(max_examples=12)
@given(st.integers(0, 2**31), st.booleans(), st.sampled_from([0.0, 1e6]))
def test_on_random_cases_every_equation_and_bound_holds(seed, more, tolerance):
    case = random_case(seed, steps=24)
    before, dispatch = netted(extended(case, seed) if more else case, tolerance)
    assert dispatch.overlap().sum() <= before + 1e-6


def test_losses_are_traced_through_any_number_of_links_and_back_in_time():
    """At night only the tank feeds the pipes, and by day the sun lies four links away from the town."""
    case = write(
        "years: [2030]",
        "load,sun " + "10,0 " * 6 + "10,1 " * 12 + "10,0 " * 6,
        nodes="name far a b c grid",
        generators="name,node,profile,capacity solar,far,sun,500",
        storage="name,node,capacity,duration,charge_efficiency,standing_loss "
        "tank,a,90,9,0.8,0.01 pot,grid,30,0.5,0.9,0",
        links="name,from,to,capacity,efficiency 1,far,a,200,0.7 2,a,b,90,0.9 3,b,c,90,0.9 4,c,grid,90,0.9",
    )
    before, dispatch = netted(read_case(case))
    assert before > 100 and not dispatch.overlap().any()


def test_stored_energy_that_no_supply_brought_stays_in_the_store():
    """The battery starts full and has more than the night needs, so it charges less at dawn."""
    case = write(
        "years: [2030]\nannualise: false",
        "load,sun " + "10,0 " * 6 + "10,1 " * 6 + "10,0 " * 6,
        generators="name,node,profile,capacity solar,grid,sun,500",
        storage="name,node,capacity,duration,charge_efficiency,boundary,initial_level battery,grid,50,4,0.8,reset,200",
    )
    before, dispatch = netted(read_case(case))
    assert before > 10 and not dispatch.overlap().any()


@pytest.mark.parametrize(
    ("target", "losses", "is_wasteful"), [(0.5, "ignored", False), (0.6, "deducted", False), (0.75, "ignored", True)]
)
def test_a_large_block_keeps_round_trips_only_if_a_share_needs_them(monkeypatch, target, losses, is_wasteful):
    """Of 240 MWh, the sun serves 120 by day and 40 through the battery, which loses 10. It makes 170 without waste."""
    monkeypatch.setattr(throughput, "SMALL_BLOCK", 0)
    case = write(
        "years: [2030]\nannualise: false",
        "load,sun " + "10,0 " * 6 + "10,1 " * 12 + "10,0 " * 6,
        generators="name,node,profile,capacity,variable_cost solar,grid,sun,500,0 gas,grid,,20,1",
        storage="name,node,capacity,duration,charge_efficiency battery,grid,20,2,0.8",
        policies=f"name,kind,technology,target,losses clean,energy_share,solar,{target},{losses}",
    )
    result = gridhedge.run(case, workers=0, operator="banded", prices="short-run", gap=1e-6)
    assert result.objective == approx(80, rel=1e-4)
    assert ("both_ways" in result.summary) == is_wasteful
