"""A block that is cut into chunks of time gives what the whole one gives."""

import os
import signal
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_cases import extended, random_case, responsive
from servers import assert_same, resume
from support import CASES, assert_encloses, examples, optimum, run, workspace, write

import gridhedge
from gridhedge.cluster import connection
from gridhedge.cluster.local import local_cluster
from gridhedge.cluster.memory import Memory
from gridhedge.pipeline import workspace as workspaces
from gridhedge.pipeline.compiled_blocks import CompiledBlocks
from gridhedge.pipeline.events import Notice, Progress
from gridhedge.pipeline.forecast import Forecast
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.newton.steps import Newton
from gridhedge.pipeline.operation.oracles import SeparateStages
from gridhedge.pipeline.planning import benders, grace, newton_start
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.pipeline.route import footprint, workload
from gridhedge.tasks import halting
from gridhedge.tasks.blocks.block import Solution
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.operators import banded
from gridhedge.tasks.solver import partition

seeds = st.integers(0, 10_000)
STORAGE = CASES / "storage"


@pytest.fixture(autouse=True)
def as_if_wide(monkeypatch):
    """Small cases take the path of large ones: four chunks a block, and a price from the last iterate."""
    monkeypatch.setattr(partition, "chunk_count", lambda columns, steps, blocks: min(4, steps))
    monkeypatch.setattr(newton_start, "_LONG_STEP", 0.0)


@pytest.fixture
def no_whole_solve(monkeypatch):
    def refuse(*_):
        raise AssertionError("the block was solved in one piece")

    monkeypatch.setattr(banded, "_solved", refuse)


def continuous(case):
    def free(row):
        return replace(row, retire="any" if row.retire == "whole" else row.retire, unit_size=None)

    return replace(
        case, **{table: tuple(map(free, getattr(case, table))) for table in ("generators", "storage", "links")}
    )


def varied(seed):
    """Cyclic storage and CO2 caps span the chunks, and start-ups and levels tie their ends."""
    case = continuous(random_case(seed, carry=False, steps=17))
    committed = replace(case, generators=responsive(case, seed).generators)
    return (case, extended(case, seed), committed)[seed % 3]


def at_step(number, act):
    steps = []

    def listen(event):
        if isinstance(event, Progress) and event.phase == "newton":
            steps.append(event)
            if len(steps) == number:
                act()

    return listen


@settings(max_examples=examples(4))
@given(seeds)
def test_bounds_enclose_the_monolith(seed):
    case, events = varied(seed), []
    truth = Monolith(build_system(case)).solve(1e-9, lambda: False).objective
    _, lower, upper = best_plan(workspace(case, events.append, operator="banded"))
    assert lower - 1e-7 * abs(truth) <= truth <= upper + 1e-7 * abs(truth)
    assert upper - lower <= 1.001e-3 * abs(upper)
    assert not [event.text for event in events if isinstance(event, Notice)]


@settings(max_examples=examples(3))
@given(seeds)
def test_a_fixed_plan_costs_what_simplex_finds_and_its_cuts_hold(seed):
    case = varied(seed)
    split, whole = workspace(case, operator="banded"), workspace(case, operator="highs")
    capacity = np.random.default_rng(seed).uniform(30, 80, whole.space.capacity.shape)
    (chunked, _), (exact, solves) = SeparateStages(split).solve(capacity), SeparateStages(whole).solve(capacity)
    assert exact.cost - 1e-7 * abs(exact.cost) <= chunked.cost <= exact.cost + 1e-4 * abs(exact.cost)
    cuts = chunked.cuts[~chunked.cuts.feasibility]
    heights = cuts.constant + (cuts.capacity * capacity[whole.system.tree.year_of_stage[cuts.stage]]).sum(axis=1)
    assert (heights <= solves.cost + 1e-7 * abs(solves.cost) + 1e-6).all()


@pytest.mark.usefixtures("no_whole_solve")
def test_the_plan_is_priced_from_the_last_iterate_and_alike_on_a_cluster(client):
    result = run(STORAGE, operator="banded", prices="estimated")
    assert_encloses(result, optimum("storage"), gap=1e-3)
    assert result.summary["iterations"] == 1
    assert_same(run(STORAGE, operator="banded", prices="estimated", client=client), result)
    checked = gridhedge.evaluate(STORAGE, result.plan, workers=0, operator="highs")
    assert optimum("storage") <= checked.objective <= result.objective * (1 + 1e-8)


def test_a_dispatch_that_misses_its_rows_is_not_accepted():
    work = workspace(STORAGE)
    block = next(iter(work.blocks.batches()[0].handle.values()))
    point = np.full(len(block.offset_slope), 50.0)
    exact = (operator := banded.Banded()).solve(block, point, None, 0.0)
    operator.start_from(Solution(0.99 * exact.x, exact.y, exact.onward_y))
    assert block.cost @ operator.solve(block, point, None, 0.0).x == pytest.approx(block.cost @ exact.x)


def test_a_lost_worker_costs_only_time():
    with local_cluster(2) as cluster:
        kill = at_step(5, lambda: os.kill(min(cluster.client.run(os.getpid).values()), signal.SIGKILL))
        disturbed = best_plan(workspace(STORAGE, kill, Runner(cluster.client), operator="banded"))
    assert disturbed[1:] == best_plan(workspace(STORAGE, operator="banded"))[1:]


def stopped_at(step, monkeypatch, **options):
    made = workspaces.Workspace.__init__

    def listening(self, *args):
        made(self, *args)
        self.listeners.append(at_step(step, lambda: setattr(self.clock, "interrupted", True)))

    with monkeypatch.context() as patch:
        patch.setattr(workspaces.Workspace, "__init__", listening)
        return gridhedge.run(STORAGE, out="out", workers=0, operator="banded", prices="short-run", **options)


def test_a_stopped_newton_start_has_true_bounds_and_resumes_where_it_was(monkeypatch):
    stopped = stopped_at(12, monkeypatch)
    assert stopped.status == "interrupted"
    assert_encloses(stopped, optimum("storage"))
    resumed, undisturbed = resume(STORAGE), run(STORAGE, operator="banded")
    assert resumed.summary["objective"] == undisturbed.summary["objective"]
    pd.testing.assert_frame_equal(resumed.plan, undisturbed.plan, check_exact=True)
    steps = [list(ended.dataset("iterations").phase.values).count("newton") for ended in (resumed, undisturbed)]
    # The step at which it stopped is factorised again.
    assert 12 < steps[1] <= steps[0] <= steps[1] + 1


def test_a_large_case_without_time_for_a_price_keeps_its_plan_and_bound(monkeypatch):
    monkeypatch.setattr(workload, "_LARGE", 0)
    monkeypatch.setattr(newton_start.chunked_dispatch, "from_iterate", lambda work, *_: work.clock.check())
    stopped = stopped_at(12, monkeypatch)
    assert (stopped.status, stopped.summary["upper_bound"]) == ("interrupted", None)
    assert 0 < stopped.summary["lower_bound"] <= optimum("storage")
    assert stopped.plan.built.sum() > 0


@pytest.mark.parametrize("large", [True, False])
def test_a_stop_while_the_model_is_built_says_so_and_does_not_wait_for_it(monkeypatch, large):
    monkeypatch.setattr(workload, "_LARGE", 0 if large else np.inf)
    monkeypatch.setattr(grace, "_LONG", 0.0)
    case, over = write(generators="name,node,max_build,annual_cost gas,grid,inf,77"), threading.Event()
    monkeypatch.setattr(CompiledBlocks, "batches", lambda *_: 1 / (not over.wait()))
    with pytest.raises(gridhedge.SolveError, match="while the model was being built"):
        run(case, time_limit=0, operator="banded")
    over.set()


def endless(*_, **__):
    while True:
        halting.check()


def failing(*_):
    raise gridhedge.SolveError("No plan kept all limits.")


@pytest.mark.parametrize("pricing", ["endless", "failing"])
def test_a_stopped_run_of_any_size_has_a_plan_however_its_pricing_goes(monkeypatch, pricing):
    def price(self, *_):
        graph = self.workspace.runner.graph()
        self.workspace.runner.compute(graph, [graph.call(globals()[pricing])])

    monkeypatch.setattr(newton_start, "_LONG_STEP", np.inf)
    monkeypatch.setattr(grace, "_LONG", 0.5 if pricing == "endless" else 1000)
    monkeypatch.setattr(benders.Benders, "price_last_plan", price)
    stopped = stopped_at(12, monkeypatch)
    assert (stopped.status, stopped.summary["upper_bound"]) == ("interrupted", None)
    assert stopped.plan.built.sum() > 0
    assert ("No plan kept all limits." in str(stopped.summary["notes"])) == (pricing == "failing")


def test_a_stop_while_a_converged_plan_is_polished_keeps_the_plan_and_its_price(monkeypatch):
    operation = SeparateStages.operation

    def stuck(self, capacity, priced, *, polish):
        if polish:
            self.workspace.clock.interrupted, graph = True, self.workspace.runner.graph()
            self.workspace.runner.compute(graph, [graph.call(endless)])
        return operation(self, capacity, priced, polish=False)

    monkeypatch.setattr(SeparateStages, "operation", stuck)
    monkeypatch.setattr(grace, "SMALL_MODEL", 0)
    monkeypatch.setattr(grace, "_SHORT", 0.0)
    assert_encloses(run(STORAGE, operator="banded"), optimum("storage"), gap=1e-3)


def test_workers_that_join_get_chunks_and_change_no_bit(client, monkeypatch):
    client.wait_for_workers(2)
    runner, slots, sizes, linearise = Runner(client), sorted(client.nthreads()), set(), Newton._linearise
    present = slots[:1]
    monkeypatch.setattr(runner, "slots", lambda: list(present))
    monkeypatch.setattr(newton_start, "_SHARING_SECONDS", 0.0)
    monkeypatch.setattr(Newton, "_linearise", lambda self: sizes.add(len(self.team.shares)) or linearise(self))
    joined = best_plan(workspace(STORAGE, at_step(5, lambda: present.append(slots[1])), runner, operator="banded"))
    assert sizes == {1, 2}
    assert joined[1:] == best_plan(workspace(STORAGE, operator="banded"))[1:]


def test_free_capacity_is_built_only_as_far_as_it_is_used():
    case = write(
        nodes="name grid far",
        series="load 100 60 80 20",
        generators="name,node,max_build,annual_cost,variable_cost gas,far,inf,500,30",
        links="name,from,to,max_build,annual_cost,efficiency cable,far,grid,inf,0,0.8",
    )
    built = run(case, operator="banded").plan.set_index("name").built
    assert built["gas"] == pytest.approx(125, rel=2e-3)
    assert 124 <= built["cable"] <= 135


def test_the_start_alone_proves_its_gap_on_a_ring_of_free_lines():
    """The three nodes are one, whose loads peak together at 170 MW."""
    case = write(
        nodes="name a b c",
        series="load,other 100,70 60,10 80,40 20,90",
        demands="name,node,profile north,a,load south,b,other",
        generators="name,node,max_build,annual_cost,variable_cost gas,c,inf,500,30",
        links="name,from,to,max_build ab,a,b,inf bc,b,c,inf ca,c,a,inf",
    )
    events = []
    _, lower, upper = best_plan(workspace(case, events.append, operator="banded", start="newton"))
    assert lower <= 170 * 500 + 470 * 30 <= upper <= 1.001 * lower
    phases = [event.phase for event in events if isinstance(event, Progress)]
    assert set(phases) == {"newton", "all steps"}
    assert phases.count("newton") <= 25


def test_a_case_that_cannot_fit_is_told_what_would(monkeypatch):
    monkeypatch.setattr(workload, "_LARGE", 0)
    monkeypatch.setattr(connection, "local_memory", lambda _: Memory(10**6, 10**6, 1, True, "in this container"))
    case = write(series="load " + "100 " * 8760, generators="name,node,max_build,annual_cost gas,grid,inf,5")
    with pytest.raises(
        gridhedge.InputError, match=r"needs about .* GB are free in this container.*resolution=\d+"
    ) as told:
        run(case, operator="banded", out="out")
    assert not Path("out").exists()
    length = int(str(told.value).partition("resolution=")[2].partition(",")[0])
    assert run(case, operator="banded", overrides={"resolution": length}).status == "converged"


def test_the_time_left_follows_the_pace_of_the_gap():
    """The gap halves every 10 s, and is 16 times the target."""
    forecast = Forecast(1e-3)
    left = [forecast.remaining(Progress(i, "cuts", 1, 2, 0.256 / 2**i, "proven", 2, 10 * i)) for i in range(5)]
    assert np.isnan(left[0])
    assert left[-1] == pytest.approx(40)


def test_the_counted_factor_can_refuse_what_the_estimate_let_pass(monkeypatch):
    monkeypatch.setattr(workload, "_LARGE", 0)
    monkeypatch.setattr(footprint, "footprint", lambda *_: footprint.Footprint(0, 0))
    monkeypatch.setattr(connection, "local_memory", lambda _: Memory(10**4, 10**4, 1, True, "here"))
    with pytest.raises(gridhedge.InputError, match=r"needs about .* GB are free here"):
        run(STORAGE, operator="banded")


def test_steps_on_a_detour_are_undone():
    work = workspace(STORAGE, operator="banded")
    newton = newton_start.joint_method(work, work.space, work.blocks.linear(), work.system.tree.probability)
    before = next(point for point in newton if point.error < 0.01 * point.cost)
    with newton.detour():
        after = next(point for point in newton if point.error < 0.001 * point.cost)
    assert after.cost != before.cost == next(iter(newton)).cost
