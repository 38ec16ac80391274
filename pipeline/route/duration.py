"""The time that a run can be expected to take on two cores, estimated before anything is compiled.

The rates are fitted to the cases of ``benchmarks/``. They are for the user's planning, and no choice depends on them.
"""

from __future__ import annotations

from typing import NamedTuple

from gridhedge.pipeline.route.route import Route
from gridhedge.pipeline.route.workload import Workload
from gridhedge.tasks.formulation.step_size import step_size
from gridhedge.tasks.system.system import System

_START_UP_SECONDS = 5.0
# Seconds for each variable of all blocks, over a whole run.
_MERIT_RATE, _NEWTON_RATE, _CUTS_RATE = 25e-6, 3.5e-6, 100e-6
# The Cholesky factor fills in, so the Newton start's time grows with the square of the rows in a time step.
_ROWS_THAT_DOUBLE = 110
# The count of iterations cannot be known, and machines differ.
_SPREAD = 2.5


class Duration(NamedTuple):
    """In seconds. ``longest`` is None where the size says little about the time, as with SDDP or whole units."""

    shortest: float
    longest: float | None


def expected_duration(system: System, route: Route, workload: Workload) -> Duration:
    if workload.tasks.quick:
        rate = _MERIT_RATE
    elif route.start == "newton" or workload.solves_in_chunks:
        rate = _NEWTON_RATE * (1 + step_size(system).rows / _ROWS_THAT_DOUBLE) ** 2
    else:
        rate = _CUTS_RATE
    typical = _START_UP_SECONDS + rate * workload.effort
    open_ended = system.whole_operation or not route.stages_apart or (route.method == "monolith" and workload.large)
    return Duration(typical / _SPREAD, None if open_ended else typical * _SPREAD)
