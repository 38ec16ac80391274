"""SDDP on many small stages: the three-stage optimum, sixty stages with builds, and LP solves a second."""

import time
from collections import Counter

import numpy as np
from made_up.catalogue import is_made_up
from measure import arguments, gridhedge, verdict, warm_up

from gridhedge.cases.files.reading import read_case
from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.operation.sddp import Sddp
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.blocks.policy import costs_to_go
from gridhedge.tasks.blocks.solves import Request
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.operators.simplex import Simplex
from gridhedge.tasks.sddp.passes import InOneTask, draw_paths, train
from gridhedge.tasks.system.stages import Key

OPTIMUM = 782_304.43
SECONDS = 1100


def solves_a_second(case, iterations=30):
    """One worker's passes with each operator, beside bare highspy on the same LPs with the same cuts as rows."""
    system = build_system(read_case(case, {"years": [2014]}))
    workspace = Workspace(system, Options(), Runner(), Clock(), lambda event: None)
    runner, capacity = workspace.runner, 0.2 * system.capacities.ceiling
    oracle = Sddp(workspace, workspace.blocks.floors())
    for iteration in range(1, iterations + 1):
        graph = runner.graph()
        oracle.learn(*runner.compute(graph, oracle.evaluate(graph, capacity, iteration, 0.0)), iteration)
    batches = [batch.handle for batch in workspace.blocks.batches()]
    ahead = costs_to_go(system, oracle.policy, capacity)
    blocks = {key: block for batch in batches for key, block in batch.items()}

    seconds, count = Counter(), 0
    stages = {operator: InOneTask(system, batches, capacity, operator) for operator in ("highs", "dense")}
    for path in draw_paths(system.tree, 8, 0):
        for operator, passes in stages.items():
            began = time.perf_counter()
            backward_steps = train(passes, ahead, path[None, :], Request(operator))
            seconds[operator] += time.perf_counter() - began
        for t, stage_cuts in enumerate(backward_steps):
            solved_blocks = sorted(
                (blocks[Key(t, s)] for s in stage_cuts.solves.outcome), key=lambda block: block.total_rhs
            )
            seconds["bare"] += bare_loop(solved_blocks, np.concatenate([capacity[0], stage_cuts.states[0]]), ahead[t])
            count += len(solved_blocks)
    return {name: count / spent for name, spent in seconds.items()}


def bare_loop(blocks, point, cost_to_go):
    """Seconds for nothing but changing bounds, solving and reading the duals. Loading is not timed."""
    loader, future = Simplex(), cost_to_go.future if cost_to_go else None
    loader.solve(blocks[0], point, future, 0.0)
    if future is not None:
        loader._add_cuts(blocks[0], future, np.setdiff1d(np.arange(len(future.constant)), loader._held))
    sides = [block.at(point)[0] * loader._row_scale for block in blocks]
    highs, began = loader.highs, time.perf_counter()
    for rhs in sides:
        highs.changeRowsBounds(len(rhs), loader._rows, rhs, rhs)
        highs.run()
        highs.getSolution().row_dual  # noqa: B018
    return time.perf_counter() - began


if __name__ == "__main__":
    args = arguments(__doc__, ("three", "sixty", "rate"))
    warm_up(args.cases / "brazil", "--set", "years=[2014]", "--max-iterations", 6, "--samples", 10)
    for method in ("sddp", "nested") if "three" in args.only else ():
        measured = gridhedge(args.cases / "brazil-3-stage", "--gap", 1e-5, "--multistage", method)
        print(f"brazil-3-stage, {method}: {measured}")
        close = abs(measured.summary["lower_bound"] / OPTIMUM - 1) <= 1e-5
        verdict("lower bound within 1e-5 of the optimum", None if is_made_up(args.cases) else close)
        verdict("in under 30 s", measured.seconds < 30)
    if "sixty" in args.only:
        measured = gridhedge(args.cases / "brazil", "--samples", 2000, "--time-limit", SECONDS)
        summary = measured.summary
        short = 1 - summary["lower_bound"] / summary["objective"]
        print(
            measured.output,
            f"brazil: {measured}, sampled mean {summary['objective']:.5e} +/- {summary['half_width']:.2e}",
        )
        verdict(f"lower bound within 3% of the sampled mean: {short:.2%}", short <= 0.03 and measured.seconds <= 1200)
    if "rate" in args.only:
        rates = solves_a_second(args.cases / "brazil")
        print("LPs a second:", ", ".join(f"{name} {rate:,.0f}" for name, rate in rates.items()))
        verdict("the default operator reaches 0.7 of bare highspy", rates["dense"] >= 0.7 * rates["bare"])
