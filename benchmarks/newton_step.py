"""One step of the interior-point method, taken apart: its factor beside CHOLMOD's, and a projection for more workers.

The step runs in this process, on one thread. The projection is no measurement. CHOLMOD comes with the package cvxopt.
It gets one chunk's matrix ready made and in our order, while our time includes making the matrix.
"""

import time
from collections import Counter, defaultdict
from itertools import islice
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp
from measure import arguments
from pypsa_models import SECTORS
from sources import sector_network
from threadpoolctl import threadpool_limits

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.planning.newton_start import joint_method
from gridhedge.pipeline.solver import solving
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.solver import border, shares
from gridhedge.tasks.solver.factor import Weights, factorise

# Assumed: a 10 Gbit/s network, and what Dask takes for each of a step's five rounds and for each task in one.
BYTES_A_SECOND, ROUND, TASK = 1e9, 0.01, 0.001
WORKERS = (2, 16, 64)


class Ready(Exception):
    """Carries the method out of a solve, before its first step."""


def method_for(cases, name):
    if name not in SECTORS:
        workspace = Workspace(build_system(read_case(cases / name)), Options(), Runner(), Clock(), lambda event: None)
        return joint_method(workspace, workspace.space, workspace.blocks.linear(), workspace.system.tree.chance)

    def hand_over(solver, program, prepared, method, phase):
        raise Ready(method)

    network, extra_functionality = sector_network(cases, SECTORS[name].europe, SECTORS[name].hours_a_step)
    try:
        with patch.object(solving._Solver, "_follow", hand_over):
            gridhedge.optimize(network, extra_functionality=extra_functionality, workers=0)
    except Ready as ready:
        return ready.args[0]


def least_seconds(function, *arguments):
    times = []
    for _ in range(3):
        began = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - began)
    return min(times)


def cholmod_seconds(chunk):
    """For a positive definite matrix with the pattern of the chunk's: its rows, and then its capacities."""
    import cvxopt
    from cvxopt import cholmod

    count, bounded = len(chunk.capacities), len(chunk.upper)
    on_bounds = sp.hstack([chunk.upper_slope.by_rows(count).T, sp.csr_array((count, len(chunk.cost) - bounded))])
    entries, on_rows = sp.vstack([chunk.matrix.by_columns(len(chunk.rows)), on_bounds]), chunk.rhs_slope.by_rows(count)
    pattern = abs(entries) @ abs(entries).T + sp.block_array([[None, abs(on_rows)], [abs(on_rows).T, None]])
    lower = sp.tril(pattern + sp.diags_array(pattern.sum(axis=1) + 1)).tocoo()
    matrix = cvxopt.spmatrix(lower.data, lower.row.astype(int), lower.col.astype(int))
    cholmod.options.update(supernodal=2, nmethods=1)
    factor = cholmod.symbolic(matrix, p=cvxopt.matrix(np.arange(lower.shape[0])))
    return least_seconds(cholmod.numeric, matrix, factor)


def compare_factors(method):
    chunk = method.team.chunks[0].results[1]
    weights = Weights(*(np.ones(count) for count in (len(chunk.cost), len(chunk.upper), len(chunk.upper))))
    ours, effort = least_seconds(factorise, chunk, weights, 1.0), chunk.brief().effort
    print(
        f"  for each time step: {effort.flops / chunk.steps / 1e6:.1f} MFlop, {effort.size / chunk.steps / 1e3:.0f} kB"
    )
    print(f"  factor {1e3 * ours / chunk.steps:.3f} ms, CHOLMOD {1e3 * cholmod_seconds(chunk) / chunk.steps:.3f} ms")


def timed_step(method):
    """The seconds of a step in all, in its chunks, and in the merges of each level of the tree."""
    seconds, points = Counter(), iter(method)

    def timing(function, label):
        def timed(*arguments):
            began = time.perf_counter()
            result = function(*arguments)
            seconds[label(*arguments)] += time.perf_counter() - began
            return result

        return timed

    list(islice(points, 2))
    on_nodes = {
        name: timing(getattr(border, name), lambda node, *_: node.key[0]) for name in ("merge", "reduce", "expand")
    }
    with (
        patch.multiple(border, **on_nodes),
        patch.object(shares._Task, "_apply", timing(shares._Task._apply, lambda *_: "chunks")),
    ):
        timing(next, lambda _: "all")(points)
    return seconds


def project(method, seconds):
    """A level of the tree waits for the one below. Above the workers' own shares, each merge fetches one border."""
    chunks, levels = len(method.team.block), defaultdict(list)
    for node in (node for merging in method.team.mergings for node in merging.nodes):
        levels[node.key[0]].append(node)
    serial = 2 * seconds["all"] - seconds.total()
    print(f"  a step takes {seconds['all']:.2f} s on one core, of which {serial:.2f} s are the calling process's")
    for workers in WORKERS:
        total = serial + seconds["chunks"] / chunks * -(-chunks // workers)
        total += 5 * (ROUND + 2 * TASK * min(workers, chunks))
        for level, nodes in levels.items():
            total += seconds[level] / len(nodes) * -(-len(nodes) // workers)
            if len(nodes) < workers:
                total += 4 * len(nodes[0].places[-1]) ** 2 / BYTES_A_SECOND + 4 * 2 * TASK
        print(f"  projected for {workers} workers: {total:.2f} s a step", flush=True)


if __name__ == "__main__":
    args = arguments(__doc__, ("europe-12", "europe-36", "rts-73-committed", "sector-12", "sector-36"))
    for chosen in args.only:
        ready_method = method_for(args.cases, chosen)
        print(f"{chosen}: {len(ready_method.team.block)} chunks")
        import cvxopt.cholmod  # noqa: F401  Its own BLAS must be loaded before the threads are limited.

        with threadpool_limits(1):
            compare_factors(ready_method)
            project(ready_method, timed_step(ready_method))
        del ready_method
