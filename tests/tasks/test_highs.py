"""HiGHS can be stopped, shares a process with other users of it, and loses no small coefficient in silence."""

from itertools import count

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from support import assert_encloses, run, write

from gridhedge.tasks import halting
from gridhedge.tasks.highs import Program, solve


def program(matrix, least, most, cost, upper, integer=False):
    cost = np.array(cost, float)
    bounds = np.zeros(len(cost)), np.broadcast_to(upper, len(cost)).astype(float)
    rows = np.array(least, float), np.array(most, float)
    return Program(sp.csr_array(np.array(matrix, float)), *rows, cost, *bounds, np.broadcast_to(integer, len(cost)))


def market_split():
    """Branch and bound needs days to prove how evenly these 60 items can be shared."""
    sizes = np.random.default_rng(0).integers(100, size=(7, 60))
    half, whole = sizes.sum(axis=1) // 2, np.arange(74) < 60
    matrix = np.hstack([sizes, np.eye(7), -np.eye(7)])
    return program(matrix, half, half, ~whole, np.where(whole, 1, np.inf), whole)


def test_a_linear_program_that_pivots_without_end_has_failed(monkeypatch):
    relaxed = market_split().relaxed()
    assert solve(relaxed).status == "optimal"
    monkeypatch.setattr("gridhedge.tasks.highs._LEAST_PIVOTS", 2)
    monkeypatch.setattr("gridhedge.tasks.highs._PIVOTS_BY_SIZE", 0)
    assert solve(relaxed, presolve="off").status == "failed"


class Abandoned(Exception):
    pass


def test_a_solve_that_is_stopped_keeps_its_bound():
    polls = count()
    solved = solve(market_split(), lambda: next(polls) > 10)
    assert solved.status == "stopped"
    assert solved.bound < solved.objective


def test_a_watch_ends_a_solve_in_its_middle():
    polls = count()

    def watch():
        if next(polls) > 5:
            raise Abandoned

    with pytest.raises(Abandoned), halting.watched(watch):
        solve(market_split())


def test_another_user_of_highs_may_ask_for_other_threads_before_and_after():
    def theirs(threads):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", threads)
        highs.minimize(highs.addVariable(lb=2))
        return highs.getModelStatus()

    highspy.Highs.resetGlobalScheduler(True)
    try:
        assert theirs(2) == highspy.HighsModelStatus.kOptimal
        assert solve(program([[1]], [3], [9], [1], 9)).objective == 3
        assert theirs(3) == highspy.HighsModelStatus.kOptimal
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_an_entry_below_the_default_threshold_is_kept():
    assert solve(program([[1e-10, 1]], [1], [np.inf], [0, 1], [4e9, 1])).objective == pytest.approx(0.6)


@pytest.mark.parametrize("way", [{}, {"operator": "highs", "start": "none"}, {"method": "monolith"}], ids=str)
def test_a_tiny_emission_rate_counts_against_its_cap(way):
    case = write(
        "years: [2030]",
        fuels="name,price,co2 gas,10,1e-13",
        generators="name,node,capacity,fuel,efficiency,variable_cost gas,grid,100,gas,1,0 clean,grid,100,,,50",
        limits="kind,max co2,2.19e-8",
    )
    assert_encloses(run(case, **way), 8760 * (25 * 10 + 75 * 50), gap=1e-3)


@pytest.mark.parametrize("way", [{}, {"operator": "highs", "start": "none"}, {"method": "monolith"}], ids=str)
def test_a_tiny_availability_of_a_huge_plant_counts(way):
    case = write(
        "years: [2030]",
        "load,faint 100,1e-10",
        generators="name,node,profile,capacity,max_build,annual_cost,variable_cost "
        "panel,grid,faint,,4e11,1e-6,0 gas,grid,,100,,,50",
    )
    assert_encloses(run(case, **way), 4e5 + 60 * 50 * 8760, gap=1e-3)
