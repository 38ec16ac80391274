"""What ``solve_model`` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class ModelResult:
    """How the solve of a linopy model ended. The solution and the duals are in the model.

    Attributes
    ----------
    status
        ``optimal`` once the gap is reached. Otherwise it is ``infeasible``, ``unbounded``, ``time_limit``,
        ``interrupted``, or ``stalled`` if the solver could not close the gap.
    objective
        The objective of the solution, or None if the model was given none.
    lower_bound, upper_bound
        The optimum lies between them. One is ``objective``: the upper in a minimisation, and the lower in a
        maximisation. A bound that is not known is infinite.
    bound
        The kind of the other one. It is ``proven`` if it follows from the duals by weak duality, and ``numerical`` if
        it also rests on a solver's tolerances.
    gap
        The distance between the bounds, as a share of the objective.
    violation
        The largest relative amount by which the solution breaks a constraint or a bound, or None without a solution.
    solver
        ``gridhedge`` or ``highs``.
    notes
        Why HiGHS took the model, which constraints contradict each other, and whatever else you should know.
    """

    status: str
    objective: float | None
    lower_bound: float
    upper_bound: float
    bound: Literal["proven", "numerical"]
    gap: float
    violation: float | None
    solver: Literal["gridhedge", "highs"]
    notes: tuple[str, ...]
