"""The memory that a run will need, estimated before anything is compiled, and what would fit if that is too much."""

from __future__ import annotations

from typing import NamedTuple

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.route.route import Route
from gridhedge.pipeline.route.workload import COMPILED_AT_ONCE, Workload

# Bytes for each variable. They are on the low side of what was measured, so that no case that fits is refused.
_COMPILING, _COMPILED, _ITERATING = 450, 20, 230
# An allowance for linopy's padded terms, the matrix and HiGHS's copies of it together.
BYTES_A_VARIABLE = 2500
# The least and most bytes for the libraries of two workers and their client, and the most by which copies of the data
# multiply the estimate.
_LEAST_FIXED, _MOST_FIXED, _MOST_COPIES = 0.5e9, 2e9, 3
_RESOLUTIONS = (2, 3, 4, 6, 8, 12, 24)


class Footprint(NamedTuple):
    """The bytes on all workers together, and the most that one of them must hold."""

    total: float
    single: float


def footprint(route: Route, workload: Workload) -> Footprint:
    if route.method == "monolith":
        whole = float(min(workload.variables, 1e30)) * BYTES_A_VARIABLE
        return Footprint(whole, whole)
    largest = max(map(workload.size, workload.hours))
    compiling = _COMPILING * max(largest, min(workload.effort, COMPILED_AT_ONCE // 2))
    total = _COMPILED * workload.effort
    if route.start == "newton":
        total += _ITERATING * workload.effort
    return Footprint(max(total, compiling), compiling)


def expected_memory(route: Route, workload: Workload) -> tuple[float, float]:
    """The bytes between which the peak of all processes together is likely to lie."""
    estimate = footprint(route, workload).total
    return _LEAST_FIXED + estimate, _MOST_FIXED + _MOST_COPIES * estimate


def require_memory(route: Route, workload: Workload, needed: Footprint, total: int, single: int, where: str) -> None:
    """Refuse a run that will not fit, and say what would.

    ``total`` and ``single`` are the free bytes on all workers and on each. ``where`` names their place in the message.
    """
    excess = max(needed.total / max(total, 1), needed.single / max(single, 1))
    if excess <= 1:
        return
    alone = needed.total <= total
    need, free = (needed.single, single) if alone else (needed.total, total)
    text = f"This case needs about {gigabytes(need)} of memory{' on one worker' if alone else ''}"
    advice = _what_fits(route, workload, excess, by_scenario=needed.single <= single)
    raise InputError(f"{text}, and {gigabytes(free)} are free {where}. {advice}")


def _what_fits(route: Route, workload: Workload, excess: float, *, by_scenario: bool) -> str:
    ways, hours = [], max(workload.hours.values(), key=len)
    if route.method == "monolith":
        ways.append("use --method benders")
    if length := next((resolution for resolution in _RESOLUTIONS if resolution >= excess * hours.mean()), None):
        ways.append(f"take longer steps with --set resolution={length}")
    scenarios = 1 + max(key.outcome for key in workload.hours)
    if by_scenario and route.method != "monolith" and (fitting := int(scenarios / excess)):
        ways.append(f"keep {fitting} of the {scenarios} scenarios, which 'gridhedge reduce' can choose")
    ways.append("give it more memory, on one machine or on a cluster" if by_scenario else "give it more memory")
    return f"To make it fit, {', or '.join(ways)}."


def gigabytes(count: float) -> str:
    return f"{count / 1e9:,.0f} GB" if count >= 1e10 else f"{count / 1e9:.2g} GB"
