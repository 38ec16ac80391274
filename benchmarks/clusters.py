"""On Germany: a second worker, the share of checkpoints and scheduling, and a sweep beside cold runs."""

import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from distributed.utils import sync
from measure import arguments, gridhedge, measure, verdict, warm_up

from gridhedge import run
from gridhedge.cluster.local import local_cluster
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.store.checkpoints import Checkpoint

COST = "generators.new_wind_onshore_north.investment_cost"
# From 30% below the usual cost to 30% above it.
COSTS = [round(1_040_000 * (0.7 + 0.6 * step / 9)) for step in range(10)]


def overhead(case, **options):
    """The run's seconds, and the processor seconds of the client that go to checkpoints and to scheduling."""
    spent = Counter()

    def counted(name, function):
        def call(*args):
            began = time.thread_time()
            try:
                return function(*args)
            finally:
                spent[name] += time.thread_time() - began

        return call

    async def loop_seconds():
        return time.thread_time()

    began = time.monotonic()
    with (
        local_cluster(2) as connection,
        tempfile.TemporaryDirectory() as out,
        patch.object(Checkpoint, "of", counted("checkpoints", Checkpoint.of)),
        patch.object(Checkpoint, "write", counted("checkpoints", Checkpoint.write)),
        patch.object(Runner, "submit", counted("scheduling", Runner.submit)),
    ):
        # The scheduler and the client's messages share one thread.
        spent["scheduling"] -= sync(connection.client.loop, loop_seconds)
        run(case, client=connection.client, out=out, **options)
        spent["scheduling"] += sync(connection.client.loop, loop_seconds)
    return time.monotonic() - began, spent


def sweep(case):
    with tempfile.TemporaryDirectory() as out:
        vary = f"{COST}={','.join(map(str, COSTS))}"
        measured = measure("-m", "gridhedge", "sweep", case, "--vary", vary, "--workers", 2, "--out", out)
        return measured, pd.read_csv(Path(out, "sweep.csv"))


if __name__ == "__main__":
    args = arguments(__doc__, ("workers", "overhead", "sweep", "cold"))
    case = args.cases / "germany"
    warm_up()
    if "workers" in args.only:
        one, two = gridhedge(case, workers=1), gridhedge(case)
        print(f"one worker: {one}\ntwo workers: {two}")
        verdict("the same bounds", all(one.summary[key] == two.summary[key] for key in ("lower_bound", "upper_bound")))
        verdict(f"at least 1.7 times as fast: {one.seconds / two.seconds:.2f}", one.seconds >= 1.7 * two.seconds)
    if "overhead" in args.only:
        seconds, spent = overhead(case)
        parts = ", ".join(f"{name} {part_seconds:.2f} s" for name, part_seconds in spent.items())
        verdict(f"under 5% of {seconds:.1f} s: {parts}", spent.total() < 0.05 * seconds)
    if "sweep" in args.only:
        swept, table = sweep(case)
        print(swept.output, f"a sweep of ten costs: {swept}", flush=True)
    if {"sweep", "cold"} <= set(args.only):
        cold = [gridhedge(case, "--set", f"{COST}={cost}") for cost in COSTS]
        total = sum(cold_run.seconds for cold_run in cold)
        bounds = pd.DataFrame([cold_run.summary for cold_run in cold])
        met = (table.lower_bound <= bounds.upper_bound) & (bounds.lower_bound <= table.upper_bound)
        verdict("all converged, and overlap the cold runs' bounds", (met & (table.status == "converged")).all())
        verdict(f"under half of {total:.0f} s: {swept.seconds / total:.2f}", swept.seconds < total / 2)
