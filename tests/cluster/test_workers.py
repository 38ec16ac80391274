"""Workers that freeze, come late, or spend their time compiling."""

import signal
from dataclasses import dataclass

import pytest
from servers import Dask, assert_same, on_progress, until
from support import CASES, run

import gridhedge
from gridhedge.cluster import asking, silences, supply
from gridhedge.cluster.memory import Memory
from gridhedge.cluster.supply import Supply
from gridhedge.pipeline import compiling
from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.planning import grace

STORAGE, GB = CASES / "storage", 10**9


def test_a_frozen_worker_is_named_and_left_behind_and_with_none_left_a_signal_is_heard(tmp_path, monkeypatch):
    monkeypatch.setattr(silences, "_SILENT", 2.0)
    monkeypatch.setattr(silences, "_IDLE_PATIENCE", 0.0)
    monkeypatch.setattr(silences, "_BUSY_PATIENCE", 0.0)
    monkeypatch.setattr(asking, "_WORKER_ANSWERS", 1.0)
    options, remove, frozen = {"operator": "banded", "prices": "short-run"}, silences.Silences._give_up, []

    def freeze(worker):
        frozen.append(worker)
        worker.suspend()

    # On a busy machine, a healthy worker can be silent for as long as this test waits.
    monkeypatch.setattr(silences.Silences, "_give_up", lambda *args: frozen and remove(*args))
    with Dask(tmp_path) as cluster:
        first, second = cluster.worker(), cluster.worker()
        with on_progress(lambda line: line == 3 and freeze(first)) as log:
            result = gridhedge.run(STORAGE, scheduler=cluster.address, workers=2, **options)
        assert_same(result, run(STORAGE, **options))
        (named,) = (line for line in log if "goes on without it" in line)
        assert named.startswith("The worker tcp://127.0.0.1:")

        def freeze_and_stop(line):
            if line == 3:
                freeze(second)
                signal.raise_signal(signal.SIGINT)

        monkeypatch.setattr(grace, "_LONG", 1.0)
        with on_progress(freeze_and_stop):
            stopped = gridhedge.run(STORAGE, scheduler=cluster.address, **options)
        assert (stopped.status, stopped.summary["objective"]) == ("interrupted", None)


@pytest.mark.parametrize(
    ("others", "peer", "said"),
    [(False, True, "goes on without"), (True, True, "somebody else's task"), (False, False, "no other worker")],
)
def test_a_silent_worker_is_dropped_only_where_that_helps_and_harms_nobody(monkeypatch, others, peer, said):
    reports, told = {"a": (500.0, True, others, others)} | ({"b": (0.0, False, False, False)} if peer else {}), []

    def scheduler(client, function, argument):
        return list(reports.items()) if function is silences._reports else reports.pop(argument)

    monkeypatch.setattr(silences, "on_scheduler", scheduler)
    monkeypatch.setattr(silences, "_IDLE_PATIENCE", 0.0)
    monkeypatch.setattr(silences, "_BUSY_PATIENCE", 0.0)
    watch = silences.Silences(type("Client", (), {"id": "ours"}), told.append)
    watch.look()
    watch.look()
    assert [said in line for line in told] == [True]
    assert ("a" in reports) == (others or not peer)


@dataclass
class Gateway:
    """Each worker has 4 GB free, and no more than ``quota`` come."""

    quota: int
    workers: int = 2
    ordered: int = 2
    wait: float = 600
    hint: str = "See the log."

    def ask(self, count):
        self.ordered = count

    def await_workers(self, count, pause):
        self.workers = min(count, self.ordered, self.quota)

    def memory(self, needed, threads, monkeypatch):
        monkeypatch.setattr(
            supply.Supply, "_free", lambda _: Memory(4 * GB * self.workers, 4 * GB, self.workers, 0, "")
        )
        return Supply(self, 32, ask=self.ask).memory(needed, threads)


def test_a_cluster_that_can_grow_is_asked_for_what_the_work_needs(monkeypatch):
    gateway = Gateway(quota=32)
    assert gateway.memory(20 * GB, 1, monkeypatch).total >= 20 * GB
    assert 5 <= gateway.ordered == gateway.workers < 32

    # Workers that only add speed are ordered, but not waited for.
    gateway = Gateway(quota=32)
    assert (gateway.memory(GB, 100, monkeypatch).workers, gateway.ordered) == (2, 32)

    gateway = Gateway(quota=32)
    assert (gateway.memory(200 * GB, 1, monkeypatch).total, gateway.ordered) == (128 * GB, 2)


def test_workers_that_come_late_are_no_fault_of_the_input(monkeypatch):
    with pytest.raises(gridhedge.ClusterError, match=r"memory of 8 workers, and 3 came within 600 s.*Try again"):
        Gateway(quota=3).memory(20 * GB, 1, monkeypatch)


def compile_a_kernel():
    from gridhedge.tasks.compiled import njit

    def triple(x):
        return 3 * x

    triple.__module__ = "gridhedge.tasks.compiled"
    return njit()(triple)(2)


@pytest.mark.parametrize("on_workers", [False, True])
def test_the_clock_stands_while_a_kernel_is_compiled(client, monkeypatch, on_workers):
    marks, runner = [], Runner(client if on_workers else None)
    monkeypatch.setattr(compiling.STOPWATCH, "mark", lambda process, compiles: marks.append((bool(process), compiles)))
    with compiling.timed(runner.client):
        graph = runner.graph()
        # The workers cannot import this file.
        monkeypatch.setattr(compile_a_kernel, "__module__", "__main__")
        assert runner.compute(graph, [graph.call(compile_a_kernel)]) == [6]
        until(lambda: len(marks) == 2)
    assert marks == [(on_workers, True), (on_workers, False)]


def test_time_in_which_any_process_compiles_is_left_out_once(monkeypatch):
    now = [0.0]
    fake = type("Time", (), {"monotonic": lambda: now[0]})
    monkeypatch.setattr(compiling, "time", fake)
    monkeypatch.setattr("gridhedge.pipeline.clock.time", fake)
    monkeypatch.setattr("gridhedge.pipeline.clock.STOPWATCH", stopwatch := compiling.Stopwatch())
    clock = Clock(10, began=0.0, _compiled_before=0.0)
    for now[0], process, compiles in ((2, "a", True), (3, "b", True), (40, "a", False), (50, "b", False)):
        stopwatch.mark(process, compiles)
    now[0] = 55
    assert (clock.seconds, clock.remaining) == (55, 3)
    stopwatch.mark("lost", True)
    now[0] = 1000
    assert clock.status == "time_limit"
