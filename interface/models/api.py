"""The function ``solve_model``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gridhedge.cases.problems import InputError
from gridhedge.cluster.connection import Address, ClusterSpec
from gridhedge.computing import check_cluster, interruptible
from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.options import DEFAULT_GAP, Options
from gridhedge.progress import display

if TYPE_CHECKING:
    from gridhedge.models.results import ModelResult

TIGHT_GAP = 1e-6
# In variables. Up to here the tight gap is still quick.
_WORTH_TIGHT_GAP = 200_000


def solve_model(
    model: Any,
    *,
    gap: float | None = None,
    time: str | Sequence[str] | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    client: Any = None,
    scheduler: Address | None = None,
    gateway: Address | None = None,
    progress: bool = False,
) -> ModelResult:
    """Solve a linopy model, and write the solution, the duals and the status into it, as ``model.solve`` does.

    Parameters
    ----------
    model
        A ``linopy.Model``. If gridhedge's solver does not suit it, HiGHS takes it, and a note says why.
    gap
        Stop once the bounds are this close, as a share of the objective. By default it is 1e-6 for up to 200,000
        variables, and 1e-3 beyond.
    time
        The name of the time dimension, or several names with the slowest first. By default it is looked for.
    time_limit
        Stop after this many seconds, with the best feasible solution if there is one.
    workers
        The size of the local cluster. With 0, and by default below a million variables, this process computes.
    client, scheduler, gateway, progress
        As in ``run``.

    Raises
    ------
    InputError
        An argument is wrong, the model holds a NaN or is of a kind that HiGHS cannot take, or it cannot fit in memory.
    SolveError
        The solve failed in every way.
    KeyboardInterrupt
        Ctrl-C came before there was a feasible solution.
    """
    import linopy

    from gridhedge.models.solving import solve_in_place

    if not isinstance(model, linopy.Model):
        raise InputError("solve_model takes a linopy.Model. For a PyPSA network, use gridhedge.optimize.")
    options = Options(gap=gap, time_limit=time_limit)
    check_cluster(spec := ClusterSpec(workers, client, scheduler, gateway))
    default_gap = TIGHT_GAP if model.nvars <= _WORTH_TIGHT_GAP else DEFAULT_GAP
    clock = Clock(time_limit)
    with interruptible(clock), display(progress) as show:
        result = solve_in_place(model, time, default_gap if gap is None else options.target, spec, clock, show)
    if result.status == "interrupted" and result.objective is None:
        raise KeyboardInterrupt
    return result
