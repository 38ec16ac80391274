"""HiGHS, for the models that gridhedge's own solver does not suit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import highspy
import numpy as np
import scipy.sparse as sp

from gridhedge.cases.problems import InputError
from gridhedge.models.blame import conflict, endless_direction
from gridhedge.pipeline.clock import Clock
from gridhedge.tasks import highs
from gridhedge.tasks.highs import Program, Solved, SolveError
from gridhedge.tasks.solver.answer import Answer
from gridhedge.tasks.solver.certificate import lagrangian, largest_violation

if TYPE_CHECKING:
    from gridhedge.models.arrays import ModelArrays

# In columns. Beyond this, HiGHS's interior-point method and crossover usually end before its simplex method.
_WORTH_INTERIOR_POINT = 50_000


def solve_with_highs(arrays: ModelArrays, gap: float, clock: Clock) -> Answer:
    def stop() -> bool:
        return clock.status is not None

    program = arrays.program
    if arrays.semi_continuous is not None:
        # The bounds that hold whether or not such a column is switched off.
        program = replace(program, lower=np.where(arrays.semi_continuous, np.minimum(program.lower, 0), program.lower))
    linear = arrays.hessian is None and arrays.semi_continuous is None
    solved = Solved("stopped") if stop() else _linear(program, gap, stop) if linear else _nonlinear(arrays, gap, stop)
    if solved.status == "failed":
        raise SolveError("HiGHS could not solve the model. Check its units, and that a quadratic objective is convex.")
    if solved.status == "infeasible":
        rows, columns = conflict(program, stop)
        return Answer("infeasible", rows=rows, columns=columns)
    if solved.status == "unbounded":
        return Answer("unbounded", columns=endless_direction(program, arrays.hessian, stop))

    ending = Answer("optimal" if solved.status == "optimal" else "interrupted" if clock.interrupted else "time_limit")
    ending = replace(ending, lower=min(solved.bound, solved.objective), bound="numerical")
    if solved.x is None:
        return ending
    continuous = linear and not program.integer.any()
    # The multipliers of a simplex method that was cut short price nothing.
    duals = None if continuous and solved.status == "stopped" else solved.row_dual
    if continuous and duals is not None:
        proven = min(lagrangian(program, solved.x, duals, solved.objective).proven, solved.objective)
        if solved.objective - proven <= gap * abs(solved.objective):
            ending = replace(ending, lower=proven, bound="proven")
    violation = largest_violation(program, solved.x)
    return replace(ending, x=solved.x, duals=duals, upper=solved.objective, violation=violation)


def _linear(program: Program, gap: float, stop: Callable[[], bool]) -> Solved:
    if len(program.cost) > _WORTH_INTERIOR_POINT and not program.integer.any():
        solved = highs.solve(program, stop, solver="ipm")
        if solved.status != "failed":
            return solved
    return highs.solve_with_prices(program, gap, stop)


def _nonlinear(arrays: ModelArrays, gap: float, stop: Callable[[], bool]) -> Solved:
    """Solve a model with a quadratic objective or semi-continuous columns."""
    program, solver = arrays.program, highs.new_highs(mip_rel_gap=gap, mip_abs_gap=0.0)
    highs.load(solver, program)
    if arrays.semi_continuous is not None:
        columns = np.flatnonzero(arrays.semi_continuous).astype(np.int32)
        kinds = np.full(len(columns), int(highspy.HighsVarType.kSemiContinuous), np.uint8)
        solver.changeColsIntegrality(len(columns), columns, kinds)
    else:
        if (arrays.hessian.diagonal() < 0).any():
            raise InputError("HiGHS can minimise only a convex objective, and maximise only a concave one.")
        triangle = sp.csc_array(sp.tril(arrays.hessian))
        solver.passHessian(len(program.cost), triangle.nnz, 1, triangle.indptr, triangle.indices, triangle.data)
    if solver.run(stop, integer=arrays.semi_continuous is not None) is None:
        return Solved("stopped")

    status, info, solution = solver.getModelStatus().name, solver.getInfo(), solver.getSolution()
    if status in ("kInfeasible", "kUnbounded", "kUnboundedOrInfeasible"):
        if status == "kUnboundedOrInfeasible" and (program.cost.any() or arrays.hessian is not None):
            costless = replace(arrays, program=program.without_cost(), hessian=None)
            trial = _nonlinear(costless, gap, stop) if arrays.hessian is None else highs.solve(costless.program, stop)
            return Solved("unbounded" if trial.x is not None else trial.status)
        return Solved("unbounded" if status == "kUnbounded" else "infeasible")
    if status not in ("kOptimal", "kInterrupt"):
        return Solved("failed")
    optimal, objective = status == "kOptimal", info.objective_function_value
    if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        return Solved("failed" if optimal else "stopped")
    bound = info.mip_dual_bound if arrays.hessian is None else objective if optimal else -np.inf
    duals = np.array(solution.row_dual) if optimal and solution.dual_valid else None
    return Solved("optimal" if optimal else "stopped", np.array(solution.col_value), duals, objective, bound)
