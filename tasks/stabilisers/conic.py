"""Masters with the distance from the centre in their objective or in a constraint, solved by Clarabel."""

from __future__ import annotations

from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.halting import Poll
from gridhedge.tasks.master.problem import Master
from gridhedge.tasks.stabilisers.base import Position, Proposal
from gridhedge.tasks.stabilisers.close_up import CloseUp

_ATTEMPTS: tuple[dict[str, object], ...] = ({}, {"equilibrate_enable": False, "max_step_fraction": 0.9})


def penalise(master: Master, position: Position, tau: float) -> Proposal | None:
    """The best modelled plan, if a move as long as the centre itself costs ``1 / (2 tau)`` times the centre's cost."""
    close_up = CloseUp.of(master.program, master, position)
    solved = _solve(close_up, master, penalty=_natural_penalty(close_up, master, position) / tau)
    return None if solved is None else Proposal(solved.x)


def project(master: Master, position: Position, level: float) -> Proposal | None:
    """The plan nearest to the centre whose modelled cost is at most ``level``.

    Its multiplier is the ``tau`` at which ``penalise`` gives the same plan, and so does not depend on units.
    """
    close_up = CloseUp.of(master.level_set(level), master, position)
    solved = _solve(close_up, master, penalty=1.0)
    if solved is None:
        return None
    return Proposal(solved.x, solved.multiplier * _natural_penalty(close_up, master, position))


def confine(master: Master, position: Position, radius: float) -> Proposal | None:
    """The best modelled plan within ``radius`` of the centre."""
    close_up = CloseUp.of(master.program, master, position)
    solved = _solve(close_up, master, radius=radius / close_up.unit)
    return None if solved is None else Proposal(solved.x)


def _natural_penalty(close_up: CloseUp, master: Master, position: Position) -> float:
    """The centre's cost over its squared size, in the units of the close-up."""
    return close_up.unit * abs(position.upper) / master.money / position.size(master.space) ** 2


def _solve(close_up: CloseUp, master: Master, *, penalty: float = 0.0, radius: float = np.inf) -> Proposal | None:
    """Add ``penalty / 2`` times the squared distance from the centre, and keep within ``radius`` of it.

    Both are in the units of the close-up. The multiplier returned is that of the last row.
    """
    program, space = close_up.program, master.space
    count, rows = len(program.cost), np.arange(len(space.decisions))
    distance = sp.csr_array((space.length, (rows, space.decisions)), shape=(len(rows), count))
    equal, equal_rhs, less, less_rhs = program.split()
    # Clarabel takes bounds as rows, so distant ones need scaling down too.
    size = less_rhs.clip(1)
    matrix, rhs = [equal, sp.diags_array(1 / size) @ less], [equal_rhs, less_rhs / size]
    cones = [clarabel.ZeroConeT(len(equal_rhs)), clarabel.NonnegativeConeT(len(less_rhs))]
    if radius < np.inf:
        matrix += [sp.csr_array((1, count)), -distance / radius]
        rhs += [np.ones(1), np.zeros(len(rows))]
        cones.append(clarabel.SecondOrderConeT(len(rows) + 1))

    quadratic, stacked = sp.csc_matrix(penalty * distance.T @ distance), sp.csc_matrix(sp.vstack(matrix))
    for attempt in _ATTEMPTS:
        solution = _clarabel((quadratic, program.cost, stacked, np.concatenate(rhs), cones), attempt)
        if str(solution.status) in ("Solved", "AlmostSolved"):
            multiplier = solution.z[len(equal_rhs) + len(less_rhs) - 1] / (size[-1] * close_up.row_size[-1])
            return Proposal(close_up.point(np.array(solution.x)), multiplier)
    return None


def _clarabel(problem: tuple[Any, ...], options: dict[str, object]) -> Any:
    settings = clarabel.DefaultSettings()
    for name, value in {"verbose": False, "max_threads": 1, **options}.items():
        setattr(settings, name, value)
    solver, poll = clarabel.DefaultSolver(*problem, settings), Poll()
    solver.set_termination_callback(lambda info: poll())
    solution = solver.solve()
    poll.reraise()
    return solution
