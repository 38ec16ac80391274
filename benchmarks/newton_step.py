"""One Newton step of a wide case, taken apart: the factor's rate, the bytes that travel, and a projection from those.

The step runs in this process, on one thread. The projection is not a measurement.
"""

import pickle
import time
from collections import Counter
from itertools import islice
from unittest.mock import patch

import numpy as np
from measure import arguments
from threadpoolctl import threadpool_limits

from gridhedge.cases.files.reading import read_case
from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.newton.chunks import Chunks
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.planning.newton_start import joint_method
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.interior import factor

# Assumed: a 10 Gbit/s network, and what Dask takes for each of a step's five rounds and for each task in one.
BYTES_A_SECOND, ROUND, TASK = 1e9, 0.01, 0.001


def gemm_rate(size=2000):
    matrix, best = np.random.default_rng(0).random((size, size)), np.inf
    for _ in range(3):
        began = time.perf_counter()
        matrix @ matrix
        best = min(best, time.perf_counter() - began)
    return 2 * size**3 / best


def operations(pattern):
    """Of the dense kernels: a Cholesky factor, its inverse, two triangular products and two Gram matrices a step."""
    linked, width = pattern.size - pattern.local, pattern.width.astype(float)
    return (5 / 3 * linked**3 + 2 * linked**2 * width + linked * width**2).sum()


def take_apart(case):
    workspace = Workspace(System(read_case(case)), Options(), Runner(), Clock(), lambda event: None)
    newton = joint_method(workspace, workspace.linear_blocks(), workspace.system.probability)
    points, totals = iter(newton), Counter()
    sweep, submit, gather = factor.sweep, Runner.submit, Chunks.gather

    def timed(name, function, *args):
        began = time.perf_counter()
        result = function(*args)
        totals[name] += time.perf_counter() - began
        return result

    def swept(pattern, *rest):
        totals["operations"] += operations(pattern)
        return timed("factor", sweep, pattern, *rest)

    def gathered(chunks, values):
        briefs = gather(chunks, values)
        totals["bytes"] += len(timed("counting", pickle.dumps, briefs))
        return briefs

    list(islice(points, 2))
    with (
        patch.object(factor, "sweep", swept),
        patch.object(Runner, "submit", lambda *args: timed("tasks", submit, *args)),
        patch.object(Chunks, "gather", gathered),
    ):
        timed("step", next, points)
    return totals, len(newton.chunks.block)


if __name__ == "__main__":
    given = arguments(__doc__, ("europe-12", "rts-73", "europe-36"))
    with threadpool_limits(1):
        peak = gemm_rate()
        print(f"gemm on one core: {peak / 1e9:.0f} GFLOP/s")
        for name in given.only:
            totals, chunks = take_apart(given.cases / name)
            rate, own = totals["operations"] / totals["factor"], totals["step"] - totals["tasks"] - totals["counting"]
            print(f"{name}: {chunks} chunks; tasks {totals['tasks']:.2f} s, of which the factor {totals['factor']:.2f}")
            print(f"  the factor reaches {rate / 1e9:.0f} GFLOP/s, {rate / peak:.0%} of gemm")
            print(f"  {totals['bytes'] / 1e6:.1f} MB travel to the client, which then works for {own:.2f} s")
            for workers in (2, 16, 64):
                parallel = totals["tasks"] / chunks * -(-chunks // workers)
                serial = own + totals["bytes"] / BYTES_A_SECOND + 5 * (ROUND + 2 * TASK * min(workers, chunks))
                print(f"  projected for {workers} workers: {parallel + serial:.2f} s a step", flush=True)
