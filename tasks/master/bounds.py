"""The plain master, whose optimum is the lower bound."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import Basis, Solved, SolveError, solve_certified, solve_reliably
from gridhedge.tasks.master.problem import Master

FIRST_REACH = 200.0
MOST_REACH = 1e8
# The solvers' tolerances can put a proven lower bound above a proven cost by this share.
_OVERLAP = 1e-5


@dataclass(frozen=True)
class Start:
    """A basis of an earlier master, whose cuts had these serial numbers."""

    basis: Basis
    serials: Ints

    def fitted(self, master: Master) -> Basis:
        """The basis, adapted to the cuts that a master holds now. New cuts begin with their slack basic."""
        status = np.ones(max(self.serials.max(initial=0), master.serials.max(initial=0)) + 1, np.int8)
        status[self.serials] = self.basis.rows[master.first_cut :]
        return Basis(self.basis.columns, np.concatenate([self.basis.rows[: master.first_cut], status[master.serials]]))


@dataclass(frozen=True)
class Branching:
    """How far a MILP is taken. ``nodes`` gives the same result on any machine. ``guess`` is a plan to begin from."""

    gap: float
    seconds: float = np.inf
    nodes: int | None = None
    guess: Floats | None = None


@dataclass(frozen=True)
class Bound:
    """The solution of the plain master, and the lower bound that it proves.

    ``lower`` holds for every plan. ``vertex`` is the best plan whose builds without a limit stay within ``reach``,
    ``modelled`` is its modelled cost, and ``within`` bounds all such plans. A MILP that was ``cut_short`` has not
    reached its gap.
    """

    lower: float
    within: float
    modelled: float
    vertex: Floats
    binding: Ints
    reach: float
    start: Start | None = None
    cut_short: bool = False


def solve_master(master: Master, reach: float, gap: float, seconds: float) -> Bound | None:
    """Solve the master from cold.

    None if no plan is feasible. A MILP stops at ``gap`` or, once it has a plan, after ``seconds``.
    """
    return bound_master(master, reach, Branching(gap, seconds))


def bound_master(master: Master, reach: float, branching: Branching, start: Start | None = None) -> Bound | None:
    """Solve the master for its lower bound and its best plan.

    None if no plan is feasible. A MILP goes beyond its limits only to find a first plan.
    """
    solved = _solve(master, branching, start)
    lower = solved.bound * master.money
    if solved.status == "infeasible":
        return None
    while solved.x is None or (solved.x > master.boxed(reach).program.upper + 1e-6).any():
        solved = _solve(master.boxed(reach), branching, start)
        if solved.x is not None:
            break
        reach *= 4
        if solved.status == "infeasible" and reach > MOST_REACH:
            # Only the rounding errors in a feasibility cut let millions of times the load seem to help.
            return None
        if solved.status != "infeasible":
            raise SolveError("The master problem could not be solved. Look for extreme costs or capacities.")
    within = max(solved.bound * master.money, lower)
    start = Start(solved.basis, master.serials) if solved.basis else None
    x = solved.x
    return Bound(lower, within, master.value(x), x, master.binding(x), reach, start, solved.status == "stopped")


def _solve(master: Master, branching: Branching, start: Start | None) -> Solved:
    if not master.program.integer.any():
        return solve_certified(master.program, start.fitted(master) if start else None)
    program, guess = master.program, branching.guess
    if guess is not None:
        program = replace(program, start={int(i): guess[i] for i in np.flatnonzero(program.integer)})
    options: dict[str, Any] = {"mip_rel_gap": branching.gap, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-7}
    nodes: dict[str, Any] = {"mip_max_nodes": branching.nodes} if branching.nodes else {}
    solved = solve_reliably(program, time_limit=max(branching.seconds, 1.0), **nodes, **options)
    if solved.status == "stopped" and solved.x is None:
        solved = solve_reliably(master.program, mip_max_improving_sols=1, **options)
    return solved


def relative_gap(lower: float, upper: float, zero: float = 0.0) -> float:
    """The gap between two bounds, as a share of the upper one.

    No share of an optimum of zero can be proven, so bounds that both lie within ``zero`` of it have met.
    """
    if not np.isfinite(upper - lower):
        return np.inf
    if max(abs(lower), abs(upper)) <= zero:
        return 0.0
    return max(upper - lower, 0.0) / abs(upper) if upper else (np.inf if lower < 0 else 0.0)


def crossed(lower: float, upper: float, target: float, zero: float) -> bool:
    """Whether a cost lies so far below the lower bound that one of them is wrong by more than the gap asked for."""
    return lower > upper and relative_gap(upper, lower, zero) > max(target, _OVERLAP)
