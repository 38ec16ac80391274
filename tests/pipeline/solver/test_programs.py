"""The solver on linear programs that come from no case, against HiGHS and against results derived by hand."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from programs import INF, program_of, random_program, solved

from gridhedge.cluster.local import local_cluster
from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.events import Progress
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.solver.solving import solve_program
from gridhedge.tasks import highs
from gridhedge.tasks.solver import prepared

seeds = st.integers(0, 10**6)


@pytest.fixture
def in_eight_chunks(monkeypatch):
    monkeypatch.setattr(prepared, "chunk_count", lambda columns, steps: 1 << min(3, max(steps.bit_length() - 1, 0)))


def assert_optimal(program, answer, gap=1e-7):
    """Its cost is HiGHS's, it keeps every row and bound, and its duals prove that cost by themselves."""
    optimum = highs.solve(program).objective
    scale = max(abs(optimum), 1e-3 * abs(program.cost) @ abs(answer.x), 1)
    assert answer.status == "optimal"
    assert answer.upper == pytest.approx(optimum, abs=(gap + 1e-5) * scale)
    assert answer.upper == pytest.approx(program.cost @ answer.x + program.offset)
    assert answer.bound == "numerical" or answer.lower <= optimum + 1e-9 * scale
    rows, room = program.matrix @ answer.x, 1.01e-6 * np.maximum(abs(program.matrix) @ abs(answer.x), 1)
    assert ((program.row_lower - room <= rows) & (rows <= program.row_upper + room)).all()

    reduced = program.cost - answer.duals @ program.matrix
    side = np.where(answer.duals > 0, program.row_lower, np.where(answer.duals < 0, program.row_upper, 0))
    bound = np.where(reduced > 0, program.lower, program.upper)
    dual_cost = answer.duals @ side + reduced @ np.where(np.isfinite(bound), bound, answer.x) + program.offset
    assert dual_cost == pytest.approx(optimum, abs=(gap + 1e-4) * scale)


@settings(max_examples=60)
@given(seeds, st.sampled_from([0.0, 0.0, 2.0]))
def test_random_programs_end_at_the_optimum(seed, spread):
    program, steps = random_program(seed, spread=spread)
    assert_optimal(program, solved(program, steps))


@pytest.mark.usefixtures("in_eight_chunks")
@settings(max_examples=20)
@given(seeds, st.sampled_from([1e-7, 1e-2]))
def test_so_they_do_in_chunks_and_at_a_loose_gap(seed, gap):
    program, steps = random_program(seed, count=60)
    assert_optimal(program, solved(program, steps, gap), gap)


def screening(peak=INF):
    """Two plants, whose capacities are the first columns, meet 150, 100 and 80 MW for 760, 4,000 and 4,000 hours."""
    hours, load = np.array([760, 4000, 4000]), [150, 100, 80]
    balance = np.hstack([np.zeros((3, 2)), np.eye(3), np.eye(3)])
    within = np.hstack([-np.repeat(np.eye(2), 3, axis=0), np.eye(6)])
    cost = [200_000, 60_000, *(20 * hours), *(80 * hours)]
    bounds = [*load, *[-INF] * 6], [*load, *[0] * 6], cost, [0] * 8, [peak / 2, peak / 2, *[INF] * 6]
    return program_of(np.vstack([balance, within]), *bounds), [-1, -1, 0, 1, 2, 0, 1, 2]


def test_prices_pay_for_capacity():
    answer = solved(*screening(), gap=1e-9)
    assert answer.x[:2] == pytest.approx([100, 50], rel=1e-5)
    assert answer.duals[:3] / [760, 4000, 4000] == pytest.approx([80 + 60_000 / 760, 43.6, 20], rel=1e-5)
    assert answer.bound == "proven"
    assert answer.lower <= 100 * 200_000 + 50 * 60_000 + 20 * 796_000 + 80 * 38_000 <= answer.upper * (1 + 1e-6)


def test_the_row_that_cannot_hold_is_named():
    """Both plants together may have 120 MW, which meets every load but the first."""
    answer = solved(*screening(peak=120))
    assert answer.status == "infeasible"
    assert answer.rows[0] == 0
    assert not {1, 2} & set(answer.rows)


def test_bounds_that_cross_are_named_with_their_rows():
    answer = solved(program_of([[1, 1], [0, 2], [0, 1]], [1, 8, -INF], [INF, INF, 3], [1, 1], [0, 0], [9, 9]), [0, 1])
    assert (answer.status, set(answer.rows), answer.columns) == ("infeasible", {1, 2}, (1,))


def test_the_column_that_gains_without_end_is_named():
    """The third column sells what the second buys for less."""
    answer = solved(program_of([[1, 1, -1], [1, -1, 2]], [5, 0], [6, INF], [3, 1, -2], [0] * 3, [4, INF, INF]), [0] * 3)
    assert (answer.status, answer.columns) == ("unbounded", (2,))


@settings(max_examples=25)
@given(seeds)
def test_a_disturbed_program_ends_as_it_does_in_highs(seed):
    """Other limits or other costs often leave no optimum."""
    (program, steps), rng = random_program(seed), np.random.default_rng(seed)
    if seed % 2:
        shift = rng.normal(0, 20, len(program.row_lower))
        shift = np.where(rng.random(len(shift)) < 0.2, shift, 0.0)
        program = replace(program, row_lower=program.row_lower + shift, row_upper=program.row_upper + shift)
    else:
        program = replace(program, cost=program.cost + rng.normal(size=len(program.cost)))
    without_optimum = "infeasible" if seed % 2 else "unbounded"
    answer = solved(program, steps)
    if highs.solve(program).status == "optimal":
        assert_optimal(program, answer)
    else:
        assert answer.status == without_optimum
        assert answer.rows or answer.columns


def assert_identical(answer, other):
    assert (answer.status, answer.steps, answer.lower, answer.upper) == (
        "optimal",
        other.steps,
        other.lower,
        other.upper,
    )
    assert np.array_equal(answer.x, other.x)
    assert np.array_equal(answer.duals, other.duals)


@pytest.mark.usefixtures("in_eight_chunks")
def test_every_number_of_workers_gives_the_same_bits(client):
    program, steps = random_program(7, count=200)
    alone = solved(program, steps)
    for runner in (Runner(expected=2), Runner(expected=3), Runner(expected=7), Runner(client, expected=2)):
        assert_identical(solved(program, steps, runner=runner), alone)


def at_step(number, act):
    return lambda event: act() if isinstance(event, Progress) and event.iteration == number else None


@pytest.mark.usefixtures("in_eight_chunks")
def test_a_lost_worker_costs_only_time():
    program, steps = random_program(7, count=200)
    with local_cluster(2) as cluster:
        kill = at_step(5, lambda: os.kill(min(cluster.client.run(os.getpid).values()), signal.SIGKILL))
        answer = solved(program, steps, runner=Runner(cluster.client, expected=2), show=kill)
    assert_identical(answer, solved(program, steps))


def test_a_stop_ends_the_step_and_claims_no_solution():
    clock = Clock()
    answer = solved(
        *random_program(7, count=50), clock=clock, show=at_step(2, lambda: setattr(clock, "interrupted", 1))
    )
    assert (answer.status, answer.x) == ("interrupted", None)
    assert solved(*random_program(7, count=50), clock=Clock(0)).status == "time_limit"


def test_memory_is_asked_for_before_the_first_step():
    events = []

    def refuse(size):
        raise MemoryError(size)

    with pytest.raises(MemoryError):
        solve_program(*random_program(7, count=50), 1e-3, Runner(), Clock(), events.append, refuse)
    assert not any(isinstance(event, Progress) for event in events)
