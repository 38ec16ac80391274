"""The monolith: the extensive form, solved in this process by HiGHS."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

import psutil

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.benders import Benders
from gridhedge.pipeline.events import Notice, Progress
from gridhedge.pipeline.oracles import Operated
from gridhedge.pipeline.outcome import Outcome
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.formulation.monolith import Monolith, size
from gridhedge.tasks.formulation.system import System, count_text
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.master.bounds import relative_gap

# An allowance for linopy's padded terms, the matrix and HiGHS's copies of it together.
_BYTES_A_VARIABLE = 2500


def require_fit(system: System) -> None:
    nodes, variables = size(system)
    available = psutil.virtual_memory().available
    if variables * _BYTES_A_VARIABLE > available:
        raise InputError(
            f"The extensive form is too large: {count_text(nodes)} nodes and {count_text(variables)} variables "
            f"need about {count_text(variables * _BYTES_A_VARIABLE // 10**9)} GB, and {available / 1e9:.0f} GB "
            "are free. Use --method benders, or fewer years or scenarios."
        )


def solve_monolith(workspace: Workspace) -> Outcome:
    system, options, clock, emit = workspace.system, workspace.options, workspace.clock, workspace.emit
    monolith = Monolith(system)
    rows, columns = monolith.program.matrix.shape
    emit(Notice(f"Solving the extensive form: {columns:,} variables and {rows:,} constraints."))
    # In its own thread, so that this one stays free to notice Ctrl-C.
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(monolith.solve, options.target, lambda: clock.status is not None)
        while not wait([solving], timeout=0.2).done:
            pass
    solved = solving.result()
    if solved.status in ("infeasible", "unbounded"):
        # Benders raises the error that names the cause.
        quiet = replace(options, method="benders", multistage="sddp")
        Benders(Workspace(system, quiet, workspace.runner, clock, lambda event: None)).run()
    if solved.x is None or solved.row_dual is None:
        reason = "was stopped before it had a plan" if solved.status == "stopped" else f"ended as {solved.status}"
        raise SolveError(f"The extensive form {reason}. Try --method benders, which has a plan at any time.")
    plan, price, series = monolith.read(solved.x, solved.row_dual)
    gap = relative_gap(solved.bound, solved.objective)
    emit(Progress(1, "monolith", solved.bound, solved.objective, gap, "proven", solved.objective, clock.seconds))
    status = "converged" if solved.status == "optimal" else clock.status or "stalled"
    return Outcome(status, plan, Operated(price, series), solved.bound, 1)
