"""Linear programs as arrays, and HiGHS to solve them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Flags, Floats, Ints

Status = Literal["optimal", "infeasible", "unbounded", "stopped", "failed"]

_STATUS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "stopped",
    "kInterrupt": "stopped",
    "kSolutionLimit": "stopped",
}

# HiGHS takes entries up to the first size for zero, and can be told to keep all above the second.
_SMALL_ENTRY, LEAST_ENTRY = 1e-9, 1e-12
# A linear program with fewer entries ends within a second, and polling at every pivot would slow it.
_WORTH_POLLING = 20_000
# Seconds that HiGHS is given to wind up, once it has been asked to stop.
_PATIENCE = 2.0
# HiGHS can circle for ever on a badly scaled LP. A sound solve takes a few pivots for each row and column, and a few
# dozen interior steps, so one that goes past these limits has failed, and is tried in another way.
_LEAST_PIVOTS, _PIVOTS_BY_SIZE, _MOST_INTERIOR_STEPS = 5_000, 100, 2_000


class SolveError(RuntimeError):
    """A solve failed in every way that was tried."""


@dataclass(frozen=True)
class Program:
    """Minimise ``cost @ x + offset`` with bounds on ``matrix @ x`` and on ``x``.

    ``start`` may give values, by column, from which a MILP's first solution is completed.
    """

    matrix: Any
    row_lower: Floats
    row_upper: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    offset: float = 0.0
    start: dict[int, float] | None = None

    def relaxed(self) -> Program:
        return replace(self, integer=np.zeros_like(self.integer))

    def without_cost(self) -> Program:
        return replace(self, cost=np.zeros_like(self.cost), offset=0.0)

    def with_costs(self, cost: Floats, offset: float = 0.0) -> Program:
        """Add to the objective."""
        return replace(self, cost=self.cost + cost, offset=self.offset + offset)

    def with_rows(self, matrix: Any, lower: Any = -np.inf, upper: Any = np.inf) -> Program:
        matrix = sp.csr_array(matrix)
        count = matrix.shape[0]
        return replace(
            self,
            matrix=sp.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.concatenate([self.row_lower, np.broadcast_to(lower, count)]),
            row_upper=np.concatenate([self.row_upper, np.broadcast_to(upper, count)]),
        )

    def with_columns(self, cost: Floats, lower: Any = -np.inf, upper: Any = np.inf) -> Program:
        count = len(cost)
        return replace(
            self,
            matrix=sp.hstack([self.matrix, sp.csr_array((self.matrix.shape[0], count))], format="csr"),
            cost=np.concatenate([self.cost, cost]),
            lower=np.concatenate([self.lower, np.broadcast_to(lower, count)]),
            upper=np.concatenate([self.upper, np.broadcast_to(upper, count)]),
            integer=np.concatenate([self.integer, np.zeros(count, bool)]),
        )

    def with_bounds(self, columns: Any, lower: Any, upper: Any) -> Program:
        """Narrow the bounds of some columns."""
        low, high = self.lower.copy(), self.upper.copy()
        low[columns], high[columns] = np.maximum(low[columns], lower), np.minimum(high[columns], upper)
        return replace(self, lower=low, upper=high)

    def with_integers_of(self, x: Floats) -> Program:
        integer = np.flatnonzero(self.integer)
        return self.with_bounds(integer, x[integer].round(), x[integer].round()).relaxed()

    def split(self) -> tuple[Any, Floats, Any, Floats]:
        """Bounds and rows as ``E x == e`` and ``G x <= g``, in that order. The last row stays last."""
        matrix = sp.vstack([sp.eye_array(len(self.cost)), self.matrix], format="csr")
        lower, upper = (
            np.concatenate([self.lower, self.row_lower]),
            np.concatenate([self.upper, self.row_upper]),
        )
        equal = lower == upper
        above, below = np.flatnonzero(~equal & (lower > -np.inf)), np.flatnonzero(~equal & (upper < np.inf))
        less = sp.vstack([-matrix[above], matrix[below]], format="csr")
        return (
            matrix[np.flatnonzero(equal)],
            upper[equal],
            less,
            np.concatenate([-lower[above], upper[below]]),
        )

    def violation(self, x: Floats) -> float:
        rows = self.matrix @ x
        gaps = (self.row_lower - rows, rows - self.row_upper, self.lower - x, x - self.upper)
        return float(np.concatenate(gaps).max(initial=0.0))


class Basis(NamedTuple):
    """Whether each column and row is at its lower bound (0), basic (1) or at its upper bound (2), or free (3)."""

    columns: Ints
    rows: Ints

    @classmethod
    def of(cls, highs: Any) -> Basis | None:
        basis = highs.getBasis()
        if not basis.valid:
            return None
        return cls(*(np.fromiter(map(int, statuses), np.int8) for statuses in (basis.col_status, basis.row_status)))

    def offer(self, highs: Any) -> None:
        """Give this basis to HiGHS, if it has the right size.

        HiGHS repairs a basis with too many or too few basic entries.
        """
        if (len(self.columns), len(self.rows)) == (highs.getNumCol(), highs.getNumRow()):
            basis = highspy.HighsBasis()
            basis.col_status, basis.row_status = _BASIS_STATUS[self.columns].tolist(), _BASIS_STATUS[self.rows].tolist()
            highs.setBasis(basis)


_BASIS_STATUS = np.array([highspy.HighsBasisStatus(code) for code in range(5)], dtype=object)


@dataclass(frozen=True)
class Solved:
    """The result of a solve.

    ``x`` is None without a feasible point. ``bound`` is a proven lower bound, or minus infinity.
    """

    status: Status
    x: Floats | None = None
    row_dual: Floats | None = None
    objective: float = np.inf
    bound: float = -np.inf
    basis: Basis | None = None


class _Highs(highspy.Highs):
    def run(self, stop: Callable[[], bool] | None = None, *, integer: bool = False) -> Any:
        """Solve the loaded model.

        ``stop`` is polled, and ends the solve by returning True. If the task is abandoned, this raises.

        HiGHS does not listen in every phase. If it keeps us waiting, it is left to end alone, and this returns None.
        """
        halting.check()
        poll, asked = halting.Poll(), False
        if stop is None and not (poll.needed and (integer or self.getNumNz() > _WORTH_POLLING)):
            return self._run()

        def ask() -> bool:
            nonlocal asked
            asked = asked or poll() or (stop is not None and stop())
            return asked

        def interrupt(event: Any) -> None:
            event.interrupt(asked)

        events = (self.cbSimplexInterrupt, self.cbIpmInterrupt, self.cbMipInterrupt)
        for event in events:
            event.subscribe(interrupt)
        try:
            ask()
            status = halting.unless(halting.delayed(ask, _PATIENCE), self._run)
        finally:
            asked = True
        if status is not None:
            for event in events:
                event.unsubscribe(interrupt)
        poll.reraise()
        return status

    def _run(self) -> Any:
        # HiGHS keeps the thread count of a thread's first solve, and fails a later one that asks for another.
        self.resetGlobalScheduler(True)
        try:
            return super().run()
        finally:
            self.resetGlobalScheduler(True)


def new_highs(**options: object) -> Any:
    highs = _Highs()
    set_options(highs, output_flag=False, **{"threads": 1, **options})
    return highs


def set_options(highs: Any, **options: object) -> None:
    for name, value in options.items():
        # HiGHS returns its refusal of an option rather than raising it.
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SolveError(f"HiGHS refused the option {name}={value!r}.")


def load(highs: Any, program: Program) -> None:
    matrix = sp.csc_array(program.matrix)
    rows, columns = matrix.shape
    size = abs(matrix.data)
    # Only where it is needed, since branch and bound also takes this for its rounding error.
    if ((size > LEAST_ENTRY) & (size <= _SMALL_ENTRY)).any():
        set_options(highs, small_matrix_value=LEAST_ENTRY)
    status = highs.passModel(
        *(columns, rows, matrix.nnz, 1, 1, program.offset),  # by columns; minimise
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the problem: its numbers span too wide a range. Check the units.")
    if program.start and program.integer.any():
        known = np.array(list(program.start), np.int32)
        highs.setSolution(len(known), known, np.array(list(program.start.values())))


def solve(program: Program, stop: Callable[[], bool] | None = None, **options: object) -> Solved:
    """One cold solve. ``stop`` is polled, and ends the solve by returning True."""
    return _solve(new_highs(**options), program, None, stop, options)


def _solve(
    highs: Any, program: Program, start: Basis | None, stop: Callable[[], bool] | None, options: dict[str, object]
) -> Solved:
    if not len(program.cost):
        if program.violation(np.zeros(0)) > 1e-9:
            return Solved("infeasible")
        return Solved("optimal", np.zeros(0), np.zeros_like(program.row_lower), program.offset, program.offset)
    load(highs, program)
    if not program.integer.any():
        pivots = min(_LEAST_PIVOTS + _PIVOTS_BY_SIZE * sum(program.matrix.shape), highspy.kHighsIInf)
        set_options(highs, simplex_iteration_limit=pivots, ipm_iteration_limit=_MOST_INTERIOR_STEPS)
    if start is not None:
        start.offer(highs)
    incumbent = [Solved("stopped")]

    def keep(event: Any) -> None:
        progress = event.data_out
        x = np.array(progress.mip_solution)
        incumbent[0] = Solved("stopped", x, None, progress.objective_function_value, progress.mip_dual_bound)

    if stop is not None and program.integer.any():
        highs.cbMipImprovingSolution.subscribe(keep)
    if highs.run(stop, integer=bool(program.integer.any())) is None:
        return incumbent[0]
    name = highs.getModelStatus().name
    if name == "kUnboundedOrInfeasible":
        feasible = program.cost.any() and solve(program.without_cost(), stop, **options).x is not None
        return Solved("unbounded" if feasible else "infeasible")
    status = _STATUS.get(name, "failed")
    info = highs.getInfo()
    bound = info.objective_function_value if status == "optimal" else -np.inf
    if program.integer.any() and status in ("optimal", "stopped"):
        bound = info.mip_dual_bound
    if status != "optimal" and (status != "stopped" or info.primal_solution_status != 2):
        return Solved(status, bound=bound)
    solution = highs.getSolution()
    x, dual = np.array(solution.col_value), np.array(solution.row_dual)
    return Solved(status, x, dual, info.objective_function_value, bound)


_ATTEMPTS: tuple[dict[str, object], ...] = ({}, {"solver": "ipm"}, {"presolve": "off", "simplex_scale_strategy": 4})
# Devex pricing: for a given basis, the exact steepest edges take longer than all the pivots that follow.
_WARM: dict[str, object] = {"simplex_dual_edge_weight_strategy": 1}


def solve_reliably(program: Program, stop: Callable[[], bool] | None = None, **options: object) -> Solved:
    """Solve, and try other ways before believing anything but an optimum or a limit."""
    response = Solved("failed")
    for attempt in _ATTEMPTS:
        solved = solve(program, stop, **{**options, **attempt})
        if solved.status in ("optimal", "stopped"):
            return solved
        response = solved if response.status == "failed" else response
    return response


def solve_with_prices(program: Program, gap: float, stop: Callable[[], bool]) -> Solved:
    """Solve an LP or a MILP, and find its multipliers.

    The multipliers of a MILP are those with its integers fixed. After ``stop`` there may be no time for them.
    """
    if not program.integer.any():
        return solve_reliably(program, stop)
    best, bound, overdue = None, -np.inf, halting.delayed(stop, _PATIENCE)
    # An integer that is whole only to the tolerance can hide a shortage, whose cost shows once it is fixed.
    for tolerance in (1e-6, 1e-9):
        solved = solve_reliably(program, stop, mip_rel_gap=gap, mip_abs_gap=0.0, mip_feasibility_tolerance=tolerance)
        if solved.x is None:
            return replace(best or solved, bound=max(bound, solved.bound))
        priced, bound = solve_reliably(program.with_integers_of(solved.x), overdue), max(bound, solved.bound)
        candidate = (
            replace(priced, status=solved.status) if priced.status == "optimal" else replace(solved, row_dual=None)
        )
        best = min(best or candidate, candidate, key=lambda solution: (solution.row_dual is None, solution.objective))
        if stop() or (best.row_dual is not None and best.objective - bound <= gap * abs(best.objective) + 1e-9):
            break
    assert best is not None
    return replace(best, bound=bound)


def solve_certified(program: Program, start: Basis | None = None) -> Solved:
    """Solve an LP, with a bound that comes from its multipliers and not from the solver's word.

    On badly scaled cuts, simplex can call a point optimal that is not.
    """
    best = Solved("failed")
    warm = [] if start is None else [(start, _WARM)]
    for basis, attempt in [*warm, *((None, options) for options in _ATTEMPTS)]:
        highs = new_highs(**attempt)
        solved = _solve(highs, program, basis, None, attempt)
        if solved.x is None or solved.row_dual is None:
            best = solved if best.status == "failed" else best
            continue
        bound = min(_dual_bound(program, solved.x, solved.row_dual), solved.objective)
        solved = replace(solved, bound=bound, basis=Basis.of(highs))
        best = solved if best.x is None or solved.bound > best.bound else best
        if solved.objective - solved.bound <= 1e-8 * max(abs(solved.objective), 1):
            break
    return best


def _dual_bound(program: Program, x: Floats, y: Floats) -> float:
    side = np.where(y > 0, program.row_lower, program.row_upper)
    y, side = np.where(np.isfinite(side), y, 0), np.where(np.isfinite(side), side, 0)
    reduced = program.cost - y @ program.matrix
    end = np.where(reduced > 0, program.lower, program.upper)
    endless = ~np.isfinite(end)
    # A column without a bound must have no reduced cost, up to the solver's tolerance.
    if (abs(reduced) > 2e-7 * (1 + abs(y) @ abs(program.matrix)))[endless].any():
        return -np.inf
    return float(y @ side + reduced @ np.where(endless, x, end)) + program.offset


def interior_point(program: Program) -> Floats | None:
    """A point well inside a feasible set. Presolve or crossover would move it to the boundary."""
    if not len(program.cost):
        return np.zeros(0)
    highs = new_highs(solver="ipx", presolve="off", run_crossover="off", ipm_iteration_limit=200)
    load(highs, program.without_cost().relaxed())
    highs.run()
    solution = highs.getSolution()
    x = np.array(solution.col_value)
    return x if solution.value_valid and program.violation(x) < 1e-3 else None
