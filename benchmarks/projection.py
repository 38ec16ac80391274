"""A projection, not a measurement: a run on two workers is traced, and then replayed on many.

The trace has each task's time, result size and inputs, and what the client did between its waits. The run is made to
cut its work as it would for a large cluster. The replay gives each task the worker on which it ends first.
"""

import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from unittest.mock import patch

from distributed import SchedulerPlugin
from measure import arguments, warm_up

import gridhedge
from gridhedge.cluster.local import local_cluster
from gridhedge.pipeline.graphs import Runner

WORKERS = (2, 8, 32, 256)
# Assumed: a 10 Gbit/s network, and what a message and the scheduler's handling of a task take.
BYTES_A_SECOND, LATENCY, SCHEDULING = 1e9, 1e-3, 5e-4
CASES = {
    "germany": {},
    "four-countries": {"gap": 0.002, "overrides": {"scenarios": ["w2010", "w2011", "w2012", "w2013"]}},
}


@dataclass(frozen=True)
class Done:
    seconds: float
    size: int
    inputs: list


class Trace(SchedulerPlugin):
    """``steps`` has the client's side: what it submitted or awaited, from where, after how many seconds of its own."""

    name = "trace"

    def __init__(self, scheduler):
        self.scheduler, self.tasks, self.steps, self.moved = scheduler, {}, [], 0
        self._last = time.perf_counter()

    def transition(self, key, start, finish, *args, startstops=(), **kwargs):
        if (start, finish) == ("processing", "memory"):
            task = self.scheduler.tasks[key]
            seconds = sum(
                interval["stop"] - interval["start"] for interval in startstops if interval["action"] == "compute"
            )
            self.tasks[key] = Done(seconds, task.nbytes, [dependency.key for dependency in task.dependencies])

    def note(self, kind, keys):
        frame = sys._getframe(1)
        while "/pipeline/" not in frame.f_code.co_filename or frame.f_code.co_filename.endswith("graphs.py"):
            if (frame := frame.f_back) is None:
                break
        before = frame.f_code.co_qualname if frame else "the end"
        self.steps.append((kind, keys, time.perf_counter() - self._last, f"client, before {before}"))
        self._last = time.perf_counter()

    def follow(self, case, client, options):
        submit, gather, slots = Runner.submit, Runner.gather, Runner.slots

        def submitted(runner, graph, *rest):
            handles = submit(runner, graph, *rest)
            self.note("submit", list(graph.tasks))
            return handles

        def gathered(runner, handles):
            self.note("gather", [handle.key for handle in handles if hasattr(handle, "key")])
            values = gather(runner, handles)
            self._last = time.perf_counter()
            return values

        many = {"submit": submitted, "gather": gathered, "slots": lambda runner: slots(runner) * (max(WORKERS) // 2)}
        with patch.multiple(Runner, **many), tempfile.TemporaryDirectory() as out:
            self._last = began = time.perf_counter()
            gridhedge.run(case, client=client, out=out, **options)
            self.note("gather", [])
        return time.perf_counter() - began


def replay(trace, workers):
    """The run's seconds, the bytes moved, and the seconds of each step on its critical path."""
    free, ends, holders, moved = [(0.0, Counter())] * workers, {}, {}, 0
    now, path, scheduler = 0.0, Counter(), 0.0
    for kind, keys, seconds, label in trace.steps:
        now, path = now + seconds, path + Counter({label: seconds})
        for key in (key for key in keys if key in trace.tasks):
            task = trace.tasks[key]
            if kind == "gather":
                now, path = max((now, path), ends[key], key=lambda pair: pair[0])
                now, moved = now + task.size / BYTES_A_SECOND, moved + task.size
                path = path + Counter(network=task.size / BYTES_A_SECOND)
                continue
            scheduler = max(scheduler, now) + SCHEDULING
            released = (scheduler + LATENCY, path + Counter(scheduling=scheduler + LATENCY - now))
            ready = max([released, *(ends[input_key] for input_key in task.inputs)], key=lambda pair: pair[0])
            missing = [
                sum(trace.tasks[input_key].size for input_key in task.inputs if w not in holders[input_key])
                for w in range(workers)
            ]
            best = min(range(workers), key=lambda w: max(ready[0], free[w][0]) + missing[w] / BYTES_A_SECOND)
            start, before = max(ready, free[best], key=lambda pair: pair[0])
            fetch = missing[best] / BYTES_A_SECOND + LATENCY
            spent = Counter({key[0].rpartition("-")[0]: task.seconds, "network": fetch})
            free[best] = ends[key] = (start + fetch + task.seconds, before + spent)
            holders[key], moved = {best}, moved + missing[best]
            for held in task.inputs:
                holders[held].add(best)
    return now, moved, path


if __name__ == "__main__":
    args = arguments(__doc__, tuple(CASES))
    warm_up()
    for name in args.only:
        with local_cluster(2) as connection:
            client = connection.client
            client.wait_for_workers(2)
            trace = Trace(client.cluster.scheduler)
            trace.scheduler.add_plugin(trace)
            measured = trace.follow(args.cases / name, client, CASES[name])
        work = sum(task.seconds for task in trace.tasks.values())
        print(f"{name}: measured {measured:.1f} s on two running workers; {len(trace.tasks):,} tasks of {work:.1f} s")
        for workers in WORKERS:
            seconds, moved, path = replay(trace, workers)
            print(f"  projected for {workers:>3} workers: {seconds:5.1f} s, {moved / 1e9:.2f} GB moved")
        print(*(f"    {seconds:5.2f} s  {step}" for step, seconds in path.most_common(14)), sep="\n")
