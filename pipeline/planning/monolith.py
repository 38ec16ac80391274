"""The monolith: the extensive form, solved in this process by HiGHS."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import psutil

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.events import Notice, Progress
from gridhedge.pipeline.operation.oracles import Operated
from gridhedge.pipeline.planning.benders import Benders
from gridhedge.pipeline.planning.endings import ending_figures, numerical_causes
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.route.footprint import BYTES_A_VARIABLE
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks import halting
from gridhedge.tasks.formulation.monolith import Monolith, size
from gridhedge.tasks.formulation.scales import Scales
from gridhedge.tasks.highs import LEAST_ENTRY, SolveError
from gridhedge.tasks.master.bounds import crossed, relative_gap
from gridhedge.tasks.master.conflicts import InfeasibleError
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.tree import count_text

# A row that is off by more than this, in the solver's units, is off by more than its tolerance.
_MATTERS = 1e-6
_LAST_SECONDS = 5.0
_QUICKLY_COMPILED = 1_000_000


def require_fit(system: System) -> None:
    if system.curved and system.tree.measure.weight:
        raise InputError("The extensive form cannot weigh demand curves by risk. Use --method benders.")
    nodes, variables = size(system)
    available = psutil.virtual_memory().available
    if variables * BYTES_A_VARIABLE > available:
        raise InputError(
            f"The extensive form is too large: {count_text(nodes)} nodes and {count_text(variables)} variables "
            f"need about {count_text(variables * BYTES_A_VARIABLE // 10**9)} GB, and {available / 1e9:.0f} GB "
            "are free. Use --method benders, or fewer years or scenarios."
        )


def solve_monolith(workspace: Workspace) -> Outcome:
    system, options, clock, emit = workspace.system, workspace.options, workspace.clock, workspace.emit

    def stop() -> bool:
        return clock.status is not None

    monolith = halting.unless(stop, lambda: Monolith(system, workspace.model))
    if monolith is None:
        return _without_plan(workspace, -np.inf)
    rows, columns = monolith.program.matrix.shape
    emit(Notice(f"Solving the extensive form: {columns:,} variables and {rows:,} constraints."))
    ignored = monolith.conditioning.ignored(monolith.program)
    if ignored.nnz:
        emit(Notice(f"Note: {_ignored(ignored.nnz)}, such as an availability that is all but zero.", warning=True))
    solved = monolith.solve(options.target, stop)
    if solved.x is None and stop():
        return _without_plan(workspace, solved.bound)
    if solved.status in ("infeasible", "unbounded"):
        # Benders raises the error that names the cause.
        _by_benders(workspace)
    if solved.status == "infeasible" and system.whole_operation:
        raise InfeasibleError(
            "The case is infeasible only because of its whole-number choices in operation. Look at least loads, "
            "least up and down times and maintenance, or let load go unserved with --set strict=false."
        )
    if solved.x is None:
        raise SolveError(f"The extensive form ended as {solved.status}. Try --method benders.")
    if (ignored @ abs(solved.x)).max(initial=0) > _MATTERS:
        raise InputError(f"{_ignored(ignored.nnz)}, and here they matter. Check the units, or use --method benders.")
    if solved.row_dual is None:
        emit(Notice("The prices of this plan could not be worked out, and are shown as zero.", warning=True))
    duals = np.zeros(rows) if solved.row_dual is None else solved.row_dual
    plan, price, series = monolith.read(solved.x, duals)

    upper, zero = system.capacities.plan_cost(plan) + price.cost, Scales.of(system).zero
    gap = relative_gap(solved.bound, upper, zero)
    emit(Progress(1, "monolith", solved.bound, upper, gap, "proven", upper, clock.seconds))
    met = gap <= options.target and not crossed(solved.bound, upper, options.target, zero)
    status = "converged" if met else clock.status or "stalled"
    causes = chain(
        numerical_causes(system, solved.bound, upper), ["--method benders has other tolerances, and may get further."]
    )
    figures = ending_figures(workspace, status, solved.bound, upper, zero, causes)
    extensive = monolith, replace(solved, row_dual=duals)
    return Outcome(status, plan, Operated(price, series), solved.bound, 1, figures=figures, extensive=extensive)


def _ignored(count: int) -> str:
    return f"HiGHS takes for zero {count:,} coefficients that are under {LEAST_ENTRY:g} of the largest beside them"


def _by_benders(workspace: Workspace, **options: Any) -> Outcome:
    quiet = replace(workspace.options, method="benders", multistage="sddp", **options)
    return Benders(Workspace(workspace.system, quiet, workspace.runner, workspace.clock, lambda event: None)).run()


class _Late(Exception):
    pass


def _without_plan(workspace: Workspace, lower: float) -> Outcome:
    """The outcome of a solve that was stopped before HiGHS had a plan. In a small case, Benders prices one."""
    clock, late = workspace.clock, halting.delayed(lambda: True, _LAST_SECONDS)

    def watch() -> None:
        if late():
            raise _Late

    if workspace.workload.effort <= _QUICKLY_COMPILED and not workspace.system.whole_operation:
        workspace.emit(Notice("The extensive form has no plan yet, so a first one is priced by Benders."))
        with suppress(_Late, Stopped, SolveError), halting.watched(watch):
            watch()
            outcome = _by_benders(workspace, start="none")
            return replace(outcome, lower=max(outcome.lower, lower), chosen={})
    if clock.interrupted:
        raise Stopped("interrupted")
    proven = f" No plan costs less than {lower:,.2f}." if np.isfinite(lower) else ""
    raise SolveError(
        f"The extensive form was stopped before it had a plan.{proven} "
        "Give it more time, or try --method benders, which has a plan at any time."
    )
