"""The memory that a run will need, estimated before anything is compiled, and what would fit if that is too much."""

from __future__ import annotations

from typing import NamedTuple

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.planning.monolith import BYTES_A_VARIABLE
from gridhedge.pipeline.planning.starts import choose_start
from gridhedge.pipeline.workspace import COMPILED_AT_ONCE, Workspace
from gridhedge.tasks.formulation.monolith import size

# Bytes for each variable. They are on the low side of what was measured, so that no case that fits is refused.
_COMPILING, _COMPILED, _ITERATING = 450, 20, 230
_RESOLUTIONS = (2, 3, 4, 6, 8, 12, 24)


class Footprint(NamedTuple):
    """The bytes on all workers together, and the most that one of them must hold."""

    total: float
    single: float


def footprint(workspace: Workspace) -> Footprint:
    if workspace.options.method == "monolith":
        whole = float(min(size(workspace.system)[1], 1e30)) * BYTES_A_VARIABLE
        return Footprint(whole, whole)
    largest = max(map(workspace.size, workspace.hours))
    compiling = _COMPILING * max(largest, min(workspace.effort, COMPILED_AT_ONCE // 2))
    total = _COMPILED * workspace.effort
    if choose_start(workspace) == "newton":
        total += _ITERATING * workspace.effort
    return Footprint(max(total, compiling), compiling)


def require_memory(workspace: Workspace, needed: Footprint, total: int, single: int, where: str) -> None:
    """``total`` and ``single`` are the free bytes on all workers and on each. ``where`` says where that is."""
    excess = max(needed.total / max(total, 1), needed.single / max(single, 1))
    if excess <= 1:
        return
    alone = needed.total <= total
    need, free = (needed.single, single) if alone else (needed.total, total)
    text = f"This case needs about {_gigabytes(need)} of memory{' on one worker' * alone}"
    advice = _what_fits(workspace, excess, by_scenario=needed.single <= single)
    raise InputError(f"{text}, and {_gigabytes(free)} are free {where}. {advice}")


def _what_fits(workspace: Workspace, excess: float, *, by_scenario: bool) -> str:
    ways, hours = [], max(workspace.hours.values(), key=len)
    if workspace.options.method == "monolith":
        ways.append("use --method benders")
    if length := next((own for own in _RESOLUTIONS if own >= excess * hours.mean()), None):
        ways.append(f"take longer steps with --set resolution={length}")
    scenarios = max(len(stage.outcomes) for stage in workspace.system.stages)
    if by_scenario and workspace.options.method != "monolith" and (fitting := int(scenarios / excess)):
        ways.append(f"keep {fitting} of the {scenarios} scenarios, which 'gridhedge reduce' can choose")
    ways.append("give it more memory" + ", on one machine or on a cluster" * by_scenario)
    return f"To make it fit, {', or '.join(ways)}."


def _gigabytes(count: float) -> str:
    return f"{count / 1e9:,.0f} GB" if count >= 1e10 else f"{count / 1e9:.2g} GB"
