"""Which solver takes a linopy model, and what its answer means in the model's terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Literal

from gridhedge.cases.problems import InputError
from gridhedge.cluster.connection import ClusterSpec
from gridhedge.cluster.local import default_workers
from gridhedge.cluster.memory import Memory
from gridhedge.computing import started
from gridhedge.models.arrays import ModelArrays, extract
from gridhedge.models.fallback import solve_with_highs
from gridhedge.models.results import ModelResult
from gridhedge.models.steps import TimeAxes, column_steps, find_time
from gridhedge.pipeline.clock import Clock, Stopped
from gridhedge.pipeline.events import Listener, Notice, Phase
from gridhedge.progress import percent
from gridhedge.tasks.solver.answer import Answer

# In columns. Below the first, simplex is quicker and its duals are exact. Below the second, so is this process.
SMALL_MODEL, WORTH_A_CLUSTER = 10_000, 1_000_000
# Bounds that are this close have met, even where the optimum is zero.
_SAME_COST = 1e-9


def solve_in_place(
    model: Any, time: str | Sequence[str] | None, gap: float, spec: ClusterSpec, clock: Clock, show: Listener
) -> ModelResult:
    _require_solvable(model)
    notes: list[str] = []

    def note(text: str, *, warning: bool = True) -> None:
        notes.append(text)
        show(Notice(f"Note: {text}", warning))

    columns, axes = model.nvars, find_time(model, time)
    reason, arrays = _reason_for_highs(model, columns, axes), None
    _forget_solution(model)
    with _sets_as_binaries(model):
        if not reason:
            assert axes is not None
            if axes.guessed:
                note(f"The longest dimension, '{axes.names[-1]}', was taken for time. Name another with time=.")
            if spec == ClusterSpec() and columns < WORTH_A_CLUSTER:
                spec = ClusterSpec(workers=0, threads=default_workers())
            arrays, answer = _solve_in_steps(model, axes, gap, spec, clock, show)
            reason = (answer.reason or "its structure does not suit") if answer.status == "unsuited" else ""
        arrays = arrays or extract(model)
        if arrays.dust:
            note(f"{arrays.dust:,} coefficients are so small that they were taken for rounded zeros.", warning=False)
        if reason:
            note(f"HiGHS takes this model: {reason.rstrip('.')}.", warning=columns >= SMALL_MODEL)
            answer = solve_with_highs(arrays, gap, clock)
        # With integers that are whole only to its tolerance, HiGHS can call a solution optimal that is not.
        short = reason and answer.status == "optimal" and _relative_gap(answer) > gap
        status = "stalled" if short else answer.status
        if ending := _ending(arrays, answer, status):
            note(ending)
        if answer.x is not None and answer.duals is None:
            note("The solution has no duals.")
        elif answer.x is not None and arrays.program.integer.any():
            note("The duals are those with all integers fixed at their values.", warning=False)
        arrays.assign(answer, status)
    return _result(arrays, answer, status, "highs" if reason else "gridhedge", notes)


def is_discrete(model: Any) -> bool:
    variables = model.variables
    return any(
        kind.nvars for kind in (variables.integers, variables.binaries, variables.semi_continuous, variables.sos)
    )


def _require_solvable(model: Any) -> None:
    if not model.nvars:
        raise InputError("The model has no variables. Add some with add_variables.")
    if model.objective.expression.empty:
        raise InputError("The model has no objective. Set one with add_objective, such as 0 * x for any solution.")
    if len(model.constraints.indicator):
        raise InputError("Neither gridhedge nor HiGHS takes indicator constraints. Write them with a big M.")
    if model.is_quadratic and is_discrete(model):
        raise InputError(
            "Neither gridhedge nor HiGHS takes a quadratic objective together with discrete variables. "
            "Make the objective piecewise linear, or relax the variables."
        )


def _reason_for_highs(model: Any, columns: int, axes: TimeAxes | None) -> str:
    """Why HiGHS should take the model, as far as that shows without its matrix. It is empty if there is no reason."""
    reasons = {
        "it has special ordered sets, which became binary variables": model.variables.sos.nvars,
        "it has integer variables": model.integers.nvars + model.binaries.nvars,
        "it has semi-continuous variables": model.semi_continuous.nvars,
        "its objective is quadratic": model.is_quadratic,
        f"with fewer than {SMALL_MODEL:,} variables, the simplex method is quicker": columns < SMALL_MODEL,
        "it seems to have no time dimension. If it has one, name it with time=": axes is None,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def _forget_solution(model: Any) -> None:
    """Clear an earlier solution, so that it cannot be mistaken for the result of a solve that fails."""
    model.reset_solution()
    model.solver, model.status, model.termination_condition = None, "initialized", ""
    # linopy has no public way to unset it.
    model.objective._value = None


@contextmanager
def _sets_as_binaries(model: Any) -> Iterator[None]:
    """Replace special ordered sets with binary variables during the solve, since HiGHS does not know them."""
    if not len(model.variables.sos):
        yield
        return
    try:
        model.apply_sos_reformulation()
    except ValueError as error:
        raise InputError(f"HiGHS needs the special ordered sets as binary variables. {error}") from error
    try:
        yield
    finally:
        model.undo_sos_reformulation()


def _solve_in_steps(
    model: Any, axes: TimeAxes, gap: float, spec: ClusterSpec, clock: Clock, show: Listener
) -> tuple[ModelArrays, Answer]:
    with started(spec, clock, show) as workers:
        from gridhedge.pipeline.solver.solving import solve_program

        show(Phase("Reading the model"))
        arrays, steps = extract(model), column_steps(model, axes)
        require_memory = partial(_require_memory, workers.memory)
        try:
            clock.check()
            return arrays, solve_program(arrays.program, steps, gap, workers.runner, clock, show, require_memory)
        except Stopped as stop:
            return arrays, Answer("interrupted" if stop.status == "interrupted" else "time_limit")


def _require_memory(memory: Callable[[], Memory | None], needed: int) -> None:
    if (free := memory()) and needed > free.total:
        raise InputError(
            f"This model needs about {needed / 1e9:,.1f} GB of memory, and {free.total / 1e9:,.1f} GB are free "
            f"{free.where}. To make it fit, take fewer or longer time steps, or give it more memory, on one machine "
            "or on a cluster."
        )


def _relative_gap(answer: Answer) -> float:
    distance = answer.upper - answer.lower
    if distance <= _SAME_COST:
        return 0.0
    scale = max(abs(answer.upper), answer.least_cost)
    return float(distance / scale) if math.isfinite(distance) and scale else math.inf


def _ending(arrays: ModelArrays, answer: Answer, status: str) -> str:
    """What to say of a solve that did not reach the gap."""
    if status == "optimal":
        return ""
    rows = arrays.constraints(answer.rows) if answer.rows else ""
    columns = arrays.variables(answer.columns) if answer.columns else ""
    if status == "infeasible":
        if rows:
            bounds = f" The bounds of these variables take part: {columns}." if columns else ""
            return f"The model is infeasible. These constraints cannot all hold: {rows}.{bounds}"
        if columns:
            return f"The model is infeasible. The bounds of these variables leave them no value: {columns}."
        if is_discrete(arrays.model):
            return "The model is infeasible. Its discrete variables may be the cause."
        return "The model is infeasible."
    if status == "unbounded":
        if columns:
            return f"The model is unbounded. These variables improve it without end: {columns}."
        return "The model is unbounded."
    cause = {"time_limit": "reached its time limit", "interrupted": "was interrupted", "stalled": "stalled"}[status]
    if answer.x is None:
        return f"The solve {cause} before it had a feasible solution."
    gap = _relative_gap(answer)
    return f"The solve {cause} " + (f"at a gap of {percent(gap)}." if gap < 1 else "far from a bound on the optimum.")


def _result(
    arrays: ModelArrays, answer: Answer, status: str, solver: Literal["gridhedge", "highs"], notes: Sequence[str]
) -> ModelResult:
    solved = answer.x is not None
    ends = arrays.objective(answer.lower), arrays.objective(answer.upper)
    lower, upper = ends if arrays.sign > 0 else ends[::-1]
    return ModelResult(
        status=status,
        objective=ends[1] if solved else None,
        lower_bound=lower,
        upper_bound=upper,
        bound=answer.bound,
        gap=_relative_gap(answer),
        violation=float(answer.violation) if solved else None,
        solver=solver,
        notes=tuple(notes),
    )
